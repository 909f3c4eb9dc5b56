"""The page on which a segment's factors, tail, loss ratios and weights are selected and saved.

The server keeps no session. The page holds its `State`, sends it with each edit, and gets back the
new state and the new HTML.
"""

import math
from datetime import date
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from pydantic import Field

from flows.service.review.site import TEMPLATES, CurrentSite
from reserving_core.errors import InputError
from reserving_core.methods import METHODS
from schemas.sections.review import MethodName
from schemas.sections.selections import Picks, Text
from schemas.sources import Section
from tasks.project.configuration import read_selections
from tasks.project.saved_selections import selections_path
from tasks.review import choices, saving
from tasks.review.edits import Edit, apply_edits
from tasks.review.pattern_view import PatternView
from tasks.review.run_view import RunView
from tasks.review.ultimates_view import UltimatesView
from tasks.review.workbench import Workbench
from tasks.runs import lookup
from tasks.runs.diff import RELATIVE_TOLERANCE

router = APIRouter(prefix="/select/{day}")
YEARS_IN_LATEST_AVERAGE = 3
METHODS_SHOWN_AT_FIRST = 4


class State(Section):
    """What a page holds between two requests."""

    picks: Picks
    saved: Picks
    """The picks that were in force when the page was opened."""
    pattern: MethodName
    """The method whose link ratios are shown."""
    latest_n: int = Field(ge=1, le=1000)
    shown: list[MethodName]
    """The methods that have a column of ultimates."""


class Change(Section):
    """The edits of one click or paste."""

    state: State
    edits: list[Edit] = Field(default=[], max_length=10_000)


class Save(Section):
    """A request to save the page's picks."""

    state: State
    reserve: float
    """The figure that the page shows."""
    name: Text
    reason: Text


@router.get("")
def selection_page(site: CurrentSite, day: date, segment: str) -> Response:
    bench = site.workbench(day, segment, afresh=True)
    entry = bench.saved_entry()
    saved = entry.picks if entry else Picks()
    patterns = bench.patterns(saved)
    methods = bench.methods_with(saved)
    last_n = getattr(methods, patterns[0]).last_n
    users = choices.PATTERN_USERS[:2] if bench.volume else []
    state = State(
        picks=saved,
        saved=saved,
        pattern=patterns[0],
        latest_n=last_n or YEARS_IN_LATEST_AVERAGE * bench.triangles.periods.per_year,
        shown=list(dict.fromkeys([*patterns[:2], *users, *methods.run]))[:METHODS_SHOWN_AT_FIRST],
    )
    run = lookup.booked_or_latest(site.output / lookup.date_folder_name(day), latest=True)
    view, booked = (
        RunView(run, site.config) if run else None,
        bench.preview(saved, state.shown).booked,
    )
    return site.page(
        "select.html",
        run_id=view.id if view else None,
        check=view.against_preview(segment, booked.reserve) if view and booked else None,
        svgs=view.diagnostics(segment) if view else {},
        history=[one for one in read_selections(site.config)[::-1] if one.segment == segment],
        **_workbench_values(bench, state),
    )


@router.post("/preview")
def preview(site: CurrentSite, day: date, segment: str, change: Change) -> Response:
    """Apply the edits and show their effect. One that leaves nothing to book is refused."""
    bench, state = site.workbench(day, segment), change.state
    if change.edits:
        before = bench.preview(state.picks, state.shown)
        picks = apply_edits(bench, state.picks, change.edits, before.model)
        if not before.problem:
            if problem := bench.preview(picks, state.shown).problem:
                raise InputError("bad_setting", problem)
            _ = bench.exhibit(picks, state.pattern).included  # Refuses an impossible exclusion.
        state = state.model_copy(update={"picks": picks})
    return JSONResponse({"html": _workbench_html(bench, state)})


@router.post("/save")
def save(site: CurrentSite, day: date, segment: str, request: Save) -> Response:
    """Save the picks and start a run, unless its figure would not be the one on the page."""
    bench, state = site.workbench(day, segment, afresh=True), request.state
    current = bench.preview(state.picks)
    if current.booked is None:
        raise InputError("bad_setting", f"Not saved. {current.problem}")
    if not math.isclose(current.booked.reserve, request.reserve, rel_tol=RELATIVE_TOLERANCE):
        message = (
            "Not saved yet. The extracts or the configuration have changed since you opened this "
            "page. It now shows your selections on the new basis. Check it, and save again."
        )
        return JSONResponse({"message": message, "html": _workbench_html(bench, state)}, 409)
    try:
        saving.save(bench, state.picks, state.saved, request.name, request.reason)
    except saving.SavedMeanwhile as other:
        state = state.model_copy(update={"picks": other.both, "saved": other.theirs})
        return JSONResponse({"message": other.message, "html": _workbench_html(bench, state)}, 409)
    try:
        flow_run_id = site.flow_runs.start(day, request.reason)
    except InputError as error:
        message = f"Saved, but no run has started. {error.message} The next run will use them."
        state = state.model_copy(update={"saved": state.picks})
        return JSONResponse({"message": message, "html": _workbench_html(bench, state)}, 502)
    query = urlencode({"segment": segment, "previewed": request.reserve})
    return JSONResponse({"location": f"/flow-runs/{flow_run_id}?{query}"})


def _workbench_html(bench: Workbench, state: State) -> str:
    return TEMPLATES.get_template("workbench.html").render(_workbench_values(bench, state))


def _workbench_values(bench: Workbench, state: State) -> dict[str, Any]:
    """What the template of the page's changing part needs."""
    patterns = bench.patterns(state.picks)
    if state.pattern not in patterns:
        state = state.model_copy(update={"pattern": patterns[0]})
    if state.pattern not in state.shown:
        state = state.model_copy(update={"shown": [*state.shown, state.pattern]})
    preview = bench.preview(state.picks, state.shown)
    try:
        pattern, problem = PatternView(bench, state.picks, state.pattern, state.latest_n), ""
    except InputError as error:
        pattern, problem = None, error.message
    return {
        "bench": bench,
        "state": state,
        "state_json": state.model_dump_json(exclude_defaults=True),
        "preview": preview,
        "problem": preview.problem or problem,
        "patterns": patterns,
        "pattern": pattern,
        "is_chain_ladder": state.pattern not in choices.PATTERN_USERS,
        "shares": choices.with_picks(bench.configured, state.picks).get(choices.SHARE_PATTERN),
        "table": UltimatesView(bench, state.picks, preview, state.saved, state.shown),
        "other_methods": [m for m in METHODS if m not in (*state.shown, preview.model)],
        "selections_file": selections_path(bench.config).name,
    }
