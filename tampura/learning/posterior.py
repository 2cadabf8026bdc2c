"""Dirichlet posteriors over outcomes, with a prior that the tables of a family learn from each other.

A table's prior has the mean of the family's other tables. Its strength is fitted by marginal
likelihood: high where the tables agree, and low where each has odds of its own.
"""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.special import digamma, gammaln

from tampura.learning.model import Table
from tampura.mdp.process import Floats, Ints

_STRENGTHS = np.geomspace(0.25, 2048, 14)
_STRENGTH_LOG_PRIOR = -np.log(np.sqrt(_STRENGTHS / 3) + 3 / _STRENGTHS)  # broad, with a heavy upper tail
_EVEN_ODDS_WEIGHT = 2.0  # a family's mean starts from even odds, held as firmly as Beta(1, 1) holds them
_FITTING_ROUNDS = 3
_RULED_OUT = 0.05


class Posterior:
    """Flat arrays with a slot for each outcome of each table."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.numbers = {table: number for number, table in enumerate(tables)}
        sizes = np.array([len(table.outcomes) for table in tables], dtype=np.intp)
        self.first_slots: Ints = np.cumsum(sizes) - sizes
        self.slot_tables: Ints = np.repeat(np.arange(len(tables)), sizes)
        self.counts = np.array([count for table in tables for count in table.counts])
        self.is_learned = np.array([table.stated is None for table in tables], dtype=bool)
        self._labels: dict[Hashable, int] = {}
        families: dict[Hashable, int] = {}
        family = np.array(
            [families.setdefault(table.family, len(families)) for table in tables], dtype=np.intp
        )
        keys = (
            (number, label)
            for number, table in zip(family.tolist(), tables, strict=True)
            for label in table.labels
        )
        label = np.array([self._labels.setdefault(key, len(self._labels)) for key in keys], dtype=np.intp)
        self._families = families
        self._seen = np.bincount(label, self.counts) > 0
        self._prior = self._fit(family, label, sizes)
        self._alphas = self._prior + self.counts
        self.strengths = self.by_table(self._alphas)
        tries = np.array([table.tries for table in tables])
        self._intact = (1 - np.array([table.faults for table in tables]) / (tries + 0.5))[self.slot_tables]
        self._stated = np.array([share for table in tables for share in table.stated or table.counts])
        self.means = self._odds(self._alphas)

    def by_table(self, values: Floats) -> Floats:
        """Sums over each table's slots, along the last axis."""
        return np.add.reduceat(values, self.first_slots, axis=-1) if len(self.first_slots) else values

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Plausible odds for every slot, a row for each draw."""
        return self._odds(rng.standard_gamma(self._alphas, (count, len(self._alphas))) + 1e-12)

    def cautious_odds(self, table: Table) -> list[float]:
        """The means, without the outcomes for which there is no evidence.

        Those are the outcomes never seen in the family, and those that this table has missed too
        often for chance. Their share counts as failure.
        """
        number = self.numbers.get(table)
        if table.stated is not None and not table.faults:
            return table.stated
        labels = [self._labels.get((self._families.get(table.family), label)) for label in table.labels]
        seen = [label is not None and self._seen[label] for label in labels]
        if number is None:
            shares = [
                self._family_means[label] if ok else 0.0 for label, ok in zip(labels, seen, strict=True)
            ]
            return [float(share / max(1.0, sum(shares))) for share in shares]
        slots = slice(self.first_slots[number], self.first_slots[number] + len(labels))
        expected = self._prior[slots] / self._prior[slots].sum() * self._intact[slots]
        plausible = np.array(seen) & ((1 - expected) ** table.tries >= _RULED_OUT)
        return np.where((self.counts[slots] > 0) | plausible, self.means[slots], 0.0).tolist()  # type: ignore[no-any-return]

    def _odds(self, weights: Floats) -> Floats:
        learned = weights / self.by_table(weights)[..., self.slot_tables]
        return np.where(self.is_learned[self.slot_tables], learned, self._stated) * self._intact

    def _fit(self, family: Ints, label: Ints, sizes: Ints) -> Floats:
        """Each slot's prior pseudo-count, by a few rounds of empirical Bayes."""
        tables, counts = self.slot_tables, self.counts
        even = 1 / sizes[tables]
        mean, strength = even, np.full(len(sizes), _EVEN_ODDS_WEIGHT)
        for _ in range(_FITTING_ROUNDS):
            prior = strength[tables] * mean
            # What a table's counts say about its family: less than their number, as they share its quirks.
            evidence = prior * (digamma(prior + counts) - digamma(prior))
            own = self.by_table(evidence)
            in_family = np.bincount(family, own)[family] + _EVEN_ODDS_WEIGHT
            for_label = np.bincount(label, evidence)[label] + _EVEN_ODDS_WEIGHT * even
            mean = np.maximum(for_label - evidence, 1e-9)
            mean /= self.by_table(mean)[tables]
            strength = self._strengths(family, mean)[family]
        self._family_means = np.zeros(len(self._labels))
        self._family_means[label] = for_label / in_family[tables]
        # The family's mean is itself uncertain, which caps how firmly it can be held.
        others = in_family - own
        return (strength * (others + 1) / (strength + others + 1))[tables] * mean  # type: ignore[no-any-return]

    def _strengths(self, family: Ints, mean: Floats) -> Floats:
        """Each family's prior strength: the posterior mean of its logarithm."""
        slots, totals = np.flatnonzero(self.counts), self.by_table(self.counts)
        tried = np.flatnonzero(totals)
        prior = _STRENGTHS * mean[slots, None]
        fit = np.tile(_STRENGTH_LOG_PRIOR, (len(self._families), 1))
        np.add.at(
            fit, family[self.slot_tables[slots]], gammaln(prior + self.counts[slots, None]) - gammaln(prior)
        )
        np.add.at(fit, family[tried], gammaln(_STRENGTHS) - gammaln(_STRENGTHS + totals[tried, None]))
        weights = np.exp(fit - fit.max(axis=1, keepdims=True))
        return np.exp(weights @ np.log(_STRENGTHS) / weights.sum(axis=1))  # type: ignore[no-any-return]
