"""Sample the true scene of an episode: boxes, bottles that they may hide, glasses and trays."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.random import Generator

import tampura
from tampura_controllers import TABLE, Whereabouts
from tampura_streams import Body, Camera, Part, Pose, Region, Shape, looking, placements, touch

EMPTY, FULL = 0.1, 0.43
"""A bottle's mass in kilograms."""
BOTTLE = Body(
    "bottle",
    Shape(
        (
            Part((0.056, 0.056, 0.14), (0.0, 0.0, -0.005), is_round=True),
            Part((0.038, 0.038, 0.025), (0.0, 0.0, 0.0775), is_round=True),
            Part((0.022, 0.022, 0.035), (0.0, 0.0, 0.1075), is_round=True),
        )
    ),
    Pose(),
    (EMPTY + FULL) / 2,
    friction=1.0,
    colour=(0.1, 0.42, 0.22),
)
GLASS = Shape.cylinder(0.028, 0.07)
SHELF = Region((0.4, 0.72), (-0.52, 0.06))
"""Where a bottle may stand."""
ASIDE = (Region((-0.3, 0.2), (-0.68, -0.36)),)
SURVEY = Camera(looking((0.0, -0.05, 0.25), (0.55, -0.1, 0.1)), math.radians(100), 160)
"""The one wide image that an episode starts with."""

_TRAY = Shape.box(0.2, 0.24, 0.012)
_COUNTER, _TRAYS = Region((0.3, 0.52), (0.34, 0.54)), Region((-0.12, 0.12), (0.46, 0.54))
_MOST = {"box": 4, "bottle": 3, "glass": 3, "tray": 1}
_HIDDEN_SHARE, _FULL_SHARE, _REACH = 0.75, 0.5, 0.74


def draw(problem: tampura.Problem, rng: Generator) -> list[Body]:
    """The table, and a body for each object. Each bottle may be hidden and may be empty, but one is full."""
    names = {kind: problem.objects_of(kind) for kind in _MOST}
    for kind, most in _MOST.items():
        if len(names[kind]) > most:
            raise tampura.InputError(
                f"the table has room for {most} of the type {kind}, not {len(names[kind])}"
            )
    for name in problem.objects_of("thing") + names["tray"]:
        if name in ("table", "robot"):
            raise tampura.InputError(f"the scene has a {name} of its own, so give that object another name")
        if not any(name in own for own in names.values()):
            raise tampura.InputError(f"the scene has no body for {name}: make it a box, a bottle or a glass")
    is_full = _contents(len(names["bottle"]), rng)
    while True:
        bodies: list[Body | None] = []
        for kind, put in (("box", _box), ("bottle", _bottle), ("glass", _glass), ("tray", _tray)):
            for name in names[kind]:
                bodies.append(put(name, list(filter(None, bodies)), rng))
        if all(bodies):
            masses = {
                name: FULL if full else EMPTY for name, full in zip(names["bottle"], is_full, strict=True)
            }
            return [
                TABLE,
                *(replace(one, mass=masses.get(one.name, one.mass)) for one in filter(None, bodies)),
            ]


def _contents(count: int, rng: Generator) -> list[bool]:
    while not (is_full := rng.random(count) < _FULL_SHARE).any() and count:
        pass
    return list(is_full)


def _box(name: str, others: list[Body], rng: Generator) -> Body | None:
    """A carton that turns its wide side to the arm, more or less."""
    shape = Shape.box(rng.uniform(0.05, 0.062), rng.uniform(0.1, 0.14), rng.uniform(0.23, 0.26))
    for _ in range(20):
        bearing, away = rng.uniform(-0.8, 0.0), rng.uniform(0.44, 0.56)
        pose = shape.standing(
            away * math.cos(bearing), away * math.sin(bearing), bearing + rng.uniform(-0.3, 0.3)
        )
        box = Body(name, shape, pose, 0.25, colour=tuple(rng.uniform(0.35, 0.9, 3)))
        if not any(touch(box, other, 0.03) for other in others):
            return box
    return None


def _bottle(name: str, others: list[Body], rng: Generator) -> Body | None:
    model, is_hidden = replace(BOTTLE, name=name), rng.random() < _HIDDEN_SHARE
    hidden = Whereabouts.surveyed(model, SHELF, SURVEY.render([TABLE, *others]), others)
    if is_hidden and len(hidden.places):
        bottles = (hidden.body_at(place, rng) for place in rng.permutation(hidden.places)[:20])
    else:
        bottles = (model.at(pose) for pose in islice(placements(model.shape, SHELF, others, rng), 20))
    near = (bottle for bottle in bottles if math.hypot(*bottle.pose.position[:2]) < _REACH)
    return next((one for one in near if not any(touch(one, other, 0.03) for other in others)), None)


def _glass(name: str, others: list[Body], rng: Generator) -> Body | None:
    pose = next(placements(GLASS, _COUNTER, others, rng, clearance=0.09), None)
    return pose and Body(name, GLASS, pose, 0.15, colour=(0.85, 0.93, 0.98))


def _tray(name: str, others: list[Body], rng: Generator) -> Body:
    pose = _TRAY.standing(rng.uniform(*_TRAYS.x), rng.uniform(*_TRAYS.y), rng.uniform(-0.3, 0.3) + np.pi / 2)
    return Body(name, _TRAY, pose, 0.0, colour=(0.55, 0.33, 0.18))
