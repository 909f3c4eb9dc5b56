"""Triangles that the user supplies: cut to the valuation date, and brought to a coarser grain."""

from dataclasses import replace
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from reserving_core.data.periods import GRAINS, MONTHS, Grain, Periods, read_period
from reserving_core.data.triangles import MEASURES, Triangles, by_development
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Floats, sum_by

VOLUMES = ("premium", "exposure")


def triangles_from_arrays(
    paid: ArrayLike, *, first_origin: str | int, year_end_month: int = 12, **others: ArrayLike
) -> Triangles:
    """Triangles as at their latest diagonal, from cumulative amounts with NaN in the future.

    Args:
        paid: Origin by development, with periods of the same length on both axes.
        first_origin: Such as 2010, "2010Q3" or "2010-07". It sets the grain.
        year_end_month: The last month of the financial year.
        others: `incurred` and `reported_count`, shaped as `paid`; `premium` and `exposure`, with
            one value for each origin.
    """
    arrays = {name: np.array(values, float) for name, values in ({"paid": paid} | others).items()}
    shape, period = arrays["paid"].shape, read_period(str(first_origin), year_end_month)
    shapes = dict.fromkeys(MEASURES, shape) | dict.fromkeys(VOLUMES, shape[:1])
    if (
        period is None
        or len(shape) != 2
        or any(shapes.get(k) != v.shape for k, v in arrays.items())
    ):
        raise InputError(
            "bad_triangle",
            f"first_origin must be like 2010, 2010Q3 or 2010-07; {', '.join(MEASURES)} tables of "
            "one shape; and premium and exposure one value for each origin.",
        )
    first, months = period
    end = ((first + months * shape[0]).astype("datetime64[D]") - 1).item()
    periods = Periods.spanning(
        first.astype("datetime64[D]").item(), end, GRAINS[months], year_end_month
    )
    given = Triangles(periods, **arrays)  # type: ignore[arg-type]
    for name, cells in _present(given, MEASURES):
        if (
            not np.isnan(cells[given.periods_until_observed > 0]).all()
            or not np.isfinite(given.latest(cells)).all()
        ):
            message = f"{name} must have every cell of its latest diagonal, and NaN after it."
            raise InputError("bad_triangle", message)
    return cut_triangles(given, end)


def cut_triangles(whole: Triangles, valuation_date: date) -> Triangles:
    """Forget the diagonals after the valuation date, which must be the end of one of them."""
    old = whole.periods
    if np.datetime64(valuation_date) not in old.diagonals:
        raise InputError(
            "valuation_off_diagonal",
            f"The triangle has no diagonal that ends on {valuation_date}: they end every "
            f"{old.step} months from {old.diagonals[0]} to {old.diagonals[-1]}. Value at one of "
            "those dates, or set first_age if the first column is not a whole period.",
        )
    rows = int((old.origins <= np.datetime64(valuation_date)).sum())
    periods = replace(old, valuation_date=valuation_date, origins=old.origins[:rows])
    columns = min(whole.paid.shape[1], len(periods.diagonals))
    future = np.arange(columns) > periods.latest_development[:, None]
    kept = {
        name: np.where(future, np.nan, cells[:rows, :columns])
        for name, cells in _present(whole, MEASURES)
    }
    kept |= {name: values[:rows] for name, values in _present(whole, VOLUMES)}
    return Triangles(periods, **kept, earned=periods.newest_origin_elapsed)  # type: ignore[arg-type]


def regrain(
    given: Triangles, grain: Grain | None, year_end_month: int, development_grain: Grain | None
) -> Triangles:
    """Add origins together and drop diagonals. With no grain, the triangle's own is kept."""
    old = given.periods
    if grain is None and development_grain is None:
        return given
    grain = grain or GRAINS[old.months]
    first = old.origins[0].item()
    new = Periods.spanning(first, old.valuation_date, grain, year_end_month, development_grain)
    shifted = (old.origins[0].astype("M8[M]") - new.origins[0].astype("M8[M]")).astype(int)
    if MONTHS[grain] < old.months or new.step < old.step or shifted % old.months:
        raise InputError(
            "bad_setting",
            f"Origins of {old.months} months from {first}, developed every {old.step} months, "
            f"cannot be regrouped by {grain} with a year that ends in month {year_end_month}. "
            "Correct [triangles], or leave grain out.",
        )
    if (new.months, new.step) == (old.months, old.step):
        return given
    group = new.origin_of(old.origins)
    lag = ((new.diagonals[:, None] >= old.diagonals).sum(axis=1) - 1) - old.first_diagonal[:, None]

    # The last column is the first in which the youngest part of an origin has shown all it has.
    span = (given.paid.shape[1] - 1) * old.step + old.ages(1)[0] * 12 + new.months - old.months
    columns = 1 + int((new.ages(len(new.diagonals)) * 12 < span - 0.5).sum())

    def regrouped(cumulative: Floats) -> Floats:
        # An origin that has run past the last column is taken to have stopped there.
        cells = np.take_along_axis(cumulative, np.clip(lag, 0, cumulative.shape[1] - 1), axis=1)
        totals = np.zeros((len(new), len(new.diagonals)))
        np.add.at(totals, group, np.where(lag < 0, 0.0, cells))
        return by_development(new, totals)[:, :columns]

    parts = {name: regrouped(cells) for name, cells in _present(given, MEASURES)}
    parts |= {name: sum_by(group, values, len(new)) for name, values in _present(given, VOLUMES)}
    findings = _distortions(given, new)
    return Triangles(new, **parts, earned=new.newest_origin_elapsed, findings=findings)  # type: ignore[arg-type]


def _distortions(given: Triangles, new: Periods) -> tuple[Finding, ...]:
    found, old = [], given.periods
    if new.origins[0] < old.origins[0]:
        message = (
            f"The triangle starts on {old.origins[0]}, late in the first regrouped origin, which "
            "therefore develops unlike the others. Set accidents_from, or leave grain out."
        )
        found.append(Finding("warning", "uneven_origin", message))
    last_link = np.diff(given.paid[:, -2:])
    if (
        new.months > old.months
        and old.latest_development[0] >= given.paid.shape[1]
        and np.nansum(last_link)
    ):
        message = (
            "The triangle still moves in its last column, and regrouping takes all later cells as "
            "zero. The last factors, and any tail fitted to them, are too low. Leave grain out."
        )
        found.append(Finding("warning", "regrouped_past_last_column", message))
    return tuple(found)


def _present(triangles: Triangles, names: tuple[str, ...]) -> list[tuple[str, Floats]]:
    return [(name, values) for name in names if (values := getattr(triangles, name)) is not None]
