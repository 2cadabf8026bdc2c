"""Model learning as published: Algorithm 2 of Curtis et al. (2024), with its slips corrected."""

import math
from functools import partial
from itertools import count

import numpy as np
from scipy.special import betaincinv, betaln, digamma

from tampura.learning.counts import Table
from tampura.learning.frequencies import frequencies, overruling
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import Estimate, Learner, LearningLoop, Requests
from tampura.learning.proposals import Proposals
from tampura.solvers.mdp.sparse import Floats
from tampura.solvers.search.determinization import Step

PLANS_PER_ITERATION = 10
SIMULATIONS_PER_ITERATION = 20
LEAST_ITERATIONS = 15  # each takes the pool one step further at most
FIRST_ITERATION = 3  # the quantile 1 − 1/i is 0 at i = 1


class PaperLearner(Learner):
    """Bayes-optimistic learning: it simulates the steps of optimistic plans whose entropy is highest."""

    def __init__(self, learned: LearnedModel, loop: LearningLoop) -> None:
        self._learned, self._loop = learned, loop
        self._proposals = Proposals(learned, loop)

    def learn(self) -> Requests[None]:
        learned, streams = self._learned, self._learned.lazy.streams
        batch = min(SIMULATIONS_PER_ITERATION, max(1, self._loop.remaining // LEAST_ITERATIONS))
        for iteration in count(FIRST_ITERATION):
            if not self._loop.remaining:
                return
            streams.widen()
            plans = self._optimistic_plans(quantile=1 - 1 / iteration)
            self._loop.expect(max(map(self._worth, plans), default=0.0))
            if learned.lazy.is_optimistic(planned := [(s.state, s.operator) for plan in plans for s in plan]):
                if not learned.lazy.evaluate(planned):
                    return
            elif not plans:
                if not streams.raise_level():
                    return
            elif steps := (yield from self._steps_with_beliefs(plans)):
                steps.sort(key=self._entropy, reverse=True)
                yield from self._loop.simulate([([s.state], s.operator) for s in steps[:batch]])
            else:
                return

    def estimate(self) -> Estimate:
        return frequencies(self._learned)

    def _optimistic_plans(self, quantile: float) -> list[list[Step]]:
        costs = self._proposals.costs(partial(self._upper_bounds, quantile), untried=quantile)
        starts = self._learned.lazy.start_states()
        plans_each = -(-PLANS_PER_ITERATION // len(starts))
        return [plan for start in starts for plan in self._proposals.diverse_plans(start, costs, plans_each)]

    def _upper_bounds(self, quantile: float, outcomes: list[tuple[Table, int]]) -> Floats:
        successes = np.array([table.counts[position] for table, position in outcomes])
        failures = np.array([table.tries for table, _ in outcomes]) - successes
        known = [self._known(table, place) for table, place in outcomes]
        return np.where(
            np.isnan(known), betaincinv(1 + successes, 1 + np.maximum(failures, 0), quantile), known
        )

    def _known(self, table: Table, position: int) -> float:
        """An outcome's probability, if simulations have no say in it."""
        known = overruling(self._learned, table) or (None if table.faults else table.stated)
        return known[position] if known else math.nan

    def _steps_with_beliefs(self, plans: list[list[Step]]) -> Requests[list[Step]]:
        """The steps that can be simulated. A step that needs no simulation passes its belief on."""
        learned, steps = self._learned, []
        for step in (step for plan in plans for step in plan if step.state in learned.pool):
            if learned.is_simulated(step.operator):
                steps.append(step)
            else:
                yield from self._loop.simulate([([step.state], step.operator)])
        return steps

    def _worth(self, plan: list[Step]) -> float:
        """Of a plan that goes as planned or not at all, by the counts so far."""
        tags = (step.tag for step in plan)
        probabilities = (
            detail
            if table is None
            else table.stated[detail]
            if table.stated
            else table.counts[detail] / (table.tries or 1)
            for table, detail in tags
        )
        return float(math.prod(self._loop.gamma * probability for probability in probabilities))

    def _entropy(self, step: Step) -> float:
        """Of the Beta posterior on the step's probability of going as planned."""
        table, position = step.tag
        a = 1 + table.counts[position] if table else 1
        b = 2 + table.tries - a if table else 1
        return float(
            betaln(a, b) - (a - 1) * digamma(a) - (b - 1) * digamma(b) + (a + b - 2) * digamma(a + b)
        )
