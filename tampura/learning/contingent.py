"""No learning: every outcome that an operator declares is taken to be as likely as the others."""

import numpy as np

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.counts import Table
from tampura.learning.frequencies import overruling
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import Estimate, Learner, LearningLoop, Requests
from tampura.learning.proposals import Proposals
from tampura.simulation.lazy import plan_lazily
from tampura.solvers.mdp.space import Transitions
from tampura.solvers.search.determinization import Step


class NoLearner(Learner):
    """The contingent baseline, which asks for no simulation."""

    def __init__(self, learned: LearnedModel, loop: LearningLoop) -> None:
        self._learned, self._loop = learned, loop
        self._states: list[State] = []

    def learn(self) -> Requests[None]:
        """Only evaluate the streams, until a plan exists."""
        lazy, proposals = self._learned.lazy, Proposals(self._learned, self._loop)

        def plan() -> list[Step]:
            costs = proposals.costs(
                lambda outcomes: np.array([self._even(table)[n] for table, n in outcomes])
            )
            return [
                step
                for start in lazy.start_states()
                for step in proposals.plan(start, costs, optimal=False) or ()
            ]

        steps, _ = plan_lazily(
            lazy, plan, lambda steps: [(step.state, step.operator) for step in steps] or None
        )
        self._states = [step.state for step in steps]
        yield from ()

    def estimate(self) -> Estimate:
        def predict(operator: Operator, state: State) -> Transitions | None:
            table = self._learned.counts.table(operator, state)
            return None if operator.assumes else Transitions(table.changes(state), self._even(table))

        return Estimate(predict, self._states)

    def _even(self, table: Table) -> list[float]:
        return (
            overruling(self._learned, table)
            or table.stated
            or [1 / len(table.outcomes)] * len(table.outcomes)
        )
