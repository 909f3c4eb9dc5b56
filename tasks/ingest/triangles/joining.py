"""Decide what each list of cells measures, and join the lists into one long table.

The result is the `InputTable` that a long file with a column for each measure would have given.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from reserving_core.errors import Finding, InputError
from reserving_core.triangles.supplied import VOLUMES
from schemas.triangle_settings import TriangleSource
from tasks.ingest.formats.header import normalise
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import reject_spreadsheet_errors
from tasks.ingest.triangles import labels, measures
from tasks.ingest.triangles.measures import READ_MEASURES
from tasks.ingest.triangles.named_cells import Cell, NamedCells
from tasks.ingest.values.amounts import parse_amounts
from tasks.text.wording import listed, quoted

_IN_THOUSANDS = re.compile(r"thousands?|millions?|(?<![\d,.])000s?\b|[$€£] ?[mk]\b", re.IGNORECASE)


@dataclass(eq=False)
class _Row:
    """One row of the long table."""

    file_index: int
    row_number: int
    texts: dict[str, str]
    """By standard name."""
    sources: dict[str, NamedCells]
    """Where each of its measures came from."""


def chosen_names(source: TriangleSource) -> dict[str, str]:
    """The words by which the setting `columns` picks the triangle of a measure."""
    return {name: str(source.columns[name]) for name in READ_MEASURES if name in source.columns}


def measure_of(found: NamedCells, source: TriangleSource) -> str:
    """What some cells measure. If nothing names them they are paid, unless paid is beside them."""
    chosen = chosen_names(source)
    if found.shared_header:
        header = normalise(found.shared_header)
        chosen = {measure: name for measure, name in chosen.items() if normalise(name) != header}
        return measures.choose_measure(found.titles, chosen) or measures.UNKNOWN
    if found.paid_to_date and not measures.choose_measure(found.titles, chosen):
        return "incurred"
    return measures.choose_measure(found.names, chosen) or "paid"


def describe(found: NamedCells) -> str:
    """Name some cells in a message, by their place and by the words that tell their measure."""
    name = next(filter(measures.measure_named, found.names), None)
    name = found.titles[0] if found.shared_header else name
    return f"{found.place} ({quoted(name)})" if name and name != found.grid.sheet else found.place


def join_cells(found: list[NamedCells], files: list[str], source: TriangleSource) -> InputTable:
    """One unparsed row for each cell, with a column for each measure that was found."""
    by_measure, findings = _sort_by_measure(found, source)
    used = [(measure, cells) for measure in READ_MEASURES for cells in by_measure.get(measure, [])]
    _require_same_columns(by_measure["paid"], [cells for _, cells in used])
    rows: list[_Row] = []
    by_key: dict[tuple[str | None, str, str], _Row] = {}
    paid_sheets = {(cells.grid.file, cells.grid.sheet) for cells in by_measure["paid"]}
    for measure, cells in used:
        # An invalid row is named by its file and the row of its paid cell, which would mislead
        # here.
        if measure != "paid" or len(paid_sheets) > len(files):
            _require_amounts(cells)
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
    if not source.cumulative and all(_omits_zeros(cells) for _, cells in used):
        _fill_omitted_increments(rows)
    table = _table_of(rows, files, used, source)
    reject_spreadsheet_errors(table)
    table.findings = [*findings, *(finding for _, cells in used for finding in cells.findings)]
    table.findings += _unit_note([cells for _, cells in used])
    return table


def _sort_by_measure(
    found: list[NamedCells], source: TriangleSource
) -> tuple[dict[str, list[NamedCells]], list[Finding]]:
    """The lists of each measure, among which there is one of paid, and what to say about them."""
    by_measure: dict[str, list[NamedCells]] = {}
    for cells in found:
        by_measure.setdefault(measure_of(cells, source), []).append(cells)
    findings = []
    incurred = by_measure.get("incurred", [])
    if "paid" not in by_measure and any(cells.paid_to_date for cells in incurred):
        by_measure["paid"] = [_latest_paid(cells) for cells in incurred]
    if "paid" not in by_measure and by_measure.keys() in ({"reported_count"}, {measures.RATIOS}):
        by_measure = {"paid": found}
    if "paid" not in by_measure:
        raise _no_paid(found, by_measure, source)

    for measure, lists in by_measure.items():
        if measure not in READ_MEASURES:
            findings.append(_set_aside(measure, lists))
    for cells in by_measure["paid"]:
        findings += paid_in_name_only(cells.names, cells.place)
    findings += [_ultimates(cells) for cells in incurred if measures.includes_ibnr(cells.titles)]
    for measure, name in chosen_names(source).items():
        if name and measure not in by_measure:
            message = (
                f"data.triangles.columns.{measure} is {quoted(name)}, but no triangle has that in "
                f"its title, sheet or file name, so no {measure} triangle is read and the methods "
                "that need one give no reserve. Correct the setting, or remove it."
            )
            findings.append(Finding("warning", "unread_triangle", message))
    return by_measure, findings


def _latest_paid(estimates: NamedCells) -> NamedCells:
    message = (
        f"{estimates.place} gives payments only to date, and they are read as the latest diagonal "
        "of paid. Methods that project paid give no reserve from that. Use incurred_chain_ladder, "
        "or add the paid triangle."
    )
    return NamedCells(
        estimates.grid,
        estimates.place,
        ["paid to date"],
        estimates.axis,
        is_wide=True,
        cells=estimates.paid_to_date,
        findings=[Finding("warning", "paid_diagonal_only", message)],
    )


def _no_paid(
    found: list[NamedCells], by_measure: dict[str, list[NamedCells]], source: TriangleSource
) -> InputError:
    places = listed(map(describe, found))
    if "paid" in source.columns:
        return InputError(
            "missing_column",
            f"data.triangles.columns.paid is {quoted(source.columns['paid'])}, but no column, "
            f"title, sheet or file has that name. The triangles are in {places}. Correct the "
            "setting, or remove it.",
        )
    first = by_measure.get("incurred", found)[0]
    name = next(filter(measures.measure_named, first.names), first.names[0])
    sheet = ", or remove the setting sheet so that every sheet is read" if source.sheet else ""
    return InputError(
        "missing_column",
        f"There is no paid triangle, only {listed(by_measure)}: {places}. The reserve is the "
        "ultimate cost less what has been paid, so paid is needed too. Incurred alone gives only "
        "IBNR, without the case reserves. Add paid as a column, a sheet, or another file in "
        f"data.triangles.path{sheet}. If these amounts are in fact payments, or you want IBNR "
        f'alone, set columns = {{ paid = "{name}" }} in [data.triangles].',
    )


def paid_in_name_only(names: list[str], place: str) -> Iterator[Finding]:
    """Warn if amounts that are read as paid are called something else."""
    name = next(filter(measures.measure_named, names), "paid")
    measure = measures.measure_named(name)
    if measure == "paid":
        return
    effect = "the result is no reserve"
    if measure == "incurred":
        effect = "the figure shown as the reserve is IBNR alone, and lacks the case reserves"
    message = (
        f"The amounts in {place} are read as paid, but are called {quoted(name)}. If they are not "
        f"payments, {effect}, and its cash flows and capital are wrong. For the whole reserve, "
        "supply the paid triangle, and name that in data.triangles.columns.paid."
    )
    yield Finding("warning", "not_paid", message)


def _set_aside(measure: str, lists: list[NamedCells]) -> Finding:
    reason = {
        measures.NOT_CHOSEN: "data.triangles.columns picks others",
        measures.OUTSTANDING: "they hold reserves. For incurred, add case reserves to paid and "
        "title the sum Incurred",
    }.get(measure, f"they hold {measure}")
    message = (
        f"These triangles are not read: {listed(map(describe, lists))}. They add nothing to the "
        f"reserve, because {reason}."
    )
    return Finding(Finding.level_for(measure != measures.NOT_CHOSEN), "unread_triangle", message)


def _ultimates(cells: NamedCells) -> Finding:
    message = (
        f"{describe(cells)} is read as incurred, but seems to hold estimates of ultimate cost, "
        "which include IBNR. The case reserves shown are then all the reserves held, and "
        "incurred_chain_ladder projects how the estimates were revised. For case reserves alone, "
        "supply paid plus case reserves."
    )
    return Finding("warning", "incurred_includes_ibnr", message)


def _unit_note(used: list[NamedCells]) -> Iterator[Finding]:
    titles = {title: None for cells in used for title in cells.titles}
    if scaled := list(filter(_IN_THOUSANDS.search, titles)):
        message = (
            f"The triangle is titled {listed(map(quoted, scaled), 3)}. Amounts are not scaled, so "
            "the reserve is in the same unit. Give premium and every other amount in that unit too."
        )
        yield Finding("note", "triangle_unit", message)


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
    if labels.is_total(segment):
        message = (
            f"{cells.place} is reserved as a segment, {quoted(segment)}. If it is the sum of the "
            "others, the total reserve counts them twice. List it in data.exclude_segments."
        )
        cells.findings.append(Finding("warning", "total_as_segment", message))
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
        f"Incurred in the {told_by} name of each. If they are segments to be added up, set "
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
