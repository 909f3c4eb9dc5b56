"""What the claims add to a triangle's projection, when it is followed for part of a period."""

from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.periods import GRAINS, Periods, years_between
from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer
from reserving_core.movement.valuation import Valuation
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.triangles.development import chain_ladder_estimate
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.from_claims import build_triangles
from reserving_core.triangles.results.roll_forward import TriangleRollForward
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate

PAYMENTS_FOR_A_SIZE = 100


def ends_inside_a_period(periods: Periods, end: date) -> bool:
    return bool(round(years_between(periods.valuation_date, end) * periods.per_year, 9) % 1)


def triangles_until(valued: Valuation, end: date) -> Triangles:
    """Its own; or, where there are claims, with periods short enough for one to end on that day."""
    book, periods = valued.method_input.book, valued.periods
    if book is None or not ends_inside_a_period(periods, end):
        return valued.method_input.triangles
    by_quarter = periods.step > 3 and years_between(valued.valuation_date, end) * 4 % 1 == 0
    return build_triangles(
        book,
        grain=GRAINS[periods.months],
        year_end_month=periods.year_end_month,
        development_grain="quarter" if by_quarter else "month",
    )


def ladder(triangles: Triangles, measure: str) -> TriangleEstimate:
    """Plain chain ladder, for the accidents up to the valuation date."""
    return chain_ladder_estimate.estimate_by_chain_ladder(
        triangles, measure, FactorSelections()
    ).for_past_accidents(triangles.earned)


def with_claims(valued: Valuation, end: date) -> Valuation:
    """Triangle methods get the timing within a period, and the size of payments."""
    book, results = valued.method_input.book, dict(valued.results)
    courses = {
        n: c
        for n, one in results.items()
        if isinstance(c := one._roll_forward, TriangleRollForward)
    }
    if book is None or not courses:
        return valued
    fine, dispersion = triangles_until(valued, end), _dispersion(book, valued.periods, end)

    def paced(timing: PaymentSchedule, measure: str) -> PaymentSchedule:
        with suppress(CannotAnswer):
            if fine.periods.per_year > timing.per_year:
                pace = PaymentSchedule(fine.periods.per_year, ladder(fine, measure).payments)
                return replace(timing, within_step_pattern=pace)
        return timing

    for name, course in courses.items():
        timing, growth = (
            paced(course.schedule, "paid"),
            course.growth and paced(course.growth, "incurred"),
        )
        known = replace(course, schedule=timing, growth=growth, dispersion=dispersion)
        results[name] = replace(results[name], _schedule=timing, _roll_forward=known)
    return replace(valued, results=results)


def _dispersion(book: Book, periods: Periods, end: date) -> Floats:
    """Variance over mean of a Poisson number of payments, at each origin's coming ages."""
    paid = book.payments
    start = periods.origins[periods.origin_of(book.accident_date)][paid.claim]
    age = (paid.date - start).astype(np.int64)
    order = np.argsort(age, kind="stable")
    sizes = np.append(0, np.abs(paid.amount[order]))
    ages = (np.array([[periods.valuation_date], [end]], "M8[D]") - periods.origins).astype(np.int64)
    first, last = np.searchsorted(age[order], ages)
    first = np.maximum(np.minimum(first, last - PAYMENTS_FOR_A_SIZE), 0)
    totals, squares = sizes.cumsum(), (sizes**2).cumsum()
    return ratio(squares[last] - squares[first], totals[last] - totals[first])
