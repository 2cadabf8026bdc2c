"""Cancelling, progress, thinking ahead and the fallback. No test is timed: each counts simulations."""

import asyncio
import threading
import time

import pytest

import tampura
from samples import flag_bindings, problem_of

STAIRS = """(:predicates (at ?p) (next ?p ?q))
  (:action step :parameters (?p ?q) :precondition (and (at ?p) (next ?p ?q)) :ueffects (oneof (at ?p) (at ?q)))
  (:action hop :parameters (?p ?q) :precondition (and (at ?p) (next ?p ?q)) :ueffects (oneof (at ?p) (at ?q)))"""


def stairs(on_simulation=lambda: None, **options):
    bindings = flag_bindings("at")
    for name, chance in (("step", 0.9), ("hop", 0.3)):
        bindings.controller(name)(
            lambda belief, p, q, rng, chance=chance: (
                on_simulation() or {("at", q if rng.random() < chance else p)}
            )
        )
    problem = problem_of(STAIRS, "(at a) (next a b) (next b c)", "(at c)", "a b c")
    return tampura.Agent(problem, bindings=bindings, **options)


@pytest.mark.parametrize(
    "options", [{}, {"planner": "bayes-lao"}, {"planner": "belief-mcts"}, {"max_risk": 0.2}]
)
@pytest.mark.parametrize("moment", [1, 7, 40])
def test_a_cancelled_decision_runs_no_further_simulation_and_leaves_the_agent_usable(options, moment):
    cancel, calls = threading.Event(), []
    agent = stairs(lambda: calls.append(1) or (len(calls) == moment and cancel.set()), samples=400, **options)
    assert (agent.act(cancel=cancel), agent.reasons, len(calls)) == (
        None,
        ["The decision was cancelled."],
        moment,
    )
    assert (str(agent.act()), agent.reasons) == ("(step a b)", [])


def test_an_awaited_decision_can_be_cancelled_and_reports_progress():
    has_begun, may_go_on, reports = threading.Event(), threading.Event(), []
    agent = stairs(lambda: has_begun.set() or (may_go_on.wait() and None))

    async def main():
        decision = asyncio.create_task(agent.act_async())
        await asyncio.to_thread(has_begun.wait)
        with pytest.raises(tampura.InputError, match="busy"):
            agent.update()
        decision.cancel()
        await asyncio.sleep(0.01)
        may_go_on.set()
        with pytest.raises(asyncio.CancelledError):
            await decision
        assert agent.simulations == 1
        return await agent.act_async(
            progress=lambda count: reports.append((count, threading.current_thread()))
        )

    assert str(asyncio.run(main())) == "(step a b)"
    assert reports[-1] == (agent.simulations - 1, threading.main_thread())


def test_thinking_ahead_simulates_within_the_samples_and_keeps_the_action():
    def later_simulations(thinks):
        agent = tampura.Agent("hazard", samples=60, seed=3)
        action = agent.act()
        if thinks:
            agent.think_ahead()
            agent._background.finish(at_once=False)
        assert agent.act() is action
        agent.update(type(belief := agent.situation.belief)(action.arguments[1], belief.odds))
        return agent.simulations, agent.act()

    (before, _), (after, action) = later_simulations(False), later_simulations(True)
    assert before + 8 < after <= before + 60
    assert action


def hop(situation):
    (place,) = (fact[1] for fact in situation.belief if fact[0] == "at")
    return "hop", place, {"a": "b", "b": "c"}[place]


@pytest.mark.parametrize("planner", ["tampura", "bayes-lao", "belief-mcts"])
def test_the_fallback_acts_when_time_runs_out(planner):
    agent = stairs(lambda: time.sleep(10), time_limit=0.05, fallback=hop, planner=planner)
    assert str(agent.act()) == "(hop a b)"


def test_with_time_enough_the_planner_does_better_than_the_fallback():
    assert str(stairs(fallback=hop).act()) == "(step a b)"


def test_the_fallback_seeds_the_search_with_its_own_values():
    domain = """(:types code) (:predicates (code ?c - code) (done))
      (:stream guess :outputs (?c - code) :certified (code ?c))
      (:action enter :parameters (?c - code) :precondition (code ?c) :ueffects (maybe (done)))"""
    bindings = flag_bindings("done")
    bindings.stream("guess")(lambda rng: iter(rng.random, None))
    bindings.controller("enter")(lambda belief, code: {("done",)} if code == 0.4711 else belief)
    options = {"problem": problem_of(domain), "bindings": bindings, "samples": 50}
    assert tampura.Agent(**options).act() is None
    assert tampura.Agent(**options, fallback=lambda situation: ("enter", 0.4711)).act().arguments == (0.4711,)


@pytest.mark.parametrize(
    ("fallback", "message"),
    [(lambda situation: "(hop b c)", r"\(at b\) is false"), (lambda situation: 1 / 0, "ZeroDivision")],
)
def test_a_fault_in_the_fallback_is_named(fallback, message):
    with pytest.raises(tampura.BindingError, match=f"the fallback.*{message}"):
        stairs(fallback=fallback).act()
