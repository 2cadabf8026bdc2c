"""What every planner for learned dynamics must do, and what sets them apart."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import tampura
from samples import problem_of
from tampura.planners.dynamics.grids import Grid, expected

PLANNERS = ["mcts", "ua-mcts-0", "mcts-inflated", "ua-mcts", "predictive"]
SLIDING = """(:types move) (:predicates (done) (lost) (free) (move ?m - move))
  (:stream sample :outputs (?m - move) :certified (move ?m))
  (:action release :precondition (not (free)) :effect (free))
  (:action slide :parameters (?m - move) :precondition (and (free) (move ?m) (not (lost)))
    :ueffects (maybe (done) (lost)))"""


def sliding(moves, goal=(9, 11), init="(free)", dynamics=None):
    """The belief is the place. A move is its mean and its deviation, and past the goal all is lost."""
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: 0.0)
    bindings.predicate("done")(lambda place: goal[0] <= place <= goal[1])
    bindings.predicate("lost")(lambda place: place > goal[1])
    bindings.stream("sample")(moves if callable(moves) else lambda: moves)
    bindings.dynamics("slide")(
        dynamics or (lambda belief, places, moves: (places + moves[:, 0], moves[:, 1]))
    )
    return {"problem": problem_of(SLIDING, init), "bindings": bindings}


def first_move(task, **options):
    return tampura.Agent(**task, **options).act().arguments[0]


@pytest.mark.parametrize("planner", PLANNERS)
def test_it_takes_the_shortest_way_with_tracked_atoms_too(planner):
    moves = [*((step, 0.0) for step in (1, 5, 6.5, 12)), (30, 2.0)]
    task = sliding(moves, goal=(9.5, 10.5), init="")
    summary = tampura.run(**task, planner=planner, episodes=5)
    assert (summary["success_rate"], summary["mean_steps"]) == (1, 3)


@pytest.mark.parametrize("planner", [*PLANNERS, "tampura", "belief-mcts"])
def test_it_copes_with_an_endless_stream_and_one_seed_gives_one_episode(planner):
    def moves(rng):
        while True:
            yield (step := rng.uniform(0, 12)), 0.01 * step

    def episode():
        events = []
        tampura.run(**sliding(moves, goal=(7, 11)), planner=planner, samples=200, progress=events.append)
        return events[-1]["end"], [event["arguments"] for event in events[1:-1]]

    assert (first := episode()) == episode()
    assert first[0] == "goal"


@pytest.mark.parametrize("planner", PLANNERS)
def test_it_does_nothing_at_a_dead_end(planner):
    agent = tampura.Agent(**sliding([(5.0, 0.0)]), planner=planner)
    agent.reset(12.0)
    assert agent.act() is None


@pytest.mark.parametrize(
    ("planner", "step"), [("mcts", 10), ("ua-mcts", 5), ("mcts-inflated", 5), ("predictive", 5)]
)
def test_only_plain_search_prefers_one_wild_step_to_two_sure_ones(planner, step):
    assert first_move(sliding([(10.0, 3.0), (5.0, 0.1)]), planner=planner)[0] == step


def first_moves(moves, **options):
    """The steps that UA-MCTS takes first, over several seeds."""
    task = sliding(moves, **options)
    return {first_move(task, planner="ua-mcts", samples=200, seed=seed)[0] for seed in range(8)}


@pytest.mark.parametrize("deviation", [0.0, 0.3])
def test_ua_mcts_prunes_nothing_if_all_variances_are_equal(deviation):
    assert first_moves([(step, deviation) for step in (2.0, 5.0, 10.0)]) == {10}


@pytest.mark.parametrize(
    "others",
    [[(12.0, 0.0)], [(0.0, 0.0)], [(0.0, 0.0), (30.0, 9.0)]],
    ids=["pruned for a dead end", "pruned for an idle move", "kept but never selected"],
)
def test_ua_mcts_takes_an_uncertain_move_that_the_goal_needs(others):
    assert first_moves([(10.0, 1.0), *others]) == {10}


def test_ua_mcts_takes_the_surest_of_equally_good_moves():
    """The softmax of all but the largest variance that is kept rounds to 0."""
    assert first_moves([(9.5, 0.6), (10.0, 0.3), (10.5, 0.9), (10.2, 2.0), (30.0, 9.0)]) == {10}


def test_ua_mcts_waits_for_a_state_in_which_a_needed_move_is_sure():
    def dynamics(belief, places, moves):
        return places + moves[:, 0], np.where(places > 0, 0, moves[:, 1])

    assert first_moves([(10.0, 3.0), (0.5, 0.0)], dynamics=dynamics) == {0.5}


@pytest.mark.parametrize(("deviation", "step"), [(0.2, 10), (0.8, 5)])
def test_the_default_weighs_a_risk_against_an_extra_action(deviation, step):
    """An action costs 5%, and the single step overshoots with 0.1% or 7.6%, and falls short as often."""
    assert first_move(sliding([(10.0, deviation), (5.0, 0.0)]))[0] == step


def test_the_default_finds_a_far_goal_and_one_without_an_end():
    assert tampura.run(**sliding([(1.0, 0.05), (-1.0, 0.05)], goal=(15, 17)))["success_rate"] == 1
    assert tampura.run(**sliding([(1.0, 0.1), (4.0, 0.1)], goal=(7, np.inf)))["mean_steps"] == 2


def test_the_default_gives_up_where_no_goal_is_in_reach():
    assert tampura.Agent(**sliding([(-1.0, 0.01)])).act() is None


def test_expectations_on_a_grid_are_those_of_students_t():
    edges = [np.array([-9, -1, 0.5, 9]), np.array([-9, 0, 1, 3, 9])]
    shares = Grid(edges).probabilities(tampura.Prediction(np.array([[0.2, 1.5]]), np.array([[1.0, 2.0]])))
    x, y = stats.t(4, 0.2, 1 / 2**0.5), stats.t(4, 1.5, 2 / 2**0.5)
    values = np.zeros((3, 4))
    values[1, 3] = 1
    assert expected(values.ravel(), shares) == pytest.approx((x.cdf(0.5) - x.cdf(-1)) * y.sf(3))


def test_an_ensemble_over_a_vector_in_a_dataclass_with_named_arguments():
    @dataclass(frozen=True)
    class Drone:
        state: np.ndarray
        gains: tuple

    bindings, batches = tampura.Bindings(), []
    bindings.initial_belief(lambda problem: Drone(np.zeros(3), (0.98, 1.0, 1.02)))
    bindings.predicate("done")(lambda drone: np.abs(drone.state - (1, 0, 2)).max() < 0.4)

    @bindings.dynamics
    def fly(drone, places, axes):
        batches.append(len(places))
        steps = np.array([[axis == name for name in "xyz"] for axis in axes])
        return tampura.Prediction.of_ensemble([places + gain * steps for gain in drone.gains])

    domain = "(:predicates (done)) (:action fly :parameters (?axis) :ueffects (maybe (done)))"
    for planner in ("predictive", "mcts"):
        summary = tampura.run(
            problem_of(domain, objects="x y z"), bindings=bindings, planner=planner, max_steps=5
        )
        assert (summary["success_rate"], summary["mean_steps"]) == (1, 3)
    assert np.mean(batches) > 5


@pytest.mark.parametrize("planner", ["predictive", "tampura"])
@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (lambda belief, places, moves: places, "must return a mean and a deviation"),
        (lambda belief, places, moves: (moves, 1), "the states have the shape"),
        (lambda belief, places, moves: (places, -1), "0 or more"),
        (lambda belief, places, moves: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_faulty_dynamics_are_named(planner, dynamics, message):
    with pytest.raises(tampura.BindingError, match=f"the dynamics for .?slide.*{message}"):
        tampura.run(**sliding([(5.0, 0.0)], dynamics=dynamics), planner=planner)


def test_a_belief_without_a_state_is_named():
    task = sliding([(5.0, 0.0)])
    task["bindings"].initial_belief(lambda problem: {"place": 0})
    for name in ("done", "lost"):
        task["bindings"].predicate(name)(lambda belief: False)
    with pytest.raises(tampura.BindingError, match="must be a number or a vector"):
        tampura.run(**task)


def test_a_domain_that_does_not_suit_is_refused_or_gets_another_default():
    with pytest.raises(tampura.InputError, match=r"ua-mcts needs an action under @bindings\.dynamics"):
        tampura.run("cups", planner="ua-mcts")
    task = sliding([(5.0, 0.0)])
    assert tampura.run(**task)["planner"] == "predictive"
    task["bindings"].controller("release")(lambda belief: belief)
    assert tampura.run(**task, samples=50)["planner"] == "tampura"
    with pytest.raises(tampura.InputError, match="in place of the controller of 'release'"):
        tampura.Agent(**task, planner="mcts")
    task["bindings"].controller("slide")(lambda belief, move: belief)
    with pytest.raises(tampura.InputError, match="both dynamics and a controller"):
        tampura.Agent(**task)
