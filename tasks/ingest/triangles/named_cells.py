"""Turn a grid into lists of cells, each list with the words that say what it measures.

A block gives one list, or several if a column or its captions name different measures. A long
table gives one for each of its measures. `joining` then makes one table of them all.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import NamedTuple

from reserving_core.errors import Finding, InputError
from reserving_core.triangles.supplied import VOLUMES
from schemas.sections.triangle import TriangleSource
from tasks.ingest.formats.grid import Grid
from tasks.ingest.formats.header import ROWS_SEARCHED, normalise
from tasks.ingest.tables.stacking import SEGMENT_JOINER
from tasks.ingest.triangles import block_checks, labels
from tasks.ingest.triangles.headers import usual_step
from tasks.ingest.triangles.layout import CAPTION, ORIGIN, Block, find_blocks
from tasks.ingest.triangles.measures import READ_MEASURES, measure_named, words_of
from tasks.text.wording import quoted

_PIVOT_WORDS = ("row labels", "column labels")
_PAID_TO_DATE = re.compile(r"cumulative (?:\w+ ){0,2}(?:paid|payments)|(?:paid|payments) to date")
_VALUE_HEADERS = ("value", "values", "amount", "amounts")


class Cell(NamedTuple):
    """One amount of a triangle, unparsed."""

    origin: str
    development: str
    """Its lag, age or valuation."""
    amount: str
    row: int
    column: int
    details: dict[str, str]
    """Its segment, premium and exposure, where the table has those columns."""


@dataclass(eq=False)
class NamedCells:
    """The cells of one measure from one place in a file."""

    grid: Grid
    place: str
    titles: list[str]
    """The texts on the sheet that describe the cells, nearest first."""
    axis: str
    """Whether the cells are placed by "development" or by "valuation"."""
    is_wide: bool
    blanks_are_zero: bool = False
    numbering: str = ""
    """How a header of lags or ages starts, such as "12, 24"."""
    shared_header: str = ""
    """The header of a long table's amounts, if another of its columns says what each measures."""
    cells: list[Cell] = field(default_factory=list)
    paid_to_date: list[Cell] = field(default_factory=list)
    """The latest diagonal of paid, which an annual report prints under its estimates."""
    findings: list[Finding] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The titles, and then the names of the sheet and the file."""
        return [*self.titles, *filter(None, [self.grid.sheet]), PurePath(self.grid.file).stem]


def headers_of(source: TriangleSource, *names: str) -> dict[str, list[str]]:
    """The user's headers for some standard names. A name that is mapped to "" has none."""
    settings = {name: source.columns.get(name, name) for name in names}
    return {
        name: list(filter(None, [setting] if isinstance(setting, str) else setting))
        for name, setting in settings.items()
    }


def blocks_of(grid: Grid, source: TriangleSource) -> list[Block]:
    named = headers_of(source, "origin", "segment", *VOLUMES)
    return find_blocks(grid, named, source.first_origin is not None)


def read_named_cells(grid: Grid, source: TriangleSource) -> list[NamedCells]:
    """Every triangle in a grid, long or wide. There are none if it holds something else."""
    if long := list(_long_cells(grid, source)):
        return long
    blocks = blocks_of(grid, source)
    found = [cells for block in blocks for cells in _block_cells(block, source)]
    if found:
        found[0].findings += block_checks.amounts_outside(blocks)
    return found


def _block_cells(block: Block, source: TriangleSource) -> list[NamedCells]:
    """Check a block's header, and list its cells by the caption or measure that they come under."""
    _require_mapped_columns(block, source)
    titles = _titles(block)
    is_pivot = any(title.lower() in _PIVOT_WORDS for title in titles)
    blanks = source.blank_increments or ("zero" if is_pivot else "unknown")
    blanks_are_zero = blanks == "zero" and not source.cumulative
    read = [column for columns in block.named.values() for column in columns]
    left = [column for column in range(min(block.header)) if column not in read]
    filled_rows = [row for row in block.rows if block.filled(row)]
    measure_column = _measure_column(block.grid, filled_rows, left, source)
    block_checks.require_sound_header(block, read, allow_gaps=blanks_are_zero)

    groups: dict[tuple[int, tuple[str, ...]], NamedCells] = {}
    for row, group, origin, details in _describe_rows(block, measure_column, source):
        if group not in groups:
            names = [*filter(None, [block.measure_label]), *group[1], *titles]
            groups[group] = NamedCells(
                block.grid, block.place, names, block.axis, True, blanks_are_zero, _numbering(block)
            )
        cells = _row_cells(block, row, origin, details)
        # An origin with premium and no cells is unknown, and must not pass for one with no claims.
        if not cells and any(not labels.is_blank(details.get(name, "")) for name in VOLUMES):
            first = block.columns_in_order[0]
            amount = "0" if blanks_are_zero else ""
            cells = [Cell(origin, block.header[first].text, amount, row, first, details)]
        groups[group].cells += cells
    found = [cells for cells in groups.values() if cells.cells] or list(groups.values())[:1]
    if source.cumulative and len(found) == 1:
        found[0].paid_to_date = _paid_to_date(block, found[0].cells)
    read += [cell.column for cell in found[0].paid_to_date[:1]]
    found[0].findings += block_checks.unread_findings(block, read)
    return found


def _numbering(block: Block) -> str:
    first = block.header[block.columns_in_order[0]].value
    return f"{first}, {first + usual_step(block.header)}" if block.axis == "development" else ""


def _require_mapped_columns(block: Block, source: TriangleSource) -> None:
    for name, headers in headers_of(source, "origin", "segment", *VOLUMES).items():
        if name not in source.columns or not headers or name in ("origin", *block.named):
            continue
        # Where there are several triangles, one of them is enough to carry the premium.
        texts = (normalise(cell) for cells in block.grid.rows for cell in cells)
        if name == "segment" or normalise(headers[0]) not in texts:
            raise InputError(
                "missing_column",
                f"{block.grid.place} has no column {quoted(headers[0])}. Correct "
                f"data.triangles.columns.{name}, or remove it.",
            )


def _row_cells(block: Block, row: int, origin: str, details: dict[str, str]) -> list[Cell]:
    texts = block.grid.rows[row]
    return [
        Cell(origin, block.header[column].text, texts[column], row, column, details)
        for column in block.columns_in_order
        if not labels.is_blank(texts[column])
    ]


def _titles(block: Block) -> list[str]:
    """The texts above a block and in its corner, nearest first."""
    rows, first = block.grid.rows, min(block.header)
    # A text beside the header is a title, unless it heads a column with something in it.
    in_use = {
        column
        for column in range(block.columns.start, first)
        if column != block.origin_column and sum(bool(rows[row][column]) for row in block.rows) > 1
    }
    columns = [*range(first, max(block.header) + 1), *range(block.columns.start, first)[::-1]]
    places = [
        (row, column)
        for row in reversed(block.title_rows)
        for column in columns
        if row != block.header_row or (column not in in_use and column not in block.header)
    ]
    if block.grid.is_transposed:
        places.sort(key=lambda place: -min(place[1], first))
        margin = range(block.columns.start, min(block.origin_column, first))[::-1]
        places += [(row, column) for column in margin if column not in in_use for row in block.rows]
    texts = [rows[row][column] for row, column in places]
    # A header such as "Incurred 12" names the measure itself.
    texts[:0] = filter(measure_named, [rows[block.header_row][first]])
    titles = list(dict.fromkeys(text for text in texts if re.search(r"[^\W\d]{2}", text)))
    # Schedule P breaks "Years in Which Losses Were Incurred" over several rows.
    if any(title.lower().startswith("years in") for title in titles):
        return [title for title in titles if words_of(title) not in ("incurred", "were incurred")]
    return titles


def _measure_column(
    grid: Grid, rows: list[int], columns: list[int], source: TriangleSource
) -> int | None:
    """The column, if there is one, whose cells say which measure each row holds."""
    chosen = {normalise(str(source.columns.get(measure, measure))) for measure in READ_MEASURES}
    for column in columns:
        texts = [text for row in rows if (text := grid.rows[row][column])]
        named = [text for text in set(texts) if measure_named(text) or normalise(text) in chosen]
        if 2 * len(named) > len(set(texts)):
            return column
    return None


def _describe_rows(
    block: Block, measure_column: int | None, source: TriangleSource
) -> Iterator[tuple[int, tuple[int, tuple[str, ...]], str, dict[str, str]]]:
    """Each origin's row, group, label and details. A group is a section's number and its names.

    A caption starts a new section only if the origins start again under it.
    """
    details = _details(block)
    origins = _origins(block, source, fill_down=measure_column is not None)
    measures = {} if measure_column is None else _filled_down(block, measure_column)
    section, captions, pending = 0, [], []
    seen: set[tuple[str, str | None]] = set()
    for row, kind in block.kinds.items():
        if kind == CAPTION:
            texts = block.grid.rows[row][: max(block.header) + 1]
            pending += [text for text in texts if re.search(r"[^\W\d]{3}", text)][:1]
        if kind != ORIGIN:
            continue
        key = origins[row], details[row].get("segment")
        if pending and (key in seen or not seen):
            section, captions, seen = section + 1, pending[::-1], set()
        pending = []
        seen.add(key)
        names = tuple(filter(None, [measures.get(row), *captions]))
        yield row, (section, names), origins[row], details[row]


def _filled_down(block: Block, column: int) -> dict[int, str]:
    """A column's text in each row. A label that is written only when it changes is carried down."""
    texts = {row: block.grid.rows[row][column] for row in block.rows}
    written = list(filter(None, texts.values()))
    if any(map(str.__eq__, written, written[1:])):
        return texts
    latest = ""
    return {row: (latest := text or latest) for row, text in texts.items()}


def _details(block: Block) -> dict[int, dict[str, str]]:
    details: dict[int, dict[str, str]] = {row: {} for row in block.rows}
    for name, columns in block.named.items():
        parts = [_filled_down(block, column) for column in columns] if name == "segment" else []
        for row in block.rows:
            texts = [part[row] for part in parts] or [block.grid.rows[row][columns[0]]]
            details[row][name] = SEGMENT_JOINER.join(texts) if all(texts) else ""
    return details


def _origins(block: Block, source: TriangleSource, fill_down: bool) -> dict[int, str]:
    """Each row's origin in a form that `axes` reads. N-9 to N become years, from `first_origin`."""
    texts = {row: block.origin(row) for row in block.rows}
    if fill_down:
        latest = ""
        texts = {
            row: (latest := text if text and not measure_named(text) else latest)
            for row, text in texts.items()
        }
    years_before = {row: labels.years_before_n(text) for row, text in texts.items()}
    oldest = max((years for years in years_before.values() if years is not None), default=None)
    if oldest is not None and not re.fullmatch(r"\d{4}", str(source.first_origin)):
        raise InputError(
            "ambiguous_column",
            f"The origins in {block.grid.place} are counted back from a year N, which the table "
            f"does not name. Give the year of N-{oldest} in [data.triangles]: if N is 2025, that "
            f'is first_origin = "{2025 - oldest}".',
        )
    for row, text in texts.items():
        if (years := years_before[row]) is not None:
            texts[row] = str(int(source.first_origin or 0) + (oldest or 0) - years)
        elif not source.date_format and (period := labels.read_calendar_label(text)):
            texts[row] = period.text
    return texts


def _paid_to_date(block: Block, cells: list[Cell]) -> list[Cell]:
    """The latest diagonal of paid, if that stands beside a triangle of something else."""
    columns = [
        column
        for column in block.columns
        if column > max(block.header) and _PAID_TO_DATE.search(words_of(block.heading(column)))
    ]
    latest = {cell.row: cell for cell in cells if labels.is_nonzero_amount(cell.amount)}
    if not columns:
        return []
    amounts = {row: block.grid.rows[row][columns[0]] for row in latest}
    nonzero = list(filter(labels.is_nonzero_amount, amounts.values()))
    # Reports print the payments as a deduction.
    if all(amount[0] in "(-−" for amount in nonzero):
        amounts = {row: amount.strip("()-− ") or amount for row, amount in amounts.items()}
    differing = sum(
        labels.rough_value(amounts[row]) != labels.rough_value(cell.amount)
        for row, cell in latest.items()
    )
    if not nonzero or 2 * differing <= len(latest):
        return []
    return [cell._replace(amount=amounts[row], column=columns[0]) for row, cell in latest.items()]


def _long_cells(grid: Grid, source: TriangleSource) -> Iterator[NamedCells]:
    """The cells of a long table, whose measures a column, the headers or the sheet may name."""
    wanted = headers_of(source, "origin", "valuation", "development", "segment", *VOLUMES)
    for header_row, header in enumerate(grid.rows[:ROWS_SEARCHED]):
        position = {normalise(text): column for column, text in enumerate(header)}
        named = {
            name: [position[normalise(text)] for text in texts]
            for name, texts in wanted.items()
            if texts and all(normalise(text) in position for text in texts)
        }
        mapped = {name for name in wanted if wanted[name] and name in source.columns}
        if named.keys() >= {"origin", *mapped} and named.keys() & {"valuation", "development"}:
            yield from _cells_under(grid, header_row, named, source)
            return


def _cells_under(
    grid: Grid, header_row: int, named: dict[str, list[int]], source: TriangleSource
) -> Iterator[NamedCells]:
    header = grid.rows[header_row]
    axis = "valuation" if "valuation" in named else "development"
    [origin], [development] = named["origin"], named[axis]
    rows = [
        row
        for row in range(header_row + 1, len(grid.rows))
        if any(grid.rows[row]) and not labels.is_total(grid.rows[row][origin])
    ]
    unnamed = set(range(len(header))).difference(*named.values())
    measure_column = _measure_column(grid, rows, sorted(unnamed), source)
    measures = headers_of(source, *READ_MEASURES).values()
    amounts = {*_VALUE_HEADERS, *(normalise(text) for texts in measures for text in texts)}
    details = {name: named[name] for name in ("segment", *VOLUMES) if name in named}
    for column in (column for column, text in enumerate(header) if normalise(text) in amounts):
        groups: dict[str, NamedCells] = {}
        for row in rows:
            texts = grid.rows[row]
            name = header[column] if measure_column is None else texts[measure_column]
            if name not in groups:
                place = f"{grid.place}, column {quoted(header[column])}"
                groups[name] = NamedCells(grid, place, [name], axis, is_wide=False)
                groups[name].shared_header = "" if measure_column is None else header[column]
            own = {
                detail: SEGMENT_JOINER.join(texts[part] for part in parts)
                for detail, parts in details.items()
            }
            cell = Cell(texts[origin], texts[development], texts[column], row, column, own)
            groups[name].cells.append(cell)
        yield from groups.values()
