"""Dead-end costs and risk bounds on stated probabilities, against every deterministic policy."""

from itertools import product

import numpy as np
import pytest

import tampura
from samples import GAMMA, problem_of

PLACES, WAYS = 4, 3


def random_mdp(seed):
    """Each way has a cost, and leads on, back to an earlier place, or to ruin."""
    rng, ways, actions = np.random.default_rng(seed), {}, []
    for place, way in product(range(PLACES), range(WAYS)):
        ruin, slip = round(float(rng.beta(1, 10)), 3), round(float(rng.uniform(0, 0.3)), 3)
        cost, back = int(rng.integers(1, 10) + 3 / (ruin + 0.03)), int(rng.integers(place + 1))
        ways[place, way] = cost, ruin, slip, back
        outcomes = f"{1 - ruin - slip:.3f} (at{place + 1}) {slip} (at{back})"
        effect = f"(and (not (at{place})) (increase (total-cost) {cost}) (probabilistic {outcomes}))"
        actions.append(f"(:action go{place}-{way} :precondition (at{place}) :effect {effect})")
    predicates = " ".join(f"(at{place})" for place in range(PLACES + 1))
    domain = f"(:predicates {predicates}) (:functions (total-cost)) {' '.join(actions)}"
    return ways, problem_of(domain, "(at0)", f"(at{PLACES})", extra="(:metric minimize (total-cost))")


def all_policies(ways):
    """The cost, the risk and the discounted value of each."""
    for choices in product(range(WAYS), repeat=PLACES):
        moves, costs = np.zeros((PLACES, PLACES + 1)), np.zeros(PLACES)
        for place, way in enumerate(choices):
            costs[place], ruin, slip, back = ways[place, way]
            moves[place, place + 1], moves[place, back] = 1 - ruin - slip, slip
        inner, out = moves[:, :-1], moves[:, -1]
        cost, chance = np.linalg.solve(np.eye(PLACES) - inner, np.transpose([costs, out]))[0]
        yield cost, 1 - chance, np.linalg.solve(np.eye(PLACES) - GAMMA * inner, GAMMA * out)[0]


@pytest.mark.parametrize("seed", range(12))
def test_the_policy_is_the_cheapest_within_the_bound(seed):
    ways, problem = random_mdp(seed)
    policies = list(all_policies(ways))
    bound = float(np.quantile([risk for _, risk, _ in policies], 0.3)) + 1e-7
    result = tampura.solve(problem, max_risk=bound)
    assert result.expected_cost == pytest.approx(min(cost for cost, risk, _ in policies if risk <= bound))
    assert result.dead_end_risk <= bound


@pytest.mark.parametrize("seed", range(6))
def test_a_dead_end_cost_is_minimised_with_the_cost_and_reported_apart(seed):
    ways, problem = random_mdp(seed)
    cost, risk, _ = min(all_policies(ways), key=lambda figures: figures[0] + 900 * figures[1])
    result = tampura.solve(problem, dead_end_cost=900)
    assert (result.expected_cost, result.dead_end_risk) == pytest.approx((cost, risk))
    assert f"dead-end risk     {risk:.6g}" in str(result)


@pytest.mark.parametrize("seed", range(6))
def test_a_discounted_policy_is_the_best_within_the_bound(seed):
    ways, problem = random_mdp(seed)
    policies = list(all_policies(ways))
    bound = sorted(risk for _, risk, _ in policies)[1] + 1e-7
    result = tampura.solve(problem, objective="discounted", max_risk=bound)
    assert result.value == pytest.approx(max(value for _, risk, value in policies if risk <= bound))


def three_ways(middle_cost):
    action = "(:action {} :precondition (start) :effect (and (not (start)) (increase (total-cost) {}) {}))"
    ways = [("dash", 1, "(probabilistic 0.8 (done))"), ("walk", middle_cost, "(probabilistic 0.9 (done))")]
    ways += [("crawl", 100, "(done)"), ("wreck", 0, "")]
    domain = "(:predicates (start) (done)) (:functions (total-cost))" + "".join(
        action.format(*w) for w in ways
    )
    return problem_of(domain, "(start)", extra="(:metric minimize (total-cost))")


def test_a_policy_that_no_price_of_risk_makes_best_is_found():
    assert tampura.solve(three_ways(90), max_risk=0.15).policy.action() == "(walk)"


def test_it_never_fails_on_purpose_to_save_cost():
    assert tampura.solve(three_ways(90), max_risk=1).policy.action() == "(dash)"


def test_it_says_when_giving_up_is_cheapest():
    result = tampura.solve(three_ways(90), dead_end_cost=0.5)
    assert (bool(result.policy), result.status) == (False, "not-found")
    assert "giving up" in result.reasons[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dead_end_cost": -1}, "dead end cost must be above 0"),
        ({"dead_end_cost": 5, "objective": "probability"}, "no meaning under the objective probability"),
        ({"max_risk": 0.1, "planner": "belief-mcts"}, "cannot take a risk bound"),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(options, message):
    with pytest.raises(tampura.InputError, match=message):
        tampura.Agent(three_ways(90), **options)
