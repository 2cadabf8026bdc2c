"""The sparse MDP of the paper's Appendix A: raw frequencies, of the operators that were tried."""

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import Estimate
from tampura.solvers.mdp.space import Transitions


def frequencies(learned: LearnedModel) -> Estimate:
    """The maximum-likelihood MDP of the counts."""

    def predict(operator: Operator, state: State) -> Transitions | None:
        table = learned.counts.table(operator, state)
        if operator.assumes:
            return None
        if table.stated and (table.is_overruled or not learned.is_simulated(operator)):
            return Transitions(table.changes(state), table.stated)
        if table.tries:
            return Transitions(table.changes(state), [count / table.tries for count in table.counts], table)
        return None

    return Estimate(predict, learned.pool.states)
