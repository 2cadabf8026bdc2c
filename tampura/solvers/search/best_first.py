"""Best-first search in this process, for small queries and for machines without Fast Downward."""

import heapq
import math
from collections.abc import Callable, Sequence

from tampura.base.budget import Budget
from tampura.grounding.atoms import State
from tampura.grounding.task import Task

_MOST_REMEMBERED = 20_000

Estimate = Callable[[list[State]], Sequence[float]]


class TooLarge(Exception):
    """The search met its limit on states."""


class BestFirst:
    """A* over a deterministic task. It caches successors from one query to the next."""

    def __init__(self, task: Task, budget: Budget) -> None:
        self._task, self._budget = task, budget
        self._numbers = {operator: number for number, operator in enumerate(task.operators)}
        self._successors: dict[State, list[tuple[int, State]] | None] = {}
        self.edges = 0
        """How many the latest query has followed."""

    def plan(
        self,
        start: State,
        costs: Sequence[int],
        estimate: Estimate | None = None,
        most_edges: float = math.inf,
    ) -> list[int] | None:
        """The numbers of a plan's operators, or None. It is cheapest unless `estimate` overestimates."""
        best: dict[State, int] = {start: 0}
        parents: dict[State, tuple[int, State]] = {}
        queue: list[tuple[float, int, State]] = [(0, 0, start)]
        self.edges = 0
        while queue:
            _, credit, state = heapq.heappop(queue)
            if -credit > best[state]:
                continue
            successors = self._expand(state)
            if successors is None:
                return _path(parents, state)
            self.edges += len(successors)
            if self.edges > most_edges:
                raise TooLarge
            if estimate:  # which takes long, even where the successors are remembered
                self._budget.check()
            improved = []
            for number, successor in successors:
                if (cost := costs[number] - credit) < best.get(successor, math.inf):
                    best[successor], parents[successor] = cost, (number, state)
                    improved.append(successor)
            for successor, rest in zip(
                improved, estimate(improved) if estimate else [0] * len(improved), strict=True
            ):
                if rest < math.inf:
                    heapq.heappush(queue, (best[successor] + rest, -best[successor], successor))
        return None

    def _expand(self, state: State) -> list[tuple[int, State]] | None:
        """The state's successors, each with its operator's number. None for a goal state."""
        if state in self._successors:
            return self._successors[state]
        self._budget.check()
        task, successors = self._task, None
        if not task.goal.holds(state):
            successors = [
                (self._numbers[operator], task.apply(state, change))
                for operator in task.applicable(state)
                for change in operator.effect.distribution(state).probabilities
            ]
        if len(self._successors) < _MOST_REMEMBERED:
            self._successors[state] = successors
        return successors


def _path(parents: dict[State, tuple[int, State]], state: State) -> list[int]:
    numbers = []
    while state in parents:
        number, state = parents[state]
        numbers.append(number)
    return numbers[::-1]
