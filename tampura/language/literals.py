"""Read ground atoms and their negations as logs write them, without a domain."""

import ast
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from tampura.base.errors import InputError, input_error

Fact = tuple[str, ...]
"""A name and its arguments, in lower case."""

_Item = str | list["_Item"]

_MOST_DEPTH = 20
_SEPARATOR = ","
_BLANKS = re.compile(r"[`\u200b-\u200d\u2060\ufeff]")  # Markdown's code marks, and zero-width characters
_WORD = r"""[^\s(),;"'“”‘’\[\]{}\x00-\x1f][^\s(),;"“”\[\]{}\x00-\x1f]*+"""
_TOKEN = re.compile(rf"(?P<call>(?=\w){_WORD})\(|(?P<word>{_WORD})|(?P<separator>[,;\n])|\S")


class Literals(NamedTuple):
    """The atoms that are said to be true, and those that are said to be false."""

    true: frozenset[Fact] = frozenset()
    false: frozenset[Fact] = frozenset()


def atom_of(text: str) -> Fact:
    """The atom or action in `(pick v1 g1)`, `pick(v1, g1)` or `pick v1 g1`, or else an `InputError`."""
    true, false = _in_text(text)
    if false or len(true) != 1:
        raise _unreadable(text, "expected one name with its arguments")
    return next(iter(true))


def literals_of(value: object) -> Literals:
    """The literals in a text or in a list, whose items are texts or tuples such as `("on", "a", "b")`."""
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        return _in_text(str(value))
    parts = [_in_text(written(item)) for item in value]
    return Literals(
        frozenset(atom for part in parts for atom in part.true),
        frozenset(atom for part in parts for atom in part.false),
    )


def written(atom: object) -> str:
    """An atom or an action as text. A plain tuple or list holds its words, and a named tuple has a `str`."""
    if isinstance(atom, tuple | list) and type(atom).__str__ is object.__str__:
        return f"({' '.join(map(written, atom))})"
    return str(atom)


@lru_cache(maxsize=2**12)  # a log repeats its states
def _in_text(text: str) -> Literals:
    bare = _BLANKS.sub(" ", text).strip()
    if re.match(r"""[\[{(][\s\[(]*["']""", bare):
        with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            return literals_of(ast.literal_eval(re.sub(r"'\s+'", "', '", bare)))  # NumPy leaves out commas
    if bare[:1] + bare[-1:] in ("[]", "{}") and ":" not in bare:
        bare = bare[1:-1]
    try:
        found = list(_in_sequence(_nested(unicodedata.normalize("NFC", bare).lower())))
    except ValueError as error:
        raise _unreadable(text, str(error)) from None
    return Literals(
        frozenset(atom for atom, is_true in found if is_true),
        frozenset(atom for atom, is_true in found if not is_true),
    )


def _nested(text: str) -> list[_Item]:
    """The words and separators, in a list for each pair of parentheses. `on(a, b)` is as `(on a, b)`."""
    stack: list[list[_Item]] = [[]]
    for token in _TOKEN.finditer(text):
        if token["call"] or token[0] == "(":
            group: list[_Item] = [token["call"]] if token["call"] else []
            stack[-1].append(group)
            stack.append(group)
        elif token["word"] or token["separator"]:
            stack[-1].append(token["word"] or _SEPARATOR)
        elif token[0] == ")" and len(stack) > 1:
            stack.pop()
        else:
            raise ValueError(f"it has a stray {token[0]!r}")
        if len(stack) > _MOST_DEPTH:
            raise ValueError("its parentheses nest too deeply")
    if len(stack) > 1:
        raise ValueError("a '(' is never closed")
    return stack[0]


def _in_sequence(items: list[_Item]) -> Iterator[tuple[Fact, bool]]:
    """Each atom, and whether it is true. One without parentheses must stand alone between separators."""
    pieces: list[list[_Item]] = [[]]
    for item in items:
        if item in (_SEPARATOR, "and"):
            pieces.append([])
        else:
            pieces[-1].append(item)
    for piece in filter(None, pieces):
        is_negated = piece[0] == "not"
        words = [item for item in piece if isinstance(item, str)]
        if len(words) == len(piece) > is_negated and re.match(r"\d*[^\W\d]", words[is_negated]):
            yield tuple(words[is_negated:]), not is_negated
            continue
        rest = iter(piece)
        for item in rest:
            if item == "not":
                yield _negation([next(rest, [])])
            elif isinstance(item, list):
                yield from _in_group(item)
            else:
                raise ValueError(f"{item!r} is not part of an atom")


def _in_group(group: list[_Item]) -> Iterator[tuple[Fact, bool]]:
    words = [item for item in group if isinstance(item, str)]
    if group[:1] == ["not"]:
        yield _negation(group[1:])
    elif len(words) < len(group) or group[:1] == ["and"]:
        yield from _in_sequence(group)
    elif atom := tuple(word for word in words if word != _SEPARATOR):
        yield atom, True


def _negation(items: list[_Item]) -> tuple[Fact, bool]:
    match list(_in_group(items)):
        case [(atom, True)]:
            return atom, False
    raise ValueError("'not' takes one atom")


def _unreadable(text: str, cause: str) -> InputError:
    shown = text if len(text) <= 60 else f"{text[:57]}..."
    return input_error(f"cannot read {shown!r}: {cause}", None, "Write it as in PDDL, such as (on a b).")
