"""The stages that compare a valuation with the prior run.

prior ─────────┐
retranslated ──┤
restated ──────┴─ movement          (per segment)
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

from flows.runtime.stage_runner import StageRunner
from flows.stages.valuation import ReserveStages, SegmentAtDate
from reserving_core.errors import Finding, InputError
from tasks.ingest import stage as ingest
from tasks.ingest.tables import input_files
from tasks.movement import stage as movement
from tasks.movement.prior import Prior, unusable_prior_warning
from tasks.movement.valuation_basis import ValuationBasis
from tasks.project.configuration import Project
from tasks.store.cache import Artifact, Job


@dataclass(frozen=True)
class PriorValuation:
    """What the movement needs of the prior run. Without one, only `findings` is filled in."""

    description: dict[str, str] | None
    """Which run it is, for the report and the manifest."""
    bases: dict[str, ValuationBasis]
    """The data and settings with which it valued each segment."""
    restated: dict[str, Artifact]
    """Today's data for each segment, cut to the prior valuation date."""
    findings: tuple[Finding, ...] = ()
    """Why there is no prior run, or why it cannot be used."""
    retranslated: dict[str, Artifact] = field(default_factory=dict)
    """The prior run's data at today's exchange rates, if those have changed."""


def read_prior_valuation(
    runner: StageRunner,
    project: Project,
    prior: Prior | Finding,
    inputs: input_files.FilesByTable,
    rates: dict[str, float],
) -> PriorValuation:
    """Read the prior run's stored inputs, and today's inputs as they stood at the prior date.

    `rates` are today's exchange rates, at which both are converted.
    """
    if isinstance(prior, Finding):
        return PriorValuation(None, {}, {}, (prior,))
    earlier = prior.project
    retranslated = {}
    try:
        stored_inputs = input_files.locate_input_files(
            earlier.settings.data, earlier.folder, earlier.folder
        )
        job = _ingest_job("prior", earlier, stored_inputs, earlier.valuation_date)
        ingested = runner.run(job)
        bases = prior.valuation_bases(ingested)
        prior_rates = ingest.exchange_rates(ingested)
        if any(rates.get(currency, rate) != rate for currency, rate in prior_rates.items()):
            job = _ingest_job("retranslated", earlier, stored_inputs, earlier.valuation_date, rates)
            retranslated = ingest.books(runner.run(job), [])
    except InputError as error:
        return PriorValuation(None, {}, {}, (unusable_prior_warning(error),))
    restated = {}
    # If today's data cannot be cut to that date, each segment's movement warns of it.
    with suppress(InputError):
        job = _ingest_job("restated", project, inputs, earlier.valuation_date, rates)
        restated = ingest.books(runner.run(job), [])
    return PriorValuation(prior.manifest_entry(), bases, restated, retranslated=retranslated)


def _ingest_job(
    stage: str,
    project: Project,
    inputs: input_files.FilesByTable,
    day: date,
    rates: dict[str, float] | None = None,
) -> Job:
    """The ordinary ingest job, under a stage name that tells it apart in Prefect's UI."""
    settings = project.settings
    job = ingest.job(settings.data, inputs, day, settings.triangles.year_end_month, rates)
    return replace(job, stage=stage)


def movement_jobs(
    project: Project, prior: PriorValuation, reserves: ReserveStages
) -> dict[SegmentAtDate, Job]:
    """One job for each segment that is in this run or in the prior one."""
    if prior.description is None:
        return {}
    current = reserves.valuation_bases(project)
    # A segment that has no answer today, or that was not asked for, must not look like a release.
    unanswered = {case.segment for case in reserves.entries} - set(current)
    wanted = set(current) if project.settings.data.only_segments else set(prior.bases) - unanswered
    earlier = {segment: basis for segment, basis in prior.bases.items() if segment in wanted}
    discounted = any(basis.curve.rates for basis in (*earlier.values(), *current.values()))
    return {
        SegmentAtDate(project.valuation_date, segment): movement.job(
            segment,
            earlier.get(segment),
            current.get(segment),
            prior.restated.get(segment),
            discounted,
            prior.retranslated.get(segment),
        )
        for segment in sorted(earlier | current)
    }
