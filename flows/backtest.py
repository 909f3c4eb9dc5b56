"""The backtest flow: the quarter-end stages at many past dates, against what was then paid.

outcomes ────────────────────┐
ingest ─ … ─ reserve ────────┴─ compare ─ report          (per date and segment)
"""

import flows.environment  # noqa: F401  # isort: skip

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows.runtime import display
from flows.runtime.stage_runner import StageRunner
from flows.stages.valuation import extracts, reserve_all
from reserving_core.errors import InputError
from tasks.backtest import compare, outcomes
from tasks.backtest import stage as report
from tasks.backtest.summary import BacktestSummary
from tasks.ingest import stage as ingest
from tasks.project.configuration import Project, load_backtest, require_plausible_date
from tasks.runs.finding import BACKTESTS
from tasks.runs.publish import publish

__all__ = ["backtest"]


@flow(name="backtest", persist_result=False)
def backtest(
    config: Path, dates: list[date], overrides: list[str] | None = None, force: bool = False
) -> Path:
    """Reserve at past dates, and compare with what was then paid. Returns the backtest's folder.

    Args:
        config: The TOML configuration file.
        dates: The valuation dates.
        overrides: Settings to change, each as dotted.key=value.
        force: Compute every stage again, even if it is cached.
    """
    project = load_backtest(config, overrides or [], flow_run.scheduled_start_time)
    return run_backtest(project, dates, force)


def run_backtest(project: Project, dates: list[date], force: bool = False) -> Path:
    if not (dates := sorted(set(dates))):
        raise InputError("bad_setting", "Give at least one valuation date.")
    require_plausible_date(dates[0])
    display.name_run(f"Backtest from {dates[0]} to {dates[-1]}")
    settings, data = project.settings, project.settings.data
    year_end, until = settings.triangles.year_end_month, settings.backtest.complete_until
    with StageRunner.of(project, force) as stages:
        stages.failures = []
        with extracts(stages, project) as inputs:
            read = stages.one(outcomes.job(data, inputs, year_end, until))
            known = outcomes.known_outcomes(read, dates)
            kept = stages.one(ingest.keeping_job(data, inputs, year_end))
            past = [day for day in dates if day < known.complete_until]
            [ingested] = stages.each(
                {(day, None): ingest.job(data, inputs, day, year_end) for day in past}
            )
        by_date = {day: entry for (day, _), entry in ingested.items()}
        reserved = reserve_all(stages, settings, by_date, judgements={})
        [compared] = stages.each(
            {case: compare.job(case[1], entry, known) for case, entry in reserved.entries.items()}
        )
        failures = sorted(stages.failures, key=str)
        reported = stages.one(report.job(settings, dates, read, list(compared.values()), failures))
        run_dir = publish(stages.store, BACKTESTS, reported, kept, stages.finished)
        display.show("backtest", BacktestSummary(run_dir), reported)
    return run_dir
