"""The quarter-end flow: from the extracts to a stored run with its report.

ingest ─┬─ triangles ─┐            ┌─ ulae, capital, reinsurance ─ solvency ─┐
        └─ fit ───────┴─ reserve ──┴─ run_off, movement ─────────────────────┴─ forms ─ report
"""

import flows.environment  # noqa: F401  # isort: skip

from datetime import date
from functools import partial
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows.runtime import display
from flows.runtime.stage_runner import StageRunner
from flows.stages.movement import PriorValuation, movement_jobs, read_prior_valuation
from flows.stages.provisions import fill_in_forms, reserve_ulae
from flows.stages.reinsurance import net_movement_job, reinsurance_jobs
from flows.stages.selections import carry_selections
from flows.stages.valuation import ReserveStages, SegmentAtDate, open_extracts, reserve_all
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import Finding
from tasks import booked_method, capital, reserve, run_off, solvency
from tasks.forms.booked_history import BookedHistory
from tasks.ingest import stage as ingest
from tasks.movement.prior import Prior
from tasks.project.configuration import Project, load_project
from tasks.reinsurance.stage import net_positions
from tasks.report import stage as report
from tasks.report.summary import RunSummary
from tasks.runs.lookup import date_folder_name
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

    Example:
        >>> run_dir = quarter_end(Path("reserving.toml"), date(2025, 12, 31))
        >>> run_dir.parent.name
        'valuation_date=2025-12-31'
    """
    project = load_project(config, valuation_date, overrides or [], flow_run.scheduled_start_time)
    display.name_run(f"Reserves at {project.valuation_date}", reason)
    return run_valuation(project, reason, force)


def run_valuation(
    project: Project,
    reason: str = "",
    force: bool = False,
    refuse_stale: bool = False,
    history: BookedHistory | None = None,
) -> Path:
    """Run every stage for the project's valuation date, inside a flow. Returns the run's folder.

    A scheduled run sets `refuse_stale`, which refuses extracts that seem to end before that date.
    A reproduction gives the `history` of bookings that the original run saw.
    """
    settings, valuation_date = project.settings, project.valuation_date
    year_end = settings.triangles.year_end_month
    prior_run = Prior.of(project)
    with StageRunner.of(project, force) as runner:
        with open_extracts(runner, project) as inputs:
            ingested = runner.run(ingest.job(settings.data, inputs, valuation_date, year_end))
            _require_usable(project, ingested, refuse_stale)
            stored_inputs = runner.run(ingest.stored_inputs_job(settings.data, inputs, year_end))
            rates = ingest.exchange_rates(ingested)
            prior = read_prior_valuation(runner, project, prior_run, inputs, rates)

        judgements = settings.judgements(valuation_date)
        scenarios = partial(_segment_scenario_jobs, project)
        reserves = reserve_all(runner, settings, {valuation_date: ingested}, judgements, scenarios)
        prior = carry_selections(project, prior_run, prior, reserves)
        _assess_capital_and_movement(runner, project, ingested, reserves, prior_run, prior)
        fill_in_forms(runner, project, ingested, prior_run, prior, history)

        findings = prior.findings + settings.judgements_left_out(valuation_date)
        about = report.RunDescription(valuation_date, reason.strip(), prior.description, findings)
        if ingest.has_no_settlements(ingested):
            settings = settings.without_settlements()
        earlier = prior_run.run if isinstance(prior_run, Prior) and prior.description else None
        reported = runner.run(
            report.job(settings, about, ingested[ingest.SUMMARY], runner.finished, earlier)
        )
        run_dir = publish(
            runner.store,
            date_folder_name(valuation_date),
            reported,
            stored_inputs,
            runner.finished,
            project.selections,
        )
        display.publish_artifacts("quarter-end", RunSummary.of(run_dir), reported, run_dir)
    return run_dir


def _require_usable(project: Project, ingested: CacheEntry, refuse_stale: bool) -> None:
    """Stop before any model is fitted if the data are stale, or the settings do not fit them."""
    settings = project.settings
    if refuse_stale and (cause := ingest.stale_reason(ingested)):
        raise due_quarters.stale_extract_error(cause, project.valuation_date)
    reserved_segments, all_segments = ingest.segments(ingested)
    selected_segments = [entry.segment for entry in project.selections]
    require_segments(selected_segments, all_segments, "The selections file")
    judged_segments = list(settings.judgements(project.valuation_date))
    require_segments(judged_segments, all_segments, "[[judgement]]")
    for treaty in settings.reinsurance:
        require_segments(treaty.segments, all_segments, f"Treaty {treaty.name!r}")
    solvency.require_correlations(settings.aggregation, reserved_segments, all_segments)


def _assess_capital_and_movement(
    runner: StageRunner,
    project: Project,
    ingested: CacheEntry,
    reserves: ReserveStages,
    prior_run: Prior | Finding,
    prior: PriorValuation,
) -> None:
    """Run the stages that start from the reserves. The report finds them in `runner.finished`."""
    by_segment = {case.segment: entry for case, entry in reserves.entries.items()}
    curves = {case.segment: curve for case, curve in reserves.curves.items()}
    booked_method.require_booked(by_segment)
    ulae = reserve_ulae(runner, project, ingested, reserves)
    _, all_segments = ingest.segments(ingested)
    scenario_blocks, _, movements, ceded = runner.run_all(
        _scenario_jobs(project, reserves),
        _run_off_jobs(project, reserves),
        movement_jobs(project, prior, reserves),
        reinsurance_jobs(project, reserves, all_segments),
    )
    reinsured, gross_movements = next(iter(ceded.values()), None), list(movements.values())
    if job := net_movement_job(project, prior_run, prior, reserves, reinsured, gross_movements):
        runner.run(job)
    scenarios, net = list(scenario_blocks.values()), net_positions(reinsured)
    runner.run(
        solvency.job(
            project.settings, project.valuation_date, by_segment, scenarios, curves, net, ulae
        )
    )


def _scenario_jobs(project: Project, reserves: ReserveStages) -> dict[tuple[date, str, int], Job]:
    """One job for each block of each segment's one-year scenarios."""
    jobs: dict[tuple[date, str, int], Job] = {}
    for case, entry in reserves.entries.items():
        blocks = _segment_scenario_jobs(project, case.segment, reserves.curves[case], entry)
        jobs |= {(*case, number): job for number, job in enumerate(blocks)}
    return jobs


def _segment_scenario_jobs(
    project: Project, segment: str, curve: YieldCurve, reserved: CacheEntry
) -> list[Job]:
    settings = project.settings.for_segment(segment).capital
    return capital.jobs(segment, reserved.get(booked_method.MODEL_FILE), curve, settings)


def _run_off_jobs(project: Project, reserves: ReserveStages) -> dict[SegmentAtDate, Job]:
    """One job for each segment that has a claim-level method, to simulate its whole run-off."""
    jobs = {}
    for case, entry in reserves.entries.items():
        if forecasts := entry.get(reserve.CLAIM_LEVEL_FORECASTS_FILE):
            settings = project.settings.for_segment(case.segment).run_off
            jobs[case] = run_off.job(case.segment, forecasts, settings)
    return jobs
