"""Read a user's file as text, whichever editor saved it."""

import unicodedata
from itertools import islice
from math import inf
from os import PathLike
from pathlib import Path

from charset_normalizer import from_bytes

from tampura.base.errors import Position, Source, file_errors, input_error

MAX_BYTES = 32 * 2**20

_ENCODINGS = [
    *("ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"),
    *("cp1252", "latin_1"),
]


def file_text(path: str | PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32, Windows-1252 or Latin-1. It raises `InputError`."""
    return read_source(Path(path)).text


def read_source(path: Path) -> Source:
    """The file's name with its decoded text."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: Path) -> bytes:
    """The file's content. Raises `InputError` if it cannot be read, or is too large."""
    with file_errors(f"read {path}"), path.open("rb") as file:
        data = b"".join(islice(iter(lambda: file.read(2**16), b""), MAX_BYTES // 2**16 + 1))
    if len(data) > MAX_BYTES:
        raise input_error(
            f"the file is larger than the limit of {MAX_BYTES // 2**20} MB",
            Position(Source(str(path), ""), 1, 1),
        )
    return data


def decode(data: bytes, name: str) -> Source:
    """The data as text, in the likeliest encoding.

    The detector gets no threshold, so there is always a reading. Its own suits prose, and rejects tables.
    """
    data = data.replace("\u200b".encode(), b" ")  # a blank to us, and a sign of a wrong encoding to it
    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=inf, preemptive_behaviour=False)
    return source_of(str(matches.best()), name)


def source_of(text: str, name: str) -> Source:
    """Text with one kind of line end, and one spelling for each accented letter."""
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return Source(name, unicodedata.normalize("NFC", text))
