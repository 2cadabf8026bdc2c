"""The robot's model of the person, compared with the simulated person and the physical arm."""

import math
from contextlib import closing

import numpy as np
import pytest

import tampura
from tampura_controllers import Physics
from tampura_envs import shared_workspace as task
from tampura_envs.shared_workspace.forecast import Forecast
from tampura_envs.shared_workspace.imagined import TimedRobot
from tampura_envs.shared_workspace.occupancy import Occupancy
from tampura_envs.shared_workspace.person import Person, person_at
from tampura_envs.shared_workspace.tracking import CAMERA, FRAME_SECONDS, Track, locate
from tampura_streams import Body, Pose, Shape

PLACES = [(0.52, 0.35), (0.5, -0.3), (0.62, -0.1), (0.47, 0.1)]


def imagine(belief, seed):
    rng = np.random.default_rng(seed)
    return TimedRobot(belief.scene, belief.spots, belief.occupancy, belief.track, rng)


@pytest.mark.parametrize("place", [*PLACES, (1.1, 0.0)])
def test_the_hand_is_located_within_a_pixel(place):
    assert math.dist(locate(CAMERA.render([person_at(*place)])), place) < 0.025


def test_a_hand_that_is_partly_hidden_or_out_of_view_is_not_located():
    gripper = Body("robot", Shape.box(0.06, 0.2, 0.05), Pose.at(0.5, 0.0, 0.2), 0.0)
    assert locate(CAMERA.render([person_at(0.5, 0.0), gripper])) is None
    assert locate(CAMERA.render([person_at(2.0, 0.0)])) is None


def test_the_forecast_is_calibrated_and_beats_assuming_that_the_hand_stays():
    physics = Physics([Body("base", Shape.box(0.1, 0.1, 0.1), Pose(), 0.0), person_at(*PLACES[0])])
    Person(physics, physics.ids["base"], PLACES, rng := np.random.default_rng(3000))
    tracks, truths = [Track(PLACES[0], PLACES[0])], [PLACES[0]]
    with closing(physics):
        for _ in range(1200):
            physics.run(FRAME_SECONDS)
            tracks.append(tracks[-1].seeing(locate(CAMERA.render([body := physics.body("person")]))))
            truths.append(body.pose.position[:2])

    def are_over(hands):
        return np.linalg.norm(np.array(hands)[:, None] - PLACES, axis=2) < 0.12

    forecasts = [Forecast(track, PLACES, rng) for track in tracks[:-10:3]]
    said = np.array([one.weights @ are_over(one.positions(np.array([1.0]))[0]) for one in forecasts])
    now, later = are_over(truths[:-10:3]), are_over(truths[10::3])
    assert np.mean((said - later) ** 2) < 0.6 * np.mean(now != later)
    for band in (said < 0.05, (said >= 0.05) & (said < 0.7), said >= 0.7):
        assert later[band].mean() == pytest.approx(said[band].mean(), abs=0.08)


def test_points_with_ages_give_the_grid_of_seeing_them_in_turn():
    points = np.random.default_rng(0).uniform(0, 0.1, (3, 20, 3))
    in_turn = Occupancy().seeing(points[0]).after(0.2).seeing(points[1]).after(0.1).seeing(points[2])
    at_once = Occupancy().seeing(points.reshape(-1, 3), np.repeat([0.3, 0.1, 0.0], 20))
    assert np.array_equal(in_turn.voxels, at_once.voxels)
    assert in_turn.probabilities == pytest.approx(at_once.probabilities)


@pytest.mark.parametrize("is_clear", [True, False])
def test_a_reach_touches_a_hand_in_its_way_and_no_other_as_imagined(is_clear):
    world = task.world(
        tampura.load("shared-workspace"), rng=np.random.default_rng(1001), gui=False, record=None
    )
    with closing(world):
        belief, robot = world.initial_belief(), world.robot
        distances = {
            c: math.dist(belief.places[c][:2], belief.track.position) for c in ("red", "green", "blue")
        }
        cube = (max if is_clear else min)(distances, key=distances.get)
        grasp = next(task.sample_grasp(cube, rng=np.random.default_rng(0)))
        assert task.clear(belief, cube) == is_clear
        after = task.pick(robot, belief, cube, grasp)
        assert (world.is_true("touched"), world.is_true("holding", cube)) == (not is_clear, is_clear)
        assert np.array_equal(
            robot.photograph_person().mask("person"), robot.photograph(CAMERA).mask("person")
        )
    for imagined in (imagine(belief, seed) for seed in range(5)):
        assert task.pick(imagined, belief, cube, grasp).is_touched == after.is_touched
        assert not is_clear or imagined.seconds == pytest.approx(world.physics.time, abs=0.2)


def test_a_way_is_not_clear_while_the_hand_heads_for_it():
    scene = task.first_look(tampura.load("shared-workspace"), rng=np.random.default_rng(1003))
    bowl, away = np.array(scene.places["bowl"][:2]), np.array((1.09, 0.0))
    here = tuple(away + 0.4 * (bowl - away))
    resting, coming = (
        task.Belief(scene.scene, scene.places, Occupancy(), Track(here, here, 0, origin))
        for origin in (None, tuple(away))
    )
    assert resting.risk("bowl") == 0
    assert coming.risk("bowl") > 0.5


def test_an_action_that_the_world_does_not_know_is_a_clear_error(write):
    path = tampura.load("shared-workspace").path
    domain = path.with_name("domain.pddl").read_text().replace("(touched)\n", "(touched) (waved)\n", 1)
    write("domain.pddl", domain.replace("(:action wait", "(:action wave :effect (waved))\n(:action wait"))
    problem = write("problem.pddl", f"{path.read_text().partition('(:goal')[0]}(:goal (waved)))")
    with pytest.raises(tampura.InputError, match="It knows pick, drop, wait"):
        tampura.run(problem, planner="contingent-lao")
