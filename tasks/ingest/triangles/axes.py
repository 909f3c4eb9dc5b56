"""Place each row of a long triangle table on the calendar.

A row gives its origin, and either its valuation or its development. The lengths of the origin and
development periods are inferred from these, and a table that leaves them in doubt is refused.
Throughout this module, a month is a whole number that counts from January 1970.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.data.history import MAX_SPAN_YEARS
from reserving_core.data.periods import (
    GRAIN_BY_MONTHS,
    MONTHS_BY_GRAIN,
    is_month_start,
    read_period,
)
from reserving_core.data.triangles import MEASURES
from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Dates, Ints, Mask
from schemas.sections.triangle import TriangleSource
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.segments import segments_of
from tasks.ingest.triangles.labels import are_financial_years, closing_year
from tasks.ingest.values.dates import EARLIEST_DATE, LATEST_DATE, parse_dates
from tasks.ingest.values.parsing import AmbiguousColumn, factorise
from tasks.text.wording import counted, listed, quoted

# A label such as 2019Q3 has a length in months. Any other label has one of these codes instead.
_UNREADABLE = 0
_FIRST_DAY_OF_MONTH = -1
_LAST_DAY_OF_MONTH = -2


@dataclass(frozen=True, eq=False)
class TriangleAxes:
    """The lengths of a triangle's periods, and the place of each of its rows on the calendar."""

    origin_months: int
    """The length of an origin period, in months."""
    development_months: int
    """The length of a development period, in months."""
    origin_start: Ints
    """The first month of each row's origin. Shape (rows,)."""
    cell_end: Ints
    """The month after the last that each row's cell covers. Shape (rows,)."""
    skipped_periods: int = 0
    """How many whole periods pass before an origin's first column: 1 if its age is 15 months."""


def first_day(month: Any) -> np.ndarray:
    """The first day of a month, or of each month in an array."""
    return np.asarray(month).astype("datetime64[M]").astype("datetime64[D]")


def last_day_before(month: Any) -> np.ndarray:
    """The last day of the month before this one, or before each month in an array."""
    return first_day(month) - 1


def read_axes(table: InputTable, source: TriangleSource, year_end_month: int) -> TriangleAxes:
    """Place the rows on the calendar, rejecting those that fit nowhere or that share a cell."""
    origin_start, origin_months = _read_origins(table, source, year_end_month)
    if "valuation" in table:
        cell_end = _read_valuations(table, source, year_end_month, origin_start)
        development_months = _spacing_of_valuations(table, cell_end, origin_months)
    elif "development" in table:
        age, development_months = _read_ages(table, source, origin_start, origin_months)
        cell_end = origin_start + age
    else:
        raise InputError(
            "missing_column",
            f"There is no column 'development' or 'valuation' in {listed(table.files)}, so the "
            "age of each cell is unknown. Give the header of one of them in [data.triangles], as "
            'in columns = { development = "Your header" }.',
        )
    first_month = origin_start[table.valid].min()
    end_month = cell_end[table.valid & ~_holds_nothing(table)].max(initial=first_month)
    if end_month - first_month > 12 * MAX_SPAN_YEARS:
        raise InputError(
            "limit",
            f"The triangle in {listed(table.files)} runs from {first_day(first_month)} to "
            f"{last_day_before(end_month)}, and the limit is {MAX_SPAN_YEARS} years. Look for a "
            "mistyped origin or development.",
        )
    for layout in table.inferred_by_file:
        layout["origins by"] = GRAIN_BY_MONTHS[origin_months]
        layout["development by"] = GRAIN_BY_MONTHS[development_months]
    _reject_repeated_cells(table, origin_start, cell_end)
    age = (cell_end - origin_start)[table.valid & (cell_end > origin_start)]
    skipped = 0
    # A list of increments by valuation may start late only because it leaves out its zeros.
    is_complete = source.cumulative or table.is_wide_triangle or "valuation" not in table
    if is_complete and development_months == origin_months and len(age):
        oldest_ages = (cell_end - first_month)[table.valid & (origin_start == first_month)]
        skipped = (int(age.min()) - 1) // origin_months if age.min() in oldest_ages else 0
    return TriangleAxes(origin_months, development_months, origin_start, cell_end, skipped)


def _holds_nothing(table: InputTable) -> Mask:
    """The rows in which every measure is zero or empty. Shape (rows,)."""
    amounts = [np.nan_to_num(table[measure]) for measure in MEASURES if measure in table]
    return ~np.any(amounts, axis=0)


def _reject_repeated_cells(table: InputTable, origin_start: Ints, cell_end: Ints) -> None:
    segment = segments_of(table).of_row
    cells = pd.DataFrame({"segment": segment, "origin": origin_start, "end": cell_end})
    repeated = np.zeros(len(table), bool)
    repeated[table.valid] = cells[table.valid].duplicated(keep=False)
    table.reject(
        repeated,
        "origin",
        "is on several rows for one development",
        "Keep one row for each cell. If the rows belong to different triangles, set "
        "data.triangles.columns.segment to the columns that tell them apart.",
    )


def _column_error(table: InputTable, column: str, problem: str) -> InputError:
    """Refuse a whole column. `problem` completes a sentence that starts with the column's name."""
    place = f"{listed(table.files, 2)}, column {quoted(table.headers[column])},"
    return InputError("ambiguous_column", f"{place} {problem}")


def _require_valid_rows(table: InputTable) -> Mask:
    """Which rows are still valid. A table that has none is refused."""
    if not table.valid.any():
        raise InputError(
            "no_claims",
            f"The triangle in {listed(table.files)} has no valid cell, so there is nothing to "
            "reserve. Check that it has rows under its header, and correct any that are invalid.",
        )
    return table.valid


def _read_period_labels(
    table: InputTable, column: str, source: TriangleSource, year_end_month: int
) -> tuple[Ints, int]:
    """Read a column of periods, written either like 2019Q3 or as a month's first or last day.

    Returns the first month of each row's label, of shape (rows,), and what all the labels are:
    their length in months, `_FIRST_DAY_OF_MONTH` or `_LAST_DAY_OF_MONTH`.
    """
    texts, codes = factorise(table[column])
    month = np.zeros(len(texts), np.int64)
    length = np.full(len(texts), _UNREADABLE)
    for position, text in enumerate(_one_year_each(table, column, texts, year_end_month)):
        if period := read_period(text, year_end_month):
            start, length[position] = period
            month[position] = start.astype(int)

    maybe_dates = np.flatnonzero(length == _UNREADABLE)
    if len(maybe_dates):
        days = _read_days(table, column, source, texts.take(maybe_dates))
        month[maybe_dates] = np.where(np.isnat(days), 0, days.astype("M8[M]").view(np.int64))
        length[maybe_dates[is_month_start(days)]] = _FIRST_DAY_OF_MONTH
        length[maybe_dates[is_month_start(days + 1)]] = _LAST_DAY_OF_MONTH

    year = month // 12 + 1970
    unreadable = (length == _UNREADABLE) | (year < EARLIEST_DATE.year) | (year > LATEST_DATE.year)
    remedy = "Write it like 2019, 2019Q3 or 2019-07, or as the period's first or last day."
    table.reject(unreadable[codes] & table.valid, column, "is not a period", remedy)
    valid_codes = codes[_require_valid_rows(table)]
    lengths, first_rows = np.unique(length[valid_codes], return_index=True)
    if len(lengths) > 1:
        examples = [quoted(texts[valid_codes[row]].as_py()) for row in sorted(first_rows)]
        problem = (
            f"mixes different kinds of period, such as {examples[0]} and {examples[1]}. Write "
            "them all in the same way."
        )
        raise _column_error(table, column, problem)
    return month[codes], int(lengths[0])


def _one_year_each(
    table: InputTable, column: str, texts: pa.Array, year_end_month: int
) -> list[str]:
    """A column's labels, with financial years such as 2019/20 named for the year that ends them."""
    written: list[str] = texts.to_pylist()
    if not are_financial_years(written):
        return written
    if year_end_month == 12:
        problem = (
            f"holds financial years such as {quoted(next(filter(closing_year, written)))}, but "
            "the year is taken to end in December. Set triangles.year_end_month to the last month "
            "of your year."
        )
        raise _column_error(table, column, problem)
    return [closing_year(text) or text for text in written]


def _read_days(table: InputTable, column: str, source: TriangleSource, texts: pa.Array) -> Dates:
    """Parse some of a column's labels as dates, with NaT for those that are none."""
    dayfirst, date_format = source.date_settings(column)
    try:
        return parse_dates(pa.chunked_array([texts]), True, dayfirst, date_format).values
    except AmbiguousColumn as ambiguity:
        problem = f"{ambiguity} The setting goes in [data.triangles]."
        raise _column_error(table, column, problem) from None


def _read_origins(
    table: InputTable, source: TriangleSource, year_end_month: int
) -> tuple[Ints, int]:
    """The first month of each row's origin, and the length of an origin period in months."""
    texts, codes = factorise(table["origin"])
    numbers = np.array([_plain_number(text) for text in texts.to_pylist()], int)[codes]
    if (numbers >= 0).sum() > len(numbers) / 2:
        return _read_numbered_origins(table, source, year_end_month, numbers)

    month, label_length = _read_period_labels(table, "origin", source, year_end_month)
    if label_length > 1:
        return month, label_length
    # A month or a day may stand for a longer period. The spacing of the origins shows which.
    distinct = np.unique(month[table.valid])
    length = label_length
    if len(distinct) > 1:
        length = int(np.gcd.reduce(np.append(np.diff(distinct), 12)))
    if length not in GRAIN_BY_MONTHS:
        problem = (
            "does not show whether the origins are years, half-years, quarters or months. Write "
            "them like 2019, 2019H2, 2019Q3 or 2019-07."
        )
        raise _column_error(table, "origin", problem)
    # The label may be the period's first month or its last, whichever fits the financial year.
    if label_length != _LAST_DAY_OF_MONTH and (distinct[0] - year_end_month) % length == 0:
        return month, length
    if label_length != _FIRST_DAY_OF_MONTH and (distinct[0] + 1 - year_end_month) % length == 0:
        return month + 1 - length, length
    example = quoted(texts[codes[table.valid.argmax()]].as_py())
    problem = (
        f"has origins such as {example}, which do not fit a financial year that ends in month "
        f"{year_end_month}. Set triangles.year_end_month to the last month of your year."
    )
    raise _column_error(table, "origin", problem)


def _plain_number(text: str) -> int:
    """The number of an origin that is written like 1, 2 or 3, or −1 for any other text."""
    return int(float(text)) if re.fullmatch(r"[0-9]{1,3}(\.0)?", text) else -1


def _read_numbered_origins(
    table: InputTable, source: TriangleSource, year_end_month: int, numbers: Ints
) -> tuple[Ints, int]:
    """As `_read_origins`, for numbered origins. The lowest is the setting `first_origin`."""
    first_origin = read_period(str(source.first_origin), year_end_month)
    if first_origin is None:
        problem = (
            "holds plain numbers, so the dates of the origins are unknown. Name the first period "
            'in [data.triangles], as in first_origin = "2010" or first_origin = "2010Q1".'
        )
        raise _column_error(table, "origin", problem)
    table.reject(
        (numbers < 0) & table.valid,
        "origin",
        "is not a number, as the others are",
        "Number it like the other origins.",
    )
    start, length = first_origin
    return start.astype(int) + (numbers - numbers[numbers >= 0].min()) * length, length


def _read_valuations(
    table: InputTable, source: TriangleSource, year_end_month: int, origin_start: Ints
) -> Ints:
    """The month after each row's valuation. Rows valued before their origin starts are rejected."""
    month, label_length = _read_period_labels(table, "valuation", source, year_end_month)
    if label_length == _FIRST_DAY_OF_MONTH:
        problem = (
            "holds first days of months, which could either start or follow the period that is "
            "valued. Give the last day that each cell covers, such as 2019-12-31."
        )
        raise _column_error(table, "valuation", problem)
    cell_end = month + max(label_length, 1)
    # Zeros before an origin starts only fill the space. They are valid, and never in scope.
    is_early = (cell_end <= origin_start) & table.valid & ~_holds_nothing(table)
    if table.is_wide_triangle and len(np.unique(origin_start[is_early])) > 1:
        raise InputError(
            "ambiguous_column",
            f"The header of the triangle in {listed(table.files, 2)} gives calendar periods, but "
            f"{table.name_rows(np.flatnonzero(is_early)[:1])} and others have amounts from before "
            "their origin starts. If each origin starts in the first column, head the columns "
            "with lags (0, 1, 2) or ages in months. Otherwise correct the periods in the header, "
            "or triangles.year_end_month.",
        )
    table.reject(
        is_early, "valuation", "is before its origin", "Correct the valuation or the origin."
    )
    return cell_end


def _spacing_of_valuations(table: InputTable, cell_end: Ints, origin_months: int) -> int:
    """The length of a development period in months, from the spacing of the diagonals."""
    diagonals = np.unique(cell_end[_require_valid_rows(table)])
    gaps = np.diff(diagonals)
    spacing = int(np.gcd.reduce(np.append(gaps, origin_months)))
    if spacing not in GRAIN_BY_MONTHS or (len(diagonals) > 2 and np.median(gaps) > spacing):
        problem = (
            "is not evenly spaced by a year, half-year, quarter or month that fits the origins: "
            f"from the latest back, it has {listed(last_day_before(diagonals[::-1]), 4)}. Remove "
            "the diagonals that are out of step with the rest."
        )
        raise _column_error(table, "valuation", problem)
    return spacing


def _read_ages(
    table: InputTable, source: TriangleSource, origin_start: Ints, origin_months: int
) -> tuple[Ints, int]:
    """Each row's age, counted from the start of its origin, and the development period, in months.

    Developments that go up in ones are lags. Those that go up by 3, 6 or 12 are ages in months.
    """
    # Only invalid rows lie outside this range. They are clipped so that they can be cast.
    development = np.nan_to_num(table["development"]).clip(0, 1200).astype(np.int64)
    distinct = np.unique(development[_require_valid_rows(table)])
    spacing = int(np.gcd.reduce(np.diff(distinct))) or 1
    smallest = int(distinct[0])
    if spacing > 1:
        _check_ages_in_months(table, source, distinct, spacing, origin_months)
        # Ages that start at 0 give the start of each development period, not its end.
        return (development + spacing if smallest == 0 else development), spacing

    lag = development - smallest
    if source.development_grain:
        length = MONTHS_BY_GRAIN[source.development_grain]
    else:
        length = _development_months_from_shape(table, lag, origin_start, origin_months)
    first_age = source.first_age or length
    if (
        length not in GRAIN_BY_MONTHS
        or length > origin_months
        or length < min(first_age, origin_months)
    ):
        problem = (
            "holds lags, but does not show how long they are, or the settings do not fit them. "
            'Set development_grain in [data.triangles] to "year", "half", "quarter" or "month". '
            f"It must be no longer than an origin ({counted(origin_months, 'month')}), and no "
            "shorter than first_age if that is set, unless it is as long as an origin."
        )
        raise _column_error(table, "development", problem)
    return first_age + lag * length, length


def _check_ages_in_months(
    table: InputTable, source: TriangleSource, ages: Ints, spacing: int, origin_months: int
) -> None:
    """Refuse distinct, sorted ages that do not suit the origins or the setting `first_age`."""
    smallest = int(ages[0])
    starts_too_late = smallest > origin_months > spacing
    if spacing not in GRAIN_BY_MONTHS or spacing > origin_months or starts_too_late:
        problem = (
            f"has the values {listed(ages, 3)}, which are neither lags nor ages in months that "
            f"suit origins of {counted(origin_months, 'month')}. Number the development periods "
            "0, 1, 2 and so on, or give each cell's date in a column named valuation."
        )
        raise _column_error(table, "development", problem)
    first_age = smallest or spacing
    if source.first_age not in (None, first_age):
        problem = (
            f"gives ages in months, of which the first is {first_age}, but "
            f"data.triangles.first_age is {source.first_age}. Correct the ages, or remove that "
            "setting, which only lags need."
        )
        raise _column_error(table, "development", problem)


def _development_months_from_shape(
    table: InputTable, lag: Ints, origin_start: Ints, origin_months: int
) -> int:
    """Infer the length of a lag in months from the triangle's shape, or return 0 if it is unclear.

    Each origin has fewer cells than the one before, by the number of lags in an origin period. If
    each accident year has four cells fewer, the lags are quarters. Cells that hold zero are not
    counted, because zeros often fill the future.
    """
    is_filled = table.valid & (np.nan_to_num(table["paid"]) != 0)
    origins, origin_of_row = np.unique(origin_start[is_filled], return_inverse=True)
    last_lag = np.zeros(len(origins), np.int64)
    np.maximum.at(last_lag, origin_of_row, lag[is_filled])
    # Old origins that reach the last column have been cut off there, and so show nothing.
    is_shorter = last_lag[1:] < last_lag.max(initial=0)
    lags_lost = (-np.diff(last_lag) * origin_months / np.diff(origins))[is_shorter]
    is_regular = len(lags_lost) > 0 and (lags_lost == lags_lost[0]).all()

    origin_count = np.ptp(origin_start[table.valid]) // origin_months + 1
    is_no_wider_than_tall = lag[table.valid].max() < origin_count
    if is_no_wider_than_tall and not (is_regular and len(lags_lost) > 1):
        return origin_months
    if is_regular and lags_lost[0] >= 1 and origin_months % lags_lost[0] == 0:
        return int(origin_months // lags_lost[0])
    return 0
