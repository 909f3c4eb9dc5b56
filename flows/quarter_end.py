"""The quarter-end flow.

ingest ─┬─ triangles ─┐
        └─ fit ───────┴─ reserve ─ capital ─ solvency ─ report       (per segment)
"""

import flows.environment  # noqa: F401  # isort: skip

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from flows.stages import Stages, task_runner
from flows.valuation import reserve_all
from tasks import capital, reserve, run_off, runs, solvency
from tasks.config import load_project
from tasks.ingest import problems, sources
from tasks.ingest import stage as ingest
from tasks.report import stage as report
from tasks.report.headline import Summary
from tasks.store import Store

__all__ = ["quarter_end"]


@flow(name="quarter-end", task_runner=task_runner(), persist_result=False)
def quarter_end(
    config: Path, valuation_date: date | None = None, overrides: list[str] | None = None
) -> Path:
    """From claim extracts to reserves, capital and a report. Returns the run's folder.

    Args:
        config: The TOML configuration file.
        valuation_date: Defaults to the file's, or else to the last quarter end before the run.
        overrides: Settings to change, each as dotted.key=value.
    """
    today = flow_run.scheduled_start_time.astimezone().date()
    project = load_project(config, valuation_date, overrides or [], today)
    settings, as_at, own = project.settings, project.valuation_date, project.settings.for_segment
    stages, year_end = Stages(store := Store(project.output)), settings.triangles.year_end_month

    with store.scratch() as scratch, problems.listing_problems(project.output):
        inputs = sources.locate(settings.data, project.folder, scratch)
        ingested = stages.one(ingest.job(settings.data, inputs, as_at, year_end))
    solvency.require_correlations(settings.aggregation, *ingest.segments(ingested))
    valued = reserve_all(stages, settings, {as_at: ingested})
    reserved = {name: entry for (_, name), entry in valued.entries.items()}
    curves = {name: curve for (_, name), curve in valued.curves.items()}
    reserve.require_booked(reserved)
    simulated, _ = stages.each(
        {
            (as_at, name, block): job
            for name, entry in reserved.items()
            for block, job in enumerate(
                capital.jobs(name, entry.get(reserve.SIMULATED), curves[name], own(name).capital)
            )
        },
        {
            (as_at, name): run_off.job(name, outlooks, own(name).run_off)
            for name, entry in reserved.items()
            if (outlooks := entry.get(reserve.OF_CLAIMS))
        },
    )
    stages.one(solvency.job(settings, as_at, reserved, list(simulated.values()), curves))
    reported = stages.one(report.job(settings, as_at, ingested[ingest.SUMMARY], stages.finished))

    run_dir = runs.publish(store, f"valuation_date={as_at}", reported, stages.finished)
    create_markdown_artifact(Summary(run_dir).markdown(), key="quarter-end-summary")
    return run_dir
