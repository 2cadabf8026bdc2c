"""Read a picture from a file, however it was saved."""

import os
from pathlib import Path

import cv2
import numpy as np

from tampura_envs.pour_level.vision import Array, Picture


def read_picture(path: str | os.PathLike[str]) -> Picture:
    """A picture file as upright 8-bit RGB, with white behind whatever is transparent."""
    try:
        data = np.frombuffer(Path(path).read_bytes(), np.uint8)  # imread fails on some non-ASCII paths
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from error
    try:
        upright = cv2.imdecode(data, cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH)
        stored = cv2.imdecode(data, cv2.IMREAD_UNCHANGED)
    except cv2.error:
        upright = stored = None
    if upright is None or stored is None or upright.dtype not in (np.uint8, np.uint16):
        raise ValueError(f"cannot read {path}: it is not a PNG or JPEG picture, or it is damaged")
    white = 255 if upright.dtype == np.uint8 else 65535
    colours: Array = upright
    if stored.shape[2:] == (4,) and stored[..., 3].min() < white:
        # OpenCV keeps the alpha channel or follows the EXIF orientation, never both.
        turns = [np.rot90(side, turn) for side in (stored, stored[::-1]) for turn in range(4)]
        turned = next((turn for turn in turns if np.array_equal(turn[..., :3], upright)), stored)
        alpha = turned[..., 3:] / np.float32(white)
        colours = alpha * turned[..., :3] + (1 - alpha) * white
    return np.rint(colours[..., ::-1] * np.float32(255 / white)).astype(np.uint8)
