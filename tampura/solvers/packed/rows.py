"""States as rows of 64-bit words, and the growing arrays and the hash table that hold them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tampura.solvers.mdp.bitslices import Bits, transposed

Rows = NDArray[np.uint64]
"""A row for each state, and a bit for each atom."""

Numbers = NDArray[Any]

_EMPTY = -1
_FULLEST = 0.6
_FEW_WORDS = 6
_REHASHED_AT_ONCE = 2**16


def packed(states: Sequence[int], words: int) -> Rows:
    """Bit masks as rows."""
    data = b"".join([state.to_bytes(8 * words, "little") for state in states])
    return np.frombuffer(data, np.uint64).reshape(-1, words)


def unpacked(rows: Rows) -> list[int]:
    """Rows as bit masks."""
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def unsliced(atoms: Bits, count: int, words: int) -> Rows:
    """The first states, from a row of bits for each atom."""
    rows, own = np.zeros((count, 8 * words), np.uint8), transposed(atoms.view(np.uint8), count)
    rows[:, : own.shape[1]] = own
    return rows.view(np.uint64)


def differ(first: Rows, second: Rows) -> NDArray[np.bool_]:
    """Whether each row differs from its counterpart."""
    unequal = first != second
    if unequal.shape[1] > _FEW_WORDS:
        return np.asarray(unequal.any(axis=1))
    found: NDArray[np.bool_] = unequal[:, 0]
    for word in range(1, unequal.shape[1]):  # numpy is slow to reduce short rows
        found = found | unequal[:, word]
    return found


def spans(firsts: Numbers, sizes: Numbers) -> Numbers:
    """The numbers of all these ranges, one range after another."""
    numbers: Numbers = np.repeat(firsts - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())
    return numbers


class Column:
    """An array that grows at its end. `data` is what it holds."""

    def __init__(self, dtype: DTypeLike, first: Any = (), shape: tuple[int, ...] = ()) -> None:
        self._store = self.data = np.array(first, dtype).reshape(-1, *shape)

    def __len__(self) -> int:
        return len(self.data)

    def extend(self, values: Any) -> None:
        """Add the values at the end. The spare room takes no memory until it is used."""
        size, total = len(self.data), len(self.data) + len(values)
        if total > len(self._store):
            self._store = np.empty((2 * total, *self.data.shape[1:]), self.data.dtype)
            self._store[:size] = self.data
        self._store[size:total] = values
        self.data = self._store[:total]

    def fill(self, size: int, value: float) -> None:
        """Grow to this size, with copies of a value."""
        self.extend(np.full(size - len(self.data), value, self.data.dtype))


class RowSet:
    """A hash table with linear probing, which numbers distinct rows as they come, from `reserved` on."""

    def __init__(self, words: int, reserved: int = 0) -> None:
        self._rows = Column(np.uint64, np.zeros((reserved, words)), (words,))
        self._factors = np.random.default_rng(0).integers(
            2**64, size=(2, words), dtype=np.uint64
        ) | np.uint64(1)
        self.forget()

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def rows(self) -> Rows:
        """The row with each number."""
        return self._rows.data

    def forget(self) -> None:
        """Keep the rows so far, but give any that comes again a new number."""
        self._first, self._table = len(self), np.full(2, _EMPTY, np.int32)

    def add(self, rows: Rows) -> Numbers:
        """The number of each row."""
        if (needed := (len(self) - self._first + len(rows)) / _FULLEST) > len(self._table):
            self._rehash(int(needed).bit_length())
        table, slots = self._table, self._slots(rows)
        numbers, pending = np.empty(len(rows), np.int32), np.arange(len(rows))
        while len(pending):
            free = np.flatnonzero(table[slots] == _EMPTY)
            table[slots[free]] = free  # of the rows that want a slot, one is left in it
            winners = free[table[slots[free]] == free]
            table[slots[winners]] = np.arange(len(self), len(self) + len(winners))
            self._rows.extend(rows.take(winners, axis=0))
            numbers[pending] = found = table[slots]
            collided = np.flatnonzero(differ(self.rows.take(found, axis=0), rows))
            pending, rows = pending[collided], rows.take(collided, axis=0)
            slots = slots[collided] + 1 & len(table) - 1
        return numbers

    def _slots(self, rows: Rows) -> Numbers:
        mixed = (rows ^ rows >> np.uint64(31)) * self._factors[0]
        hashes = (mixed ^ mixed >> np.uint64(32)) @ self._factors[1]
        slots: Numbers = (hashes >> np.uint64(65 - len(self._table).bit_length())).astype(np.intp)
        return slots

    def _rehash(self, bits: int) -> None:
        self._table = table = np.full(2**bits, _EMPTY, np.int32)
        for first in range(self._first, len(self), _REHASHED_AT_ONCE):
            slots = self._slots(self.rows[first : first + _REHASHED_AT_ONCE])
            numbers = np.arange(first, first + len(slots))
            while len(numbers):
                free = table[slots] == _EMPTY
                table[slots[free]] = numbers[free]
                collided = table[slots] != numbers
                numbers, slots = numbers[collided], slots[collided] + 1 & len(table) - 1
