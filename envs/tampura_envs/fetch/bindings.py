"""Bindings for a fetching task."""

from collections.abc import Iterator
from functools import cache

from numpy.random import Generator, default_rng

import tampura
from tampura_controllers import Recorder
from tampura_envs.fetch.task import BLOCKER, FETCHED, NOTHING, PARTICLES, TARGET, State, Task, reward, spots
from tampura_envs.fetch.views import Sight
from tampura_envs.fetch.world import World


def bind(task: Task, exploration: float) -> tampura.Bindings:
    """The bindings of a fetching task, with this exploration constant for tree search."""
    bindings = tampura.Bindings(
        particles=PARTICLES, exploration=exploration, gamma=1, horizon=6, widening=(3, 0.15, 3, 0.15)
    )
    bindings.reward(reward)
    bindings.terminal(lambda state: bool(state.end))
    bindings.stream("sample-spot")(spots)
    for name, step in (("pick", task.pick), ("place", task.place)):
        bindings.step(name)(step)
        bindings.likelihood(name)(task.likelihood)

    @bindings.world
    def world(problem: tampura.Problem, rng: Generator, gui: bool, record: Recorder | None) -> World:
        return World(task, rng, gui, record)

    @cache
    def usual_guesses() -> list[State]:
        rng = default_rng(0)
        return task.guesses(Sight(False, 0, task.view(task.arrange(rng))), rng)

    @bindings.initial_state
    def start(problem: tampura.Problem, rng: Generator) -> State:
        """Sample a state that fits a first image of one scene. An episode has its own in its place."""
        return usual_guesses()[rng.integers(len(usual_guesses()))]

    @bindings.reinvigoration
    def redraw(belief: tampura.Particles, sight: Sight, rng: Generator) -> list[State]:
        return task.guesses(sight, rng)

    @bindings.stream
    def sample_contact(
        name: str, belief: tampura.Particles, rng: Generator
    ) -> Iterator[tuple[float, float] | None]:
        return task.contacts(name, belief, rng)

    @bindings.predicate
    def holding(belief: tampura.Particles, name: str) -> bool:
        return bool(belief.mean(lambda state: state.held == (TARGET if name == "target" else BLOCKER)) >= 0.5)

    bindings.predicate("hand-empty")(lambda belief: belief.mean(lambda state: state.held == NOTHING) > 0.5)
    bindings.predicate("way-clear")(lambda belief: belief.mean(task.is_way_clear) > 0.9)
    bindings.predicate("fetched")(lambda belief: belief.mean(lambda state: state.end == FETCHED) > 0.9)
    return bindings
