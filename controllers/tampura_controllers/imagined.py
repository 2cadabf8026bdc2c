"""A robot for mental simulation. Geometry and statics stand in for physics, in under a millisecond."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from tampura_controllers.robots import Effect, Robot, is_level
from tampura_controllers.scenes import Scene, swung
from tampura_streams import Arm, Body, Camera, Image, Pose, panda
from tampura_streams.arms import Configuration
from tampura_streams.grasps import chord
from tampura_streams.grippers import VACUUM, seals
from tampura_streams.placements import falling

_GRAVITY = 9.81
_PAD = 0.007  # how far to either side of its middle a finger's pad still grips
# The torque that the pads hold, over their friction force. Both figures are fitted to the physical robot.
_PAD_LEVER, _LEVER_SCATTER = 0.006, 0.25
_CHECKED_EVERY, _LARGEST_TURN = 0.02, 0.5
_DOWN = np.array([0.0, 0.0, -1.0])


class ImaginedRobot(Robot):
    """An arm that acts on one sampled state: the given `bodies`, or else a sample of the scene.

    It assumes that a collision-free path exists wherever both ends are free.
    """

    def __init__(
        self, scene: Scene, rng: Generator, bodies: Iterable[Body] | None = None, arm: Arm | None = None
    ) -> None:
        super().__init__(arm or panda(), rng)
        self._bodies = {body.name: body for body in (scene.draw(rng) if bodies is None else bodies)}
        self._held = self._bodies.pop(scene.held) if scene.held else None
        self._crushed: set[str] = set()
        self._slips = False
        self._handle: tuple[str, Pose] | None = None
        """The drawer or door that it has by the handle, with that body's pose in the tool's frame."""
        self.begin()

    def _travel(self, scene: Scene, goal: Configuration) -> bool:
        self.configuration = goal
        return True

    def slide(self, pose: Pose, *, guarded: bool = True) -> bool:
        start = self.tool  # the hand is wider higher up, so of a move straight down the end is enough
        steps = 1 + guarded * int(math.dist(start.position[:2], pose.position[:2]) / _CHECKED_EVERY)
        steps = max(steps, math.ceil(start.angle(pose) / _LARGEST_TURN))
        for way in (*(start.towards(pose, step / steps) for step in range(1, steps)), pose):
            if (goal := self.arm.inverse(way, self.configuration)) is None:
                return False
            if guarded and (hits := self.arm.hits(goal, self._bodies.values(), self._held)):
                self.hits += hits
                return False
            self.configuration = goal
        if self._handle:
            name, grip = self._handle
            self._bodies |= swung(self._bodies[name], pose @ grip, self._bodies.values())
        return True

    def sweep(self, pose: Pose, speed: float, name: str, effect: Effect) -> bool:
        if has_swept := self.slide(pose, guarded=False):
            self._bodies[name] = effect(self._bodies[name])
        return has_swept

    def grip(self, force: float) -> float:
        tool, reach = self.tool, self.arm.opening / 2
        for body in self._bodies.values():
            is_near = body.pose.distance(tool) < body.shape.radius + body.shape.size[2] + reach
            if not (body.joint or (body.mass and is_near)):
                continue
            if radius := self.arm.suction:
                sides = (-radius, radius) if seals(body, tool, radius) else None
            else:
                chords = (chord(body, tool @ Pose.at(offset), reach) for offset in (0.0, -_PAD, _PAD))
                sides = next(filter(None, chords), None)
            if sides and body.joint:
                self._handle = body.name, tool.inverse() @ body.pose
            elif sides and radius:
                self._held = self._bodies.pop(body.name).within(tool.inverse())
                self._slips = body.mass * _GRAVITY > VACUUM * math.pi * radius**2
            elif sides:
                self._held = _squared(self._bodies.pop(body.name), tool, sides)
                torque = body.mass * _GRAVITY * abs(self._held.pose.position[0])
                lever = _PAD_LEVER * self.rng.lognormal(0, _LEVER_SCATTER)
                load = math.hypot(body.mass * _GRAVITY, torque / lever)
                self._slips = load > 2 * force * body.friction
                if force > body.strength:
                    self._crushed.add(body.name)
            if sides:
                return sides[1] - sides[0]
        return 0.0

    def has_slipped(self) -> bool:
        return self._slips

    def release(self) -> None:
        self._handle = None
        if self._held is None:
            return
        tower = [self._dropped(self._body(self._held.name))]
        self._held, self._slips, self._bodies[tower[0].name] = None, False, tower[0]
        while (support := self._support(tower[0])) and support.mass:
            tower.insert(0, support)
        for body in falling(tower):
            self._bodies[body.name] = body.at(body.pose.shifted(z=tower[0].bottom - body.bottom))

    def wait(self, seconds: float) -> None:
        """Do nothing, since no imagined body moves by itself."""

    def photograph(self, camera: Camera) -> Image:
        return camera.render(self._bodies.values())

    def _names(self) -> Iterable[str]:
        return [*self._bodies, self._held.name] if self._held else self._bodies

    def _body(self, name: str) -> Body:
        if self._held and name == self._held.name:
            return self._held.at(self.tool @ self._held.pose)
        return self._bodies[name]

    def _broken(self) -> set[str]:
        return self._crushed

    def _dropped(self, body: Body) -> Body:
        """Straight down, onto whatever is under its centre of mass."""
        drops = [float(other.ranges(body.pose.position, _DOWN)) for other in self._under(body)]
        return body.at(body.pose.shifted(z=body.pose.position[2] - body.bottom - min(drops, default=1.0)))

    def _support(self, body: Body) -> Body | None:
        level = (other for other in self._under(body) if abs(other.top - body.bottom) < 0.002)
        return min(level, key=lambda other: other.pose.distance(body.pose), default=None)

    def _under(self, body: Body) -> list[Body]:
        place = body.pose.position
        return [
            other
            for other in self._bodies.values()
            if other.bottom < body.bottom
            and math.dist(other.pose.position[:2], place[:2]) < other.shape.radius
            and other.gaps(place) < 0
        ]


def _squared(body: Body, tool: Pose, sides: tuple[float, float]) -> Body:
    """In the tool's frame, as the closing fingers leave it: centred between them, and square to them."""
    x, y, z = (local := tool.inverse() @ body.pose).position
    if is_level(tool) or not body.shape.primitives:
        return body.at(local.shifted(y=-sum(sides) / 2))
    yaw = local.yaw if body.shape.parts[0].is_round else round(local.yaw / (math.pi / 2)) * math.pi / 2
    along = math.cos(yaw - local.yaw) * x - math.sin(yaw - local.yaw) * (y - sum(sides) / 2)
    across = math.sin(yaw - local.yaw) * x + math.cos(yaw - local.yaw) * (y - sum(sides) / 2)
    return body.at(Pose.at(along, across, z, yaw=yaw, roll=math.pi))
