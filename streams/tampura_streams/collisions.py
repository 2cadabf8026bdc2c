"""Distances between bodies, asked of the planning client without putting them in it."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from tampura_streams.bullet import Client, planning_client, pybullet
from tampura_streams.meshes import Surface
from tampura_streams.shapes import Body, Part, Shape


def _geometry(parts: tuple[Part, ...]) -> dict[str, Any]:
    """The keywords that describe these parts to PyBullet's functions for arrays of shapes."""
    return {
        "shapeTypes": [pybullet.GEOM_CYLINDER if part.is_round else pybullet.GEOM_BOX for part in parts],
        "halfExtents": [[side / 2 for side in part.size] for part in parts],
        "radii": [part.size[0] / 2 for part in parts],
        "lengths": [part.size[2] for part in parts],
    }


def collision_shape(client: Client, shape: Shape) -> int:
    """Create the shape in the client, and return its PyBullet id."""
    if parts := shape.primitives:
        centres = [part.centre for part in parts]
        return int(client.createCollisionShapeArray(**_geometry(parts), collisionFramePositions=centres))
    with _as_file(Surface.hull(piece) for mesh in shape.meshes for piece in mesh.pieces) as path:
        return int(client.createCollisionShape(pybullet.GEOM_MESH, fileName=path))


def visual_shape(client: Client, shape: Shape) -> int:
    """Create what the shape looks like in the client, and return its PyBullet id."""
    if parts := shape.primitives:
        centres = [part.centre for part in parts]
        return int(client.createVisualShapeArray(**_geometry(parts), visualFramePositions=centres))
    with _as_file([Surface.joined([mesh.surface for mesh in shape.meshes])]) as path:
        return int(client.createVisualShape(pybullet.GEOM_MESH, fileName=path))


@contextmanager
def _as_file(surfaces: Iterable[Surface]) -> Iterator[str]:
    """A temporary OBJ file, which is the only way to give PyBullet several convex hulls as one shape."""
    lines, first = [], 1
    for number, (vertices, faces) in enumerate(surfaces):
        lines += [f"o piece{number}", *(f"v {x:.6f} {y:.6f} {z:.6f}" for x, y, z in vertices.tolist())]
        lines += [f"f {a} {b} {c}" for a, b, c in (faces + first).tolist()]
        first += len(vertices)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "shape.obj")).write_text("\n".join(lines) + "\n")
        yield str(path)


@lru_cache(maxsize=4096)
def _planning_shape(shape: Shape) -> int:
    return collision_shape(planning_client(), shape)


def contacts(robot: int, body: Body, margin: float) -> list[int]:
    """The links of a robot in the planning client that are within the margin of the body."""
    points = planning_client().getClosestPoints(
        robot,
        -1,
        margin,
        collisionShapeB=_planning_shape(body.shape),
        collisionShapePositionB=body.pose.position,
        collisionShapeOrientationB=body.pose.orientation,
    )
    return [point[3] for point in points if point[8] < margin]


def touch(one: Body, other: Body, margin: float = 0.0) -> bool:
    """Whether two bodies are closer than the margin."""
    points = planning_client().getClosestPoints(
        -1,
        -1,
        max(margin, 0.0),
        collisionShapeA=_planning_shape(one.shape),
        collisionShapePositionA=one.pose.position,
        collisionShapeOrientationA=one.pose.orientation,
        collisionShapeB=_planning_shape(other.shape),
        collisionShapePositionB=other.pose.position,
        collisionShapeOrientationB=other.pose.orientation,
    )
    return any(point[8] < margin for point in points)
