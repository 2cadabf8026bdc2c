"""The Python value of each object: its name if it is declared, else what a stream produced."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from tampura.binding.calls import brief
from tampura.grounding.atoms import Fact, written
from tampura.language.model import ROOT_TYPE, Parameter, Problem, Types, ancestors


class Objects:
    def __init__(self, problem: Problem) -> None:
        self.values: dict[str, Any] = {name: name for name in problem.objects}
        self.sampled_types: dict[str, Types] = {}
        self._problem = problem
        self._spellings = {name.lower(): name for name in problem.objects}
        self._by_value: dict[Hashable, list[tuple[str, Types]]] = {}
        self._counts: Counter[str] = Counter()
        for name, types in problem.objects.items():
            self._by_value[name] = [(name, types)]

    def fresh_name(self, output: Parameter) -> str:
        stem = output.name[1:] if output.types == (ROOT_TYPE,) else output.types[0]
        while True:
            self._counts[stem] += 1
            name = f"{stem}-{self._counts[stem]}"
            if self._spellings.setdefault(name.lower(), name) is name:
                return name

    def add(self, name: str, types: Types, value: Any) -> None:
        self.values[name], self.sampled_types[name] = value, types
        self._by_value.setdefault(_key(value), []).append((name, types))

    def name_of(self, value: Any, types: Types = (ROOT_TYPE,)) -> str | None:
        """The object of one of these types that has an equal value."""
        for name, own in self._by_value.get(_key(value), ()):
            if not ancestors(own, self._problem.domain.supertypes).isdisjoint(types):
                return name
        return None

    def spelled(self, name: str) -> str | None:
        return self._spellings.get(name.lower())

    def of(self, names: Iterable[str]) -> list[Any]:
        return [self.values[name] for name in names]

    def describe(self, call: Fact) -> str:
        """A call as PDDL writes it, with the values of its sampled arguments."""
        sampled = [name for name in call[1:] if name not in self._problem.objects]
        values = ", ".join(f"{name} = {brief(self.values[name])}" for name in sampled)
        return f"{written(call)}, where {values}," if values else written(call)


def _key(value: Any) -> Hashable:
    """Equal for equal values, also of the usual unhashable kinds."""
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, list | tuple):
        return type(value), *map(_key, value)
    if isinstance(value, dict):
        return frozenset((name, _key(part)) for name, part in value.items())
    try:
        hash(value)
    except TypeError:
        return object, id(value)
    return value  # type: ignore[no-any-return]
