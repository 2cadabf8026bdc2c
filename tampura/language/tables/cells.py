"""Split a text table into cells that know their place, which the `csv` module does not tell."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tampura.base.errors import Position, Source

BLANKS = " "
"""The separator that stands for any run of spaces and tabs."""

_QUOTED = r'("(?:[^"]|"")*+")'


class Cell(NamedTuple):
    """A table's cell, with its position."""

    text: str
    position: Position
    number: float | None = None
    """Its value, if a workbook stores it as a number."""


Row = list[Cell]


def separators(source: Source) -> str:
    """The separators that the file may use, first the one that its `sep=` line names."""
    named = re.match(r'"?sep=([^\w"\n])', source.text, re.IGNORECASE)
    return (named[1] if named else "") + ";\t,|" + BLANKS


def split(source: Source, separator: str) -> Iterator[Row]:
    """The rows that are not blank. A quote that does not enclose a whole cell is part of its text."""
    if separator == BLANKS:  # a comment mark stays with the word after it
        pattern = rf"[^\S\n]*+(?:{_QUOTED}(?!\S)|((?:(?:#+|//)[^\S\n]++)?\S*+))[^\S\n]*+(\n|\Z|)"
    else:
        mark = re.escape(separator)
        padding = rf"[^\S\n{mark}]*+"
        pattern = rf"{padding}(?:{_QUOTED}{padding}|([^\n{mark}]*+))({mark}|\n|\Z)"
    row: Row = []
    line, line_start = 1, 0
    for found in re.finditer(pattern, source.text):
        quoted, bare, end = found.groups()
        # A leading line break stays: it gives away a stray quote.
        text = (quoted[1:-1].replace('""', '"') if quoted else bare).rstrip().lstrip(" \t\u00a0")
        column = found.start(1 if quoted else 2) - line_start + 1
        row.append(Cell(text, Position(source, line, column)))
        if "\n" in found[0]:
            line, line_start = line + found[0].count("\n"), found.start() + found[0].rindex("\n") + 1
        if end == "\n" or (end != separator and found.end() == len(source.text)):
            if not is_blank(row):
                yield row
            row = []


def is_blank(row: Row) -> bool:
    """Whether it is empty, or only a rule such as `---|---`."""
    return all(re.fullmatch(r"[\s\-–—─=_+*|:.`~]*", cell.text) for cell in row)


def cell_at(row: Row, index: int) -> Cell:
    """The row's cell at an index. A short row goes on with empty cells, at the end of its line."""
    if index < len(row):
        return row[index]
    source, line, _ = row[-1].position
    return Cell("", Position(source, line, len(source.lines[line - 1]) + 1))
