"""Optimistic plans through the current model, from a determinized search."""

from collections.abc import Callable

import numpy as np

from tampura.grounding.atoms import State
from tampura.learning.counts import Table
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import LearningLoop
from tampura.solvers.mdp.sparse import Floats
from tampura.solvers.search.determinization import Determinization, Step
from tampura.solvers.search.searcher import Searcher

_LEAST_PROBABILITY = 1e-9
_REUSE_FACTOR = 1.3


class Proposals:
    """Optimistic plans in the all-outcomes determinization, with state-dependent action costs.

    An outcome of probability q costs −log(γ·q), so the cheapest plan is the likeliest to succeed soon.
    """

    def __init__(self, learned: LearnedModel, loop: LearningLoop) -> None:
        self._learned, self._loop = learned, loop
        self._stamp: tuple[int, int] | None = None
        self._determinization: Determinization
        self._searcher: Searcher

    def costs(
        self, price: Callable[[list[tuple[Table, int]]], Floats], untried: float | None = None
    ) -> Floats:
        """The costs for `plan`. `price` prices outcomes by their tables, and `untried` those without."""
        learned = self._learned
        task, model = learned.reindex(), learned.counts
        if self._stamp != (model.version, len(model.tables)):
            self._determinization = Determinization(task, model.versions)
            self._searcher = self._loop.searcher(self._determinization.task)
            self._stamp = model.version, len(model.tables)
        tags = self._determinization.tags
        probabilities = np.array(
            [(untried or detail) if table is None else np.nan for table, detail in tags], dtype=float
        )
        probabilities[np.isnan(probabilities)] = price([tag for tag in tags if tag[0] is not None])
        discounts = np.array(list(map(self._loop.discounts().get, self._determinization.origins)))
        return -np.log(discounts * np.clip(probabilities, _LEAST_PROBABILITY, 1.0))  # type: ignore[no-any-return]

    def plan(self, start: State, costs: Floats, *, optimal: bool, alike: int = 1) -> list[Step] | None:
        numbers = self._searcher.plan(start, costs, optimal=optimal, alike=alike)
        return None if numbers is None else self._determinization.steps(start, numbers)

    def diverse_plans(self, start: State, costs: Floats, count: int) -> list[list[Step]]:
        """The cheapest plan, then others: each makes the steps that it uses dearer for the next."""
        plans: list[list[Step]] = []
        costs = costs.copy()
        while len(plans) < count and (plan := self.plan(start, costs, optimal=True, alike=count)):
            plans.append(plan)
            costs[[step.number for step in plan]] *= _REUSE_FACTOR
        return plans
