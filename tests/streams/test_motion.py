import math
import random
from itertools import pairwise

import numpy as np
import pytest

from tampura_streams import Body, Pose, Region, Roadmap, Shape, joint_path, panda
from tampura_streams.roadmaps import along

# The maker's Denavit-Hartenberg table: a, d and α for each joint.
LINKS = [
    (0, 0.333, 0),
    (0, 0, -1),
    (0, 0.316, 1),
    (0.0825, 0, 1),
    (-0.0825, 0.384, -1),
    (0, 0, 1),
    (0.088, 0, 1),
]


def tool_by_the_book(configuration):
    pose = Pose()
    for (a, d, quarters), angle in zip(LINKS, configuration, strict=True):
        pose = pose @ Pose.at(a, roll=quarters * math.pi / 2) @ Pose.at(z=d, yaw=angle)
    return pose @ Pose.at(z=0.107 + 0.105, yaw=-math.pi / 4)


def down(x, y, z, yaw=0.0):
    return Pose.at(x, y, z, yaw=yaw, roll=math.pi)


def test_inverse_kinematics_reaches_its_target_within_the_limits():
    rng, arm = np.random.default_rng(0), panda()
    for _ in range(50):
        target = down(
            rng.uniform(0.3, 0.6), rng.uniform(-0.4, 0.4), rng.uniform(0.02, 0.3), rng.uniform(-1, 1)
        )
        solution = arm.inverse(target)
        assert tool_by_the_book(solution).distance(target) < 0.001
        assert tool_by_the_book(solution).angle(target) < 0.01
        assert np.all((arm.lower <= solution) & (solution <= arm.upper))


@pytest.mark.parametrize("place", [(1.0, 0, 0.1), (0.6, 0.6, 0.1), (0.05, 0, 0.1), (0, 0, 1.5)])
def test_it_has_no_answer_for_what_is_out_of_reach_or_inside_the_arm(place):
    assert panda().inverse(down(*place)) is None


def test_a_line_is_straight():
    path = panda().line(panda().inverse(down(0.4, -0.2, 0.1)), down(0.6, 0.2, 0.3))
    places = [tool_by_the_book(configuration).position for configuration in path]
    assert places == pytest.approx(np.linspace((0.4, -0.2, 0.1), (0.6, 0.2, 0.3), len(path)), abs=0.001)
    assert panda().line(path[-1], down(1.2, 0.2, 0.3)) is None


def test_a_path_takes_a_held_body_around_a_wall_and_depends_on_its_generator_alone():
    arm, wall = panda(), Body("wall", Shape.box(0.3, 0.04, 0.3), Pose.at(0.6, 0, 0.15))
    rod = Body("rod", Shape.cylinder(0.01, 0.15), Pose.at(z=0.06))
    start, goal = arm.inverse(down(0.55, -0.25, 0.3)), arm.inverse(down(0.55, 0.25, 0.3))
    before = random.getstate()
    path = joint_path(arm, start, goal, [wall], rod, rng=np.random.default_rng(1))
    assert random.getstate() == before
    assert (path[0], path[-1]) == (start, pytest.approx(goal))
    assert any(arm.hits(tuple(q), [wall], rod) for q in np.linspace(start, goal, 50))
    assert not any(arm.hits(tuple(q), [wall], rod) for a, b in pairwise(path) for q in np.linspace(a, b, 50))
    random.seed(5)
    assert joint_path(arm, start, goal, [wall], rod, rng=np.random.default_rng(1)) == path
    assert (
        joint_path(arm, start, arm.inverse(down(0.55, 0, 0.2)), [wall], rng=np.random.default_rng(1)) is None
    )


def doors(*gaps):
    """A wall along x = 5, with a gap between each pair of heights."""
    ends = np.reshape([0, *gaps, 10], (-1, 2))
    walls = [Body("wall", Shape.box(0.3, b - a, 1), Pose.at(5, (a + b) / 2)) for a, b in ends]
    return Roadmap(Region((0, 10), (0, 10)), walls, 0.3)


def drift(slip, seed=0):
    return np.cumsum(slip * np.random.default_rng(seed).standard_normal((100, 100, 2)), axis=0)


def test_doubt_takes_the_robot_through_the_wider_door():
    roadmap = doors(1.5, 2.5, 5.5, 8.5)
    assert roadmap.path((2, 2), (8, 2), drift(0.001), 0.2) == [(2, 2), (8, 2)]
    assert max(y for _, y in roadmap.path((2, 2), (8, 2), drift(0.03), 0.2)) > 6
    assert doors(1.5, 2.5).path((2, 2), (8, 2), drift(0.03), 0.2) is None


@pytest.mark.parametrize("seed", range(8))
def test_no_particle_touches_anything_on_the_way(seed):
    rng = np.random.default_rng(seed)
    discs = np.column_stack([rng.uniform(3.5, 6.5, (4, 2)), rng.uniform(0.2, 0.6, 4)])
    bodies = [Body("disc", Shape.cylinder(radius, 1), Pose.at(x, y)) for x, y, radius in discs]
    offsets = drift(0.03, seed)
    points = along(
        Roadmap(Region((0, 10), (0, 10)), bodies, 0.3).path((1.5, 1.5), (8.2, 8.2), offsets, 0.2), 0.2
    )
    particles = (points[:, None] + offsets[: len(points)]).reshape(-1, 1, 2)
    assert (np.linalg.norm(particles - discs[:, :2], axis=-1) - discs[:, 2]).min() > 0.3
    assert 0.3 < particles.min() < particles.max() < 9.7
