"""Read one worksheet of an Excel or OpenDocument workbook.

The calamine library reads the cells. For .xlsx files, this module also scans the sheet's XML for
two things that calamine does not handle: a used range too large to load, and cells such as #REF!.
"""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from reserving_core.errors import InputError
from schemas.sources import Source
from tasks.ingest.formats import limits
from tasks.ingest.formats.header import ROWS_SEARCHED, ColumnRequest
from tasks.ingest.formats.raw_table import RawTable
from tasks.text.wording import listed, quoted, suggest

ZIP_MAGIC = b"PK\x03\x04"
"""The first bytes of an .xlsx or .ods file."""
OLE_MAGIC = b"\xd0\xcf\x11\xe0"
"""The first bytes of an .xls file."""
_EXCEL_ROW_LIMITS = (65_536, 1_048_576)
"""The most rows that a sheet can have, in .xls and in .xlsx."""
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^<>]* t="e"[^<>]*>(?:<f[^<>]*/>|<f.*?</f>)?<v>([^<]*)'
)
_DECLARED_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb' r="([A-Z]+)(\d+)"[^<>]*(?<!/)>')
_READ_ERRORS = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError)


def sheet_names(path: Path, file: str) -> list[str]:
    """The names of a workbook's worksheets. `file` is what messages call the workbook."""
    with _open_workbook(path, file) as workbook:
        return _worksheet_names(workbook)


def read_workbook(path: Path, file_name: str, source: Source, request: ColumnRequest) -> RawTable:
    """The requested columns, as text, of the sheet that is named or of the only one with data."""
    with _open_workbook(path, file_name) as workbook:
        try:
            sheet = _choose_sheet(workbook, path, file_name, source.sheet, request.table)
            rows = _read_rows(workbook, path, file_name, sheet)
            _restore_error_cells(rows, path, sheet)
        except _READ_ERRORS as error:
            raise _cannot_open(file_name, error) from None
    _check_row_count(len(rows), file_name, sheet)

    top_rows = [[_cell_text(cell) for cell in row] for row in rows[:ROWS_SEARCHED]]
    header_index = request.find_header_row(top_rows)
    header = top_rows[header_index]
    body = rows[header_index + 1 :]
    columns = {}
    for name, position in request.find_columns(file_name, header).items():
        numeric = request.is_numeric(name)
        cells = [_cell_text(row[position], numeric) for row in body]
        columns[name] = pa.chunked_array([cells], pa.string())
    titles = tuple(row + 1 for row in range(header_index) if "".join(top_rows[row]).strip())
    return RawTable(
        columns,
        header,
        first_row_number=header_index + 2,
        inferred={"format": "excel", "sheet": sheet},
        cells_of_row=lambda index: [_cell_text(cell) for cell in body[index]],
        title_row_numbers=titles,
    )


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


def _worksheet_names(workbook: CalamineWorkbook) -> list[str]:
    sheets = workbook.sheets_metadata
    return [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]


def _choose_sheet(
    workbook: CalamineWorkbook, path: Path, file_name: str, setting: str | None, table: str
) -> str:
    """The sheet that the setting names, in any case, or else the only sheet that has data."""
    sheets = _worksheet_names(workbook)
    if setting is not None:
        for sheet in sheets:
            if sheet.strip().casefold() == setting.strip().casefold():
                return sheet
        raise InputError(
            "missing_sheet",
            f"{file_name} has no sheet {quoted(setting)}, which data.{table}.sheet names. "
            f"{suggest(setting, sheets)}",
        )
    if len(sheets) != 1:
        sheets = [sheet for sheet in sheets if _read_rows(workbook, path, file_name, sheet, 1)]
    if not sheets:
        raise InputError("ambiguous_sheet", f"{file_name} has no sheet with data. Export it again.")
    if len(sheets) > 1:
        raise InputError(
            "ambiguous_sheet",
            f"{file_name} has {len(sheets)} sheets with data ({listed(map(quoted, sheets))}). "
            f'Name the one to read in [data.{table}], as in sheet = "{sheets[0]}".',
        )
    return sheets[0]


def _read_rows(
    workbook: CalamineWorkbook, path: Path, file_name: str, sheet: str, count: int | None = None
) -> list[list[Any]]:
    """The cells of a sheet, starting at A1: all of its rows, or the first `count`."""
    _check_used_range(path, file_name, sheet)
    return workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=count)


def _check_used_range(path: Path, file_name: str, sheet: str) -> None:
    """Refuse a sheet with a stray far-off cell, since calamine allocates the whole used range."""
    width = height = 0
    for block_number, block in enumerate(_sheet_xml(path, sheet)):
        declared = _DECLARED_LAST_CELL.search(block) if block_number == 0 else None
        if declared and _column_number(declared[1]) * int(declared[2]) <= limits.MAX_SHEET_CELLS:
            return
        # The declared range also counts cells that are only formatted, so measure the real one.
        for letters, row in _FILLED_CELL.findall(block):
            width = max(width, _column_number(letters))
            height = max(height, int(row))
        if width * height > limits.MAX_SHEET_CELLS:
            raise InputError(
                "limit",
                f"Sheet {quoted(sheet)} of {file_name} reaches row {height:,} and column "
                f"{width:,}, and the limit is {limits.MAX_SHEET_CELLS:,} cells. Delete any stray "
                "cells outside the table, or export it as CSV.",
            )


def _restore_error_cells(rows: list[list[Any]], path: Path, sheet: str) -> None:
    """Put #REF! and other errors back into `rows`, so that they are found to be invalid.

    Calamine gives them as empty cells, and an empty settlement date would mean an open claim.
    """
    for block in _sheet_xml(path, sheet):
        if b'"e"' in block:
            for letters, row, error in _ERROR_CELL.findall(block):
                if int(row) <= len(rows) and _column_number(letters) <= len(rows[0]):
                    rows[int(row) - 1][_column_number(letters) - 1] = error.decode()


def _sheet_xml(path: Path, sheet: str) -> Iterator[bytes]:
    """The XML of an .xlsx sheet, in blocks that end with a cell. Other workbooks give nothing."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            with archive.open(_path_in_archive(archive, sheet)) as stream:
                remainder = b""
                while block := stream.read(2**22):
                    text = remainder[-(2**20) :] + block
                    cells, closing_tag, remainder = text.rpartition(b"</c>")
                    yield cells + closing_tag


def _path_in_archive(archive: zipfile.ZipFile, sheet: str) -> str:
    """Which member of an .xlsx archive holds the sheet of this name."""
    elements = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = {element.get("name"): element.attrib for element in elements}[sheet]
    link_id = next(value for key, value in attributes.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {link.attrib["Id"]: link.attrib["Target"] for link in links}[link_id]
    return str(PurePosixPath("/xl", target)).lstrip("/")


def _column_number(letters: bytes) -> int:
    """The number of a spreadsheet column: 1 for A, and 27 for AA."""
    digits = [letter - ord("A") + 1 for letter in reversed(letters)]
    return sum(digit * 26**place for place, digit in enumerate(digits))


def _cell_text(cell: object, numeric: bool = False) -> str:
    """A cell's value as text. `numeric` says that its column will be parsed as amounts or dates."""
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    # An exponent shows that the point is a decimal mark, whatever the text cells around it use.
    return f"{cell}e0" if numeric and "e" not in str(cell) else str(cell)
