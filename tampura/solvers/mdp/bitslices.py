"""Logic on batches of states. A row holds one bit for each state, so a word does the work of 64."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint64]
"""A row for each literal, atom or rule, and a bit for each state."""

_WIDE = 6  # words. From here on, it pays to reduce lists of like length together.


class RowLists:
    """Lists of row numbers, each to be reduced to one row. An empty list stands for the `filler` row."""

    def __init__(self, lists: Sequence[Sequence[int]], filler: int) -> None:
        self._rows = np.array([row for rows in lists for row in rows or (filler,)], dtype=np.intp)
        self._sizes = np.array([len(rows) or 1 for rows in lists], dtype=np.intp)
        self._starts = self._sizes.cumsum() - self._sizes

    def any(self, bits: Bits) -> Bits:
        """The disjunction of each list."""
        return self._reduced(np.bitwise_or, bits)

    def all(self, bits: Bits) -> Bits:
        """The conjunction of each list."""
        return self._reduced(np.bitwise_and, bits)

    def _reduced(self, operation: np.ufunc, bits: Bits) -> Bits:
        if bits.shape[1] < _WIDE:
            return operation.reduceat(bits.take(self._rows, axis=0), self._starts)
        reduced = np.empty((len(self._starts), bits.shape[1]), np.uint64)
        for lists, rows in self._by_length:
            reduced[lists] = operation.reduce(bits.take(rows, axis=0))
        return reduced

    @cached_property
    def _by_length(self) -> list[tuple[NDArray[np.intp], NDArray[np.intp]]]:
        """Groups of lists, each with a column of rows for each list. Short ones repeat their last row."""
        classes, groups = np.ceil(2 * np.log2(self._sizes)), []
        for each in np.unique(classes):
            sizes = self._sizes[lists := np.flatnonzero(classes == each)]
            places = np.minimum(np.arange(sizes.max())[:, None], sizes - 1)
            groups.append((lists, self._rows[self._starts[lists] + places]))
        return groups


class Gate(NamedTuple):
    """A conjunction of rows, and of disjunctions of other gates."""

    rows: tuple[int, ...]
    clauses: tuple[tuple["Gate", ...], ...] = ()


class Circuit:
    """Gates over a number of input rows, of which the last two are all true and all false."""

    def __init__(self, gates: Sequence[Gate], inputs: int) -> None:
        clauses = dict.fromkeys(clause for gate in gates for clause in gate.clauses)
        parts = dict.fromkeys(part for clause in clauses for part in clause)
        compound = [part for part in parts if part.clauses or len(part.rows) != 1]
        part_rows = {part: row for row, part in enumerate(compound, inputs)}
        clause_rows = {clause: row for row, clause in enumerate(clauses, inputs + len(compound))}
        disjunctions = [[part_rows.get(part) or part.rows[0] for part in clause] for clause in clauses]
        conjunctions = [[*gate.rows, *map(clause_rows.__getitem__, gate.clauses)] for gate in gates]
        self._parts = Circuit(compound, inputs) if compound else None
        self._clauses = RowLists(disjunctions, inputs - 1) if clauses else None
        self._gates = RowLists(conjunctions, inputs - 2)

    def __call__(self, bits: Bits) -> Bits:
        """A row for each gate."""
        if self._parts:
            bits = np.concatenate((bits, self._parts(bits)))
        if self._clauses:
            bits = np.concatenate((bits, self._clauses.any(bits)))
        return self._gates.all(bits)


def literals(atoms: Bits) -> Bits:
    """The inputs of a circuit: a true and a false row for each atom, and then the two constants."""
    rows = np.zeros((2 * len(atoms) + 2, atoms.shape[1]), np.uint64)
    rows[0:-2:2], rows[1:-2:2], rows[-2] = atoms, ~atoms, ~np.uint64(0)
    return rows


def sliced(states: NDArray[np.uint8], atoms: int) -> Bits:
    """A row for each atom, from a row of bytes for each state. Copies of the first fill the last word."""
    padded = np.concatenate((states, states[:1].repeat(-len(states) % 64, axis=0)))
    return transposed(padded, atoms).view(np.uint64)


def flags(row: Bits, count: int) -> NDArray[np.bool_]:
    """The first bits of a row, one for each state."""
    return np.unpackbits(row.view(np.uint8), count=count, bitorder="little").view(bool)


def transposed(packed: NDArray[np.uint8], columns: int | None = None) -> NDArray[np.uint8]:
    """The transpose of a matrix of bits, or of its first columns."""
    bits = np.ascontiguousarray(np.unpackbits(packed, axis=1, count=columns, bitorder="little").T)
    return np.packbits(bits, axis=1, bitorder="little")
