"""Read a Parquet file: a user's extract, a saved query, or the inputs that a run has stored."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from reserving_core.errors import InputError
from tasks.ingest.formats import limits
from tasks.ingest.formats.header import ColumnRequest
from tasks.ingest.formats.raw_table import RawTable

PARQUET_MAGIC = b"PAR1"
WIDE_TRIANGLE_KEY = b"reserving.wide"
"""Metadata that marks a run's copy of a wide triangle, in which a missing cell is not a zero."""


def read_parquet(path: Path, file_name: str, request: ColumnRequest) -> RawTable:
    """The requested columns of a Parquet file, with the types that they have there."""
    try:
        with pq.ParquetFile(path) as file:
            header = file.schema_arrow.names
            positions = request.find_columns(file_name, header)
            _check_size(file_name, file.metadata)
            table = file.read(sorted({header[position] for position in positions.values()}))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError) as error:
        raise InputError(
            "unreadable_file",
            f"{file_name} is a damaged or incomplete Parquet file ({error}). Copy or export it "
            "again.",
        ) from None
    inferred = {"format": "parquet"}
    if WIDE_TRIANGLE_KEY in (table.schema.metadata or {}):
        inferred["layout"] = "wide"
    columns = {name: table[header[position]] for name, position in positions.items()}
    return RawTable(columns, header, first_row_number=1, inferred=inferred)


def _check_size(file_name: str, metadata: pq.FileMetaData) -> None:
    row_groups = map(metadata.row_group, range(metadata.num_row_groups))
    limits.check_file_size(file_name, sum(group.total_byte_size for group in row_groups))
    if metadata.num_rows > limits.MAX_PARQUET_ROWS:
        raise InputError(
            "limit",
            f"{file_name} has {metadata.num_rows:,} rows, and the limit is "
            f"{limits.MAX_PARQUET_ROWS:,}. Split the extract by segment, and run each part from "
            "a configuration of its own.",
        )
