"""Real outcomes, which are counted apart from the simulations, and weigh more as they disagree.

One more count does nothing against a thousand simulated ones. So the simulator competes with the hypotheses
that it is wrong about a whole schema, about an action on certain objects whatever the sampled values, and
about one table. A table's probabilities are the average over these, by their posterior weights.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tampura.grounding.atoms import Fact, State
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator
from tampura.learning.counts import OutcomeCounts, Table
from tampura.learning.evidence import (
    MOST_CONCENTRATION,
    OTHER_OBJECTS,
    Votes,
    concentration,
    log_evidence_of_prediction,
    vote_of,
)
from tampura.learning.marginals import Correction, Marginals
from tampura.solvers.mdp.sparse import Floats

ANY_VALUE = "?"
"""Begins an argument that stands for a sampled value which this run does not have."""

_WRONG_SCHEMA, _WRONG_TABLE = 0.01, 0.03  # prior probabilities
_WRONG_WITHOUT_SIMULATOR = 0.75
_NEGLIGIBLE, _OVERRULING, _SURE = 0.02, 0.2, 0.5  # weights of the hypothesis that the simulator is wrong
_OVERRULING_COUNT = MOST_CONCENTRATION / 4
_UNTRIED_PARTS = 3  # that count as right, in the share of a group's parts that have proved wrong
_TILT, _TILT_FLOOR = 0.5, 0.02  # a wrong simulator still says something about which operator is better


class Source(NamedTuple):
    """Where real outcomes were seen. If the `arguments` are not its own, the operator only stands in."""

    operator: Operator
    arguments: Fact
    known: int
    """The atoms whose values are known."""
    context: State

    @property
    def is_own(self) -> bool:
        return self.arguments == self.operator.arguments


@dataclass(eq=False)
class Hypothesis:
    """That the simulator is wrong about some tables. The narrowest ones have a `source`, and no `parts`."""

    prior: float
    parts: list["Hypothesis"] = field(default_factory=list)
    source: Source | None = None
    table: Table | None = None
    changes: Counter[Change | None] = field(default_factory=Counter)
    counts: dict[Hashable, float] = field(default_factory=dict)
    """The real outcomes by their labels."""
    simulated: dict[Hashable, float] = field(default_factory=dict)
    """What the simulator predicted for them."""
    strength: float = 1.0
    weight: float = 0.0
    """Its posterior probability, if no wider hypothesis holds."""
    votes: Votes = field(default_factory=lambda: Votes(2))

    def leaves(self) -> Iterator["Hypothesis"]:
        yield from [self] if self.source else (leaf for part in self.parts for leaf in part.leaves())

    def weight_for_untried(self) -> float:
        """Parts that have each proved wrong in their own way cast doubt on one that has no real outcomes."""
        share = sum(part.weight for part in self.parts if part.weight > _SURE) / (
            len(self.parts) + _UNTRIED_PARTS
        )
        return max(self.weight, share * (share > _NEGLIGIBLE))

    def weigh(self) -> float:
        """Set the weights, here and below. Returns the log evidence."""
        if self.source:
            otherwise = log_evidence_of_prediction(self.simulated, self.strength, self.counts)
        else:
            otherwise = sum(part.weigh() for part in self.parts)
            self.counts, self.simulated = defaultdict(float), defaultdict(float)
            total = sum(sum(part.counts.values()) for part in self.parts)
            for part in self.parts:
                for label, count in part.counts.items():
                    self.counts[label] += count
                for label, mean in part.simulated.items():
                    self.simulated[label] += mean * sum(part.counts.values()) / total
        labels = self.counts.keys() | {label for label, mean in self.simulated.items() if mean > _NEGLIGIBLE}
        self.votes = Votes(len(labels), (leaf.counts for leaf in self.leaves()))
        if not self.prior:
            return otherwise
        wrong = math.log(self.prior) + self.votes.log_evidence
        evidence = float(np.logaddexp(wrong, math.log1p(-self.prior) + otherwise))
        weight = math.exp(wrong - evidence)
        self.weight = weight if weight > _NEGLIGIBLE else 0.0
        return evidence


class Reality:
    """The real outcomes, and what they make of the simulated probabilities. The outcome None is a fault."""

    def __init__(self, counts: OutcomeCounts) -> None:
        self.version = 0
        """Changes with each outcome."""
        self.outcomes: defaultdict[Source, Counter[Change | None]] = defaultdict(Counter)
        self.schemas: dict[Hashable, Hypothesis] = {}
        """The widest hypotheses, as of the last `weigh`."""
        self.labels: defaultdict[Hashable, set[Hashable]] = defaultdict(set)
        """Those that each family has really shown."""
        self._counts = counts
        self._variants: dict[Hashable, Hypothesis] = {}
        self._own: dict[Operator, list[Hypothesis]] = {}
        self._filed = -1, -1

    def add(self, source: Source, change: Change | None, count: int = 1) -> None:
        if count:
            self.outcomes[source][change] += count
            self.version += 1

    def by_table(self) -> dict[Source, Counter[Change | None]]:
        """The outcomes, with only those atoms of their states that are conditions now."""
        merged: defaultdict[Source, Counter[Change | None]] = defaultdict(Counter)
        for source, changes in self.outcomes.items():
            table = self._counts.table(source.operator, source.context)
            known = source.known & table.mask
            own = merged[source._replace(known=known, context=source.context & known)]
            for change, count in changes.items():
                own[None if change is None else table.outcomes[self._counts.position(table, change)]] += count
        return merged

    def weigh(self, predict: Callable[[Sequence[Table]], Marginals]) -> None:
        """Hold the real outcomes against what the simulations alone `predict`."""
        if self._filed != (stamp := (self.version, self._counts.generation)):
            self._file()
            self._filed = stamp
        leaves = [(one, one.table) for own in self.schemas.values() for one in own.leaves() if one.table]
        marginals = predict([table for _, table in leaves])
        for number, (leaf, table) in enumerate(leaves):
            means = _with_failure(marginals.of(marginals.means, number)).tolist()
            leaf.simulated = dict(zip([*table.labels, None], means, strict=True))
            leaf.strength = float(marginals.strengths[number])
            if not (leaf.source and leaf.source.is_own):
                self._predict_by_like_tables(leaf, table)
        for schema in self.schemas.values():
            schema.weigh()

    def like_tables(self, leaf: Hypothesis) -> list[Table]:
        """The simulated tables that a leaf's outcomes are held against."""
        assert leaf.table and leaf.source
        if leaf.source.is_own:
            return [leaf.table]
        tables = self._counts.tables_of_schema(leaf.table.schema)
        key = self._variant(leaf.table, leaf.source.arguments)
        return [one for one in tables if one.tries and self._variant(one, one.arguments) == key] or tables

    def count(self, table: Table) -> tuple[int, int]:
        """The table's own real outcomes, and those of the others of its schema."""
        own = round(sum(leaf.changes.total() for leaf in self._leaves_of(table)))
        schema = self.schemas.get(table.schema)
        return own, max(round(sum(schema.counts.values())) - own, 0) if schema else 0

    def overrules(self, table: Table, *, surely: bool = False) -> bool:
        """Whether the table's probabilities rest on real outcomes, so that simulations say little."""
        if self._counts.has_no_simulator(table.operator):
            return True
        leaves = self._leaves_of(table)
        weights = [weight for _, weight in self._wider(table)] + [
            max((one.weight for one in leaves), default=0)
        ]
        is_wrong = 1 - math.prod(1 - weight for weight in weights) > (_SURE if surely else _OVERRULING)
        return is_wrong or sum(leaf.changes.total() for leaf in leaves) > _OVERRULING_COUNT

    def shown(self, table: Table) -> Table:
        """The table, or if it is overruled a copy with the real counts that stand against it."""
        if not self.overrules(table):
            return table
        own = self._vector(table)
        if not own.any() and (wider := self._wider(table)):
            own = np.array([wider[-1][0].counts.get(label, 0.0) for label in [*table.labels, None]])
        return replace(table, counts=own[:-1].tolist(), tries=float(own.sum()), faults=float(own[-1]))

    def correct(self, marginals: Marginals) -> None:
        """Turn the simulated posterior into that of all the evidence."""
        if not (self.outcomes or self._counts.unsimulated):
            return
        for number, table in enumerate(marginals.tables):
            is_unsimulated = self._counts.has_no_simulator(table.operator)
            if (
                is_unsimulated
                or table.operator in self._own
                or any(weight for _, weight in self._wider(table))
            ):
                if is_unsimulated:
                    marginals.of(marginals.is_trusted, number)[:] = True
                marginals.correct(number, self._correction(table, marginals, number))
                if is_unsimulated:
                    marginals.strengths[number], marginals.novelty[number] = np.inf, 0.0

    def _correction(self, table: Table, marginals: Marginals, number: int) -> Correction:
        labels, own, leaves = [*table.labels, None], self._vector(table), self._leaves_of(table)
        simulated, tries = _with_failure(marginals.of(marginals.means, number)), own.sum()
        wider = [(one, weight) for one, weight in self._wider(table) if weight]
        support = np.append(marginals.of(marginals.is_trusted, number), False) | (own > 0)
        for one, _ in wider:
            support |= [label in one.counts for label in labels]
        even, trust = support / max(1, support.sum()), 1.0
        real, strength = np.zeros(len(labels)), tries + 1
        for one, share in wider:
            votes = Counter(one.votes.shares)
            for leaf in leaves:
                votes.subtract(vote_of(leaf.counts))
            others = np.maximum([votes[label] for label in labels], 0.0)
            usual = np.array([one.simulated.get(label, 0.0) for label in labels])
            prior = (others + even) * ((simulated + _TILT_FLOOR) / (usual + _TILT_FLOOR)) ** _TILT
            held, weight = concentration(others.sum()), trust * share
            real += weight * (held * prior / (prior.sum() or 1.0) + own) / (held + tries)
            strength += weight * (
                held if all(leaf.prior for leaf in one.leaves()) else sum(one.counts.values())
            )
            trust -= weight
        weight = trust * max((leaf.weight for leaf in leaves), default=0.0)
        real += weight * (concentration(0) * even + own) / (concentration(0) + tries)
        held, trust = min(marginals.strengths[number], MOST_CONCENTRATION), trust - weight
        real += trust * own / (held + tries)
        return Correction(real, trust * held / (held + tries), strength, support[:-1])

    def _file(self) -> None:
        """Sort the outcomes into the tree of hypotheses."""
        self.schemas, self._variants, self._own = {}, {}, {}
        for source, changes in self.by_table().items():
            table = self._counts.table(source.operator, source.context)
            is_unsimulated = self._counts.has_no_simulator(source.operator)
            wide, narrow = (
                (_WRONG_WITHOUT_SIMULATOR,) * 2 if is_unsimulated else (_WRONG_SCHEMA, _WRONG_TABLE)
            )
            is_vague = any(name.startswith(ANY_VALUE) for name in source.arguments)
            leaf = Hypothesis(0.0 if is_vague else narrow, source=source, table=table, changes=changes)
            leaf.counts = {_label(table, change): count for change, count in changes.items()}
            self.labels[table.family].update(leaf.counts)
            parent = self.schemas.setdefault(table.schema, Hypothesis(wide))
            if key := self._variant(table, source.arguments):
                if key not in self._variants:
                    parent.parts.append(self._variants.setdefault(key, Hypothesis(narrow)))
                parent = self._variants[key]
            parent.parts.append(leaf)
            if source.is_own:
                self._own.setdefault(source.operator, []).append(leaf)

    def _predict_by_like_tables(self, leaf: Hypothesis, stand_in: Table) -> None:
        """Unknown values are taken to be like those that were simulated most, which planning favours."""
        assert leaf.source and self._counts.task
        sums = defaultdict(float, leaf.simulated)
        for table in self.like_tables(leaf):
            for label, count in zip([*table.labels, None], [*table.counts, table.faults], strict=True):
                sums[label] += count
        total = sum(sums.values())
        leaf.simulated = {label: count / total for label, count in sums.items()}
        pairs = zip(leaf.source.arguments, stand_in.arguments, strict=True)
        is_foreign = any(own != other and not own.startswith(ANY_VALUE) for own, other in pairs)
        leaf.strength = min(total, OTHER_OBJECTS) if is_foreign else total

    def _variant(self, table: Table, arguments: Fact) -> Hashable:
        """The same for the tables that differ only in sampled objects. None if it has none."""
        assert self._counts.task is not None
        declared = self._counts.task.problem.objects
        kept = tuple(name for name, own in zip(arguments, table.arguments, strict=True) if own in declared)
        return (table.schema, kept) if len(kept) < len(arguments) else None

    def _wider(self, table: Table) -> list[tuple[Hypothesis, float]]:
        """The hypotheses about the table and others, the widest first, with their weights for it."""
        if (schema := self.schemas.get(table.schema)) is None:
            return []
        *wide, narrow = [schema, *filter(None, [self._variants.get(self._variant(table, table.arguments))])]
        weight = narrow.weight if self._leaves_of(table) else narrow.weight_for_untried()
        return [*((one, one.weight) for one in wide), (narrow, weight)]

    def _leaves_of(self, table: Table) -> list[Hypothesis]:
        """Outcomes from before the operator's conditions grew count for each context that they may fit."""
        leaves = self._own.get(table.operator, ())
        return [
            one for one in leaves if one.source and table.context & one.source.known == one.source.context
        ]

    def _vector(self, table: Table) -> Floats:
        """The table's own real counts, with its faults last."""
        changes = [item for leaf in self._leaves_of(table) for item in leaf.changes.items()]
        own = np.zeros(len(table.outcomes) + 1)
        for change, count in changes:
            own[table.outcomes.index(change) if change in table.outcomes else -1] += count
        return own


def _label(table: Table, change: Change | None) -> Hashable:
    return None if change is None else table.labels[table.position(change)]


def _with_failure(means: Floats) -> Floats:
    return np.append(means, max(0.0, 1 - means.sum()))
