"""The stages that compare a valuation with the prior run.

prior ─────┐
restated ──┴─ movement          (per segment)
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

from flows.stages import Stages
from flows.valuation import Case, Reserved
from reserving_core.errors import Finding, InputError
from tasks.choice import choice_in
from tasks.config import Project
from tasks.ingest import sources
from tasks.ingest import stage as ingest
from tasks.movement import stage as movement
from tasks.movement.prior import Prior, unusable
from tasks.movement.side import Side
from tasks.store import Artifact, Job


@dataclass(frozen=True)
class Past:
    """With no prior run, it holds only the finding that says why."""

    described: dict[str, str] | None
    sides: dict[str, Side]
    restated: dict[str, Artifact]
    findings: tuple[Finding, ...] = ()


def look_back(
    stages: Stages, project: Project, prior: Prior | Finding, inputs: sources.Inputs
) -> Past:
    """Read the prior run's own inputs, and today's as they stood at its date."""
    if isinstance(prior, Finding):
        return Past(None, {}, {}, (prior,))
    then, restated = prior.project, {}
    try:
        kept = sources.locate(then.settings.data, then.folder, then.folder)
        sides = prior.sides(stages.one(_reading("prior", then, kept, then.valuation_date)))
    except InputError as error:
        return Past(None, {}, {}, (unusable(error),))
    with suppress(InputError):  # Each segment's movement says so.
        job = _reading("restated", project, inputs, then.valuation_date)
        restated = ingest.books(stages.one(job), [])
    return Past(prior.described(), sides, restated)


def _reading(stage: str, project: Project, inputs: sources.Inputs, day: date) -> Job:
    settings = project.settings
    return replace(
        ingest.job(settings.data, inputs, day, settings.triangles.year_end_month), stage=stage
    )


def movement_jobs(project: Project, past: Past, valued: Reserved) -> dict[Case, Job]:
    if past.described is None:
        return {}
    settings, day = project.settings, project.valuation_date
    judgements, now = settings.judgements(day), {}
    for case, entry in valued.entries.items():
        if choice := choice_in(entry):
            own, judged = settings.for_segment(case[1]), judgements.get(case[1], ())
            now[case[1]] = Side.of(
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
