"""The sparse MDP of the paper's Appendix A: raw frequencies, of the operators that were tried."""

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.counts import Table
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import Estimate
from tampura.solvers.mdp.space import Transitions


def frequencies(learned: LearnedModel) -> Estimate:
    """The maximum-likelihood MDP of the counts."""

    def predict(operator: Operator, state: State) -> Transitions | None:
        table = learned.counts.table(operator, state)
        if operator.assumes:
            return None
        if real := overruling(learned, table):
            return Transitions(table.changes(state), real, learned.evidence(table))
        if table.stated and not learned.is_simulated(operator):
            return Transitions(table.changes(state), table.stated)
        if table.tries:
            return Transitions(table.changes(state), [count / table.tries for count in table.counts], table)
        return None

    return Estimate(predict, learned.pool.states)


def overruling(learned: LearnedModel, table: Table) -> list[float] | None:
    """The table's probabilities, if real outcomes overrule its simulations."""
    if not learned.is_overruled(table):
        return None
    marginals = learned.refit().marginals([table])
    return (marginals.means * marginals.is_trusted).tolist()  # type: ignore[no-any-return]
