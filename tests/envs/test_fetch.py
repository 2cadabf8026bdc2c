import math
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import tampura
from tampura_envs.fetch.cabinet import OCCLUDER, SHAPES, STAND, Item
from tampura_envs.fetch.task import RUINED, State, Task
from tampura_envs.fetch.views import Sight, chamfer
from tampura_envs.fetch.world import World
from tampura_streams import touch

KNOWN = Task([SHAPES["box"]], may_show=False)
UNKNOWN = Task([SHAPES[name] for name in ("hammer", "drill", "driver")], may_show=True)


def test_the_chamfer_distance():
    assert chamfer(np.array([[0.0, 0, 0], [3, 0, 0]]), np.array([[1.0, 0, 0]])) == 1.5 + 1
    assert (chamfer(np.zeros((0, 3)), np.zeros((0, 3))), chamfer(np.zeros((0, 3)), np.ones((1, 3)))) == (
        0,
        math.inf,
    )


def test_outlines_meet_where_pybullet_says():
    rng, occluder = np.random.default_rng(0), Item("occluder", OCCLUDER, (0, 0, 0.3))
    for place in rng.uniform((-0.1, -0.1, 0), (0.1, 0.1, 6), (100, 3)).tolist():
        item = Item("target", SHAPES["drill"], tuple(place))
        assert (
            touch(item.body, occluder.body, -0.002)
            <= item.meets(occluder)
            <= touch(item.body, occluder.body, 0.003)
        )


def test_the_estimator_finds_the_class_and_pose_of_what_is_in_plain_view():
    rng, right = np.random.default_rng(0), []
    for kind in (0, 1, 2) * 3:
        true = State(kind, (0.55, -0.1, rng.uniform(0, math.tau)), (0.5, 0.3, 0))
        guesses = UNKNOWN.guesses(Sight(False, 0, UNKNOWN.view(true)), rng)
        right += [one.kind == kind and math.dist(one.target[:2], true.target[:2]) < 0.02 for one in guesses]
    assert np.mean(right) > 0.7


def test_the_first_belief_is_hidden_and_free_of_collisions_and_the_estimator_is_a_plug_in():
    with closing(World(KNOWN, rng := np.random.default_rng(2), False, None)) as world:
        sight, states = world._sight(), world.initial_belief()
    assert not sight.view.image.mask("target").any()
    assert np.mean([KNOWN.view(state).image.mask("target").any() for state in states]) < 0.1
    own = Task(KNOWN.shapes, False, lambda view, shapes, count, rng: [(0, view.occluder), (0, (0.7, 0, 0))])
    assert [state.target for state in own.guesses(sight, rng)] == [(0.7, 0, 0)]


@pytest.mark.parametrize("first", ["target", "occluder"])
def test_a_rash_fetch_ruins_the_episode_in_the_mind_and_in_the_world(first):
    state = KNOWN.arrange(np.random.default_rng(3))
    plan = [("pick", first, getattr(state, first)[:2]), ("place", first, (*STAND, 0))]
    with closing(World(KNOWN, np.random.default_rng(3), False, None)) as world:
        for name, *arguments in plan:
            if not state.end:
                state, _ = getattr(KNOWN, name)(state, *arguments)
                world.execute(SimpleNamespace(name=name, arguments=arguments), None)
        assert (state.end, world.reward, world.finished) == (RUINED, -100, True)


@pytest.mark.parametrize("task", ["fetch-known", "fetch-unknown"])
def test_it_moves_the_occluder_and_then_fetches_the_target(task):
    events = []
    summary = tampura.run(task, seed=3, progress=events.append)
    assert (summary["confirmed_rate"], summary["warnings"]) == (1, [])
    actions = [
        " ".join(event["action"].strip("(").split()[:2]) for event in events if event["event"] == "step"
    ]
    assert actions.index("place occluder") < actions.index("place target")
