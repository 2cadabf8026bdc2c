"""Dynamic programming over a learned model's whole predictive distribution."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tampura.base.errors import input_error
from tampura.grounding.atoms import State
from tampura.planners.dynamics.grids import Grid, expected, make_grid
from tampura.planners.dynamics.planner import DynamicsPlanner
from tampura.planners.explanation import Alternative, Explanation, sampled_objects
from tampura.planners.interface import Action, Explains, Question, Situation
from tampura.regression.prediction import Array
from tampura.simulation.forecaster import Choices, Forecaster, Numbers
from tampura.simulation.naming import why_inapplicable

MOST_COORDINATES = 5
_SAMPLES_PER_CELL, _PREDICTIONS_PER_SAMPLE, _FEWEST_ACTIONS = 4, 16, 16
_MOST_SWEEPS, _TOLERANCE = 200, 1e-4
# A model's error repeats itself when an action is repeated, but a sweep draws it afresh each time. That
# overrates long plans of tiny steps. A higher power of the discount makes up for it.
_DISCOUNT_EXPONENT = 2.4


class _Moves(NamedTuple):
    """The pairs of a cell and an operator that lead to one set of tracked atoms, and where they end."""

    origins: Numbers
    probabilities: list[Array]


class ValueFunction(NamedTuple):
    """The choices and the optimal value in each cell of a grid, for each set of tracked atoms."""

    grid: Grid
    layers: dict[State, list[Choices]]
    values: dict[State, Array]


class Predictive(DynamicsPlanner, Explains):
    """Value iteration on a grid of states, for each set of tracked atoms.

    It weighs the probability of a dead end against the number of actions. A search on means sees neither.
    """

    _latest: tuple[Forecaster, Numbers, Array]
    """The operators of its latest decision, with their values after the first step."""

    def act(self, situation: Situation) -> Action | None:
        forecaster = self._forecaster_for(situation)
        if (count := len(forecaster.start)) > MOST_COORDINATES:
            message = f"the planner predictive takes states of up to {MOST_COORDINATES} numbers, not {count}"
            raise input_error(message, None, "Use --planner ua-mcts.")
        if not (first := forecaster.choices(forecaster.start, forecaster.tracked)).tracked:
            return None
        if (solved := self._solve(forecaster, first)) is None:
            return None
        grid, _, values = solved
        q_values = np.zeros(len(first.operators))
        prediction = forecaster.predict(np.tile(forecaster.start, (len(q_values), 1)), first.operators)
        probabilities = grid.probabilities(prediction)
        for tracked in set(first.tracked):
            leads_there = [after == tracked for after in first.tracked]
            q_values[leads_there] = expected(values[tracked], probabilities)[leads_there]
        self._latest = forecaster, first.operators, q_values
        return forecaster.action(first.operators[q_values.argmax()]) if q_values.any() else None

    def explain(self, questions: Sequence[Question]) -> list[Explanation]:
        """The actions of its latest decision, with the values that it chose by."""
        (question,), task = questions, self.model.ground()
        if question.chosen is None:
            raise input_error("an online planner explains only the action that it has just chosen")
        forecaster, operators, q_values = self._latest
        values, alternatives = (self.model.gamma**_DISCOUNT_EXPONENT * q_values).tolist(), list[Alternative]()
        for place in np.argsort(-q_values, kind="stable").tolist():
            action, comparison = forecaster.action(operators[place]), f"against {max(values):.4g}"
            reason = f"Its value is {values[place]:.4g} {comparison}."
            alternative = Alternative(
                action=str(action),
                objects=sampled_objects(str(action), action.arguments, self.model.problem),
                chosen=not alternatives,
                value=values[place],
                evidence="the learned model",
                reason=reason if alternatives else "It is the one chosen.",
            )
            alternatives.append(alternative)
        state = tuple(task.atoms.names(question.state))
        obstacle = partial(why_inapplicable, task, question.state)
        return [Explanation(state=state, measure="value", alternatives=alternatives, _obstacle=obstacle)]

    def _forecaster_for(self, situation: Situation) -> Forecaster:
        return self.model.forecaster(situation)

    def _solve(self, forecaster: Forecaster, first: Choices) -> ValueFunction | None:
        """The value function around the forecaster's start. None if sampling finds no goal."""
        grid = make_grid(forecaster, self.model.remaining // _SAMPLES_PER_CELL, self.model.rng)
        if grid is None:
            return None
        layers = _layers(forecaster, grid, first)
        return ValueFunction(grid, layers, self._values(forecaster, grid, layers))

    def _values(
        self, forecaster: Forecaster, grid: Grid, layers: dict[State, list[Choices]]
    ) -> dict[State, Array]:
        """The optimal value of each cell, for each set of tracked atoms."""
        cells = [choices for layer in layers.values() for choices in layer]
        moves = self._moves(forecaster, grid, cells)
        goals = np.array([float(choices.is_goal) for choices in cells])
        values = goals.copy()
        by_layer = dict(zip(layers, values.reshape(len(layers), -1), strict=True))  # these are views
        for _ in range(_MOST_SWEEPS):
            better = goals.copy()
            for tracked, move in moves.items():
                q_values = self.model.gamma**_DISCOUNT_EXPONENT * expected(
                    by_layer[tracked], move.probabilities
                )
                np.maximum.at(better, move.origins, q_values)
            has_converged = (better - values <= _TOLERANCE * better).all()
            values[:] = better
            if has_converged:
                break
        return by_layer

    def _moves(self, forecaster: Forecaster, grid: Grid, cells: list[Choices]) -> dict[State, _Moves]:
        """The transitions of all cells. If there are too many, each gets a random subset of its actions."""
        open_cells = max(1, sum(bool(choices.tracked) for choices in cells))
        most = max(_FEWEST_ACTIONS, _PREDICTIONS_PER_SAMPLE * self.model.remaining // open_cells)
        listed: defaultdict[State, list[tuple[int, int]]] = defaultdict(list)
        for origin, choices in enumerate(cells):
            for pick in self.model.rng.permutation(len(choices.tracked))[:most].tolist():
                listed[choices.tracked[pick]].append((origin, choices.operators[pick]))
        moves = {}
        for tracked, pairs in listed.items():
            origins, operators = np.array(pairs).T
            prediction = forecaster.predict(grid.centres[origins % len(grid.centres)], operators)
            moves[tracked] = _Moves(origins, grid.probabilities(prediction))
        return moves


def _layers(forecaster: Forecaster, grid: Grid, first: Choices) -> dict[State, list[Choices]]:
    """The choices in every cell, for each set of tracked atoms that can come about."""
    layers: dict[State, list[Choices]] = {}
    waiting = set(first.tracked)
    while waiting:
        tracked = waiting.pop()
        layers[tracked] = [forecaster.choices(centre, tracked) for centre in grid.centres]
        waiting |= {after for choices in layers[tracked] for after in choices.tracked} - layers.keys()
    return layers
