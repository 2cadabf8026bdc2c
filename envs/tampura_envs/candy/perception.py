"""From depth images to the cup's place, the obstacles, the box and the candy's surface (Fig. 2)."""

from collections.abc import Callable, Sequence
from functools import cache
from math import atan2, hypot
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tampura_envs.candy.scenes import (
    BOX_LENGTH,
    BOX_WIDTH,
    CUP_HEIGHT,
    CUP_RADIUS,
    MEAN_ERROR,
    Block,
    CandyBox,
    Place,
    Scene,
)
from tampura_streams import Image, Recogniser, Segment, segment

Points = NDArray[np.float64]
Detector = Callable[[Image, Generator], Place | None]
"""It says roughly where the cup is, if it shows."""

_PLANE, _FEWEST, _CROP = 0.01, 8, 0.07
_TALLEST = 0.215  # only the arm is higher
_CLASSES = ("", "robot", "cup")


@cache
def recogniser() -> Recogniser:
    """The network that `tampura recogniser candy` trains, in place of the paper's detector."""
    return Recogniser.load(Path(__file__).with_name("recogniser.safetensors"))


def pieces(image: Image) -> list[Segment]:
    """The objects on the table, with the parts of the arm that are as low as those."""
    return segment(image._replace(depths=np.where(_is_high(image), np.nan, image.depths)))


def recognised(image: Image) -> Image:
    """The image with labels that the network gives its pieces: "robot" and "cup"."""
    labels, found = _is_high(image).astype(np.intp), pieces(image)
    for mask, probabilities in recogniser()(image, found):
        labels[mask] = (
            _CLASSES.index(name)
            if (name := max(probabilities, key=probabilities.__getitem__)) in _CLASSES
            else 0
        )
    return image._replace(labels=labels, names=_CLASSES)


def recognised_cup(image: Image, rng: Generator) -> Place | None:
    """Detect the cup as the middle of the pixels that the network takes for it."""
    points = image.points(image.mask("cup"))
    if len(points) < 3 * _FEWEST:
        return None
    x, y = np.median(points[:, :2], axis=0).tolist()
    return x, y


def _is_high(image: Image) -> NDArray[np.bool_]:
    return image.camera.pose.position[2] + image.camera.rays[..., 2] * image.depths > _TALLEST


def _without_the_arm(image: Image) -> Image:
    return image._replace(depths=np.where(image.mask("robot"), np.nan, image.depths))


def find_cup(image: Image, detector: Detector, rng: Generator) -> Place | None:
    """The cup's position or None, by fitting a cylinder near the detection in a coarse-to-fine search."""
    if (rough := detector(image, rng)) is None:
        return None
    points, best = image.points(np.isfinite(image.depths) & ~image.mask("robot")), np.array(rough)
    is_level = (points[:, 2] > _PLANE) & (points[:, 2] < CUP_HEIGHT + _PLANE)
    points = points[is_level & (np.hypot(*(points[:, :2] - best).T) < _CROP)]
    if len(points) < _FEWEST:
        return None
    for spread in (0.025, 0.008, 0.002):
        places = np.vstack([best, rng.normal(best, spread, (100, 2))])
        gaps = np.abs(np.linalg.norm(points[:, None, :2] - places, axis=2) - CUP_RADIUS)
        best = places[np.minimum(gaps, 0.01).sum(axis=0).argmin()]
    return float(best[0]), float(best[1])


def survey(images: Sequence[Image], detector: Detector, rng: Generator) -> Scene:
    """The scene averaged over several images, with its obstacles inflated by the mean error."""
    boxes, blocks = list[CandyBox](), list[list[Block]]()
    for image in images:
        cup = find_cup(image, detector, rng)
        for group in (one.points for one in segment(_without_the_arm(image))):
            low, high = group.min(axis=0), group.max(axis=0)
            block = Block(*np.concatenate([(low + high)[:2] / 2, (high - low)[:2] / 2, high[2:]]).tolist())
            if hypot(block.half_x, block.half_y) > BOX_WIDTH / 2:
                boxes.append(_candy_box(group))
            elif not (cup and block.gap(*cup) < CUP_RADIUS):
                views = next((views for views in blocks if views[0].gap(block.x, block.y) < 0.07), None)
                views.append(block) if views else blocks.append([block])
    steady = [views for views in blocks if len(views) > len(images) / 2]
    obstacles = (Block(*np.mean(views, axis=0).tolist()).inflated(MEAN_ERROR) for views in steady)
    return Scene(tuple(obstacles), CandyBox(*np.mean(boxes, axis=0).tolist()) if boxes else None)


def _candy_box(points: Points) -> CandyBox:
    """The box fitted to its points: the middle of its rim, and the height of what lies well inside."""
    rim = points[points[:, 2] > points[:, 2].max() - 0.004, :2]
    axes = np.linalg.svd(rim - rim.mean(axis=0), full_matrices=False)[2]
    middle = (np.min(rim @ axes.T, axis=0) + np.max(rim @ axes.T, axis=0)) / 2
    is_inside = np.all(np.abs(points[:, :2] @ axes.T - middle) < (BOX_LENGTH / 3, BOX_WIDTH / 3), axis=1)
    x, y = middle @ axes
    return CandyBox(atan2(y, x), hypot(x, y), float(np.median(points[is_inside, 2])))
