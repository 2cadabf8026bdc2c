"""Time against risk, while acting."""

import pytest

import tampura
from samples import flag_bindings, problem_of

DOMAIN = """(:predicates (done) (broken)) (:functions (total-cost))
  (:action pick :precondition (not (broken)) :effect (increase (total-cost) 8) :ueffects (maybe (done) (broken)))
  (:action ask :precondition (not (broken)) :effect (and (done) (increase (total-cost) 3000)))"""
METRIC = "(:metric minimize (total-cost))"


def picking(breaks):
    bindings = flag_bindings("done", "broken")
    bindings.controller("ask")(lambda belief: {("done",)})
    bindings.controller("pick")(lambda belief, rng: {("broken" if rng.random() < breaks else "done",)})
    return {"problem": problem_of(DOMAIN, extra=METRIC), "bindings": bindings}


@pytest.mark.parametrize(
    ("breaks", "options", "action"),
    [
        (0.1, {}, "(ask)"),
        (0.1, {"dead_end_cost": 1000}, "(pick)"),
        (0.1, {"dead_end_cost": 1e6}, "(ask)"),
        (0.02, {"max_risk": 0.1}, "(pick)"),
        (0.2, {"max_risk": 0.1}, "(ask)"),
    ],
)
def test_solve_and_an_agent_trade_alike(breaks, options, action):
    assert tampura.solve(**picking(breaks), **options).policy.action() == action
    assert str(tampura.Agent(**picking(breaks), **options).act()) == action


def test_run_and_bench_take_both_options(command, write):
    stated = DOMAIN.replace(":effect (increase (total-cost) 8) :ueffects (maybe (done) (broken))", "{}")
    effect = ":effect (and (increase (total-cost) 8) (probabilistic 0.99 (done) 0.01 (broken)))"
    write(
        "p.pddl",
        f"(define (domain d) {stated.format(effect)}) (define (problem p) (:domain d) (:goal (done)) {METRIC})",
    )
    assert command("run", "p.pddl", "--json").document["mean_cost"] == 3000
    assert command("run", "p.pddl", "--max-risk", 0.05, "--json").document["mean_cost"] == 8
    assert (
        command("bench", "p.pddl", "--dead-end-cost", 500, "--episodes", 2, "--json").document["rows"][0][
            "mean_cost"
        ]
        == 8
    )


CORRIDOR = """(:predicates (at ?p) (next ?p ?q) (broken)) (:functions (total-cost))
  (:action dash :parameters (?p ?q) :precondition (and (at ?p) (next ?p ?q) (not (broken)))
    :effect (and (not (at ?p)) (increase (total-cost) 1) (probabilistic 0.96 (at ?q) 0.04 (broken))))
  (:action creep :parameters (?p ?q) :precondition (and (at ?p) (next ?p ?q) (not (broken)))
    :effect (and (not (at ?p)) (increase (total-cost) 50) (probabilistic 0.999 (at ?q) 0.001 (broken))))"""


def corridor(length=6):
    links = " ".join(f"(next p{n} p{n + 1})" for n in range(length))
    return problem_of(
        CORRIDOR, f"(at p0) {links}", f"(at p{length})", " ".join(f"p{n}" for n in range(length + 1)), METRIC
    )


@pytest.mark.parametrize("replans", [False, True])
def test_the_bound_holds_for_the_whole_episode(replans):
    """Each dash is within the bound. An agent that took it afresh at each step would dash all the way."""
    agent = tampura.Agent(corridor(), max_risk=0.1)
    for _ in range(2):
        survival = 1.0
        while action := agent.act():
            survival *= 0.96 if action.name == "dash" else 0.999
            agent.update(atoms=[f"(at {action.arguments[1]})"])
            if replans and not agent.situation.is_goal:
                agent.change(goal="(at p6)")
        assert agent.situation.is_goal
        assert survival == pytest.approx(0.96**2 * 0.999**4)
        agent.reset()


def test_it_says_when_nothing_is_within_the_bound():
    agent = tampura.Agent(corridor(), max_risk=0.001)
    assert agent.act() is None
    assert "at most 0.001. The lowest risk found is 0.00599" in agent.reasons[0]


def test_it_says_when_a_setback_leaves_too_little_of_the_bound():
    agent = tampura.Agent(corridor(), max_risk=0.007)
    for place in range(1, 6):
        agent.act()
        agent.update(atoms=[f"(at p{place})"])
    agent.update(atoms=["(at p0)"])
    assert agent.act() is None
    assert "for the rest of this episode" in agent.reasons[0]


def test_learned_probabilities_must_be_shown_to_be_within_the_bound():
    agent = tampura.Agent("hazard", max_risk=0.05, samples=200)
    assert agent.act() is None
    assert "No policy was shown" in agent.reasons[0]


def test_with_several_starts_the_bound_is_on_their_mean():
    way = "(:action {} :precondition ({}) :effect (and (not ({})) (increase (total-cost) {}) (probabilistic {} (done))))"
    ways = [
        way.format(name, at, at, *rest)
        for name, at, *rest in [("safe", "a", 9, 1), ("fast", "a", 1, 0.7), ("only", "b", 1, 0.6)]
    ]
    domain = "(:predicates (a) (b) (done)) (:functions (total-cost))" + "".join(ways)
    taken, problem = set(), problem_of(domain, "(probabilistic 0.5 (a) 0.5 (b))", extra=METRIC)
    tampura.run(problem, max_risk=0.3, episodes=10, progress=lambda event: taken.add(event.get("action")))
    assert taken == {None, "(safe)", "(only)"}


def test_the_chosen_action_is_explained_by_the_policy_within_the_bound():
    result = tampura.solve(corridor(), max_risk=0.1)
    chosen = result.explain().alternatives[0]
    assert (chosen.value, chosen.risk) == pytest.approx((result.expected_cost, result.dead_end_risk))


def test_a_sure_plan_is_given_up_too_if_it_costs_more_than_failing():
    domain = "(:predicates (done)) (:functions (total-cost)) (:action go :effect (and (done) (increase (total-cost) 20)))"
    assert [bool(tampura.solve(problem_of(domain), dead_end_cost=cost).policy) for cost in (5, 25)] == [
        False,
        True,
    ]
