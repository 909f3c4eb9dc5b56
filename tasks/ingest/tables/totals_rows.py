"""The total that a file states at its own foot, which must not be read as one more payment.

A totals row with a label has already been set aside as a layout row, and serves here as a control
total. One with no label can be recognised only now that the amounts have been parsed.
"""

import numpy as np
import pandera.pandas as pandera

from reserving_core.errors import Finding
from schemas.input_rules import NUMBER, kind_of
from schemas.sources import Source
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import StatedTotal
from tasks.ingest.values.amounts import DECIMAL_MARKS, parse_amounts
from tasks.ingest.values.parsing import as_text


def drop_unlabelled_totals(table: InputTable, schema: pandera.DataFrameSchema) -> InputTable:
    """Drop each file's last row if it holds only numbers, and one of them is its column's sum."""
    numeric = [name for name in table.values if kind_of(schema.columns[name]) == NUMBER]
    non_numeric = [table.raw[name] for name in table.values if name not in numeric]
    if not non_numeric:
        return table
    keep = np.ones(len(table), bool)
    edges = table.file_edges
    for last_row in np.unique(edges[edges > 0]) - 1:
        if any(as_text(column.slice(last_row, 1))[0].as_py().strip() for column in non_numeric):
            continue
        above = np.flatnonzero(table.file_index == table.file_index[last_row])[:-1]
        if any(_agrees(table[name][last_row], np.nansum(table[name][above])) for name in numeric):
            keep[last_row] = False
            message = (
                f"{table.name_row(int(last_row))} was skipped, because it is the total of the "
                "rows above it."
            )
            table.findings.append(Finding("note", "skipped_rows", message))
    return table if keep.all() else table.filter(keep)


def compare_stated_totals(table: InputTable, totals: list[StatedTotal], source: Source) -> None:
    """Add a warning to the table for each file whose payments do not add up to its totals row."""
    if "amount" not in table:
        return
    for total in totals:
        convention = table.inferred_by_file[total.file_index].get("amount", "")
        decimal = source.decimal or DECIMAL_MARKS.get(convention, ".")
        stated = parse_amounts(total.cells["amount"], decimal).values[0]
        summed = np.nansum(table["amount"][table.file_index == total.file_index])
        if np.isnan(stated) or _agrees(stated, summed):
            continue
        if summed < stated:
            consequence = "payments are missing, and the reserve is probably too low"
        else:
            consequence = "too many payments are counted, and the reserve is probably too high"
        message = (
            f"{table.files[total.file_index]} row {total.row_number} gives a total of "
            f"{stated:,.2f}, but the rows add up to {summed:,.2f}. The rows are what is used. If "
            f"the total is right, {consequence}. Compare the file with its source."
        )
        table.findings.append(Finding("warning", "stated_total", message))


def _agrees(stated: float, summed: float) -> bool:
    """Whether a total equals a sum to the nearest unit, since totals are often shown rounded."""
    return bool(abs(stated - summed) <= 0.5 + 1e-12 * abs(summed))
