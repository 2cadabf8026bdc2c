"""The level in a glass, from a camera's picture of it.

The liquid is found as in section V-B of the pouring paper: crop, blur, threshold in HSV, take the largest
blob. Its bounding box would count the ellipses of the surface and the floor as depth, so the aspect ratio is
taken between the centres of those ellipses.
"""

import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Picture = NDArray[np.uint8]
Array = NDArray[Any]
Region = tuple[int, int, int, int]
"""Left, top, width and height, in pixels."""

_SEARCH_SIZE, _GLASS_WIDTH = 320, 120  # larger pictures, and wider glasses, are shrunk to these
_SMALLEST = 16  # pixels of liquid, each way
_TOP_ROWS = np.arange(12)
_HUE_RANGE = 30  # degrees either way
_WALL_CONTRAST, _WALL_SIGNAL = 0.008, 4  # a share of the brightness a pixel, and a multiple of the noise


@dataclass(frozen=True)
class _Liquid:
    """The liquid's outline in a crop. `top` and `bottom` are the rows of its ellipses' centres."""

    top: float
    bottom: float
    left: Array
    """The line that gives the side's column from a row, for `np.polyval`."""
    right: Array

    @property
    def width(self) -> float:
        return float(np.polyval(self.right - self.left, self.top))

    @property
    def aspect(self) -> float:
        # Over the width at the surface, this stays proportional to the depth when the camera looks down.
        return (self.bottom - self.top) / self.width


class Gauge:
    """Reads the level of a dyed liquid in a straight, upright, transparent glass, from a fixed camera.

    `full` is an RGB picture of the full glass. `region` must hold the liquid wherever the glass is set down.
    Without it, the largest strongly coloured patch clear of the picture's edges is taken for the liquid.
    """

    def __init__(self, full: Picture, region: Region | None = None) -> None:
        _check(full, "the full picture")
        self._size = full.shape[:2]
        left, top, width, height = _checked(region, full)
        self.hue, (x, y, across, down) = _find_dye(full[top : top + height, left : left + width])
        """The liquid's hue, in degrees."""
        margin = round(0.6 * across)
        right, bottom = left + min(x + across + margin, width), top + min(y + down + margin, height)
        left, top = left + max(x - margin, 0), top + max(y - margin, 0)
        self.region: Region = (left, top, right - left, bottom - top)
        """The part of each picture that is read: the liquid and a margin, within the region given."""
        self._scale = min(_GLASS_WIDTH / across, 1)

        crop = self._crop(full)
        self._white = _border(crop).mean(axis=0) + 0.02
        tint = self._tint(crop)
        row, column = (round(self._scale * (min(at, margin) + n / 2)) for at, n in ((y, down), (x, across)))
        reach = round(self._scale * min(across, down) / 3)
        dyed = np.median(tint[row - reach : row + reach, column - reach : column + reach])
        self._threshold = float(dyed + tint.min()) / 2
        self._gap = 0.4 * self._scale * across
        box = _largest_blob(tint - self._threshold, self._gap)
        if box is None or not _clear_of_edges(box, tint):
            raise ValueError("the liquid in the full picture does not stand out from what is around it")
        self._full = _outline(tint, box)
        if not self._full.aspect > 0.1:
            raise ValueError("the coloured patch in the full picture is not shaped like liquid in a glass")
        above = _walls(crop, self._full, _TOP_ROWS, parts=1)
        # A tall glass, or a tight region, leaves no background to see above the rim.
        self._rim_inside = self._full.top > 0.4 * self._full.width and not any(
            max(map(abs, pair)) <= 2 for pair in above
        )

    def level(self, image: Picture) -> float | None:
        """The level in percent of full: 0.0 for an empty glass, and None if there is no glass.

        Raises ValueError, and does not guess, if much liquid shows but is cut off or of the wrong width.
        """
        _check(image, "the picture")
        if image.shape[:2] != self._size:
            raise ValueError(
                f"the picture's size is {image.shape[1]}×{image.shape[0]},"
                f" but the full picture's is {self._size[1]}×{self._size[0]}"
            )
        crop = self._crop(image)
        gains = self._white / (_border(crop).mean(axis=0) + 0.02)  # undo the light's colour and strength
        tint = self._tint(crop * gains)
        full = self._full
        # A shallow film is paler than the full glass, so it gets a second look.
        for threshold in (self._threshold, (self._threshold + tint.min()) / 2):
            box = _largest_blob(tint - threshold, self._gap)
            if box is not None and 0.75 < box[2] / full.width < 1.3 and _clear_of_edges(box, tint):
                return max(100 * _outline(tint, box).aspect / full.aspect, 0.0)
        if (tint > self._threshold).sum() > 0.1 * full.aspect * full.width**2:
            raise ValueError(
                "the liquid's colour is in the picture, but not in the glass's shape: the glass is"
                f" partly hidden, or too far from its place in the region {self.region}"
            )
        return 0.0 if self._has_glass(crop) else None

    def _has_glass(self, crop: Array) -> bool:
        rows = np.arange(max(round(self._full.top), 0), min(round(self._full.bottom), len(crop)))
        walls = _walls(crop, self._full, rows, parts=3)
        # Lines that carry on above the rim belong to the background.
        above = _walls(crop, self._full, _TOP_ROWS, parts=1) if self._rim_inside else set()
        return any(all(math.dist(pair, other) > 3 for other in above) for pair in walls)

    def _crop(self, image: Picture) -> Array:
        left, top, width, height = self.region
        crop = _shrink(image[top : top + height, left : left + width], self._scale)
        return cv2.GaussianBlur(crop.astype(np.float32) / 255, (0, 0), 0.8)

    def _tint(self, crop: Array) -> Array:
        """Saturation, faded out away from the liquid's hue, and never below the background's.

        Without that floor, the far edge of a table with the liquid's hue can pass for the surface.
        """
        hue, saturation = _hue_and_saturation(crop)
        tint = saturation * np.clip(2 - _hue_gap(hue, self.hue) / _HUE_RANGE, 0, 1)
        return np.maximum(tint, np.quantile(_border(tint), 0.85))


def _check(image: Picture, name: str) -> None:
    if not isinstance(image, np.ndarray) or image.dtype != np.uint8:
        raise ValueError(f"{name} must be a uint8 array, not {getattr(image, 'dtype', type(image).__name__)}")
    if image.ndim != 2 and (image.ndim != 3 or image.shape[2] not in (1, 3) or not image.size):
        raise ValueError(f"{name} must be RGB, of shape (height, width, 3), not {image.shape}")
    if image.ndim == 2 or (image == image[..., :1]).all():
        raise ValueError(f"{name} is grey, so no coloured liquid can show in it")


def _checked(region: Region | None, image: Picture) -> Region:
    rows, columns = image.shape[:2]
    if region is None:
        return 0, 0, columns, rows
    if len(region) != 4 or not all(isinstance(n, int | np.integer) for n in region) or min(region[2:]) < 1:
        raise ValueError(f"a region is left, top, and a positive width and height, in pixels, not {region}")
    left, top, width, height = map(int, region)
    if left < 0 or top < 0 or left + width > columns or top + height > rows:
        raise ValueError(f"the region {region} reaches outside the picture, which is {columns}×{rows}")
    return left, top, width, height


def _find_dye(image: Picture) -> tuple[float, Region]:
    """The liquid's hue and box. Tables and walls can be coloured too, but they run out of the picture."""
    scale = min(_SEARCH_SIZE / max(image.shape), 1)
    small = cv2.GaussianBlur(_shrink(image, scale).astype(np.float32) / 255, (0, 0), 1.5)
    hue, saturation = _hue_and_saturation(small)
    best, found = 0.0, None
    for centre in range(0, 360, _HUE_RANGE):
        near = _hue_gap(hue, centre) < _HUE_RANGE
        for least in (0.2, 0.3, 0.4, 0.5, 0.65):
            mask = near & (saturation > least)
            if mask.sum() < (_SMALLEST * scale) ** 2:
                continue
            _, labels, stats, _ = cv2.connectedComponentsWithStats(_join(mask, max(small.shape) / 10))
            for label in 1 + np.flatnonzero(stats[1:, 2:4].min(axis=1) >= max(_SMALLEST * scale, 8)):
                *box, area = stats[label].tolist()
                score = least * area**2 / (box[2] * box[3])  # strong, large, and filling its box
                if score > best and _clear_of_edges(tuple(box), mask):
                    best, found = score, (hue[mask & (labels == label)], box)
    if found is None:
        raise ValueError(
            "no coloured liquid in the full picture: expected a patch of one strong colour, at least"
            f" {_SMALLEST} pixels each way, clear of the edges of the picture or region"
        )
    left, top, width, height = (round(n / scale) for n in found[1])
    mean = np.angle(np.exp(1j * np.radians(found[0])).mean(), deg=True)
    return float(mean % 360), (left, top, width, height)


def _join(mask: Array, gap: float) -> Array:
    """Fill sideways gaps, since highlights cut the liquid into upright strips."""
    half = max(round(gap / 2), 1)
    padded = np.pad(mask.astype(np.uint8), ((0, 0), (half + 1, half + 1)))
    joined = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((1, 2 * half + 1), np.uint8))
    return joined[:, half + 1 : -half - 1]


def _largest_blob(excess: Array, gap: float) -> Region | None:
    """The box of the largest blob above zero, less the faint stain that the liquid casts beside itself."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(_join(excess > 0, gap))
    if count == 1:
        return None
    blob = labels == 1 + stats[1:, 4].argmax()
    amounts = (blob * np.maximum(excess, 0)).sum(axis=0)
    columns = np.flatnonzero(amounts > 0.15 * np.quantile(amounts[amounts > 0], 0.8))
    rows = np.flatnonzero(blob[:, columns].any(axis=1))
    return int(columns[0]), int(rows[0]), int(np.ptp(columns)) + 1, int(np.ptp(rows)) + 1


def _outline(tint: Array, box: Region) -> _Liquid:
    left, top, width, height = box
    down, across = np.gradient(tint)
    rows = range(max(top - 3, 0), min(top + height + 3, len(tint)))
    sides = np.array([0, left - 0.5]), np.array([0, left + width - 0.5])
    surface, floor = _arc(down, rows, *sides), _arc(-down, rows, *sides)
    inwards = np.arange(-width // 5, width // 3)
    for _ in range(2):  # the sides run between the arcs, and the arcs between the sides
        straight = np.arange(max(round(surface) + 2, top), min(round(floor) - 1, top + height))
        if len(straight) < width / 10:
            break
        sides = _side(across, straight, left + inwards), _side(-across, straight, left + width - 1 - inwards)
        surface, floor = _arc(down, rows, *sides), _arc(-down, rows, *sides)
    return _Liquid(surface, floor, *sides)


def _arc(edges: Array, rows: range, left: Array, right: Array) -> float:
    """The row of the centre of the half ellipse, from side to side, that has the strongest edge.

    The near and the far half share their centre, so it does not matter which of them shows better.
    """
    offsets = np.linspace(-0.92, 0.92, 47)
    bulge = np.sqrt(1 - offsets**2)
    centres = np.array(rows)
    starts, ends = np.polyval(left, centres)[:, None], np.polyval(right, centres)[:, None]
    columns = np.rint(starts + (ends - starts) * (offsets + 1) / 2).astype(int).clip(0, edges.shape[1] - 1)
    drops = np.arange(-0.3, 0.35, 0.01)[:, None, None] * (ends - starts).mean() * bulge
    arcs = np.rint(centres[:, None] + drops).astype(int).clip(0, len(edges) - 1)
    drop, centre = np.unravel_index(edges[arcs, columns].sum(axis=2).argmax(), arcs.shape[:2])
    found, strengths = _peaks(edges.T[columns[centre]], arcs[drop, centre], 3)
    exact = (2 * columns[centre] - starts[centre] - ends[centre]) / (ends[centre] - starts[centre])
    terms = np.column_stack([np.ones_like(exact), exact, np.sqrt(np.maximum(1 - exact**2, 0))])
    return float(_fit(terms, found, strengths)[0])


def _side(edges: Array, rows: Array, columns: Array) -> Array:
    """The first straight edge met along `columns`. A highlight further in may well be stronger."""
    leans = np.linspace(-0.15, 0.15, 21)[:, None] * (rows - rows.mean())
    lines = np.rint(columns[:, None, None] + leans).astype(int).clip(0, edges.shape[1] - 1)
    totals = edges[rows, lines].sum(axis=2)
    best = totals.max(axis=1)
    first = ((best >= 0.3 * best.max()) & (best >= np.append(best[1:], 0))).argmax()
    found, strengths = _peaks(edges[rows], lines[first, totals[first].argmax()], 2)
    return _fit(np.column_stack([rows, np.ones(len(rows))]), found, strengths)


def _peaks(profiles: Array, guesses: Array, reach: int) -> tuple[Array, Array]:
    """Where each profile peaks near its guess, to a fraction of a pixel, and how high."""
    each = np.arange(len(profiles))
    near = (guesses[:, None] + np.arange(-reach, reach + 1)).clip(1, profiles.shape[1] - 2)
    at = near[each, profiles[each[:, None], near].argmax(axis=1)]
    before, peak, after = (profiles[each, at + step] for step in (-1, 0, 1))
    shift = (after - before) / np.maximum(4 * peak - 2 * before - 2 * after, 1e-6)
    return at + shift.clip(-0.5, 0.5), np.maximum(peak, 1e-6)


def _fit(terms: Array, values: Array, strengths: Array) -> Array:
    """Least squares that gives up on weak edges and on those far from the rest."""
    weights = strengths
    for _ in range(6):
        solution = np.linalg.lstsq(terms * weights[:, None], values * weights, rcond=None)[0]
        weights = strengths / np.hypot(1, (terms @ solution - values) / 0.4)
    return solution


def _walls(crop: Array, full: _Liquid, rows: Array, parts: int) -> set[tuple[int, int]]:
    """Pairs of edges, spaced and leaning like the full glass's sides, that show in every part of the rows.

    Each edge is given by its shift from that side.
    """
    edges = np.gradient(np.log(crop.mean(axis=2) + 0.05), axis=1)
    shifts = np.arange(-round(0.6 * full.width), round(0.6 * full.width) + 1)
    noise = 3 * np.median(np.abs(edges)) * np.sqrt(parts / len(rows))  # of the median along a part
    seen = []
    for side in (full.left, full.right):
        columns = np.rint(np.polyval(side, rows)).astype(int)[:, None] + shifts
        along = edges[rows[:, None], columns.clip(0, edges.shape[1] - 1)]
        contrast = np.abs([np.median(part, axis=0) for part in np.array_split(along, min(parts, len(rows)))])
        strong = (contrast > max(_WALL_CONTRAST, _WALL_SIGNAL * noise)).astype(np.uint8)
        seen.append(shifts[cv2.dilate(strong, np.ones((1, 3), np.uint8)).all(axis=0)].tolist())
    return {(left, right) for left in seen[0] for right in seen[1] if abs(left - right) < 0.1 * full.width}


def _hue_and_saturation(colours: Array) -> tuple[Array, Array]:
    hue, saturation, value = cv2.split(cv2.cvtColor(colours, cv2.COLOR_RGB2HSV))
    return hue, saturation * np.minimum(value / 0.15, 1)  # in the dark, noise looks saturated


def _hue_gap(hue: Array, other: float) -> Array:
    gap = np.abs(hue - other)
    return np.minimum(gap, 360 - gap)


def _shrink(image: Picture, scale: float) -> Array:
    size = max(round(image.shape[1] * scale), 1), max(round(image.shape[0] * scale), 1)
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def _border(image: Array) -> Array:
    return np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])


def _clear_of_edges(box: Region, image: Array) -> bool:
    left, top, width, height = box
    return left > 0 and top > 0 and left + width < image.shape[1] and top + height < image.shape[0]
