"""The cameras of class-uncertainty, and the network that classifies an item's pixels."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator

from tampura_controllers import SeeingRobot
from tampura_envs.class_uncertainty.scenery import KINDS, draw, painted
from tampura_streams import Camera, Intrinsics, Recogniser, Segment, Support, looking, viewpoints

CAMERA = Camera(looking((1.2, -0.05, 0.9), (0.5, 0.0, 0.0)), intrinsics=Intrinsics.centred(256, 160, 1.22))
_ITEMS = [f"item{n}" for n in range(10)]
NEAR = (0.2, 0.28)
"""The wrist camera's distance from an item that it inspects."""


@cache
def recogniser() -> Recogniser:
    """The network that `tampura recogniser class-uncertainty` trains."""
    return Recogniser.load(Path(__file__).with_name("recogniser.safetensors"))


def examples(rng: Generator) -> Iterator[tuple[Segment, str]]:
    """Each item of a new scene, painted as a class drawn evenly, from the fixed camera and from near by."""
    bodies = [painted(body, str(rng.choice(KINDS)), rng) if body.kind else body for body in draw(_ITEMS, rng)]
    far = CAMERA.render(bodies, colours=True)
    far_sensed = far.sensed(rng)
    for item in (body for body in bodies if body.kind):
        view = next(viewpoints(item.pose.position, rng, distance=NEAR))
        near = Camera(view, pixels=SeeingRobot.wrist_pixels).render(bodies, colours=True)
        for image, sensed in ((far, far_sensed), (near, near.sensed(rng))):
            mask = image.mask(item.name) & np.isfinite(sensed.depths)
            mask[mask] = sensed.points(mask)[:, 2] > 0.006
            if mask.sum() > 10:
                yield Segment(sensed, mask, Support.level()), item.kind
