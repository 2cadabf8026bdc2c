import json
import math

import numpy as np
import pytest

import tampura
from tampura.base.seeds import generator
from tampura_controllers import TABLE, FlowControl, Physics, Posture
from tampura_envs.pour_skills import World, plans, start
from tampura_envs.pour_skills.granules import Granules
from tampura_envs.pour_skills.hands import FreeHand
from tampura_envs.pour_skills.kitchens import flow_skill, set_up
from tampura_envs.pour_skills.library import built_in
from tampura_envs.pour_skills.particles import Particles
from tampura_streams import Body, Pose, Shape

CONTAINERS, MATERIALS = built_in()
MUG = {"radius": 0.03, "height": 0.12, "grip": [0.05, 0.08], "mouth": {"radius": 0.028}}


@pytest.fixture
def problem(write):
    def with_settings(skills="(knows tipping)", **settings):
        write("p.json", json.dumps(settings))
        text = (
            f"(define (problem p) (:domain pour-skills) (:init {skills}) (:goal (and (reached) (put-away))))"
        )
        return tampura.load(write("p.pddl", text))

    return with_settings


def test_an_open_cup_has_a_cylinders_volume_and_some_mouths_are_off_centre():
    assert CONTAINERS["cup"].volume == pytest.approx(3 * 0.035**2 * 0.11, rel=0.04)
    assert [name for name, one in CONTAINERS.items() if one.is_off_centre] == ["can", "carton", "tin"]


@pytest.mark.parametrize("kind", [Granules, Particles])
def test_a_wide_mouth_empties_and_a_narrow_one_jams_and_a_miss_is_a_spill(kind):
    def turned_over(container, aside=0.0):
        hand = FreeHand.of(CONTAINERS[container], MATERIALS["pasta"], kind, np.random.default_rng(0))
        for angle in np.minimum(np.arange(0, 4.5, 1.2 * FlowControl.TICK), 2.6):
            source = hand.spout.source(Posture(angle, hand.least_lift(angle)))
            hand.flow.step(source.shifted(y=aside * min(angle, 1)))
        hand.flow.close()
        whole = hand.flow.count * hand.flow.material.bulk / hand.flow.receiver.capacity
        return hand.amount / whole, hand.flow.spilled / whole

    assert turned_over("cup")[0] > 0.8
    assert turned_over("shaker")[0] < 0.2
    assert turned_over("cup", aside=0.15) == pytest.approx((0, 1), abs=0.05)


def test_the_planner_regrasps_a_can_that_faces_away_and_the_memory_gains_its_plans(problem, command):
    task = problem(container="can", material="shot", target=0.2, memory="memory.json")

    def faces_away(seed):
        kitchen = set_up(task, generator(seed, 7))
        return (
            abs(plans._mouth_from_side(kitchen, kitchen.source, plans._bearing(kitchen.source) + 1.3)) > 2.8
        )

    events = []
    seed = next(filter(faces_away, range(100)))
    summary = tampura.run(task, seed=seed, samples=200, max_steps=10, progress=events.append)
    actions = [event["action"].strip("()").split()[0] for event in events[1:-1]]
    assert list(dict.fromkeys(actions)) == ["take", "regrasp", "bring", "pour", "put-back"]
    assert summary["confirmed_rate"] == 1

    assert command("pour", "poison", "memory.json", "location").returncode == 0
    memory = tampura.Memory(command.folder / "memory.json")
    counts = [len(memory["solutions", kind]["good"]) for kind in ("grasp", "regrasp", "location")]
    assert counts == [actions.count("regrasp") + 1, actions.count("regrasp"), 0]
    assert len(memory["solutions", "location"]["bad"]) == 1
    assert "none to poison" in command("pour", "poison", "memory.json", "location").stderr


def test_the_fixed_machine_gives_up_upright_at_the_time_limit_and_takes_no_other_domain(problem, monkeypatch):
    tilts = []
    monkeypatch.setattr(
        World, "is_true", lambda world, *atom: tilts.append(world.physics.body("source").pose.tilt)
    )
    events = []
    task = problem("(knows selection)", container="cup", time_limit=3)
    assert tampura.run(task, planner="pouring-machine", progress=events.append)["ends"] == {"no-policy": 1}
    assert "(late)" in events[-2]["next_state"]
    assert tilts[0] < 0.05
    with pytest.raises(tampura.InputError, match="only for the domain pour-skills"):
        tampura.run("cups", planner="pouring-machine")


def test_spreading_by_the_fast_model_lands_on_an_l_shape():
    rng = np.random.default_rng(0)
    kitchen = set_up(tampura.load("spread/l-shape"), rng)
    hand = FreeHand.of(
        kitchen.container, kitchen.material, Granules, rng, surface=(kitchen.receiver, kitchen.pattern)
    )
    FlowControl(hand, 1, rng, skill="tipping", length=hand.spout.length).run()
    assert kitchen.receiver.holds(hand.flow.landings).mean() > 0.9
    assert (np.ptp(hand.flow.landings[:, :2], axis=0) > 0.1).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_users_library_is_read_however_it_was_saved(problem, write, encoding):
    write("mine.json", json.dumps({"containers": {"café": MUG}}, ensure_ascii=False).encode(encoding))
    kitchen = set_up(problem(library="mine.json", container="café"), np.random.default_rng(0))
    assert kitchen.container.opening == pytest.approx(2 * 0.028 * math.cos(math.pi / 12))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"radius": 30}, "'radius' must be a number from 0.01 to 0.038 metres, not 30"),
        ({"hieght": 1}, "there is no key 'hieght'"),
        ({"grip": [0.05, 0.2]}, "'grip' must be two rising heights"),
        ({"mouth": {"radius": 0.02, "centre": [0.02, 0]}}, "its mouth reaches 0.04"),
        ({"mouth": [[0, 0], [0.01, 0.01], [0.01, 0], [0, 0.01]]}, "the edges of 'mouth' cross"),
        ({"mouth": [[0, 0], [0.02, -0.02], [0.01, 0], [0.02, 0.02]]}, "must be convex"),
    ],
)
def test_a_bad_container_is_named_with_the_cause(problem, write, change, message):
    write("mine.json", json.dumps({"containers": {"mug": MUG | change}}))
    with pytest.raises(tampura.InputError, match=rf"mine\.json: the container 'mug': .*{message}"):
        tampura.run(problem(library="mine.json"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"container": "cup", "target": 0.9}, "238 ml, but the cup holds only 200 ml"),
        ({"source": [1.5, 0]}, "the source is unreachable: it is 1.50 m"),
        ({"source": [0.5, 0], "receiver": [0.5, 0.02]}, "no room"),
        ({"material": "soup"}, "there is no material 'soup', only rice"),
        ({"library": "absent.json"}, "cannot read"),
        ({"format_version": 2}, "format version 2"),
    ],
)
def test_a_bad_set_up_is_named_with_the_cause(problem, settings, message):
    with pytest.raises(tampura.InputError, match=message):
        tampura.run(problem(**settings))


BREAKFAST = """
(define (domain breakfast)
  (:predicates (served))
  (:include pour-skills :part bowl :prefix cereal- :rename ((tipping tilt)))
  (:action study :effect (cereal-knows tilt))
  (:action serve :precondition (cereal-put-away) :effect (served)))
(define (problem one-bowl) (:domain breakfast) (:init (= (cereal-target) 0.15)) (:goal (served)))
"""


def test_a_domain_that_includes_it_plans_and_pours_under_its_own_names(write):
    bindings, events, worlds = tampura.Bindings(), [], []
    bindings.initial_belief(lambda problem, rng: {"bowl": start(problem, rng)})

    @bindings.world
    class Table:
        def __init__(self, problem, rng, skills):
            self.robot, self.skills = World(problem, rng), skills
            self.close = self.robot.close
            worlds.append(self.robot)

        def initial_belief(self):
            return {"bowl": self.robot.initial_belief()}

        def execute(self, action, belief):
            skill = self.skills.get(action.name)
            return skill and skill(self.robot, belief, *action.arguments)

    write("breakfast.json", json.dumps({"container": "cup", "material": "peas"}))
    path = write("breakfast.pddl", BREAKFAST)
    assert tampura.run(path, bindings=bindings, samples=100, progress=events.append)["ends"] == {"goal": 1}
    assert [event["action"] for event in events[-4:-1]] == [
        "(cereal-pour tilt)",
        "(cereal-put-back)",
        "(serve)",
    ]
    assert worlds[0].amount == pytest.approx(0.15, abs=0.05)
    with pytest.raises(tampura.InputError, match="no skill 'stirring' to pour by, only tipping, shaking-a"):
        flow_skill("stirring")
    with pytest.raises(tampura.InputError, match="another kitchen"):
        worlds[0].carry_out("put-back", start(tampura.load(path), np.random.default_rng(1)))


@pytest.mark.parametrize(
    ("includes", "message"),
    [
        ("(:include pour-skills :for (?bowl))", "without :for"),
        ("(:include pour-skills :prefix a-) (:include pour-skills :prefix b-)", "only once"),
    ],
)
def test_it_has_only_one_source(includes, message, write):
    path = write("d.pddl", f"(define (domain d) {includes}) (define (problem p) (:domain d) (:goal (and)))")
    with pytest.raises(tampura.InputError, match=message):
        start(tampura.load(path), np.random.default_rng(0))


def test_either_file_states_the_target_or_it_is_drawn(problem):
    def target(task):
        return set_up(task, np.random.default_rng(0)).target

    assert target(problem("(= (target) 0.4)")) == target(problem(target=0.4)) == 0.4
    assert 0.1 < target(problem("(= (least-target) 0.1) (= (most-target) 0.11)")) < 0.11
    assert target(tampura.load("pour-skills")) == target(problem())
    for init, settings, message in [
        (
            "(= (target) 0.4)",
            {"target": 0.4},
            r"p\.json: the target is stated twice, .* \(target\) in p\.pddl",
        ),
        ("(= (target) 40)", {}, r"p\.pddl: \(target\) must be from 0.01 to 1, not 40"),
        ("(= (least-target) 0.6)", {}, "the least target, 0.6, is above the most, 0.5"),
    ]:
        with pytest.raises(tampura.InputError, match=message):
            target(problem(init, **settings))


def test_particles_leave_other_simulations_as_they_were():
    def tumbled():
        cube = Body("cube", Shape.box(0.04, 0.04, 0.04), Pose.at(0.5, 0, 0.1, roll=0.5, pitch=0.3))
        physics = Physics([TABLE, cube])
        physics.run(1)
        return physics.body("cube").pose

    before = tumbled()
    FreeHand.of(CONTAINERS["cup"], MATERIALS["pasta"], Particles, np.random.default_rng(0)).flow.close()
    assert tumbled() == before
