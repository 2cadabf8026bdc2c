"""URDF files: their links, joints and meshes, checked so that a mistake is named."""

import copy
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import tampura
from tampura_streams.bullet import pybullet
from tampura_streams.poses import Pose, Vector

TOOL = "tampura_tool"
"""The link that is added at a tool's offset."""

_SOFT = 0.006  # the length of a suction cup's lip, which gives way and so does not collide
_KINDS = ("revolute", "continuous", "prismatic", "fixed")
_UNSTATED = {"effort": "100", "velocity": "1"}


class UrdfJoint(NamedTuple):
    """A joint as the file states it. `mimic` has the leading joint's name, a multiplier and an offset."""

    name: str
    kind: str
    parent: str
    child: str
    origin: Pose
    axis: Vector
    limits: tuple[float, float]
    mimic: tuple[str, float, float] | None


class Urdf:
    """A robot or a piece of furniture, as a tree of links."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        try:
            self.root = ElementTree.parse(self.path).getroot()
        except OSError as error:
            raise self.error(f"cannot read it: {error.strerror}") from None
        except (ElementTree.ParseError, ValueError) as error:
            raise self.error(f"it is not well-formed XML: {error}") from None
        if self.root.tag != "robot":
            raise self.error(f"it is not a URDF, whose root is <robot>, but has <{self.root.tag}>")
        if any("xacro" in element.tag for element in self.root.iter()):
            raise self.error("it has xacro macros. Expand them first, with the program xacro")
        self.links = {link.get("name", ""): link for link in self.root.findall("link")}
        self.joints = {joint.child: joint for joint in map(self._joint, self.root.findall("joint"))}
        """Each link's joint to its parent."""
        if len(bases := [name for name in self.links if name not in self.joints]) != 1:
            raise self.error(
                f"its links must form one tree, but {len(bases)} have no parent: {', '.join(bases)}"
            )
        self.base = bases[0]

    def error(self, cause: str) -> tampura.InputError:
        """An error that names the file."""
        return tampura.InputError(f"{self.path}: {cause}")

    def chain(self, link: str) -> list[UrdfJoint]:
        """The joints from the base to the link."""
        if link not in self.links:
            raise self.error(f"it has no link '{link}', only {', '.join(self.links)}")
        chain: list[UrdfJoint] = []
        while link != self.base:
            if (joint := self.joints[link]) in chain:
                raise self.error(f"the joint '{joint.name}' is part of a loop")
            chain, link = [joint, *chain], joint.parent
        return chain

    def numbers(self, element: Element | None, key: str, default: str) -> tuple[float, ...]:
        """An attribute's numbers, which must be as many as the default's."""
        text, count = default if element is None else element.get(key, default), len(default.split())
        try:
            if len(found := tuple(map(float, text.split()))) == count and all(map(math.isfinite, found)):
                return found
        except ValueError:
            pass
        raise self.error(f'{key}="{text}" should be {"a number" if count == 1 else f"{count} numbers"}')

    def origin(self, element: Element) -> Pose:
        """The pose that the element's `origin` states."""
        roll, pitch, yaw = self.numbers(origin := element.find("origin"), "rpy", "0 0 0")
        return Pose.at(*self.numbers(origin, "xyz", "0 0 0"), roll=roll, pitch=pitch, yaw=yaw)

    def find(self, mesh: Element) -> Path | None:
        """A mesh's file. That of a ROS package is sought in the folders around the URDF."""
        name, folders = mesh.get("filename", "").replace("\\", "/"), self.path.resolve().parents
        if name.startswith("package://"):
            inside = Path(name.removeprefix("package://"))
            places = [folder / one for folder in folders for one in (inside, Path(*inside.parts[1:]))]
        else:
            places = [folders[0] / name.removeprefix("file://")]
        return next((place for place in places if place.is_file()), None)

    def file_of(self, mesh: Element) -> Path:
        """A mesh's file, which must exist."""
        if (path := self.find(mesh)) is None:
            raise self.error(f"its mesh '{mesh.get('filename', '')}' is not there")
        return path

    @contextmanager
    def for_pybullet(self, tool: str, offset: Pose | None, suction: float) -> Iterator[str]:
        """A temporary copy that PyBullet reads rightly, with a `TOOL` link if there is an offset."""
        root = copy.deepcopy(self.root)
        if offset:
            _add_tool(root, tool, offset, suction)
        for link in root.findall("link"):
            for look in link.findall("visual"):
                if any(self.find(mesh) is None for mesh in look.iter("mesh")):
                    link.remove(look)
            for mesh in link.iter("mesh"):
                mesh.set("filename", str(self.file_of(mesh)))
            if link.find("inertial") is None:  # PyBullet would give it 1 kg, and say so
                is_solid, inertial = link.find("collision") is not None, SubElement(link, "inertial")
                SubElement(inertial, "mass", value="0.1" if is_solid else "0.001")
                SubElement(inertial, "inertia", ixx="1e-5", iyy="1e-5", izz="1e-5", ixy="0", ixz="0", iyz="0")
        for joint in (joint for joint in root.findall("joint") if joint.get("type") != "fixed"):
            limit = found if (found := joint.find("limit")) is not None else SubElement(joint, "limit")
            limit.attrib |= {
                key: usual for key, usual in _UNSTATED.items() if not any(self.numbers(limit, key, "0"))
            }
            if joint.get("type") == "continuous":
                joint.set("type", "revolute")
                limit.attrib |= {"lower": str(-math.tau), "upper": str(math.tau)}
        with tempfile.TemporaryDirectory() as folder:
            ElementTree.ElementTree(root).write(path := Path(folder, "robot.urdf"), "utf-8")
            yield str(path)

    def _joint(self, element: Element) -> UrdfJoint:
        name, kind, limit = element.get("name", ""), element.get("type", ""), element.find("limit")
        if kind not in _KINDS:
            raise self.error(f"the joint '{name}' is of type '{kind}', and not {', '.join(_KINDS)}")
        parent, child = (
            next((e.get("link", "") for e in element.findall(end)), "") for end in ("parent", "child")
        )
        for link in {parent, child} - self.links.keys():
            raise self.error(f"the joint '{name}' joins the link '{link}', which is not there")
        (lower,), (upper,) = (self.numbers(limit, end, "0") for end in ("lower", "upper"))
        if kind in ("revolute", "prismatic") and lower >= upper:
            raise self.error(f"the joint '{name}' needs a <limit> whose lower end is below its upper")
        x, y, z = self.numbers(element.find("axis"), "xyz", "1 0 0")
        if not (length := math.hypot(x, y, z)) and kind != "fixed":
            raise self.error(f"the joint '{name}' has an axis of length 0")
        mimic = None
        if (leader := element.find("mimic")) is not None:
            (multiplier,), (offset,) = (
                self.numbers(leader, "multiplier", "1"),
                self.numbers(leader, "offset", "0"),
            )
            mimic = leader.get("joint", ""), multiplier, offset
        axis = x / (length or 1), y / (length or 1), z / (length or 1)
        limits = (-math.tau, math.tau) if kind == "continuous" else (lower, upper)
        return UrdfJoint(name, kind, parent, child, self.origin(element), axis, limits, mimic)


def _add_tool(root: Element, parent: str, offset: Pose, suction: float) -> None:
    """A suction cup's stem reaches back from the tool by the offset's length."""
    link, joint = SubElement(root, "link", name=TOOL), SubElement(root, "joint", name=TOOL, type="fixed")
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=TOOL)
    angles = pybullet.getEulerFromQuaternion(offset.orientation)
    SubElement(joint, "origin", xyz=" ".join(map(str, offset.position)), rpy=" ".join(map(str, angles)))
    length = math.hypot(*offset.position)
    for tag, short in (("collision", _SOFT), ("visual", 0.0)) if suction and length > _SOFT else ():
        stem = SubElement(link, tag)
        SubElement(stem, "origin", xyz=f"0 0 {-(length + short) / 2}")
        SubElement(SubElement(stem, "geometry"), "cylinder", radius=str(suction), length=str(length - short))
