"""A planner's figures, as means over simulated episodes, with confidence intervals."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from scipy.special import betaincinv, stdtrit

from tampura.api.episodes import Event
from tampura.planners.interface import Model
from tampura.solvers.figures import Interval

FEWEST_FOR_INTERVAL = 3
_UNIT = 0.0, 1.0


@dataclass(frozen=True)
class EpisodeEstimates:
    """The figures of a result, by their names there. Without an episode, the means are NaN."""

    means: dict[str, float]
    intervals: dict[str, Interval | None]
    """Empty with too few episodes."""
    confidence: float

    @property
    def widest(self) -> float:
        widths = [interval[1] - interval[0] for interval in self.intervals.values() if interval]
        return max(widths, default=math.inf)

    def intervals_to_json(self) -> dict[str, Any] | None:
        ends = {name: list(interval) if interval else None for name, interval in self.intervals.items()}
        return {"confidence": self.confidence, "method": "episodes"} | ends if ends else None


def estimate(episodes: Sequence[Event], model: Model, searched: Interval | None) -> EpisodeEstimates:
    """The figures of these episodes. `searched` is the range of the returns that a search has seen."""
    functions, has_goal, confidence = model.functions, model.problem.has_goal, model.settings.confidence
    returns = [one["return"] for one in episodes]
    endings = [_ending(one, has_goal) for one in episodes]
    columns: dict[str, tuple[list[float], Interval | None]] = {
        "value": ([model.gamma ** one["steps"] * one["success"] for one in episodes], _UNIT)
    }
    for name in ("goal_probability", "dead_end_risk", "unplanned_probability"):
        columns[name] = [float(ending == name) for ending in endings], _UNIT
    if functions.reward:
        can_end = has_goal or (functions.particles and functions.particles.terminal)
        columns["value"] = columns["expected_reward"] = returns, searched if can_end else None
    elif model.objective == "reward":
        columns["expected_reward"] = returns, None
    elif model.objective == "cost":
        columns["expected_cost"] = [one["cost"] for one in episodes], None
    means = {name: statistics.fmean(values or [math.nan]) for name, (values, _) in columns.items()}
    intervals = {
        name: bounded_interval(values, bounds, confidence) if bounds else t_interval(values, confidence)
        for name, (values, bounds) in columns.items()
        if len(values) >= FEWEST_FOR_INTERVAL
    }
    return EpisodeEstimates(means, intervals, confidence)


def _ending(episode: Event, has_goal: bool) -> str | None:
    """The probability that an episode counts towards. A task without a goal is meant to run out of steps."""
    if episode["success"]:
        return "goal_probability"
    if episode["end"] == "max-steps":
        return "unplanned_probability" if has_goal else None
    return "dead_end_risk"


def t_interval(values: Sequence[float], confidence: float) -> Interval | None:
    """Student's interval for the mean. None if the values are all equal, and so say nothing of a spread."""
    if math.isclose(min(values), max(values)):
        return None
    mean, error = statistics.fmean(values), statistics.stdev(values) / math.sqrt(len(values))
    margin = float(stdtrit(len(values) - 1, (1 + confidence) / 2)) * error
    return mean - margin, mean + margin


def bounded_interval(values: Sequence[float], bounds: Interval, confidence: float) -> Interval:
    """An interval for the mean that allows for outcomes within the bounds that have not been seen yet.

    Each end is a quantile of the Bayesian bootstrap, with one more value at that end's bound. For values
    of 0 and 1, that is the Clopper-Pearson interval.
    """
    mean, tail = statistics.fmean(values), (1 - confidence) / 2
    low = _bootstrap_quantile([*values, min(bounds[0], *values)], tail)
    high = _bootstrap_quantile([*values, max(bounds[1], *values)], 1 - tail)
    return min(low, mean), max(high, mean)


def _bootstrap_quantile(values: Sequence[float], level: float) -> float:
    """A quantile of the mean under uniform Dirichlet weights, by the beta distribution with its moments."""
    least, span = min(values), max(values) - min(values)
    if not span:
        return least
    shares = [(value - least) / span for value in values]
    mean = statistics.fmean(shares)
    variance = statistics.fmean((share - mean) ** 2 for share in shares) / (len(shares) + 1)
    concentration = mean * (1 - mean) / variance - 1
    return least + span * float(betaincinv(mean * concentration, (1 - mean) * concentration, level))
