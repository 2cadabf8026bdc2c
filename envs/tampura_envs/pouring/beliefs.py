"""What the robot knows: a measured level, the target, and the pours that it has seen."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

import tampura

Array = NDArray[np.float64]
Dynamics = Callable[[Array, Array], tampura.Prediction]

TOLERANCE = 2.5
MODELS: dict[str, Callable[[Array, Array, Array], Dynamics]] = {
    "default": partial(tampura.GaussianProcess, proportional_to=1),
    "paper": tampura.PaperGaussianProcess,
}
_ANGLE_STEP, _MOST_ANGLES, _DURATION_STEP, _MOST_DURATIONS = 0.25, 6, 0.1, 40


@dataclass(frozen=True, eq=False)
class Experience:
    """The training data of the model. A row of `pours` is a level, angle, duration and next level."""

    pours: Array
    gp: str = "default"

    def __post_init__(self) -> None:
        pours = np.asarray(self.pours, float)
        if pours.ndim != 2 or pours.shape[1] != 4 or len(pours) < 2:
            rows = "2 or more rows of a level, an angle, a duration and the next level"
            raise ValueError(f"pours must be {rows}, not of the shape {pours.shape}")
        object.__setattr__(self, "pours", pours)

    @cached_property
    def model(self) -> Dynamics:
        """The Gaussian process, fitted on first use."""
        return MODELS[self.gp](self.pours[:, 0], self.pours[:, 1:3], self.pours[:, 3])

    @property
    def settings(self) -> Array:
        """A grid of angles and durations, about as fine as the paper's, within those that were tried."""
        tried, longest = np.unique(self.pours[:, 1]), self.pours[:, 2].max()
        count = min(_MOST_ANGLES, int(np.ceil(np.ptp(tried) / _ANGLE_STEP)) + 1)
        angles = tried if len(tried) <= _MOST_ANGLES else np.linspace(tried[0], tried[-1], count)
        step = _DURATION_STEP * max(1, np.ceil(longest / _DURATION_STEP / _MOST_DURATIONS - 1e-9))
        durations = np.arange(step, max(step, longest) + 1e-9, step)
        return np.array(list(product(angles, durations))).round(3)

    def after(self, pour: list[float]) -> "Experience":
        """The data with one more pour, unless the model is the paper's, which is fitted once."""
        return self if self.gp == "paper" else Experience(np.vstack([self.pours, pour]), self.gp)


class Glass(NamedTuple):
    """The belief: the measured level in percent as `state`, the target, and the pours seen so far."""

    state: float
    target: float
    experience: Experience
    tolerance: float = TOLERANCE
    margin: float = 0.2
    """The share of the tolerance by which a reading must clear the band's lower edge, for its noise."""

    @property
    def is_under(self) -> bool:
        """Whether the level is below the target's band, or barely inside it."""
        return self.state < self.target - (1 - self.margin) * self.tolerance

    @property
    def is_over(self) -> bool:
        """Whether the level is above the target's band."""
        return self.state > self.target + self.tolerance

    def after(self, angle: float, duration: float, level: float) -> Self:
        """The belief after a pour that ended at this measured level."""
        return self._replace(
            state=level, experience=self.experience.after([self.state, angle, duration, level])
        )
