import itertools
import random

import numpy as np
import pytest

import tampura
from samples import GAMMA, flag_bindings, problem_of
from tampura.language.reader import read_text

REWARD = "(:metric maximize (reward))"
ONCE = "(:action {} :precondition (start) :effect (and (not (start)) {}))"


def test_earned_reward_counts():
    domain = f"""(:predicates (start) (has) (done)) (:action finish :precondition (has) :effect (done))
      {ONCE.format("collect", "(has) (increase (reward) 1000)")}
      {ONCE.format("cliff", "(decrease (reward) 1000000) (probabilistic 0.99 (done))")}"""
    result = tampura.solve(problem_of(domain, "(start)", extra=REWARD))
    assert (result.objective, result.policy.action(), result.expected_reward) == ("reward", "(collect)", 1000)


@pytest.mark.parametrize(
    ("goal_reward", "action", "reward"), [(100, "(gamble)", 98), (1e6, "(toll)", 995_000)]
)
def test_the_goal_reward_decides_what_safety_is_worth(goal_reward, action, reward):
    domain = f"""(:predicates (start) (done)) {ONCE.format("toll", "(decrease (reward) 5000) (done)")}
      {ONCE.format("gamble", "(decrease (reward) 1) (probabilistic 0.99 (done))")}"""
    result = tampura.solve(problem_of(domain, "(start)", extra=f"(:goal-reward {goal_reward:.0f}) {REWARD}"))
    assert (result.policy.action(), result.expected_reward) == (action, pytest.approx(reward))


def test_reward_is_the_default_under_the_requirement():
    domain = f"""(:requirements :rewards) (:predicates (start) (mid) (done))
      {ONCE.format("a", "(mid) (decrease (reward) 1)")} {ONCE.format("dear", "(done) (decrease (reward) 1000)")}
      (:action b :precondition (mid) :effect (and (done) (decrease (reward) 1)))"""
    result = tampura.solve(problem_of(domain, "(start)"))
    assert (result.plan, result.expected_reward) == (["(a)", "(b)"], -2)


def test_the_goal_probability_is_the_default_for_stated_probabilities():
    domain = f"""(:predicates (start) (done)) {ONCE.format("leap", "(probabilistic 0.6 (done))")}
      (:action safe :precondition (start) :effect (probabilistic 0.02 (done)))"""
    result = tampura.solve(problem_of(domain, "(start)"))
    assert (result.objective, result.policy.action(), result.goal_probability) == ("probability", "(safe)", 1)


@pytest.mark.parametrize(
    ("metric", "action"), [(REWARD, "(rich)"), ("(:metric minimize (total-cost))", "(cheap)")]
)
def test_only_the_metrics_own_accumulator_counts(metric, action):
    domain = """(:predicates (done))
      (:action rich :effect (and (done) (increase (reward) 10) (increase (total-cost) 50)))
      (:action cheap :effect (and (done) (increase (reward) 1) (increase (total-cost) 2)))"""
    result = tampura.solve(problem_of(domain, extra=metric))
    assert (result.plan, result.expected_reward or result.expected_cost) == (
        [action],
        10 if "rich" in action else 2,
    )


STALL = """(define (domain d) (:predicates (full) (done)) (:action fill :effect (probabilistic .5 (full)))
  (:action sell :precondition (full) :effect (and (not (full)) (increase (reward) 1))) (:action quit :effect (done)))
(define (problem p) (:domain d) (:init) {} (:metric maximize (reward)))"""


@pytest.mark.parametrize(("goal", "reason"), [("", "there is no goal"), ("(:goal (done))", "without end")])
@pytest.mark.parametrize("gamma", [0.98, 0.5])
def test_a_reward_without_end_is_discounted_and_the_output_says_so(goal, reason, gamma):
    result = tampura.solve(read_text(STALL.format(goal)), gamma=gamma)
    assert result.expected_reward == pytest.approx(0.5 * gamma / (1 - 0.5 * gamma - 0.5 * gamma**2))
    assert (result.status, result.reward_discount) == ("solved", gamma)
    assert f"discounted by {gamma}" in str(result)
    assert reason in result.warnings[0]


@pytest.mark.parametrize("goal", ["", "(:goal (done))"])
def test_episodes_earn_the_discounted_reward_that_was_planned_for(goal):
    problem = read_text(STALL.format(goal))
    played = tampura.run(problem, gamma=0.8, episodes=40, max_steps=40)
    assert played["discount"] == 0.8
    assert played["mean_return"] == pytest.approx(tampura.solve(problem, gamma=0.8).expected_reward, abs=0.25)


def test_a_reward_without_end_needs_a_discount():
    with pytest.raises(tampura.InputError, match="needs a discount"):
        tampura.solve(read_text(STALL.format("")), gamma=1)


def random_mdp(seed):
    """States 0 to 3 have up to two actions each. State 4 is the goal, and 5 a dead end."""
    rng = random.Random(seed)
    rewards = [-3, -1, 0, 0, 2] if seed % 2 else [-3, -1, -1, 0]
    choices = [
        [(rng.choice(rewards), rng.randrange(6), rng.randrange(6)) for _ in range(rng.choice([1, 2, 2]))]
        for _ in range(4)
    ]
    return choices, rng.choice([0, 0, 5, 40])


def policy_values(choices, goal_reward, discount):
    """The value from state 0 of every stationary policy."""
    values = []
    for policy in itertools.product(*choices):
        moves, earned = np.zeros((6, 6)), np.zeros(6)
        for state, (reward, likely, other) in enumerate(policy):
            np.add.at(moves[state], [likely, other], [0.75, 0.25])
            earned[state] = reward + moves[state, 4] * goal_reward
        values.append(np.linalg.solve(np.eye(6) - discount * moves, earned)[0])
    return values


@pytest.mark.parametrize("seed", range(120))
def test_random_rewards_agree_with_trying_every_policy(seed):
    choices, goal_reward = random_mdp(seed)
    actions = [
        f"""(:action a{state}-{number} :precondition (s{state})
          :effect (and (not (s{state})) ({"de" if reward < 0 else "in"}crease (reward) {abs(reward)})
            (probabilistic 0.75 (s{likely}) 0.25 (s{other}))))"""
        for state, own in enumerate(choices)
        for number, (reward, likely, other) in enumerate(own)
    ]
    domain = f"(:predicates {' '.join(f'(s{state})' for state in range(6))}) {' '.join(actions)}"
    result = tampura.solve(problem_of(domain, "(s0)", "(s4)", extra=f"(:goal-reward {goal_reward}) {REWARD}"))
    total = max(policy_values(choices, goal_reward, 1 - 1e-9))
    is_finite = abs(total) < 1e5
    assert result.reward_discount == (None if is_finite else GAMMA)
    best = total if is_finite else max(policy_values(choices, goal_reward, GAMMA))
    earned = 0 if result.status == "unsolvable" else result.expected_reward  # no way to the goal, and no gain
    assert earned == pytest.approx(best, abs=1e-3)


def test_rewards_are_earned_where_the_probabilities_are_learned():
    domain = """(:predicates (start) (gold) (done)) (:action leave :effect (done))
      (:action dig :precondition (start) :effect (and (not (start)) (decrease (reward) 1)) :ueffects (maybe (gold)))
      (:action sell :precondition (gold) :effect (and (done) (increase (reward) 10)))"""
    for probability, action, reward in (0.5, "(dig)", 4), (0.02, "(leave)", 0):
        bindings = flag_bindings("gold")
        bindings.controller("dig")(
            lambda belief, rng, probability=probability: {("gold",)} if rng.random() < probability else belief
        )
        result = tampura.solve(problem_of(domain, "(start)", extra=REWARD), bindings=bindings)
        assert (result.policy.action(), result.expected_reward) == (action, pytest.approx(reward, abs=0.5))


def test_the_output_says_when_action_costs_play_no_part():
    domain = "(:predicates (done)) (:action a :effect (and (done) (increase (total-cost) 7)))"
    assert "action costs play no part" in str(result := tampura.solve(problem_of(domain)))
    assert "(:metric minimize (total-cost))" in result.warnings[0]
    assert "no part" not in str(tampura.solve(problem_of(domain, extra="(:metric minimize (total-cost))")))


def line(length, *costs):
    actions = [
        f"""(:action move{number} :parameters (?x ?y) :precondition (and (at ?x) (next ?x ?y))
          :effect (and (not (at ?x)) (at ?y) (increase (total-cost) {cost})))"""
        for number, cost in enumerate(costs)
    ]
    return problem_of(
        f"(:predicates (at ?x) (next ?x ?y)) {' '.join(actions)}",
        "(at c0) " + " ".join(f"(next c{n} c{n + 1})" for n in range(length)),
        f"(at c{length})",
        " ".join(f"c{n}" for n in range(length + 1)),
        "(:metric minimize (total-cost))",
    )


@pytest.mark.parametrize("search", ["auto", "builtin", "fast-downward"])
@pytest.mark.parametrize(
    ("length", "dear", "cheap"),
    [(300, "1.999999", "1.9"), (40, "2000000001", "2000000000"), (5, "0.30000000001", "0.3")],
)
def test_the_cheapest_plan_survives_long_sums_and_many_digits(search, length, dear, cheap):
    result = tampura.solve(line(length, dear, cheap), search=search)
    assert all(step.startswith("(move1") for step in result.plan)
    assert result.bounds == (pytest.approx(length * float(cheap), rel=1e-13),) * 2


def test_an_objective_that_no_online_planner_pursues_gets_a_policy():
    assert tampura.solve("pour-level", objective="probability", samples=30).objective == "probability"
    with pytest.raises(tampura.InputError, match="--objective cost needs a policy"):
        tampura.solve("tiger/classic", objective="cost", planner="abt")
