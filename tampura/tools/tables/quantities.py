"""Settle each cell's decimal mark and unit by its heading and the other cells, or say why that fails."""

import math

import numpy as np
from numpy.typing import NDArray

from tampura.base.errors import InputError, Mistake, input_error
from tampura.language.tables.cells import Cell, Row
from tampura.language.tables.headers import plain
from tampura.tools.tables.headings import Heading
from tampura.tools.tables.numerals import decimal_marks, numeral_in


def read_values(
    cells: list[Row], headings: list[Heading], separator: str
) -> tuple[NDArray[np.float64], list[bool], list[Mistake]]:
    """From each column's cells: the array, whether each column states a unit, and the cells at fault."""
    numerals = [[numeral_in(cell) for cell in column] for column in cells]
    in_file = set().union(*map(decimal_marks, numerals))
    values, stated, mistakes = np.empty((len(cells[0]), len(cells))), [], []
    for index, heading in enumerate(headings):
        marks = decimal_marks(numerals[index]) or in_file
        units = {plain(one.unit) for one in numerals[index] if one} & heading.column.factors.keys()
        stated.append(heading.factor is not None or bool(units))
        for row, cell in enumerate(cells[index]):
            try:
                values[row, index] = _value(cell, heading, marks or _usual(cell, separator), units)
            except InputError as error:
                mistakes.append(error.mistakes[0])
    return values, stated, mistakes


def _usual(cell: Cell, separator: str) -> set[str]:
    """Where no cell proves a mark, 1.250 is a decimal. So is 1,250, but only between semicolons."""
    return {"."} if "." in cell.text else {","} if separator == ";" else set()


def _value(cell: Cell, heading: Heading, marks: set[str], units: set[str]) -> float:
    """`marks` are the decimal marks in use, and `units` those that the column's cells state."""
    column, numeral = heading.column, numeral_in(cell)

    def fault(complaint: str, advice: str = "") -> InputError:
        return input_error(
            f"{cell.text[:40]!r} in the column '{column.name}' {complaint}", cell.position, advice
        )

    if not cell.text:
        raise input_error(f"this row has no '{column.name}'", cell.position, "Fill it in, or delete the row.")
    if numeral is None or not all(map(math.isfinite, numeral.readings.values())):
        raise fault("is not a number")
    if numeral.is_ambiguous and len(marks) != 1:
        small, large = sorted(numeral.readings.values(), key=abs)
        raise fault(f"may mean {small:g} or {large:g}", "Use one decimal mark, and do not group thousands.")
    value = numeral.readings[min(marks) if numeral.is_ambiguous else min(numeral.readings)]
    if numeral.unit:
        factor = column.factors.get(plain(numeral.unit))
        if factor is None:
            raise fault("is not a number in a known unit", column.advice_on_units(numeral.unit))
        if heading.factor not in (None, factor):
            raise fault("has another unit than its heading", "Correct one of them.")
        return value * factor
    if heading.factor is not None:
        return value * heading.factor
    # A spreadsheet shows 12% as 0.12 in a cell that has lost its format.
    if value and (any(column.factors[unit] != 1 for unit in units) or ("%" in units and abs(value) <= 1)):
        raise fault("has no unit, and other cells have one", "Add the unit.")
    return value
