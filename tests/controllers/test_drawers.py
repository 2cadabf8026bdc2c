import math

import numpy as np
import pytest

import lifting
import tampura
import tampura_controllers as control
from tampura_controllers import TABLE, ImaginedRobot, PhysicalRobot, Physics, Scene, SeeingRobot
from tampura_streams import Body, Camera, Pose, Shape, kuka, looking, panda, read_furniture, xarm

ARMS = {"panda": panda, "kuka": lambda: kuka(Pose.at(-0.14)), "xarm": xarm}
CUPBOARD = """<robot name="cupboard">
  <link name="frame"><collision><origin xyz="-0.06 0 0.08"/><geometry><box size="0.1 0.2 0.16"/></geometry></collision></link>
  <link name="door"><collision><origin xyz="0 0.1 0.08"/><geometry><box size="0.01 0.19 0.15"/></geometry></collision></link>
  <link name="door_handle"><collision><geometry><box size="0.05 0.028 0.03"/></geometry></collision></link>
  <joint name="hinge" type="revolute">
    <parent link="frame"/><child link="door"/><origin xyz="0 -0.1 0"/><axis xyz="0 0 1"/><limit lower="-1.2" upper="0"/>
  </joint>
  <joint name="screw" type="fixed"><parent link="door"/><child link="door_handle"/><origin xyz="0.05 0.16 0.14"/></joint>
</robot>"""
PLACE = Pose.at(0.45, 0.45, yaw=-math.pi / 2)


def chest():
    return [
        one.within(PLACE) for one in read_furniture(tampura.load("tidy/panda").path.with_name("chest.urdf"))
    ]


@pytest.mark.parametrize("arm", ARMS)
@pytest.mark.parametrize("name", ["drawer", "door"])
def test_it_opens_and_shuts_in_the_mind_as_in_physics(name, arm, write):
    door = [one.within(PLACE.shifted(y=-0.2)) for one in read_furniture(write("cupboard.urdf", CUPBOARD))]
    bodies, rng = [TABLE, *(chest() if name == "drawer" else door)], np.random.default_rng(0)
    physics, start = Physics(bodies), Scene.detected(bodies, (0, 0, 0), rng)
    opened = PLACE.shifted(y=-0.25) if name == "drawer" else PLACE.shifted(y=-0.2) @ Pose.at(y=-0.1, yaw=-1.2)
    for robot in (ImaginedRobot(start, rng, arm=ARMS[arm]()), PhysicalRobot(physics, rng, arm=ARMS[arm]())):
        scene = start
        for share, expected in ((1, opened), (0, start[name].pose)):
            scene = control.swing(robot, scene, name, share)
            assert scene[name].pose.distance(expected) < 0.005
            assert scene[name].pose.angle(expected) < 0.04
    physics.close()


def test_a_thing_is_stowed_and_rides_in_with_the_drawer():
    brick = Body("brick", Shape.box(0.04, 0.04, 0.05), Pose.at(0.5, -0.2, 0.025))
    bodies, rng = [TABLE, *chest(), brick], np.random.default_rng(0)
    physics, start = Physics(bodies), Scene.detected(bodies, (0, 0, 0), rng)
    for robot in (ImaginedRobot(start, rng), PhysicalRobot(physics, rng)):
        scene = control.pick(robot, control.swing(robot, start, "drawer", 1), "brick")
        scene = control.swing(robot, control.stow(robot, scene, "drawer"), "drawer", 0)
        assert scene.is_in("brick", "drawer")
        assert scene["brick"].pose.position[1] > 0.3
    assert physics.body("brick").pose.distance(scene["brick"].pose) < 0.02
    physics.close()


@pytest.mark.parametrize("arm", lifting.ARMS)
def test_each_hand_lifts_meshes(arm):
    assert all(lifting.tries(number, lifting.ARMS[arm]()) for number in (0, 4))


def test_a_seeing_robot_notices_what_has_moved_toppled_or_gone():
    shapes = (
        Shape.box(0.04, 0.08, 0.1),
        Shape.box(0.05, 0.05, 0.04),
        Shape.cylinder(0.03, 0.07),
        Shape.box(0.03, 0.1, 0.05),
    )
    things = [Body(f"b{n}", shape, shape.standing(0.5, 0.17 * n - 0.3)) for n, shape in enumerate(shapes)]
    physics, rng = Physics([TABLE, *things]), np.random.default_rng(0)
    robot = SeeingRobot(physics, rng, Camera(looking((1.0, 0, 0.5), (0.5, 0, 0)), 1.1, 200), upright=True)
    first = robot.find(Scene({"table": TABLE}), things, robot.image)
    moves = {
        "b0": Pose.at(0.55, -0.3, 0.02, pitch=math.pi / 2),
        "b1": Pose.at(0.6, -0.1, 0.02),
        "b2": Pose.at(-0.5, 0.9, -1),
    }
    for name, pose in moves.items():
        physics.client.resetBasePositionAndOrientation(physics.ids[name], *pose)
    scene = robot.notice(first)
    physics.close()
    assert robot.image.labels is None
    assert max(first[one.name].pose.distance(one.pose) for one in things) < 0.002
    assert max(scene[name].pose.distance(moves[name]) for name in ("b0", "b1")) < 0.002
    assert (scene.has_toppled("b0"), scene.spread("b2"), scene["b3"]) == (True, control.LOST, first["b3"])


def test_a_thing_under_the_handle_is_not_in_the_drawer():
    drawer, shape = chest()[1], Shape.box(0.02, 0.02, 0.02)
    for ahead, height, is_in in ((0.2, 0.01, False), (0.1, 0.025, True)):
        thing = Body("thing", shape, PLACE @ Pose.at(ahead, 0, height))
        assert Scene({"drawer": drawer, "thing": thing}).is_in("thing", "drawer") == is_in
