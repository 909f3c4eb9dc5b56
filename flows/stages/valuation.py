"""From the extracts to every method's reserve: the stages that both flows share.

ingest ─┬─ triangles ─┐
        └─ fit ───────┴─ reserve          (per date and segment)
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from flows.runtime.stage_runner import StageRunner
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.judgement.booked_reserve import Judgement
from reserving_core.methods import OTHER_DEFAULT
from schemas.settings import Settings
from tasks import fit, reserve, triangles
from tasks.ingest import stage as ingest
from tasks.ingest.tables import input_files, invalid_rows, parse_once
from tasks.project.configuration import Project
from tasks.store.cache import Artifact, CacheEntry

Case = tuple[date, str]


@dataclass(frozen=True)
class ReserveStages:
    entries: dict[Case, CacheEntry]
    curves: dict[Case, YieldCurve]
    books: dict[Case, Artifact]
    fitted: dict[Case, CacheEntry]


@contextmanager
def extracts(stages: StageRunner, project: Project) -> Iterator[input_files.Inputs]:
    """While this lasts they are parsed only once, however many jobs read them."""
    with (
        stages.store.scratch() as scratch,
        invalid_rows.listing_problems(project.output),
        parse_once.parsing_once(),
    ):
        yield input_files.locate(project.settings.data, project.folder, scratch)


def reserve_all(
    stages: StageRunner,
    settings: Settings,
    ingested: dict[date, CacheEntry],
    judgements: dict[str, tuple[Judgement, ...]],
) -> ReserveStages:
    books, curves, methods, notes, own = {}, {}, {}, {}, settings.for_segment
    for day, entry in ingested.items():
        table, unsettled = ingest.curve(entry), ingest.has_no_settlements(entry)
        for name, book in ingest.books(entry, list(settings.segments)).items():
            books[day, name], curves[day, name] = book, own(name).discounting.over(table)
            chosen = own(name).methods
            usable = chosen.without_settlements() if unsettled else chosen
            methods[day, name] = usable.with_judged(judgements.get(name, ()))
            notes[day, name] = (OTHER_DEFAULT,) * (usable is not chosen)
    built, fitted = stages.each(
        {
            case: triangles.job(case[1], book, own(case[1]).triangles)
            for case, book in books.items()
        },
        {case: fit.job(case[1], book, methods[case]) for case, book in books.items()},
    )
    [reserved] = stages.each(
        {
            case: reserve.job(
                case[1],
                book,
                built[case],
                fitted[case],
                methods[case],
                curves[case],
                notes[case],
                judgements.get(case[1], ()),
            )
            for case, book in books.items()
            if case in built and case in fitted
        }
    )
    return ReserveStages(reserved, curves, books, fitted)
