"""Split a text into nested groups of words that know where they stand."""

from dataclasses import dataclass
from functools import cache

from lark import Lark

from tampura.base.errors import InputError, Position, Source, input_error
from tampura.language.surroundings import without_markdown

MAX_DEPTH = 200

# Zero-width characters and control codes count as blanks. `?` and `:` always begin a word.
_BLANK = r"\s\x00-\x1f\u200b-\u200d\u2060\ufeff"
_TOKENS = rf"""
    start: (OPEN | CLOSE | WORD)*
    OPEN: "("
    CLOSE: /\)\s*/
    WORD: /[?:][^();?:{_BLANK}]*|[^();?:{_BLANK}]+/
    %ignore /[{_BLANK}]+|;[^\n]*/
"""


class _Placed:
    """A part of a text, which knows its position."""

    __slots__ = ()
    position: Position

    def error(self, message: str, suggestion: str = "") -> InputError:
        """An error at this place."""
        return input_error(message, self.position, suggestion)


@dataclass(slots=True)
class Word(_Placed):
    """A token, as it was written."""

    text: str
    position: Position

    @property
    def key(self) -> str:
        """The text in lower case, by which names are compared."""
        return self.text.lower()


@dataclass(slots=True)
class Group(_Placed):
    """A list in parentheses."""

    items: list["Node"]
    position: Position

    @property
    def head(self) -> str:
        """The first word in lower case, or nothing."""
        return self.items[0].key if self.items and isinstance(self.items[0], Word) else ""

    @property
    def rest(self) -> list["Node"]:
        """The items after the first."""
        return self.items[1:]


Node = Word | Group


@cache
def _lexer() -> Lark:
    return Lark(_TOKENS, parser=None, lexer="basic")


def parse(source: Source) -> list[Node]:
    """The top-level nodes. An explicit stack lets an error name the parenthesis at fault."""
    stack = [Group([], Position(source, 1, 1))]
    for token in _lexer().lex(without_markdown(source.text)):
        position = Position(source, token.line or 1, token.column or 1)
        if token.type == "WORD":
            stack[-1].items.append(Word(token.value, position))
        elif token.type == "OPEN":
            if len(stack) > MAX_DEPTH:
                raise input_error(f"parentheses nest deeper than the limit of {MAX_DEPTH}", position)
            group = Group([], position)
            stack[-1].items.append(group)
            stack.append(group)
        elif len(stack) > 1:
            stack.pop()
        else:
            raise input_error("this ')' closes nothing", position, "Remove it, or a ')' too many further up.")
    if len(stack) > 1:
        raise _unclosed(stack).error("this '(' is never closed", "Add the missing ')'.")
    return stack[0].items


def _unclosed(stack: list[Group]) -> Group:
    """The likeliest culprit: a section that swallowed the next one, else the innermost open group."""
    for section in stack[1].items:
        if isinstance(section, Group) and any(
            isinstance(item, Group) and item.head.startswith(":") for item in section.items
        ):
            return section
    return stack[-1]


def spelling(node: Node) -> str:
    """The node without its layout, comments and letter case."""
    return node.key if isinstance(node, Word) else f"({' '.join(map(spelling, node.items))})"


def as_word(node: Node, what: str) -> Word:
    """The node, which must be a word. `what` names it in the error."""
    if isinstance(node, Group):
        raise node.error(f"expected {what}, found a '('", f"Write {what} here.")
    return node


def as_group(node: Node, what: str) -> Group:
    """The node, which must be a group. `what` names it in the error."""
    if isinstance(node, Word):
        raise node.error(f"expected {what}, found '{node.text}'", "Put it in parentheses.")
    return node


def operands(group: Group, number: int, form: str) -> list[Node]:
    """What follows the group's head, which must be `number` nodes, as in `form`."""
    if len(group.items) != number + 1:
        raise group.error(
            f"'{group.head}' takes {number}, not {len(group.items) - 1}, after it", f"Write {form}."
        )
    return group.rest
