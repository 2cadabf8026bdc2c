"""The hands of a robot in physics: fingers that motors close, and a suction cup."""

import math
from typing import Protocol

import numpy as np

from tampura_controllers.physics import Physics
from tampura_streams import Arm, Body, Pose
from tampura_streams.bullet import pybullet
from tampura_streams.grippers import VACUUM, Fingers, seals

_FINGER_SPEED, _OPENING_FORCE = 0.1, 20.0
_INERTIA = 0.02  # kg m², as of a geared motor
_TORSION = 0.005  # metres; the Panda's own 0.1 would hold any load by its very end


class Hand(Protocol):
    """What takes hold of bodies."""

    @property
    def gap(self) -> float:
        """The gap between the fingers, or a sealed cup's width."""

    def close(self, force: float, tool: Pose) -> dict[str, float]:
        """Take hold. Returns the force on each body that can move."""

    def open(self) -> None:
        """Let go."""

    def holds(self, name: str) -> bool:
        """Whether it still has the body that it took."""


class MotorFingers:
    """A parallel gripper. Each joint has a motor, and gears keep them in step, as one motor would."""

    def __init__(self, physics: Physics, robot: int, arm: Arm, gripper: Fingers, gap: float) -> None:
        self._physics, self._robot, self._joints, self._gripper = physics, robot, arm.fingers, gripper
        client, levers, shut = physics.client, gripper.levers, gripper.positions[0]
        for joint, position in zip(self._joints, gripper.at(gap), strict=True):
            client.resetJointState(robot, joint, position)
            client.changeDynamics(robot, joint, spinningFriction=_TORSION, lateralFriction=1.0)
            if len(self._joints) > 2:  # the solver keeps a linkage's light links in step only if inert
                client.changeDynamics(robot, joint, localInertiaDiagonal=(_INERTIA,) * 3)
        for joint, lever, offset in zip(self._joints[1:], levers[1:], shut[1:], strict=True):
            ends, ratio = (robot, self._joints[0], robot, joint), levers[0] / lever
            gear = client.createConstraint(*ends, pybullet.JOINT_GEAR, (1, 0, 0), (0, 0, 0), (0, 0, 0))
            lag = ratio * shut[0] - offset
            client.changeConstraint(
                gear, gearRatio=-1 / ratio, relativePositionTarget=lag, erp=0.1, maxForce=200
            )
        self._drive(arm.opening, _OPENING_FORCE)

    @property
    def gap(self) -> float:
        """The gap between the fingers."""
        states = self._physics.client.getJointStates(self._robot, self._joints)
        return self._gripper.gap([state[0] for state in states])

    def close(self, force: float, tool: Pose) -> dict[str, float]:
        self._drive(0.0, force)
        while True:
            gap = self.gap
            self._physics.run(0.1)
            if gap - self.gap < 2e-4:
                break
        forces = self._physics.forces(self._robot).items()
        return {name: force for name, force in forces if _can_move(self._physics.bodies[name])}

    def open(self) -> None:
        self._drive(opening := float(self._gripper.gaps[-1]), _OPENING_FORCE)
        self._physics.run((opening - self.gap) / 2 / _FINGER_SPEED)

    def holds(self, name: str) -> bool:
        return name in self._physics.forces(self._robot)

    def _drive(self, gap: float, force: float) -> None:
        levers = np.abs(self._gripper.levers).tolist()
        for joint, position, lever in zip(self._joints, self._gripper.at(gap), levers, strict=True):
            self._physics.client.setJointMotorControl2(
                self._robot,
                joint,
                pybullet.POSITION_CONTROL,
                position,
                force=2 * force * lever / len(levers),
                positionGain=0.5,
                maxVelocity=_FINGER_SPEED / lever,
            )


class SuctionCup:
    """A cup that bonds a body to the tool if its whole lip meets it, with the force of a vacuum."""

    def __init__(self, physics: Physics, robot: int, arm: Arm) -> None:
        self._physics, self._robot, self._arm = physics, robot, arm
        self._bond: int | None = None
        self.gap = 0.0

    def close(self, force: float, tool: Pose) -> dict[str, float]:
        physics, radius = self._physics, self._arm.suction
        physics.run(0.1)
        for name in (name for name, body in physics.bodies.items() if _can_move(body) and self._bond is None):
            if seals(body := physics.body(name), tool, radius):
                place, turn = body.pose.inverse() @ tool
                ends = self._robot, self._arm.tool, physics.ids[name], 0 if body.joint else -1
                self._bond = physics.client.createConstraint(
                    *ends, pybullet.JOINT_FIXED, (0, 0, 0), (0, 0, 0), place, (0, 0, 0, 1), turn
                )
                physics.client.changeConstraint(self._bond, maxForce=VACUUM * math.pi * radius**2)
                self.gap = 2 * radius
                return {name: 0.0}
        return {}

    def open(self) -> None:
        if self._bond is not None:
            self._physics.client.removeConstraint(self._bond)
        self._bond, self.gap = None, 0.0

    def holds(self, name: str) -> bool:
        return self._bond is not None


def _can_move(body: Body) -> bool:
    return bool(body.mass or body.joint)
