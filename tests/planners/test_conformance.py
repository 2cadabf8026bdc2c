"""What every planner must do, on a problem that suits it. One that is installed by entry point is tested too.

One domain is bound in three ways: by a controller on beliefs, by a step on hidden states, and by learned
dynamics. A planner gets the first that it does not object to, or else the built-in domain that it names.
"""

import pytest

import tampura
from samples import flag_bindings, problem_of
from tampura.planners.interface import Guided
from tampura.planners.registry import planner_class, planner_names
from tampura.simulation.discovery import find_bindings
from tampura.simulation.matching import match

FETCH = """(:types grip) (:predicates (near) (done) (broken) (grip ?g - grip))
  (:stream sample :outputs (?g - grip) :certified (grip ?g))
  (:action approach :precondition (not (near)) :effect (near))
  (:action smash :precondition (not (broken)) :effect (broken))
  (:action grab :parameters (?g - grip) :precondition (and (near) (grip ?g) (not (broken))) :ueffects (maybe (done)))"""


STATED = """(:predicates (half) (done))
  (:action a :precondition (not (half)) :effect (probabilistic 0.7 (half)))
  (:action b :precondition (half) :effect (done))"""
EXTRAS = {"dqn": "torch", "pouring-machine": "pybullet"}


def by_controller(calls):
    bindings = flag_bindings("done")

    @bindings.controller
    def grab(belief, grip, rng):
        calls.append(grip)
        return belief | {("done",)} if rng.random() < 0.8 else belief

    return bindings, frozenset({("done",)})


def by_step(calls):
    bindings = tampura.Bindings(particles=20, gamma=0.8)
    bindings.initial_state(lambda problem: False)
    bindings.predicate("done")(lambda belief: belief.mean(bool) > 0.5)

    @bindings.step
    def grab(is_held, grip, rng):
        calls.append(grip)
        return (is_held := rng.random() < 0.8), is_held

    return bindings, [True]


def by_dynamics(calls):
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: 0.0)
    bindings.predicate("done")(lambda closure: closure > 0.75)

    @bindings.dynamics
    def grab(belief, closures, grips):
        calls.extend(grips)
        return closures + 0.5, 0.2 * grips

    return bindings, 1.0


class Fetching:
    """The options of a run, a belief `at_goal`, and the `calls` of the simulator of `grab`."""

    def __init__(self, planner, bind):
        self.calls = []
        bindings, self.at_goal = bind(self.calls)
        bindings.stream("sample")(lambda rng: iter(rng.random, None))
        # abt and pomcp only evaluate the streams of actions that apply at the root.
        # So steps start where `grab` applies.
        init = "(near)" if bind is by_step else ""
        self.task = {"problem": problem_of(FETCH, init), "bindings": bindings}
        self.options = self.task | {"planner": planner}

    def suits(self, planner):
        domain = self.task["problem"].domain
        functions = match(domain, find_bindings(domain, self.task["bindings"]))
        return not planner_class(planner).objection(domain, functions)


@pytest.fixture(scope="module")
def guide_for(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guides")

    def guide(method):
        pytest.importorskip("torch")
        if not (path := folder / f"{method}.safetensors").exists():
            task = Fetching(method, by_step).task
            tampura.train(**task, method=method, trees=2, samples=40, updates=10, folder=folder, output=path)
        return path

    return guide


def suitable_binding(planner):
    """None for a planner that is written for one domain."""
    try:
        ways = (by_controller, by_step, by_dynamics)
        return next((bind for bind in ways if Fetching(planner, bind).suits(planner)), None)
    except tampura.InputError:  # its extra is not installed
        return None


BINDINGS = {planner: suitable_binding(planner) for planner in planner_names()}


def planners(*ways):
    return pytest.mark.parametrize("planner", [name for name, bind in BINDINGS.items() if bind in ways])


@pytest.fixture
def fetching(planner, guide_for):
    case = Fetching(planner, BINDINGS[planner])
    if issubclass(planner_class(planner), Guided):
        case.options["guide"] = guide_for(planner)
    return case


def played(**options):
    events = []
    summary = tampura.run(**options, progress=events.append)
    steps = [(e["action"], e["arguments"], e["simulations"]) for e in events if e["event"] == "step"]
    return summary["success_rate"], steps


@planners(by_controller, by_step, by_dynamics)
def test_it_reaches_the_goal_and_one_seed_gives_one_episode(fetching):
    first, second = (played(**fetching.options, samples=150, episodes=2) for _ in range(2))
    assert first == second
    assert first[0] == 1


@planners(None)
def test_it_does_so_in_its_own_domain_within_its_simulations(planner):
    if planner in EXTRAS:
        pytest.importorskip(EXTRAS[planner])
    domain = planner_class(planner).domain
    success_rate, steps = played(problem=domain, planner=planner, samples=25)
    assert success_rate == 1
    assert played(problem=domain, planner=planner, samples=25, max_steps=2)[1] == steps[:2]
    assert max(simulations for _, _, simulations in steps) <= 25


@planners(by_controller)
def test_it_keeps_to_its_simulations(fetching):
    tampura.Agent(**fetching.options, samples=25).act()
    assert len(fetching.calls) <= 25


@planners(by_step)
def test_it_keeps_to_its_simulated_episodes(fetching):
    agent = tampura.Agent(**fetching.options, samples=25)
    agent.act()
    assert fetching.calls
    assert agent.simulations == 25


@planners(by_dynamics)
def test_its_predictions_are_counted_and_grow_with_its_simulations(fetching):
    counts = []
    for samples in (25, 2000):
        fetching.calls.clear()
        agent = tampura.Agent(**fetching.options, samples=samples)
        agent.act()
        assert agent.simulations >= len(fetching.calls)
        counts.append(agent.simulations)
    assert 0 < counts[0] < counts[1]


@planners(by_controller, by_step, by_dynamics)
def test_it_does_nothing_at_the_goal_or_at_a_dead_end(fetching):
    agent = tampura.Agent(**fetching.options, samples=50)
    agent.reset(atoms=["(broken)", "(near)"])
    assert agent.act() is None
    assert agent.reasons
    agent.reset(fetching.at_goal)
    assert agent.situation.is_goal
    assert agent.act() is None


@planners(by_controller)
def test_it_handles_stated_probabilities(planner):
    assert tampura.run(problem_of(STATED), planner=planner, samples=60)["success_rate"] == 1


@planners(by_controller, by_step)
def test_it_cannot_see_the_hidden_state(planner, tmp_path):
    from tampura_envs import tiger

    options = {"planner": planner, "samples": 100, "max_steps": 1}
    if issubclass(planner_class(planner), Guided):
        pytest.importorskip("torch")
        options["guide"] = path = tmp_path / "guide.safetensors"
        tampura.train("tiger", method=planner, trees=1, samples=40, updates=2, folder=tmp_path, output=path)

    def first_step(door):
        class World:
            def __init__(self, problem):
                self.tiger = door

            def execute(self, action, belief):
                return (
                    self.tiger
                    if action.name == "listen"
                    else ["freedom", "tiger"][action.arguments == (door,)]
                )

        bindings = tampura.Bindings(particles=100, vectorised=True)
        bindings.declared.functions.update(tiger.bindings.declared.functions)
        bindings.world(World)
        events = []
        tampura.run("tiger", bindings=bindings, **options, progress=events.append)
        return events[1]

    left, right = first_step("left"), first_step("right")
    assert (left["action"], left["simulations"]) == (right["action"], right["simulations"])
    assert left["observation"] != right["observation"]
