"""Bindings for `tidy`. They serve any arm, and in execution know only what the cameras' pixels show."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from numpy.random import Generator

import tampura
import tampura_controllers as control
import tampura_streams as streams
from tampura_controllers import ImaginedRobot, Robot, SeeingRobot
from tampura_envs.tidy.beliefs import NOISE, Belief
from tampura_envs.tidy.cell import AREA, CAMERA, Cell
from tampura_streams import Pose

_OPEN, _SHUT = 0.85, 0.06  # shares of the drawer's travel
_VIEWS = {"distance": (0.3, 0.38), "elevation": (math.radians(62), math.radians(88))}
_PLACES_FOR_A_THING = 150  # of the hidden ones, on average

bindings = tampura.Bindings()
task = control.Task(
    bindings,
    lambda belief, rng: ImaginedRobot(belief.scene, rng, arm=belief.cell.arm),
    lambda belief, name: ("out", name) if name in belief.out else None,
)

bindings.predicate("searched")(lambda belief: not len(belief.hidden.places))
bindings.predicate("glimpsed")(lambda belief, thing: thing in belief.glimpsed)
bindings.predicate("out")(lambda belief, thing: thing in belief.out)
bindings.predicate("sharp")(lambda belief, thing: thing in belief.out and thing not in belief.vague)
bindings.predicate("holding")(lambda belief, thing: belief.scene.held == thing)
bindings.predicate("hand-free")(lambda belief: belief.scene.held is None)
bindings.predicate("open")(lambda belief: belief.opening > _OPEN)
bindings.predicate("shut")(lambda belief: belief.opening < _SHUT)


@bindings.initial_belief
def first_look(problem: tampura.Problem, *, rng: Generator) -> Belief:
    """The initial belief in a sampled scene."""
    cell = Cell.of(problem)
    return Belief.first(cell, CAMERA.render(cell.draw(rng)).sensed(rng), rng)


@bindings.world
def world(
    problem: tampura.Problem,
    *,
    rng: Generator,
    gui: bool,
    record: control.Recorder | None,
    skills: Mapping[str, Callable[..., Any]],
) -> object:
    """An episode in PyBullet, judged by where the things and the drawer truly are."""
    cell = Cell.of(problem)
    physics = control.Physics(
        cell.draw(rng), control.Display(gui, record, eye=(1.5, -0.45, 0.95), target=(0.35, 0.08, 0.18))
    )
    robot = SeeingRobot(physics, rng, CAMERA, arm=cell.arm)
    belief = Belief.first(cell, robot.image, rng)

    def is_true(predicate: str, *things: str) -> bool | None:
        truth = Belief(cell, robot.true_scene(), belief.hidden)
        verdicts = {
            "searched": truth.out <= own.belief.out | own.belief.glimpsed,
            "glimpsed": own.belief.glimpsed.issuperset(things),
            "out": truth.out.issuperset(things),
            "holding": (truth.scene.held,) == things,
            "hand-free": truth.scene.held is None,
            "open": truth.opening > _OPEN,
            "shut": truth.opening < _SHUT,
        }
        return verdicts.get(predicate)

    own = task.world(
        physics, robot, belief, sketch=lambda one: one.hidden.sketch(), is_true=is_true, skills=skills
    )
    return own


@bindings.stream
def sample_view(*, belief: Belief, rng: Generator) -> Iterator[Pose | None]:
    """Sample the camera's pose about the place that it faces, so that one view serves a second search too."""
    robot = ImaginedRobot(belief.scene, rng, arm=belief.cell.arm)
    for view in streams.viewpoints((0, 0, 0), rng, **_VIEWS) if len(belief.hidden.places) else ():
        yield view if control.can_look(robot, belief.scene, belief.aimed(view)) else None


@bindings.skill("search")
def take_image(robot: Robot, belief: Belief, view: Pose) -> Belief:
    """Look for the missing things with the wrist camera."""
    if (image := control.look(robot, belief.scene, belief.aimed(view))) is None:
        return belief
    return belief.searched(robot.find(belief.scene, belief.missing, image), image)


@bindings.controller
def search(belief: Belief, view: Pose, *, rng: Generator) -> Belief:
    """Imagine a look. The more hidden places it shows, the more probably a missing thing lies on one."""
    robot = ImaginedRobot(belief.scene, rng, belief.scene.bodies.values(), belief.cell.arm)
    if (image := control.look(robot, belief.scene, belief.aimed(view))) is None:
        return belief
    scene, shown = belief.scene, belief.hidden.places[belief.hidden.shown(image)]
    if belief.missing and rng.random() < 1 - math.exp(-len(shown) / _PLACES_FOR_A_THING):
        body, (x, y, _) = belief.missing[rng.integers(len(belief.missing))], rng.choice(shown)
        near = streams.Region((x - 0.01, x + 0.01), (y - 0.01, y + 0.01), AREA.height)
        for pose in islice(streams.placements(body.shape, near, scene.obstacles(), rng, clearance=0.02), 1):
            scene = scene.believing(body.at(pose), NOISE)
    return belief.searched(scene, image)


@task.skill
def inspect(robot: Robot, belief: Belief, thing: str) -> Belief:
    """Locate the thing again, from above. It may turn out to be another, or not to be there."""
    scene = belief.scene
    views = islice(streams.viewpoints(scene[thing].pose.position, robot.rng, **_VIEWS), 20)
    images = (control.can_look(robot, scene, view) and control.look(robot, scene, view) for view in views)
    if not (image := next(filter(None, images), None)):
        return belief
    afresh = belief.without(thing)
    found = robot.find(afresh.scene, afresh.missing, image)
    if any(body.name in found and streams.touch(found[body.name], scene[thing]) for body in belief.missing):
        return afresh.after(found, thing=thing)
    belief = belief.after(robot.detect(scene, thing), thing=thing)
    return belief.without(thing) if belief.scene.spread(thing) == control.LOST else belief


@task.skill
def confirm(robot: Robot, belief: Belief, thing: str) -> Belief:
    """Inspect a thing that a search has shown."""
    return inspect(robot, replace(belief, glimpsed=belief.glimpsed - {thing}), thing)


@task.skill
def pick(robot: Robot, belief: Belief, thing: str) -> Belief:
    """Pick the thing up, by a grasp that suits the hand."""
    return belief.after(control.pick(robot, belief.scene, thing), thing=thing)


@task.skill
def stow(robot: Robot, belief: Belief, thing: str) -> Belief:
    """Put the held thing into the drawer."""
    return belief.after(control.stow(robot, belief.scene, belief.drawer.name), thing=thing)


@task.skill
def pull(robot: Robot, belief: Belief) -> Belief:
    """Open the drawer."""
    return belief.after(control.swing(robot, belief.scene, belief.drawer.name, 1.0))


@task.skill
def push(robot: Robot, belief: Belief) -> Belief:
    """Shut the drawer."""
    return belief.after(control.swing(robot, belief.scene, belief.drawer.name, 0.0))
