"""The candy domain's bindings, with its two macro-actions."""

from numpy.random import Generator

import tampura
from tampura_envs.candy import rewards, senses, states
from tampura_envs.candy.scenes import CandyBox, Scene
from tampura_envs.candy.senses import Reading, sensed
from tampura_envs.candy.states import State
from tampura_envs.candy.world import PARTICLES, World, asks_for_paper_heuristic, guess

bindings = tampura.Bindings(particles=PARTICLES, exploration=2000, overlap=True, gamma=0.99, horizon=400)
bindings.world(World)
bindings.reward(rewards.reward)
bindings.heuristic(rewards.heuristic)
bindings.near(senses.are_near)

bindings.macro(
    "scan-and-approach",
    {
        "scan": ("(scan)", lambda reading: "confirm" if reading.cup else "retract"),
        "confirm": ("(scan)", lambda reading: "approach" if reading.cup else "retract"),
        "retract": ("(retract)", "scan"),
        "approach": ("(approach)", None),
    },
)
bindings.macro(
    "grasp-and-rescan",
    {
        "close": ("(close)", lambda reading: None if reading.feels_cup else "open"),
        "open": ("(open)", "scan"),
        "scan": ("(scan)", lambda reading: None if reading.cup else "retract"),
        "retract": ("(retract)", "scan"),
    },
)

_USUAL = Scene(box=CandyBox(0.9, 0.5, 0.09))


@bindings.initial_state
def start(problem: tampura.Problem, *, rng: Generator) -> State:
    """Sample an initial state in a typical scene. In an episode, the world's survey replaces it."""
    return guess(_USUAL, rng, asks_for_paper_heuristic(problem))


@bindings.predicate
def holding(belief: tampura.Particles) -> bool:
    """Whether the cup is held, with a probability above 0.9."""
    return bool(belief.mean([state.grip is not None for state in belief.states]) > 0.9)


@bindings.step
def turn(state: State, joint: str, way: str, *, rng: Generator) -> tuple[State, Reading]:
    """Turn one joint by a step."""
    return sensed(states.turn(state, joint, way, rng), rng)


@bindings.step
def scan(state: State, *, rng: Generator) -> tuple[State, Reading]:
    """Look for the cup."""
    return senses.scan(state, rng)


@bindings.step
def approach(state: State, *, rng: Generator) -> tuple[State, Reading]:
    """Move to face the cup, by a planned path."""
    return sensed(states.approach(state, rng), rng)


@bindings.step
def retract(state: State, *, rng: Generator) -> tuple[State, Reading]:
    """Move home, by a planned path."""
    return sensed(states.retract(state, rng), rng)


@bindings.step
def close(state: State, *, rng: Generator) -> tuple[State, Reading]:
    """Close the fingers."""
    return sensed(states.close(state), rng)


@bindings.step("open")
def release(state: State, *, rng: Generator) -> tuple[State, Reading]:
    """Open the fingers."""
    return sensed(states.release(state), rng)


@bindings.step
def finish(state: State, stage: str, following: str, *, rng: Generator) -> tuple[State, Reading]:
    """Declare the stage over, and enter the next with the same belief."""
    return sensed(state._replace(stage=following, has_hit=False), rng)


def _weigh(state: State, reading: Reading, *arguments: str, rng: Generator) -> tuple[float, State]:
    return senses.weigh(state, reading, rng)


for name in ("turn", "close", "open", "finish"):
    bindings.likelihood(name)(_weigh)
for name in ("approach", "retract"):
    bindings.likelihood(name)(senses.weigh_path)
bindings.likelihood("scan")(senses.weigh_scan)
