"""Write and gather output tables. Nothing is written without passing its schema."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from reserving_core.errors import Finding
from schemas.outputs import conform


def write_table(folder: Path, name: str, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    frames = [part for part in parts if len(part)] or [pd.DataFrame()]
    table = conform(name, pd.concat(frames, ignore_index=True))
    table.to_parquet(folder / f"{name}.parquet", index=False, use_dictionary=["segment", "method"])
    return table


def findings_table(
    findings: Iterable[Finding], segment: str | None = None, method: str | None = None
) -> pd.DataFrame:
    rows = [{"segment": segment, "method": method} | dataclasses.asdict(one) for one in findings]
    return pd.DataFrame(
        rows, columns=["segment", "method", "level", "code", "message"], dtype="str"
    )
