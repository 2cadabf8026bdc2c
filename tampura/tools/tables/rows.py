"""Tell a table's examples from its other rows. A suspect row is an error, and is never used."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from tampura.base.errors import Mistake
from tampura.language.tables.cells import BLANKS, Cell, Row, cell_at
from tampura.language.tables.headers import Table, plain
from tampura.tools.tables.headings import Heading, with_units
from tampura.tools.tables.numerals import numeral_in
from tampura.tools.tables.summaries import is_statistic, may_name_statistic, names_statistic, statistic_of

# A formula's error, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)|//|/\*|(%+|;+|--|!)\s*\d")
_NUMBERED = re.compile(r"# ?\d+")
_REJECTION = re.compile(
    r"\b((exclude|ignore|delete)d?|(discard|reject|abort)(ed)?|omit(ted)?|skip(ped)?|cancell?ed"
    r"|invalid|void|outlier|do(n['’]?t| not) (use|count))\b",
    re.IGNORECASE,
)
_APPROVAL = re.compile(r"(is)?(valid|used?|included?|keep)\??")
_YES, _NO = ("x", "1", "y", "yes", "true"), ("0", "n", "no", "false")
_MISSING = ("", "?", "na", "nan", "none", "null", "unknown")
_MOST_SUMMARIES = 12


def examples_in(table: Table, headings: list[Heading]) -> tuple[list[Row], list[Mistake]]:
    """The rows without remarks, comments, repeated headers and summaries, and the suspect ones."""
    rows = _without_comments([row for row in table.rows if _has_data(row, table, headings)], headings)
    rows, below_summary, mistakes = _without_labelled_summaries(rows, headings)
    suspects = dict(_odd_labels(rows, headings, below_summary))
    suspects |= _summaries_by_their_numbers(rows, headings)
    examples = []
    for index, row in enumerate(rows):
        if index not in suspects:
            examples.append(row)
        elif not any(may_name_statistic(cell.text) for cell in _others(row, headings)):
            advice = "Delete it, or begin it with '#'. If it is one, label it like the others and move it up."
            mistakes.append(
                Mistake(f"this row may not be an example: {suspects[index]}", row[0].position, advice)
            )
    return examples, [*mistakes, *_rejections(examples, table.header, headings)]


def _rejections(rows: list[Row], header: Row, headings: list[Heading]) -> Iterator[Mistake]:
    """Notes such as `ignore this one`, and flags in columns such as `valid` or `exclude`."""
    yield from (_marked(c) for row in rows for c in _others(row, headings) if _REJECTION.search(c.text))
    for place, name in enumerate(plain(cell.text) for cell in header):
        flags = _NO if _APPROVAL.fullmatch(name) else _YES if _REJECTION.fullmatch(name.rstrip("?")) else ()
        if flags and all(heading.place != place for heading in headings):
            cells = (cell_at(row, place) for row in rows)
            yield from (_marked(cell) for cell in cells if cell.text.casefold() in flags)


def _marked(cell: Cell) -> Mistake:
    advice = "Delete the row, or begin it with '#'. To use it, change this cell."
    return Mistake(f"this row may not be an example: it is marked {cell.text!r}", cell.position, advice)


def _others(row: Row, headings: list[Heading]) -> Row:
    """The cells outside the wanted columns."""
    places = {heading.place for heading in headings}
    return [cell for place, cell in enumerate(row) if place not in places]


def _has_data(row: Row, table: Table, headings: list[Heading]) -> bool:
    """False for a remark on a row of its own, and for a repeat of the header or of the units."""
    cells = [cell_at(row, heading.place) for heading in headings]
    if table.separator == BLANKS:
        is_remark = sum(numeral_in(cell) is not None for cell in row) < min(2, len(headings))
    elif any(numeral_in(cell) for cell in cells):
        return True
    else:
        is_remark = len(headings) > 1 and not any(cell.text for cell in row[1:])
    if is_remark and re.match(r"[#%;!]|--|[^\W\d]", row[0].text):
        return False
    is_header = [plain(cell.text) for cell in cells] == [plain(heading.cell.text) for heading in headings]
    return not is_header and with_units(headings, row) != headings


def _without_comments(rows: list[Row], headings: list[Heading]) -> list[Row]:
    """`#3` is a row's number, and no comment, where the examples are numbered so."""
    firsts = [next(cell.text for cell in row if cell.text) for row in rows]
    uncommented = [text for text in firsts if not _COMMENT.match(text) and not names_statistic(text)]
    are_numbered = (
        min(heading.place for heading in headings) > 0
        and sum(bool(_NUMBERED.fullmatch(text)) for text in firsts) > len(uncommented)
        and all(map(_is_word, uncommented))
    )
    return [
        row
        for row, text in zip(rows, firsts, strict=True)
        if not _COMMENT.match(text) or (are_numbered and _NUMBERED.fullmatch(text))
    ]


def _without_labelled_summaries(
    rows: list[Row], headings: list[Heading]
) -> tuple[list[Row], set[int], list[Mistake]]:
    """The other rows, the indices of those among them that come right below a summary, and the suspects.

    `average` may also be a category, like `slow`. It is one if most rows have it, and may be one if it
    stands amid the examples in a column of words.
    """
    labelled = [_statistic_labels(row, headings) for row in rows]
    uses = Counter(cell.text for cells in labelled for cell in cells.values())
    kept: list[Row] = []
    left_out: list[tuple[int, dict[int, Cell]]] = []
    for row, cells in zip(rows, labelled, strict=True):
        cells = {place: cell for place, cell in cells.items() if uses[cell.text] <= max(1, len(rows) / 2)}
        is_below_summary = bool(left_out) and left_out[-1][0] == len(kept)
        is_incomplete = not all(numeral_in(cell_at(row, heading.place)) for heading in headings)
        label = " ".join(cell.text for cell in _leading(row, headings))
        if cells or ((is_below_summary or is_incomplete) and may_name_statistic(label)):
            left_out.append((len(kept), {} if is_incomplete else cells))
        else:
            kept.append(row)
    suspects = [
        _marked(cell)
        for above, cells in left_out
        for place, cell in cells.items()
        if 0 < above < len(kept) and all(_is_word(cell_at(row, place).text) for row in kept)
    ]
    return kept, {above for above, _ in left_out}, suspects


def _leading(row: Row, headings: list[Heading]) -> Row:
    """The cells before the first number in a wanted column. A label may fill a wanted column too."""
    first = min(heading.place for heading in headings)
    return [*row[:first], *takewhile(lambda cell: not numeral_in(cell), row[first:])]


def _statistic_labels(row: Row, headings: list[Heading]) -> dict[int, Cell]:
    """The cells that name a statistic, by place. After the numbers come notes, so only a bare name counts."""
    leading = len(_leading(row, headings))
    return {
        place: cell
        for place, cell in enumerate(row)
        if (names_statistic if place < leading else is_statistic)(cell.text)
    }


def _is_word(text: str) -> bool:
    return bool(text) and not re.search(r"\d", text)


def _odd_labels(
    rows: list[Row], headings: list[Heading], below_summary: set[int]
) -> Iterator[tuple[int, str]]:
    """In a first column that numbers or dates the rows: a word, or a label of an unusual shape."""
    labels = [row[0].text for row in rows]
    shapes = [_shape(row[0]) for row in rows]
    numbered = Counter(shape for shape in shapes if "0" in shape)
    if any(heading.place == 0 for heading in headings) or numbered.total() < max(3, len(rows) / 2):
        return
    ((usual, count),) = numbered.most_common(1)
    if "a" in usual and len(set(labels)) < len(rows) / 2:  # categories, such as `cup 1` and `mug`
        return
    is_uniform = count >= 0.75 * numbered.total()
    for index, (label, shape) in enumerate(zip(labels, shapes, strict=True)):
        is_new = index > 0 and index in below_summary and shape not in shapes[:index]
        if is_new or (shape != usual and plain(label) not in _MISSING and (is_uniform or _is_word(label))):
            yield index, f"its label {label!r} is unlike the others"


def _shape(label: Cell) -> str:
    """`0` stands for a number, a date or a number such as `5b`, and `a` for words."""
    if (numeral := numeral_in(label)) and not numeral.unit:
        return "0"
    return re.sub(r"[^\W\d]+( [^\W\d]+)*", "a", re.sub(r"\d+([-./: T]\d+)*([a-z]$)?", "0", label.text))


def _summaries_by_their_numbers(rows: list[Row], headings: list[Heading]) -> Iterator[tuple[int, str]]:
    """The last rows, where they equal a statistic of those above the first such row."""
    numbers = {}
    for index, row in enumerate(rows):
        numerals = [numeral for heading in headings if (numeral := numeral_in(cell_at(row, heading.place)))]
        if len(numerals) == len(headings):
            numbers[index] = [min(numeral.readings.values(), key=abs) for numeral in numerals]
    values = np.array(list(numbers.values()))
    if not np.isfinite(values).all():
        return
    summed_up = None
    for count, index in list(enumerate(numbers))[-_MOST_SUMMARIES:]:
        is_labelled = any(may_name_statistic(cell.text) for cell in _others(rows[index], headings))
        above = values[: summed_up or count]
        if name := statistic_of(numbers[index], above, is_labelled=is_labelled or bool(summed_up)):
            summed_up = len(above)
            yield index, f"it is the {name} of the rows above"
