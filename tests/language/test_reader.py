import pytest
from hypothesis import given
from hypothesis import strategies as st

import tampura
from random_problems import random_text
from samples import CUPS_DOMAIN, CUPS_PROBLEM, GAMMA, problem_of, text_of
from tampura.language.model import Atom, Uncertain
from tampura.language.reader import read_text
from tampura.language.sexpressions import MAX_DEPTH
from tampura.language.source import MAX_BYTES

CLEAN = """; A café with a slippery floor
(define (domain walk)
  (:requirements :typing :probabilistic-effects)
  (:types room)
  (:predicates (at ?x - room) (door ?x - room ?y - room))
  (:action go
    :parameters (?x - room ?y - room)
    :precondition (and (at ?x) (door ?x ?y))
    :effect (probabilistic 0.8 (and (not (at ?x)) (at ?y)))))
(define (problem two) (:domain walk)
  (:objects hall lab - room)
  (:init (at hall) (door hall lab))
  (:goal (at lab)))
"""
CLEAN_VALUE = 0.8 * GAMMA / (1 - 0.2 * GAMMA)


def moved(text, section, before):
    return text.replace(section, "").replace(before, section + before)


AS_PEOPLE_WRITE = {
    "upper case": CLEAN.upper(),
    "mixed case": CLEAN.replace("(at ?y)", "(AT ?Y)").replace("(:goal (at lab", "(:Goal (At LAB"),
    "BOM": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1": CLEAN.encode("latin-1"),
    "non-breaking spaces": CLEAN.replace(" ", "\u00a0"),
    "Latin-1 non-breaking spaces": CLEAN.replace(" ", "\u00a0").encode("latin-1"),
    "zero-width spaces": CLEAN.replace("(", "\u200b("),
    "last-line comment": CLEAN + "; the end (",
    "no space before a variable": CLEAN.replace(" ?x", "?x").replace(" ?y", "?y"),
    "dash on the type": CLEAN.replace("- room", "-room"),
    "dash on the variable": CLEAN.replace("?x - ", "?x- "),
    "bare decimal": CLEAN.replace("0.8", ".8"),
    "fraction": CLEAN.replace("0.8", "4/5"),
    "exponent": CLEAN.replace("0.8", "8e-1"),
    "names with a first digit": CLEAN.replace("hall", "1st").replace("lab", "2").replace("go\n", "3go\n"),
    "empty conjuncts": CLEAN.replace("(and", "(and () (and)"),
    "no requirements": CLEAN.replace("(:requirements :typing :probabilistic-effects)", ""),
    "wrong requirements": CLEAN.replace(":typing", ":durative-actions :no-such-thing"),
    "types last": moved(CLEAN, "(:types room)", "(:action"),
    "goal first": moved(CLEAN, "(:goal (at lab))", "(:objects"),
    "problem first": moved(CLEAN, CLEAN[CLEAN.index("(define (problem") :], "(define (domain"),
    "a type above itself": CLEAN.replace("(:types room)", "(:types room - room object - object)"),
    "types in a cycle": CLEAN.replace("(:types room)", "(:types room - place place - room)"),
    "a subtype": CLEAN.replace("(:types room)", "(:types lab - room)").replace(
        "hall lab - room", "hall lab - lab"
    ),
    "an empty action": CLEAN.replace("(:action go", "(:action go :precondition () :effect ()) (:action go"),
}


@pytest.mark.parametrize("kind", AS_PEOPLE_WRITE)
def test_files_as_people_write_them_give_the_clean_value(kind, write):
    assert tampura.solve(write("p.pddl", AS_PEOPLE_WRITE[kind])).value == pytest.approx(CLEAN_VALUE)


MEANINGS = {
    "inequality with a constant": (
        "(:constants home) (:predicates (done)) (:action a :parameters (?x) :precondition (not (= ?x home)) :effect (done))",
        {},
        0,
    ),
    "an add and a delete of one atom": (
        "(:predicates (p ?x)) (:action a :parameters (?x ?y) :effect (and (p ?x) (not (p ?y))))",
        {"objects": "o", "goal": "(p o)"},
        GAMMA,
    ),
    "two branches with one atom": (
        """(:predicates (p ?x) (used)) (:action a :parameters (?x ?y) :precondition (not (used))
           :effect (and (used) (probabilistic 0.3 (p ?x) 0.4 (p ?y))))""",
        {"objects": "o", "goal": "(p o)"},
        0.7 * GAMMA,
    ),
    "a delete shared by two branches": (
        """(:predicates (p) (q) (done)) (:action a :precondition (p)
           :effect (oneof (and (not (p)) (done)) (and (not (p)) (q))))""",
        {"init": "(p)"},
        0.5 * GAMMA,
    ),
    "two actions with one name": (
        "(:predicates (p) (done)) (:action a :effect (p)) (:action a :precondition (p) :effect (done))",
        {},
        GAMMA**2,
    ),
    "several supertypes": (
        """(:types boat - floats boat - moves) (:predicates (done))
           (:action a :parameters (?x - floats ?y - moves) :precondition (= ?x ?y) :effect (done))""",
        {"objects": "b - boat"},
        GAMMA,
    ),
    "an empty goal, and no actions": ("", {"goal": "(and)"}, 1),
    "a goal of ()": ("", {"goal": "()"}, 1),
    "a goal that is already true": ("(:predicates (done))", {"init": "(done)"}, 1),
    "a probabilistic start": ("(:predicates (done))", {"init": "(probabilistic 1/4 (done))"}, 0.25),
}


@pytest.mark.parametrize("kind", MEANINGS)
def test_meaning(kind):
    domain, problem, value = MEANINGS[kind]
    assert tampura.solve(problem_of(domain, **problem)).value == pytest.approx(value)


def test_the_papers_pick_schema_parses_as_printed():
    (pick,) = read_text("""(define (domain d) (:types grasp)
        (:predicates (BVPose ?o) (BHandFree) (BClass ?o ?c) (Broken ?o) (BGrasp ?o ?g))
        (:action pick
          :parameters (?o - object ?g - grasp)
          :precondition (and (BVPose ?o) (BHandFree))
          :effects (and (BVPose ?o))
          :uconds (and (BClass ?o @glass))
          :ueffects (maybe (Broken ?o) (BGrasp ?o ?g))))""").domain.actions
    assert pick.uconds == Atom("BClass", ("?o", "glass"))
    assert pick.ueffects == Uncertain(False, (Atom("Broken", ("?o",)), Atom("BGrasp", ("?o", "?g"))))


@pytest.mark.parametrize(
    ("right", "wrong", "culprit", "message", "suggestion"),
    [
        ("(maybe (glass ?c))", "(maybe (glas ?c))", "glas ?c", "undeclared predicate 'glas'", "'glass'"),
        (
            "(maybe (glass ?c))",
            "(maybe (glass ?c ?c))",
            "(glass ?c ?c)",
            "takes 1 argument, not 2",
            "?c - cup",
        ),
        ("(maybe (glass ?c))", "(maybe (glass ?cc))", "?cc", "free variable ?cc", "'?c'"),
        (":precondition (holding ?c ?g)", ":precondition (shelved ?G)", "?G", "of type grasp", "?c - cup"),
        (":outputs (?g - grasp)", ":outputs (?g - grsp)", "grsp", "undeclared type", "'grasp'"),
        ("(shelved blue)", "(shelved bleu)", "bleu", "undeclared object", "'blue'"),
        (":uconds", ":unconds", ":unconds", "unknown keyword", "':uconds'"),
        ("(:action shelve", "(:durative-action shelve", "(:durative", "durative actions", "Remove"),
        (
            ":precondition (holding ?c ?g)",
            ":precondition (> (fuel) 1)",
            "(> ",
            "numeric fluents ('>')",
            "predicates",
        ),
        (":outputs", ":fluents (Holdng) :outputs", "Holdng", "undeclared predicate", "'holding'"),
        (
            ":effect (material-known ?c)",
            ":effect (probabilistic 1.5 (glass ?c))",
            "(probab",
            "sum to 1.5",
            "at most 1",
        ),
    ],
)
def test_a_mistake_has_its_position_and_a_suggestion(right, wrong, culprit, message, suggestion):
    text = (CUPS_DOMAIN + CUPS_PROBLEM).replace(right, wrong)
    with pytest.raises(tampura.InputError) as raised:
        read_text(text)
    (mistake,) = raised.value.mistakes
    before = text[: text.index(culprit)].split("\n")
    assert mistake.position[1:] == (len(before), len(before[-1]) + 1)
    assert message in mistake.message
    assert suggestion in mistake.suggestion


def test_an_object_of_a_type_without_objects_is_a_constant_with_a_warning():
    problem = problem_of(
        "(:types mood) (:predicates (is ?m - mood)) (:action a :effect (is glad))", goal="(is glad)"
    )
    assert "'glad' is not declared" in str(problem.warnings[0])
    assert tampura.solve(problem).plan == ["(a)"]


@pytest.mark.parametrize("form", ["(not {})", "(or (p) {})", "(forall (?x) {})", "(and (p) (or (q) {}))"])
def test_nesting_works_up_to_its_limit_and_is_refused_past_it(form):
    def nested(levels):
        formula = "(p)"
        for _ in range(levels):
            formula = form.format(formula)
        actions = f"(:action a :precondition {formula} :effect (done)) (:action b :effect (and (p) (q)))"
        return text_of(f"(:predicates (p) (q) (done)) {actions}", objects="o")

    assert tampura.solve(read_text(nested(96 if "and" in form else 194))).plan == ["(b)", "(a)"]
    with pytest.raises(tampura.InputError, match=f"limit of {MAX_DEPTH}"):
        read_text(nested(5000))


def test_a_huge_file_is_refused(write):
    with pytest.raises(tampura.InputError, match="larger than the limit"):
        tampura.load(write("p.pddl", b" " * (MAX_BYTES + 1)))


def reads_or_points_at_a_mistake(text):
    try:
        return isinstance(read_text(text), tampura.Problem)
    except tampura.InputError as error:
        return error.mistakes[0].position is not None and bool(str(error))


@given(st.text() | st.text("()?:-; \nandotefi0.1/"))
def test_any_text_gives_a_model_or_a_positioned_error(text):
    assert reads_or_points_at_a_mistake(text)


@pytest.mark.parametrize("seed", range(8))
@given(rng=st.randoms(use_true_random=True))
def test_any_damage_gives_a_model_or_a_positioned_error(seed, rng):
    text = random_text(seed) if seed % 2 else CUPS_DOMAIN + CUPS_PROBLEM
    words = text.replace("(", " ( ").replace(")", " ) ").replace("\n", " \n ").split(" ")
    spare = [word for word in words if word not in "()"] + [
        "()",
        "-",
        "(either)",
        "(increase (total-cost) 1)",
        "=",
        "1/0",
    ]
    for _ in range(rng.randint(1, 4)):
        place = rng.choice([place for place, word in enumerate(words) if word not in "()"])
        words[place] = rng.choice(
            ["", rng.choice(spare), f"({words[place]})", f"{words[place]} {rng.choice(spare)}"]
        )
    assert reads_or_points_at_a_mistake(" ".join(words))
