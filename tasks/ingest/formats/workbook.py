"""Read one worksheet of an Excel or OpenDocument workbook.

The calamine library reads the cells, and `workbook_xml` adds what calamine leaves out.
"""

import re
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from reserving_core.errors import Finding, InputError
from schemas.sources import Source
from tasks.ingest.formats import limits, workbook_xml
from tasks.ingest.formats.header import ROWS_SEARCHED, ColumnRequest
from tasks.ingest.formats.raw_table import RawTable
from tasks.ingest.formats.sheet_choice import SheetPreview, choose_sheet
from tasks.ingest.formats.workbook_xml import Position
from tasks.text.wording import quoted, suggest

ZIP_MAGIC = b"PK\x03\x04"
"""The first bytes of an .xlsx or .ods file."""
OLE_MAGIC = b"\xd0\xcf\x11\xe0"
"""The first bytes of an .xls file."""
_EXCEL_ROW_LIMITS = (65_536, 1_048_576)
"""The most rows that a sheet can have, in .xls and in .xlsx."""
_DAYS_FROM_1900_TO_1904 = 1462
"""The difference between the serial numbers of one day in Excel's two date systems."""
_SERIAL_NUMBER = re.compile(r"\s*(2[4-9]\d{3}|[3-9]\d{4}|2957003)(?:[.,]\d+(?:e0)?)?\s*")
"""A day from about 1970 on in the 1904 system, perhaps with a time. The long one is 9999-12-31."""
_READ_ERRORS = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError)


class _Sheet(NamedTuple):
    rows: list[list[Any]]
    """Its cells, starting at A1. All rows have the same length."""
    merged_ranges: list[tuple[Position, Position]]
    """The first and the last cell of each merged range."""


def sheet_names(path: Path, file: str) -> list[str]:
    """The names of a workbook's visible worksheets. `file` is what messages call the workbook."""
    with _open_workbook(path, file) as workbook:
        visibility = _visibility_by_sheet(workbook)
    return [name for name, is_visible in visibility.items() if is_visible] or list(visibility)


def read_sheet_text(path: Path, file_name: str, sheet: str) -> list[list[str]]:
    """Every cell of a sheet from A1 on, as text in which numbers can be parsed as amounts."""
    with _open_workbook(path, file_name) as workbook:
        rows = _read_sheet(workbook, path, file_name, sheet).rows
    return [[_cell_text(cell, numeric=True) for cell in row] for row in rows]


def read_workbook(path: Path, file_name: str, source: Source, request: ColumnRequest) -> RawTable:
    """The requested columns, as text, of the sheet that is named or else of the one that fits."""
    with _open_workbook(path, file_name) as workbook:
        sheet_name, findings = _choose_sheet(workbook, path, file_name, source.sheet, request)
        sheet = _read_sheet(workbook, path, file_name, sheet_name)
    _check_row_count(len(sheet.rows), file_name, sheet_name)
    inferred = {"format": "excel", "sheet": sheet_name}
    if workbook_xml.counts_from_1904(path):
        inferred["date system"] = "1904"
    if not (workbook_xml.is_xlsx(path) or workbook_xml.is_open_document(path)):
        findings.append(_errors_are_unseen(file_name))

    top_rows = [[_cell_text(cell) for cell in row] for row in sheet.rows[:ROWS_SEARCHED]]
    header_index = request.find_header_row(top_rows)
    header = top_rows[header_index]
    body = sheet.rows[header_index + 1 :]
    columns = {}
    for name, position in request.find_columns(file_name, header).items():
        numeric = request.is_numeric(name)
        cells = [_cell_text(row[position], numeric) for row in body]
        holds_amounts = numeric and name not in request.dates
        _fill_merged_cells(cells, (header_index + 1, position), sheet, holds_amounts)
        if "date system" in inferred and _may_hold_serial_numbers(name, source, request):
            cells = [_in_1900_system(cell) for cell in cells]
        columns[name] = pa.chunked_array([cells], pa.string())
    titles = tuple(row + 1 for row in range(header_index) if "".join(top_rows[row]).strip())
    return RawTable(
        columns,
        header,
        first_row_number=header_index + 2,
        inferred=inferred,
        cells_of_row=lambda index: [_cell_text(cell) for cell in body[index]],
        title_row_numbers=titles,
        findings=tuple(findings),
    )


def _errors_are_unseen(file_name: str) -> Finding:
    message = (
        f"{file_name} is in one of Excel's binary formats, in which an error such as #REF! is read "
        "as an empty cell. A claim with an error for its settlement date would be reserved as "
        "open. If the sheet has formulas, save it as .xlsx, so that errors are found."
    )
    return Finding("note", "binary_workbook", message)


def _fill_merged_cells(cells: list[str], top: Position, sheet: _Sheet, holds_amounts: bool) -> None:
    """Repeat a merged cell in each row that it spans. `cells` run down the sheet from `top`.

    An amount is not repeated, because it would then be counted more than once.
    """
    top_row, column = top
    for (first_row, first_column), (last_row, _) in sheet.merged_ranges:
        if first_column != column or not top_row <= first_row < top_row + len(cells):
            continue
        value = cells[first_row - top_row]
        if not (holds_amounts and any(map(str.isdigit, value))):
            for index in range(first_row - top_row, min(last_row - top_row + 1, len(cells))):
                cells[index] = value


def _may_hold_serial_numbers(header: str, source: Source, request: ColumnRequest) -> bool:
    """Whether a column holds dates or a triangle's periods, with no `date_format` of its own."""
    name = request.required.get(header, header)
    holds_dates = header in request.dates or name in ("origin", "valuation")
    return holds_dates and source.date_settings(name)[1] is None


def _in_1900_system(cell: str) -> str:
    """Convert a plain serial number. Calamine has done so for the cells formatted as dates."""
    serial = _SERIAL_NUMBER.fullmatch(cell)
    return str(int(serial[1]) + _DAYS_FROM_1900_TO_1904) if serial else cell


def _check_row_count(count: int, file_name: str, sheet: str) -> None:
    """Refuse a sheet that is empty, or so full that Excel has probably cut it off."""
    if not count:
        raise InputError(
            "empty_file",
            f"Sheet {quoted(sheet)} of {file_name} is empty. Export the data again, or name the "
            'sheet that holds them with sheet = "...".',
        )
    if count in _EXCEL_ROW_LIMITS:
        raise InputError(
            "truncated_file",
            f"Sheet {quoted(sheet)} of {file_name} has {count:,} rows, the most that Excel can "
            "hold, so later rows have probably been lost. Export the data from their source as "
            "CSV, without passing through Excel.",
        )


def _open_workbook(path: Path, file_name: str) -> CalamineWorkbook:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
                limits.check_file_size(file_name, size)
        # A stream is recognised by its content. Exports are often given the wrong extension.
        with path.open("rb") as stream:
            return CalamineWorkbook.from_filelike(stream)
    except _READ_ERRORS as error:
        raise _cannot_open(file_name, error) from None


def _cannot_open(file_name: str, error: Exception) -> InputError:
    return InputError(
        "unreadable_file",
        f"{file_name} cannot be opened as a workbook ({error}). If it has a password or is a zip "
        "archive, save the data as a plain workbook or CSV. Otherwise copy or export it again.",
    )


def _visibility_by_sheet(workbook: CalamineWorkbook) -> dict[str, bool]:
    """Whether each worksheet is visible, by its name."""
    return {
        sheet.name: sheet.visible == SheetVisibleEnum.Visible
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _choose_sheet(
    workbook: CalamineWorkbook,
    path: Path,
    file_name: str,
    setting: str | None,
    request: ColumnRequest,
) -> tuple[str, list[Finding]]:
    """The sheet that the setting names, in any case, or else the one that has the columns."""
    visibility = _visibility_by_sheet(workbook)
    if setting is not None:
        for sheet in visibility:
            if sheet.strip().casefold() == setting.strip().casefold():
                return sheet, []
        raise InputError(
            "missing_sheet",
            f"{file_name} has no sheet {quoted(setting)}, which data.{request.table}.sheet names. "
            f"{suggest(setting, visibility)}",
        )
    if len(visibility) == 1:
        return next(iter(visibility)), []
    previews = []
    for sheet, is_visible in visibility.items():
        if rows := _read_cells(workbook, path, file_name, sheet, ROWS_SEARCHED).rows:
            top_rows = [[_cell_text(cell) for cell in row] for row in rows]
            previews.append(SheetPreview(sheet, is_visible, top_rows))
    return choose_sheet(previews, file_name, request)


def _read_cells(
    workbook: CalamineWorkbook, path: Path, file_name: str, sheet: str, count: int | None = None
) -> _Sheet:
    """A sheet as calamine gives it: all of its rows, or the first `count`."""
    try:
        workbook_xml.check_used_range(path, file_name, sheet)
        loaded = workbook.get_sheet_by_name(sheet)
        rows = loaded.to_python(skip_empty_area=False, nrows=count)
        return _Sheet(rows, loaded.merged_cell_ranges or [])
    except _READ_ERRORS as error:
        raise _cannot_open(file_name, error) from None


def _read_sheet(workbook: CalamineWorkbook, path: Path, file_name: str, sheet: str) -> _Sheet:
    """A whole sheet, in which errors and formulas without a result are not taken for blanks."""
    rows, merged_ranges = _read_cells(workbook, path, file_name, sheet)
    try:
        if workbook_xml.is_open_document(path):
            marks, merged_ranges = workbook_xml.scan_open_document(path, file_name, sheet)
        else:
            marks = workbook_xml.cells_without_value(path, sheet)
    except _READ_ERRORS as error:
        raise _cannot_open(file_name, error) from None
    if marks:
        # Calamine's range ends at the last cell that has a value.
        height = max(len(rows), 1 + max(row for row, _ in marks))
        width = max(len(rows[0]) if rows else 0, 1 + max(column for _, column in marks))
        workbook_xml.check_cell_count(file_name, sheet, height, width)
        rows += [[] for _ in range(height - len(rows))]
        for cells in rows:
            cells += [""] * (width - len(cells))
        for (row, column), mark in marks.items():
            rows[row][column] = mark
    return _Sheet(rows, merged_ranges)


def _cell_text(cell: object, numeric: bool = False) -> str:
    """A cell's value as text. `numeric` says that its column will be parsed as amounts or dates."""
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    # An exponent shows that the point is a decimal mark, whatever the text cells around it use.
    return f"{cell}e0" if numeric and "e" not in str(cell) else str(cell)
