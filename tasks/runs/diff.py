"""What differs between two runs: figures, settings and inputs."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reserving_core.errors import InputError
from tasks.project.configuration import flattened
from tasks.runs.stored import Run
from tasks.text.numbers import amount
from tasks.text.terminal import text_table

ROUNDING = 1e-9
"""Relative. Another processor or library may change the last digits."""
MOST_LINES = 40
_BY_METHOD = ["segment", "method"]
_KEYS = {
    "company": [],
    "reserves": _BY_METHOD,
    "capital": ["segment"],
    "aggregation": ["segment"],
    "movement": ["segment", "step"],
    "reserves_by_origin": [*_BY_METHOD, "origin"],
    "cash_flows": [*_BY_METHOD, "origin", "period_end"],
    "backtest": [*_BY_METHOD, "valuation_date", "horizon"],
}
_HEADLINE = ("selected", "reserve", "prediction_se", "scr", "risk_margin", "predicted", "status")
Row = dict[str, Any]


@dataclass(frozen=True)
class Differences:
    figures: list[Row]
    settings: list[Row]
    inputs: list[Row]

    @classmethod
    def between(cls, first: Run, second: Run) -> "Differences":
        pair = first, second
        if (first.valuation_date is None) != (second.valuation_date is None):
            raise InputError(
                "bad_run", "A backtest shares no figure with a valuation. Name two of a kind."
            )
        return cls(
            figures(first, second),
            _unequal("setting", *(dict(_settings(run)) for run in pair)),
            _unequal("input", *map(_inputs, pair)),
        )

    def text(self) -> str:
        tables = {name: None for row in self.figures if (name := row["table"])}
        main = [
            row
            for row in self.figures
            if row["column"] in _HEADLINE and row["table"] != "reserves_by_origin"
        ]
        parts = [
            figures_text(main or self.figures) if self.figures else "The figures are the same."
        ]
        if self.figures:
            parts[0] += (
                f"\nIn all, {len(self.figures):,} figures differ, in {', '.join(tables)}. "
                "--json lists them."
            )
        for noun, rows in (("setting", self.settings), ("input", self.inputs)):
            cells = [
                [row[noun], *(_short(row[side]) for side in ("first", "second"))] for row in rows
            ]
            table = _table([noun.capitalize(), "First", "Second"], cells, 3)
            parts.append(table if rows else f"The {noun}s are the same.")
        return "\n\n".join(parts)


def figures(first: Run, second: Run, without: str = "") -> list[Row]:
    """A row that only one run has is set against nulls."""
    rows: list[Row] = []
    for name, keys in _KEYS.items():
        file = f"{name}.parquet"
        if name == without or any(file not in run.manifest["outputs"] for run in (first, second)):
            continue
        one, other = (
            run.table(name).assign(_="").set_index(["_", *keys]) for run in (first, second)
        )
        one, other = one.align(other, "outer", axis=0)
        for column in one.columns.intersection(other.columns):
            old, new = one[column], other[column]
            same = (old == new) | (old.isna() & new.isna())
            if old.dtype.kind == new.dtype.kind == "f":
                same |= np.isclose(old, new, ROUNDING, ROUNDING * np.nan_to_num(old.abs().max()))
            rows += [
                {"table": name, "row": _place(at), "column": column, "first": _plain(a)}
                | {"second": _plain(b)}
                for at, a, b in zip(old.index[~same], old[~same], new[~same], strict=True)
            ]
    return rows


def figures_text(rows: list[Row]) -> str:
    cells = []
    for row in rows:
        old, new = row["first"], row["second"]
        numbers = isinstance(old, float) and isinstance(new, float) and old
        change = f"{(new - old) / abs(old):+z.2%}" if numbers else ""
        cells.append([row["table"], row["row"], row["column"], _short(old), _short(new), change])
    return _table(["Table", "Row", "Figure", "First", "Second", "Change"], cells, 3)


def _table(header: list[str], cells: list[list[str]], labels: int) -> str:
    more = f"\n{len(cells) - MOST_LINES:,} more." * (len(cells) > MOST_LINES)
    return text_table(header, cells[:MOST_LINES], labels) + more


def _place(keys: tuple[object, ...] | str) -> str:
    return ", ".join(str(_plain(key)) for key in keys[1:])


def _plain(value: Any) -> object:
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    return value.item() if isinstance(value, np.generic) else value


def _short(value: object) -> str:
    if value is None or (isinstance(value, float) and abs(value) >= 1000):
        return amount(value)
    text = f"{value:g}" if isinstance(value, float) else value
    text = text if isinstance(text, str) else json.dumps(text, ensure_ascii=False)
    return text if len(text) <= 60 else text[:59] + "…"


def _unequal(noun: str, first: dict[str, Any], second: dict[str, Any]) -> list[Row]:
    return [
        {noun: key, "first": first.get(key), "second": second.get(key)}
        for key in first | second
        if first.get(key) != second.get(key)
    ]


def _settings(run: Run) -> Iterator[tuple[str, object]]:
    """Of a segment's, only those that depart from the shared ones."""
    for key in ("valuation_date", "valuation_dates", "package_version", "reason"):
        yield key, run.manifest.get(key)
    yield "prior", (run.manifest.get("prior") or {}).get("run_id")
    values = dict(run.manifest["settings"])
    segments = values.pop("segments")
    yield from (shared := dict(flattened(values))).items()
    for name, own in segments.items():
        yield from ((f"segments.{name}.{k}", v) for k, v in flattened(own) if shared.get(k) != v)


def _inputs(run: Run) -> dict[str, str]:
    return {
        f"{file['table']}: {file['file']}": f"{file['rows']:,} rows, SHA-256 {file['sha256'][:16]}"
        for file in run.manifest["inputs"]
    }
