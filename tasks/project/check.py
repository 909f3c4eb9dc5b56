"""`reserving check`: validate the inputs and review them, with no run and no Prefect."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from reserving_core.errors import InputError
from tasks.ingest.reading import InputsInScope, count_invalid_rows, read_inputs
from tasks.ingest.tables import invalid_rows
from tasks.ingest.tables.input_files import locate_input_files
from tasks.project.configuration import Project
from tasks.store.output_tables import findings_table
from tasks.text.terminal import finding_lines, text_table
from tasks.text.wording import counted, listed, quoted, require_segments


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
    yield from ("", f"As at {valuation_date}:", _reconciliation(selection))
    not_applied = findings_table(settings.judgements_left_out(valuation_date))
    findings = pd.concat([part.to_pandas() for part in (selection.findings(), not_applied)])
    yield from finding_lines(findings, ("warning", "note"))
    if where := invalid_rows.write_list(project.output / "findings.csv", findings):
        yield where


def _totals_line(label: str, figures: Any) -> str:
    """The totals that the actuary compares with her ledger."""
    parts = [f"paid {figures['paid_total']:,.2f}"]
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


def _reconciliation(selection: InputsInScope) -> str:
    """Show that every row and amount that was read is used, invalid or out of scope."""
    rows = [
        [f"{table} {measure}", *(f"{value:,.{2 * (measure == 'money')}f}" for value in values)]
        for table, measure, *values in selection.reconciliation().itertuples(index=False)
    ]
    return text_table(["", "Read", "Used", "Invalid", "Out of scope"], rows, labels=1)
