"""The poses at which a shape fits a segment best: random alignments, refined by iterated closest points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tampura_streams.perception.comparing import Pixels, Placed, log_likelihoods
from tampura_streams.perception.segments import Segment
from tampura_streams.poses import Array, Pose
from tampura_streams.shapes import Shape
from tampura_streams.surfaces import Rest, nearest, rests, samples

_ALIGNMENTS, _REFINED, _RENDERED, _FINALISTS = 2400, 240, 120, 50
_POLISHED = 6
_SCALES = 0.012, 0.008, 0.005, 0.004, 0.003, 0.003  # in each round, where a point counts half
_POINTS, _BLUR = 40, 0.002


class Fit(NamedTuple):
    """Poses, the best first, with their blurred log likelihoods.

    The best one `explains` a share of the object's pixels. A share of those that would show it `contradicts`
    it.
    """

    placed: Placed
    rows: Array
    scores: Array
    explains: float
    contradicts: float


def fit(
    shape: Shape, segments: Sequence[Segment], rng: Generator, *, upright: bool, effort: float = 1.0
) -> Fit:
    """Search the resting poses of the shape, or only its upright ones, for those that fit the segments."""
    ways = (Rest(Pose.at(z=-shape.bounds[0, 2]), 1.0),) if upright else rests(shape)
    placed = Placed(shape, ways, segments[0].floor)
    pixels = Pixels.around(segments, max(shape.size), 70, 90)
    points, effort = rng.permutation(pixels.points)[:_POINTS], effort * min(1.0, 0.2 + len(ways) / 8)
    rows = _alignments(placed, pixels, round(effort * _ALIGNMENTS), rng)
    rows = rows[np.argsort(_misfits(placed, rows, points[:16], 0.008))[: round(effort * _REFINED)]]
    for scale in _SCALES:
        rows = _refined(placed, rows, points, scale)
    rows = _distinct(rows[np.argsort(_misfits(placed, rows, points, 0.004))])[: round(effort * _RENDERED)]
    rows = rows[
        np.argsort(-log_likelihoods(placed.misses(rows, pixels), pixels, _BLUR))[: round(effort * _FINALISTS)]
    ]
    # With more pixels a small feature, such as a handle, counts: if its rivals are fitted equally well.
    pixels, polished = Pixels.around(segments, max(shape.size), 400, 300), rows[:_POLISHED]
    for scale in _SCALES[-3:]:
        polished = _refined(placed, polished, pixels.points, scale)
    rows = np.vstack([polished, rows])
    misses = placed.misses(rows, pixels)
    order = np.argsort(-(scores := log_likelihoods(misses, pixels, _BLUR)))
    best, tolerance = misses[order[0]], 3 * np.hypot(pixels.noises, _BLUR)
    is_explained = (np.abs(best) < tolerance)[: pixels.own]
    through = (best < -tolerance).sum()
    return Fit(
        placed,
        rows[order],
        scores[order],
        is_explained.mean(),
        through / max(1, through + is_explained.sum()),
    )


def _alignments(placed: Placed, pixels: Pixels, count: int, rng: Generator) -> Array:
    """Poses that put a point of the surface, which faces the camera, on a seen point of the same height."""
    points, normals = (one[:1500] for one in samples(placed.shape))
    rows, chances = [], np.sqrt([rest.probability for rest in placed.rests])
    for number, share in enumerate(chances / chances.sum()):
        pose, size = placed.rests[number].pose, 2 * math.ceil(share * count)
        own, seen = pose.apply(points), rng.integers(pixels.own, size=size)
        order, targets = np.argsort(own[:, 2]), pixels.points[seen]
        heights = targets[:, 2] - placed.floor
        low, high = (np.searchsorted(own[order, 2], heights + side) for side in (-0.004, 0.004))
        chosen = order[np.minimum(rng.integers(low, high + 1), len(order) - 1)]
        yaws, outward = rng.uniform(0, math.tau, size), normals[chosen] @ pose.rotation.T
        level = (outward[:, 0] + 1j * outward[:, 1]) * np.exp(1j * yaws)
        rays = pixels.rays[seen]
        is_facing = level.real * rays[:, 0] + level.imag * rays[:, 1] + outward[:, 2] * rays[:, 2] < 0
        places = (
            targets[:, 0] + 1j * targets[:, 1] - (own[chosen, 0] + 1j * own[chosen, 1]) * np.exp(1j * yaws)
        )
        found = np.column_stack([np.full(size, number), places.real, places.imag, yaws])
        rows.append(found[is_facing] if is_facing.any() else found)
    return np.vstack(rows)


def _closest(placed: Placed, rows: Array, points: Array) -> tuple[Array, Array, Array]:
    """In the shape's frame, each point's offset from the surface and the normal there.

    Last, the rotations.
    """
    places, rotations = placed.frames(rows)
    local = (points - places[:, None]) @ rotations
    surface, normals = samples(placed.shape)
    numbers = nearest(placed.shape, local)
    return local - surface[numbers], normals[numbers], rotations


def _misfits(placed: Placed, rows: Array, points: Array, scale: float) -> Array:
    offsets, normals, _ = _closest(placed, rows, points)
    squares = np.einsum("ijk,ijk->ij", offsets, normals) ** 2 + np.einsum("ijk,ijk->ij", offsets, offsets) / 4
    return (squares / (squares + scale**2)).sum(axis=1)


def _refined(placed: Placed, rows: Array, points: Array, scale: float) -> Array:
    """A Gauss-Newton step. It is point to plane near the surface, and point to point away from it."""
    offsets, normals, rotations = _closest(placed, rows, points)
    distances = np.sqrt(np.einsum("ijk,ijk->ij", offsets, offsets))
    is_far = distances > max(placed.shape.size) / 20
    normals = np.where(is_far[..., None], offsets / (distances[..., None] + 1e-9), normals)
    errors, normals = np.einsum("ijk,ijk->ij", offsets, normals), normals @ rotations.transpose(0, 2, 1)
    arms, radius = points[:, :2] - rows[:, None, 1:3], placed.shape.radius
    turning = (arms[..., 0] * normals[..., 1] - arms[..., 1] * normals[..., 0]) / radius
    slopes = np.concatenate([normals[..., :2], turning[..., None]], axis=-1)
    weighted = (slopes / (1 + (errors[..., None] / scale) ** 2)).transpose(0, 2, 1)
    steps = np.linalg.solve(weighted @ slopes + 0.2 * np.eye(3), weighted @ errors[..., None])[..., 0]
    return rows + np.insert(steps / (1, 1, radius), 0, 0, axis=1)


def _distinct(rows: Array) -> Array:
    """The first of the poses that are about the same."""
    cells = np.round(np.column_stack([rows[:, :3], rows[:, 3] % math.tau]) / (1, 0.004, 0.004, 0.08))
    return rows[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
