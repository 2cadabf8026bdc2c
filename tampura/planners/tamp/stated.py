"""Plan exactly where there is nothing to learn: by LAO* with stated probabilities, by search with none."""

from contextlib import suppress
from dataclasses import replace

from tampura.base.budget import Limit, Stopped
from tampura.planners.settings import Settings
from tampura.planners.tamp.sequential import plan_with_streams
from tampura.simulation.lazy import LazyTask, plan_lazily, sample_past_dead_ends, steps_of
from tampura.solvers.goal_solver import Answer, Solver
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import REACHED, PartialPolicy, follow
from tampura.solvers.objectives import Costs, earns_reward
from tampura.solvers.reward_solver import RewardSolver, needs_own_solver
from tampura.solvers.rff import RFF
from tampura.solvers.search.searcher import Searcher

_EXACT_SHARE = 0.8  # of the time limit. The rest goes to making the best of an unfinished search.


def plan_exactly(lazy: LazyTask, objective: ObjectiveName, settings: Settings) -> Answer:
    """The optimal policy for stated probabilities, with lazily evaluated streams."""
    if lazy.grounder.is_done_at_start():
        starts = [(start.state, probability, REACHED) for start, probability in lazy.start_beliefs]
        return Answer(PartialPolicy(None, [], starts), 1.0, is_optimal=True)

    if lazy.problem.domain.streams and objective != "reward" and _is_classical(lazy):
        return plan_with_streams(lazy, objective, settings)

    def plan() -> Answer:
        if objective == "reward" and needs_own_solver(lazy.ground()):
            return _for_reward(lazy, settings)
        return _for_goal(lazy, objective, settings)

    answer, is_real = plan_lazily(lazy, plan, lambda answer: steps_of(answer.policy))
    if is_real and lazy.problem.domain.streams and not settings.first:
        return sample_past_dead_ends(lazy, plan, lambda answer: answer.policy, answer)
    return answer if is_real else Answer(PartialPolicy(), answer.bound, is_optimal=False)


def _for_goal(lazy: LazyTask, objective: ObjectiveName, settings: Settings) -> Answer:
    solver = Solver(lazy.ground(), lazy.start_states(), objective, settings.gamma, lazy.budget)
    answer = (_search if _is_classical(lazy) else _lao_star)(solver, lazy, settings)
    if objective == "reward":
        return replace(answer, bound=answer.bound * float(lazy.problem.goal_reward))
    return answer


def _for_reward(lazy: LazyTask, settings: Settings) -> Answer:
    task, goal_reward = lazy.ground(), float(lazy.problem.goal_reward)
    earns = earns_reward(task)
    if _is_classical(lazy) and goal_reward > 0 and not earns:
        # The cheapest plan is best, unless it is better still to stop short of the goal.
        answer = _for_goal(lazy, "cost", settings)
        cost = sum(operator.effect.cost for operator in answer.policy.operators())
        if answer.policy.reaches_goal() and (cost <= goal_reward or not answer.is_optimal):
            return replace(answer, bound=max(goal_reward - answer.bound, 0.0))
    solver = RewardSolver(task, lazy.start_states(), settings.gamma, lazy.budget)
    return solver.solve(lambda: _for_goal(lazy, "discounted" if earns else "cost", settings))


def _is_classical(lazy: LazyTask) -> bool:
    costs = Costs(lazy.problem)
    is_certain = all(
        not op.effect.is_probabilistic and costs.is_constant(op) for op in lazy.ground().operators
    )
    return is_certain and len(lazy.start_states()) == 1


def _search(solver: Solver, lazy: LazyTask, settings: Settings) -> Answer:
    task, objective, budget, (start,) = solver.task, solver.objective, lazy.budget, solver.starts
    searcher = Searcher(task, settings.search, budget)
    costs = [solver.costs.least(operator) if objective.name == "cost" else 1.0 for operator in task.operators]
    plan, slack, is_finished = None, 0.0, False
    with suppress(Stopped):
        if settings.time_limit:  # any plan first, to have one when the time is up
            plan = searcher.plan(start, costs, optimal=False)
        plan, slack = searcher.cheapest(start, costs, prove=not lazy.problem.domain.streams)
        is_finished = True
    best_case, is_optimal = sum(costs[number] for number in plan or ()) - slack, is_finished and not slack
    if not is_finished:
        graph = solver.graph()
        (root,) = graph.nodes([start])
        best_case = objective.figure(objective.bound(graph.distances)[root])
    if plan is None and budget.reached in (Limit.MEMORY, Limit.INTERRUPT):
        with budget.wrapping_up():
            plan = searcher.plan(start, costs, optimal=False)
    if plan is None:
        return Answer(PartialPolicy(), best_case, is_optimal)
    return Answer(
        follow(task, start, [task.operators[n] for n in plan], settings.gamma), best_case, is_optimal
    )


def _lao_star(solver: Solver, lazy: LazyTask, settings: Settings) -> Answer:
    graph, budget = solver.graph(), lazy.budget
    with budget.share(_EXACT_SHARE):
        solution = solver.solve(graph)
    if solution.is_optimal:
        return solver.answer(solution)
    patchwork = RFF(solver, solution, settings.search, budget)
    del graph, solution  # the memory may be needed
    with budget.wrapping_up():
        patchwork.improve()
    return solver.answer(patchwork.solution)
