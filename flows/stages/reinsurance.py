"""The stages that apply the treaties to the booked reserves.

reserve ─┬─ reinsurance ─┬─ net_movement          (for all segments together)
         └─ movement ────┘
"""

from dataclasses import replace
from datetime import date

from flows.stages.movement import PriorValuation
from flows.stages.valuation import ReserveStages, SegmentAtDate
from reserving_core.errors import Finding
from reserving_core.methods import DEFAULT_METHOD
from reserving_core.reinsurance.treaty import Treaty
from tasks.movement.prior import Prior
from tasks.movement.valuation_basis import ValuationBasis
from tasks.project.configuration import Project
from tasks.reinsurance import net_movement, stage
from tasks.store.cache import CacheEntry, Job


def reinsurance_jobs(
    project: Project, reserves: ReserveStages, all_segments: list[str]
) -> dict[tuple[date, None], Job]:
    """The one job that applies today's treaties, or none if there are none."""
    if not (treaties := project.settings.treaties()):
        return {}
    job = stage.job(_segment_bases(project, reserves, treaties), treaties, all_segments)
    return {(project.valuation_date, None): job}


def net_movement_job(
    project: Project,
    prior_run: Prior | Finding,
    prior: PriorValuation,
    reserves: ReserveStages,
    reinsured: CacheEntry | None,
    gross_movements: list[CacheEntry],
) -> Job | None:
    """The job for the net movement, or None with no gross movement or no treaty in either run."""
    if isinstance(prior_run, Finding) or not gross_movements:
        return None
    then, now = prior_run.project.settings.treaties(), project.settings.treaties()
    if not then and not now:
        return None
    day = prior_run.project.valuation_date
    changed_from = None
    if _terms_until(day, then) != _terms_until(day, now):
        changed_from = net_movement.PriorTreaties(then, _segment_bases(project, reserves, then))
    prior_curves = {segment: basis.curve for segment, basis in prior.bases.items()}
    return net_movement.job(
        net_movement.PriorReinsurance.of(prior_run.run, then, prior_curves),
        changed_from,
        project.valuation_date,
        {case.segment: curve for case, curve in reserves.curves.items()},
        reinsured,
        gross_movements,
    )


def _terms_until(day: date, treaties: tuple[Treaty, ...]) -> list[Treaty]:
    """The terms that decide the recoveries on accidents up to `day`, which no renewal changes."""
    return [
        replace(
            treaty,
            name="",
            accidents_to=treaty.accidents_to
            if treaty.has_aggregate_terms
            else min(treaty.accidents_to or day, day),
            default_probability=0.0,
            recovery_rate=0.0,
        )
        for treaty in treaties
        if (treaty.accidents_from or day) <= day
    ]


def _segment_bases(
    project: Project, reserves: ReserveStages, treaties: tuple[Treaty, ...]
) -> dict[str, stage.SegmentBases]:
    """How each covered segment is valued. One with a layer can fall back on the default method."""
    bases = {}
    for segment, booked in reserves.valuation_bases(project).items():
        if not (own := [treaty for treaty in treaties if treaty.covers_segment(segment)]):
            continue
        claim_level = None
        if any(treaty.is_layer for treaty in own):
            claim_level = ValuationBasis.of(
                booked.book,
                project.settings.for_segment(segment),
                (),
                booked.curve,
                DEFAULT_METHOD,
                booked.reserve,
                reserves.fitted[SegmentAtDate(project.valuation_date, segment)],
            )
        bases[segment] = stage.SegmentBases(booked, claim_level)
    return bases
