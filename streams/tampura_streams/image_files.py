"""Depth and colour images from files, with their camera's intrinsics."""

import json
import math
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
_MATRICES = "K", "k", "cam_K", "camera_matrix", "intrinsic_matrix"
_NEAREST, _FARTHEST = 0.05, 30.0  # metres, for an image's median depth
_FIELDS = math.radians(5), math.radians(150)


def read_image(
    depth: str | Path | NDArray[Any],
    intrinsics: Intrinsics | str | Path | Mapping[str, Any] | ArrayLike,
    pose: Pose | ArrayLike | None = None,
    *,
    colour: str | Path | NDArray[Any] | None = None,
    scale: float | None = None,
) -> Image:
    """A camera's image, from files or arrays. Without its pose, the world is put on the table in view.

    The intrinsics may be a 3×3 matrix, and the pose a 4×4 one.
    `scale` turns depths into metres. By default whole numbers are millimetres, and others metres.
    """
    name = "the depth image" if isinstance(depth, np.ndarray) else str(depth)
    depths = _metres(name, _pixels(depth), scale)
    source = "the intrinsics"
    if isinstance(intrinsics, str | Path):
        source, intrinsics = f"the intrinsics in {intrinsics}", _json(Path(intrinsics))
    lens, pose = _intrinsics(source, intrinsics, *depths.shape), None if pose is None else _pose(name, pose)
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


def _json(path: Path) -> Any:
    try:
        return json.loads(tampura.file_text(path))
    except json.JSONDecodeError as error:
        raise tampura.InputError(f"{path}: it is not JSON: {error}") from None


def _intrinsics(source: str, stated: Any, height: int, width: int) -> Intrinsics:
    """From named numbers or a camera matrix. If they state no size, it is the image's."""
    if isinstance(stated, Intrinsics):
        return stated
    stated = stated if isinstance(stated, Mapping) else {"K": stated}
    found: dict[str, Any] = {"width": width, "height": height}
    if (matrix := next((stated[name] for name in _MATRICES if name in stated), None)) is not None:
        matrix = _matrix(source, matrix.get("data") if isinstance(matrix, Mapping) else matrix, 3)
        (fx, _, cx), (_, fy, cy), _ = (
            matrix.T if matrix[2, 0] else matrix
        ).tolist()  # Open3D goes by columns
        found |= {"fx": fx, "fy": fy, "cx": cx, "cy": cy}
    for own, names in _NAMES.items():
        found[own] = value = next((stated[name] for name in names if name in stated), found.get(own))
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise tampura.InputError(f"{source} need a number named {' or '.join(names)}")
    return Intrinsics(round(found.pop("width")), round(found.pop("height")), **found)


def _pose(name: str, stated: Pose | ArrayLike) -> Pose:
    if not isinstance(stated, Pose):
        matrix = _matrix(f"{name}: the camera's pose", stated, 4)
        rotation = matrix[:3, :3]
        is_rotation = np.allclose(rotation @ rotation.T, np.eye(3), atol=0.01) and np.linalg.det(rotation) > 0
        if not is_rotation or matrix[3, :3].any():
            raise tampura.InputError(
                f"{name}: the camera's pose must be a rotation, with the position in the last column"
            )
        stated = Pose.of(rotation, matrix[:3, 3])
    if abs(stated.position[2]) > _FARTHEST:
        raise tampura.InputError(
            f"{name}: the camera's height is {stated.position[2]:g}, and must be in metres"
        )
    return stated


def _matrix(what: str, values: Any, side: int) -> Array:
    try:
        return np.asarray(values, float).reshape(side, side)
    except (TypeError, ValueError):
        raise tampura.InputError(f"{what}: a matrix of {side}×{side} numbers was expected") from None


def _misfit(lens: Intrinsics, height: int, width: int) -> str:
    if (lens.width, lens.height) != (width, height):
        return f"they are for {lens.width}×{lens.height} pixels, and it has {width}×{height}"
    shares = lens.cx / width, lens.cy / height
    # A crop has it anywhere near by. At a corner it is that of the image before resizing, or not in pixels.
    if min(shares) < -0.25 or max(shares) > 1.25 or min(shares) > 0.85 or max(map(abs, shares)) < 0.01:
        return f"the principal point ({lens.cx:g}, {lens.cy:g}) is far from the middle of {width}×{height}"
    fields = [2 * math.atan2(side / 2, focal) for side, focal in ((width, lens.fx), (height, lens.fy))]
    if not all(_FIELDS[0] < field < _FIELDS[1] for field in fields):
        return f"the focal lengths {lens.fx:g} and {lens.fy:g} must be in pixels"
    return ""
