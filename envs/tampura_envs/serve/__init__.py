"""What `serve` binds beside its packs: weighing a bottle, and holding it over a glass."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from numpy.random import Generator

import tampura
import tampura_controllers as control
from tampura_controllers import Robot
from tampura_envs.serve import bar
from tampura_envs.serve.beliefs import Belief, perceive
from tampura_envs.serve.world import Truth

bindings = tampura.Bindings()
task = control.Task(
    bindings, lambda belief, rng: belief.table.imagine(rng), lambda belief, name: belief.table.blame(name)
)


@bindings.initial_belief
def first_look(problem: tampura.Problem, *, rng: Generator) -> Belief:
    """The initial belief in a sampled scene."""
    return perceive(problem, bar.draw(problem, rng), rng)


@bindings.world
def world(
    problem: tampura.Problem,
    *,
    rng: Generator,
    gui: bool,
    record: control.Recorder | None,
    skills: Mapping[str, Callable[..., Any]],
) -> object:
    """An episode in PyBullet. The packs bring their skills, and pouring needs the true liquid."""
    bodies = bar.draw(problem, rng)
    display = control.Display(gui, record, eye=(1.5, 0.7, 0.9), target=(0.3, -0.02, 0.16))
    truth, belief = Truth(problem, bodies, display, rng), perceive(problem, bodies, rng)
    skills = {**skills, "pour": truth.pour}
    return task.world(
        truth.physics, truth.robot, belief, sketch=truth.sketch, is_true=truth.is_true, skills=skills
    )


@bindings.predicate
def full(belief: Belief, bottle: str) -> bool:
    """Whether the bottle is known to be full."""
    return belief.contents[bottle] is True


@bindings.predicate
def empty(belief: Belief, bottle: str) -> bool:
    """Whether the bottle is known to be empty."""
    return belief.contents[bottle] is False


@bindings.predicate
def poised(belief: Belief, glass: str) -> bool:
    """Whether a bottle is held ready over the glass."""
    return belief.poised is not None and belief.poised[0] == glass


@bindings.controller
def weigh(belief: Belief, bottle: str) -> list[tampura.Outcome]:
    """Both findings, with their probabilities."""
    chances = {True: belief.chance_of_full, False: 1 - belief.chance_of_full}
    return [tampura.Outcome(_knowing(belief, bottle, is_full), p) for is_full, p in chances.items() if p]


@bindings.skill("weigh")
def read_weight(robot: Robot, belief: Belief, bottle: str) -> Belief:
    """Tell by the held bottle's weight whether it is full."""
    return _knowing(belief, bottle, robot.weigh(bottle) > bar.BOTTLE.mass)


@task.skill
def bring(robot: Robot, belief: Belief, bottle: str, glass: str) -> Belief:
    """Hold the bottle ready over the glass."""
    heading = control.bring(robot, belief.table.scene, glass)
    return belief if heading is None else replace(belief, poised=(glass, heading))


@bindings.controller("right")
def imagine_right(belief: Belief, glass: str) -> Belief:
    """The way back is the way that the bottle came."""
    return replace(belief, poised=None)


@bindings.skill
def right(robot: Robot, belief: Belief, glass: str) -> Belief:
    """Turn the bottle upright."""
    is_upright = belief.poised and control.right(robot, belief.table.scene, *belief.poised)
    return replace(belief, poised=None) if is_upright else belief


def _knowing(belief: Belief, bottle: str, is_full: bool) -> Belief:
    return replace(belief, contents={**belief.contents, bottle: is_full})
