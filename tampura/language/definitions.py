"""The outline of a file: its `(define ...)` forms, their sections, and `:keyword value` fields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from tampura.errors import Position, Source, did_you_mean, input_error
from tampura.language.sexpressions import Group, Node, Word, as_group, as_word, parse
from tampura.language.vocabulary import Vocabulary

_KINDS = ("domain", "problem", "stream")


@dataclass(frozen=True)
class Definition:
    kind: str
    name: Word
    body: list[Node]
    path: Path | None

    def sections(self, *heads: str) -> list[Group]:
        return [node for node in self.body if isinstance(node, Group) and node.head in heads]

    def contents(self, *heads: str) -> list[Node]:
        return [node for section in self.sections(*heads) for node in section.rest]


def definitions_in(source: Source, path: Path | None = None) -> list[Definition]:
    found: list[Definition] = []
    for node in parse(source):
        if isinstance(node, Group) and node.head == "in-package":  # Lisp's, in the oldest benchmarks
            continue
        if isinstance(node, Word) or node.head != "define":
            hint = (
                "A ')' too many may have ended the definition early." if found else "Begin with (define ...)."
            )
            raise input_error("expected (define ...)", node.position, hint)
        title = node.rest[0] if node.rest else node
        if isinstance(title, Word) or title.head not in _KINDS or len(title.items) != 2:
            raise input_error(
                "expected what is being defined", title.position, "Write (domain NAME) or (problem NAME)."
            )
        found.append(Definition(title.head, as_word(title.items[1], "a name"), node.items[2:], path))
    if not found:
        raise input_error("the file defines nothing", Position(source, 1, 1), "Begin with (define ...).")
    return found


def check_sections(
    definition: Definition, known: Sequence[str], refused: Mapping[str, str], names: Vocabulary
) -> None:
    for node in definition.body:
        with names.noting():
            section = as_group(node, "a section")
            if section.head in refused:
                raise input_error(
                    f"{refused[section.head]} ('{section.head}') are not supported",
                    section.position,
                    "Remove it, or model it with plain actions and predicates.",
                )
            if section.head not in known:
                hint = did_you_mean(section.head, known, f"A {definition.kind} has {', '.join(known)}.")
                raise input_error(f"unknown section '{section.head}'", section.position, hint)


def fields(nodes: Sequence[Node], spellings: Mapping[str, str], names: Vocabulary) -> dict[str, Node]:
    """The value after each keyword, under the name that `spellings` gives the keyword."""
    found: dict[str, Node] = {}
    rest = list(reversed(nodes))
    while rest:
        keyword = rest.pop()
        has_value = bool(rest) and not (isinstance(rest[-1], Word) and rest[-1].text.startswith(":"))
        with names.noting():
            if isinstance(keyword, Group):
                hint = "Join several formulas with (and ...), and check the parentheses above."
                raise input_error("expected a keyword, found a '('", keyword.position, hint)
            value = rest.pop() if has_value else Group([], keyword.position)
            if keyword.key not in spellings:
                hint = did_you_mean(keyword.key, spellings, f"Use one of {', '.join(spellings)}.")
                raise input_error(f"unknown keyword '{keyword.text}'", keyword.position, hint)
            if found.setdefault(spellings[keyword.key], value) is not value:
                raise input_error(
                    f"'{keyword.text}' is given twice", keyword.position, "Join the two with (and ...)."
                )
    return found


def section_name(section: Group) -> Word:
    name = section.rest[0] if section.rest else None
    if not isinstance(name, Word) or name.text.startswith((":", "?")):
        raise input_error(
            f"'{section.head}' needs a name", section.position, f"Write ({section.head} NAME ...)."
        )
    return name
