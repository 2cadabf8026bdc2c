import json
import math
from itertools import islice, pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import tampura
from tampura_streams import Body, Optimiser, Pose, Shape, panda, spline_paths, spreading_pattern

BOUNDS = [(-2, 2), (-2, 2)]


def towards(x, y):
    """Invalid inside the unit disc, so the best point is the nearest one outside."""
    return lambda point: None if math.hypot(*point) < 1 else -math.dist(point, (x, y))


def best(optimiser, goal, seed=0, **options):
    return next(optimiser.solutions(towards(*goal), [goal], np.random.default_rng(seed), **options), None)


def test_it_finds_an_optimum_on_the_edge_of_what_is_valid():
    found = best(Optimiser("p", BOUNDS), (0.3, 0.4), tolerance=0, evaluations=600)
    assert found.parameters == pytest.approx((0.6, 0.8), abs=0.25)
    assert found.score == pytest.approx(-0.5, abs=0.05)


def test_it_ends_when_nothing_is_valid_and_keeps_to_its_evaluations():
    calls = []
    assert (
        list(Optimiser("p", BOUNDS).solutions(calls.append, [], np.random.default_rng(0), evaluations=30))
        == []
    )
    assert len(calls) == 30


def test_each_solution_is_another_case():
    found = list(islice(Optimiser("p", BOUNDS).solutions(towards(1.5, 0), [], np.random.default_rng(0)), 4))
    assert min(math.dist(a.parameters, b.parameters) for a in found for b in found if a is not b) >= 0.2


def test_a_warm_start_from_a_saved_memory_at_least_halves_the_evaluations(tmp_path):
    memory = tampura.Memory(tmp_path / "memory.json")
    optimiser = Optimiser("p", BOUNDS, memory)
    optimiser.remember(best(optimiser, (1.5, 1), enough=-0.02, tolerance=0))
    memory.save()

    def evaluations(memory):
        return sum(
            best(Optimiser("p", BOUNDS, memory), (1.55, 1), seed, enough=-0.1).evaluations
            for seed in range(5)
        )

    assert 2 * evaluations(tampura.Memory(tmp_path / "memory.json")) < evaluations(None)


def test_a_poisoned_plan_is_not_repeated_in_that_situation_alone():
    optimiser = Optimiser("p", BOUNDS)
    optimiser.remember(failed := best(optimiser, (1.5, 1)))
    optimiser.poison()
    assert all(
        math.dist(best(optimiser, (1.5, 1.05), seed).parameters, failed.parameters) >= 0.2
        for seed in range(5)
    )
    elsewhere = optimiser.solutions(towards(1.5, 1), [(0, 0)], np.random.default_rng(0))
    assert math.dist(next(elsewhere).parameters, failed.parameters) < 0.2
    with pytest.raises(ValueError, match="none to poison"):
        optimiser.poison()


def test_a_memory_keeps_its_values_and_writes_over_nothing_else(tmp_path, write):
    memory = tampura.Memory(path := tmp_path / "memory.json")
    memory["a", 1] = {"b": [(1.5, math.inf)]}
    memory.save()
    assert tampura.Memory(path) == memory
    whole = json.loads(path.read_text())
    for changed, message in [
        (whole | {"entries": []}, "damaged"),
        (whole | {"format_version": 2}, "Upgrade"),
        ({"mine": 1}, "not a memory"),
    ]:
        with pytest.raises(tampura.InputError, match=message):
            tampura.Memory(write("other.json", json.dumps(changed)))
    memory["c"] = print
    with pytest.raises(tampura.InputError, match="cannot save"):
        memory.save()
    assert json.loads(path.read_text()) == whole


def test_a_spline_goes_over_a_wall_and_straight_without_it():
    arm, rng = panda(), np.random.default_rng(0)
    start, goal = (arm.inverse(Pose.at(0.5, y, 0.12, roll=math.pi)) for y in (-0.25, 0.25))
    wall = Body("wall", Shape.box(0.3, 0.02, 0.16), Pose.at(0.5, 0, 0.08))
    straight, _ = next(spline_paths(arm, start, goal, [], rng=rng))
    assert max(abs(arm.forward(one).position[2] - 0.12) for one in straight) < 0.01
    path, solution = next(spline_paths(arm, start, goal, [wall], rng=rng))
    assert solution
    assert (path[0], path[-1]) == (start, pytest.approx(goal))
    assert not any(arm.hits(tuple(one), [wall]) for pair in pairwise(path) for one in np.linspace(*pair, 4))


@settings(max_examples=25)
@given(st.lists(st.floats(0.3, 1), min_size=5, max_size=12))
def test_a_pattern_covers_any_star_and_stays_inside(radii):
    angles = np.arange(len(radii)) * math.tau / len(radii)
    polygon = shapely.Polygon(outline := (np.array([np.cos(angles), np.sin(angles)]) * radii).T)
    line = shapely.LineString(spreading_pattern(outline, 0.08, 0.05))
    assert polygon.buffer(-0.049).covers(line)
    assert (line.buffer(0.1) & polygon).area > 0.85 * polygon.area


def test_a_pattern_gets_through_a_neck_and_around_a_hollow():
    rooms = shapely.box(0, 0, 1, 1) | shapely.box(2, 0, 3, 1) | shapely.box(0, 0, 3, 0.15)
    line = shapely.LineString(spreading_pattern(rooms.exterior.coords, 0.2, 0.1))
    assert rooms.covers(line)
    assert line.bounds == pytest.approx((0.1, 0.1, 2.9, 0.9), abs=0.01)
    with pytest.raises(ValueError, match=r"no point of the outline is 0\.6"):
        spreading_pattern(rooms.exterior.coords, 0.2, 0.6)
