"""`reserving check`: validate the inputs and review them, with no run and no Prefect."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reserving_core.data.triangles import MEASURES, Triangles
from reserving_core.errors import InputError
from reserving_core.triangles.supplied import VOLUMES
from tasks.ingest.reading import InputsInScope, count_invalid_rows, read_inputs
from tasks.ingest.tables import invalid_rows
from tasks.ingest.tables.input_files import locate_input_files
from tasks.ingest.tables.segments import ONLY_SEGMENT
from tasks.project.configuration import Project
from tasks.store.output_tables import findings_table
from tasks.text.terminal import finding_lines, text_table
from tasks.text.wording import counted, listed, quoted, require_segments

_MOST_SEGMENTS_SHOWN = 6
_MOST_ORIGINS_SHOWN = 24
_MOST_AGES_SHOWN = 12


@dataclass(frozen=True)
class CheckResult:
    """The control totals, which `--json` prints, and the review as text."""

    totals: dict[str, Any]
    text: str
    error: InputError | None
    """Set if a run would stop at the invalid rows."""


def check(project: Project) -> CheckResult:
    """Read and validate every input table, as a run would, and describe what was found."""
    settings, output = project.settings, project.output
    data, year_end = settings.data, settings.triangles.year_end_month
    with tempfile.TemporaryDirectory() as scratch, invalid_rows.listing_invalid_rows(output):
        inputs = locate_input_files(data, project.folder, Path(scratch), hashed=False)
        selection = read_inputs(data, inputs, project.valuation_date, year_end)
    figures = selection.totals() | {"rejected_rows": count_invalid_rows(selection)}

    lines = [_totals_line("Whole extract", figures)]
    if later := figures.get("from_accidents_from"):
        lines += [_totals_line(f"From {data.accidents_from}", later)]
    lines += _reading_lines(selection)
    refusal, tables = None, list(selection.tables.values())
    try:
        lines += _review_lines(project, selection)
    except InputError as error:
        refusal = error

    invalid = invalid_rows.InvalidRows.of(tables, refusal) if figures["rejected_rows"] else None
    where = invalid_rows.write_list(
        output / invalid_rows.INVALID_ROWS_FILE, getattr(invalid, "rows", pd.DataFrame())
    )
    if invalid and (refusal or data.on_invalid == "stop"):
        refusal = InputError(invalid.code, f"{invalid.message}\n{where}")
    elif invalid:
        summary = invalid_rows.summarise(tables)
        lines += ["", summary, f"A run will quarantine them. {where}"]
    elif not refusal:
        lines += ["", "Every row is valid."]
    return CheckResult(figures, "\n".join(lines), refusal)


def _review_lines(project: Project, selection: InputsInScope) -> Iterator[str]:
    """Review the data as at the valuation date, and also list the findings in a CSV file."""
    settings, valuation_date = project.settings, project.valuation_date
    require_segments(list(settings.segments), selection.all_segments, "[segments]")
    judged_segments = list(settings.judgements(valuation_date))
    require_segments(judged_segments, selection.all_segments, "[[judgement]]")
    for treaty in settings.reinsurance:
        require_segments(treaty.segments, selection.all_segments, f"Treaty {treaty.name!r}")
    if settings.data.triangles:
        yield from _triangle_lines(selection)
    yield from ("", f"As at {valuation_date}:", _reconciliation(selection))
    not_applied = findings_table(settings.judgements_left_out(valuation_date))
    findings = pd.concat([part.to_pandas() for part in (selection.findings(), not_applied)])
    yield from finding_lines(findings, ("warning", "note"))
    if where := invalid_rows.write_list(project.output / "findings.csv", findings):
        yield where


def _totals_line(label: str, figures: Any) -> str:
    """The totals that the actuary compares with her ledger."""
    parts = [f"paid {figures['paid_total']:,.2f}"]
    if figures.get("case_total") is not None:
        parts.append(f"case reserves {figures['case_total']:,.2f}")
    if figures["claims"] is not None:
        parts[:0] = [counted(figures["claims"], "valid claim"), f"{figures['open_claims']:,} open"]
    if figures["first_accident_date"]:
        parts.append(
            "accidents from {first_accident_date} to {last_accident_date}".format(**figures)
        )
    return f"{label}: {', '.join(parts)}"


def _reading_lines(selection: InputsInScope) -> list[str]:
    """Say how each table was read: its format and the columns that were used."""
    lines = []
    for name, table in selection.tables.items():
        layouts = {
            f"{key} {value!r}": None
            for layout in table.inferred_by_file
            for key, value in layout.items()
        }
        files = table.files[0] if len(table.files) == 1 else counted(len(table.files), "file")
        lines.append(f"  {name} from {files}: {', '.join(layouts)}")
        unused = (
            f"; not read: {listed(map(quoted, table.unread_headers), 12)}"
            if table.unread_headers
            else ""
        )
        lines.append(f"    columns: {', '.join(table.headers)}{unused}")
    return lines


def _triangle_lines(selection: InputsInScope) -> Iterator[str]:
    """Show supplied triangles as they were understood: cumulative, and cut to the valuation."""
    books = [(name, book) for name, book in selection.books() if isinstance(book, Triangles)]
    for name, triangles in books[:_MOST_SEGMENTS_SHOWN]:
        for measure in MEASURES:
            if getattr(triangles, measure) is not None:
                title = f"Cumulative {measure.replace('_', ' ')}"
                title += "" if name == ONLY_SEGMENT else f" of {quoted(name)}"
                yield from ("", f"{title}, by age in months:", _triangle_table(triangles, measure))
    if others := [quoted(name) for name, _ in books[_MOST_SEGMENTS_SHOWN:]]:
        yield f"Not shown: {listed(others)}. To see one, list it in data.only_segments."


def _triangle_table(triangles: Triangles, measure: str) -> str:
    """One triangle as text, with "?" for an unknown cell. A large one loses its middle."""
    cells, periods = getattr(triangles, measure), triangles.periods
    decimals = 0 if np.nanmax(np.abs(cells), initial=0) >= 1000 or not np.nansum(cells % 1) else 2
    is_past = triangles.periods_until_observed <= 0
    volumes = {name: getattr(triangles, name) for name in VOLUMES if measure == "paid"}
    volumes = {name.capitalize(): values for name, values in volumes.items() if values is not None}

    def text(value: float) -> str:
        return "?" if np.isnan(value) else f"{value:,.{decimals}f}"

    ages = [f"{12 * age:.0f}" for age in periods.ages(cells.shape[1])]
    header = ["Origin", *_without_middle(ages, _MOST_AGES_SHOWN, "…"), "Latest", *volumes]
    rows = []
    for origin, amounts in enumerate(cells):
        past = [
            text(cell) if known else ""
            for cell, known in zip(amounts, is_past[origin], strict=True)
        ]
        beside = [
            amounts[triangles.last_column[origin]],
            *(volume[origin] for volume in volumes.values()),
        ]
        shown = _without_middle(past, _MOST_AGES_SHOWN, "")
        rows.append([periods.origin_label(origin), *shown, *map(text, beside)])
    gap = ["…", *[""] * (len(header) - 1)]
    return text_table(header, _without_middle(rows, _MOST_ORIGINS_SHOWN, gap), labels=1)


def _without_middle(items: list[Any], most: int, gap: Any) -> list[Any]:
    return items if len(items) <= most else [*items[: most // 2], gap, *items[-(most // 2) :]]


def _reconciliation(selection: InputsInScope) -> str:
    """Show that every row and amount that was read is used, invalid or out of scope."""
    rows = [
        [f"{table} {measure}", *(f"{value:,.{2 * (measure == 'money')}f}" for value in values)]
        for table, measure, *values in selection.reconciliation().itertuples(index=False)
    ]
    return text_table(["", "Read", "Used", "Invalid", "Out of scope"], rows, labels=1)
