"""The liquid of an episode, which follows the bodies' true poses. No planner sees it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from tampura_controllers import TIPPING_SPEED, Mark, Physics, ellipse
from tampura_envs.pour_level import outflow
from tampura_envs.pour_level.world import SENSOR_NOISE, demonstrations
from tampura_envs.pouring.beliefs import Array
from tampura_envs.serve.bar import BOTTLE, FULL, GLASS
from tampura_streams import Pose

_INSIDE = outflow.Bottle((0.007, 0.027), (0.03, 0.03, 0.14), 330e-6)
_VISCOSITY, _CAPACITY, _RADIUS = outflow.VISCOSITIES["water"], 120e-6, 0.025
_TICK, _AMBER = 1 / 60, (0.9, 0.5, 0.05)
_LIP = Pose.at(z=BOTTLE.shape.bounds[1, 2])


def examples(count: int, rng: Generator) -> Array:
    """Measured pours of such a bottle, at random settings and levels."""

    def pour(levels: Array, settings: Array) -> Array:
        return outflow.pour(_INSIDE, _VISCOSITY, levels, settings, rng, _CAPACITY, TIPPING_SPEED)

    return demonstrations(pour, count, rng)


class Liquid:
    """What is in each bottle and glass, and what is spilled. Volumes are in cubic metres.

    A tilted bottle pours as in `pour-level`, straight down from its lip. A tilted glass runs over.
    """

    def __init__(
        self, physics: Physics, bottles: Sequence[str], glasses: Sequence[str], rng: Generator
    ) -> None:
        self._physics, self._rng = physics, rng
        self._left = {name: _INSIDE.content * (physics.bodies[name].mass == FULL) for name in bottles}
        self._flows, self._gain = dict.fromkeys(bottles, 0.0), 1.0
        self._held, self._spilled = dict.fromkeys(glasses, 0.0), 0.0
        physics.every(_TICK, self._step)

    def level(self, glass: str) -> float:
        """The true level, in percent."""
        return 100 * self._held[glass] / _CAPACITY

    def reading(self, glass: str) -> float:
        """The level as the robot measures it."""
        return self.level(glass) + self._rng.normal(0, SENSOR_NOISE)

    def has_some(self, bottle: str) -> bool:
        """Whether the bottle has anything in it."""
        return self._left[bottle] > 0

    @property
    def spilled(self) -> float:
        """What has gone on the table, in percent of a glass."""
        return 100 * self._spilled / _CAPACITY

    def begin_pour(self) -> None:
        """Draw how much faster or slower than usual the next pour flows."""
        self._gain = math.exp(self._rng.normal(0, outflow.FLOW_NOISE))

    def sketch(self) -> Iterator[Mark]:
        """The liquid in each glass, with its level, and any stream."""
        for name in self._held:
            pose, depth = self._physics.body(name).pose, GLASS.size[2] * min(self.level(name), 100) / 100
            for height in np.arange(0, depth, 0.002) - GLASS.size[2] / 2:
                yield ellipse(pose @ Pose.at(z=height), (_RADIUS, _RADIUS), _AMBER)
            if depth:
                yield Mark(pose.shifted(z=-0.08).position, (0.5, 0.25, 0), text=f"{self.level(name):.0f}%")
        for name in (name for name, flow in self._flows.items() if flow > _CAPACITY / 100):
            x, y, z = (self._physics.body(name).pose @ _LIP).position
            yield Mark([(x, y, z), (x, y, 0.02)], _AMBER, is_line=True)

    def _step(self) -> None:
        for name, left in self._left.items():
            pose = self._physics.body(name).pose
            if left and (pose.tilt > 0.5 or self._flows[name] > 1e-9):
                steady = outflow.steady_flow(
                    _INSIDE, _VISCOSITY, np.array([pose.tilt]), _INSIDE.content - np.array([left])
                )
                self._flows[name] += (self._gain * steady.item() - self._flows[name]) * _TICK / outflow.LAG
                self._left[name] -= (volume := min(left, self._flows[name] * _TICK))
                self._fall(volume, pose @ _LIP)
        for name, held in self._held.items():
            tilt = self._physics.body(name).pose.tilt if held else 0.0
            room = max(0.0, 1 - _RADIUS * math.tan(min(tilt, 1.5)) / GLASS.size[2]) * _CAPACITY
            self._held[name], self._spilled = min(held, room), self._spilled + max(0.0, held - room)

    def _fall(self, volume: float, lip: Pose) -> None:
        for name in self._held:
            glass = self._physics.body(name)
            if math.dist(glass.pose.position[:2], lip.position[:2]) < _RADIUS and glass.top < lip.position[2]:
                self._held[name] += volume
                return
        self._spilled += volume
