"""The posterior over every table's probabilities, kept up to date with the counts."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tampura.grounding.task import Operator
from tampura.language.model import ActionSchema
from tampura.learning.counts import OutcomeCounts, Table
from tampura.learning.curves import Numbers, Profile
from tampura.learning.evidence import OTHER_OBJECTS, Votes, log_evidence_of_prediction
from tampura.learning.features import Design
from tampura.learning.marginals import Block, Marginals
from tampura.learning.priors import Evidence, Prediction, Prior
from tampura.learning.reality import Reality
from tampura.solvers.mdp.sparse import Flags, Floats, Ints

_AS_STATED, _FAULT = "as stated", "fault"  # labels, beside those of learned outcomes
_MOST_COLUMNS = 12  # of a family's outcomes. The rarest share the last.
_REFIT_GROWTH = 1.15  # of a family's counts, from one fit of its prior to the next
_RULED_OUT = 0.05  # the probability of a run of one outcome, below which no other is counted on
_RARE_COUNT = 2.0  # the weight of the family's shares of those, beside a table's own counts
_LEAST_RUN = 16
_ODDS_TO_REFUTE = 20.0  # a prior from other problems
_TRIES_OF_ANOTHER = 2  # the most that a table says of what the others of its schema never do


class Estimator(Protocol):
    """Turns counts into probabilities. `Posterior` says what its members are."""

    version: int
    updates: int

    def seen_outcomes(self, table: Table) -> Sequence[int]: ...

    def marginals(self, tables: Sequence[Table]) -> Marginals: ...


class Posterior:
    """A hierarchical Dirichlet posterior. The tables of one action with like outcomes are a family."""

    def __init__(
        self, counts: OutcomeCounts, reality: Reality, numbers: Numbers, shares_evidence: bool
    ) -> None:
        self.version = 0
        """Changes whenever a schema shows a new outcome, or tables are replaced."""
        self.updates = 0
        """Changes whenever any probability does."""
        self._counts, self._numbers, self._shares_evidence = counts, numbers, shares_evidence
        self._families: dict[Hashable, _Family] = {}
        self._borrowed: dict[Hashable, _Family] = {}
        """The same, with only the counts of other problems."""
        self._generation, self._reality = counts.generation, reality
        self._weighed = 0, 0
        self._real_labels: set[tuple[Hashable, Hashable]] = set()

    def update(self) -> list[ActionSchema]:
        """Take in the counts that have been added. Returns the actions whose borrowed counts they refute."""
        changed = self._counts.take_changed()
        if self._generation != self._counts.generation:
            self._generation, self._families = self._counts.generation, {}
            changed = [table for table in (*self._counts.borrowed, *self._counts.tables) if table.tries]
            self.version += 1
            self.updates += 1
        for family, places in self._by_family(changed):
            self.version += family.take_in(
                [changed[place] for place in places], self._profiles_beside(family)
            )
            self.updates += 1
        self._weigh_reality()
        own = {table.family: table.operator.action for table in changed if table.stands_for is None}
        return [action for key, action in own.items() if self._refutes_borrowed(key)]

    def _weigh_reality(self) -> None:
        reality = self._reality
        if reality.outcomes and self._weighed != (reality.version, self.updates):
            reality.weigh(self._simulated)
            self.updates += 1
            self._weighed = reality.version, self.updates
            unseen = {
                (key, label)
                for key, labels in reality.labels.items()
                for label in labels
                if not (key in self._families and self._families[key].has_shown(label))
            }
            self.version += not unseen <= self._real_labels
            self._real_labels = unseen

    def _refutes_borrowed(self, key: Hashable) -> bool:
        """Whether the family's own tables predict each other far better than those of other problems do."""
        family = self._families.get(key)
        if family is None or not family.borrowed_tries:
            return False
        if key not in self._borrowed:
            self._borrowed[key] = self._new_family(family.tables[0])
            self._borrowed[key].take_in(
                [table for table in family.tables if table.stands_for is not None], []
            )
        schemas = {table.schema for table in family.tables if table.stands_for is not None}
        if not (tables := [one for one in family.tables if one.stands_for is None and one.schema in schemas]):
            return False
        self._borrowed[key].predict(tables, np.arange(len(tables)), marginals := Marginals(tables))
        lead, by_schema = 0.0, defaultdict(list)
        for number, table in enumerate(tables):
            labels, means = [*table.labels, None], marginals.of(marginals.means, number).tolist()
            counts = {
                label: n for label, n in zip(labels, [*table.counts, table.faults], strict=True) if n > 0
            }
            predicted = dict(zip(labels, [*means, 1 - sum(means)], strict=True))
            lead -= log_evidence_of_prediction(
                predicted, min(marginals.strengths[number], OTHER_OBJECTS), counts
            )
            by_schema[table.schema].append(counts)
        for own in by_schema.values():
            lead += Votes(len({label for counts in own for label in counts}), own).log_evidence
        return lead > math.log(_ODDS_TO_REFUTE)

    def converge(self) -> None:
        """Fit the priors thoroughly, for the figures that are reported."""
        for family in self._families.values():
            family.converge(self._profiles_beside(family))
        self.updates += 1
        self._weigh_reality()

    def seen_outcomes(self, table: Table) -> Sequence[int]:
        """The positions of the table's outcomes that are stated, or that its family has shown."""
        if table.stated or self._counts.has_no_simulator(table.operator):
            return range(len(table.outcomes))
        family, real = self._family(table), self._reality.labels.get(table.family, ())
        return [place for place, label in enumerate(table.labels) if family.has_shown(label) or label in real]

    def marginals(self, tables: Sequence[Table]) -> Marginals:
        """The posterior of these tables, as of the last update."""
        self._reality.correct(marginals := self._simulated(tables))
        return marginals

    def _simulated(self, tables: Sequence[Table]) -> Marginals:
        marginals = Marginals(tables)
        for family, numbers in self._by_family(tables):
            family.predict([tables[number] for number in numbers], np.array(numbers), marginals)
        return marginals

    def schema_tries(self, table: Table) -> float:
        """The simulations of all the tables of this one's schema. Infinite if it needs none."""
        return next((family.schema_totals[table.schema] for family, _ in self._by_family([table])), math.inf)

    def borrowed_tries(self, table: Table) -> float:
        """The simulations that the table's family has from other problems."""
        return next((family.borrowed_tries for family, _ in self._by_family([table])), 0.0)

    def compares_values(self, table: Table) -> bool:
        """Whether the table's family has shown several outcomes, for several sampled values."""
        return any(family.profiles for family, _ in self._by_family([table]))

    def variations(self, table: Table, others: dict[str, Floats], seed: int, count: int) -> Floats | None:
        """How the table's probabilities would change with other numbers for some of its objects.

        The axes are the drawn model, the candidate and the outcome. One seed gives the same models for all
        the tables of a family. None if the numbers are not known to matter.
        """
        return self._family(table).variations(table, others, seed, count)

    def _profiles_beside(self, family: "_Family") -> list[Profile]:
        return [one for other in self._families.values() if other is not family for one in other.profiles]

    def _family(self, table: Table) -> "_Family":
        if (family := self._families.get(table.family)) is None:
            family = self._families[table.family] = self._new_family(table)
        return family

    def _new_family(self, table: Table) -> "_Family":
        assert self._counts.task is not None
        borrowed, own = self._counts.borrowed_numbers, self._numbers
        numbers = (lambda name: borrowed.get(name) or own(name)) if borrowed else own
        return _Family(Design(self._counts.task, numbers, self._shares_evidence), bool(table.stated))

    def _by_family(self, tables: Sequence[Table]) -> list[tuple["_Family", list[int]]]:
        """The places of the tables whose probabilities are learned, or whose controller might fail."""
        places = defaultdict(list)
        for place, table in enumerate(tables):
            if not table.stated or self._counts.is_controlled(table.operator):
                places[table.family].append(place)
        return [(self._family(tables[own[0]]), own) for own in places.values()]


class _Layout(NamedTuple):
    """How the outcomes of a schema's tables lie in their family's columns."""

    columns: Ints
    shares: Floats
    in_schema: Flags
    """Whether the schema has shown each outcome, or without any counts the family."""
    ceilings: Floats
    """The most that each column's probability may be, if the schema has never shown it."""


class _Family:
    """The counts of a family's tables, a row for each, and the prior that is fitted to them.

    Where the probabilities are stated, all that is learned is how often the controller fails.
    """

    def __init__(self, design: Design, is_stated: bool) -> None:
        self._design, self._is_stated = design, is_stated
        self._columns: dict[Hashable, int] = {_AS_STATED: 0} if is_stated else {}
        self._totals: defaultdict[Hashable, float] = defaultdict(float, dict.fromkeys(self._columns, 0.0))
        self._counts: dict[Table, dict[Hashable, float]] = {}
        self._rows: dict[Table, int] = {}
        self._shapes: dict[Table, Hashable] = {}
        self._matrix = np.zeros((0, 1))
        self._in_schema: defaultdict[Hashable, set[Hashable]] = defaultdict(set)
        self._schema_tries: defaultdict[Hashable, float] = defaultdict(float)
        self.schema_totals: defaultdict[Hashable, float] = defaultdict(float)
        self._reporting: dict[Hashable, set[Operator]] = {}
        self._kinds: dict[tuple[Hashable, Hashable], int] = {}
        self._examples: list[Table] = []
        """A table of each kind: of each schema, with each list of labels."""
        self._row_kinds: list[int] = []
        self._layouts: dict[int, _Layout] = {}
        self._prior: Prior | None = None
        self._tries = self._tries_at_fit = self.borrowed_tries = 0.0
        self._borrowed_totals: defaultdict[Hashable, float] = defaultdict(float)

    @property
    def tables(self) -> list[Table]:
        """Those that have counts."""
        return list(self._counts)

    @property
    def profiles(self) -> list[Profile]:
        return self._prior.profiles if self._prior else []

    def take_in(self, tables: list[Table], profiles: list[Profile]) -> bool:
        """Take these tables' counts, and refit if it is time. Says whether a schema has a new outcome."""
        self._rows_of(tables)
        self._layouts, shown = {}, sum(map(len, self._in_schema.values()))
        for table in tables:
            self._count(table)
        self._tries = sum(self._totals.values())
        if has_grown := len(self._totals) > len(self._columns):
            ranked = sorted(self._totals, key=lambda label: -self._totals[label])
            self._columns = {label: min(rank, _MOST_COLUMNS - 1) for rank, label in enumerate(ranked)}
            self._matrix = np.zeros((len(self._matrix), width := min(len(ranked), _MOST_COLUMNS)))
            self._prior, tables = Prior(self._design, width) if width > 1 else None, list(self._counts)
        for table in tables:
            row_counts = [0.0] * self._matrix.shape[1]
            for label, count in self._counts[table].items():
                row_counts[self._columns[label]] += count
            self._matrix[self._rows[table]] = row_counts
        own_tries = self._tries - self.borrowed_tries
        if self._prior and (has_grown or own_tries >= _REFIT_GROWTH * self._tries_at_fit):
            self._prior.fit(self._all_evidence(), profiles)
            self._tries_at_fit = own_tries
        has_new_outcome = sum(map(len, self._in_schema.values())) > shown
        if self._prior:
            self._prior.forget(self._rows.values() if has_new_outcome else self._rows_of(tables))
        return has_new_outcome

    def converge(self, profiles: list[Profile]) -> None:
        if self._prior:
            self._prior.converge(self._all_evidence(), profiles)

    def has_shown(self, label: Hashable) -> bool:
        return label in self._columns

    def predict(self, tables: list[Table], numbers: Ints, into: Marginals) -> None:
        """Write the posterior of these tables, which have these numbers, into the marginals."""
        evidence, kinds, kind_of_row = self._evidence(self._rows_of(tables))
        prediction = self._prior.predict(evidence) if self._prior else Prediction.certain(len(tables))
        if self._prior:  # their values are yet to be sampled
            self._prior.forget(self._rows[table] for table in tables if table.operator.assumes)
        sizes = into.first_slots[numbers + 1] - into.first_slots[numbers]
        rows = np.repeat(np.arange(len(tables)), sizes)
        positions = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[rows]
        slots, layouts = into.first_slots[numbers][rows] + positions, list(map(self._layout, kinds))
        cells = np.cumsum([0] + [len(layout.columns) for layout in layouts])[kind_of_row][rows] + positions
        columns, shares, in_schema = (
            np.concatenate([own[part] for own in layouts])[cells] for part in range(3)
        )
        shares = into.means[slots] if self._is_stated else shares
        is_own = (evidence.counts > 0)[rows, columns]
        if len(self._columns) > _MOST_COLUMNS:  # a table's own counts tell its rare outcomes apart
            own = np.array([count for table in tables for count in table.counts])
            totals = evidence.counts[rows, columns] + _RARE_COUNT
            shares = np.where(columns == _MOST_COLUMNS - 1, (own + _RARE_COUNT * shares) / totals, shares)
            is_own = own > 0
        into.blocks.append(Block(prediction, slots, rows, columns, shares, self._tries))
        if self._is_stated and not self._prior:
            into.strengths[numbers] = self._tries + 1
            return
        is_seen, tries = columns >= 0, evidence.counts.sum(axis=1)
        unseen = _unseen_probability(self._tries) if self._tries else 1.0
        unseen_of_row = (np.bincount(rows, ~is_seen) > 0)[rows] * unseen
        in_like_contexts = np.array([self._schema_tries[self._examples[kind].schema] for kind in kinds])
        experience = np.maximum(tries - _TRIES_OF_ANOTHER, 0) + in_like_contexts[kind_of_row] + 1
        means = prediction.means[rows, columns]
        into.means[slots] = shares * np.where(is_seen, means * (1 - unseen_of_row), unseen)
        if self._reporting:  # an operator without a report may be as blocked as its variants were
            blocked = (self._reporting.get(self._design.declared(table), ()) for table in tables)
            experience += [
                len(own) * (not t.operator.reported) for own, t in zip(blocked, tables, strict=True)
            ]
        into.novelty[numbers] = 1 / experience
        into.strengths[numbers] = prediction.strengths() if self._prior else experience
        into.is_seen[slots] = is_seen
        has_shown, usual = evidence.counts > 0, self._matrix.sum(axis=0) / (self._tries or 1)
        is_settled = (has_shown.sum(axis=1) < 2) & (np.minimum(has_shown @ usual, 1) ** tries < _RULED_OUT)
        is_settled &= tries >= _LEAST_RUN
        into.is_trusted[slots] = is_seen & (is_own | in_schema & ~is_settled[rows])

    def variations(self, table: Table, others: dict[str, Floats], seed: int, count: int) -> Floats | None:
        features = self._design.variations(self._rows_of([table])[0], others) if self._prior else None
        if self._prior is None or features is None:
            return None
        columns, shares, *_ = self._layout(self._kind(table))
        means = self._prior.draw_means(features, np.random.default_rng(seed), count)[..., columns]
        return (means[:, 1:] - means[:, :1]) * (columns >= 0) * (table.stated or shares)

    def _count(self, table: Table) -> None:
        outcomes = (
            [(_AS_STATED, table.tries - table.faults)]
            if self._is_stated
            else zip(table.labels, table.counts, strict=True)
        )
        counts = {label: count for label, count in (*outcomes, (_FAULT, table.faults)) if count > 1e-9}
        earlier, self._counts[table] = self._counts.get(table, {}), counts
        for label in counts | earlier:
            self._totals[label] += counts.get(label, 0.0) - earlier.get(label, 0.0)
        self._in_schema[table.schema].update(counts)
        if table.stands_for is not None:  # what has not been tried in this problem stays worth a try
            self.borrowed_tries += table.tries
            self._borrowed_totals[table.schema] += table.tries
            return
        if table.operator.reported:
            self._reporting.setdefault(self._design.declared(table), set()).add(table.operator)
        now, before = sum(counts.values()), sum(earlier.values())
        self._schema_tries[table.schema] += min(now, _TRIES_OF_ANOTHER) - min(before, _TRIES_OF_ANOTHER)
        self.schema_totals[table.schema] += now - before

    def _rows_of(self, tables: list[Table]) -> list[int]:
        for table in [table for table in tables if self._shapes.get(table) != table.shape]:
            if table not in self._rows:
                self._rows[table] = len(self._row_kinds)
                self._row_kinds.append(0)
                self._design.add(table)
            self._row_kinds[self._rows[table]], self._shapes[table] = self._kind(table), table.shape
            if self._prior:
                self._prior.forget([self._rows[table]])
        if len(self._row_kinds) > len(self._matrix):
            self._matrix = np.vstack([self._matrix, np.zeros((len(self._row_kinds), self._matrix.shape[1]))])
        return [self._rows[table] for table in tables]

    def _kind(self, table: Table) -> int:
        kind = self._kinds.setdefault((table.schema, table.shape), len(self._examples))
        if kind == len(self._examples):
            self._examples.append(table.copy_for(table.context, table.schema))
        return kind

    def _all_evidence(self) -> Evidence:
        return self._evidence(np.flatnonzero(self._matrix.any(axis=1)).tolist())[0]

    def _evidence(self, rows: list[int]) -> tuple[Evidence, list[int], Ints]:
        """Of these rows; then the kinds among them, and each row's place among those."""
        places: dict[int, int] = {}
        kind_of_row = np.array([places.setdefault(self._row_kinds[row], len(places)) for row in rows])
        ceilings = np.array([self._layout(kind).ceilings for kind in places])[kind_of_row]
        return Evidence(rows, self._matrix[rows], ceilings), list(places), kind_of_row

    def _layout(self, kind: int) -> _Layout:
        if kind not in self._layouts:
            table, known = self._examples[kind], self._columns
            labels = [_AS_STATED] * len(table.labels) if self._is_stated else table.labels
            columns = [known.get(label, -1) for label in labels]
            rarest = sum(
                self._totals[label] for label, column in known.items() if column == _MOST_COLUMNS - 1
            )
            shares = [
                1 / columns.count(-1)
                if column < 0
                else self._totals[label] / rarest
                if column == _MOST_COLUMNS - 1
                else 1.0
                for label, column in zip(labels, columns, strict=True)
            ]
            shown = self._in_schema.get(table.schema) or known
            possible = np.zeros(self._matrix.shape[1], dtype=bool)
            possible[[known[label] for label in (*labels, _FAULT) if label in known]] = True
            in_schema = np.array([self._is_stated or label in shown for label in labels])
            tries = self.schema_totals[table.schema] + self._borrowed_totals[table.schema]
            ceilings = np.full(len(possible), _unseen_probability(tries))
            ceilings[[known[label] for label in shown]] = 1.0
            self._layouts[kind] = _Layout(
                np.array(columns), np.array(shares), in_schema, ceilings * (possible | ~possible.any())
            )
        return self._layouts[kind]


def _unseen_probability(tries: float) -> float:
    """Of an outcome that so many tries have not shown, if it is as likely as not that it never happens."""
    return 2 / (tries + 2) / math.sqrt(tries + 4)
