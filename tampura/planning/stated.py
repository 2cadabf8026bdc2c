"""Plan exactly where there is nothing to learn: by LAO* with stated odds, by search with none."""

from contextlib import suppress

from tampura.binding.bound import BoundProblem
from tampura.budget import Limit, Stopped
from tampura.mdp.objective import ObjectiveName
from tampura.mdp.rulebook import REACHED, Rulebook, follow
from tampura.planning.patchwork import Patchwork
from tampura.planning.settings import Settings
from tampura.planning.solving import Answer, Solver
from tampura.search.searcher import Searcher

_EXACT_SHARE = 0.8  # of the time limit. The rest goes to making the best of an unfinished search.


def plan_exactly(bound: BoundProblem, objective: ObjectiveName, settings: Settings) -> Answer:
    """Plan as if the streams kept their promises, sample what the plan needs, and repeat."""
    if bound.grounder.is_done_at_start():
        starts = [(start.state, chance, REACHED) for start, chance in bound.start_beliefs]
        return Answer(Rulebook(None, [], starts), 1.0, is_optimal=True)
    while True:
        solver = Solver(bound.task, bound.starts, objective, settings.gamma, bound.budget)
        is_certain = all(
            not op.effect.is_chancy and solver.costs.is_constant(op) for op in solver.task.operators
        )
        answer = (_search if is_certain and len(solver.starts) == 1 else _lao_star)(solver, bound, settings)
        if not answer.policy.reaches_goal():
            if bound.budget.exhausted() or not bound.streams.offer_more():
                return answer
        elif not (promised := solver.task.assumptions(answer.policy.operators())):
            return answer
        elif not bound.streams.keep(promised):
            return Answer(Rulebook(), answer.bound, is_optimal=False)


def _search(solver: Solver, bound: BoundProblem, settings: Settings) -> Answer:
    task, objective, budget, (start,) = solver.task, solver.objective, bound.budget, solver.starts
    searcher = Searcher(task, settings.search, budget)
    costs = [solver.costs.least(operator) if objective.name == "cost" else 1.0 for operator in task.operators]
    plan, is_optimal = None, False
    with suppress(Stopped):
        if settings.time_limit:  # any plan first, to have one when the time is up
            plan = searcher.plan(start, costs, optimal=False)
        plan, is_optimal = searcher.plan(start, costs, optimal=True), True
    best_case = 0.0
    if not is_optimal:
        graph = solver.graph()
        (root,) = graph.nodes([start])
        best_case = objective.figure(objective.bound(graph.distances)[root])
    if plan is None and budget.reached in (Limit.MEMORY, Limit.INTERRUPT):
        with budget.wrapping_up():
            plan = searcher.plan(start, costs, optimal=False)
    if plan is None:
        return Answer(Rulebook(), best_case, is_optimal)
    return Answer(
        follow(task, start, [task.operators[n] for n in plan], settings.gamma), best_case, is_optimal
    )


def _lao_star(solver: Solver, bound: BoundProblem, settings: Settings) -> Answer:
    graph, budget = solver.graph(), bound.budget
    with budget.share(_EXACT_SHARE):
        solution = solver.solve(graph)
    if solution.is_optimal:
        return solver.answer(solution)
    patchwork = Patchwork(solver, solution, settings.search, budget)
    del graph, solution  # the memory may be needed
    with budget.wrapping_up():
        patchwork.improve()
    return solver.answer(patchwork.solution)
