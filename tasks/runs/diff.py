"""Compare the figures, settings and inputs of two runs: `reserving diff` and `reproduce`."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reserving_core.errors import InputError
from reserving_core.methods import METHODS
from schemas.settings import Methods, merge
from tasks.project.configuration import flattened
from tasks.runs.stored import Run
from tasks.text.numbers import amount
from tasks.text.terminal import text_table
from tasks.text.wording import counted

RELATIVE_TOLERANCE = 1e-9
"""Figures this close are the same. Another processor or library may change the last digits."""
MAX_ROWS_SHOWN = 40
_MAX_CELL_LENGTH = 60
_KEY_COLUMNS = {
    "company": [],
    "reserves": ["segment", "method"],
    "capital": ["segment"],
    "aggregation": ["segment"],
    "movement": ["segment", "step"],
    "reserves_by_origin": ["segment", "method", "origin"],
    "paid_by_kind": ["segment", "origin"],
    "cash_flows": ["segment", "method", "origin", "period_end"],
    "net_reserves": ["segment", "origin"],
    "ceded_reserves": ["segment", "treaty", "origin"],
    "net_cash_flows": ["segment", "origin", "period_end"],
    "layer_erosion": ["treaty", "year_start"],
    "net_movement": ["segment", "step"],
    "ulae": ["segment", "origin"],
    "technical_provisions": ["segment"],
    "s17_01": ["row", "column"],
    "s19_01": ["line", "origin_basis", "row", "column"],
    "ifrs17_development": ["segment", "item", "origin_year", "development_year"],
    "backtest": ["segment", "method", "valuation_date", "horizon"],
}
"""The output tables that are compared, and the columns that identify a row of each."""
_HEADLINE_COLUMNS = (
    "selected",
    "reserve",
    "case_reserve",
    "prediction_se",
    "ceded",
    "scr",
    "net_scr",
    "risk_margin",
    "predicted",
    "status",
)
_FIGURE_NAMES = {"ibnr": "ibnr (unreported claims)"}
"""The columns whose own names would mislead a reader."""
Row = dict[str, Any]
"""One difference, as `--json` prints it: what differs, and its `first` and `second` values."""


@dataclass(frozen=True)
class Differences:
    """Everything that differs between two runs."""

    figures: list[Row]
    settings: list[Row]
    inputs: list[Row]

    @classmethod
    def between(cls, first: Run, second: Run) -> "Differences":
        """Compare two quarter-end runs, or two backtests."""
        if (first.valuation_date is None) != (second.valuation_date is None):
            raise InputError(
                "bad_run",
                "One run is a backtest and the other a quarter-end run, so they have no figure in "
                "common. Name two runs of the same kind.",
            )
        return cls(
            differing_figures(first, second),
            _unequal_values("setting", _settings_of(first), _settings_of(second)),
            _unequal_values("input", _inputs_of(first), _inputs_of(second)),
        )

    def text(self) -> str:
        """The differences as tables for the terminal."""
        sections = [self._figures_section()]
        for noun, rows in (("setting", self.settings), ("input", self.inputs)):
            cells = [[row[noun], cell(row["first"]), cell(row["second"])] for row in rows]
            table = _shortened_table([noun.capitalize(), "First", "Second"], cells)
            sections.append(table if rows else f"The {noun}s are the same.")
        return "\n\n".join(sections)

    def _figures_section(self) -> str:
        """The headline figures that differ, or the others if none does, and a count of all."""
        if not self.figures:
            return "The figures are the same."
        headline = [
            row
            for row in self.figures
            if row["column"] in _HEADLINE_COLUMNS and row["table"] != "reserves_by_origin"
        ]
        tables = ", ".join(dict.fromkeys(row["table"] for row in self.figures))
        return (
            f"{figures_text(headline or self.figures)}\nIn all, the runs differ in "
            f"{counted(len(self.figures), 'figure')}, in {tables}. --json lists every difference."
        )


def differing_figures(first: Run, second: Run, without: str = "") -> list[Row]:
    """Every figure that differs, in the tables that both runs have, except the table `without`.

    Its net version is left out too. A row that only one run has is compared with nulls.
    """
    rows = []
    for name in _KEY_COLUMNS:
        in_both = all(f"{name}.parquet" in run.manifest["outputs"] for run in (first, second))
        if in_both and without not in (name, name.removeprefix("net_")):
            rows += _table_differences(name, first.table(name), second.table(name))
    return rows


def _table_differences(name: str, first: pd.DataFrame, second: pd.DataFrame) -> list[Row]:
    """The cells that differ between two versions of one output table."""
    # The constant first level gives an index to the company table, which has no key columns.
    index = ["_", *_KEY_COLUMNS[name]]
    first, second = (table.assign(_="").set_index(index) for table in (first, second))
    first, second = first.align(second, "outer", axis=0)
    rows = []
    for column in first.columns.intersection(second.columns):
        old, new = first[column], second[column]
        # A nullable column compares as null where one side is missing.
        same = (old == new).fillna(False).astype(bool) | (old.isna() & new.isna())
        if column == "status":
            # Two reasons for a missing figure may differ only in their wording.
            same |= old.notna() & new.notna() & (old != "ok") & (new != "ok")
        if old.dtype.kind == new.dtype.kind == "f":
            largest = np.nan_to_num(old.abs().max())
            same |= np.isclose(old, new, RELATIVE_TOLERANCE, RELATIVE_TOLERANCE * largest)
        rows += [
            {
                "table": name,
                "row": ", ".join(str(_json_value(key)) for key in keys[1:]),
                "column": column,
                "first": _json_value(old_value),
                "second": _json_value(new_value),
            }
            for keys, old_value, new_value in zip(
                old.index[~same], old[~same], new[~same], strict=True
            )
        ]
    return rows


def figures_text(rows: list[Row]) -> str:
    """Differing figures as a table for the terminal, with the relative change in each."""
    cells = []
    for row in rows:
        old, new = row["first"], row["second"]
        has_ratio = isinstance(old, float) and isinstance(new, float) and old != 0
        change = f"{(new - old) / abs(old):+z.2%}" if has_ratio else ""
        figure = _FIGURE_NAMES.get(row["column"]) or row["column"]
        cells.append([row["table"], row["row"], figure, cell(old), cell(new), change])
    return _shortened_table(["Table", "Row", "Figure", "First", "Second", "Change"], cells)


def _shortened_table(header: list[str], cells: list[list[str]]) -> str:
    """The first rows of a table, and a count of the rest."""
    text = text_table(header, cells[:MAX_ROWS_SHOWN], labels=3)
    if len(cells) > MAX_ROWS_SHOWN:
        text += f"\nNot shown here: {counted(len(cells) - MAX_ROWS_SHOWN, 'more row')}."
    return text


def _json_value(value: Any) -> object:
    """A cell of a pandas table as a value that JSON can hold."""
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    return value.item() if isinstance(value, np.generic) else value


def cell(value: object) -> str:
    """A figure or a setting's value as short text."""
    if value is None or (isinstance(value, float) and abs(value) >= 1000):
        return amount(value)
    if isinstance(value, float):
        return f"{value:g}"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _MAX_CELL_LENGTH else text[: _MAX_CELL_LENGTH - 1] + "…"


def _unequal_values(noun: str, first: dict[str, Any], second: dict[str, Any]) -> list[Row]:
    """A row for each key whose values differ. `noun` is the field of the row that holds the key."""
    return [
        {noun: key, "first": first.get(key), "second": second.get(key)}
        for key in first | second
        if first.get(key) != second.get(key)
    ]


def _settings_of(run: Run) -> dict[str, object]:
    """A run's settings by dotted name. A segment's appear only where they are not the shared."""
    described = ("valuation_date", "valuation_dates", "package_version", "reason")
    settings = {key: run.manifest.get(key) for key in described}
    settings["prior"] = (run.manifest.get("prior") or {}).get("run_id")
    recorded = dict(run.manifest["settings"])
    segments = recorded.pop("segments")
    # A method that a later release added is no difference, unless its settings are changed.
    defaults = {"methods": Methods().model_dump(mode="json", include=set(METHODS))}
    shared = dict(flattened(merge(defaults, recorded)))
    settings |= shared
    for segment, segment_settings in segments.items():
        own = dict(flattened(merge(defaults, segment_settings)))
        cleared = {key: "not set" for key in shared if key.startswith("methods.")}
        for key, value in (cleared | own).items():
            if shared.get(key) != value:
                settings[f"segments.{segment}.{key}"] = value
    return settings


def _inputs_of(run: Run) -> dict[str, str]:
    """The number of rows and the hash of each of a run's input files."""
    return {
        f"{file['table']}: {file['file']}": f"{file['rows']:,} rows, SHA-256 {file['sha256'][:16]}"
        for file in run.manifest["inputs"]
    }
