"""Show that a policy's probability of missing the goal is within a bound, and keep it so over an episode.

Where the probabilities were learned, fresh rollouts must show the bound, so that it rests on no prior.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from tampura.base.errors import counted
from tampura.learning.assurance.intervals import PolicyPosterior
from tampura.learning.assurance.rollouts import Rollouts
from tampura.learning.learned import LearnedModel
from tampura.simulation.abstraction import Snapshot
from tampura.solvers.constrained import ROUNDING, risk_of
from tampura.solvers.figures import Measures
from tampura.solvers.goal_solver import Answer
from tampura.solvers.mdp.policy import PartialPolicy

_ATTEMPTS = 5
_FIRST_LOOK, _LOOKS = 50, 7  # the number of rollouts doubles from each look to the next
_MARGIN_LOOKS = (5, 3, 1)  # the first attempts aim so far below the bound that these looks could show it
_COUNTED = 400
_GIVING_UP = 0.05  # when the probability that the bound holds is less

Solve = Callable[[float], Answer]
"""Gives the best policy within a risk, or else the safest, by the probabilities as they stand."""


@dataclass
class Allowance:
    """The risk that an episode may still take. Whatever the outcomes, its mean never exceeds `most`."""

    most: float
    left: float | None = None
    """None until the episode's first action."""
    starts: list[tuple[Snapshot, float]] | None = None
    """If the episode's start is drawn from these, the bound is on the mean over them."""


@dataclass
class RiskBound:
    """The search for a policy within a risk bound (a chance constraint)."""

    most: float
    confidence: float
    is_hurried: bool = False
    """Whether it aims further below the bound at once, which takes fewer rollouts to show."""
    lowest: float = 1.0
    """The lowest risk found."""
    attempts: list[Rollouts] = field(default_factory=list)
    is_doubtful: bool = False
    """Whether a policy was refused for want of real outcomes."""
    learning: tuple[int, float] | None = None
    """The number of simulations before the first rollout, and their seconds."""

    def by_model(self, solve: Solve) -> Answer | None:
        """Take the probabilities for the truth."""
        answer = solve(self.most)
        self.lowest = risk_of(answer.policy)
        return answer if answer.policy.reaches_goal() and self.lowest <= self.most + ROUNDING else None

    def by_rollouts(
        self,
        solve: Solve,
        learned: LearnedModel,
        measures: Callable[[Answer], Measures],
        learn_more: Callable[[], None],
    ) -> Answer | None:
        """What a failed attempt shows goes into the counts, so that the next one is a better guess.

        If no other policy looks as good even then, it learns more.
        """
        self.learning, answer = (learned.simulator.count, learned.simulator.tally.seconds), self._next(solve)
        while answer:
            if not answer.policy.rules and risk_of(answer.policy) <= self.most:  # the goal holds at the start
                return answer
            self.attempts.append(rollouts := Rollouts(learned, answer.policy, measures(answer), _COUNTED))
            try:
                if self._shows_bound(rollouts) and self._is_credible(learned, rollouts, measures(answer)):
                    return answer
            finally:
                self.lowest = min(
                    (one.risk for one in self.attempts if len(one)), default=risk_of(answer.policy)
                )
            rollouts.record()
            if len(self.attempts) == _ATTEMPTS:
                break
            if not (answer := self._next(solve)):
                learn_more()
                answer = self._next(solve)
        return None

    def aim(self, is_estimated: bool) -> float:
        """The risk to plan for without rollouts. Estimates get a margin, as they flatter the best policy."""
        return max(0.0, self._aim_for(_MARGIN_LOOKS[1])) if is_estimated else self.most

    def shortfall(self) -> str:
        """Why there is no policy."""
        if self.learning is None:
            bound = f"a dead-end risk of at most {self.most:g}"
            return f"No policy was found with {bound}. The lowest risk found is {self.lowest:.3g}."
        best = min((one for one in self.attempts if len(one)), key=lambda one: one.risk, default=None)
        evidence = f"in {counted(len(best), 'rollout')}" if best else "by the counts"
        evidence = "by too few real outcomes to be sure" if self.is_doubtful else evidence
        return (
            f"No policy was shown to have a dead-end risk of at most {self.most:g}, with "
            f"{self.confidence:.4g} confidence. The lowest risk found is {self.lowest:.3g}, {evidence}."
        )

    def _next(self, solve: Solve) -> Answer | None:
        """An untried policy. Each attempt aims further below the bound, and the last ones at the safest."""
        tried = [_choices(attempt.policy) for attempt in self.attempts]
        aims = list(map(self._aim_for, _MARGIN_LOOKS[self.is_hurried :]))
        for aim in (*(aim for aim in aims[len(tried) :] if aim > 0), 0.0):
            if (answer := solve(aim)).policy.reaches_goal() and _choices(answer.policy) not in tried:
                return answer
        return None

    def _aim_for(self, look: int) -> float:
        """The highest risk that this look is likely to show to be within the bound."""
        spread = -float(ndtri(self._error)) * math.sqrt(self.most * (1 - self.most))
        return self.most - spread / math.sqrt(self._rollouts_at(look))

    @property
    def _error(self) -> float:
        """The probability of error is split over all looks of all attempts."""
        return (1 - self.confidence) / (_ATTEMPTS * _LOOKS)

    def _rollouts_at(self, look: int) -> int:
        """The first look has at least the fewest that could show the bound."""
        flawless = math.log(self._error) / math.log1p(-self.most) if 0 < self.most < 1 else 0
        return max(_FIRST_LOOK, math.ceil(flawless)) << look

    def _is_credible(self, learned: LearnedModel, rollouts: Rollouts, measures: Measures) -> bool:
        """Where rollouts leave steps to the model, its posterior must be as sure of the bound."""
        if not rollouts.lean_on_model:
            return True
        draws = PolicyPosterior(learned, rollouts.policy, rollouts.successors).draws(measures)
        self.is_doubtful = 1 - np.quantile(draws["goal_probability"][0], 1 - self.confidence) > self.most
        return not self.is_doubtful

    def _shows_bound(self, rollouts: Rollouts) -> bool:
        if self.most == 0:
            rollouts.extend(_FIRST_LOOK)
            return False
        for total in map(self._rollouts_at, range(_LOOKS)):
            while len(rollouts) < total:
                rollouts.extend(min(total, 2 * len(rollouts) or _FIRST_LOOK))
                if rollouts.risk_bounds(_GIVING_UP)[0] > self.most:
                    return False
            if rollouts.risk_bounds(self._error)[1] <= self.most:
                return True
        return False


def _choices(policy: PartialPolicy) -> set[object]:
    return {(rule.state, rule.operator) for rule in policy.rules}
