"""The state-dependent cost of counting on an outcome, in the self-loop determinization.

An outcome of probability p is worth γ·p / (1 − γ·q) to a plan that tries until it comes, where q is the
probability of the other outcomes that leave the goal within reach.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tampura.grounding.task import Operator
from tampura.learning.counts import Table
from tampura.learning.marginals import Marginals
from tampura.learning.posterior import Estimator
from tampura.solvers.mdp.sparse import Floats

_MOST_BONUS = 0.9  # below 1, so that a plan prefers the likelier of two outcomes


class Hazards:
    """Which outcomes have led to dead ends, in the states that were planned over."""

    def __init__(self) -> None:
        self._ends: defaultdict[Hashable, defaultdict[Hashable, set[bool]]] = defaultdict(
            lambda: defaultdict(set)
        )
        self._survivals: dict[Table, list[float]] = {}

    def note(self, table: Table, position: int, is_fatal: bool) -> None:
        """Take note of where an outcome has led in one state."""
        own, usual = (self._ends[owner][table.labels[position]] for owner in (table.operator, table.family))
        if is_fatal not in own:
            if usual != {is_fatal} or own:
                self._survivals = {}
            own.add(is_fatal)
            usual.add(is_fatal)

    def survivals(self, tables: Sequence[Table]) -> Floats:
        """For each slot: 0 if always fatal, 0.5 if at times, else 1. By its operator, or else its family."""
        shares: list[float] = []
        for table in tables:
            if len(self._survivals.get(table, ())) < len(table.labels):
                own: Mapping[Hashable, set[bool]] = self._ends.get(table.operator, {})
                usual = self._ends[table.family]
                ends = (own.get(label) or usual.get(label) or (False,) for label in table.labels)
                self._survivals[table] = [1 - sum(one) / len(one) for one in ends]
            shares += self._survivals[table]
        return np.array(shares)


def cautious_means(marginals: Marginals, survivals: Floats) -> Floats:
    """The means, without the outcomes that there is no reason to count on.

    The share of such an outcome is lost if it may be fatal or was never seen, and else goes to the others.
    """
    harmless = marginals.by_table(marginals.means * survivals * (marginals.is_seen & ~marginals.is_trusted))
    return marginals.means * marginals.is_trusted / np.maximum(1 - harmless, 1e-12)[marginals.slot_tables]


class Batch(NamedTuple):
    """Some tables' marginals, with each slot's share that is no dead end."""

    marginals: Marginals
    survivals: Floats


class Predictions:
    """The marginals of tables, worked out in few batches, and kept until the posterior changes."""

    def __init__(self, posterior: Estimator) -> None:
        self.hazards, self._posterior = Hazards(), posterior
        self._batches: dict[Table, Batch] = {}
        self._asked: dict[Table, None] = {}
        self._stamp = -1, -1

    def batches(self, tables: Sequence[Table]) -> list[Batch]:
        """Batches that have these tables. The first after a change has all that were asked for before it."""
        expected: Iterable[Table] = ()
        if self._stamp != (stamp := (self._posterior.version, self._posterior.updates)):
            expected = self._asked if stamp[0] == self._stamp[0] else ()
            self._stamp, self._batches, self._asked = stamp, {}, {}
        self._asked.update(dict.fromkeys(tables))
        if unknown := [table for table in dict.fromkeys([*expected, *tables]) if table not in self._batches]:
            marginals = self._posterior.marginals(unknown)
            self._batches.update(dict.fromkeys(unknown, Batch(marginals, self.hazards.survivals(unknown))))
        return list({id(batch := self._batches[table]): batch for table in tables}.values())


class Prices:
    """The costs of outcomes: by the posterior means, with `optimism`, or with `rng` in a drawn model."""

    def __init__(
        self,
        predictions: Predictions,
        discounts: Mapping[Operator, float],
        optimism: float = 0.0,
        rng: np.random.Generator | None = None,
    ) -> None:
        self._predictions, self._discounts, self._optimism, self._rng = predictions, discounts, optimism, rng
        self.costs: dict[Table, list[float]] = {}
        """For each prepared table. An outcome that cannot be counted on has an infinite one."""
        self.means: dict[Table, list[float]] = {}

    def prepare(self, tables: Iterable[Table]) -> None:
        """Price these tables."""
        wanted = list(dict.fromkeys(tables))
        for batch in self._predictions.batches(wanted):
            if batch.marginals.tables[0] not in self.costs:
                self._price(*batch)

    def _price(self, marginals: Marginals, survivals: Floats) -> None:
        tables, firsts = marginals.slot_tables, marginals.first_slots.tolist()
        means = marginals.means if self._optimism else cautious_means(marginals, survivals)
        means = marginals.draw(self._rng, 1)[0] * marginals.is_seen if self._rng else means
        bonus = self._optimism * marginals.novelty[tables]
        safe = survivals if self._optimism else survivals * marginals.is_seen
        wished = means + np.minimum(bonus, _MOST_BONUS) * (1 - means)
        risks = np.clip(1 - marginals.by_table(means * safe)[tables] - bonus, 0.0, 1 - wished)
        discounts = np.array([self._discounts.get(table.operator, 0.0) for table in marginals.tables])[tables]
        worth = discounts * wished * survivals / (1 - discounts * (1 - wished - risks))
        with np.errstate(divide="ignore"):
            costs = (-np.log(worth)).tolist()
        probabilities = means.tolist()
        for table, first, end in zip(marginals.tables, firsts, firsts[1:], strict=False):
            self.costs[table], self.means[table] = costs[first:end], probabilities[first:end]
