"""Call a user's function: hand it what it asks for, and name it when it fails."""

import inspect
import linecache
import math
import re
import reprlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NoReturn

import numpy as np

from tampura.base.errors import BindingError, InputError, Position, Source, describe_exception
from tampura.base.parallel.activity import activity, label

_OFFERED = {"stream": ("belief",), "world": ("gui", "record", "skills")}


class Binding:
    """A user's function, with its kind (such as controller) and the name that it is bound to."""

    def __init__(self, kind: str, name: str, function: Callable[..., Any], *keywords: str) -> None:
        """It is always given the `keywords`, and other extras if it has a parameter of their name."""
        self.kind, self.name, self.function, self._keywords = kind, name, function, keywords
        try:
            self.signature: inspect.Signature | None = inspect.signature(function)
        except (TypeError, ValueError):
            self.signature = None
        named = self.signature.parameters if self.signature else ()
        self.extras = [name for name in ("rng", *_OFFERED.get(kind, ())) if name in named]
        self.extras += keywords
        self.label = label(f"the {kind.replace('_', ' ')}" + (f" for {name}" if name else ""))

    def __reduce__(self) -> tuple[Any, ...]:
        return Binding, (self.kind, self.name, self.function, *self._keywords)

    def __call__(self, arguments: Sequence[Any], call: Callable[[], str], **extras: Callable[[], Any]) -> Any:
        """`call` describes the call, and each extra makes its value. They run only when needed."""
        keywords = {name: extras[name]() for name in self.extras}
        outer = activity.enter(self.label)
        try:
            returned = self.function(*arguments, **keywords)
            is_sampler = self.kind == "stream" and isinstance(returned, Iterator)
            return self._recorded(returned) if is_sampler else returned
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise self.failure(call(), error) from error
        finally:
            activity.show(outer)

    def _recorded(self, items: Iterator[Any]) -> Generator[Any, None, None]:
        """A sampler does its work when an item is drawn, so each draw is recorded as a call."""
        while True:
            with activity.running(self.label):
                try:
                    item = next(items)
                except StopIteration:
                    return
            yield item

    def bound_to(self, rng: np.random.Generator) -> Callable[..., Any]:
        """The function, with the generator if it takes one."""
        return partial(self.function, rng=rng) if "rng" in self.extras else self.function

    def accepts(self, count: int) -> bool:
        """Whether it can be called with so many positional arguments."""
        try:
            if self.signature:
                self.signature.bind(*[None] * count, **dict.fromkeys(self.extras))
        except TypeError:
            return False
        return True

    def failure(self, call: str, fault: BaseException | str, traceback: str = "") -> BindingError:
        what = fault if isinstance(fault, str) else describe_exception(fault)
        return BindingError(f"the {self.kind.replace('_', ' ')} for {call} {what}", traceback)

    @property
    def position(self) -> Position | None:
        """Where its `def` stands."""
        code = getattr(inspect.unwrap(self.function), "__code__", None)
        if code is None:
            return None
        lines = linecache.getlines(code.co_filename)
        source = Source(code.co_filename, "".join(lines))
        for number, line in enumerate(lines[code.co_firstlineno - 1 :][:20], start=code.co_firstlineno):
            if line.lstrip().startswith("def "):
                return Position(source, number, line.index("def ") + len("def ") + 1)
        return Position(source, code.co_firstlineno, 1)


def python_name(name: str) -> str:
    """A PDDL name as a Python identifier."""
    return re.sub(r"\W", "_", name.lower())


def blame(doing: str, error: BaseException) -> NoReturn:
    """Raise an error of the user's code as a `BindingError`, which says what was being done."""
    if isinstance(error, InputError | BindingError):
        raise error
    raise BindingError(f"{doing} {describe_exception(error)}") from error


@contextmanager
def blaming(doing: str) -> Iterator[None]:
    """`blame` any error in the block."""
    try:
        yield
    except (Exception, SystemExit) as error:
        blame(doing, error)


def finite(value: Any, source: Callable[[], str]) -> float:
    """What a binding has returned, as a number. `source` names the call."""
    with suppress(TypeError):
        if math.isfinite(value):
            return float(value)
    raise BindingError(f"{source()} returned {brief(value)}, which is not a finite number")


def brief(value: Any) -> str:
    """A value on one short line."""
    if isinstance(value, float):
        return f"{value:.4g}"
    shortener = reprlib.Repr()
    shortener.maxother = shortener.maxstring = 60
    return " ".join(shortener.repr(value).split())
