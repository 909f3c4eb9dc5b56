"""Write and gather output tables. Nothing reaches a run without passing its schema."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from reserving_core.errors import Finding
from schemas.outputs import OUTPUTS, conform

_FINDINGS = pa.schema(dict.fromkeys(OUTPUTS["findings"].columns, pa.large_string()))


def write_part(folder: Path, name: str, frames: Iterable[pd.DataFrame | pa.Table]) -> None:
    """A stage's share of a table, if it has any rows."""
    if parts := [labelled(frame) for frame in frames if len(frame)]:
        _write(folder, name, pa.concat_tables(parts, promote_options="permissive"))


def labelled(frame: pd.DataFrame | pa.Table, **labels: str) -> pa.Table:
    """With a constant column for each label."""
    if isinstance(frame, pd.DataFrame):
        frame = pa.table(
            {name: pa.array(column.values, from_pandas=True) for name, column in frame.items()}
        )
    for name, label in labels.items():
        frame = frame.append_column(
            name, pa.repeat(pa.scalar(label, pa.large_string()), len(frame))
        )
    return frame


def gather_table(folder: Path, name: str, paths: Iterable[Path]) -> pd.DataFrame:
    """Join the stages' shares, validate the whole, and write it."""
    parts = []
    for path in paths:
        with pq.ParquetFile(path) as file:
            parts.append(file.read(use_threads=False))
    joined = pa.concat_tables(parts, promote_options="permissive") if parts else pa.table({})
    table = conform(name, joined.to_pandas())
    _write(folder, name, pa.Table.from_pandas(table, preserve_index=False))
    return table


def _write(folder: Path, name: str, table: pa.Table) -> None:
    pq.write_table(
        table,
        folder / f"{name}.parquet",
        use_dictionary=["segment", "method"],
        write_statistics=len(table) > 10_000,
    )


def findings_table(
    findings: Iterable[Finding], segment: str | None = None, method: str | None = None
) -> pa.Table:
    rows = [{"segment": segment, "method": method} | vars(finding) for finding in findings]
    return pa.Table.from_pylist(rows, _FINDINGS)
