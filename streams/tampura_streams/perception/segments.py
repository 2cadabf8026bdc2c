"""The objects on a table, as clusters of a depth image's points."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import tampura
from tampura_streams.cameras import Image, Mask
from tampura_streams.meshes import planes
from tampura_streams.perception.planes import Support, needed_support
from tampura_streams.poses import Array, Pose
from tampura_streams.shapes import Body, Shape

_LOWEST, _HIGHEST = 0.006, 0.6  # of a point on an object, over the table
_LINK, _LINK_PIXELS = 0.006, 3.5  # neighbours are joined within so many metres, or so many pixels' widths
_LINK_NOISES = 3  # or so many standard deviations
_LEAST_AREA, _FEWEST = 1.5e-4, 6  # square metres and pixels
_SLIVER, _NEAR = 0.15, 0.03  # a piece with this share of another's pixels, and this near, belongs to it
_SHARED = 0.4  # of a piece that lies over another's outline, if both are one object
_BLOBS = 6  # an object stands out as much as a patch of the lowest points that is so many grains wide
_OVERHANG = 0.03
_MARGIN = 0.002


@dataclass(frozen=True, eq=False)
class Segment:
    """The pixels of one object, which stands on the `support`.

    A detector may give `probabilities` of its class.
    """

    image: Image
    mask: Mask
    support: Support
    probabilities: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def points(self) -> Array:
        """Its point cloud."""
        return self.image.points(self.mask)

    @cached_property
    def floor(self) -> float:
        """The height of the table under it."""
        return self.support.height_at(self.points.mean(axis=0))

    def body(self, name: str) -> Body:
        """A conservative body for an unknown object: an upright prism over its points and what they may hide.

        Its top is taken to go on behind what shows, as deep as it is wide, except where that space is seen
        empty.
        """
        points, top = self.points, float(self.points[:, 2].max())
        away = (points.mean(axis=0) - self.image.camera.pose.position) * (1, 1, 0)
        away /= np.linalg.norm(away) + 1e-9
        deepest = (points @ away).min() + np.ptp(points @ np.cross(away, (0, 0, 1)))
        upper = points[points[:, 2] > top - (top - self.floor) / 4]
        moved, hidden = upper[:: len(upper) // 300 + 1], []
        while len(moved):
            moved = moved + 0.004 * away
            hidden.append(moved := moved[(moved @ away < deepest) & ~self.image.shows(moved)])
        outline = Shape.hull(np.vstack([points, points - (0, 0, 0.01), *hidden])).corners[:, :2]
        outline = (outline[:, None] + _MARGIN * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])).reshape(-1, 2)
        prism = np.vstack([np.insert(outline, 2, z, axis=1) for z in (self.floor, top + _MARGIN)])
        middle = (prism.min(axis=0) + prism.max(axis=0)) / 2
        return Body(name, Shape.hull(prism - middle), Pose.at(*middle))


class Detection(NamedTuple):
    """What a detector has found: a mask of the object or its box, and the probability of each class."""

    mask: Mask
    probabilities: Mapping[str, float]


Detector = Callable[[Image, Sequence[Segment]], Iterable[Detection]]
"""It is given the image, and the segments that geometry has found, which it may ignore."""


def segment(
    image: Image,
    *,
    known: Iterable[Body] = (),
    detector: Detector | None = None,
    support: Support | None = None,
) -> list[Segment]:
    """The objects on the table, the largest first. `known` bodies, such as an arm's boxes, are left out.

    A detector names the objects, and parts those that touch. The table is found unless it is given.
    """
    ignored = image.covered([body for body in known if not _is_below(body, support)], _LOWEST)
    support = support or needed_support(image, ignored)
    segments = clusters(image, support, np.isfinite(image.depths) & ~ignored)
    return named(segments, list(detector(image, segments))) if detector else segments


def clusters(image: Image, support: Support, mask: Mask) -> list[Segment]:
    """The objects among these pixels: connected pieces above the support, joined where they must be one."""
    lowest, mask = max(_LOWEST, 4 * support.noise), mask.copy()
    heights = support.heights(image.points(mask))
    mask[mask] = is_above = (heights > lowest) & (heights < _HIGHEST)
    points, heights, widths = image.points(mask), heights[is_above], image.depths[mask] / image.camera.lens.fx
    if not len(points):
        return []
    links = np.maximum(max(_LINK, _LINK_NOISES * support.noise), _LINK_PIXELS * widths)
    pieces = _connected(mask, np.isnan(image.depths), points, links)
    order = np.argsort(pieces, kind="stable")
    groups = [one for one in np.split(order, np.flatnonzero(np.diff(pieces[order])) + 1) if len(one) > 2]
    groups = [one for one in groups if np.median(support.beyond(points[one])) < _OVERHANG]
    segments, pixels = [], np.flatnonzero(mask)
    for group in _joined(sorted(groups, key=len, reverse=True), points):
        top = float(np.quantile(heights[group], 0.9))
        is_large = len(group) >= _FEWEST and (widths[group] ** 2).sum() > _LEAST_AREA
        is_clear = ((heights[group] / lowest) ** 2).sum() > (_BLOBS * support.grain) ** 2
        if is_large and is_clear and top > 1.75 * lowest:
            is_high = heights[group] > min(0.4 * top, 3 * lowest)
            reach = 2 * links[group[0]]
            gaps = KDTree(points[group[is_high], :2]).query(
                points[group[~is_high], :2], distance_upper_bound=reach
            )[0]
            # The lowest points that are not under higher ones are a warped table around it.
            group = np.append(group[is_high], group[~is_high][gaps < reach])
            own = np.zeros(mask.shape, bool)
            own.flat[pixels[group]] = True
            segments.append(Segment(image, own, support))
    return segments


def _is_below(body: Body, support: Support | None) -> bool:
    """Whether it may be the table itself, which must stay in the image."""
    return (
        not body.mass
        and body.box_corners()[:, 2].max()
        < (support.height_at(np.array(body.pose.position)) if support else 0.0) + _LOWEST
    )


def _connected(mask: Mask, is_hole: Mask, points: Array, links: Array) -> NDArray[np.intp]:
    """The number of each pixel's piece. Neighbours, also across holes, join if their points are near."""
    numbers = np.full(mask.shape, -1)
    numbers[mask] = np.arange(len(points))
    by_rows, by_columns = numbers[~is_hole], numbers.T[~is_hole.T]
    pairs = np.hstack([[line[:-1], line[1:]] for line in (by_rows, by_columns)])
    one, other = pairs[:, pairs.min(axis=0) >= 0]
    is_near = np.linalg.norm(points[one] - points[other], axis=1) < links[one]
    graph = coo_array((np.ones(is_near.sum()), (one[is_near], other[is_near])), (len(points),) * 2)
    return connected_components(graph, directed=False)[1]


def _joined(groups: list[NDArray[np.intp]], points: Array) -> list[NDArray[np.intp]]:
    """Join each piece, the largest first, to an earlier one that it lies over, or is a sliver of."""
    wholes: list[tuple[list[NDArray[np.intp]], Array, KDTree]] = []
    for group in groups:
        own = points[group[:: len(group) // 200 + 1], :2]
        scores = []
        for members, sides, tree in wholes:
            shared = ((own @ sides[:, :2].T + sides[:, 2]).max(axis=1) < _LINK).mean()
            gap = (
                np.median(tree.query(own, distance_upper_bound=_NEAR)[0])
                if len(group) < _SLIVER * len(members[0])
                else np.inf
            )
            scores.append(shared if shared > _SHARED else _SHARED * (1 - gap / _NEAR))
        if max(scores, default=0) > 0:
            wholes[int(np.argmax(scores))][0].append(group)
        else:
            wholes.append(([group], planes(np.vstack([own, own + 1e-4])), KDTree(own)))
    return [np.concatenate(members) for members, _, _ in wholes]


def _checked(found: Detection, image: Image) -> Detection:
    mask = np.asarray(found.mask)
    if mask.shape != image.depths.shape:
        raise tampura.InputError(
            f"a detection's mask must have the image's shape {image.depths.shape}, and has {mask.shape}"
        )
    return found._replace(mask=mask > 0.5)


def named(segments: list[Segment], detections: list[Detection]) -> list[Segment]:
    """Each detection goes to the segment that it fits best. Several that are apart divide it between them."""
    claims: list[list[Detection]] = [[] for _ in segments]
    detections = [_checked(one, segments[0].image) for one in detections if segments]
    for found in sorted(detections, key=lambda one: -max(one.probabilities.values(), default=0)):
        fits = [(found.mask & one.mask).sum() / (found.mask | one.mask).sum() for one in segments]
        if max(fits, default=0) > 0.15:
            own, rivals = found.mask & segments[best := int(np.argmax(fits))].mask, claims[best]
            if all((own & one.mask).sum() < 0.3 * min(own.sum(), one.mask.sum()) for one in rivals):
                rivals.append(found._replace(mask=own))
    divided = []
    for whole, claimed in zip(segments, claims, strict=True):
        cores = [whole.image.points(one.mask & (sum(c.mask for c in claimed) == 1)) for one in claimed]
        gaps = (
            [KDTree(core).query(whole.points)[0] for core in cores]
            if len(claimed) > 1
            else [0 * whole.points[:, 0]]
        )
        for number, probabilities in enumerate([one.probabilities for one in claimed] or [{}]):
            mask = whole.mask.copy()
            mask[mask] = np.argmin(gaps, axis=0) == number
            divided += [replace(whole, mask=mask, probabilities=probabilities)] * bool(mask.any())
    return divided
