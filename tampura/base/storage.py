"""Write a user's files so that a failure or a kill loses nothing that was whole."""

import json
import os
import secrets
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import IO, Any, Self

from tampura.base.errors import InputError, file_errors, input_error
from tampura.base.formats import Format, json_object


def check_writable(path: Path) -> None:
    """Raise `InputError` if the file could not be written. Call it before the work starts."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir():
        raise input_error(f"cannot write {path}: it is a folder", None, "Name a file.")
    # `missing/../name` seems not to exist, but leads to a file that may once the folder is made.
    if not folder.is_dir() or ".." in path.absolute().relative_to(folder).parts:
        raise input_error(f"cannot write {path}: no such folder")
    if not os.access(path if path.exists() else folder, os.W_OK):
        raise input_error(f"cannot write {path}: permission denied")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file through a temporary one, so that it is either whole or as it was."""
    data = content.encode() if isinstance(content, str) else content
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    with file_errors(f"write {path}"):
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                _write_through(file, data)
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


def keep_copy(path: Path) -> Path:
    """Copy a file to the first free name beside it, such as `model.kept-1.json`, and return that."""
    names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    with file_errors(f"keep a copy of {path}"):
        while True:
            with suppress(FileExistsError), (copy := next(names)).open("xb") as file:
                shutil.copymode(path, copy)
                _write_through(file, path.read_bytes())
                return copy


def _write_through(file: IO[bytes], data: bytes) -> None:
    file.write(data)
    file.flush()
    os.fsync(file.fileno())


def lines_format(kind: str) -> Format:
    """The format of a JSON Lines file of this kind, such as "trace"."""
    return Format(f"tampura-{kind}", f"it is not a tampura-{kind} file")


class JsonLines:
    """A file that grows by one whole record at a time, and that one process has to itself.

    Its first record says what `kind` of file it is.
    """

    def __init__(self, path: Path, kind: str, busy: type[Exception] | None = None) -> None:
        self.path, self.earlier = path, list[dict[str, Any]]()
        self._format = lines_format(kind)
        self._is_new = True
        check_writable(path)
        with file_errors(f"write {path}"):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("ab", buffering=0)
        if path.is_file() and not _lock(self._file):
            self.close()
            raise busy or input_error(f"another run is writing {path}", None, "Name another file.")

    @classmethod
    def fresh(cls, path: Path, kind: str) -> Self:
        """Open the file, and empty it."""
        lines = cls(path, kind)
        if path.is_file():
            lines._file.truncate(0)
        return lines

    @classmethod
    def resumed(cls, path: Path, kind: str, busy: type[Exception] | None = None) -> Self:
        """Open the file to go on, with its records in `earlier`. One that a kill cut short is dropped."""
        lines = cls(path, kind, busy)
        try:
            lines.earlier = lines._read_back()
        except InputError:
            lines.close()
            raise
        lines._is_new = not lines.earlier
        return lines

    def append(self, record: dict[str, Any]) -> None:
        """Write a record. The first one also gets the header."""
        record = self._format.header | record if self._is_new else record
        self._is_new = False
        with file_errors(f"write {self.path}"):
            self._file.write(json.dumps(record).encode() + b"\n")

    def close(self) -> None:
        """Close the file, which releases its lock."""
        self._file.close()

    def _read_back(self) -> list[dict[str, Any]]:
        if not self.path.is_file():
            return []
        with self.path.open("rb") as file:
            whole = file.readlines()
        is_torn = bool(whole) and not whole[-1].endswith(b"\n") and not json_object(whole[-1])
        records = [json_object(line) for line in whole[: len(whole) - is_torn] if line.strip()]
        header = json.dumps(self._format.header).encode()
        is_foreign = is_torn and not header.startswith(whole[0][: len(header) - 1])
        failure, suggestion = f"cannot use {self.path}", "Name another file."
        if records or is_foreign:
            self._format.content(records[0] if records else {}, failure, suggestion)
        if {} in records:
            number = records.index({}) + 1
            raise input_error(f"{failure}: record {number} is not a JSON object", None, suggestion)
        if is_torn:
            self._file.truncate(sum(map(len, whole[:-1])))
        elif records and not whole[-1].endswith(b"\n"):
            self._file.write(b"\n")
        return records


def _lock(file: IO[bytes]) -> bool:
    """Lock the file until the process ends, however it ends. False if another process holds it."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):  # a system or a disk without locks
        pass
    return True
