"""Each skill runs on the imagined robot and on the physical one, and both must show the same."""

import math
from dataclasses import replace

import numpy as np
import pytest

import tampura
import tampura_controllers as control
from samples import problem_of
from tampura_controllers import TABLE, Scene
from tampura_streams import Body, Grasp, Pose, Shape, grasps, looking, panda

CUBE, BAR = Shape.box(0.04, 0.04, 0.04), Shape.box(0.2, 0.04, 0.04)
MIDDLE = Grasp(Pose.at(roll=math.pi), 0.04)


def cube(name, x, y, **properties):
    return Body(name, CUBE, CUBE.standing(x, y), 0.06, **properties)


@pytest.fixture(params=["imagined", "physical"])
def stage(request):
    """From true bodies to a robot among them, and a scene that knows them exactly."""
    opened = []

    def build(*bodies, holding=None):
        rng = np.random.default_rng(0)
        scene = Scene.detected([TABLE, *bodies], (0, 0, 0), rng)
        if holding:
            scene = replace(scene.believing(holding, (0, 0, 0)), held=holding.name)
        if request.param == "imagined":
            return control.ImaginedRobot(scene, rng, [TABLE, *bodies, *filter(None, [holding])]), scene
        held = [holding.at(panda().forward(panda().home) @ holding.pose)] if holding else []
        opened.append(physics := control.Physics([TABLE, *bodies, *held]))
        robot = control.PhysicalRobot(physics, rng, holding=holding and holding.name)
        for name in ("resetBasePositionAndOrientation", "resetJointState", "resetJointStatesMultiDof"):
            setattr(physics.client, name, None)  # nothing may teleport from here on
        return robot, scene

    yield build
    for physics in opened:
        physics.close()


def truth(robot, scene, name):
    return robot.detect(replace(scene, noise=(0, 0, 0)), name)[name].pose


def test_it_picks_and_places(stage):
    robot, scene = stage(cube("a", 0.5, 0.2))
    scene = control.pick(robot, scene, "a", MIDDLE)
    assert scene.held == "a"
    assert robot.height_of("a") == pytest.approx(0.12, abs=0.003)
    scene = control.place(robot, scene, spot := CUBE.standing(0.4, -0.3, 0.5))
    assert scene.held is None
    assert truth(robot, scene, "a").distance(spot) < 0.003


@pytest.mark.parametrize(("offset", "holds"), [(0.0, True), (0.08, False)])
def test_a_heavy_bar_slips_unless_gripped_by_its_middle(stage, offset, holds):
    robot, scene = stage(Body("bar", BAR, BAR.standing(0.5, 0), 0.5))
    scene = control.pick(robot, scene, "bar", Grasp(Pose.at(offset, roll=math.pi), 0.04), force=10)
    assert (scene.held == "bar", scene.has_toppled("bar")) == (holds, False)


@pytest.mark.parametrize(("force", "broken"), [(10, set()), (30, {"egg"})])
def test_too_firm_a_grip_breaks_it(stage, force, broken):
    robot, scene = stage(cube("egg", 0.5, 0, strength=20))
    assert scene["egg"].strength == math.inf
    assert control.pick(robot, scene, "egg", MIDDLE, force=force).broken == broken


def test_neither_a_free_nor_a_straight_move_goes_into_a_wall(stage):
    wall = Shape.box(0.2, 0.02, 0.2)
    robot, scene = stage(Body("wall", wall, wall.standing(0.5, 0), 0.0))
    assert not robot.reach(scene, Pose.at(0.5, 0, 0.1, roll=math.pi))
    assert robot.reach(scene, Pose.at(0.5, -0.25, 0.1, roll=math.pi))
    robot.begin()
    assert (robot.slide(Pose.at(0.5, 0.25, 0.1, roll=math.pi)), robot.hits) == (False, ["wall"])


def test_a_body_held_at_the_start_can_be_seen_and_put_down(stage):
    robot, scene = stage(holding=Body("a", CUBE, MIDDLE.pose.inverse(), 0.06))
    assert robot.detect(scene, "a")["a"].pose.distance(scene["a"].pose) < 0.002
    scene = control.wait(robot, control.place(robot, scene, CUBE.standing(0.5, 0)), 0)
    assert scene["a"].pose.position == pytest.approx((0.5, 0, 0.02), abs=0.003)


def test_a_finger_that_lands_on_the_body_stops_the_arm(stage):
    robot, scene = stage(cube("a", 0.5, 0.04))
    scene = control.pick(robot, scene.believing(cube("a", 0.5, 0), (0, 0, 0)), "a", MIDDLE)
    assert (scene.held, robot.hits) == (None, ["a"])
    assert scene["a"].pose.position == pytest.approx((0.5, 0.04, 0.02), abs=0.005)


@pytest.mark.parametrize(("error", "stands"), [(0.01, True), (0.028, False)])
def test_a_cube_stays_only_if_its_centre_is_over_the_one_below(stage, error, stands):
    robot, scene = stage(cube("a", 0.5, 0.2), cube("b", 0.5 + error, -0.1))
    scene = control.pick(robot, scene.believing(cube("b", 0.5, -0.1), (0, 0, 0)), "a", MIDDLE)
    scene = control.stack(robot, scene, "b")
    assert scene.is_on("a", "b") == stands == (robot.height_of("a") > 0.05)


def test_two_bodies_dropped_in_a_bowl_lie_side_by_side(stage):
    tub = Shape.tub(0.24, 0.06, 0.01)
    robot, scene = stage(
        cube("a", 0.5, 0.0), cube("b", 0.5, -0.2), Body("bowl", tub, tub.standing(0.4, 0.4), 0.0)
    )
    for name in "ab":
        robot.begin()
        scene = control.drop(robot, control.pick(robot, scene, name, MIDDLE), "bowl")
    assert [scene.is_in(name, "bowl") for name in "ab"] == [True, True]
    assert [robot.height_of(name) for name in "ab"] == pytest.approx([0.03, 0.03], abs=0.003)


@pytest.mark.parametrize("error", [(0.03, -0.03), (-0.02, 0.04)])
def test_the_hook_seats_a_cube_wherever_it_was(stage, error):
    hook = Body("hook", control.HOOK, control.HOOK.standing(0.1, -0.55), 0.04, 0.4)
    robot, scene = stage(cube("a", 0.6 + error[0], 0.1 + error[1], friction=0.4), hook)
    scene = scene.believing(cube("a", 0.6, 0.1, friction=0.4), (0.02, 0.02, 0.1))
    scene = control.pick(robot, scene, "hook", next(grasps(control.HOOK_HANDLE, robot.rng)), force=60)
    scene = control.pull(robot, scene, "a", -2.2)
    assert max(scene.spread("a")[:2]) < 0.005
    assert truth(robot, scene, "a").distance(scene["a"].pose) < 0.01


@pytest.mark.parametrize("friction", [0.06, 0.14])
def test_a_pushed_puck_slides_as_coulomb_says(stage, friction):
    disc = Shape.cylinder(0.04, 0.025)
    paddle = Body("paddle", control.PADDLE, control.PADDLE_GRIP, 0.1, 0.3)
    robot, scene = stage(Body("puck", disc, disc.standing(0.5, -0.3), 0.15, friction), holding=paddle)
    stroke = control.plan_stroke(robot, scene, "puck", math.pi / 2)
    assert control.push(robot, scene, "puck", stroke, 0.7)
    slid = truth(robot, scene, "puck").position[1] - stroke.release.position[1]
    assert slid == pytest.approx(0.7**2 / (2 * 9.81 * friction), rel=0.1)


def test_the_wrist_camera_sees_behind_a_box_only_from_behind(stage):
    wall = Shape.box(0.03, 0.2, 0.16)
    robot, scene = stage(Body("wall", wall, wall.standing(0.5, 0)), cube("a", 0.55, 0))
    views = [looking((x, y, 0.33), (0.55, 0, 0)) for x, y in ((0.43, 0), (0.6, -0.1))]
    assert [control.look(robot, scene, view).mask("a").any() for view in views] == [False, True]
    assert control.look(robot, scene, looking((1.5, 0, 0.3), (0.55, 0, 0))) is None


def test_what_the_hand_would_hit_becomes_a_condition_and_is_moved_first():
    domain = """(:constants a vase) (:predicates (holding ?x) (moved ?x))
      (:action pick :parameters (?x) :precondition (not (holding vase)) :ueffects (maybe (holding ?x)))
      (:action put-aside :precondition (holding vase) :effect (and (moved vase) (not (holding vase))))"""
    tall = Shape.box(0.04, 0.04, 0.15)
    bodies = [TABLE, cube("a", 0.5, 0), Body("vase", tall, tall.standing(0.5, 0.09))]
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem, rng: Scene.detected(bodies, (0, 0, 0), rng))
    bindings.predicate("holding")(lambda scene, name: scene.held == name)
    bindings.predicate("moved")(lambda scene, name: scene.held != name and scene[name].pose.position[1] > 0.3)
    task = control.Task(bindings, control.ImaginedRobot, lambda scene, name: ("moved", name))

    @task.skill
    def pick(robot, scene, name):
        return control.pick(
            robot, scene, name, Grasp(Pose.at(z=scene[name].shape.size[2] / 2 - 0.02, roll=math.pi), 0.04)
        )

    @task.skill
    def put_aside(robot, scene):
        return control.place(robot, scene, tall.standing(0.4, 0.4))

    result = tampura.solve(problem_of(domain, goal="(holding a)"), bindings=bindings, samples=150)
    assert [rule["action"] for rule in result.policy.rules()] == ["(pick vase)", "(put-aside)", "(pick a)"]
