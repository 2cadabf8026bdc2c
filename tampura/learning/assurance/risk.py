"""The best policy whose probability of a dead end stays within a bound.

The candidates are the best policies for ever more patient discounts, which trade speed for safety.
Where the probabilities were learned, fresh rollouts must show the bound, so that it rests on no prior.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from tampura.learning.assurance.rollouts import Rollouts
from tampura.learning.learned import LearnedModel
from tampura.solvers.figures import Measures
from tampura.solvers.goal_solver import Answer
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import PartialPolicy

_IMPATIENCE = (0.6, 0.35, 0.2, 0.1, 0.03)  # shares of 1 − γ
_ATTEMPTS = 5
_FIRST_LOOK, _LOOKS = 50, 7  # the number of rollouts doubles from each look to the next
_COUNTED = 400
_GIVING_UP = 0.05  # when the probability that the bound holds is less
_ROUNDING = 1e-9


@dataclass
class RiskBound:
    """The search for a policy within a risk bound (a chance constraint).

    `solve(objective, gamma)` plans on the probabilities as they stand.
    """

    most: float
    confidence: float
    objective: ObjectiveName
    gamma: float
    solve: Callable[[ObjectiveName, float], Answer]
    lowest: float = 1.0
    """The lowest risk found."""
    attempts: list[Rollouts] = field(default_factory=list)

    def with_stated_probabilities(self) -> Answer | None:
        for answer in self._candidates():
            self.lowest = min(self.lowest, risk_of(answer.policy))
            if answer.policy.reaches_goal() and risk_of(answer.policy) <= self.most + _ROUNDING:
                return answer
        return None

    def with_learned_probabilities(
        self, learned: LearnedModel, measures: Callable[[Answer], Measures], learn_more: Callable[[], None]
    ) -> Answer | None:
        """What a failed attempt shows goes into the counts, so that the next one is a better guess.

        If no other policy looks as good even then, it learns more.
        """
        while len(self.attempts) < _ATTEMPTS and (answer := self._next_to_try()):
            if not answer.policy.rules and risk_of(answer.policy) <= self.most:  # the goal holds at the start
                return answer
            self.attempts.append(rollouts := Rollouts(learned, answer.policy, measures(answer), _COUNTED))
            try:
                if self._shows_bound(rollouts):
                    return answer
            finally:
                self.lowest = min(
                    (one.risk for one in self.attempts if len(one)), default=risk_of(answer.policy)
                )
            rollouts.record()
            if len(self.attempts) < _ATTEMPTS and not self._next_to_try():
                learn_more()
        return None

    def _candidates(self) -> Iterator[Answer]:
        yield self.solve(self.objective, self.gamma)
        if self.objective != "probability":
            yield from (self.solve("discounted", 1 - share * (1 - self.gamma)) for share in _IMPATIENCE)
            yield self.solve("probability", self.gamma)

    def _next_to_try(self) -> Answer | None:
        """The first that looks safe enough, or else the safest. The last attempts go to the safest."""
        tried, untried = [_choices(attempt.policy) for attempt in self.attempts], []
        for answer in self._candidates():
            if answer.policy.reaches_goal() and _choices(answer.policy) not in tried:
                if risk_of(answer.policy) <= self.most and len(tried) < _ATTEMPTS - 2:
                    return answer
                untried.append(answer)
        return min(untried, key=lambda answer: risk_of(answer.policy), default=None)

    def _shows_bound(self, rollouts: Rollouts) -> bool:
        """The probability of error is split over all looks of all attempts."""
        error = (1 - self.confidence) / (_ATTEMPTS * _LOOKS)
        if self.most == 0:
            rollouts.extend(_FIRST_LOOK)
            return False
        flawless = (
            math.log(error) / math.log1p(-self.most) if self.most < 1 else 0
        )  # the fewest that can show it
        for look in range(_LOOKS):
            total = max(_FIRST_LOOK, math.ceil(flawless)) * 2**look
            while len(rollouts) < total:
                rollouts.extend(min(total, 2 * len(rollouts) or _FIRST_LOOK))
                if rollouts.risk_bounds(_GIVING_UP)[0] > self.most:
                    return False
            if rollouts.risk_bounds(error)[1] <= self.most:
                return True
        return False


def risk_of(policy: PartialPolicy) -> float:
    """The probability of never reaching the goal, since a state without a rule may be a dead end."""
    return 1 - policy.worth(1.0)[0]


def _choices(policy: PartialPolicy) -> set[object]:
    return {(rule.state, rule.operator) for rule in policy.rules}
