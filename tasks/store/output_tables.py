"""Write and gather output tables. Nothing reaches a run without passing its schema."""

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

_PART = "part-"
_FINDINGS = pa.schema(
    dict.fromkeys(["segment", "method", "level", "code", "message"], pa.large_string())
)


def write_part(folder: Path, name: str, frames: Iterable[pd.DataFrame | pa.Table]) -> None:
    """A stage's share of a table, if it has any rows."""
    if parts := [labelled(frame) for frame in frames if len(frame)]:
        _write(folder, _PART + name, pa.concat_tables(parts, promote_options="permissive"))


def parts_in(entries: Iterable[CacheEntry]) -> dict[str, list[Artifact]]:
    """The stages' shares, by table."""
    parts: dict[str, list[Artifact]] = {}
    for entry in entries:
        for file in (name for name in entry.hashes if name.startswith(_PART)):
            parts.setdefault(Path(file).stem.removeprefix(_PART), []).append(entry[file])
    return parts


def labelled(frame: pd.DataFrame | pa.Table, **labels: str) -> pa.Table:
    """With a constant column for each label."""
    if isinstance(frame, pd.DataFrame):
        frame = pa.table({name: _array(column.values) for name, column in frame.items()})
    for name, label in labels.items():
        frame = frame.append_column(
            name, pa.repeat(pa.scalar(label, pa.large_string()), len(frame))
        )
    return frame


def _array(values: Any) -> pa.Array:
    """`pa.array` takes longer to examine a pandas array than to convert it."""
    if isinstance(values, np.ndarray):
        return pa.array(values, from_pandas=True)
    return values.__arrow_array__()


def join_parts(name: str, files: Iterable[Artifact], *more: pa.Table) -> pd.DataFrame:
    """Join the stages' shares of a table, and validate the whole."""
    from schemas.outputs import conform  # A cached run validates nothing, and need not load it.

    parts = [*(read_table(file.path) for file in files), *more]
    joined = pa.concat_tables(parts, promote_options="permissive") if parts else pa.table({})
    return conform(name, joined.to_pandas())


def write_table(folder: Path, name: str, table: pd.DataFrame) -> pd.DataFrame:
    _write(folder, name, pa.Table.from_pandas(table, preserve_index=False))
    return table


def _write(folder: Path, name: str, table: pa.Table) -> None:
    # Arrow makes a system call for every page, so the file is put together in memory.
    content = pa.BufferOutputStream()
    large = len(table) > 10_000
    pq.write_table(
        table, content, use_dictionary=large and ["segment", "method"], write_statistics=large
    )
    (folder / f"{name}.parquet").write_bytes(content.getvalue())


def findings_table(
    findings: Iterable[Finding], segment: str | None = None, method: str | None = None
) -> pa.Table:
    rows = [{"segment": segment, "method": method} | vars(finding) for finding in findings]
    return pa.Table.from_pylist(rows, _FINDINGS)
