"""Match a header's cells with the wanted columns, and read the units that they state."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tampura.base.errors import InputError, Mistake, did_you_mean
from tampura.language.tables.cells import Cell, Row, cell_at
from tampura.language.tables.headers import plain

Units = Mapping[str, float | str]
"""Each unit's factor, or the reason why it cannot be converted."""


def _words(text: str) -> list[str]:
    """`level`, `in` and `ml`, from `level_in_ml`, `Level in [ml]` or `levelInMl`."""
    parts = re.split(r"[\s_\-–.,:/()\[\]{}]+|(?<=[a-z]{2})(?=[A-Z])", text)
    return list(filter(None, map(plain, parts)))


class Column:
    """A wanted column: its names, the first of them for messages, and its units."""

    def __init__(self, names: Sequence[str], units: Units) -> None:
        self.name = names[0]
        self._names = [plain(name) for name in names]
        self._units = [unit for unit, factor in units.items() if not isinstance(factor, str)]
        self.factors = {plain(unit): factor for unit, factor in units.items() if not isinstance(factor, str)}
        self.refusals = {plain(unit): reason for unit, reason in units.items() if isinstance(reason, str)}
        endings = {joint + unit: factor for joint in ("", "in") for unit, factor in self.factors.items()}
        self.spellings = {name + end: endings.get(end) for name in self._names for end in ("", *endings)}
        self.own_spellings = {self._names[0] + end for end in ("", *endings)}
        self.refused_spellings = {
            name + joint + unit: reason
            for name in self._names
            for joint in ("", "in")
            for unit, reason in self.refusals.items()
        }

    def begins(self, heading: str) -> bool:
        """Whether the heading is one of its names, followed by more words."""
        words = _words(heading)
        return any("".join(words[:count]) in self._names for count in range(1, len(words)))

    def refusal(self, text: str) -> str | None:
        """Why the unit that ends this text cannot be converted, if that is known."""
        return self.refused_spellings.get(plain(text)) or self.refusals.get("".join(_words(text)[-1:]))

    def advice_on_units(self, text: str = "") -> str:
        """The suggestion for a wrong unit: why it is refused, or which units are known."""
        known = f"Its units are: {', '.join(self._units)}." if self._units else "It takes no unit."
        return self.refusal(text) or known

    def wrong_unit(self, cell: Cell) -> Mistake:
        """The error for a cell whose unit cannot be converted."""
        message = f"{cell.text!r} does not give '{self.name}' in a unit that can be converted"
        return Mistake(message, cell.position, self.advice_on_units(cell.text))


class Heading(NamedTuple):
    """The header's cell for a wanted column, and its index."""

    column: Column
    place: int
    cell: Cell
    factor: float | None
    """That of the unit which it states."""


def read_headings(header: Row, columns: Sequence[Column]) -> list[Heading]:
    """The heading of each wanted column. Raises `InputError` if one is missing or repeated."""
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


def with_units(headings: list[Heading], row: Row) -> list[Heading] | None:
    """The headings with the units that this row gives them, if it has nothing else."""
    result = []
    for heading in headings:
        cell = cell_at(row, heading.place)
        unit = plain(cell.text)
        if unit in heading.column.refusals:
            raise InputError(heading.column.wrong_unit(cell))
        factor = heading.column.factors.get(unit) if unit else heading.factor
        if unit and (factor is None or heading.factor not in (None, factor)):
            return None
        result.append(heading._replace(factor=factor))
    return result


def check_unit_columns(header: Row, rows: list[Row], headings: list[Heading]) -> None:
    """Raise `InputError` if a column of units, which is not read, says other than is assumed."""
    places = [place for place, cell in enumerate(header) if {"unit", "units"} & set(_words(cell.text))]
    for cell in (cell_at(row, place) for place in places for row in rows):
        unit = plain(cell.text)
        for column in (heading.column for heading in headings if heading.factor is None):
            if unit in column.refusals:
                raise InputError(column.wrong_unit(cell))
            if column.factors.get(unit, 1) != 1:
                message = f"a column of units is not read, and {cell.text!r} may be that of '{column.name}'"
                raise InputError(Mistake(message, cell.position, f"State it in the heading '{column.name}'."))


def _missing(column: Column, header: Row, spare: Row) -> Mistake:
    """The error for a missing column.

    A heading with a foreign unit is never taken for a misspelt one: renaming would keep its numbers.
    """
    refused = (cell for cell in spare if plain(cell.text) in column.refused_spellings)
    if cell := next(refused, None) or next((cell for cell in spare if column.begins(cell.text)), None):
        return column.wrong_unit(cell)
    message = f"there is no column '{column.name}'"
    for cell in spare:
        if hint := did_you_mean(cell.text, [column.name]):
            return Mistake(message, cell.position, column.refusal(cell.text) or _with_units(hint, column))
    hint = _with_units("Add it, or give this name to the column that has it.", column)
    reason = next(filter(None, (column.refusal(cell.text) for cell in spare)), "")
    return Mistake(message, header[0].position, f"{hint} {reason}".strip())


def _with_units(hint: str, column: Column) -> str:
    return f"{hint} {column.advice_on_units()}" if column.factors else hint
