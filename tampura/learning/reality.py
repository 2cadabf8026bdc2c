"""Notice where real outcomes contradict the simulations, and let them overrule.

One more count does nothing against a thousand simulated ones. So the predictions made for each
table, and for each family, compete with a predictor that goes by real outcomes alone. Where that one
has done far better, its odds replace the learned ones, and more simulations cannot change them.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field

from tampura.learning.model import Model, Table

_LEAST_PREDICTED = 0.01  # one surprise is not enough to overrule
_TABLE_ODDS = 30.0
_FAMILY_ODDS = 300.0
_PRIOR_WEIGHT = 0.5


@dataclass
class _Record:
    odds_to_beat: float
    counts: Counter[Hashable] = field(default_factory=Counter)
    lead: float = 0.0
    """The log of how much better real outcomes alone have predicted."""

    @property
    def has_won(self) -> bool:
        return self.lead > math.log(self.odds_to_beat)

    def chance(self, label: Hashable, prior: float) -> float:
        return (self.counts[label] + _PRIOR_WEIGHT * prior) / (self.counts.total() + _PRIOR_WEIGHT)


class Reality:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._families: defaultdict[Hashable, _Record] = defaultdict(lambda: _Record(_FAMILY_ODDS))
        self._tables: defaultdict[Hashable, dict[Hashable, _Record]] = defaultdict(dict)
        self._planned_at: Counter[Hashable] = Counter()
        model.overrule = self._odds

    def note(self, table: Table, label: Hashable, predicted: float) -> bool:
        """Take a real outcome, None if it was forbidden. Says whether it is time to plan again."""
        own = self._tables[table.family].setdefault(_key(table), _Record(_TABLE_ODDS))
        family, even = self._families[table.family], 1 / max(2, len(table.labels))
        for record in (own, family):
            if not (record.has_won and table.is_overruled):  # or it would be racing against itself
                record.lead += math.log(record.chance(label, even) / max(predicted, _LEAST_PREDICTED))
            record.counts[label] += 1
        has_grown = own.counts.total() >= 1.5 * self._planned_at[_key(table)]
        is_news = has_grown and (own.has_won or family.has_won)
        if is_news:
            self._planned_at[_key(table)] = own.counts.total()
            self._model.overrule_again()
        return is_news

    def _odds(self, table: Table) -> list[float] | None:
        """In an overruled family, each table that was tried has one vote on what the others will do."""
        if table.family not in self._families:
            return None
        records, even = self._tables[table.family], 1 / max(2, len(table.labels))
        own, is_general = records.get(_key(table), _Record(_TABLE_ODDS)), self._families[table.family].has_won
        if not (own.has_won or is_general):
            return None
        others = [record for record in records.values() if record is not own and is_general]
        votes = (
            sum(other.counts[label] / other.counts.total() for other in others) for label in table.labels
        )
        return [
            own.chance(label, (vote + even) / (len(others) + 1))
            for label, vote in zip(table.labels, votes, strict=True)
        ]


def _key(table: Table) -> Hashable:
    return table.operator, table.mask, table.context
