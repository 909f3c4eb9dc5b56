"""Cumulative triangles, built from a book of claims.

Each payment, change of case estimate, report and settlement is added to the cell of its claim's
origin and of the diagonal in which it happened. Diagonals count back from the valuation date, so
the latest one is always a whole period.

If the valuation date falls inside the newest origin, a second set of triangles holds the same
first part of every origin. Chain ladder projects the newest origin from those, and the other
methods take from them the share of its cost that is earned. By underwriting period that second set
always exists, and holds the accidents up to the newest origin's age.
"""

from dataclasses import replace
from typing import get_args

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.case_estimates import case_estimate_movements
from reserving_core.data.exposure import DailyExposure
from reserving_core.data.history import DatedAmounts
from reserving_core.data.periods import Grain, OriginBasis, Periods, origin_dates, shift_months
from reserving_core.data.triangles import Triangles, by_development
from reserving_core.data.unreported_claims import UnreportedClaims
from reserving_core.errors import Finding, require_choice
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask, ratio_or_zero, sum_by
from reserving_core.triangles import underwriting
from reserving_core.triangles.supplied import regroup_triangles

UNEVEN_SHIFT = 0.2
"""An origin is uneven if its mean accident date is this share of a period from the usual one."""
_UNEVEN_STANDARD_ERRORS = 4
"""The shift must also be this many standard errors, so that chance does not explain it."""
_RECENT_ORIGINS = 4
_MATERIAL_CLAIM_SHARE = 0.03
"""An uneven origin matters if it is among the recent ones, or has this share of the claims."""
_DAYS_PER_MONTH = 30.44


def build_triangles(
    book: Book,
    *,
    grain: Grain = "year",
    year_end_month: int = 12,
    development_grain: Grain | None = None,
    origin_basis: OriginBasis = "accident",
) -> Triangles:
    """Build a book's cumulative triangles of paid, incurred, and reported and settled claims.

    Args:
        book: The claims as at the valuation date. Without case estimates there is no incurred.
        grain: The length of an origin period: "year", "half", "quarter" or "month".
        year_end_month: The last month of the financial year.
        development_grain: The length of a development period, if it is shorter than `grain`.
        origin_basis: The date that gives a claim's origin: that of the "accident", of its "report",
            or for "underwriting" the `inception_date` of its policy.

    Example:
        >>> import pandas as pd
        >>> import reserving_core as rc
        >>> claims = pd.DataFrame({
        ...     "claim_id": ["a", "b"],
        ...     "accident_date": ["2024-03-05", "2025-06-20"],
        ...     "report_date": ["2024-04-09", "2025-07-01"],
        ...     "settlement_date": ["2025-02-14", None],
        ... })
        >>> payments = pd.DataFrame({
        ...     "claim_id": ["a", "a", "b"],
        ...     "payment_date": ["2024-08-01", "2025-02-14", "2025-09-30"],
        ...     "amount": [100.0, 50.0, 80.0],
        ... })
        >>> book = rc.book_as_at(claims, payments, "2025-12-31")
        >>> rc.build_triangles(book).paid.tolist()
        [[100.0, 150.0], [80.0, nan]]
    """
    require_choice("origin_basis", origin_basis, get_args(OriginBasis))
    if origin_basis == "underwriting":
        underwriting.require_inception_dates(book)
    dates = origin_dates(book, origin_basis)
    periods = Periods.spanning(
        dates.min().item(),
        book.valuation_date,
        grain,
        year_end_month,
        development_grain,
        origin_basis,
    )
    origin = periods.claim_origins(book)
    case_changes = (
        None if book.case_estimates is None else case_estimate_movements(book, book.case_estimates)
    )
    triangles = _tabulate(book, case_changes, periods, origin)
    findings = _missing_snapshot_warnings(book, periods)
    premium, exposure = premium_and_exposure(book.exposure, periods)

    if periods.newest_origin_elapsed < 1 or origin_basis == "underwriting":
        happened = dates if origin_basis == "report" else book.accident_date
        in_first_part = happened <= _days_at_same_age(periods, len(periods) - 1)[origin]
        part = _tabulate(book, case_changes, periods, origin, in_first_part)
        earned = _earned_share(part.paid, triangles.paid, periods.latest_development[-1])
        triangles = replace(
            triangles,
            newest_origin_earned_share=earned if 0 < earned <= 1 else periods.newest_origin_elapsed,
            matching_newest_origin=part,
        )

    if origin_basis == "report":
        unreported = UnreportedClaims.of(book, periods)
        findings += (_report_basis_note(unreported),)
        return replace(triangles, unreported=unreported, findings=findings)
    if origin_basis == "underwriting":
        # The premium is written premium. Exposure is by accident date, so it has no origin.
        findings += underwriting.incomplete_origin_warnings(book, periods)
        triangles = replace(triangles, premium=premium, findings=findings)
        return underwriting.with_earned_shares(triangles, _underwriting_shares(book, triangles))
    findings = _uneven_origin_warnings(book, periods, origin) + findings
    return replace(triangles, premium=premium, exposure=exposure, findings=findings)


def triangles_at_grain(
    data: Book | Triangles,
    grain: Grain | None,
    year_end_month: int | None,
    development_grain: Grain | None,
    origin_basis: OriginBasis = "accident",
    policy_months: int | None = None,
) -> Triangles:
    """Return the triangles that the `[triangles]` settings ask for, from either kind of input.

    Where a setting is None, a book gets calendar years, and supplied triangles stay as they are.
    """
    if isinstance(data, Triangles):
        if data.periods.basis != "accident":
            if grain or development_grain:
                data.periods.require_accident_basis()
            return data
        regrouped = regroup_triangles(
            data, grain, year_end_month or data.periods.year_end_month, development_grain
        )
        return underwriting.supplied_on_basis(regrouped, origin_basis, policy_months)
    return build_triangles(
        data,
        grain=grain or "year",
        year_end_month=12 if year_end_month is None else year_end_month,
        development_grain=development_grain,
        origin_basis=origin_basis,
    )


def paid_triangle_of_accidents_until(book: Book, periods: Periods, last_days: Dates) -> Floats:
    """Return the paid triangle of only the accidents up to each origin's day in `last_days`."""
    origin = periods.claim_origins(book)
    included = book.accident_date <= last_days[origin]
    return _amount_triangle(book.payments, periods, origin, included)


def premium_and_exposure(
    daily: DailyExposure | None, periods: Periods
) -> tuple[Floats | None, Floats | None]:
    """Return the earned premium and the exposure, each of shape (origins,) or None if unknown."""
    if daily is None:
        return None, None
    covered = daily.days >= periods.origins[0]
    origin = periods.period_holding(daily.days[covered])

    def by_origin(earned: Floats | None) -> Floats | None:
        return None if earned is None else sum_by(origin, earned[covered], len(periods))

    return by_origin(daily.premium), by_origin(daily.amount)


def _tabulate(
    book: Book,
    case_changes: DatedAmounts | None,
    periods: Periods,
    origin: Ints,
    included: Mask | None = None,
) -> Triangles:
    """Return the triangles of the `included` claims, by default all, with no volumes.

    `origin` and `included` have shape (claims,).
    """
    paid = _amount_triangle(book.payments, periods, origin, included)
    incurred = None
    if case_changes is not None:
        incurred = paid + _amount_triangle(case_changes, periods, origin, included)

    def count_triangle(dates: Dates, claims: Mask) -> Floats:
        return _cumulate(periods, origin[claims], dates[claims], np.ones(claims.sum()))

    reported = np.ones(len(origin), bool) if included is None else included
    return Triangles(
        periods,
        paid,
        incurred,
        reported_count=count_triangle(book.report_date, reported),
        settled_count=count_triangle(book.settlement_date, reported & ~book.is_open),
    )


def _amount_triangle(
    entries: DatedAmounts, periods: Periods, origin: Ints, included: Mask | None
) -> Floats:
    """Return the cumulative triangle of the `entries` that belong to the `included` claims."""
    amounts = entries.amount if included is None else entries.amount * included[entries.claim]
    return _cumulate(periods, origin[entries.claim], entries.date, amounts)


def _cumulate(periods: Periods, origin: Ints, dates: Dates, values: Floats) -> Floats:
    """Add up dated values into a cumulative triangle. Shape (origins, developments)."""
    rows, columns = len(periods), len(periods.diagonals)
    cells = sum_by(origin * columns + periods.diagonal_of(dates), values, rows * columns)
    return by_development(periods, cells.reshape(rows, columns).cumsum(axis=1))


def _days_at_same_age(periods: Periods, origin: int) -> Dates:
    """Return the day on which each origin is as old as this one is today. Shape (origins,)."""
    months_later = (np.arange(len(periods)) - origin) * periods.origin_months
    return shift_months(periods.valuation_date, months_later)


def _earned_share(part: Floats, whole: Floats, development: int) -> float:
    """Return the share of an origin's cost that is from accidents up to the valuation.

    It is the ratio of that origin's two chain ladder ultimates, from its latest `development` on:
    by the factors of the `part` triangle, and by those of the `whole` one. This allows for seasons.
    It is NaN if there is no next factor.
    """

    def future_factors(cumulative: Floats) -> Floats:
        observed = ~np.isnan(cumulative[:, 1:])
        start = cumulative[:, :-1].sum(axis=0, where=observed)
        end = cumulative[:, 1:].sum(axis=0, where=observed)
        return ratio_or_zero(end, start)[development:]

    relative_factors = ratio_or_zero(future_factors(part), future_factors(whole))
    share = float(relative_factors[relative_factors != 0].prod())
    return share if relative_factors[:1].any() else np.nan


def _underwriting_shares(book: Book, triangles: Triangles) -> Floats:
    """Return the earned share of each underwriting period. Shape (origins,).

    Where the payments give none, it is that of annual policies that are written evenly.
    """
    periods = triangles.periods
    origin_of_claim = periods.claim_origins(book)
    shares = underwriting.evenly_earned_shares(periods, underwriting.USUAL_POLICY_MONTHS)
    for origin in range(len(periods)):
        in_first_part = book.accident_date <= _days_at_same_age(periods, origin)[origin_of_claim]
        part = triangles.paid
        if not in_first_part.all():
            part = _amount_triangle(book.payments, periods, origin_of_claim, in_first_part)
        share = _earned_share(part, triangles.paid, periods.latest_development[origin])
        if share > 0:
            shares[origin] = min(share, 1.0)
    return shares


def _report_basis_note(unreported: UnreportedClaims) -> Finding:
    message = (
        f"A triangle by report period leaves out the unreported claims, estimated at "
        f"{unreported.reports.sum():,.0f}. Their cost is added to the newest period's reserve, and "
        "shown as its unreported claims. Premium is earned by accident date, so report periods "
        "have no premium and no loss ratio."
    )
    return Finding("note", "unreported_added", message)


def _uneven_origin_warnings(book: Book, periods: Periods, origin: Ints) -> tuple[Finding, ...]:
    """Warn of complete origins whose accidents came unusually early or late in the period.

    That happens when a book opens or closes. Such an origin is not as old as its column says.
    """
    complete = len(periods) - 1 if periods.newest_origin_elapsed < 1 else len(periods)
    counts = np.bincount(origin, minlength=len(periods))[:complete] * 1.0
    if periods.origin_months == 1 or np.count_nonzero(counts) < (2 if complete > 1 else 1):
        return ()
    days_into_origin = (book.accident_date - periods.origins[origin]).view(np.int64)
    position = days_into_origin / (periods.origin_months * _DAYS_PER_MONTH)
    mean_position = ratio_or_zero(sum_by(origin, position, len(periods))[:complete], counts)
    usual_position = np.median(mean_position[counts > 0]) if complete > 2 else 0.5
    shift = np.abs(mean_position - usual_position)
    # A date that is uniform over the period has a variance of 1/12.
    is_significant = shift * np.sqrt(12 * counts) > _UNEVEN_STANDARD_ERRORS
    # An old, small origin has little weight in the factors and no reserve of its own.
    is_recent = np.arange(complete) >= complete - _RECENT_ORIGINS
    matters = is_recent | (counts > _MATERIAL_CLAIM_SHARE * counts.sum())
    uneven = np.flatnonzero((shift > UNEVEN_SHIFT) & is_significant & matters)
    if not len(uneven):
        return ()
    message = (
        f"In {periods.name_origins(uneven)}, the claims occurred much earlier or later in the "
        "period than usual, as when a book opens or closes. They are older or younger than the "
        "triangle's columns say, so the reserve may be far too high or too low. Use a finer "
        "triangles.grain."
    )
    return (Finding("warning", "uneven_origin", message),)


def _missing_snapshot_warnings(book: Book, periods: Periods) -> tuple[Finding, ...]:
    """Warn of diagonals that end between two loss runs, and so show the earlier one's amounts."""
    if book.snapshot_dates is None:
        return ()
    ends = periods.diagonals
    missing = ends[(ends > book.snapshot_dates[0]) & ~np.isin(ends, book.snapshot_dates)]
    if not len(missing):
        return ()
    more = f", nor at {len(missing) - 1:,} earlier period ends" if len(missing) > 1 else ""
    message = (
        f"There is no snapshot at {missing[-1]}{more}. Such a diagonal of the triangles lacks "
        "what was paid since the snapshot before it, which distorts the development factors and "
        "usually makes their reserve too high. Add those loss runs, or choose a triangles.grain "
        "whose periods end on snapshots."
    )
    return (Finding("warning", "diagonals_between_snapshots", message),)
