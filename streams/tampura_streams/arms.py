"""An arm's kinematics: verified inverse kinematics, straight lines and collision checks."""

import math
import threading
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np

from tampura_streams.bullet import Client, planning_client, pybullet, silence
from tampura_streams.collisions import contacts, touch
from tampura_streams.grippers import Fingers
from tampura_streams.poses import Array, Pose
from tampura_streams.shapes import Body, Part, Shape
from tampura_streams.urdfs import TOOL, Urdf, UrdfJoint

Configuration = tuple[float, ...]

_MOST_DISTANCE, _MOST_ANGLE = 5e-4, 5e-3  # between a target and what a solution really reaches
_DAMPING = 0.005  # PyBullet's own is so high that 200 iterations fall short
_LINE_STEP, _LARGEST_JUMP = 0.02, 0.5
_LEVEL, _ROLL = 0.6, 1.3  # radians
_ATLAS = 3000
_ORIGIN = Pose()


class Arm:
    """A serial arm on a fixed base, from its URDF. Its joints are those between the base and the link `tool`.

    Poses are those of the tool, which is at `offset` from that link. Its z axis points out of the hand, and
    fingers close along its y axis. Any joints beyond the arm's own are a parallel gripper. `suction` is the
    radius of a suction cup at the tool. Inverse kinematics starts near `home`, and then from `restarts`
    others.
    """

    def __init__(
        self,
        urdf: str | Path,
        tool: str,
        home: Configuration,
        *,
        offset: Pose | None = None,
        base: Pose = _ORIGIN,
        suction: float = 0.0,
        restarts: int = 4,
    ) -> None:
        self.urdf, self.home, self.base, self.suction = Path(urdf), tuple(map(float, home)), base, suction
        self._file, self._mount, self._restarts = Urdf(urdf), (tool, offset, suction), restarts
        chain = [joint for joint in self._file.chain(tool) if joint.kind != "fixed"]
        self._check(chain)
        self._client, self._lock = planning_client(), threading.RLock()
        self._id = self.load(self._client, visible=False)
        links = [self._client.getJointInfo(self._id, n) for n in range(self._client.getNumJoints(self._id))]
        numbers = {link[12].decode(): link[0] for link in links}
        hand = [name for name in numbers if chain[-1] in self._chain_to(name)[:-1]]
        fingers = [self._file.joints[n] for n in hand if n != TOOL and self._file.joints[n].kind != "fixed"]
        self.tool = numbers[TOOL if offset else tool]
        self.joints = [numbers[joint.child] for joint in chain]
        self.fingers = [numbers[joint.child] for joint in fingers]
        self.lower, self.upper, self.torques, self.speeds = np.array([links[n][8:12] for n in self.joints]).T
        self._moving = [link[0] for link in links if link[2] != pybullet.JOINT_FIXED]
        self._turns = np.array([joint.kind != "prismatic" for joint in chain])
        self._boxes = self._link_boxes(len(links))
        self._folding = self._folding_pairs()
        carried = [numbers[name] for name in hand if {*self._chain_to(name)} & {*fingers}]
        tips_at = partial(self._tips, [n for n in carried if n in self._boxes])
        self.gripper = Fingers.measured(self._file, fingers, tips_at) if fingers and not suction else None
        self.opening = float(self.gripper.gaps[-1]) if self.gripper else 0.0
        self.inverse = lru_cache(maxsize=20_000)(self._inverse)

    def load(self, client: Client, *, visible: bool) -> int:
        """Load the arm into a client, and return its PyBullet id."""
        flags = 0 if visible else pybullet.URDF_IGNORE_VISUAL_SHAPES
        with self._file.for_pybullet(*self._mount) as path, silence():
            try:
                return int(client.loadURDF(path, *self.base, useFixedBase=True, flags=flags))
            except pybullet.error:
                raise self._file.error(
                    "PyBullet cannot load it. It reads meshes as OBJ, STL or DAE"
                ) from None

    def forward(self, configuration: Configuration) -> Pose:
        """The tool's pose, by forward kinematics."""
        return self.link_pose(configuration, self.tool)

    def link_pose(self, configuration: Configuration, link: int) -> Pose:
        """The pose of the link with this PyBullet number."""
        with self._lock:
            self._set(configuration)
            return self._frame(link)

    def _inverse(self, pose: Pose, near: Configuration | None = None) -> Configuration | None:
        """A configuration that reaches the pose, within the limits and clear of itself. `near` is a start."""
        for guess in [near] if near else self._guesses(pose):
            with self._lock:
                self._set(guess)
                moving = self._client.calculateInverseKinematics(
                    self._id,
                    self.tool,
                    *pose,
                    jointDamping=[_DAMPING] * len(self._moving),
                    maxNumIterations=60,
                    residualThreshold=1e-6,
                )
                solution = self._unwound([moving[self._moving.index(joint)] for joint in self.joints], near)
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
            return not any(map(self._links_touch, self._folding))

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
            self._open(self.opening if opening is None else opening)
            held = held and held.at(tool @ held.pose)
            return [
                body.name
                for body in obstacles
                if any(link > self.joints[0] for link in contacts(self._id, body, margin))
                or (held and touch(held, body, margin))
            ]

    def boxes(self, configuration: Configuration, opening: float | None = None) -> list[Body]:
        """A box around each link, by which a camera can tell the arm from other things."""
        with self._lock:
            self._set(configuration)
            self._open(self.opening if opening is None else opening)
            return [Body(f"link {n}", box, self._frame(n), 0.0) for n, box in self._boxes.items()]

    def _guesses(self, pose: Pose) -> Iterator[Configuration]:
        """Seeds for inverse kinematics: home facing the target, with the two best turns of the wrist.

        For a hand that is nearer level than upright, the forearm may be rolled to either side. The restarts
        are the random configurations whose tool is nearest to the target.
        """
        if len(self.home) > 2 and self._turns[0]:
            x, y, _ = (self.base.inverse() @ pose).position
            facing = math.remainder(math.atan2(y, x) - self._bearing, math.tau)
            turns = np.linspace(max(self.lower[-1], -math.pi), min(self.upper[-1], math.pi), 8)[1:-1].tolist()
            middles = [self.home[1:-1]]
            if abs(pose.tilt - math.pi / 2) < _LEVEL and len(self.home) > 4:
                *upper, roll, bend = self.home[1:-1]
                middles += [(*upper, roll + turn, bend) for turn in (-_ROLL, _ROLL)]
            guesses = [(facing, *middle, turn) for middle in middles for turn in turns]
            yield from sorted(guesses, key=lambda guess: self.forward(guess).angle(pose))[:2]
        else:
            yield self.home
        if self._restarts:
            configurations, places, turnings = self._atlas
            misses = np.linalg.norm(places - pose.position, axis=1) + 0.5 * (
                1 - (turnings @ pose.orientation) ** 2
            )
            yield from map(tuple, configurations[np.argsort(misses)[: self._restarts]].tolist())

    @cached_property
    def _bearing(self) -> float:
        """Where the tool points to from the base, at home with the first joint at 0."""
        x, y, _ = (self.base.inverse() @ self.forward((0.0, *self.home[1:]))).position
        return round(math.atan2(y, x) / (math.pi / 2)) * math.pi / 2

    @cached_property
    def _atlas(self) -> tuple[Array, Array, Array]:
        """Random configurations, with their tools' positions and orientations."""
        low, high = (
            np.maximum(self.lower, np.subtract(self.home, 3)),
            np.minimum(self.upper, np.add(self.home, 3)),
        )
        configurations = np.random.default_rng(0).uniform(low, high, (_ATLAS, len(self.home)))
        places, turnings = zip(*(self.forward(tuple(one)) for one in configurations.tolist()), strict=True)
        return configurations, np.array(places), np.array(turnings)

    def _unwound(self, angles: list[float], near: Configuration | None) -> Configuration:
        """Without whole turns away from home, unless the arm must stay near a configuration."""
        if near:
            return tuple(angles)
        own = np.array(angles)
        unwound = own - math.tau * np.round((own - self.home) / math.tau) * self._turns
        return tuple(np.where((self.lower <= unwound) & (unwound <= self.upper), unwound, own).tolist())

    def _check(self, chain: list[UrdfJoint]) -> None:
        if not all(isinstance(pose, Pose) for pose in (self.base, self._mount[1] or _ORIGIN)):
            raise self._file.error("its offset and its base must be poses, such as Pose.at(z=0.1)")
        if not 0 <= self.suction < 0.2:
            raise self._file.error(f"suction is a cup's radius in metres, and cannot be {self.suction:g}")
        if not chain or len(self.home) != len(chain):
            names = ", ".join(joint.name for joint in chain)
            raise self._file.error(
                f"it has {len(chain)} joints up to '{self._mount[0]}' ({names}), and home has "
                f"{len(self.home)} angles"
            )
        for (name, *_, (lower, upper), _), angle in zip(chain, self.home, strict=True):
            if not lower <= angle <= upper:
                raise self._file.error(
                    f"home has {angle:g} for '{name}', whose limits are {lower:g} and {upper:g}"
                )

    def _chain_to(self, link: str) -> list[UrdfJoint]:
        return [] if link == TOOL else self._file.chain(link)

    def _link_boxes(self, count: int) -> dict[int, Shape]:
        """Each solid link's bounding box in its own frame, which is moved onto the world's to find it."""
        client, boxes = self._client, {}
        base = Pose(*client.getBasePositionAndOrientation(self._id))
        for link in (link for link in range(-1, count) if client.getCollisionShapeData(self._id, link)):
            client.resetBasePositionAndOrientation(self._id, *(self._frame(link).inverse() @ base))
            low, high = np.array(client.getAABB(self._id, link))
            client.resetBasePositionAndOrientation(self._id, *base)
            boxes[link] = Shape((Part(tuple((high - low).tolist()), tuple(((low + high) / 2).tolist())),))
        return boxes

    def _folding_pairs(self) -> list[tuple[int, int]]:
        """The links at the base, with those from the wrist on that do not touch them at home."""
        self._set(self.home)
        first, wrist = self.joints[:2][-1], self.joints[-2:][0]
        pairs = [(a, b) for a in self._boxes for b in self._boxes if a <= first and b >= max(wrist, a + 2)]
        return [pair for pair in pairs if not self._links_touch(pair)]

    def _links_touch(self, pair: tuple[int, int]) -> bool:
        return bool(self._client.getClosestPoints(self._id, self._id, 0.0, *pair))

    def _tips(self, links: list[int], positions: Array) -> Array:
        """The far ends of the two links that reach farthest from the wrist, in the tool's frame."""
        if len(links) < 2:
            raise self._file.error("its gripper needs two fingers with collision geometry")
        self._client.resetJointStatesMultiDof(self._id, self.fingers, [(one,) for one in positions.tolist()])
        wrist, back = self._frame(self.joints[-1]).position, self._frame(self.tool).inverse()
        boxes = [Body("", self._boxes[link], self._frame(link)).box_corners() for link in links]
        out = np.mean(boxes, axis=(0, 1)) - wrist
        ends = [corners[np.argsort(corners @ out)[-4:]].mean(axis=0) for corners in boxes]
        return back.apply(sorted(ends, key=lambda end: end @ out)[-2:])

    def _frame(self, link: int) -> Pose:
        if link < 0:
            return Pose(*self._client.getBasePositionAndOrientation(self._id))
        return Pose(*self._client.getLinkState(self._id, link, computeForwardKinematics=True)[4:6])

    def _set(self, configuration: Configuration) -> None:
        self._client.resetJointStatesMultiDof(self._id, self.joints, [(angle,) for angle in configuration])

    def _open(self, gap: float) -> None:
        if self.gripper:
            self._client.resetJointStatesMultiDof(self._id, self.fingers, _finger_states(self.gripper, gap))


@lru_cache(maxsize=64)
def _finger_states(gripper: Fingers, gap: float) -> list[tuple[float]]:
    return [(position,) for position in gripper.at(gap)]
