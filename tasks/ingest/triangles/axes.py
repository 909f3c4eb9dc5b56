"""Place each row of a triangle table on the calendar. Times are months since January 1970."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from reserving_core.data.history import MAX_SPAN_YEARS
from reserving_core.data.periods import GRAINS, MONTHS, is_month_start, read_period
from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Ints
from schemas.data_settings import TriangleSource
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.dates import EARLIEST, LATEST, parse_dates
from tasks.ingest.values.parsing import Ambiguous, distinct
from tasks.text.wording import listed, quoted

_UNREADABLE, _FIRST_DAY, _LAST_DAY = 0, -1, -2
"""In place of a label's length in months."""


@dataclass(frozen=True, eq=False)
class Axes:
    months: int
    """The length of an origin period."""
    step: int
    """The length of a development period."""
    origin: Ints
    """Each row's first month."""
    end: Ints
    """The month after each row's valuation."""


def read_axes(table: InputTable, source: TriangleSource, year_end: int) -> Axes:
    """Rejects the rows that cannot be placed."""
    origin, months = _origins(table, source, year_end)
    if "valuation" in table:
        end = _valuations(table, source, year_end)
        table.reject(
            (end <= origin) & table.valid, "valuation", "is before its origin", "Correct it."
        )
        ends = np.unique(end[_require_rows(table)])
        step = int(np.gcd.reduce(np.append(np.diff(ends), months)))
        if step not in GRAINS or (len(ends) > 2 and np.median(np.diff(ends)) > step):
            raise _refusal(
                table, "valuation", "is not evenly spaced. Drop the diagonals that are off step."
            )
    elif "development" in table:
        age, step = _ages(table, source, origin, months)
        end = origin + age
    else:
        message = f"{listed(table.files)} needs a column for development, or one for valuation."
        raise InputError("missing_column", message)
    if end[table.valid].max() - origin[table.valid].min() > 12 * MAX_SPAN_YEARS:
        raise InputError(
            "limit", f"{listed(table.files)} spans over {MAX_SPAN_YEARS} years. Check its origins."
        )
    for layout in table.layouts:
        layout |= {"origins by": GRAINS[months], "development by": GRAINS[step]}
    return Axes(months, step, origin, end)


def _refusal(table: InputTable, column: str, problem: str) -> InputError:
    place = f"{listed(table.files, 2)}, column {quoted(table.headers[column])},"
    return InputError("ambiguous_column", f"{place} {problem}")


def _require_rows(table: InputTable) -> np.ndarray:
    if not table.valid.any():
        raise InputError("no_claims", f"{listed(table.files)} has no valid cell.")
    return table.valid


def _labels(
    table: InputTable, column: str, source: TriangleSource, year_end: int
) -> tuple[Ints, Ints]:
    """Each row's month, and its label's length or what kind of day it is."""
    texts, codes = distinct(table[column])
    periods = [read_period(text, year_end) for text in texts.to_pylist()]
    month, length = (
        np.array([(one[0].astype(int), one[1]) if one else (0, 0) for one in periods])
        .reshape(-1, 2)
        .T
    )
    if len(rest := np.flatnonzero(length == _UNREADABLE)):
        dayfirst, form = source.date_settings(column)
        try:
            days = parse_dates(pa.chunked_array([texts.take(rest)]), True, dayfirst, form).values
        except Ambiguous as doubt:
            raise _refusal(table, column, str(doubt)) from None
        month[rest] = np.where(np.isnat(days), 0, days.astype("M8[M]").view(np.int64))
        length[rest] = _FIRST_DAY * is_month_start(days) + _LAST_DAY * is_month_start(days + 1)
    unreadable = (
        (length == _UNREADABLE)
        | (month // 12 + 1970 < EARLIEST.year)
        | (month // 12 + 1970 > LATEST.year)
    )
    remedy = "Write it like 2019, 2019Q3 or 2019-07, or as the period's first or last day."
    table.reject(unreadable[codes] & table.valid, column, "is not a period", remedy)
    if len(np.unique(length[codes][_require_rows(table)])) > 1:
        raise _refusal(table, column, "mixes different kinds of period. Write them all alike.")
    return month[codes], length[codes]


def _origins(table: InputTable, source: TriangleSource, year_end: int) -> tuple[Ints, int]:
    texts, codes = distinct(table["origin"])
    numbers = np.array(
        [int(float(t)) if re.fullmatch(r"[0-9]{1,3}(\.0)?", t) else -1 for t in texts.to_pylist()],
        int,
    )[codes]
    if (numbers >= 0).sum() > len(numbers) / 2:
        if (first := read_period(str(source.first_origin), year_end)) is None:
            problem = (
                'holds plain numbers. Say which period is first, as in first_origin = "2010" or '
                '"2010Q1".'
            )
            raise _refusal(table, "origin", problem)
        table.reject(
            (numbers < 0) & table.valid,
            "origin",
            "is not a number, as the others are",
            "Correct it.",
        )
        return first[0].astype(int) + (numbers - numbers[numbers >= 0].min()) * first[1], first[1]

    month, lengths = _labels(table, "origin", source, year_end)
    length, seen = int(lengths[table.valid][0]), np.unique(month[table.valid])
    if length > 1:
        return month, length
    # A month or a day may stand for a longer period: the spacing shows which.
    months = int(np.gcd.reduce(np.append(np.diff(seen), 12))) if len(seen) > 1 else length
    if months not in GRAINS:
        raise _refusal(
            table, "origin", "does not show its grain. Write origins like 2019 or 2019Q3."
        )
    if length != _LAST_DAY and (seen[0] - year_end) % months == 0:
        return month, months
    if length != _FIRST_DAY and (seen[0] + 1 - year_end) % months == 0:
        return month + 1 - months, months
    problem = (
        f"has periods that do not fit a year ending in month {year_end}. Set "
        "triangles.year_end_month."
    )
    raise _refusal(table, "origin", problem)


def _valuations(table: InputTable, source: TriangleSource, year_end: int) -> Ints:
    month, length = _labels(table, "valuation", source, year_end)
    if (length[table.valid] == _FIRST_DAY).any():
        raise _refusal(
            table, "valuation", "holds first days of months. Give the last day that each covers."
        )
    return month + np.maximum(length, 1)


def _ages(table: InputTable, source: TriangleSource, origin: Ints, months: int) -> tuple[Ints, int]:
    """Consecutive numbers are lags. Steps of 3, 6 or 12 are months."""
    values = np.nan_to_num(table["development"]).clip(0, 1200).astype(np.int64)
    seen = np.unique(values[_require_rows(table)])
    gap, smallest = int(np.gcd.reduce(np.diff(seen))) or 1, int(seen[0])
    if gap > 1:
        if gap not in GRAINS or gap > months or smallest > months:
            problem = (
                f"has {listed(seen, 3)}, which are neither lags nor ages in months that suit the "
                "origins."
            )
            raise _refusal(
                table,
                "development",
                f"{problem} Number the periods 0, 1, 2, or give valuation dates.",
            )
        if source.first_age not in (None, smallest or gap):
            raise _refusal(
                table,
                "development",
                "gives ages in months, and first_age disagrees with the first. Correct the ages.",
            )
        return values + gap * (smallest == 0), gap
    grain = source.development_grain
    step = MONTHS[grain] if grain else _step_from_shape(table, values - smallest, origin, months)
    if step not in GRAINS or step > months or (source.first_age or step) > step:
        problem = (
            "does not show how long its periods are. Set development_grain, and check first_age."
        )
        raise _refusal(table, "development", problem)
    return (source.first_age or step) + (values - smallest) * step, step


def _step_from_shape(table: InputTable, lags: Ints, origin: Ints, months: int) -> int:
    """In a triangle, each origin is shorter than the one before by its number of steps.

    Zero if the shape does not show it. Zeros do not count: they often fill the future.
    """
    filled = table.valid & (np.nan_to_num(table["paid"]) != 0)
    origins, position = np.unique(origin[filled], return_inverse=True)
    longest = np.zeros(len(origins), np.int64)
    np.maximum.at(longest, position, lags[filled])
    drops = (-np.diff(longest) * months / np.diff(origins))[longest[1:] < longest.max(initial=0)]
    even = len(drops) > 0 and (drops == drops[0]).all()
    count = np.ptp(origin[table.valid]) // months + 1
    if lags[table.valid].max() < count and not (even and len(drops) > 1):
        return months
    return int(months // drops[0]) if even and drops[0] >= 1 and months % drops[0] == 0 else 0
