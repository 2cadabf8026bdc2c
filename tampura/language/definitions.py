"""The outline of a file: its `(define ...)` forms, their sections, and `:keyword value` fields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from tampura.base.errors import InputError, Position, Source, did_you_mean, input_error
from tampura.language import contingent
from tampura.language.model import Include
from tampura.language.sexpressions import Group, Node, Word, as_group, as_word, parse, spelling
from tampura.language.surroundings import require_plain_text
from tampura.language.vocabulary import Vocabulary

_KINDS = ("domain", "problem", "stream")


@dataclass(frozen=True)
class Definition:
    """One `(define ...)` form: a domain, a problem or streams, not interpreted yet."""

    kind: str
    name: Word
    body: list[Node]
    path: Path | None
    includes: tuple[Include, ...] = ()
    """The packs whose sections are in its body."""

    def sections(self, *heads: str) -> list[Group]:
        """The sections that begin with any of these keywords."""
        return [node for node in self.body if isinstance(node, Group) and node.head in heads]

    def contents(self, *heads: str) -> list[Node]:
        """What follows the keyword in those sections."""
        return [node for section in self.sections(*heads) for node in section.rest]

    def requires(self, *requirements: str) -> Word | None:
        """The first of these that it lists under :requirements."""
        words = (node for node in self.contents(":requirements") if isinstance(node, Word))
        return next((word for word in words if word.key in requirements), None)


def definitions_in(source: Source, path: Path | None = None) -> list[Definition]:
    """The definitions in order. One that is pasted twice counts once."""
    require_plain_text(source)
    found: list[Definition] = []
    for node in parse(source):
        if isinstance(node, Group) and node.head == "in-package":  # Lisp's, in the oldest benchmarks
            continue
        if isinstance(node, Word) or node.head != "define":
            raise _outside_definitions(node, is_first=not found)
        title = node.rest[0] if node.rest else node
        if isinstance(title, Word) or title.head not in _KINDS or len(title.items) != 2:
            raise title.error("expected what is being defined", "Write (domain NAME) or (problem NAME).")
        definition = Definition(title.head, as_word(title.items[1], "a name"), node.items[2:], path)
        if not any(_repeats(definition, earlier) for earlier in found):
            found.append(definition)
    if not found:
        raise input_error("the file defines nothing", Position(source, 1, 1), "Begin with (define ...).")
    return found


def _outside_definitions(node: Node, *, is_first: bool) -> InputError:
    if isinstance(node, Word) and not node.text.startswith((":", "?")):
        message = f"expected (define ...), found the text '{node.text[:40]}'"
        return node.error(message, "Delete what is not PDDL, or begin its lines with ';'.")
    hint = "Begin with (define ...)." if is_first else "A ')' too many may have ended the definition early."
    return node.error("expected (define ...)", hint)


def _repeats(definition: Definition, earlier: Definition) -> bool:
    """Whether it is a copy of the earlier one. Two versions of one domain are an error."""
    if (definition.kind, definition.name.key) != (earlier.kind, earlier.name.key):
        return False
    is_copy = list(map(spelling, definition.body)) == list(map(spelling, earlier.body))
    if definition.kind == "domain" and not is_copy:
        raise definition.name.error(
            f"the domain '{earlier.name.text}' is defined twice, and differs from that on line "
            f"{earlier.name.position.line}",
            "Delete the one that is out of date.",
        )
    return is_copy


def check_sections(
    definition: Definition, known: Sequence[str], refused: Mapping[str, str], names: Vocabulary
) -> None:
    """Note each section that is unknown or unsupported. `refused` names the features of the latter."""
    for node in definition.body:
        with names.noting():
            section = as_group(node, "a section")
            if section.head in contingent.SECTIONS:
                raise contingent.refusal(section.head, section)
            if section.head in refused:
                raise section.error(
                    f"{refused[section.head]} ('{section.head}') are not supported",
                    "Remove it, or model it with plain actions and predicates.",
                )
            if section.head not in known:
                hint = did_you_mean(section.head, known, f"A {definition.kind} has {', '.join(known)}.")
                raise section.error(f"unknown section '{section.head}'", hint)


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
                raise keyword.error("expected a keyword, found a '('", hint)
            value = rest.pop() if has_value else Group([], keyword.position)
            if keyword.key in contingent.ACTION_FIELDS:
                raise contingent.refusal(keyword.text, keyword)
            if keyword.key not in spellings:
                hint = did_you_mean(keyword.key, spellings, f"Use one of {', '.join(spellings)}.")
                raise keyword.error(f"unknown keyword '{keyword.text}'", hint)
            if found.setdefault(spellings[keyword.key], value) is not value:
                raise keyword.error(f"'{keyword.text}' is given twice", "Join the two with (and ...).")
    return found


def section_name(section: Group) -> Word:
    """The name after a section's keyword, as in `(:action NAME ...)`."""
    name = section.rest[0] if section.rest else None
    if not isinstance(name, Word) or name.text.startswith((":", "?")):
        raise section.error(f"'{section.head}' needs a name", f"Write ({section.head} NAME ...).")
    return name
