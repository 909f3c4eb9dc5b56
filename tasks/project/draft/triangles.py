"""Recognise supplied triangles among the files, and draft `[data.triangles]` for them.

Printed triangles are found by `tasks.ingest.triangles.layout`, as they are in a run. So the draft
names only what a run cannot find out by itself.
"""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from reserving_core.errors import InputError
from schemas.sections.triangle import TriangleSource
from schemas.triangle_inputs import TRIANGLES
from tasks.ingest.formats.grid import Grid, read_grids
from tasks.ingest.triangles import labels
from tasks.ingest.triangles.block_checks import unreadable_header
from tasks.ingest.triangles.layout import Block
from tasks.ingest.triangles.measure_choice import describe, measure_of
from tasks.ingest.triangles.measures import OUTSTANDING, READ_MEASURES, measure_named, words_of
from tasks.ingest.triangles.named_cells import NamedCells, blocks_of, read_named_cells
from tasks.ingest.triangles.reading import ROWS_PREVIEWED
from tasks.ingest.values.amounts import parse_amounts
from tasks.ingest.values.parsing import AmbiguousColumn
from tasks.project.draft.lines import (
    MARK,
    column_kinds,
    column_lines,
    convention_lines,
    path_line,
    setting_line,
    source_lines,
)
from tasks.project.draft.matching import match_headers
from tasks.project.draft.survey import Survey, survey_file
from tasks.text.wording import listed

# For each column of a long triangle: the words that surely mean it, then the words that may.
_WORDS = {
    "origin": (
        r"origin|(accident|acc|loss|underwriting) (year|quarter|month|period)|^[au]y$",
        r"^year$",
    ),
    "development": (r"\blag\b|^dev(elopment)?( period)?$", r"\bage\b|\bdev"),
    "valuation": (r"valuation|calendar", r"evaluat"),
    "paid": (r"paid", r"^(?!.*(incurred|reported)).*(cumulative|incremental|amount|value)"),
    "incurred": (r"incurred", r"reported (loss|amount)"),
    "reported_count": (r"count", r"number"),
}
# The words for the columns that may stand beside a printed triangle.
_BESIDE = {
    "segment": r"\b(segment|lob|line of business|class|product|portfolio)\b|^line$",
    "premium": r"\bprem|^[gn]?ep$",
    "exposure": r"exposure",
}
_CUMULATIVE_LINE = "# " + setting_line(
    "cumulative", True, "set true, or false if the cells are increments"
)


@dataclass(frozen=True)
class TriangleDraft:
    """The lines of `[data.triangles]`, and what they read."""

    lines: list[str]
    used: frozenset[tuple[Path, str | None]]
    """Each file and sheet that the lines read. A sheet of None stands for the whole file."""


def draft_triangles(paths: list[Path], folder: Path) -> TriangleDraft | None:
    """Draft the triangles among `paths`, if there are any, with paths relative to `folder`."""
    long: list[Survey] = []
    grids: dict[Grid, Path] = {}
    for path in paths:
        with suppress(InputError):  # The caller reports a file that nothing can read.
            long += filter(_is_long, survey_file(path))
        with suppress(InputError, OSError):
            grids |= dict.fromkeys(read_grids(path, path.name, _source(), ROWS_PREVIEWED), path)
    if long:
        return _draft_long(long, folder)
    blocks = {grid: blocks_of(grid, _source()) for grid in grids}
    printed = {grid: path for grid, path in grids.items() if blocks[grid]}
    if not printed and (error := next(filter(None, map(unreadable_header, grids)), None)):
        raise error
    if not printed:
        return None
    files = list(dict.fromkeys(printed.values()))
    lines = ["[data.triangles]", _path_line(files, folder), _CUMULATIVE_LINE]
    lines += _printed_lines([block for own in blocks.values() for block in own])
    # Another sheet of the same workbook may hold the premium, or a yield curve.
    sheet_counts = Counter(grids.values())
    used = {
        (path, grid.sheet if sheet_counts[path] > 1 else None) for grid, path in printed.items()
    }
    return TriangleDraft(lines, frozenset(used))


def _source(columns: dict[str, str] | None = None) -> TriangleSource:
    """Settings under which any layout can be looked at, before the user has given hers."""
    return TriangleSource(path="", cumulative=True, columns={**(columns or {})})


def _is_long(survey: Survey) -> bool:
    """Whether the file is a triangle with a row for each cell."""
    matched = set(match_headers(survey, TRIANGLES, _WORDS))
    has_developments = sum(map(bool, map(labels.read_development, survey.columns))) > 1
    has_amounts = "paid" in matched or ("incurred" in matched and len(matched) > 2)
    return "origin" in matched and has_amounts and not has_developments


def _draft_long(found: list[Survey], folder: Path) -> TriangleDraft:
    """Draft the first long table, and the others that have the same axes."""
    guesses = {survey: match_headers(survey, TRIANGLES, _WORDS) for survey in found}
    first = min(found, key=lambda survey: "paid" not in guesses[survey])
    surveys = [survey for survey in found if survey.has_layout_of(first)]
    lines = list(source_lines("triangles", surveys, folder))
    if "incurred" not in guesses[first] and (others := _other_measures(found, first)):
        surveys = list(dict.fromkeys([*surveys, *others]))
        files = list(dict.fromkeys(survey.path for survey in surveys))
        lines = ["[data.triangles]", _path_line(files, folder)]
        for survey in others:
            guesses[first] = guesses[survey] | guesses[first]
    lines += [
        _CUMULATIVE_LINE,
        '# first_origin = "2010"  # needed if the origins are plain numbers',
    ]
    lines += convention_lines(surveys, column_kinds(TRIANGLES, guesses[first]))
    lines += column_lines("triangles", TRIANGLES, first, guesses[first])
    return TriangleDraft(lines, frozenset((survey.path, survey.sheet) for survey in surveys))


def _other_measures(found: list[Survey], first: Survey) -> list[Survey]:
    """The long tables that differ from the first in their measure alone."""

    def measures_and_rest(survey: Survey) -> tuple[set[str | None], set[str]]:
        names = [*survey.columns, survey.sheet or survey.path.stem]
        rest = {header for header in survey.columns if not measure_named(header)}
        return set(map(measure_named, names)), rest

    measures, rest = measures_and_rest(first)
    return [
        survey
        for survey in found
        if measures_and_rest(survey)[1] == rest and measures_and_rest(survey)[0] != measures
    ]


def _path_line(files: list[Path], folder: Path) -> str:
    """The `path` setting, with a list if there are several files."""
    lines = [path_line([Survey(path, None, {}, {})], folder) for path in files]
    names = [line.removeprefix("path = ") for line in lines]
    return lines[0] if len(lines) == 1 else f"path = [{', '.join(names)}]"


def _printed_lines(blocks: list[Block]) -> Iterator[str]:
    """What was found in some printed triangles, and the settings that they call for."""
    origins = [block.origin(row) for block in blocks for row in block.rows]
    if any(labels.years_before_n(origin) is not None for origin in origins):
        yield "# " + setting_line("first_origin", "2016", "give the year of the oldest row, N-…")
    elif not any(map(labels.is_dated_origin, origins)):
        yield "# " + setting_line("first_origin", "2010", "name the period of the first origin")
    if labels.are_financial_years(origins):
        yield f"{MARK} the origins are financial years; add [triangles] with year_end_month"

    columns = _columns_beside(blocks[0])
    source = _source(columns).model_copy(update={"first_origin": 2000})
    try:
        grids = dict.fromkeys(block.grid for block in blocks)
        found = [cells for grid in grids for cells in read_named_cells(grid, source)]
    except InputError as error:
        yield f"{MARK} {error.message}"
    else:
        yield from _measure_lines(found, source)
        yield from _decimal_lines(found)
    if columns:
        yield "\n[data.triangles.columns]  # our name = the header in your file"
        for name, header in columns.items():
            yield setting_line(name, header, "guessed from its name")


def _decimal_lines(found: list[NamedCells]) -> Iterator[str]:
    amounts = [cell.amount for cells in found for cell in (*cells.cells, *cells.paid_to_date)]
    try:
        parse_amounts(pa.chunked_array([amounts], pa.string()), None)
    except AmbiguousColumn:
        yield "# " + setting_line("decimal", ".", 'the decimal mark is not clear; set "." or ","')


def _columns_beside(block: Block) -> dict[str, str]:
    """The headers that seem to mean segment, premium and exposure, unless they say just that."""
    others = [column for column in block.columns if column not in block.header]
    headings = [block.heading(column) for column in others if column != block.origin_column]
    return {
        name: heading
        for name, pattern in _BESIDE.items()
        for heading in reversed(headings)
        if name not in block.named and re.search(pattern, words_of(heading))
    }


def _measure_lines(found: list[NamedCells], source: TriangleSource) -> Iterator[str]:
    """Say which triangle is taken for which measure, and ask where that is not clear."""
    by_measure: dict[str, list[NamedCells]] = {}
    for cells in found:
        by_measure.setdefault(measure_of(cells, source), []).append(cells)
    for measure, lists in by_measure.items():
        places = listed(map(describe, lists))
        if measure not in (*READ_MEASURES, OUTSTANDING):
            yield f"{MARK} not read, because it holds {measure}: {places}"
        elif any(measure_named(name) for cells in lists for name in cells.names):
            yield f"# Read as {measure}: {places}"
        else:
            yield f"{MARK} nothing names the measure of {places}, so it is read as {measure}"
    paid = by_measure.get("paid", [])
    if not paid and not any(cells.paid_to_date for cells in found):
        yield f"{MARK} there is no paid triangle, which a reserve needs; add its file to path"
    keys = [{(cell.origin, cell.details.get("segment")) for cell in cells.cells} for cells in paid]
    if sum(map(len, keys)) > len(set().union(*keys)):
        first, second = paid[0].grid, paid[1].grid
        told_by = "title" if first is second else "sheet" if first.file == second.file else "file"
        doubt = "several triangles are paid; set this if they are segments to be added up"
        yield "# " + setting_line("segment_from", told_by, doubt)
