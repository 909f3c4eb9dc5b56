"""Join the lists of cells from every block, sheet and file into one long table.

The result is the `InputTable` that a long file with a column for each measure would have given.
"""

from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from reserving_core.errors import InputError
from reserving_core.triangles.supplied import VOLUMES
from schemas.sections.triangle import TriangleSource
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import reject_spreadsheet_errors
from tasks.ingest.triangles import labels, measures
from tasks.ingest.triangles.measure_choice import describe, require_one_kind, sort_by_measure
from tasks.ingest.triangles.measures import OUTSTANDING, READ_MEASURES
from tasks.ingest.triangles.named_cells import Cell, NamedCells
from tasks.ingest.values.amounts import parse_amounts
from tasks.ingest.values.parsing import AmbiguousColumn
from tasks.text.wording import listed, quoted


@dataclass(eq=False)
class _Row:
    """One row of the long table."""

    file_index: int
    row_number: int
    texts: dict[str, str]
    """By standard name."""
    sources: dict[str, NamedCells]
    """Where each of its measures came from."""


def join_cells(found: list[NamedCells], files: list[str], source: TriangleSource) -> InputTable:
    """One unparsed row for each cell, with a column for each measure that was found."""
    by_measure, findings = sort_by_measure(found, source)
    used = [(measure, cells) for measure, lists in by_measure.items() for cells in lists]
    _require_same_columns(by_measure["paid"], [cells for _, cells in used])
    # An invalid row is named by its file and the row of its paid cell. Where that would not lead
    # to the cell at fault, the cells are checked here.
    paid_sheets = {(cells.grid.file, cells.grid.sheet) for cells in by_measure["paid"]}
    for measure, cells in used:
        if measure != "paid" or len(paid_sheets) > len(files):
            _require_amounts(cells)
    rows = _match_cells(used, files, source)
    require_one_kind([cells for _, cells in used])
    if not source.cumulative and all(_omits_zeros(cells) for _, cells in used):
        _fill_omitted_increments(rows)
    if OUTSTANDING in by_measure:
        _add_up_incurred(rows, by_measure[OUTSTANDING][0], source)
    table = _table_of(rows, files, used, source)
    reject_spreadsheet_errors(table)
    findings += [finding for _, cells in used for finding in cells.findings]
    table.findings = list({finding.message: finding for finding in findings}.values())
    return table


def _match_cells(
    used: list[tuple[str, NamedCells]], files: list[str], source: TriangleSource
) -> list[_Row]:
    """Put the cells of the same segment, origin and development on one row."""
    rows: list[_Row] = []
    by_key: dict[tuple[str | None, str, str], _Row] = {}
    for measure, cells in used:
        segment = _segment_of(cells, source)
        for cell in cells.cells:
            texts = {"origin": cell.origin, cells.axis: cell.development} | cell.details | segment
            key = texts.get("segment"), cell.origin, cell.development
            row = by_key.get(key)
            if row and row.sources.get(measure, cells) is not cells:
                raise _two_of_one_measure(measure, row.sources[measure], cells, cell)
            # A cell that one triangle has twice gets two rows, which are then found to be invalid.
            if row is None or measure in row.sources:
                number = cells.grid.row_number(cell.row, cell.column)
                row = by_key[key] = _Row(files.index(cells.grid.file), number, {}, {})
                rows.append(row)
            row.texts |= {name: text for name, text in texts.items() if not row.texts.get(name)}
            row.texts[measure], row.sources[measure] = cell.amount, cells
    return rows


def _add_up_incurred(rows: list[_Row], case_reserves: NamedCells, source: TriangleSource) -> None:
    """Give each row that has both paid and case reserves their sum as incurred."""
    texts = [row.texts.get(measure, "") for measure in ("paid", OUTSTANDING) for row in rows]
    try:
        amounts = parse_amounts(pa.chunked_array([texts], pa.string()), source.decimal).values
    except AmbiguousColumn as ambiguity:
        message = f"{case_reserves.grid.place}, with paid, {ambiguity}"
        raise InputError("ambiguous_column", message) from None
    for row, total in zip(rows, amounts.reshape(2, -1).sum(axis=0), strict=True):
        # An exponent shows that the point is a decimal mark, whatever the other cells use.
        row.texts["incurred"] = "" if np.isnan(total) else f"{total:.15e}"


def _require_same_columns(paid: list[NamedCells], used: list[NamedCells]) -> None:
    """All triangles must be placed alike, and all those of paid must have the same columns."""

    def columns(cells: NamedCells) -> set[str]:
        names = {cells.axis, *(cells.cells[0].details if cells.cells else ())}
        return names if cells in paid else names - set(VOLUMES)

    first = paid[0]
    for cells in used:
        expected = columns(first) if cells in paid else columns(first) - set(VOLUMES)
        if cells.cells and first.cells and (differences := columns(cells) ^ expected):
            places = [first.grid.place, cells.grid.place]
            if cells.grid is first.grid:
                places = [first.place, cells.place]
            raise InputError(
                "missing_column",
                f"{' and '.join(places)} do not have the same kinds of column: they differ in "
                f"{listed(sorted(differences))}. Give every triangle the same layout.",
            )
        # Lags from 0 beside lags from 1 would put one triangle a whole period out.
        if len({first.numbering, cells.numbering} - {""}) > 1:
            raise InputError(
                "ambiguous_column",
                f"The developments start {first.numbering} in {first.place}, but "
                f"{cells.numbering} in {cells.place}, so their cells cannot be matched. Give "
                "every triangle the same header.",
            )


def _require_amounts(cells: NamedCells) -> None:
    texts = pa.chunked_array([[cell.amount for cell in cells.cells]], pa.string())
    is_unreadable = np.array([not labels.is_blank(cell.amount) for cell in cells.cells], bool)
    for decimal in ".,":
        is_unreadable &= np.isnan(parse_amounts(texts, decimal).values)
    if is_unreadable.any():
        faulty = [cells.cells[index] for index in np.flatnonzero(is_unreadable)]
        names = [f"{cells.grid.name_cell(c.row, c.column)} ({quoted(c.amount)})" for c in faulty]
        raise InputError(
            "bad_triangle",
            f"In {cells.grid.place}, these cells are not amounts: {listed(names)}. Correct them, "
            "or leave them empty if they are unknown.",
        )


def _segment_of(cells: NamedCells, source: TriangleSource) -> dict[str, str]:
    """The column segment of some cells, if the setting `segment_from` gives them one."""
    if source.segment_from is None:
        return {}
    names = {
        "file": [PurePath(cells.grid.file).stem],
        "sheet": [cells.grid.sheet or ""],
        "title": [title for title in cells.titles if not labels.is_axis_caption(title)],
    }[source.segment_from]
    segment = next(filter(None, map(measures.segment_named, names)), None)
    if segment is None or (cells.cells and "segment" in cells.cells[0].details):
        problem = "has a column of segments" if segment else f"has no {source.segment_from} name"
        raise InputError(
            "bad_setting",
            f'data.triangles.segment_from is "{source.segment_from}", but the triangle in '
            f"{cells.place} {problem}{'' if segment else ' beyond its measure'}. Name it like "
            "'Motor paid', or remove the setting.",
        )
    return {"segment": segment}


def _two_of_one_measure(
    measure: str, first: NamedCells, second: NamedCells, cell: Cell
) -> InputError:
    if first.grid.file != second.grid.file:
        told_by, example = "file", PurePath(first.grid.file).stem
    elif first.grid.sheet != second.grid.sheet:
        told_by, example = "sheet", str(first.grid.sheet)
    else:
        own = [title for title in first.titles if title not in second.titles]
        told_by, example = "title", next(iter(own), "Its title")
    return InputError(
        "ambiguous_triangles",
        f"Two triangles are read as {measure} and both have origin {cell.origin}: "
        f"{describe(first)} and {describe(second)}. If they are different measures, put Paid or "
        f"Incurred in each {told_by}{' name' * (told_by != 'title')}. If they are segments to be "
        "added up, set "
        f'segment_from = "{told_by}" in [data.triangles]. If only one is wanted, such as gross and '
        f'not net, pick it there with columns = {{ {measure} = "{example}" }}.',
    )


def _omits_zeros(cells: NamedCells) -> bool:
    return cells.blanks_are_zero or not cells.is_wide


def _fill_omitted_increments(rows: list[_Row]) -> None:
    """Where one measure has an increment and another of the segment has none, that one is zero."""
    present = {(row.texts.get("segment"), measure) for row in rows for measure in row.sources}
    for row in rows:
        for measure in READ_MEASURES:
            if (row.texts.get("segment"), measure) in present:
                row.texts.setdefault(measure, "0")


def _table_of(
    rows: list[_Row], files: list[str], used: list[tuple[str, NamedCells]], source: TriangleSource
) -> InputTable:
    rows = sorted(rows, key=lambda row: (row.file_index, row.row_number))
    present = {"origin", used[0][1].axis, "paid", *(name for row in rows for name in row.texts)}
    order = ("origin", "segment", *VOLUMES, *READ_MEASURES, "development", "valuation")
    names = [name for name in order if name in present]
    return InputTable(
        "triangles",
        files,
        np.array([row.file_index for row in rows], np.int32),
        np.array([row.row_number for row in rows], np.int32),
        headers={name: str(source.columns.get(name) or name) for name in names},
        raw={
            name: pa.chunked_array([[row.texts.get(name, "") for row in rows]], pa.string())
            for name in names
        },
        inferred_by_file=[_inferred(file, used) for file in files],
    )


def _inferred(file: str, used: list[tuple[str, NamedCells]]) -> dict[str, str]:
    """What was found out about one file, for `reserving check` and the run's manifest."""
    own = [(measure, cells) for measure, cells in used if cells.grid.file == file]
    inferred = dict(own[0][1].grid.inferred) if own else {"format": "not read"}
    if len({cells.grid.sheet for _, cells in own}) > 1:
        del inferred["sheet"]
    # The key "layout" tells later steps, and the run's stored copy, that a blank is unknown.
    if not all(_omits_zeros(cells) for _, cells in used):
        inferred["layout"] = "wide"
    elif any(cells.is_wide for _, cells in used):
        inferred["blank increments"] = "zero"
    if any(cells.grid.is_transposed for _, cells in own):
        inferred["origins run"] = "across"
    if len({measure for measure, _ in used}) > 1:
        for measure in dict.fromkeys(measure for measure, _ in own):
            places = [cells.place for name, cells in own if name == measure]
            inferred[f"{measure} from"] = listed(dict.fromkeys(places)).replace("'", "")
    return inferred
