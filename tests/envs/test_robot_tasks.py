import dataclasses
import importlib
import math
import subprocess
import sys

import numpy as np
import pytest

import tampura
from tampura_envs import class_uncertainty, find_die, puck
from tampura_envs.class_uncertainty import recognising
from tampura_envs.shared_workspace.occupancy import Occupancy
from tampura_streams import Body

# For each task, actions that must come in this order.
BEHAVIOURS = {
    "class-uncertainty": ["inspect", "pick", "drop"],
    "pose-uncertainty": ["pick", "pull", "place", "pick", "stack"],
    "find-die": ["look", "pick"],
    "puck": ["nudge", "shoot"],
    "slam-reach": ["move-look", "move-region"],
    "slam-collect": ["move-pick", "move-look", "move-place"],
    "shared-workspace": ["wait", "drop"],
}


@pytest.mark.parametrize("task", BEHAVIOURS)
def test_an_episode_shows_the_papers_behaviour_and_truly_reaches_the_goal(task):
    events = []
    samples = 300 if task == "shared-workspace" else 1000
    seed = 102 if task in ("puck", "class-uncertainty") else 101  # there the world denies some believed goals
    summary = tampura.run(task, seed=seed, samples=samples, max_steps=40, progress=events.append)
    assert (summary["success_rate"], summary["confirmed_rate"], summary["warnings"]) == (1, 1, [])
    names = iter(event["action"].strip("()").split()[0] for event in events if event["event"] == "step")
    assert all(name in names for name in BEHAVIOURS[task])


def test_an_episode_is_the_same_whether_recorded_or_not_and_in_a_worker(tmp_path):
    def played(**options):
        events = []
        tampura.run("slam-reach", seed=3, samples=60, progress=events.append, **options)
        return [event | {"seconds": 0, "simulation_seconds": 0} for event in events]

    assert played() == played(record=tmp_path / "run.gif") == played(workers=2)
    assert (tmp_path / "run.gif").stat().st_size > 10_000


@pytest.mark.parametrize("task", BEHAVIOURS)
def test_without_the_extra_it_gives_the_install_command(task):
    program = f"import sys; sys.modules['pybullet'] = None; sys.argv[1:] = ['run', '{task}']; import tampura.__main__"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 2
    assert " -m pip install " in done.stderr
    assert "'pybullet>=3.2.7'" in done.stderr
    assert "Traceback" not in done.stderr


def bodies_in(value):
    if isinstance(value, Body):
        yield value
    elif dataclasses.is_dataclass(value) or isinstance(value, dict):
        for part in (value if isinstance(value, dict) else vars(value)).values():
            yield from bodies_in(part)


@pytest.mark.parametrize(
    "task", ["class-uncertainty", "pose-uncertainty", "find-die", "puck", "shared-workspace"]
)
def test_the_first_belief_holds_nothing_hidden(task):
    module = importlib.import_module(f"tampura_envs.{task.replace('-', '_')}")
    skills = {"skills": {}} if task in ("find-die", "class-uncertainty") else {}
    world = module.world(tampura.load(task), rng=np.random.default_rng(0), gui=False, record=None, **skills)
    believed, truth = list(bodies_in(world.initial_belief().scene)), world.physics.bodies
    world.close()
    loose = [body for body in believed if body.mass and body.name not in ("hook", "paddle")]
    assert loose
    assert all(
        body.pose != truth[body.name].pose and (body.kind, body.strength) == ("", math.inf) for body in loose
    )
    assert not {"die", "person"} & {body.name for body in believed}
    assert all(body.friction != truth["puck"].friction for body in loose if body.name == "puck")


def test_the_scenes_have_the_stated_odds():
    rng = np.random.default_rng(0)
    scenes = [class_uncertainty.draw([f"item{n}" for n in range(10)], rng)[2:] for _ in range(80)]
    others = [item for items in scenes for item in items if item.kind != "fruit"]
    assert set(map(len, scenes)) == set(range(2, 11))
    assert np.mean([item.strength < class_uncertainty.GRIP_FORCE for item in others]) == pytest.approx(
        0.85, abs=0.05
    )


def test_the_recogniser_errs_as_often_as_it_says_and_seldom_from_near_by():
    rng = np.random.default_rng(1)
    rows = []
    for piece, kind in (one for _ in range(200) for one in recognising.examples(rng)):
        ((_, odds),) = recognising.recogniser()(piece.image, [piece])
        is_right = max(odds, key=odds.get) == kind
        rows.append((piece.image.camera == recognising.CAMERA, odds["fruit"], kind == "fruit", is_right))
    far, near = (np.array([row[1:] for row in rows if row[0] == is_far]).T for is_far in (True, False))
    chance, is_wanted, is_right = far
    assert 0.03 < np.mean((chance > 0.5) != is_wanted) < 0.15
    for band in (chance < 0.2, chance > 0.8):
        assert is_wanted[band].mean() == pytest.approx(chance[band].mean(), abs=0.04)
    assert 0.7 < is_right.mean() < 0.88
    assert near[2].mean() > 0.96


@pytest.mark.parametrize("seed", range(4))
def test_the_die_starts_out_of_sight_in_a_voxel_that_is_believed_possible(seed):
    bodies = find_die.draw([f"box{n}" for n in range(10)], rng := np.random.default_rng(seed))
    assert not find_die.SURVEY.render(bodies).mask("die").any()
    belief = find_die.believed(find_die.SURVEY.render(bodies).sensed(rng), bodies, rng)
    distances = np.linalg.norm(belief.unseen["die"].places - bodies[-1].pose.position, axis=1)
    assert distances.min() < 0.02


@pytest.mark.slow
def test_nudges_narrow_the_friction_down_to_the_true_one():
    for seed in range(4):
        world = puck.world(None, rng=np.random.default_rng(seed), gui=False, record=None)
        belief = world.initial_belief()
        for _ in range(5):
            belief = puck.nudge(world.robot, belief, 0.0)
        world.close()
        assert belief.particles[:, 2].std() < 0.012
        assert belief.mean[2] == pytest.approx(world.physics.bodies["puck"].friction, abs=0.025)


def test_occupancy_decays_and_its_risk_multiplies_as_in_equations_2_and_3():
    grid = Occupancy().seeing(np.array([(0.5, 0.0, 0.1), (0.501, 0.001, 0.1)])).after(0.5)
    grid = grid.seeing(np.array([(0.5, -0.5, 0.1)])).after(0.25)
    assert sorted(grid.probabilities) == [0.125, 0.5]
    path, times = np.array([(0.5, 0, 0.1), (0.5, -0.25, 0.1), (0.5, -0.5, 0.1)]), np.array([0, 0.1, 0.25])
    assert grid.risk(path, times) == pytest.approx(1 - (1 - 0.125) * (1 - 0.25))
    assert grid.risk(path + np.array([0, 0, 0.3]), times) == 0
    assert len(grid.after(5).probabilities) == 0
