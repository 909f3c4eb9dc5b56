"""From the extracts to every method's reserve: the stages that both flows share.

ingest ─┬─ triangles ─┐
        └─ fit ───────┴─ reserve          (per date and segment)
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import NamedTuple

import pandas as pd

from flows.runtime.stage_runner import StageRunner
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import Finding
from reserving_core.judgement.booked_reserve import Judgement
from reserving_core.methods import NO_SETTLEMENTS_WARNING
from schemas.settings import Settings
from tasks import fit, reserve, triangles
from tasks.booked_method import booked_choice
from tasks.ingest import stage as ingest
from tasks.ingest.tables import input_files, invalid_rows, parse_once
from tasks.movement.valuation_basis import ValuationBasis
from tasks.project.carried_selections import SelectionsAtAges, require_same_ages
from tasks.project.configuration import Project
from tasks.store.cache import Artifact, CacheEntry, Job
from tasks.store.output_tables import parts_by_table


class SegmentAtDate(NamedTuple):
    """The unit of work from the triangles on: one segment at one valuation date."""

    valuation_date: date
    segment: str


@dataclass(frozen=True)
class ReserveStages:
    """What the stages up to the reserve have produced, for each segment and date."""

    entries: dict[SegmentAtDate, CacheEntry]
    """The files of the reserve stage."""
    curves: dict[SegmentAtDate, YieldCurve]
    books: dict[SegmentAtDate, Artifact]
    """The validated claims or triangles, cut to the valuation date."""
    fitted: dict[SegmentAtDate, CacheEntry]
    """The files of the fit stage: the claim-level models."""

    def selections(self, case: SegmentAtDate, settings: Settings) -> SelectionsAtAges:
        """A segment's selected factors, with the ages to which they were applied."""
        parts = parts_by_table([self.entries[case]]).get("parameters")
        if not parts:
            return SelectionsAtAges(case.valuation_date, {}, [])
        methods = settings.for_segment(case.segment).methods
        return SelectionsAtAges.of(case.valuation_date, methods, pd.read_parquet(parts[0].path))

    def valuation_bases(self, project: Project) -> dict[str, ValuationBasis]:
        """The data and settings behind today's reserve, for each segment that has one."""
        judgements = project.settings.judgements(project.valuation_date)
        bases = {}
        for case, entry in self.entries.items():
            if choice := booked_choice(entry):
                bases[case.segment] = ValuationBasis.of(
                    self.books[case],
                    project.settings.for_segment(case.segment),
                    judgements.get(case.segment, ()),
                    self.curves[case],
                    *choice,
                    self.fitted[case],
                )
        return bases


@contextmanager
def open_extracts(runner: StageRunner, project: Project) -> Iterator[input_files.FilesByTable]:
    """Locate the input files, and parse each of them once for all the jobs inside this block."""
    with (
        runner.store.scratch() as scratch,
        invalid_rows.listing_invalid_rows(project.output),
        parse_once.parsing_once(),
    ):
        yield input_files.locate_input_files(project.settings.data, project.folder, scratch)


def reserve_all(
    runner: StageRunner,
    settings: Settings,
    ingested: dict[date, CacheEntry],
    judgements: dict[str, tuple[Judgement, ...]],
    next_jobs: Callable[[str, YieldCurve, CacheEntry], list[Job]] = lambda *reserved: [],
) -> ReserveStages:
    """Build the triangles, fit the models and reserve, for every segment at every date.

    `next_jobs` gives the jobs that follow a segment's reserve, from its name, its curve and that
    stage's files. Idle workers start them while other segments are still being reserved.
    """
    books, curves, methods = {}, {}, {}
    findings: dict[SegmentAtDate, tuple[Finding, ...]] = {}
    triangle_jobs, fit_jobs = {}, {}
    for valuation_date, entry in ingested.items():
        curve_in_data = ingest.yield_curve(entry)
        no_settlements = ingest.has_no_settlements(entry)
        for segment, book in ingest.books(entry, list(settings.segments)).items():
            case, modelling = SegmentAtDate(valuation_date, segment), settings.for_segment(segment)
            configured = modelling.methods
            usable = configured.without_settlements() if no_settlements else configured
            books[case] = book
            curves[case] = modelling.discounting.over(curve_in_data)
            methods[case] = usable.including_judged(judgements.get(segment, ()))
            findings[case] = () if usable is configured else (NO_SETTLEMENTS_WARNING,)
            findings[case] += methods[case].unshared_pattern_warnings()
            triangle_jobs[case] = triangles.job(segment, book, modelling.triangles)
            fit_jobs[case] = fit.job(segment, book, methods[case])

    treaties = settings.treaties()

    def reserve_job(case: SegmentAtDate, built: CacheEntry, fitted: CacheEntry) -> Job:
        job = reserve.job(
            case.segment,
            books[case],
            built,
            fitted,
            methods[case],
            curves[case],
            findings[case],
            judgements.get(case.segment, ()),
            any(treaty.covers_segment(case.segment) for treaty in treaties),
        )
        runner.plan([job], partial(next_jobs, case.segment, curves[case]))
        return job

    for case in books:
        earlier = [triangle_jobs[case], fit_jobs[case]]
        runner.plan(earlier, lambda *entries, case=case: [reserve_job(case, *entries)])
    built, fitted = runner.run_all(triangle_jobs, fit_jobs)
    [reserved] = runner.run_all(
        {
            case: reserve_job(case, built[case], fitted[case])
            for case in books
            # In a backtest, a job that has failed has no entry.
            if case in built and case in fitted
        }
    )
    stages = ReserveStages(reserved, curves, books, fitted)
    if len(ingested) > 1:
        _require_same_ages_at_every_date(stages, settings)
    return stages


def _require_same_ages_at_every_date(stages: ReserveStages, settings: Settings) -> None:
    """Stop a backtest in which a factor's link number stands for different ages."""
    latest: dict[str, SelectionsAtAges] = {}
    for case in sorted(stages.entries, reverse=True):
        if settings.for_segment(case.segment).methods.has_selections:
            selections = stages.selections(case, settings)
            if selections.links:
                reference = latest.setdefault(case.segment, selections)
                require_same_ages(reference, selections, case.segment)
