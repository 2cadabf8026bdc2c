"""Find a problem's files: by path, beside each other, or among the built-ins."""

import os
import re
from collections.abc import Iterator
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from tampura.base.budget import without_collection
from tampura.base.errors import InputError, did_you_mean, input_error
from tampura.base.keywords import checking_keywords
from tampura.language.definitions import Definition, definitions_in
from tampura.language.includes import expanded
from tampura.language.libraries import definition_of, from_unified_planning, library_of
from tampura.language.model import Problem
from tampura.language.reader import domain_name, read
from tampura.language.sexpressions import Word
from tampura.language.source import read_source, source_of
from tampura.language.surroundings import without_markdown

FileName = str | PathLike[str]

_SUFFIXES = (".pddl", ".ppddl", ".pdl")
_COMMENT = re.compile(r";.*")
_TEXT = re.compile(r"\(\s*define\b|\n.*\(", re.IGNORECASE)
_TITLE = re.compile(r"\(\W*define\W*\(\W*(domain|problem|stream)\W+([^\s()]+)", re.IGNORECASE)


@without_collection()
@checking_keywords
def load(problem: FileName | Any, domain: FileName | Any = None, streams: FileName | None = None) -> Problem:
    """Read a problem with its domain and streams.

    Each is a path or PDDL text. The problem may also be a built-in's name, or a problem of PDDLStream, of
    unified-planning or of the `pddl` library, and the domain one of that library. A domain that is not given
    is looked up.
    """
    if isinstance(problem, tuple):
        from tampura.language.pddlstream import from_pddlstream

        return from_pddlstream(problem)
    if library_of(problem) == "unified_planning":
        return from_unified_planning(problem)[0]
    if library_of(problem) == "pddl":
        found, domain = [definition_of(problem)], domain or getattr(problem, "_domain", None)
        if domain is None:
            raise input_error(
                "a problem of the pddl library needs its domain", None, "Call load(problem, domain)."
            )
    elif isinstance(problem, str | PathLike):
        found = _given(problem if _is_text(problem) else problem_path(problem), "problem")
    else:
        raise TypeError(f"expected a path or a problem, not {type(problem).__name__}")
    problems = [definition for definition in found if definition.kind == "problem"]
    if not problems:
        raise found[0].name.error(
            f"the file defines a {found[0].kind}, but no problem",
            "Give the problem file too: tampura solve DOMAIN PROBLEM.",
        )
    if len(problems) > 1:
        raise problems[1].name.error("the file defines a second problem", "Give each its own file.")
    holder = found
    if domain:
        holder = [definition_of(domain)] if library_of(domain) else _given(domain, "domain")
    chosen = _domain_among(holder, problems[0], given=bool(domain)) or _domain_elsewhere(problems[0])
    return read(expanded(chosen, _pack), problems[0], _streams(chosen, holder, streams))


def load_domain(path: FileName, streams: FileName | None = None) -> Problem | None:
    """The model of a file that holds a domain and no problem. None for any other file."""
    found = _definitions(problem_path(path))
    kinds = [definition.kind for definition in found]
    if "problem" in kinds or "domain" not in kinds:
        return None
    domain = found[kinds.index("domain")]
    return read(expanded(domain, _pack), None, _streams(domain, found, streams))


def _built_in_folder() -> list[Path]:
    spec = find_spec("tampura_pddl")
    # An editable install lists a placeholder beside the real folder.
    folders = [
        Path(entry) for entry in (spec and spec.submodule_search_locations) or () if Path(entry).is_dir()
    ]
    return folders[:1]


def built_ins() -> dict[str, Path]:
    """Each built-in problem's file, by its name."""
    names = {
        path.parent.name if path.stem == "problem" else f"{path.parent.name}/{path.stem}": path
        for folder in _built_in_folder()
        for path in folder.glob("*/*.pddl")
        if path.stem not in ("domain", "stream")
    }
    return dict(sorted(names.items()))


def problem_path(name: FileName) -> Path:
    """The file that a name stands for: itself, a folder's problem.pddl, or a built-in's."""
    path = Path(name)
    if path.is_dir() and (path / "problem.pddl").is_file():
        return path / "problem.pddl"
    if path.exists() and not path.is_dir():
        return path
    known = built_ins()
    if path.as_posix() in known:
        return known[path.as_posix()]
    if path.is_dir():
        raise input_error(f"{path} is a folder with no problem.pddl", None, "Name the problem's file.")
    nearby = [str(other) for other in _files_in(path.parent)]
    hint = did_you_mean(str(path), [*known, *nearby], "`tampura list` shows the built-ins.")
    raise input_error(f"there is no file or built-in problem '{path}'", None, hint)


def _definitions(path: Path) -> list[Definition]:
    return definitions_in(read_source(path), path)


def _is_text(given: FileName) -> bool:
    """Whether it is PDDL, and no file's name."""
    return isinstance(given, str) and bool(_TEXT.search(given)) and not os.path.isfile(given)


def _given(given: FileName, role: str) -> list[Definition]:
    return (
        definitions_in(source_of(str(given), f"<{role}>")) if _is_text(given) else _definitions(Path(given))
    )


def _domain_among(found: list[Definition], problem: Definition, *, given: bool) -> Definition | None:
    domains = [definition for definition in found if definition.kind == "domain"]
    if given and not domains:
        raise found[0].name.error("the file defines no domain", "Give the domain file first.")
    wanted = domain_name(problem)
    named = [domain for domain in domains if wanted and domain.name.key == wanted.key]
    return next(iter(named or domains), None)


def _domain_elsewhere(problem: Definition) -> Definition:
    wanted = domain_name(problem)
    beside = list(_titles(problem.path.parent, "domain")) if problem.path else []
    matches = list(dict.fromkeys(path for name, path in beside if wanted is None or name == wanted.key))
    if len(matches) > 1:
        # Files that hold a problem too serve that problem. Of the rest, only one name is a safe guess.
        matches = [path for path in matches if not defines_problem(path)] or matches
        matches = [path for path in matches if path.stem.lower() == "domain"] or matches
    if not matches and wanted:
        folders = dict.fromkeys(path.parent for path in built_ins().values())
        beside += [title for folder in folders for title in _titles(folder, "domain")]
        matches = [path for name, path in beside if name == wanted.key]
    position = (wanted or problem.name).position
    if len(matches) > 1:
        files = ", ".join(path.name for path in matches)
        raise input_error(
            f"several files could be the domain: {files}", position, "Choose one with --domain."
        )
    domain = _domain_among(_definitions(matches[0]), problem, given=True) if matches else None
    if domain is None:
        if problem.path is None:
            raise input_error("the text has no domain", position, "Call load(problem, domain).")
        for path in _files_in(problem.path.parent):
            if path.stem.lower() == "domain":
                _definitions(path)  # if it is empty or is not PDDL, that is the cause
        name = wanted.text if wanted else ""
        hint = did_you_mean(name, (title for title, _ in beside), "Give its file with --domain.")
        raise input_error(f"no file beside this one defines the domain {name}".strip(), position, hint)
    return domain


def _pack(name: Word, includer: Definition) -> Definition:
    """The domain of this name: beside the one that includes it, or else built in."""
    folders = [includer.path.parent] if includer.path else []
    folders += [path.parent for root in _built_in_folder() for path in sorted(root.glob("*/domain.pddl"))]
    known = []
    for title, path in (title for folder in folders for title in _titles(folder, "domain")):
        known.append(title)
        found = _definitions(path) if title == name.key else []
        if pack := next((one for one in found if (one.kind, one.name.key) == ("domain", name.key)), None):
            if stream := next((one for one in found if one.kind == "stream"), None):
                message = f"the pack {name.text} has streams outside its domain, in {stream.path}"
                raise name.error(message, "Move them into its (define (domain …)).")
            return pack
    hint = did_you_mean(name.text, known, "Put its domain's file beside this one.")
    raise name.error(f"there is no pack '{name.text}'", hint)


def _streams(domain: Definition, holder: list[Definition], given: FileName | None) -> list[Definition]:
    """The stream definitions: given, in the domain's file, or in `stream.pddl` beside it."""
    if given:
        found = _given(given, "streams")
        if found[0].kind != "stream":
            raise found[0].name.error("expected streams", "Begin with (define (stream NAME).")
    elif domain.path is None or any(definition.kind == "stream" for definition in holder):
        found = holder
    else:
        beside = [
            path for path in _files_in(domain.path.parent) if path.stem.lower() in ("stream", "streams")
        ]
        found = _definitions(beside[0]) if beside else []
    return [definition for definition in found if definition.kind == "stream"]


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(
            path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES and path.is_file()
        )
    except OSError:
        return []


def _titles(folder: Path, kind: str) -> Iterator[tuple[str, Path]]:
    """What the folder's files define. They are only skimmed, so that a broken one is still found."""
    for path in _files_in(folder):
        for found, name in _TITLE.findall(_skim(path)):
            if found.lower() == kind:
                yield name.lower(), path


def defines_problem(path: FileName) -> bool:
    """Whether the file seems to define a problem. It is skimmed, and not parsed."""
    return any(kind.lower() == "problem" for kind, _ in _TITLE.findall(_skim(Path(path))))


def _skim(path: Path) -> str:
    try:
        return _COMMENT.sub("", without_markdown(read_source(path).text))
    except InputError:
        return ""
