"""Find the triangles in a grid of cells. `reserving init`, `check` and a run all start here.

A *block* is one triangle as it is printed: a header of evenly spaced developments, a column of
origins to its left, and the amounts between them. Blocks may stand under or beside each other.

1. Look down the grid for a row of developments with origins under it.
2. If several such rows stand together, as column numbers and years do in Schedule P, take the one
   that fits the amounts best.
3. Sort the rows under it into origins, a "Prior" row, summaries and captions, up to the next
header.
4. Do the same with the grid transposed, and keep whichever reading fits better.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

from tasks.ingest.formats.grid import Grid
from tasks.ingest.formats.header import normalise
from tasks.ingest.triangles import labels
from tasks.ingest.triangles.headers import Header, is_header, read_headers, usual_step
from tasks.ingest.triangles.measures import measure_named

NamedColumns: TypeAlias = Mapping[str, list[str]]
"""The headers of the columns that describe a whole origin, by standard name."""

PRIOR, SUMMARY, CAPTION, ORIGIN = "prior", "summary", "caption", "origin"
_MOST_HEADER_ROWS = 8
"""The first origin must come within this many rows of the header."""
_GOOD_FIT = 0.9


@dataclass(eq=False)
class Block:
    """One triangle in a grid. Rows and columns are those of the grid, which may be transposed."""

    grid: Grid
    header_row: int
    header: Header
    origin_column: int
    columns: range
    """The block's share of the grid's width, which is all of it unless blocks stand side by side.
    """
    title_rows: range
    """The rows from the end of the block above to the end of this one's header."""
    named: dict[str, list[int]]
    """The positions of the columns segment, premium and exposure, where the block has them."""
    measure_label: str = ""
    """The label under each development, if the columns of several measures alternate."""
    other_measures: tuple[int, ...] = ()
    """The columns of those other measures."""
    kinds: dict[int, str] = field(default_factory=dict)
    """What each filled row under the header is: `ORIGIN`, `PRIOR`, `SUMMARY` or `CAPTION`."""

    @property
    def place(self) -> str:
        """What messages call the block: "book.xlsx, sheet 'Paid', at B3"."""
        return f"{self.grid.place}, at {self.grid.name_cell(self.header_row, min(self.header))}"

    @property
    def axis(self) -> str:
        return next(iter(self.header.values())).axis

    @cached_property
    def rows(self) -> list[int]:
        """The rows that each hold an origin."""
        return [row for row, kind in self.kinds.items() if kind == ORIGIN]

    @cached_property
    def columns_in_order(self) -> list[int]:
        """The columns of cells, from the earliest development to the latest."""
        return sorted(self.header, key=lambda column: self.header[column].value)

    def origin(self, row: int) -> str:
        return self.grid.rows[row][self.origin_column]

    def heading(self, column: int) -> str:
        """The words in the header above a column, which may be spread over several rows."""
        rows = [row for row in self.title_rows if row >= self.header_row - 1]
        cells = {row: self.grid.rows[row][column] for row in rows}
        return cells[self.header_row] or " ".join(filter(None, cells.values()))

    def filled(self, row: int) -> list[int]:
        """Which developments of a row hold an amount other than zero, counted from the earliest."""
        cells = [self.grid.rows[row][column] for column in self.columns_in_order]
        return [lag for lag, cell in enumerate(cells) if labels.is_nonzero_amount(cell)]


def find_blocks(grid: Grid, named: NamedColumns, has_first_origin: bool) -> list[Block]:
    """The triangles of a grid, whether their origins run down or across."""

    def fit(blocks: list[Block]) -> float:
        return max((_fit(block, has_first_origin) for block in blocks), default=-1)

    origins_down = list(_scan(grid, named))
    if fit(origins_down) == 1:
        return origins_down
    origins_across = list(filter(_has_clear_origins, _scan(grid.transposed(), named)))
    return origins_across if fit(origins_across) > fit(origins_down) else origins_down


def _has_clear_origins(block: Block) -> bool:
    """Whether most origins are periods or small numbers, and so not headers that were misread."""
    origins = [block.origin(row) for row in block.rows]
    clear = [
        text for text in origins if labels.is_dated_origin(text) or re.fullmatch(r"\d{1,3}", text)
    ]
    return 2 * len(clear) > len(origins)


def _fit(block: Block, has_first_origin: bool = True) -> float:
    """How well a reading explains the amounts, from 0 to 1."""
    filled = {row: lags for row in block.rows if (lags := block.filled(row))}
    is_dated = 2 * sum(labels.is_dated_origin(block.origin(row)) for row in block.rows) >= len(
        block.rows
    )
    if block.axis == "development":
        return 1 if is_dated else 0.5
    if not is_dated:
        # Under calendar periods, every origin runs to the last column.
        ends = [lags[-1] for lags in filled.values()]
        is_flush = ends.count(max(ends, default=0)) > len(ends) / 2
        return 1 if is_flush and has_first_origin and not block.grid.is_transposed else 0.25
    months = [block.header[column].value for column in block.columns_in_order]
    follows_origin = [
        months[lag] >= origin.month
        for row, lags in filled.items()
        if (origin := labels.read_calendar_label(block.origin(row)))
        for lag in lags
    ]
    share = sum(follows_origin) / len(follows_origin) if follows_origin else 1
    return 1 if share >= _GOOD_FIT else share


def _scan(grid: Grid, named: NamedColumns) -> Iterator[Block]:
    """The blocks whose origins run down the grid, from top to bottom and from left to right."""
    row = top = 0
    while row < len(grid.rows):
        blocks = _blocks_at(grid, row, top, named)
        yield from blocks
        if blocks:
            top = 1 + max(
                below for block in blocks for below, kind in block.kinds.items() if kind != CAPTION
            )
        row = max(row + 1, top)


def _blocks_at(grid: Grid, row: int, top: int, named: NamedColumns) -> list[Block]:
    """The blocks whose header starts in this row. Their titles start in the row `top`."""
    headers = read_headers(grid.rows[row])
    if not headers or _is_row_of_amounts(grid, row, min(headers[0])):
        return []
    body = _first_origin_row(grid, row, min(headers[0]), named)
    if body is None:
        return []
    header_rows = [
        above for above in range(row, body) if above == row or is_header(grid.rows[above])
    ]
    title_rows = range(top, header_rows[-1] + 1)
    readings = [list(_side_by_side(grid, above, title_rows, named)) for above in header_rows]
    return max(filter(None, readings), key=_preference, default=[])


def _first_origin_row(grid: Grid, row: int, first_column: int, named: NamedColumns) -> int | None:
    """The first row under a header that has an origin or "Prior", if one comes soon enough."""
    below = grid.rows[row + 1 : row + 1 + _MOST_HEADER_ROWS]
    own = _find_named(grid, range(row, row + 1), range(len(grid.rows[row])), named)
    columns = own.get("origin") or _origin_columns(below, list(range(first_column)), True)
    for body, cells in enumerate(below, start=row + 1):
        if any(
            labels.is_origin(cells[column]) or labels.is_prior(cells[column]) for column in columns
        ):
            return body
    return None


def _preference(blocks: list[Block]) -> tuple[float, bool, int, int]:
    """Column numbers look like lags, so periods and ages in months are preferred to them."""
    first = blocks[0]
    return _fit(first), first.axis == "valuation", usual_step(first.header), first.header_row


def _is_row_of_amounts(grid: Grid, row: int, first_column: int) -> bool:
    """Whether a row starts with an origin and has a header above it, so that it is none itself."""
    has_origin = any(map(labels.is_origin, grid.rows[row][:first_column]))
    return has_origin and any(sum(map(bool, above)) > 2 for above in grid.rows[:row])


def _side_by_side(
    grid: Grid, header_row: int, title_rows: range, named: NamedColumns
) -> Iterator[Block]:
    """A block for each run of developments in a row. One without origins shares its neighbour's."""
    width = len(grid.rows[header_row])
    # If the origins are named and stand further right, the first column may hold amounts.
    origin = _find_named(grid, range(header_row, header_row + 1), range(width), named).get("origin")
    headers = read_headers(grid.rows[header_row], start=0 if origin and origin[0] else 1)
    starts = [0, *(max(header) + 1 for header in headers[:-1])]
    heading_rows = range(max(title_rows.start, header_row - 1), title_rows.stop)
    below = grid.rows[title_rows.stop : title_rows.stop + _MOST_HEADER_ROWS]
    origin_column = None
    positions: dict[str, list[int]] = {}
    for start, header in zip(starts, headers, strict=False):
        stop = width if header is headers[-1] else max(header) + 1
        own = _find_named(grid, heading_rows, range(start, stop), named)
        taken = {column for columns in own.values() for column in columns}
        free = [column for column in range(start, min(header)) if column not in taken]
        # Beside another block, only dated origins can be told from that block's totals.
        found = own.pop("origin", None) or _origin_columns(below, free, allow_numbers=not start)
        origin_column = found[0] if found else origin_column
        if origin_column is None:
            return
        positions = own if found else positions | own
        block = Block(
            grid, header_row, header, origin_column, range(start, stop), title_rows, positions
        )
        block.kinds = _sort_rows(block)
        if block.rows:
            yield from _alternating_measures(block) or [block]


def _alternating_measures(block: Block) -> list[Block]:
    """A block for each measure, if each development has a column for each, as in a pivot table."""
    first, second, *_ = block.header
    below = block.grid.rows[block.header_row + 1]
    names = below[first:second]
    if len(names) < 2 or not all(map(measure_named, names)):
        return []
    if any(below[column : column + len(names)] != names for column in block.header):
        return []
    columns = tuple(column + offset for column in block.header for offset in range(len(names)))
    return [
        replace(
            block,
            header={column + offset: label for column, label in block.header.items()},
            measure_label=name,
            other_measures=columns,
        )
        for offset, name in enumerate(names)
    ]


def _find_named(
    grid: Grid, rows: range, columns: range, named: NamedColumns
) -> dict[str, list[int]]:
    """The positions of the named columns whose headers are all in these rows and columns."""
    position = {
        normalise(grid.rows[row][column]): column for row in rows for column in reversed(columns)
    }
    return {
        name: [position[normalise(header)] for header in headers]
        for name, headers in named.items()
        if headers and all(normalise(header) in position for header in headers)
    }


def _origin_columns(rows: list[list[str]], columns: list[int], allow_numbers: bool) -> list[int]:
    """Those of the columns that hold periods. Failing that, those that hold plain numbers."""

    def count(test: Callable[[str], bool], column: int) -> int:
        return len({row[column] for row in rows if test(row[column])})

    numbered = {column: count(labels.is_origin, column) for column in columns}
    # A date in a title, or one amount that looks like a year, makes no column of origins.
    most = max(numbered.values(), default=0)
    periods = {column: count(labels.is_dated_origin, column) for column in columns}
    fewest = min(most, max(2, max(periods.values(), default=0) // 2 + 1))
    dated = [
        column
        for column in columns
        if periods[column] >= max(fewest, 1) and 2 * periods[column] > numbered[column]
    ]
    if dated or not allow_numbers:
        return dated
    return [column for column in columns if 2 * numbered[column] > most]


def _sort_rows(block: Block) -> dict[int, str]:
    """Say what each row under a header is, down to the next header."""
    kinds: dict[int, str] = {}
    unlabelled: list[int] = []
    has_started = False
    for row in range(block.title_rows.stop, len(block.grid.rows)):
        cells = block.grid.rows[row]
        kind = _kind_of_row(block, cells)
        if has_started and kind not in (ORIGIN, PRIOR) and _is_another_header(block, cells, kind):
            break
        if kind is None:
            unlabelled.append(row)
        if any(cells):
            kinds[row] = kind or ORIGIN
        has_started |= kind == ORIGIN
    if not has_started:
        return {}
    origins = [row for row in kinds if kinds[row] == ORIGIN and row not in unlabelled]
    return kinds | {row: _kind_of_unlabelled(block, row, origins) for row in unlabelled}


def _kind_of_unlabelled(block: Block, row: int, origins: list[int]) -> str:
    """What a row of amounts is whose label is no origin. If in doubt, it is a mistyped origin."""
    label, rows = block.origin(row), block.grid.rows
    if not origins:
        return ORIGIN
    if not label:
        first = block.columns_in_order[0]
        above = sum(labels.rough_value(rows[origin][first]) for origin in origins)
        is_sum = row > origins[-1] and 0 < above == labels.rough_value(rows[row][first])
        return SUMMARY if is_sum else ORIGIN
    if not re.search(r"[^\W\d]{3}", label) or re.search(r"\d\d$", label):
        return ORIGIN
    # A pivot table may give each origin a row with no amounts, and under it one for each measure.
    if measure_named(label) and not any(map(block.filled, origins)):
        return SUMMARY if label.lower().startswith("total") else ORIGIN
    if row > origins[-1]:
        return SUMMARY
    # It may also head each group of origins with the group's subtotal.
    repeats = [block.origin(origin) for origin in origins].count(block.origin(row + 1))
    return CAPTION if repeats > 1 else ORIGIN


def _kind_of_row(block: Block, cells: list[str]) -> str | None:
    """What a row is, or None if it has amounts under a label that says nothing."""
    label = cells[block.origin_column]
    left = [*cells[block.columns.start : min(block.header)], label]
    has_amounts = any(labels.is_amount(cells[column]) for column in block.header)
    if labels.is_origin(label) and not labels.is_prior(label):
        return ORIGIN
    if not has_amounts:
        is_prior = labels.is_prior(label) and len(label.split()) < 5
        return PRIOR if is_prior else CAPTION
    if any(map(labels.is_prior, left)):
        return PRIOR
    is_total = any(labels.is_total(text) and not labels.is_pivot_field(text) for text in left)
    return SUMMARY if is_total else None


def _is_another_header(block: Block, cells: list[str], kind: str | None) -> bool:
    """Whether a row starts the next table: a triangle, or something else, such as link ratios."""
    if kind == CAPTION:
        texts = {cells[column] for column in block.header}
        return sum(bool(re.search(r"\w", text)) and not labels.is_blank(text) for text in texts) > 1
    return kind is None and bool(read_headers(cells))
