"""What may follow a planner's action: the likeliest observations, and its next action after each."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

DEPTH, WIDTH = 3, 3
"""How many observations deep the branches go, and how many are kept after each action."""


@dataclass(frozen=True, kw_only=True)
class Branch:
    """An outcome that followed an action in `count` of its `tries`."""

    observation: str
    count: int
    tries: int
    action: str | None = None
    """The next action, with any sampled values in place of their names. None if none was tried."""
    end: str | None = None
    """How the episode ends here, if it does."""
    branches: list["Branch"] = field(default_factory=list)

    @property
    def probability(self) -> float:
        return self.count / self.tries


class SearchesTree(ABC):
    """A planner that can show the tree behind its latest decision."""

    @abstractmethod
    def branches(self) -> list[Branch]:
        """The most visited outcomes of the action that it has just chosen."""

    @abstractmethod
    def return_range(self) -> tuple[float, float] | None:
        """The lowest and the highest return of its simulations, if it has run any."""
