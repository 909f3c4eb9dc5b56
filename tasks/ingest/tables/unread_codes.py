"""Read those of a table's unread columns that may hold currencies or types of transaction.

A sample of rows finds the candidates, so that a wide file is not read in full. The checks in
`checks.unread_columns` then judge them.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from schemas.sources import Source
from tasks.ingest.formats.header import ColumnRequest, normalise
from tasks.ingest.formats.raw_table import RawTable
from tasks.ingest.tables.input_files import InputFile, read_file
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.parsing import as_text, take_rows, trim_column
from tasks.ingest.values.vocabulary import are_debit_and_credit, is_reversal, looks_like_currencies

MOST_CODES = 40
"""A column with more distinct values than this in the sample is not a list of codes."""
_ROWS_SAMPLED = 400
_TABLES_CHECKED = ("claims", "payments", "case_estimates", "transactions", "snapshots", "exposure")


def read_unread_codes(
    table: InputTable,
    raw_tables: list[RawTable],
    source: Source,
    files: list[InputFile],
    request: ColumnRequest,
) -> dict[str, pa.ChunkedArray]:
    """The candidate columns by header, as text with a cell for each row of `table`."""
    if table.name not in _TABLES_CHECKED or not table.unread_headers or not len(table):
        return {}
    found = (header for raw in raw_tables for header in _candidates_in_file(table, raw))
    headers = list(dict.fromkeys(found))
    if not headers:
        return {}
    columns = _read_columns(table, headers, source, files, request)
    step = 1 + len(table) // _ROWS_SAMPLED
    return {
        header: column
        for header, column in columns.items()
        if _is_candidate(
            table, header, set(take_rows(column, np.arange(0, len(table), step)).to_pylist())
        )
    }


def _candidates_in_file(table: InputTable, raw: RawTable) -> list[str]:
    """The unread headers of one file that its sampled rows do not rule out."""
    spellings = list(map(normalise, raw.header))
    position_of = {
        header: position
        for position, header in enumerate(raw.header)
        if header in table.unread_headers and spellings.count(spellings[position]) == 1
    }
    if raw.cells_of_row is None:
        return list(position_of)
    step = 1 + len(raw) // _ROWS_SAMPLED
    rows = [raw.cells_of_row(index) for index in range(0, len(raw), step)]
    return [
        header
        for header, position in position_of.items()
        if _is_candidate(
            table, header, {row[position].strip() for row in rows if position < len(row)}
        )
    ]


def _is_candidate(table: InputTable, header: str, values: set[str]) -> bool:
    """Any short list of codes beside payments is a candidate. Elsewhere its values decide."""
    if len(values) > MOST_CODES:
        return False
    holds_payments = "payment_date" in table.raw
    qualifies_transactions = table.name == "transactions" and (
        any(map(is_reversal, (header, *values)))
        or "status" in normalise(header)
        or are_debit_and_credit(values - {""})
    )
    return holds_payments or qualifies_transactions or looks_like_currencies(header, values - {""})


def _could_be_codes(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    return kind in (pa.string(), pa.large_string(), pa.bool_()) or pa.types.is_integer(kind)


def _read_columns(
    table: InputTable,
    headers: list[str],
    source: Source,
    files: list[InputFile],
    request: ColumnRequest,
) -> dict[str, pa.ChunkedArray]:
    """Read the files again for these columns. A file that lacks one gives it empty cells."""
    # Asking for the same columns again leads the reader to the same sheet and header row.
    request = replace(request, optional=(*request.optional, *headers))
    chunks: dict[str, list[pa.Array]] = {header: [] for header in headers}
    edges = table.file_edges
    for position, file in enumerate(files):
        raw = read_file(file.content.path, file.name, source, request)
        numbers = table.row_number[edges[position] : edges[position + 1]]
        rows = numbers.astype(np.int64) - raw.first_row_number
        for header in headers:
            column = raw.columns.get(header)
            if column is None or not _could_be_codes(column.type):
                chunks[header].append(pa.repeat("", len(rows)))
            else:
                chunks[header] += trim_column(as_text(take_rows(column, rows))).chunks
    return {header: pa.chunked_array(parts, pa.string()) for header, parts in chunks.items()}
