"""Depth cameras and their images."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tampura_streams.poses import Array, Pose
from tampura_streams.shapes import Body

Mask = NDArray[np.bool_]
Window = tuple[slice, slice]

_LIGHT, _AMBIENT = np.array([0.37, -0.25, 0.89]), 0.6
_STRIPES = np.array([0.6, 0.5, 0.62]) / 0.009  # a wave vector, in periods a metre


class Intrinsics(NamedTuple):
    """A pinhole camera's size, focal lengths and principal point, in pixels.

    The first pixel's centre is at 0.
    """

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float

    @classmethod
    def centred(cls, width: int, height: int, field: float) -> "Intrinsics":
        """Those of square pixels about the optical axis, with this field of view across the width."""
        focal = width / 2 / math.tan(field / 2)
        return cls(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)


@dataclass(frozen=True)
class Camera:
    """A pinhole camera, square unless it has `intrinsics`.

    It looks along z, with x to the right and y down.
    """

    pose: Pose
    field: float = math.radians(58)
    pixels: int = 64
    intrinsics: Intrinsics | None = None

    @cached_property
    def lens(self) -> Intrinsics:
        """Its intrinsics, however they were given."""
        return self.intrinsics or Intrinsics.centred(self.pixels, self.pixels, self.field)

    @cached_property
    def rays(self) -> Array:
        """The world direction of each pixel's ray, by row and column, scaled to one metre of depth."""
        width, height, fx, fy, cx, cy = self.lens
        right, down = np.meshgrid((np.arange(width) - cx) / fx, (np.arange(height) - cy) / fy)
        return np.stack([right, down, np.ones_like(right)], axis=-1) @ self.pose.rotation.T

    def project(self, points: Array) -> tuple[Array, Array]:
        """Each point's column and row, where the first pixel spans 0 to 1, and its depth."""
        local, (_, _, fx, fy, cx, cy) = self.pose.inverse().apply(points), self.lens
        scaled = local[..., :2] / np.maximum(local[..., 2:], 1e-6)
        return scaled * (fx, fy) + (cx + 0.5, cy + 0.5), local[..., 2]

    def pixels_of(self, points: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The row and the column of the pixel that is nearest to each point."""
        column, row = np.moveaxis(np.clip(self.project(points)[0], 0, np.subtract(self.lens[:2], 1)), -1, 0)
        return row.astype(np.intp), column.astype(np.intp)

    def window(self, corners: Array) -> Window:
        """The rows and the columns in which anything between these corners can show."""
        places, depths = self.project(corners)
        if depths.min() <= 0 < depths.max():
            return slice(None), slice(None)
        (left, top), (right, bottom) = np.clip([places.min(0), places.max(0) + 1], 0, self.lens[:2]).astype(
            int
        )
        return slice(top, bottom), slice(left, right if depths.max() > 0 else left)

    def render(self, bodies: Iterable[Body], *, colours: bool = False) -> "Image":
        """The image of these bodies, by ray casting."""
        bodies, depths = list(bodies), np.full(self.rays.shape[:2], np.inf)
        labels, picture = np.zeros(depths.shape, np.intp), np.ones(self.rays.shape) if colours else None
        for label, body in enumerate(bodies, start=1):
            window, own = _depths.__wrapped__(self, body) if colours else _depths(self, body)
            is_nearer = own < depths[window]
            depths[window][is_nearer], labels[window][is_nearer] = own[is_nearer], label
        for label, body in enumerate(bodies, start=1):
            if picture is not None and (shows := labels == label).any():
                picture[shows] = self._shades(body, self.rays[shows], depths[shows])
        return Image(self, depths, labels, ("", *(body.name for body in bodies)), picture)

    def _shades(self, body: Body, rays: Array, depths: Array) -> Array:
        """Lambert's law. Stripes blur into their mean colour as a pixel grows to their width."""
        back, rotation = body.pose.inverse(), body.pose.rotation
        points = back.apply(self.pose.position + rays * depths[:, None])
        normals = body.shape.normals(points, rays @ rotation)
        colours = np.array(body.colour)
        if body.stripes:
            contrast = np.exp(-((2.5 * depths / self.lens.fx * np.linalg.norm(_STRIPES)) ** 2))
            share = (1 + contrast * np.cos(math.tau * points @ _STRIPES)) / 4
            colours = colours + share[:, None] * (body.stripes - colours)
        return colours * (_AMBIENT + (1 - _AMBIENT) * np.maximum(normals @ (_LIGHT @ rotation), 0))[:, None]


class Image(NamedTuple):
    """A depth image in metres, perhaps with `colours` from 0 to 1. A depth is nan where there is no reading.

    A rendered one has `labels`, which index `names`, in which the empty name is the background.
    """

    camera: Camera
    depths: Array
    labels: NDArray[np.intp] | None = None
    names: tuple[str, ...] = ("",)
    colours: Array | None = None

    def mask(self, *names: str) -> Mask:
        """The pixels that the renderer says show any of these."""
        if self.labels is None:
            raise ValueError("this image has no labels: find its objects with `segment`")
        return np.array([name in names for name in self.names])[self.labels]

    def points(self, mask: Mask) -> Array:
        """The point cloud of these pixels, in the world's frame."""
        return self.camera.pose.position + self.camera.rays[mask] * self.depths[mask][:, None]

    def shows(self, points: Array) -> Mask:
        """Whether each point is in view, with nothing in front of it.

        A pixel without a reading shows none.
        """
        places, depths = self.camera.project(points)
        is_inside = (places >= 0) & (places < self.camera.lens[:2])
        is_framed = is_inside[..., 0] & is_inside[..., 1] & (depths > 0)
        return is_framed & (depths < self.depths[self.camera.pixels_of(points)])

    def covered(self, bodies: Iterable[Body], margin: float) -> Mask:
        """The pixels whose points are in a body, or within about the margin of it."""
        covered = np.zeros(self.depths.shape, bool)
        for body in bodies:
            window = self.camera.window(body.box_corners(margin))
            is_open = np.isfinite(self.depths[window]) & ~covered[window]
            points = self.camera.rays[window][is_open] * self.depths[window][is_open][:, None]
            local = body.pose.inverse().apply(self.camera.pose.position + points)
            covered[window][is_open] = body.shape.holds(local, margin)
        return covered

    def sensed(self, rng: Generator) -> "Image":
        """What a stereo camera makes of a rendered image: no labels, and noisy millimetres with holes.

        The noise is 0.5 mm, plus 1.5 mm times the square of the depth. A pixel is lost 1 time in 100, and 1
        time in 3 where it lies just behind an edge.
        """
        depths = np.where(np.isfinite(self.depths), self.depths, 10.0)
        is_edge = depths - np.roll(depths, -1, axis=1) > 0.03
        depths = np.round(depths + (0.0005 + 0.0015 * depths**2) * rng.standard_normal(depths.shape), 3)
        is_lost = rng.random(depths.shape) < np.where(is_edge, 1 / 3, 0.01)
        depths = np.where(is_lost | ~np.isfinite(self.depths), np.nan, depths)
        if (colours := self.colours) is not None:
            colours = np.clip(colours + 0.02 * rng.standard_normal(colours.shape, np.float32), 0, 1)
        return Image(self.camera, depths, colours=colours)


@lru_cache(maxsize=1024)
def _depths(camera: Camera, body: Body) -> tuple[Window, Array]:
    window = camera.window(body.box_corners())
    return window, body.ranges(camera.pose.position, camera.rays[window])
