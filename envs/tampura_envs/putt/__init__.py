"""A ball on a sloping green: learned dynamics in two dimensions, with continuous actions.

Lengths are in metres. A stroke is the ball's first velocity. The flag is at the origin, near the pond.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import tampura

Array = NDArray[np.float64]

bindings = tampura.Bindings()

_LOW, _HIGH, _NEAR = (-3.5, -1.5), (0.5, 1.5), 0.25
_LIES = ("on-green", "at-flag", "lost")
_PRACTICE, _HARDEST = 20, 1.8
_GRAVITY, _ROLLING, _TICK = 9.81, 0.07, 0.02


class Ball(NamedTuple):
    """The belief: the ball's position, and the learned model of a stroke."""

    state: Array
    model: tampura.GaussianProcess


def lie(place: Array) -> str:
    """The predicate that is true of a ball there."""
    x, y = place.tolist()
    if math.hypot(x, y) <= _NEAR:
        return "at-flag"
    return "on-green" if _LOW[0] <= x <= _HIGH[0] and _LOW[1] <= y <= _HIGH[1] else "lost"


for name in _LIES:
    bindings.predicate(name)(lambda ball, name=name: lie(ball.state) == name)


@bindings.stream
def sample_stroke(rng: Generator) -> Iterator[Array]:
    """Sample initial velocities with uniform speed and direction."""
    while True:
        heading = rng.uniform(0, math.tau)
        yield rng.uniform(0, _HARDEST) * np.array([math.cos(heading), math.sin(heading)])


@bindings.dynamics
def putt(ball: Ball, places: Array, strokes: Array) -> tampura.Prediction:
    """Predict where the ball stops, with the learned model."""
    return ball.model(places, strokes)


@bindings.world
class World:
    """A green with a random slope and mound. The practice strokes are made on the same green."""

    known_actions = ("putt",)

    def __init__(self, problem: tampura.Problem, rng: Generator) -> None:
        self._rng, self._lean, self._mound = rng, rng.uniform(-0.012, 0.012, 2), rng.uniform(_LOW, _HIGH)
        self._place = rng.uniform((-3, -1), (-2, 1))

    def initial_belief(self) -> Ball:
        places, sampler = self._rng.uniform(_LOW, _HIGH, (_PRACTICE, 2)), sample_stroke(self._rng)
        strokes = np.array([next(sampler) for _ in places])
        return Ball(self._place, tampura.GaussianProcess(places, strokes, self._roll(places, strokes)))

    def execute(self, action: tampura.Action, ball: Ball) -> Ball:
        (self._place,) = self._roll(self._place[None], np.array(action.arguments))
        return ball._replace(state=self._place)

    def is_true(self, predicate: str, *arguments: object) -> bool | None:
        return lie(self._place) == predicate if predicate in _LIES else None

    def _roll(self, places: Array, strokes: Array) -> Array:
        """Where the balls come to rest. No slope is steep enough to start one that has stopped."""
        velocities = strokes + 0.02 * np.hypot(*strokes.T)[:, None] * self._rng.normal(size=strokes.shape)
        while (rolls := (speeds := np.hypot(*velocities.T)[:, None]) > 2 * _GRAVITY * _ROLLING * _TICK).any():
            away = places - self._mound
            downhill = self._lean + 0.06 * away * np.exp(-(away**2).sum(axis=1, keepdims=True))
            pull = _GRAVITY * (downhill - _ROLLING * velocities / np.maximum(speeds, 1e-9))
            velocities = (velocities + pull * _TICK) * rolls
            places = places + velocities * _TICK
        return places


@bindings.initial_belief
def start(problem: tampura.Problem, rng: Generator) -> Ball:
    """The initial belief, after practice on a sampled green."""
    return World(problem, rng).initial_belief()
