"""Parse a table's columns, and apply its schema's rules row by row."""

import numpy as np
import pandera.pandas as pandera
import pyarrow.compute as pc

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Ints, Mask
from schemas.data_settings import Source
from schemas.inputs import NUMBER, TEXT, kind_of
from schemas.validation import passes, validate
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.amounts import DECIMAL_MARKS, parse_amounts
from tasks.ingest.values.dates import DAY_ORDERS, parse_dates
from tasks.ingest.values.parsing import Ambiguous, Parsed, as_text, unwrap_column
from tasks.text.wording import listed, quoted

_BATCH = 2**19


def parse_columns(
    table: InputTable, schema: pandera.DataFrameSchema, source: Source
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
                parsed = _parse_files(table, name, column, source)
            except InputError as doubt:
                refusals.append(doubt)
                continue
            table.values[name], empty = parsed.values, np.isnan(parsed.values)
            for rows, cause, remedy in parsed.faults:
                table.reject(rows & well_formed, name, cause, remedy)
                empty &= ~rows
        if not column.nullable:
            table.reject(empty & well_formed, name, "is empty", "Fill it in, or remove the row.")
    return refusals


def _parse_files(table: InputTable, name: str, column: pandera.Column, source: Source) -> Parsed:
    """Each file settles its own convention. One that cannot follows the files of its dialect."""
    edges = table.file_edges
    dialects = [(one["format"], one.get("separator")) for one in table.layouts]

    def parse(file: int, convention: str | None = None) -> Parsed | Ambiguous:
        raw = table.raw[name][edges[file] : edges[file + 1]]
        try:
            if kind_of(column) == NUMBER:
                decimal = source.decimal or DECIMAL_MARKS.get(convention or "")
                return parse_amounts(raw, decimal, percent=bool(column.metadata))
            dayfirst, form = source.date_settings(name)
            return parse_dates(
                raw, not column.nullable, DAY_ORDERS.get(convention or "", dayfirst), form
            )
        except Ambiguous as doubt:
            return doubt

    def refusal(files: list[str], doubt: object) -> InputError:
        place = f"{listed(files, 2)}, column {quoted(table.headers[name])},"
        return InputError(
            "ambiguous_column", f"{place} {doubt} The setting goes in [data.{table.name}]."
        )

    alone, parts = [parse(file) for file in range(len(table.files))], []
    for file, part in enumerate(alone):
        convention = getattr(part, "inferred", None)
        if isinstance(part, Ambiguous):
            alike = [
                one for one, kind in zip(alone, dialects, strict=True) if kind == dialects[file]
            ]
            if len(known := {getattr(one, "inferred", None) for one in alike} - {None}) == 1:
                part = parse(file, convention := known.pop())
            if isinstance(part, Ambiguous):
                raise refusal([table.files[file]], part)
        table.layouts[file] |= {name: convention} if convention else {}
        parts.append(part)
    if len(currencies := {part.currency for part in parts} - {None}) > 1:
        raise refusal(table.files, f"mixes currencies ({listed(sorted(map(str, currencies)))}).")
    return parts[0] if len(parts) == 1 else _joined(parts, edges)


def _joined(parts: list[Parsed], edges: Ints) -> Parsed:
    faults: dict[tuple[str, str], Mask] = {}
    for part, start, end in zip(parts, edges, edges[1:], strict=False):
        for rows, cause, remedy in part.faults:
            faults.setdefault((cause, remedy), np.zeros(edges[-1], bool))[start:end] = rows
    values = np.concatenate([part.values for part in parts])
    return Parsed(values, [(rows, *why) for why, rows in faults.items()])


def apply_rules(table: InputTable, schema: pandera.DataFrameSchema) -> None:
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
