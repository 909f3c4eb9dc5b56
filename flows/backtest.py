"""The backtest flow: the quarter-end stages at many past dates, against what was then paid.

outcomes ────────────────────┐
ingest ─ … ─ reserve ────────┴─ compare ─ report          (per date and segment)
"""

import flows.environment  # noqa: F401  # isort: skip

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from flows.stages import Stages, task_runner
from flows.valuation import reserve_all
from reserving_core.errors import InputError
from tasks import runs
from tasks.backtest import compare, outcomes
from tasks.backtest import stage as report
from tasks.backtest.summary import Summary
from tasks.config import load_project
from tasks.ingest import problems, reading, sources
from tasks.ingest import stage as ingest
from tasks.store import Store

__all__ = ["backtest"]


@flow(name="backtest", task_runner=task_runner(), persist_result=False)
def backtest(config: Path, dates: list[date], overrides: list[str] | None = None) -> Path:
    """Reserve at past dates, and compare with what was then paid. Returns the backtest's folder.

    Args:
        config: The TOML configuration file.
        dates: The valuation dates.
        overrides: Settings to change, each as dotted.key=value.
    """
    if not (dates := sorted(set(dates))):
        raise InputError("bad_setting", "Give at least one valuation date.")
    project = load_project(config, dates[0], overrides or [], dates[0])
    settings, data = project.settings, project.settings.data
    year_end, until = settings.triangles.year_end_month, settings.backtest.complete_until
    stages = Stages(store := Store(project.output), failures=[])

    with store.scratch() as scratch, problems.listing_problems(project.output), reading.once():
        inputs = sources.locate(data, project.folder, scratch)
        read = stages.one(outcomes.job(data, inputs, year_end, until))
        known = outcomes.known(read, dates)
        past = [day for day in dates if day < known.complete_until]
        [ingested] = stages.each(
            {(day, None): ingest.job(data, inputs, day, year_end) for day in past}
        )
    reserved = reserve_all(stages, settings, {day: entry for (day, _), entry in ingested.items()})
    [compared] = stages.each(
        {case: compare.job(case[1], entry, known) for case, entry in reserved.entries.items()}
    )
    failures = sorted(stages.failures or [], key=str)
    reported = stages.one(report.job(settings, dates, read, list(compared.values()), failures))

    run_dir = runs.publish(store, "backtest", reported, stages.finished)
    create_markdown_artifact(Summary(run_dir).markdown(), key="backtest-summary")
    return run_dir
