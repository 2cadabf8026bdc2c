"""Answer each query for a plan with whichever search suits it."""

import math
import statistics
from collections import Counter
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from tampura.base.budget import Budget
from tampura.grounding.atoms import State
from tampura.grounding.task import Task
from tampura.solvers.mdp.relaxation import Relaxation
from tampura.solvers.search import downward
from tampura.solvers.search.best_first import BestFirst, Estimate, TooLarge
from tampura.solvers.search.costs import LARGEST_TOTAL, Costs, divisor_for, exact_costs, whole_costs
from tampura.solvers.search.effort import Effort
from tampura.solvers.search.portfolio import Portfolio, improving_search
from tampura.solvers.search.sas import MOST_TERMS, Encoding

SearchName = Literal["auto", "fast-downward", "builtin"]

_COARSE = 20
_FEW_TERMS = 4
_SATISFICING_COST = 10_000  # the dearest, so that the long paths of a greedy search do not overflow
_USUAL_LENGTH = 50  # of a plan, in steps of the median cost

# About as many edges as take the time that Fast Downward needs to start and to read a task.
_QUICK_EDGES = 3000
_QUICK_EDGES_PER_OPERATOR = 2
_PROVING_EDGES = 300_000

_GOAL_WEIGHT = 10  # in steps
_BLIND_EDGE_SECONDS, _INFORMED_EDGE_SECONDS = 4e-6, 6e-5


class Cheapest(NamedTuple):
    """A plan, and how much cheaper the best one may be, where Fast Downward had to round the costs."""

    plan: list[int] | None
    slack: float = 0.0


class Searcher:
    """A classical planner for one task, which uses the in-process search or Fast Downward.

    `auto` searches in this process until one query proves too large. The clock plays no part.
    `queries` counts how many each search has answered.
    """

    def __init__(
        self, task: Task, method: SearchName, budget: Budget, queries: Counter[str] | None = None
    ) -> None:
        self._task, self._budget = task, budget
        self._queries = Counter[str]() if queries is None else queries
        self._best_first = BestFirst(task, budget)
        self._is_small = method != "fast-downward"
        self._uses_binary = method != "builtin" and downward.binary() is not None
        self._portfolio, self._most_terms = Portfolio(), MOST_TERMS

    @property
    def is_small(self) -> bool:
        """Whether uniform-cost search has answered every query so far, so that each plan was the cheapest."""
        return self._is_small

    def restricted_to(self, task: Task) -> "Searcher":
        """A searcher for this task with further preconditions. It starts with the search that has suited."""
        other = Searcher(task, "auto", self._budget, self._queries)
        other._is_small, other._uses_binary = self._is_small, self._uses_binary
        other._portfolio, other._most_terms = copy(self._portfolio), _FEW_TERMS
        return other

    def plan(self, start: State, costs: Costs, *, optimal: bool, alike: int = 1) -> list[int] | None:
        """The numbers of a plan's operators, None if there is none. It is `optimal` for rounded costs.

        `alike` is the number of similar queries. They share the states expanded in this process, so each
        may expand that many times more.
        """
        if self._is_trivial(start):
            return [] if self._task.goal.holds(start) else None
        given = np.asarray(costs, dtype=float)
        plan = self._plan(start, whole_costs(given), optimal, alike, Effort())
        # A very dear operator makes the scale too coarse. No better plan has one dearer than this plan.
        while plan and optimal and given.max() > _COARSE * (total := given[plan].sum()) > 0:
            given = np.minimum(given, 2 * total)
            plan = self._plan(start, whole_costs(given), optimal, alike, Effort())
        return plan

    def good_plan(self, start: State, costs: Costs, effort: Effort) -> list[int] | None:
        """Like `plan`, when it need not be optimal. Raises `TooLarge` once the effort is spent."""
        if self._is_trivial(start):
            return [] if self._task.goal.holds(start) else None
        return self._plan(start, whole_costs(costs), False, 1, effort)

    def other_plan(self, start: State, costs: Costs, attempt: int, effort: Effort) -> list[int] | None:
        """Like `good_plan`, but slower, often cheaper, and different from one attempt to the next."""
        if self._is_trivial(start) or self._is_small or not self._uses_binary:
            return self.good_plan(start, costs, effort)
        whole = whole_costs(costs, _SATISFICING_COST)
        return downward.plan(self._encoding, start, whole, improving_search(attempt), self._budget, effort)

    def small_plan(self, start: State, costs: Costs, most_edges: int) -> list[int] | None:
        """The cheapest plan, by the search in this process. Raises `TooLarge` past so many edges."""
        plan = self._best_first.plan(start, whole_costs(costs), most_edges=most_edges)
        self._queries["builtin"] += 1
        return plan

    def cheapest(self, start: State, costs: Costs, *, prove: bool) -> Cheapest:
        """The best plan for the costs as they are.

        If they have more digits than Fast Downward, `prove` lets an exact search here try to close the gap.
        """
        if self._is_trivial(start):
            return Cheapest([] if self._task.goal.holds(start) else None)
        whole, unit = exact_costs(costs)
        with suppress(TooLarge):
            return Cheapest(self._in_process(start, whole, True, 1, Effort()))
        usual = statistics.median_high([cost for cost in whole if cost] or [1])
        plan, slack = self._rounded_down(start, whole, _USUAL_LENGTH * usual, refine=prove)
        if slack and prove:
            with suppress(TooLarge):
                estimate = self._estimate(whole, optimal=True)
                return Cheapest(self._best_first.plan(start, whole, estimate, _PROVING_EDGES))
        return Cheapest(plan, float(slack * unit))

    def is_dead_end(self, state: State) -> bool:
        """Whether not even the delete relaxation reaches the goal from the state."""
        return self._relaxation.distances([state])[0] == math.inf

    def _is_trivial(self, start: State) -> bool:
        return self._task.goal.holds(start) or not self._task.operators or () in self._task.goal.clauses

    def _plan(
        self, start: State, whole: list[int], optimal: bool, alike: int, effort: Effort
    ) -> list[int] | None:
        try:
            plan = self._in_process(start, whole, optimal, alike, effort)
        except TooLarge:
            if not self._uses_binary:
                raise
        else:
            self._queries["builtin"] += 1
            return plan
        self._queries["fast-downward"] += 1
        if optimal:
            return self._rounded_down(start, whole, max(whole), refine=False)[0]
        costs = whole_costs(whole, _SATISFICING_COST)
        return self._portfolio.plan(self._encoding, start, costs, self._budget, effort)

    def _in_process(
        self, start: State, whole: list[int], optimal: bool, alike: int, effort: Effort
    ) -> list[int] | None:
        """Search in this process. Raises `TooLarge` past the effort, or if Fast Downward should answer."""
        if self._is_small:
            try:
                quick = _QUICK_EDGES + _QUICK_EDGES_PER_OPERATOR * len(whole)
                return self._best_first.plan(start, whole, most_edges=alike * quick)
            except TooLarge:
                self._is_small = False
            finally:
                effort.spend(_BLIND_EDGE_SECONDS * self._best_first.edges)
        if self._uses_binary:
            raise TooLarge
        try:
            most_edges = effort.left / _INFORMED_EDGE_SECONDS
            return self._best_first.plan(start, whole, self._estimate(whole, optimal), most_edges)
        finally:
            effort.spend(_INFORMED_EDGE_SECONDS * self._best_first.edges)

    def _rounded_down(
        self, start: State, whole: list[int], guess: int, *, refine: bool
    ) -> tuple[list[int] | None, int]:
        """Fast Downward's best plan for costs rounded down to its range, and what the rounding hides of it.

        No plan costs less than the rest. The scale suits a `guess` at the plan's cost, and then the plan
        found: it is coarsened if that could have overflowed, and refined if that is worth another search.
        """
        divisor, dearest, search = divisor_for(guess), guess, downward.optimal_search(self._encoding)
        while True:
            rounded = [min(cost, dearest) // divisor for cost in whole]
            if (
                plan := downward.plan(self._encoding, start, rounded, search, self._budget, Effort())
            ) is None:
                return None, 0
            total, seen = sum(whole[n] for n in plan), sum(rounded[n] for n in plan)
            slack, fitting = total - seen * divisor, divisor_for(total)
            is_coarse = fitting < divisor and (refine or _COARSE * slack > total)
            fits = seen <= 4 * LARGEST_TOTAL and all(whole[n] <= dearest for n in plan)
            if fits and not (slack and is_coarse):
                return plan, slack
            divisor, dearest = fitting, total + fitting

    @cached_property
    def _encoding(self) -> Encoding:
        return Encoding(self._task, self._most_terms)

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._task, self._task.operators, lambda operator: 1.0)

    def _estimate(self, costs: list[int], optimal: bool) -> Estimate:
        fixed, true = self._task.goal.masks
        least, most = min(costs), max(costs) + 1

        def admissible(states: list[State]) -> list[float]:
            return [
                int(steps) * least if steps < math.inf else steps
                for steps in self._relaxation.distances(states)
            ]

        seen: dict[tuple[int, float], int] = {}

        def greedy(states: list[State]) -> list[float]:
            """Fewest unmet goals first, and among those the states that show a new atom (width search)."""
            estimates = []
            for state, steps in zip(states, self._relaxation.distances(states), strict=True):
                unmet = (state & fixed ^ true).bit_count()
                known = seen.get((unmet, steps), 0)
                seen[unmet, steps] = known | state
                estimates.append(most * (_GOAL_WEIGHT * (unmet + (not state & ~known)) + steps))
            return estimates

        return admissible if optimal else greedy
