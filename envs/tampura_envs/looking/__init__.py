"""The pack `looking`: a depth camera on the wrist, and a grid of where each unseen thing may still be."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

import tampura
import tampura_controllers as control
from tampura_controllers import ImaginedRobot, Robot, Tabletop
from tampura_streams import Pose, viewpoints

_DISTANCE = (0.2, 0.3)  # from the top of what is sought

bindings = tampura.Bindings()


@bindings.predicate
def located(table: Tabletop, thing: str) -> bool:
    """Whether the thing has been seen."""
    return thing in table.scene


@bindings.stream
def sample_view(occluder: str, *, belief: Tabletop, rng: Generator) -> Iterator[Pose | None]:
    """Sample viewpoints on the middle of what the occluder still hides."""
    tops = [
        place + one.body.shape.bounds[1] * (0, 0, 1)
        for one in belief.unseen.values()
        for place in one.places[one.hiders == occluder]
    ]
    robot = belief.imagine(rng)
    for view in viewpoints(np.mean(tops, axis=0), rng, distance=_DISTANCE) if tops else ():
        yield view if control.can_look(robot, belief.wary_scene, view) else None


@bindings.skill("look")
def take_image(robot: Robot, table: Tabletop, occluder: str, view: Pose) -> Tabletop:
    """Take an image. Each unseen thing is either detected, or ruled out at the places in view."""
    if (image := control.look(robot, table.wary_scene, view)) is None:
        return table
    table = replace(table, scene=robot.find(table.scene, [one.body for one in table.unseen.values()], image))
    for name, whereabouts in table.unseen.items():
        if name in table.scene:
            table = table.finding(table.scene[name])
        else:
            left = whereabouts.without(whereabouts.shown(image))
            table = replace(table, unseen={**table.unseen, name: replace(left, candidates=len(left.places))})
    return table


@bindings.controller
def look(table: Tabletop, occluder: str, view: Pose, *, rng: Generator) -> list[tampura.Outcome]:
    """Every outcome of a look, with its probability: each unseen thing is found or missed.

    The probabilities are a share of the `candidates`, which imagined images leave as they are. Otherwise
    they would depend on the order of the earlier looks, which the atoms do not show.
    """
    robot = ImaginedRobot(table.scene, rng, table.scene.bodies.values())
    if (image := control.look(robot, table.scene, view)) is None:
        return [tampura.Outcome(table, conditions=list(filter(None, map(table.blame, robot.hits))))]
    outcomes = [(table, 1.0)]
    for name, whereabouts in table.unseen.items():
        if (shown := whereabouts.shown(image)).any():
            body, left = (
                whereabouts.body_at(rng.choice(whereabouts.places[shown]), rng),
                whereabouts.without(shown),
            )
            share = shown.sum() / whereabouts.candidates
            found = [(one.finding(body), weight * share) for one, weight in outcomes]
            missed = [
                (replace(one, unseen={**one.unseen, name: left}), w * (1 - share)) for one, w in outcomes
            ]
            outcomes = found + missed
    return [tampura.Outcome(one, weight) for one, weight in outcomes if weight]
