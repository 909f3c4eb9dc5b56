"""The pages of finished runs: the list, one run, its report and workbook, booking and comparing."""

from itertools import groupby
from pathlib import Path
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse, RedirectResponse
from pydantic import Field

from flows.service.review.access import REPORT_POLICY
from flows.service.review.site import CurrentSite, Site
from reserving_core.errors import InputError
from schemas.sections.selections import Text
from schemas.sources import Section
from tasks.review.run_view import Comparison, RunView
from tasks.runs import booking, listing
from tasks.runs.booked_report import BOOKED_PAGE, BOOKED_WORKBOOK
from tasks.runs.stored import Run

router = APIRouter()
_WORKBOOK_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class SignOff(Section):
    """Who books a run, and why."""

    name: Text
    reason: str = Field(default="", max_length=2000)


@router.get("/")
def runs(site: CurrentSite) -> Response:
    """The runs by valuation date, the newest first, and then the backtests."""
    rows = listing.list_runs(site.output)[::-1]
    by_date = [(day, list(own)) for day, own in groupby(rows, lambda row: row["valuation_date"])]
    return site.page("runs.html", by_date=sorted(by_date, key=lambda group: group[0] is None))


@router.get("/runs/{run_id}")
def overview(
    site: CurrentSite, run_id: str, segment: str = "", previewed: float | None = None
) -> Response:
    """A run's reserves, selections and warnings, and the form that books it."""
    run = site.run(run_id)
    if run.valuation_date is None:
        return RedirectResponse(f"/runs/{run.id}/report")
    view = RunView(run, site.config)
    check = None if previewed is None else view.against_preview(segment, previewed)
    return site.page("run.html", run=view, check=check)


@router.get("/runs/{run_id}/report")
def report(site: CurrentSite, run_id: str) -> Response:
    """The report inside the page's own navigation. Prefect's runs link here."""
    return site.page("report.html", run=RunView(site.run(run_id), site.config))


@router.get("/runs/{run_id}/diagnostics")
def diagnostics(site: CurrentSite, run_id: str, segment: str = "") -> Response:
    """The reviewer's charts for a segment, by default the first."""
    view = RunView(site.run(run_id), site.config)
    if view.valuation_date is None:
        return RedirectResponse(f"/runs/{view.id}/report")
    segment = segment or view.segments.index[0]
    return site.page("diagnostics.html", run=view, segment=segment, svgs=view.diagnostics(segment))


@router.get("/runs/{run_id}/report.html")
def report_file(site: CurrentSite, run_id: str) -> Response:
    path = _file_to_read(site, site.run(run_id), "report.html", BOOKED_PAGE)
    policy = {"Content-Security-Policy": REPORT_POLICY}
    return FileResponse(path, media_type="text/html", headers=policy)


@router.get("/runs/{run_id}/report.xlsx")
def workbook(site: CurrentSite, run_id: str) -> Response:
    run = site.run(run_id)
    path = _file_to_read(site, run, "report.xlsx", BOOKED_WORKBOOK)
    status = "booked" if path.name == BOOKED_WORKBOOK else "draft"
    name = f"reserves-{run.valuation_date or 'backtest'}-{status}-{run.id}.xlsx"
    return FileResponse(path, media_type=_WORKBOOK_TYPE, filename=name)


@router.get("/runs/{run_id}/forms.xlsx")
def forms(site: CurrentSite, run_id: str) -> Response:
    run = site.run(run_id)
    name = f"forms-{run.valuation_date}-{run.id}.xlsx"
    return FileResponse(_checked(site, run, "forms.xlsx"), media_type=_WORKBOOK_TYPE, filename=name)


@router.post("/runs/{run_id}/book")
def book(site: CurrentSite, run_id: str, sign_off: SignOff) -> dict[str, str]:
    run = site.run(run_id)
    booking.book(run, sign_off.reason, sign_off.name)
    return {"location": f"/runs/{run.id}"}


@router.get("/compare")
def compare(site: CurrentSite, run: Annotated[list[str] | None, Query()] = None) -> Response:
    """Two runs side by side, the earlier one first."""
    if len(run or []) != 2:
        raise InputError("bad_run", "Tick exactly two runs to compare them.")
    first, second = sorted(
        (RunView(site.run(run_id), site.config) for run_id in run or []),
        key=lambda view: (str(view.valuation_date), view.created),
    )
    return site.page("compare.html", first=first, second=second, both=Comparison(first, second))


@router.get("/flow-runs/{flow_run_id}")
def flow_run(site: CurrentSite, flow_run_id: UUID, request: Request) -> Response:
    """Follow the run that a save has started, and open it when it has finished."""
    progress = site.flow_runs.progress(flow_run_id)
    if progress.run_id:
        return RedirectResponse(f"/runs/{progress.run_id}?{request.url.query}")
    return site.page("flow_run.html", progress=progress, flow_run_id=flow_run_id)


def _checked(site: Site, run: Run, name: str) -> Path:
    """One of the run's own files, once it is known to match its hash."""
    site.inside_output(run.folder / name)
    return run.file(name).path


def _file_to_read(site: Site, run: Run, name: str, booked_copy: str) -> Path:
    """The run's own file, or the copy that says that it is booked."""
    path, copy = _checked(site, run, name), run.folder.parent / booked_copy
    return site.inside_output(copy) if booking.booking_in_force(run) and copy.is_file() else path
