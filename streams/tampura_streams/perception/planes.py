"""The level surface that objects stand on, found in a depth image by RANSAC."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import tampura
from tampura_streams.cameras import Image, Mask
from tampura_streams.meshes import planes
from tampura_streams.poses import Array, Pose

LEAST_NOISE = 0.0005

_POINTS, _TRIALS, _PLANES = 2500, 250, 3
_ASKEW = math.radians(15)  # from the vertical, where the camera's pose is known
_EDGE_ON = 0.03  # a plane that passes nearer than this to the camera
_LEAST_SHARE = 0.04  # of the pixels
_FURNITURE, _LEAST_AREA = 0.2, 0.06  # a surface this far above another, and this large, is a table on a floor
_ROLLED = 1 / 3  # what a plane's pixels count for if it can be level only with the camera on its side
_COARSEST_GRAIN = 6.0
_COARSE = 160  # pixels across, for finding where a plane extends


class Support(NamedTuple):
    """A surface: the points with `normal · point = offset`, and the `sides` of its convex outline in x and y.

    `noise` is the standard deviation of its points across it, and `grain` the pixels over which that is
    alike.
    """

    normal: Array
    offset: float
    noise: float
    grain: float
    sides: Array

    @classmethod
    def level(cls, height: float = 0.0, *, noise: float = LEAST_NOISE) -> "Support":
        """A surface that is known beforehand, and has no edge."""
        return cls(np.array([0.0, 0.0, 1.0]), height, noise, 0.0, np.array([[0.0, 0.0, -1.0]]))

    def heights(self, points: Array) -> Array:
        """How far each point is above it."""
        return points @ self.normal - self.offset

    def height_at(self, place: Array) -> float:
        """Its z over a place."""
        return float((self.offset - place[:2] @ self.normal[:2]) / self.normal[2])

    def beyond(self, points: Array) -> Array:
        """How far each point is outside its outline, seen from above."""
        return (points[..., :2] @ self.sides[:, :2].T + self.sides[:, 2]).max(axis=-1)


class _Plane(NamedTuple):
    normal: Array
    offset: float
    points: Array
    """Those of the connected regions in which it shows."""
    noise: float
    grain: float


def find_support(image: Image, ignored: Mask | None = None) -> Support | None:
    """The table: the level plane with the most pixels, unless that is the floor under another."""
    if (plane := _table(image, ignored, is_level=True)) is None:
        return None
    return Support(plane.normal, plane.offset, plane.noise, plane.grain, planes(plane.points[:, :2]))


def needed_support(image: Image, ignored: Mask | None = None) -> Support:
    """The table, which must show."""
    if (support := find_support(image, ignored)) is None:
        raise tampura.InputError(
            "the image shows no level surface. If a table is in view, the camera's pose is wrong: it must "
            "be in a world whose z axis points up, with its own z ahead, x to the right and y down"
        )
    return support


def levelled(image: Image) -> Pose | None:
    """The pose of a camera at the origin in a frame on the table below it, whose x axis points ahead."""
    if (plane := _table(image, None, is_level=False)) is None:
        return None
    ahead = (0.0, 0.0, 1.0) - plane.normal[2] * plane.normal
    if np.linalg.norm(ahead) < 0.3:  # it looks straight down
        ahead = np.cross(plane.normal, (1.0, 0.0, 0.0))
    ahead /= np.linalg.norm(ahead)
    return Pose.of([ahead, np.cross(plane.normal, ahead), plane.normal], (0.0, 0.0, -plane.offset))


def _table(image: Image, ignored: Mask | None, *, is_level: bool) -> _Plane | None:
    step = math.ceil(max(image.depths.shape) / _COARSE)
    depths, eye = image.depths[::step, ::step], np.array(image.camera.pose.position)
    is_open = np.isfinite(depths) if ignored is None else np.isfinite(depths) & ~ignored[::step, ::step]
    is_hole, depths = np.isnan(depths), np.where(is_open, depths, 1.0)
    cloud = eye + image.camera.rays[::step, ::step] * depths[..., None]
    rng, found = np.random.default_rng(0), list[_Plane]()
    tolerances, least = 0.003 + 0.004 * depths**2, max(_LEAST_SHARE * is_open.sum(), 30)
    while len(found) < _PLANES and is_open.sum() > least:
        chosen = rng.choice(np.flatnonzero(is_open), _POINTS)
        points, within = cloud.reshape(-1, 3)[chosen], tolerances.ravel()[chosen]
        first, second, third = rng.choice(points, (3, _TRIALS))
        normals = np.cross(second - first, third - first)
        normals *= (
            np.sign(((eye - first) * normals).sum(axis=1)) / (np.linalg.norm(normals, axis=1) + 1e-12)
        )[:, None]
        offsets = (first * normals).sum(axis=1)
        may_be_up = normals @ eye - offsets > _EDGE_ON
        may_be_up &= normals[:, 2] > (math.cos(_ASKEW) if is_level else -np.inf)
        votes = (np.abs(points @ normals.T - offsets) < within[:, None]).sum(axis=0) * may_be_up
        if votes.max() / _POINTS * is_open.sum() < least:
            break
        normal, offset = normals[votes.argmax()], offsets[votes.argmax()]
        for _ in range(3):
            is_on = _main_regions(is_open & (np.abs(cloud @ normal - offset) < tolerances), is_hole)
            normal, offset = _fitted(cloud[is_on], 1 / tolerances[is_on], normal)
        heights = cloud @ normal - offset
        noise = max(LEAST_NOISE, 1.48 * float(np.median(np.abs(heights[is_on]))))
        grain = max(_grain(heights, is_on), _grain(heights.T, is_on.T))
        found.append(_Plane(normal, offset, cloud[is_on], noise, step * grain))
        is_open &= np.abs(heights) > 2 * tolerances
    tables = [plane for plane in found if not any(_stands_on(other, plane) for other in found)]
    return max(
        tables,
        key=lambda one: len(one.points) * (1 if is_level or _is_upright(one.normal) else _ROLLED),
        default=None,
    )


def _is_upright(up: Array) -> bool:
    """Whether a camera is held in the usual way, if this direction in its frame is up."""
    x, y, z = up
    return bool(y < 0.25 and abs(x) < 0.7 and y + z < -0.3)


def _main_regions(mask: Mask, is_hole: Mask) -> Mask:
    """The connected regions that are not much smaller than the largest.

    The rest are other things at that height.
    """
    filled = mask | (is_hole & ndimage.binary_dilation(mask))
    labels = mask * ndimage.label(ndimage.binary_opening(filled) if mask.sum() > 500 else filled)[0]
    sizes = np.bincount(labels.ravel(), minlength=2)[1:]
    return np.append(False, sizes >= 0.15 * sizes.max())[labels] if sizes.any() else mask


def _fitted(points: Array, weights: Array, near: Array) -> tuple[Array, float]:
    """The plane of least squares, without the points that are far from it, such as the feet of objects."""
    kept = weights
    for _ in range(3):
        middle = np.average(points, axis=0, weights=kept**2)
        normal = np.linalg.eigh((scaled := (points - middle) * kept[:, None]).T @ scaled)[1][:, 0]
        misses = np.abs((points - middle) @ normal) * weights
        kept = weights * (misses <= 4 * np.median(misses) + 1e-9)
    normal *= np.sign(normal @ near) or 1.0
    return normal, float(middle @ normal)


def _grain(heights: Array, is_on: Mask) -> float:
    """The correlation length of the errors along rows, in cells.

    A stereo camera errs in blobs as large as its window.
    """
    is_pair = is_on[:, 1:] & is_on[:, :-1]
    left, right = heights[:, :-1][is_pair], heights[:, 1:][is_pair]
    correlation = left @ right / (left @ left + (len(left) + 1) * LEAST_NOISE**2 / 4)
    return (
        min(_COARSEST_GRAIN, 1 / math.sqrt(max(1e-6, -math.log(correlation)))) if correlation > 0.5 else 0.0
    )


def _stands_on(upper: _Plane, lower: _Plane) -> bool:
    if upper.normal @ lower.normal < math.cos(_ASKEW):
        return False
    is_high = np.median(upper.points @ lower.normal) - lower.offset > _FURNITURE
    spreads = np.linalg.eigvalsh(np.cov(upper.points.T))[1:]
    return bool(
        is_high and 12 * math.sqrt(spreads.prod()) > _LEAST_AREA and len(upper.points) > len(lower.points) / 4
    )
