from types import SimpleNamespace

import numpy as np
import pytest

import tampura
from plan_checker import steps_of
from samples import problem_of
from shelves import PDDLProblem, line, once

DOMAIN = """(define (domain d) (:constants home @dock) (:predicates (At ?p) (Road ?p ?q)) (:functions (Toll ?p))
  (:action go :parameters (?p ?q) :precondition (and (At ?p) (Road ?p ?q))
    :effect (and (At ?q) (not (At ?p)) (increase (total-cost) (Toll ?q))))
  (:action return :parameters (?p) :precondition (At ?p) :effect (and (At home) (not (At ?p)))))"""


def roads(init=(), goal=("At", (1, 2)), **parts):
    given = [("At", "A b"), ("Road", "A b", (1, 2)), ("=", ("Toll", (1, 2)), 2.5), *init]
    return PDDLProblem(DOMAIN, {"home": np.zeros(2), "@dock": 7}, None, {}, given, goal)._replace(**parts)


def test_values_stand_in_the_initial_state_and_come_back_in_the_plan():
    result = tampura.solve(tuple(roads([("Unheard", 1), ("=", ("total-cost",), 0)])))
    assert (steps_of(result), result.expected_cost) == ([("go", ["A b", (1, 2)])], 2.5)


def test_an_equal_array_is_the_constant():
    assert tampura.solve(roads(goal=("at", np.array([0.0, 0.0])))).plan == ["(return p-1)"]
    assert tampura.load(roads([("At", 7)])).facts("at")[-1] == ("@dock",)


def test_texts_that_differ_in_case_are_two_objects():
    problem = tampura.load(roads([("At", "cup"), ("At", "Cup")]))
    assert len({name.lower() for (name,) in problem.facts("at")}) == 3


@pytest.mark.parametrize(
    ("goal", "length"),
    [
        (("exists", ["?q"], ("and", ("At", "?q"), ("not", ("=", "?q", "A b")))), 1),
        (("forall", ("?p",), ("imply", ("Road", "?p", (1, 2)), ("At", "?p"))), 0),
        (("or", ("At", 5), ("At", "A b")), 0),
    ],
)
def test_a_goal_may_be_any_condition(goal, length):
    assert len(tampura.solve(roads(goal=goal)).plan) == length


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (roads(goal=("Att", 1)), "does not declare(.|\n)*'At'"),
        (roads([("At", 1, 2)]), "takes 1 argument"),
        (roads(["HandEmpty"]), "is not a formula"),
        (roads(goal=("At", "?p")), r"free variable \?p"),
        (roads([("=", ("Toll", 1), -1)]), "0 or more"),
        (roads(domain_pddl=None), "domain_pddl must be the text"),
        (roads(stream_pddl=DOMAIN), "stream_pddl defines a domain"),
        (roads()[:4], "has the parts domain_pddl"),
        (line({"a": 0}, "a")._replace(stream_map={}), "'place' has no binding"),
        (line({"a": 0}, "a")._replace(stream_map="debugg"), "Did you mean 'debug'"),
    ],
)
def test_a_mistake_is_named(problem, message):
    with pytest.raises(tampura.InputError, match=message):
        tampura.solve(problem)


@pytest.mark.parametrize(("mode", "poses"), [("debug", {"@p1", "@p2"}), ("shared_debug", {"&p"})])
def test_a_domain_can_be_tried_before_its_samplers_exist(mode, poses):
    result = tampura.solve(
        line({"a": 0, "b": 2}, "ab", safety="predicate")._replace(stream_map=mode), first=True
    )
    assert {repr(arguments[1]) for name, arguments in steps_of(result) if name == "place"} == poses


def test_one_stream_may_be_left_to_a_debug_mode():
    problem = line({"a": 0}, "a")
    steps = steps_of(tampura.solve(problem._replace(stream_map=problem.stream_map | {"path": "debug"})))
    assert repr(steps[0][1][1]).startswith("@t")
    assert 10 <= next(arguments[1][0] for name, arguments in steps if name == "place") <= 12


def test_a_bindings_file_may_name_a_debug_mode(command, write):
    write("domain.py", 'stream_map = "debug"')
    write(
        "domain.pddl",
        """(define (domain d) (:predicates (fits ?g) (done)) (:stream grasp :outputs (?g) :certified (fits ?g))
             (:action take :parameters (?g) :precondition (fits ?g) :effect (done)))
           (define (problem p) (:domain d) (:goal (done)))""",
    )
    assert "g-1 = @g1" in command("solve", "domain.pddl").stdout


def test_an_error_in_a_sampler_names_its_values():
    problem = line({"a": 0}, "a")
    failing = problem.stream_map | {"reach": once(lambda block, pose: 1 / 0)}
    with pytest.raises(
        tampura.BindingError, match=r"\(reach a p-\d+\), where p-\d+ = array.*ZeroDivisionError"
    ):
        tampura.solve(problem._replace(stream_map=failing))


HOP = """(:predicates (spot ?p) (near ?p ?q) (at ?p))
  (:stream near :inputs (?p ?q) :domain (and (spot ?p) (spot ?q)) :certified (near ?p ?q))
  (:action hop :parameters (?p ?q) :precondition (and (at ?p) (near ?p ?q)) :effect (and (at ?q) (not (at ?p))))"""


def hop(values, **options):
    bindings = tampura.Bindings()
    bindings.values(lambda problem: values)
    bindings.stream("near")(lambda p, q: np.linalg.norm(p - q) < 1.5)
    problem = problem_of(HOP, "(at a) (spot a) (spot b) (spot c)", "(at c)", "a b c")
    return tampura.solve(problem, bindings=bindings, **options)


def test_declared_objects_may_have_values():
    result = hop({"a": np.zeros(2), "B": np.ones(2), "c": np.full(2, 2.0)})
    assert (result.plan, result.objects["b"].tolist()) == (["(hop a b)", "(hop b c)"], [1, 1])
    with pytest.raises(tampura.InputError, match="'d', which is no object"):
        hop({"d": 1})
    with pytest.raises(tampura.BindingError, match="not a dict"):
        hop([1])


def test_a_saved_model_is_not_trusted_for_other_values(tmp_path):
    tampura.solve(line({"a": 0}, "a"), first=True).save(path := tmp_path / "model.json")
    assert not tampura.solve(line({"a": 0}, "a"), first=True, load=path).warnings
    moved = tampura.solve(line({"a": 3}, "a"), first=True, load=path)
    assert "the objects' values have changed" in " ".join(moved.warnings)
    assert [arguments[2][0] for name, arguments in steps_of(moved) if name == "pick"] == [3]


SLOTS = """(define (domain slots) (:predicates (Item ?i) (Slot ?i ?x) (Even ?x) (Stored ?i))
  (:action store :parameters (?i ?x) :precondition (and (Slot ?i ?x) (Even ?x)) :effect (Stored ?i)))"""
OPTIMIZER = """(define (stream slots) (:optimizer solver
  (:variables (?x) :inputs (?i) :domain (Item ?i) :graph (and (Slot ?i ?x) (Number ?x)))
  (:constraint (Even ?x) :necessary (Number ?x)) (:objective Cost)))"""


def slots(solver, text=OPTIMIZER):
    return SLOTS, {}, text, {"solver": solver}, [("Item", "cup")], ("Stored", "cup")


def test_an_optimizer_is_asked_for_each_of_its_parts():
    def solver(outputs, facts, hint):
        if outputs:
            assert (outputs, facts) == (("?x",), [("slot", "cup", "?x"), ("number", "?x")])
            yield from (SimpleNamespace(assignments=[(number,)]) for number in (1, 3, 4))
        else:
            ((predicate, number),) = facts
            yield SimpleNamespace(assignments=[()] if (predicate, number % 2) == ("even", 0) else [])

    assert steps_of(tampura.solve(slots(solver))) == [("store", ["cup", 4])]


def test_an_unknown_part_of_an_optimizer_is_named():
    with pytest.raises(tampura.InputError, match="expected :variables, :constraint or :objective"):
        tampura.load(slots("debug", OPTIMIZER.replace(":objective", ":aim")))


def choosing(domain, streams, **functions):
    texts = f"(define (domain d) {domain})", {}, f"(define (stream d) {streams})"
    return *texts, functions, [], ("Done",)


VALUES = "(:stream draw :outputs (?x) :certified (Value ?x))"


def test_an_untyped_output_has_the_type_of_its_place():
    domain = """(:types size) (:predicates (Value ?x - size) (Done))
      (:action use :parameters (?x - size) :precondition (Value ?x) :effect (Done))"""
    assert steps_of(tampura.solve(choosing(domain, VALUES, draw=lambda: [(2,)]))) == [("use", [2])]


def test_sampling_goes_on_while_plans_get_cheaper():
    domain = """(:predicates (Value ?x) (Done)) (:action use :parameters (?x) :precondition (Value ?x)
      :effect (and (Done) (increase (total-cost) (Price ?x))))"""
    streams = f"{VALUES} (:function (Price ?x) (Value ?x))"
    problem = choosing(domain, streams, draw=lambda: ([(x,)] for x in (9, 7, 5, 8)), price=float)
    assert [tampura.solve(problem, first=first).expected_cost for first in (True, False)] == [9, 5]


def test_sampling_goes_on_while_it_may_open_a_dead_end():
    domain = """(:predicates (Value ?x) (Fits ?x) (Tossed) (Done))
      (:action toss :precondition (not (Tossed)) :effect (and (Tossed) (probabilistic 0.1 (Done))))
      (:action use :parameters (?x) :precondition (and (Tossed) (Fits ?x)) :effect (Done))"""
    streams = f"{VALUES} (:stream fits :inputs (?x) :domain (Value ?x) :certified (Fits ?x))"
    problem = choosing(domain, streams, draw=lambda: ([(x,)] for x in range(99)), fits=lambda x: x >= 5)
    assert tampura.solve(problem).goal_probability == pytest.approx(1)
