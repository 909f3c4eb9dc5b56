"""Totals that a file states at its own foot."""

import numpy as np
import pandera.pandas as pandera

from reserving_core.errors import Finding
from schemas.data_settings import Source
from schemas.inputs import NUMBER, kind_of
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import StatedTotal
from tasks.ingest.values.amounts import DECIMAL_MARKS, parse_amounts
from tasks.ingest.values.parsing import as_text


def drop_bare_totals(table: InputTable, schema: pandera.DataFrameSchema) -> InputTable:
    """A file's last row is a total if it holds only numbers, and they are the column sums."""
    numbers = [name for name in table.values if kind_of(schema.columns[name]) == NUMBER]
    others = [table.raw[name] for name in table.values if name not in numbers]
    keep = np.ones(len(table), bool)
    ends = table.file_edges
    for last in np.unique(ends[ends > 0]) - 1 if others else ():
        if any(as_text(column.slice(last, 1))[0].as_py().strip() for column in others):
            continue
        above = np.flatnonzero(table.file == table.file[last])[:-1]
        sums = [_agrees(table[name][last], np.nansum(table[name][above])) for name in numbers]
        if any(sums):
            keep[last] = False
            message = f"Skipped {table.place(int(last))}: it is the total of the rows above it."
            table.findings.append(Finding("note", "skipped_rows", message))
    return table if keep.all() else table.only(keep)


def compare_totals(table: InputTable, totals: list[StatedTotal], source: Source) -> None:
    """A file's own totals row is a control total that comes free."""
    if (money := "amount") not in table:
        return
    for total in totals:
        decimal = source.decimal or DECIMAL_MARKS.get(table.layouts[total.file].get(money, ""), ".")
        stated = parse_amounts(total.cells[money], decimal).values[0]
        read = np.nansum(table[money][table.file == total.file])
        if not np.isnan(stated) and not _agrees(stated, read):
            message = (
                f"{table.files[total.file]} row {total.row} gives a total of {stated:,.2f}, but "
                f"the rows add up to {read:,.2f}. Check that no row is missing."
            )
            table.findings.append(Finding("warning", "stated_total", message))


def _agrees(stated: float, read: float) -> bool:
    """To the nearest unit, since totals are often shown rounded."""
    return bool(abs(stated - read) <= 0.5 + 1e-12 * abs(read))
