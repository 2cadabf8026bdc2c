"""Depth cameras, and poses from which one sees a point."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tampura_streams.poses import Array, Pose, Vector
from tampura_streams.shapes import Body


@dataclass(frozen=True)
class Camera:
    """A square pinhole camera. It looks along its z axis, with x to the right and y down."""

    pose: Pose
    field: float = math.radians(58)
    pixels: int = 64

    @cached_property
    def rays(self) -> Array:
        """The world direction of each pixel's ray, by row and column, scaled to one metre of depth."""
        across = ((np.arange(self.pixels) + 0.5) / self.pixels * 2 - 1) * math.tan(self.field / 2)
        right, down = np.meshgrid(across, across)
        return np.stack([right, down, np.ones_like(right)], axis=-1) @ self.pose.rotation.T

    def project(self, points: Array) -> tuple[Array, Array]:
        """Each point's column and row, where the first pixel spans 0 to 1, and its depth."""
        local = self.pose.inverse().apply(points)
        scaled = local[..., :2] / (np.maximum(local[..., 2:], 1e-6) * math.tan(self.field / 2))
        return (scaled + 1) / 2 * self.pixels, local[..., 2]

    def render(self, bodies: Iterable[Body]) -> "Image":
        """The depth image of these bodies, by ray casting."""
        bodies = list(bodies)
        depths = np.array([np.full(self.rays.shape[:2], np.inf), *(_depths(self, body) for body in bodies)])
        return Image(self, depths.min(axis=0), depths.argmin(axis=0), ("", *(body.name for body in bodies)))


class Image(NamedTuple):
    """A segmented depth image. `labels` indexes `names`, in which the empty name is the background."""

    camera: Camera
    depths: Array
    labels: NDArray[np.intp]
    names: tuple[str, ...]

    def mask(self, *names: str) -> NDArray[np.bool_]:
        """The pixels that show any of these."""
        return np.array([name in names for name in self.names])[self.labels]

    def points(self, mask: NDArray[np.bool_]) -> Array:
        """The point cloud of these pixels, in the world's frame."""
        return self.camera.pose.position + self.camera.rays[mask] * self.depths[mask][:, None]

    def shows(self, points: Array) -> NDArray[np.bool_]:
        """Whether each point is in view, with nothing in front of it."""
        places, depths = self.camera.project(points)
        column, row = np.clip(places, 0, self.camera.pixels - 1).astype(int).T
        is_inside = (places >= 0) & (places < self.camera.pixels)
        is_framed = is_inside[..., 0] & is_inside[..., 1] & (depths > 0)
        return is_framed & (depths < self.depths[row, column])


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


@lru_cache(maxsize=1024)
def _depths(camera: Camera, body: Body) -> Array:
    return body.ranges(camera.pose.position, camera.rays)
