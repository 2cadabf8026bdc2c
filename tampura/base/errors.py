"""The two ways in which a user's work can be at fault: bad input, and a binding that fails."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from traceback import TracebackException
from typing import TYPE_CHECKING, Any, NamedTuple

from tampura.base.extras import install_command, install_hint, packages_of

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_EXCERPT_WIDTH = 120


@dataclass(frozen=True)
class Source:
    """A file's name and its text."""

    name: str
    text: str = field(repr=False)

    @cached_property
    def lines(self) -> list[str]:
        """The text's lines."""
        return self.text.split("\n")


class Position(NamedTuple):
    """A line and a column in a source, both counted from 1."""

    source: Source
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

    def excerpt(self) -> list[str]:
        """The line, cut to a readable width, and a caret under the column."""
        if not self.source.text or self.line > len(self.source.lines):
            return []
        start = max(0, self.column - _EXCERPT_WIDTH + 20)
        line = self.source.lines[self.line - 1][start : start + _EXCERPT_WIDTH]
        shown = "".join(letter if letter.isprintable() else " " for letter in line)
        return [shown.rstrip(), " " * (self.column - 1 - start) + "^"]


@dataclass(frozen=True)
class Mistake:
    """An error or a warning about a user's input, with its position and a suggested remedy."""

    message: str
    position: Position | None = None
    suggestion: str = ""
    severity: str = "error"

    def __str__(self) -> str:
        place = f"{self.position}: " if self.position else ""
        details = self.position.excerpt() if self.position else []
        if self.suggestion:
            details.append(self.suggestion)
        return "\n    ".join([f"{place}{self.severity}: {self.message}", *details])

    def to_json(self) -> dict[str, str | int | None]:
        """The mistake as `check --json` lists it."""
        source, line, column = self.position or (None, None, None)
        place = {"file": source.name if source else None, "line": line, "column": column}
        return {"severity": self.severity, **place, "message": self.message, "suggestion": self.suggestion}


class InputError(Exception):
    """A file, a binding's signature or an option is wrong. The text lists every mistake found."""

    def __init__(self, *mistakes: Mistake | str) -> None:
        super().__init__(*mistakes)
        self.mistakes = tuple(Mistake(one) if isinstance(one, str) else one for one in mistakes)

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))


class BindingError(Exception):
    """A binding raised, or returned what it may not. `__cause__` is the exception that it raised."""

    def __init__(self, message: str, traceback: str = "") -> None:
        super().__init__(message)
        self._traceback = traceback

    def __reduce__(self) -> tuple[type["BindingError"], tuple[str, str]]:
        return BindingError, (str(self), self.users_frames())

    def users_frames(self) -> str:
        """The traceback of the user's code, as text, so that it can be sent back from a worker."""
        return self._traceback or (users_traceback(self.__cause__) if self.__cause__ else "")


def users_traceback(error: BaseException) -> str:
    """The error's traceback, without the toolkit's own frames."""
    report = TracebackException.from_exception(error)
    frames = (frame for frame in report.stack if not frame.filename.startswith("<frozen importlib"))
    report.stack[:] = [
        frame for frame in frames if not Path(frame.filename).is_relative_to(Path(__file__).parents[1])
    ]
    return "".join(report.format())


def describe_exception(error: BaseException) -> str:
    """The exception as the end of a sentence, such as "raised KeyError: 3"."""
    return f"raised {type(error).__name__}: {error}".removesuffix(": ")


def require_extra(extra: str, module: str, feature: str) -> None:
    """Raise `InputError`, with the command that installs this extra of tampura, if `module` is missing."""
    if find_spec(module) is None:
        raise input_error(f"{feature} needs {module}", None, install_hint(extra))


def load_entry(entry: "EntryPoint", feature: str, name: str) -> Any:
    """Import an entry point. If it lacks a module of its extras, the error has the install command.

    An entry point names its extras as in `module [robotics]`. Any other error calls it `name`.
    """
    try:
        return entry.load()
    except Exception as error:
        packages = packages_of(entry.dist, entry.extras) if entry.dist else []
        if isinstance(error, ModuleNotFoundError) and packages:
            hint = f"Run: {install_command(packages)}"
            raise input_error(f"{feature} needs {error.name}", None, hint) from None
        raise BindingError(f"importing {name} {describe_exception(error)}") from error


@contextmanager
def file_errors(doing: str) -> Iterator[None]:
    """Raise an `OSError` in the block as an `InputError`, such as "cannot read FILE: Is a directory"."""
    try:
        yield
    except OSError as error:
        raise input_error(f"cannot {doing}: {error.strerror}") from None


def input_error(message: str, position: Position | None = None, suggestion: str = "") -> InputError:
    """An `InputError` with one mistake."""
    return InputError(Mistake(message, position, suggestion))


def did_you_mean(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """A suggestion that names the closest of the known names, if any is close."""
    spellings = {candidate.lower(): candidate for candidate in known}
    close = get_close_matches(name.lower()[:100], spellings, n=1)
    return f"Did you mean '{spellings[close[0]]}'?" if close else otherwise


def counted(number: float, noun: str, plural: str = "") -> str:
    """The number with its noun, in the singular or the plural."""
    return f"{number:,.0f} {noun if round(number) == 1 else plural or noun + 's'}"
