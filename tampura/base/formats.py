"""The header of a versioned file: the name of its format, and the version of that."""

import json
from typing import Any, NamedTuple

from tampura.base.errors import input_error

JSON_HEADER = {"format_version": 1}
"""The first field of every command's JSON, and of the same results in Python."""


class Format(NamedTuple):
    """A stored format. `mismatch` is the cause that an error gives for a file of any other format."""

    name: str
    mismatch: str
    version: int = 1

    @property
    def header(self) -> dict[str, Any]:
        """The fields that begin a file of this format."""
        return {"format": self.name, "format_version": self.version}

    def is_newer(self, header: dict[str, Any]) -> bool:
        """Whether the header has a later version than this release reads."""
        version = header.get("format_version")
        return isinstance(version, int) and version > self.version

    def content(self, document: dict[str, Any], failure: str, suggestion: str = "") -> dict[str, Any]:
        """The document without its header. If that is wrong, an `InputError` begins with `failure`."""
        version = document.get("format_version")
        if document.get("format") != self.name:
            raise input_error(f"{failure}: {self.mismatch}", None, suggestion)
        if self.is_newer(document):
            cause = f"it has the format version {version}, and this release reads up to {self.version}"
            raise input_error(f"{failure}: a newer release wrote it: {cause}", None, "Upgrade tampura.")
        if version not in range(1, self.version + 1):
            raise input_error(f"{failure}: it is damaged: it has no proper format version", None, suggestion)
        return {key: value for key, value in document.items() if key not in ("format", "format_version")}


def json_object(data: str | bytes) -> dict[str, Any]:
    """The JSON object that the data holds. Empty if it holds anything else."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}
