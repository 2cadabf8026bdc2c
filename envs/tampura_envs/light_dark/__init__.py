"""The light-dark room. Moves are exact, but the start is unknown, and sight is good only near x = 4."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import tampura

PARTICLES, LIGHT, GOAL_RADIUS, LONGEST_STRIDE = 100, 4.0, 0.25, 2.0
STARTS, GOALS = ((0, 3), (2, 5)), ((-2, -0.5), (-1, 0.5))  # the corners of two boxes
_WILDEST = 20  # squared deviations; no sight errs more, so a belief can fail to fit and be redrawn

Vector = tuple[float, float]

bindings = tampura.Bindings(
    particles=PARTICLES, exploration=50, gamma=1, horizon=30, widening=(0.5, 0.5, 0.5, 0.5)
)


class State(NamedTuple):
    """The robot's hidden position, and the goal, which it knows."""

    x: float
    y: float
    goal_x: float
    goal_y: float

    @property
    def gap(self) -> float:
        """The distance to the goal."""
        return math.hypot(self.x - self.goal_x, self.y - self.goal_y)


class Sight(NamedTuple):
    """An observation: a noisy position, and whether the goal has been reached."""

    x: float
    y: float
    has_arrived: bool


def variance(x: float) -> float:
    """The variance of an observation at this x."""
    return 0.01 * (LIGHT - x) ** 4 + 0.001


def _start(goal: Vector, rng: Generator) -> State:
    x, y = rng.uniform(*STARTS).tolist()
    return State(x, y, *goal)


@bindings.initial_state
def start(problem: tampura.Problem, *, rng: Generator) -> State:
    """Sample an initial state with a nominal goal. In an episode, the world gives the goal."""
    return _start((-1.5, 0.0), rng)


@bindings.stream
def sample_stride(*, rng: Generator) -> Iterator[Vector]:
    """Sample displacements with uniform length and direction."""
    while True:
        for length, angle in rng.uniform(0, (LONGEST_STRIDE, math.tau), (64, 2)).tolist():
            yield length * math.cos(angle), length * math.sin(angle)


@bindings.step
def move(state: State, stride: Vector, *, rng: Generator) -> tuple[State, Sight]:
    """Move exactly, and observe the position with truncated Gaussian noise."""
    x, y, goal_x, goal_y = state
    after = State(x := x + stride[0], y := y + stride[1], goal_x, goal_y)
    noise, draw = math.sqrt(variance(x)), rng.standard_normal
    while (u := draw()) ** 2 + (v := draw()) ** 2 >= _WILDEST:
        pass
    return after, Sight(x + noise * u, y + noise * v, after.gap < GOAL_RADIUS)


@bindings.likelihood("move")
def sight(state: State, seen: Sight, stride: Vector) -> float:
    """The likelihood of an observation, up to a constant."""
    spread, square = variance(state.x), (seen.x - state.x) ** 2 + (seen.y - state.y) ** 2
    fits = seen.has_arrived == (state.gap < GOAL_RADIUS) and square < _WILDEST * spread
    return math.exp(-square / (2 * spread)) / spread if fits else 0.0


@bindings.reinvigoration
def redraw(belief: tampura.Particles, seen: Sight, *, rng: Generator) -> list[State]:
    """New particles that fit the observation, sampled near the old ones, or near a goal that is reached."""
    old = np.array(belief.states.tolist())
    states = old[rng.integers(len(old), size=20 * PARTICLES)]
    states[:, :2] = rng.normal(states[:, 2:] if seen.has_arrived else states[:, :2], 0.3)
    fits = np.array([sight(State(*row), seen, (0, 0)) for row in states.tolist()])
    if not fits.any():
        return []
    posterior = tampura.Particles(states, fits / fits.sum()).resampled(PARTICLES, rng)
    return [State(*row) for row in posterior.states.tolist()]


@bindings.reward
def reward(state: State, action: tampura.Action, after: State) -> float:
    """100 for reaching the goal, and -1 for any other step."""
    return 100.0 if after.gap < GOAL_RADIUS else -1.0


@bindings.predicate
def arrived(belief: tampura.Particles) -> bool:
    """Whether every particle with weight is at the goal."""
    return all(
        state.gap < GOAL_RADIUS for state, weight in zip(belief.states, belief.weights, strict=True) if weight
    )


@bindings.predicate
def near_goal(belief: tampura.Particles) -> bool:
    """Whether the expected distance to the goal is less than one stride."""
    return bool(belief.mean(lambda state: state.gap) < LONGEST_STRIDE)


@bindings.predicate
def localised(belief: tampura.Particles) -> bool:
    """Whether the position's standard deviation is below the goal's radius."""
    places = np.array(belief.states.tolist())[:, :2]
    return bool(belief.mean(((places - belief.mean(places)) ** 2).sum(axis=1)) < GOAL_RADIUS**2)


@bindings.world
class Room:
    """An episode's world, with a random start and goal."""

    known_actions = ("move",)

    def __init__(self, problem: tampura.Problem, rng: Generator) -> None:
        self._rng, self.reward = rng, 0.0
        self._state = _start(tuple(rng.uniform(*GOALS).tolist()), rng)

    def initial_belief(self) -> list[State]:
        return [_start(self._state[2:], self._rng) for _ in range(PARTICLES)]

    def execute(self, action: tampura.Action, belief: tampura.Particles) -> Sight:
        before, (self._state, seen) = self._state, move(self._state, *action.arguments, rng=self._rng)
        self.reward = reward(before, action, self._state)
        return seen

    def is_true(self, predicate: str, *arguments: object) -> bool | None:
        radius = {"arrived": GOAL_RADIUS, "near-goal": LONGEST_STRIDE}.get(predicate)
        return None if radius is None else self._state.gap < radius

    @property
    def finished(self) -> bool:
        return self._state.gap < GOAL_RADIUS
