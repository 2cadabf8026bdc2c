"""Decode a file, whichever editor saved it."""

import codecs
import unicodedata
from itertools import islice
from pathlib import Path

from tampura.errors import Position, Source, input_error

MAX_BYTES = 32 * 2**20

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_source(path: Path) -> Source:
    try:
        with path.open("rb") as file:
            data = b"".join(islice(iter(lambda: file.read(2**16), b""), MAX_BYTES // 2**16 + 1))
    except OSError as error:
        raise input_error(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise input_error(
            f"the file is larger than the limit of {MAX_BYTES // 2**20} MB",
            Position(Source(str(path), ""), 1, 1),
        )
    return source_of(_decode(data), str(path))


def source_of(text: str, name: str) -> Source:
    """Text with one kind of line end, and one spelling for each accented letter."""
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return Source(name, unicodedata.normalize("NFC", text))


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:200]
    if head.count(0) > len(head) // 4:  # UTF-16 without its mark: ASCII leaves every other byte zero
        little_endian = head[1::2].count(0) > head[::2].count(0)
        return data.decode("utf-16-le" if little_endian else "utf-16-be", errors="replace")
    return data.decode("utf-8", errors="tampura-legacy")


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Read stray bytes as Windows-1252, so that a pasted comment spoils no UTF-8 around it."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("tampura-legacy", _as_legacy)
