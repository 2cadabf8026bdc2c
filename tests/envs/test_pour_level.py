import math

import numpy as np
import pytest

import tampura
from tampura_envs.pour_level import outflow
from tampura_envs.pour_level.world import SETTINGS, World

WINE, WATER = outflow.BOTTLES["wine-bottle"], outflow.VISCOSITIES["water"]


def test_the_head_in_a_level_or_upturned_cylinder_is_as_geometry_has_it():
    tube = outflow.Bottle((0.02, 0.02), (0.05, 0.05, 0.1), 1)
    half = np.array([math.pi * 0.02**2 * 0.1])
    assert outflow.heads_at(tube, math.pi / 2, half) == pytest.approx(0.02, rel=0.02)
    assert outflow.heads_at(tube, 0.3, half) == 0


def test_longer_steeper_and_thinner_pours_give_more_and_no_more_than_the_bottle_has():
    def poured(angle, duration, viscosity=WATER):
        settings = np.tile([angle, duration], (20, 1))
        return outflow.pour(WINE, viscosity, np.zeros(20), settings, np.random.default_rng(0)).mean()

    assert poured(1.0, 1) == 0 < poured(1.5, 1) < poured(1.75, 1) < poured(1.75, 2)
    assert poured(1.75, 1, outflow.VISCOSITIES["oil"]) < poured(1.75, 1)
    # The flow stops once the rest would fit below the top of the neck's floor, so the bottle never quite
    # empties. That volume is a cylinder cut at a slant. The table of flows has a row for each 1% of content.
    radius, length = WINE.radii[0], WINE.lengths[0]
    in_the_neck = math.pi * radius**2 * (length - radius * math.tan(math.pi - 2.5)) / WINE.content
    left = 1 - poured(2.5, 20) / 100 * outflow.GLASS / WINE.content
    assert in_the_neck - 0.01 < left < in_the_neck


def test_the_seed_draws_the_target_and_the_examples_and_the_belief_has_no_more():
    def belief(size, seed):
        return World(tampura.load(f"pour-level/{size}-points"), np.random.default_rng(seed)).initial_belief()

    few, many, other = belief(5, 1), belief(40, 1), belief(5, 2)
    assert few.target == many.target != other.target
    assert (few.experience.pours == many.experience.pours[:5]).all()
    assert not np.isin(few.experience.pours[:, 0], other.experience.pours).any()
    assert {tuple(row) for row in many.experience.pours[:, 1:3]} <= set(map(tuple, SETTINGS))


def test_the_default_pours_well():
    summary = tampura.run("pour-level/20-points", episodes=30, max_steps=10)
    assert summary["planner"] == "predictive"
    assert summary["confirmed_rate"] > 0.8
    assert summary["mean_steps"] < 3


@pytest.mark.parametrize(
    "name", ["pour-level/camera", "pour-level/continuous", "pour-level/paper-gp", "putt"]
)
def test_the_variants_reach_their_goal(name):
    assert tampura.run(name, episodes=3, max_steps=10)["success_rate"] > 0.5


def test_the_tampura_planner_solves_the_same_file():
    result = tampura.solve("pour-level/40-points", samples=400, planner="tampura")
    assert result.status == "solved"
    assert result.policy.action().startswith("(pour ")
    assert result.goal_probability > 0.5


def test_bench_takes_only_the_planners_that_suit(command, write):
    write(
        "p.pddl",
        "(define (domain d) (:predicates (a)) (:action go :effect (a))) (define (problem p) (:domain d) (:goal (a)))",
    )
    rows = command("bench", "p.pddl", "--planner", "all", "--episodes", 1, "--samples", 5, "--json").document[
        "rows"
    ]
    assert {"tampura", "belief-mcts"} <= {row["planner"] for row in rows} - {"predictive"}
    assert not any(row["planner"].startswith(("ua-", "predictive")) for row in rows)
    rows = command("bench", "pour-level", "p.pddl", "--episodes", 1, "--json").document["rows"]
    assert [row["planner"] for row in rows] == ["predictive", "tampura"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("n10", "ten", "n2, n3 and so on, not ten"), ("(holds wine-bottle water)", "", r"needs one \(holds")],
)
def test_a_problem_that_is_set_up_wrongly_is_bad_input(write, old, new, message):
    path = write("p.pddl", tampura.load("pour-level").path.read_text().replace(old, new))
    for call in (tampura.run, tampura.solve):
        with pytest.raises(tampura.InputError, match=message):
            call(path)


def test_an_episode_looks_again_when_the_camera_misses_the_glass(monkeypatch):
    from tampura_envs.pour_level.vision import Gauge

    readings = iter([None, None, 1.5])
    monkeypatch.setattr(Gauge, "level", lambda gauge, picture: next(readings, None))
    world = World(tampura.load("pour-level/camera"), np.random.default_rng(0))
    assert [world.initial_belief().state for _ in range(2)] == [1.5, 1.5]
