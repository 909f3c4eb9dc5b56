"""Parquet files."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from reserving_core.errors import InputError
from tasks.ingest.formats import limits
from tasks.ingest.formats.header import Request
from tasks.ingest.formats.sheet import Sheet

PARQUET_MAGIC = b"PAR1"
WAS_WIDE = b"reserving.wide"
"""Marks a run's copy of a wide triangle, in which a missing cell is not a zero."""


def read_parquet(path: Path, file: str, request: Request) -> Sheet:
    try:
        with pq.ParquetFile(path) as stored:
            header, metadata = stored.schema_arrow.names, stored.metadata
            positions = request.positions(file, header)
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            limits.check_size(file, sum(group.total_byte_size for group in groups))
            if metadata.num_rows > limits.PARQUET_ROWS:
                message = f"{file} has over {limits.PARQUET_ROWS:,} rows. Run its segments apart."
                raise InputError("limit", message)
            table = stored.read(sorted({header[at] for at in positions.values()}))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError) as error:
        message = f"{file} is a damaged or incomplete Parquet file ({error}). Copy it again."
        raise InputError("unreadable_file", message) from None
    wide = WAS_WIDE in (table.schema.metadata or {})
    columns = {name: table[header[at]] for name, at in positions.items()}
    return Sheet(columns, header, 1, {"format": "parquet"} | ({"layout": "wide"} if wide else {}))
