"""Split a CSV file into cells that know their place, which the `csv` module does not tell."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tampura.errors import Position, Source, input_error
from tampura.language.source import read_source

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx, .ods and .numbers; .xls


class Cell(NamedTuple):
    text: str
    position: Position


Row = list[Cell]


def read_sheet(path: Path) -> Source:
    source = read_source(path)
    if path.is_file():
        with path.open("rb") as file:
            if file.read(4).startswith(_WORKBOOKS):
                raise input_error(
                    "this is a workbook or an archive, not a CSV file",
                    Position(Source(source.name, ""), 1, 1),
                    "Open it in your spreadsheet, and save the sheet as CSV.",
                )
    return Source(source.name, source.text.rstrip("\x1a\x00"))  # DOS ends a file with Ctrl-Z


def separators(source: Source) -> str:
    """Those that the file may use, with the one that its `sep=` line names."""
    named = re.match(r'"?sep=([^\w"\n])', source.text, re.IGNORECASE)
    return (named[1] if named else "") + ";\t,|"


def split(source: Source, separator: str) -> Iterator[Row]:
    """The rows that are not blank. A quote that does not enclose a whole cell is part of its text."""
    mark = re.escape(separator)
    padding = rf"[^\S\n{mark}]*+"
    pattern = re.compile(rf'{padding}(?:("(?:[^"]|"")*+"){padding}|([^\n{mark}]*+))({mark}|\n|\Z)')
    row: Row = []
    line, line_start = 1, 0
    for found in pattern.finditer(source.text):
        quoted, bare, end = found.groups()
        text = quoted[1:-1].replace('""', '"') if quoted else bare
        column = found.start(1 if quoted else 2) - line_start + 1
        # A leading line break stays: it gives away a stray quote.
        row.append(Cell(text.rstrip().lstrip(" \t\u00a0"), Position(source, line, column)))
        if "\n" in found[0]:
            line, line_start = line + found[0].count("\n"), found.start() + found[0].rindex("\n") + 1
        if end != separator:
            if any(cell.text for cell in row):
                yield row
            row = []


def cell_at(row: Row, index: int) -> Cell:
    """A row that is too short goes on with empty cells, at the end of its line."""
    if index < len(row):
        return row[index]
    source, line, _ = row[-1].position
    return Cell("", Position(source, line, len(source.lines[line - 1]) + 1))
