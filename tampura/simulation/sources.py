"""The files that simulations depend on: the bindings' code, the modules that it imports, and their data."""

import hashlib
import inspect
import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypedDict

from tampura.base import outputs
from tampura.language.model import Problem
from tampura.simulation.discovery import LoadedBindings
from tampura.simulation.file_access import Stamp, is_installed, located, read_by, stamp_of, written_by
from tampura.simulation.modules import digest_of, file_of, imported_by, outline_of, used_by
from tampura.simulation.shipment import modules_under

_PROBLEM = "(problem)"
_ABSENT, _OUTDATED = "", "edited while in use"
_FILE_NAME = re.compile(r"[^\0\n]{0,200}\.[A-Za-z]\w{0,11}")
_FOLDER_NAME = re.compile(r"[\w-][\w./-]{0,100}")
_NOT_DATA = (".pddl", ".ppddl", ".pyc", ".log")


class Fingerprint(TypedDict):
    """Digests of the sources. Paths are relative, so that the folder can be moved."""

    modules: dict[str, str]
    controllers: dict[str, str]
    """Of those that nothing else refers to. They are left out of their modules' digests."""
    data: dict[str, str]


class Sources:
    """The source files of one run. The code is read at once, since it may be edited while the run goes on.

    Data is what the modules were seen to open, the files that they name (native code opens files unseen),
    and the set-up beside the problem. Where they read from a folder that they listed, a pattern such as
    `maps/*.csv` stands for its entries.
    """

    def __init__(self, problem: Problem, found: LoadedBindings, planner: type | None = None) -> None:
        functions = found.bindings.declared.functions
        own = [
            file for file in map(file_of, [*functions.values(), planner]) if file and not is_installed(file)
        ]
        self.modules = imported_by([*([located(found.file)] if found.file else []), *own])
        self._problem = located(problem.path) if problem.path.is_file() else None
        self._folder = anchor.parent if (anchor := next(iter(self.modules), self._problem)) else Path.cwd()
        self._set_up = self._problem.with_suffix(".json") if self._problem and functions else None
        positions = filter(None, (stream.position for stream in problem.domain.streams))
        self._pddl = [problem.path, problem.domain.path, *(Path(one.source.name) for one in positions)]
        self._pddl += [include.pack.path for include in problem.domain.includes]

        self._outlines = {module: outline_of(module) for module in self.modules}
        self._is_script = not found.file or any("__main__" in one.strings for one in self._outlines.values())
        self._outdated = [m for m in self.modules if read_by(m).get(m, stamp_of(m)) != stamp_of(m)]
        self._separate: dict[str, tuple[Path, str]] = {}
        """The file and the function's name of each controller that nothing else refers to."""
        names = {name for outline in self._outlines.values() for name in outline.names}
        for (kind, name), function in functions.items():
            if kind == "controller" and inspect.isfunction(function):
                file, defined = file_of(function), function.__code__.co_qualname
                if file in self._outlines and defined.isidentifier() and defined not in names:
                    self._separate[name] = file, defined

    def inputs(self) -> list[Path]:
        """The files that the run is known to read so far, with its PDDL.

        An earlier output that a script only names is taken for the script's own.
        """
        opened = {file for module in used_by(self.modules) for file in read_by(module)}
        data = [
            file
            for file in self.data()
            if file in opened or not (self._is_script and _is_output(file, stamp_of(file)))
        ]
        return [*filter(None, self._pddl), *self.modules, *data]

    def data(self) -> dict[Path, Stamp]:
        """Each data file as it was when it was read. Files that the modules write are not data."""
        modules = used_by(self.modules)
        files = {file: stamp_of(file) for file in self._named()}
        for module in modules:
            files |= {f: stamp for f, stamp in read_by(module).items() if f.suffix != ".py"}
        files |= {module: read_by(module).get(module, stamp_of(module)) for module in modules}
        written = {file for module in modules for file in written_by(module)}
        data = {
            file: stamp
            for file, stamp in files.items()
            if file not in written and file not in self._outlines and self._may_be_data(file)
        }
        return data | {file.with_name(f"*{file.suffix}"): None for file in data if file.parent in files}

    def fingerprint(self, data: Mapping[Path, Stamp] | None = None) -> Fingerprint:
        """`data` is what `data()` gave when the simulations ended, if that was earlier."""
        modules = {self._key(m): _OUTDATED if m in self._outdated else code for m, code in self._code.items()}
        digests = {
            self._key(file): _digest_as_read(file, stamp)
            for file, stamp in sorted((self.data() if data is None else data).items())
        }
        return {"modules": modules, "controllers": self._controllers, "data": digests}

    def changed_modules(self, earlier: Fingerprint) -> list[str]:
        """The names of those that differ from an earlier fingerprint, but for its separate controllers."""
        now = {self._key(module): code for module, code in self._code.items()}
        old, new = Counter(earlier["modules"].values()), Counter(now.values())
        changed = [  # a module may be renamed
            key for key, code in now.items() if code in new - old or earlier["modules"].get(key, code) != code
        ]
        return changed or [key for key, code in earlier["modules"].items() if code in old - new]

    def changed_files(self, earlier: Fingerprint) -> list[str]:
        """The same, with the data."""
        changed = self.changed_modules(earlier)
        optional = {self._key(file): _ABSENT for file in self.data().keys() & self._named()}
        for key, digest in (optional | earlier["data"]).items():
            file = self._file(key)
            is_left_behind = (key.startswith("../") or os.path.isabs(key)) and not _is_there(file)
            if not is_left_behind and _present_digest(file) != digest:
                changed.append(file.name if key.startswith(_PROBLEM) else key)
        return changed

    def changed_controllers(self, earlier: Fingerprint) -> list[str]:
        names = earlier["controllers"] | self._controllers
        return [name for name in names if earlier["controllers"].get(name) != self._controllers.get(name)]

    def changes(self, earlier: Fingerprint) -> list[str]:
        """All that differs, in words."""
        controllers = (f"the controller {name}" for name in self.changed_controllers(earlier))
        return self.changed_files(earlier) or list(controllers)

    @cached_property
    def _code(self) -> dict[Path, str]:
        """Each module's digest, without its separate controllers."""
        separate = set(self._separate.values())
        return {
            module: digest_of(*(part for name, part in outline.statements if (module, name) not in separate))
            for module, outline in self._outlines.items()
        }

    @cached_property
    def _controllers(self) -> dict[str, str]:
        return {
            name: digest_of(*(part for title, part in self._outlines[file].statements if title == defined))
            for name, (file, defined) in self._separate.items()
        }

    def _named(self) -> Iterator[Path]:
        """The files whose names, or whose suffixes, stand in the code, and the set-up."""
        yield from filter(None, [self._set_up])
        for module, outline in self._outlines.items():
            strings = outline.strings
            if not (names := sorted(filter(_FILE_NAME.fullmatch, strings))):
                continue
            owners = [module, *filter(None, [self._problem])]
            folders = {self._folder, *(owner.parent for owner in owners)}
            inner = (folder / name for folder in folders for name in filter(_FOLDER_NAME.fullmatch, strings))
            folders |= set(filter(os.path.isdir, inner))
            files = [folder / name for folder in folders for name in names]
            files += [
                owner.parent / (owner.stem + name) for owner in owners for name in names if name[0] == "."
            ]
            yield from map(located, filter(os.path.isfile, files))

    def _may_be_data(self, file: Path) -> bool:
        """Not PDDL, not another problem's set-up, and neither a system's file nor a library's cache."""
        if file.suffix.lower() in _NOT_DATA or (os.path.exists(file) and not os.path.isfile(file)):
            return False
        own = {path.stem for path in (*self._pddl, *self.modules) if path}
        if file.suffix == ".json" and file.stem not in own and os.path.isfile(file.with_suffix(".pddl")):
            return False
        key = Path(self._key(file))
        is_hidden = any(part.startswith(".") and part != ".." for part in key.parent.parts)
        return key.parts[0] != ".." or not (is_hidden or file.parts[1] in ("proc", "sys", "dev"))

    def _key(self, file: Path) -> str:
        """Its path from the problem, if it is named like that or is nearer to it. Else from the bindings."""
        if (problem := self._problem) and file not in self._outlines:
            if file == problem.with_name(problem.stem + file.suffix):
                return _PROBLEM + file.suffix
            is_nearer = not (
                file.is_relative_to(self._folder) and self._folder.is_relative_to(problem.parent)
            )
            if is_nearer and file.is_relative_to(problem.parent):
                return f"{_PROBLEM}/{file.relative_to(problem.parent).as_posix()}"
        return Path(
            os.path.relpath(file, self._folder) if file.drive == self._folder.drive else file
        ).as_posix()

    def _file(self, key: str) -> Path:
        if not (self._problem and key.startswith(_PROBLEM)):
            return self._folder / key
        rest = key.removeprefix(_PROBLEM)
        return self._problem.parent / (rest[1:] if rest.startswith("/") else self._problem.stem + rest)


def is_fingerprint(value: Any) -> bool:
    """Whether a value from a file has the form of a `Fingerprint`."""
    parts = [value.get(key) for key in Fingerprint.__annotations__] if isinstance(value, dict) else [None]
    return all(isinstance(part, dict) and all(isinstance(v, str) for v in part.values()) for part in parts)


def first_release_files(problem: Problem, found: LoadedBindings) -> list[Path]:
    """The files whose bytes the first release digested, in journals and trees that have no fingerprint."""
    code = [found.file, *modules_under([found.file.resolve().parent])] if found.file else []
    set_up = [problem.path.with_suffix(".json")] if problem.path.is_file() else []
    return [file for file in (*code, *set_up) if file.is_file()]


@lru_cache(maxsize=1024)
def _is_output(file: Path, stamp: Stamp) -> bool:
    """Whether it is one of the toolkit's own, or is empty as they are at first."""
    return outputs.is_replaceable(file, *outputs.KINDS)


def _digest_as_read(file: Path, stamp: Stamp) -> str:
    now = stamp_of(file)
    return _present_digest(file) if now == stamp or _is_output(file, now) else _OUTDATED


def _is_there(file: Path) -> bool:
    return (file.parent if file.stem == "*" else file).exists()


def _present_digest(file: Path) -> str:
    """That of a pattern covers the names that match it."""
    if file.stem != "*":
        return _digest(file, stamp_of(file))
    matches = sorted(match for match in file.parent.glob(file.name) if match.suffix == file.suffix)
    return digest_of(*(m.name for m in matches if m.is_file() and not _is_output(m, stamp_of(m))))


@lru_cache(maxsize=1024)
def _digest(file: Path, stamp: Stamp) -> str:
    """Without the layout of Python or JSON. One of the toolkit's own outputs counts as absent."""
    if not os.path.isfile(file) or _is_output(file, stamp):
        return _ABSENT
    if file.suffix == ".py":
        return digest_of(*(digest for _, digest in outline_of(file).statements))
    try:
        with suppress(ValueError, RecursionError):
            if file.suffix == ".json":
                return digest_of(json.dumps(json.loads(file.read_bytes())))
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()[:16]
    except OSError:
        return _ABSENT
