"""The numeric states in a belief, laid end to end as one vector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from tampura.base.errors import describe_exception
from tampura.regression.prediction import Array
from tampura.simulation.calls import Binding
from tampura.simulation.dynamics import DEFAULT_LENS, Lens, read_state, write_state
from tampura.simulation.matching import Functions


@dataclass(frozen=True, eq=False)
class Part:
    """One numeric state: the lens and the arguments that reach it, and its place in the vector."""

    dynamics: Binding
    lens: Lens
    arguments: Sequence[Any]
    shape: tuple[int, ...]
    span: slice


class StateVector:
    """The states that some operators' dynamics change. Operators whose lenses reach the same one share it."""

    def __init__(self, functions: Functions, belief: Any) -> None:
        self._functions, self._belief = functions, belief
        self._parts: list[Part] = []
        self._known: dict[tuple[str | None, ...], Part] = {}
        for action in functions.dynamics:
            if functions.lenses[action] is DEFAULT_LENS:
                self.part(action, (), {})

    def part(self, action: str, names: Sequence[str], declared: Mapping[str, Any]) -> Part:
        """An operator's part, which is added if it is new. `declared` has its unsampled arguments' values."""
        lens = self._functions.lenses[action]
        key = () if lens is DEFAULT_LENS else (action, *(one if one in declared else None for one in names))
        if key not in self._known:
            dynamics = self._functions.dynamics[action]
            try:
                self._known[key] = self._find(dynamics, lens, [declared.get(name) for name in names])
            except Exception as error:
                _blame(dynamics, error)
        return self._known[key]

    def read(self, belief: Any) -> Array:
        """The vector of a belief."""
        states = [np.zeros(0)]
        for part in self._parts:
            try:
                states.append(read_state(part.lens, belief, part.arguments).reshape(-1))
            except Exception as error:
                _blame(part.dynamics, error)
        return np.concatenate(states)

    def write(self, belief: Any, vector: Array) -> Any:
        """The belief with the states in this vector."""
        for part in self._parts:
            try:
                belief = write_state(part.lens, belief, vector[part.span].reshape(part.shape), part.arguments)
            except Exception as error:
                _blame(part.dynamics, error)
        return belief

    def _find(self, dynamics: Binding, lens: Lens, arguments: Sequence[Any]) -> Part:
        """Two lenses reach the same state if what one writes changes what the other reads."""
        state = read_state(lens, self._belief, arguments)
        write_state(lens, self._belief, state, arguments)
        for part in (part for part in self._parts if part.shape == state.shape):
            # Both ways, as a lens may clip what it writes.
            moved = (write_state(part.lens, self._belief, state + step, part.arguments) for step in (1, -1))
            if any((read_state(lens, belief, arguments) != state).any() for belief in moved):
                return part
        first = self._parts[-1].span.stop if self._parts else 0
        self._parts.append(Part(dynamics, lens, arguments, state.shape, slice(first, first + state.size)))
        return self._parts[-1]


def _blame(dynamics: Binding, error: Exception) -> NoReturn:
    fault = error if isinstance(error, TypeError | ValueError) else f"its lens {describe_exception(error)}"
    raise dynamics.failure(dynamics.name, f"cannot be used: {fault}") from error
