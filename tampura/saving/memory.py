"""What streams and controllers keep from one run to the next."""

from os import PathLike
from pathlib import Path
from typing import Any

from tampura.errors import input_error
from tampura.saving import files
from tampura.saving.values import Codec, Unfit

_CODEC = Codec("")


class Memory(dict[Any, Any]):
    """A dict that starts with what its file has, if that exists, and that `save` writes there."""

    def __init__(self, path: str | PathLike[str] | None = None) -> None:
        self.path = None if path is None else Path(path)
        if self.path is None:
            return
        if self.path.exists():
            entries = files.read(self.path, files.MEMORY).get("entries")
            try:
                self.update((_CODEC.read(key), _CODEC.read(value)) for key, value in entries)  # type: ignore[union-attr]
            except Unfit as error:
                raise input_error(f"cannot load {path}: {error}") from None
            except (KeyError, TypeError, ValueError):
                raise files.damaged(self.path, "its entries are not pairs of values") from None
        files.check_replaceable(self.path, files.MEMORY)

    def save(self) -> None:
        """Without a path, it does nothing."""
        if self.path:
            try:
                entries = [[_CODEC.write(key), _CODEC.write(value)] for key, value in self.items()]
            except Unfit as error:
                raise input_error(f"cannot save {error} in {self.path}") from None
            files.write(self.path, {"entries": entries}, files.MEMORY)
