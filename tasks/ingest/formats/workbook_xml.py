"""What the calamine library does not tell about a workbook, read from the file itself.

Calamine gives an error such as #REF!, and a formula that was never calculated, as an empty cell.
An empty settlement date would mean an open claim, so those cells are found here. This module also
finds a used range that is too large to load, and the year from which a workbook counts its dates.
"""

import re
import zipfile
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from reserving_core.errors import InputError
from tasks.ingest.formats import limits
from tasks.ingest.formats.raw_table import NO_STORED_RESULT, SPREADSHEET_ERROR
from tasks.text.wording import quoted

Position = tuple[int, int]
"""A cell's row and column, each counted from zero."""

_WORKBOOK_PART = "xl/workbook.xml"
_OPEN_DOCUMENT_PART = "content.xml"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_DECLARED_LAST_CELL = re.compile(rb'[<:]dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb' r="([A-Z]+)(\d+)"[^<>]*(?<!/)>')
_FORMULA_TAGS = (b"<f>", b"<f ", b":f>", b":f ")
_FORMULA_WITHOUT_RESULT = re.compile(rb"<(?:/(?:\w+:)?f>|(?:\w+:)?f\s[^<>]*/>)(?!<(?:\w+:)?v>[^<])")
_XLS_COUNTS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"
"""In an .xls file: the record Date1904 with the value 1, and the start of the record after it."""


def is_xlsx(path: Path) -> bool:
    return _has_member(path, _WORKBOOK_PART)


def is_open_document(path: Path) -> bool:
    return _has_member(path, _OPEN_DOCUMENT_PART)


def check_used_range(path: Path, file_name: str, sheet: str) -> None:
    """Refuse a sheet with a stray far-off cell, since calamine allocates the whole used range."""
    width = height = 0
    for block_number, block in enumerate(_sheet_xml(path, sheet)):
        declared = _DECLARED_LAST_CELL.search(block) if block_number == 0 else None
        if declared:
            cell_count = _column_number(declared[1].decode()) * int(declared[2])
            if cell_count <= limits.MAX_SHEET_CELLS:
                return
        # The declared range also counts cells that are only formatted, so measure the real one.
        for letters, row in _FILLED_CELL.findall(block):
            width = max(width, _column_number(letters.decode()))
            height = max(height, int(row))
        check_cell_count(file_name, sheet, height, width)


def check_cell_count(file_name: str, sheet: str, height: int, width: int) -> None:
    """Refuse a sheet whose rows times columns are over the limit."""
    if width * height > limits.MAX_SHEET_CELLS:
        raise InputError(
            "limit",
            f"Sheet {quoted(sheet)} of {file_name} reaches row {height:,} and column "
            f"{width:,}, and the limit is {limits.MAX_SHEET_CELLS:,} cells. Delete any stray "
            "cells outside the table, or export it as CSV.",
        )


def cells_without_value(path: Path, sheet: str) -> dict[Position, str]:
    """The error, or else `NO_STORED_RESULT`, of each cell of an .xlsx sheet that has no value.

    Some programs store 0 for every formula, and mark the workbook for Excel to calculate when it
    opens. In such a workbook, a column whose formulas all give 0 has not been calculated.
    """
    awaits_calculation = _has_flag(path, "calcPr", "fullCalcOnLoad")
    if not any(_may_lack_values(block, awaits_calculation) for block in _sheet_xml(path, sheet)):
        return {}
    found = {}
    zeros = []
    calculated_columns = set()
    for position, cell in _cells(path, sheet):
        result = cell.findtext("{*}v")
        if cell.get("t") == "e":
            found[position] = result or "#N/A"
        elif len(cell) and cell.find("{*}f") is not None:
            # A formula that gives "" is stored as text with an empty result.
            is_text = cell.get("t") == "str" and result is not None
            if not (result or is_text or cell.findtext("{*}is//{*}t")):
                found[position] = NO_STORED_RESULT
            elif result == "0" and awaits_calculation:
                zeros.append(position)
            else:
                calculated_columns.add(position[1])
    return found | {zero: NO_STORED_RESULT for zero in zeros if zero[1] not in calculated_columns}


def scan_open_document(
    path: Path, file_name: str, sheet: str
) -> tuple[dict[Position, str], list[tuple[Position, Position]]]:
    """For an .ods sheet: what `cells_without_value` gives, and its cells that are merged down."""
    found: dict[Position, str] = {}
    merged_ranges = []
    for rows, columns, cell in _open_document_cells(path, sheet):
        if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            merged_ranges.append(((rows[0], columns[0]), (rows[0] + span - 1, columns[0])))
        if cell.get(f"{_TABLE}formula") is None:
            continue
        shown = cell.findtext("{*}p")
        if shown is None and cell.get(f"{_OFFICE}value-type") is None:
            mark = NO_STORED_RESULT
        elif shown and re.match(SPREADSHEET_ERROR, shown):
            mark = shown
        else:
            continue
        check_cell_count(file_name, sheet, rows.stop, columns.stop)
        found |= dict.fromkeys(product(rows, columns), mark)
    return found, merged_ranges


def _open_document_cells(
    path: Path, sheet: str
) -> Iterator[tuple[range, range, ElementTree.Element]]:
    """Each cell of an .ods sheet, with the rows and columns over which the file repeats it."""
    current_sheet, rows = None, range(0)
    with zipfile.ZipFile(path) as archive, archive.open(_OPEN_DOCUMENT_PART) as stream:
        for event, element in ElementTree.iterparse(stream, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                current_sheet = element.get(f"{_TABLE}name")
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                if current_sheet == sheet:
                    height = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                    rows, columns = range(rows.stop, rows.stop + height), range(0)
                    for cell in element:
                        width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                        columns = range(columns.stop, columns.stop + width)
                        yield rows, columns, cell
                element.clear()


def counts_from_1904(path: Path) -> bool:
    """Whether an .xlsx or .xls workbook counts its days from 1904, as Excel for Mac once did."""
    if zipfile.is_zipfile(path):
        return _has_flag(path, "workbookPr", "date1904")
    return _XLS_COUNTS_FROM_1904 in path.read_bytes()


def _has_flag(path: Path, element: str, attribute: str) -> bool:
    """Whether one of an .xlsx workbook's own settings is switched on."""
    if not is_xlsx(path):
        return False
    with zipfile.ZipFile(path) as archive:
        settings = ElementTree.fromstring(archive.read(_WORKBOOK_PART)).find(f"{{*}}{element}")
    return settings is not None and settings.get(attribute) in ("1", "true")


def _may_lack_values(block: bytes, awaits_calculation: bool) -> bool:
    """A quick look at a block of XML, which spares most sheets from being parsed a second time."""
    if b'"e"' in block or b"'e'" in block:
        return True
    if not any(tag in block for tag in _FORMULA_TAGS):
        return False
    return awaits_calculation or _FORMULA_WITHOUT_RESULT.search(block) is not None


def _cells(path: Path, sheet: str) -> Iterator[tuple[Position, ElementTree.Element]]:
    """Each cell of an .xlsx sheet. A row or cell that gives no address follows the one before."""
    row_number = 0
    with zipfile.ZipFile(path) as archive, archive.open(_path_in_archive(archive, sheet)) as stream:
        for _, element in ElementTree.iterparse(stream):
            if not element.tag.endswith("}row"):
                continue
            row_number = int(element.get("r", row_number + 1))
            column_number = 0
            for cell in element:
                address = cell.get("r", "")
                letters = address.rstrip("0123456789")
                column_number = _column_number(letters) or column_number + 1
                row_number = int(address[len(letters) :] or row_number)
                yield (row_number - 1, column_number - 1), cell
            element.clear()


def _has_member(path: Path, member: str) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return member in archive.namelist()


def _sheet_xml(path: Path, sheet: str) -> Iterator[bytes]:
    """The XML of an .xlsx sheet, in blocks that end with a cell. Other workbooks give nothing."""
    if not is_xlsx(path):
        return
    with zipfile.ZipFile(path) as archive, archive.open(_path_in_archive(archive, sheet)) as stream:
        remainder = b""
        while block := stream.read(2**22):
            # A cell ends with </c>, or with a prefix as in </x:c>.
            cells, tag_end, remainder = (remainder[-(2**20) :] + block).rpartition(b"c>")
            yield cells + tag_end


def _path_in_archive(archive: zipfile.ZipFile, sheet: str) -> str:
    """Which member of an .xlsx archive holds the sheet of this name."""
    elements = ElementTree.fromstring(archive.read(_WORKBOOK_PART)).iterfind(".//{*}sheet")
    attributes = {element.get("name"): element.attrib for element in elements}[sheet]
    link_id = next(value for key, value in attributes.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {link.attrib["Id"]: link.attrib["Target"] for link in links}[link_id]
    return str(PurePosixPath("/xl", target)).lstrip("/")


@cache
def _column_number(letters: str) -> int:
    """The number of a spreadsheet column: 1 for A, and 27 for AA."""
    digits = [ord(letter) - ord("A") + 1 for letter in reversed(letters)]
    return sum(digit * 26**place for place, digit in enumerate(digits))
