"""Choose a grasp of a body as it lies: one that suits the hand, is within reach, and has room."""

import math
from functools import lru_cache
from itertools import product

import numpy as np

from tampura_controllers.robots import HOVER, Robot, backed, hand_grasps
from tampura_controllers.scenes import Scene
from tampura_streams import Arm, Body, Pose

_CHOICES = 4
_APART = 0.012, 0.35  # metres or radians by which two choices differ, so that a second try is a new one
_ROOM = 0.002
_BACKS = 0.0, 0.008  # where no grasp has room, as on a pencil, the very tips of the fingers may
_NEAR = 0.3  # metres within which a loose body may be in the hand's way


def choose_grasp(robot: Robot, scene: Scene, name: str) -> Pose | None:
    """The tool's pose for one of the best grasps from above.

    If none has room, `hits` says what is in the way.
    """
    body = scene[name]
    others = (one for one in scene.obstacles(name) if not one.mass or one.pose.distance(body.pose) < _NEAR)
    tools, blockers = _choices(robot.arm, body, tuple(others))
    if not tools:
        robot.hits += blockers
        return None
    return tools[min(int(robot.rng.geometric(0.5)), len(tools)) - 1]


@lru_cache(maxsize=1024)
def _choices(arm: Arm, body: Body, others: tuple[Body, ...]) -> tuple[list[Pose], list[str]]:
    """A few different free grasps, and what blocks the least blocked of the others."""
    x, y, z = np.round(-body.pose.rotation[2], 2).tolist()
    tools, blocked = list[Pose](), []
    for back, grasp in product(_BACKS[: 1 if arm.suction else None], hand_grasps(arm, body.shape, (x, y, z))):
        if back and tools:
            break
        tool = facing(arm, backed(body.pose @ grasp.pose, back))
        if any(tool.distance(one) < _APART[0] and tool.angle(one) < _APART[1] for one in tools):
            continue
        above = arm.inverse(backed(tool, HOVER))
        if (goal := above and arm.inverse(tool, above)) is None:
            continue
        hits = arm.hits(goal, [*others, body], margin=_ROOM) or arm.hits(goal, others, opening=grasp.width)
        if not hits:
            tools.append(tool)
        elif body.name not in hits:
            blocked.append(hits)
        if len(tools) == _CHOICES:
            break
    loose = {one.name for one in others if one.mass}
    return tools, min(blocked, key=lambda hits: (not loose.issuperset(hits), len(hits)), default=[])


@lru_cache(maxsize=16)
def _usual_turn(arm: Arm) -> float:
    """The tool's yaw at home, against its bearing from the base."""
    tool = arm.forward(arm.home)
    x, y, _ = np.subtract(tool.position, arm.base.position)
    return tool.yaw - math.atan2(y, x)


def facing(arm: Arm, tool: Pose) -> Pose:
    """The same grasp with the wrist turned least: fingers may swap sides, and a cup may take any turn."""
    x, y, _ = np.subtract(tool.position, arm.base.position)
    turn = math.remainder(tool.yaw - math.atan2(y, x) - _usual_turn(arm), math.tau)
    if arm.suction:
        return tool @ Pose.at(yaw=turn)
    return tool @ Pose.at(yaw=math.pi) if abs(turn) > math.pi / 2 else tool
