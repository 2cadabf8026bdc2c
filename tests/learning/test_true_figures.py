"""Small worlds whose domains leave something out. Each has a true goal probability, worked out by hand."""

import pytest

import tampura
from samples import flag_bindings, planner_of, problem_of
from tampura.learning.assurance.assessment import Assessment
from tampura.learning.assurance.rollouts import Rollouts

PUSH = "(:predicates (done)) (:action push :ueffects (maybe (done)))"


def leap(with_ferry=False):
    """A jump gets across 7 times in 10, and else ends the episode. The ferry is slow and safe."""
    bindings = tampura.Bindings(particles=10)
    bindings.initial_state(lambda problem: "here")
    bindings.terminal(lambda state: state == "fallen")
    bindings.predicate("done")(lambda belief: belief.mean(lambda state: state == "across") > 0.99)
    bindings.step("jump")(lambda state, rng: ("across" if rng.random() < 0.7 else "fallen",) * 2)
    if with_ferry:
        bindings.step("wait")(lambda state, rng: ("across" if rng.random() < 0.1 else state,) * 2)
    actions = [f"(:action {name} :ueffects (maybe (done)))" for name in ("jump", "wait")[: 1 + with_ferry]]
    return problem_of(f"(:predicates (done)) {' '.join(actions)}"), bindings, {}


def locked_door():
    """Half of all doors are locked. The belief is the probability of that."""
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: 0.5)
    bindings.predicate("done")(lambda belief: belief == "open")

    @bindings.controller
    def push(locked, rng):
        opens = 0.8 * (1 - locked)
        return "open" if rng.random() < opens else locked / (1 - opens)

    return problem_of(PUSH), bindings, {}


def locked_door_by_particles():
    bindings = tampura.Bindings(particles=30)
    bindings.initial_state(lambda problem, rng: "locked" if rng.random() < 0.5 else "shut")
    bindings.predicate("done")(lambda belief: belief.mean(lambda state: state == "open") > 0.99)

    @bindings.step
    def push(state, rng):
        state = "open" if state == "shut" and rng.random() < 0.8 else state
        return state, state == "open"

    return problem_of(PUSH), bindings, {}


def empty_shelf():
    """A loop of two steps, which is in vain where the shelf is empty. The belief is the probability of that."""
    domain = """(:predicates (done) (there))
      (:action go :precondition (not (there)) :effect (there))
      (:action fetch :precondition (there) :effect (not (there)) :ueffects (maybe (done)))"""
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: 0.3)
    bindings.predicate("done")(lambda belief: belief == "fetched")

    @bindings.controller
    def fetch(empty, rng):
        finds = 0.5 * (1 - empty)
        return "fetched" if rng.random() < finds else empty / (1 - finds)

    return problem_of(domain), bindings, {}


def certain_step(crashes=0.25):
    domain = """(:predicates (loaded) (done))
      (:action load :precondition (not (loaded)) :ueffects (maybe (loaded)))
      (:action drive :precondition (loaded) :effect (done))"""
    bindings = flag_bindings("loaded", "done")
    bindings.controller("load")(lambda belief, rng: {("loaded",)} if rng.random() < 0.8 else belief)
    bindings.controller("drive")(
        lambda belief, rng: belief if rng.random() < crashes else belief | {("done",)}
    )
    return problem_of(domain), bindings, {}


def no_uncertain_effects(crashes=0.4):
    bindings = flag_bindings("done")
    bindings.controller("drive")(lambda belief, rng: belief if rng.random() < crashes else {("done",)})
    return problem_of("(:predicates (done)) (:action drive :effect (done))"), bindings, {}


def raising():
    def cross(belief, rng):
        if rng.random() < 0.3:
            raise RuntimeError("no path")
        return {("done",)}

    bindings = flag_bindings("done", "dead")
    bindings.controller(cross)
    domain = "(:predicates (done) (dead)) (:action cross :precondition (not (dead)) :ueffects (oneof (done) (dead)))"
    return problem_of(domain), bindings, {"errors_as_failures": True}


def solved(world, **options):
    problem, bindings, needs = world
    return tampura.solve(problem, bindings=bindings, **needs, **options)


@pytest.mark.parametrize(
    ("world", "truth", "seeds"),
    [
        (leap, 0.7, 20),
        (locked_door, 0.5, 20),
        (locked_door_by_particles, 0.5, 20),
        (empty_shelf, 0.7, 20),
        (certain_step, 0.75, 40),
        (no_uncertain_effects, 0.6, 40),
        (raising, 0.7, 20),
    ],
)
def test_the_default_interval_holds_the_true_goal_probability(world, truth, seeds):
    """A true 90% interval falls under 80% once in 25 runs of 20 seeds, so the quickest worlds get more."""
    results = [solved(world(), seed=seed) for seed in range(seeds)]
    intervals = [result.intervals["goal_probability"] for result in results]
    assert sum(low <= truth <= high for low, high in intervals) >= 0.8 * seeds
    assert sum(high - low for low, high in intervals) / seeds < 0.25
    assert sum(result.goal_probability for result in results) / seeds == pytest.approx(truth, abs=0.04)
    assert all(result.rollout_simulations <= 500 for result in results)


def test_the_first_rule_is_worth_the_value_that_is_reported():
    result = solved(certain_step(), samples=60)
    assert result.policy._policy.rules[0].value == pytest.approx(result.value)


def test_a_fatal_jump_loses_to_a_safe_wait():
    assert solved(leap(with_ferry=True)).policy.action() == "(wait)"


def test_a_futile_retry_is_named_with_what_to_add():
    result = solved(locked_door())
    (warning,) = result.warnings
    assert result.intervals["method"] == "rollouts"
    assert "repeated (push) without end" in warning
    assert ":uconds of 'push'" in warning


def test_precision_finishes_although_rollouts_are_stuck():
    result = solved(locked_door(), precision=0.1)
    low, high = result.intervals["goal_probability"]
    assert high - low <= 0.1
    assert result.goal_probability == pytest.approx(0.5, abs=0.1)
    assert result.rollout_simulations < 10 * result.rollouts


@pytest.mark.parametrize("probability", [0.02, 0.1, 0.5])
def test_a_retry_that_is_slow_but_sure_is_not_taken_for_stuck(probability):
    bindings = flag_bindings("done")
    bindings.controller("push")(lambda belief, rng: {("done",)} if rng.random() < probability else belief)
    for seed in range(8):
        result = tampura.solve(problem_of(PUSH), bindings=bindings, seed=seed)
        assert (result.goal_probability, result.warnings) == (pytest.approx(1), [])


def test_a_look_that_is_repeated_for_ever_has_the_figure_of_the_drawers_that_it_opens():
    domain = """(:types drawer) (:predicates (searched ?d - drawer) (done) (at ?d - drawer))
      (:action go :parameters (?d - drawer) :effect (and (forall (?e - drawer) (not (at ?e))) (at ?d)))
      (:action look :parameters (?d - drawer) :precondition (at ?d) :effect (searched ?d)
        :uconds (forall (?e - drawer) (searched ?e)) :ueffects (maybe (done)))"""
    drawers = [f"d{number}" for number in range(6)]
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: dict.fromkeys(drawers, 1 / 6))
    bindings.predicate("done")(lambda belief: belief == "found")

    @bindings.controller
    def look(belief, drawer, rng):
        if belief == "found" or rng.random() < 0.85 * belief[drawer]:
            return "found"
        weights = belief | {drawer: 0.15 * belief[drawer]}
        return {name: weight / sum(weights.values()) for name, weight in weights.items()}

    result = tampura.solve(problem_of(domain, objects=f"{' '.join(drawers)} - drawer"), bindings=bindings)
    atoms, missed = set(), dict.fromkeys(drawers, 1.0)
    for _ in range(200):
        name, drawer = result.policy.action(atoms)[1:-1].split()
        if name == "go":
            atoms = {atom for atom in atoms if not atom.startswith("(at")} | {f"(at {drawer})"}
        else:
            atoms, missed[drawer] = atoms | {f"(searched {drawer})"}, 0.15 * missed[drawer]
    assert result.goal_probability == pytest.approx(1 - sum(missed.values()) / 6, abs=0.15)


def test_a_missing_condition_is_named():
    """Most counts are of dry climbs, but the goal needs a wet one."""
    domain = """(:predicates (wet) (up) (dead))
      (:action wade :precondition (not (up)) :effect (wet))
      (:action climb :precondition (not (or (dead) (up))) :ueffects (oneof (up) (dead)))"""
    bindings = flag_bindings("up", "dead")
    bindings.controller("wade")(lambda belief: belief | {("wet",)})

    @bindings.controller
    def climb(belief, rng):
        return belief | {("up" if rng.random() < (0.3 if ("wet",) in belief else 0.95) else "dead",)}

    problem = problem_of(domain, goal="(and (wet) (up))")
    planner = planner_of(problem, bindings, samples=400)
    policy = planner.plan().policy
    (start, _), *_ = planner.model.lazy.start_beliefs
    for simulation in planner.model.simulator.run(
        planner.model.lazy.ground(), [(start, policy.rules[1].operator)] * 2000
    ):
        planner.model.knowledge.learned.counts.record(simulation)
    answer = planner.decide("discounted")
    measures = planner.measures(answer)
    rollouts = Rollouts(planner.model.knowledge.learned, answer.policy, measures, counted=1000)
    (assessment := Assessment(planner.model.knowledge.learned, rollouts, measures, 0.9)).check(400)
    _, estimates, (warning,) = assessment.report(by_rollouts=False, is_loaded=False)
    assert estimates.means["goal_probability"] == pytest.approx(0.3, abs=0.1)
    assert "Add (wet) to the :uconds of 'climb'." in str(warning)


def test_a_step_that_is_declared_certain_is_named_when_it_fails():
    result = solved(certain_step())
    assert "(drive) left (done) false, against its :effect" in result.warnings[0]


def test_a_rare_failure_of_a_certain_step_is_within_the_interval():
    intervals = [solved(certain_step(0.01), seed=seed).intervals["goal_probability"] for seed in range(10)]
    assert sum(low <= 0.99 <= high for low, high in intervals) >= 8


@pytest.mark.parametrize("crashes", [1.0, 0.3])
def test_a_risk_bound_is_tested_where_no_effect_is_uncertain(crashes):
    assert not solved(no_uncertain_effects(crashes), max_risk=0.05).policy


def test_a_controller_that_does_as_declared_keeps_its_plan():
    result = solved(no_uncertain_effects(0.0))
    assert (result.plan, result.goal_probability, result.warnings) == (["(drive)"], 1, [])
    assert 0.9 < result.intervals["goal_probability"][0] < 1


def test_no_samples_mean_no_rollouts(tmp_path):
    solved(certain_step(), samples=100).save(tmp_path / "model.json")
    result = solved(certain_step(), samples=0, load=tmp_path / "model.json")
    assert result.policy
    assert (result.simulations, result.rollouts, result.rollout_simulations) == (0, 0, 0)


def test_a_loaded_policy_keeps_the_figures_of_its_rollouts(tmp_path):
    first = solved(locked_door())
    first.save(path := tmp_path / "model.json")
    solved(locked_door(), samples=0, load=path).save(path)
    again = solved(locked_door(), samples=0, load=path)
    assert (again.goal_probability, again.intervals) == (first.goal_probability, first.intervals)
    assert solved(locked_door(), samples=0, load=path, gamma=0.5).value < 0.5 * again.goal_probability


def test_rollouts_stop_once_the_matter_is_settled():
    assert 0 < solved(raising(), samples=5000).rollout_simulations < 500


def test_jobs_that_can_be_retried_for_ever_carry_no_risk():
    domain = "(:predicates (finished ?j)) (:action work :parameters (?j) :ueffects (maybe (finished ?j)))"
    bindings = flag_bindings("finished")
    bindings.controller("work")(
        lambda belief, job, rng: belief | {("finished", job)} if rng.random() < 0.7 else belief
    )
    jobs = " ".join(f"j{number}" for number in range(50))
    result = tampura.solve(
        problem_of(domain, goal="(forall (?j) (finished ?j))", objects=jobs), bindings=bindings
    )
    assert result.dead_end_risk < 0.02
    assert result.goal_probability + result.unplanned_probability + result.dead_end_risk == pytest.approx(1)
