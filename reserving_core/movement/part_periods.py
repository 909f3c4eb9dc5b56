"""Detail from the claims that lets a triangle method be followed for part of a development period.

A yearly triangle predicts next year's payments, but a quarterly movement needs next quarter's.
Where the claims are available, they add two things to a triangle method's result. Neither changes
its reserve.

- The timing within a period, from plain chain ladder on triangles with shorter periods.
- A floor on the variance of the payments. For a Poisson number of payments of sizes X, the variance
  of the total over its mean is E[X²] / E[X]. That is estimated as Σ x² / Σ |x| over the past
  payments x that were made at the ages through which the origin is about to pass.

Both are this project's own.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.periods import GRAIN_BY_MONTHS, MONTHS_BY_GRAIN, Periods, years_between
from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer
from reserving_core.judgement.method_blend import MethodBlend
from reserving_core.movement.valuation import Valuation
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development import chain_ladder_estimate
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.from_claims import build_triangles
from reserving_core.triangles.results.roll_forward import TriangleRollForward
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate

MIN_PAYMENTS_FOR_DISPERSION = 100
"""Where an origin's coming ages have fewer past payments, those of younger ages are added."""


def ends_inside_a_period(periods: Periods, end: date) -> bool:
    """Whether `end` falls inside a future development period, and not on the last day of one."""
    periods_elapsed = years_between(periods.valuation_date, end) * periods.per_year
    return round(periods_elapsed, 9) % 1 != 0


def triangles_with_period_ending_on(valuation: Valuation, end: date) -> Triangles:
    """Return the valuation's triangles, with shorter development periods if `end` needs them.

    They are rebuilt by quarter if `end` is a whole number of quarters away, and otherwise by month.
    Without the claims they cannot be rebuilt, and are returned as they are.
    """
    book = valuation.method_input.book
    periods = valuation.periods
    if book is None or not ends_inside_a_period(periods, end):
        return valuation.method_input.triangles
    quarters = years_between(valuation.valuation_date, end) * 4
    by_quarter = periods.development_months > MONTHS_BY_GRAIN["quarter"] and quarters % 1 == 0
    return build_triangles(
        book,
        grain=GRAIN_BY_MONTHS[periods.origin_months],
        year_end_month=periods.year_end_month,
        development_grain="quarter" if by_quarter else "month",
        origin_basis=periods.basis,
    )


def plain_chain_ladder(triangles: Triangles, measure: str) -> TriangleEstimate:
    """Project a measure by chain ladder with default settings, for accidents to the valuation."""
    estimate = chain_ladder_estimate.estimate_by_chain_ladder(
        triangles, measure, FactorSelections()
    )
    return estimate.up_to_valuation_date(triangles, measure)


def with_claim_detail(valuation: Valuation, end: date) -> Valuation:
    """Give each triangle method's result the timing and dispersion that the claims show.

    `end` is the date to which the valuation will be rolled forward.
    """
    book = valuation.method_input.book
    if book is None:
        return valuation

    @cache
    def claim_detail() -> tuple[Triangles, Floats]:
        fine_triangles = triangles_with_period_ending_on(valuation, end)
        return fine_triangles, _payment_dispersion(book, valuation.periods, end)

    def detailed(result: ReserveResult) -> ReserveResult:
        roll_forward = result._roll_forward
        if isinstance(roll_forward, MethodBlend):
            members = [(detailed(one), weights) for one, weights in roll_forward.weighted_results]
            blend = replace(roll_forward, weighted_results=members)
            return replace(result, _schedule=blend.schedule, _roll_forward=blend)
        if not isinstance(roll_forward, TriangleRollForward):
            return result
        fine_triangles, dispersion = claim_detail()
        schedule = _with_finer_timing(roll_forward.schedule, fine_triangles, "paid")
        incurred_growth = roll_forward.incurred_increments
        if incurred_growth is not None:
            incurred_growth = _with_finer_timing(incurred_growth, fine_triangles, "incurred")
        roll_forward = replace(
            roll_forward,
            schedule=schedule,
            incurred_increments=incurred_growth,
            dispersion=dispersion,
        )
        return replace(result, _schedule=schedule, _roll_forward=roll_forward)

    results = {method: detailed(result) for method, result in valuation.results.items()}
    return replace(valuation, results=results)


def _with_finer_timing(
    schedule: PaymentSchedule, fine_triangles: Triangles, measure: str
) -> PaymentSchedule:
    """Spread each step of a schedule as chain ladder does on finer triangles, where it can."""
    per_year = fine_triangles.periods.per_year
    if per_year > schedule.per_year:
        with suppress(CannotAnswer):
            increments = plain_chain_ladder(fine_triangles, measure).payments
            return replace(schedule, within_step_pattern=PaymentSchedule(per_year, increments))
    return schedule


def _payment_dispersion(book: Book, periods: Periods, end: date) -> Floats:
    """Estimate the variance over the mean of each origin's payments up to `end`.

    Shape (origins,), in money. Ages here are in days from the start of the origin period.
    """
    payments = book.payments
    origin_start = periods.origins[periods.claim_origins(book)][payments.claim]
    payment_age = (payments.date - origin_start).astype(np.int64)
    order = np.argsort(payment_age, kind="stable")
    sorted_ages = payment_age[order]

    age_now = (np.datetime64(periods.valuation_date) - periods.origins).astype(np.int64)
    age_at_end = (np.datetime64(end) - periods.origins).astype(np.int64)
    first = np.searchsorted(sorted_ages, age_now)
    last = np.searchsorted(sorted_ages, age_at_end)
    first = np.maximum(np.minimum(first, last - MIN_PAYMENTS_FOR_DISPERSION), 0)

    sizes = np.append(0, np.abs(payments.amount[order]))
    running_sum = sizes.cumsum()
    running_squares = (sizes**2).cumsum()
    return ratio_or_zero(
        running_squares[last] - running_squares[first], running_sum[last] - running_sum[first]
    )
