"""Exhibits of the input data: the files that were read, and what became of every row."""

import numpy as np
import pandas as pd

from tasks.report.exhibits.data import inputs_table
from tasks.report.exhibits.exhibit import Exhibit, Table
from tasks.report.exhibits.formats import COUNT, DECIMAL
from tasks.report.exhibits.scope import Scope

_MEASURES = {"rows": "Rows", "money": "Amount"}
_HEADINGS = ["Data", "Measure", "Read", "Used", "Quarantined", "Out of scope"]


def reconciliation(scope: Scope) -> Exhibit:
    """For each input table, the rows and money read, split into used, invalid and out of scope."""
    rows = scope["reconciliation"]
    frame = rows.assign(
        table=rows["table"].str.replace("_", " ").str.capitalize(),
        measure=rows["measure"].map(_MEASURES),
    ).set_axis(_HEADINGS, axis=1)
    counts = dict.fromkeys(np.flatnonzero(rows["measure"] == "rows").tolist(), COUNT)
    notes = [
        "A row is out of scope if it is dated after the valuation date, its accident is before "
        "data.accidents_from, or its segment is not reserved."
    ]
    if (rows["table"] == "case_reserves").any():
        notes.append(
            "Case reserves are a balance. “Read” is the balance at the end of the extract, and "
            "“Used” is that at the valuation date, which the standard exhibit shows. Out of scope "
            "are later changes, which may be negative, and the balances of claims that are closed "
            "or left out."
        )
    return Exhibit(
        "Reconciliation to the extracts",
        "What became of every row that was read. These amounts are not scaled.",
        [Table(frame, dict.fromkeys(_HEADINGS, DECIMAL), row_formats=counts)],
        notes,
    )


def quarantined_rows(scope: Scope) -> Exhibit | None:
    """The invalid rows that were left out, counted by input table and reason."""
    rows = [
        [table, reason, f"{group['file'].iloc[0]} row {group['row'].iloc[0]}", len(group)]
        for (table, reason), group in scope["quarantine"].groupby(["table", "reason"], sort=False)
    ]
    if not rows:
        return None
    frame = pd.DataFrame(rows, columns=["Table", "Reason", "First example", "Rows"])
    explanation = "These rows are invalid, and were left out. quarantine.parquet lists them all."
    return Exhibit("Quarantined rows", explanation, [Table(frame, {"Rows": COUNT})])


def input_files(scope: Scope) -> Exhibit:
    files = scope.provenance["inputs"]
    text = inputs_table(files)
    frame = pd.DataFrame(text.rows, columns=text.header).assign(Rows=[one["rows"] for one in files])
    explanation = "The files that were read. The run's folder “inputs” has a validated copy."
    return Exhibit("Inputs", explanation, [Table(frame, {"Rows": COUNT})])
