"""Read the files of one input table, and stack their rows into an `InputTable`.

The columns get their standard names, and layout rows are dropped with a note. No value is parsed
yet: `column_types` does that next.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandera.pandas as pandera
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.errors import Finding, InputError
from schemas.sources import Source
from tasks.ingest.formats import limits
from tasks.ingest.formats.delimited import CUT_OFF
from tasks.ingest.formats.header import normalise
from tasks.ingest.formats.layout_rows import LayoutRows, find_layout_rows
from tasks.ingest.formats.raw_table import NO_STORED_RESULT, SPREADSHEET_ERROR, RawTable
from tasks.ingest.formats.text import ASSUMED_CODE_PAGE
from tasks.ingest.tables.column_mapping import (
    ColumnMapping,
    columns_present,
    map_columns,
    request_columns,
)
from tasks.ingest.tables.input_files import InputFile, read_file
from tasks.ingest.tables.input_table import ROWS_NAMED, InputTable
from tasks.ingest.tables.unread_codes import read_unread_codes
from tasks.ingest.values.parsing import as_text, stack_columns, trim_column
from tasks.text.wording import counted, listed, quoted

SEGMENT_JOINER = " / "
"""Stands between the parts of a segment's name, if that is made of several columns."""
_MAX_FIELD_BYTES = 4 * limits.MAX_FIELD_CHARACTERS
"""A character takes up to four bytes in UTF-8."""


@dataclass(frozen=True)
class StatedTotal:
    """The totals row at the foot of a file."""

    file_index: int
    row_number: int
    cells: dict[str, pa.ChunkedArray]
    """Its unparsed cell in each column, by standard name."""


class MalformedRow(NamedTuple):
    """A row whose fields do not line up with the header."""

    file_index: int
    row_number: int
    cause: str


class _FileRows(NamedTuple):
    """One file's share of a table."""

    columns: dict[str, pa.ChunkedArray]
    """By standard name, without the layout rows."""
    row_numbers: np.ndarray
    findings: list[Finding]
    total: StatedTotal | None


def stack_files(
    table_name: str, schema: pandera.DataFrameSchema, source: Source, files: list[InputFile]
) -> tuple[InputTable, list[StatedTotal]]:
    """The unparsed table, and the totals rows that stood at the foot of its files."""
    mapping = map_columns(table_name, schema, source)
    request = request_columns(table_name, schema, source, mapping)
    file_names = [file.name for file in files]
    raw_tables = [read_file(file.content.path, file.name, source, request) for file in files]
    mapping = columns_present(mapping, raw_tables, file_names)

    # Each schema starts with a column that no row of data leaves empty.
    key_header = mapping[next(iter(schema.columns))][0]
    parts = [
        _rows_of_file(index, file_names[index], raw, mapping, key_header)
        for index, raw in enumerate(raw_tables)
    ]
    row_numbers = [part.row_numbers for part in parts]
    table = InputTable(
        table_name,
        file_names,
        file_index=_file_of_each_row([len(numbers) for numbers in row_numbers]),
        row_number=np.concatenate(row_numbers) if len(parts) > 1 else row_numbers[0],
        headers={name: SEGMENT_JOINER.join(headers) for name, headers in mapping.items()},
        raw={
            name: stack_columns(
                [part.columns[name] for part in parts], headers[0] in request.numeric
            )
            for name, headers in mapping.items()
        },
        unread_headers=_unread_headers(raw_tables, mapping),
        findings=[finding for part in parts for finding in part.findings],
        inferred_by_file=[dict(raw.inferred) for raw in raw_tables],
    )
    reject_malformed_rows(table, malformed_rows(raw_tables))
    reject_spreadsheet_errors(table)
    table.unread_codes = read_unread_codes(table, raw_tables, source, files, request)
    return table, [part.total for part in parts if part.total is not None]


def _rows_of_file(
    file_index: int, file_name: str, raw: RawTable, mapping: ColumnMapping, key_header: str
) -> _FileRows:
    """Give one file's columns their standard names, and set its layout rows aside."""
    layout = find_layout_rows(raw, raw.columns[key_header])
    columns = {name: _source_column(file_name, raw, headers) for name, headers in mapping.items()}
    row_numbers = np.arange(raw.first_row_number, raw.first_row_number + len(raw), dtype=np.int32)
    total = None
    if layout.grand_total is not None:
        cells = {name: column.slice(layout.grand_total, 1) for name, column in columns.items()}
        total = StatedTotal(file_index, layout.grand_total + raw.first_row_number, cells)
    if layout.kinds:
        is_data = np.ones(len(raw), bool)
        is_data[list(layout.kinds)] = False
        columns = {name: column.filter(is_data) for name, column in columns.items()}
        row_numbers = row_numbers[is_data]
    return _FileRows(columns, row_numbers, layout_findings(file_name, raw, layout), total)


def _file_of_each_row(row_counts: list[int]) -> np.ndarray:
    if len(row_counts) == 1:
        return np.zeros(row_counts[0], np.int32)
    return np.arange(len(row_counts), dtype=np.int32).repeat(row_counts)


def _unread_headers(raw_tables: list[RawTable], mapping: ColumnMapping) -> list[str]:
    read = {normalise(header) for headers in mapping.values() for header in headers}
    headers = dict.fromkeys(header for raw in raw_tables for header in raw.header)
    return [header for header in headers if header.strip() and normalise(header) not in read]


def _source_column(file_name: str, raw: RawTable, headers: list[str]) -> pa.ChunkedArray:
    """The column under one header, or the joined text of several without any that is blank."""
    for header in headers:
        _check_column(file_name, raw, header)
    if len(headers) == 1:
        return raw.columns[headers[0]]
    joined, *others = (trim_column(as_text(raw.columns[header])) for header in headers)
    for text in others:
        has_blank = pc.or_(pc.equal(joined, ""), pc.equal(text, ""))
        joined = pc.binary_join_element_wise(
            joined, text, pc.if_else(has_blank, "", SEGMENT_JOINER)
        )
    return joined


def _check_column(file_name: str, raw: RawTable, header: str) -> None:
    """Refuse a column whose type cannot be turned into text, or that has an oversized field."""
    column = raw.columns[header]
    place = f"{file_name}, column {quoted(header)},"
    try:
        # One cell shows whether a type can be converted, but binary cells must each be text.
        text = as_text(column if pa.types.is_binary(column.type) else column.slice(0, 1))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise InputError(
            "bad_column_type",
            f"{place} holds values of type {column.type}, which cannot be read. Export the column "
            "as text, numbers or dates.",
        ) from None
    is_parquet = raw.cells_of_row is None
    if is_parquet and column.type in (pa.string(), pa.large_string()):
        text = column
    if (pc.max(pc.binary_length(text)).as_py() or 0) > _MAX_FIELD_BYTES:
        raise limits.field_too_long(place)


def malformed_rows(raw_tables: list[RawTable]) -> list[MalformedRow]:
    """The malformed rows of all of a table's files."""
    return [
        MalformedRow(file_index, index + raw.first_row_number, cause)
        for file_index, raw in enumerate(raw_tables)
        for index, cause in raw.malformed.items()
    ]


def reject_malformed_rows(table: InputTable, malformed: list[MalformedRow]) -> None:
    """Mark as invalid every row of the table that came from one of these rows of its files."""
    if not malformed:
        return
    # The file and the row number are packed into one integer, so that they can be sought together.
    table_keys = (table.file_index.astype(np.int64) << 32) + table.row_number
    for cause in dict.fromkeys(row.cause for row in malformed):
        keys = [(row.file_index << 32) + row.row_number for row in malformed if row.cause == cause]
        if cause == CUT_OFF:
            remedy = "Copy or export the file again, and check that its last row is complete."
        else:
            remedy = "Put quotes around values that hold the separator, or export the file again."
        table.reject(np.isin(table_keys, keys), None, cause, remedy)


def reject_spreadsheet_errors(table: InputTable) -> None:
    """Reject a workbook's rows that have an error such as #REF! in a column that is read.

    Formulas with no stored result stop the reading, even under quarantine: their rows are sound,
    and a reserve without them would be wrong.
    """
    is_workbook = np.array([file["format"] == "excel" for file in table.inferred_by_file])
    if not is_workbook.any():
        return
    for name, column in table.raw.items():
        text = as_text(column)
        has_error = pc.match_substring_regex(text, SPREADSHEET_ERROR).to_numpy()
        if not has_error.any():
            continue
        uncalculated = np.flatnonzero(pc.equal(text, NO_STORED_RESULT).to_numpy())
        if len(uncalculated):
            raise InputError(
                "uncalculated_formulas",
                f"In {table.name_rows(uncalculated)}, column {quoted(table.headers[name])} has "
                "formulas with no stored result, so their values are not known. This happens when "
                "a program writes a workbook. Open it in Excel, press Ctrl+Alt+F9 to calculate "
                "it, and save it. Or export the values without formulas.",
            )
        has_error &= is_workbook[table.file_index]
        remedy = "Correct the formula, or replace it with its value."
        table.reject(has_error, name, "is a spreadsheet error", remedy)


def layout_findings(
    file_name: str, raw: RawTable, layout: LayoutRows, expect_short_rows: bool = False
) -> list[Finding]:
    """Report a file's skipped rows, its rows with too few fields, and an assumed encoding."""
    findings = list(raw.findings)
    skipped = {"title": list(raw.title_row_numbers)}
    for index, kind in layout.kinds.items():
        skipped.setdefault(kind, []).append(index + raw.first_row_number)
    descriptions = [f"{kind} ({_name_rows(rows)})" for kind, rows in skipped.items() if rows]
    if descriptions:
        message = f"Rows of {file_name} that are not data were skipped: {'; '.join(descriptions)}."
        findings.append(Finding("note", "skipped_rows", message))

    short = [index + raw.first_row_number for index in raw.short_rows if index not in layout.kinds]
    if short and not expect_short_rows:
        message = (
            f"{file_name} has {counted(len(short), 'row')} with fewer fields than the header "
            f"({_name_rows(short)}). The missing fields are read as empty, so a claim that has "
            "lost its settlement date could be reserved as open. Check that they really are "
            "empty, and if not, export the file again."
        )
        findings.append(Finding("warning", "short_rows", message))

    if raw.inferred.get("encoding") == ASSUMED_CODE_PAGE:
        message = (
            f"{file_name} is not UTF-8, so it is read as Western European text (cp1252). If names "
            'look wrong, set encoding, such as "cp1250" for Central European or "cp1251" for '
            "Cyrillic text."
        )
        findings.append(Finding("note", "assumed_encoding", message))
    return findings


def _name_rows(row_numbers: list[int]) -> str:
    return f"{'row' if len(row_numbers) == 1 else 'rows'} {listed(row_numbers, ROWS_NAMED)}"
