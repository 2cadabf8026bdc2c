"""What `pour-level` binds beside the pack `pouring`: its world, and the paper's angles and durations."""

from collections.abc import Iterator

from numpy.random import Generator

import tampura
from tampura_envs.pour_level.world import SETTINGS, World
from tampura_envs.pouring import Glass

bindings = tampura.Bindings()
bindings.world(World)


@bindings.initial_belief
def start(problem: tampura.Problem, rng: Generator) -> Glass:
    """The belief at the start of an episode."""
    return World(problem, rng).initial_belief()


@bindings.stream
def stepped_setting(rng: Generator) -> Iterator[tuple[float, ...]]:
    """Yield the paper's settings, in a random order."""
    return map(tuple, rng.permutation(SETTINGS).tolist())


@bindings.stream
def any_setting(rng: Generator) -> Iterator[tuple[float, ...]]:
    """Sample settings in the paper's ranges."""
    while True:
        yield tuple(rng.uniform(SETTINGS.min(axis=0), SETTINGS.max(axis=0)).tolist())
