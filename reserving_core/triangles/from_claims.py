"""Cumulative triangles from a book."""

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.case_estimates import movements
from reserving_core.data.exposure import DailyExposure
from reserving_core.data.history import DatedAmounts
from reserving_core.data.periods import Grain, Periods, shift_months
from reserving_core.data.triangles import Triangles, by_development
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask, ratio, sum_by
from reserving_core.triangles.supplied import regrain

UNEVEN_SHARE = 0.2
"""Of the period, by which the mean accident date is out."""


def triangles_of(
    data: Book | Triangles,
    grain: Grain | None,
    year_end_month: int | None,
    development_grain: Grain | None,
) -> Triangles:
    """By default a book's triangles are by calendar year, and given ones keep their calendar."""
    if isinstance(data, Triangles):
        return regrain(
            data, grain, year_end_month or data.periods.year_end_month, development_grain
        )
    return build_triangles(
        data,
        grain=grain or "year",
        year_end_month=12 if year_end_month is None else year_end_month,
        development_grain=development_grain,
    )


def build_triangles(
    book: Book,
    *,
    grain: Grain = "year",
    year_end_month: int = 12,
    development_grain: Grain | None = None,
) -> Triangles:
    """Paid, incurred and count triangles, by year, half, quarter or month of accident."""
    end = book.valuation_date
    periods = Periods.spanning(book.first_day, end, grain, year_end_month, development_grain)
    origin = periods.origin_of(book.accident_date)
    changes = None if book.case_estimates is None else movements(book, book.case_estimates)

    def money(claims: Mask | None = None) -> tuple[Floats, Floats | None]:
        def cumulate(entries: DatedAmounts) -> Floats:
            amount = entries.amount if claims is None else entries.amount * claims[entries.claim]
            return _cumulate(periods, origin[entries.claim], entries.date, amount)

        paid = cumulate(book.payments)
        return paid, None if changes is None else paid + cumulate(changes)

    def counts(claims: Mask) -> tuple[Floats, Floats]:
        def cumulate(dates: Dates, rows: Mask) -> Floats:
            return _cumulate(periods, origin[rows], dates[rows], np.ones(rows.sum()))

        closed = claims & ~book.is_open
        return cumulate(book.report_date, claims), cumulate(book.settlement_date, closed)

    (paid, incurred), part, earned = money(), None, 1.0
    if periods.newest_origin_elapsed < 1:
        same_day = shift_months(end, np.arange(1 - len(periods), 1) * periods.months)
        early = book.accident_date <= same_day[origin]
        part = Triangles(periods, *money(early), *counts(early))
        earned = _earned_share(part.paid, paid, periods)
    return Triangles(
        periods,
        paid,
        incurred,
        *counts(np.ones(len(origin), bool)),
        *volumes(book.exposure, periods),
        earned,
        part,
        _uneven_origins(book, periods, origin),
    )


def paid_on(book: Book, periods: Periods, last_days: Dates) -> Floats:
    """The paid triangle of each origin's accidents up to its own last day."""
    origin, paid = periods.origin_of(book.accident_date), book.payments
    amount = paid.amount * (book.accident_date <= last_days[origin])[paid.claim]
    return _cumulate(periods, origin[paid.claim], paid.date, amount)


def _cumulate(periods: Periods, origin: Ints, dates: Dates, values: Floats) -> Floats:
    rows, columns = len(periods), len(periods.diagonals)
    cells = sum_by(origin * columns + periods.diagonal_of(dates), values, rows * columns)
    return by_development(periods, cells.reshape(rows, columns).cumsum(axis=1))


def _uneven_origins(book: Book, periods: Periods, origin: Ints) -> tuple[Finding, ...]:
    """An origin whose accidents came early or late, as when a book opens or closes, is not as
    old as its column says."""
    offset = (book.accident_date - periods.origins[origin]).view(np.int64) / (
        periods.months * 30.44
    )
    whole = len(periods) - (periods.newest_origin_elapsed < 1)
    counts = np.bincount(origin, minlength=len(periods))[:whole] * 1.0
    means = ratio(sum_by(origin, offset, len(periods))[:whole], counts)
    if np.count_nonzero(counts) < 1 + (whole > 1):
        return ()
    gaps = np.abs(means - (np.median(means[counts > 0]) if whole > 2 else 0.5))
    # An old, small origin has little weight in the factors and no reserve of its own.
    matters = (np.arange(whole) >= whole - 4) | (counts > 0.03 * counts.sum())
    uneven = (gaps > UNEVEN_SHARE) & (gaps * np.sqrt(12 * counts) > 4) & matters
    if periods.months == 1 or not uneven.any():
        return ()
    message = (
        f"The accidents of the origin that starts on {periods.origins[:whole][uneven][-1]} fall "
        "much earlier or later in it than usual, so it does not develop like the others. The "
        "reserve may be far out: use a finer grain."
    )
    return (Finding("warning", "uneven_origin", message),)


def volumes(daily: DailyExposure | None, periods: Periods) -> tuple[Floats | None, Floats | None]:
    """Premium and exposure by origin."""
    if daily is None:
        return None, None
    inside = daily.days >= periods.origins[0]
    origin = periods.origin_of(daily.days[inside])
    premium = None if daily.premium is None else sum_by(origin, daily.premium[inside], len(periods))
    return premium, sum_by(origin, daily.amount[inside], len(periods))


def _earned_share(part: Floats, whole: Floats, periods: Periods) -> float:
    """The ratio of the two chain ladder ultimates, which allows for seasons; or else of time."""

    def factors(cumulative: Floats) -> Floats:
        observed = ~np.isnan(cumulative[:, 1:])
        start, end = (
            cells.sum(axis=0, where=observed) for cells in (cumulative[:, :-1], cumulative[:, 1:])
        )
        return ratio(end, start)[periods.latest_development[-1] :]

    relative = ratio(factors(part), factors(whole))
    share = float(relative[relative != 0].prod())
    return share if relative[:1].any() and 0 < share <= 1 else periods.newest_origin_elapsed
