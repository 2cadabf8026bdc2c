"""An arm's kinematics: verified inverse kinematics, straight lines and collision checks."""

import math
import threading
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pybullet_data

from tampura_streams.bullet import Client, planning_client, pybullet
from tampura_streams.collisions import contacts, touch
from tampura_streams.poses import Pose
from tampura_streams.shapes import Body

Configuration = tuple[float, ...]

_MOST_DISTANCE, _MOST_ANGLE = 5e-4, 5e-3  # between a target and what a solution really reaches
_DAMPING = 0.005  # PyBullet's own is so high that 200 iterations fall short
_LINE_STEP, _LARGEST_JUMP = 0.02, 0.5
_LEVEL, _ROLL = 0.6, 1.3  # radians
_FOLDING_LINKS = 3  # so many links at the base can be hit by those from the wrist on


class Arm:
    """A chain of revolute joints on a fixed base at the origin, with any prismatic joints as fingers.

    Poses are those of the link named `tool`. Its z axis points out of the hand, and the fingers
    close along its y axis.
    """

    def __init__(self, urdf: str | Path, tool: str, home: Configuration) -> None:
        self.urdf, self.home = Path(urdf), home
        self._client, self._lock = planning_client(), threading.RLock()
        self._id = self.load(self._client, visible=False)
        links = [self._client.getJointInfo(self._id, n) for n in range(self._client.getNumJoints(self._id))]
        self.joints = [link[0] for link in links if link[2] == pybullet.JOINT_REVOLUTE]
        self.fingers = [link[0] for link in links if link[2] == pybullet.JOINT_PRISMATIC]
        if tool not in (names := [link[12].decode() for link in links]):
            raise ValueError(f"{self.urdf.name} has no link '{tool}', only {', '.join(names)}")
        if len(home) != len(self.joints):
            raise ValueError(
                f"{self.urdf.name} has {len(self.joints)} joints, and home has {len(home)} angles"
            )
        self.tool = names.index(tool)
        self.lower, self.upper, self.torques, self.speeds = np.array([links[n][8:12] for n in self.joints]).T
        self.opening = float(sum(links[finger][9] for finger in self.fingers))
        self.inverse = lru_cache(maxsize=20_000)(self._inverse)

    def load(self, client: Client, *, visible: bool) -> int:
        """Load the arm into a client, and return its PyBullet id."""
        flags = 0 if visible else pybullet.URDF_IGNORE_VISUAL_SHAPES
        return int(client.loadURDF(str(self.urdf), useFixedBase=True, flags=flags))

    def forward(self, configuration: Configuration) -> Pose:
        """The tool's pose, by forward kinematics."""
        with self._lock:
            self._set(configuration)
            return Pose(*self._client.getLinkState(self._id, self.tool, computeForwardKinematics=True)[4:6])

    def _inverse(self, pose: Pose, near: Configuration | None = None) -> Configuration | None:
        """A configuration that reaches the pose, within the limits and clear of itself. `near` is a start."""
        for guess in [near] if near else self._guesses(pose):
            with self._lock:
                self._set(guess)
                solution: Configuration = self._client.calculateInverseKinematics(
                    self._id,
                    self.tool,
                    *pose,
                    jointDamping=[_DAMPING] * len(self.joints + self.fingers),
                    maxNumIterations=60,
                    residualThreshold=1e-6,
                )[: len(self.joints)]
                reached = self.forward(solution)
                is_exact = reached.distance(pose) < _MOST_DISTANCE and reached.angle(pose) < _MOST_ANGLE
                if is_exact and self.allows(solution):
                    return solution
                # PyBullet judges convergence by position alone, so it gives a pure rotation only one step.
                if near and self.forward(near).distance(pose) < _MOST_DISTANCE < reached.distance(pose):
                    return self._inverse(pose, solution)
        return None

    def line(self, start: Configuration, goal: Pose) -> list[Configuration] | None:
        """Configurations at even steps along a straight line of the tool, the start first, or None."""
        origin, path = self.forward(start), [start]
        steps = max(1, math.ceil(max(origin.distance(goal), 0.1 * origin.angle(goal)) / _LINE_STEP))
        for step in range(1, steps + 1):
            following = self._inverse(origin.towards(goal, step / steps), path[-1])
            if following is None or math.dist(following, path[-1]) > _LARGEST_JUMP:
                return None
            path.append(following)
        return path

    def allows(self, configuration: Configuration) -> bool:
        """Whether the configuration is within the joints' limits and free of self-collision."""
        if not np.all((self.lower <= configuration) & (configuration <= self.upper)):
            return False
        with self._lock:
            self._set(configuration)
            return not any(
                self._client.getClosestPoints(self._id, self._id, 0.0, base, wrist)
                for base in range(-1, _FOLDING_LINKS - 1)
                for wrist in range(self.joints[-2], self.tool)
            )

    def hits(
        self,
        configuration: Configuration,
        obstacles: Iterable[Body],
        held: Body | None = None,
        *,
        margin: float = 0.0,
        opening: float | None = None,
    ) -> list[str]:
        """The obstacles within the margin of the arm, or of a body held at a pose in the tool's frame."""
        with self._lock:
            tool = self.forward(configuration)
            for finger in self.fingers:
                gap = self.opening if opening is None else opening
                self._client.resetJointState(self._id, finger, gap / len(self.fingers))
            held = held and held.at(tool @ held.pose)
            return [
                body.name
                for body in obstacles
                if any(link > self.joints[0] for link in contacts(self._id, body, margin))
                or (held and touch(held, body, margin))
            ]

    def _guesses(self, pose: Pose) -> Iterator[Configuration]:
        """Seeds for inverse kinematics: home facing the target, with the two best turns of the wrist.

        For a hand that is nearer level than upright, the forearm may be rolled to either side.
        """
        x, y, _ = pose.position
        turns = np.linspace(self.lower[-1], self.upper[-1], 8)[1:-1].tolist()
        middles = [self.home[1:-1]]
        if abs(pose.tilt - math.pi / 2) < _LEVEL and len(self.home) > 4:
            *upper, roll, bend = self.home[1:-1]
            middles += [(*upper, roll + turn, bend) for turn in (-_ROLL, _ROLL)]
        guesses = [(math.atan2(y, x), *middle, turn) for middle in middles for turn in turns]
        yield from sorted(guesses, key=lambda guess: self.forward(guess).angle(pose))[:2]

    def _set(self, configuration: Configuration) -> None:
        self._client.resetJointStatesMultiDof(self._id, self.joints, [(angle,) for angle in configuration])


@cache
def panda() -> Arm:
    """The Franka Emika Panda. Its tool frame lies between the finger tips."""
    urdf = Path(pybullet_data.getDataPath()) / "franka_panda" / "panda.urdf"
    return Arm(urdf, "panda_grasptarget", (0.0, -0.5, 0.0, -2.3, 0.0, 1.8, math.pi / 4))
