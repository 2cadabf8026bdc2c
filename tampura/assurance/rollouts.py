"""Run a fixed policy through the controllers afresh. That owes nothing to the counts, priors or `:uconds`."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv

from tampura.assurance.intervals import Interval, Intervals
from tampura.binding.calls import generator
from tampura.learning.experience import Experience
from tampura.mdp.rulebook import Rulebook
from tampura.planning.objectives import Costs

_ROLLOUT_SEEDS = 9
_BATCH = 100
_PATIENCE, _LEAST_STEPS = 20, 100  # a rollout fails after so many times the usual number of steps
_NEARLY_ONE = 1 - 1e-6


class Rollouts:
    def __init__(self, experience: Experience, policy: Rulebook, gamma: float) -> None:
        self.policy, self._experience, self._gamma = policy, experience, gamma
        self.lengths: list[int | None] = []
        """The steps of each rollout to the goal. None if it did not get there."""
        self.cost, self._costs = 0.0, Costs(experience.bound.problem)
        self._rng = generator(experience.bound.seed, _ROLLOUT_SEEDS, experience.bound.simulator.count)
        usual = math.log(
            max(policy.worth(_NEARLY_ONE)[0], 1e-300) / max(policy.worth(1.0)[0], 1e-300), _NEARLY_ONE
        )
        self._most_steps = _LEAST_STEPS + int(_PATIENCE * min(max(usual, 0), 1e4))

    @property
    def failures(self) -> int:
        return self.lengths.count(None)

    @property
    def risk(self) -> float:
        return self.failures / len(self.lengths)

    @property
    def returns(self) -> list[float]:
        return [0.0 if length is None else self._gamma**length for length in self.lengths]

    def extend(self, total: int, *, counting: int = 0) -> None:
        """Go on to so many rollouts. The first `counting` of them add to the model's counts.

        A batch that a limit cuts short is left out whole, or the short rollouts would be too many.
        """
        while len(self.lengths) < total:
            self.lengths += self._batch(min(_BATCH, total - len(self.lengths)), len(self.lengths) < counting)

    def narrow_to(self, width: float, confidence: float) -> None:
        """Go on until no interval is wider."""
        while True:
            intervals = self.intervals(confidence)
            widest = max(high - low for low, high in (intervals.value, intervals.goal_probability))
            if widest <= width and self.lengths:
                return
            self.extend(len(self.lengths) + max(10, min(_BATCH, len(self.lengths) // 4)))

    def intervals(self, confidence: float) -> Intervals:
        successes = [float(length is not None) for length in self.lengths]
        return Intervals(
            confidence, "rollouts", _credible(self.returns, confidence), _credible(successes, confidence)
        )

    def risk_bounds(self, error: float) -> Interval:
        """Clopper and Pearson's. Each end is wrong with at most that chance."""
        failures, successes = self.failures, len(self.lengths) - self.failures
        low = betaincinv(failures, successes + 1, error) if failures else 0.0
        return float(low), float(betaincinv(failures + 1, successes, 1 - error) if successes else 1.0)

    def _batch(self, count: int, is_counted: bool) -> list[int | None]:
        """They go in step, so that workers have many simulations at once."""
        bound, task = self._experience.bound, self._experience.task
        starts, chances = zip(*bound.start_beliefs, strict=True)
        running = [starts[self._draw(chances)] for _ in range(count)]
        lengths: list[int | None] = []
        cost = 0.0
        for steps in range(self._most_steps):
            bound.budget.check()
            lengths += [steps for snapshot in running if task.goal.holds(snapshot.state)]
            rules = ((snapshot, self.policy.rule_for(snapshot.state)) for snapshot in running)
            if not (jobs := [(snapshot, rule.operator) for snapshot, rule in rules if rule]):
                break
            running = []
            cost += sum(self._costs(operator, snapshot.state) for snapshot, operator in jobs)
            for simulation in bound.simulator.run(task, jobs):
                if is_counted:
                    self._experience.model.record(simulation)
                if end := simulation.transitions[
                    self._draw([one.weight for one in simulation.transitions])
                ].end:
                    running.append(end)
        self.cost += cost
        return lengths + [None] * (count - len(lengths))

    def _draw(self, weights: Sequence[float]) -> int:
        return int(np.searchsorted(np.cumsum(weights)[:-1], self._rng.random())) if len(weights) > 1 else 0


def _credible(samples: list[float], confidence: float) -> Interval:
    """For a mean of numbers from 0 to 1, with half a count at each end. For 0s and 1s it is Jeffreys'."""
    total = len(samples) + 1
    mean = (math.fsum(samples) + 0.5) / total
    variance = ((math.fsum(sample**2 for sample in samples) + 0.5) / total - mean**2) / (total + 1)
    strength = mean * (1 - mean) / variance - 1
    low, high = betaincinv(
        mean * strength, (1 - mean) * strength, ((1 - confidence) / 2, (1 + confidence) / 2)
    )
    plain = math.fsum(samples) / len(samples) if samples else mean
    return min(float(low), plain), max(float(high), plain)
