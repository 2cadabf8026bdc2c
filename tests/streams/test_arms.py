import math
import re

import numpy as np
import pytest

import tampura
from tampura_controllers import TABLE
from tampura_envs.candy.arm import arm as candy_arm
from tampura_streams import Arm, Body, Pose, Region, Shape, check_arm, kuka, panda, xarm
from tampura_streams.bullet import world_client

BASE = Pose.at(0.2, -0.3, 0.1, yaw=2.0)


def link(name, size="0.04 0.04 0.04", centre="0 0 0"):
    box = f'<origin xyz="{centre}"/><geometry><box size="{size}"/></geometry>'
    return f'<link name="{name}"><collision>{box}</collision></link>'


def joint(name, kind, parent, origin, axis, limits=None, more=""):
    limit = f'<limit lower="{limits[0]}" upper="{limits[1]}"/>' if limits else ""
    ends = f'<parent link="{parent}"/><child link="{name}"/>'
    return f'<joint name="to-{name}" type="{kind}">{ends}<origin xyz="{origin}"/><axis xyz="{axis}"/>{limit}{more}</joint>'


# A SCARA as a careless export leaves it: no inertia, no efforts, a continuous joint, and fingers that turn.
SCARA = "".join(
    [
        '<robot name="scara">',
        *(link(name) for name in ("base", "upper", "fore", "quill", "palm")),
        *(link(name, "0.02 0.006 0.1", "0 0 -0.05") for name in ("left", "right")),
        joint("upper", "continuous", "base", "0 0 0.4", "0 0 1"),
        joint("fore", "revolute", "upper", "0.3 0 0", "0 0 1", (-2.6, 2.6)),
        joint("quill", "prismatic", "fore", "0.25 0 0", "0 0 -1", (0, 0.3)),
        joint("palm", "revolute", "quill", "0 0 -0.05", "0 0 1", (-4, 4)),
        joint("left", "revolute", "palm", "0 0.004 0", "1 0 0", (0, 0.4)),
        joint(
            "right",
            "revolute",
            "palm",
            "0 -0.004 0",
            "1 0 0",
            (-0.4, 0),
            '<mimic joint="to-left" multiplier="-1"/>',
        ),
        "</robot>",
    ]
)
DOWN = Pose.at(z=-0.09, roll=math.pi)


@pytest.mark.parametrize(("make", "joints", "fingers"), [(panda, 7, 2), (kuka, 7, 0), (xarm, 6, 6)])
def test_an_arm_on_its_base_reaches_what_its_unchanged_urdf_says(make, joints, fingers):
    arm, rng, client = make(BASE), np.random.default_rng(0), world_client()
    assert (len(arm.joints), len(arm.fingers)) == (joints, fingers)
    original = client.loadURDF(str(arm.urdf), *BASE, useFixedBase=True)
    for x, y, z, yaw in rng.uniform((0.48, -0.2, 0.05, -1.4), (0.58, 0.2, 0.25, 1.4), (10, 4)):
        target = BASE @ Pose.at(x, y, z, yaw=yaw, roll=math.pi)
        for number, angle in zip(arm.joints, arm.inverse(target), strict=True):
            client.resetJointState(original, number, angle)
        wrist = Pose(*client.getLinkState(original, arm.joints[-1], computeForwardKinematics=True)[4:6])
        assert wrist.position[:2] == pytest.approx(target.position[:2], abs=0.002)
        assert wrist.position[2] - target.position[2] == pytest.approx(
            {7: 0.16, 6: 0.164}[joints] + 0.052 * (fingers == 2), abs=0.001
        )
    client.close()
    assert check_arm(make(), Region((0.46, 0.58), (-0.2, 0.2)), [TABLE]) == []


@pytest.mark.parametrize("make", [panda, xarm])
def test_the_fingers_leave_the_gap_that_is_asked_for(make):
    arm = make()
    for gap in (0.02, 0.05, arm.opening):
        thin, thick = (
            Body("b", Shape.box(0.01, gap + more, 0.01), arm.forward(arm.home)) for more in (-0.006, 0.004)
        )
        assert (arm.hits(arm.home, [thin], opening=gap), arm.hits(arm.home, [thick], opening=gap)) == (
            [],
            ["b"],
        )


def test_a_scara_with_turning_fingers_agrees_with_its_closed_form(write, capfd):
    arm = Arm(write("scara.urdf", SCARA), "palm", (0.0, 1.2, 0.05, 0.0), offset=DOWN)
    shoulder, elbow, quill, _ = arm.inverse(Pose.at(0.2, 0.35, 0.1, yaw=0.3, roll=math.pi))
    place = 0.3 * np.exp(1j * shoulder) + 0.25 * np.exp(1j * (shoulder + elbow))
    assert (place, quill) == (pytest.approx(0.2 + 0.35j, abs=0.001), pytest.approx(0.16, abs=0.001))
    assert arm.opening == pytest.approx(2 * 0.1 * math.sin(0.4), abs=0.003)
    assert check_arm(arm) == []
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "finding"),
    [
        ({"offset": Pose.at(z=-0.09)}, "z axis must point out of the hand, but its -z axis does"),
        ({"offset": DOWN @ Pose.at(yaw=math.pi / 2)}, "must close along the tool's y axis"),
        (
            {"offset": Pose.at(roll=math.pi)},
            r"not between the finger tips. Move it by Pose.at\(0.0, 0.0, 0.08",
        ),
        ({"offset": DOWN, "base": Pose.at(-0.5)}, "cannot come down on 16 of 16 places"),
        ({"offset": DOWN, "base": Pose.at(z=-0.22)}, "At home the arm touches table"),
    ],
)
def test_a_wrong_set_up_is_explained(options, finding, write):
    arm = Arm(write("scara.urdf", SCARA), "palm", (0.0, 1.2, 0.05, 0.0), **options)
    assert re.search(finding, " ".join(check_arm(arm, Region((0.3, 0.4), (-0.1, 0.1)), [TABLE])))


def test_the_advised_turn_of_the_tool_mends_it():
    def faults(yaw):
        return check_arm(Arm(panda().urdf, "panda_link8", panda().home, offset=Pose.at(z=0.105, yaw=yaw)))

    (advice,) = faults(0.0)
    assert faults(float(re.search(r"yaw=(\S+)", advice)[1])) == []


def test_a_flange_that_lies_behind_its_frame_points_the_right_way():
    bare = xarm().urdf.with_name("xarm6_robot.urdf"), "link6", xarm().home
    assert check_arm(Arm(*bare, suction=0.01)) == []
    assert "its -z axis does" in check_arm(Arm(*bare, suction=0.01, offset=Pose.at(roll=math.pi)))[0]


def test_an_arm_without_a_hand_is_told_so():
    assert "no gripper" in " ".join(check_arm(Arm(kuka().urdf, "lbr_iiwa_link_7", kuka().home)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</robot>", "", "not well-formed XML"),
        ('"palm"', '"hand"', "no link 'palm', only base, upper"),
        (
            'type="prismatic"',
            'type="fixed"',
            r"3 joints up to 'palm' \(to-upper, to-fore, to-palm\), and home has 4",
        ),
        ('type="continuous"', 'type="floating"', "'to-upper' is of type 'floating'"),
        ('upper="2.6"', 'upper="1"', "home has 1.2 for 'to-fore', whose limits are -2.6 and 1"),
        ('<limit lower="0" upper="0.3"/>', "", "'to-quill' needs a <limit>"),
        ('xyz="0.3 0 0"', 'xyz="${reach} 0 0"', "should be 3 numbers"),
        ('<parent link="base"/>', '<parent link="stand"/>', "joins the link 'stand', which is not there"),
        ('joint="to-left"', 'joint="to-nothing"', "'to-right' mimics none"),
        (
            '<box size="0.02 0.006 0.1"/>',
            '<mesh filename="package://hand/finger.stl"/>',
            "mesh 'package://hand/finger.stl' is not there",
        ),
    ],
)
def test_a_bad_urdf_is_named_with_the_cause(old, new, cause, write):
    with pytest.raises(tampura.InputError, match=rf"scara\.urdf: .*{cause}"):
        Arm(write("scara.urdf", SCARA.replace(old, new)), "palm", (0.0, 1.2, 0.05, 0.0), offset=DOWN)


def test_fingers_that_stop_short_of_each_other_keep_that_gap():
    assert (candy_arm().gripper.gaps[0], candy_arm().opening) == pytest.approx((2 * 0.0145, 2 * 0.065))
