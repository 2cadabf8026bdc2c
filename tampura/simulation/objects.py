"""The Python value of each object: its name, what the user gave for it, or what a stream produced."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any

import numpy as np

from tampura.base.equality import key_of
from tampura.base.errors import counted, did_you_mean, input_error
from tampura.grounding.atoms import Fact, written
from tampura.language.model import ROOT_TYPE, Parameter, Problem, Types, ancestors
from tampura.simulation.calls import brief

_MOST_NUMBERS = 16


class Objects:
    """The names of declared and sampled objects, and their Python values."""

    def __init__(self, problem: Problem, given: Mapping[str, Any]) -> None:
        self.values: dict[str, Any] = {name: name for name in problem.objects}
        self.sampled_types: dict[str, Types] = {}
        self._numbers: dict[str, tuple[float, ...]] = {}
        self._problem = problem
        self._spellings = {name.lower(): name for name in problem.objects}
        self._by_value: dict[Hashable, list[tuple[str, Types]]] = {}
        self._counts: Counter[str] = Counter()
        for name, value in given.items():
            if str(name).lower() not in self._spellings:
                hint = did_you_mean(str(name), problem.objects, "Declare it in :objects.")
                raise input_error(f"there is a value for '{name}', which is no object", None, hint)
            self.values[self._spellings[name.lower()]] = value
        for name, types in problem.objects.items():
            self._by_value.setdefault(key_of(self.values[name]), []).append((name, types))

    def valued(self, names: Iterable[str]) -> dict[str, Any]:
        """The values of those objects that stand for something other than their names."""
        values = ((name, self.values[name]) for name in names)
        return {name: value for name, value in values if not (isinstance(value, str) and value == name)}

    def fresh_name(self, output: Parameter, is_shared: bool = False) -> str:
        """A name for an optimistic object. A shared one, which never becomes real, is numbered apart."""
        stem = "#" * is_shared + (output.name[1:] if output.types == (ROOT_TYPE,) else output.types[0])
        while True:
            self._counts[stem] += 1
            name = f"{stem}-{self._counts[stem]}"
            if self._spellings.setdefault(name.lower(), name) is name:
                return name

    def reserve(self, names: Iterable[str]) -> None:
        """Keep `fresh_name` from giving these."""
        for name in names:
            self._spellings.setdefault(name.lower(), name)

    def add(self, name: str, types: Types, value: Any) -> None:
        self.values[name], self.sampled_types[name] = value, types
        self._by_value.setdefault(key_of(value), []).append((name, types))
        self._numbers[name] = numbers_of(value)

    def numbers_in(self, name: str) -> tuple[float, ...]:
        """The numbers that make up a sampled value."""
        return self._numbers.get(name, ())

    def name_of(self, value: Any, types: Types = (ROOT_TYPE,)) -> str | None:
        """The object of one of these types that has an equal value."""
        for name, own in self._by_value.get(key_of(value), ()):
            if not ancestors(own, self._problem.domain.supertypes).isdisjoint(types):
                return name
        return None

    def value_of(self, given: Any) -> Any:
        """The value of the object that has this name, or else what was given."""
        return (
            self.values.get(self._spellings.get(given.lower(), ""), given)
            if isinstance(given, str)
            else given
        )

    def fact(self, atom: Any) -> Fact:
        """An atom that a user gave as text or as a tuple of values, in the domain's spelling."""
        parts = atom.strip("() ").split() if isinstance(atom, str) else atom
        if not (isinstance(parts, tuple | list) and parts and isinstance(parts[0], str)):
            raise input_error(f"{brief(atom)} is not an atom")
        predicates = self._problem.domain.predicates
        spelled = {name.lower().replace("_", "-"): signature for name, signature in predicates.items()}
        if (signature := spelled.get(parts[0].lower().replace("_", "-"))) is None:
            raise input_error(
                f"the domain has no predicate '{parts[0]}'", None, did_you_mean(parts[0], predicates)
            )
        if len(parts) - 1 != len(signature.parameters):
            raise input_error(f"'{signature.name}' takes {counted(len(signature.parameters), 'argument')}")
        names = []
        for part, slot in zip(parts[1:], signature.parameters, strict=True):
            name = self.name_of(part, slot.types) or (
                isinstance(part, str) and self._spellings.get(part.lower())
            )
            if not name:
                raise input_error(
                    f"{brief(part)} in {brief(atom)} is no object", None, did_you_mean(str(part), self.values)
                )
            names.append(name)
        return (signature.name, *names)

    def of(self, names: Iterable[str]) -> list[Any]:
        return [self.values[name] for name in names]

    def describe(self, call: Fact) -> str:
        """A call as PDDL writes it, with the values of its arguments."""
        return described(call, self.of(call[1:]))


def described(call: Fact, values: Iterable[Any]) -> str:
    """A call as PDDL writes it, with those of its arguments' values that are not their names."""
    pairs = zip(call[1:], values, strict=True)
    known = ", ".join(f"{name} = {brief(v)}" for name, v in pairs if not (isinstance(v, str) and v == name))
    return f"{written(call)}, where {known}," if known else written(call)


def numbers_of(value: Any) -> tuple[float, ...]:
    """The numbers that make up a value, if it is made of a few numbers and nothing else."""
    return _numbers(value) or ()


def _numbers(value: Any, depth: int = 0) -> tuple[float, ...] | None:
    if isinstance(value, Real):
        return (float(value),) if abs(float(value)) < 1e100 else None
    if is_dataclass(value) and not isinstance(value, type):
        value = [getattr(value, field.name) for field in fields(value)]
    value = value.ravel() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple | np.ndarray) or len(value) > _MOST_NUMBERS or depth > 3:
        return None
    parts = [_numbers(part, depth + 1) for part in value]
    numbers = tuple(number for part in parts for number in part or ())
    return None if None in parts or len(numbers) > _MOST_NUMBERS else numbers


def plain(value: Any, depth: int = 0) -> Any:
    """A user's value as JSON can hold it. What it cannot becomes text."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str | int | None) or (isinstance(value, float) and abs(value) < float("inf")):
        return value
    if isinstance(value, list | tuple) and depth < 10:
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, dict) and depth < 10:
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    return repr(value)
