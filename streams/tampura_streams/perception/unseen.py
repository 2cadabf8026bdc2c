"""The space that no image has shown, in which things may be hidden."""

from collections.abc import Iterable

import numpy as np

from tampura_streams.cameras import Image
from tampura_streams.placements import Region
from tampura_streams.poses import Array


def unseen_space(images: Iterable[Image], region: Region, height: float, *, voxel: float = 0.01) -> Array:
    """The centres of the voxels over a region, up to a height, that are hidden or out of every view.

    A hole in an image shows nothing. The insides of objects are unseen too.
    """
    spans = region.x, region.y, (region.height, region.height + height)
    axes = (np.arange(low + voxel / 2, high, voxel) for low, high in spans)
    centres = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    for image in images:
        centres = centres[~image.shows(centres)]
    return centres
