"""A belief about bodies on a table: each one's shape is known, and its pose is Gaussian."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.random import Generator

from tampura_controllers.sketches import BLUE, Mark, ellipse
from tampura_streams import Body, Pose, Shape
from tampura_streams.poses import Vector

TABLE = Body("table", Shape.box(1.5, 2.0, 0.05), Pose.at(0.4, 0, -0.025), 0.0, 1.0, colour=(0.87, 0.8, 0.68))
EXACT: Vector = (0.0, 0.0, 0.0)

_TOPPLED = 0.5  # radians
_RESTING = 0.006  # metres between a body and what it stands on


@dataclass(frozen=True)
class Scene:
    """A belief about bodies of known shape, each with a Gaussian pose.

    A spread is the standard deviation along a body's own x and y, and of its yaw. `noise` is the spread of a
    fresh detection. The pose of the body that is `held` is in the tool's frame.
    """

    bodies: Mapping[str, Body]
    spreads: Mapping[str, Vector] = field(default_factory=dict)
    noise: Vector = EXACT
    held: str | None = None
    broken: frozenset[str] = frozenset()
    unexplored: tuple[Body, ...] = ()
    """Space in which an unseen body may stand. Free moves keep out of it where they can."""

    @classmethod
    def detected(
        cls, bodies: Iterable[Body], noise: Vector, rng: Generator, known: Iterable[str] = ()
    ) -> Self:
        """The scene that a noisy camera sees of true bodies. Fixed and `known` ones get exact poses.

        Shape, mass and friction are taken as known. Kind and strength are left out.
        """
        scene, known = cls({}, noise=noise), set(known)
        for body in bodies:
            spread = noise if body.mass and body.name not in known else EXACT
            scene = scene.believing(as_known(body).at(perturbed(body.pose, spread, rng)), spread)
        return scene

    def __getitem__(self, name: str) -> Body:
        return self.bodies[name]

    def __contains__(self, name: str) -> bool:
        return name in self.bodies

    @property
    def in_hand(self) -> Body | None:
        """The held body, with its pose in the tool's frame."""
        return self.bodies[self.held] if self.held else None

    def obstacles(self, *but: str) -> list[Body]:
        """The bodies that are not in the hand."""
        return [body for name, body in self.bodies.items() if name != self.held and name not in but]

    def spread(self, name: str) -> Vector:
        """The standard deviations of a body's pose."""
        return self.spreads.get(name, EXACT)

    def believing(self, body: Body, spread: Vector) -> Self:
        """The scene with this body added or replaced."""
        return replace(
            self, bodies={**self.bodies, body.name: body}, spreads={**self.spreads, body.name: spread}
        )

    def swung(self, name: str, pose: Pose) -> Self:
        """The scene with a drawer or a door as near to the pose as it can be. What lies in it moves along."""
        return replace(self, bodies={**self.bodies, **swung(self[name], pose, self.obstacles())})

    def draw(self, rng: Generator) -> list[Body]:
        """A sample of the bodies from the belief."""
        return [
            body.at(perturbed(body.pose, self.spread(name), rng)) if any(self.spread(name)) else body
            for name, body in self.bodies.items()
        ]

    def has_toppled(self, name: str) -> bool:
        """Whether it has fallen over, or off the table. A mesh may lie on any side."""
        pose, must_stand = self[name].pose, bool(self[name].shape.primitives)
        return name != self.held and ((must_stand and pose.tilt > _TOPPLED) or pose.position[2] < 0)

    def is_on(self, name: str, support: str) -> bool:
        """Whether the body rests on the support, by their mean poses."""
        above, below = self[name], self[support]
        is_level = self.held not in (name, support) and abs(above.bottom - below.top) < _RESTING
        return is_level and bool(below.gaps(above.pose.position) < above.shape.radius)

    def is_in(self, name: str, container: str) -> bool:
        """Whether the body lies in the container, by their mean poses."""
        body, bowl = self[name], self[container]
        if bowl.joint:
            return name != self.held and _lies_in(body, bowl)
        is_low = bowl.bottom < body.pose.position[2] < bowl.top + 2 * max(body.shape.size)
        return name != self.held and is_low and bool(bowl.gaps(body.pose.position) < 0)

    def sketch(self) -> list[Mark]:
        """A ring of two standard deviations where each uncertain body is believed to be."""
        tops = [
            (body.pose.shifted(z=body.shape.size[2] / 2), self.spread(body.name)) for body in self.obstacles()
        ]
        return [ellipse(pose, (2 * x, 2 * y), BLUE) for pose, (x, y, _) in tops if x or y]


def as_known(body: Body) -> Body:
    """What is taken as known of a true body: its shape, mass, friction and joint, and not its pose."""
    return Body(body.name, body.shape, Pose(), body.mass, body.friction, joint=body.joint)


def swung(body: Body, pose: Pose, others: Iterable[Body]) -> dict[str, Body]:
    """A jointed body as near to the pose as it can be, and the loose bodies that move with it."""
    assert body.joint
    pose = body.joint.pose(min(1.0, max(0.0, body.joint.share(pose))))
    moved = [body, *(other for other in others if other.mass and _lies_in(other, body))]
    return {one.name: one.at(pose @ body.pose.inverse() @ one.pose) for one in moved}


def _lies_in(body: Body, container: Body) -> bool:
    """Whether its centre is within the container's bounds and over its floor, not just under its handle."""
    place, (low, high) = container.pose.inverse().apply(body.pose.position), container.shape.bounds
    is_within = ((low < place) & (place < high)).all()
    return bool(is_within and np.isfinite(container.ranges(body.pose.position, np.array([(0.0, 0.0, -1.0)]))))


def perturbed(pose: Pose, spread: Vector, rng: Generator) -> Pose:
    """The pose with Gaussian noise in its horizontal position and its yaw."""
    x, y, turn = (rng.standard_normal(3) * spread).tolist()
    cos, sin = math.cos(yaw := pose.yaw), math.sin(yaw)
    turned = Pose(pose.position, (Pose.at(yaw=turn) @ pose).orientation)
    return turned.shifted(cos * x - sin * y, sin * x + cos * y)
