"""Read examples out of the CSV file that a spreadsheet saved, in whichever dialect and locale."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tampura.dynamics.cells import Row, cell_at, read_sheet, split
from tampura.dynamics.headings import Column, Heading, find_header, plain, read_headings
from tampura.dynamics.numerals import read_numeral
from tampura.dynamics.quantities import read_values
from tampura.errors import InputError, Mistake, counted, input_error

Check = Callable[[NDArray[np.float64], list[bool]], Iterable[tuple[int | None, int, str]]]

_MOST_MISTAKES = 10
_SUMMARY = re.compile(r"(grand ?)?(totals?|sum|average|avg|mean|median|min|max|std?dev)\W*", re.IGNORECASE)


def read_examples(
    path: str | PathLike[str],
    columns: Sequence[str] | Mapping[Any, Mapping[str, float]],
    *,
    check: Check | None = None,
) -> NDArray[np.float64]:
    """An array with a row for each example and the named columns in order. Other columns are left out.

    `columns` lists names, or maps each to its units, as in `{"angle": {"rad": 1, "deg": pi / 180}}`. A
    tuple of names gives synonyms. Where a heading or a cell states a unit, the value is multiplied by
    its factor.

    `check(values, stated)` gets the array, and for each column whether the file states its unit. It
    yields `(row, column, message)` for each implausible value, by index; the row `None` means the
    heading. A message's second line is advice. `InputError` reports these with their place in the file.
    """
    if isinstance(columns, str) or not columns:
        raise ValueError("columns must be a list of names, or a mapping from names to units")
    units = columns if isinstance(columns, Mapping) else {name: {} for name in columns}
    wanted = [Column([names] if isinstance(names, str) else names, units[names]) for names in units]
    source = read_sheet(Path(path))
    separator, titles = find_header(source, wanted)
    header, *rows = islice(split(source, separator), titles, None)
    headings = read_headings(header, wanted)
    if rows and (with_units := _with_units(headings, rows[0])):
        headings, rows = with_units, rows[1:]
    rows = _examples(rows, headings)
    if not rows:
        raise input_error("there are no rows of numbers below the header", header[0].position)
    _refuse(mistake for row in rows for mistake in _misalignments(row, header, headings, separator))
    cells = [[cell_at(row, heading.place) for row in rows] for heading in headings]
    values, stated, mistakes = read_values(cells, headings, separator)
    _refuse(mistakes)
    _refuse(
        Mistake(text, (headings[column].cell if row is None else cells[column][row]).position, advice)
        for row, column, message in (check(values, stated) if check else ())
        for text, _, advice in [message.partition("\n")]
    )
    return values


def _with_units(headings: list[Heading], row: Row) -> list[Heading] | None:
    """The headings with the units that this row gives them, if it has nothing else."""
    result = []
    for heading in headings:
        unit = plain(cell_at(row, heading.place).text)
        factor = heading.column.factors.get(unit) if unit else heading.factor
        if unit and (factor is None or heading.factor not in (None, factor)):
            return None
        result.append(heading._replace(factor=factor))
    return result


def _examples(rows: list[Row], headings: list[Heading]) -> list[Row]:
    """Leave out remarks, repeats of the header, and totals at the end."""

    def is_example(row: Row) -> bool:
        texts = [cell_at(row, heading.place).text for heading in headings]
        if any(map(read_numeral, texts)):
            return True
        is_alone = len(headings) > 1 and not any(cell.text for cell in row[1:])
        is_remark = re.match(r"#+ |#$", row[0].text) or (is_alone and re.match(r"#|[^\W\d]", row[0].text))
        return any(texts) and not is_remark and texts != [heading.cell.text for heading in headings]

    examples = list(filter(is_example, rows))
    while examples and _SUMMARY.fullmatch(examples[-1][0].text):
        examples.pop()
    return examples


def _misalignments(row: Row, header: Row, headings: list[Heading], separator: str) -> Iterator[Mistake]:
    """Either would give numbers that look right and are wrong."""
    last = max(headings, key=lambda heading: heading.place)
    beyond = read_numeral(row[last.place + 1].text) if len(row) > len(header) else None
    if beyond and plain(beyond.unit) in ("", *last.column.factors):
        advice = "Put a number with a decimal comma in quotes." if separator == "," else "Name every column."
        message = f"this row has {len(row)} cells, and the header has {len(header)}"
        yield Mistake(message, row[len(header)].position, advice)
    for cell in row:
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
