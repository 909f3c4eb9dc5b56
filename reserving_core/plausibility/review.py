"""Run the plausibility checks on a reserve.

`require_usable` is applied to every method's result, and refuses a figure that no actuary could
use. `review_reserve` is applied to the figure that is booked, and warns of what needs a second
look.
"""

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.judgement.method_use import MethodUse
from reserving_core.plausibility import case_reserve_checks, reserve_checks, triangle_checks
from reserving_core.plausibility.reviewed_reserve import ReviewedReserve
from reserving_core.results.reserve_result import ReserveResult

CHECKS = (
    reserve_checks.negative_reserve,
    case_reserve_checks.below_case_reserves,
    case_reserve_checks.far_above_case_reserves,
    reserve_checks.far_above_paid,
    reserve_checks.unlike_neighbours,
    triangle_checks.paid_falls,
    triangle_checks.zeros_in_factors,
    reserve_checks.narrow_range,
)
"""The checks of a booked reserve. Each is named for the code of the findings that it yields."""


def review_reserve(
    result: ReserveResult, triangles: Triangles, book: Book | None
) -> tuple[Finding, ...]:
    """Return the warnings and notes on a method's reserve, or on a judged one."""
    reviewed = ReviewedReserve(result, triangles, book)
    return tuple(finding for check in CHECKS for finding in check(reviewed))


def require_usable(
    result: ReserveResult, triangles: Triangles, book: Book | None, use: MethodUse | None = None
) -> None:
    """Raise `CannotAnswer` if no actuary could use a method's reserve.

    `use` says where judgements have replaced or adjusted the method's figures. A replaced origin is
    not tested. An adjusted one is tested for its factors, but its amount is the actuary's own.
    """
    reviewed = ReviewedReserve(result, triangles, book)
    every_origin = np.ones(len(triangles.periods), bool)
    used, unadjusted = use or MethodUse(every_origin, every_origin)
    for check, origins in (
        (triangle_checks.factor_not_positive, used),
        (reserve_checks.negative_total, unadjusted),
        (case_reserve_checks.case_reserves_overruled, unadjusted),
    ):
        for refusal in check(reviewed, origins):
            raise CannotAnswer(refusal.code, refusal.message)
