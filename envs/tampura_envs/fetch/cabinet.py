"""The furniture, the objects' shapes, and what the arm can reach."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from tampura_streams import Body, Camera, Part, Pose, Shape, joint_path, looking, panda

Place = tuple[float, float, float]
"""x, y and yaw."""


def _flat(*parts: tuple[float, float, float, float]) -> Shape:
    """A shape of boxes 5 cm high, each given by its length, width, x and y."""
    return Shape(tuple(Part((length, width, 0.05), (x, y, 0.0)) for length, width, x, y in parts))


OCCLUDER = Shape.box(0.045, 0.045, 0.08)
SHAPES = {
    "box": Shape.box(0.033, 0.033, 0.08),
    "hammer": _flat((0.1, 0.026, -0.02, 0), (0.034, 0.08, 0.035, 0)),
    "drill": _flat((0.1, 0.04, 0, 0.015), (0.032, 0.06, -0.025, -0.03)),
    "driver": _flat((0.07, 0.034, -0.015, 0), (0.07, 0.012, 0.055, 0)),
}

EYE = (0.15, 0.0, 0.04)
CAMERA = Camera(looking(EYE, (1.0, 0.0, EYE[2])), math.radians(87), 64)
FRONT, DEPTH, WIDTH, HEIGHT = 0.36, 0.465, 0.92, 0.85
STAND, STAND_SIDE = (0.12, -0.52), 0.2
GATE, HOVER, TIP = 0.32, 0.17, 0.008  # the x at which the arm rises, its height, and the suction cup's reach
SUCTION_RADIUS = 0.005

_CELL = 0.04


def _board(name: str, size: Place, place: Place, colour: Place = (0.8, 0.72, 0.58)) -> Body:
    return Body(name, Shape.box(*size), Pose.at(*place), 0, colour=colour)


_MIDDLE = FRONT + DEPTH / 2
WALLS = (
    _board("back", (0.02, WIDTH, HEIGHT), (FRONT + DEPTH + 0.01, 0, HEIGHT / 2)),
    _board("left", (DEPTH, 0.02, HEIGHT), (_MIDDLE, WIDTH / 2 + 0.01, HEIGHT / 2)),
    _board("right", (DEPTH, 0.02, HEIGHT), (_MIDDLE, -WIDTH / 2 - 0.01, HEIGHT / 2)),
    _board("roof", (DEPTH, WIDTH, 0.02), (_MIDDLE, 0, HEIGHT + 0.01)),
)
FURNITURE = (
    *WALLS,
    _board("shelf", (DEPTH, WIDTH, 0.3), (_MIDDLE, 0, -0.15)),
    _board("stand", (STAND_SIDE, STAND_SIDE, 0.3), (*STAND, -0.15), (0.5, 0.33, 0.2)),
    _board("pedestal", (0.2, 0.2, 0.29), (-0.03, 0, -0.155), (0.4, 0.4, 0.4)),
    _board("floor", (2, 2, 0.02), (0.3, 0, -0.31), (0.9, 0.9, 0.9)),
)


class Item(NamedTuple):
    """A named shape at a pose in the plane."""

    name: str
    shape: Shape
    place: Place

    @property
    def body(self) -> Body:
        """The item as a body that stands on the shelf."""
        colour = (0.85, 0.15, 0.15) if self.name == "target" else (0.2, 0.65, 0.25)
        return Body(self.name, self.shape, self.shape.standing(*self.place), colour=colour)

    def corners(self, inset: float = 0.0) -> list[list[tuple[float, float]]]:
        """The corners of each part, seen from above."""
        (x, y, yaw), parts = self.place, []
        along, across = math.cos(yaw), math.sin(yaw)
        for (length, width, _), (u, v, _), _ in self.shape.primitives:
            a, b = length / 2 - inset, width / 2 - inset
            own = ((u - a, v - b), (u + a, v - b), (u + a, v + b), (u - a, v + b))
            parts.append([(x + p * along - q * across, y + p * across + q * along) for p, q in own])
        return parts

    def covers(self, x: float, y: float) -> bool:
        """Whether the whole suction cup is on one part."""
        u, v, _ = relative((x, y, 0), self.place)
        return any(
            abs(u - centre[0]) < size[0] / 2 - SUCTION_RADIUS
            and abs(v - centre[1]) < size[1] / 2 - SUCTION_RADIUS
            for size, centre, _ in self.shape.primitives
        )

    def meets(self, other: "Item", shift: tuple[float, float] = (0.0, 0.0)) -> bool:
        """Whether it touches the other while it is moved by so much."""
        (x, y, _), (u, v, _) = self.place, other.place
        share = ((u - x) * shift[0] + (v - y) * shift[1]) / (shift[0] ** 2 + shift[1] ** 2 or 1)
        nearest = [start + min(1, max(0, share)) * step for start, step in zip((x, y), shift, strict=True)]
        if math.dist(nearest, (u, v)) > self.shape.radius + other.shape.radius:
            return False
        corners = np.array(self.corners())
        swept = shapely.convex_hull(shapely.linestrings(np.concatenate([corners, corners + shift], axis=1)))
        return bool(shapely.intersects(swept[:, None], shapely.polygons(other.corners())).any())


def relative(place: Place, frame: Place) -> Place:
    """A planar pose of the world, expressed in the frame."""
    x, y, along, across = place[0] - frame[0], place[1] - frame[1], math.cos(frame[2]), math.sin(frame[2])
    return x * along + y * across, y * along - x * across, place[2] - frame[2]


def absolute(place: Place, frame: Place) -> Place:
    """A planar pose of the frame, expressed in the world."""
    (x, y, yaw), along, across = place, math.cos(frame[2]), math.sin(frame[2])
    return frame[0] + x * along - y * across, frame[1] + x * across + y * along, frame[2] + yaw


def is_on_stand(x: float, y: float) -> bool:
    """Whether the point is over the stand."""
    return max(abs(x - STAND[0]), abs(y - STAND[1])) < STAND_SIDE / 2


def is_on_shelf(x: float, y: float, margin: float = 0.0) -> bool:
    """Whether the point is over the shelf, at least the margin from its walls."""
    return FRONT < x < FRONT + DEPTH - margin and abs(y) < WIDTH / 2 - margin


def gate(x: float, y: float) -> tuple[float, float]:
    """Where a load from this point rises, after leaving the shelf low along the camera's line of sight."""
    return (GATE, y * (GATE - EYE[0]) / (x - EYE[0])) if x > GATE else (x, y)


def downwards(x: float, y: float, z: float, yaw: float = 0.0) -> Pose:
    """The tool's pose at this point, pointing down."""
    return Pose.at(x, y, z, yaw=yaw, roll=math.pi)


def is_reachable(x: float, y: float) -> bool:
    """Whether the tool can reach the point from home without collision. It is cached on a 4 cm grid."""
    return _is_reachable(round(x / _CELL), round(y / _CELL))


@cache
def _is_reachable(column: int, row: int) -> bool:
    arm, (x, y) = panda(), (column * _CELL, row * _CELL)
    if not (way := way_to_gate(*gate(x, y))):
        return False
    inside = arm.line(way[-1], downwards(x, y, 0.07))
    return inside is not None and not any(
        arm.hits(one, WALLS, margin=0.02, opening=0) for one in inside[::-3]
    )


@lru_cache(maxsize=1000)
def way_to_gate(x: float, y: float, yaw: float = 0.0) -> list[tuple[float, ...]] | None:
    """A collision-free path from home to above a gate, or None."""
    arm = panda()
    goal = arm.inverse(downwards(x, y, HOVER, yaw))
    return joint_path(arm, arm.home, goal, WALLS, rng=np.random.default_rng(0)) if goal else None
