"""Learn from a user's own pours, and choose the next."""

from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

import tampura
from tampura_envs.pouring.beliefs import MODELS, Array, Experience, Glass

_DOMAIN = "(define (domain advice) (:include pouring))"
_PROBLEM = "(define (problem next-pour) (:domain advice) (:goal (within)))"


class Advice(NamedTuple):
    """What to do next. A pour has its `expected` level, 90% interval and probability of `overshoot`."""

    status: Literal["pour", "done", "over", "stuck"]
    angle: float | None = None
    duration: float | None = None
    expected: float | None = None
    low: float | None = None
    high: float | None = None
    overshoot: float | None = None


def assess(pours: Array, gp: str = "default") -> tampura.Validation:
    """Cross-validate a Gaussian process on the pours."""
    return tampura.cross_validate(MODELS[gp], pours[:, 0], pours[:, 1:3], pours[:, 3])


def advise(pours: Array, level: float, target: float, tolerance: float) -> Advice:
    """Plan the next pour towards the target, with a model fitted to the pours."""
    glass = Glass(level, target, Experience(pours), tolerance)
    if not glass.is_under:
        return Advice("over" if glass.is_over else "done")
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: glass)
    agent = tampura.Agent(tampura.load(_PROBLEM, _DOMAIN), bindings=bindings)
    if (action := agent.act()) is None:
        return Advice("stuck")
    mean, deviation = glass.experience.model(np.array([level]), np.array([action.arguments]))
    after = NormalDist(mean.item(), deviation.item())
    low, high, overshoot = after.inv_cdf(0.05), after.inv_cdf(0.95), 1 - after.cdf(target + tolerance)
    return Advice("pour", action.arguments[0], action.arguments[1], after.mean, low, high, overshoot)
