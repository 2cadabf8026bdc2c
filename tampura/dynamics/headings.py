"""Find the row that names the wanted columns, and the units that it states."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from tampura.dynamics.cells import Cell, Row, separators, split
from tampura.errors import InputError, Mistake, Position, Source, did_you_mean, input_error

_MOST_TITLE_ROWS = 200

# What people type for a degree sign, and what Excel's Macintosh and MS-DOS formats turn it into.
_DEGREE_SIGNS = str.maketrans("º˚¡ø", "°°°°")


def plain(text: str) -> str:
    """One spelling for `Next Level`, `next_level` and `nextLevel`."""
    folded = unicodedata.normalize("NFKC", text.translate(_DEGREE_SIGNS)).casefold()
    return re.sub(r"""[\s_\-–.,:/()\[\]{}#*"\u200b\ufeff]""", "", folded)


class Column:
    """What is wanted: its names, the first for messages, and the factor for each unit."""

    def __init__(self, names: Sequence[str], units: Mapping[str, float]) -> None:
        self.name = names[0]
        self._names, self._units = [plain(name) for name in names], list(units)
        self.factors = {plain(unit): factor for unit, factor in units.items()}
        endings = {joint + unit: factor for joint in ("", "in") for unit, factor in self.factors.items()}
        self.spellings = {name + end: endings.get(end) for name in self._names for end in ("", *endings)}
        self.own_spellings = {self._names[0] + end for end in ("", *endings)}

    def is_named_before_brackets(self, heading: str) -> bool:
        return plain(re.split(r"[(\[]", heading)[0]) in self._names

    def known_units(self) -> str:
        return f"Its units are: {', '.join(self._units)}." if self._units else "It takes no unit."


class Heading(NamedTuple):
    column: Column
    place: int
    cell: Cell
    factor: float | None
    """That of the unit which it states."""


def find_header(source: Source, columns: Sequence[Column]) -> tuple[str, int]:
    """The separator, and the number of title rows, with which a row names the most columns."""
    best, found = (0, 0), None
    for separator in separators(source):
        for titles, row in enumerate(islice(split(source, separator), _MOST_TITLE_ROWS)):
            texts = {plain(cell.text) for cell in row}
            named = sum(not texts.isdisjoint(column.spellings) for column in columns)
            if named and (named, len(row) > 1) > best:
                best, found = (named, len(row) > 1), (separator, titles)
    if found is None:
        names = ", ".join(column.name for column in columns)
        raise input_error(
            "no row names the columns" if source.text.strip() else "the file is empty",
            Position(source, 1, 1),
            f"Above the numbers, put these in cells of their own: {names}",
        )
    return found


def read_headings(header: Row, columns: Sequence[Column]) -> list[Heading]:
    headings, mistakes = [], []
    spare = [cell for cell in header if not any(plain(cell.text) in column.spellings for column in columns)]
    for column in columns:
        found = [
            Heading(column, place, cell, column.spellings[plain(cell.text)])
            for place, cell in enumerate(header)
            if plain(cell.text) in column.spellings
        ]
        # Beside the name itself, a synonym is just another column.
        found = [one for one in found if plain(one.cell.text) in column.own_spellings] or found
        headings += found
        if not found:
            mistakes.append(_missing(column, header, spare))
        elif len(found) > 1:
            message = f"columns {found[0].place + 1} and {found[1].place + 1} both give '{column.name}'"
            mistakes.append(Mistake(message, found[1].cell.position, "Rename or delete one of them."))
    if mistakes:
        raise InputError(*mistakes)
    return headings


def _missing(column: Column, header: Row, spare: Row) -> Mistake:
    for cell in spare:
        if column.is_named_before_brackets(cell.text):
            message = f"{cell.text!r} states a unit that is not known for '{column.name}'"
            return Mistake(message, cell.position, column.known_units())
    message = f"there is no column '{column.name}'"
    for cell in spare:
        if hint := did_you_mean(cell.text, [column.name]):
            return Mistake(message, cell.position, hint)
    return Mistake(message, header[0].position, "Add it, or give this name to the column that has it.")
