"""The stages that compare a valuation with the prior run.

prior ─────┐
restated ──┴─ movement          (per segment)
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

from flows.runtime.stage_runner import StageRunner
from flows.stages.valuation import Case, ReserveStages
from reserving_core.errors import Finding, InputError
from tasks.booked_method import choice_in
from tasks.ingest import stage as ingest
from tasks.ingest.tables import input_files
from tasks.movement import stage as movement
from tasks.movement.prior import Prior, unusable
from tasks.movement.valuation_basis import ValuationBasis
from tasks.project.configuration import Project
from tasks.store.cache import Artifact, Job


@dataclass(frozen=True)
class PriorValuation:
    """With no prior run, it holds only the finding that says why."""

    described: dict[str, str] | None
    sides: dict[str, ValuationBasis]
    restated: dict[str, Artifact]
    findings: tuple[Finding, ...] = ()


def read_prior_valuation(
    stages: StageRunner, project: Project, prior: Prior | Finding, inputs: input_files.Inputs
) -> PriorValuation:
    """Read the prior run's own inputs, and today's as they stood at its date."""
    if isinstance(prior, Finding):
        return PriorValuation(None, {}, {}, (prior,))
    then, restated = prior.project, {}
    try:
        kept = input_files.locate(then.settings.data, then.folder, then.folder)
        sides = prior.sides(stages.one(_reading("prior", then, kept, then.valuation_date)))
    except InputError as error:
        return PriorValuation(None, {}, {}, (unusable(error),))
    with suppress(InputError):  # Each segment's movement says so.
        job = _reading("restated", project, inputs, then.valuation_date)
        restated = ingest.books(stages.one(job), [])
    return PriorValuation(prior.described(), sides, restated)


def _reading(stage: str, project: Project, inputs: input_files.Inputs, day: date) -> Job:
    settings = project.settings
    return replace(
        ingest.job(settings.data, inputs, day, settings.triangles.year_end_month), stage=stage
    )


def movement_jobs(project: Project, past: PriorValuation, valued: ReserveStages) -> dict[Case, Job]:
    if past.described is None:
        return {}
    settings, day = project.settings, project.valuation_date
    judgements, now = settings.judgements(day), {}
    for case, entry in valued.entries.items():
        if choice := choice_in(entry):
            own, judged = settings.for_segment(case[1]), judgements.get(case[1], ())
            now[case[1]] = ValuationBasis.of(
                valued.books[case], own, judged, valued.curves[case], *choice, valued.fitted[case]
            )
    # A segment that has no answer today is not a release, and nor is one that was not asked for.
    unanswered = {name for _, name in valued.entries} - set(now)
    wanted = set(now) if settings.data.only_segments else set(past.sides) - unanswered
    then = {name: side for name, side in past.sides.items() if name in wanted}
    discounted = any(side.curve.rates for side in (*then.values(), *now.values()))
    return {
        (day, name): movement.job(
            name, then.get(name), now.get(name), past.restated.get(name), discounted
        )
        for name in sorted(then | now)
    }
