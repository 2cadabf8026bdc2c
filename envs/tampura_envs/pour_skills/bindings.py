"""The bindings of `pour-skills`. A pour is imagined with the fast model, whatever the world uses."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator

import tampura
from tampura_controllers import FlowControl, Practice
from tampura_envs.pour_skills import handling, plans
from tampura_envs.pour_skills.beliefs import Belief
from tampura_envs.pour_skills.containers import Container, Material, Outline, Receiver
from tampura_envs.pour_skills.granules import Granules
from tampura_envs.pour_skills.hands import FreeHand
from tampura_envs.pour_skills.kitchens import arm, flow_skill, set_up
from tampura_envs.pour_skills.plans import Grasp, Location
from tampura_envs.pour_skills.world import MOVES, World

_PLANS, _POURS = 2, 3  # of each stream, and imagined for each case

bindings = tampura.Bindings()
bindings.world(World)


@bindings.initial_belief
def start(problem: tampura.Problem, rng: Generator) -> Belief:
    """The initial belief, in the problem's kitchen."""
    kitchen = set_up(problem, rng)
    return Belief(kitchen, kitchen.source, arm().home)


for stage in ("hand-free", "poised", "put-away"):
    bindings.predicate(stage)(lambda belief, stage=stage: belief.stage == stage)
bindings.predicate("holding")(lambda belief, grasp: belief.stage == "holding" and belief.grasp == grasp)
bindings.predicate("unreachable")(lambda belief, plan: plan in belief.unreachable)
bindings.predicate("jammed")(lambda belief, skill: skill in belief.jammed)
bindings.predicate("spilled")(lambda belief: belief.has_spilled)
bindings.predicate("reached")(lambda belief: belief.has_reached)
bindings.predicate("late")(lambda belief: belief.is_late)


@bindings.stream
def plan_grasp(belief: Belief, rng: Generator) -> Iterator[Grasp]:
    """Yield a few optimised grasps, while the hand is free."""
    return islice(
        plans.grasps(belief.kitchen, belief.source, rng), _PLANS if belief.stage == "hand-free" else 0
    )


@bindings.stream
def plan_location(grasp: Grasp, rng: Generator) -> Iterator[Location]:
    """Yield a few optimised pouring locations for the grasp."""
    return islice(plans.locations(grasp, rng), _PLANS)


@bindings.stream("plan-another-regrasp")
@bindings.stream
def plan_regrasp(grasp: Grasp, rng: Generator) -> Iterator[Grasp]:
    """Yield one grasp that follows from setting the source down, turned."""
    return islice(plans.regrasps(grasp, rng), 1)


def imagined(move: Callable[..., Belief], belief: Belief, *arguments: Grasp | Location) -> Belief:
    """The belief after a simulated move of the arm, which is deterministic and so is cached."""
    known, key = belief.kitchen.known, (move, belief.configuration, belief.source, belief.grasp, *arguments)
    if key not in known:
        mover = handling.ImaginedMover(belief.configuration)
        after = move(mover, replace(belief, unreachable=frozenset()), *arguments)
        known[key] = {
            name: getattr(after, name) for name in ("stage", "source", "grasp", "location", "unreachable")
        }
        known[key]["configuration"] = mover.configuration
    return replace(belief, **known[key] | {"unreachable": belief.unreachable | known[key]["unreachable"]})


def carried_out(name: str, world: World, belief: Belief, *arguments: Any) -> Belief:
    """The belief after the world has really carried out the action."""
    return world.carry_out(name, belief, *arguments)


for name, move in MOVES.items():
    bindings.controller(name)(partial(imagined, move))
for name in World.known_actions:
    bindings.skill(name)(partial(carried_out, name))


@bindings.controller
def pour(belief: Belief, skill: str, rng: Generator) -> Belief:
    """Simulate a pour, by scaling a cached run of the fast model to the missing amount."""
    kitchen = belief.kitchen
    if (key := "axis") not in kitchen.known:
        kitchen.known[key] = round(
            Practice(kitchen.container.name, kitchen.material.name, kitchen.memory).axis, 1
        )
    missing, only = kitchen.target - belief.amount, flow_skill(skill)
    rounded = max(0.05, round(missing, 1))
    surface = (kitchen.receiver, kitchen.pattern) if kitchen.pattern else None
    case = kitchen.container, kitchen.material, kitchen.content, surface, only, kitchen.known[key], rounded
    end, amount, lost, seconds = _imagined_pour(*case, kitchen.time_limit, int(rng.integers(_POURS)))
    amount = missing + amount - rounded if end == "reached" else amount * missing / rounded
    share = min(1, (kitchen.time_limit - belief.seconds) / seconds)
    return belief.after(skill, end, share * amount, lost, seconds)


@lru_cache(maxsize=10_000)
def _imagined_pour(
    container: Container,
    material: Material,
    content: float,
    surface: tuple[Receiver, Outline] | None,
    skill: str | None,
    axis: float,
    target: float,
    time_limit: float,
    seed: int,
) -> tuple[str, float, float, float]:
    rng = np.random.default_rng(seed)
    hand = FreeHand.of(container, material, Granules, rng, content, surface)
    control = FlowControl(
        hand, target, rng, skill=skill, axis=axis, length=hand.spout.length, time_limit=time_limit
    )
    return control.run(), hand.amount, hand.flow.spilled, control.history[-1][0]
