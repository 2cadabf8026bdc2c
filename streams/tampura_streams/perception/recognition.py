"""A small network that tells an object's class from its pixels: a PointNet on colour and place."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

import tampura
from tampura_streams.cameras import Image
from tampura_streams.perception.segments import Detection, Segment
from tampura_streams.poses import Array

FORMAT, VERSION = "tampura-recogniser", 1

_PIXELS, _WIDTH = 48, 48
_FEATURES = 11
_HELD_OUT, _BATCH = 0.2, 128


@dataclass(frozen=True, eq=False)
class Recogniser:
    """A trained network, which is a detector for `segment`. It needs PyTorch only to be trained."""

    classes: tuple[str, ...]
    weights: Mapping[str, Any]

    def __call__(self, image: Image, segments: Sequence[Segment]) -> Iterator[Detection]:
        for one in segments:
            logits = _logits(self.weights, _features(one)[None], np)[0]
            odds = np.exp(logits - logits.max())
            yield Detection(one.mask, dict(zip(self.classes, (odds / odds.sum()).tolist(), strict=True)))

    @classmethod
    def train(cls, examples: Iterable[tuple[Segment, str]], *, steps: int = 6000, seed: int = 0) -> Self:
        """Fit it to segments with their classes.

        The last fifth set only its temperature, which calibrates it.
        """
        tampura.require_extra("train", "torch", "training a recogniser")
        import torch

        pairs = [(_features(one), name) for one, name in examples]
        classes, count = sorted({name for _, name in pairs}), round((1 - _HELD_OUT) * len(pairs))
        if len(classes) < 2 or len(pairs) < 10:
            raise tampura.InputError(
                f"a recogniser needs 10 examples of 2 classes, not {len(pairs)} of {len(classes)}"
            )
        inputs = torch.tensor(np.array([features for features, _ in pairs]), dtype=torch.float32)
        targets, rng = torch.tensor([classes.index(name) for _, name in pairs]), np.random.default_rng(seed)
        sizes = (_FEATURES, _WIDTH), (_WIDTH, _WIDTH), (2 * _WIDTH, _WIDTH), (_WIDTH, len(classes))
        start = {f"weights{n}": rng.normal(0, (1 / size[0]) ** 0.5, size) for n, size in enumerate(sizes)}
        start |= {f"biases{n}": np.zeros(size[1]) for n, size in enumerate(sizes)}
        weights = {
            name: torch.tensor(one, dtype=torch.float32, requires_grad=True) for name, one in start.items()
        }
        optimiser = torch.optim.AdamW(weights.values(), weight_decay=0.05)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=steps)
        for batch in torch.tensor(rng.integers(count, size=(steps, _BATCH))):
            optimiser.zero_grad()
            torch.autograd.backward(
                torch.nn.functional.cross_entropy(_logits(weights, inputs[batch], torch), targets[batch])
            )
            optimiser.step()
            schedule.step()
        with torch.no_grad():
            held = _logits(weights, inputs[count:], torch)
            losses = {
                t: torch.nn.functional.cross_entropy(held / t, targets[count:])
                for t in np.geomspace(0.5, 8, 57)
            }
        temperature = float(min(losses, key=lambda one: float(losses[one])))
        found = {
            name: one.detach().numpy() / (temperature if name.endswith("3") else 1)
            for name, one in weights.items()
        }
        return cls(tuple(classes), found)

    def save(self, path: str | Path) -> None:
        """Write it as a safetensors file."""
        header = {"format": FORMAT, "format_version": str(VERSION), "classes": "\n".join(self.classes)}
        Path(path).write_bytes(save(dict(self.weights), header))

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read what `save` has written."""
        try:
            with safe_open(path, "numpy") as file:
                header, weights = file.metadata() or {}, {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        except (OSError, SafetensorError) as error:
            raise tampura.InputError(f"{path}: cannot read it as a recogniser: {error}") from None
        if header.get("format") != FORMAT:
            raise tampura.InputError(f"{path}: it is not a recogniser")
        if (version := header.get("format_version")) != str(VERSION):
            raise tampura.InputError(
                f"{path}: it has format version {version}, and this release reads {VERSION}"
            )
        return cls(tuple(header["classes"].split("\n")), weights)


def _features(one: Segment) -> Array:
    """A row for each of some pixels: its colour and place, and the object's colour and resolution."""
    if one.image.colours is None:
        raise tampura.InputError("a recogniser needs an image with colours")
    colours, camera = one.image.colours[one.mask], one.image.camera
    chosen = np.resize(np.random.default_rng(0).permutation(len(colours)), _PIXELS)
    middle, mean = one.points.mean(axis=0), colours.mean(axis=0)
    away = complex(*(middle[:2] - camera.pose.position[:2]))
    level = (one.points[chosen, :2] - middle[:2]) @ (1, 1j) * np.exp(-1j * np.angle(away))
    place = np.column_stack([level.real, level.imag, one.points[chosen, 2] - one.floor - 0.05]) / 0.05
    width = float(np.mean(one.image.depths[one.mask])) / camera.lens.fx
    whole = [*(4 * (mean - 0.5)), np.log(width / 0.004), np.log(len(colours) / 200) / 2]
    return np.column_stack([12 * (colours[chosen] - mean), place, np.tile(whole, (_PIXELS, 1))])


def _logits(weights: Mapping[str, Any], values: Any, library: Any) -> Any:
    """Two layers on each pixel, their mean and maximum, and two more. `library` is numpy or torch."""
    for layer in range(4):
        if layer == 2:
            values = library.concatenate([values.mean(1), library.amax(values, 1)], 1)
        values = values @ weights[f"weights{layer}"] + weights[f"biases{layer}"]
        values = values.clip(0) if layer < 3 else values
    return values
