"""A log of the files that each Python module has read, written, listed or imported.

An audit hook (PEP 578) keeps it. An access counts for a module while it is being imported, or while
the toolkit has called into it. What a program does around its calls to the toolkit does not count.
"""

import os
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

Stamp = tuple[int, int, int] | None
"""A file's size and times, which change when it is edited. None if there is no such file."""

_KERNEL = "/proc/", "/sys/"  # read many times a second, to watch the memory
_TOOLKIT = Path(__file__).resolve().parents[1]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_IMPORT_SYSTEM = "<frozen importlib"


class Access(NamedTuple):
    """One use of a file by a module."""

    module: Path
    file: Path
    is_write: bool


_reads: defaultdict[Path, dict[Path, Stamp]] = defaultdict(dict)
_writes: defaultdict[Path, set[Path]] = defaultdict(set)
_history: list[Access] = []


def read_by(module: Path) -> dict[Path, Stamp]:
    """The files that a module has read or imported, itself included, as they were at the time."""
    return dict(_reads.get(module, {}))


def written_by(module: Path) -> set[Path]:
    """The files that a module has written."""
    return set(_writes.get(module, ()))


def accesses_after(count: int) -> list[Access]:
    """Those that this process has logged, but for the first `count`. Repeats are left out."""
    return _history[count:]


def log(made: Iterable[Access]) -> None:
    """Add accesses that a worker has made to this process's log."""
    for module, file, is_write in made:
        if file not in (_writes[module] if is_write else _reads[module]):
            _history.append(Access(module, file, is_write))
        if is_write:
            _writes[module].add(file)
        elif file != module or file not in _reads[module]:  # a worker's import leaves ours as it was
            _reads[module][file] = stamp_of(file)


def forget(module: Path) -> None:
    """Drop a module's accesses from the log.

    Call it when a module is unloaded. Its imports stay: they leave no trace once they are cached.
    """
    _reads[module] = {f: stamp for f, stamp in read_by(module).items() if f.suffix == ".py" and f != module}
    _writes.pop(module, None)


def stamp_of(file: Path) -> Stamp:
    """A stamp that changes whenever the file does."""
    try:
        status = file.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def located(file: str | os.PathLike[str]) -> Path:
    """The absolute path, through any links to its folder. The file itself may still be a link."""
    folder, name = os.path.split(file)
    return Path(os.path.realpath(folder), name)


@lru_cache(maxsize=4096)
def is_installed(file: Path) -> bool:
    """Whether the file belongs to Python, to an installed package or to the toolkit."""
    is_in_package = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return is_in_package or file.is_relative_to(_STANDARD_LIBRARY) or file.is_relative_to(_TOOLKIT)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _HANDLERS:
        with suppress(OSError, ValueError, TypeError, AttributeError):  # or the user's own call would fail
            _HANDLERS[event](sys._getframe(1), *arguments)


def _on_open(frame: FrameType, name: Any, mode: str | None, flags: int) -> None:
    if isinstance(name, int) or frame.f_code.co_filename.startswith(_IMPORT_SYSTEM):
        return
    if not (name := os.fsdecode(name)).startswith(_KERNEL) and not is_installed(file := located(name)):
        is_write = bool(flags & (os.O_WRONLY | os.O_RDWR))
        log(Access(module, file, is_write) for module in set(_callers(frame)) - {file})


def _on_read(frame: FrameType, name: Any) -> None:
    """Of a folder's entries, or of a database."""
    _on_open(frame, "." if name is None else name, None, os.O_RDONLY)


def _on_rename(frame: FrameType, source: Any, target: Any, *folders: int) -> None:
    _on_open(frame, target, None, os.O_WRONLY)


def _on_exec(frame: FrameType | None, code: Any) -> None:
    name = code.co_filename
    if code.co_name != "<module>" or name.startswith("<") or is_installed(file := located(name)):
        return
    while frame and frame.f_code.co_filename.startswith(_IMPORT_SYSTEM):
        frame = frame.f_back
    forget(file)
    log(Access(module, file, False) for module in (file, *_callers(frame)))


def _callers(frame: FrameType | None) -> Iterator[Path]:
    """The modules on the stack that the toolkit has called, or else those inside the innermost import."""
    called: list[Path] = []
    has_met_toolkit, folder = False, os.getcwd()
    while frame:
        name, frame = frame.f_code.co_filename, frame.f_back
        if name.startswith(_IMPORT_SYSTEM):
            yield from () if has_met_toolkit else called
            return
        module, is_toolkit = _module_at(folder, name)
        if is_toolkit:
            yield from called
            called, has_met_toolkit = [], True
        else:
            called.append(module)


@lru_cache(maxsize=4096)
def _module_at(folder: str, name: str) -> tuple[Path, bool]:
    """A code object's file, and whether it is the toolkit's."""
    module = located(os.path.join(folder, name))
    return module, module.is_relative_to(_TOOLKIT) and not name.startswith("<")


_HANDLERS: dict[str, Callable[..., None]] = {
    "open": _on_open,
    "os.listdir": _on_read,
    "os.scandir": _on_read,
    "sqlite3.connect": _on_read,
    "os.rename": _on_rename,
    "exec": _on_exec,
}
sys.addaudithook(_audit)
