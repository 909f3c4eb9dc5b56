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
from flows.stages.valuation import open_extracts, reserve_all
from reserving_core.errors import InputError
from tasks.backtest import compare, outcomes
from tasks.backtest import stage as report
from tasks.backtest.summary import BacktestSummary
from tasks.ingest import stage as ingest
from tasks.project.configuration import Project, load_backtest, require_plausible_date
from tasks.runs.lookup import BACKTEST_FOLDER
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

    Example:
        >>> run_dir = backtest(Path("reserving.toml"), [date(2023, 12, 31), date(2024, 12, 31)])
        >>> (run_dir / "backtest_ranking.parquet").is_file()
        True
    """
    project = load_backtest(config, overrides or [], flow_run.scheduled_start_time)
    return run_backtest(project, dates, force)


def run_backtest(project: Project, dates: list[date], force: bool = False) -> Path:
    """Run the backtest's stages inside a flow. A date that fails does not stop the others."""
    dates = sorted(set(dates))
    if not dates:
        raise InputError("bad_setting", "Give at least one valuation date.")
    require_plausible_date(dates[0])
    display.name_run(f"Backtest from {dates[0]} to {dates[-1]}")
    settings, data = project.settings, project.settings.data
    year_end = settings.triangles.year_end_month
    with StageRunner.of(project, force) as runner:
        runner.failures = []
        with open_extracts(runner, project) as inputs:
            whole_extract = runner.run(
                outcomes.job(data, inputs, year_end, settings.backtest.complete_until)
            )
            paid_later = outcomes.known_outcomes(whole_extract, dates)
            stored_inputs = runner.run(ingest.stored_inputs_job(data, inputs, year_end))
            testable = [day for day in dates if day < paid_later.complete_until]
            [ingested] = runner.run_all(
                {
                    (day, None): ingest.job(data, inputs, day, year_end, paid_later.exchange_rates)
                    for day in testable
                }
            )

        by_date = {day: entry for (day, _), entry in ingested.items()}
        reserves = reserve_all(runner, settings, by_date, judgements={})
        [compared] = runner.run_all(
            {
                case: compare.job(case.segment, entry, paid_later)
                for case, entry in reserves.entries.items()
            }
        )

        failures = sorted(runner.failures, key=str)
        reported = runner.run(
            report.job(settings, dates, whole_extract, list(compared.values()), failures)
        )
        run_dir = publish(runner.store, BACKTEST_FOLDER, reported, stored_inputs, runner.finished)
        display.publish_artifacts("backtest", BacktestSummary(run_dir), reported, run_dir)
    return run_dir
