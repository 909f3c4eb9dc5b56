"""Triangles that the user supplies, in place of claims.

They are checked, cut back to the valuation date and, if the settings ask for it, regrouped to a
coarser grain. After that the methods treat them like triangles built from claims.
"""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reserving_core.data.periods import (
    GRAIN_BY_MONTHS,
    MONTHS_BY_GRAIN,
    Grain,
    Periods,
    read_period,
)
from reserving_core.data.triangles import MEASURES, Triangles, by_development
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Floats, sum_by

VOLUMES = ("premium", "exposure")
"""The fields of `Triangles` that hold one value for each origin."""


def triangles_from_arrays(
    paid: ArrayLike, *, first_origin: str | int, year_end_month: int = 12, **others: ArrayLike
) -> Triangles:
    """Make `Triangles` from arrays of cumulative amounts, valued at their latest diagonal.

    Args:
        paid: Cumulative payments, with NaN in the future. Shape (origins, developments), oldest
            origin first, with periods of the same length on both axes.
        first_origin: The oldest origin, such as 2010, "2010Q3" or "2010-07". It sets the grain.
        year_end_month: The last month of the financial year.
        others: `incurred`, `reported_count` and `settled_count`, shaped like `paid`; `premium`
            and `exposure`, with one value for each origin.

    Raises:
        InputError: If the shapes disagree, or there are values after the latest diagonal.
        CannotAnswer: If a cell of the latest diagonal is NaN.

    Example:
        >>> import reserving_core as rc
        >>> nan = float("nan")
        >>> paid = [[100, 200, 220], [100, 300, nan], [200, nan, nan]]
        >>> triangles = rc.triangles_from_arrays(paid, first_origin=2023)
        >>> rc.reserve(triangles, "chain_ladder").by_origin["reserve"].round().tolist()
        [0.0, 30.0, 350.0]
    """
    arrays: dict[str, Any] = {"paid": np.array(paid, float)}
    arrays |= {name: np.array(values, float) for name, values in others.items()}
    first_period = read_period(str(first_origin), year_end_month)
    if first_period is None:
        raise InputError(
            "bad_triangle",
            f"first_origin is {first_origin!r}, which names no period. Write it like 2010, "
            '"2010H2", "2010Q3" or "2010-07".',
        )
    _check_shapes(arrays)

    first_month, months = first_period
    first_day = first_month.astype("datetime64[D]").item()
    month_after = first_month + months * len(arrays["paid"])
    valuation_date = (month_after.astype("datetime64[D]") - 1).item()
    periods = Periods.spanning(first_day, valuation_date, GRAIN_BY_MONTHS[months], year_end_month)
    triangles = Triangles(periods, **arrays)
    _check_latest_diagonal(triangles)
    return cut_triangles(triangles, valuation_date)


def _check_shapes(arrays: dict[str, Floats]) -> None:
    """Refuse an array that has an unknown name, or a shape that does not fit that of paid."""
    paid_shape = arrays["paid"].shape
    if len(paid_shape) != 2:
        raise InputError(
            "bad_triangle",
            f"paid has shape {paid_shape}. Give a table with a row for each accident period and "
            "a column for each development period.",
        )
    shapes = dict.fromkeys(MEASURES, paid_shape) | dict.fromkeys(VOLUMES, paid_shape[:1])
    for name, values in arrays.items():
        if name not in shapes:
            message = f"No triangle or volume is named {name}. Use one of {', '.join(shapes)}."
            raise InputError("bad_triangle", message)
        if values.shape != shapes[name]:
            needed = "one value for each row of paid" if name in VOLUMES else "the shape of paid"
            message = f"{name} has shape {values.shape}. Give it {needed}: {shapes[name]}."
            raise InputError("bad_triangle", message)


def _check_latest_diagonal(triangles: Triangles) -> None:
    """Refuse a triangle with values in its future, or no finite one on its latest diagonal."""
    periods = triangles.periods
    is_future = triangles.periods_until_observed > 0
    for name, cells in _arrays_present(triangles, MEASURES).items():
        overfilled_origins = np.flatnonzero((is_future & ~np.isnan(cells)).any(axis=1))
        if len(overfilled_origins):
            raise InputError(
                "bad_triangle",
                f"{name} has values after its latest diagonal for "
                f"{periods.name_origins(overfilled_origins)}. The number of rows puts that "
                f"diagonal at {periods.valuation_date}. Put NaN in every later cell.",
            )
        not_finite = ~np.isfinite(triangles.latest(cells))
        if not_finite.any():
            raise InputError(
                "bad_triangle",
                f"{name} is infinite on its latest diagonal for "
                f"{periods.name_origins(not_finite)}. Put the cumulative amount there.",
            )


def cut_triangles(triangles: Triangles, valuation_date: date) -> Triangles:
    """Drop every origin and diagonal after the valuation date, on which a diagonal must end."""
    supplied = triangles.periods
    if np.datetime64(valuation_date) not in supplied.diagonals:
        interval = (
            "month" if supplied.development_months == 1 else f"{supplied.development_months} months"
        )
        raise InputError(
            "valuation_off_diagonal",
            f"The triangle has no diagonal that ends on {valuation_date}, so it cannot be valued "
            f"at that date. Its diagonals end every {interval} from {supplied.diagonals[0]} to "
            f"{supplied.diagonals[-1]}. Value at one of those dates, or set "
            "data.triangles.first_age if the first column is not a whole period.",
        )
    rows = int((supplied.diagonals[supplied.first_diagonal] <= np.datetime64(valuation_date)).sum())
    periods = replace(supplied, valuation_date=valuation_date, origins=supplied.origins[:rows])
    columns = min(triangles.paid.shape[1], len(periods.diagonals))
    is_future = np.arange(columns) > periods.latest_development[:, None]
    arrays: dict[str, Any] = {}
    for name, cells in _arrays_present(triangles, MEASURES).items():
        arrays[name] = np.where(is_future, np.nan, cells[:rows, :columns])
    for name, volume in _arrays_present(triangles, VOLUMES).items():
        arrays[name] = volume[:rows]
    return Triangles(periods, **arrays, newest_origin_earned_share=periods.newest_origin_elapsed)


def regroup_triangles(
    triangles: Triangles, grain: Grain | None, year_end_month: int, development_grain: Grain | None
) -> Triangles:
    """Bring triangles to a coarser grain, by adding origins together and dropping diagonals.

    With no `grain`, the origins keep their length.
    """
    if grain is None and development_grain is None:
        return triangles
    old = triangles.periods
    new = _regrouped_periods(
        old, grain or GRAIN_BY_MONTHS[old.origin_months], year_end_month, development_grain
    )
    if (new.origin_months, new.development_months) == (old.origin_months, old.development_months):
        return triangles
    if old.last_accident_date < old.valuation_date:
        raise InputError(
            "bad_setting",
            f"The triangle's first age is {12 * old.ages(1)[0]:.0f} months, which is longer than "
            "an accident period, so a coarser grain would have cells that it cannot fill. Leave "
            "out triangles.grain and triangles.development_grain.",
        )
    new_origin = new.origin_of(old.origins)
    old_diagonal = (new.diagonals[:, None] >= old.diagonals).sum(axis=1) - 1
    # Each old origin's development on each new diagonal. It is negative before the origin starts.
    development = old_diagonal - old.first_diagonal[:, None]

    # The last column is the first in which the youngest part of an origin has shown all it has.
    old_last_age = (triangles.paid.shape[1] - 1) * old.development_months + old.ages(1)[0] * 12
    last_age = old_last_age + new.origin_months - old.origin_months
    columns = 1 + int((new.ages(len(new.diagonals)) * 12 < last_age - 0.5).sum())

    arrays: dict[str, Any] = {}
    for name, cumulative in _arrays_present(triangles, MEASURES).items():
        # An origin that has run past the last column is taken to have stopped there.
        column = np.clip(development, 0, cumulative.shape[1] - 1)
        cells = np.take_along_axis(cumulative, column, axis=1)
        by_diagonal = np.zeros((len(new), len(new.diagonals)))
        np.add.at(by_diagonal, new_origin, np.where(development < 0, 0.0, cells))
        arrays[name] = by_development(new, by_diagonal)[:, :columns]
    for name, volume in _arrays_present(triangles, VOLUMES).items():
        arrays[name] = sum_by(new_origin, volume, len(new))
    findings = _regrouping_warnings(triangles, new)
    return Triangles(
        new, **arrays, newest_origin_earned_share=new.newest_origin_elapsed, findings=findings
    )


def _regrouped_periods(
    old: Periods, grain: Grain, year_end_month: int, development_grain: Grain | None
) -> Periods:
    """Return the new calendar, or refuse if it would need a supplied cell to be split."""
    first_day = old.origins[0].item()
    new = Periods.spanning(first_day, old.valuation_date, grain, year_end_month, development_grain)
    offset_months = (old.origins[0].astype("M8[M]") - new.origins[0].astype("M8[M]")).astype(int)
    if (
        MONTHS_BY_GRAIN[grain] < old.origin_months
        or new.development_months < old.development_months
        or offset_months % old.origin_months
    ):
        raise InputError(
            "bad_setting",
            f"The triangle has accident periods by {GRAIN_BY_MONTHS[old.origin_months]} from "
            f"{first_day}, and development by {GRAIN_BY_MONTHS[old.development_months]}. Its "
            f"cells would have to be split to give accident periods by {grain} and development by "
            f"{GRAIN_BY_MONTHS[new.development_months]}, in a year that ends in month "
            f"{year_end_month}. Under [triangles], correct grain, development_grain or "
            "year_end_month, or leave both grains out.",
        )
    return new


def _regrouping_warnings(triangles: Triangles, new: Periods) -> tuple[Finding, ...]:
    """Warn of a first origin that is only partly covered, and of development that is cut off."""
    findings = []
    old = triangles.periods
    if new.origins[0] < old.origins[0]:
        message = (
            f"The triangle starts on {old.origins[0]}, part of the way through "
            f"{new.name_origins(np.array([0]))}. That period is younger than its columns say, so "
            "the factors and the reserve tend to be too high. Set data.accidents_from to the "
            "start of the next period, or leave triangles.grain out."
        )
        findings.append(Finding("warning", "uneven_origin", message))
    columns = triangles.paid.shape[1]
    past_last_column = old.latest_development >= columns
    last_increments = np.diff(triangles.paid[:, -2:])
    if new.origin_months > old.origin_months and past_last_column[0] and np.nansum(last_increments):
        message = (
            f"Paid still changes at {old.link_label(columns - 2)}, where the triangle ends, but "
            f"regrouping assumes no later payments for {old.name_origins(past_last_column)}. The "
            "last factors, any tail fitted to them, and so the reserve are too low. Leave "
            "triangles.grain out."
        )
        findings.append(Finding("warning", "regrouped_past_last_column", message))
    return tuple(findings)


def _arrays_present(triangles: Triangles, names: tuple[str, ...]) -> dict[str, Floats]:
    """Return those of the named fields that are not None."""
    fields = {name: getattr(triangles, name) for name in names}
    return {name: values for name, values in fields.items() if values is not None}
