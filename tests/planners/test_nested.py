"""Planners as controllers: options on learned dynamics, and searches that a user binds."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest

import tampura

BAR = """(define (domain bar) (:types glass grasp dose)
  (:predicates (free) (holding ?h - grasp) (ok ?g - glass) (over ?g - glass) (served ?g - glass) (wet)
    (grasp ?h - grasp) (dose ?s - dose))
  (:functions (total-cost))
  (:stream grasps :outputs (?h - grasp) :certified (grasp ?h))
  (:stream doses :outputs (?s - dose) :certified (dose ?s))
  (:action pick :parameters (?h - grasp) :precondition (and (free) (grasp ?h))
    :effect (increase (total-cost) 1) :ueffects (maybe (holding ?h) (free)))
  (:action pour :parameters (?g - glass ?h - grasp ?s - dose)
    :precondition (and (holding ?h) (dose ?s) (not (over ?g)))
    :effect (and (wet) (increase (total-cost) 10)) :ueffects (maybe (ok ?g) (over ?g)))
  (:action serve :parameters (?g - glass) :precondition (and (ok ?g) (not (served ?g)))
    :effect (and (served ?g) (increase (total-cost) 100))))
(define (problem order) (:domain bar) (:objects a b - glass) (:goal %s))"""


@dataclass(frozen=True)
class Bar:
    levels: dict
    targets: dict
    grasp: str | None = None


def bar(goal="(and (served a) (served b))", targets=(7, 4), noise=0.01, batches=None):
    """With doses of 1 and 3, the fewest pours are 3 for a level of 7, and 2 for one of 4."""
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: Bar({"a": 0.0, "b": 0.0}, dict(zip("ab", targets, strict=True))))
    bindings.predicate("free")(lambda belief: belief.grasp is None)
    bindings.predicate("holding")(lambda belief, grasp: belief.grasp == grasp)
    bindings.predicate("ok")(lambda belief, glass: abs(belief.levels[glass] - belief.targets[glass]) <= 0.4)
    bindings.predicate("over")(lambda belief, glass: belief.levels[glass] > belief.targets[glass] + 0.4)
    bindings.stream("grasps")(lambda: ["neck"])
    bindings.stream("doses")(lambda: [1, 3])
    bindings.controller("pick")(lambda belief, grasp: replace(belief, grasp=grasp))

    @bindings.dynamics
    def pour(belief, levels, glasses, grasps, doses):
        assert set(grasps) == {"neck"}
        if batches is not None:
            batches.append(len(levels))
        return levels + doses, noise

    bindings.lens(
        "pour",
        lambda belief, glass, *_: belief.levels[glass],
        lambda belief, level, glass, *_: replace(belief, levels=belief.levels | {glass: level}),
    )
    return {"problem": BAR % goal, "bindings": bindings, "samples": 60}


def poured(belief, action):
    glass, _, dose = action.arguments
    return replace(belief, levels=belief.levels | {glass: belief.levels[glass] + dose})


def holding(**options):
    agent = tampura.Agent(**bar("(ok a)") | options)
    assert agent.act().name == "pick"
    agent.update(replace(agent.situation.belief, grasp="neck"))
    return agent


def test_two_glasses_between_controllers_take_the_fewest_steps():
    events = []
    summary = tampura.run(**bar(), progress=events.append)
    steps = [event for event in events if event["event"] == "step"]
    assert (summary["success_rate"], summary["mean_steps"], summary["mean_cost"]) == (1, 8, 251)
    for glass, doses in (("a", [1, 3, 3]), ("b", [1, 3])):
        own = [step for step in steps if step.get("macro", "").startswith(f"(pour-until-ok {glass} ")]
        assert sorted(step["arguments"][2] for step in own) == doses
        assert all("(wet)" in step["next_state"] for step in own)


@pytest.mark.parametrize("planner", [None, "predictive"])
def test_two_glasses_without_a_controller_are_filled_in_turn_or_as_one_vector(planner):
    task = bar("(and (ok a) (ok b))") | {"samples": 1000 if planner else 60}
    pick = BAR[BAR.index("(:action pick") : BAR.index("(:action pour")]
    task["problem"] = task["problem"].replace(pick, "").replace("(holding ?h) (dose", "(grasp ?h) (dose")
    del task["bindings"].declared.functions["controller", "pick"]
    summary = tampura.run(**task, planner=planner)
    assert (summary["planner"], summary["success_rate"], summary["mean_steps"]) == (
        planner or "tampura",
        1,
        5,
    )


def test_the_outer_planner_learns_the_probability_of_a_dead_end():
    """Only one dose of 1 can reach the target, and its noise leaves the band when it exceeds 1σ."""
    task = bar("(ok a)", targets=(1, 1), noise=0.4) | {"samples": 400}
    task["bindings"].stream("doses")(lambda: [1])
    rng, successes = np.random.default_rng(0), 0
    for _ in range(4000):
        level = 0.0
        while level < 0.6:
            level += rng.normal(1, 0.4)
        successes += level <= 1.4
    assert tampura.solve(**task).goal_probability == pytest.approx(successes / 4000, abs=0.07)


def test_an_unreachable_subgoal_ends_with_a_reason():
    summary = tampura.run(**bar("(ok a)", targets=(0.5, 1), noise=0) | {"samples": 30})
    assert (summary["ends"], bool(summary["reasons"])) == ({"no-policy": 1}, True)


def test_a_value_function_is_reused_until_the_belief_changes_what_it_rests_on():
    batches = []
    agent = holding(**bar("(ok a)", batches=batches))
    for target, fewest in ((7, 3), (7, 3), (6, 2)):
        agent.reset(Bar({"a": 0.0, "b": float(len(batches))}, {"a": target, "b": 4}, "neck"))
        batches.clear()
        steps = 0
        while action := agent.act():
            agent.update(poured(agent.situation.belief, action))
            steps += 1
        assert (steps, agent.situation.is_goal) == (fewest, True)
        assert (max(batches) > 30) == (target == 6)


def test_a_search_ends_when_its_precondition_is_undone():
    agent = holding()
    action = agent.act()
    assert agent.explain().alternatives[0].action == agent.macro
    agent.update(replace(poured(agent.situation.belief, action), grasp=None))
    assert (agent.act().name, agent.macro) == ("pick", None)


@pytest.mark.parametrize("has_asked", [False, True])
def test_an_action_that_was_not_advised_may_be_reported(has_asked):
    agent = holding()
    if has_asked:
        agent.act()
    agent.update(
        replace(agent.situation.belief, levels={"a": 6.0, "b": 0.0}), action=("pour", "a", "neck", 6)
    )
    assert "(wet)" in agent.situation.atoms
    assert agent.act().arguments == ("a", "neck", 1)


def test_the_goal_may_change_during_a_search():
    agent = holding()
    agent.update(poured(agent.situation.belief, agent.act()))
    agent.change(goal="(ok b)")
    assert agent.act().arguments[0] == "b"


def test_a_saved_model_is_loaded_at_the_level_that_it_was_learned_at(tmp_path):
    task = bar("(ok a)", targets=(3, 3))
    for number, options in enumerate([{}, {"fallback": lambda situation: None}]):
        first = tampura.solve(**task, **options)
        first.save(path := tmp_path / f"{number}.json")
        assert ("pour" in json.loads(path.read_text())["actions"]) == bool(options)
        again = tampura.solve(**task | {"samples": 0}, load=path)
        assert (again.goal_probability > 0.5, [w for w in again.warnings if "dropped" in w]) == (True, [])


OVEN = """(define (domain oven) (:constants low high)
  (:predicates (on) (at ?mark) (baked) (ready) (step ?s))
  (:derived (ready) (and (on) (at high)))
  (:stream steps :outputs (?s) :certified (step ?s))
  (:action switch :precondition (not (on)) :ueffects (maybe (on)))
  (:action heat :parameters (?s) :precondition (and (on) (step ?s)) :ueffects (maybe (at low) (at high)))
  (:action cool :precondition (on) :ueffects (maybe (at low) (at high)))
  (:action bake :precondition (ready) :effect (baked)))
(define (problem bread) (:domain oven) (:goal (and (baked) (at low))))"""


def test_one_state_serves_two_subgoals_by_two_actions():
    """The marks are at 9 and 7. Up by 5 twice and down by 1 is the shortest way to the first."""
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: (False, 0.0))
    bindings.predicate("on")(lambda belief: belief[0])
    bindings.predicate("at")(lambda belief, mark: abs(belief[1] - {"low": 7, "high": 9}[mark]) < 0.4)
    bindings.stream("steps")(lambda: [5])
    bindings.controller("switch")(lambda belief: (True, belief[1]))
    bindings.dynamics("heat")(lambda belief, degrees, steps: (degrees + steps, 0.01))
    bindings.dynamics("cool")(lambda belief, degrees: (degrees - 1, 0.01))
    for name in ("heat", "cool"):
        bindings.lens(name, lambda b, *_: b[1], lambda b, value, *_: (b[0], value))
    summary = tampura.run(OVEN, bindings=bindings, samples=200)
    assert (summary["success_rate"], summary["mean_steps"]) == (1, 1 + 3 + 1 + 2)


def test_a_faulty_lens_is_named():
    task = bar()
    task["bindings"].lens("pour", lambda *_: "full", lambda belief, *_: belief)
    with pytest.raises(tampura.BindingError, match="a lens must read a number"):
        tampura.run(**task)
    task["bindings"].declared.lenses["por"] = task["bindings"].declared.lenses.pop("pour")
    with pytest.raises(tampura.InputError, match="'por' has a lens but no dynamics"):
        tampura.run(**task)


HOUSE = """(define (domain house) (:predicates (inside) (done) (lost))
  (:action enter :precondition (not (inside)) :effect (inside))
  (:action work :precondition (and (inside) (not (lost))) :ueffects (oneof (done) (lost))))
(define (problem visit) (:domain house) (:goal (done)))"""
DOORS = """(define (domain doors) (:requirements :partial-observability) (:constants left right)
  (:predicates (opened) (heard))
  (:action listen :precondition (not (heard)) :effect (heard))
  (:action open :parameters (?door) :effect (opened)))
(define (problem choose) (:domain doors) (:goal (opened)))"""
SLIDE = """(define (domain slide) (:predicates (there) (move ?m))
  (:stream moves :outputs (?m) :certified (move ?m))
  (:action slide :parameters (?m) :precondition (move ?m) :ueffects (maybe (there))))
(define (problem far) (:domain slide) (:goal (there)))"""


def house(search):
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: "")
    for name in ("done", "lost"):
        bindings.predicate(name)(lambda belief, name=name: belief == name)
    bindings.controller("work")(search)
    return {"problem": HOUSE, "bindings": bindings, "samples": 300}


def doors(planner="abt"):
    """One may listen once, and hears the right side 4 times in 5. Opening shows whether that was right."""
    inner = tampura.Bindings(gamma=0.95)
    inner.initial_state(lambda problem, rng: (str(rng.choice(["left", "right"])), False))
    inner.step("listen")(lambda state, rng: (state, (state[0] == "left") == (rng.random() < 0.8)))
    inner.likelihood("listen")(lambda state, is_left: 0.8 if is_left == (state[0] == "left") else 0.2)
    inner.step("open")(lambda state, door: ((state[0], door == state[0]), door == state[0]))
    inner.reward(lambda state, action, after: float(after[1]))
    return tampura.Search(
        DOORS,
        bindings=inner,
        planner=planner,
        samples=300,
        read=lambda belief: [("left", False), ("right", False)] * 25,
        write=lambda belief, inner: "done" if inner.mean(lambda state: state[1]) > 0.5 else "lost",
    )


def test_a_search_on_hidden_state_succeeds_as_often_as_its_observation_is_right():
    """It would be 1 if the inner planner saw the drawn state, and 0.5 if it did not listen."""
    assert tampura.solve(**house(doors())).goal_probability == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("planner", ["abt", "pomcpow"])
def test_an_agent_hands_out_the_inner_actions_and_takes_their_observations(planner):
    agent = tampura.Agent(**house(doors(planner)) | {"samples": 30})
    assert (agent.act().name, agent.macro) == ("enter", None)
    agent.update()
    assert (agent.act().name, agent.macro) == ("listen", "(work)")
    with pytest.raises(tampura.InputError, match="observe"):
        agent.update("done")
    agent.observe(False)
    assert agent.inner.belief.mean(lambda state: state[0] == "right") == pytest.approx(0.8, abs=0.03)
    assert (str(agent.act()), agent.situation.belief) == ("(open right)", "")
    agent.observe(True)
    assert (agent.act(), agent.situation.is_goal, agent.inner) == (None, True, None)


def test_a_world_executes_the_inner_actions():
    task, events = house(doors()) | {"samples": 30}, []

    @task["bindings"].world
    class World:
        def __init__(self, problem):
            pass

        def execute(self, action, belief):
            return {"(listen)": True, "(open left)": True}.get(str(action))

    assert tampura.run(**task, progress=events.append)["success_rate"] == 1
    steps = [(e["action"], e.get("macro"), e.get("observation")) for e in events if e["event"] == "step"]
    assert steps == [("(enter)", None, None), ("(listen)", "(work)", True), ("(open left)", "(work)", True)]


def sliding(start=0.0, **options):
    inner = tampura.Bindings()
    inner.initial_belief(lambda problem: start)
    inner.predicate("there")(lambda place: abs(place - 4) < 0.5)
    inner.stream("moves")(lambda: [1, 2])
    inner.dynamics("slide")(lambda belief, places, moves: (places + moves, 0.01))
    return tampura.Search(
        SLIDE, bindings=inner, write=lambda belief, place: "done" if place > 3.5 else "lost", **options
    )


@pytest.mark.parametrize(
    ("search", "steps"),
    [(sliding(), 3), (sliding(planner="mcts", samples=200), 3), (sliding(4.0), 1)],
    ids=["predictive", "mcts", "nothing to do"],
)
def test_a_search_on_dynamics_takes_the_fewest_steps(search, steps):
    summary = tampura.run(**house(search) | {"samples": 30})
    assert (summary["ends"], summary["mean_steps"]) == ({"goal": 1}, steps)


def test_a_search_is_a_controller_that_can_be_called():
    rng = np.random.default_rng(0)
    assert [sliding(max_steps=most)("", rng=rng) for most in (1, 2)] == ["lost", "done"]


def test_mistakes_in_a_search_are_named():
    with pytest.raises(tampura.InputError, match="abt needs steps on hidden state"):
        tampura.Agent(**house(sliding(planner="abt")))
    with pytest.raises(tampura.BindingError, match="`write` returned None"):
        tampura.run(**house(replace(sliding(), write=lambda belief, place: None)))
