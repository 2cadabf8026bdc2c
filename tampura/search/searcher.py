"""Answer each query for a plan with whichever search suits it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tampura.budget import Budget
from tampura.grounding.atoms import State
from tampura.grounding.task import Task
from tampura.mdp.relaxation import Relaxation
from tampura.search import downward
from tampura.search.best_first import BestFirst, Estimate, TooLarge
from tampura.search.sas import Encoding

SearchName = Literal["auto", "fast-downward", "builtin"]

# Fast Downward's sums overflow silently near 5·10^8.
_LARGEST_COST = 2_000_000
_COARSE = 20

# About as many edges as take the time that Fast Downward needs to start and to read a task.
_QUICK_EDGES = 3000
_QUICK_EDGES_PER_OPERATOR = 2

_GOAL_WEIGHT = 10  # in steps


def whole_costs(costs: Sequence[float] | NDArray[np.float64]) -> list[int]:
    """Integers in the same proportions, as nearly as Fast Downward's range allows."""
    given = np.asarray(costs, dtype=float)
    largest = given.max(initial=0.0)
    if largest > _LARGEST_COST or (given % 1).any():
        scale = 10.0 ** math.floor(math.log10(_LARGEST_COST / largest))
        given = np.maximum((given * scale).round(), given > 0)
    whole = given.astype(np.int64)
    return (whole // max(1, np.gcd.reduce(whole))).tolist()  # type: ignore[no-any-return]


class Searcher:
    """`auto` searches in this process until one query proves too large. The clock plays no part."""

    def __init__(self, task: Task, method: SearchName, budget: Budget) -> None:
        self._task, self._method, self._budget = task, method, budget
        self._best_first = BestFirst(task, budget)
        self._is_small = method != "fast-downward"
        self._is_tractable = True

    def plan(
        self, start: State, costs: Sequence[float] | NDArray[np.float64], *, optimal: bool, alike: int = 1
    ) -> list[int] | None:
        """The numbers of a plan's operators. None if there is no plan.

        Where so many queries are `alike`, the states expanded in this process serve them all.
        """
        if self._task.goal.holds(start):
            return []
        if not self._task.operators or () in self._task.goal.clauses:
            return None
        given = np.asarray(costs, dtype=float)
        plan = self._plan(start, whole_costs(given), optimal, alike)
        # A very dear operator makes the scale too coarse. No better plan has one dearer than this plan.
        while plan and optimal and given.max() > _COARSE * (total := given[plan].sum()) > 0:
            given = np.minimum(given, 2 * total)
            plan = self._plan(start, whole_costs(given), optimal, alike)
        return plan

    def good_plan(self, start: State, costs: NDArray[np.float64], most_edges: int) -> list[int] | None:
        """The cheapest plan if so many edges are enough to find it, and else any good one."""
        if self._is_tractable:
            try:
                return self._best_first.plan(start, whole_costs(costs), most_edges=most_edges)
            except TooLarge:
                self._is_tractable = False
        return self.plan(start, costs, optimal=False)

    def _plan(self, start: State, whole: list[int], optimal: bool, alike: int) -> list[int] | None:
        if self._is_small:
            try:
                quick = _QUICK_EDGES + _QUICK_EDGES_PER_OPERATOR * len(whole)
                return self._best_first.plan(start, whole, most_edges=alike * quick)
            except TooLarge:
                self._is_small = False
        if self._method != "builtin" and downward.binary():
            return downward.plan(self._encoding, start, whole, optimal, self._budget)
        return self._best_first.plan(start, whole, self._estimate(whole, optimal))

    @cached_property
    def _encoding(self) -> Encoding:
        return Encoding(self._task)

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._task, self._task.operators, lambda operator: 1.0)

    def _estimate(self, costs: list[int], optimal: bool) -> Estimate:
        fixed, true = self._task.goal.masks
        least, most = min(costs), max(costs) + 1

        def admissible(states: list[State]) -> list[float]:
            return [
                steps * least if steps < math.inf else steps for steps in self._relaxation.distances(states)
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
