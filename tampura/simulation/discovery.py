"""Find a domain's bindings: in a given file, beside the domain, or by an entry point."""

import hashlib
import importlib
import linecache
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import entry_points
from importlib.util import cache_from_source
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from tampura.base.errors import BindingError, Mistake, Position, describe_exception, input_error, load_entry
from tampura.language.model import Domain, Signature
from tampura.language.source import read_source
from tampura.simulation.bindings import Bindings
from tampura.simulation.file_access import forget, located, read_by, stamp_of, written_by
from tampura.simulation.modules import imported_by, used_by
from tampura.simulation.packs import with_pack
from tampura.simulation.stream_maps import with_stream_map

ENTRY_POINTS = "tampura.bindings"
MODULE_PREFIX = "tampura_bindings_"

_folders: set[Path] = set()

BindingsSource = Bindings | str | PathLike[str] | None


class LoadedBindings(NamedTuple):
    """A domain's bindings, with where they came from."""

    bindings: Bindings
    file: Path | None = None
    """The file that was imported."""
    stream_map: frozenset[str] = frozenset()
    """The streams that came in a PDDLStream `stream_map`."""
    debug: str | None = None
    """The debug mode that stands in its place."""
    logged: frozenset[str] = frozenset()
    """The actions that have real outcomes, in lower case. They need no controller."""


def find_bindings(
    domain: Domain,
    given: BindingsSource = None,
    imported: dict[Path, LoadedBindings] | None = None,
    logged: frozenset[str] = frozenset(),
) -> LoadedBindings:
    """The bindings for a domain: those given, those beside it, or those of an entry point.

    A file is run afresh, unless it is among those `imported` already.
    """
    if domain.stream_map is None:
        found = _found(domain, given, imported := {} if imported is None else imported, logged)
        for include in domain.includes:
            theirs = find_bindings(include.pack, None, imported).bindings
            found = found._replace(bindings=with_pack(found.bindings, theirs, include, domain))
        return found._replace(logged=logged)
    found = LoadedBindings(Bindings()) if given is None else _found(domain, given, {}, logged)
    return found._replace(bindings=with_stream_map(found.bindings, domain.stream_map, domain), logged=logged)


def _found(
    domain: Domain, given: BindingsSource, imported: dict[Path, LoadedBindings], logged: frozenset[str]
) -> LoadedBindings:
    def in_file(path: Path) -> LoadedBindings:
        if path.resolve() not in imported:
            imported[path.resolve()] = _in_module(import_file(path))
        found = imported[path.resolve()]
        if found.debug is None:
            return found
        return found._replace(bindings=with_stream_map(found.bindings, found.debug, domain))

    if isinstance(given, Bindings):
        return LoadedBindings(given)
    if given is not None:
        return in_file(Path(given))
    needy: list[Signature] = [action for action in domain.actions if action.is_uncertain]
    needy += [stream for stream in domain.streams if stream.kind != "rule"]
    if not (needy or domain.hides_state):
        return LoadedBindings(Bindings())
    beside = domain.path.with_suffix(".py") if domain.path else None
    if beside and beside.is_file():
        return in_file(beside)
    for entry in entry_points(group=ENTRY_POINTS):
        if entry.name.lower() == domain.name.lower():
            named, module = (
                load_entry(entry, f"the domain {domain.name}", entry.module),
                sys.modules[entry.module],
            )
            return (
                LoadedBindings(named, _file_of(module)) if isinstance(named, Bindings) else _in_module(module)
            )
    if domain.includes or (needy and all(one.name.lower() in logged for one in needy)):
        return LoadedBindings(Bindings())
    raise input_error(
        f"'{(needy[0] if needy else domain).name}' needs Python bindings, and none were found",
        needy[0].position if needy else None,
        f"Write them in {beside or 'a file'}, or name their file with --bindings.",
    )


def unimported(domain: Domain, found: LoadedBindings) -> list[Mistake]:
    """A warning, if there are bindings beside a domain that does not ask for any."""
    beside = domain.path.with_suffix(".py") if domain.path else None
    if found.file or found.bindings.declared.functions or not beside:
        return []
    with suppress(OSError):
        if b"Bindings" in beside.read_bytes():
            hint = f"To use {beside.name}, add :partial-observability to the domain's :requirements."
            return [Mistake("the bindings beside the domain were not imported", None, hint, "warning")]
    return []


def import_file(path: Path, name: str | None = None) -> ModuleType:
    """Run the file afresh. Its folder joins the import path, as a script's does."""
    source = read_source(path)
    try:
        code = compile(source.text, str(path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        position = Position(source, getattr(error, "lineno", 1) or 1, getattr(error, "offset", 1) or 1)
        raise input_error(f"this is not valid Python: {error.args[0]}", position) from None
    linecache.checkcache(str(path))
    module = ModuleType(name or MODULE_PREFIX + hashlib.sha256(bytes(path.resolve())).hexdigest()[:8])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    _import_from(path.resolve().parent)
    _unload_if_edited(path)
    try:
        exec(code, module.__dict__)
    except (Exception, SystemExit) as error:
        raise BindingError(f"importing {path} {describe_exception(error)}") from error
    return module


def _import_from(folder: Path) -> None:
    """Put the folder first on the import path. Its modules displace their namesakes from other bindings."""
    others = _folders - {folder}
    for top in {entry.name.removesuffix(".py") for entry in folder.glob("*")} & sys.modules.keys():
        module = sys.modules[top]
        places = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
        if any(place and Path(place).parent in others for place in places):
            for name in [name for name in sys.modules if name.partition(".")[0] == top]:
                del sys.modules[name]
    _folders.add(folder)
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]


def _unload_if_edited(bindings: Path) -> None:
    """Unload the modules that the bindings import from their folder, if any or its data has changed."""
    folder, entry = bindings.resolve().parent, located(bindings)
    files = {file for file in used_by(imported_by([entry])) if file.is_relative_to(folder)} - {entry}
    if not any(map(_is_outdated, files)):
        return
    names = {file.name for file in files}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if (
            name != "__main__"
            and isinstance(file, str)
            and Path(file).name in names
            and located(file) in files
        ):
            del sys.modules[name]
            with suppress(OSError):  # cached bytecode misses an edit of the same size within one second
                Path(cache_from_source(file)).unlink()
    for file in files:
        forget(file)
    importlib.invalidate_caches()


def _is_outdated(module: Path) -> bool:
    read = read_by(module)
    inputs = (file for file in read.keys() - written_by(module) if file == module or file.suffix != ".py")
    return any(read[file] != stamp_of(file) for file in inputs)


def _in_module(module: ModuleType) -> LoadedBindings:
    names = vars(module)
    made = [value for value in (names.get("bindings"), *names.values()) if isinstance(value, Bindings)]
    stream_map = names.get("stream_map")
    debug = stream_map if isinstance(stream_map, str) else None
    if not isinstance(stream_map, Mapping):
        stream_map = {}
    if not (made or stream_map or debug):
        raise input_error(
            f"{module.__file__} defines no bindings", None, "Add `bindings = tampura.Bindings()` to it."
        )
    bindings = made[0] if made else Bindings()
    for name, function in stream_map.items():
        bindings.stream(str(name))(function)
    return LoadedBindings(bindings, _file_of(module), frozenset(map(str, stream_map)), debug)


def _file_of(module: ModuleType) -> Path | None:
    return Path(module.__file__) if module.__file__ else None
