from collections import Counter
from itertools import count

import numpy as np
import pytest

import tampura
from samples import flag_bindings, problem_of

REACH = """(:types item grasp pose path)
  (:predicates (grasp-for ?i - item ?g - grasp) (reaches ?g - grasp ?p - pose ?t - path) (clear ?t - path)
               (held ?i - item))
  (:stream grasp :inputs (?i - item) :outputs (?g - grasp) :certified (grasp-for ?i ?g))
  (:stream solve-ik :inputs (?i - item ?g - grasp) :domain (grasp-for ?i ?g)
    :outputs (?p - pose ?t - path) :certified (reaches ?g ?p ?t))
  (:stream is-clear :inputs (?t - path) :certified (clear ?t))
  (:action pick :parameters (?i - item ?g - grasp ?p - pose ?t - path)
    :precondition (and (grasp-for ?i ?g) (reaches ?g ?p ?t) (clear ?t)) {effect})"""


def solve_reach(grasps, uncertain=False, learner="default", works=lambda grasp: True, **streams):
    """Even grasps have no IK, and only the paths of grasps from 5 on are clear."""
    bindings, calls = flag_bindings("held") if uncertain else tampura.Bindings(), Counter()

    @bindings.stream
    def grasp(item):
        for value in grasps:
            calls[item] += 1
            yield value

    bindings.stream("solve-ik")(streams.get("ik", lambda item, g: [(np.array([g, 0.0]), [g])] * (g % 2)))
    bindings.stream("is-clear")(lambda path: path[0] >= 5)
    if uncertain:
        bindings.controller("pick")(
            lambda belief, item, g, pose, path: {("held", item)} if works(g) else belief
        )
    effect = ":ueffects (maybe (held ?i))" if uncertain else ":effect (held ?i)"
    problem = problem_of(REACH.format(effect=effect), goal="(held cup)", objects="cup fork - item")
    return tampura.solve(problem, bindings=bindings, samples=150, learner=learner), calls


@pytest.mark.parametrize(("uncertain", "learner"), [(False, "default"), (True, "default"), (True, "paper")])
def test_streams_chain_and_are_sampled_only_for_what_a_plan_needs(uncertain, learner):
    result, calls = solve_reach(count(), uncertain, learner)
    grasp, pose, path = (result.objects[name] for name in result.policy.action()[1:-1].split()[2:])
    assert (grasp % 2, grasp >= 5, pose.tolist(), path) == (1, True, [grasp, 0], [grasp])
    assert calls["fork"] == 0
    assert calls["cup"] <= 12


def test_failed_attempts_are_retried():
    result, _ = solve_reach([None] * 100 + [7])
    assert result.objects[result.plan[0].split()[2]] == 7


@pytest.mark.parametrize("uncertain", [False, True])
def test_a_stream_that_runs_dry_is_the_reason(uncertain):
    result, _ = solve_reach([], uncertain)
    assert not result.policy
    assert "The stream (grasp cup) ran dry after 0 results." in result.reasons
    assert result.status == "unsolvable"


@pytest.mark.parametrize("value", [None, 1])
def test_an_endless_stream_of_nothing_new_ends_without_proof(value):
    result, _ = solve_reach(iter(lambda: value, "never"))
    assert result.status == "not-found"


def test_a_wrong_number_of_outputs_is_named():
    with pytest.raises(tampura.BindingError, match="not a tuple of 2 outputs"):
        solve_reach(count(), ik=lambda item, grasp: iter([(1, 2, 3)]))


@pytest.mark.parametrize("learner", ["default", "paper"])
def test_widening_finds_a_later_sample_that_works(learner):
    result, _ = solve_reach(count(5, 2), True, learner, works=lambda grasp: grasp == 13)
    assert result.objects[result.policy.action().split()[2]] == 13


def test_widening_keeps_to_its_schedule():
    _, calls = solve_reach(count(5, 2), True, "paper", works=lambda grasp: False)
    assert 3 * 100**0.2 <= calls["cup"] <= 3 * 150**0.2 + 1


def test_a_stream_may_feed_itself():
    bindings = tampura.Bindings()
    bindings.stream("step")(lambda number: [1 if number == "zero" else number + 1])
    bindings.stream("test-large")(lambda number: number == 4)
    domain = """(:predicates (number ?n) (large ?n) (done))
      (:stream step :inputs (?n) :domain (number ?n) :outputs (?m) :certified (number ?m))
      (:stream test-large :inputs (?n) :domain (number ?n) :certified (large ?n))
      (:action finish :parameters (?n) :precondition (large ?n) :effect (done))"""
    result = tampura.solve(problem_of(domain, "(number zero)", objects="zero"), bindings=bindings)
    assert list(result.objects.values()) == [4]


PDDLSTREAM_DOMAIN = """(define (domain shelf)
  (:predicates (Block ?b) (Pose ?b ?p) (Inside ?b ?p) (AtPose ?b ?p) (Unsafe ?b ?p) (Placed ?b) (Spot ?p))
  (:functions (Distance ?p))
  (:derived (Unsafe ?b ?p) (exists (?c ?q) (and (AtPose ?c ?q) (not (= ?b ?c)) (Collides ?p ?q))))
  (:derived (Placed ?b) (exists (?p) (and (AtPose ?b ?p) (Inside ?b ?p))))
  (:action place :parameters (?b ?p)
    :precondition (and (Pose ?b ?p) (not (Unsafe ?b ?p)) (not (Placed ?b)))
    :effect (and (AtPose ?b ?p) (increase (total-cost) (Distance ?p)))))"""
PDDLSTREAM_STREAMS = """(define (stream shelf)
  (:rule :inp (?b ?p) :dom (Pose ?b ?p) :cert (Spot ?p))
  (:stream sample-pose :inputs (?b) :domain (Block ?b) :outputs (?p) :certified (and (Pose ?b ?p) (Inside ?b ?p)))
  (:predicate (Collides ?p ?q) (and (Spot ?p) (Spot ?q)))
  (:function (Distance ?p) (Spot ?p)))"""
PDDLSTREAM_PYTHON = """
def sample_pose(block):
    yield None
    yield [((1.0, 0.0),), ((1.5, 0.0),)] if block == "a" else ((1.2, 0.0),)
    yield ((4.0, 0.0),)

stream_map = {
    "sample-pose": sample_pose,
    "collides": lambda p, q: abs(p[0] - q[0]) < 1,
    "Distance": lambda pose: pose[0],
}
"""


def test_pddlstream_files_and_samplers_work_in_their_own_convention(write):
    write("domain.pddl", PDDLSTREAM_DOMAIN)
    write("stream.pddl", PDDLSTREAM_STREAMS)
    write("domain.py", PDDLSTREAM_PYTHON)
    problem = """(define (problem two) (:domain shelf) (:objects a b) (:init (Block a) (Block b))
      (:goal (and (Placed a) (Placed b))) (:metric minimize (total-cost)))"""
    result = tampura.solve(write("problem.pddl", problem))
    near, far = sorted(pose[0] for pose in result.objects.values())
    assert (len(result.plan), far) == (2, 4.0)
    assert result.expected_cost == pytest.approx(near + far)


def with_streams(domain, streams, **problem):
    bindings = tampura.Bindings()
    for name, function in streams.items():
        bindings.stream(name)(function)
    return tampura.solve(problem_of(domain, **problem), bindings=bindings)


def test_a_goal_may_ask_for_some_result_of_a_stream_that_feeds_itself():
    domain = """(:predicates (number ?n) (large ?n) (at ?n))
      (:stream step :inputs (?n) :domain (number ?n) :outputs (?m) :certified (number ?m))
      (:stream test-large :inputs (?n) :domain (number ?n) :certified (large ?n))
      (:action go :parameters (?n) :precondition (number ?n) :effect (at ?n))"""
    streams = {"step": lambda n: [1 if n == "zero" else n + 1], "test-large": lambda n: n == 3}
    result = with_streams(
        domain, streams, init="(number zero)", goal="(exists (?n) (and (at ?n) (large ?n)))", objects="zero"
    )
    assert list(result.objects.values()) == [3]


def test_quantifiers_range_over_sampled_objects():
    domain = """(:types item grasp) (:predicates (grasp-for ?i - item ?g - grasp) (done))
      (:stream grasp :inputs (?i - item) :outputs (?g - grasp) :certified (grasp-for ?i ?g))
      (:action push :parameters (?i - item) :precondition (not (exists (?g - grasp) (grasp-for ?i ?g))) :effect (done))"""
    result = with_streams(domain, {"grasp": lambda item: [1] * (item == "cup")}, objects="cup crate - item")
    assert result.plan == ["(push crate)"]


def test_a_late_result_that_is_a_declared_object_is_found():
    domain = """(:predicates (spot ?s) (at ?s)) (:stream sample :outputs (?s) :certified (spot ?s))
      (:action go :parameters (?s) :precondition (spot ?s) :effect (at ?s))"""
    assert with_streams(
        domain, {"sample": lambda: [*range(30), "home"]}, goal="(at home)", objects="home"
    ).plan == ["(go home)"]
