"""Grasps for a parallel gripper, from a shape's geometry."""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

from numpy.random import Generator

from tampura_streams.poses import Pose
from tampura_streams.shapes import Body, Shape

_LEAST_DEPTH, _MOST_DEPTH = 0.012, 0.032  # of the tool point below the top; the palm allows no more
_TIP_ROOM = 0.011  # between the tool point and the surface below
_LEAST_SLACK = 0.006
_SIDE_HEIGHTS, _SLANTS = (0.0, 0.02), (0.25, 0.4)  # the slant keeps the wrist off the table
_PALM_ROOM = 0.005
_MOST_MISSES = 200


class Grasp(NamedTuple):
    """A parallel grasp: the tool's pose in the shape's frame, and the final gap between the fingers."""

    pose: Pose
    width: float


def grasps(shape: Shape, rng: Generator, *, opening: float = 0.08, scatter: float = 0.9) -> Iterator[Grasp]:
    """Sample antipodal grasps from above, over the share `scatter` of each part. A too wide shape has none.

    Whether one holds against the weight, or fits between the neighbours, is for simulation to find out.
    """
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
