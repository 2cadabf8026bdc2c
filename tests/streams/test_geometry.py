import math
from itertools import islice

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tampura_controllers import TABLE, Physics
from tampura_streams import (
    Body,
    Camera,
    Pose,
    Region,
    Shape,
    grasps,
    looking,
    placements,
    push_directions,
    touch,
    viewpoints,
)
from tampura_streams.placements import falling

SHAPES = [Shape.box(0.12, 0.05, 0.07), Shape.cylinder(0.03, 0.1), Shape.tub(0.2, 0.06, 0.01)]
CUBE = Shape.box(0.04, 0.04, 0.04)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_poses_compose_as_scipys_rotations_do(rng):
    for _ in range(20):
        shifts, turns, point = rng.normal(size=(2, 3)), rng.uniform(-1.5, 1.5, (2, 3)), rng.normal(size=3)
        a, b = (Pose.at(*s, yaw=t[0], pitch=t[1], roll=t[2]) for s, t in zip(shifts, turns, strict=True))
        first, second = Rotation.from_euler("ZYX", turns)
        assert (a @ b).apply(point) == pytest.approx(
            first.apply(second.apply(point) + shifts[1]) + shifts[0], abs=1e-5
        )
        assert a.inverse().apply(a.apply(point)) == pytest.approx(point, abs=1e-5)
        assert a.angle(b) == pytest.approx((first.inv() * second).magnitude(), abs=1e-5)
        assert a.yaw == pytest.approx(turns[0, 0])


def test_an_imagined_picture_is_what_the_physical_camera_takes(rng):
    bodies = [
        TABLE,
        *(Body(f"b{n}", s, s.standing(0.5, 0.2 * n - 0.2, n + 0.3)) for n, s in enumerate(SHAPES)),
    ]
    physics = Physics(bodies)
    for view in islice(viewpoints((0.5, 0, 0), rng, distance=(0.5, 0.7)), 4):
        imagined, real = Camera(view).render(bodies), physics.photograph(Camera(view))
        for body in bodies:
            both = imagined.mask(body.name) & real.mask(body.name)
            assert both.sum() > 0.85 * real.mask(body.name).sum() > 0
            assert np.median(np.abs(imagined.depths[both] - real.depths[both])) < 0.002
    physics.close()


def test_a_wall_hides_what_is_behind_it():
    wall = Body("wall", Shape.box(0.02, 1.0, 0.2), Pose.at(0.5, 0, 0.1))
    image = Camera(looking((0, 0, 0.4), (0.8, 0, 0)), pixels=200).render([TABLE, wall])
    points = np.array([(x, 0, 0.01) for x in (0.45, 0.6, 0.95, 1.05, -1.0)])  # the shadow ends near x = 1
    assert image.shows(points).tolist() == [True, False, False, True, False]


def test_a_viewpoint_has_its_target_in_the_middle_and_is_level(rng):
    for view in islice(viewpoints((0.4, 0.1, 0.05), rng), 20):
        place, depth = Camera(view).project(np.array([0.4, 0.1, 0.05]))
        assert place == pytest.approx([32, 32], abs=0.01)
        assert 0.22 <= depth <= 0.35
        assert view.rotation[2, 0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_fingers_of_a_grasp_meet_the_surface_on_both_sides(shape, rng):
    body, dot = Body("body", shape, Pose()), Body("dot", Shape.box(0.003, 0.003, 0.003), Pose())
    for grasp in islice(grasps(shape, rng), 15):
        assert grasp.width < 0.08
        assert grasp.pose.tilt == pytest.approx(math.pi)
        for side in (-1, 1):
            assert touch(body, dot.at(grasp.pose @ Pose.at(y=side * grasp.width / 2)))
            assert not touch(body, dot.at(grasp.pose @ Pose.at(y=side * (grasp.width / 2 + 0.004))))


def test_what_is_too_wide_has_no_grasp(rng):
    assert list(grasps(Shape.box(0.1, 0.1, 0.05), rng)) == []


def test_placed_bodies_stay_where_they_are(rng):
    bodies, region = [], Region((0.3, 0.7), (-0.3, 0.3))
    for number, shape in enumerate(SHAPES * 2):
        bodies.append(
            Body(f"b{number}", shape, next(placements(shape, region, [TABLE, *bodies], rng, clearance=0.01)))
        )
    physics = Physics([TABLE, *bodies])
    physics.run(1.0)
    assert max(physics.body(body.name).pose.distance(body.pose) for body in bodies) < 0.001
    physics.close()
    assert (
        list(placements(SHAPES[2], Region((0.5, 0.51), (0, 0.01)), [bodies[0].at(Pose.at(0.5, 0, 0))], rng))
        == []
    )


@pytest.mark.parametrize(
    "offsets", [(0.0, 0.0), (0.015, 0.005), (0.025, 0.025), (0.016, 0.032), (0.0, 0.025), (0.012, -0.004)]
)
def test_statics_foretell_which_towers_fall(offsets):
    tower = [Body(f"c{n}", CUBE, CUBE.standing(0.5 + x, 0, on=0.04 * n)) for n, x in enumerate((0, *offsets))]
    physics = Physics([TABLE, *tower])
    physics.run(2.0)
    fallen = [body for body in tower if physics.body(body.name).bottom < body.bottom - 0.01]
    physics.close()
    assert bool(falling(tower)) == bool(fallen)


def test_a_few_push_directions_leave_no_wide_gap(rng):
    for _ in range(10):
        angles = np.sort(list(islice(push_directions(rng, around=1.0, spread=0.5), 8)))
        assert np.diff([0.5, *angles, 1.5]).max() < 0.2
        assert 0.5 <= angles[0] < angles[-1] <= 1.5
