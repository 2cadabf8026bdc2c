"""The posterior of some tables in flat arrays, and draws from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tampura.learning.counts import Table
from tampura.learning.priors import Prediction
from tampura.solvers.mdp.sparse import Flags, Floats, Ints

_UNSEEN_COUNT = 0.3  # less than Jeffreys' half, as most controllers do as declared


class Block(NamedTuple):
    """The slots of one family's tables: where each is, its cell in the prediction, and its share of that."""

    prediction: Prediction
    slots: Ints
    rows: Ints
    columns: Ints
    """−1 for an outcome that the family has never shown."""
    shares: Floats
    tries: float
    """Of the whole family."""


class Correction(NamedTuple):
    """What real outcomes make of one table: its probabilities are `real` plus `trust` times the simulated."""

    real: Floats
    """With a last entry for failing."""
    trust: float
    strength: float
    """The number of outcomes that `real` rests on."""
    support: Flags
    """The outcomes that there is reason to count on."""


class Marginals:
    """The posterior of some tables, with a slot for each outcome of each table.

    A table's means fall short of 1 by its probability of failing. A `Posterior` fills them in.
    """

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables
        self._corrections: dict[int, tuple[Correction, Floats]] = {}
        self.blocks: list[Block] = []
        sizes = np.array([len(table.outcomes) for table in tables], dtype=np.intp)
        self.first_slots: Ints = np.append(0, np.cumsum(sizes))
        self.slot_tables: Ints = np.repeat(np.arange(len(tables)), sizes)
        self.means: Floats = np.zeros(len(self.slot_tables))
        is_stated = np.array([table.stated is not None for table in tables], dtype=bool)
        self.means[is_stated[self.slot_tables]] = [p for table in tables for p in table.stated or ()]
        self.novelty: Floats = np.zeros(len(tables))
        """1 / (n + 1) for a table whose schema has had n simulations, counting few of any other table's."""
        self.strengths: Floats = np.full(len(tables), np.inf)
        """The number of simulations that each table's posterior is worth."""
        self.is_seen: Flags = np.ones(len(self.means), dtype=bool)
        """Whether the outcome is stated, or a simulation of the same family has had it."""
        self.is_trusted: Flags = self.is_seen.copy()
        """Whether there is reason to count on the outcome."""

    def of(self, values: np.ndarray, number: int) -> np.ndarray:
        """The part of an array over slots that belongs to one table."""
        return values[..., self.first_slots[number] : self.first_slots[number + 1]]

    def correct(self, number: int, correction: Correction) -> None:
        """Blend real outcomes into one table. Further simulations of it are then worth less."""
        means = self.of(self.means, number)
        self._corrections[number] = correction, means.copy()
        means[:] = correction.real[:-1] + correction.trust * means
        self.of(self.is_seen, number)[:] |= correction.support
        self.of(self.is_trusted, number)[:] = correction.support
        self.strengths[number] /= max(correction.trust, 1e-4) ** 2
        self.novelty[number] *= correction.trust

    def by_table(self, values: Floats) -> Floats:
        """Sums over each table's slots, along the last axis."""
        return np.add.reduceat(values, self.first_slots[:-1], axis=-1) if self.tables else values

    def draw(self, rng: np.random.Generator, count: int, bias: float = 0.0) -> Floats:
        """Plausible probabilities of the outcomes that have been seen, a row for each draw.

        `bias` allows for a prior of the wrong form, which errs the same way for all of a family's tables.
        """
        drawn = np.tile(self.means, (count, 1))
        for number, (_, simulated) in self._corrections.items():
            self.of(drawn, number)[:] = simulated
        for prediction, slots, rows, columns, shares, tries in self.blocks:
            if tries and prediction.means.shape[1] > 1:
                drawn[:, slots] = (
                    prediction.draw(rng, count, bias)[:, rows, columns] * shares * (columns >= 0)
                )
            elif tries:
                drawn[:, slots] = shares * (columns >= 0)
            else:
                weights = rng.standard_gamma(2 * shares, (count, len(slots))) + 1e-12
                totals = np.add.reduceat(weights, np.flatnonzero(np.diff(rows, prepend=-1)), axis=1)
                drawn[:, slots] = np.where(columns >= 0, shares, weights / totals[:, rows])
        for number, ((real, trust, strength, _), _) in self._corrections.items():
            alphas = (real / (real.sum() or 1.0) * strength).clip(1e-9)
            own = self.of(drawn, number)
            own[:] = real.sum() * rng.dirichlet(alphas, count)[:, :-1] + trust * own
        return drawn

    def with_surprises(self, drawn: Floats, rng: np.random.Generator) -> Floats:
        """The drawn models, if what has never been seen may happen. Where all has been, that is a failure."""
        plain, drawn = drawn, drawn.copy()
        for prediction, slots, _, columns, shares, tries in self.blocks:
            has_shown_all = prediction.means.shape[1] > 1 and (columns >= 0).all()
            if not has_shown_all and (tries or (columns >= 0).all()):
                unseen = rng.beta(_UNSEEN_COUNT, tries + 1 - _UNSEEN_COUNT, (len(drawn), 1))
                drawn[:, slots] = np.where(columns >= 0, (1 - unseen) * drawn[:, slots], unseen * shares)
        for number, (correction, _) in self._corrections.items():
            own = self.of(drawn, number)
            own += (self.of(plain, number) - own) * (1 - correction.trust)
        return drawn
