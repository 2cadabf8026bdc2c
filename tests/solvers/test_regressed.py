import itertools

import pytest

import reference
from random_problems import random_text, risky_text
from samples import ground
from tampura.api.policy import Policy
from tampura.base.budget import Budget
from tampura.grounding.atoms import atoms_of
from tampura.language.reader import read_text
from tampura.solvers.goal_solver import Solver
from tampura.solvers.mdp.relaxation import Relaxation
from tampura.solvers.regressed.builder import PolicyBuilder, StrongCyclicBuilder
from tampura.solvers.regressed.dead_ends import generalised
from tampura.solvers.regressed.mutexes import mutexes
from tampura.solvers.regressed.outcomes import stated_versions
from tampura.solvers.search.determinization import Determinization
from tampura.solvers.search.effort import Effort
from tampura.solvers.search.searcher import Searcher

TEXTS = [pytest.param(risky_text(seed), id=f"risky-{seed}") for seed in range(50)]
TEXTS += [pytest.param(random_text(seed), id=f"random-{seed}") for seed in range(1, 13)]


def builder_for(kind, problem):
    task, starts = ground(problem)
    whole, budget = Determinization(task, stated_versions), Budget()
    return kind(
        Solver(task, starts, "probability", 0.9, budget), whole, Searcher(whole.task, "auto", budget), budget
    )


def true_figure(problem, policy, gamma):
    """By brute force, for an agent that looks its action up in each state."""
    public = Policy(policy)

    def allows(state, action):
        return public.action([f"({' '.join(fact)})" for fact in state]) == action

    return reference.best_value(problem, gamma, allows)


def reachable(task, starts):
    states = list(starts)
    for state in states:
        states += {task.successor(state, operator) for operator in task.applicable(state)} - set(states)
    return states


@pytest.mark.parametrize("text", TEXTS)
def test_a_sure_policy_is_found_just_where_one_exists(text):
    builder = builder_for(StrongCyclicBuilder, problem := read_text(text))
    is_closed = builder.extend(Effort(100))
    assert is_closed == (reference.best_value(problem, 1.0) > 1 - 1e-7) == (not builder.has_failed)
    if is_closed:
        before = builder.policy().worth(0.9)[0]
        builder.improve(Effort(0.02))
        policy = builder.policy()
        assert policy.worth(1.0)[0] == pytest.approx(true_figure(problem, policy, 1.0)) == 1
        assert before - 1e-9 <= policy.worth(0.9)[0] <= true_figure(problem, policy, 0.9) + 1e-9


@pytest.mark.parametrize("text", TEXTS)
def test_a_risky_policy_reaches_the_goal_at_least_as_often_as_it_claims(text):
    builder = builder_for(PolicyBuilder, problem := read_text(text))
    for step in (builder.begin, builder.extend, builder.improve):
        step(Effort(0.02))
        policy = builder.policy()
        assert policy.worth(1.0)[0] <= true_figure(problem, policy, 1.0) + 1e-7
    assert policy.reaches_goal() == (reference.best_value(problem, 0.9) > 0)


@pytest.mark.parametrize("seed", range(12))
def test_every_state_in_a_generalised_dead_end_is_one(seed):
    task = Determinization(ground(read_text(risky_text(seed, 4)))[0], stated_versions).task
    relaxation, states = Relaxation(task, task.operators), range(2 ** len(task.atoms))
    dead = {state for state in states if not any(map(task.goal.holds, reachable(task, [state])))}
    for state in states:
        cubes = generalised(task, state, Effort()) if state in dead else []
        if (mask := relaxation.dead_end_cause(state, lambda: None)) is not None:
            cubes.append((mask, state & mask))
        assert state not in dead or cubes[0].covers(state)
        assert {other for other in states for mask, values in cubes if other & mask == values} <= dead


def test_no_reachable_state_has_a_mutex_pair():
    found = 0
    for text in (make(seed) for seed in range(40) for make in (risky_text, random_text)):
        task, starts = ground(read_text(text))
        task = Determinization(task, stated_versions).task
        exclusions = mutexes(task, starts, lambda: None)
        found += sum(map(int.bit_count, exclusions))
        for state in reachable(task, starts):
            assert not any(exclusions[a] >> b & 1 for a, b in itertools.product(atoms_of(state), repeat=2))
    assert found
