"""Triangle meshes as parts of a shape: rays through them, and their convex pieces."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

import tampura
from tampura_streams.poses import Array, Vector

_CONVEX = 0.85  # the least share of its hull that a solid fills, to count as convex
_FAR = 2.0  # metres from which a ray is cast back, to find where it leaves


class Surface(NamedTuple):
    """Triangles, each wound anticlockwise as seen from outside."""

    vertices: Array
    faces: NDArray[np.intp]

    @classmethod
    def hull(cls, points: ArrayLike) -> Self:
        """The convex hull of the points."""
        from scipy.spatial import ConvexHull

        hull = ConvexHull(np.asarray(points), qhull_options="QJ")
        kept, faces = np.unique(hull.simplices, return_inverse=True)
        own = cls(hull.points[kept], faces.reshape(-1, 3))
        is_inward = np.einsum("ij,ij->i", own.areas, hull.equations[:, :3]) < 0
        own.faces[is_inward] = own.faces[is_inward, ::-1]
        return own

    @classmethod
    def joined(cls, surfaces: Sequence["Surface"]) -> Self:
        """All the triangles of several surfaces."""
        firsts = np.cumsum([0, *(len(one.vertices) for one in surfaces)])
        faces = [one.faces + first for one, first in zip(surfaces, firsts, strict=False)]
        return cls(np.vstack([one.vertices for one in surfaces]), np.vstack(faces))

    @property
    def areas(self) -> Array:
        """Each triangle's outward normal, times its area."""
        first, second, third = self.vertices[self.faces.T]
        return np.cross(second - first, third - first) / 2

    @property
    def volumes(self) -> Array:
        """The signed volume between each triangle and the origin.

        Of a closed surface, they sum to its own.
        """
        return np.einsum("ij,ij->i", self.areas, self.vertices[self.faces[:, 0]]) / 3


@dataclass(frozen=True)
class Mesh:
    """A part of any form. Two are equal if their triangles are."""

    surface: Surface = field(compare=False, repr=False)
    digest: str = field(init=False)
    is_round = False

    def __post_init__(self) -> None:
        content = self.surface.vertices.tobytes() + self.surface.faces.tobytes()
        object.__setattr__(self, "digest", hashlib.blake2b(content, digest_size=8).hexdigest())

    @cached_property
    def size(self) -> Vector:
        """The sides of its bounding box."""
        return tuple(np.ptp(self.surface.vertices, axis=0).tolist())

    @cached_property
    def centre(self) -> Vector:
        """The middle of its bounding box."""
        return tuple((self.surface.vertices.min(axis=0) + np.divide(self.size, 2)).tolist())

    @cached_property
    def planes(self) -> Array:
        """The `planes` of its convex hull."""
        return planes(self.surface.vertices)

    @cached_property
    def pieces(self) -> list[Array]:
        """The corners of convex pieces that together stand for it in collisions.

        V-HACD splits a hollow one.
        """
        hull = Surface.hull(self.surface.vertices)
        if self.surface.volumes.sum() > _CONVEX * hull.volumes.sum():
            return [hull.vertices]
        tampura.require_extra("robotics", "vhacdx", "a mesh that is not convex")
        import trimesh

        options = {"maxConvexHulls": 24, "resolution": 50_000, "asyncACD": False}
        found = trimesh.decomposition.convex_decomposition(trimesh.Trimesh(*self.surface), **options)
        return [piece["vertices"] for piece in found]

    def spans(self, origin: Array, directions: Array) -> tuple[Array, Array]:
        """Where each line first enters and last leaves, in lengths of its direction. A miss leaves first."""
        far = _FAR / np.linalg.norm(directions, axis=-1)
        way = far[..., None] * directions
        enter = ranges((self,), origin - way, directions) - far
        return enter, far - ranges((self,), origin + way, -directions)


def planes(points: Array) -> Array:
    """The sides of the points' convex hull, in 2D or 3D: each an outward normal and an offset."""
    from scipy.spatial import ConvexHull

    return np.unique(ConvexHull(points, qhull_options="QJ").equations.round(5), axis=0)


def ranges(meshes: tuple[Mesh, ...], origins: Array, directions: Array) -> Array:
    """How far each ray goes until it meets a mesh, in lengths of its direction. A miss is infinite."""
    shape, flat = _flattened(origins, directions)
    found = _ray_tracer(meshes).run(*flat, query="DISTANCE").reshape(shape)
    return np.where(found < 1e9, found, np.inf).astype(float)


def cast(meshes: tuple[Mesh, ...], origins: Array, directions: Array) -> tuple[Array, Array]:
    """The `ranges`, and the outward normals where the rays meet a mesh."""
    shape, flat = _flattened(origins, directions)
    found = _ray_tracer(meshes).run(*flat, output=1)
    is_hit = found["primID"] >= 0
    normals = np.where(is_hit[:, None], found["Ng"], 1.0)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30
    return np.where(is_hit, found["tfar"], np.inf).reshape(shape), normals.reshape(*shape, 3)


def _flattened(origins: Array, directions: Array) -> tuple[tuple[int, ...], list[NDArray[np.float32]]]:
    both = np.broadcast_arrays(origins, directions)
    return both[0].shape[:-1], [np.array(one, np.float32, order="C").reshape(-1, 3) for one in both]


@lru_cache(maxsize=512)
def _ray_tracer(meshes: tuple[Mesh, ...]) -> Any:
    tampura.require_extra("robotics", "embreex", "a ray through a mesh")
    from embreex import mesh_construction, rtcore_scene

    scene, (vertices, faces) = rtcore_scene.EmbreeScene(), Surface.joined([one.surface for one in meshes])
    mesh_construction.TriangleMesh(scene, vertices.astype(np.float32), faces.astype(np.int32))
    return scene
