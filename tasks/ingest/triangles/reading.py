"""Read the files of `[data.triangles]` into one long table."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath

import pyarrow.compute as pc

from reserving_core.errors import Finding, InputError
from schemas.inputs import INPUTS
from schemas.sections.triangle import TriangleSource
from schemas.sources import Source
from tasks.ingest.formats.grid import Grid, read_grids
from tasks.ingest.formats.raw_table import NO_STORED_RESULT
from tasks.ingest.formats.text import ASSUMED_CODE_PAGE
from tasks.ingest.formats.workbook import sheet_names
from tasks.ingest.tables.input_files import InputFile, is_workbook
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import StatedTotal, stack_files
from tasks.ingest.triangles.block_checks import HEADER_EXAMPLES, unreadable_header
from tasks.ingest.triangles.joining import join_cells
from tasks.ingest.triangles.measure_choice import (
    contradicted_setting,
    measure_of,
    paid_in_name_only,
)
from tasks.ingest.triangles.measures import OUTSTANDING, READ_MEASURES, measure_named, words_of
from tasks.ingest.triangles.named_cells import NamedCells, blocks_of, read_named_cells
from tasks.ingest.values.parsing import as_text, trim_column
from tasks.text.wording import listed, quoted

ROWS_PREVIEWED = 500
"""A file that has no triangle in this many rows is taken to have none."""
_LARGE_FILE_BYTES = 2**18
_NOT_A_PLAIN_LONG_TABLE = ("missing_column", "ambiguous_sheet", "repeated_column")
_MEASURE_HEADERS = {"measure", "metric", "type", "basis", "kind", "variable", "item", "triangle"}


def stack_triangles(
    source: TriangleSource, files: list[InputFile], all_sources: list[Source]
) -> tuple[InputTable, list[StatedTotal]]:
    """Read a long table with a column for each measure, or else find the layout of the cells.

    `all_sources` are those of every table, since another may read a sheet of the same workbook.
    """
    try:
        table, totals = stack_files("triangles", INPUTS["triangles"], source, files)
    except InputError as error:
        if error.code not in _NOT_A_PLAIN_LONG_TABLE:
            raise
        found, findings = _find_cells(source, files, all_sources, error)
        if not any(cells.is_wide for cells in found) and not _explains_long_table(found, source):
            raise
        return _joined(found, findings, files, source), []
    if _may_hold_other_measures(table, source, files):
        found, findings = _find_cells(source, files, all_sources, None)
        if len({measure_of(cells, source) for cells in found} & {*READ_MEASURES, OUTSTANDING}) > 1:
            return _joined(found, findings, files, source), []
    if source.blank_increments == "zero" and not source.cumulative:
        _write_blanks_as_zero(table)
    place = f"{listed(table.files, 2)}, column {quoted(table.headers['paid'])},"
    if measure_named(table.headers["paid"]) == "incurred":
        table.findings += paid_in_name_only([table.headers["paid"]], place)
    for header in (table.headers[name] for name in READ_MEASURES if name in table.raw):
        table.findings += contradicted_setting([header], listed(table.files, 2), source.cumulative)
    return table, totals


def _explains_long_table(found: list[NamedCells], source: TriangleSource) -> bool:
    """Whether long tables lack a column of paid because of their measures, and not by a slip."""
    measures = {measure_of(cells, source) for cells in found}
    if len(measures) > 1 or source.segment_from or any(cells.shared_header for cells in found):
        return True
    header = [cell for row in found[0].grid.rows[: found[0].cells[0].row] for cell in row]
    has_paid = "paid" in source.columns or "paid" in map(measure_named, header)
    return measures == {"incurred"} and not has_paid


def _may_hold_other_measures(
    table: InputTable, source: TriangleSource, files: list[InputFile]
) -> bool:
    """Whether a long table with no incurred may have other measures by row, sheet or file."""
    unread_words = {word for header in table.unread_headers for word in words_of(header).split()}
    sheets = [
        sheet
        for file in files
        if not source.sheet and is_workbook(file.content.path)
        for sheet in sheet_names(file.content.path, file.name)
    ]
    names_other = bool(set(map(measure_named, [*sheets, *table.files])) - {"paid", None})
    return "incurred" not in table.raw and (names_other or bool(unread_words & _MEASURE_HEADERS))


def _find_cells(
    source: TriangleSource,
    files: list[InputFile],
    all_sources: list[Source],
    long_error: InputError | None,
) -> tuple[list[NamedCells], list[Finding]]:
    """The triangles of every file and sheet. `long_error` says why they are no plain long table."""
    found: list[NamedCells] = []
    findings: list[Finding] = []
    for file in files:
        if long_error and not _may_hold_triangle(file, source):
            raise long_error
        grids = read_grids(file.content.path, file.name, source)
        with _blaming_uncalculated_formulas(grids):
            by_grid = {grid: read_named_cells(grid, source) for grid in grids}
            if long_error and not any(by_grid.values()):
                raise next(filter(None, map(unreadable_header, grids)), long_error)
        found += [cells for own in by_grid.values() for cells in own]
        findings += [
            _unread_sheet(grid)
            for grid, own in by_grid.items()
            if not own and not _is_named_by(all_sources, grid)
        ]
        if any(grid.inferred.get("encoding") == ASSUMED_CODE_PAGE for grid in grids):
            message = (
                f"{file.name} is not UTF-8, so it is read as Western European text (cp1252). If "
                "names look wrong, set data.triangles.encoding."
            )
            findings.append(Finding("note", "assumed_encoding", message))
    return found, findings


def _may_hold_triangle(file: InputFile, source: TriangleSource) -> bool:
    """Look at the top of a large file first, since a search of all its cells would be slow."""
    if file.content.path.stat().st_size < _LARGE_FILE_BYTES:
        return True
    tops = read_grids(file.content.path, file.name, source, ROWS_PREVIEWED)
    return any(blocks_of(top, source) or read_named_cells(top, source) for top in tops)


@contextmanager
def _blaming_uncalculated_formulas(grids: list[Grid]) -> Iterator[None]:
    """A header such as =B1+12 that was never calculated is the cause of any error about layout."""
    try:
        yield
    except InputError:
        for grid in grids:
            if any(NO_STORED_RESULT in cells for cells in grid.rows):
                raise InputError(
                    "uncalculated_formulas",
                    f"{grid.place} has formulas with no stored result, so its triangle cannot be "
                    "read. Open it in Excel, press Ctrl+Alt+F9 to calculate it, and save it.",
                ) from None
        raise


def _write_blanks_as_zero(table: InputTable) -> None:
    """Put 0 in the empty cells of a long table's measures, except those that have no amounts."""
    for measure in (name for name in READ_MEASURES if name in table.raw):
        texts = as_text(table.raw[measure], numeric=True)
        is_empty = pc.equal(trim_column(texts), "")
        if not pc.all(is_empty).as_py():
            table.raw[measure] = pc.if_else(is_empty, "0", texts)


def _joined(
    found: list[NamedCells], findings: list[Finding], files: list[InputFile], source: TriangleSource
) -> InputTable:
    table = join_cells(found, [file.name for file in files], source)
    table.findings += findings
    return table


def _is_named_by(sources: list[Source], grid: Grid) -> bool:
    """Whether the settings of some table name this sheet of this workbook."""
    return any(
        PurePath(grid.file).match(PurePath(path).name or "*")
        for source in sources
        if source.sheet and source.sheet == grid.sheet
        for path in source.paths
    )


def _unread_sheet(grid: Grid) -> Finding:
    message = f"No triangle was found in {grid.place}."
    is_suspect = unreadable_header(grid) or measure_named(grid.sheet or "") in ("paid", "incurred")
    if is_suspect:
        message += (
            " If it holds one, the reserve is calculated without it. In that case, head its "
            f"developments with {HEADER_EXAMPLES}."
        )
    return Finding(Finding.level_for(is_suspect), "unread_triangle", message)
