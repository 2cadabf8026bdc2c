"""A limit on work that does not depend on the clock, so that one seed gives one result."""

import math


class Effort:
    """An allowance of work in nominal seconds: counts of steps, each weighted by its usual time."""

    def __init__(self, allowed: float = math.inf, whole: "Effort | None" = None) -> None:
        self._allowed, self._whole = allowed, whole
        self.spent = 0.0

    @property
    def left(self) -> float:
        """What remains of the allowance."""
        return max(self._allowed - self.spent, 0.0)

    def spend(self, seconds: float) -> None:
        """Count work, also against the effort that this one is a part of."""
        self.spent += seconds
        if self._whole:
            self._whole.spend(seconds)

    def part(self, allowed: float) -> "Effort":
        """An allowance of its own, which may exceed what is left of this one."""
        return Effort(allowed, self)
