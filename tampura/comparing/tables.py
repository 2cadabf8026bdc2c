"""A comparison's rows as a table for the terminal, and as CSV."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*[-=+@\d.'#$(]|[\t\r]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*[-/ ]?\d+$",
    re.IGNORECASE,
)


def as_cells(rows: Sequence[dict[str, Any]]) -> list[list[str]]:
    lines = [["problem", "planner", "samples", "return", "success", "steps", "s/step"]]
    for row in rows:
        success = "" if row["success_rate"] is None else f"{row['success_rate']:.0%}"
        figures = f"{row['mean_return']:.3f} ± {row['standard_error']:.3f}", success
        costs = f"{row['mean_steps']:.1f}", f"{row['seconds_per_step']:.3f}"
        lines.append([row["problem"], row["planner"], str(row["samples"]), *figures, *costs])
    return lines


def as_text(rows: Sequence[dict[str, Any]]) -> str:
    lines = as_cells(rows)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    aligned = (
        [
            cell.ljust(w) if place < 2 else cell.rjust(w)
            for place, (cell, w) in enumerate(zip(line, widths, strict=True))
        ]
        for line in lines
    )
    return "\n".join("  ".join(cells) for cells in aligned)


def as_csv(rows: Sequence[dict[str, Any]]) -> bytes:
    """A name that would not stay text gets a leading apostrophe, and non-ASCII text a byte-order mark."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.match(cell) else cell for cell in row.values()
        )
    return buffer.getvalue().encode("ascii" if buffer.getvalue().isascii() else "utf-8-sig", "replace")
