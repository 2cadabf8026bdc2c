"""Sample a table with a bowl and some items."""

import math
from dataclasses import replace
from itertools import islice

from numpy.random import Generator

from tampura_controllers import TABLE
from tampura_streams import Body, Pose, Region, Shape, panda, placements

COLOURS = {
    "fruit": (0.95, 0.55, 0.1),
    "glass": (0.6, 0.85, 0.9),
    "egg box": (0.85, 0.8, 0.55),
    "cake": (0.6, 0.35, 0.2),
    "bulb": (0.95, 0.95, 0.5),
    "china": (0.65, 0.6, 0.9),
}
STRIPES = dict(
    zip(COLOURS, [(0, 0.5, 0), (1, 1, 1), (0, 0, 0), (1, 0, 1), (1, 0, 0), (0, 0, 1)], strict=True)
)
KINDS = tuple(COLOURS)
WANTED = KINDS[0]
AREA = Region((0.35, 0.7), (-0.5, 0.3))
GRIP_FORCE, FRAGILE_SHARE = 10.0, 0.85

_MOST_ITEMS = 10
_TINT = 0.27  # the standard deviation of an item's colour about that of its class
_BOWL = Shape.tub(0.28, 0.07, 0.01)


def draw(names: list[str], rng: Generator) -> list[Body]:
    """Sample the bodies, with two to ten items, at least one wanted. Shape is independent of class."""
    count = rng.integers(min(2, len(names)), min(_MOST_ITEMS, len(names)) + 1)
    kinds = rng.permutation([WANTED, *rng.choice(KINDS, count - 1)]).tolist()
    bowl = Body("bowl", _BOWL, _BOWL.standing(rng.uniform(0.3, 0.4), 0.52), 0.0, colour=(0.3, 0.45, 0.7))
    while True:
        bodies = [bowl]
        for name, kind in zip(names, kinds, strict=False):
            bodies += _item(name, kind, bodies, rng)
        if len(bodies) > count and all(_has_room(item, bodies) for item in bodies[1:]):
            return [TABLE, *bodies]


def _item(name: str, kind: str, others: list[Body], rng: Generator) -> list[Body]:
    """One sampled item in a list, which is empty if the table is full."""
    height = rng.uniform(0.04, 0.09)
    if rng.random() < 0.25:
        shape = Shape.cylinder(rng.uniform(0.02, 0.032), height)
    else:
        shape = Shape.box(rng.uniform(0.08, 0.15), rng.uniform(0.035, 0.06), height)
    mass = rng.uniform(0.2, 0.5)
    strength = 10 * GRIP_FORCE if kind == WANTED else rng.uniform(0, GRIP_FORCE / FRAGILE_SHARE)
    poses = islice(placements(shape, AREA, others, rng, clearance=0.05), 1)
    return [painted(Body(name, shape, pose, mass, strength=strength), kind, rng) for pose in poses]


def painted(item: Body, kind: str, rng: Generator) -> Body:
    """The item as one of a class: its colour hints at that, and fine stripes tell it from near by."""
    colour = tuple(rng.normal(COLOURS[kind], _TINT).clip(0, 1).tolist())
    return replace(item, kind=kind, colour=colour, stripes=STRIPES[kind])


def _has_room(item: Body, bodies: list[Body]) -> bool:
    """Whether the gripper fits over its middle. A neighbour that may break cannot be moved aside."""
    tool = item.pose @ Pose.at(z=item.shape.size[2] / 2 - 0.02, roll=math.pi)
    configuration = panda().inverse(tool) or panda().inverse(tool @ Pose.at(yaw=math.pi))
    others = [body for body in bodies if body is not item]
    return configuration is not None and not panda().hits(configuration, others, margin=0.005)
