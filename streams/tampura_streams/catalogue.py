"""The arms that come with PyBullet, each from its unchanged URDF."""

import math
from functools import cache
from pathlib import Path

import pybullet_data

from tampura_streams.arms import Arm
from tampura_streams.poses import Pose

_FOLDER = Path(pybullet_data.getDataPath())
_ORIGIN = Pose()


@cache
def panda(base: Pose = _ORIGIN) -> Arm:
    """The Franka Emika Panda, with sliding fingers. Its tool frame lies between their tips."""
    home = 0.0, -0.5, 0.0, -2.3, 0.0, 1.8, math.pi / 4
    return Arm(_FOLDER / "franka_panda/panda.urdf", "panda_grasptarget", home, base=base, restarts=0)


@cache
def kuka(base: Pose = _ORIGIN) -> Arm:
    """The KUKA LBR iiwa, whose URDF has no hand, with a suction cup 14 mm wide."""
    home, offset = (0.0, 0.1, 0.0, -1.6, 0.0, math.pi - 1.7, 0.0), Pose.at(z=0.16, yaw=math.pi)
    return Arm(
        _FOLDER / "kuka_iiwa/model.urdf",
        "lbr_iiwa_link_7",
        home,
        offset=offset,
        suction=0.007,
        base=base,
        restarts=0,
    )


@cache
def xarm(base: Pose = _ORIGIN) -> Arm:
    """The UFACTORY xArm 6, with a gripper of one turning joint and five that mimic it."""
    home, offset = (0.0, -0.4, -1.2, 0.0, 1.6, 0.0), Pose.at(z=0.164)
    return Arm(_FOLDER / "xarm/xarm6_with_gripper.urdf", "link6", home, offset=offset, base=base, restarts=0)
