"""`predictive` for many episodes of one problem: it keeps its value functions for as long as they hold."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from tampura.grounding.atoms import State
from tampura.planners.dynamics.predictive import Predictive, ValueFunction
from tampura.planners.interface import Model, Situation
from tampura.regression.prediction import Array
from tampura.simulation.forecaster import Choices, Forecaster

_KEPT, _PROBES = 8, 12
_NUDGE = 1e-3  # of the way from a cell's edge to its centre


class _Kept:
    """A value function, with samples of the tests and the predictions that it rests on.

    Beliefs cannot be compared, and mostly differ in what has no bearing on the dynamics. So a value function
    is taken to hold in any belief that gives the same answers at these probes.
    """

    def __init__(self, solved: ValueFunction, forecaster: Forecaster) -> None:
        self.solved, centres = solved, solved.grid.centres
        cells = [
            (centre, tracked, choices)
            for tracked, layer in solved.layers.items()
            for centre, choices in zip(centres, layer, strict=True)
        ]
        self._points = [(centre, tracked) for centre, tracked, _ in cells[:: -(-len(cells) // _PROBES)]]
        self._points += _beside_boundaries(solved)
        self._choices = [forecaster.choices(*point) for point in self._points]
        live = [(centre, choices.operators) for centre, _, choices in cells if choices.tracked]
        live = live[:: max(1, len(live) // _PROBES)]
        self._vectors = np.array([centre for centre, _ in live]).reshape(-1, centres.shape[1])
        picks = [operators[place * len(operators) // len(live)] for place, (_, operators) in enumerate(live)]
        self._operators = np.array(picks, np.intp)
        self._prediction = forecaster.predict(self._vectors, self._operators)

    def holds(self, forecaster: Forecaster, first: Choices) -> bool:
        """Whether it covers the forecaster's start, and the probes give what they gave."""
        grid, layers, _ = self.solved
        return (
            all(
                axis[0] <= value <= axis[-1] for axis, value in zip(grid.edges, forecaster.start, strict=True)
            )
            and layers.keys() >= set(first.tracked)
            and all(forecaster.choices(*p) is c for p, c in zip(self._points, self._choices, strict=True))
            and np.array_equal(forecaster.predict(self._vectors, self._operators), self._prediction)
        )


def _beside_boundaries(solved: ValueFunction) -> Iterator[tuple[Array, State]]:
    """Points on both sides of each edge where the atoms change, along the axes through a cell of the goal."""
    grid, layers, values = solved
    tracked = max(values, key=lambda atoms: values[atoms].max())
    numbers = np.arange(len(grid.centres)).reshape([len(axis) - 1 for axis in grid.edges])
    goals = np.flatnonzero(values[tracked] == values[tracked].max())
    middle = np.unravel_index(goals[len(goals) // 2], numbers.shape)
    for axis, edges in enumerate(grid.edges):
        line = np.moveaxis(numbers, axis, -1)[middle[:axis] + middle[axis + 1 :]]
        for edge, *sides in zip(edges[1:-1], line[:-1], line[1:], strict=True):
            if layers[tracked][sides[0]] is not layers[tracked][sides[1]]:
                for centre in grid.centres[sides]:
                    near = centre.copy()
                    near[axis] = edge + _NUDGE * (centre[axis] - edge)
                    yield from ((centre, tracked), (near, tracked))


class ReusingPredictive(Predictive):
    """`predictive`, but it solves again only if none of its latest value functions holds."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._forecaster: Forecaster | None = None
        self._kept: deque[_Kept] = deque(maxlen=_KEPT)

    def _forecaster_for(self, situation: Situation) -> Forecaster:
        if self._forecaster and self._forecaster.is_current:
            self._forecaster.start_from(situation.belief, situation.state)
        else:
            self._forecaster = super()._forecaster_for(situation)
            self._kept.clear()
        return self._forecaster

    def _solve(self, forecaster: Forecaster, first: Choices) -> ValueFunction | None:
        if kept := next((one for one in self._kept if one.holds(forecaster, first)), None):
            self._kept.remove(kept)
        elif solved := super()._solve(forecaster, first):
            if self.model.is_out_of_time():  # so the grid may be coarse
                return solved
            kept = _Kept(solved, forecaster)
        else:
            return None
        self._kept.appendleft(kept)
        return kept.solved
