"""Depth and colour images from files, with their camera's intrinsics."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import tampura
from tampura_streams.cameras import Camera, Image, Intrinsics
from tampura_streams.poses import Array, Pose

_NAMES = {  # as calibration tools spell them
    "width": ("width", "img_width", "image_width"),
    "height": ("height", "img_height", "image_height"),
    "fx": ("fx",),
    "fy": ("fy",),
    "cx": ("cx", "ppx", "x_offset"),
    "cy": ("cy", "ppy", "y_offset"),
}
_NEAREST, _FARTHEST = 0.05, 30.0  # metres, for an image's median depth
_FIELDS = math.radians(5), math.radians(150)


def read_image(
    depth: str | Path | NDArray[Any],
    intrinsics: Intrinsics | str | Path,
    pose: Pose | None = None,
    *,
    colour: str | Path | NDArray[Any] | None = None,
    scale: float | None = None,
) -> Image:
    """A camera's image, from files or arrays. Without its pose, the world is put on the table in view.

    `scale` turns depths into metres. By default whole numbers are millimetres, and others metres.
    """
    lens = intrinsics if isinstance(intrinsics, Intrinsics) else _read_intrinsics(Path(intrinsics))
    name = "the depth image" if isinstance(depth, np.ndarray) else str(depth)
    depths = _metres(name, _pixels(depth), scale)
    source = "the intrinsics" if isinstance(intrinsics, Intrinsics) else f"the intrinsics in {intrinsics}"
    if cause := _misfit(lens, *depths.shape):
        raise tampura.InputError(f"{name}: {source} do not fit it: {cause}")
    image = Image(Camera(pose or Pose(), intrinsics=lens), depths, colours=_colours(colour, depths))
    if pose is None:
        from tampura_streams.perception.planes import levelled

        if (pose := levelled(image)) is None:
            raise tampura.InputError(f"{name}: it shows no level surface, so give the camera's pose")
    return image._replace(camera=Camera(pose, intrinsics=lens))


def _pixels(source: str | Path | NDArray[Any], mode: str | None = None) -> NDArray[Any]:
    if isinstance(source, np.ndarray):
        return source
    from PIL import Image as Picture

    try:
        if Path(source).suffix.lower() == ".npy":
            return np.load(source)
        with Picture.open(source) as picture:
            return np.asarray(picture.convert(mode) if mode else picture)
    except (OSError, ValueError, EOFError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or not an image"
        raise tampura.InputError(f"{source}: cannot read it: {cause}") from None


def _metres(name: str, values: NDArray[Any], scale: float | None) -> Array:
    values = values[..., 0] if values.ndim == 3 and values.shape[2] == 1 else values
    if values.ndim != 2 or values.dtype.itemsize == 1 or values.dtype.kind not in "iuf":
        kind = f"{values.dtype} in the shape {values.shape}"
        raise tampura.InputError(
            f"{name}: a depth image has one channel of 16 bits or more, and this is {kind}"
        )
    is_whole = values.dtype.kind != "f"
    is_read = np.isfinite(values) & (values > 0) & (values != 2**16 - 1)
    if not is_read.any():
        raise tampura.InputError(f"{name}: no pixel has a depth")
    depths = np.where(is_read, values * float(scale or (0.001 if is_whole else 1.0)), np.nan)
    if not _NEAREST < (middle := np.nanmedian(depths)) < _FARTHEST:
        raise tampura.InputError(
            f"{name}: its median depth comes to {middle:.3g} m. Give the scale, such as "
            "scale=0.001 for millimetres"
        )
    return depths


def _colours(source: str | Path | NDArray[Any] | None, depths: Array) -> Array | None:
    if source is None:
        return None
    values = _pixels(source, "RGB")
    if values.shape[:2] != depths.shape or values.ndim != 3 or values.shape[2] < 3:
        name = "the colour image" if isinstance(source, np.ndarray) else source
        raise tampura.InputError(
            f"{name}: it has the shape {values.shape}, and must be RGB and aligned with the "
            f"depths' {depths.shape}"
        )
    return values[..., :3] / (np.iinfo(values.dtype).max if values.dtype.kind == "u" else 1.0)


def _read_intrinsics(path: Path) -> Intrinsics:
    try:
        stated = json.loads(tampura.file_text(path))
    except json.JSONDecodeError as error:
        raise tampura.InputError(f"{path}: it is not JSON: {error}") from None
    values = []
    for names in _NAMES.values():
        value = next((stated[name] for name in names if isinstance(stated, Mapping) and name in stated), None)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise tampura.InputError(f"{path}: it needs a number named {' or '.join(names)}")
        values.append(value)
    return Intrinsics(round(values[0]), round(values[1]), *values[2:])


def _misfit(lens: Intrinsics, height: int, width: int) -> str:
    if (lens.width, lens.height) != (width, height):
        return f"they are for {lens.width}×{lens.height} pixels, and it has {width}×{height}"
    if not (abs(lens.cx / width - 0.5) < 0.2 and abs(lens.cy / height - 0.5) < 0.2):
        return f"the principal point ({lens.cx:g}, {lens.cy:g}) is far from the middle of {width}×{height}"
    fields = [2 * math.atan2(side / 2, focal) for side, focal in ((width, lens.fx), (height, lens.fy))]
    if not all(_FIELDS[0] < field < _FIELDS[1] for field in fields):
        return f"the focal lengths {lens.fx:g} and {lens.fy:g} must be in pixels"
    return ""
