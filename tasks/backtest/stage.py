"""The backtest's report task: everything that a finished backtest holds, except its manifest."""

from collections.abc import Iterator
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from reserving_core.backtesting.comparison import HORIZONS, summarise
from reserving_core.errors import Finding, InputError
from schemas.outputs import BACKTEST_OUTPUTS, conform
from schemas.settings import Settings
from tasks.backtest import outcomes
from tasks.backtest.page import render_page
from tasks.runs.publish import CHARTS, PROVENANCE
from tasks.store.cache import Artifact, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import findings_table, join_parts, parts_in, write_table
from tasks.store.packing import read_table
from tasks.text.wording import listed

Failures = list[tuple[date, str | None, str]]
"""The date, the segment if only one failed, and the reason."""


def job(
    settings: Settings,
    dates: list[date],
    known: CacheEntry,
    compared: list[CacheEntry],
    failures: Failures,
) -> Job:
    if not (parts := parts_in(compared).get("backtest")):
        reasons = [f"  {day}: {reason}" for day, _, reason in failures[:5]]
        cause = "Choose dates whose later payments are in the data; for triangles, ends of origins."
        raise InputError(
            "nothing_to_compare", "\n".join(["No date could be compared.", *(reasons or [cause])])
        )
    arguments = {
        "parts": parts,
        "known": known[outcomes.SUMMARY],
        "found": parts_in([known]).get("findings", []),
        "dates": dates,
        "failures": failures,
        "settings": settings.recorded(),
        "package_version": version("reserving-pipeline"),
    }
    return Job("report", None, build, arguments)


def build(
    folder: Path,
    parts: list[Artifact],
    known: Artifact,
    found: list[Artifact],
    dates: list[date],
    failures: Failures,
    settings: dict[str, Any],
    package_version: str,
) -> None:
    table, summary = join_parts("backtest", parts), read_json(known.path)
    findings = [read_table(file.path) for file in found]
    findings += [
        findings_table([Finding("warning", "date_failed", f"{day} is left out. {reason}")], segment)
        for day, segment, reason in failures
    ]
    findings.append(findings_table(_gaps(table, dates, failures, summary["complete_until"])))
    tables = {
        "backtest": table,
        "backtest_by_segment": summarise(table, ["segment"]),
        "backtest_ranking": summarise(table, []),
        "findings": pd.concat([part.to_pandas() for part in findings]),
    }
    tables = {
        name: write_table(folder, name, conform(name, tables[name])) for name in BACKTEST_OUTPUTS
    }
    provenance = {
        "package_version": package_version,
        "valuation_dates": [day.isoformat() for day in dates],
        "complete_until": summary["complete_until"],
        "seed": settings["capital"]["seed"],
        "settings": settings,
        "inputs": summary["inputs"],
    }
    write_json(folder / PROVENANCE, provenance)
    page, charts = render_page(tables, provenance)
    write_json(folder / CHARTS, charts)
    (folder / "report.html").write_bytes(page.encode())


def _gaps(
    table: pd.DataFrame, dates: list[date], failures: Failures, end: str
) -> Iterator[Finding]:
    failed = {day for day, segment, _ in failures if segment is None}
    for horizon in HORIZONS:
        seen = set(table.loc[table["horizon"] == horizon, "valuation_date"].dt.date)
        if missing := [str(day) for day in dates if day not in seen | failed]:
            message = (
                f"{horizon} is not compared at {listed(missing)}. The data, which end on {end}, do "
                "not show what was paid in just that window on just those accidents."
            )
            yield Finding(Finding.level_for(horizon == "to_date"), "window_unknown", message)
    for method, own in table[table["status"] != "ok"].groupby("method", sort=False):
        cases = own.drop_duplicates(["segment", "valuation_date"])
        first = cases.iloc[0]
        message = (
            f"{method} had no answer in {len(cases):,} of the cases, such as {first['segment']} "
            f"at {first['valuation_date']:%Y-%m-%d}: {first['status']}"
        )
        yield Finding("warning", "unanswered", message)
    if (table["basis"] == "interpolated").any():
        message = (
            "Where a window ends inside a triangle's period, the prediction is interpolated. For "
            'a fair test of next_quarter, set triangles.development_grain = "quarter".'
        )
        yield Finding("note", "interpolated", message)
