from collections import deque

import numpy as np
import pytest

import tampura
from faults import FAULTS, findings, planted
from samples import CUPS_DOMAIN, text_of
from tampura.tools.checking.mutation import Watch

LINES = {
    "unmet-effect": {"(maybe (holding ?c ?g))", "(maybe (hand-free))"},
    "undeclared-change": {"(maybe (material-known ?c))"},
    "broken-oneof": {"(maybe (holding ?c ?g) (hand-free))"},
    "changed-belief": {"belief = copy.deepcopy(belief)"},
    "false-certificate": {"if not grasp_for(belief, c, g): continue"},
    "missing-condition": {"(glass ?c)"},
}


@pytest.mark.parametrize("kind", LINES)
def test_a_fault_in_cups_is_found_with_its_line_and_nothing_else_is(kind, tmp_path):
    found = findings(planted("cups", kind, tmp_path), seed=0, samples=1500)
    assert {(one.kind, one.action) for one in found} == {(kind, FAULTS["cups"][kind][0])}
    assert {one.line for one in found} == LINES[kind]


@pytest.mark.parametrize("kind", LINES)
def test_a_fault_in_a_robot_task_is_found(kind, tmp_path):
    found = findings(planted("pose-uncertainty", kind, tmp_path), seed=0, samples=1000)
    assert (kind, FAULTS["pose-uncertainty"][kind][0]) in [(one.kind, one.action) for one in found]


@pytest.mark.parametrize("problem", ["cups", "hazard/icy", "tiger", "puck"])
def test_a_sound_domain_passes(command, problem):
    done = command("check", "--simulate", problem, "--samples", 600, "--json")
    assert (done.returncode, done.document["findings"], done.document["simulations"]) == (0, [], 600)


@pytest.mark.parametrize(
    ("problem", "samples"),
    [
        ("fetch-known", 150),
        ("find-die", 600),
        ("shared-workspace", 600),
        ("slam-collect", 3000),
        ("spread", 15),
        ("candy", 10),
    ],
)
def test_the_robot_tasks_declare_what_their_controllers_do(command, problem, samples):
    done = command("check", "--simulate", problem, "--samples", samples, "--json")
    assert (done.returncode, done.document["findings"]) == (0, [])


@pytest.mark.parametrize(("terminal", "kinds"), [("state == 'ruined'", []), ("False", ["unmet-effect"])])
def test_no_walk_goes_on_from_a_belief_that_has_ended(command, write, terminal, kinds):
    domain = """(:requirements :partial-observability) (:predicates (done) (dropped))
      (:action drop :effect (dropped)) (:action finish :effect (done))"""
    write("d.pddl", text_of(domain))
    write(
        "d.py",
        f"""import tampura
bindings = tampura.Bindings(particles=10)
bindings.initial_state(lambda problem: "whole")
bindings.step("drop")(lambda state: ("ruined", None))
bindings.step("finish")(lambda state: ("done" if state == "whole" else state, None))
bindings.terminal(lambda state: {terminal})
bindings.predicate("done")(lambda belief: belief.mean(lambda state: state == "done") > 0.5)
""",
    )
    done = command("check", "--simulate", "d.pddl", "--samples", 100, "--json")
    assert [finding["kind"] for finding in done.document["findings"]] == kinds


def test_what_a_memory_learns_is_no_change_to_the_belief_that_holds_it():
    belief = {"memory": tampura.Memory(), "steps": 0}
    before = Watch(np.random.default_rng(0)).before("throw", belief)
    belief["memory"]["throws"] = [1.5]
    assert before.difference(belief) == ""
    belief["steps"] = 1
    assert before.difference(belief) == "['steps'] went from 0 to 1"


def test_writing_the_lines_that_it_gives_mends_the_domain(command):
    planted("cups", None, command.folder)
    domain = command.folder / "domain.pddl"
    domain.write_text(CUPS_DOMAIN.replace("(and (material-known ?c) (glass ?c))", "(and )"))
    done = command("check", "--simulate", "problem.pddl", "--json")
    assert done.returncode == 2
    assert "domain.pddl:" in str(done.document["findings"][0]["file"]) + ":"
    lines = " ".join(finding["write"] for finding in done.document["findings"])
    domain.write_text(domain.read_text().replace("(and )", f"(and {lines})"))
    assert command("check", "--simulate", "problem.pddl").returncode == 0


def test_other_objects_get_a_forall_and_an_idle_action_a_warning(command, write):
    domain = """(:types pin) (:predicates (down ?p - pin) (never))
      (:action hit :parameters (?p - pin) :ueffects (maybe (down ?p))) (:action idle :precondition (never) :ueffects (maybe (never)))"""
    write("pins.pddl", text_of(domain, goal="(and (down a) (down b))", objects="a b - pin"))
    write("pins.py", """import tampura
bindings = tampura.Bindings()
bindings.initial_belief(lambda problem: "")
bindings.predicate("down")(lambda belief, pin: pin in belief)
bindings.predicate("never")(lambda belief: False)
bindings.controller("hit")(lambda belief, pin: "ab")
bindings.controller("idle")(lambda belief: belief)
""")  # fmt: skip
    done = command("check", "--simulate", "pins.pddl", "--samples", 50)
    assert "Add to :ueffects: (forall (?other1 - pin) (maybe (down ?other1)))" in done.stderr
    assert "'idle' never applied" in done.stderr


def test_a_condition_that_helps_one_operator_and_harms_another_is_found(command, write):
    domain = """(:predicates (wet) (done) (dead)) (:constants a b) (:action mop :precondition (not (wet)) :effect (wet))
      (:action go :parameters (?x) :precondition (not (dead)) :ueffects (oneof (done) (dead)))"""
    write("d.pddl", text_of(domain))
    write("d.py", """import tampura
bindings = tampura.Bindings()
bindings.initial_belief(lambda problem: frozenset())
for name in ("wet", "done", "dead"):
    bindings.predicate(name)(lambda belief, name=name: name in belief)
bindings.controller("mop")(lambda belief: belief | {"wet"})
bindings.controller("go")(lambda belief, x: belief | {"done" if ("wet" in belief) == (x == "a") else "dead"})
""")  # fmt: skip
    assert [
        one["write"]
        for one in command("check", "--simulate", "d.pddl", "--samples", 400, "--json").document["findings"]
    ] == ["(wet)"]


class Slotted:
    __slots__ = ("x",)


@pytest.mark.parametrize(
    ("value", "change"),
    [
        ({"log": deque([1])}, lambda value: value["log"].append(2)),
        ({"a": 1}, lambda value: value.update(b=value.pop("a"))),
        (Slotted(), lambda value: setattr(value, "x", 1)),
        ([np.zeros(3)], lambda value: value[0].fill(1)),
    ],
)
def test_a_change_deep_in_a_belief_is_seen(value, change):
    before = Watch(np.random.default_rng(0)).before("go", value)
    assert not before.difference(value)
    change(value)
    assert "went from" in before.difference(value)


def test_a_stream_with_fluents_is_run_in_the_states_of_the_walk(command, write):
    domain = """(:predicates (open) (done) (path ?t))
      (:stream plan :fluents (open) :outputs (?t) :certified (path ?t))
      (:action pull :effect (open)) (:action go :parameters (?t) :precondition (path ?t) :effect (done))"""
    write("d.pddl", text_of(domain))
    write(
        "d.py",
        """import tampura
bindings = tampura.Bindings()
bindings.initial_belief(lambda problem: "here")
bindings.stream("plan")(lambda fluents: ["path"] if fluents else [])
bindings.controller("go")(lambda belief, path: belief)
bindings.predicate("done")(lambda belief: belief == "there")
""",
    )
    done = command("check", "--simulate", "d.pddl", "--samples", 50, "--json")
    assert [(one["kind"], one["action"]) for one in done.document["findings"]] == [("unmet-effect", "go")]
