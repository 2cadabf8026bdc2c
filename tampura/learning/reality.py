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
    counts: Counter[Hashable] = field(default_factory=Counter)
    lead: float = 0.0
    """The log of how much better real outcomes alone have predicted."""
    acted_on: int = 0

    def chance(self, label: Hashable, options: int) -> float:
        return (self.counts[label] + _PRIOR_WEIGHT / options) / (self.counts.total() + _PRIOR_WEIGHT)


class Reality:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._tables: defaultdict[Hashable, _Record] = defaultdict(_Record)
        self._families: defaultdict[Hashable, _Record] = defaultdict(_Record)
        model.overrule = self._odds

    def note(self, table: Table, label: Hashable, predicted: float) -> bool:
        """Take a real outcome, None if it was forbidden. Says whether it is time to plan again."""
        is_news = False
        for record, odds in (
            (self._tables[_key(table)], _TABLE_ODDS),
            (self._families[table.family], _FAMILY_ODDS),
        ):
            was_ahead = record.lead > math.log(odds)
            if not (was_ahead and table.is_overruled):  # or it would be racing against itself
                record.lead += math.log(
                    record.chance(label, max(2, len(table.labels))) / max(predicted, _LEAST_PREDICTED)
                )
            record.counts[label] += 1
            if record.lead > math.log(odds) and record.counts.total() >= 1.5 * record.acted_on:
                record.acted_on, is_news = record.counts.total(), True
        if is_news:
            self._model.overrule_again()
        return is_news

    def _odds(self, table: Table) -> list[float] | None:
        own, family = self._tables.get(_key(table)), self._families.get(table.family)
        for record, odds in ((own, _TABLE_ODDS), (family, _FAMILY_ODDS)):
            if record and record.lead > math.log(odds):
                return [record.chance(label, max(2, len(table.labels))) for label in table.labels]
        return None


def _key(table: Table) -> Hashable:
    return table.operator, table.mask, table.context
