"""Read a file as a plain grid of cells, for a table whose header is not one row of known names.

The other readers look for the header and return the columns under it. A printed triangle has to be
seen whole before anything can be said about it.
"""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from reserving_core.errors import InputError
from schemas.sources import Source
from tasks.ingest.formats import limits, parquet, text, workbook
from tasks.ingest.formats.delimited import SEPARATORS
from tasks.ingest.formats.header import ROWS_SEARCHED, ColumnRequest
from tasks.ingest.formats.raw_table import RawTable
from tasks.ingest.values.parsing import as_text, trim_cell
from tasks.text.wording import quoted

_PLAIN_NUMBER = re.compile(r"[-(]?\d[\d.,' ]*\)?")


@dataclass(frozen=True, eq=False)
class Grid:
    """Every cell of one file or worksheet, as trimmed text. All rows have the same length."""

    file: str
    sheet: str | None
    rows: list[list[str]]
    inferred: dict[str, str]
    """What the reader found out about the file, such as its format and separator."""
    field_counts: tuple[int, ...] = ()
    """How many fields each row had, if the file is delimited text."""
    is_transposed: bool = False
    """Whether `rows` holds the file's columns. The methods below allow for that."""

    def transposed(self) -> "Grid":
        columns = [list(column) for column in zip(*self.rows, strict=True)]
        return replace(self, rows=columns, field_counts=(), is_transposed=not self.is_transposed)

    @property
    def place(self) -> str:
        """What messages call the grid: "book.xlsx, sheet 'Paid'"."""
        return f"{self.file}, sheet {quoted(self.sheet)}" if self.sheet else self.file

    def row_number(self, row: int, column: int) -> int:
        """The number of the file's row that holds a cell."""
        return 1 + (column if self.is_transposed else row)

    def name_row(self, row: int) -> str:
        return f"column {_letters(row)}" if self.is_transposed else f"row {row + 1}"

    def name_column(self, column: int) -> str:
        return f"row {column + 1}" if self.is_transposed else f"column {_letters(column)}"

    def name_cell(self, row: int, column: int) -> str:
        """A cell's address as a spreadsheet shows it: "B7"."""
        letters = _letters(row if self.is_transposed else column)
        return f"{letters}{self.row_number(row, column)}"


class _EveryCell(ColumnRequest):
    """A request that takes the first row for the header, and every column under it."""

    def find_header_row(self, rows: Sequence[Sequence[str]]) -> int:
        return 0

    def find_columns(self, file_name: str, header_row: Sequence[str]) -> dict[str, int]:
        limits.check_column_count(file_name, len(header_row))
        return {str(position): position for position in range(len(header_row))}

    def is_numeric(self, header: str) -> bool:
        return True


def read_grids(
    path: Path, file_name: str, source: Source, most_rows: int | None = None
) -> list[Grid]:
    """The cells of a file. A workbook gives the sheet that is named, or else each that has data."""
    request = _EveryCell("triangles", {})
    with path.open("rb") as stream:
        signature = stream.read(4)
    if signature == parquet.PARQUET_MAGIC:
        raw = parquet.read_parquet(path, file_name, request)
        return [_grid_of_table(file_name, raw, most_rows)]
    if signature not in (workbook.ZIP_MAGIC, workbook.OLE_MAGIC):
        content = text.read_bytes(path, file_name, signature.startswith(text.GZIP_MAGIC))
        return [_grid_of_text(file_name, content, source, most_rows)]
    grids = []
    for sheet in [source.sheet] if source.sheet else workbook.sheet_names(path, file_name):
        one_sheet = source.model_copy(update={"sheet": sheet})
        try:
            raw = workbook.read_workbook(path, file_name, one_sheet, request)
        except InputError as error:
            if error.code != "empty_file" or source.sheet:
                raise
        else:
            grids.append(_grid_of_table(file_name, raw, most_rows))
    return grids


def _grid_of_table(file_name: str, raw: RawTable, most_rows: int | None) -> Grid:
    columns = [as_text(cells[:most_rows], True).to_pylist() for cells in raw.columns.values()]
    rows = [list(map(trim_cell, row)) for row in (raw.header, *zip(*columns, strict=True))]
    return Grid(file_name, raw.inferred.get("sheet"), rows, raw.inferred)


def _grid_of_text(file_name: str, content: bytes, source: Source, most_rows: int | None) -> Grid:
    """Split delimited text by whichever separator sets the most numbers apart."""
    utf8, encoding = text.to_utf8(content.rstrip(b"\x1a"), file_name, source.encoding)
    lines = io.TextIOWrapper(io.BytesIO(utf8.rstrip(b"\x1a\0")), "utf-8", newline="")

    def split(separator: str, count: int | None) -> list[list[str]]:
        lines.seek(0)
        try:
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            return [list(map(trim_cell, row)) for row in islice(reader, count)]
        except csv.Error:
            raise limits.field_too_long(file_name) from None

    def numbers_set_apart(separator: str) -> int:
        rows = [row for row in split(separator, ROWS_SEARCHED) if len(row) > 1]
        return sum(bool(_PLAIN_NUMBER.fullmatch(cell)) for row in rows for cell in row)

    separator = source.separator or max(SEPARATORS, key=numbers_set_apart)
    rows = split(separator, most_rows)
    field_counts = tuple(map(len, rows))
    width = max(field_counts, default=0)
    limits.check_column_count(file_name, width)
    inferred = {"format": "csv", "encoding": encoding, "separator": separator}
    padded = [row + [""] * (width - len(row)) for row in rows]
    return Grid(file_name, None, padded, inferred, field_counts)


def _letters(column: int) -> str:
    """A spreadsheet's name for a column: A for 0, and AA for 26."""
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)
