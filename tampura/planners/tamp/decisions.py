"""Decide by deterministic plans through a learned model, as the paper's baselines do."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby

from tampura.grounding.atoms import State, mask_of
from tampura.grounding.formulas import Effect
from tampura.grounding.task import Operator
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import LearningLoop
from tampura.solvers.goal_solver import Answer, Solver
from tampura.solvers.mdp.graph import Graph
from tampura.solvers.mdp.lao import settle_for
from tampura.solvers.mdp.objective import discounted
from tampura.solvers.mdp.space import Dynamics
from tampura.solvers.search.determinization import Version
from tampura.solvers.search.replanning import DeterminizedPlanner

_MOST_STATES = 300


def by_plans(
    solver: Solver, learned: LearnedModel, loop: LearningLoop, dynamics: Dynamics, *, likeliest: bool
) -> Answer:
    """The policy that replans in each state that it meets, up to a limit on states.

    Weighted all-outcomes plans pay −log(γ·p) for each outcome. With `likeliest`, a plan is the
    shortest in which each action has its most likely outcome, of those that achieve anything. Where
    there is no such plan, the weighted one stands in.
    """
    task, budget, gamma = solver.task, learned.lazy.budget, min(loop.gamma, 0.999)

    def planner(only_likeliest: bool, cost: Callable[[float], float]) -> DeterminizedPlanner:
        versions = partial(_versions, learned, dynamics, only_likeliest)
        return DeterminizedPlanner(task, versions, cost, loop.search, budget)

    planners = [planner(True, lambda probability: 1.0)] if likeliest else []
    planners.append(planner(False, lambda probability: -math.log(gamma * probability)))
    chosen: dict[State, Operator] = {}

    def operators(state: State) -> list[Operator]:
        for each in planners:
            if state not in chosen and (steps := each.plan(state, optimal=True)):
                estimates = graph.space.heuristic_values([step.state for step in steps])
                for step, estimate in zip(steps, estimates, strict=True):
                    chosen.setdefault(estimate.state, step.operator)
                chosen.setdefault(state, steps[0].operator)
        return [chosen[state]] if state in chosen else []

    graph: Graph = solver.graph(dynamics, operators)
    graph.nodes(list(solver.starts))
    node = 0
    while node < len(graph.states):
        if graph.states[node] in chosen or (len(chosen) < _MOST_STATES and not budget.exhausted()):
            graph.expand([node])
        node += 1
    return solver.answer(settle_for(graph, solver.starts, discounted(gamma), math.inf))


def _versions(
    learned: LearnedModel, dynamics: Dynamics, only_likeliest: bool, operator: Operator
) -> Iterator[Version]:
    for _, alike in groupby(list(learned.counts.versions(operator)), key=lambda version: version.context):
        priced = []
        for context, effect, (table, detail) in alike:
            prediction = dynamics(operator, mask_of(context.true))
            probability = 0.0 if prediction is None else prediction.probabilities[detail] if table else detail
            if only_likeliest and table and probability < 0.5 and learned.is_overruled(table):
                continue  # it has been seen to stall in reality
            known = {*operator.precondition.literals(), *context.literals()}
            if probability > 0 and not learned.reindex().wanted.isdisjoint(
                _literals(operator, effect) - known
            ):
                priced.append(Version(context, effect, probability))
        yield from sorted(priced, key=lambda version: -version.tag)[: 1 if only_likeliest else None]


def _literals(operator: Operator, effect: Effect) -> set[tuple[int, bool]]:
    return set(Operator(operator.action, operator.arguments, effect=effect).writes())
