"""ε-greedy learning: simulate the best policy for the counts so far, and now and then another action."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tampura.base.seeds import draw_index
from tampura.learning.counts import Table
from tampura.learning.envelope import SolvedEnvelope
from tampura.learning.frequencies import frequencies
from tampura.learning.growth import Growth
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import Estimate, Learner, LearningLoop, Requests
from tampura.learning.marginals import Marginals
from tampura.simulation.skeletons import Step
from tampura.solvers.mdp.sparse import STOP

EPSILON = 0.3  # the best of 0.1, 0.3 and 0.5 on the hazard grids
_LEAST_BATCH = 8
_BATCH_SHARE = 0.05
_LONGEST_TRAJECTORY = 200


class Smoothed:
    """Laplace's rule for each table alone: each outcome starts with one count, and so with even odds."""

    def __init__(self, learned: LearnedModel) -> None:
        self.version = self.updates = 0
        self._learned = learned

    def update(self) -> None:
        learned = self._learned
        if learned.reality.outcomes:
            learned.refit()
        self.version = learned.counts.generation
        self.updates = learned.counts.recorded + learned.reality.version

    def seen_outcomes(self, table: Table) -> Sequence[int]:
        return range(len(table.outcomes))

    def marginals(self, tables: Sequence[Table]) -> Marginals:
        marginals = Marginals(tables)
        for number, table in enumerate(tables):
            means = marginals.of(marginals.means, number)
            if table.stated is None:
                means[:] = np.add(table.counts, 1) / (table.tries + len(means))
            else:
                means *= 1 - table.faults / (table.tries + 1)
            marginals.strengths[number] = table.tries + len(means)
        self._learned.reality.correct(marginals)
        return marginals


class GreedyLearner(Learner):
    """The ε-greedy baseline."""

    def __init__(self, learned: LearnedModel, loop: LearningLoop) -> None:
        self._learned, self._loop, self._smoothed = learned, loop, Smoothed(learned)
        self._growth = Growth(learned, loop, self._refit)

    def learn(self) -> Requests[None]:
        streams = self._learned.lazy.streams
        while self._loop.remaining:
            solved = self._growth.solved()
            self._loop.expect(solved.value)
            if solved.value <= 0:
                if streams.raise_level():
                    continue
                return
            first, optimistic = self._loop.spent, list[Step]()
            for _ in range(batch := max(_LEAST_BATCH, int(_BATCH_SHARE * first))):
                if self._loop.spent < first + batch and not optimistic:
                    optimistic = yield from self._follow(solved)
            if optimistic:
                self._learned.lazy.evaluate(optimistic)
            if self._loop.spent == first and self._learned.lazy.ground() is solved.envelope.task:
                return
            streams.widen()

    def estimate(self) -> Estimate:
        estimate, envelope = frequencies(self._learned), self._growth.solved().envelope
        if self._growth.is_whole:
            return estimate
        choices = envelope.operators_by_state()
        return replace(estimate, states=list(choices), operators=lambda state: choices.get(state, ()))

    def _refit(self) -> Smoothed:
        self._learned.reindex()
        self._smoothed.update()
        return self._smoothed

    def _follow(self, solved: SolvedEnvelope) -> Requests[list[Step]]:
        """Simulate one trajectory from the start. It ends early at an optimistic step, which it returns."""
        learned, envelope, rng = self._learned, solved.envelope, self._learned.rng
        starts, policy = learned.lazy.start_states(), solved.best.policy
        state = list(starts)[draw_index(list(starts.values()), rng)]
        for _ in range(_LONGEST_TRAJECTORY):
            (node,) = envelope.nodes([state])
            if node >= len(policy) or policy[node] == STOP or learned.lazy.ground() is not envelope.task:
                break
            operators = list(envelope.choices[node])
            is_random = rng.random() < EPSILON
            operator = (
                operators[rng.integers(len(operators))] if is_random else solved.table(policy[node]).operator
            )
            if operator.assumes:
                return [(state, operator)]
            simulations = yield from self._loop.simulate([([state], operator)] * (state in learned.pool))
            transitions = [transition for done in simulations for transition in done.transitions]
            if not (
                transitions and (end := transitions[draw_index([t.weight for t in transitions], rng)].end)
            ):
                break
            state = end.state
        return []
