"""Where a body can be put down, and whether it stays there."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from tampura_streams.collisions import touch
from tampura_streams.poses import Pose
from tampura_streams.shapes import Body, Shape
from tampura_streams.surfaces import Rest, rests

_MOST_MISSES = 500
_FACET, _DROP = math.radians(16), 5e-5


class Region(NamedTuple):
    """A level rectangle, by its least and greatest x and y."""

    x: tuple[float, float]
    y: tuple[float, float]
    height: float = 0.0

    @property
    def centre(self) -> tuple[float, float]:
        """The x and y of its middle."""
        return sum(self.x) / 2, sum(self.y) / 2

    def holds(self, points: ArrayLike, margin: float = 0.0) -> NDArray[np.bool_]:
        """Whether each point is at least the margin inside, seen from above."""
        offsets = np.abs(np.asarray(points)[..., :2] - self.centre)
        return np.all(offsets <= np.ptp([self.x, self.y], axis=1) / 2 - margin, axis=-1)


def placements(
    shape: Shape, region: Region, others: Sequence[Body], rng: Generator, *, clearance: float = 0.0
) -> Iterator[Pose]:
    """Sample stable poses over the region, clear of the other bodies. The stream ends if it is full.

    Boxes and cylinders stand upright. A mesh lies as it would if it were dropped.
    """
    misses, others = 0, [other for other in others if other.top > region.height + 0.001]  # not its support
    while misses < _MOST_MISSES:
        x, y, yaw = rng.uniform(*region.x), rng.uniform(*region.y), rng.uniform(-math.pi, math.pi)
        body = Body("", shape, shape.standing(x, y, yaw, on=region.height))
        if not shape.primitives:
            poses, chances = zip(*_firm_rests(shape), strict=True)
            body = body.at(Pose.at(x, y, region.height, yaw=yaw) @ poses[rng.choice(len(poses), p=chances)])
        misses += 1
        if not any(touch(body, other, clearance) for other in others):
            misses = 0
            yield body.pose


@lru_cache(maxsize=256)
def _firm_rests(shape: Shape) -> list[Rest]:
    """Without the facets of a round side from which it would roll on to a lower one, as a mug does."""

    def rolls(pose: Pose) -> bool:
        near = (one for one, _ in rests(shape) if one.rotation[2] @ pose.rotation[2] > math.cos(_FACET))
        return any(one.position[2] < pose.position[2] - _DROP for one in near)

    firm = [one for one in rests(shape) if not rolls(one.pose)]
    return [Rest(pose, share / sum(one.probability for one in firm)) for pose, share in firm]


def falling(tower: Sequence[Body]) -> list[Body]:
    """The bodies that topple off a tower, which is given from the bottom up.

    They are those above the highest body that is not under their centre of mass.
    """
    for level in reversed(range(1, len(tower))):
        load = tower[level:]
        centre = np.average([body.pose.position for body in load], axis=0, weights=[b.mass for b in load])
        if tower[level - 1].gaps(centre) > 0:
            return list(load)
    return []
