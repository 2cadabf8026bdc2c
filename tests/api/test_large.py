"""Problems with far too many states for exact search: the first policy, its bounds, and the agent."""

import json
import signal
import subprocess
import sys

import pytest

import large
import tampura
from samples import GAMMA, problem_of, text_of
from tampura.solvers import anytime
from tampura.solvers.mdp import policy

ERRANDS = """(:predicates (sent ?p) (torn ?p) (packed ?p) (fired))
  (:action pack :parameters (?p) :precondition (and (not (fired)) (not (torn ?p)))
    :effect (probabilistic 0.5 (packed ?p) 0.5 (torn ?p)))
  (:action mend :parameters (?p) :precondition (torn ?p) :effect (not (torn ?p)))
  (:action send :parameters (?p) :precondition (and (packed ?p) (not (fired))) :effect (sent ?p))
  (:action throw :parameters (?p) :precondition (not (fired)) :effect (probabilistic 0.9 (sent ?p) 0.1 (fired)))"""
PARCELS = 16
ERRANDS_PARTS = ERRANDS, "", "(forall (?p) (sent ?p))", " ".join(f"p{number}" for number in range(PARCELS))


@pytest.fixture(autouse=True)
def _little_exact_search(monkeypatch):
    monkeypatch.setattr(anytime, "FEW_EDGES", 500)
    monkeypatch.setattr(anytime, "_MODEST_EDGES", 500)
    monkeypatch.setattr(anytime, "_IMPROVING_SHARE", 0.05)


def test_the_first_policy_avoids_dead_ends_and_says_that_it_may_not_be_optimal():
    result = tampura.solve(problem := problem_of(*ERRANDS_PARTS), objective="discounted", first=True)
    one_parcel = 0.5 * GAMMA**2 / (1 - 0.5 * GAMMA**2)
    assert (result.status, result.goal_probability) == ("solved", 1)
    assert result.bounds[0] == result.value == pytest.approx(one_parcel**PARCELS)
    assert result.bounds[1] > result.value
    assert "may not be optimal" in str(result)
    assert large.successes(problem, result.policy.rules(), runs=10) == 10


def test_a_sure_policy_meets_the_bound_on_the_probability(monkeypatch):
    monkeypatch.setattr(policy, "_MOST_STATES", 10)
    result = tampura.solve(problem := problem_of(*ERRANDS_PARTS), objective="probability")
    assert (result.status, result.bounds) == ("solved", (1, 1))
    assert "optimal" not in str(result)
    assert "absent" in (rules := result.policy.rules())[0]
    assert rules[0]["action"] == result.policy.action() == result.policy.action([])
    assert large.successes(problem, rules, runs=10) == 10


def test_where_no_policy_is_sure_the_first_is_a_likely_one_with_bounds():
    domain = ERRANDS.replace("(and (packed ?p) (not (fired)))", "(and (packed ?p) (fired) (not (fired)))")
    problem = problem_of(domain, *ERRANDS_PARTS[1:], extra="(:goal-reward 5) (:metric maximize (reward))")
    result = tampura.solve(problem, first=True)
    assert result.goal_probability == pytest.approx(0.9**PARCELS)
    assert result.bounds[0] == pytest.approx(5 * 0.9**PARCELS)
    assert result.bounds[0] <= result.bounds[1] <= 5


def test_the_first_policy_for_rewards_is_one_for_the_goal():
    domain = ERRANDS.replace(":effect (sent ?p)", ":effect (and (sent ?p) (decrease (reward) 2))")
    problem = problem_of(domain, *ERRANDS_PARTS[1:], extra="(:goal-reward 500) (:metric maximize (reward))")
    result = tampura.solve(problem, first=True)
    assert result.bounds[0] == result.expected_reward == pytest.approx(500 - 2 * PARCELS)
    assert result.bounds[0] <= result.bounds[1] <= 500


def test_a_small_problem_has_its_optimum_first():
    result = tampura.solve(problem_of(*ERRANDS_PARTS[:3], "p0"), objective="discounted", first=True)
    assert result.bounds[0] == result.bounds[1] == pytest.approx(0.5 * GAMMA**2 / (1 - 0.5 * GAMMA**2))
    assert "optimal" not in str(result)


def test_an_agent_without_time_for_a_policy_still_follows_plans():
    domain = ERRANDS[: ERRANDS.index("(:action throw")]
    problem = problem_of(domain, *ERRANDS_PARTS[1:3], "p0 p1 p2 p3")
    assert not tampura.solve(problem, time_limit=1e-9).policy
    assert tampura.run(problem, episodes=3, time_limit=1e-9)["ends"] == {"goal": 3}


def test_an_agent_follows_a_large_policy_that_was_saved(tmp_path):
    tampura.solve(problem := problem_of(*ERRANDS_PARTS), first=True).save(tmp_path / "model.json")
    assert tampura.run(problem, episodes=3, load=tmp_path / "model.json", time_limit=1e-9)["ends"] == {
        "goal": 3
    }


@pytest.mark.parametrize("objective", ["discounted", "reward"])
def test_a_long_search_shows_its_policy_and_ctrl_c_returns_it(write, objective):
    domain = ERRANDS.replace(":effect (sent ?p)", ":effect (and (sent ?p) (decrease (reward) 2))")
    path = write("p.pddl", text_of(domain, *ERRANDS_PARTS[1:], extra="(:goal-reward 500)"))
    line = [sys.executable, "-m", "tampura", "solve", str(path), "--objective", objective, "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as running:
        try:
            line = running.stderr.readline()
            assert "Ctrl-C returns" in running.stderr.readline()
            while "optimum between" not in line:
                line = running.stderr.readline()
                assert line.startswith("best so far")
            running.send_signal(signal.SIGINT)
            result = json.loads(running.communicate(timeout=60)[0])
        finally:
            running.kill()
    assert (running.returncode, result["status"]) == (0, "interrupted")
    assert result["goal_probability"] > 0
    assert result["policy"]


def test_the_first_plan_of_a_deterministic_problem_is_written(command, write):
    domain = "(:predicates (on ?l)) (:action switch :parameters (?l) :effect (on ?l))"
    lamps = [f"l{number}" for number in range(30)]
    path = write("p.pddl", text_of(domain, "", "(forall (?l) (on ?l))", " ".join(lamps)))
    done = command("solve", path, "--first", "--plan-file", "plan")
    assert "may not be optimal" in done.stdout
    assert set((command.folder / "plan").read_text().splitlines()[:-1]) == {
        f"(switch {lamp})" for lamp in lamps
    }
