"""Notice where real outcomes contradict the simulations, and let them overrule.

One more count does nothing against a thousand simulated ones. So the predictions made for each
table, and for each schema, compete with a predictor that goes by real outcomes alone. Where that one
has done far better, its probabilities replace the learned ones, and more simulations cannot change them.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator

if TYPE_CHECKING:
    from tampura.learning.counts import Table

_LEAST_PREDICTED = 0.01  # one surprise is not enough to overrule
_TABLE_ODDS = 30.0
_SCHEMA_ODDS = 300.0
_PRIOR_WEIGHT = 0.5


class RealOutcomes(NamedTuple):
    """Those of one operator in one context, as they are saved. The outcome None is a forbidden one."""

    operator: Operator
    mask: int
    context: int
    counts: dict[Change | None, int]
    lead: float
    """The log of how much better real outcomes alone have predicted."""
    schema_lead: float
    """What they have added to their schema's lead."""


@dataclass
class _Record:
    odds_to_beat: float
    counts: Counter[Hashable] = field(default_factory=Counter)
    lead: float = 0.0
    schema_lead: float = 0.0
    planned_at: int = 0
    """How many real outcomes it had when they last made the agent plan."""
    changes: dict[Hashable, Change | None] = field(default_factory=dict)

    @property
    def has_won(self) -> bool:
        return self.lead > math.log(self.odds_to_beat)

    def probability(self, label: Hashable, prior: float) -> float:
        return (self.counts[label] + _PRIOR_WEIGHT * prior) / (self.counts.total() + _PRIOR_WEIGHT)


class Reality:
    """The real outcomes that an agent has seen."""

    def __init__(self) -> None:
        self._schemas: defaultdict[Hashable, _Record] = defaultdict(lambda: _Record(_SCHEMA_ODDS))
        self._members: defaultdict[Hashable, list[_Record]] = defaultdict(list)
        self._records: defaultdict[Operator, dict[tuple[int, int], _Record]] = defaultdict(dict)

    def note(self, table: "Table", change: Change | None, predicted: float) -> bool:
        """Take a real outcome, None if it was forbidden. Says whether it is time to plan again."""
        own, schema = self._record(table, table.mask), self._schemas[table.schema]
        label, even, earlier_lead = _label(table, change), 1 / max(2, len(table.labels)), schema.lead
        for record in (own, schema):
            if not (record.has_won and table.is_overruled):  # or it would be racing against itself
                record.lead += math.log(record.probability(label, even) / max(predicted, _LEAST_PREDICTED))
            record.counts[label] += 1
        own.changes[label] = None if change is None else table.outcomes[table.position(change)]
        own.schema_lead += schema.lead - earlier_lead
        is_news = own.counts.total() >= 1.5 * own.planned_at and (own.has_won or schema.has_won)
        if is_news:
            own.planned_at = own.counts.total()
        return is_news

    def outcomes(self) -> list[RealOutcomes]:
        return [
            RealOutcomes(
                operator,
                *conditions,
                {record.changes[label]: count for label, count in record.counts.items()},
                record.lead,
                record.schema_lead,
            )
            for operator, records in self._records.items()
            for conditions, record in records.items()
        ]

    def restore(self, table: "Table", saved: RealOutcomes) -> None:
        """Take saved outcomes, which belong to this table as far as their conditions are known."""
        own, schema = self._record(table, saved.mask & table.mask), self._schemas[table.schema]
        for change, count in saved.counts.items():
            label = _label(table, change)
            own.changes[label] = None if change is None else table.outcomes[table.position(change)]
            own.counts[label] += count
            schema.counts[label] += count
        own.lead += saved.lead
        own.schema_lead += saved.schema_lead
        schema.lead += saved.schema_lead

    def probabilities(self, table: "Table") -> list[float] | None:
        """Those that overrule the table's own, if any do.

        In an overruled schema, each table that was tried has one vote on what the others will do.
        """
        if not self._schemas:
            return None
        own = self._own(table)
        is_general = table.schema in self._schemas and self._schemas[table.schema].has_won
        if not (own.has_won or is_general):
            return None
        others = [record for record in self._members[table.schema] if record is not own and is_general]
        votes = (
            sum(other.counts[label] / other.counts.total() for other in others) for label in table.labels
        )
        even = 1 / max(2, len(table.labels))
        return [
            own.probability(label, (vote + even) / (len(others) + 1))
            for label, vote in zip(table.labels, votes, strict=True)
        ]

    def strength(self, table: "Table") -> float:
        """How many real outcomes its `probabilities` rest on, with the weight of their prior."""
        return self._own(table).counts.total() + 2 * _PRIOR_WEIGHT

    def _own(self, table: "Table") -> _Record:
        """The table's record. Without one, a lesson from before the operator's conditions changed holds."""
        records = self._records.get(table.operator, {})
        lessons = (
            record
            for (mask, context), record in records.items()
            if record.has_won and not (context ^ table.context) & mask & table.mask
        )
        return records.get((table.mask, table.context)) or next(lessons, None) or _Record(_TABLE_ODDS)

    def _record(self, table: "Table", mask: int) -> _Record:
        records, conditions = self._records[table.operator], (mask, table.context & mask)
        if conditions not in records:
            records[conditions] = _Record(_TABLE_ODDS)
            self._members[table.schema].append(records[conditions])
        return records[conditions]


def _label(table: "Table", change: Change | None) -> Hashable:
    return None if change is None else table.labels[table.position(change)]
