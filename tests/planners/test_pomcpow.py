import math

import numpy as np
import pytest

import tampura
from samples import problem_of
from tampura_envs import light_dark

DARTS = """(:types aim spin) (:predicates (done) (aim ?a - aim) (spin ?a - aim ?s - spin))
  (:stream sample-aim :outputs (?a - aim) :certified (aim ?a))
  (:stream sample-spin :inputs (?a - aim) :domain (aim ?a) :outputs (?s - spin) :certified (spin ?a ?s))
  (:action look)
  (:action throw :parameters (?a - aim ?s - spin) :precondition (spin ?a ?s) :effect (done))"""


def darts(aims=lambda rng: iter(rng.random, None), **options):
    """The state is where the board hangs. A look shows that, with a deviation of 0.05."""
    bindings = tampura.Bindings(particles=500, gamma=1, horizon=4, **options)
    bindings.initial_state(lambda problem, rng: rng.random())
    bindings.stream("sample-aim")(aims)
    bindings.stream("sample-spin")(lambda aim: [-aim])
    bindings.step("look")(lambda board, rng: (board, rng.normal(board, 0.05)))
    bindings.likelihood("look")(lambda board, seen: math.exp(-(((seen - board) / 0.05) ** 2) / 2))
    bindings.reward(lambda board, a, _: -0.5 if a.name == "look" else 10 - 30 * abs(a.arguments[0] - board))
    return {"problem": problem_of(DARTS), "bindings": bindings}


def test_it_is_the_default_with_streams_and_fills_chained_outputs():
    agent = tampura.Agent(**darts(), samples=500)
    agent.reset([0.79, 0.81])
    action = agent.act()
    assert action.arguments[0] == -action.arguments[1] == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("widening", [(1, 0.5, 1, 0.25), (3, 0.15, 0.5, 0.5)])
def test_actions_and_observations_widen_as_asked(widening):
    agent = tampura.Agent(**darts(widening=widening), samples=400)
    agent.act()
    root = agent._planner._root
    (look,) = [edge for edge in root.edges if edge.move.action.name == "look"]
    assert len(root.edges) == int(widening[0] * 399 ** widening[1]) + 1
    assert len(look.children) == int(widening[2] * (look.visits - 1) ** widening[3]) + 1


def test_it_samples_on_while_every_action_is_fatal():
    problem = problem_of(DARTS.replace("(:action look)", ""))
    draws = iter([0.0] * 12 + [1.0])
    bindings = tampura.Bindings(particles=5, gamma=1, horizon=2, widening=(3, 0.15, 1, 0))
    bindings.initial_state(lambda problem: 0)
    bindings.stream("sample-aim")(lambda: [next(draws, 0.0)])
    bindings.stream("sample-spin")(lambda aim: [0.0])
    bindings.step("throw")(lambda board, aim, spin: (board, None))
    bindings.reward(lambda board, action, _: 10 if action.arguments[0] else -100)
    assert tampura.Agent(problem, bindings=bindings, samples=100).act().arguments[0] == 1


def test_a_nodes_weighted_belief_is_the_posterior():
    agent = tampura.Agent(**darts(widening=(0, 0, 1, 0), exploration=1000), samples=3000, seed=1)
    agent.act()
    (look,) = [edge for edge in agent._planner._root.edges if edge.move.action.name == "look"]
    places = np.linspace(0, 1, 1001)
    for child in look.children:
        exact = np.average(places, weights=np.exp(-(((places - child.observation) / 0.05) ** 2) / 2))
        assert agent._planner._belief_at(child).mean(lambda board: board) == pytest.approx(exact, abs=0.02)


def test_a_sampler_gets_the_belief_and_one_that_gives_nothing_is_passed_over():
    agent = tampura.Agent(**darts(lambda belief: [belief.mean(lambda board: board)]), samples=100)
    agent.reset([0.25, 0.26])
    assert agent.act().arguments[0] == pytest.approx(0.255)
    assert tampura.Agent(**darts(list), samples=20).act().name == "look"


def test_a_sampled_value_in_the_state_is_refused_with_the_predicate():
    task = darts()
    task["problem"] = problem_of(
        DARTS.replace("(done) (aim", "(done) (hit ?a - aim) (aim").replace(
            ":effect (done)", ":effect (hit ?a)"
        )
    )
    with pytest.raises(tampura.InputError, match="only as arguments of actions, and 'hit'"):
        tampura.Agent(**task, planner="pomcpow")


def test_a_belief_that_nothing_fits_is_reinvigorated():
    task = darts(list)
    task["bindings"].reinvigoration(lambda belief, seen: [seen - 0.01, seen + 0.01])
    agent = tampura.Agent(**task, samples=5)
    agent.act()
    agent.observe(40.0)
    assert (agent.situation.belief.mean(lambda board: board), agent.warnings) == (pytest.approx(40), [])


def test_light_dark_sees_well_only_near_the_light():
    rng = np.random.default_rng(0)
    for x, deviation in ((4, 0.001**0.5), (0, (2.56 + 0.001) ** 0.5)):
        sights = [light_dark.move(light_dark.State(x - 1, 2, -1, 0), (1, 0), rng=rng)[1] for _ in range(2000)]
        assert np.std(sights, axis=0)[:2] == pytest.approx([deviation] * 2, rel=0.06)
