"""Choose the worksheet that holds a table, when the configuration does not name one.

Notes, lookups and hidden sheets often lie beside the data. They are passed over with a note. Two
visible sheets that could each be the table are never chosen between.
"""

from typing import NamedTuple

from reserving_core.errors import Finding, InputError
from tasks.ingest.formats.header import ColumnRequest, normalise
from tasks.text.wording import listed, quoted


class SheetPreview(NamedTuple):
    """The top of a worksheet that has data."""

    name: str
    is_visible: bool
    top_rows: list[list[str]]


class _Resemblance(NamedTuple):
    """How much a sheet looks like the table. An earlier field outweighs all the later ones."""

    has_wanted_header: bool
    has_columns: bool
    """False for a page of notes, which has one cell to a row."""
    is_visible: bool
    could_be_table: bool


def choose_sheet(
    sheets: list[SheetPreview], file_name: str, request: ColumnRequest
) -> tuple[str, list[Finding]]:
    """The name of the sheet to read, and a finding about the sheets that are not read."""
    if not sheets:
        raise InputError("ambiguous_sheet", f"{file_name} has no sheet with data. Export it again.")
    resemblance = {sheet.name: _resemblance(sheet, file_name, request) for sheet in sheets}
    best = max(resemblance.values())
    rivals = [sheet for sheet in sheets if resemblance[sheet.name] == best]
    if len(rivals) > 1 and best.could_be_table:
        names = [sheet.name for sheet in rivals]
        raise InputError(
            "ambiguous_sheet",
            f"{file_name} has {len(names)} sheets with data ({listed(map(quoted, names))}). "
            f'Name the one to read in [data.{request.table}], as in sheet = "{names[0]}".',
        )
    # If no sheet will do, the nearest is read, so that the error names the columns that it lacks.
    chosen = max(rivals, key=lambda sheet: max(map(request.header_score, sheet.top_rows)))
    others = [sheet for sheet in sheets if sheet is not chosen]
    if not others:
        return chosen.name, []
    has_hidden_twin = any(resemblance[sheet.name].could_be_table for sheet in others)
    return chosen.name, [_sheets_not_read(chosen, others, file_name, request, has_hidden_twin)]


def _resemblance(sheet: SheetPreview, file_name: str, request: ColumnRequest) -> _Resemblance:
    header = sheet.top_rows[request.find_header_row(sheet.top_rows)]
    has_columns = any(sum(bool(cell.strip()) for cell in row) > 1 for row in sheet.top_rows)
    try:
        request.find_columns(file_name, header)
        could_be_table = has_columns
    except InputError:
        # A sheet on which one header is misspelt may still hold some of the table's rows.
        found = {*map(normalise, header)} & {*map(normalise, request.required)}
        could_be_table = len(found) >= max(2, len(request.required) - 1)
    has_wanted_header = request.header_score(header) >= 1
    return _Resemblance(has_wanted_header, has_columns, sheet.is_visible, could_be_table)


def _sheets_not_read(
    chosen: SheetPreview,
    others: list[SheetPreview],
    file_name: str,
    request: ColumnRequest,
    has_hidden_twin: bool,
) -> Finding:
    def label(sheet: SheetPreview) -> str:
        return quoted(sheet.name) + ("" if sheet.is_visible else " (hidden)")

    message = (
        f"The {request.table} table is read from sheet {label(chosen)} of {file_name}, and not "
        f"from {listed(map(label, others))}. "
    )
    if has_hidden_twin:
        message += "A hidden sheet has the same columns, and its rows are not in the reserve. "
    message += f"To name the sheet yourself, set data.{request.table}.sheet."
    return Finding(Finding.level_for(has_hidden_twin), "skipped_sheets", message)
