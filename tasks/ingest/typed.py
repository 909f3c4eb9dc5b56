"""Parse a table's columns, and apply its schema's rules row by row."""

from typing import Any

import numpy as np
import pandera.pandas as pandera
import pyarrow.compute as pc

from reserving_core.errors import Finding, InputError
from schemas.data_settings import Source
from schemas.inputs import DATE, MONEY, NUMBER, TEXT, kind_of
from schemas.validation import passes, validate
from tasks.ingest.amounts import parse_amounts
from tasks.ingest.dates import parse_dates
from tasks.ingest.gather import StatedTotal
from tasks.ingest.parsing import Ambiguous, Parsed, as_text, unwrap_column
from tasks.ingest.table import Table
from tasks.wording import listed, quoted

_BATCH = 2**19


def parse_columns(
    table: Table, schema: pandera.DataFrameSchema, source: Source
) -> list[InputError]:
    """Fill `table.values`. Returns a refusal for each column that could be read in two ways."""
    refusals, well_formed = [], table.valid.copy()
    for name, raw in table.raw.items():
        column = schema.columns[name]
        if kind_of(column) == TEXT:
            table.values[name] = unwrap_column(as_text(raw))
            empty = pc.equal(table[name], "").to_numpy()
        else:
            try:
                parsed = _parse(name, raw, column, source)
            except Ambiguous as doubt:
                place = f"{listed(table.files, 2)}, column {quoted(table.headers[name])},"
                message = f"{place} {doubt} The setting goes in [data.{table.name}]."
                refusals.append(InputError("ambiguous_column", message))
                continue
            table.values[name], empty = parsed.values, np.isnan(parsed.values)
            if parsed.inferred:
                table.conventions[name] = parsed.inferred
            for rows, cause, remedy in parsed.faults:
                table.reject(rows & well_formed, name, cause, remedy)
                empty &= ~rows
        if not column.nullable:
            table.reject(empty & well_formed, name, "is empty", "Fill it in, or remove the row.")
    return refusals


def _parse(name: str, raw: Any, column: pandera.Column, source: Source) -> Parsed:
    if kind_of(column) == DATE:
        dayfirst, date_format = (
            setting.get(name) if isinstance(setting, dict) else setting
            for setting in (source.dayfirst, source.date_format)
        )
        return parse_dates(raw, not column.nullable, dayfirst, date_format)  # type: ignore[arg-type]
    return parse_amounts(raw, source.decimal, percent=bool(column.metadata))


def apply_rules(table: Table, schema: pandera.DataFrameSchema) -> None:
    """Reject the rows that break a rule. What is left must then pass the whole schema."""
    broken = np.zeros((len(schema.checks), len(table)), bool)
    for start in range(0, len(table), _BATCH):
        rows = slice(start, start + _BATCH)
        frame, keep = table.frame(rows=rows), table.valid[rows].copy()
        for failed, rule in zip(broken, schema.checks, strict=True):
            failed[rows] = ~passes(rule, frame) & table.valid[rows]
            keep &= ~failed[rows]
        validate(schema, frame if keep.all() else frame[keep])
    for failed, rule in zip(broken, schema.checks, strict=True):
        table.reject(failed, rule.title, rule.error, rule.description)


def drop_bare_totals(table: Table, schema: pandera.DataFrameSchema) -> Table:
    """A file's last row is a total if it holds only numbers, and they are the column sums."""
    numbers = [name for name in table.values if kind_of(schema.columns[name]) == NUMBER]
    others = [table.raw[name] for name in table.values if name not in numbers]
    keep = np.ones(len(table), bool)
    ends = np.searchsorted(table.file, np.arange(len(table.files), dtype=np.int32), "right")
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


def compare_totals(table: Table, totals: list[StatedTotal], source: Source) -> None:
    """A file's own totals row is a control total that comes free."""
    if (money := MONEY.get(table.name)) not in table.values:
        return
    comma = source.decimal == "," or table.conventions.get(money) == "decimal comma"
    for total in totals:
        stated = parse_amounts(total.cells[money], "," if comma else ".").values[0]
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
