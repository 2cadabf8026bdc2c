"""The work cell: an arm, a camera, a chest and the things, and scenes drawn from them."""

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pybullet_data
from numpy.random import Generator

import tampura
import tampura_streams as streams
from tampura_controllers import TABLE
from tampura_streams import Arm, Body, Camera, Intrinsics, Pose, Region

AREA = Region((0.34, 0.58), (-0.38, -0.1))
CAMERA = Camera(
    streams.looking((1.08, -0.22, 0.36), (0.46, 0.04, 0.0)), intrinsics=Intrinsics.centred(400, 240, 1.45)
)

_DATA = Path(pybullet_data.getDataPath())
_SUFFIXES = (".urdf", ".obj", ".stl", ".ply", ".glb")
_FROM_PYBULLET = {
    "duck": ("duck_vhacd.obj", 0.042),
    **{f"blob{n + 1}": (f"random_urdfs/00{n}/00{n}.obj", 0.012) for n in range(3)},
}
_COLOURS = (
    (0.2, 0.45, 0.8),
    (0.8, 0.25, 0.2),
    (0.95, 0.8, 0.1),
    (0.3, 0.65, 0.3),
    (0.6, 0.35, 0.7),
    (0.95, 0.5, 0.1),
)
_TALL, _ROOM, _FEWEST, _MOST = 0.07, 0.025, 3, 6


@dataclass(frozen=True)
class Cell:
    """What the robot knows beforehand: its arm's model, and the shapes of the things and the chest."""

    model: str
    things: tuple[Body, ...]
    furniture: tuple[Body, ...]

    @classmethod
    def of(cls, problem: tampura.Problem) -> "Cell":
        """A thing's mesh is the file of its name beside the problem or the domain."""
        if len(models := [model for (model,) in problem.facts("arm")]) != 1:
            raise tampura.InputError(f"{problem.path}: its :init must name one arm, such as (arm panda)")
        files = problem.path, problem.domain.path, tampura.load("tidy/panda").path
        folders = tuple(path.parent for path in files if path)
        things = [_thing(name, folders) for name in problem.objects_of("thing")]
        coloured = (replace(body, colour=_COLOURS[n % len(_COLOURS)]) for n, body in enumerate(things))
        chest = next(path for folder in folders if (path := folder / "chest.urdf").is_file())
        furniture = [replace(body, colour=(0.62, 0.45, 0.3)) for body in streams.read_furniture(chest)]
        if taken := {body.name for body in things} & {body.name for body in (TABLE, *furniture)}:
            raise tampura.InputError(
                f"{problem.path}: a thing cannot be named '{min(taken)}', as furniture is"
            )
        return cls(models[0], tuple(coloured), tuple(furniture))

    @property
    def arm(self) -> Arm:
        """The arm, where it stands."""
        return _arm(self.model)

    def draw(self, rng: Generator) -> list[Body]:
        """Sample the table, the shut chest, and three to six things.

        One at least is half hidden by another.
        """
        place = Pose.at(*rng.uniform((0.42, 0.48), (0.46, 0.52)), yaw=rng.uniform(-0.1, 0.1) - math.pi / 2)
        count = rng.integers(min(_FEWEST, len(self.things)), min(_MOST, len(self.things)) + 1)
        for attempt in range(2000):
            things: list[Body] = []
            for number in rng.permutation(len(self.things))[:count]:
                body = self.things[number]
                poses = streams.placements(body.shape, AREA, things, rng, clearance=_ROOM)
                is_tall = body.shape.size[2] > _TALL
                pose = next((pose for pose in poses if not is_tall or pose.tilt < 0.01), None)
                things += [body.at(pose)] if pose else []
            if len(things) == count and (attempt > 200 or _has_hidden(things)):
                return [TABLE, *(body.within(place) for body in self.furniture), *things]
        raise tampura.InputError(f"there is no room on the table for {count} of these things")


def _has_hidden(things: list[Body]) -> bool:
    image = CAMERA.render(things)
    return any(2 * image.mask(one.name).sum() < CAMERA.render([one]).mask(one.name).sum() for one in things)


@cache
def _arm(model: str) -> Arm:
    """The KUKA is the longest, and stands further back."""
    return (
        streams.kuka(Pose.at(-0.14))
        if model == "kuka"
        else {"panda": streams.panda, "xarm": streams.xarm}[model]()
    )


def _thing(name: str, folders: tuple[Path, ...]) -> Body:
    for folder in folders:
        files = {path.name.lower(): path for path in sorted(folder.iterdir())}  # PDDL's names have no case
        for suffix in _SUFFIXES:
            if path := files.get(name.lower() + suffix):
                return streams.read_body(path, name=name)
    if name not in _FROM_PYBULLET:
        raise tampura.InputError(
            f"the thing '{name}' has no mesh: put one of {name}{', '.join(_SUFFIXES)} beside the problem"
        )
    return streams.read_body(_DATA / _FROM_PYBULLET[name][0], name=name, scale=_FROM_PYBULLET[name][1])
