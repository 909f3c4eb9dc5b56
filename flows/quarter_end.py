"""The quarter-end flow.

ingest ─┬─ triangles ─┐            ┌─ capital ─ solvency ─┐
        └─ fit ───────┴─ reserve ──┴─ run_off, movement ──┴─ report       (per segment)
"""

import flows.environment  # noqa: F401  # isort: skip

from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.runtime import flow_run

from flows.runtime import display
from flows.runtime.stage_runner import StageRunner
from flows.stages.movement import movement_jobs, read_prior_valuation
from flows.stages.valuation import ReserveStages, extracts, reserve_all
from tasks import booked_method, capital, reserve, run_off, solvency
from tasks.ingest import stage as ingest
from tasks.movement.prior import Prior
from tasks.project.configuration import Project, load_project
from tasks.report import stage as report
from tasks.report.summary import RunSummary
from tasks.runs.finding import place_of
from tasks.runs.publish import publish
from tasks.scheduling import due_quarters
from tasks.store.cache import CacheEntry, Job
from tasks.text.wording import require_segments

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
    return run_valuation(project, reason, force)


def run_valuation(
    project: Project, reason: str = "", force: bool = False, if_fresh: bool = False
) -> Path:
    """`if_fresh` refuses extracts that seem to end before the valuation date."""
    settings, as_at, prior = project.settings, project.valuation_date, Prior.of(project)
    data, year_end = settings.data, settings.triangles.year_end_month
    with StageRunner.of(project, force) as stages:
        with extracts(stages, project) as inputs:
            ingested = stages.one(ingest.job(data, inputs, as_at, year_end))
            _require_usable(project, ingested, if_fresh)
            kept = stages.one(ingest.keeping_job(data, inputs, year_end))
            past = read_prior_valuation(stages, project, prior, inputs)
        valued = reserve_all(stages, settings, {as_at: ingested}, settings.judgements(as_at))
        reserved = {name: entry for (_, name), entry in valued.entries.items()}
        curves = {name: curve for (_, name), curve in valued.curves.items()}
        booked_method.require_booked(reserved)
        simulated, *_ = stages.each(
            *_simulations(project, valued), movement_jobs(project, past, valued)
        )
        stages.one(solvency.job(settings, as_at, reserved, list(simulated.values()), curves))

        remarks = past.findings + settings.judgements_left_out(as_at)
        about = report.RunDescription(as_at, reason.strip(), past.described, remarks)
        used = settings.without_settlements() if ingest.has_no_settlements(ingested) else settings
        reported = stages.one(report.job(used, about, ingested[ingest.SUMMARY], stages.finished))
        run_dir = publish(stages.store, place_of(as_at), reported, kept, stages.finished)
        display.show("quarter-end", RunSummary.of(run_dir), reported)
    return run_dir


def _require_usable(project: Project, ingested: CacheEntry, if_fresh: bool) -> None:
    settings, (reserved, known) = project.settings, ingest.segments(ingested)
    if if_fresh and (cause := ingest.stale(ingested)):
        raise due_quarters.stale(cause, project.valuation_date)
    require_segments(list(settings.judgements(project.valuation_date)), known, "[[judgement]]")
    solvency.require_correlations(settings.aggregation, reserved, known)


def _simulations(project: Project, valued: ReserveStages) -> tuple[dict[Any, Job], dict[Any, Job]]:
    """The blocks of one-year scenarios, and the run-offs."""
    blocks: dict[Any, Job] = {}
    run_offs = {}
    for case, entry in valued.entries.items():
        own = project.settings.for_segment(name := case[1])
        jobs = capital.jobs(
            name, entry.get(booked_method.SIMULATED), valued.curves[case], own.capital
        )
        blocks |= {(*case, block): job for block, job in enumerate(jobs)}
        if outlooks := entry.get(reserve.OF_CLAIMS):
            run_offs[case] = run_off.job(name, outlooks, own.run_off)
    return blocks, run_offs
