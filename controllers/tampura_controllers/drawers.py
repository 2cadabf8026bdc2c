"""Open and shut drawers and doors, by their handles, and put things into drawers."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from tampura_controllers.grasping import facing
from tampura_controllers.robots import HOVER, Robot, backed, hand_grasps
from tampura_controllers.scenes import Scene
from tampura_streams import Arm, Body, Pose, Shape
from tampura_streams.meshes import Mesh
from tampura_streams.poses import Vector

_STEP, _TURN = 0.06, 0.15  # metres or radians between two poses on the way
_TRIES = 6  # grasps from each side
_DOWN = (0.0, 0.0, -1.0)
_GRID, _WALL, _ROOM = 0.02, 0.025, 0.008
_LOWERINGS = 4


def swing(robot: Robot, scene: Scene, name: str, share: float, *, force: float = 30.0) -> Scene:
    """Move a drawer or a door by its handle, until it is open by that share: 1 opens it, and 0 shuts it."""
    body = scene[name]
    if body.joint is None:
        raise ValueError(f"'{name}' has no joint, so it cannot be opened or shut")
    others = tuple(one for one in scene.obstacles(name) if not one.mass)
    if scene.held or (way := _way(robot.arm, body, share, others)) is None:
        return scene
    if not robot.approach(scene, way[0], name, start=backed(way[0], HOVER)):
        return robot.notice(robot.detect(scene, name))
    if robot.grip(force):
        all(robot.slide(pose, guarded=False) for pose in way[1:])
        scene = scene.swung(name, robot.tool @ way[0].inverse() @ body.pose)
    robot.release()
    robot.withdraw()
    return robot.notice(robot.detect(scene, name))


def stow(robot: Robot, scene: Scene, container: str) -> Scene:
    """Lower the held body into the emptiest open part of a drawer or a box, and let go."""
    if (body := scene.in_hand) is None:
        return scene
    box, arm = scene[container], robot.arm
    fixed = [one for one in scene.obstacles() if not one.mass]
    for spot in islice(_spots(scene, box, max(body.shape.size) / 2), _TRIES):
        turned = facing(arm, Pose.at(*spot, roll=math.pi))
        held = body.within(turned)
        x, y, _ = np.subtract(spot, held.pose.position)
        lowest = turned.shifted(x, y, spot[2] + _ROOM - held.bottom)
        above = lowest.shifted(z=box.top - spot[2] + 2 * _ROOM)
        if (configuration := arm.inverse(above)) is None or arm.hits(
            configuration, fixed, body, margin=_ROOM
        ):
            continue
        tool = above
        for lower in (above.towards(lowest, step / _LOWERINGS) for step in range(1, _LOWERINGS + 1)):
            configuration = configuration and arm.inverse(lower, configuration)
            if configuration is None or arm.hits(configuration, fixed, body, margin=_ROOM):
                break
            tool = lower
        if not robot.reach(scene, above):
            continue
        robot.slide(tool)  # it stops on what lies there
        robot.release()
        robot.slide(above, guarded=False)
        return robot.notice(replace(scene, held=None).believing(body.within(lowest), scene.noise), body.name)
    return scene


def _spots(scene: Scene, box: Body, radius: float) -> list[Vector]:
    """Places on the box's floor with nothing fixed over them, the farthest from its contents first."""
    low, high = box.shape.bounds
    grid = np.stack(
        np.meshgrid(*(np.arange(low[n], high[n], _GRID) for n in (0, 1)), high[2] + 0.5), -1
    ).reshape(-1, 3)
    starts, fixed = box.pose.apply(grid), [one for one in scene.obstacles(box.name) if not one.mass]
    down = np.array(_DOWN)
    depths = box.ranges(starts, down)
    is_floor = np.isfinite(depths) & (depths > 0.5 + box.shape.size[2] / 2)
    is_floor &= depths < np.min([one.ranges(starts, down) for one in fixed], axis=0, initial=np.inf)
    floor, walls = (starts + np.where(is_floor, depths, 0)[:, None] * down)[is_floor], starts[~is_floor]
    rooms = np.linalg.norm(floor[:, None, :2] - walls[:, :2], axis=-1).min(axis=1, initial=1.0)
    inside = [one.pose.position for one in scene.obstacles() if one.mass and scene.is_in(one.name, box.name)]
    gaps = np.linalg.norm(floor[:, None, :2] - np.reshape(inside, (-1, 3))[:, :2], axis=-1).min(
        axis=1, initial=1.0
    )
    order = np.argsort(np.where(rooms > radius + _WALL, rooms / 10 - gaps, 1 - rooms))
    return list(map(tuple, floor[order].tolist()))


@lru_cache(maxsize=256)
def _way(arm: Arm, body: Body, share: float, others: tuple[Body, ...]) -> list[Pose] | None:
    """The tool's poses for the first grasp of the handle, from above or the front, that goes all the way."""
    assert body.joint
    joint, start = body.joint, body.joint.share(body.pose)
    steps = math.ceil(abs((share - start) * joint.travel) / (_TURN if joint.is_hinge else _STEP))
    poses = [joint.pose(one) for one in np.linspace(start, share, steps + 1).tolist()]
    middle = joint.handle.bounds.mean(axis=0)
    inwards = joint.pose(start - 0.01).apply(middle) - poses[0].apply(middle)
    for direction in (np.array(_DOWN), inwards / np.linalg.norm(inwards)):
        along = tuple(np.round(direction @ body.pose.rotation, 2).tolist())
        for grip in _grips(arm, joint.handle, along):
            way = [pose @ grip for pose in poses]
            configuration = arm.inverse(backed(way[0], HOVER))
            for tool, pose in zip(way, poses, strict=True):
                configuration = configuration and arm.inverse(tool, configuration)
                if configuration and arm.hits(configuration, [*others, body.at(pose)], margin=0.002):
                    configuration = None
            if configuration:
                return way
    return None


@lru_cache(maxsize=64)
def _grips(arm: Arm, handle: Shape, along: Vector) -> list[Pose]:
    """The tool's poses on the handle, in its body's frame. Those at its middle come first."""
    middle = handle.bounds.mean(axis=0)
    surfaces = (part.surface for part in handle.parts)
    centred = Shape(tuple(Mesh(one._replace(vertices=one.vertices - middle)) for one in surfaces))
    found = islice(hand_grasps(arm, centred, along), _TRIES)
    return [grasp.pose.shifted(*middle) @ Pose.at(yaw=turn) for grasp in found for turn in (0, math.pi)]
