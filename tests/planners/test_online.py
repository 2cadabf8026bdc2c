"""ABT, POMCP and POMCPOW, against answers that can be worked out by hand."""

import functools
import threading

import pytest

import tampura
from samples import problem_of

PLANNERS = ["abt", "pomcp", "pomcpow"]
BETTING = """(:predicates (done)) (:constants heads tails)
  (:action peek) (:action bet :parameters (?side) :effect (done))"""
CORRIDOR = "(:predicates (done)) (:action left) (:action right)"


def betting(price, accuracy=0.8, **options):
    """A hidden coin. A right bet earns 10 and a wrong one loses 10."""
    bindings = tampura.Bindings(particles=4000, gamma=0.95, **options)
    bindings.initial_state(lambda problem, rng: rng.choice(["heads", "tails"]).item())
    other = {"heads": "tails", "tails": "heads"}
    bindings.step("peek")(lambda coin, rng: (coin, coin if rng.random() < accuracy else other[coin]))
    bindings.reward(lambda coin, a, _: -price if a.name == "peek" else 10 if a.arguments == (coin,) else -10)
    bindings.heuristic(lambda coin: 0)
    return {"problem": problem_of(BETTING), "bindings": bindings}


def best_values(price, accuracy=0.8):
    """Of betting and of peeking, after `lead` more sights of one side than of the other."""

    @functools.cache
    def values(lead, left=40):
        probabilities = (accuracy / (1 - accuracy)) ** lead
        belief = probabilities / (1 + probabilities)
        same = belief * accuracy + (1 - belief) * (1 - accuracy)
        later = [max(values(lead + step, left - 1)) for step in (1, -1)] if left else [0, 0]
        return 10 * abs(2 * belief - 1), 0.95 * (same * later[0] + (1 - same) * later[1]) - price

    return values


def corridor(costs=None, **options):
    """The state is a place, which shows. The end at 3 earns 10."""
    bindings = tampura.Bindings(particles=5, gamma=0.9, **options)
    bindings.initial_state(lambda problem: 0)
    bindings.step("left")(lambda place: (place - 1, place - 1))
    bindings.step("right")(lambda place: (place + 1, place + 1))
    bindings.terminal(lambda place: abs(place) == 3)
    bindings.reward(lambda place, action, after: {3: 10, -3: 5}.get(after, 0) - (costs or {}).get(place, 0))
    return {"problem": problem_of(CORRIDOR), "bindings": bindings}


def steps_of(**options):
    events = []
    tampura.run(**options, progress=events.append)
    return [event for event in events if event["event"] == "step"]


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(("price", "first"), [(0.5, "peek"), (9, "bet")])
def test_it_pays_for_information_only_if_that_is_worth_it(planner, price, first):
    bet, peek = best_values(price)(0)
    assert first == ("peek" if peek > bet else "bet")
    assert tampura.Agent(**betting(price), planner=planner, samples=2000).act().name == first


def test_abts_values_are_near_the_exact_ones():
    agent = tampura.Agent(**betting(1.5), samples=15_000)
    agent.act()
    assert agent._planner._root.value == pytest.approx(max(best_values(1.5)(0)), abs=0.4)


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_return_is_the_discounted_sum_of_rewards(planner):
    summary = tampura.run(**corridor(), planner=planner, samples=500)
    assert (summary["returns"], summary["ends"]) == ([pytest.approx(10 * 0.9**2)], {"terminal": 1})
    assert tampura.run(**corridor(), planner=planner, samples=500, gamma=0.5)["returns"] == [2.5]


@pytest.mark.parametrize("planner", PLANNERS)
def test_without_rewards_it_makes_for_the_goal_and_a_seed_gives_one_result(planner):
    first, second = (tampura.run("tiger", planner=planner, samples=150, episodes=3) for _ in range(2))
    assert first["returns"] == second["returns"]
    assert first["success_rate"] > 0


@pytest.mark.parametrize("planner", PLANNERS)
def test_it_cannot_see_the_hidden_state(planner):
    def first_step(coin):
        task = betting(0.5)
        members = {"execute": lambda self, action, belief: coin}
        task["bindings"].world(lambda problem: type("World", (), members)())
        (step,) = steps_of(**task, planner=planner, samples=200, max_steps=1)
        return step["action"], step["simulations"]

    assert first_step("heads") == first_step("tails")


def test_the_bindings_horizon_ends_an_episode_unless_more_steps_are_asked_for():
    assert len(steps_of(**corridor(horizon=2), samples=50)) == 2
    assert len(steps_of(**corridor(horizon=2), samples=300, max_steps=9)) == 3


def test_the_subtree_is_kept_and_an_unseen_observation_starts_afresh():
    agent = tampura.Agent(**betting(0.5), samples=500)
    agent.act()
    agent.observe("heads")
    kept = agent._planner._root
    assert 50 < kept.visits == len(agent._planner._episodes) + kept.stops < 500
    agent.reset()
    agent.act()
    agent.observe("on its edge")
    assert agent._planner._root.visits == 0
    assert agent.act().name == "peek"


@pytest.mark.parametrize(
    ("near", "children"), [(None, range(50, 301)), (lambda a, b: abs(a - b) < 0.3, range(2, 5))]
)
def test_near_observations_share_a_node(near, children):
    task = betting(0.1)
    task["bindings"].step("peek")(lambda coin, rng: (coin, rng.random()))
    if near:
        task["bindings"].near(near)
    agent = tampura.Agent(**task, samples=300)
    agent.act()
    (peek,) = [edge for edge in agent._planner._root.edges if edge.move.action.name == "peek"]
    assert len(peek.plain) + len(peek.others) in children


def test_a_macro_reaches_past_the_searchs_depth_and_is_carried_out_as_written():
    def task(has_macro):
        made = corridor()
        made["bindings"].terminal(lambda place: place in (12, -1))
        made["bindings"].reward(lambda place, action, after: {12: 100, -1: 1}.get(after, 0))
        made["bindings"].heuristic(lambda place: 0)
        if has_macro:
            made["bindings"].macro("dash", {"run": ("(right)", lambda place: "run" if place < 12 else None)})
        return made

    assert [step["action"] for step in steps_of(**task(False), samples=10)] == ["(left)"]
    steps = steps_of(**task(True), samples=10)
    assert [step["action"] for step in steps] == ["(right)"] * 12
    assert [(step["macro"], step["simulations"]) for step in steps[4:]] == [("dash", 0)] * 8


def test_with_overlap_it_thinks_and_moves_the_particles_while_the_action_runs():
    task, threads = corridor(overlap=True), []

    @task["bindings"].step
    def right(place):
        threads.append(threading.current_thread())
        return place + 1, place + 1

    with tampura.Agent(**task, samples=300) as agent:
        assert agent.act().name == "right"
        agent._background._future.result()
        assert threads[-1] is not threading.main_thread()
        threads.clear()
        agent.observe(1)
        assert agent.act().name == "right"
        assert threading.main_thread() not in threads


def test_what_it_keeps_does_not_grow_with_the_episode():
    with tampura.Agent("tiger/classic", samples=40) as agent:
        sizes = []
        for _ in range(230):
            agent.observe("left" if agent.act().name == "listen" else None)
            sizes.append((len(agent._planner._episodes), len(agent.situation.belief.history)))
    assert max(episodes for episodes, _ in sizes) < 200
    assert max(history for _, history in sizes) <= 100


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ({"a": ("(rihgt)", None)}, "Did you mean 'right'"),
        ({"a": ("(right now)", None)}, "must give 'right' 0 arguments"),
        ({"a": ("(right)", "b")}, "unknown state 'b'"),
        ({"a": "(right)"}, "Write a pair"),
        ({}, "has no states"),
        ({"a": ("(right)", lambda: None)}, "state 'a' of the macro 'dash' has the wrong parameters"),
    ],
)
def test_a_bad_macro_is_named(states, message):
    task = corridor()
    task["bindings"].macro("dash", states)
    with pytest.raises(tampura.InputError, match=message):
        tampura.Agent(**task)


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(
    ("kind", "function", "message"),
    [
        ("reward", lambda state, action, after: float("nan"), "finite number"),
        ("reward", lambda state, action, after: 1 / 0, "the reward for .* ZeroDivisionError"),
        ("reward", lambda state, action, after: None if after == 3 else 0, r"for \(right\) returned None"),
        ("heuristic", lambda state: None, "heuristic"),
    ],
)
def test_a_faulty_binding_is_blamed(planner, kind, function, message):
    task = corridor()
    getattr(task["bindings"], kind)(function)
    with pytest.raises(tampura.BindingError, match=message):
        tampura.run(**task, planner=planner, samples=20)


@pytest.mark.parametrize(
    ("following", "message"),
    [(lambda seen: "runn", "Did you mean 'run'"), (lambda seen: ["run"], "unknown"), (len, "TypeError")],
)
def test_a_faulty_transition_is_blamed(following, message):
    task = corridor()
    task["bindings"].macro("dash", {"run": ("(right)", following)})
    with pytest.raises(tampura.BindingError, match=f"the state 'run' of the macro 'dash'.*{message}"):
        tampura.run(**task, samples=20)


def test_a_reward_that_fails_only_once_is_blamed_too():
    task, faults = betting(1), [None]
    task["bindings"].reward(lambda coin, action, after: faults.pop() if faults else 0)
    with pytest.raises(tampura.BindingError, match="returned None"):
        tampura.Agent(**task, samples=5).act()


def test_it_is_refused_without_steps():
    with pytest.raises(tampura.InputError, match="needs steps on hidden state"):
        tampura.run("cups", planner="abt")


def test_what_ignores_the_rewards_says_so():
    assert (
        "`tampura run` plans for the rewards" in tampura.solve("tiger/classic", planner="tampura").warnings[0]
    )
    assert "ignores the rewards" in tampura.Agent(**betting(1), planner="tampura").warnings[0]
    assert not tampura.Agent(**betting(1)).warnings


def test_a_distance_in_place_of_near_is_caught():
    task = corridor()
    task["bindings"].near(lambda one, other: abs(one - other))
    with pytest.raises(tampura.BindingError, match="near must return true"):
        tampura.run(**task, samples=20)


def test_a_misused_decorator_says_how_to_use_it():
    with pytest.raises(TypeError, match="with no name"):
        tampura.Bindings().reward("bet")
    with pytest.raises(TypeError, match="needs a dict of states"):
        tampura.Bindings().macro("dash", ["(right)", "(right)"])


def test_check_points_out_unused_bindings_and_tries_the_reward(command, write):
    text = "(define (domain d) {} (:action go)) (define (problem p) (:domain d) (:goal (or)))"
    write(
        "d.py",
        """import tampura
bindings = tampura.Bindings()
bindings.initial_state(lambda problem: 0)
bindings.step("go")(lambda state: (state, None))
bindings.reward(lambda state, action, after: None)""",
    )
    assert "add :partial-observability" in command("check", write("d.pddl", text.format(""))).stderr
    path = write("d.pddl", text.format("(:requirements :partial-observability)"))
    assert "No mistakes found" in command("check", path).stdout
    assert "the reward for (go) returned None" in command("check", path, "--simulate", "--samples", 20).stderr


def test_a_problem_without_a_goal_has_rewards_and_no_rate_of_success(command):
    options = ("tiger/classic", "--samples", 50, "--max-steps", 2)
    assert "→ reward -1" in (printed := command("run", *options).stdout)
    assert "success" not in printed
    (row,) = command("bench", *options, "--episodes", 1, "--json", "-o", "table.csv").document["rows"]
    assert (row["success_rate"], row["simulation_share"] > 0) == (None, True)


def test_tiger_opens_the_other_door_once_the_growls_agree():
    agent, actions = tampura.Agent("tiger/classic"), []
    while (action := agent.act()).name == "listen":
        actions.append(agent.observe("left"))
    assert (str(action), len(actions) in (2, 3)) == ("(open right)", True)


def test_rocksample_samples_only_good_rocks_and_leaves():
    steps = steps_of(problem="rocksample/classic", samples=400)
    assert steps[-1]["action"].startswith("(exit")
    assert {step["reward"] for step in steps if "sample" in step["action"]} == {10}
