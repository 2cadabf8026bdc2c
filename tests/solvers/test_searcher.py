import numpy as np
import pytest

import tampura
from random_problems import random_text
from samples import corpus, ground, load_entry, problem_of
from tampura.base.budget import Budget
from tampura.language.reader import read_text
from tampura.solvers.search import downward
from tampura.solvers.search.searcher import Searcher, whole_costs

needs_binary = pytest.mark.skipif(downward.binary() is None, reason="Fast Downward is not installed")


def cost_of(task, start, costs, method, optimal=True):
    """The cost of the plan found, once the plan is seen to work."""
    plan = Searcher(task, method, Budget()).plan(start, costs, optimal=optimal)
    for number in plan or ():
        assert task.operators[number].precondition.holds(start)
        start = task.apply(start, *task.operators[number].effect.distribution(start).probabilities)
    assert task.goal.holds(start) == (plan is not None)
    return None if plan is None else sum(costs[number] for number in plan)


@needs_binary
@pytest.mark.parametrize("seed", range(150))
def test_both_searches_find_equal_costs(seed):
    task, (start,) = ground(read_text(random_text(seed, probabilistic=False)))
    costs = np.random.default_rng(seed).integers(0, 9, len(task.operators)).tolist()
    expected = cost_of(task, start, costs, "builtin")
    assert cost_of(task, start, costs, "fast-downward") == expected
    assert (cost_of(task, start, costs, "fast-downward", optimal=False) is None) == (expected is None)


@needs_binary
@pytest.mark.parametrize("entry", corpus("classical/", largest=4000))
def test_both_searches_find_equal_costs_on_public_problems(entry):
    task, (start,) = ground(load_entry(entry))
    costs = np.random.default_rng(0).integers(1, 1000, len(task.operators)) / 100
    least = cost_of(task, start, costs, "fast-downward")
    assert cost_of(task, start, costs, "builtin") == pytest.approx(least)
    assert cost_of(task, start, costs, "builtin", optimal=False) >= least - 1e-9


@needs_binary
def test_the_binary_gets_every_query_only_when_asked(monkeypatch):
    queries, real = [], downward.plan
    monkeypatch.setattr(downward, "plan", lambda *query: queries.append(query) or real(*query))
    assert tampura.solve("hazard", samples=60, learner="paper").simulations == 60
    assert not queries
    tampura.solve("hazard", samples=60, learner="paper", search="fast-downward")
    assert len(queries) >= 30


@needs_binary
def test_a_query_for_any_good_plan_goes_to_the_binary_too(monkeypatch):
    queries, real = [], downward.plan
    monkeypatch.setattr(downward, "plan", lambda *query: queries.append(query) or real(*query))
    task, (start,) = ground(problem_of("(:predicates (done)) (:action a :effect (done))"))
    assert Searcher(task, "fast-downward", Budget()).plan(start, [1.0], optimal=False) == [0]
    assert len(queries) == 1


def test_without_the_binary_the_builtin_search_stands_in(monkeypatch, write):
    monkeypatch.setattr(downward, "binary", lambda: None)
    cups = [f"c{number}" for number in range(8)]
    goal = " ".join(f"(shelved {cup})" for cup in cups)
    text = f"(define (problem p) (:domain cups) (:objects {' '.join(cups)} - cup) (:goal (and {goal})))"
    assert tampura.solve(write("p.pddl", text), samples=200).policy
    with pytest.raises(tampura.InputError, match="not installed"):
        tampura.solve("cups", search="fast-downward")


def test_costs_are_scaled_into_range_and_never_to_zero():
    assert whole_costs([0, 2, 6]) == [0, 1, 3]
    assert whole_costs([0.25, 1.5]) == [1, 6]
    assert whole_costs([1e-9, 1e12]) == [1, 1_000_000]


@pytest.mark.parametrize("search", ["builtin", "auto"])
def test_one_very_dear_operator_does_not_blur_the_others(search):
    actions = [
        ("a", "()", "(half)", 1),
        ("b", "(half)", "(done)", 1),
        ("c", "()", "(done)", 50),
        ("d", "()", "(done)", 10**12),
    ]
    domain = "".join(
        f"(:action {n} :precondition {p} :effect (and {e} (increase (total-cost) {c})))"
        for n, p, e, c in actions
    )
    problem = problem_of(f"(:predicates (half) (done)) {domain}")
    assert tampura.solve(problem, objective="cost", search=search).expected_cost == 2
