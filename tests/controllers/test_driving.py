import numpy as np
import pytest

import tampura_controllers as control
from tampura_streams import Body, Region, Roadmap, Shape

FLOOR, POST, BLOCK = Region((0, 10), (0, 10)), Shape.box(0.3, 0.3, 0.7), Shape.box(0.25, 0.25, 0.1)


@pytest.fixture(params=["imagined", "physical"])
def stage(request):
    opened = []

    def build(start, obstacles=(), blocks=(), seed=0):
        roadmap, rng = Roadmap(FLOOR, obstacles, control.ROVER_RADIUS), np.random.default_rng(seed)
        if request.param == "imagined":
            return control.ImaginedRover(roadmap, np.array(start, dtype=float), rng), roadmap
        opened.append(physics := control.Physics([*control.arena(FLOOR), *obstacles, *blocks]))
        return control.PhysicalRover(physics, start, rng), roadmap

    yield build
    for physics in opened:
        physics.close()


def certain(x, y):
    return np.tile([float(x), float(y)], (200, 1))


def test_the_error_grows_by_the_root_of_the_steps_and_the_particles_know_it(stage):
    errors = []
    for seed in range(25):
        rover, roadmap = stage((2, 5), seed=seed)
        particles = control.move(rover, roadmap, certain(2, 5), (7, 5))
        errors += list(rover.true_place - (7, 5))
    assert np.std(errors) == pytest.approx(0.04 * 25**0.5, rel=0.25)
    assert particles.std(axis=0) == pytest.approx([0.2, 0.2], rel=0.15)


def test_a_post_half_way_is_a_crash_unless_the_move_is_planned(stage):
    post = Body("post", POST, POST.standing(3, 3), 0.0)
    rover, roadmap = stage((5, 5), [post])
    control.move_corner(rover, roadmap, certain(5, 5), (0, 0))
    assert rover.has_crashed
    rover, roadmap = stage((5, 5), [post])
    assert control.move(rover, roadmap, certain(5, 5), (1.4, 1.4)) is not None
    assert not rover.has_crashed


@pytest.mark.parametrize(
    ("move", "goal", "spread"), [(control.move_look, (7, 7), 0.03), (control.move_corner, (10, 10), 0.07)]
)
def test_a_beacon_or_a_corner_tells_the_robot_where_it_is(stage, move, goal, spread):
    rover, roadmap = stage((4.3, 3.8))
    particles = move(rover, roadmap, certain(4, 4) + 0.2 * rover.rng.standard_normal((200, 2)), goal)
    assert not rover.has_crashed
    assert particles.std(axis=0) == pytest.approx([spread] * 2, rel=0.2)
    assert np.abs(particles.mean(axis=0) - rover.true_place).max() < 3 * spread


@pytest.mark.parametrize(("error", "lifts"), [(0.0, True), (0.8, False)])
def test_the_magnet_lifts_only_what_is_under_it(stage, error, lifts):
    block = Body("block", BLOCK, BLOCK.standing(5, 5))
    rover, roadmap = stage((4.6, 5 + error), blocks=[block])
    guesses = certain(4.6, 5) + 0.3 * rover.rng.standard_normal((200, 2))
    particles, has_lifted = control.move_pick(rover, roadmap, guesses, block)
    assert has_lifted == lifts
    assert np.mean((block.gaps(particles) < 0.25) == lifts) > 0.9
