"""Bodies from mesh and URDF files."""

import io
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

import tampura
from tampura_streams.joints import Joint
from tampura_streams.meshes import Mesh, Surface
from tampura_streams.poses import Array, Pose
from tampura_streams.shapes import Body, Part, Shape
from tampura_streams.urdfs import Urdf, UrdfJoint

_SMALLEST, _LARGEST = 0.002, 3.0  # metres across


def read_body(path: str | Path, *, name: str | None = None, scale: float = 1.0) -> Body:
    """A loose body from a mesh file, or a URDF without moving joints. `scale` turns it into metres.

    Its shape has its origin at the centre of mass, and its pose puts it where the file has it.
    """
    path, stated = Path(path), {}
    if not 0 < scale < math.inf:
        raise tampura.InputError(f"{path}: the scale must be above 0, and is {scale}")
    if path.suffix.lower() == ".urdf":
        urdf = Urdf(path)
        if moving := [joint.name for joint in urdf.joints.values() if joint.kind != "fixed"]:
            raise urdf.error(f"its joint '{moving[0]}' moves. Read a drawer or a door with read_furniture")
        surfaces = [part.surface for part in _shape(urdf, urdf.base).parts]
        if mass := sum(urdf.numbers(one, "value", "0")[0] for one in urdf.root.iter("mass")):
            stated["mass"] = mass
        if (friction := urdf.root.find("link/contact/lateral_friction")) is not None:
            (stated["friction"],) = urdf.numbers(friction, "value", "0.8")
    else:
        surfaces = _surfaces(path)
    surfaces = [one._replace(vertices=scale * one.vertices) for one in surfaces]
    _check_size(path, Surface.joined(surfaces).vertices, f"read it with scale={scale / 1000:g}")
    centre = _centre_of_mass(surfaces)
    shape = Shape(tuple(Mesh(one._replace(vertices=one.vertices - centre)) for one in surfaces))
    return replace(Body(name or path.stem, shape, Pose.at(*centre)), **stated)  # type: ignore[arg-type]


def read_furniture(path: str | Path) -> list[Body]:
    """The fixed frame of a URDF, and then each of its drawers and doors, named as their links are.

    Each is shut where its joint is nearest 0. Its handle is the link on it with "handle" in its name.
    """
    urdf = Urdf(path)
    bodies = [Body(urdf.base, _shape(urdf, urdf.base), Pose(), 0.0)]
    _check_size(urdf.path, bodies[0].shape.corners, "give its meshes a scale of 0.001")
    for joint in (joint for joint in urdf.joints.values() if joint.kind != "fixed"):
        *before, _ = urdf.chain(joint.child)
        if joint.kind == "continuous" or any(one.kind != "fixed" for one in before):
            raise urdf.error(
                f"the joint '{joint.name}' must have limits, and join '{joint.child}' to the frame"
            )
        handles = [link for link in _fixed_to(urdf, joint.child) if "handle" in link.lower()]
        if not handles:
            raise urdf.error(f"'{joint.child}' has no handle: fix a link to it with 'handle' in its name")
        shut, opened = sorted(joint.limits, key=abs)
        handle = Shape(tuple(_parts(urdf, handles[0], _fixed_to(urdf, joint.child)[handles[0]])))
        way = Joint(_composed([*before, joint]), joint.axis, 1.0, joint.kind == "revolute", handle)
        way = way._replace(shut=way.pose(shut), travel=opened - shut)
        bodies.append(Body(joint.child, _shape(urdf, joint.child), way.shut, 0.0, joint=way))
    return bodies


def _surfaces(path: Path) -> list[Surface]:
    """The objects in a mesh file. Those that are not closed count as one, since they may be its faces."""
    tampura.require_extra("robotics", "trimesh", "reading a mesh")
    import trimesh

    if not path.is_file():
        raise tampura.InputError(f"{path}: there is no such file")
    kind = path.suffix[1:].lower()
    source: Path | io.StringIO = path
    if kind == "obj":  # trimesh takes only single spaces, and no lone carriage return
        source = io.StringIO("\n".join(" ".join(row.split()) for row in tampura.file_text(path).splitlines()))
    try:
        scene = trimesh.load_scene(
            source, kind, split_objects=True, group_material=False, skip_materials=True
        )
        found = [one for one in scene.dump() if isinstance(one, trimesh.Trimesh) and len(one.faces)]
    except Exception as error:
        raise tampura.InputError(f"{path}: cannot read it as a mesh: {error}") from None
    meshes = [trimesh.Trimesh(one.vertices, one.faces) for one in found]  # it drops what is not finite
    if not all(one.is_watertight for one in meshes):
        meshes = [trimesh.Trimesh(*Surface.joined([Surface(one.vertices, one.faces) for one in meshes]))]
    if not sum(len(one.faces) for one in meshes):
        raise tampura.InputError(f"{path}: it has no triangles with finite corners")
    for mesh in meshes:
        if not mesh.is_winding_consistent:
            mesh.fix_normals()
        if Surface(mesh.vertices - mesh.centroid, mesh.faces).volumes.sum() < 0:
            mesh.invert()
    return [Surface(np.array(one.vertices), np.array(one.faces)) for one in meshes]


def _check_size(path: Path, points: Array, remedy: str) -> None:
    centred = points - points.mean(axis=0)
    if (across := np.ptp(points, axis=0).max()) > _LARGEST:
        raise tampura.InputError(f"{path}: it is {across:.4g} m across. If it is in millimetres, {remedy}")
    if across < _SMALLEST:
        raise tampura.InputError(f"{path}: it is only {across * 1000:.2g} mm across. Is the scale right?")
    if np.linalg.eigvalsh(centred.T @ centred / len(points))[0] < (1e-4 * across) ** 2:
        raise tampura.InputError(f"{path}: it is flat, and a body needs a volume")


def _centre_of_mass(surfaces: list[Surface]) -> Array:
    """Of even density. A surface that encloses next to nothing is taken as a thin shell."""
    whole = Surface.joined(surfaces)
    middle = whole.vertices.mean(axis=0)
    whole = whole._replace(vertices=whole.vertices - middle)
    centres, areas = whole.vertices[whole.faces].mean(axis=1), np.linalg.norm(whole.areas, axis=1)
    if np.linalg.norm(whole.areas.sum(axis=0)) < 0.02 * areas.sum() and whole.volumes.sum() > 0:
        return middle + 0.75 * np.average(centres, axis=0, weights=whole.volumes)
    return middle + np.average(centres, axis=0, weights=areas)


def _fixed_to(urdf: Urdf, link: str) -> dict[str, Pose]:
    """The link and those that are rigidly joined below it, with their poses in its frame."""
    depth, found = len(urdf.chain(link)), {link: Pose()}
    for other in urdf.links:
        below = urdf.chain(other)[depth:]
        if below and below[0].parent == link and all(joint.kind == "fixed" for joint in below):
            found[other] = _composed(below)
    return found


def _composed(joints: list[UrdfJoint]) -> Pose:
    return joints[0].origin @ _composed(joints[1:]) if joints else Pose()


def _shape(urdf: Urdf, link: str) -> Shape:
    parts = [part for name, pose in _fixed_to(urdf, link).items() for part in _parts(urdf, name, pose)]
    if not parts:
        raise urdf.error(f"the link '{link}' has no geometry")
    return Shape(tuple(parts))


def _parts(urdf: Urdf, link: str, frame: Pose) -> Iterator[Part | Mesh]:
    """A link's collision geometry or, if it has none, what it looks like."""
    for element in urdf.links[link].findall("collision") or urdf.links[link].findall("visual"):
        pose = frame @ urdf.origin(element)
        for part in (part for form in element.findall("geometry/*") for part in _forms(urdf, form)):
            if isinstance(part, Part) and pose.angle(Pose()) < 1e-6:
                yield part._replace(centre=pose.position)
            else:
                yield Mesh(part.surface._replace(vertices=pose.apply(part.surface.vertices)))


def _forms(urdf: Urdf, form: Element) -> list[Part] | list[Mesh]:
    if form.tag == "mesh":
        scale = urdf.numbers(form, "scale", "1 1 1")
        order = slice(None, None, -1 if math.prod(scale) < 0 else 1)  # a mirror image is wound the other way
        return [
            Mesh(Surface(one.vertices * scale, one.faces[:, order])) for one in _surfaces(urdf.file_of(form))
        ]
    (radius,), (length,) = urdf.numbers(form, "radius", "0"), urdf.numbers(form, "length", "0")
    sizes = {"box": urdf.numbers(form, "size", "0 0 0"), "cylinder": (2 * radius, 2 * radius, length)}
    x, y, z = sizes.get(form.tag, (radius, radius, radius))
    if form.tag not in (*sizes, "sphere") or min(x, y, z) <= 0:
        raise urdf.error(f"its <{form.tag}> is not a mesh, nor a box, cylinder or sphere with a size above 0")
    if form.tag == "sphere":
        import trimesh

        return [Mesh(Surface.hull(trimesh.creation.icosphere(2, radius).vertices))]
    return [Part((x, y, z), is_round=form.tag == "cylinder")]
