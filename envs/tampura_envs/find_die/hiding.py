"""Sample boxes with a die hidden among them."""

import math

import numpy as np
from numpy.random import Generator

from tampura_controllers import TABLE, Whereabouts
from tampura_streams import Body, Camera, Region, Shape, looking, placements

AREA = Region((0.38, 0.74), (-0.42, 0.42))
DIE = Body(
    "die",
    Shape.box(0.02, 0.02, 0.02),
    Shape.box(0.02, 0.02, 0.02).standing(0, 0),
    0.01,
    colour=(0.9, 0.1, 0.1),
)
SURVEY = Camera(looking((0.1, 0.0, 0.35), (0.55, 0.0, 0.0)), math.radians(100), 256)
"""The one wide picture that an episode starts with."""

_MOST_BOXES = 10
_BOXES = Region((0.42, 0.62), (-0.36, 0.36))


def draw(names: list[str], rng: Generator) -> list[Body]:
    """Sample the table, two to ten boxes, and last the die, where the first image shows nothing of it."""
    count = rng.integers(min(2, len(names)), min(_MOST_BOXES, len(names)) + 1)
    while True:
        boxes: list[Body] = []
        for name in names[:count]:
            size = rng.uniform(0.7, 1.8)
            shape = Shape.box(0.08 * size, rng.uniform(0.035, 0.055), size * rng.uniform(0.06, 0.09))
            if pose := next(placements(shape, _BOXES, boxes, rng, clearance=0.04), None):
                boxes.append(Body(name, shape, pose, 0.15 * size, colour=tuple(rng.uniform(0.35, 0.8, 3))))
        hidden = Whereabouts.surveyed(DIE, AREA, image := SURVEY.render([TABLE, *boxes]), boxes)
        for place in rng.permutation(hidden.places) if len(boxes) == count else ():
            die = hidden.body_at(place, rng)
            corners = die.pose.apply(np.stack(np.meshgrid(*die.shape.bounds.T), axis=-1).reshape(-1, 3))
            if not (image.shows(corners).any() or SURVEY.render([*boxes, die]).mask("die").any()):
                return [TABLE, *boxes, die]
