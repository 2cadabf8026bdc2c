"""Find the table in a text file or a workbook: the row that names the columns, and the rows below it."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from tampura.base.errors import InputError, Source
from tampura.language.source import decode, read_bytes
from tampura.language.tables.cells import BLANKS, Cell, Row, separators, split
from tampura.language.tables.workbooks import is_workbook, read_sheets

NoHeader = Callable[[Source, list[Row]], InputError]
"""Makes the error for a file in which no row names a required column, from the rows that were tried."""

_MOST_TITLE_ROWS = 200
_MOST_WORDS_IN_A_HEADING = 7
_DEGREE_SIGNS = str.maketrans("º˚", "°°")  # what people type for one


def plain(text: str) -> str:
    """A heading's normal form: one spelling for `Next Level`, `next_level` and `nextLevel`."""
    folded = unicodedata.normalize("NFKC", text.translate(_DEGREE_SIGNS)).casefold()
    return re.sub(r"""[\s_\-–.,:/()\[\]{}#*"\u200b\ufeff]""", "", folded)


class Spellings(NamedTuple):
    """The headings by which a wanted column is found, in their `plain` form."""

    own: Collection[str]
    """Those of its own name."""
    accepted: Collection[str]
    """Those and the synonyms."""
    refused: Collection[str] = ()
    """Those that are kept in one piece, so that an error can name them."""
    is_required: bool = True


class Workbook(NamedTuple):
    """A spreadsheet's name, and the rows of each of its sheets."""

    name: str
    sheets: dict[Source, list[Row]]


class Table(NamedTuple):
    """A header, and the rows below it."""

    header: Row
    rows: list[Row]
    separator: str
    """Empty for a workbook."""


def read_document(path: Path) -> Source | Workbook:
    """The file as a workbook if it is one, or else as text."""
    data, name = read_bytes(path), str(path)
    if is_workbook(data):
        return Workbook(name, read_sheets(data, name))
    return Source(name, decode(data, name).text.rstrip("\x1a\x00"))  # DOS ends a file with Ctrl-Z


def find_tables(
    document: Source | Workbook, columns: Sequence[Spellings], no_header: NoHeader
) -> list[Table]:
    """A text's table, or that of each sheet which names the most required columns."""
    if isinstance(document, Workbook):
        return _in_workbook(document, columns, no_header)
    return [_in_text(document, columns, no_header)]


def table_below(header: Row, separator: str) -> Table:
    """The table that a text has below this header, when it is split at the separator."""
    source, line, _ = header[-1].position
    rows = [row for row in split(source, separator) if row[0].position.line > line]
    if separator != "," and _has_unnamed_index(header, rows):
        header = [Cell("", header[0].position), *header]
    return Table(header, rows, separator)


def _in_workbook(book: Workbook, columns: Sequence[Spellings], no_header: NoHeader) -> list[Table]:
    tables = []
    for rows in filter(None, book.sheets.values()):
        header = max(rows[:_MOST_TITLE_ROWS], key=lambda row: _named(row, columns))
        tables.append(Table(header, rows[rows.index(header) + 1 :], ""))
    most = max((_named(table.header, columns)[0] for table in tables), default=0)
    if not most:
        tried = [row for rows in book.sheets.values() for row in rows[:_MOST_TITLE_ROWS]]
        raise no_header(Source(book.name, ""), tried)
    return [table for table in tables if _named(table.header, columns)[0] == most]


def _in_text(source: Source, columns: Sequence[Spellings], no_header: NoHeader) -> Table:
    def fit(candidate: tuple[str, Row]) -> tuple[int, bool, int, int]:
        """Blanks also part the words of a title, so they come last, and with the shortest row."""
        separator, row = candidate
        required, optional = _named(row, columns)
        return required, separator != BLANKS and len(row) > 1, optional, -len(row) * (separator == BLANKS)

    candidates = [
        (separator, _joined_into_headings(row, columns) if separator == BLANKS else row)
        for separator in separators(source)
        for row in islice(split(source, separator), _MOST_TITLE_ROWS)
    ]
    separator, header = max(candidates, key=fit, default=("", []))
    if not _named(header, columns)[0]:
        raise no_header(source, [row for _, row in candidates])
    return table_below(header, separator)


def _named(row: Row, columns: Sequence[Spellings]) -> tuple[int, int]:
    """How many required columns the row names, and how many optional ones."""
    texts = {plain(cell.text) for cell in row}
    named = [column.is_required for column in columns if not texts.isdisjoint(column.accepted)]
    return named.count(True), named.count(False)


def _joined_into_headings(words: Row, columns: Sequence[Spellings]) -> Row:
    """Join the words of `next level (%)`: longer headings first, and a column's own name before synonyms."""
    cells: Row = []
    for word in words[words[0].text == "%" :]:  # MATLAB's comment mark
        is_in_brackets = bool(cells) and re.search(r"[(\[][^)\]]*$", f"{cells[-1].text} {word.text[:1]}")
        if is_in_brackets:
            cells[-1] = cells[-1]._replace(text=f"{cells[-1].text} {word.text}")
        else:
            cells.append(word)
    own = {spelling for column in columns for spelling in column.own}
    known = {spelling for column in columns for spelling in (*column.accepted, *column.refused)}
    for length in range(_MOST_WORDS_IN_A_HEADING, 1, -1):
        for spellings in (own, known):
            for start in reversed(range(len(cells) - length + 1)):
                run = cells[start : start + length]
                text = " ".join(cell.text for cell in run)
                if len(run) == length and plain(text) in spellings:
                    cells[start : start + length] = [Cell(text, run[0].position)]
    return cells


def _has_unnamed_index(header: Row, rows: list[Row]) -> bool:
    """Whether the rows are numbered in a column that the header leaves out, as R and pandas print them."""
    numbers = [row[0].text for row in rows if len(row) == len(header) + 1]
    return len(rows) > 2 and any(numbers == [str(n + first) for n in range(len(rows))] for first in (0, 1))
