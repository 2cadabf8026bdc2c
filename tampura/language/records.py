"""Split a trace, a table or Python's rows into records: the cells of a log's columns, not yet read."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from tampura.base.errors import InputError, Mistake, Position, Source, counted, did_you_mean, input_error
from tampura.base.formats import json_object
from tampura.base.storage import lines_format
from tampura.language.tables.cells import BLANKS, Row
from tampura.language.tables.headers import Spellings, Table, find_tables, plain, read_document

_TRACE = lines_format("trace")
_SYNONYMS = {
    "state": ("states", "before", "statebefore", "currentstate"),
    "action": ("actions",),
    "outcome": ("outcomes",),
    "next_state": ("nextstates", "after", "stateafter", "newstate"),
    "count": ("counts",),
    "event": (),
}
_COLUMNS = {word: name for name, synonyms in _SYNONYMS.items() for word in (plain(name), *synonyms)}
_RESULTS = {"outcome", "next_state"}
_HEADER_ADVICE = "Name the columns in a row above the others: state, action, and outcome or next_state."
_MOST_LINES_ABOVE_A_TRACE = 20
_JSON_DOCUMENT = re.compile(r"\s*(\[\s*\{|\{\s*\n)")

# Neither a row's number, such as #3, nor a formula's error, such as #N/A, is a comment.
_COMMENT = re.compile(r"#(?! ?\d+$|[A-Z/0]+[!?]$|N/A$)|//|/\*|[%;]|--+\s*\w|<!--|```")


class Record(NamedTuple):
    """A row's cells by the names of their columns, with None for an empty one."""

    cells: dict[str, Any]
    position: Position
    values: tuple[Any, ...] | None = None
    """A trace step's arguments."""


Records = Iterator[Record | Mistake]
"""A mistake stands for a row that cannot be split into its cells."""


def records_in_file(path: Path) -> Records:
    """The records of a trace or a table. Raises `InputError` if the file is neither."""
    document = read_document(path)
    if isinstance(document, Source) and _JSON_DOCUMENT.match(document.text):
        advice = "A trace has a whole JSON object on each line, as `tampura run --trace` writes it."
        raise input_error("this is a JSON document, not a trace or a table", Position(document, 1, 1), advice)
    if isinstance(document, Source) and _is_trace(document):
        yield from _in_trace(document)
        return
    columns = [_spellings({"action"}), _spellings(_RESULTS)]
    columns += [_spellings({name})._replace(is_required=False) for name in ("state", "count")]
    for table in find_tables(document, columns, _no_header):
        yield from _in_table(table)


def records_in_rows(rows: Iterable[Any]) -> Records:
    """The records of mappings, named tuples, or `(state, action, outcome)` tuples."""
    source = Source("row", "")
    for number, row in enumerate(rows, 1):
        position = Position(source, number, 1)
        if isinstance(row, Mapping):
            yield from _in_mapping(row, position)
        elif _is_header(fields := getattr(row, "_fields", ())):
            yield from _in_mapping(dict(zip(fields, row, strict=True)), position)
        elif isinstance(row, tuple | list) and len(row) == 3:
            yield from _in_mapping(dict(zip(("state", "action", "outcome"), row, strict=True)), position)
        else:
            yield Mistake("it is neither a mapping nor a tuple of state, action and outcome", position)


def _in_mapping(row: Mapping[Any, Any], position: Position) -> Records:
    """The row's record, unless it is an event other than a step."""
    values = list(row.values())
    try:
        cells = {name: _or_none(values[place]) for name, place in _places(tuple(map(str, row))).items()}
    except InputError as error:
        yield Mistake(error.mistakes[0].message, position)
        return
    event, arguments = cells.pop("event", None), row.get("arguments")
    if event in (None, "step") or cells.get("action") is not None:
        yield Record(cells, position, tuple(arguments) if isinstance(arguments, list | tuple) else None)


def _or_none(value: Any) -> Any:
    is_blank = isinstance(value, str) and not value.strip()
    return None if is_blank or (isinstance(value, float) and math.isnan(value)) else value


@lru_cache(maxsize=64)  # every row of a log has the same headings
def _places(headings: tuple[str, ...]) -> dict[str, int]:
    """The index of each column that is named. Beside the name itself, a synonym is another column."""
    places, spellings = {}, [plain(heading) for heading in headings]
    for name, synonyms in _SYNONYMS.items():
        found = [place for place, spelling in enumerate(spellings) if spelling == plain(name)]
        found = found or [place for place, spelling in enumerate(spellings) if spelling in synonyms]
        if len(found) > 1:
            raise input_error(f"columns {found[0] + 1} and {found[1] + 1} both give '{name}'")
        if found:
            places[name] = found[0]
    return places


def _is_header(texts: Iterable[str]) -> bool:
    names = {_COLUMNS.get(plain(text)) for text in texts}
    return "action" in names and not names.isdisjoint(_RESULTS)


def _spellings(names: set[str]) -> Spellings:
    return Spellings({plain(name) for name in names}, {word for word in _COLUMNS if _COLUMNS[word] in names})


def _is_trace(source: Source) -> bool:
    records = (json_object(line) for line in source.lines[:_MOST_LINES_ABOVE_A_TRACE])
    has_record = any("format" in record or "event" in record or _is_header(record) for record in records)
    return has_record or source.text.startswith('{"format"')


def _in_trace(source: Source) -> Records:
    for number, line in enumerate(source.lines, 1):
        text, position = line.strip("\ufeff \t,"), Position(source, number, 1)
        if not text or _COMMENT.match(text):
            continue
        record = json_object(text)
        # Where a trace was added to one that was cut short, its header is at the end of the cut line.
        header = record or json_object(text[max(0, text.find('{"format"', 1)) :])
        if header.get("format") is not None:
            _TRACE.content(header, f"cannot read {source.name}")
        if not record:
            yield Mistake("this line is cut short or damaged: it is not a JSON object", position)
        elif record.get("event") == "step" and None in (record.get("state"), record.get("next_state")):
            yield Mistake("this step lacks its 'state' or its 'next_state'", position)
        else:
            yield from _in_mapping(record, position)


def _in_table(table: Table) -> Records:
    header, separator = table.header, table.separator
    is_framed = separator == "|" and not header[0].text and not header[-1].text  # as Markdown's are
    places = _header_places(header)
    for row in table.rows:
        texts, position = [cell.text for cell in row], row[0].position
        first = next(filter(None, texts))
        if _COMMENT.match(first):
            continue
        if _is_header(texts):  # as where several files were joined
            if separator != BLANKS and plain("".join(texts)) != plain("".join(cell.text for cell in header)):
                header, places = row, _header_places(row)
            continue
        if separator and len(texts) > len(header):
            texts = _joined_in_brackets(texts, separator)
        width = len(header) - is_framed
        if is_framed and not texts[-1]:
            texts.pop()
        # Notes at a row's end may be left out, unless the row may be where the file was cut.
        is_ended = position.line < len(position.source.lines)
        least = max(places.values()) + 1 if is_ended and separator != BLANKS else width
        beyond = next(filter(None, texts[width:]), "")
        if len(texts) < least or (beyond and not _COMMENT.match(beyond)):
            yield _misfit(len(texts) - is_framed, width - is_framed, separator, position)
        else:
            yield from _in_mapping({name: texts[place] for name, place in places.items()}, position)


def _header_places(header: Row) -> dict[str, int]:
    """The index of each column. Raises `InputError` if one is missing or repeated."""
    texts, position = tuple(cell.text for cell in header), header[0].position
    try:
        places = _places(texts)
    except InputError as error:
        raise input_error(error.mistakes[0].message, position, "Rename or delete one of them.") from None
    if _is_header(texts):
        return places
    missing = ["outcome", "next_state"] if "action" in places else ["action"]
    hints = (did_you_mean(text, missing) for text in texts if plain(text) not in _COLUMNS)
    message = f"there is no column {' or '.join(map(repr, missing))}"
    raise input_error(message, position, next(filter(None, hints), _HEADER_ADVICE))


def _joined_in_brackets(texts: list[str], separator: str) -> list[str]:
    """Join the cells that a separator has split inside brackets, as in an unquoted `on(a, b)`."""
    cells: list[str] = []
    depth = 0
    for text in texts:
        if depth > 0:
            cells[-1] += separator + text
        else:
            cells.append(text)
        depth = sum(map(cells[-1].count, "([")) - sum(map(cells[-1].count, ")]"))
    return cells


def _misfit(cells: int, width: int, separator: str, position: Position) -> Mistake:
    advice = "Put a cell that has several atoms in quotes." if cells > width else "Fill in the missing cells."
    if separator == BLANKS:
        advice = 'Put each cell in quotes, with "" for an empty one, or separate them by commas.'
    return Mistake(f"this row has {counted(cells, 'cell')}, and the header has {width}", position, advice)


def _no_header(source: Source, rows: list[Row]) -> InputError:
    sample, position = source.text[:4096], Position(Source(source.name, ""), 1, 1)
    unprintable = sum(not (letter.isprintable() or letter.isspace()) for letter in sample)
    if unprintable > len(sample) / 50:
        return input_error("this is a binary file, not a trace or a table", position)
    if not rows:
        return input_error("the file is empty", position)
    return input_error("no row names the columns", Position(source, 1, 1), _HEADER_ADVICE)
