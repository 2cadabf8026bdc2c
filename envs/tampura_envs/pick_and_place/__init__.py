"""The pack `pick-and-place`: grasps, places, and the skills that move things about a table top."""

from collections.abc import Iterator
from dataclasses import replace

from numpy.random import Generator

import tampura
import tampura_controllers as control
from tampura_controllers import Robot, Tabletop
from tampura_envs import arm_predicates
from tampura_streams import Body, Grasp, Pose, Region, grasps, placements, side_grasps

_TALL = 2.0  # times its width: a round thing that is taller is held from the side, so that it can pour
_ROOM_ASIDE, _ROOM_ON_TOP = 0.08, 0.03

bindings = tampura.Bindings()
arm_predicates.bind(bindings, failure="mishap")
task = control.Task(bindings, Tabletop.imagine, Tabletop.blame)


@bindings.predicate
def moved(table: Tabletop, thing: str) -> bool:
    """Whether the thing has been put aside."""
    return thing in table.moved


@bindings.predicate
def on(table: Tabletop, thing: str, support: str) -> bool:
    """Whether the thing stands on the support."""
    return thing in table.scene and support in table.scene and table.scene.is_on(thing, support)


@bindings.stream
def sample_grasp(thing: str, *, belief: Tabletop, rng: Generator) -> Iterator[Grasp]:
    """Sample grasps of a thing, which need not have been seen yet."""
    if body := _body(belief, thing):
        is_tall = body.shape.is_round and body.shape.size[2] > _TALL * body.shape.size[0]
        yield from (side_grasps if is_tall else grasps)(body.shape, rng)


@bindings.stream
def sample_spot(thing: str, *, belief: Tabletop, rng: Generator) -> Iterator[Pose | None]:
    """Sample free places for the thing that are out of the way."""
    while belief.aside and (body := _body(belief, thing)):
        side, others = belief.aside[int(rng.integers(len(belief.aside)))], belief.scene.obstacles(thing)
        yield next(placements(body.shape, side, others, rng, clearance=_ROOM_ASIDE), None)


@bindings.stream
def sample_spot_on(thing: str, support: str, *, belief: Tabletop, rng: Generator) -> Iterator[Pose | None]:
    """Sample free places at which the thing stands wholly on the support."""
    if (body := _body(belief, thing)) and support in belief.scene:
        below, others = belief.scene[support], belief.scene.obstacles(thing)
        (x, y, _), reach = below.pose.position, below.shape.radius
        around = Region((x - reach, x + reach), (y - reach, y + reach), below.top)
        for pose in placements(body.shape, around, others, rng, clearance=_ROOM_ON_TOP):
            yield pose if below.gaps(pose.position) < -body.shape.radius else None


@task.skill
def pick(robot: Robot, table: Tabletop, thing: str, grasp: Grasp) -> Tabletop:
    """Pick the thing up, if it has been seen."""
    if thing not in table.scene:
        return table
    return replace(table, scene=control.pick(robot, table.wary_scene, thing, grasp))


@task.skill
def place(robot: Robot, table: Tabletop, thing: str, spot: Pose) -> Tabletop:
    """Put the held thing aside."""
    scene = control.place(robot, table.wary_scene, spot)
    return replace(table, scene=scene, moved=table.moved if scene.held else table.moved | {thing})


@task.skill
def set_on(robot: Robot, table: Tabletop, thing: str, support: str, spot: Pose) -> Tabletop:
    """Set the held thing on the support."""
    return replace(table, scene=control.place(robot, table.wary_scene, spot))


def _body(table: Tabletop, thing: str) -> Body | None:
    """The thing as it is believed to be, or None if this scene lacks it."""
    return table.unseen[thing].body if thing in table.unseen else table.scene.bodies.get(thing)
