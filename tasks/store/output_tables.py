"""Write the run's output tables in parts, and join the parts.

A "part" is the rows that one job contributes to a table, such as one segment's cash flows. The
report stage joins the parts and validates the whole, so nothing reaches a run without passing its
schema.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from reserving_core.errors import Finding
from tasks.store.cache import Artifact, CacheEntry
from tasks.store.packing import read_table

_PART_PREFIX = "part-"
_FINDINGS_SCHEMA = pa.schema(
    dict.fromkeys(["segment", "method", "level", "code", "message"], pa.large_string())
)
_LARGE_TABLE_ROWS = 10_000
"""Only a table with more rows is written with dictionary encoding and column statistics."""


def write_part(folder: Path, name: str, frames: Iterable[pd.DataFrame | pa.Table]) -> None:
    """Write a job's part of the output table `name`. With no rows, nothing is written."""
    tables = [_as_arrow(frame) for frame in frames if len(frame)]
    if tables:
        part = pa.concat_tables(tables, promote_options="permissive")
        _write_parquet(folder, _PART_PREFIX + name, part)


def with_keys(frame: pd.DataFrame | pa.Table, **keys: str) -> pa.Table:
    """The table with a constant column added for each key, such as `segment="motor"`."""
    table = _as_arrow(frame)
    for name, key in keys.items():
        table = table.append_column(name, pa.repeat(pa.scalar(key, pa.large_string()), len(table)))
    return table


def findings_table(
    findings: Iterable[Finding], segment: str | None = None, method: str | None = None
) -> pa.Table:
    """Rows of the findings table. Findings about the whole run have no segment and no method."""
    rows = [{"segment": segment, "method": method} | vars(finding) for finding in findings]
    return pa.Table.from_pylist(rows, _FINDINGS_SCHEMA)


def parts_by_table(entries: Iterable[CacheEntry]) -> dict[str, list[Artifact]]:
    """The parts that these jobs wrote, by the name of their output table."""
    parts: dict[str, list[Artifact]] = {}
    for entry in entries:
        for file_name in entry.hashes:
            if file_name.startswith(_PART_PREFIX):
                table_name = Path(file_name).stem.removeprefix(_PART_PREFIX)
                parts.setdefault(table_name, []).append(entry[file_name])
    return parts


def join_parts(name: str, files: Iterable[Artifact], *extra_rows: pa.Table) -> pd.DataFrame:
    """Join the parts of the output table `name`, and validate the whole against its schema."""
    from schemas.outputs import conform  # A cached run validates nothing, and need not load it.

    parts = [*(read_table(file.path) for file in files), *extra_rows]
    joined = pa.concat_tables(parts, promote_options="permissive") if parts else pa.table({})
    return conform(name, joined.combine_chunks().to_pandas())


def write_table(folder: Path, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Write a whole output table as `<name>.parquet`, and return it."""
    _write_parquet(folder, name, pa.Table.from_pandas(table, preserve_index=False))
    return table


def _as_arrow(frame: pd.DataFrame | pa.Table) -> pa.Table:
    if isinstance(frame, pd.DataFrame):
        return pa.table({name: _arrow_array(column.values) for name, column in frame.items()})
    return frame


def _arrow_array(values: Any) -> pa.Array:
    """Convert a column's values to Arrow."""
    if isinstance(values, np.ndarray):
        return pa.array(values, from_pandas=True)
    # `pa.array` takes longer to examine a pandas array than to convert it.
    return values.__arrow_array__()


def _write_parquet(folder: Path, name: str, table: pa.Table) -> None:
    # Arrow makes a system call for every page, so the file is put together in memory.
    content = pa.BufferOutputStream()
    is_large = len(table) > _LARGE_TABLE_ROWS
    dictionary_columns = ["segment", "method"] if is_large else False
    pq.write_table(table, content, use_dictionary=dictionary_columns, write_statistics=is_large)
    (folder / f"{name}.parquet").write_bytes(content.getvalue())
