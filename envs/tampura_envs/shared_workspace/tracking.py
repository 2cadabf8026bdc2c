"""The camera over the table, and a tracker of the person's hand in its depth images."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from tampura_envs.shared_workspace.person import ARM
from tampura_streams import Camera, Image, looking

CAMERA = Camera(looking((0.95, 0.0, 0.95), (0.6, 0.0, 0.1)), math.radians(65), 48)
FRAME_SECONDS = 0.1

Point = tuple[float, float]

_HAND_LENGTH = ARM.parts[0].size[0]
_PIXEL = 0.025  # metres, at the height of the hand
_FRAMES_TO_REST = 2  # a moving hand may stay within a pixel for one frame


def locate(image: Image) -> Point | None:
    """The middle of the hand, seen from above. None if it is out of view, or the robot may hide part."""
    mask = image.mask("person")
    points = image.points(mask)
    if not len(points):
        return None
    fingertips = points[:, 0].min()
    is_hand = points[:, 0] < fingertips + _HAND_LENGTH
    offsets = np.argwhere(mask)[is_hand, None] - np.argwhere(image.mask("robot"))
    if np.any(np.abs(offsets).max(axis=2) <= 1):
        return None
    return float(fingertips + (_HAND_LENGTH - _PIXEL) / 2), float(points[is_hand, 1].mean())


@dataclass(frozen=True)
class Track:
    """The hand's state in the images: where it is, and where it comes from or how long it has rested."""

    position: Point
    anchor: Point
    """Where it was when it last moved by more than a pixel."""
    still_frames: int = 0
    """The frames since then."""
    origin: Point | None = None
    """Where its current move began, or None while it rests."""

    @classmethod
    def starting(cls, image: Image) -> Self:
        """The track of a hand that has just come to rest in this image."""
        if (position := locate(image)) is None:
            raise ValueError("the camera must see the person's hand at the start")
        return cls(position, position)

    @property
    def still_seconds(self) -> float:
        """The time since it last moved by more than a pixel."""
        return self.still_frames * FRAME_SECONDS

    def seeing(self, position: Point | None) -> "Track":
        """The track one frame later. A hand that is not seen is taken to be where it was."""
        position = position or self.position
        if math.dist(position, self.anchor) > _PIXEL:
            return Track(position, position, 0, self.origin or self.position)
        frames = self.still_frames + 1
        return Track(position, self.anchor, frames, self.origin if frames < _FRAMES_TO_REST else None)
