"""`serve`: its scenes, its liquid, and whole episodes by the world's verdict."""

import re

import numpy as np
import pytest

import tampura
from samples import ROOT

pytest.importorskip("pybullet")

from tampura_controllers import TABLE, Display
from tampura_envs.serve import bar
from tampura_envs.serve.beliefs import perceive
from tampura_envs.serve.world import Truth
from tampura_streams import Body, Pose


def problem_with(objects, targets, goal):
    numbers = " ".join(f"(= (target {glass}) {level})" for glass, level in targets.items())
    text = f"(define (problem p) (:domain serve) (:objects {objects}) (:init {numbers}) (:goal {goal}))"
    return tampura.load(text, tampura.load("serve").domain.path)


@pytest.mark.parametrize("seed", range(4))
def test_the_belief_allows_each_hidden_bottle_its_place_and_knows_no_weight(seed):
    problem, rng = tampura.load("serve"), np.random.default_rng(seed)
    bodies = bar.draw(problem, rng)
    table, bottles = perceive(problem, bodies, rng).table, [one for one in bodies if "bottle" in one.name]
    assert bar.FULL in [bottle.mass for bottle in bottles]
    for bottle in bottles:
        if bottle.name in table.scene:
            assert table.scene[bottle.name].mass == bar.BOTTLE.mass
        else:
            assert (
                np.linalg.norm(table.unseen[bottle.name].places - bottle.pose.position, axis=1).min() < 0.02
            )


@pytest.mark.parametrize(("offset", "is_caught"), [(0.0, True), (0.04, False)])
def test_liquid_fills_the_glass_under_the_lip_and_is_else_spilled(offset, is_caught):
    problem = problem_with("b - bottle g - glass", {"g": 20}, "(filled g)")
    tilted = Pose.at(0.6, offset, 0.12, pitch=2.0) @ Pose.at(z=-bar.BOTTLE.shape.bounds[1, 2])
    bodies = [
        TABLE,
        Body("b", bar.BOTTLE.shape, tilted, bar.FULL),
        Body("g", bar.GLASS, bar.GLASS.standing(0.6, 0)),
    ]
    truth = Truth(problem, bodies, Display(), np.random.default_rng(0))
    truth.physics.client.setGravity(0, 0, 0)
    truth.physics.run(1.0)
    amounts = truth.liquid.level("g"), truth.liquid.spilled
    assert 10 < max(amounts) < 30  # air lets in 36 ml a second at most, and the glass holds 120
    assert [amount > 0 for amount in amounts] == [is_caught, not is_caught]
    truth.physics.close()


def test_the_goal_decides_what_is_poured_and_what_is_carried():
    objects, goal = "b - bottle g h - glass t - tray", "(and (filled g) (filled h) (on h t))"
    events = []
    summary = tampura.run(
        problem_with(objects, {"g": 20, "h": 45}, goal), samples=200, progress=events.append
    )
    steps = [event["action"].strip("()").split()[:2] for event in events if event["event"] == "step"]
    assert (summary["success_basis"], summary["success_rate"]) == ("judged", 1)
    assert {thing for name, thing in steps if name == "pour"} == {"g", "h"}
    assert {thing for name, thing in steps if name == "set-on"} == {"h"}


def test_a_glass_without_a_target_and_a_crowded_table_are_refused():
    with pytest.raises(tampura.InputError, match=r"\(target g\) has no value"):
        tampura.run(problem_with("b - bottle g - glass", {}, "(filled g)"))
    with pytest.raises(tampura.InputError, match="room for 1 of the type tray, not 2"):
        tampura.run(problem_with("b - bottle s t - tray", {}, "(holding b)"))


def test_the_guide_quotes_the_source():
    files = *ROOT.glob("pddl/serve/*.pddl"), *ROOT.glob("envs/tampura_envs/serve/*.py")
    source, guide = "".join(file.read_text() for file in files), (ROOT / "docs/serve.md").read_text()
    quotes = re.findall(r"^```(?:pddl|py)\n(.*?)^```", guide, re.MULTILINE | re.DOTALL)
    assert len(quotes) > 4
    assert [quote for quote in quotes if quote not in source] == []
