"""Read a number as a spreadsheet shows it in any locale: `12,5 %`, `1'200.5`, `1,5E-02`."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from tampura.language.tables.cells import Cell

_NUMERAL = re.compile(
    r"(?P<sign>[-+−–]?)\s*(?P<digits>[.,]?\d(?:[\d.,]|[\s'’](?=\d))*+)(?P<exponent>e[-+]?\d+)?\s*(?P<unit>\D*)",
    re.IGNORECASE,
)
_WITH_MARK = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{other}\s'’]\d{{3}})+)(?:[{mark}](\d*))?")
    for mark, other in (".,", ",.")
}
_FULL_WIDTH = str.maketrans("．，－＋％", ".,-+%")


class Numeral(NamedTuple):
    """A number as it was written, with the unit that follows it."""

    readings: dict[str, float]
    """Its value under each decimal mark with which it makes sense."""
    unit: str

    @property
    def is_ambiguous(self) -> bool:
        """Whether its value depends on the decimal mark, as that of 1,250 does."""
        return len(set(self.readings.values())) > 1


def numeral_in(cell: Cell) -> Numeral | None:
    """The numeral that the cell holds. None if it is no number."""
    if cell.number is None:
        return read_numeral(cell.text)
    # It is the same under either decimal mark, and so says nothing of the cells that are text.
    return Numeral(dict.fromkeys(".,", cell.number), "")


@lru_cache(maxsize=2**16)
def read_numeral(text: str) -> Numeral | None:
    """The numeral that the text is. None if it is no number."""
    # A spreadsheet writes '12 or ="12" to keep a number as text.
    found = _NUMERAL.fullmatch(re.sub(r"""^'|^="(.*)"$""", r"\1", text.translate(_FULL_WIDTH)))
    if not found:
        return None
    readings = {}
    for mark, pattern in _WITH_MARK.items():
        if parts := pattern.fullmatch(found["digits"]):
            whole = re.sub(r"\D", "", parts[1])
            size = float(f"{whole}.{parts[2] or 0}{found['exponent'] or ''}")
            readings[mark] = size if found["sign"] in ("", "+") else -size
    if found["exponent"] and len(readings) > 1:  # thousands are never grouped before an exponent
        readings = {mark: value for mark, value in readings.items() if mark in found["digits"]} or readings
    return Numeral(readings, found["unit"]) if readings else None


def decimal_marks(numerals: Iterable[Numeral | None]) -> set[str]:
    """The decimal marks that some numeral proves to be in use."""
    return {mark for one in numerals if one and len(one.readings) == 1 for mark in one.readings}
