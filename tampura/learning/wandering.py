"""Balanced wandering (Kearns and Singh, 2002): simulate whatever has been tried least."""

import heapq
import math
from collections import defaultdict
from functools import cache

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.counts import Table
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import Estimate, Learner, LearningLoop, Requests
from tampura.simulation.skeletons import Step
from tampura.solvers.mdp.space import Transitions

_LEAST_BATCH = 8
_BATCH_SHARE = 0.1  # of the simulations so far
_MOST_FREE_STEPS = 5000


class Wandering:
    """Explores from the states that simulations have reached, whatever the goal."""

    def __init__(self, learned: LearnedModel, loop: LearningLoop) -> None:
        self._learned, self._loop = learned, loop
        self._free_steps: set[tuple[State, Operator]] = set()

    def explore(self, count: int, enough: float = math.inf) -> Requests[bool]:
        """Simulate the `count` least tried tables, of those with too few tries. Says whether it could."""
        learned, task = self._learned, self._learned.reindex()
        starts: defaultdict[Table, list[State]] = defaultdict(list)
        free: list[tuple[State, Operator]] = []
        optimistic: list[Step] = []
        for state in (state for state in learned.pool.states if not task.goal.holds(state)):
            for operator in task.applicable(state):
                if operator.assumes:
                    optimistic.append((state, operator))
                elif not learned.is_simulated(operator):
                    free += [] if (state, operator) in self._free_steps else [(state, operator)]
                elif (table := learned.counts.table(operator, state)).tries < enough:
                    starts[table].append(state)
        free = free[: _MOST_FREE_STEPS - len(self._free_steps)]
        self._free_steps.update(free)
        tables = heapq.nsmallest(count, starts, key=lambda table: table.tries)
        jobs = [([state], operator) for state, operator in free]
        jobs += [(starts[table], table.operator) for table in tables]
        has_moved = bool((yield from self._loop.simulate(jobs)))
        return learned.lazy.confirm(optimistic) or has_moved


class WanderingLearner(Learner):
    """For rewards, which may lie anywhere: it learns all that it can reach alike."""

    def __init__(self, learned: LearnedModel, loop: LearningLoop) -> None:
        self._learned, self._loop = learned, loop

    def learn(self) -> Requests[None]:
        learned, wandering = self._learned, Wandering(self._learned, self._loop)
        while self._loop.remaining:
            if not (yield from wandering.explore(max(_LEAST_BATCH, int(_BATCH_SHARE * self._loop.spent)))):
                return
            learned.lazy.streams.widen()

    def estimate(self) -> Estimate:
        """The posterior means, and for an action of which nothing is known its prior."""
        model, posterior = self._learned.counts, self._learned.refit()

        @cache
        def means(table: Table) -> list[float]:
            marginals = posterior.marginals([table])
            return (marginals.means * marginals.is_trusted).tolist()  # type: ignore[no-any-return]

        def predict(operator: Operator, state: State) -> Transitions | None:
            if operator.assumes:
                return None
            table = model.table(operator, state)
            probabilities = means(table)
            if not (any(probabilities) or table.tries):
                probabilities = [1 / len(probabilities)] * len(probabilities)
            return Transitions(table.changes(state), probabilities, self._learned.evidence(table))

        return Estimate(predict, self._learned.pool.states)
