"""Make sure that a block's header can be trusted, and report whatever in it is not read.

A wrong header misplaces every cell under it. So it is an error about the file, and never a set of
invalid rows that quarantine could remove.
"""

import re
from collections.abc import Collection, Iterator
from itertools import pairwise

from reserving_core.errors import Finding, InputError
from tasks.ingest.formats.grid import Grid
from tasks.ingest.triangles import labels
from tasks.ingest.triangles.headers import is_header, usual_step
from tasks.ingest.triangles.layout import PRIOR, SUMMARY, Block
from tasks.text.wording import listed, quoted

HEADER_EXAMPLES = "0, 1, 2 or 12, 24, 36, or with calendar years or valuation dates"
_SUMMARY_HEADING = re.compile(
    r"total|\bsum\b|\bult|current|latest|to date|reserve|ibnr|liabilit|provision|outstanding"
    r"|discount|surplus|deficien|redundan|number of|^(one|two)[- ]year$|year end|ratio|cumulative",
    re.IGNORECASE,
)
_FEWEST_TO_SHOW_A_SHAPE = 3


def require_sound_header(block: Block, read: Collection[int], allow_gaps: bool) -> None:
    """Refuse a block whose header is damaged.

    Args:
        block: The block.
        read: The columns that are read for something other than cells.
        allow_gaps: Whether a development may have no column, as in a pivot table of increments.
    """
    for column in _unread_columns(block, read):
        if _belongs_to_triangle(block, column):
            raise _unread_development(block, column)
    _require_even_steps(block, allow_gaps)
    _require_no_extra_fields(block)
    _require_lags_to_start_together(block)
    if block.grid.is_transposed:
        for row in block.rows:
            if not labels.is_dated_origin(block.origin(row)) and not block.origin(row).isdigit():
                raise _damaged(
                    block,
                    f"{block.grid.name_row(row)} holds amounts, but its header "
                    f"{quoted(block.origin(row))} is not an origin. Write it like the other "
                    "origins, or head it Total if that is what it is.",
                )


def _damaged(block: Block, problem: str) -> InputError:
    message = f"The header of the triangle in {block.place}, cannot be used: {problem}"
    return InputError("ambiguous_column", message)


def _unread_development(block: Block, column: int) -> InputError:
    heading, first = block.heading(column), block.header[min(block.header)]
    found = f"its header {quoted(heading)} is not a development" if heading else "has no header"
    problem = f"{block.grid.name_column(column)} holds amounts of the triangle, but {found}."
    if column < min(block.header):
        problem += f" So the triangle starts at development {first.text}, after {quoted(heading)}."
    return _damaged(
        block,
        f"{problem} Without those amounts the reserve would be wrong. Head them like the other "
        f"developments, such as {quoted(block.heading(min(block.header)))}, or remove them if they "
        "are no part of the triangle.",
    )


def _rows_with_amounts(block: Block, column: int) -> set[int]:
    return {row for row in block.rows if labels.is_nonzero_amount(block.grid.rows[row][column])}


def _unread_columns(block: Block, read: Collection[int]) -> list[int]:
    """The columns that hold amounts and are not read. Line numbers are not amounts."""
    used = {*block.header, block.origin_column, *block.other_measures, *read}
    return [
        column
        for column in block.columns
        if column not in used
        and _rows_with_amounts(block, column)
        and (block.heading(column) or column > block.origin_column)
    ]


def _belongs_to_triangle(block: Block, column: int) -> bool:
    """Whether an unread column stands among the developments, or continues their shape."""
    if _SUMMARY_HEADING.search(block.heading(column)):
        return False
    first, last = min(block.header), max(block.header)
    if first < column < last:
        return True
    rows = _rows_with_amounts(block, column)
    is_before = column < first
    between = range(column + 1, first) if is_before else range(last + 1, column)
    if column < block.origin_column or any(_rows_with_amounts(block, other) for other in between):
        return False
    neighbour = first if is_before else last
    has_only_cell_of_an_origin = any(not block.filled(row) for row in rows)
    is_at_early_end = neighbour == block.columns_in_order[0]
    if block.axis == "valuation" and not is_at_early_end:
        return has_only_cell_of_an_origin
    if block.axis == "development" and is_at_early_end:
        value, step = block.header[neighbour].value, usual_step(block.header)
        leaves_room = value > step or value == step == 1
        return leaves_room and (has_only_cell_of_an_origin or value == 2 * step)
    # The column at the narrow end of a triangle has fewer origins than its neighbour.
    return len(rows) < len(_rows_with_amounts(block, neighbour))


def _require_even_steps(block: Block, allow_gaps: bool) -> None:
    columns = list(block.header)
    direction = 1 if block.columns_in_order[0] < block.columns_in_order[-1] else -1
    step = usual_step(block.header) * direction
    for left, right in pairwise(columns):
        change = block.header[right].value - block.header[left].value
        if step and (change == step or (allow_gaps and change * step > 0 and change % step == 0)):
            continue
        raise _damaged(
            block,
            f"{quoted(block.heading(left))} is followed by {quoted(block.heading(right))} in cell "
            f"{block.grid.name_cell(block.header_row, right)}, so the developments are not evenly "
            "spaced. Correct that header, or add the development that is missing.",
        )


def _require_no_extra_fields(block: Block) -> None:
    """In a text file, a row that is longer than the header has its cells out of place."""
    counts = block.grid.field_counts
    if not counts:
        return
    width = max(counts[row] for row in block.title_rows)
    for row in block.rows:
        if any(block.grid.rows[row][width:]):
            raise _damaged(
                block,
                f"row {row + 1} has {counts[row]} fields, but the header has {width}. Add the "
                "header that is missing, or put quotes around amounts that hold the separator.",
            )


def _require_lags_to_start_together(block: Block) -> None:
    """Refuse lags over amounts that each start later and end together, as calendar periods do."""
    filled = [lags for row in block.rows if (lags := block.filled(row))]
    if block.axis != "development" or len(filled) < _FEWEST_TO_SHOW_A_SHAPE:
        return
    starts, ends = {lags[0] for lags in filled}, {lags[-1] for lags in filled}
    if len(ends) == 1 and len(starts) >= max(_FEWEST_TO_SHOW_A_SHAPE, len(block.header) - 1):
        raise _damaged(
            block,
            "it numbers the developments, but the origins start at different places and all end "
            "at the last, as they do under calendar periods. Read as lags, the amounts would give "
            "a wrong reserve. Head them with their calendar years or valuation dates.",
        )


def unread_findings(block: Block, read: Collection[int]) -> Iterator[Finding]:
    """Report the columns and rows of a block that hold amounts and are left out."""
    grid = block.grid
    unread: list[str] = []
    summaries: list[str] = []
    for column in _unread_columns(block, read):
        heading = block.heading(column)
        names = summaries if _SUMMARY_HEADING.search(heading) else unread
        names.append(f"{grid.name_column(column)} ({quoted(heading)})")
    if unread:
        message = (
            f"In {grid.place}, these hold amounts but are not read as developments: "
            f"{listed(unread, 12)}. If one belongs to the triangle, the reserve is probably too "
            "low. In that case, head it like the other developments."
        )
        yield Finding("warning", "unread_column", message)

    for row in (row for row, kind in block.kinds.items() if kind == PRIOR and block.filled(row)):
        message = (
            f"In {grid.place}, {grid.name_row(row)} ({quoted(block.origin(row))}) combines origins "
            "of different ages, so it is set aside. The paid total and the reserve leave those "
            "origins out. If they still have open claims, add their reserve separately, or give "
            "each of them its own place in the triangle."
        )
        yield Finding("warning", "prior_origins", message)

    summaries += [
        f"{grid.name_row(row)} ({quoted(block.origin(row) or 'total')})"
        for row, kind in block.kinds.items()
        if kind == SUMMARY
    ]
    if summaries:
        message = f"In {grid.place}, summaries were skipped: {listed(summaries, 12)}."
        yield Finding("note", "skipped_rows", message)

    last = block.columns_in_order[-1]
    if block.header[last].and_later and _rows_with_amounts(block, last):
        message = (
            f"In {grid.place}, {quoted(block.heading(last))} is read as development "
            f"{block.header[last].text}. If it also holds later payments, the last factor "
            "includes them, and a tail factor would count them again."
        )
        yield Finding("note", "open_last_development", message)


def amounts_outside(blocks: list[Block]) -> Iterator[Finding]:
    """Report the rows of a grid that hold several amounts and belong to none of its blocks."""
    grid = blocks[0].grid
    inside = {row for block in blocks for row in block.kinds}
    inside |= {row for block in blocks for row in block.title_rows if row >= block.header_row - 1}
    outside = [
        grid.name_row(row)
        for row, cells in enumerate(grid.rows)
        if row not in inside
        and sum(map(labels.is_nonzero_amount, cells)) > 2
        and not is_header(cells)
    ]
    if outside:
        message = (
            f"In {grid.place}, the amounts in {listed(outside, 3)} have no header of developments "
            "with origins beside it, and are not read. If they are claims to be reserved, the "
            f"reserve is too low: head them with {HEADER_EXAMPLES}."
        )
        yield Finding("warning", "unread_amounts", message)


def unreadable_header(grid: Grid) -> InputError | None:
    """The error for a grid with no block, if it has the origins and the shape of a triangle."""
    for view in (grid, grid.transposed()):
        rows = [
            (row, cells)
            for row, cells in enumerate(view.rows)
            if labels.is_dated_origin(next(filter(None, cells), ""))
        ]
        origins = {next(filter(None, cells)) for _, cells in rows}
        lengths = {sum(map(labels.is_nonzero_amount, cells)) for _, cells in rows}
        if min(len(origins), len(lengths)) >= _FEWEST_TO_SHOW_A_SHAPE and len(origins) == len(rows):
            above = [cell for cell in view.rows[rows[0][0] - 1][1:] if cell] if rows[0][0] else []
            found = f"headers {listed(map(quoted, above), 4)} are not understood as developments"
            return InputError(
                "missing_column",
                f"{grid.place} looks like a triangle, but its "
                f"{found if above else 'developments have no header'}. Head the developments "
                f"with {HEADER_EXAMPLES}.",
            )
    return None
