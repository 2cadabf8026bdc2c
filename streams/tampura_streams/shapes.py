"""Shapes, made of boxes and upright cylinders, and the bodies that have them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from tampura_streams.poses import Array, Pose, Vector

_TINY = 1e-12


class Part(NamedTuple):
    """A box along the shape's axes or, if `is_round`, the upright cylinder that fits in that box."""

    size: Vector
    centre: Vector = (0.0, 0.0, 0.0)
    is_round: bool = False

    def spans(self, origin: Array, directions: Array) -> tuple[Array, Array]:
        """Where each ray enters and leaves, in lengths of its direction. One that misses leaves first."""
        origin, half = origin - self.centre, np.divide(self.size, 2)
        directions = np.where(np.abs(directions) < _TINY, _TINY, directions)
        low, high = (-half - origin) / directions, (half - origin) / directions
        near, far = np.minimum(low, high), np.maximum(low, high)
        enter = np.maximum(np.maximum(near[..., 0], near[..., 1]), near[..., 2])  # far quicker than `max`
        leave = np.minimum(np.minimum(far[..., 0], far[..., 1]), far[..., 2])
        if self.is_round:
            square = directions[..., 0] ** 2 + directions[..., 1] ** 2
            middle = -(directions[..., :2] @ origin[:2]) / square
            excess = middle**2 - (origin[:2] @ origin[:2] - half[0] ** 2) / square
            reach = np.where(excess > 0, np.sqrt(np.abs(excess)), -np.inf)
            enter, leave = np.maximum(enter, middle - reach), np.minimum(leave, middle + reach)
        return enter, leave

    def gaps(self, points: Array) -> Array:
        """The signed horizontal distance to each point, negative inside."""
        offsets = np.abs(points[..., :2] - self.centre[:2])
        if self.is_round:
            return np.linalg.norm(offsets, axis=-1) - self.size[0] / 2
        beyond = offsets - np.divide(self.size[:2], 2)
        return np.linalg.norm(np.maximum(beyond, 0), axis=-1) + np.minimum(beyond.max(axis=-1), 0)


@dataclass(frozen=True)
class Shape:
    """A union of parts, with its origin at its centre of mass."""

    parts: tuple[Part, ...]

    @classmethod
    def box(cls, length: float, width: float, height: float) -> Self:
        """A box with these sides along x, y and z."""
        return cls((Part((float(length), float(width), float(height))),))

    @classmethod
    def cylinder(cls, radius: float, height: float) -> Self:
        """An upright cylinder."""
        return cls((Part((2 * float(radius), 2 * float(radius), float(height)), is_round=True),))

    @classmethod
    def tub(cls, width: float, height: float, wall: float, *, upside_down: bool = False) -> Self:
        """A square bowl or cup."""
        side, floor = (width - wall) / 2, (height - wall) / (2 if upside_down else -2)
        walls = [Part((wall, width, height), (x, 0.0, 0.0)) for x in (-side, side)]
        walls += [Part((width, wall, height), (0.0, y, 0.0)) for y in (-side, side)]
        return cls((Part((width, width, wall), (0.0, 0.0, floor)), *walls))

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest corner."""
        corners = [np.add(part.centre, np.multiply(part.size, h)) for part in self.parts for h in (-0.5, 0.5)]
        return np.array([np.min(corners, axis=0), np.max(corners, axis=0)])

    @cached_property
    def size(self) -> Vector:
        """The sides of its bounding box."""
        x, y, z = (self.bounds[1] - self.bounds[0]).tolist()
        return x, y, z

    @cached_property
    def radius(self) -> float:
        """The radius of the smallest circle about the origin that holds it, seen from above."""
        return max(
            math.hypot(*p.centre[:2]) + p.size[0] / 2
            if p.is_round
            else math.hypot(abs(p.centre[0]) + p.size[0] / 2, abs(p.centre[1]) + p.size[1] / 2)
            for p in self.parts
        )

    @property
    def is_round(self) -> bool:
        """Whether it is the same from every side."""
        return all(part.is_round and not any(part.centre[:2]) for part in self.parts)

    def standing(self, x: float, y: float, yaw: float = 0.0, *, on: float = 0.0) -> Pose:
        """Its pose upright on a surface at that height."""
        return Pose.at(x, y, on - self.bounds[0, 2], yaw=yaw)


@dataclass(frozen=True)
class Body:
    """A named rigid body. One without mass is fixed. It breaks if gripped with over `strength` newtons."""

    name: str
    shape: Shape
    pose: Pose
    mass: float = 0.1
    friction: float = 0.8
    strength: float = math.inf
    kind: str = ""
    """What a perfect classifier would call it."""
    colour: Vector = (0.7, 0.7, 0.7)

    def at(self, pose: Pose) -> Self:
        """The same body at another pose."""
        return replace(self, pose=pose)

    @property
    def bottom(self) -> float:
        """Its lowest height, while it is upright."""
        return self.pose.position[2] + float(self.shape.bounds[0, 2])

    @property
    def top(self) -> float:
        """Its greatest height, while it is upright."""
        return self.bottom + self.shape.size[2]

    def spans(self, origin: Array | Vector, directions: Array) -> list[tuple[Array, Array]]:
        """For each part, where rays from one point enter and leave it."""
        rotation = self.pose.rotation
        origin, directions = np.subtract(origin, self.pose.position) @ rotation, directions @ rotation
        return [part.spans(origin, directions) for part in self.shape.parts]

    def ranges(self, origin: Array | Vector, directions: Array) -> Array:
        """How far each ray goes until it meets the body. That is infinite if it never does."""
        spans = self.spans(origin, directions)
        return np.min([np.where((a > 0) & (a <= b), a, np.inf) for a, b in spans], axis=0)

    def gaps(self, points: ArrayLike) -> Array:
        """The signed horizontal distance to each point, negative inside. The body must be upright."""
        offsets = np.asarray(points)[..., :2] - self.pose.position[:2]
        local = offsets @ self.pose.rotation[:2, :2]
        return np.min([part.gaps(local) for part in self.shape.parts], axis=0)
