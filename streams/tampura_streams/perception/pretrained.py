"""A pretrained object detector, as a detector for `segment`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import tampura
from tampura_streams.cameras import Image
from tampura_streams.perception.segments import Detection, Segment


class PretrainedDetector:
    """A detection model of Hugging Face, by its name or folder.

    Boxes that score below the threshold are dropped.
    """

    def __init__(self, model: str | Path = "facebook/detr-resnet-50", *, threshold: float = 0.5) -> None:
        tampura.require_extra("detection", "transformers", "a pretrained detector")
        import transformers

        try:
            self._detect, self._threshold = transformers.pipeline("object-detection", str(model)), threshold
        except (OSError, ValueError) as error:
            raise tampura.InputError(f"{model}: cannot load it as a detector: {error}") from None

    def __call__(self, image: Image, segments: Sequence[Segment]) -> Iterator[Detection]:
        from PIL.Image import fromarray

        if image.colours is None:
            raise tampura.InputError("a pretrained detector needs an image with colours")
        for found in self._detect(
            fromarray(np.round(255 * image.colours).astype(np.uint8)), threshold=self._threshold
        ):
            mask, box = (
                np.zeros(image.depths.shape, bool),
                {key: max(0, at) for key, at in found["box"].items()},
            )
            mask[box["ymin"] : box["ymax"], box["xmin"] : box["xmax"]] = True
            yield Detection(mask, {found["label"]: found["score"]})
