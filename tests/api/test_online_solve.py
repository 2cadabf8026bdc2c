"""`solve` with an online planner, against values in closed form."""

import json
import math
import pickle
import signal

import numpy as np
import pytest
from scipy.stats import binomtest, ttest_1samp

import tampura
from tampura.api.episode_estimates import bounded_interval, t_interval

WELL = """(define (domain well) (:requirements :partial-observability) (:predicates (done))
  (:action sound) (:action drill :effect (done)) (:action leave :effect (done)))
(define (problem dry-land) (:domain well) (:goal (done)))"""
SLIDE = """(define (domain slide) (:predicates (there) (step ?s))
  (:stream steps :outputs (?s) :certified (step ?s))
  (:action push :parameters (?s) :precondition (step ?s) :ueffects (maybe (there))))
(define (problem far) (:domain slide) (:goal (there)))"""


def well(wet=0.5):
    """Drilling earns 20 if there is water and -20 if not. An echo costs 1, and is right 90% of the time."""
    bindings = tampura.Bindings(particles=200, gamma=0.95, horizon=10)
    bindings.initial_state(lambda problem, rng: rng.random() < wet)
    bindings.step("sound")(lambda is_wet, rng: (is_wet, is_wet == (rng.random() < 0.9)))
    bindings.reward(
        lambda is_wet, action, after: {"sound": -1, "leave": 0, "drill": 20 if is_wet else -20}[action.name]
    )
    return {"problem": tampura.load(WELL), "bindings": bindings}


def slide():
    """Two pushes of 5 reach the goal."""
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: 0.0)
    bindings.predicate("there")(lambda place: 9 < place < 11)
    bindings.stream("steps")(lambda: [2.0, 5.0])
    bindings.dynamics("push")(lambda belief, places, steps: (places + steps, 0.01))
    return {"problem": tampura.load(SLIDE), "bindings": bindings}


class SoundOnce(tampura.Planner):
    def act(self, situation):
        name = "sound" if not situation.observed else "drill" if situation.observed[0] else "leave"
        return next(action for action in self.model.actions(situation) if action.name == name)


def test_it_listens_for_the_tiger_and_shows_its_tree():
    result = tampura.solve("tiger/classic", episodes=3, max_steps=2)
    assert (result.status, result.planner, result.policy.action()) == ("solved", "abt", "(listen)")
    assert result.value == result.expected_reward == pytest.approx(-1 - 0.95)
    assert result.policy.rules() == [{"state": [], "action": "(listen)"}]
    assert [one["chosen"] for one in result.alternatives] == [True, False, False]
    assert sum(one["simulations"] for one in result.alternatives) == result.simulations == 1000
    assert result.explain().why_not("(open left)").startswith("(open left): Its return is -")
    assert {one["observation"] for one in result.branches} == {"left", "right"}
    for first in result.branches:
        again = first["branches"][0]
        assert first["probability"] == pytest.approx(0.5, abs=0.08)
        assert again["observation"] == first["observation"]
        assert again["probability"] == pytest.approx(0.85**2 + 0.15**2, abs=0.12)
        assert again["action"] == ("(open right)" if first["observation"] == "left" else "(open left)")
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_the_value_is_true_even_if_the_filter_is_wrong():
    task = well()
    task["bindings"].likelihood("sound")(lambda is_wet, echo: 0.99 if is_wet != echo else 0.01)
    result = tampura.solve(**task, planner=SoundOnce, episodes=150, confidence=0.99)
    low, high = result.intervals["value"]
    assert low < -1 + 0.95 * 0.5 * (0.9 * 20 - 0.1 * 20) < high
    drilled = [one for one in result.episodes["returns"] if one != -1]
    assert np.mean(drilled) == pytest.approx(-1 + 0.95 * 16, abs=0.7)
    assert min(drilled) > 0  # a dry well is a share of every return, and the whole of none
    assert {one["observation"]: one["action"] for one in result.branches} == {
        "True": "(drill)",
        "False": "(leave)",
    }


def test_the_bound_world_is_never_made():
    task = well()
    task["bindings"].world(lambda problem: pytest.fail("the robot moved"))
    result = tampura.solve(**task, samples=30, episodes=3)
    assert result.rollouts == result.episodes["count"] == 3


def test_the_alternatives_are_returns_whatever_the_heuristic():
    task = well(wet=1)
    task["bindings"].heuristic(lambda is_wet: 7.0)
    values = {
        one["action"]: one["value"] for one in tampura.solve(**task, samples=50, episodes=0).alternatives
    }
    assert (values["(drill)"], values["(leave)"]) == pytest.approx((20, 0))


def test_learned_dynamics_get_their_planner_and_tampura_still_makes_a_policy(tmp_path):
    result = tampura.solve(**slide(), samples=100, episodes=3)
    assert (result.planner, list(result.objects.values())) == ("predictive", [5.0])
    assert (result.value, result.goal_probability) == (pytest.approx(0.98**2), 1)
    assert result.intervals["goal_probability"] == pytest.approx([0.05 ** (1 / 3), 1])
    assert result.branches[0]["action"] == "(push 5)"
    assert result.branches[0]["branches"][0]["end"] == "goal"
    assert "no counts or policy" in result.save(tmp_path / "model.json")[-1]
    with pytest.raises(tampura.InputError, match="only its first action"):
        result.explain(["(there)"])
    cheapest = tampura.solve(**slide(), samples=100, objective="cost")
    assert (cheapest.planner, cheapest.expected_cost) == ("tampura", pytest.approx(2, abs=0.05))
    policy = tampura.solve(**slide(), samples=100, planner="tampura")
    assert policy.policy
    assert (policy.planner, policy.episodes) == ("tampura", None)


def test_few_episodes_give_no_interval_and_none_give_no_value():
    assert tampura.solve(**well(), samples=30, episodes=2).intervals is None
    result = tampura.solve(**well(), samples=30, episodes=0)
    assert result.status == "solved"
    assert math.isnan(result.value)
    assert json.loads(json.dumps(result.to_json(), allow_nan=False))["value"] is None
    assert "nan" not in str(result)


def test_precision_plays_until_the_intervals_are_narrow():
    result = tampura.solve(**well(), planner=SoundOnce, precision=6)
    low, high = result.intervals["value"]
    assert 5 < high - low <= 6


@pytest.mark.parametrize(("after", "episodes"), [(0, 0), (31, 1)])
def test_ctrl_c_leaves_the_action_and_the_episodes_so_far(after, episodes):
    pressed = []

    def press(simulations):
        if simulations >= after and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    result = tampura.solve(**well(wet=1), samples=30, episodes=1000, progress=press)
    assert (result.status, result.policy.action(), result.rollouts) == ("interrupted", "(drill)", episodes)
    assert "before it was stopped" in result.warnings[-1]


def test_a_time_limit_that_cuts_the_episodes_short_says_so():
    assert tampura.solve(**well(), samples=30, episodes=10**9, time_limit=0.2).status == "timeout"


def test_the_usual_time_ends_the_episodes_without_a_limit(monkeypatch):
    monkeypatch.setattr("tampura.api.evaluation.USUAL_SECONDS", 1e-9)
    result = tampura.solve(**well(wet=1), samples=30)
    assert (result.status, result.policy.action(), result.rollouts) == ("solved", "(drill)", 0)
    assert "no episode ended in the usual" in result.warnings[-1]


def test_without_an_action_it_says_why():
    task = well()
    task["bindings"].terminal(lambda is_wet: True)
    result = tampura.solve(**task)
    assert (result.status, bool(result.policy), result.value) == ("not-found", False, 0)
    assert "terminal in every particle" in str(result)


def test_workers_give_the_same_episodes():
    alone, shared = (
        tampura.solve("tiger/classic", samples=100, episodes=4, max_steps=8, workers=workers).episodes
        for workers in (1, 2)
    )
    assert alone == shared
    assert len(set(alone["returns"])) > 1


def test_the_command_writes_its_outputs_or_refuses_them_first(command):
    quick = "solve", "tiger/classic", "--samples", 200, "--episodes", 3, "--max-steps", 4
    done = command(*quick, "--json", "--report", "page.html", "--dot", "tree.dot")
    assert (done.returncode, done.document["policy"][0]["action"]) == (0, "(listen)")
    assert "The simulated episodes" in (command.folder / "page.html").read_text()
    assert '"0" [label="(listen)"' in (command.folder / "tree.dot").read_text()
    for option in ("--save", "--plan-file"):
        refused = command(*quick, option, "out")
        assert (refused.returncode, f"{option} needs a policy" in refused.stderr) == (2, True)
    assert "plays no episodes" in command("solve", "tiger", "--episodes", 3).stderr


def test_saving_chooses_a_planner_that_has_something_to_save(command):
    done = command("solve", "putt", "--samples", 20, "--save", "model.json", "--json")
    assert done.document["planner"] == "tampura"
    assert (command.folder / "model.json").exists()


@pytest.mark.parametrize(("successes", "count"), [(0, 3), (3, 3), (2, 7), (29, 30)])
def test_the_intervals_are_the_textbook_ones(successes, count):
    values = [1.0] * successes + [0.0] * (count - successes)
    assert bounded_interval(values, (0, 1), 0.9) == pytest.approx(
        binomtest(successes, count).proportion_ci(0.9)
    )
    spread = np.arange(count) ** 2.0
    assert t_interval(spread.tolist(), 0.9) == pytest.approx(ttest_1samp(spread, 0).confidence_interval(0.9))


def test_the_interval_allows_for_a_failure_that_few_episodes_miss():
    rng = np.random.default_rng(0)
    draws = np.where(rng.random((300, 5)) < 0.1, -100, rng.uniform(94, 98, (300, 5))).tolist()
    intervals = [bounded_interval(returns, (-100, 98), 0.9) for returns in draws]
    assert np.mean([low <= 0.9 * 96 - 10 <= high for low, high in intervals]) >= 0.9
