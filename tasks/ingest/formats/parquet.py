"""Read a Parquet file: a user's extract, a saved query, or the inputs that a run has stored."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from reserving_core.errors import Finding, InputError
from tasks.ingest.formats import limits
from tasks.ingest.formats.header import ColumnRequest
from tasks.ingest.formats.raw_table import RawTable
from tasks.text.wording import quoted

PARQUET_MAGIC = b"PAR1"
WIDE_TRIANGLE_KEY = b"reserving.wide"
"""Metadata that marks a run's copy of a wide triangle, in which a missing cell is not a zero."""
_UTC_OR_UNSTATED = (None, "UTC", "Etc/UTC", "+00:00")
_ROWS_SAMPLED = 1_000
_FEWEST_TELLING_DATES = 3
_FIRST_REAL_DATE, _LAST_REAL_DATE = np.datetime64("1930-01-01"), np.datetime64("2099-01-01")
"""Dates outside these are placeholders, whose time of day says nothing."""


def read_parquet(path: Path, file_name: str, request: ColumnRequest) -> RawTable:
    """The requested columns of a Parquet file, with the types that they have there."""
    try:
        # Spark and Hive write timestamps as INT96. In nanoseconds, 9999-12-31 would overflow.
        with pq.ParquetFile(path, coerce_int96_timestamp_unit="ms") as file:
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
    findings = tuple(
        finding
        for name, column in columns.items()
        if name in request.dates
        for finding in _check_midnights_in_utc(file_name, name, column)
    )
    return RawTable(columns, header, first_row_number=1, inferred=inferred, findings=findings)


def _check_midnights_in_utc(file_name: str, header: str, column: pa.ChunkedArray) -> list[Finding]:
    """Warn of dates that seem to be midnights east of Greenwich, stored as the evening before.

    They all have the same time of day, or two that differ by the hour of summer time.
    """
    if not pa.types.is_timestamp(column.type) or column.type.tz not in _UTC_OR_UNSTATED:
        return []
    # The first rows decide it for nearly every file, so the rest need not be looked at.
    for rows in (column[:_ROWS_SAMPLED], column):
        moments = rows.drop_null().to_numpy().astype("datetime64[s]")
        moments = moments[(moments > _FIRST_REAL_DATE) & (moments < _LAST_REAL_DATE)]
        hours = np.unique(moments.astype(np.int64) % 86_400) / 3600
        if (hours % 0.5).any() or (hours <= 12).any():
            return []
    if len(moments) < _FEWEST_TELLING_DATES or np.ptp(hours) > 1:
        return []
    times = " or ".join(f"{int(hour)}:{int(hour % 1 * 60):02}" for hour in hours)
    message = (
        f"In {file_name}, every date in column {quoted(header)} has the time {times}, which looks "
        "like local midnight converted to UTC. The dates are read as they are stored. If they "
        "were converted, each is a day early, and events on the first day of a period fall into "
        "the period before. Export the column as dates, without a time."
    )
    return [Finding("warning", "utc_dates", message)]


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
