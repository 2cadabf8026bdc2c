"""Tell whether a call changed the value that it was given, and where."""

import copy
import dataclasses
import pickle
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from typing import Any

import cloudpickle
import numpy as np

from tampura.simulation.calls import brief
from tampura.simulation.memory import Memory
from tampura.simulation.values import stored_attributes

_ALWAYS_WATCHED = 30  # calls of each controller
_CHEAP_BYTES = 20_000  # larger beliefs are watched less often
_DEEPEST = 12


class Before:
    """A pickled copy of a value, from before a call."""

    def __init__(self, frozen: bytes) -> None:
        self._frozen = frozen

    def difference(self, value: Any) -> str:
        """A description of the first change since the copy. Empty if there is none.

        What a `cached_property` or a `Memory` has stored since does not count.
        """
        if _frozen(value) == self._frozen:
            return ""
        return next(_differences(pickle.loads(self._frozen), value, "", 0), "")


class Watch:
    """Copies the inputs of calls: all of the first calls, and later fewer where the inputs are large."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._calls, self._size = rng, Counter[str](), 0

    def before(self, name: str, value: Any) -> Before | None:
        """A copy of the value. None if this call goes unwatched, or the value cannot be copied."""
        self._calls[name] += 1
        if self._calls[name] > _ALWAYS_WATCHED and self._rng.random() * self._size > _CHEAP_BYTES:
            return None
        self._size = len(frozen := _frozen(value))
        return Before(frozen) if frozen else None


def _frozen(value: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception:
        return b""


def _differences(old: Any, new: Any, path: str, depth: int) -> Iterator[str]:
    if depth > _DEEPEST or type(old) is not type(new):
        is_same = depth > _DEEPEST
    elif isinstance(old, Memory):
        is_same = True
    elif isinstance(old, np.ndarray) and old.dtype != object:
        is_same = old.shape == new.shape and old.tobytes() == new.tobytes()
    elif (parts := _parts(old)) is not None:
        others = _parts(new) or {}
        if is_same := list(parts) == list(others):
            for (key, part), other in zip(parts.items(), others.values(), strict=True):
                yield from _differences(part, other, path + key, depth + 1)
    elif isinstance(old, set | frozenset):
        is_same = old == new or sorted(map(_frozen, old)) == sorted(map(_frozen, new))
    else:
        is_same = callable(old) or _frozen(old) == _frozen(pickle.loads(_frozen(new)))
    if not is_same:
        yield f"{path.lstrip('.') or 'it'} went from {brief(old)} to {brief(new)}"


def _parts(value: Any) -> dict[str, Any] | None:
    if isinstance(value, Mapping):
        return {
            f"[{key!r}]" if isinstance(key, str | int | tuple) else f"[key {n}]": part
            for n, (key, part) in enumerate(value.items())
        }
    if isinstance(value, list | tuple | deque | np.ndarray):
        return {f"[{number}]": part for number, part in enumerate(value)}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f".{field.name}": getattr(value, field.name, None) for field in dataclasses.fields(value)}
    if hasattr(value, "__dict__") and not callable(value) and not isinstance(value, type(copy)):
        return {f".{name}": getattr(value, name) for name in stored_attributes(value)}
    return None
