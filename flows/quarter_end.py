"""The quarter-end flow.

ingest ─┬─ triangles ─┐            ┌─ capital ─ solvency ─┐
        └─ fit ───────┴─ reserve ──┴─ run_off, movement ──┴─ report       (per segment)
"""

import flows.environment  # noqa: F401  # isort: skip

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows import display
from flows.movement import look_back, movement_jobs
from flows.stages import Stages
from flows.valuation import extracts, reserve_all
from tasks import capital, choice, reserve, run_off, schedule, solvency
from tasks.config import Project, load_project
from tasks.ingest import stage as ingest
from tasks.movement.prior import Prior
from tasks.report import stage as report
from tasks.report.summary import Summary
from tasks.runs.finding import place_of
from tasks.runs.publish import publish
from tasks.wording import require_segments

__all__ = ["quarter_end"]


@flow(name="quarter-end", persist_result=False)
def quarter_end(
    config: Path,
    valuation_date: date | None = None,
    overrides: list[str] | None = None,
    reason: str = "",
    force: bool = False,
) -> Path:
    """From claim extracts to reserves, capital and a report. Returns the run's folder.

    Args:
        config: The TOML configuration file.
        valuation_date: Defaults to the file's, or else to the last quarter end before the run.
        overrides: Settings to change, each as dotted.key=value.
        reason: Why it is run. The run records it.
        force: Compute every stage again, even if it is cached.
    """
    project = load_project(config, valuation_date, overrides or [], flow_run.scheduled_start_time)
    display.name_run(f"Reserves at {project.valuation_date}", reason)
    return value(project, reason, force)


def value(project: Project, reason: str = "", force: bool = False, if_fresh: bool = False) -> Path:
    """`if_fresh` refuses extracts that seem to end before the valuation date."""
    settings, as_at, own = project.settings, project.valuation_date, project.settings.for_segment
    data, year_end, judgements = (
        settings.data,
        settings.triangles.year_end_month,
        settings.judgements(as_at),
    )
    prior = Prior.of(project)
    with Stages.of(project, force) as stages:
        with extracts(stages, project) as inputs:
            ingested = stages.one(ingest.job(data, inputs, as_at, year_end))
            if if_fresh and (cause := ingest.stale(ingested)):
                raise schedule.stale(cause, as_at)
            require_segments(list(judgements), ingest.segments(ingested)[1], "[[judgement]]")
            solvency.require_correlations(settings.aggregation, *ingest.segments(ingested))
            kept = stages.one(ingest.keeping_job(data, inputs, year_end))
            past = look_back(stages, project, prior, inputs)
        valued = reserve_all(stages, settings, {as_at: ingested}, judgements)
        reserved = {name: entry for (_, name), entry in valued.entries.items()}
        curves = {name: curve for (_, name), curve in valued.curves.items()}
        choice.require_booked(reserved)
        simulated, *_ = stages.each(
            {
                (as_at, name, block): job
                for name, entry in reserved.items()
                for block, job in enumerate(
                    capital.jobs(name, entry.get(choice.SIMULATED), curves[name], own(name).capital)
                )
            },
            {
                (as_at, name): run_off.job(name, outlooks, own(name).run_off)
                for name, entry in reserved.items()
                if (outlooks := entry.get(reserve.OF_CLAIMS))
            },
            movement_jobs(project, past, valued),
        )
        stages.one(solvency.job(settings, as_at, reserved, list(simulated.values()), curves))
        remarks = past.findings + settings.judgements_left_out(as_at)
        about = report.About(as_at, reason.strip(), past.described, remarks)
        resolved = (
            settings.without_settlements() if ingest.has_no_settlements(ingested) else settings
        )
        reported = stages.one(
            report.job(resolved, about, ingested[ingest.SUMMARY], stages.finished)
        )
        run_dir = publish(stages.store, place_of(as_at), reported, kept, stages.finished)
        display.show("quarter-end", Summary(run_dir), reported)
    return run_dir
