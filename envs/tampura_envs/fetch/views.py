"""What the camera shows, and how near two of its point clouds are."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from tampura_envs.fetch.cabinet import CAMERA, FURNITURE, Item, Place
from tampura_streams import Image, Segment, Support

_COLOURS = {"target": (0.85, 0.15, 0.15), "occluder": (0.2, 0.65, 0.25)}
_BACKGROUND, _FARTHEST = (0.8, 0.72, 0.58), 1.0


class View:
    """An RGB-D image, as `np.asarray` gives it. One of imagined `items` is rendered only if it is looked at.

    The `occluder`'s place is taken as exact, in the tool's frame while it is held.
    """

    def __init__(
        self,
        source: Image | Sequence[Item],
        occluder: Place,
        holds_occluder: bool,
        target: Segment | None = None,
    ) -> None:
        self._source, self.occluder, self.holds_occluder = source, occluder, holds_occluder
        self._target = target

    def __repr__(self) -> str:
        return f"{self.image.mask('target').sum()} pixels of the target"

    @cached_property
    def image(self) -> Image:
        """The segmented depth image, rendered on first use."""
        if isinstance(self._source, Image):
            return self._source
        return CAMERA.render(item.body for item in self._source)

    @cached_property
    def target(self) -> Segment | None:
        """The target's pixels, if any show."""
        if self._target or isinstance(self._source, Image):
            return self._target
        mask = self.image.mask("target")
        return Segment(self.image, mask, Support.level(noise=0.001)) if mask.any() else None

    @cached_property
    def cloud(self) -> NDArray[np.float64]:
        """The points of both objects."""
        return self.image.points(self.image.mask(*_COLOURS))

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[np.float32]:
        picture = _empty().copy()
        for name, colour in _COLOURS.items():
            mask = self.image.mask(name)
            picture[mask, :3], picture[mask, 3] = colour, self.image.depths[mask]
        return picture


class Sight(NamedTuple):
    """An observation: the suction sensor, how the episode has ended, and the camera's view.

    `end` is 1 once the target is fetched, and -1 once something has fallen or is wrongly on the stand.
    """

    is_holding: bool
    end: int
    view: View


def chamfer(one: NDArray[np.float64], other: NDArray[np.float64]) -> float:
    """The Chamfer distance: the mean distance to the other cloud's nearest point, summed both ways."""
    if not (len(one) and len(other)):
        return np.inf if len(one) or len(other) else 0.0
    distances = cdist(one, other, "sqeuclidean")
    return float(np.sqrt(distances.min(axis=0)).mean() + np.sqrt(distances.min(axis=1)).mean())


@cache
def _empty() -> NDArray[np.float32]:
    depths = np.minimum(CAMERA.render(FURNITURE).depths, _FARTHEST)
    return np.dstack([np.full((*depths.shape, 3), _BACKGROUND), depths]).astype(np.float32)
