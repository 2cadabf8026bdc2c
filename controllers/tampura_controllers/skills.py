"""An arm's skills. Each takes a robot and a believed scene, acts, and returns the scene as believed after."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tampura_controllers.grasping import choose_grasp
from tampura_controllers.robots import HOVER, WRIST_CAMERA, Robot, backed, headings, is_level
from tampura_controllers.scenes import Scene
from tampura_streams import Camera, Grasp, Image, Pose
from tampura_streams.poses import Vector

_TRIAL_LIFT = 0.025
_LEAST_GAP = 0.004  # fingers closer than this hold nothing
_AIR = 0.003  # under a body when it is let go
_RIM = 0.025  # kept free inside a container
_GRIPPED = 0.0005  # the spread across the fingers
_PAD = 0.007
_HALF_TURN = Pose.at(yaw=math.pi)


def pick(robot: Robot, scene: Scene, name: str, grasp: Grasp | None = None, *, force: float = 40.0) -> Scene:
    """Grip the body, and test the grasp with a short lift. If it slips, it is set down again.

    Without a grasp it takes one of the best for its hand that there is room for.
    """
    body = scene[name]
    if grasp is None:
        tool = choose_grasp(robot, scene, name)
    elif is_level(grasp.pose) and body.shape.is_round:
        ways = [(backed(one, HOVER), one, one.shifted(z=HOVER)) for one in _around(body.pose, grasp.pose)]
        tool = None if (index := robot.first_clear(scene, ways, name)) is None else ways[index][1]
    else:
        tool = _handiest(robot, (body.pose @ grasp.pose, body.pose @ grasp.pose @ _HALF_TURN))
    if tool is None or not robot.approach(scene, tool, name, start=backed(tool, HOVER)):
        return robot.notice(robot.detect(scene, name) if name in robot.hits else scene, name)
    if robot.grip(force) > _LEAST_GAP:
        robot.rise(_TRIAL_LIFT)
        robot.wait(0.3)
        if not robot.has_slipped():
            robot.rise(HOVER - _TRIAL_LIFT)
            scene = scene.believing(body.at(tool.inverse() @ body.pose), _in_grip(scene, name, tool))
            return robot.notice(replace(scene, held=name))
        robot.slide(tool, guarded=False)
    robot.release()
    robot.withdraw()
    return robot.notice(robot.detect(scene, name), name)


def place(robot: Robot, scene: Scene, pose: Pose, *touching: str) -> Scene:
    """Set the held body down at the pose. It stays in the hand if the way is barred."""
    if (body := scene.in_hand) is None:
        return robot.notice(scene)
    grip = body.pose.inverse()
    tool: Pose | None = pose.shifted(z=_AIR) @ grip
    if is_level(grip) and body.shape.is_round:
        ways = [
            (one.shifted(z=HOVER), one, backed(one, HOVER)) for one in _around(pose.shifted(z=_AIR), grip)
        ]
        tool = None if (index := robot.first_clear(scene, ways, *touching)) is None else ways[index][1]
    if tool is None or not robot.approach(scene, tool, *touching):
        return robot.notice(scene)
    robot.release()
    robot.withdraw()
    scene = replace(scene, held=None).believing(body.at(pose), scene.spread(body.name))
    return robot.notice(robot.confirm(scene, body.name), body.name)


def stack(robot: Robot, scene: Scene, support: str) -> Scene:
    """Set the held body squarely on another, where that is believed to be."""
    if (body := scene.in_hand) is None:
        return scene
    below = scene[support]
    x, y, _ = below.pose.position
    turns = [body.shape.standing(x, y, below.pose.yaw + n * math.pi / 2, on=below.top) for n in range(4)]
    tool = _handiest(robot, (pose @ body.pose.inverse() for pose in turns))
    return place(robot, scene, tool @ body.pose) if tool else scene


def drop(robot: Robot, scene: Scene, container: str) -> Scene:
    """Let go of the held body low over a container, where that is emptiest."""
    if (body := scene.in_hand) is None:
        return scene
    bowl = scene[container]
    inside = [other for other in scene.obstacles() if other.mass and scene.is_in(other.name, container)]
    play = max(0.0, min(bowl.shape.size[:2]) / 2 - body.shape.radius - _RIM)
    places = [(bowl.pose @ Pose.at(x, y)).position for x in (0, -play, play) for y in (0, -play, play)]
    x, y, _ = max(places, key=lambda at: min((math.dist(at, o.pose.position) for o in inside), default=0))
    height = max([bowl.top, *(other.pose.position[2] + max(other.shape.size) / 2 for other in inside)])
    turns = [body.shape.standing(x, y, n * math.pi / 2, on=height + 0.01) for n in range(4)]
    tool = _handiest(robot, (pose @ body.pose.inverse() for pose in turns))
    if tool is None or not robot.reach(scene, tool):
        return robot.notice(scene)
    robot.release()
    robot.rise(HOVER / 2)
    landed = body.at(Pose((x, y, bowl.bottom + body.shape.size[2] / 2), (tool @ body.pose).orientation))
    scene = replace(scene, held=None).believing(landed, scene.spread(body.name))
    return robot.notice(robot.detect(scene, body.name), body.name)


def look(robot: Robot, scene: Scene, viewpoint: Pose, *, pixels: int | None = None) -> Image | None:
    """What the wrist camera sees from the viewpoint, if the arm can take it there."""
    is_there = robot.reach(scene, viewpoint @ WRIST_CAMERA.inverse())
    return robot.photograph(Camera(viewpoint, pixels=pixels or robot.wrist_pixels)) if is_there else None


def can_look(robot: Robot, scene: Scene, viewpoint: Pose) -> bool:
    """Whether the arm has room at the viewpoint. The robot does not move."""
    goal = robot.arm.inverse(viewpoint @ WRIST_CAMERA.inverse())
    obstacles = *scene.obstacles(), *scene.unexplored
    return goal is not None and not robot.arm.hits(goal, obstacles, scene.in_hand, margin=0.02)


def wait(robot: Robot, scene: Scene, seconds: float) -> Scene:
    """Go home, out of everybody's way, and let time pass."""
    if robot.configuration != robot.arm.home:
        robot.travel(scene, robot.arm.home)
    robot.wait(seconds)
    return robot.notice(scene)


def _around(body: Pose, grip: Pose) -> list[Pose]:
    """The tool's poses for a grasp of an upright, round body from the side, turned to each handy heading."""
    x, y, _ = grip.rotation[:, 2]
    return [Pose.at(*body.position, yaw=heading - math.atan2(y, x)) @ grip for heading in headings(body)]


def _handiest(robot: Robot, poses: Iterable[Pose]) -> Pose | None:
    """Of tool poses that do the same job, the one within reach that turns the wrist least."""

    def turn(pose: Pose) -> float:
        x, y, _ = np.subtract(pose.position, robot.arm.base.position)
        return abs(math.remainder(pose.yaw - math.atan2(y, x), math.tau))

    return next((pose for pose in sorted(poses, key=turn) if robot.arm.inverse(pose.shifted(z=HOVER))), None)


def _in_grip(scene: Scene, name: str, tool: Pose) -> Vector:
    """The spread of a body once it is gripped.

    The fingers centre and align it. Along their pads, its Gaussian is only truncated to their reach.
    """
    along = 0 if abs(math.cos(tool.yaw - scene[name].pose.yaw)) > math.sqrt(0.5) else 1
    spread = max(scene.spread(name)[along], _GRIPPED)
    cut = (scene[name].shape.size[along] / 2 + _PAD) / spread
    spread *= math.sqrt(
        1 - cut * math.sqrt(2 / math.pi) * math.exp(-(cut**2) / 2) / math.erf(cut / math.sqrt(2))
    )
    return (_GRIPPED, spread, 0.0) if along else (spread, _GRIPPED, 0.0)
