"""Read examples out of a workbook or a text table, in whichever dialect and locale."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tampura.base.errors import InputError, Mistake, Position, Source, counted, input_error
from tampura.language.tables.cells import BLANKS, Row, cell_at
from tampura.language.tables.headers import Spellings, Table, find_tables, plain, read_document, table_below
from tampura.tools.tables.headings import (
    Column,
    Heading,
    Units,
    check_unit_columns,
    read_headings,
    with_units,
)
from tampura.tools.tables.numerals import numeral_in, read_numeral
from tampura.tools.tables.quantities import read_values
from tampura.tools.tables.rows import examples_in

Check = Callable[[NDArray[np.float64], list[bool]], Iterable[tuple[int | None, int, str]]]

_MOST_MISTAKES = 10
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks")


def read_examples(
    path: str | PathLike[str],
    columns: Sequence[str] | Mapping[Any, Units],
    *,
    check: Check | None = None,
) -> NDArray[np.float64]:
    """An array with a row for each example and the named columns in order. Other columns are left out.

    `columns` lists names, or maps each to its units, as in `{"angle": {"rad": 1, "deg": pi / 180}}`. A
    tuple of names gives synonyms. Where a heading or a cell states a unit, the value is multiplied by
    its factor. A text in place of a factor refuses the unit, and says why.

    `check(values, stated)` gets the array, and for each column whether the file states its unit. It
    yields `(row, column, message)` for each implausible value, by index; the row `None` means the
    heading. A message's second line is advice. `InputError` reports these with their place in the file.
    """
    if isinstance(columns, str) or not columns:
        raise ValueError("columns must be a list of names, or a mapping from names to units")
    units = columns if isinstance(columns, Mapping) else {name: {} for name in columns}
    wanted = [Column([names] if isinstance(names, str) else names, units[names]) for names in units]
    found = [_examples(table, wanted) for table in _read_tables(Path(path), wanted)]
    (table, headings, suspects), *others = [one for one in found if one.table.rows or one.suspects] or found[
        :1
    ]
    header, rows, separator = table
    if others:
        message = f"this sheet has the same columns as {header[0].position.source.name}"
        raise input_error(message, others[0].table.header[0].position, "Hide or delete all but one of them.")
    _refuse([*suspects, *(mistake for row in rows for mistake in _misalignments(row, table, headings))])
    if not rows:
        raise input_error("there are no rows of numbers below the header", header[0].position)
    check_unit_columns(header, rows, headings)
    cells = [[cell_at(row, heading.place) for row in rows] for heading in headings]
    values, stated, mistakes = read_values(cells, headings, separator)
    _refuse(mistakes)
    _refuse(
        Mistake(text, (headings[column].cell if row is None else cells[column][row]).position, advice)
        for row, column, message in (check(values, stated) if check else ())
        for text, _, advice in [message.partition("\n")]
    )
    return values


def _read_tables(path: Path, wanted: list[Column]) -> Iterator[Table]:
    spellings = [Spellings(one.own_spellings, one.spellings, one.refused_spellings) for one in wanted]
    for table in find_tables(read_document(path), spellings, partial(_no_header, wanted)):
        header, rows, separator = table
        is_unsplit = len(header) > 1 and all(len(row) == 1 and len(row[0].text.split()) > 1 for row in rows)
        # numpy.savetxt parts the numbers by spaces, whatever its header has.
        yield table_below(header, BLANKS) if separator and is_unsplit else table


def _no_header(wanted: list[Column], source: Source, rows: list[Row]) -> InputError:
    """The error for a file without a header. Headings that would do but for their unit are named."""
    for cell in (cell for row in rows for cell in row):
        for column in wanted:
            if plain(cell.text) in column.refused_spellings:
                return InputError(column.wrong_unit(cell))
    return input_error(
        "no row names the columns" if rows else "the file is empty",
        Position(source, 1, 1),
        f"Above the numbers, put these in cells of their own: {', '.join(column.name for column in wanted)}",
    )


class _Examples(NamedTuple):
    """A table's examples and headings, and the errors for rows that may not be examples."""

    table: Table
    headings: list[Heading]
    suspects: list[Mistake]


def _examples(table: Table, wanted: list[Column]) -> _Examples:
    """The table with its examples alone, its headings with their units, and the suspect rows."""
    headings = read_headings(table.header, wanted)
    if table.rows and (stated := with_units(headings, table.rows[0])):
        headings = stated
    rows, suspects = examples_in(table, headings)
    return _Examples(table._replace(rows=rows), headings, suspects)


def _misalignments(row: Row, table: Table, headings: list[Heading]) -> Iterator[Mistake]:
    """The errors for cells that have slipped into another column, and would be misread silently."""
    header, _, separator = table
    last = max(headings, key=lambda heading: heading.place)
    counts = f"this row has {counted(len(row), 'cell')}, and the header has {len(header)}"
    if separator == BLANKS:  # an empty cell, or one of two words, moves all that follow it
        has_notes = plain(header[-1].text) in _NOTES
        is_short = len(row) < len(header) - has_notes
        if is_short or (not has_notes and len(row) > len(header) and numeral_in(row[len(header)])):
            yield Mistake(
                counts, row[0].position, "Fill every cell, with one word, or separate them by commas."
            )
        return
    beyond = numeral_in(row[last.place + 1]) if len(row) > len(header) else None
    if beyond and plain(beyond.unit) in ("", *last.column.factors):
        advice = "Put a number with a decimal comma in quotes." if separator == "," else "Name every column."
        yield Mistake(counts, row[len(header)].position, advice)
    for cell in row if separator else ():
        for line in cell.text.split("\n")[1:]:
            parts = line.split(separator)
            if all(h.place < len(parts) and read_numeral(parts[h.place].strip()) for h in headings):
                yield Mistake("this quote encloses the next row", cell.position, "Close it, or delete it.")
                break


def _refuse(mistakes: Iterable[Mistake]) -> None:
    found = sorted(mistakes, key=lambda mistake: mistake.position[1:] if mistake.position else ())
    if len(found) > _MOST_MISTAKES:
        found[_MOST_MISTAKES:] = [Mistake(f"and {counted(len(found) - _MOST_MISTAKES, 'more mistake')}")]
    if found:
        raise InputError(*found)
