"""A JSON file of saved work, with a header and a checksum that tells damage from a new layout."""

import hashlib
import json
from pathlib import Path
from typing import Any

from tampura.base.errors import InputError, file_errors, input_error
from tampura.base.formats import Format
from tampura.base.storage import write_atomically

MODEL = Format("tampura-model", "it is not a model that --save wrote", 2)
MEMORY = Format("tampura-memory", "it is not a memory that tampura.Memory wrote")


def write(path: Path, content: dict[str, Any], kind: Format = MODEL) -> None:
    """Save the content, with a line for each entry, so that two files can be compared."""

    def laid_out(value: Any) -> str:
        if isinstance(value, list) and value:
            return "[\n" + ",\n".join(f"  {json.dumps(item, allow_nan=False)}" for item in value) + "\n ]"
        return json.dumps(value, allow_nan=False)

    document = kind.header | {"checksum": checksum(content)} | content
    write_atomically(
        path, "{\n" + ",\n".join(f' "{key}": {laid_out(v)}' for key, v in document.items()) + "\n}\n"
    )


def read(path: Path, kind: Format = MODEL) -> dict[str, Any]:
    """The saved content. Raises `InputError` for a foreign, newer or damaged file."""
    return read_with_version(path, kind)[1]


def read_with_version(path: Path, kind: Format) -> tuple[int, dict[str, Any]]:
    """The same, after the version of its format."""
    with file_errors(f"read {path}"):
        data = path.read_bytes()
    if not data.strip():
        raise input_error(f"cannot load {path}: it is empty")
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        if kind.name.encode() in data[:400].replace(b"\0", b""):
            raise damaged(path, f"it is cut short or not valid JSON ({error})") from None
        document = None
    content = kind.content(document if isinstance(document, dict) else {}, f"cannot load {path}")
    if content.pop("checksum", None) != checksum(content):
        raise damaged(path, "its content does not match its checksum")
    return document["format_version"], content


def damaged(path: Path, cause: str) -> InputError:
    """The error for a damaged file."""
    return input_error(f"cannot load {path}: it is damaged: {cause}")


def checksum(content: dict[str, Any]) -> str:
    """A digest of the values, whatever their layout. 1.0 and 1 count as equal, as in other programs."""
    same = json.loads(
        json.dumps(content), parse_float=lambda text: int(n) if (n := float(text)).is_integer() else n
    )
    return hashlib.sha256(json.dumps(same, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
