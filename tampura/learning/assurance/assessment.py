"""Hold a learned policy against rollouts, and report the figures of whichever is to be believed.

Where the rollouts fit the posterior, they join the counts, and the figures are the posterior's. Where they
contradict it, the figures are theirs alone.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, stdtr

from tampura.base.errors import Mistake
from tampura.learning.assurance.blame import blame
from tampura.learning.assurance.intervals import PolicyPosterior
from tampura.learning.assurance.rollouts import Rollouts, student_interval
from tampura.learning.learned import LearnedModel
from tampura.solvers.figures import Estimates, Measures
from tampura.solvers.mdp.policy import PartialPolicy
from tampura.solvers.mdp.sparse import Floats

_FIRST_LOOK = 150  # rollouts. So many show a failure that befalls one episode in 50, with 95%.
_SETTLED_ERROR = 0.03  # a standard error of the goal probability, where rollouts and model agree
_SETTLED_WIDTH = 0.05  # of the intervals, where they do not
_FALSE_ALARM = 0.001  # for each tail of each figure
_LEAST_FOR_MEANS = 8  # rollouts, for a test that takes their mean to be normal
_LEAST_FOR_OPINIONS = 30
_AS_NARROW = 2.4  # times the posterior's width


class Report(NamedTuple):
    """A checked policy, with its figures and any warning."""

    policy: PartialPolicy
    """With the probabilities and counts after the rollouts."""
    estimates: Estimates
    warnings: list[Mistake]


class Assessment:
    """A posterior predictive check of a policy, by rollouts.

    Whenever a limit ends one of its methods, `report` uses the rollouts so far.
    """

    def __init__(
        self, learned: LearnedModel, rollouts: Rollouts, measures: Measures, confidence: float
    ) -> None:
        self._learned, self._rollouts = learned, rollouts
        self._measures, self._confidence = measures, confidence
        self._draws = PolicyPosterior(learned, rollouts.policy, rollouts.successors).draws(measures)

    def check(self, most_simulations: int) -> None:
        """Roll out until the matter is settled, or these simulations are spent."""
        total = _FIRST_LOOK
        while self._rollouts.extend(total, most_simulations) and not self._is_settled():
            total += total // 4

    def narrow_to(self, width: float) -> None:
        """Roll out until the intervals of the value and the goal probability are no wider."""
        rollouts = self._rollouts
        rollouts.counted = len(rollouts)
        rollouts.extend(max(1, len(rollouts)))
        while self._width() > width:
            rollouts.extend(len(rollouts) + max(10, len(rollouts) // 16))

    def report(self, *, by_rollouts: bool, is_loaded: bool) -> Report:
        """`by_rollouts` asks for their figures even where they agree with the model.

        A policy that `is_loaded` was fitted to its counts before it was saved.
        """
        rollouts, confidence = self._rollouts, self._confidence
        is_contradicted, gamma = self._is_contradicted(), self._measures["value"].discount
        warnings = blame(self._learned, rollouts) if is_contradicted else []
        rollouts.record()
        self._learned.refit().converge()
        posterior = PolicyPosterior(self._learned, rollouts.policy, rollouts.successors)
        policy = rollouts.policy if is_loaded and not len(rollouts) else posterior.refitted(confidence, gamma)
        if len(rollouts) and (is_contradicted or by_rollouts) and not rollouts.lean_on_model:
            return Report(policy, rollouts.estimates(confidence), warnings)
        estimates = posterior.estimates(policy, self._measures, confidence)
        if is_contradicted:
            return Report(
                policy, _widened(rollouts.estimates(confidence), estimates.intervals or {}), warnings
            )
        if rollouts.has_undecided_loop:
            estimates = _widened(estimates, rollouts.estimates(confidence).intervals or {})
        return Report(policy, _widened(estimates, self._second_opinions(estimates)), warnings)

    def _second_opinions(self, estimates: Estimates) -> dict[str, tuple[float]]:
        """The worse end of the rollouts' own intervals, where those are about as narrow as the posterior's.

        Retries are seldom quite independent, and an error that is too small to prove shows there.
        """
        if len(self._rollouts) < _LEAST_FOR_OPINIONS or not self._rollouts.has_retried:
            return {}
        ours, samples, ends = estimates.intervals or {}, self._rollouts.samples(), {}
        for name in ours.keys() & {"value", "expected_reward", "expected_cost"}:
            low, high = student_interval(samples[name], (1 - self._confidence) / 2)
            if high - low <= _AS_NARROW * (ours[name][1] - ours[name][0]):
                ends[name] = (high if name == "expected_cost" else low,)
        return ends

    def _is_settled(self) -> bool:
        if self._is_contradicted():
            return self._width() <= _SETTLED_WIDTH
        successes = self._rollouts.samples()["goal_probability"]
        return bool(successes.std() / math.sqrt(len(successes)) <= _SETTLED_ERROR)

    def _width(self) -> float:
        intervals = self._rollouts.estimates(self._confidence).intervals or {}
        return max(intervals[name][1] - intervals[name][0] for name in ("value", "goal_probability"))

    def _is_contradicted(self) -> bool:
        """A posterior predictive check of each figure. No model foresees a rollout that is stuck."""
        if not len(self._rollouts) or self._rollouts.traps:
            return bool(len(self._rollouts))
        samples = self._rollouts.samples()
        tails = [
            (_binomial_tail if name == "goal_probability" else _normal_tail)(samples[name], self._draws[name])
            for name in self._measures
            if name != "unplanned_probability"
        ]
        return min(tails) < _FALSE_ALARM


def _binomial_tail(successes: Floats, probabilities: Floats) -> float:
    """The probability of so few successes, or of so many if that is less, averaged over the models."""
    wins, losses = float(successes.sum()), float((1 - successes).sum())
    at_most = betainc(losses, wins + 1, 1 - probabilities).mean() if losses > 1e-6 else 1.0
    at_least = betainc(wins, losses + 1, probabilities).mean() if wins > 1e-6 else 1.0
    return float(min(at_most, at_least))


def _normal_tail(samples: Floats, means: Floats) -> float:
    """The same for a mean. The samples may have missed an outcome as far off as all that they show."""
    count = len(samples)
    if count < _LEAST_FOR_MEANS:
        return 1.0
    missed = 3 * float(np.abs(samples).max()) / count
    error = math.hypot(float(samples.std(ddof=1)) / math.sqrt(count), missed) or 1e-12
    below = float(stdtr(count - 1, (samples.mean() - means) / error).mean())
    return min(below, 1 - below)


def _widened(estimates: Estimates, others: Mapping[str, Sequence[float]]) -> Estimates:
    ends = {name: (*own, *others.get(name, ())) for name, own in (estimates.intervals or {}).items()}
    return replace(estimates, intervals={name: (min(span), max(span)) for name, span in ends.items()})
