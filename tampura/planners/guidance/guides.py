"""A trained guide, and its file: safetensors, with a version, the domain and a checksum in the metadata."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import safetensors.numpy

from tampura.base.errors import InputError, file_errors, input_error
from tampura.base.formats import Format
from tampura.base.storage import write_atomically
from tampura.language.model import Domain
from tampura.planners.guidance.features import Array, padded
from tampura.planners.guidance.network import Network

FORMAT = Format("tampura-guide", "`tampura train` did not write it")
METHODS = ("pgp", "sf-pgp", "igp")

_FARTHEST = 8.0


def signature(domain: Domain) -> str:
    """The domain's name and its actions', with their numbers of parameters."""
    actions = sorted({f"{action.name}/{len(action.parameters)}" for action in domain.actions})
    return f"{domain.name} ({', '.join(actions)})".lower()


def usual_name(domain: Domain, method: str) -> str:
    """The name of the guide's file, under which a planner finds it beside the domain."""
    return f"{domain.name.lower()}.{method}.safetensors"


@dataclass(frozen=True, eq=False)
class Guide:
    """The trained networks that steer POMCPOW, with the scales of their inputs.

    `about` has the `domain`, the `method`, the `kinds` of action, and those with a `policy`.
    """

    about: dict[str, Any]
    weights: dict[str, Array]

    @cached_property
    def network(self) -> Network:
        return Network(self.weights, np)

    def scaled(self, part: str, rows: list[Any] | Array) -> Array:
        """Rows of starts, actions or observations, standardised as in training and clipped."""
        mean, deviation = self.weights[f"scale.{part}"]
        table = np.asarray(rows, np.float32) if len(rows) == 1 or isinstance(rows, np.ndarray) else None
        if table is None or table.shape[-1] != len(mean):
            table = padded(list(rows), len(mean))
        return np.fmin(np.fmax((table - mean) / deviation, -_FARTHEST), _FARTHEST)

    def value(self, context: Array) -> float:
        """The value network's output for a history's context, on the scale of the returns."""
        slope, offset, lowest, highest = self.weights["scale.value"].tolist()
        return min(highest, max(lowest, slope * self.network.linear("v", context).item() + offset))

    def save(self, path: Path) -> None:
        """Write it as a safetensors file."""
        stored = {name: np.ascontiguousarray(array, dtype=np.float32) for name, array in self.weights.items()}
        about = json.dumps(self.about)
        metadata = {key: str(value) for key, value in FORMAT.header.items()} | {"about": about}
        write_atomically(
            path, safetensors.numpy.save(stored, metadata | {"checksum": _checksum(about, stored)})
        )

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a guide, or raise `InputError` if the file is not a whole one."""
        with file_errors(f"read the guide {path}"):
            data = path.read_bytes()
        try:
            weights = safetensors.numpy.load(data)
        except (safetensors.SafetensorError, TypeError, KeyError) as error:
            raise _unusable(path, f"it is damaged, or not a safetensors file ({error})") from None
        metadata = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")]).get("__metadata__") or {}
        version = metadata.get("format_version", "")  # safetensors stores only text
        header = metadata | {"format_version": int(version) if version.isdecimal() else None}
        FORMAT.content(header, f"cannot use the guide {path}", "Make one with `tampura train`.")
        if metadata.get("checksum") != _checksum(about := metadata.get("about", ""), weights):
            raise _unusable(path, "it is damaged: its checksum does not match")
        return cls(json.loads(about), weights)

    @classmethod
    def check(cls, path: Path, domain: Domain, method: str) -> None:
        """Raise `InputError` unless the file holds a guide for this domain and this method."""
        guide = cls.load(path)
        if guide.about["domain"] != signature(domain):
            raise _unusable(path, f"it is for the domain {guide.about['domain']}, not {signature(domain)}")
        if (own := guide.about["method"]) != method:
            raise input_error(f"the guide {path} is for {own}, not {method}", None, f"Use --planner {own}.")


def _unusable(path: Path, cause: str) -> InputError:
    return input_error(f"cannot use the guide {path}: {cause}", None, "Make one with `tampura train`.")


def _checksum(about: str, weights: dict[str, Array]) -> str:
    digest = hashlib.sha256(about.encode())
    for name, array in sorted(weights.items()):
        digest.update(f"{name}{array.shape}{array.dtype}".encode() + array.tobytes())
    return digest.hexdigest()
