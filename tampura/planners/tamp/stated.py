"""Plan exactly where there is nothing to learn: by LAO* with stated probabilities, by search with none."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from tampura.planners.settings import Settings
from tampura.planners.tamp.sequential import plan_with_streams
from tampura.simulation.lazy import LazyTask, plan_lazily, sample_past_dead_ends, steps_of
from tampura.solvers.anytime import FEW_EDGES, FEW_OPERATORS, AnytimeSolver
from tampura.solvers.classical import ClassicalSolver
from tampura.solvers.constrained import best_within
from tampura.solvers.goal_solver import Answer, Solver, Watch
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import REACHED, PartialPolicy
from tampura.solvers.objectives import Costs, earns_reward
from tampura.solvers.reward_solver import RewardSolver, needs_own_solver

_EXACT_SHARE = 0.9  # of the time limit. The rest goes to making the best of an unfinished search.
_BRANCHING_EFFORT = 8_000_000  # 2,000 branchings on a small problem


def plan_exactly(
    lazy: LazyTask,
    objective: ObjectiveName,
    settings: Settings,
    watch: Watch | None = None,
    most_risk: float | None = None,
) -> Answer:
    """The optimal policy for stated probabilities, with lazily evaluated streams.

    If none is within `most_risk`, it is the safest.
    """
    if lazy.grounder.is_done_at_start():
        starts = [(start.state, probability, REACHED) for start, probability in lazy.start_beliefs]
        return Answer(PartialPolicy(None, [], starts), 1.0, is_optimal=True)

    if lazy.problem.domain.streams and objective != "reward" and _is_classical(lazy):
        answer = plan_with_streams(lazy, objective, settings)
        return _unless_too_dear(lazy, objective, answer) if most_risk is None else answer

    def plan() -> Answer:
        best = plan_as_grounded(lazy, objective, settings, watch)
        return (
            _unless_too_dear(lazy, objective, best)
            if most_risk is None
            else _within(most_risk, lazy, objective, settings, best)
        )

    answer, is_real = plan_lazily(lazy, plan, lambda answer: steps_of(answer.policy))
    if is_real and lazy.problem.domain.streams and not settings.first:
        return sample_past_dead_ends(lazy, plan, lambda answer: answer.policy, answer)
    return answer if is_real else Answer(PartialPolicy(), answer.bound, is_optimal=False)


def plan_as_grounded(
    lazy: LazyTask, objective: ObjectiveName, settings: Settings, watch: Watch | None = None
) -> Answer:
    """The optimal policy if all the streams' optimistic results come true."""
    if objective == "reward" and needs_own_solver(lazy.ground()):
        return _for_reward(lazy, settings, watch)
    return _for_goal(lazy, objective, settings, watch)


def _unless_too_dear(lazy: LazyTask, objective: ObjectiveName, answer: Answer) -> Answer:
    """A classical planner knows nothing of giving up."""
    if not (objective == "cost" and (most := lazy.problem.dead_end_cost) and _is_classical(lazy)):
        return answer
    cost = sum(map(Costs(lazy.problem).least, answer.policy.operators()))
    return answer if cost <= most else Answer(PartialPolicy(), most, answer.is_optimal)


def _within(
    most: float, lazy: LazyTask, objective: ObjectiveName, settings: Settings, best: Answer
) -> Answer:
    if _is_classical(lazy) and best.policy.reaches_goal():
        return best
    name = "discounted" if objective == "reward" else objective
    solver = Solver(lazy.ground(), lazy.start_states(), name, settings.gamma, lazy.budget)
    safest = partial(_for_goal, lazy, "probability", settings, None)
    return best_within(most, solver, solver.graph(), best, safest, _BRANCHING_EFFORT)


def _for_goal(lazy: LazyTask, objective: ObjectiveName, settings: Settings, watch: Watch | None) -> Answer:
    scale = float(lazy.problem.goal_reward) if objective == "reward" else 1.0

    def scaled(answer: Answer) -> Answer:
        return replace(answer, bound=answer.bound * scale)

    solver = _goal_solver(lazy, objective, settings, _converting(watch, scaled))
    return scaled(solver.first() if settings.first else solver.best())


def _for_reward(lazy: LazyTask, settings: Settings, watch: Watch | None) -> Answer:
    task, goal_reward = lazy.ground(), float(lazy.problem.goal_reward)
    earns = earns_reward(task)

    def less_cost(answer: Answer) -> Answer:
        return replace(answer, bound=max(goal_reward - answer.bound, 0.0))

    if _is_classical(lazy) and goal_reward > 0 and not earns:
        # The cheapest plan is best, unless it is better still to stop short of the goal.
        answer = _for_goal(lazy, "cost", settings, _converting(watch, less_cost))
        cost = sum(operator.effect.cost for operator in answer.policy.operators())
        if answer.policy.reaches_goal() and (cost <= goal_reward or not answer.is_optimal):
            return less_cost(answer)
    known = Answer(PartialPolicy(), math.inf if earns else max(goal_reward, 0.0), is_optimal=False)

    def in_rewards(answer: Answer) -> Answer:
        return replace(known, policy=answer.policy)

    solver, has_goal = None, lazy.problem.has_goal
    if has_goal and len(task.operators) <= FEW_OPERATORS:
        solver = RewardSolver(task, lazy.start_states(), settings.gamma, lazy.budget)
        if (known := solver.attempt(FEW_EDGES)).is_optimal:
            return known
    for_goal = _goal_solver(lazy, "discounted" if earns else "cost", settings, _converting(watch, in_rewards))
    if has_goal and (answer := for_goal.first()).policy.reaches_goal():
        if watch:
            watch(in_rewards(answer))
        if settings.first or lazy.budget.reached:
            return in_rewards(answer)
    solver = solver or RewardSolver(task, lazy.start_states(), settings.gamma, lazy.budget)
    return solver.solve(for_goal.best)


def _goal_solver(
    lazy: LazyTask, objective: ObjectiveName, settings: Settings, watch: Watch | None
) -> ClassicalSolver | AnytimeSolver:
    solver = Solver(lazy.ground(), lazy.start_states(), objective, settings.gamma, lazy.budget)
    if _is_classical(lazy):
        return ClassicalSolver(solver, settings.search, lazy.budget, watch)
    return AnytimeSolver(solver, settings.search, lazy.budget, watch, _EXACT_SHARE)


def _converting(watch: Watch | None, convert: Callable[[Answer], Answer]) -> Watch | None:
    return (lambda answer: watch(convert(answer))) if watch else None


def _is_classical(lazy: LazyTask) -> bool:
    costs = Costs(lazy.problem)
    is_certain = all(
        not op.effect.is_probabilistic and costs.is_constant(op) for op in lazy.ground().operators
    )
    return is_certain and len(lazy.start_states()) == 1
