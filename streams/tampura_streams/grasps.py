"""Grasps for a parallel gripper or a suction cup, from a shape's geometry."""

import math
from collections.abc import Callable, Iterator
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tampura_streams.antipodal import Candidates, antipodal, sealing
from tampura_streams.poses import Array, Pose, Vector
from tampura_streams.shapes import Body, Shape

_LEAST_DEPTH, _MOST_DEPTH = 0.012, 0.032  # of the tool point below the top; the palm allows no more
_TIP_ROOM = 0.011  # between the tool point and the surface below
_LEAST_SLACK = 0.006
_SIDE_HEIGHTS, _SLANTS = (0.0, 0.02), (0.25, 0.4)  # the slant keeps the wrist off the table
_PALM_ROOM = 0.005
_MOST_MISSES = 200
_BATCH, _EMPTY_BATCHES = 30, 3


class Grasp(NamedTuple):
    """A grasp: the tool's pose in the shape's frame, and the final gap between the fingers."""

    pose: Pose
    width: float


def grasps(
    shape: Shape, rng: Generator, *, opening: float = 0.08, scatter: float = 0.9, along: Vector | None = None
) -> Iterator[Grasp]:
    """Sample antipodal grasps. A too wide shape has none.

    With `along`, a direction in the shape's frame, the hand points about that way. Without it, a mesh is
    gripped from any side, and boxes and cylinders from above, over the share `scatter` of each part. Whether
    a grasp holds against the weight, or fits between the neighbours, is for simulation to find out.
    """
    if along is None and shape.primitives:
        return _from_above(shape, rng, opening, scatter)
    return _best_of(lambda: antipodal(shape, rng, opening, _direction(along)))


def suction_grasps(
    shape: Shape, rng: Generator, *, radius: float = 0.007, along: Vector | None = None
) -> Iterator[Grasp]:
    """Sample places at which a suction cup seals: on any side, or with the hand pointing about `along`."""
    return _best_of(lambda: sealing(shape, rng, radius, _direction(along)))


def _direction(along: Vector | None) -> Array | None:
    return None if along is None else np.divide(along, math.hypot(*along))


def _best_of(sample: Callable[[], Candidates]) -> Iterator[Grasp]:
    """The best of one batch after another, until several have had none."""
    misses = 0
    while misses < _EMPTY_BATCHES:
        found = sample()
        misses = 0 if len(found.widths) else misses + 1
        for place, rotation, width in islice(zip(*found, strict=True), _BATCH):
            yield Grasp(Pose.of(rotation, place), float(width))


def _from_above(shape: Shape, rng: Generator, opening: float, scatter: float) -> Iterator[Grasp]:
    body, misses = Body("", shape, Pose()), 0
    sides_in_turn = cycle(rng.permutation([0.0, math.pi / 2]).tolist())
    while misses < _MOST_MISSES:
        part = shape.parts[rng.integers(len(shape.parts))]
        x, y = (
            part.centre[:2] + (0.0 if part.is_round else scatter) * rng.uniform(-0.5, 0.5, 2) * part.size[:2]
        )
        yaw = rng.uniform(0, math.pi) if part.is_round else next(sides_in_turn)
        z = max(body.top - rng.uniform(_LEAST_DEPTH, _MOST_DEPTH), body.bottom + _TIP_ROOM)
        tool = Pose.at(x, y, z, yaw=yaw, roll=math.pi)
        sides = chord(body, tool, opening)
        if sides is None or sides[1] - sides[0] > opening - _LEAST_SLACK:
            misses += 1
            continue
        misses = 0
        yield Grasp(tool @ Pose.at(y=sum(sides) / 2), sides[1] - sides[0])


def side_grasps(shape: Shape, rng: Generator, *, opening: float = 0.08) -> Iterator[Grasp]:
    """Sample grasps of a round shape from the side, just above its centre of mass, a little aslant.

    They are all along the shape's x axis. A skill turns them to whichever side has room.
    """
    body = Body("", shape, Pose())
    while True:
        tool = Pose.at(z=rng.uniform(*_SIDE_HEIGHTS), pitch=math.pi / 2 + rng.uniform(*_SLANTS)) @ Pose.at(
            yaw=math.pi
        )
        if (sides := chord(body, tool, opening)) is None or sides[1] - sides[0] > opening - _LEAST_SLACK:
            return
        yield Grasp(tool @ Pose.at(z=-_PALM_ROOM), sides[1] - sides[0])


def chord(body: Body, tool: Pose, reach: float) -> tuple[float, float] | None:
    """Where the tool's y axis enters and leaves the body, counting the parts within reach of the tool."""
    spans = [(float(a), float(b)) for a, b in body.spans(tool.position, tool.rotation[:, 1])]
    near = [(a, b) for a, b in spans if a <= b and a < reach and b > -reach]
    return (min(a for a, _ in near), max(b for _, b in near)) if near else None
