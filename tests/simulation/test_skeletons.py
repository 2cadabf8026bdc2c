"""Plans for problems in PDDLStream's convention, each held against a checker of its own."""

from collections import Counter

import numpy as np
import pytest

import tampura
from plan_checker import Checker, steps_of
from samples import ground
from shelves import SAFETY, PDDLProblem, line, once, passing


def checked(problem, **options):
    checker = Checker(problem)
    result = tampura.solve(checker.problem, **options)
    assert result.status == "solved", result.reasons
    steps = steps_of(result)
    assert checker.cost_of(steps) == pytest.approx(result.expected_cost or 0)
    return steps


def picked(steps):
    return [arguments[0] for name, arguments in steps if name == "pick"]


@pytest.mark.parametrize("safety", SAFETY)
def test_a_block_in_the_way_is_moved_first(safety):
    problem = line({"a": 0, "b": 10.2}, "a", safety=safety, shelf=(10, 10.5))
    assert picked(checked(problem, first=True))[-2:] == ["b", "a"]


@pytest.mark.parametrize("seed", range(10))
def test_random_scenes_in_every_form(seed):
    rng = np.random.default_rng(seed)
    places = dict(zip("abcd", rng.permutation([-4.0, -1.0, 2.0, 5.0, 11.0]).tolist(), strict=False))
    problem = line(places, "ab", seed, list(SAFETY)[seed % len(SAFETY)], paths_read_state=seed % 2 == 1)
    assert {"a", "b"} <= set(picked(checked(problem, seed=seed, first=seed % 3 > 0)))


def test_the_checker_refuses_a_plan_with_a_collision():
    checker = Checker(line({"a": 0, "b": 10.2}, "a", shelf=(10, 10.5)))
    steps = steps_of(tampura.solve(checker.problem, first=True))
    checker.functions["apart"] = passing(lambda *inputs: False)
    with pytest.raises(AssertionError, match="place"):
        checker.cost_of(steps)


def test_a_tight_fit_is_found_by_sampling_along_the_plan_and_not_by_growing_the_task():
    calls = Counter()
    result = tampura.solve(line({"a": 0, "b": 2, "c": 4}, "ab", shelf=(10, 11.03), calls=calls), first=True)
    assert sum(text.startswith("(place") for text in result.plan) == 2
    assert calls["c"] == 0
    assert calls["a"] + calls["b"] > 20 > sum(one.stream == "place" for one in result._work.samples)


def test_a_path_is_planned_among_the_blocks_as_they_then_stand():
    problem = line({"a": -3, "tall": 5}, "a", paths_read_state=True)
    assert picked(checked(problem, first=True))[-2:] == ["tall", "a"]
    assert picked(checked(line({"a": -3, "tall": 5}, "a"), first=True)) == ["a"]


def test_without_first_it_goes_on_to_a_cheaper_plan():
    domain = """(define (domain roads) (:predicates (Road ?a ?b) (At ?a)) (:functions (Toll ?a ?b))
      (:action go :parameters (?a ?b) :precondition (and (Road ?a ?b) (At ?a))
        :effect (and (At ?b) (not (At ?a)) (increase (total-cost) (Toll ?a ?b)))))"""
    streams = "(define (stream roads) (:function (Toll ?a ?b) (Road ?a ?b)))"
    init = [("At", 0), *(("Road", a, b) for a in range(4) for b in range(a + 1, 4))]
    problem = PDDLProblem(domain, {}, streams, {"toll": lambda a, b: (b - a) ** 2}, init, ("At", 3))
    assert (len(checked(problem, first=True)), len(checked(problem))) == (1, 3)


def test_a_roadmap_grows_where_optimism_misleads():
    domain = """(define (domain walk) (:predicates (Point ?a) (Near ?a ?b) (At ?a))
      (:action go :parameters (?a ?b) :precondition (and (Near ?a ?b) (At ?a)) :effect (and (At ?b) (not (At ?a)))))"""
    streams = """(define (stream walk) (:stream point :outputs (?a) :certified (Point ?a))
      (:stream near :inputs (?a ?b) :domain (and (Point ?a) (Point ?b)) :certified (Near ?a ?b)))"""
    rng = np.random.default_rng(0)
    stream_map = {
        "point": lambda: iter(lambda: [(rng.uniform(),)], None),
        "near": passing(lambda a, b: abs(a - b) < 0.15),
    }
    init = [("Point", 0.0), ("Point", 1.0), ("At", 0.0)]
    assert len(checked(PDDLProblem(domain, {}, streams, stream_map, init, ("At", 1.0)), first=True)) >= 7


def test_streams_that_feed_each_other_are_searched_level_by_level():
    domain = """(define (domain sums) (:predicates (Number ?n) (Next ?n ?m) (Wanted ?n) (At ?n))
      (:action go :parameters (?n ?m) :precondition (and (Next ?n ?m) (At ?n)) :effect (and (At ?m) (not (At ?n)))))"""
    streams = """(define (stream sums)
      (:stream add :inputs (?n) :domain (Number ?n) :outputs (?m) :certified (and (Number ?m) (Next ?n ?m)))
      (:stream triple :inputs (?n) :domain (Number ?n) :outputs (?m) :certified (and (Number ?m) (Next ?n ?m)))
      (:stream wanted :inputs (?n) :domain (Number ?n) :certified (Wanted ?n)))"""
    stream_map = {
        "add": once(lambda n: (n + 1,)),
        "triple": once(lambda n: (3 * n,)),
        "wanted": passing(lambda n: n == 13),
    }
    goal = ("exists", ["?n"], ("and", ("At", "?n"), ("Wanted", "?n")))
    steps = checked(PDDLProblem(domain, {}, streams, stream_map, [("Number", 1), ("At", 1)], goal))
    assert [arguments[1] for _, arguments in steps] == [3, 4, 12, 13]


def test_a_derived_predicate_is_grounded_only_for_what_its_body_binds():
    problem = line({"a": 0, "b": 2}, "a", safety="negated test")
    scenery = [("Conf", number) for number in range(2000)]
    task, _ = ground(tampura.load(problem._replace(stream_pddl=None, init=[*problem.init, *scenery])))
    assert sorted(task.atoms.name(rule.head) for rule in task.derivations) == [
        "(Unsafe a p-1)",
        "(Unsafe b p-2)",
    ]


def test_an_impossible_problem_ends_with_its_reason():
    result = tampura.solve(line({"a": 0, "b": 2}, "ab", shelf=(10, 10.5)), first=True)
    assert (result.status, result.plan) == ("not-found", None)
    assert any("'apart' failed" in reason for reason in result.reasons)


def test_a_stream_whose_domain_changes_certifies_only_while_that_holds():
    domain = """(define (domain dark) (:predicates (Thing ?a) (Seen ?a) (Grip ?a ?g) (Held ?a))
      (:action look :parameters (?a) :precondition (Thing ?a) :effect (Seen ?a))
      (:action take :parameters (?a ?g) :precondition (Grip ?a ?g) :effect (Held ?a)))"""
    streams = """(define (stream dark)
      (:stream grip :inputs (?a) :domain (and (Thing ?a) (Seen ?a)) :outputs (?g) :certified (Grip ?a ?g)))"""
    problem = PDDLProblem(domain, {}, streams, "debug", [("Thing", "cup")], ("Held", "cup"))
    assert tampura.solve(problem).plan == ["(look cup)", "(take cup g-1)"]
