"""What a skill may ask of an arm. The same skill runs on an imagined robot and on the real one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np
from numpy.random import Generator

from tampura_controllers.scenes import Scene, perturbed
from tampura_streams import Arm, Body, Camera, Grasp, Image, Pose, Shape, grasps, suction_grasps
from tampura_streams.arms import Configuration
from tampura_streams.poses import Array, Vector

WRIST_CAMERA = Pose.at(0.06, 0, -0.04, yaw=math.pi / 2)
"""The wrist camera's pose in the tool's frame."""
HOVER = 0.1
SCALE_NOISE = 0.03

Effect = Callable[[Body], Body]

_LEAST_NOTICED = _FALLEN = 0.006
_GRASPS = 60
_ROOM = 0.01  # kept from loose bodies, whose poses are uncertain
_HEADINGS = (1.2, 0.9, 1.55, 0.6)  # left of straight out, where a level wrist has the most travel


class Robot(ABC):
    """An arm with a gripper and sensors. It plans on a believed scene, and only its sensors see the truth."""

    wrist_pixels = 64

    def __init__(self, arm: Arm, rng: Generator) -> None:
        self.arm, self.rng, self.configuration = arm, rng, arm.home
        self.hits: list[str] = []
        """What has stood in its way during this action, whether foreseen or felt."""
        self._before: dict[str, Body] = {}

    @property
    def tool(self) -> Pose:
        """The tool's current pose."""
        return self.arm.forward(self.configuration)

    def begin(self) -> None:
        """Start an action."""
        self.hits, self._before = [], {name: self._body(name) for name in self._names()}

    def reach(self, scene: Scene, pose: Pose) -> bool:
        """Take the tool to the pose along a collision-free path. Says whether it got there."""
        goal = self.arm.inverse(pose)
        return goal is not None and self.travel(scene, goal)

    def travel(self, scene: Scene, goal: Configuration) -> bool:
        """Move to the configuration along a collision-free path. Says whether it got there."""
        return self._is_free(scene, goal) and self._travel(scene, goal)

    def first_clear(self, scene: Scene, ways: Sequence[Sequence[Pose]], *touching: str) -> int | None:
        """The index of the first way, a row of tool poses, that is clear of all but the `touching` bodies.

        Only if there is none does the least obstructed way add to `hits`.
        """
        blocked, obstacles = [], scene.obstacles(*touching)
        kept_from = [
            (_ROOM, [one for one in obstacles if one.mass]),
            (0.0, [one for one in obstacles if not one.mass]),
        ]
        for index, way in enumerate(ways):
            configuration, hits = None, list[str]()
            for pose in way:
                if (configuration := self.arm.inverse(pose, configuration)) is None:
                    break
                for margin, bodies in kept_from:
                    hits += self.arm.hits(configuration, bodies, scene.in_hand, margin=margin)
            if configuration and not hits:
                return index
            blocked += [hits] if configuration else []
        self.hits += min(blocked, key=lambda hits: len(set(hits)), default=[])
        return None

    def approach(self, scene: Scene, pose: Pose, *touching: str, start: Pose | None = None) -> bool:
        """Come straight to the pose, from above or from `start`, and go back if anything is felt on the way.

        It does not start if it expects to hit something, other than the bodies that it may be `touching`.
        """
        above = self.arm.inverse(start := start or pose.shifted(z=HOVER))
        goal = above and self.arm.inverse(pose, above)
        if not (above and goal and self._is_free(scene, goal, *touching) and self.travel(scene, above)):
            return False
        if has_arrived := self.slide(pose):
            return has_arrived
        self.slide(start, guarded=False)
        return False

    def rise(self, height: float = HOVER) -> None:
        """Move straight up, by as much of the height as is within reach."""
        start = self.tool
        any(self.slide(start.shifted(z=height * share), guarded=False) for share in (1, 0.5, 0.25))

    def withdraw(self) -> None:
        """Move straight back, out of a grasp, as far as is within reach."""
        start = self.tool
        any(self.slide(backed(start, HOVER * share), guarded=False) for share in (1, 0.5, 0.25))

    def detect(self, scene: Scene, *names: str) -> Scene:
        """The scene with these bodies detected again, by a camera as noisy as `scene.noise`."""
        for name in names:
            body = self._body(name)
            if body.joint:
                scene = scene.swung(name, perturbed(body.pose, (*scene.noise[:2], 0.0), self.rng))
                continue
            pose = (
                body.pose
                if len(set(body.shape.size)) > 1 or not body.shape.primitives
                else _levelled(body.pose)
            )
            pose = perturbed(pose, scene.noise, self.rng)
            pose = self.tool.inverse() @ pose if name == scene.held else pose
            scene = scene.believing(scene[name].at(pose), scene.noise)
        return scene

    def notice(self, scene: Scene, *but: str) -> Scene:
        """The scene with breakages recorded, and the bodies that this action clearly moved detected again."""
        least = max(_LEAST_NOTICED, scene.noise[0])
        loose = [body.name for body in scene.obstacles(*but) if body.mass]
        moved = [name for name in loose if self._body(name).pose.distance(self._before[name].pose) > least]
        broken = self._broken()
        return self.detect(replace(scene, broken=frozenset(broken)) if broken else scene, *moved)

    def find(self, scene: Scene, sought: Iterable[Body], image: Image) -> Scene:
        """The scene with those of the sought bodies that the image shows."""
        for body in (body for body in sought if image.mask(body.name).any()):
            scene = self.detect(scene.believing(body, scene.noise), body.name)
        return scene

    def confirm(self, scene: Scene, name: str) -> Scene:
        """The scene with a body that has been set down detected again, if it has fallen."""
        has_fallen = abs(self.height_of(name) - scene[name].pose.position[2]) > _FALLEN
        return self.detect(scene, name) if has_fallen else scene

    def height_of(self, name: str) -> float:
        """The height of a body's centre, without noise: any camera tells a tower from a heap."""
        return self._body(name).pose.position[2]

    def weigh(self, name: str) -> float:
        """The mass of the held body in kilograms, from the joints' torques."""
        return self._body(name).mass + self.rng.normal(0, SCALE_NOISE)

    def classify(self, name: str, kinds: Iterable[str], clarity: float) -> Array:
        """A classifier's likelihood of each kind. The true kind scores `clarity` standard deviations more."""
        truth = np.array([kind == self._body(name).kind for kind in kinds])
        scores = clarity * (clarity * truth + self.rng.standard_normal(len(truth)))
        return np.exp(scores - scores.max())

    @abstractmethod
    def _travel(self, scene: Scene, goal: Configuration) -> bool: ...

    @abstractmethod
    def slide(self, pose: Pose, *, guarded: bool = True) -> bool:
        """Move the tool in a straight line. A guarded move stops at a contact, and adds it to `hits`."""

    @abstractmethod
    def sweep(self, pose: Pose, speed: float, name: str, effect: Effect) -> bool:
        """Move in a straight line through a body, pass the pose at that speed, and brake.

        `effect` foretells where that leaves the body. Only an imagined robot goes by it.
        """

    @abstractmethod
    def grip(self, force: float) -> float:
        """Close the fingers with so many newtons each.

        Returns the gap that is left, or a sealed cup's width.
        """

    @abstractmethod
    def has_slipped(self) -> bool:
        """Whether what it gripped has shifted between the fingers since."""

    @abstractmethod
    def release(self) -> None:
        """Open the fingers, and let things fall."""

    @abstractmethod
    def wait(self, seconds: float) -> None:
        """Hold still for that many seconds."""

    @abstractmethod
    def photograph(self, camera: Camera) -> Image:
        """The camera's depth image of the true bodies."""

    @abstractmethod
    def _names(self) -> Iterable[str]: ...

    @abstractmethod
    def _body(self, name: str) -> Body:
        """The true body, which only sensors may read."""

    @abstractmethod
    def _broken(self) -> set[str]: ...

    def _is_free(self, scene: Scene, configuration: Configuration, *but: str) -> bool:
        hits = self.arm.hits(configuration, scene.obstacles(*but), scene.in_hand)
        self.hits += hits
        return not hits


def is_level(tool: Pose) -> bool:
    """Whether the hand points sideways rather than down."""
    return tool.tilt < 0.75 * math.pi


def backed(tool: Pose, distance: float) -> Pose:
    """The pose from which the hand comes straight to a grasp."""
    return tool @ Pose.at(z=-distance)


@lru_cache(maxsize=256)
def hand_grasps(arm: Arm, shape: Shape, along: Vector) -> list[Grasp]:
    """Grasps that suit the arm's hand, which points about `along` in the shape's frame.

    The best come first.
    """
    rng = np.random.default_rng(0)
    if arm.suction:
        return list(islice(suction_grasps(shape, rng, radius=arm.suction, along=along), _GRASPS))
    return list(islice(grasps(shape, rng, opening=arm.opening, along=along), _GRASPS))


def headings(place: Pose) -> list[float]:
    """The bearings along which a level hand may point at a place, the handiest first."""
    return [math.atan2(place.position[1], place.position[0]) + turn for turn in _HEADINGS]


def _levelled(pose: Pose) -> Pose:
    """The upright pose of a cube that looks the same as this one."""
    rotation = pose.rotation
    x, y, _ = rotation[:, np.abs(rotation[2]).argmin()]
    return Pose.at(*pose.position, yaw=math.atan2(y, x))
