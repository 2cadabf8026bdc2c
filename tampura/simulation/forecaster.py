"""The simulator of a domain with learned dynamics, which predicts state vectors in batches."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tampura.base.parallel.activity import activity
from tampura.grounding.atoms import State
from tampura.regression.prediction import Array, Prediction
from tampura.simulation.actions import Action
from tampura.simulation.dynamics import checked, column
from tampura.simulation.lazy import LazyTask
from tampura.simulation.simulator import Tally
from tampura.simulation.state_vectors import Part, StateVector

Numbers = NDArray[np.intp]


class Choices(NamedTuple):
    """The numbers of the operators that apply in a state, with the tracked atoms after each."""

    is_goal: bool
    operators: Numbers
    tracked: list[State]


class Forecaster:
    """The learned dynamics and the task's logic, for as long as the task stays the same.

    A state is a vector and the tracked atoms. The vector replaces the belief's numeric state, and the rest of
    the belief stays as it is. The search begins at `start` and `tracked`. Operators go by their numbers.
    """

    STREAM_RESULTS = 257
    """How many results to ask of each stream. One that has up to 256 is then exhausted, and so discrete."""

    def __init__(
        self, lazy: LazyTask, tally: Tally, belief: Any, atoms: State, rng: np.random.Generator
    ) -> None:
        self._lazy, self._tally, self._rng = lazy, tally, rng
        self.is_discrete = lazy.streams.is_exhausted
        self._task, self._dynamics = lazy.ground(), lazy.functions.dynamics
        self._operators = [operator for operator in self._task.operators if not operator.assumes]
        self._numbers = {operator: number for number, operator in enumerate(self._operators)}
        self._choices: dict[State, Choices] = {}
        self._untracked = lazy.abstraction.tested | self._task.derived
        self._read = lazy.abstraction.reader(self._task.condition_reads(self._operators))

        self._vector, declared = StateVector(lazy.functions, belief), lazy.problem.objects
        groups: defaultdict[tuple[str, Part], list[int]] = defaultdict(list)
        for number, operator in enumerate(self._operators):
            if (name := operator.action.name) in self._dynamics:
                named = {one: lazy.objects.values[one] for one in operator.arguments if one in declared}
                groups[name, self._vector.part(name, operator.arguments, named)].append(number)
        self._tables = {
            key: self._table(groups[key]) for name in self._dynamics for key in groups if key[0] == name
        }
        self.start_from(belief, atoms)

    @property
    def is_current(self) -> bool:
        """Whether the task is still the one that it was made for."""
        return self._lazy.ground() is self._task

    def start_from(self, belief: Any, atoms: State) -> None:
        """Begin the next search at this belief and these atoms."""
        self._belief, self.tracked = belief, atoms & ~self._untracked
        self.start = self._vector.read(belief)

    def action(self, operator: int) -> Action:
        """The action of the operator with this number."""
        return Action.of(self._operators[operator], self._lazy.objects)

    def choices(self, vector: Array, tracked: State) -> Choices:
        """What applies in the state with this vector and these tracked atoms."""
        atoms = tracked | self._read(self._vector.write(self._belief, vector))
        if (known := self._choices.get(atoms)) is None:
            known = self._choices[atoms] = self._choices_in(self._task.derive(atoms))
        return known

    def predict(self, vectors: Array, operators: Numbers) -> Prediction:
        """The prediction for each vector under its operator. One without dynamics changes nothing."""
        means, deviations = vectors.copy(), np.zeros_like(vectors)
        for (name, part), (places, columns) in self._tables.items():
            if len(rows := np.flatnonzero(places[operators] >= 0)):
                dynamics, states = self._dynamics[name], vectors[rows, part.span].reshape(-1, *part.shape)
                arguments = [values[places[operators[rows]]] for values in columns]
                try:
                    with activity.running(dynamics.label):
                        returned = dynamics.bound_to(self._rng)(self._belief, states, *arguments)
                    means[rows, part.span], deviations[rows, part.span] = (
                        p.reshape(len(rows), -1) for p in checked(returned, states)
                    )
                except (Exception, SystemExit) as error:
                    raise dynamics.failure(f"{name}, on a batch of {len(rows)},", error) from error
        self._tally.count += len(vectors)
        return Prediction(means, deviations)

    def _choices_in(self, state: State) -> Choices:
        task = self._task
        is_goal = task.goal.holds(state)
        applicable = [] if is_goal else [one for one in task.applicable(state) if one in self._numbers]
        numbers = np.array([self._numbers[operator] for operator in applicable], np.intp)
        return Choices(
            is_goal, numbers, [task.successor(state, one) & ~self._untracked for one in applicable]
        )

    def _table(self, operators: list[int]) -> tuple[Numbers, list[Any]]:
        """The arguments of an action's operators, and the place of each operator among them."""
        places = np.full(len(self._operators), -1)
        places[operators] = range(len(operators))
        arguments = [self.action(operator).arguments for operator in operators]
        return places, [column(values) for values in zip(*arguments, strict=True)]
