"""Shapes, made of boxes, upright cylinders and meshes, and the bodies that have them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tampura_streams import meshes
from tampura_streams.joints import Joint
from tampura_streams.meshes import Mesh, Surface
from tampura_streams.poses import Array, Pose, Vector

_TINY = 1e-12
_SIGNS = np.array(list(product((-1.0, 1.0), repeat=3)))
_SIDES = 32  # of the prism that stands for a cylinder among triangles


class Part(NamedTuple):
    """A box along the shape's axes or, if `is_round`, the upright cylinder that fits in that box."""

    size: Vector
    centre: Vector = (0.0, 0.0, 0.0)
    is_round: bool = False

    @property
    def surface(self) -> Surface:
        """Its triangles."""
        angles = np.arange(_SIDES) * math.tau / _SIDES
        ring = [(math.cos(angle), math.sin(angle), z) for angle in angles for z in (-1, 1)]
        return Surface.hull(self.centre + np.multiply(ring if self.is_round else _SIGNS, self.size) / 2)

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
            x, y = origin[..., 0], origin[..., 1]
            middle = -(directions[..., 0] * x + directions[..., 1] * y) / square
            excess = middle**2 - (x * x + y * y - half[0] ** 2) / square
            reach = np.where(excess > 0, np.sqrt(np.abs(excess)), -np.inf)
            enter, leave = np.maximum(enter, middle - reach), np.minimum(leave, middle + reach)
        return enter, leave

    def beyond(self, points: Array) -> Array:
        """How far each point is beyond the faces across x, y and z.

        A cylinder's side counts as the first two.
        """
        beyond = np.abs(offsets := points - self.centre) - np.divide(self.size, 2)
        if self.is_round:
            beyond[..., :2] = np.hypot(offsets[..., :1], offsets[..., 1:2]) - self.size[0] / 2
        return beyond

    def normals(self, points: Array) -> Array:
        """The outward normal at each point of its surface."""
        axes, offsets = np.eye(3)[self.beyond(points).argmax(axis=-1)], points - self.centre
        normals = offsets * (axes[..., (0, 0, 2)] if self.is_round else axes)
        return normals / (np.linalg.norm(normals, axis=-1, keepdims=True) + _TINY)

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

    parts: tuple[Part | Mesh, ...]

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

    @classmethod
    def hull(cls, points: ArrayLike) -> Self:
        """The convex hull of the points."""
        return cls((Mesh(Surface.hull(points)),))

    @cached_property
    def primitives(self) -> tuple[Part, ...]:
        """Its parts if all are boxes and cylinders, and else none."""
        parts = tuple(part for part in self.parts if isinstance(part, Part))
        return parts if len(parts) == len(self.parts) else ()

    @cached_property
    def meshes(self) -> tuple[Mesh, ...]:
        """Its parts, each as a mesh."""
        return tuple(part if isinstance(part, Mesh) else Mesh(part.surface) for part in self.parts)

    @cached_property
    def corners(self) -> Array:
        """The corners of its convex hull."""
        return Surface.hull(np.vstack([part.surface.vertices for part in self.parts])).vertices

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest corner."""
        corners = [np.add(part.centre, np.multiply(part.size, h)) for part in self.parts for h in (-0.5, 0.5)]
        return np.array([np.min(corners, axis=0), np.max(corners, axis=0)])

    @cached_property
    def boxed(self) -> "Shape":
        """Its bounding box."""
        return Shape((Part(self.size, tuple(self.bounds.mean(axis=0).tolist())),))

    @cached_property
    def size(self) -> Vector:
        """The sides of its bounding box."""
        x, y, z = (self.bounds[1] - self.bounds[0]).tolist()
        return x, y, z

    @cached_property
    def radius(self) -> float:
        """The radius of the smallest circle about the origin that holds it, seen from above."""
        if not self.primitives:
            return float(np.hypot(*self.corners[:, :2].T).max())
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

    def ranges(self, origins: Array, directions: Array) -> Array:
        """How far each ray goes until it meets the shape, in lengths of its direction. A miss is infinite."""
        if not self.primitives:
            return meshes.ranges(self.meshes, origins, directions)
        spans = (part.spans(origins, directions) for part in self.primitives)
        return np.min([np.where((a > 0) & (a <= b), a, np.inf) for a, b in spans], axis=0)

    def cast(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """The `ranges` and the outward normals there.

        A ray that starts inside meets the surface as it leaves.
        """
        if not self.primitives:
            return meshes.cast(self.meshes, origins, directions)
        spans = (part.spans(origins, directions) for part in self.primitives)
        ranges = np.min(
            [np.where((b > 0) & (a <= b), np.where(a > 0, a, b), np.inf) for a, b in spans], axis=0
        )
        return ranges, self.normals(origins + np.minimum(ranges, 10)[..., None] * directions, directions)

    def normals(self, points: Array, directions: Array) -> Array:
        """The outward normals at points on the surface, which rays in these directions have met."""
        if not self.primitives:
            return meshes.cast(self.meshes, points - 0.001 * directions, directions)[1]
        if len(self.parts) == 1:
            return self.primitives[0].normals(points)
        gaps = np.abs([part.beyond(points).max(axis=-1) for part in self.primitives])
        normals = np.array([part.normals(points) for part in self.primitives])
        return np.take_along_axis(normals, gaps.argmin(axis=0)[None, ..., None], axis=0)[0]

    def holds(self, points: Array, margin: float = 0.0) -> NDArray[np.bool_]:
        """Whether each point is inside, or within about the margin. A mesh counts as its convex hull."""
        is_held = np.zeros(points.shape[:-1], bool)
        for part in self.parts:
            if isinstance(part, Part):
                x, y, z = np.moveaxis(part.beyond(points) < margin, -1, 0)
                is_held |= x & y & z
            else:
                is_held |= (points @ part.planes[:, :3].T + part.planes[:, 3] < margin).all(axis=-1)
        return is_held


@dataclass(frozen=True)
class Body:
    """A named rigid body. It breaks if gripped with over `strength` newtons.

    One without mass is fixed, unless it is a drawer or a door, which moves on its `joint`.
    """

    name: str
    shape: Shape
    pose: Pose
    mass: float = 0.1
    friction: float = 0.8
    strength: float = math.inf
    kind: str = ""
    """What a perfect classifier would call it."""
    colour: Vector = (0.7, 0.7, 0.7)
    stripes: Vector | None = None
    """The colour of fine stripes, which a camera makes out only from near by."""
    joint: Joint | None = None

    def at(self, pose: Pose) -> Self:
        """The same body at another pose."""
        return replace(self, pose=pose)

    def within(self, frame: Pose) -> Self:
        """The body in the world, with its joint, if its pose was given in this frame."""
        joint = self.joint and self.joint._replace(shut=frame @ self.joint.shut)
        return replace(self, pose=frame @ self.pose, joint=joint)

    def box_corners(self, margin: float = 0.0) -> Array:
        """The world's coordinates of its bounding box's corners."""
        return self.pose.apply(
            self.shape.bounds.mean(axis=0) + _SIGNS * (np.divide(self.shape.size, 2) + margin)
        )

    @property
    def bottom(self) -> float:
        """Its lowest height. Boxes and cylinders must be upright."""
        if not self.shape.primitives:
            return float(self.pose.apply(self.shape.corners)[:, 2].min())
        return self.pose.position[2] + float(self.shape.bounds[0, 2])

    @property
    def top(self) -> float:
        """Its greatest height. Boxes and cylinders must be upright."""
        if not self.shape.primitives:
            return float(self.pose.apply(self.shape.corners)[:, 2].max())
        return self.bottom + self.shape.size[2]

    def spans(self, origin: Array | Vector, directions: Array) -> list[tuple[Array, Array]]:
        """For each part, where rays from one point enter and leave it."""
        rotation = self.pose.rotation
        origin, directions = np.subtract(origin, self.pose.position) @ rotation, directions @ rotation
        return [part.spans(origin, directions) for part in self.shape.parts]

    def ranges(self, origin: Array | Vector, directions: Array) -> Array:
        """How far each ray goes until it meets the body. That is infinite if it never does."""
        rotation = self.pose.rotation
        return self.shape.ranges(np.subtract(origin, self.pose.position) @ rotation, directions @ rotation)

    def gaps(self, points: ArrayLike) -> Array:
        """The signed horizontal distance to each point, negative inside.

        Boxes and cylinders must be upright. For a mesh it is that to the sides of its convex outline.
        """
        if not self.shape.primitives:
            sides = meshes.planes(self.pose.apply(self.shape.corners)[:, :2])
            return (np.asarray(points)[..., :2] @ sides[:, :2].T + sides[:, 2]).max(axis=-1)
        offsets = np.asarray(points)[..., :2] - self.pose.position[:2]
        local = offsets @ self.pose.rotation[:2, :2]
        return np.min([part.gaps(local) for part in self.shape.primitives], axis=0)
