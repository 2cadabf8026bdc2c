"""The robot's model of the person: a semi-Markov process of rests and straight moves, given a track."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tampura_envs.shared_workspace.occupancy import Array
from tampura_envs.shared_workspace.person import ARM
from tampura_envs.shared_workspace.tracking import Point, Track


class Habits(NamedTuple):
    """The parameters of the model, in metres and seconds."""

    speed: float
    rest: tuple[float, float]
    """The bounds of a uniform distribution."""
    away: Point
    """Where the hand goes when it leaves the table."""
    away_probability: float
    scatter: float
    """The standard deviation of a destination about its place."""


HABITS = Habits(speed=0.4, rest=(2.1, 6.1), away=(1.09, 0.0), away_probability=0.22, scatter=0.03)
"""As `benchmarks/habits.py` estimates them from depth images."""

_PARTICLES = 256
_TRACKING_NOISE = 0.015
_OVERDUE = 1.0  # seconds within which a hand leaves that has rested for longer than expected
_FINGERTIPS, _HALF_WIDTH = ARM.parts[0].size[0] / 2, ARM.parts[0].size[1] / 2


def destinations(places: Sequence[Point], rng: Generator, count: int) -> Array:
    """Sample where the hand goes next, from the prior."""
    centres = np.array(places)[rng.integers(len(places), size=count)]
    centres[rng.random(count) < HABITS.away_probability] = HABITS.away
    return rng.normal(centres, HABITS.scatter)


def gap(hands: Array, point: Sequence[float]) -> Array:
    """The horizontal distance from a point to each hand or its forearm, which lies along the x axis."""
    along = np.maximum(hands[..., 0] - _FINGERTIPS - point[0], 0)
    across = np.maximum(np.abs(hands[..., 1] - point[1]) - _HALF_WIDTH, 0)
    return np.asarray(np.hypot(along, across))


class Forecast:
    """Weighted particles of the hand's current or next move: when it sets off, and where it goes."""

    def __init__(self, track: Track, places: Sequence[Point], rng: Generator) -> None:
        self.start, self.goals = track.position, destinations(places, rng, _PARTICLES)
        if track.origin is None:
            least, most = (bound - track.still_seconds for bound in HABITS.rest)
            self.delays = rng.uniform(max(least, 0), max(most, _OVERDUE), _PARTICLES)
            self.weights = np.full(_PARTICLES, 1 / _PARTICLES)
        else:
            covered = math.dist(track.origin, track.anchor) + HABITS.speed * track.still_seconds
            expected = _towards(track.origin, self.goals, np.array(covered))
            errors = np.sum((expected - track.position) ** 2, axis=1) / (2 * _TRACKING_NOISE**2)
            likelihoods = np.exp(errors.min() - errors)
            self.delays, self.weights = np.zeros(_PARTICLES), likelihoods / likelihoods.sum()

    def positions(self, times: Array) -> Array:
        """Each particle's hand at each time. It holds until the rest that follows the move may end."""
        return _towards(self.start, self.goals, HABITS.speed * np.maximum(times[:, None] - self.delays, 0))


def _towards(start: Point, goals: Array, distances: Array) -> Array:
    """The points at these distances on the way to each goal, or the goal if that is nearer."""
    ways = goals - start
    shares = np.minimum(distances / np.linalg.norm(ways, axis=1), 1)
    return np.asarray(start + shares[..., None] * ways)
