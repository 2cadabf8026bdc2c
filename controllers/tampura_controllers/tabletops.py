"""A belief about a table top: the things that have been seen, and where the others may still be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tampura_controllers.imagined import ImaginedRobot
from tampura_controllers.scenes import Scene
from tampura_controllers.sketches import Mark
from tampura_streams import Body, Image, Pose, Region, Shape
from tampura_streams.poses import Array

_CELL, _ROOM, _INSET, _JITTER = 0.015, 0.004, 0.005, 0.003


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """The places on a grid at which an unseen body may stand: it fits there, and no image has shown it."""

    body: Body
    places: Array
    """Its centre at each."""
    hiders: NDArray[np.str_]
    """The body that hid each place in the first image."""
    candidates: int
    """How many places were left after the last real image."""

    @classmethod
    def surveyed(cls, body: Body, area: Region, image: Image, others: Sequence[Body]) -> Self:
        """The places in the area that a first image leaves, among the bodies that it shows."""
        xs, ys = (np.arange(low + _CELL / 2, high, _CELL) for low, high in (area.x, area.y))
        height = body.shape.standing(0, 0, on=area.height).position[2]
        places = np.stack(np.meshgrid(xs, ys, [height]), axis=-1).reshape(-1, 3)
        for other in (other for other in others if other.top > area.height + _ROOM):
            places = places[other.gaps(places) > body.shape.radius + _ROOM]
        places = places[~_shown(body.shape, places, image)]
        eye, names = image.camera.pose.position, np.array(["", *(other.name for other in others)])
        ranges = [np.full(len(places), 1e9), *(other.ranges(eye, places - eye) for other in others)]
        return cls(body, places, names[np.argmin(ranges, axis=0)], len(places))

    @cached_property
    def hulls(self) -> list[Body]:
        """For each hider, a box that holds the body at all the places behind it."""
        hulls, shape = [], self.body.shape
        for hider in dict.fromkeys(self.hiders.tolist()):
            places = self.places[self.hiders == hider]
            x, y, z = places.mean(axis=0)
            frame = Pose.at(z=z + shape.bounds[:, 2].mean(), yaw=np.arctan2(y, x))
            low, high = np.quantile(frame.inverse().apply(places)[:, :2], [0, 1], axis=0)
            length, width = high - low + 2 * shape.radius
            box = Shape.box(length, width, shape.size[2])
            hulls.append(
                Body(f"{self.body.name} behind {hider}", box, frame @ Pose.at(*(low + high) / 2), 0.0)
            )
        return hulls

    def shown(self, image: Image) -> NDArray[np.bool_]:
        """For each place, whether the image would show some of the body if it stood there."""
        return _shown(self.body.shape, self.places, image)

    def without(self, shown: NDArray[np.bool_]) -> Self:
        """The whereabouts without these places."""
        return replace(self, places=self.places[~shown], hiders=self.hiders[~shown])

    def sketch(self) -> list[Mark]:
        """A dot on the table at each place."""
        return [Mark(self.places + self.body.shape.bounds[0] * (0, 0, 1))]

    def body_at(self, place: Array, rng: Generator) -> Body:
        """Sample the body's pose at one of the places."""
        x, y = place[:2] + rng.uniform(-_JITTER, _JITTER, 2)
        upright = self.body.shape.standing(x, y, rng.uniform(0, 2 * np.pi))
        return self.body.at(upright.shifted(z=place[2] - upright.position[2]))


@dataclass(frozen=True)
class Tabletop:
    """What the packs `pick-and-place` and `looking` believe. Its bodies are named as the objects are."""

    scene: Scene
    aside: Sequence[Region] = ()
    """Where things may be put out of the way."""
    unseen: Mapping[str, Whereabouts] = field(default_factory=dict)
    moved: frozenset[str] = frozenset()

    @cached_property
    def has_failed(self) -> bool:
        """Whether a loose body has toppled."""
        return any(self.scene.has_toppled(name) for name, body in self.scene.bodies.items() if body.mass)

    @cached_property
    def wary_scene(self) -> Scene:
        """The scene to move in, which also has the space where unseen bodies may stand."""
        unexplored = tuple(hull for one in self.unseen.values() for hull in one.hulls)
        return (
            replace(self.scene, unexplored=unexplored) if unexplored or self.scene.unexplored else self.scene
        )

    def imagine(self, rng: Generator) -> ImaginedRobot:
        """A robot for one mental simulation."""
        return ImaginedRobot(self.scene, rng)

    def blame(self, name: str) -> tuple[str, str] | None:
        """The atom that says whether a body that was in the way has been moved. A fixed body has none."""
        return ("moved", name) if name in self.scene and self.scene[name].mass else None

    def finding(self, body: Body) -> Self:
        """The belief once an unseen body has been detected."""
        unseen = {name: places for name, places in self.unseen.items() if name != body.name}
        return replace(self, scene=self.scene.believing(body, self.scene.noise), unseen=unseen)

    def sketch(self) -> list[Mark]:
        """A dot on the table wherever an unseen body may be."""
        return [mark for one in self.unseen.values() for mark in one.sketch()]


def _shown(shape: Shape, places: Array, image: Image) -> NDArray[np.bool_]:
    """By points just inside the top of each part, that the shape has however it is turned."""
    shown = np.zeros(len(places), bool)
    for part in shape.parts:
        reach = max(0.0, min(part.size[:2]) / 2 - np.hypot(*part.centre[:2]) - _INSET)
        top = part.centre[2] + part.size[2] / 2 - _INSET
        for offset in ((reach, 0, top), (-reach, 0, top), (0, reach, top), (0, -reach, top)):
            shown |= image.shows(places + offset)
    return shown
