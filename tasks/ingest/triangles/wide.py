"""Turn a wide triangle, with a column for each development period, into a row for each cell.

The cells are paid amounts, and their columns are headed by lags (0, 1, 2), ages in months (12, 24,
36) or calendar periods (2019, 2020). The result is the `InputTable` that a long table would give.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.data.periods import GRAIN_BY_MONTHS, read_period
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Ints, Mask
from schemas.sources import Source
from tasks.ingest.formats.delimited import CUT_OFF
from tasks.ingest.formats.header import ColumnRequest, normalise
from tasks.ingest.formats.layout_rows import LayoutRows, find_layout_rows
from tasks.ingest.formats.raw_table import RawTable
from tasks.ingest.tables.input_files import InputFile, read_file
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import layout_findings, malformed_rows, reject_malformed_rows
from tasks.ingest.values.parsing import NULL_WORDS, as_text, stack_columns, trim_column
from tasks.text.wording import counted, listed, quoted

_LAG_OR_AGE = re.compile(
    r"(?:dev(?:elopment)?|lag|age|[xdy])?[ _.]*(\d{1,3})(?:\.0)? ?(?:m|months?)?", re.IGNORECASE
)
_ORIGIN_COLUMNS = ("origin", "segment", "premium", "exposure")
"""The standard names of the columns that describe a whole origin, not one cell."""
_CELLS_PREFIX = "#"
"""Marks the columns of cells in the raw table: "#12" holds the cells of development 12."""


class _CellColumn(NamedTuple):
    """The filled cells of one development period of one file, as rows of a long table."""

    file_index: int
    row_numbers: Ints
    columns: dict[str, pa.ChunkedArray]
    """By standard name."""


def development_headers(row: Sequence[str]) -> dict[int, str]:
    """The cells of a row that name development or calendar periods, by position.

    The first cell is left for the origins. Periods that are not evenly spaced give no result.

    Example:
        >>> development_headers(["Year", "Premium", "12m", "24m", "36m"])
        {2: '12', 3: '24', 4: '36'}
    """
    ages = {}
    period_starts = {}
    for position, cell in enumerate(row[1:], start=1):
        if match := _LAG_OR_AGE.fullmatch(cell.strip()):
            ages[position] = match[1]
        if period := read_period(cell):
            period_starts[position] = int(period[0].astype(int))
    if _is_evenly_spaced([int(age) for age in ages.values()]):
        return ages
    if _is_evenly_spaced(list(period_starts.values())):
        return {position: row[position].strip() for position in period_starts}
    return {}


def _is_evenly_spaced(values: list[int]) -> bool:
    """Whether there are two values or more, and they rise in equal steps of 1, 3, 6 or 12."""
    steps = np.diff(values)
    return bool(len(steps) and (steps == steps[0]).all() and steps[0] in GRAIN_BY_MONTHS)


@dataclass(frozen=True)
class _WideTriangleRequest(ColumnRequest):
    """A request for the named columns, and for every column that holds a development period."""

    def header_score(self, row: Sequence[str]) -> float:
        # All such rows tie, so the first wins. A row of small amounts below may also rise evenly.
        return bool(development_headers(row))

    def find_columns(self, file_name: str, header_row: Sequence[str]) -> dict[str, int]:
        developments = development_headers(header_row)
        if not developments:
            raise InputError("not_wide", f"{file_name} has no row of development periods.")
        positions = super().find_columns(file_name, header_row)
        taken = {*developments, *positions.values()}
        unclaimed = [position for position in range(min(developments)) if position not in taken]
        if unclaimed and "origin" not in positions and "origin" not in self.required.values():
            positions["origin"] = unclaimed[0]
        for position, label in developments.items():
            positions[_CELLS_PREFIX + label] = position
        return positions

    def is_numeric(self, header: str) -> bool:
        return header.startswith(_CELLS_PREFIX) or header in self.numeric


def stack_wide_files(source: Source, files: list[InputFile]) -> InputTable:
    """Read wide triangles as one unparsed long table, with a row for each filled cell.

    The origins are in the first column, unless the settings name another. The error with the code
    "not_wide" says that a file does not have this layout.
    """
    headers = {name: str(source.columns.get(name, name)) for name in _ORIGIN_COLUMNS}
    request = _request_columns(source, headers)
    raw_tables = []
    cell_columns: list[_CellColumn] = []
    findings: list[Finding] = []
    for file_index, file in enumerate(files):
        raw = read_file(file.content.path, file.name, source, request)
        if headers["origin"] not in raw.columns:
            raise InputError("not_wide", f"{file.name} has no column of origins.")
        findings += _unread_columns(file.name, raw)
        layout = find_layout_rows(raw, raw.columns[headers["origin"]])
        findings += layout_findings(file.name, raw, layout, expect_short_rows=True)
        cell_columns += _cell_columns(file_index, raw, headers, layout)
        raw_tables.append(raw)

    table = _long_table(cell_columns, files, headers)
    table.findings = findings
    table.inferred_by_file = [raw.inferred | {"layout": "wide"} for raw in raw_tables]
    # The last row of a triangle is short by nature, which is no sign that the file was cut off.
    malformed = [row for row in malformed_rows(raw_tables) if row.cause != CUT_OFF]
    reject_malformed_rows(table, malformed)
    return table


def _request_columns(source: Source, headers: dict[str, str]) -> _WideTriangleRequest:
    """A column that the user has mapped is required, and the other origin columns are optional."""
    required = {
        header: name for name, header in headers.items() if name in source.columns and header
    }
    optional = tuple(header for header in headers.values() if header and header not in required)
    numeric = frozenset([headers["premium"], headers["exposure"]])
    return _WideTriangleRequest("triangles", required, optional, numeric)


def _cell_columns(
    file_index: int, raw: RawTable, headers: dict[str, str], layout: LayoutRows
) -> Iterator[_CellColumn]:
    """The filled cells of each development period in one file, each with its origin's columns."""
    origin_columns = {
        name: raw.columns[header] for name, header in headers.items() if header in raw.columns
    }
    cells_by_label = {
        header.removeprefix(_CELLS_PREFIX): trim_column(as_text(column, numeric=True))
        for header, column in raw.columns.items()
        if header.startswith(_CELLS_PREFIX)
    }
    # Shape (developments, rows).
    becomes_row = np.array([_is_filled(cells) for cells in cells_by_label.values()])
    # An origin with premium and no cells is unknown, and must not pass for one with no claims.
    # So its first cell becomes a row, with an empty amount.
    for volume in ("premium", "exposure"):
        if volume in origin_columns:
            has_volume = _is_filled(as_text(origin_columns[volume]))
            becomes_row[0] |= ~becomes_row.any(axis=0) & has_volume
    becomes_row[:, list(layout.kinds)] = False

    for (label, cells), keep in zip(cells_by_label.items(), becomes_row, strict=True):
        axis = "valuation" if read_period(label) else "development"
        labels = pa.chunked_array([pa.repeat(label, len(raw))])
        columns = origin_columns | {"paid": cells, axis: labels}
        yield _CellColumn(
            file_index,
            row_numbers=np.flatnonzero(keep) + raw.first_row_number,
            columns={name: column.filter(keep) for name, column in columns.items()},
        )


def _is_filled(cells: pa.ChunkedArray) -> Mask:
    return ~pc.is_in(pc.utf8_lower(cells), pa.array(NULL_WORDS)).to_numpy()


def _long_table(
    parts: list[_CellColumn], files: list[InputFile], headers: dict[str, str]
) -> InputTable:
    """Stack the cells of all development periods and files, in the order of the files' rows."""
    names = parts[0].columns.keys()
    for part in parts:
        if part.columns.keys() != names:
            raise InputError(
                "missing_column",
                f"{files[0].name} and {files[part.file_index].name} do not have the same kinds of "
                f"column: they differ in {listed(sorted(names ^ part.columns.keys()))}. Give every "
                "triangle file the same layout.",
            )
    row_counts = [len(part.row_numbers) for part in parts]
    file_index = np.repeat([part.file_index for part in parts], row_counts).astype(np.int32)
    row_number = np.concatenate([part.row_numbers for part in parts]).astype(np.int32)
    order = np.lexsort((row_number, file_index))
    return InputTable(
        "triangles",
        [file.name for file in files],
        file_index[order],
        row_number[order],
        headers={name: headers.get(name, name) for name in names},
        raw={
            name: stack_columns([part.columns[name] for part in parts], name != "origin").take(
                order
            )
            for name in names
        },
    )


def _unread_columns(file_name: str, raw: RawTable) -> list[Finding]:
    """Report the columns that are not read: a misspelt header would drop a whole development."""
    developments = development_headers(raw.header)
    read = set(map(normalise, raw.columns))
    unread = [
        position
        for position, header in enumerate(raw.header[1:], start=1)
        if header.strip() and position not in developments and normalise(header) not in read
    ]
    if not unread:
        return []
    first = min(developments)
    if first - 1 in unread and developments[first] == "2":
        raise InputError(
            "ambiguous_column",
            f"{file_name} starts at development 2, after {quoted(raw.header[first - 1])}, which "
            "is not read as a development. Every cell would be placed one period too early. "
            "Change the header of the first column of amounts to 1.",
        )
    names = listed(quoted(raw.header[position]) for position in unread)
    message = (
        f"{file_name} has {counted(len(unread), 'column')} not read as a development period: "
        f"{names}. If such a column belongs to the triangle, its payments are left out, and the "
        "reserve is probably too low. In that case, head it like the other periods, with a plain "
        "number or year."
    )
    # A header with a digit in it is more likely to have been meant as a development.
    return [Finding(Finding.level_for(re.search(r"\d", names)), "unread_column", message)]
