"""An episode's set-up, as the robot knows it: from the problem, the JSON file beside it, or the seed."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np
import shapely
from numpy.random import Generator

import tampura
from tampura_controllers import TABLE, FlowControl
from tampura_envs.pour_skills import library, names
from tampura_envs.pour_skills.containers import Container, Material, Outline, Receiver
from tampura_envs.pour_skills.hands import CONTENT, CUP_DEPTH, CUP_RADIUS, cup
from tampura_streams import Arm, Body, Part, Pose, Shape, panda, spreading_pattern

Entry = TypeVar("Entry")

TOLERANCE, MOST_SPILLED = 0.1, 0.05
_KEYS = (
    "library",
    "memory",
    "flow",
    "container",
    "material",
    "content",
    "target",
    "source",
    "receiver",
    "surface",
    "time_limit",
)
_PLACES, _ROOM, _TARGETS = ((0.42, -0.25), (0.62, 0.25)), 0.1, (0.2, 0.5)
_BREAD, _LAYER, _SPACING, _MARGIN = 0.012, 0.007, 0.025, 0.022
_FULLEST = 0.75


@cache
def arm() -> Arm:
    """The Panda, with its hand level and pointing to its left. So its last joint can turn a source over."""
    return Arm(panda().urdf, "panda_grasptarget", (0.0, 0.2, -0.4, -1.9, 1.4, 1.2, -1.5), restarts=0)


@dataclass(frozen=True, eq=False)
class Kitchen:
    """An episode's source, material, receiver and target, with the robot's memory."""

    container: Container
    material: Material
    content: float
    target: float
    source: Pose
    receiver: Receiver
    time_limit: float
    has_particles: bool
    memory: tampura.Memory

    @cached_property
    def known(self) -> dict[Any, Any]:
        """A cache of what has been worked out from the fields."""
        return {}

    @cached_property
    def fixtures(self) -> tuple[Body, Body]:
        """The table and the receiver, as bodies."""
        receiver = self.receiver
        if receiver.depth:
            shape = Shape.cylinder(CUP_RADIUS + 0.003, CUP_DEPTH)
        else:
            low, high = np.reshape(receiver.polygon.bounds, (2, 2)) - receiver.centre
            (length, width), (x, y) = high - low, (high + low) / 2
            shape = Shape((Part((length, width, receiver.top), (x, y, 0.0)),))
        body = Body("receiver", shape, shape.standing(*receiver.centre), 0.0, colour=(0.92, 0.92, 0.97))
        return replace(TABLE, shape=Shape.box(1.9, 1.2, 0.05), pose=Pose.at(0.58, 0, -0.025)), body

    @cached_property
    def pattern(self) -> Outline:
        """The spreading pattern as offsets from the receiver's centre. A cup has none."""
        if self.receiver.depth:
            return ()
        corners = spreading_pattern(self.receiver.outline, _SPACING, _MARGIN) - self.receiver.centre
        return tuple(map(tuple, corners.tolist()))

    def body(self, pose: Pose) -> Body:
        """The source as a body at this pose."""
        return Body("source", self.container.shape, pose, 0.2, 1.0, colour=(0.35, 0.6, 0.85))


def flow_skill(constant: str) -> str | None:
    """The skill of flow control that the argument of a pour stands for. None leaves the choice to it."""
    if constant not in (known := (*FlowControl.SKILLS, "selection")):
        raise tampura.InputError(f"there is no skill '{constant}' to pour by, only {', '.join(known)}")
    return None if constant == "selection" else constant


def set_up(problem: tampura.Problem, rng: Generator) -> Kitchen:
    """The kitchen of a problem. What it and its JSON file leave open is sampled."""
    path = problem.path.with_suffix(".json")
    entries = library.Entries.read(path, _KEYS) if path.is_file() else library.Entries({}, str(path))
    given, known = entries.values, library.built_in()
    if "library" in given:
        known = library.extended(known, path.parent / entries.text("library"))
    container = _chosen(entries, "container", known.containers, rng)
    material = _chosen(entries, "material", known.materials, rng)
    surface = entries.outline("surface") if "surface" in given else None
    source, receiver = _places(entries, container, surface, rng)
    fullest = _FULLEST * container.volume
    content = (
        entries.number("content", 1, round(1e6 * fullest), " ml") / 1e6
        if "content" in given
        else min(CONTENT, fullest)
    )
    target = _target(problem, entries, rng)
    if target * receiver.capacity > content:
        wanted = f"the target {target:.2g} is {1e6 * target * receiver.capacity:.0f} ml"
        place = path if path.is_file() else problem.path
        raise tampura.InputError(
            f"{place}: {wanted}, but the {container.name} holds only {1e6 * content:.0f} ml"
        )
    kitchen = Kitchen(
        container,
        material,
        content,
        target,
        source,
        receiver,
        entries.number("time_limit", 1, 3600, " seconds") if "time_limit" in given else 150.0,
        "flow" in given and _chosen(entries, "flow", {"fast": False, "particles": True}, rng),
        tampura.Memory(path.parent / entries.text("memory") if "memory" in given else None),
    )
    try:
        _ = kitchen.pattern
    except ValueError as error:
        raise entries.error(f"the surface is too narrow: {error}") from None
    return kitchen


def _target(problem: tampura.Problem, entries: library.Entries, rng: Generator) -> float:
    """The target that either file states, or else one from the problem's range. A surface's default is 1."""
    target, least, most = (names.stated(problem, name) for name in ("target", "least-target", "most-target"))
    if "target" in entries.values:
        if target is not None:
            other = f"({names.new_name(problem, 'target')}) in {problem.path.name}"
            raise entries.error(f"the target is stated twice, here and as {other}: remove one")
        return entries.number("target", 0.01, 1, "")
    if target is not None:
        return target
    if "surface" in entries.values and least is None and most is None:
        return 1.0
    least, most = least or _TARGETS[0], most or _TARGETS[1]
    if least > most:
        raise tampura.InputError(f"{problem.path}: the least target, {least:g}, is above the most, {most:g}")
    return rng.uniform(least, most)


def _chosen(entries: library.Entries, key: str, known: dict[str, Entry], rng: Generator) -> Entry:
    drawn = list(known)[int(rng.random() * len(known))]
    name = entries.text(key) if key in entries.values else drawn
    if name not in known:
        raise entries.error(f"there is no {key} '{name}', only {', '.join(known)}")
    return known[name]


def _places(
    entries: library.Entries, container: Container, surface: Outline | None, rng: Generator
) -> tuple[Pose, Receiver]:
    """The source's pose and the receiver. Those not given are sampled, with room between them."""
    given = {key: entries.pair(key) for key in ("source", "receiver") if key in entries.values}
    for key, (x, y) in given.items():
        if not 0.25 <= (distance := math.hypot(x, y)) <= 0.8:
            raise entries.error(
                f"the {key} is unreachable: it is {distance:.2f} m from the arm, not 0.25 to 0.8"
            )
    for _ in range(200):
        source, (x, y) = (given.get(key) or rng.uniform(*_PLACES) for key in ("source", "receiver"))
        receiver = cup(x, y, 0)
        if surface:
            outline = tuple((x + across, y + along) for across, along in surface)
            receiver = Receiver(outline, _BREAD, 0, shapely.Polygon(outline).area * _LAYER)
        room = receiver.polygon.envelope.distance(shapely.Point(source)) - container.radius
        if room >= (0.005 if len(given) == 2 else _ROOM - container.radius):
            return container.shape.standing(source[0], source[1], rng.uniform(-math.pi, math.pi)), receiver
    raise entries.error("there is no room between the source and the receiver")
