"""Answer each query for a plan with whichever search suits it."""

import math
import statistics
from collections import Counter
from contextlib import suppress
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
from tampura.solvers.search.sas import Encoding

SearchName = Literal["auto", "fast-downward", "builtin"]

_COARSE = 20
_SATISFICING_COST = 10_000  # the dearest, so that the long paths of a greedy search do not overflow
_USUAL_LENGTH = 50  # of a plan, in steps of the median cost

# About as many edges as take the time that Fast Downward needs to start and to read a task.
_QUICK_EDGES = 3000
_QUICK_EDGES_PER_OPERATOR = 2
_PROVING_EDGES = 300_000

_GOAL_WEIGHT = 10  # in steps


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

    def plan(self, start: State, costs: Costs, *, optimal: bool, alike: int = 1) -> list[int] | None:
        """The numbers of a plan's operators, None if there is none. It is `optimal` for rounded costs.

        `alike` is the number of similar queries. They share the states expanded in this process, so each
        may expand that many times more.
        """
        if self._is_trivial(start):
            return [] if self._task.goal.holds(start) else None
        given = np.asarray(costs, dtype=float)
        plan = self._plan(start, whole_costs(given), optimal, alike)
        # A very dear operator makes the scale too coarse. No better plan has one dearer than this plan.
        while plan and optimal and given.max() > _COARSE * (total := given[plan].sum()) > 0:
            given = np.minimum(given, 2 * total)
            plan = self._plan(start, whole_costs(given), optimal, alike)
        return plan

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
            return Cheapest(self._in_process(start, whole, optimal=True, alike=1))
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

    def _plan(self, start: State, whole: list[int], optimal: bool, alike: int) -> list[int] | None:
        with suppress(TooLarge):
            plan = self._in_process(start, whole, optimal=optimal, alike=alike)
            self._queries["builtin"] += 1
            return plan
        self._queries["fast-downward"] += 1
        if optimal:
            return self._rounded_down(start, whole, max(whole), refine=False)[0]
        return downward.plan(
            self._encoding, start, whole_costs(whole, _SATISFICING_COST), False, self._budget
        )

    def _in_process(self, start: State, whole: list[int], *, optimal: bool, alike: int) -> list[int] | None:
        """Search in this process. Raises `TooLarge` for a query that Fast Downward should answer."""
        if self._is_small:
            with suppress(TooLarge):
                quick = _QUICK_EDGES + _QUICK_EDGES_PER_OPERATOR * len(whole)
                return self._best_first.plan(start, whole, most_edges=alike * quick)
            self._is_small = False
        if self._uses_binary:
            raise TooLarge
        return self._best_first.plan(start, whole, self._estimate(whole, optimal))

    def _rounded_down(
        self, start: State, whole: list[int], guess: int, *, refine: bool
    ) -> tuple[list[int] | None, int]:
        """Fast Downward's best plan for costs rounded down to its range, and what the rounding hides of it.

        No plan costs less than the rest. The scale suits a `guess` at the plan's cost, and then the plan
        found: it is coarsened if that could have overflowed, and refined if that is worth another search.
        """
        divisor, dearest = divisor_for(guess), guess
        while True:
            rounded = [min(cost, dearest) // divisor for cost in whole]
            if (plan := downward.plan(self._encoding, start, rounded, True, self._budget)) is None:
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
        return Encoding(self._task)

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
