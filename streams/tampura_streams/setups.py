"""Say what is wrong with an arm's set-up, before a task fails for it."""

import math
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from tampura_streams.arms import Arm
from tampura_streams.placements import Region
from tampura_streams.poses import Array, Pose
from tampura_streams.shapes import Body

_ASKEW, _TWISTED = math.radians(25), math.radians(5)
_OFF_THE_TIPS = 0.03
_HEIGHTS = (0.02, 0.12)  # of a grasp, and of the way to it


def check_arm(arm: Arm, workspace: Region | None = None, obstacles: Iterable[Body] = ()) -> list[str]:
    """What is wrong with the arm's tool frame, its hand, its home and its reach, as sentences.

    None is good.
    """
    found, obstacles = list(_tool_faults(arm)), list(obstacles)
    if not (arm.gripper or arm.suction):
        found.append("The arm has no gripper. Use a URDF with one, or give it a cup with suction=RADIUS.")
    if touched := arm.hits(arm.home, obstacles):
        found.append(f"At home the arm touches {', '.join(touched)}.")
    if workspace:
        found += _reach_faults(arm, workspace, obstacles)
    return found


def _tool_faults(arm: Arm) -> Iterator[str]:
    back = arm.forward(arm.home).inverse()
    links = {body.name: body.within(back) for body in arm.boxes(arm.home)}
    wrist = [body for name, body in links.items() if int(name.split()[1]) >= arm.joints[-1]] or [
        *links.values()
    ][-1:]
    if not wrist:
        yield "The arm's links have no collision geometry, so nothing keeps them clear of obstacles."
        return
    corners = np.vstack([body.box_corners() for body in wrist])
    end = arm.gripper.tips.mean(axis=0) if arm.gripper else corners.mean(axis=0)
    out = _outwards(arm, back.inverse().apply(end)) @ back.rotation.T
    across = arm.gripper.tips[0] - arm.gripper.tips[1] if arm.gripper else (0.0, 1.0, 0.0)
    turn = math.remainder(math.atan2(across[1], across[0]) - math.pi / 2, math.pi)
    if np.linalg.norm(out) > 0.01 and out[2] < math.cos(_ASKEW) * np.linalg.norm(out):
        yield (
            f"The tool's z axis must point out of the hand, but its {_axis(out)} axis does. Turn "
            "it with offset=."
        )
    elif abs(turn) > _TWISTED:
        yield (
            f"The fingers must close along the tool's y axis, and are {abs(math.degrees(turn)):.0f}° off it. "
            f"Add yaw={turn:.3f} to offset=."
        )
    elif arm.gripper and np.linalg.norm(end) > _OFF_THE_TIPS:
        x, y, z = (np.round(end - (0, 0, 0.01), 3) + 0.0).tolist()
        yield f"The tool is not between the finger tips. Move it by Pose.at({x}, {y}, {z}), with offset=."
    elif not arm.gripper and (beyond := corners[:, 2].max()) > 0.008:
        yield f"The hand reaches {beyond:.3f} m beyond the tool. Move the tool out along z, with offset=."


def _outwards(arm: Arm, end: Array) -> Array:
    """The way from the wrist to the hand's end, at home.

    A bare flange may lie behind its own frame, so if it is on the last joint's axis, the way is along that.
    """
    last = arm.link_pose(arm.home, arm.joints[-1])
    turned = arm.link_pose((*arm.home[:-1], arm.home[-1] + 1), arm.joints[-1]) @ last.inverse()
    axis, out = np.array(turned.orientation[:3]) / math.sin(0.5), end - last.position
    if arm.gripper or len(arm.joints) < 2 or np.linalg.norm(out - (out @ axis) * axis) > 0.01:
        return out
    return (end - arm.link_pose(arm.home, arm.joints[-2]).position) @ axis * axis


def _reach_faults(arm: Arm, workspace: Region, obstacles: list[Body]) -> Iterator[str]:
    def is_reached(x: float, y: float, height: float) -> bool:
        poses = (
            Pose.at(x, y, workspace.height + height, roll=math.pi, yaw=n * math.pi / 2) for n in range(4)
        )
        return any((found := arm.inverse(pose)) and not arm.hits(found, obstacles) for pose in poses)

    places = list(product(np.linspace(*workspace.x, 4).tolist(), np.linspace(*workspace.y, 4).tolist()))
    if missed := [place for place in places if not all(is_reached(*place, height) for height in _HEIGHTS)]:
        x, y = max(missed, key=lambda place: math.dist(place, workspace.centre))
        away = math.dist((x, y, workspace.height), arm.base.position)
        yield (
            f"The hand cannot come down on {len(missed)} of {len(places)} places in the workspace, such as "
            f"({x:.2f}, {y:.2f}), which is {away:.2f} m from the base."
        )


def _axis(direction: Array) -> str:
    nearest = int(np.abs(direction).argmax())
    return "-" * bool(direction[nearest] < 0) + "xyz"[nearest]
