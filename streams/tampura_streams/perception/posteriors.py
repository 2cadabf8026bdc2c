"""A posterior over the pose of a known shape, by rendering and comparing, as in Bayes3D."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import logsumexp

import tampura
from tampura_streams.perception.comparing import Pixels, Placed, log_likelihoods
from tampura_streams.perception.fitting import Fit, fit
from tampura_streams.perception.segments import Segment
from tampura_streams.poses import Array, Pose
from tampura_streams.shapes import Shape
from tampura_streams.surfaces import nearest, samples

_ON, _OFF = 70, 70  # pixels
# A kernel's metres, and by how much less than the best a fit may score to get one
_KERNEL, _WORSE = 0.003, 40.0
_MOST_STAGES, _LAST_MOVES = 9, 5
_MODE = 0.008  # two poses are one mode if no part of one's surface is this far from the other's
_PROBES = 60


class Mode(NamedTuple):
    """The middle of a cluster of poses, and its probability."""

    pose: Pose
    probability: float


@dataclass(frozen=True, eq=False)
class PosePosterior:
    """Equally likely `poses` of a shape. Poses that look alike from all sides count as one."""

    shape: Shape
    poses: Sequence[Pose]
    log_evidence: float
    """How well the shape explains the pixels, to compare with another's on the same segments."""

    @property
    def pose(self) -> Pose:
        """That of the likeliest mode."""
        return self.modes[0].pose

    @cached_property
    def modes(self) -> list[Mode]:
        """The clusters of the poses, the likeliest first."""
        left, modes = np.arange(len(self.poses)), []
        reach = max(_MODE, max(self.shape.size) / 12)
        while len(left):
            tried = left[:: len(left) // 6 + 1]
            gaps = np.array([self._gaps_from(self.poses[n], left).max(axis=-1) for n in tried])
            best = np.minimum(gaps, reach).sum(axis=1).argmin()
            is_near = (gaps[best] <= reach) | (left == tried[best])
            modes.append(
                Mode(self._middle(tried[best], left[is_near]), float(is_near.sum() / len(self.poses)))
            )
            left = left[~is_near]
        return sorted(modes, key=lambda mode: -mode.probability)

    def distance(self, one: Pose, other: Pose) -> float:
        """The mean distance between the surfaces at two poses, which symmetry leaves at 0."""
        return float(self._gaps((other.inverse() @ one).apply(samples(self.shape)[0][:_PROBES])).mean())

    def radius(self, probability: float = 0.9) -> float:
        """The `distance` from the modes within which the pose lies with that probability."""
        everyone = np.arange(len(self.poses))
        gaps = np.min([self._distances(mode.pose, everyone) for mode in self.modes], axis=0)
        return float(np.quantile(gaps, probability))

    def holds(self, pose: Pose, probability: float = 0.9) -> bool:
        """Whether the pose is in the credible region: within the `radius` of a mode."""
        return min(self.distance(pose, mode.pose) for mode in self.modes) <= self.radius(probability)

    @cached_property
    def error(self) -> float:
        """The root mean square `distance` of the poses from the likeliest."""
        return float(np.sqrt(np.mean(self._distances(self.pose, np.arange(len(self.poses))) ** 2)))

    @cached_property
    def _probes(self) -> Array:
        return np.array([pose.apply(samples(self.shape)[0][:_PROBES]) for pose in self.poses])

    def _distances(self, pose: Pose, numbers: NDArray[np.intp]) -> Array:
        return self._gaps_from(pose, numbers).mean(axis=-1)

    def _gaps_from(self, pose: Pose, numbers: NDArray[np.intp]) -> Array:
        return self._gaps(pose.inverse().apply(self._probes[numbers]))

    def _gaps(self, points: Array) -> Array:
        """Each point's distance from the surface: along the normal, unless the sample is far aside."""
        surface, normals = samples(self.shape)
        offsets = points - surface[numbers := nearest(self.shape, points)]
        across = np.abs(np.einsum("...k,...k->...", offsets, normals[numbers]))
        return np.maximum(across, np.linalg.norm(offsets, axis=-1) - max(self.shape.size) / 15)

    def _middle(self, number: int, members: NDArray[np.intp]) -> Pose:
        """The mean of those members that are near the pose itself, and not one of its symmetric twins."""
        own = self.poses[number]
        near = [self.poses[n] for n in members if self.poses[n].angle(own) < 0.3]
        turn = np.mean([math.remainder((pose @ own.inverse()).yaw, math.tau) for pose in near])
        x, y, z = np.mean([pose.position for pose in near], axis=0).tolist()
        return Pose((x, y, z), (Pose.at(yaw=float(turn)) @ own).orientation)


def locate(
    shape: Shape,
    segments: Segment | Sequence[Segment],
    rng: Generator,
    *,
    upright: bool = False,
    count: int = 300,
) -> PosePosterior:
    """The posterior over the pose of a shape on the table, from its segment in one image or several."""
    views = [segments] if isinstance(segments, Segment) else list(segments)
    if not views:
        raise tampura.InputError("there is no segment to locate the shape in")
    return sampled(fit(shape, views, rng, upright=upright, effort=3.0 if upright else 1.0), views, rng, count)


def sampled(found: Fit, segments: Sequence[Segment], rng: Generator, count: int) -> PosePosterior:
    """Sequential Monte Carlo, tempered from kernels about the best fits to the posterior."""
    placed = found.placed
    pixels = Pixels.around(segments, max(placed.shape.size), _ON, _OFF)
    is_kept = found.scores > found.scores[0] - _WORSE
    sampler = _Sampler(placed, pixels, found.rows[is_kept], found.scores[is_kept], rng, count)
    for stage in range(_MOST_STAGES):
        sampler.heat(is_last=stage == _MOST_STAGES - 1)
        for _ in range(_LAST_MOVES if sampler.share == 1 else 2):
            sampler.move()
        if sampler.share == 1:
            break
    return PosePosterior(placed.shape, [placed.pose(row) for row in sampler.rows], sampler.log_evidence)


class _Sampler:
    """Particles of kernels^(1 - share) · posterior^share."""

    def __init__(
        self, placed: Placed, pixels: Pixels, centres: Array, scores: Array, rng: Generator, count: int
    ) -> None:
        self._placed, self._pixels, self._centres, self._rng = placed, pixels, centres, rng
        self._widths = _KERNEL * np.array([1, 1, 1.5 / placed.shape.radius])
        self._log_weights = scores / 15 - logsumexp(scores / 15)
        self._log_priors = np.log([rest.probability for rest in placed.rests])
        self.rows = centres[rng.choice(len(centres), count, p=np.exp(self._log_weights))]
        self.rows[:, 1:] += self._widths * rng.standard_normal((count, 3))
        self._logs = self._densities(self.rows)
        self.share, self.log_evidence, self._step = 0.0, 0.0, 0.5

    def heat(self, *, is_last: bool) -> None:
        """Raise the share as far as leaves the particles an effective 40%, and resample them."""
        gains, rise = self._logs[:, 1] - self._logs[:, 0], 1 - self.share
        while True:
            weights = np.exp(rise * (gains - gains.max()))
            if is_last or weights.sum() ** 2 / (weights @ weights) > 0.4 * len(weights):
                break
            rise *= 0.8
        self.log_evidence += math.log(weights.mean()) + rise * gains.max()
        self.share = 1.0 if rise == 1 - self.share else self.share + rise
        kept = tampura.Particles(np.arange(len(weights)), weights / weights.sum()).resampled(
            len(weights), self._rng
        )
        order = self._rng.permutation(kept.states)
        self.rows, self._logs = self.rows[order], self._logs[order]

    def move(self) -> None:
        """A Metropolis step, whose sizes are spread widely about one that adapts."""
        rng, count, rows = self._rng, len(self.rows), self.rows.copy()
        rows[:, 1:] += (
            self._step * self._widths * rng.standard_normal((count, 3)) * rng.lognormal(0, 0.9, (count, 3))
        )
        logs = self._densities(rows)
        is_taken = np.log(rng.random(count)) < (logs - self._logs) @ (1 - self.share, self.share)
        self.rows[is_taken], self._logs[is_taken] = rows[is_taken], logs[is_taken]
        self._step *= math.exp(2 * (is_taken.mean() - 0.35))

    def _densities(self, rows: Array) -> Array:
        """For each pose, the log densities of the kernels and of the posterior."""
        offsets = rows[:, None, 1:] - self._centres[:, 1:]
        offsets[..., 2] = (offsets[..., 2] + math.pi) % math.tau - math.pi
        squares = ((offsets / self._widths) ** 2).sum(axis=-1) + 1e6 * (rows[:, :1] != self._centres[:, 0])
        kernels = np.logaddexp.reduce(self._log_weights - squares / 2, axis=1) - np.log(self._widths).sum()
        likelihoods = log_likelihoods(self._placed.misses(rows, self._pixels), self._pixels)
        return np.column_stack([kernels, likelihoods + self._log_priors[rows[:, 0].astype(int)]])
