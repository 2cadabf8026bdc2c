"""Equality of users' values."""

from collections.abc import Hashable
from typing import Any

import numpy as np


def key_of(value: Any) -> Hashable:
    """A key that is equal for equal values, also of the usual unhashable kinds."""
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, list | tuple):
        return type(value), *map(key_of, value)
    if isinstance(value, dict):
        return frozenset((name, key_of(part)) for name, part in value.items())
    try:
        hash(value)
    except TypeError:
        return object, id(value)
    return value  # type: ignore[no-any-return]
