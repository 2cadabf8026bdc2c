"""A grid over the reachable states: fine at the goal, and ever coarser away from it."""

from collections.abc import Callable
from itertools import filterfalse, product

import numpy as np
from numpy.random import Generator

from tampura.grounding.atoms import State
from tampura.regression.prediction import Array, Prediction
from tampura.simulation.forecaster import Choices, Forecaster

_LAYERS, _WIDTH, _DRAWS = 60, 12, 200
_BISECTIONS, _MOST_ALONG_AN_AXIS = 24, 48


class Grid:
    """A rectilinear grid, given by its edges along each axis. The outermost cells are unbounded."""

    def __init__(self, edges: list[Array]) -> None:
        self.edges = edges
        self._inner_edges = [axis[1:-1] for axis in edges]
        self.centres = np.array(list(product(*((axis[1:] + axis[:-1]) / 2 for axis in edges))))

    def probabilities(self, prediction: Prediction) -> list[Array]:
        """For each axis, the probability that each predicted state lies in each of its intervals."""
        means, deviations = prediction.mean.T[..., None], np.maximum(prediction.deviation.T[..., None], 1e-12)
        return [
            np.diff(_cdf((edges - mean) / deviation), prepend=0, append=1)
            for edges, mean, deviation in zip(self._inner_edges, means, deviations, strict=True)
        ]


def expected(values: Array, probabilities: list[Array]) -> Array:
    """The expectation of the cells' values under each prediction, given `Grid.probabilities`."""
    partial = probabilities[0] @ values.reshape(probabilities[0].shape[1], -1)
    for axis in probabilities[1:]:
        partial = np.einsum("na,nar->nr", axis, partial.reshape(*axis.shape, -1))
    return partial[:, 0]


def _cdf(scores: Array) -> Array:
    """The distribution function of Student's t with 4 degrees of freedom, scaled to variance 1.

    Its heavy tails allow for a learned model's occasional large errors.
    """
    sines = scores / np.sqrt(2 + scores * scores)
    return 0.5 + sines * (0.75 - 0.25 * sines * sines)


def make_grid(forecaster: Forecaster, cells: int, rng: Generator) -> Grid | None:
    """A grid of at most so many cells, but at least 3 along each axis. None if sampling finds no goal."""
    if (found := _explore(forecaster, rng)) is None:
        return None
    goal, tracked, seen = found
    count = int(np.clip(cells ** (1 / len(goal)) + 1e-9, 3, _MOST_ALONG_AN_AXIS))
    margins = 0.1 * np.where((spans := np.ptp(seen, axis=0)) > 0, spans, 1)
    bounds = np.array([seen.min(axis=0) - margins, seen.max(axis=0) + margins]).T

    def extent(axis: int) -> list[float]:
        def holds(value: float) -> bool:
            return forecaster.choices(np.where(np.arange(len(goal)) == axis, value, goal), tracked).is_goal

        return [_boundary(holds, goal[axis], end) for end in bounds[axis]]

    for axis in range(len(goal)):  # so that a round goal is measured through its middle
        goal[axis] = np.mean(ends := extent(axis))
        bounds[axis] = min(bounds[axis, 0], ends[0]), max(bounds[axis, 1], ends[1])
    return Grid([_edges(bounds[axis], extent(axis), count) for axis in range(len(goal))])


def _explore(forecaster: Forecaster, rng: Generator) -> tuple[Array, State, Array] | None:
    """Sample trajectories until one reaches the goal.

    Returns that state's vector and tracked atoms, and the vectors of all states seen that are no dead ends.
    """
    layer = [(forecaster.start, forecaster.choices(forecaster.start, forecaster.tracked))]
    seen, goal = [forecaster.start], None
    for _ in range(_LAYERS):
        origins = (layer[place] for place in rng.integers(len(layer), size=_DRAWS).tolist())
        moves = [(vector, choices, int(rng.random() * len(choices.tracked))) for vector, choices in origins]
        operators = np.array([choices.operators[pick] for _, choices, pick in moves])
        ends = rng.normal(*forecaster.predict(np.array([vector for vector, _, _ in moves]), operators))
        reached = []
        for end, (_, before, pick) in zip(ends, moves, strict=True):
            after = forecaster.choices(end, before.tracked[pick])
            if after.is_goal:
                goal = end, before.tracked[pick]
            elif after.tracked:
                reached.append((end, after))
        seen += [end for end, _ in reached]
        if goal:
            return *goal, np.array([*seen, goal[0]])
        layer = _farthest_points(reached or layer)
    return None


def _farthest_points(points: list[tuple[Array, Choices]]) -> list[tuple[Array, Choices]]:
    """One point for each set of atoms, and then a few more by farthest-point sampling."""
    vectors = np.array([vector for vector, _ in points])
    vectors /= np.where((spans := np.ptp(vectors, axis=0)) > 0, spans, 1)
    chosen = list({id(choices): place for place, (_, choices) in enumerate(points)}.values())
    for _ in range(_WIDTH):
        chosen.append(int(((vectors[:, None] - vectors[chosen]) ** 2).sum(axis=2).min(axis=1).argmax()))
    return [points[place] for place in chosen]


def _boundary(holds: Callable[[float], bool], inside: float, bound: float) -> float:
    """The last value that passes the test, towards the bound or beyond. The bound if all pass."""
    ever_further = (inside + (bound - inside) * 2**doublings for doublings in range(_BISECTIONS // 2))
    if (outside := next(filterfalse(holds, ever_further), None)) is None:
        return bound
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside


def _edges(bounds: Array, goal: list[float], count: int) -> Array:
    """The edges along one axis. They include the goal's ends, so that its probability is exact."""
    width = max(goal[1] - goal[0], 1e-6 * (bounds[1] - bounds[0]))
    inside = max(1, count // 5)
    sides = np.maximum([goal[0] - bounds[0], bounds[1] - goal[1]], width)
    stretches = np.arcsinh(sides / width)
    lower = int(np.clip(round((count - inside) * stretches[0] / stretches.sum()), 1, count - inside - 1))
    below, above = (
        side * np.sinh(np.linspace(0, stretch, cells + 1)[1:]) / np.sinh(stretch)
        for side, stretch, cells in zip(sides, stretches, (lower, count - inside - lower), strict=True)
    )
    return np.concatenate([goal[0] - below[::-1], np.linspace(goal[0], goal[1], inside + 1), goal[1] + above])
