"""When a reserve is paid, for the methods that estimate only the ultimate.

Paid chain ladder's pattern will not do for them. It ends at the triangle's last column, where their
ultimates are not yet paid in full, so it would pay the case reserves of old origins at once and the
others too soon. The pattern is therefore measured against the method's own ultimates U. With C the
cumulative payments, the share of what is unpaid that link j pays is

    r_j = Σ_i (C_i,j+1 − C_ij) / Σ_i |U_i − C_ij|,    kept between 0 and 1,

over the origins that show the link. Where the unpaid total is negative, r_j is the share that is
recovered. Beyond the last column the rate is that of the last three years' links together, and at
least 10% a year. This rule is this project's own.
"""

from dataclasses import replace

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.reserve_result import merge_negligible_tail
from reserving_core.triangles.development.tail import YEARLY_DECAY
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate

YEARS_BEHIND_TAIL_RATE = 3
LOWEST_YEARLY_TAIL_RATE = 0.1
LONGEST_TAIL_YEARS = 50
"""What is unpaid this long after the last column is paid then."""


def payments_from_incurred(triangles: Triangles, incurred: TriangleEstimate) -> TriangleEstimate:
    """Turn an estimate of the changes in incurred into one of payments, case reserves included."""
    case_reserves = triangles.latest(triangles.require("incurred") - triangles.paid)
    findings = list(incurred.findings)
    if not np.nan_to_num(np.diff(triangles.paid)).any():
        message = (
            "The paid triangle shows no payments after its first column, so it gives no payment "
            f"pattern. The cash flows pay {1 - YEARLY_DECAY:.0%} of what is left in each year. The "
            "undiscounted reserve is not affected, but its discounting may be far out. A coarser "
            "triangles.grain may give a pattern."
        )
        findings.append(Finding("warning", "no_timing", message))
    return replace(
        incurred,
        payments=spread_reserves(triangles, case_reserves + incurred.payments.sum(axis=1)),
        findings=findings,
        # Those variances are of the changes in incurred, and not of payments.
        window_variances=None,
        incurred_increments=incurred.up_to_valuation_date(triangles, "incurred").payments,
    )


def spread_reserves(triangles: Triangles, reserves: Floats) -> Floats:
    """Spread each origin's reserve over the future. Shape (origins, future periods)."""
    periods = triangles.periods
    ultimates = triangles.latest(triangles.paid) + reserves
    rates = _payment_rates(triangles, ultimates)
    future_periods = np.arange(len(rates) + LONGEST_TAIL_YEARS * periods.per_year)
    links = np.minimum(periods.latest_development[:, None] + future_periods, len(rates) - 1)
    by_origin = rates[links]
    part = triangles.matching_newest_origin
    if part is not None and part.incurred is not None and triangles.incurred is not None:
        # The accidents of an incomplete origin are older than those of a whole one at its age.
        share = ratio_or_zero(part.latest(part.incurred), triangles.latest(triangles.incurred))
        by_origin[-1] = _payment_rates(part, share * ultimates)[links[-1]]
    by_origin[:, -1] = 1
    unpaid_share = (1 - by_origin).cumprod(axis=1)
    return merge_negligible_tail(-reserves[:, None] * np.diff(unpaid_share, prepend=1))


def payments_to_ultimate(triangles: Triangles, paid_square: Floats, ultimates: Floats) -> Floats:
    """Pay by a projected paid triangle up to its last column, and the rest at the tail's rate.

    `paid_square` has shape (origins, developments), and the result (origins, future periods).
    """
    per_year = triangles.periods.per_year
    tail_periods = np.arange(LONGEST_TAIL_YEARS * per_year)
    unpaid_share = np.append((1 - _payment_rates(triangles, ultimates)[-1]) ** tail_periods, 0.0)
    rest = ultimates - paid_square[:, -1]
    increments = np.hstack(
        [np.diff(paid_square, prepend=0), -np.outer(rest, np.diff(unpaid_share))]
    )
    # An origin that is older than the last column starts on its rest now, with nothing overdue.
    column = triangles.last_column[:, None] + np.arange(1, increments.shape[1])
    padded = np.pad(increments, ((0, 0), (0, paid_square.shape[1])))
    return merge_negligible_tail(np.take_along_axis(padded, column, axis=1))


def _payment_rates(triangles: Triangles, ultimates: Floats) -> Floats:
    """Return r for each link, and then that of the tail. Shape (links + 1,)."""
    per_year = triangles.periods.per_year
    payments = np.diff(triangles.paid)
    observed = ~np.isnan(payments)
    unpaid = np.where(observed, ultimates[:, None] - triangles.paid[:, :-1], 0.0)
    paid = payments.sum(axis=0, where=observed) * np.where(unpaid.sum(axis=0) < 0, -1, 1)
    base = np.abs(unpaid).sum(axis=0)

    late = slice(-YEARS_BEHIND_TAIL_RATE * per_year, None)
    tail_rate = 1 - YEARLY_DECAY ** (1 / per_year)
    if not paid.any():
        return np.full(len(paid) + 1, tail_rate)
    if base[late].any():
        lowest = 1 - (1 - LOWEST_YEARLY_TAIL_RATE) ** (1 / per_year)
        tail_rate = np.clip(paid[late].sum() / base[late].sum(), lowest, 1)
    rates = np.where(base > 0, ratio_or_zero(paid, base).clip(0, 1), tail_rate)
    return np.append(rates, tail_rate)
