"""What is worked out once for a shape's surface: points on it, the nearest of those, and how it can rest."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tampura_streams.meshes import Surface
from tampura_streams.poses import Array, Pose
from tampura_streams.shapes import Shape

_POINTS, _CELLS, _GLANCES = 6000, 40, 3
_LEAST_PROBABILITY, _MOST_RESTS = 0.002, 40


class Rest(NamedTuple):
    """A stable pose on the plane z = 0, over the origin, and how probably a dropped body ends in it."""

    pose: Pose
    probability: float


@lru_cache(maxsize=256)
def rests(shape: Shape) -> tuple[Rest, ...]:
    """The poses in which the shape lies still on a level surface, the likeliest first."""
    import trimesh

    hull = trimesh.Trimesh(shape.corners).convex_hull
    matrices, chances = trimesh.poses.compute_stable_poses(hull, np.zeros(3), threshold=_LEAST_PROBABILITY)
    turns = [Pose.of(matrix[:3, :3]) for matrix in matrices[:_MOST_RESTS]]
    shares = chances[:_MOST_RESTS] / chances[:_MOST_RESTS].sum()
    poses = [turn.shifted(z=-turn.apply(shape.corners)[:, 2].min()) for turn in turns]
    return tuple(map(Rest, poses, shares.tolist()))


@lru_cache(maxsize=256)
def samples(shape: Shape) -> tuple[Array, Array]:
    """Points spread over the surface, in random order, and their normals. None is shut in by other parts."""
    surface, rng = Surface.joined([part.surface for part in shape.parts]), np.random.default_rng(0)
    areas = np.linalg.norm(surface.areas, axis=1)
    chosen = rng.choice(len(areas), _POINTS, p=areas / areas.sum())
    points = np.einsum(
        "ij,ijk->ik", rng.dirichlet((1, 1, 1), _POINTS), surface.vertices[surface.faces[chosen]]
    )
    normals = surface.areas[chosen] / areas[chosen, None]
    if len(shape.parts) == 1:
        return points, normals
    ways = normals + 0.5 * rng.standard_normal((_GLANCES, *normals.shape)).clip(-1, 1)
    is_open = np.isinf(shape.cast(points + 2e-4 * normals, ways)[0]).any(axis=0)
    return points[is_open], normals[is_open]


def nearest(shape: Shape, points: Array) -> NDArray[np.intp]:
    """For each point in the shape's frame, the index of about the nearest of its `samples`."""
    low, side, grid = _grid(shape)
    x, y, z = np.moveaxis(
        np.clip((points - low) / side, 0, np.subtract(grid.shape, 1)).astype(np.intp), -1, 0
    )
    return grid[x, y, z]


@lru_cache(maxsize=64)
def _grid(shape: Shape) -> tuple[Array, float, NDArray[np.intp]]:
    """A corner, the side of a voxel, and each voxel's nearest sample."""
    from scipy.ndimage import distance_transform_edt

    side = max(shape.size) / _CELLS
    low, points = shape.bounds[0] - 4 * side, samples(shape)[0]
    grid = np.full((np.divide(shape.size, side) + 9).astype(int), -1)
    grid[tuple(((points - low) / side).astype(int).T)] = np.arange(len(points))
    return (
        low,
        side,
        grid[tuple(distance_transform_edt(grid < 0, return_distances=False, return_indices=True))],
    )
