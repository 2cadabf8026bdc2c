"""Solve a deterministic task: any plan first, and then the cheapest."""

from contextlib import suppress
from functools import cached_property

from tampura.base.budget import Budget, Limit, Stopped
from tampura.solvers.goal_solver import Answer, Solver, Watch
from tampura.solvers.mdp.policy import PartialPolicy, follow
from tampura.solvers.search.best_first import TooLarge
from tampura.solvers.search.effort import Effort
from tampura.solvers.search.searcher import Searcher, SearchName
from tampura.solvers.search.shortening import shortened

_ATTEMPTS, _ATTEMPT_EFFORT = 4, 0.3  # for a cheaper plan, before the optimal search


class ClassicalSolver:
    """An anytime planner for one start state and operators with constant costs."""

    def __init__(self, solver: Solver, search: SearchName, budget: Budget, watch: Watch | None) -> None:
        self._solver, self._budget, self._watch = solver, budget, watch
        self._searcher = Searcher(solver.task, search, budget)
        (self._start,) = solver.starts
        is_by_cost = solver.objective.name == "cost"
        self._costs = [solver.costs.least(op) if is_by_cost else 1.0 for op in solver.task.operators]
        self._plan: list[int] | None = None
        self._is_unsolvable = False

    def first(self) -> Answer:
        """Any plan. It is the cheapest if the task is so small that this takes no longer."""
        with suppress(Stopped):
            self._find_any()
        return self.best() if self._searcher.is_small and not self._budget.reached else self._so_far()

    def best(self) -> Answer:
        """The cheapest plan, or after a limit the best so far."""
        budget, has_streams = self._budget, bool(self._solver.task.problem.domain.streams)
        with suppress(Stopped):
            if budget.has_time_limit or not has_streams:  # most plans for streams are thrown away
                self._find_any()
                self._improve()
            if self._searcher.is_small or not self._so_far().is_optimal:
                self._plan, slack = self._searcher.cheapest(self._start, self._costs, prove=not has_streams)
                return Answer(self._policy(), self._cost(self._plan or []) - slack, not slack)
        if self._plan is None and budget.reached in (Limit.MEMORY, Limit.INTERRUPT):
            with budget.wrapping_up():
                self._find_any()
        return self._so_far()

    def _find_any(self) -> None:
        if self._plan is None and not self._is_unsolvable:
            plan = self._searcher.plan(self._start, self._costs, optimal=False)
            self._is_unsolvable = plan is None
            if self._searcher.is_small:
                self._plan = plan
            else:
                self._offer(plan)

    def _improve(self) -> None:
        for attempt in range(0 if self._searcher.is_small or self._is_unsolvable else _ATTEMPTS):
            with suppress(TooLarge):
                effort = Effort(_ATTEMPT_EFFORT)
                self._offer(self._searcher.other_plan(self._start, self._costs, attempt, effort))

    def _offer(self, plan: list[int] | None) -> None:
        if plan is None:
            return
        self._plan = plan if self._plan is None else self._plan
        plan = shortened(self._solver.task, self._start, plan, self._budget.check)
        self._plan = min(plan, self._plan, key=self._cost)
        if self._watch:
            self._watch(self._so_far())

    def _so_far(self) -> Answer:
        if self._plan is None:
            return Answer(PartialPolicy(), 0.0 if self._is_unsolvable else self._bound, self._is_unsolvable)
        objective, cost = self._solver.objective, self._cost(self._plan)
        is_best = cost <= self._bound if objective.name == "cost" else objective.discount**cost >= self._bound
        return Answer(self._policy(), self._bound, is_best)

    def _policy(self) -> PartialPolicy:
        task = self._solver.task
        if self._plan is None:
            return PartialPolicy()
        return follow(task, self._start, [task.operators[n] for n in self._plan], self._solver.gamma)

    def _cost(self, plan: list[int]) -> float:
        return sum(self._costs[number] for number in plan)

    @cached_property
    def _bound(self) -> float:
        """On the objective, by the heuristic."""
        graph, objective = self._solver.graph(), self._solver.objective
        (root,) = graph.nodes([self._start])
        return objective.figure(objective.bound(graph.distances)[root])
