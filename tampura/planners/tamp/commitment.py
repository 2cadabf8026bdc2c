"""Keep a whole episode within a risk bound, however often the agent plans.

A policy that is within the bound leaves some risk to spare. After each step, the rest of the episode may take
that, and the risk that the policy has from there. So the mean of the allowance never grows.
"""

from tampura.grounding.atoms import State
from tampura.learning.assurance.risk import Allowance
from tampura.solvers.constrained import ROUNDING, risk_of
from tampura.solvers.mdp.policy import PartialPolicy, Rule


class Commitment:
    """A policy that an agent follows under a risk bound. `shown` is its risk in rollouts, if it had any."""

    def __init__(self, policy: PartialPolicy, allowance: Allowance, shown: float = 0.0) -> None:
        self.policy, self._allowance = policy, allowance
        self._risks = {
            rule: 1 - chance for rule, chance in zip(policy.rules, policy.worth(1.0)[1], strict=True)
        }
        self._starts = {state for state, _, _ in policy.starts} if allowance.left is None else set()
        """The states from which it may begin an episode."""
        self._spare = self._spare_at_start = max(0.0, allowance.most - max(shown, risk_of(policy)))

    def take(self, state: State) -> Rule | None:
        """The rule for the state, if the policy is within the allowance from there."""
        if (rule := self.policy.rule_for(state)) is None or not rule.operator.precondition.holds(state):
            return None
        if self._allowance.left is None:
            if state not in self._starts:
                return None
            self._allowance.left = self._risks[rule] + self._spare_at_start
        if self._risks[rule] > self._allowance.left + ROUNDING:
            return None
        self._spare = max(0.0, self._allowance.left - self._risks[rule])
        return rule

    def arrive(self, state: State) -> None:
        """After the rule's action. A state without a rule was counted as a failure, so it may risk all."""
        rule = self.policy.rule_for(state)
        self._allowance.left = min(1.0, self._spare + (self._risks[rule] if rule else 1.0))
