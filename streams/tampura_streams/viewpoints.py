"""Poses from which a camera sees a point."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tampura_streams.poses import Pose, Vector


def looking(eye: Vector, target: Vector) -> Pose:
    """The pose of a camera at `eye` that faces `target`, with a level horizon."""
    x, y, z = np.subtract(target, eye)
    return Pose.at(
        *eye, yaw=math.atan2(y, x) - math.pi / 2, roll=math.atan2(z, math.hypot(x, y)) - math.pi / 2
    )


def viewpoints(
    target: Vector,
    rng: Generator,
    *,
    distance: tuple[float, float] = (0.22, 0.35),
    elevation: tuple[float, float] = (math.radians(45), math.radians(88)),
) -> Iterator[Pose]:
    """Sample camera poses that face the target, from all sides."""
    while True:
        bearing, rise, away = rng.uniform(0, math.tau), rng.uniform(*elevation), rng.uniform(*distance)
        eye = Pose.at(*target, yaw=bearing, pitch=-rise) @ Pose.at(away)
        yield looking(eye.position, target)
