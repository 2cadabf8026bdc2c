"""The posterior of some tables in flat arrays, and draws from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tampura.learning.counts import Table
from tampura.learning.priors import Prediction
from tampura.learning.reality import Reality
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


class Marginals:
    """The posterior of some tables, with a slot for each outcome of each table.

    A table's means fall short of 1 by its probability of failing. A `Posterior` fills them in.
    """

    def __init__(self, tables: Sequence[Table], reality: Reality) -> None:
        self.tables, self._reality = tables, reality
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

    def by_table(self, values: Floats) -> Floats:
        """Sums over each table's slots, along the last axis."""
        return np.add.reduceat(values, self.first_slots[:-1], axis=-1) if self.tables else values

    def draw(self, rng: np.random.Generator, count: int, bias: float = 0.0) -> Floats:
        """Plausible probabilities of the outcomes that have been seen, a row for each draw.

        `bias` allows for a prior of the wrong form, which errs the same way for all of a family's tables.
        """
        drawn = np.tile(self.means, (count, 1))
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
        for number, table in enumerate(self.tables):
            if table.is_overruled:
                own = self.of(self.means, number)
                alphas = np.append(own, 1 - own.sum()).clip(1e-9) * self._reality.strength(table)
                self.of(drawn, number)[:] = rng.dirichlet(alphas, count)[:, :-1]
        return drawn

    def with_surprises(self, drawn: Floats, rng: np.random.Generator) -> Floats:
        """The drawn models, if what has never been seen may happen. Where all has been, that is a failure."""
        drawn = drawn.copy()
        for prediction, slots, _, columns, shares, tries in self.blocks:
            has_shown_all = prediction.means.shape[1] > 1 and (columns >= 0).all()
            if not has_shown_all and (tries or (columns >= 0).all()):
                unseen = rng.beta(_UNSEEN_COUNT, tries + 1 - _UNSEEN_COUNT, (len(drawn), 1))
                drawn[:, slots] = np.where(columns >= 0, (1 - unseen) * drawn[:, slots], unseen * shares)
        return drawn
