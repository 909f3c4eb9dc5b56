"""The backtest's report job: score the methods, and write the tables and the HTML report."""

from collections.abc import Iterator
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from reserving_core.backtesting.comparison import HORIZONS, summarise
from reserving_core.errors import Finding, InputError
from schemas.outputs import BACKTEST_OUTPUTS, conform
from schemas.settings import Settings
from tasks.backtest import outcomes
from tasks.backtest.page import render_page
from tasks.runs.publish import CHARTS_FILE, PROVENANCE_FILE
from tasks.store.cache import Artifact, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import findings_table, join_parts, parts_by_table, write_table
from tasks.store.packing import read_table
from tasks.text.wording import counted, listed

_MAX_FAILURES_LISTED = 5


class Failure(NamedTuple):
    """A valuation date, or one segment at that date, that could not be reserved."""

    valuation_date: date
    segment: str | None
    """None if the whole date failed."""
    reason: str


def job(
    settings: Settings,
    dates: list[date],
    known: CacheEntry,
    compared: list[CacheEntry],
    failed: list[tuple[date, str | None, str]],
) -> Job:
    """The report job, from the results of the outcomes job (`known`) and of the compare jobs.

    Each item of `failed` holds the fields of a `Failure`.
    """
    failures = [Failure(*fields) for fields in failed]
    comparisons = parts_by_table(compared).get("backtest")
    if not comparisons:
        raise _nothing_compared(failures)
    arguments = {
        "comparisons": comparisons,
        "outcomes_summary": known[outcomes.SUMMARY_FILE],
        "outcomes_findings": parts_by_table([known]).get("findings", []),
        "dates": dates,
        "failures": failures,
        "settings": settings.recorded(),
        "package_version": version("reserving-pipeline"),
    }
    return Job("report", None, build, arguments)


def _nothing_compared(failures: list[Failure]) -> InputError:
    """The error for a backtest with no result. It gives the failures, or else the usual cause."""
    lines = [f"  {day}: {reason}" for day, _, reason in failures[:_MAX_FAILURES_LISTED]]
    remedy = (
        "Choose dates whose later payments are in the data. With triangles, each date must be "
        "the end of an accident period."
    )
    message = "\n".join(["No date could be compared.", *(lines or [remedy])])
    return InputError("nothing_to_compare", message)


def build(
    folder: Path,
    comparisons: list[Artifact],
    outcomes_summary: Artifact,
    outcomes_findings: list[Artifact],
    dates: list[date],
    failures: list[Failure],
    settings: dict[str, Any],
    package_version: str,
) -> None:
    """Write every file of a finished backtest, except its inputs and its manifest."""
    cases = join_parts("backtest", comparisons)
    summary = read_json(outcomes_summary.path)
    findings = [read_table(file.path) for file in outcomes_findings]
    for day, segment, reason in failures:
        warning = Finding("warning", "date_failed", f"{day} is left out. {reason}")
        findings.append(findings_table([warning], segment))
    findings.append(findings_table(_missing_windows(cases, dates, failures, summary)))
    findings.append(findings_table(_prediction_findings(cases)))
    tables = {
        "backtest": cases,
        "backtest_by_segment": summarise(cases, ["segment"]),
        "backtest_ranking": summarise(cases, []),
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
    write_json(folder / PROVENANCE_FILE, provenance)
    page = render_page(tables, provenance)
    write_json(folder / CHARTS_FILE, page.charts)
    (folder / "report.html").write_bytes(page.html.encode())


def _missing_windows(
    cases: pd.DataFrame, dates: list[date], failures: list[Failure], summary: dict[str, Any]
) -> Iterator[Finding]:
    """For each horizon, report the dates that were reserved but have no outcome to compare with."""
    failed_dates = {failure.valuation_date for failure in failures if failure.segment is None}
    for horizon in HORIZONS:
        compared_dates = set(cases.loc[cases["horizon"] == horizon, "valuation_date"].dt.date)
        missing = [day for day in dates if day not in compared_dates | failed_dates]
        if missing:
            message = (
                f"The horizon {horizon} is not compared at {listed(missing)}. The data, which end "
                f"on {summary['complete_until']}, do not show what was paid in exactly that window "
                "on accidents up to the valuation date. Choose earlier dates, or with triangles "
                "the ends of accident periods."
            )
            yield Finding(Finding.level_for(horizon == "to_date"), "window_unknown", message)


def _prediction_findings(cases: pd.DataFrame) -> Iterator[Finding]:
    """Report methods that sometimes gave no prediction, and predictions that are interpolated."""
    for method, rows in cases[cases["status"] != "ok"].groupby("method", sort=False):
        unanswered = rows.drop_duplicates(["segment", "valuation_date"])
        example = unanswered.iloc[0]
        message = (
            f"{method} gave no prediction in {counted(len(unanswered), 'case')}, so its scores "
            f"cover only the others. For {example['segment']} at "
            f"{example['valuation_date']:%Y-%m-%d}, the reason was: {example['status']}"
        )
        yield Finding("warning", "unanswered", message)
    if (cases["basis"] == "interpolated").any():
        message = (
            "Some windows end inside a development period of the triangle, so the triangle "
            "methods' predictions for them are interpolated. For a fair test of next_quarter, set "
            'triangles.development_grain = "quarter".'
        )
        yield Finding("note", "interpolated", message)
