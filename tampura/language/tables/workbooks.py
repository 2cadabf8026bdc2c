"""Read the cells of a spreadsheet's workbook. A cell's position is its row and column."""

from io import BytesIO

from tampura.base.errors import Position, Source, input_error
from tampura.language.tables.cells import Cell, Row, is_blank


def is_workbook(data: bytes) -> bool:
    """Whether the data begins as a spreadsheet's file does."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))  # .xlsx and .ods; .xls


def read_sheets(data: bytes, name: str) -> dict[Source, list[Row]]:
    """The rows of each visible sheet that are not blank."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(BytesIO(data))
        grids = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if (sheet.typ, sheet.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
        }
    except CalamineError as error:
        raise input_error(
            f"this is not a workbook that can be read ({error})",
            Position(Source(name, ""), 1, 1),
            "Save it as .xlsx without a password, or save the sheet as CSV.",
        ) from None
    sheets = {}
    for title, grid in grids.items():
        source = Source(f"{name}[{title}]" if len(grids) > 1 else name, "")
        rows = (
            [_cell(value, Position(source, line, column)) for column, value in enumerate(values, 1)]
            for line, values in enumerate(grid, 1)
        )
        sheets[source] = [row for row in rows if not is_blank(row)]
    return sheets


def _cell(value: object, position: Position) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Cell(f"{value:.15g}", position, float(value))
    return Cell(str(value).strip(), position)
