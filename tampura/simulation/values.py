"""Sampled values as JSON. Reading one runs none of its class's code, and imports no module that it names."""

import base64
import dataclasses
import enum
import json
import math
import sys
from functools import cached_property, reduce
from importlib import import_module
from typing import Any

import numpy as np

from tampura.simulation.fingerprints import of_code
from tampura.simulation.modules import digest_of

_COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}
_OWN_MODULE = "(bindings)"
_PLAIN_DTYPES = "biufcU"

# A saved value names its class. These are the public classes that have moved since a release saved them,
# and those that their instances hold.
_MOVED_CLASSES = {
    "tampura.acting.interface:Action": "tampura.simulation.actions:Action",
    "tampura.binding.bindings:Outcome": "tampura.simulation.bindings:Outcome",
    "tampura.binding.particles:Ending": "tampura.simulation.particles:Ending",
    "tampura.binding.particles:Particles": "tampura.simulation.particles:Particles",
    "tampura.binding.particles:_Event": "tampura.simulation.particles:_Event",
    "tampura.dynamics.prediction:Prediction": "tampura.regression.prediction:Prediction",
    "tampura.dynamics.validation:Validation": "tampura.regression.validation:Validation",
    "tampura.errors:Position": "tampura.base.errors:Position",
    "tampura.errors:Source": "tampura.base.errors:Source",
    "tampura.language.model:Action": "tampura.language.model:ActionSchema",
    "tampura.planning.result:Status": "tampura.planners.status:Status",
}
_RENAMED_FIELDS = {
    "tampura.simulation.particles:Particles": {
        "_history": "history",
        "_origin": "origin",
        "_recovery": "recovery",
    },
    "tampura.simulation.actions:Action": {"_operator": "operator"},
    "tampura.grounding.formulas:Effect": {"lotteries": "probabilistic"},
    "tampura.grounding.task:Operator": {"traits": "static_conditions"},
}


class Unfit(Exception):
    """A value that cannot be written, or whose class is gone."""


class Codec:
    """Converts values to and from JSON.

    `own_module` names the bindings' module, which may have another name on the next machine.
    """

    def __init__(self, own_module: str) -> None:
        self._own_module = own_module

    def digest(self, value: Any) -> str:
        """A short text that is the same only for equal values. Empty if the value cannot be written."""
        try:
            return digest_of(json.dumps(self.write(value)))
        except (Unfit, RecursionError):
            return ""

    def write(self, value: Any) -> Any:
        """The value as plain JSON data. Raises `Unfit` if it has no such form."""
        kind = type(value)
        if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
            return value
        if kind in (float, complex):
            return {kind.__name__: repr(value)}
        if kind is bytes:
            return {"bytes": base64.b64encode(value).decode()}
        if kind is list:
            return list(map(self.write, value))
        if kind in _COLLECTIONS.values():
            items = list(map(self.write, value))
            return {kind.__name__: items if kind is tuple else sorted(items, key=repr)}
        if kind is dict:
            return {"dict": [[self.write(key), self.write(item)] for key, item in value.items()]}
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in _PLAIN_DTYPES:
            shape = list(value.shape) if isinstance(value, np.ndarray) else None
            return {"array": self.write(np.ravel(value).tolist()), "dtype": value.dtype.str, "shape": shape}
        return self._write_instance(value)

    def read(self, data: Any) -> Any:
        """The value that `write` turned into this data."""
        if isinstance(data, list):
            return list(map(self.read, data))
        if not isinstance(data, dict):
            return data
        if "class" in data:
            return self._read_instance(_migrated(data))
        if "array" in data:
            if np.dtype(data["dtype"]).kind not in _PLAIN_DTYPES:
                raise Unfit(f"an array of {data['dtype']}")
            array = np.array(self.read(data["array"]), dtype=data["dtype"])
            return array[0] if data["shape"] is None else array.reshape(data["shape"])
        ((tag, content),) = data.items()
        makers = _COLLECTIONS | {"dict": dict, "float": float, "complex": complex, "bytes": base64.b64decode}
        return makers[tag](self.read(content))  # type: ignore[operator]

    def _write_instance(self, value: Any) -> Any:
        kind = type(value)
        module = _OWN_MODULE if kind.__module__ == self._own_module else kind.__module__
        name = f"{module}:{kind.__qualname__}"
        if self._class(name) is not kind:
            raise Unfit(f"a {kind.__qualname__}")
        if isinstance(value, enum.Enum):
            return {"class": name, "member": value.name}
        keys = dict.fromkeys([*(_fields(kind) or ()), *stored_attributes(value)])
        parts = {key: self.write(getattr(value, key)) for key in keys}
        return {"class": name, "layout": _layout(kind), "fields": parts}

    def _read_instance(self, data: dict[str, Any]) -> Any:
        kind = self._class(data["class"])
        if kind is None:
            raise Unfit(f"the class {data['class']} is gone")
        if issubclass(kind, enum.Enum):
            if data.get("member") not in kind.__members__:
                raise Unfit(f"the members of {kind.__qualname__} have changed")
            return kind[data["member"]]
        fields, wanted = {name: self.read(item) for name, item in data["fields"].items()}, _fields(kind)
        if data["layout"] != _layout(kind):
            raise Unfit(f"the fields of {kind.__qualname__} have changed")
        if issubclass(kind, tuple):
            return tuple.__new__(kind, [fields[name] for name in wanted or ()])
        instance = object.__new__(kind)
        for name, item in fields.items():
            object.__setattr__(instance, name, item)
        return instance

    def _class(self, name: str) -> type | None:
        """An imported dataclass, named tuple or enum, or a plain class of the bindings."""
        module, _, path = name.partition(":")
        home = sys.modules.get(self._own_module if module == _OWN_MODULE else module)
        kind = reduce(lambda holder, part: getattr(holder, "__dict__", {}).get(part), path.split("."), home)
        if not isinstance(kind, type):
            return None
        is_plain = all(
            base.__module__ == self._own_module and "__slots__" not in vars(base)
            for base in kind.__mro__[:-1]
        )
        is_record = issubclass(kind, enum.Enum) or _fields(kind) is not None
        return kind if is_record or (is_plain and kind is not object) else None


class Verbatim(Codec):
    """Leaves values as they are, for work that stays in memory."""

    def write(self, value: Any) -> Any:
        return value

    def read(self, data: Any) -> Any:
        return data


def stored_attributes(value: Any) -> list[str]:
    """The names in an instance's `__dict__`, without what a `cached_property` has put there."""
    names = getattr(value, "__dict__", ())
    return [name for name in names if not isinstance(getattr(type(value), name, None), cached_property)]


def _migrated(data: dict[str, Any]) -> dict[str, Any]:
    """A saved instance, with today's names for its class and its fields."""
    if name := _MOVED_CLASSES.get(data["class"]):
        import_module(name.partition(":")[0])
        data = data | {"class": name}
    if renamed := _RENAMED_FIELDS.get(data["class"]):
        fields = {renamed.get(key, key): item for key, item in data["fields"].items()}
        data = data | {"fields": fields, "layout": sorted(renamed.get(key, key) for key in data["layout"])}
    return data


def _fields(kind: type) -> list[str] | None:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(kind._fields) if issubclass(kind, tuple) and hasattr(kind, "_fields") else None


def _layout(kind: type) -> list[str] | str:
    """What decides which attributes an instance has."""
    fields = _fields(kind)
    return of_code(getattr(kind, "__init__")) if fields is None else sorted(fields)  # noqa: B009 (mypy)
