"""Render a shape at many poses, and compare it with the pixels around a segment.

A pose is a row: the number of a resting pose, and then x, y and yaw on the table.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tampura_streams.perception.planes import LEAST_NOISE
from tampura_streams.perception.segments import Segment
from tampura_streams.poses import Array, Pose
from tampura_streams.shapes import Shape
from tampura_streams.surfaces import Rest

_STRAY = 0.01  # the likelihood of a pixel that a pose does not explain, against that of one that it explains
_HALO = 0.025  # metres around a segment in which most of the other pixels are taken


class Pixels(NamedTuple):
    """Rays with their measured depths and its noise. The first `own` are on the object."""

    origins: Array
    rays: Array
    depths: Array
    noises: Array
    own: int

    @classmethod
    def around(cls, segments: Sequence[Segment], reach: float, on: int, off: int) -> "Pixels":
        """So many pixels of the segments, and so many others within reach of them."""
        rng, rows = np.random.default_rng(0), []
        for one in segments:
            image = one.image
            width = float(np.median(image.depths[one.mask])) / image.camera.lens.fx
            spans = (np.flatnonzero(one.mask.any(axis=axis)) for axis in (1, 0))
            window = tuple(
                slice(max(0, span[0] - int(reach / width)), span[-1] + 1 + int(reach / width))
                for span in spans
            )
            mask, depths, rays = one.mask[window], image.depths[window], image.camera.rays[window]
            away, is_read = ndimage.distance_transform_edt(~mask) * width, ~np.isnan(depths)
            depths = np.minimum(depths, 10.0)
            is_off = is_read & ~mask
            keys = rng.exponential(size=mask.shape) * np.where(mask, 1.0, (away + _HALO / 4) ** 1.5)
            noise = _noise(one, rays[is_off], depths[is_off])
            for is_on, part, count in ((1, mask, on), (0, is_off, off)):
                kept = np.argsort(keys[part])[: count // len(segments)]
                row = np.column_stack([rays[part][kept], depths[part][kept]])
                rows.append(
                    np.hstack([np.tile([is_on, noise, *image.camera.pose.position], (len(row), 1)), row])
                )
        table = np.vstack(sorted(rows, key=lambda row: -row[:1, 0].sum()))
        return cls(table[:, 2:5], table[:, 5:8], table[:, 8], table[:, 1], int(table[:, 0].sum()))

    @property
    def points(self) -> Array:
        """The object's points."""
        return (self.origins + self.rays * self.depths[:, None])[: self.own]


class Placed(NamedTuple):
    """A shape that lies on a table at the height `floor`, in one of these ways."""

    shape: Shape
    rests: Sequence[Rest]
    floor: float

    def pose(self, row: Array) -> Pose:
        """The pose that a row stands for."""
        return Pose.at(row[1], row[2], self.floor, yaw=row[3]) @ self.rests[int(row[0])].pose

    def frames(self, rows: Array) -> tuple[Array, Array]:
        """Each row's position and rotation matrix."""
        numbers, turns = rows[:, 0].astype(int), np.zeros((len(rows), 3, 3))
        turns[:, 0, 0] = turns[:, 1, 1] = np.cos(rows[:, 3])
        turns[:, 1, 0], turns[:, 0, 1], turns[:, 2, 2] = np.sin(rows[:, 3]), -np.sin(rows[:, 3]), 1
        heights = np.array([rest.pose.position[2] for rest in self.rests])[numbers] + self.floor
        rotations = np.array([rest.pose.rotation for rest in self.rests])[numbers]
        return np.column_stack([rows[:, 1:3], heights]), turns @ rotations

    def misses(self, rows: Array, pixels: Pixels) -> Array:
        """For each pose and pixel, the rendered depth less the measured one.

        It is infinite beside the shape.
        """
        places, rotations = self.frames(rows)
        origins = pixels.origins @ rotations - places[:, None] @ rotations
        return self.shape.ranges(origins, pixels.rays @ rotations) - pixels.depths


def log_likelihoods(misses: Array, pixels: Pixels, blur: float = 0.0) -> Array:
    """The object's pixels must have the shape's depth, and the others must not see through it.

    Any pixel may be a stray, as where a segment holds two objects. `blur` adds to the noise.
    """
    scaled = np.clip(misses / np.hypot(pixels.noises, blur), -10, 10).astype(np.float32)
    scaled[:, pixels.own :] = np.minimum(scaled[:, pixels.own :] + 1.5, 0)
    return np.log(np.exp(-(scaled**2) / 2) + _STRAY).sum(axis=1, dtype=float)


def _noise(one: Segment, rays: Array, depths: Array) -> float:
    """The standard deviation of the depths on the table near by."""
    normal, eye = one.support.normal, np.array(one.image.camera.pose.position)
    errors = np.abs(depths + one.support.heights(eye) / np.minimum(rays @ normal, -1e-6))
    near = errors[errors < 0.01 + 6 * one.support.noise]
    if len(near) < 30:
        return 2 * one.support.noise
    return max(LEAST_NOISE, float(np.sqrt(np.mean(near[near <= 4.5 * np.median(near)] ** 2))))
