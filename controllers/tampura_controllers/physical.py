"""The robot that executes: motors follow planned paths in PyBullet, and contact decides what happens."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.random import Generator

from tampura_controllers.hands import Hand, MotorFingers, SuctionCup
from tampura_controllers.physics import TICK, Physics
from tampura_controllers.robots import Effect, Robot
from tampura_controllers.scenes import Scene
from tampura_streams import Arm, Body, Camera, Image, Pose, joint_path, panda
from tampura_streams.arms import Configuration
from tampura_streams.bullet import pybullet
from tampura_streams.poses import Array

_SPEED_SHARE = 0.5  # of the joints' limits, on average over a free move
_SLIDING_SPEED, _BRAKING = 0.2, 20.0
_FASTEST = 2.7  # radians a second, whatever a URDF allows
_FELT = 0.3  # newtons
_SLIPPED_DISTANCE, _SLIPPED_ANGLE = 0.008, 0.1
_FIRMEST = 70.0


class PhysicalRobot(Robot):
    """An arm driven by motors in PyBullet. It starts at home, gripping the body named `holding`."""

    def __init__(
        self, physics: Physics, rng: Generator, *, holding: str | None = None, arm: Arm | None = None
    ) -> None:
        super().__init__(arm or panda(), rng)
        self.physics, self._client = physics, physics.client
        self.id = self.arm.load(self._client, visible=physics.display.is_watched)
        self._crushed: set[str] = set()
        self._grip: tuple[str, Pose] | None = None
        self._hand = self._assemble(physics.bodies[holding] if holding else None)
        if holding:
            self.grip(_FIRMEST)
        self.begin()

    def true_scene(self) -> Scene:
        """The bodies as they really are, for a world to judge by. No skill may look at it."""
        held = self._grip[0] if self._grip and self._hand.holds(self._grip[0]) else None
        bodies = {name: self._body(name) for name in self._names()}
        if held:
            bodies[held] = bodies[held].at(self._in_hand(held))
        return Scene(bodies, held=held, broken=frozenset(self._crushed))

    def must_stop(self, ahead: Array) -> bool:
        """Whether to interrupt a free or guarded move, given the configurations ahead. For subclasses."""
        return False

    def _travel(self, scene: Scene, goal: Configuration) -> bool:
        avoided = [one for one in scene.unexplored if not self.arm.hits(goal, [one], scene.in_hand)]
        for extra in (avoided, []) if avoided else ([],):
            obstacles = scene.obstacles() + extra
            if path := joint_path(self.arm, self.configuration, goal, obstacles, scene.in_hand, rng=self.rng):
                return self.follow(path)
        return False

    def follow(self, path: Sequence[Configuration]) -> bool:
        """Follow a path from the current configuration. If it must stop, it backs out and returns False."""
        speeds = np.minimum(self.arm.speeds, _FASTEST)
        times = np.cumsum(np.abs(np.diff(path, axis=0, prepend=[path[0]]) / speeds).max(axis=1))
        ticks = _resampled(path, times, _eased(0.15 + times[-1] / _SPEED_SHARE))
        if (done := self._follow(ticks, guarded=False, stoppable=True)) < len(ticks):
            self._follow(ticks[: done + 1][::-1], guarded=False)
        return done == len(ticks)

    def track(self, pose: Pose, seconds: float) -> bool:
        """Make one step of a servo loop to a nearby pose. If that is out of reach, wait and return False."""
        goal = self.arm.line(self.configuration, pose)
        ticks = round(seconds / TICK)
        self._follow(
            np.linspace(self.configuration, (goal or [self.configuration])[-1], ticks + 1)[1:], guarded=False
        )
        return goal is not None

    def slide(self, pose: Pose, *, guarded: bool = True) -> bool:
        if (path := self.arm.line(self.configuration, pose)) is None:
            return False
        shares = _eased(0.1 + self.tool.distance(pose) / _SLIDING_SPEED)
        ticks = _resampled(path, np.linspace(0, 1, len(path)), shares)
        return self._follow(ticks, guarded=guarded, stoppable=guarded) == len(ticks)

    def sweep(self, pose: Pose, speed: float, name: str, effect: Effect) -> bool:
        start = self.tool
        stroke, overrun = start.distance(pose), speed**2 / (2 * _BRAKING)
        end = Pose(start.towards(pose, 1 + overrun / stroke).position, pose.orientation)
        if (path := self.arm.line(self.configuration, end)) is None:
            return False
        # It gains speed nearly to the end, and so catches up with a body that the first touch has kicked.
        times = np.cumsum([0, 1.8 * stroke / speed, 0.1 * stroke / speed, speed / _BRAKING])
        driven = np.cumsum(np.interp(np.arange(TICK / 2, times[-1] + TICK, TICK), times, [0, 1, 1, 0]))
        self._follow(_resampled(path, np.linspace(0, 1, len(path)), driven / driven[-1]), guarded=False)
        self.physics.settle(4.0)
        return True

    def grip(self, force: float) -> float:
        pressed = self._hand.close(force, self._true_tool())
        for name, pressure in pressed.items():
            if pressure > self.physics.bodies[name].strength:
                self._crushed.add(name)
                self._client.changeVisualShape(self.physics.ids[name], -1, rgbaColor=(0.1, 0.1, 0.1, 1))
        if name_held := max(pressed, key=lambda name: pressed[name], default=None):
            self._grip = name_held, self._in_hand(name_held)
        return self._hand.gap

    def has_slipped(self) -> bool:
        if self._grip is None:
            return True
        then, now = self._grip[1], self._in_hand(self._grip[0])
        return now.distance(then) > _SLIPPED_DISTANCE or now.angle(then) > _SLIPPED_ANGLE

    def release(self) -> None:
        self._grip = None
        self._hand.open()
        self.physics.settle(1.5)

    def wait(self, seconds: float) -> None:
        self.physics.run(seconds)

    def photograph(self, camera: Camera) -> Image:
        return self.physics.photograph(camera)

    def _names(self) -> Iterable[str]:
        return self.physics.ids

    def _body(self, name: str) -> Body:
        return self.physics.body(name)

    def _broken(self) -> set[str]:
        return self._crushed

    def _assemble(self, held: Body | None) -> Hand:
        arm = self.arm
        self._client.resetJointStatesMultiDof(self.id, arm.joints, [(angle,) for angle in arm.home])
        self._command(arm.home, [0.0] * len(arm.home))
        if arm.gripper is None:
            return SuctionCup(self.physics, self.id, arm)
        return MotorFingers(
            self.physics, self.id, arm, arm.gripper, held.shape.size[1] if held else arm.opening
        )

    def _follow(self, ticks: Array, *, guarded: bool, stoppable: bool = False) -> int:
        """Go through the configurations, one a tick. Returns how many were reached."""
        velocities = np.diff(ticks, axis=0, prepend=[self.configuration]) / TICK
        done = 0
        for target, velocity in zip(ticks.tolist(), velocities.tolist(), strict=True):
            if (stoppable and self.must_stop(ticks[done:])) or (guarded and self._feels()):
                break
            self._command(self.configuration, velocity)
            self.physics.step()
            self.configuration, done = tuple(target), done + 1
        self._command(self.configuration, [0.0] * len(self.configuration))
        return done

    def _feels(self) -> bool:
        forces, held = self.physics.forces(self.id), self._grip[0] if self._grip else None
        if held:  # it may graze the table
            on_held = self.physics.forces(self.physics.ids[held])
            forces |= {name: force for name, force in on_held.items() if self.physics.bodies[name].mass}
        felt = [name for name, force in forces.items() if force > _FELT and name != held]
        self.hits += felt
        return bool(felt)

    def _command(self, positions: Sequence[float], velocities: Sequence[float]) -> None:
        self._client.setJointMotorControlArray(
            self.id,
            self.arm.joints,
            pybullet.POSITION_CONTROL,
            targetPositions=positions,
            targetVelocities=velocities,
            forces=self.arm.torques,
        )

    def _true_tool(self) -> Pose:
        return Pose(*self._client.getLinkState(self.id, self.arm.tool, computeForwardKinematics=True)[4:6])

    def _in_hand(self, name: str) -> Pose:
        return self._true_tool().inverse() @ self._body(name).pose


def _eased(seconds: float) -> Array:
    """The share of the way done at each tick, from rest to rest."""
    return (1 - np.cos(np.linspace(0, math.pi, round(seconds / TICK) + 1)[1:])) / 2


def _resampled(path: Sequence[Configuration], marks: Array, shares: Array) -> Array:
    """The path interpolated at these shares of the last mark. `marks` has a time for each waypoint."""
    return np.stack([np.interp(shares * marks[-1], marks, angles) for angles in np.transpose(path)], axis=1)
