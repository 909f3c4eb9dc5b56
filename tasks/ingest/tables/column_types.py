"""Parse each column of a stacked table as its schema's type, and apply the schema's row rules."""

import numpy as np
import pandera.pandas as pandera
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Ints, Mask
from schemas.input_rules import NUMBER, TEXT, holds_codes, kind_of
from schemas.sources import Source
from schemas.validation import passes, validate
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.amounts import DECIMAL_MARKS, MixedCurrencies, parse_amounts
from tasks.ingest.values.dates import DAY_ORDERS, parse_dates
from tasks.ingest.values.parsing import (
    ENCODED_TEXT,
    AmbiguousColumn,
    CellFault,
    ParsedColumn,
    as_text,
    factorise,
    trim_column,
)
from tasks.text.wording import listed, quoted

_BATCH_ROWS = 2**19


def parse_columns(
    table: InputTable, schema: pandera.DataFrameSchema, source: Source
) -> list[InputError]:
    """Fill `table.values`, and reject the rows in which a cell is unreadable or wrongly empty.

    Returns an error for each column that could be read in two ways, and so is left unparsed.
    """
    errors = []
    # The cells of a malformed row are out of place, so their own faults are not worth reporting.
    well_formed = table.valid.copy()
    for name, raw in table.raw.items():
        column = schema.columns[name]
        if holds_codes(column):
            table.values[name], is_empty = _parse_codes(raw)
        elif kind_of(column) == TEXT:
            table.raw[name] = as_text(raw)  # The parsed column can then share its memory.
            table.values[name] = trim_column(table.raw[name])
            is_empty = pc.equal(table[name], "").to_numpy()
        else:
            try:
                parsed = _parse_column(table, name, column, source)
            except InputError as error:
                errors.append(error)
                continue
            table.values[name] = parsed.values
            is_empty = np.isnan(parsed.values)
            for fault in parsed.faults:
                table.reject(fault.rows & well_formed, name, fault.cause, fault.remedy)
                is_empty &= ~fault.rows
        if not column.nullable:
            table.reject(is_empty & well_formed, name, "is empty", "Fill it in, or remove the row.")
    return errors


def _parse_codes(raw: pa.ChunkedArray) -> tuple[pa.ChunkedArray, Mask]:
    """Trim each distinct value once. Returns the encoded column, and which cells are empty."""
    distinct, position = factorise(
        raw if raw.type == ENCODED_TEXT and not raw.null_count else as_text(raw)
    )
    trimmed, trimmed_position = factorise(trim_column(pa.chunked_array([distinct])))
    if len(trimmed) < len(distinct):
        position = trimmed_position[position]
    encoded = pa.DictionaryArray.from_arrays(
        position.astype(np.int32, copy=False), trimmed, safe=False
    )
    return pa.chunked_array([encoded]), position == trimmed.index("").as_py()


def _parse_column(
    table: InputTable, name: str, column: pandera.Column, source: Source
) -> ParsedColumn:
    """Parse a column of dates or amounts file by file, since each may have its own convention.

    A file that cannot show its convention follows the others of the same format and separator.
    """
    edges = table.file_edges

    def parse_file(file: int, convention: str | None = None) -> ParsedColumn | AmbiguousColumn:
        cells = table.raw[name][edges[file] : edges[file + 1]]
        try:
            if kind_of(column) == NUMBER:
                decimal = source.decimal or DECIMAL_MARKS.get(convention or "")
                return parse_amounts(cells, decimal, percent=bool(column.metadata))
            dayfirst, date_format = source.date_settings(name)
            dayfirst = DAY_ORDERS.get(convention or "", dayfirst)
            return parse_dates(cells, not column.nullable, dayfirst, date_format)
        except AmbiguousColumn as ambiguity:
            return ambiguity

    dialects = [(layout["format"], layout.get("separator")) for layout in table.inferred_by_file]
    first_attempts = [parse_file(file) for file in range(len(table.files))]
    parts = []
    for file, part in enumerate(first_attempts):
        if isinstance(part, AmbiguousColumn):
            convention = _shared_convention(first_attempts, dialects, dialects[file])
            if convention is not None:
                part = parse_file(file, convention)
            if isinstance(part, AmbiguousColumn):
                raise _ambiguous_column(table, name, [table.files[file]], part)
        else:
            convention = part.inferred
        if convention:
            table.inferred_by_file[file][name] = convention
        parts.append(part)
    currencies = {part.currency for part in parts if part.currency is not None}
    if len(currencies) > 1:
        raise _ambiguous_column(table, name, table.files, MixedCurrencies(currencies))
    return parts[0] if len(parts) == 1 else _concatenate(parts, edges)


def _shared_convention(
    attempts: list[ParsedColumn | AmbiguousColumn],
    dialects: list[tuple[str, str | None]],
    dialect: tuple[str, str | None],
) -> str | None:
    """The convention that was inferred for the files of one format and separator, if they agree."""
    conventions = {
        attempt.inferred
        for attempt, file_dialect in zip(attempts, dialects, strict=True)
        if file_dialect == dialect and isinstance(attempt, ParsedColumn) and attempt.inferred
    }
    return conventions.pop() if len(conventions) == 1 else None


def _ambiguous_column(
    table: InputTable, name: str, files: list[str], ambiguity: AmbiguousColumn
) -> InputError:
    message = f"{listed(files, 2)}, column {quoted(table.headers[name])}, {ambiguity}"
    if ambiguity.names_a_setting:
        message += f" The setting goes in [data.{table.name}]."
    return InputError("ambiguous_column", message)


def _concatenate(parts: list[ParsedColumn], file_edges: Ints) -> ParsedColumn:
    """Join the parsed columns of several files, merging the faults that have the same cause."""
    rows_by_fault: dict[tuple[str, str], Mask] = {}
    for part, start, end in zip(parts, file_edges, file_edges[1:], strict=False):
        for fault in part.faults:
            no_rows = np.zeros(file_edges[-1], bool)
            rows_by_fault.setdefault((fault.cause, fault.remedy), no_rows)[start:end] = fault.rows
    faults = [CellFault(rows, cause, remedy) for (cause, remedy), rows in rows_by_fault.items()]
    return ParsedColumn(np.concatenate([part.values for part in parts]), faults)


def apply_row_rules(table: InputTable, schema: pandera.DataFrameSchema) -> None:
    """Reject the valid rows that break a rule. The rest must then pass the whole schema."""
    breaks_rule = np.zeros((len(schema.checks), len(table)), bool)
    # Parsing has dealt with every cell, so without rules one batch is enough to prove the types.
    rows_to_validate = len(table) if schema.checks else min(len(table), _BATCH_ROWS)
    for start in range(0, rows_to_validate, _BATCH_ROWS):
        batch = slice(start, start + _BATCH_ROWS)
        frame = table.to_frame(rows=batch)
        still_valid = table.valid[batch].copy()
        for broken, rule in zip(breaks_rule, schema.checks, strict=True):
            broken[batch] = ~passes(rule, frame) & table.valid[batch]
            still_valid &= ~broken[batch]
        validate(schema, frame if still_valid.all() else frame[still_valid])
    for broken, rule in zip(breaks_rule, schema.checks, strict=True):
        table.reject(broken, column=rule.title, cause=rule.error, remedy=rule.description)
