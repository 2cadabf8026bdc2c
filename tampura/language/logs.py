"""Read a log of states, actions and outcomes into rows, without a domain."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

from tampura.base.errors import InputError, Mistake, Position, input_error
from tampura.language.literals import Fact, Literals, atom_of, literals_of, written
from tampura.language.lookup import FileName
from tampura.language.records import Record, records_in_file, records_in_rows

__all__ = ["Log", "Logged", "Logs", "atom_of", "read_log"]

_NO_CHANGE = re.compile(r"\W*(no[ _-]?changes?|unchanged)\W*", re.IGNORECASE)
_NO_ATOMS = re.compile(r"\s*(nothing|none|null|nan?|<na>|(frozen)?set\(\)|[-–—∅])\s*", re.IGNORECASE)
_REWARD = re.compile(r"(^|,)\s*reward -?\d[\d.e+-]*\s*$")  # `tampura run` prints it after the changes
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(([,\s'’]\d{3})+|(\.\d{3}){2,})")


class Logged(NamedTuple):
    """A row of a log: an action, with the atoms that were true before and after it, all in lower case."""

    action: tuple[str, ...]
    before: frozenset[tuple[str, ...]]
    after: frozenset[tuple[str, ...]]
    count: int  # type: ignore[assignment]  # it hides the tuple's method
    values: tuple[Any, ...] | None
    """A trace step's arguments, as JSON holds them. None for a table's row."""
    position: Position


class Log(NamedTuple):
    """A log's rows, and a warning for each row that cannot be used."""

    name: str
    rows: list[Logged]
    unusable: list[Mistake]
    is_file: bool


@dataclass(frozen=True, eq=False)
class Logs:
    """The logs of one run."""

    logs: tuple[Log, ...]

    @classmethod
    def of(cls, given: Any) -> "Logs":
        """Read one file, a list of files, or rows."""
        if isinstance(given, Logs):
            return given
        if not isinstance(given, Iterable | PathLike):
            raise input_error(f"expected a log's file or its rows, not {given!r}")
        if isinstance(given, str | PathLike) or hasattr(given, "to_dict"):
            return cls((read_log(given),))
        items = list(given)
        are_files = all(isinstance(item, str | PathLike) for item in items)
        return cls(tuple(map(read_log, items if are_files else [items])))

    def __repr__(self) -> str:
        """A digest of the rows."""
        rows = [(r.action, sorted(r.before), sorted(r.after), r.count) for log in self.logs for r in log.rows]
        return f"<Logs {hashlib.sha256(repr(rows).encode()).hexdigest()[:16]}>"

    @property
    def files(self) -> list[Path]:
        return [Path(log.name) for log in self.logs if log.is_file]

    @property
    def actions(self) -> set[str]:
        """The names of those that the rows are about."""
        return {row.action[0] for log in self.logs for row in log.rows}


def read_log(source: FileName | Iterable[Any]) -> Log:
    """The log in a trace, a text table, a workbook, a data frame, or an iterable of mappings or tuples.

    Raises `InputError` for a file that is none of these, or that a newer release wrote.
    """
    is_file = isinstance(source, str | PathLike)
    if isinstance(source, str | PathLike):
        name, found = fspath(source), list(records_in_file(Path(source)))
    else:
        given = source.to_dict("records") if hasattr(source, "to_dict") else source
        name, found = "rows", list(records_in_rows(given))
    records = [record for record in found if isinstance(record, Record)]
    _drop_unused_column(records)
    has_whole_states = _has_whole_states(records)
    rows, mistakes = [], []
    for record in found:
        if isinstance(record, Mistake):
            mistakes.append(record)
            continue
        try:
            rows.append(_logged(record, has_whole_states))
        except InputError as error:
            mistakes.append(replace(error.mistakes[0], position=record.position))
    return Log(name, rows, [replace(mistake, severity="warning") for mistake in mistakes], is_file)


def _drop_unused_column(records: list[Record]) -> None:
    """Where rows have both `outcome` and `next_state`, drop one that is empty throughout, or only labels."""
    rows = [record.cells for record in records if {"outcome", "next_state"} <= record.cells.keys()]
    if all(cells["next_state"] is None for cells in rows):
        unused = "next_state"
    elif all(cells["outcome"] is None or _is_label(cells["outcome"]) for cells in rows):
        unused = "outcome"
    else:
        return
    for cells in rows:
        del cells[unused]


def _is_label(outcome: Any) -> bool:
    """Whether it may be a word such as `slipped`, which beside a next state is no atom."""
    is_change = "(" in str(outcome) or _NO_CHANGE.fullmatch(str(outcome))
    return isinstance(outcome, str | int | float) and not is_change


def _has_whole_states(records: list[Record]) -> bool:
    """Whether `outcome` holds states: no row has a negation, and some row repeats an atom of its state."""
    repeats = False
    for cells in (record.cells for record in records if "outcome" in record.cells):
        with suppress(InputError):
            outcome = _literals(cells, "outcome")
            if outcome.false:
                return False
            repeats = repeats or not outcome.true.isdisjoint(_literals(cells, "state").true)
    return repeats


def _logged(record: Record, has_whole_states: bool) -> Logged:
    cells = record.cells
    if cells.get("action") is None:
        raise input_error("this row has no action")
    action, before = atom_of(written(cells["action"])), _literals(cells, "state").true
    after = _after(before, cells, has_whole_states)
    return Logged(action, before, after, _count(cells.get("count")), record.values, record.position)


def _after(before: frozenset[Fact], cells: dict[str, Any], has_whole_states: bool) -> frozenset[Fact]:
    """The state after the action. Where both columns give it, they must agree."""

    def state_in(column: str) -> frozenset[Fact]:
        if _NO_CHANGE.fullmatch(str(cells[column])):
            return before
        true, false = _literals(cells, column)
        return true if has_whole_states or column == "next_state" else before - false | true

    columns = [column for column in ("outcome", "next_state") if column in cells]
    if not columns:
        raise input_error("this row has neither 'outcome' nor 'next_state'")
    if cells.get("next_state") is not None and _is_label(cells.get("outcome")):
        return state_in("next_state")
    filled = [column for column in columns if cells[column] is not None]
    after, *others = {state_in(column) for column in filled or columns}
    if others and filled:
        raise input_error("the outcome does not lead from the state to the next state", None, "Correct one.")
    if others:
        raise input_error("both 'outcome' and 'next_state' are empty", None, "Fill in one of them.")
    return after


def _literals(cells: dict[str, Any], column: str) -> Literals:
    value = cells.get(column)
    if isinstance(value, str) and column != "state":
        value = "" if _NO_CHANGE.fullmatch(value) else _REWARD.sub("", value)
    if value is None or (isinstance(value, str) and _NO_ATOMS.fullmatch(value)):
        return Literals()
    literals = literals_of(value)
    if both := literals.true & literals.false:
        raise input_error(f"'{column}' has {written(min(both))} as both true and false")
    return literals


def _count(value: Any) -> int:
    text = "1" if value is None else str(value).strip()
    if _THOUSANDS.fullmatch(text):
        text = re.sub(r"\D", "", text)
    elif re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        message = f"the count {text!r} may mean {float(text):g} or {text.replace('.', '')}"
        raise input_error(message, None, "Write it with digits only.")
    with suppress(ValueError):
        number = float(text.replace(",", "."))
        if number >= 0 and number.is_integer():
            return int(number)
    raise input_error(f"the count {text[:40]!r} is not a whole number, 0 or more")
