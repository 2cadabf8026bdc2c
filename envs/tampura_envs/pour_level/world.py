"""An episode's bottle, glass and sensor."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np
from numpy.random import Generator

import tampura
from tampura_envs.pour_level.outflow import BOTTLES, VISCOSITIES, pour
from tampura_envs.pouring.beliefs import TOLERANCE, Array, Experience, Glass

SETTINGS = np.array(list(product((1.5, 1.75, 2.0, 2.25), np.arange(1, 21) / 10)))
_TARGETS, SENSOR_NOISE, _LOOKS = (20, 80), 0.5, 5


class World:
    """An episode's bottle, glass and sensor.

    The examples are random pours of the same bottle. A smaller set is a prefix of a larger one.
    """

    known_actions = ("pour",)

    def __init__(self, problem: tampura.Problem, rng: Generator) -> None:
        bottle, liquid = _only(problem, "holds")
        if bottle not in BOTTLES or liquid not in VISCOSITIES:
            raise tampura.InputError(
                f"the world knows only the domain's bottles and liquids, not {bottle} of {liquid}"
            )
        self._source = BOTTLES[bottle], VISCOSITIES[liquid]
        self._target, self._level = _target(problem, rng), 0.0
        self._rng, examples, scene = rng.spawn(3)
        for fact, module, extra in (("camera", "cv2", "vision"), ("paper-gp", "sklearn", "gp")):
            if problem.facts(fact):
                tampura.require_extra(extra, module, f"({fact})")
        self._sense = _camera(scene) if problem.facts("camera") else self._noisy
        (name,) = _only(problem, "examples")
        if not (name[1:].isdecimal() and int(name[1:]) >= 2):
            raise tampura.InputError(f"the number of examples is written n2, n3 and so on, not {name}")
        pours = self.demonstrations(int(name[1:]), examples)
        self._experience = Experience(pours, "paper" if problem.facts("paper-gp") else "default")

    def _noisy(self, level: float) -> float:
        return level + self._rng.normal(0, SENSOR_NOISE)

    def demonstrations(self, count: int, rng: Generator) -> Array:
        """Sample example pours of this bottle."""
        return demonstrations(partial(pour, *self._source, rng=rng), count, rng)

    def initial_belief(self) -> Glass:
        return Glass(self._sense(self._level), self._target, self._experience)

    def execute(self, action: tampura.Action, belief: Glass) -> Glass:
        angle, duration = action.arguments
        (self._level,) = pour(
            *self._source, np.array([self._level]), np.array([[angle, duration]]), self._rng
        )
        return belief.after(angle, duration, float(self._sense(self._level)))

    def is_true(self, predicate: str, *arguments: object) -> bool | None:
        """Whether an atom holds of the true level."""
        excess = float(self._level - self._target)
        truths = {
            "under": excess < -TOLERANCE,
            "within": abs(excess) <= TOLERANCE,
            "over": excess > TOLERANCE,
        }
        return truths.get(predicate)


def demonstrations(pour: Callable[[Array, Array], Array], count: int, rng: Generator) -> Array:
    """Sample measured pours at random levels and settings, without those that overflow the glass."""
    pours = np.empty((0, 4))
    while len(pours) < count:
        levels, settings = rng.uniform(0, 100, 40), rng.choice(SETTINGS, 40)
        batch = np.column_stack([levels, settings, pour(levels, settings)])
        batch[:, [0, 3]] += rng.normal(0, SENSOR_NOISE, (40, 2))
        pours = np.vstack([pours, batch[batch[:, 3] <= 100]])
    return pours[:count]


def _target(problem: tampura.Problem, rng: Generator) -> float:
    """The problem's target, or else one drawn from its range."""
    least, most = (
        problem.number("least-target", default=_TARGETS[0]),
        problem.number("most-target", default=_TARGETS[1]),
    )
    if not 0 < least <= most <= 100:
        raise tampura.InputError(
            f"{problem.path}: targets cannot be drawn from {least:g} to {most:g} percent"
        )
    if not 0 <= (target := problem.number("target", default=least + (most - least) * rng.random())) <= 100:
        raise tampura.InputError(f"{problem.path}: (target) must be from 0 to 100, not {target:g}")
    return target


def _only(problem: tampura.Problem, predicate: str) -> tuple[str, ...]:
    if len(facts := problem.facts(predicate)) != 1:
        raise tampura.InputError(f"the problem's :init needs one ({predicate} …), and has {len(facts)}")
    return facts[0]


def _camera(rng: Generator) -> Callable[[float], float]:
    from tampura_envs.pour_level.rendering import Camera
    from tampura_envs.pour_level.vision import Gauge

    camera = Camera(rng)
    gauge = Gauge(camera.picture(100))
    readings = [0.0]

    def sense(level: float) -> float:
        """Read the level from a picture. In poor light, look again, and at worst keep the last reading."""
        for _ in range(_LOOKS):
            with suppress(ValueError):
                if (reading := gauge.level(camera.picture(min(level, 100)))) is not None:
                    readings.append(reading)
                    break
        return readings[-1]

    return sense
