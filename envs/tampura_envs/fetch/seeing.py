"""From an image without labels to the occluder's place and the target's pixels."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tampura_controllers import Scene, perceive
from tampura_envs.fetch.cabinet import CAMERA, FURNITURE, OCCLUDER, Item, Place
from tampura_envs.fetch.views import View
from tampura_streams import Image, Segment, Support, segment

_FINER = 3
SENSOR = replace(CAMERA, pixels=_FINER * CAMERA.pixels)
"""The camera at its own resolution. An observation has every third pixel."""

_SHELF = Support.level(noise=0.001)
_TALLEST, _SURE = 0.1, 0.025


def find_occluder(image: Image, expected: Place | None, rng: Generator) -> Place | None:
    """Where the occluder stands: near where it is expected or, at first, as the nearest object."""
    segments = segment(_low(image), known=FURNITURE, support=_SHELF)
    if expected:
        segments = [
            one
            for one in segments
            if np.linalg.norm(one.points[:, :2] - expected[:2], axis=1).min() < 2 * _SURE
        ]
    if not segments:
        return expected
    nearest = min(segments, key=lambda one: np.quantile(one.points[:, 0], 0.05))
    shown = image._replace(
        depths=np.where(nearest.mask | ~np.any([one.mask for one in segments], 0), image.depths, np.nan)
    )
    body = Item("occluder", OCCLUDER, (0, 0, 0)).body
    scene = perceive(
        Scene({}), _low(shown), rng, sought=[body], known=FURNITURE, support=_SHELF, upright=True
    )
    if "occluder" not in scene:
        return expected
    place = *(pose := scene["occluder"].pose).position[:2], pose.yaw
    return place if expected is None or math.dist(place[:2], expected[:2]) < _SURE else expected


def view_of(image: Image, occluder: Place, is_held: bool) -> View:
    """The observation. Whatever stands on the shelf and is not the occluder is the target."""
    standing = [] if is_held else [Item("occluder", OCCLUDER, occluder).body]
    pieces = segment(_low(image), known=[*FURNITURE, *standing], support=_SHELF)
    target = Segment(image, np.any([one.mask for one in pieces], axis=0), _SHELF) if pieces else None
    labels = np.where(target.mask if target else False, 1, 2 * image.covered(standing, 0.004))
    coarse = np.s_[_FINER // 2 :: _FINER, _FINER // 2 :: _FINER]
    observed = Image(CAMERA, image.depths[coarse], labels[coarse], ("", "target", "occluder"))
    return View(observed, occluder, is_held, target)


def _low(image: Image) -> Image:
    """Without the arm and its load, which are higher than anything that stands."""
    heights = image.camera.pose.position[2] + image.camera.rays[..., 2] * image.depths
    return image._replace(depths=np.where(heights > _TALLEST, np.nan, image.depths))
