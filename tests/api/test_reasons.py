"""Explanations, against closed forms."""

import pickle

import pytest

import tampura
from samples import GAMMA, flag_bindings, problem_of

STATED = """(:predicates (done) (dead) (boat))
  (:action wade :precondition (not (dead)) :effect (probabilistic 0.7 (done) 0.3 (dead)))
  (:action hail :precondition (and (not (dead)) (not (boat))) :effect (probabilistic 0.25 (boat)))
  (:action row :precondition (boat) :effect (done))
  (:action dive :precondition (not (dead)) :effect (dead))"""
BY_BOAT = GAMMA**2 * 0.25 / (1 - GAMMA * 0.75)


def test_each_action_has_its_exact_value_and_risk():
    result = tampura.solve(problem_of(STATED), objective="discounted")
    figures = [(one.action, one.chosen, one.value, one.risk) for one in result.explain().alternatives]
    assert figures == [
        ("(hail)", True, pytest.approx(BY_BOAT), pytest.approx(0)),
        ("(wade)", False, pytest.approx(0.7 * GAMMA), pytest.approx(0.3)),
        ("(dive)", False, 0, 1),
    ]
    assert result.explain(["(boat)"]).alternatives[0].value == pytest.approx(GAMMA)
    assert (str(result.explain(["(done)"])), str(result.explain(["(dead)"]))) == (
        "The goal holds.",
        "No action applies.",
    )


@pytest.mark.parametrize(
    ("action", "answer"),
    [
        ("(wade)", "riskier, 30.0% against 0.0%"),
        ("dive", "No way to the goal"),
        ("(row)", "(boat) is false"),
        ("(HAIL)", "the one chosen"),
    ],
)
def test_why_not(action, answer):
    assert answer in tampura.Agent(problem_of(STATED)).explain().why_not(action)


def test_an_unknown_action_is_named():
    with pytest.raises(tampura.InputError, match="Did you mean 'wade'"):
        tampura.solve(problem_of(STATED)).explain().why_not("(wad)")


def learned():
    domain = """(:predicates (done) (dead))
      (:action wade :precondition (not (dead)) :ueffects (oneof (done) (dead)))
      (:action wait :precondition (not (dead)) :ueffects (maybe (done)))"""
    bindings, calls = flag_bindings("done", "dead"), []
    bindings.controller("wade")(
        lambda belief, rng: calls.append(1) or {("done" if rng.random() < 0.7 else "dead",)}
    )
    bindings.controller("wait")(lambda belief, rng: {("done",)} if rng.random() < 0.25 else belief)
    return {"problem": problem_of(domain), "bindings": bindings, "samples": 200}, calls


def test_learned_figures_come_with_intervals_that_hold_the_truth_and_with_their_counts():
    held = 0
    for seed in range(10):
        options, calls = learned()
        _, wade = tampura.solve(**options, seed=seed).explain().alternatives
        assert (wade.action, wade.simulations) == ("(wade)", len(calls))
        held += wade.risk_interval[0] <= 0.3 <= wade.risk_interval[1]
    assert held >= 7


def test_explaining_changes_no_later_choice():
    def choices(explains):
        agent, made = tampura.Agent("cups", samples=100), []
        for _ in range(3):
            made.append((str(agent.act()), agent.simulations))
            assert not explains or agent.explain().alternatives[0].action == made[-1][0]
            agent.update(
                action=None, belief=type(agent.situation.belief)(dict(agent.situation.belief.p_glass))
            )
        return made

    assert choices(True) == choices(False)


def test_the_report_has_the_reasons_and_a_pickled_result_says_that_it_has_none():
    result = tampura.solve(problem_of(STATED))
    assert "It is riskier" in result.to_html()
    with pytest.raises(tampura.InputError, match="a copy of a result"):
        pickle.loads(pickle.dumps(result)).explain()


def test_an_online_planner_shows_its_root():
    explanation = tampura.Agent("tiger/classic", samples=300).explain()
    assert explanation.alternatives[0].action == "(listen)"
    assert sum(one.simulations for one in explanation.alternatives) == 300


def test_without_time_to_plan_there_are_no_figures_rather_than_wrong_ones(monkeypatch):
    result = tampura.solve("cups", samples=100)
    monkeypatch.setattr("tampura.planners.tamp.alternatives._MOST_SECONDS", 0.0)
    chosen, *others = result.explain().alternatives
    assert {(one.value, one.risk) for one in (chosen, *others)} == {(None, None)}
    assert any("time was too short" in one.reason for one in others)
