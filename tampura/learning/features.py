"""What tables have in common, as the design matrix of a regression.

A table's features are its objects, its condition atoms and the numbers in its sampled values. They fall
into groups, each with a prior variance of its own, so that a regression can learn which of them matter.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tampura.grounding.atoms import Fact, atoms_of
from tampura.grounding.task import Task
from tampura.learning.counts import Table
from tampura.learning.curves import Curves, Numbers, Profile
from tampura.solvers.mdp.sparse import Flags, Floats, Ints

PRIOR_VARIANCES = {
    "action": 4.0,
    "context": 4.0,
    "own condition": 2.0,
    "other condition": 0.1,
    "condition count": 0.05,
    "operator": 0.3,
    "argument": 1.5,
    "sample": 0.5,
    "trend": 0.3,
    "own trend": 0.01,
    "bump": 0.4,
    "elsewhere": 0.5,
}
"""Of the log odds, for one feature of each kind. Each argument position is a group of its own."""

ALWAYS_PLAUSIBLE = ("trend", "bump")
"""The kinds whose variance is never fitted lower: many poor values are no proof that all values are alike."""

_MOST_INDICATORS = 160

Group = tuple[str, int]


class Rows(NamedTuple):
    """Some tables' features."""

    matrix: Floats
    rest: Floats
    """The squared size, in each group, of the features that have no column."""


class Design:
    """The features of one family's tables. Those with the most evidence get a column."""

    def __init__(self, task: Task, numbers: Numbers, shares_evidence: bool) -> None:
        self.groups: dict[Group, int] = {}
        self.column_groups: Ints = np.zeros(0, np.intp)
        self._task, self._numbers, self._shares_evidence = task, numbers, shares_evidence
        self._tables: list[Table] = []
        self._indicators: dict[tuple[Group, Hashable], int] = {}
        self._indicator_groups: list[int] = []
        self._of_atoms: dict[tuple[Fact, int], list[int]] = {}
        self._rows: list[Ints] = []
        self._columns: Ints = np.zeros(0, np.intp)
        self.curves: Curves | None = None

    def add(self, table: Table) -> None:
        """Make the table the next row."""
        self._tables.append(table)
        indicators = [self._indicator(*feature) for feature in self._features(table)]
        for atom in atoms_of(table.context) if self._shares_evidence else ():
            if (key := (table.operator.arguments, atom)) not in self._of_atoms:
                self._of_atoms[key] = [self._indicator(*feature) for feature in self._atom_features(*key)]
            indicators += self._of_atoms[key]
        self._rows.append(np.array(indicators))

    def declared(self, table: Table) -> Fact:
        """The arguments that its operator has in common with those that differ only in sampled objects."""
        return tuple(name for name in table.operator.arguments if name in self._task.problem.objects)

    def choose_columns(self, rows: list[int], tries: Floats, profiles: Sequence[Profile]) -> None:
        """Fit the columns to these rows, which have so many tries. The `profiles` are other families'."""
        tables = [self._tables[row] for row in rows]
        self.curves = Curves.of(tables, tries, self._numbers, profiles) if self._shares_evidence else None
        indicators = [self._rows[row] for row in rows]
        weights = np.repeat(np.sqrt(tries), list(map(len, indicators)))
        support = np.bincount(found := np.concatenate(indicators), weights)
        is_narrow = np.array([kind in ("operator", "sample") for kind, _ in self.groups])
        support[is_narrow[self._indicator_groups[: len(support)]] & (np.bincount(found) < 2)] = 0.0
        support[~self._are_used()[self._indicator_groups[: len(support)]]] = 0.0
        self._columns = np.argsort(-support, kind="stable")[
            : min(_MOST_INDICATORS, np.count_nonzero(support))
        ]
        self.column_groups = np.array(self._indicator_groups)[self._columns]
        if self.curves:
            groups = [self.groups.setdefault((kind, 0), len(self.groups)) for kind in Curves.KINDS]
            self.column_groups = np.append(self.column_groups, np.repeat(groups, self.curves.sizes))

    def rows(self, rows: list[int]) -> Rows:
        """The features of these rows."""
        values = self.curves.values([self._tables[row] for row in rows]) if self.curves else None
        return self._assemble(rows, values)

    def variations(self, row: int, others: dict[str, Floats]) -> Rows | None:
        """The row, then its features with other numbers for some objects. None if numbers play no part."""
        values = self.curves.variations(self._tables[row], others) if self.curves else None
        return None if values is None else self._assemble([row], values)

    def _assemble(self, rows: list[int], values: Floats | None) -> Rows:
        known, width = len(self._columns), len(self._columns) + len(self.groups)
        places = known + np.array(self._indicator_groups)
        places[self._columns] = np.arange(known)
        indicators = [self._rows[row] for row in rows]
        offsets = np.repeat(np.arange(len(rows)) * width, list(map(len, indicators)))
        cells = np.bincount(offsets + places[np.concatenate(indicators)], minlength=len(rows) * width)
        table = cells.reshape(len(rows), width).astype(float)
        if self.curves is None or values is None:
            return Rows(table[:, :known], table[:, known:])
        table[:, known:] *= self._are_used()
        table = np.repeat(table, len(values) // len(rows), axis=0)
        curves, rest = self.curves.expand(values, [self._tables[row] for row in rows])
        table[:, [known + self.groups[kind, 0] for kind in Curves.KINDS]] = rest
        return Rows(np.hstack([table[:, :known], curves]), table[:, known:])

    def _are_used(self) -> Flags:
        """For each group. Where the numbers in a sampled value are compared, its name adds only noise."""
        widths = self.curves.widths if self.curves else []
        replaced = {("sample", place) for place, width in enumerate(widths) if width}
        return np.array([not replaced or group not in {("operator", 0), *replaced} for group in self.groups])

    def _indicator(self, group: Group, name: Hashable) -> int:
        number = self._indicators.setdefault((group, name), len(self._indicators))
        if number == len(self._indicator_groups):
            self._indicator_groups.append(self.groups.setdefault(group, len(self.groups)))
        return number

    def _features(self, table: Table) -> Iterator[tuple[Group, Hashable]]:
        operator = table.operator
        yield ("action", 0), None
        if table.mask or operator.static_conditions:
            yield ("context", 0), table.schema
        if not self._shares_evidence:
            return
        if table.mask and len(operator.arguments) > 1:
            yield ("operator", 0), table.arguments
        for position, (name, own) in enumerate(zip(table.arguments, operator.arguments, strict=True)):
            yield ("argument" if own in self._task.problem.objects else "sample", position), name

    def _atom_features(self, arguments: Fact, atom: int) -> Iterator[tuple[Group, Hashable]]:
        predicate, *terms = fact = self._task.atoms.facts[atom]
        if all(term in arguments for term in terms):
            yield ("own condition", 0), (predicate, *map(arguments.index, terms))
        else:
            yield ("other condition", 0), fact
            yield ("condition count", 0), predicate
