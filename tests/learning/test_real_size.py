"""The default learner on problems with many objects, long horizons and continuous values."""

import gc
import math
import time
import weakref
from dataclasses import dataclass

import numpy as np
import pytest

import tampura
from samples import flag_bindings, problem_of
from tampura.solvers.search import downward

GAMMA = 0.98


def names(prefix, count):
    return [f"{prefix}{number}" for number in range(count)]


def pile(size, tried):
    """Item 0 lies under item 1, and that under item 2. The others play no part."""
    domain = """(:predicates (removed ?i)) (:action remove :parameters (?i) :precondition (not (removed ?i))
      :ueffects (maybe (removed ?i)))"""
    bindings, above = flag_bindings("removed"), {"i0": "i1", "i1": "i2"}

    @bindings.controller
    def remove(belief, item, rng):
        tried.add(item)
        if item in above and ("removed", above[item]) not in belief:
            return tampura.Outcome(belief, conditions=[("removed", above[item])])
        return belief | {("removed", item)} if rng.random() < 0.8 else belief

    return problem_of(domain, goal="(removed i0)", objects=" ".join(names("i", size))), bindings


def test_a_reported_condition_is_planned_for_and_no_other_object_is_simulated():
    problem, bindings = pile(300, tried := set())
    result = tampura.solve(problem, bindings=bindings, samples=300)
    assert [rule["action"] for rule in result.policy.rules()] == [f"(remove i{n})" for n in (2, 1, 0)]
    assert tried == {"i0", "i1", "i2"}
    assert result.value == pytest.approx((0.8 * GAMMA / (1 - 0.2 * GAMMA)) ** 3, abs=0.01)


def drawers(size):
    """The key is in the last drawer four times in five."""
    domain = """(:predicates (opened ?d) (done))
      (:action open :parameters (?d) :precondition (not (opened ?d)) :effect (opened ?d)
        :uconds (forall (?e) (opened ?e)) :ueffects (maybe (done)))"""
    bindings = flag_bindings("opened", "done")
    weights = dict.fromkeys(names("d", size), 1.0) | {f"d{size - 1}": 4.0 * (size - 1)}

    @bindings.controller("open")
    def open_drawer(belief, drawer, rng):
        left = sum(weight for other, weight in weights.items() if ("opened", other) not in belief)
        return (
            belief | {("opened", drawer)} | ({("done",)} if rng.random() < weights[drawer] / left else set())
        )

    return problem_of(domain, objects=" ".join(weights)), bindings


def test_a_policy_over_a_million_contexts_is_whole_and_starts_with_the_likeliest_drawer():
    problem, bindings = drawers(20)
    result = tampura.solve(problem, bindings=bindings, samples=600)
    assert result.policy.action([]) == "(open d19)"
    assert result.unplanned_probability < 0.01
    assert result.searches["builtin"] > 0


@pytest.mark.skipif(downward.binary() is None, reason="needs Fast Downward")
def test_the_result_says_which_search_answered():
    problem, bindings = pile(5, set())
    result = tampura.solve(problem, bindings=bindings, samples=60, search="fast-downward")
    assert result.searches["builtin"] == 0 < result.searches["fast-downward"]
    assert "by Fast Downward" in str(result)


def throwing(draws, seconds=0.0):
    """A throw hits with a probability that falls off within 0.15 of one point in the unit square."""
    domain = """(:types aim) (:predicates (aim ?a - aim) (done) (lost))
      (:stream sample :outputs (?a - aim) :certified (aim ?a))
      (:action throw :parameters (?a - aim) :precondition (and (aim ?a) (not (lost))) :ueffects (oneof (done) (lost)))"""
    bindings = flag_bindings("done", "lost")

    @bindings.stream
    def sample(rng):
        while True:
            time.sleep(seconds)
            draws.append(None)
            yield tuple(rng.random(2).tolist())

    bindings.controller("throw")(
        lambda belief, aim, rng: {("done",) if rng.random() < hits(aim) else ("lost",)}
    )
    return problem_of(domain), bindings


def hits(aim):
    return math.exp(-0.5 * (math.dist(aim, (0.3, 0.7)) / 0.15) ** 2)


def test_a_narrow_optimum_among_sampled_values_is_found_by_search():
    """The best of a dozen values at random hits with 0.6 on average."""
    problem, bindings = throwing([])
    aims = [tampura.Agent(problem, bindings=bindings, seed=seed).act().arguments[0] for seed in range(6)]
    assert np.mean(list(map(hits, aims))) > 0.9


def test_a_slow_sampler_is_called_sparingly():
    draws = {0.0: [], 0.002: []}
    for seconds, own in draws.items():
        problem, bindings = throwing(own, seconds)
        assert tampura.solve(problem, bindings=bindings, samples=400).value > 0.5
    assert 3 * len(draws[0.002]) < len(draws[0.0])


def test_progress_that_no_atom_shows_is_learned_from_retries():
    """Five probes locate the hole, and then the peg always goes in."""
    domain = """(:predicates (located) (done) (jammed))
      (:action probe :precondition (and (not (located)) (not (jammed))) :ueffects (maybe (located)))
      (:action insert :precondition (not (jammed)) :uconds (located) :ueffects (oneof (done) (jammed)))"""
    bindings = flag_bindings("located", "done", "jammed")
    bindings.controller("probe")(
        lambda belief: belief | {("located",) if len(belief) == 4 else (len(belief),)}
    )
    bindings.controller("insert")(
        lambda belief, rng: (
            belief | {("done",) if ("located",) in belief or rng.random() < 0.6 else ("jammed",)}
        )
    )
    result = tampura.solve(problem_of(domain), bindings=bindings, samples=400)
    assert result.policy.action([]) == "(probe)"
    assert result.value == pytest.approx(GAMMA**6, abs=0.02)


def test_a_policy_does_not_count_on_retries_that_wear_out():
    """The first shake works half the time, and later ones never. Prying is dear, but sure."""
    domain = """(:predicates (done)) (:functions (total-cost))
      (:action shake :effect (increase (total-cost) 1) :ueffects (maybe (done)))
      (:action pry :effect (and (done) (increase (total-cost) 50)))"""
    bindings = flag_bindings("done")
    bindings.controller("shake")(
        lambda belief, rng: {("done",)} if not belief and rng.random() < 0.5 else {("shaken",)}
    )
    bindings.controller("pry")(lambda belief: {("done",)})
    result = tampura.solve(problem_of(domain, extra="(:metric minimize (total-cost))"), bindings=bindings)
    assert (result.goal_probability, result.expected_cost) == (1, 50)


def test_a_goal_whose_parts_must_not_be_taken_in_their_order_is_reached():
    """There are too many operators to weigh them all, and sealing first is a dead end."""
    domain = """(:predicates (in ?x) (sealed)) (:action seal :effect (sealed))
      (:action pack :parameters (?x) :precondition (not (sealed)) :ueffects (maybe (in ?x)))"""
    bindings, items = flag_bindings("in"), names("x", 30)
    bindings.controller("pack")(
        lambda belief, item, rng: belief | {("in", item)} if rng.random() < 0.9 else belief
    )
    goal = f"(and (sealed) {' '.join(f'(in {item})' for item in items)})"
    result = tampura.solve(
        problem_of(domain, goal=goal, objects=" ".join(items)), bindings=bindings, samples=200
    )
    assert result.goal_probability > 0.9


@pytest.mark.parametrize(("other", "is_in_doubt"), [(0.05, False), (0.58, True)])
def test_an_agent_spends_a_decisions_budget_only_when_in_doubt(other, is_in_doubt):
    domain = """(:predicates (done) (lost))
      (:action left :precondition (not (lost)) :ueffects (oneof (done) (lost)))
      (:action right :precondition (not (lost)) :ueffects (oneof (done) (lost)))"""
    bindings = flag_bindings("done", "lost")
    for name, probability in (("left", 0.6), ("right", other)):
        bindings.controller(name)(
            lambda belief, rng, p=probability: {("done",) if rng.random() < p else ("lost",)}
        )
    agents = [tampura.Agent(problem_of(domain), bindings=bindings, seed=seed) for seed in range(5)]
    assert all(agent.act() for agent in agents)
    assert (np.mean([agent.simulations for agent in agents]) > 300) == is_in_doubt


def test_an_agent_that_runs_out_of_time_takes_the_first_step_of_its_best_plan():
    domain = """(:predicates (ready) (done)) (:action prepare :ueffects (maybe (ready)))
      (:action finish :precondition (ready) :ueffects (maybe (done)))"""
    bindings = flag_bindings("ready", "done")
    bindings.controller("prepare")(lambda belief: time.sleep(5) or {("ready",)})
    bindings.controller("finish")(lambda belief: {("done",)})
    agent = tampura.Agent(problem_of(domain), bindings=bindings, time_limit=1)
    assert str(agent.act()) == "(prepare)"


def test_the_beliefs_that_are_kept_are_bounded():
    @dataclass(eq=False)
    class Belief:
        place: int

    alive, counts, bindings = weakref.WeakSet(), [], tampura.Bindings()
    bindings.initial_belief(lambda problem: Belief(0))
    bindings.predicate("at")(lambda belief, place: place == f"p{belief.place}")

    @bindings.controller
    def step(belief, origin, target, rng):
        alive.add(after := Belief(belief.place + (rng.random() < 0.7)))
        counts.append(len(alive))
        return after

    domain = """(:predicates (at ?p) (next ?p ?q)) (:action step :parameters (?p ?q)
      :precondition (and (at ?p) (next ?p ?q)) :ueffects (oneof (at ?p) (at ?q)))"""
    links = " ".join(f"(next p{n} p{n + 1})" for n in range(30))
    gc.collect()
    assert tampura.solve(
        problem_of(domain, links, "(at p30)", " ".join(names("p", 31))), bindings=bindings, samples=6000
    ).policy
    assert max(counts) < 700
