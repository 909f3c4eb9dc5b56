"""`reserving check`: validate the inputs and review them, with no run and no Prefect."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reserving_core.errors import InputError
from reserving_core.history import Scope
from tasks.config import Project
from tasks.ingest import problems
from tasks.ingest.checks import run_checks, totals
from tasks.ingest.extract import Extract, read_extract
from tasks.ingest.selection import Selection, require_segments
from tasks.ingest.sources import locate
from tasks.terminal import finding_lines, text_table
from tasks.wording import counted


@dataclass(frozen=True)
class Checked:
    totals: dict[str, Any]
    text: str
    error: InputError | None
    """Set if a run would stop at the invalid rows."""


def check(project: Project) -> Checked:
    data, output = project.settings.data, project.output
    with tempfile.TemporaryDirectory() as scratch, problems.listing_problems(output):
        extract = read_extract(data, locate(data, project.folder, Path(scratch), hashed=False))
    figures = totals(extract.history) | {"rejected_rows": extract.rejected_rows}
    if data.accidents_from:
        later = extract.history.accident_date >= np.datetime64(data.accidents_from)
        figures["from_accidents_from"] = totals(extract.history, later)

    lines = [_totals_line("Whole extract", figures)]
    if data.accidents_from:
        lines += [_totals_line(f"From {data.accidents_from}", figures["from_accidents_from"])]
    lines += _reading_lines(extract)
    refusal = None
    try:
        require_segments(list(project.settings.segments), extract.segments, "[segments]")
        scope = Scope(project.valuation_date, data.accidents_from)
        selection = Selection(extract, scope, data.exclude_segments)
        lines += ["", f"As at {project.valuation_date}:", _reconciliation(selection)]
        lines += finding_lines(run_checks(selection, data.control), ("warning", "note"))
    except InputError as error:
        refusal = error

    invalid = (
        problems.InvalidRows.of(extract.tables.values(), refusal) if extract.rejected_rows else None
    )
    listed = problems.write_list(output, getattr(invalid, "rows", pd.DataFrame()))
    if invalid and (refusal or data.on_invalid == "stop"):
        refusal = InputError(invalid.code, f"{invalid.message}\n{listed}")
    elif invalid:
        summary = problems.summarise(list(extract.tables.values()))
        lines += ["", summary, f"A run will quarantine them. {listed}"]
    elif not refusal:
        lines += ["", "Every row is valid."]
    return Checked(figures, "\n".join(lines), refusal)


def _totals_line(label: str, figures: Any) -> str:
    span = "accidents from {first_accident_date} to {last_accident_date}".format(**figures)
    return (
        f"{label}: {counted(figures['claims'], 'valid claim')}, {figures['open_claims']:,} open, "
        f"paid {figures['paid_total']:,.2f}" + (f", {span}" if figures["claims"] else "")
    )


def _reading_lines(extract: Extract) -> list[str]:
    lines = []
    for name, table in extract.tables.items():
        layouts = {f"{key} {value!r}": None for one in table.layouts for key, value in one.items()}
        conventions = [f"{column} {value}" for column, value in table.conventions.items()]
        files = table.files[0] if len(table.files) == 1 else counted(len(table.files), "file")
        lines.append(f"  {name} from {files}: {', '.join([*layouts, *conventions])}")
        lines.append(f"    columns: {', '.join(table.headers)}")
    return lines


def _reconciliation(selection: Selection) -> str:
    rows = [
        [f"{table} {measure}", *(f"{value:,.{2 * (measure == 'money')}f}" for value in values)]
        for table, measure, *values in selection.reconciliation().itertuples(index=False)
    ]
    return text_table(["", "Read", "Used", "Invalid", "Out of scope"], rows, labels=1)
