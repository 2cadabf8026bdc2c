"""No learning: every outcome that an operator declares is taken to be as likely as the others."""

import numpy as np

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.counts import Table
from tampura.learning.experience import Estimate, Experience, Learner, Requests
from tampura.learning.proposals import Proposals
from tampura.simulation.lazy import plan_lazily
from tampura.solvers.mdp.space import Transitions
from tampura.solvers.search.determinization import Step


class NoLearner(Learner):
    """The contingent baseline, which asks for no simulation."""

    def __init__(self, experience: Experience) -> None:
        self._experience = experience
        self._states: list[State] = []

    def learn(self) -> Requests[None]:
        """Only evaluate the streams, until a plan exists."""
        bound, proposals = self._experience.bound, Proposals(self._experience)

        def plan() -> list[Step]:
            costs = proposals.costs(lambda outcomes: np.array([_even(table)[n] for table, n in outcomes]))
            return [
                step
                for start in bound.start_states()
                for step in proposals.plan(start, costs, optimal=False) or ()
            ]

        steps, _ = plan_lazily(bound, plan, lambda steps: [step.operator for step in steps] or None)
        self._states = [step.state for step in steps]
        yield from ()

    def estimate(self) -> Estimate:
        def predict(operator: Operator, state: State) -> Transitions | None:
            table = self._experience.counts.table(operator, state)
            return None if operator.assumes else Transitions(table.changes(state), _even(table))

        return Estimate(predict, self._states)


def _even(table: Table) -> list[float]:
    return table.stated or [1 / len(table.outcomes)] * len(table.outcomes)
