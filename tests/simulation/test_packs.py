"""A domain includes another as a pack: under other names, on a part of its belief, and once for each object."""

import difflib
import re
from dataclasses import dataclass
from typing import NamedTuple

import pytest

import tampura
from samples import ROOT

COUNTER = """(define (domain counter)
  (:predicates (done) (stuck) (stride ?n))
  (:functions (aim))
  (:stream strides :outputs (?n) :certified (stride ?n))
  (:action add :parameters (?n) :precondition (and (stride ?n) (not (done))) :ueffects (maybe (done))))"""
COUNTING = """
import tampura

bindings = tampura.Bindings()
bindings.initial_belief(lambda problem: (0, 3))
bindings.predicate("done")(lambda count: count[0] >= count[1])
bindings.predicate("stuck")(lambda count: count[0] < 0)
bindings.stream("strides")(lambda belief: [belief[1]])
bindings.skill("add")(lambda robot, count, n: (count[0] + robot * n, count[1]))

@bindings.controller
def add(count, n):
    if count[0] < 0:
        return tampura.Outcome(count, conditions=["(stuck)"])
    return count[0] + n, count[1]
"""


@dataclass(frozen=True)
class Record:
    left: tuple
    right: tuple


class Row(NamedTuple):
    left: tuple
    right: tuple


@pytest.fixture
def including(write):
    write("counter.pddl", COUNTER)
    write("counter.py", COUNTING)

    def problem(sections, goal, objects="", init=""):
        text = f"(define (problem p) (:domain user) (:objects {objects}) (:init {init}) (:goal {goal}))"
        return write("user.pddl", f"(define (domain user)\n{sections})\n{text}")

    return problem


def starting(belief):
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: belief)
    return bindings


def played(problem, bindings=None):
    """Each action with its arguments, in an episode that succeeds."""
    events = []
    assert tampura.run(problem, bindings=bindings, samples=30, progress=events.append)["success_rate"] == 1
    return [(e["action"][1:].split()[0], *e["arguments"]) for e in events if e["event"] == "step"]


def test_a_pack_alone_needs_no_python(including):
    assert played(including("(:include counter)", "(done)")) == [("add", 3)]


@pytest.mark.parametrize("kind", [Record, Row, dict])
def test_two_copies_work_on_their_own_parts(including, kind):
    sections = """(:include counter :part left :prefix l-)
      (:include counter :part right :prefix r- :rename ((done full)) (:action r-add :precondition (l-done)))"""
    bindings = starting(kind(left=(0, 2), right=(0, 5)))
    assert played(including(sections, "(full)"), bindings) == [("l-add", 2), ("r-add", 5)]


def test_for_gives_each_object_a_copy_with_its_own_numbers(including):
    sections = "(:types jar) (:include counter :part jars :for (?j - jar))"
    problem = including(sections, "(and (done a) (done c))", "a b c - jar", "(= (aim a) 4) (= (AIM C) 7)")
    bindings = tampura.Bindings()
    bindings.initial_belief(
        lambda p: {"jars": {jar: (0, p.number("aim", jar, default=1)) for jar in p.objects_of("jar")}}
    )
    assert sorted(played(problem, bindings)) == [("add", "a", 4), ("add", "c", 7)]
    with pytest.raises(tampura.InputError, match=r"(?s)counter.pddl:3:.*\(aim b\) has no value"):
        tampura.load(problem).number("aim", "b")


def test_added_parameters_and_effects_are_the_includers_own(including):
    sections = """(:predicates (tool ?t) (used ?t))
      (:include counter (:action add :parameters (?t) :precondition (tool ?t) :effect (used ?t)))"""
    problem = including(sections, "(and (done) (used b))", "a b", "(tool a) (tool b)")
    assert played(problem) == [("add", 3, "b")]


def test_the_includers_binding_takes_the_place_of_the_packs(including):
    bindings = tampura.Bindings()
    bindings.stream("strides")(lambda: [9])
    assert played(including("(:include counter)", "(done)"), bindings) == [("add", 9)]


def test_a_reported_condition_is_renamed_and_planned_for(including):
    sections = """(:types jar) (:include counter :part jars :for (?j - jar) :rename ((stuck jammed)))
      (:action free :parameters (?j - jar) :effect (not (jammed ?j)))"""
    bindings = starting({"jars": {"a": (-1, 2)}})
    bindings.controller("free")(lambda belief, jar: {"jars": {jar: (0, 2)}})
    assert played(including(sections, "(done a)", "a - jar"), bindings) == [("free", "a"), ("add", "a", 2)]


def test_a_world_gets_the_skills_under_the_includers_names(including):
    bindings, beliefs = starting({"left": (0, 2), "right": None}), []

    @bindings.world
    class Strong:
        def __init__(self, problem, skills):
            self.skills = skills

        def execute(self, action, belief):
            beliefs.append(self.skills[action.name](10, belief, *action.arguments))
            return beliefs[-1]

    played(including("(:include counter :part left :rename ((add push)))", "(done)"), bindings)
    assert beliefs == [{"left": (20, 2), "right": None}]


def test_a_pack_may_include_another(including, write):
    write("pair.pddl", "(define (domain pair) (:include counter :part left :prefix l-))")
    problem = including("(:include pair :part inner :rename ((l-add push)))", "(l-done)")
    assert played(problem, starting({"inner": {"left": (0, 6)}})) == [("push", 6)]


@pytest.mark.parametrize(
    ("sections", "place", "words"),
    [
        ("(:predicates (done))\n(:include counter)", "3:11", "has the predicate 'done', and so has"),
        ("(:include counter)\n(:action add)", "2:11", "has the action 'add'"),
        ("(:include counter)\n(:include counter)", "3:11", "has the predicate 'done'"),
        ("(:include countr)", "2:11", "counter"),
        ("(:include user)", "2:11", "includes itself"),
        ("(:include counter :rename ((don x)))", "2:29", "has no 'don'"),
        ("(:include counter :without (sub))", "2:29", "no action or stream 'sub'"),
        ("(:include counter (:action sub))", "2:28", "no action 'sub'"),
        ("(:include counter :for (?n))", "2:25", "uses ?n itself"),
        ("(:include counter :prat left)", "2:19", ":part"),
        ("(:include counter :part lift)", "2:11", "needs the part 'lift'"),
        ("(:constants a)\n(:include counter :part left :for (?j))", "3:11", "a part of the belief for 'a'"),
    ],
)
def test_a_mistake_is_named_at_its_place(including, sections, place, words):
    with pytest.raises(tampura.InputError) as raised:
        tampura.run(including(sections, "(and)"), bindings=starting(Row((0, 1), (0, 1))))
    assert f"user.pddl:{place}:" in str(raised.value)
    assert words in str(raised.value)


def test_an_edit_of_a_pack_outdates_a_saved_model(including, write, tmp_path):
    problem, model = including("(:include counter)", "(done)"), tmp_path / "model.json"
    tampura.solve(problem, samples=20).save(model)
    assert not tampura.solve(problem, samples=20, load=model).warnings
    write("counter.py", COUNTING.replace("count[0] + n,", "count[0] + 2 * n,"))
    assert "counter.py" in " ".join(tampura.solve(problem, samples=20, load=model).warnings)


LAB_WITH_POURING = {
    "domain.pddl": {
        "  (:action open ": """  (:include pouring :part beaker :rename ((pour dose) (within dosed))
    (:action dose :parameters (?b - bottle ?g - grasp)
      :precondition (and (holding ?b ?g) (known-full ?b) (not (broken)))
      :effect (increase (total-cost) 5)))
  (:action open """
    },
    "domain.py": {
        "import tampura\n": "import tampura\nfrom tampura_envs.pouring import Experience, Glass\n",
        "bindings = ": """POURS = [(0, 1.5, 1, 10), (10, 2, 1, 30), (30, 2, 0.3, 36), (20, 1.5, 2, 40), (5, 2, 2, 45)]
bindings = """,
        "    opened: ": "    beaker: Glass\n    opened: ",
        "        p_full=dict.": '        beaker=Glass(0.0, problem.number("target"), Experience(POURS)),\n        p_full=dict.',
        '        if name == "look":': """        if name == "dose":
            angle, seconds, bottle, _ = arguments
            print("flowed", flow := self.is_full[bottle] * (20 * angle - 20) * seconds)
            return replace(belief, beaker=belief.beaker.after(angle, seconds, belief.beaker.state + flow))
        if name == "look":""",
    },
    "problem.pddl": {"(staffed)": "(staffed) (= (target) 55)", "(filled)": "(dosed)"},
}


def test_pouring_joins_the_lab_in_under_25_lines(write, capsys):
    pytest.importorskip("pybullet")
    lines = 0
    for name, edits in LAB_WITH_POURING.items():
        text = before = (ROOT / "benchmarks" / "lab" / name).read_text()
        for old, new in edits.items():
            text = text.replace(old, new, 1)
        lines += sum(line[0] == "+" for line in difflib.ndiff(before.splitlines(), text.splitlines()))
        path = write(name, text)
    summary = tampura.run(path, seed=1, samples=300, dead_end_cost=1000)
    flows = map(float, re.findall(r"flowed (\S+)", capsys.readouterr().out))
    assert lines < 25
    assert summary["success_rate"] == 1
    assert sum(flows) == pytest.approx(55, abs=2.5)


def test_init_writes_only_what_the_packs_leave_to_bind(including, command):
    sections = "(:predicates (lit)) (:include counter :part count) (:action tap :ueffects (maybe (lit)))"
    problem = including(sections, "(lit)")
    assert command("init", problem).returncode == 0
    text = problem.with_suffix(".py").read_text()
    assert re.findall(r"def (\w+)", text) == ["start", "lit", "tap"]
    assert "    count: object" in text


def test_a_pack_gets_its_renamed_constants_by_their_own_names(including, write):
    write("dial.pddl", "(define (domain dial) (:constants low high) (:predicates (at ?m))\n"
          "(:action turn :parameters (?m) :ueffects (maybe (at ?m))))")  # fmt: skip
    write("dial.py", "import tampura\nbindings = tampura.Bindings()\nbindings.initial_belief(lambda p: 0)\n"
          "MARKS = {'low': 1, 'high': 2}\nbindings.predicate('at')(lambda b, m: b == MARKS[m])\n"
          "bindings.controller('turn')(lambda b, m: MARKS[m])")  # fmt: skip
    assert played(including("(:include dial :rename ((high loud)))", "(at loud)")) == [("turn", "loud")]


def test_a_pack_without_python_needs_no_belief(including, write):
    write(
        "door.pddl",
        "(define (domain door) (:predicates (open)) (:action push :effect (probabilistic .5 (open))))",
    )
    problem = including("(:include door :for (?r))", "(and (open a) (open b))", "a b")
    assert tampura.solve(problem, objective="cost").expected_cost == pytest.approx(4)


def test_a_packs_streams_are_not_silently_lost(including, write):
    write(
        "nav.pddl", "(define (domain nav)) (define (stream nav) (:stream s :outputs (?x) :certified (p ?x)))"
    )
    with pytest.raises(tampura.InputError, match="streams outside its domain"):
        tampura.load(including("(:include nav)", "(and)"))


def test_a_packs_initial_belief_reads_numbers_by_its_own_names_and_a_model_heeds_them(including, write):
    write("counter.py", COUNTING.replace("(0, 3)", "(0, problem.number('aim'))"))
    model = (
        problem := including("(:include counter :prefix x-)", "(x-done)", "", "(= (x-aim) 8)")
    ).with_name("m.json")
    assert played(problem) == [("x-add", 8)]
    tampura.solve(problem, samples=20).save(model)
    including("(:include counter :prefix x-)", "(x-done)", "", "(= (x-aim) 9)")
    assert "(x-aim) has changed" in " ".join(tampura.solve(problem, samples=20, load=model).warnings)
    with pytest.raises(tampura.InputError, match=r"\(x-aim\) has another value"):
        tampura.load(
            including("(:include counter :prefix x-)", "(x-done)", "", "(= (x-aim) 9) (= (x-aim) 8)")
        )


def test_a_part_of_the_wrong_kind_is_named(including):
    with pytest.raises(tampura.InputError, match=r"(?s)user.pddl:2:11:.*cannot work on 5, which has no `is_"):
        tampura.run(including("(:include pouring :part glass)", "(within)"), bindings=starting({"glass": 5}))
