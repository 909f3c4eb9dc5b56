"""Stack a table's files into unparsed columns under our names, without the rows of layout."""

from dataclasses import dataclass

import numpy as np
import pandera.pandas as pandera
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.errors import Finding, InputError
from schemas.data_settings import Source
from schemas.inputs import DATE, TEXT, kind_of
from tasks.ingest.formats import limits
from tasks.ingest.formats.header import Request, normalise
from tasks.ingest.formats.layout_rows import LayoutRows, find_layout_rows
from tasks.ingest.formats.sheet import Sheet
from tasks.ingest.formats.text import ASSUMED_CODE_PAGE
from tasks.ingest.tables.input_files import InputFile, open_sheet
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.parsing import as_text, stack, unwrap_column
from tasks.text.wording import counted, listed, quoted, suggest

SEGMENT_JOINER = " / "


@dataclass(frozen=True)
class StatedTotal:
    """The totals row at the foot of a file."""

    file: int
    row: int
    cells: dict[str, pa.ChunkedArray]


def gather(
    name: str, schema: pandera.DataFrameSchema, source: Source, files: list[InputFile]
) -> tuple[InputTable, list[StatedTotal]]:
    mapping = _mapping(name, schema, source)
    request = _request(name, schema, source, mapping)
    sheets = [open_sheet(file.content.path, file.name, source, request) for file in files]
    mapping = _present(mapping, sheets, files)

    anchor = mapping[next(iter(schema.columns))][0]
    parts, numbers, findings, totals, malformed = [], [], [], [], []
    for position, (file, sheet) in enumerate(zip(files, sheets, strict=True)):
        furniture = find_layout_rows(sheet, sheet.columns[anchor])
        keep = np.ones(len(sheet), bool)
        keep[list(furniture.rows)] = False
        columns = {ours: _column(file.name, sheet, theirs) for ours, theirs in mapping.items()}
        parts.append({k: v.filter(keep) for k, v in columns.items()} if furniture.rows else columns)
        rows = np.arange(sheet.first_row, sheet.first_row + len(sheet), dtype=np.int32)
        numbers.append(rows[keep] if furniture.rows else rows)
        findings += layout_findings(file.name, sheet, furniture)
        malformed += [(position, at + sheet.first_row, why) for at, why in sheet.malformed.items()]
        if (at := furniture.grand_total) is not None:
            cells = {ours: column.slice(at, 1) for ours, column in columns.items()}
            totals.append(StatedTotal(position, at + sheet.first_row, cells))

    read = {normalise(header) for headers in mapping.values() for header in headers}
    table = InputTable(
        name,
        [file.name for file in files],
        _file_of_each_row([len(rows) for rows in numbers]),
        np.concatenate(numbers) if len(numbers) > 1 else numbers[0],
        {ours: SEGMENT_JOINER.join(theirs) for ours, theirs in mapping.items()},
        {
            ours: stack([part[ours] for part in parts], theirs[0] in request.numeric)
            for ours, theirs in mapping.items()
        },
        unused=[cell for cell in sheets[0].header if cell.strip() and normalise(cell) not in read],
        findings=findings,
        layouts=[dict(sheet.inferred) for sheet in sheets],
    )
    reject_malformed(table, malformed)
    return table, totals


def _file_of_each_row(sizes: list[int]) -> np.ndarray:
    files = np.arange(len(sizes), dtype=np.int32)
    return files.repeat(sizes) if len(sizes) > 1 else np.zeros(sizes, np.int32)


def _mapping(name: str, schema: pandera.DataFrameSchema, source: Source) -> dict[str, list[str]]:
    """Their headers for each of our columns. A column that is mapped to "" is left out."""
    for setting in ("columns", "dayfirst", "date_format"):
        given = getattr(source, setting)
        for ours in set(given if isinstance(given, dict) else ()) - set(schema.columns):
            order = " Write ours = theirs." if setting == "columns" else ""
            hint = suggest(ours, schema.columns) + order
            raise InputError("bad_setting", f"data.{name}.{setting}.{ours}: unknown column. {hint}")
    mapping = {}
    for ours, column in schema.columns.items():
        theirs = source.columns.get(ours, ours)
        headers = [header for header in ([theirs] if isinstance(theirs, str) else theirs) if header]
        if (len(headers) > 1 and ours != "segment") or (column.required and not headers):
            raise InputError("bad_setting", f"data.{name}.columns.{ours}: name one column.")
        if headers:
            mapping[ours] = headers
    return mapping


def _request(
    name: str, schema: pandera.DataFrameSchema, source: Source, mapping: dict[str, list[str]]
) -> Request:
    pairs = [(ours, header) for ours, headers in mapping.items() for header in headers]
    required = {
        h: ours for ours, h in pairs if schema.columns[ours].required or ours in source.columns
    }
    return Request(
        name,
        required,
        tuple(header for _, header in pairs if header not in required),
        frozenset(header for ours, header in pairs if kind_of(schema.columns[ours]) != TEXT),
        frozenset(header for ours, header in pairs if kind_of(schema.columns[ours]) == DATE),
    )


def _present(
    mapping: dict[str, list[str]], sheets: list[Sheet], files: list[InputFile]
) -> dict[str, list[str]]:
    """An optional column must be in all of the files, or in none."""
    present = {}
    for ours, headers in mapping.items():
        has = [headers[0] in sheet.columns for sheet in sheets]
        if any(has) and not all(has):
            raise InputError(
                "missing_column",
                f"{files[has.index(False)].name} has no column {quoted(headers[0])}, though "
                f"{files[has.index(True)].name} has. Give every file the same columns.",
            )
        if all(has):
            present[ours] = headers
    return present


def _column(file: str, sheet: Sheet, headers: list[str]) -> pa.ChunkedArray:
    columns = [sheet.columns[header] for header in headers]
    for header, column in zip(headers, columns, strict=True):
        try:
            text = as_text(column if pa.types.is_binary(column.type) else column.slice(0, 1))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            message = f"{file}, column {quoted(header)}, holds {column.type}: export it as text."
            raise InputError("bad_column_type", message) from None
        if sheet.cells is None and column.type in (pa.string(), pa.large_string()):
            text = column
        if (pc.max(pc.binary_length(text)).as_py() or 0) > 4 * limits.FIELD_CHARACTERS:
            raise limits.field_too_long(f"{file}, column {quoted(header)},")
    if len(columns) == 1:
        return columns[0]
    texts = [unwrap_column(as_text(column)) for column in columns]
    parts = [pc.if_else(pc.equal(text, ""), None, text) for text in texts]
    return pc.binary_join_element_wise(*parts, SEGMENT_JOINER).fill_null("")


def reject_malformed(table: InputTable, malformed: list[tuple[int, int, str]]) -> None:
    place = (table.file.astype(np.int64) << 32) + table.row if malformed else table.row
    for cause in dict.fromkeys(why for _, _, why in malformed):
        rows = np.isin(place, [(file << 32) + row for file, row, why in malformed if why == cause])
        remedy = "Put quotes around values that hold the separator, or export the file again."
        table.reject(rows, None, cause, remedy)


def layout_findings(
    file: str, sheet: Sheet, furniture: LayoutRows, short_is_usual: bool = False
) -> list[Finding]:
    found, skipped = [], {"title": list(sheet.title_rows)}
    for index, kind in furniture.rows.items():
        skipped.setdefault(kind, []).append(index + sheet.first_row)
    if kinds := [f"{kind} (row {listed(rows, 3)})" for kind, rows in skipped.items() if rows]:
        message = f"{file}: skipped rows that are not data: {'; '.join(kinds)}."
        found.append(Finding("note", "skipped_rows", message))
    short = [at + sheet.first_row for at in sheet.short_rows if at not in furniture.rows]
    if short and not short_is_usual:
        message = (
            f"{file} has {counted(len(short), 'row')} with fewer fields than the header (row "
            f"{listed(short, 3)}). The missing fields are read as empty: check that they are."
        )
        found.append(Finding("warning", "short_rows", message))
    if sheet.inferred.get("encoding") == ASSUMED_CODE_PAGE:
        message = (
            f"{file} is not UTF-8, so it is read as Western European (cp1252). If names look "
            'wrong, set encoding, such as "cp1250" or "cp1251".'
        )
        found.append(Finding("note", "assumed_encoding", message))
    return found
