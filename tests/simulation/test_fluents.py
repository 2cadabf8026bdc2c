"""Streams with `:fluents` where outcomes are uncertain. A door must be open for a path through it."""

import numpy as np
import pytest

import tampura
from samples import flag_bindings, problem_of

DOMAIN = """(:predicates (open) (lit) (through) (path ?t) (passable))
  {stream}
  (:action pull :precondition (not (open)) {opening})
  (:action flick :effect (lit))
  (:action go :parameters ({parameters}) :precondition {precondition} {going})"""
SAMPLER = {
    "stream": "(:stream plan :fluents (open lit) :outputs (?t) :certified (path ?t))",
    "parameters": "?t",
    "precondition": "(path ?t)",
}
TEST = {
    "stream": "(:stream plan :fluents (open lit) :certified (passable))",
    "parameters": "",
    "precondition": "(passable)",
}
LEARNED = {"opening": ":ueffects (maybe (open))", "going": ":ueffects (maybe (through))"}
STATED = {"opening": ":effect (probabilistic 0.5 (open))", "going": ":effect (probabilistic 0.8 (through))"}
FORMS = pytest.mark.parametrize("form", [SAMPLER, TEST], ids=["sampler", "test"])


def pull(belief, rng):
    return belief | {("open",)} if rng.random() < 0.5 else belief


def go(belief, *path, rng):
    assert ("open",) in belief, "it was simulated where its precondition is false"
    return belief | {("through",)} if rng.random() < 0.8 else belief


def door(form, effects):
    bindings = flag_bindings("open", "through") if effects is LEARNED else tampura.Bindings()

    @bindings.stream
    def plan(fluents):
        is_open = ("open",) in fluents
        return is_open if form is TEST else [(*sorted(fluents), "path")] * is_open

    if effects is LEARNED:
        bindings.controller(pull)
        bindings.controller(go)
    return problem_of(DOMAIN.format(**form, **effects), goal="(through)"), bindings


@FORMS
@pytest.mark.parametrize(
    ("effects", "planner"),
    [(STATED, None), (LEARNED, None), (LEARNED, "bayes-lao"), (LEARNED, "egreedy-lao")],
)
def test_a_policy_opens_the_door_first(form, effects, planner):
    problem, bindings = door(form, effects)
    result = tampura.solve(problem, bindings=bindings, samples=200, planner=planner)
    assert (result.policy.action(), result.policy.action(["(open)"])[:3]) == ("(pull)", "(go")
    assert result.goal_probability > 0.95


@FORMS
@pytest.mark.parametrize("planner", [None, "belief-mcts"])
def test_an_agent_samples_anew_in_a_context_that_it_did_not_plan_for(form, planner):
    problem, bindings = door(form, LEARNED)
    with tampura.Agent(problem, bindings=bindings, samples=100, planner=planner) as agent:
        agent.act()
        agent.update(frozenset({("open",)}), atoms=["(lit)"])
        action = agent.act()
    assert action.name == "go"
    assert action.arguments == (() if form is TEST else ((("lit",), ("open",), "path"),))


def test_a_saved_result_keeps_its_context(tmp_path):
    problem, bindings = door(SAMPLER, LEARNED)
    tampura.solve(problem, bindings=bindings, samples=200).save(path := tmp_path / "model.json")
    loaded = tampura.solve(problem, bindings=bindings, samples=0, load=path)
    assert (loaded.policy.action(), loaded.warnings) == ("(pull)", [])
    assert np.isclose(loaded.goal_probability, 1, atol=0.05)


def test_what_needs_all_results_in_advance_says_so():
    problem, bindings = door(SAMPLER, LEARNED)
    with pytest.raises(tampura.InputError, match="'plan' has :fluents"):
        tampura.run(problem, bindings=bindings, planner="dqn")


def test_a_function_that_takes_no_fluents_is_told_to():
    problem, bindings = door(SAMPLER, STATED)
    bindings.stream("plan")(lambda: [1])
    with pytest.raises(tampura.InputError, match=r"def plan\(fluents\)"):
        tampura.solve(problem, bindings=bindings)


HIT = "(:stream hit :fluents (open) :certified (hit))"


@pytest.mark.parametrize("condition", ["(hit)", "(not (hit))"])
@pytest.mark.parametrize("goal", ["(broke)", "(and (done) (not (broke)))"])
@pytest.mark.parametrize("answer", [True, False])
def test_a_test_decides_a_conditional_effect(condition, goal, answer):
    domain = f"""(:predicates (hit) (broke) (done) (open)) {HIT}
      (:action pull :effect (open)) (:action go :effect (and (done) (when {condition} (broke))))"""
    bindings = tampura.Bindings()
    bindings.stream("hit")(lambda fluents: answer)
    breaks = answer == (condition == "(hit)")
    plan = tampura.solve(problem_of(domain, "", goal), bindings=bindings).plan
    assert plan == (["(go)"] if breaks == (goal == "(broke)") else None)


@pytest.mark.parametrize("fields", [":domain (hit) :certified (sure)", ":certified (hit)"])
def test_no_other_stream_may_use_what_such_a_test_certifies(fields):
    with pytest.raises(tampura.InputError, match="'hit' comes from a test with :fluents"):
        problem_of(f"(:predicates (hit) (sure) (open)) {HIT} (:stream other {fields})", "", "(sure)")
