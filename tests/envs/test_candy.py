import math
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import tampura
from tampura_envs.candy import perception, rewards, senses, states
from tampura_envs.candy.arm import HOME, arm, forward, level_at
from tampura_envs.candy.bindings import bindings, start
from tampura_envs.candy.greedy import Greedy
from tampura_envs.candy.scenes import MEAN_ERROR, SERVING_PLACE, Block, CandyBox, Scene
from tampura_envs.candy.world import World, guess


def world_of(name, seed):
    return closing(World(tampura.load(name), np.random.default_rng(seed), False, None))


def test_the_arithmetic_agrees_with_pybullet():
    for joints in np.random.default_rng(0).uniform(arm().lower, arm().upper, (30, 6)).tolist():
        hand, pose = forward(tuple(joints)), arm().forward(tuple(joints))
        assert hand[:3] == pytest.approx(pose.position, abs=1e-4)
        assert math.cos(hand.tilt) == pytest.approx(-pose.rotation[2, 0], abs=1e-3)
    assert forward(level_at(0.6, -0.2, 0.1, 0.3))[:6] == pytest.approx((0.6, -0.2, 0.1, 0.3, 0, 0), abs=1e-6)


def test_a_scan_errs_by_3_cm_and_nearly_all_of_that_is_the_cameras_pose():
    with world_of("candy/obstacles-3", 1) as world:
        cup, rng = world.physics.body("cup").pose.position[:2], np.random.default_rng(0)
        assert np.mean([math.dist(world.scan(), cup) for _ in range(12)]) == pytest.approx(
            MEAN_ERROR, abs=0.008
        )
        exact = world.physics.photograph(world.photograph().camera)
    assert math.dist(perception.find_cup(exact, lambda image, rng: np.add(cup, 0.02), rng), cup) < 0.004
    assert perception.find_cup(exact, lambda image, rng: None, rng) is None


def test_the_survey_finds_the_obstacles_and_the_candy():
    with world_of("candy/obstacles-3", 0) as world:
        found = world.initial_belief()[0].scene.obstacles
    assert len(found) == 3
    for true in world.scene.obstacles:
        assert min(np.abs(np.subtract(block, true.inflated(MEAN_ERROR))).max() for block in found) < 0.02
    with world_of("candy", 0) as world:
        scene = world.initial_belief()[0].scene
    assert (scene.obstacles, scene.box) == ((), pytest.approx(world.scene.box, abs=0.04))


@pytest.mark.parametrize(("height", "topples"), [(0.05, False), (0.145, True)])
def test_contact_pushes_the_cup_and_can_topple_it(height, topples):
    with world_of("candy/moved-2", 0) as world:
        x, y, _ = world.physics.body("cup").pose.position
        robot = world._robot
        for place in ((x, y - 0.2, 0.3), (x, y - 0.2, height), (x, y + 0.05, height)):
            robot.follow([robot.configuration, level_at(*place, 0)])
        world.physics.settle(2)
        assert world.physics.body("cup").pose.position[1] > y + 0.05
        assert world.finished == topples


@pytest.mark.parametrize(("height", "is_hit"), [(0.07, False), (0.12, True)])
def test_the_model_fears_a_high_push(height, is_hit):
    state = states.at(guess(Scene(), rng := np.random.default_rng(0)), level_at(0.65, 0, height, 0))
    after = states.turn(state._replace(cup=(0.66, 0.046)), "roll", "plus", rng)
    assert (after.cup != (0.66, 0.046), after.has_hit) == (True, is_hit)


@pytest.mark.parametrize(("grip", "is_hit"), [(None, False), (0.1, True)])
def test_the_model_minds_the_cup_below_the_hand(grip, is_hit):
    scene, rng = Scene((Block(0.65, 0, 0.05, 0.05, 0.15),)), np.random.default_rng(0)
    state = states.at(guess(scene, rng), level_at(0.65, 0, 0.21, 0))._replace(grip=grip)
    assert states.turn(state, "roll", "plus", rng).has_hit == is_hit


def test_the_filter_follows_the_arm_better_than_one_reading():
    rng = np.random.default_rng(0)
    true, *particles = (guess(Scene(), rng) for _ in range(101))
    errors = []
    for _ in range(60):
        true, reading = senses.sensed(states.turn(true, "roll", "plus", rng), rng)
        particles = [
            senses.weigh(states.turn(one, "roll", "plus", rng), reading, rng)[1] for one in particles
        ]
        errors.append(np.mean([one.joints for one in particles], axis=0) - true.joints)
    assert np.std(errors) < 0.6 * senses.ENCODER_ERROR / math.sqrt(3)


def test_an_arm_that_hides_the_cup_is_retracted():
    macro, reading = bindings.declared.macros["scan-and-approach"], senses.Reading(HOME, False)
    assert [macro.after(state, reading) for state in ("scan", "confirm")] == ["retract"] * 2
    sighting = reading._replace(cup=(0.6, 0))
    assert macro.after(macro.after("scan", sighting), sighting) == "approach"
    with world_of("candy/moved-2", 0) as world:
        x, y, _ = world.physics.body("cup").pose.position
        world.travel(HOME, [level_at(x + 0.03, y + 0.12, 0.3, 0)], [])
        assert world.scan() is None


@pytest.mark.slow
def test_the_whole_task_serves_candy():
    events = []
    summary = tampura.run("candy", samples=300, seed=1, progress=events.append)
    assert (summary["confirmed_rate"], summary["warnings"]) == (1, [])
    assert events[2]["macro"] == "scan-and-approach"


def test_it_finds_a_cup_that_is_moved():
    assert tampura.run("candy/moved-2", samples=300)["confirmed_rate"] == 1


@pytest.mark.parametrize(
    ("fields", "goal", "largest"),
    [
        ({}, (0.7, -0.1, 0.08), 1750),
        ({"grip": 0.07}, (0.7, -0.1, 0.25), 1000),
        ({"grip": 0.07, "stage": "pre-scoop"}, (0.5, 0, 0.2), 1000),
        ({"grip": 0.07, "stage": "scooping"}, (0.5, 0, 0.1), 1000),
        ({"grip": 0.07, "stage": "scooping", "content": states.DIPPED}, (0.5, 0, 0.25), 1000),
        ({"grip": 0.07, "stage": "placing"}, (*SERVING_PLACE, 0.07), 1000),
    ],
)
def test_the_papers_heuristic_knows_only_the_hands_distance(fields, goal, largest):
    state = guess(Scene(box=CandyBox(0, 0.5, 0.09)), np.random.default_rng(0), has_paper_heuristic=True)
    state = state._replace(cup=(0.7, -0.1), surface=0.1, **fields)
    for heading, sightings in ((0, 0), (0.4, 3)):
        posed = states.at(state, level_at(0.6, 0.1, 0.3, heading))._replace(sightings=sightings)
        expected = largest * math.exp(-8 * math.dist(goal, (0.6, 0.1, 0.3)))
        assert rewards.heuristic(posed) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "heuristic"),
    [("candy", rewards.staged_heuristic), ("candy/paper-heuristic", rewards.paper_heuristic)],
)
def test_the_problem_chooses_the_heuristic(name, heuristic, monkeypatch):
    monkeypatch.setattr(perception, "survey", lambda images, detector, rng: Scene())
    monkeypatch.setattr(World, "photograph", lambda world: None)
    rng = np.random.default_rng(0)
    with world_of(name, 0) as world:
        for state in (world.initial_belief()[0], start(tampura.load(name), rng=rng)):
            state = states.close(states.retract(states.turn(state, "base", "plus", rng), rng))
            assert rewards.heuristic(state) == heuristic(state)


def test_a_domain_need_not_declare_the_papers_heuristic(write):
    built_in = tampura.load("candy")
    domain = write("domain.pddl", built_in.domain.path.read_text().replace("(paper-heuristic)", ""))
    assert not start(tampura.load(built_in.path, domain), rng=np.random.default_rng(0)).has_paper_heuristic


def test_greedy_follows_a_macro_and_keeps_to_the_searchs_budget():
    rng = np.random.default_rng(0)
    with tampura.Agent("candy/moved-2", planner=Greedy, samples=140) as agent:
        agent.reset([guess(Scene(), rng) for _ in range(100)])
        names = []
        for seen in (None, None, (0.7, -0.1), (0.7, -0.1), None):
            names.append(agent.act().name)
            agent.observe(senses.Reading(HOME, False, seen))
        assert names == ["scan", "retract", "scan", "scan", "approach"]
        assert 140 <= agent.simulations < 160


@pytest.mark.parametrize(("side", "way"), [(-1, "minus"), (1, "plus")])
def test_greedy_turns_to_where_it_believes_the_cup_to_be(side, way):
    state = states.at(guess(Scene(), np.random.default_rng(0)), level_at(0.6, 0, 0.08, 0))
    with tampura.Agent("candy/moved-2", planner=Greedy, samples=140) as agent:
        agent.reset([state._replace(cup=(0.7, 0.05 * side), sightings=5)])
        assert str(agent.act()) == f"(turn base {way})"


def test_the_world_knows_the_domains_actions_and_no_other(write):
    built_in = tampura.load("candy/moved-2")
    assert set(World.known_actions) == {action.name for action in built_in.domain.actions}
    text = built_in.domain.path.read_text().rstrip()[:-1]
    domain = write("domain.pddl", f"{text}\n(:action whistle))")

    class Whistler(tampura.Planner):
        def act(self, situation):
            return next(action for action in self.model.actions(situation) if action.name == "whistle")

    with pytest.raises(tampura.InputError, match="the world cannot carry out 'whistle'") as raised:
        tampura.run(tampura.load(built_in.path, domain), planner=Whistler)
    assert f"domain.pddl:{len(text.splitlines()) + 1}:" in str(raised.value)


def test_the_world_judges_every_atom_that_changes():
    with world_of("candy/moved-2", 0) as world:
        atoms = [("has-scanned",), ("closed",), ("holding",), ("at", "picking"), ("at", "pre-scoop")]
        for name, expected in (("scan", [1, 0, 0, 1, 0]), ("close", [0, 1, 0, 1, 0])):
            world.execute(SimpleNamespace(name=name), None)
            assert [world.is_true(*atom) for atom in atoms] == expected
