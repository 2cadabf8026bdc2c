"""Plans for a determinization from any state, as FF-Replan needs them."""

from collections.abc import Callable, Iterable
from typing import Any

from tampura.base.budget import Budget
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator, Task
from tampura.solvers.search.determinization import Determinization, Step, Version
from tampura.solvers.search.searcher import Searcher, SearchName


class DeterminizedPlanner:
    """Plans from any state of a determinized task.

    `cost` turns each version's tag, such as its probability, into what a plan pays for it.
    """

    def __init__(
        self,
        task: Task,
        versions: Callable[[Operator], Iterable[Version]],
        cost: Callable[[Any], float],
        search: SearchName,
        budget: Budget,
    ) -> None:
        self._determinization = Determinization(task, versions)
        self._searcher = Searcher(self._determinization.task, search, budget)
        self._costs = [cost(tag) for tag in self._determinization.tags]

    def plan(self, start: State, *, optimal: bool) -> list[Step]:
        """The steps to the goal, each with the state that it is taken in. Empty if there is no plan."""
        numbers = self._searcher.plan(start, self._costs, optimal=optimal)
        return self._determinization.steps(start, numbers or [])
