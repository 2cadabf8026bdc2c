import itertools

import numpy as np
import pytest

import grids
import tampura
from corpus import files, true_value
from samples import CORPUS, GAMMA, corpus, flag_bindings, load_entry, planner_of, problem_of
from speed import many_cups
from tampura import Outcome

both_learners = pytest.mark.parametrize("learner", ["default", "paper"])

TRY = "(:predicates (done)) (:action try :ueffects (maybe (done)))"


@pytest.mark.parametrize("seed", range(3))
def test_with_enough_simulations_cups_always_inspects_first(seed):
    result = tampura.solve("cups", samples=4000, seed=seed)
    assert result.policy.action().startswith("(inspect")
    assert 0.77 <= result.value <= 0.86


@pytest.mark.parametrize(
    ("learner", "ice", "least"), [("default", False, 0.9), ("default", True, 0.85), ("paper", False, 0.8)]
)
def test_policies_on_grids_come_near_the_optimum(tmp_path, learner, ice, least):
    shares = []
    for seed in range(500, 508):
        probabilities = grids.draw_odds(5, seed, ice)
        result = tampura.solve(
            grids.write_problem(tmp_path, 5, probabilities), samples=600, seed=seed, learner=learner
        )
        assert result.simulations == 600
        chosen = {rule["action"]: probabilities[rule["action"]] for rule in result.policy.rules()}
        shares.append(grids.best_value(5, chosen) / grids.best_value(5, probabilities))
    assert np.mean(shares) >= least


def test_many_independent_goals_do_not_multiply(tmp_path):
    results = [tampura.solve(many_cups(tmp_path, 12), samples=500, seed=seed) for seed in range(3)]
    assert np.mean([result.goal_probability for result in results]) > 0.7


@pytest.mark.parametrize("entry", corpus("ppddl/", largest=100))
def test_hidden_odds_are_learned(entry):
    result = tampura.solve(load_entry(entry), learn=True, samples=3000, objective="discounted")
    assert true_value(files(CORPUS, entry), result.policy.rules()) >= 0.85 * entry["value"]


@both_learners
def test_hidden_odds_reach_the_learner_only_through_simulations(learner):
    def first_try(probability):
        problem = problem_of(f"(:predicates (done)) (:action a :effect (probabilistic {probability} (done)))")
        return tampura.solve(problem, learn=True, samples=1, learner=learner).value

    assert first_try(0.95) == first_try(0.99999) > 0


def test_the_papers_learner_uses_raw_frequencies():
    bindings, results = flag_bindings("done"), itertools.cycle([True, False, False, False])
    bindings.controller("try")(lambda belief: {("done",)} if next(results) else belief)
    problem = problem_of(TRY)
    planner = planner_of(problem, bindings, samples=40, learner="paper")
    (rule,) = planner.plan().policy.rules
    assert rule.value == pytest.approx(0.25 * GAMMA / (1 - 0.75 * GAMMA))
    assert (rule.tries, sorted(branch.seen for branch in rule.branches)) == (40, [10, 30])


def test_one_lucky_sample_does_not_look_safe():
    bindings = flag_bindings("done", "dead")
    bindings.controller("try")(lambda belief: {("done",)})
    once = (
        "(:predicates (done) (dead)) (:action try :precondition (not (dead)) :ueffects (oneof (done) (dead)))"
    )
    result = tampura.solve(problem_of(once), bindings=bindings, samples=1)
    assert result.goal_probability == pytest.approx(2 / 3, abs=0.1)


@both_learners
def test_weighted_outcomes_give_their_odds(learner):
    bindings = flag_bindings("done")
    bindings.controller("try")(lambda belief: [Outcome({("done",)}, 1), Outcome(belief, 4)])
    result = tampura.solve(problem_of(TRY), bindings=bindings, samples=300, learner=learner)
    assert result.value == pytest.approx(0.2 * GAMMA / (1 - 0.8 * GAMMA), abs=0.005)


DOOR = """(:predicates (open) (done) (tired))
  (:action open :effect (open))
  (:action cross :precondition (not (tired)) :effect (tired) {uconds} :ueffects (maybe (done)))"""


@both_learners
@pytest.mark.parametrize("reported", [None, "(OPEN)", ("open",)])
def test_counts_are_kept_by_condition_whether_declared_or_reported_late(learner, reported):
    bindings, tries = flag_bindings("open", "done"), {False: 0, True: 0}
    bindings.controller("open")(lambda belief: belief | {("open",)})

    @bindings.controller
    def cross(belief):
        tries[is_open := ("open",) in belief] += 1
        conditions = [reported] if reported and sum(tries.values()) > 30 else []
        return Outcome(belief | {("done",)} if is_open else belief, conditions=conditions)

    problem = problem_of(DOOR.format(uconds="" if reported else ":uconds (open)"))
    result = tampura.solve(problem, bindings=bindings, samples=200, learner=learner)
    assert [rule["action"] for rule in result.policy.rules()] == ["(open)", "(cross)"]
    assert f"[{tries[True]}/{tries[True]}]" in str(result.policy)


def test_a_reported_condition_refiles_earlier_counts_by_their_own_beliefs():
    """The wind is no atom of the task until the controller names it."""
    bindings, seen = flag_bindings("done", "lit"), {False: [], True: []}
    bindings.predicate("windy")(lambda belief: ("windy",) in belief)
    bindings.controller("light")(
        lambda belief, rng: belief | {("lit",)} | ({("windy",)} if rng.random() < 0.5 else set())
    )

    @bindings.controller
    def fire(belief, rng):
        windy = ("windy",) in belief
        seen[windy].append(hit := rng.random() < (0.2 if windy else 0.9))
        is_late = len(seen[False] + seen[True]) > 15
        return Outcome(belief | {("done",)} if hit else belief, conditions=["(windy)"] * is_late)

    domain = """(:predicates (done) (lit) (windy))
      (:action light :precondition (not (lit)) :effect (lit) :ueffects (maybe (windy)))
      (:action fire :precondition (lit) :ueffects (maybe (done)))"""
    tree = str(tampura.solve(problem_of(domain), bindings=bindings, samples=300).policy)
    assert all(f"[{sum(hits)}/{len(hits)}]  (done)" in tree for hits in seen.values())


@both_learners
def test_twenty_maybe_atoms_stay_cheap(learner):
    bindings = flag_bindings("on")
    names = [f"n{number}" for number in range(20)]
    bindings.controller("shake")(lambda belief, rng: {("on", name) for name in names if rng.random() < 0.5})
    problem = problem_of(
        "(:predicates (on ?x)) (:action shake :ueffects (forall (?x) (maybe (on ?x))))",
        goal="(and (on n3) (not (on n7)))",
        objects=" ".join(names),
    )
    result = tampura.solve(problem, bindings=bindings, samples=400, learner=learner)
    assert result.value == pytest.approx(0.25 * GAMMA / (1 - 0.75 * GAMMA), abs=0.04)


@both_learners
def test_an_outcome_never_seen_is_the_reason_for_no_policy(learner):
    bindings = flag_bindings("done")
    bindings.controller("try")(lambda belief: belief)
    result = tampura.solve(problem_of(TRY), bindings=bindings, samples=50, learner=learner)
    assert (result.status, result.value, result.policy.action()) == ("not-found", 0, None)
    assert result.reasons[0] == "(try) never made (done) true in 50 tries."


@both_learners
def test_a_goal_that_nothing_achieves_is_proved_so_without_simulating(learner):
    bindings = flag_bindings("done")
    bindings.controller("try")(lambda belief: belief)
    problem = problem_of(TRY.replace("(done))", "(done) (rich))", 1), goal="(and (done) (rich))")
    result = tampura.solve(problem, bindings=bindings, learner=learner)
    assert (result.status, result.simulations) == ("unsolvable", 0)
    assert "(rich)" in result.reasons[0]


def test_no_samples_give_no_policy():
    result = tampura.solve("hazard", samples=0)
    assert (result.status, bool(result.policy)) == ("not-found", False)


@both_learners
def test_stated_and_learned_odds_mix(learner):
    bindings = flag_bindings("done")
    bindings.controller("try")(lambda belief: [Outcome({("done",)}), Outcome(belief)])
    domain = """(:predicates (done) (ready) (used))
      (:action prepare :precondition (not (used)) :effect (and (used) (probabilistic 0.3 (ready))))
      (:action try :precondition (ready) :ueffects (maybe (done)))"""
    result = tampura.solve(problem_of(domain), bindings=bindings, samples=50, learner=learner)
    assert result.goal_probability == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("objective", "action"), [("discounted", "(rush)"), ("probability", "(creep)"), ("cost", "(creep)")]
)
def test_learning_serves_the_objective(objective, action):
    domain = """(:predicates (done) (dead))
      (:action rush :precondition (not (dead)) :effect (and (increase (total-cost) 40) (probabilistic 0.9 (done) 0.1 (dead))))
      (:action creep :precondition (not (dead)) :effect (and (increase (total-cost) 1) (probabilistic 0.08 (done))))"""
    result = tampura.solve(problem_of(domain), learn=True, objective=objective)
    assert result.policy.action() == action
