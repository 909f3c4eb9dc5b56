"""Excel and OpenDocument workbooks."""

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
from schemas.data_settings import Source
from tasks.ingest.formats import limits
from tasks.ingest.formats.header import ROWS_SEARCHED, Request
from tasks.ingest.formats.sheet import Sheet
from tasks.text.wording import listed, quoted, suggest

ZIP_MAGIC, OLE_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_EXCEL_ROWS = (65_536, 1_048_576)
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^<>]* t="e"[^<>]*>(?:<f[^<>]*/>|<f.*?</f>)?<v>([^<]*)'
)
_UNREADABLE = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError)


def sheet_names(path: Path, file: str) -> list[str]:
    with _open(path, file) as workbook:
        return _worksheets(workbook)


def read_workbook(path: Path, file: str, source: Source, request: Request) -> Sheet:
    with _open(path, file) as workbook:
        try:
            name = _choose_sheet(workbook, path, file, source.sheet, request.table)
            rows = _rows(workbook, path, file, name)
            _restore_errors(rows, path, name)
        except _UNREADABLE as error:
            raise _damaged(file, error) from None
    if not rows:
        raise InputError("empty_file", f"Sheet {quoted(name)} of {file} is empty. Set sheet.")
    if len(rows) in _EXCEL_ROWS:
        raise InputError(
            "truncated_file",
            f"Sheet {quoted(name)} of {file} has {len(rows):,} rows, the most that Excel can hold, "
            "so later rows have probably been lost. Export the data as CSV.",
        )
    top = [[_text(cell) for cell in row] for row in rows[:ROWS_SEARCHED]]
    at = request.header_row(top)
    body, columns = rows[at + 1 :], {}
    for header, position in request.positions(file, top[at]).items():
        numeric = request.is_numeric(header)
        cells = [_text(row[position], numeric) for row in body]
        columns[header] = pa.chunked_array([cells], pa.string())
    return Sheet(
        columns,
        top[at],
        at + 2,
        {"format": "excel", "sheet": name},
        lambda index: [_text(cell) for cell in body[index]],
        tuple(row + 1 for row in range(at) if "".join(top[row]).strip()),
    )


def _open(path: Path, file: str) -> CalamineWorkbook:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                limits.check_size(file, sum(member.file_size for member in archive.infolist()))
        # By content, not by name: exports are often given the wrong ending.
        with path.open("rb") as stream:
            return CalamineWorkbook.from_filelike(stream)
    except _UNREADABLE as error:
        raise _damaged(file, error) from None


def _damaged(file: str, error: Exception) -> InputError:
    return InputError(
        "unreadable_file",
        f"{file} cannot be opened as a workbook ({error}). If it has a password or is a zip "
        "archive, save the data as a plain workbook or CSV.",
    )


def _worksheets(workbook: CalamineWorkbook) -> list[str]:
    return [one.name for one in workbook.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]


def _choose_sheet(
    workbook: CalamineWorkbook, path: Path, file: str, wanted: str | None, table: str
) -> str:
    names = _worksheets(workbook)
    if wanted is not None:
        for name in names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        message = f"{file} has no sheet {quoted(wanted)}. {suggest(wanted, names)}"
        raise InputError("missing_sheet", message)
    filled = names if len(names) == 1 else [n for n in names if _rows(workbook, path, file, n, 1)]
    if len(filled) != 1:
        raise InputError(
            "ambiguous_sheet",
            f"{file} has {len(filled)} sheets with data ({listed(map(quoted, filled))}). "
            f'Name one in [data.{table}] with sheet = "...".',
        )
    return filled[0]


def _rows(
    workbook: CalamineWorkbook, path: Path, file: str, name: str, count: int | None = None
) -> list[list[Any]]:
    _check_range(path, file, name)
    return workbook.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=count)


def _check_range(path: Path, file: str, name: str) -> None:
    """The reader allocates the whole used range, so one stray far-off cell must be caught first."""
    width = height = 0
    for number, block in enumerate(_sheet_xml(path, name)):
        declared = None if number else re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', block)
        if declared and _column_number(declared[1]) * int(declared[2]) <= limits.SHEET_CELLS:
            return
        # The declared range also counts cells that are only formatted.
        for letters, row in re.findall(rb' r="([A-Z]+)(\d+)"[^<>]*(?<!/)>', block):
            width, height = max(width, _column_number(letters)), max(height, int(row))
        if width * height > limits.SHEET_CELLS:
            raise InputError(
                "limit",
                f"Sheet {quoted(name)} of {file} reaches row {height:,} and column {width:,}; the "
                f"limit is {limits.SHEET_CELLS:,} cells. Delete stray cells outside the table, or "
                "export it as CSV.",
            )


def _restore_errors(rows: list[list[Any]], path: Path, name: str) -> None:
    """The reader gives #REF! and its kin as empty, which for a settlement date would mean open."""
    for block in _sheet_xml(path, name):
        if b'"e"' in block:
            for letters, row, value in _ERROR_CELL.findall(block):
                if int(row) <= len(rows) and _column_number(letters) <= len(rows[0]):
                    rows[int(row) - 1][_column_number(letters) - 1] = value.decode()


def _sheet_xml(path: Path, name: str) -> Iterator[bytes]:
    """An .xlsx sheet in blocks that end with a cell; nothing for another kind of workbook."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            with archive.open(_sheet_member(archive, name)) as stream:
                rest = b""
                while block := stream.read(2**22):
                    whole, end, rest = (rest[-(2**20) :] + block).rpartition(b"</c>")
                    yield whole + end


def _sheet_member(archive: zipfile.ZipFile, name: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = {sheet.get("name"): sheet.attrib for sheet in sheets}[name]
    link = next(value for key, value in attributes.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {one.attrib["Id"]: one.attrib["Target"] for one in links}[link]
    return str(PurePosixPath("/xl", target)).lstrip("/")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _text(cell: object, numeric: bool = False) -> str:
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    # An exponent shows that the point is a decimal mark, whatever the text cells around it use.
    return f"{cell}e0" if numeric and "e" not in str(cell) else str(cell)
