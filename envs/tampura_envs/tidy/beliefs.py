"""What the robot believes in `tidy`, and how its first image gives that."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.random import Generator

import tampura
import tampura_streams as streams
from tampura_controllers import TABLE, Scene, Whereabouts, perceive
from tampura_envs.tidy.cell import AREA, Cell
from tampura_streams import Body, Image, Pose, Shape

NOISE = (0.0005, 0.0005, 0.015)
"""The spread of a pose after a look from near by."""

_CORE = Body("thing", Shape.cylinder(0.012, 0.018), Pose())  # every thing has one in it, on the table
_SHARP = 0.001
_BESIDE = 0.025  # things lie so far apart


@dataclass(frozen=True)
class Belief:
    """The things that have been seen, and the places where others may still be hidden."""

    cell: Cell
    scene: Scene
    hidden: Whereabouts
    glimpsed: frozenset[str] = frozenset()
    """The things that a search has shown, and that have not been looked at since."""
    vague: frozenset[str] = frozenset()
    """The things whose poses have been in doubt since they were last inspected or handled."""

    @classmethod
    def first(cls, cell: Cell, image: Image, rng: Generator) -> Self:
        """Find the chest, as the largest object with any pieces such as its handle, and the things."""
        arm = cell.arm.boxes(cell.arm.home)
        if not (segments := streams.segment(image, known=arm)):
            raise tampura.InputError("the first image shows no chest on a table")
        shut = Shape(tuple(part for body in cell.furniture for part in body.shape.parts))
        middle = segments[0].points[:, :2].mean(axis=0)
        pieces = [
            one.mask for one in segments if math.dist(one.points[:, :2].mean(axis=0), middle) < shut.radius
        ]
        place = streams.locate(
            shut, replace(segments[0], mask=np.any(pieces, axis=0)), rng, upright=True
        ).pose
        scene = Scene(
            {body.name: body for body in (TABLE, *(one.within(place) for one in cell.furniture))}, noise=NOISE
        )
        scene = perceive(scene, image, rng, sought=cell.things, known=arm, support=segments[0].support)
        return cls(cell, scene, Whereabouts.surveyed(_CORE, AREA, image, [])).after(scene)

    @property
    def drawer(self) -> Body:
        """The drawer, as far open as it is believed to be."""
        return self.scene[self.cell.furniture[1].name]

    @property
    def opening(self) -> float:
        """The share by which the drawer is open."""
        assert self.drawer.joint
        return self.drawer.joint.share(self.drawer.pose)

    @cached_property
    def out(self) -> set[str]:
        """The things that have been seen, and are not in the drawer."""
        seen = (
            body.name
            for body in self.cell.things
            if body.name in self.scene and body.name not in self.glimpsed
        )
        return {name for name in seen if not self.scene.is_in(name, self.drawer.name)}

    @property
    def missing(self) -> list[Body]:
        """The things that have not been seen."""
        return [body for body in self.cell.things if body.name not in self.scene]

    def aimed(self, view: Pose) -> Pose:
        """A view of the origin, moved to the hidden place that is nearest to the middle of them all."""
        places = self.hidden.places
        return view.shifted(*places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()])

    def after(self, scene: Scene, image: Image | None = None, *, thing: str = "") -> Self:
        """The belief with this scene, after inspecting or handling the `thing`, if any.

        No thing hides where the image shows the table, or where another lies.
        """
        hidden = self.hidden.without(self.hidden.shown(image)) if image else self.hidden
        for body in (body for body in scene.obstacles() if body.mass and len(hidden.places)):
            hidden = hidden.without(body.gaps(hidden.places) < _BESIDE)
        if all(body.name in scene for body in self.cell.things):
            hidden = hidden.without(np.ones(len(hidden.places), bool))
        vague = self.vague - {thing} | {name for name in scene.bodies if scene.spread(name)[0] >= _SHARP}
        return replace(self, scene=scene, hidden=hidden, vague=vague)

    def searched(self, scene: Scene, image: Image) -> Self:
        """The belief after a search that has left this scene."""
        new = frozenset(body.name for body in self.missing if body.name in scene)
        return replace(self.after(scene, image), glimpsed=new)

    def without(self, name: str) -> Self:
        """The belief in which this thing has not been seen."""
        bodies = {other: body for other, body in self.scene.bodies.items() if other != name}
        return replace(self, scene=replace(self.scene, bodies=bodies))
