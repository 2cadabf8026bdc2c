"""Bring a user's code, and the files that it reads, to a worker."""

import io
import pickle
import secrets
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any

from tampura.base.errors import input_error
from tampura.language.model import Problem
from tampura.simulation.discovery import MODULE_PREFIX, LoadedBindings, import_file
from tampura.simulation.file_access import Access, accesses_after, is_installed, located, log
from tampura.simulation.modules import imported_by

_MOST_BYTES = 64 * 2**20
_OWN_PACKAGES = ("tampura", "tampura_envs", "tampura_streams", "tampura_controllers")

_lock = threading.Lock()
_folders: dict[str, tempfile.TemporaryDirectory[str] | None] = {}


@dataclass(frozen=True, eq=False)
class Shipment:
    """A user's code and files, packed for a worker.

    Without `files`, the worker shares our disk. With them, it mirrors our paths in a folder.
    """

    roots: tuple[str, ...]
    """The folders that the user's modules are imported from."""
    scripts: dict[str, str]
    """The files that were run as bindings, by their modules' names."""
    files: dict[str, bytes] = field(default_factory=dict)
    key: str = field(default_factory=lambda: secrets.token_hex(8))

    def pack(self, value: Any) -> bytes:
        """Pickle a value, so that its paths to shipped files will lead to the worker's copies."""
        from cloudpickle import Pickler

        files, buffer = self.files, io.BytesIO()

        class Packer(Pickler):  # type: ignore[misc]
            def persistent_id(self, part: Any) -> str | None:
                return (
                    str(part.resolve()) if isinstance(part, Path) and str(part.resolve()) in files else None
                )

        (Packer if files else Pickler)(buffer).dump(value)
        return buffer.getvalue()

    def unpack(self, data: bytes) -> Callable[[Any], Any]:
        """A packed function, for a worker to run. Its results tell the sender which files it has used."""
        with _lock:
            if self.key not in _folders:
                self._install()
            folder = _folders[self.key]
        return _unpickled(data, folder.name if folder else "")

    def _install(self) -> None:
        earlier = [folder.name for folder in _folders.values() if folder]
        for name, module in list(sys.modules.items()):  # a lasting worker may hold another run's modules
            if str(getattr(module, "__file__", "")).startswith(tuple(earlier)):
                del sys.modules[name]
        folder = tempfile.TemporaryDirectory(prefix="tampura-") if self.files else None
        base = folder.name if folder else ""
        for name, content in self.files.items():
            _placed(base, name).parent.mkdir(parents=True, exist_ok=True)
            _placed(base, name).write_bytes(content)
        sys.path[:0] = [str(_placed(base, root)) for root in self.roots]
        for name, script in self.scripts.items():
            import_file(_placed(base, script), name)
        _folders[self.key] = folder


def _placed(base: str, path: str) -> Path:
    return Path(base, *PurePath(path).parts[1:]) if base else Path(path)


class _Reporting:
    """A function on a worker, whose results carry the file accesses that have not been reported yet."""

    def __init__(self, function: Callable[[Any], Any], base: str) -> None:
        self._function, self._base, self._reported = function, base, 0

    def __call__(self, job: Any) -> Any:
        result = self._function(job)
        self._reported += len(news := accesses_after(self._reported))
        at_home = [Access(self._origin(module), self._origin(file), how) for module, file, how in news]
        return _Report(result, at_home) if news else result

    def _origin(self, path: Path) -> Path:
        base = Path(self._base).resolve()
        return path.anchor / path.relative_to(base) if self._base and path.is_relative_to(base) else path


@dataclass(frozen=True)
class _Report:
    """It is unpickled as the bare result, and its accesses join the receiver's log."""

    result: Any
    accesses: list[Access]

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.result, self.accesses)


def _received(result: Any, made: list[Access]) -> Any:
    log(made)
    return result


@lru_cache(maxsize=8)
def _unpickled(data: bytes, base: str) -> _Reporting:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, path: str) -> Path:
            return _placed(base, path)

    return _Reporting(Unpacker(io.BytesIO(data)).load(), base)


def shipment_for(
    work: Iterable[tuple[Problem, LoadedBindings]],
    code: Iterable[Any],
    extra: Iterable[Path],
    *,
    is_remote: bool,
) -> Shipment:
    """The shipment that workers need for these problems.

    For a remote worker: the user's modules, the files named like the problem's, and the extra ones.
    """
    work = list(work)
    functions = (function for _, found in work for function in found.bindings.declared.functions.values())
    owners = [*code, *functions]
    names = dict.fromkeys(getattr(getattr(owner, "func", owner), "__module__", "") or "" for owner in owners)
    own = {name: path for name in names if (path := _users_file(name))}
    folders = (path.parents[name.count(".") + (path.stem == "__init__")] for name, path in own.items())
    roots = tuple(dict.fromkeys(map(str, folders)))
    scripts = {name: str(path) for name, path in own.items() if name.startswith(MODULE_PREFIX)}
    if not is_remote:
        return Shipment(roots, scripts)
    paths = modules_under(roots) + imported_by(map(located, scripts.values()))
    paths += [path for root in roots for path in Path(root).glob("*.py")]
    for problem, found in work:
        for path in (problem.path, problem.domain.path, found.file):
            if path and path.is_file():
                paths += [other for other in path.parent.iterdir() if other.stem == path.stem]
    for path in extra:
        if not path.exists():
            raise input_error(f"there is no {path} to ship")
        paths += path.rglob("*") if path.is_dir() else [path]
    sizes = {path.resolve(): path.stat().st_size for path in paths if path.is_file()}
    if sum(sizes.values()) > _MOST_BYTES:
        hint = f"The largest is {max(sizes, key=sizes.__getitem__)}. Install large data on the workers."
        raise input_error(f"the files to ship are over the limit of {_MOST_BYTES // 2**20} MB", None, hint)
    return Shipment(roots, scripts, {str(path): path.read_bytes() for path in sizes})


def modules_under(roots: Sequence[str | Path]) -> list[Path]:
    """The files of the user's own modules that have been imported from these folders."""
    paths = (_users_file(name) for name in list(sys.modules) if name not in ("__main__", "__mp_main__"))
    return sorted({path for path in paths if path and any(map(path.is_relative_to, roots))})


def _users_file(module: str) -> Path | None:
    """A module's file, unless it is installed, and so expected on the workers too."""
    file = getattr(sys.modules.get(module), "__file__", None)
    if not isinstance(file, str) or module.partition(".")[0] in _OWN_PACKAGES or not Path(file).is_file():
        return None
    path = Path(file).resolve()
    return None if is_installed(path) else path
