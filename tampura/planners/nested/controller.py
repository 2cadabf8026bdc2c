"""What the controllers that are planners have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any

from numpy.random import Generator

from tampura.grounding.task import Operator
from tampura.planners.interface import Model
from tampura.planners.nested.episode import InnerEpisode
from tampura.planners.nested.subproblem import Subproblem
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.bindings import Outcome
from tampura.simulation.particles import Ending

_MOST_SUBPROBLEMS = 64


class SearchController(ABC):
    """A controller that is a closed-loop search. It belongs to one outer model, and keeps its subproblems."""

    def __init__(self, outer: Model) -> None:
        self._outer = outer
        self._subproblems: dict[Hashable, Subproblem] = {}

    @abstractmethod
    def begin(self, start: Snapshot, operator: Operator) -> InnerEpisode:
        """The inner episode that carries out the operator from this belief."""

    def replaces(self, action: Any) -> bool:
        """Whether it stands in for an action of the user's domain, given as a user names it."""
        return False

    def __call__(self, start: Snapshot, operator: Operator, rng: Generator) -> Outcome:
        """One simulated episode. It is a failure if the search finds nothing to do."""
        try:
            episode = self.begin(start, operator)
            episode.simulate(rng, self._outer.is_out_of_time)
        except BaseException:  # a limit may strike anywhere, and leave a subproblem half updated
            if self._subproblems:
                self._subproblems.popitem()
            raise
        return Outcome(episode.outer_belief()) if episode.has_result else Ending(start.belief)

    def _subproblem(self, key: Hashable, make: Callable[[], Subproblem]) -> Subproblem:
        """The one that is kept under the key, or a new one. They are kept in the order of their last use."""
        kept = self._subproblems.pop(key, None)
        subproblem = self._subproblems[key] = kept if kept and kept.is_reusable else make()
        if len(self._subproblems) > _MOST_SUBPROBLEMS:
            del self._subproblems[next(iter(self._subproblems))]
        return subproblem
