"""Complete search in the determinization, with its state-dependent costs compiled away."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from tampura.grounding.atoms import State
from tampura.grounding.formulas import ALWAYS
from tampura.grounding.task import Operator
from tampura.learning.counts import Table, as_effect
from tampura.learning.loop import LearningLoop
from tampura.learning.prices import Prices
from tampura.learning.subgoals import Subgoals
from tampura.solvers.search.determinization import Determinization, Step, Version, branches, cube
from tampura.solvers.search.searcher import Searcher


class _Context(NamedTuple):
    """A table, with the atoms that a plan must set to use it, and the outcomes that it may count on."""

    table: Table
    fixed: int
    values: int
    positions: list[int]


class CompleteSearch:
    """A classical task with an operator for each context and outcome, and its searcher.

    New prices change only its costs. It is compiled again when they allow other outcomes.
    """

    def __init__(self, subgoals: Subgoals, loop: LearningLoop) -> None:
        self._subgoals, self._loop = subgoals, loop
        self._prices: Prices | None = None
        self._contexts: dict[Operator, list[_Context]] | None = None
        self._costs: list[float] = []
        self._determinization: Determinization
        self._searcher: Searcher

    def plan(self, start: State, prices: Prices, most_edges: int | None) -> list[Step] | None:
        """A plan, whose tags are a table and a position in it. None if there is none.

        With `most_edges` it is the cheapest, or else `TooLarge` is raised.
        """
        if prices is not self._prices:
            self._price(start, prices)
        if most_edges:
            numbers = self._searcher.small_plan(start, self._costs, most_edges)
        elif self._searcher.is_dead_end(start):
            return None
        else:
            numbers = self._searcher.plan(start, self._costs, optimal=False)
        return None if numbers is None else self._determinization.steps(start, numbers)

    def _price(self, start: State, prices: Prices) -> None:
        counts, task = self._subgoals.counts, self._subgoals.task
        tables = [
            (counts.table(operator, there), fixed, there & fixed)
            for operator in task.operators
            for fixed, there in self._subgoals.contexts(operator, start)
        ]
        prices.prepare(table for table, _, _ in tables)
        contexts = defaultdict(list)
        for table, fixed, values in tables:
            costs = prices.costs[table]
            positions = [position for position, cost in enumerate(costs) if cost < math.inf]
            if positions and _varies(table, fixed):
                positions = [costs.index(min(costs))]
            contexts[table.operator].append(_Context(table, fixed, values, positions))
        if contexts != self._contexts:
            self._determinization = Determinization(task, lambda operator: self._versions(contexts[operator]))
            self._searcher = self._loop.searcher(self._determinization.task)
        self._prices, self._contexts = prices, contexts
        self._costs = [prices.costs[table][position] for table, position in self._determinization.tags]

    def _versions(self, contexts: list[_Context]) -> Iterator[Version]:
        self._loop.budget.check()
        for table, fixed, values, positions in contexts:
            effect = table.operator.effect
            if _varies(table, fixed):
                yield from (
                    Version(ALWAYS, way, (table, n)) for n in positions for way, _ in branches(effect)
                )
                return
            for position in positions:
                way = as_effect(table.outcomes[position])
                way = way if effect.is_probabilistic else effect + way
                yield Version(cube(fixed, values), way, (table, position))


def _varies(table: Table, fixed: int) -> bool:
    """Whether the outcomes differ between the states that agree on the `fixed` atoms."""
    effect = table.operator.effect
    return effect.is_probabilistic and bool(effect.reads & ~fixed)
