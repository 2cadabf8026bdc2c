from dataclasses import replace

import numpy as np
import pytest

import tampura
from random_problems import random_text
from samples import corpus, ground, load_entry, problem_of
from tampura.base.budget import Budget
from tampura.language.reader import read_text
from tampura.solvers.search import downward, portfolio
from tampura.solvers.search.best_first import TooLarge
from tampura.solvers.search.effort import Effort
from tampura.solvers.search.sas import Encoding
from tampura.solvers.search.searcher import Searcher, whole_costs
from tampura.solvers.search.shortening import shortened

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


def plateau(extra):
    """Free switches, which FF takes for a way round the two dear actions, and 2^24 states without a way."""
    domain = f"""(:predicates (on ?s) (left) (right) (rich) (paid) (done) (ready))
      (:action set :parameters (?s) :effect (on ?s)) (:action clear :parameters (?s) :effect (not (on ?s)))
      (:action go-left :effect (and (left) (not (right)))) (:action go-right :effect (and (right) (not (left))))
      (:action cheat :parameters (?s) :precondition (and (left) (right) (on ?s)) :effect (paid))
      (:action borrow :effect (rich)) (:action pay :precondition (rich) :effect (paid)) {extra}"""
    task, (start,) = ground(problem_of(domain, objects=" ".join(f"s{number}" for number in range(24))))
    return (
        task,
        start,
        [1000 if operator.action.name in ("borrow", "pay") else 0 for operator in task.operators],
    )


@needs_binary
@pytest.mark.parametrize(
    "finish",
    [
        "(:action finish :precondition (paid) :effect (done))",
        "(:action finish :effect (when (paid) (done)))",
        "(:derived (ready) (paid)) (:action finish :precondition (ready) :effect (done))",
    ],
)
def test_a_plateau_of_free_actions_does_not_hold_up_any_good_plan(finish, monkeypatch):
    monkeypatch.setattr(portfolio, "_FIRST_EFFORT", 0.02)
    task, start, costs = plateau(finish)
    plan = Searcher(task, "fast-downward", Budget()).good_plan(start, costs, Effort(5))
    assert sum(costs[number] for number in plan) == 2000


@needs_binary
def test_the_limit_on_effort_does_not_depend_on_the_time_given(monkeypatch):
    task, start, costs = plateau("(:action finish :precondition (paid) :effect (done))")
    task = replace(task, operators=[op for op in task.operators if op.action.name != "pay"])
    spent = set()
    for spare in (1.05, 4):
        monkeypatch.setattr(downward, "_SPARE", spare)
        with pytest.raises(TooLarge):
            Searcher(task, "fast-downward", Budget()).good_plan(
                start, [1] * (len(costs) - 1), effort := Effort(0.03)
            )
        spent.add(effort.spent)
    assert len(spent) == 1


@pytest.mark.parametrize("seed", range(20))
def test_a_shortened_plan_still_works(seed):
    domain = "(:predicates (on ?s)) (:action set :parameters (?s) :effect (on ?s))"
    domain += "(:action clear :parameters (?s) :precondition (on ?s) :effect (not (on ?s)))"
    task, (start,) = ground(problem_of(domain, "", "(and (on a) (on b))", "a b c d"))
    rng, state, plan = np.random.default_rng(seed), start, []
    while not task.goal.holds(state):
        plan.append(task.operators.index(rng.choice(task.applicable(state))))
        state = task.successor(state, task.operators[plan[-1]])
    short = shortened(task, start, plan, lambda: None)
    assert sorted(str(task.operators[number]) for number in short) == ["(set a)", "(set b)"]


@needs_binary
@pytest.mark.parametrize("seed", range(12))
def test_every_satisficing_search_takes_axioms_and_conditional_effects(seed):
    task, (start,) = ground(read_text(random_text(seed, probabilistic=False)))
    costs = [1] * len(task.operators)
    is_solvable = cost_of(task, start, costs, "builtin") is not None
    searches = [(search.text, search.is_complete) for search in portfolio._SEARCHES]
    searches += [(portfolio.improving_search(attempt), True) for attempt in range(2)]
    for text, is_complete in searches if costs and () not in task.goal.clauses else ():
        plan = downward.plan(Encoding(task, 4), start, costs, text, Budget(), Effort(5))
        assert plan is not None or not (is_solvable and is_complete)
        state = start
        for number in plan or ():
            assert task.operators[number].precondition.holds(state)
            state = task.successor(state, task.operators[number])
        assert plan is None or task.goal.holds(state)
