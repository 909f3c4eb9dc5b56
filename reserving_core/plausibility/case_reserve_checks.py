"""Checks of a reserve against the claim handlers' case reserves.

A reserve may rightly differ from the case reserves, because claims are still to be reported and
estimates change. The incurred triangle shows by how much. With I an origin's latest incurred, P its
paid and f the volume-weighted incurred factors still ahead of it, the developed case reserves are

    D = I·Πf − P.

A reserve is questioned only if it is far from both the case reserves and D.
"""

from collections.abc import Iterator

import numpy as np

from reserving_core.data.case_estimates import latest_case_estimates
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.plausibility.reviewed_reserve import ReviewedReserve, average_factors

LOWEST_TOTAL_SHARE, LOWEST_ORIGIN_SHARE = 0.9, 0.5
"""The share of the case reserves below which the total, or one origin's reserve, is questioned."""
HIGHEST_MULTIPLE = 3
"""Above this multiple of the case reserves, the difference needs an explanation."""
HIGHEST_EXPLAINED_MULTIPLE = 10
"""Above this multiple, the total is questioned even if incurred has developed as much."""
MIN_SETTLED_CLAIMS = 30
"""Fewer settled claims than this are too few to overrule the claim handlers."""
MIN_SHARE_WITH_ESTIMATE = 0.8
"""Case reserves stand for the open claims only if this share of them has an estimate."""


def below_case_reserves(reviewed: ReviewedReserve) -> Iterator[Finding]:
    """Warn of a reserve well below the case reserves. A smaller or explained gap is a note."""
    case_reserves = reviewed.case_reserves
    if case_reserves is None:
        return
    reserve = np.where(np.isnan(case_reserves), np.nan, reviewed.reserve)
    floor = np.clip(_developed_case_reserves(reviewed), 0, np.maximum(case_reserves, 0))
    is_low = (reserve < LOWEST_ORIGIN_SHARE * floor) & (floor > 0)
    is_low &= floor - reserve > reviewed.material_amount
    total, case_total = np.nansum(reserve), np.nansum(case_reserves)
    total_is_low = total < LOWEST_TOTAL_SHARE * np.nansum(floor) and np.nansum(floor) > 0
    is_serious = total_is_low or is_low.any()
    if not is_serious and round(case_total - total) <= 0:
        return
    origins = is_low if is_low.any() else _main_origins(case_reserves - reserve)
    message = (
        f"The reserve is below the case reserves for {reviewed.periods.name_origins(origins)}: "
        f"{_name_reserves(reviewed, origins, case_reserves)}. In total it is {total:z,.0f} against "
        f"{case_total:,.0f}, which leaves an IBNR of {total - case_total:z,.0f}. "
    )
    if is_serious:
        message += (
            "Past savings on case estimates do not explain the gap, so the reserve is probably too "
            "low. Look for large open claims or a missing tail, and compare "
            "incurred_chain_ladder. Under [[judgement]], give those periods that method or an "
            "adjustment."
        )
    else:
        message += "The gap is small, or in line with past savings on case estimates."
    yield Finding(Finding.level_for(is_serious), "below_case_reserves", message)


def far_above_case_reserves(reviewed: ReviewedReserve) -> Iterator[Finding]:
    """Warn of a reserve that is many times the case reserves, by origin or in total."""
    case_reserves = reviewed.case_reserves
    if case_reserves is None:
        return
    reserve = np.where(np.isnan(case_reserves), np.nan, reviewed.reserve)
    ceiling = np.maximum(_developed_case_reserves(reviewed), np.maximum(case_reserves, 0))
    is_high = (reserve > HIGHEST_MULTIPLE * ceiling) & (
        reserve - ceiling > reviewed.material_amount
    )
    total, case_total = np.nansum(reserve), np.nansum(case_reserves)
    highest = min(HIGHEST_MULTIPLE * np.nansum(ceiling), HIGHEST_EXPLAINED_MULTIPLE * case_total)
    if total <= highest and not is_high.any():
        return
    origins = is_high if total <= highest else _main_origins(reserve - case_reserves)
    message = (
        f"The reserve is far above the case reserves for {reviewed.periods.name_origins(origins)}: "
        f"{_name_reserves(reviewed, origins, case_reserves)}. In total it is {total:z,.0f}, or "
        f"{total / case_total:z.1f} times the case reserves of {case_total:,.0f}. Unless much is "
        "still to be reported or case estimates are missing, the reserve is too high. Compare "
        "incurred_chain_ladder, and under [[judgement]] give those periods another method."
    )
    yield Finding("warning", "far_above_case_reserves", message)


def case_reserves_overruled(reviewed: ReviewedReserve, origins: Mask) -> Iterator[Finding]:
    """Refuse to value the open claims of `origins` at many times their estimates on thin data."""
    book, case_reserves = reviewed.book, reviewed.case_reserves
    if book is None or book.case_estimates is None or case_reserves is None:
        return
    settled = int((~book.is_open).sum())
    rbns = np.where(origins, reviewed.column("rbns"), 0.0)
    case_total = case_reserves[origins].sum()
    # The comparison is false for a method that has no RBNS, whose column is NaN.
    if settled >= MIN_SETTLED_CLAIMS or not rbns.sum() > HIGHEST_MULTIPLE * case_total > 0:
        return
    has_estimate = latest_case_estimates(book, book.case_estimates)[book.is_open] > 0
    if has_estimate.mean() < MIN_SHARE_WITH_ESTIMATE:
        return
    main = _main_origins(rbns - case_reserves)
    total = reviewed.reserve[origins].sum()
    message = (
        f"The reserve would be {total:,.0f}, or {total / case_total:.1f} times the case reserves "
        f"of {case_total:,.0f}, and {rbns.sum():,.0f} of it is for the open claims alone. Most of "
        f"the gap is in {reviewed.periods.name_origins(main)}. With only {settled} settled "
        f"claim{'' if settled == 1 else 's'} to learn from, that is probably far too high, so the "
        "method gives no reserve. Start from the case estimates with methods.selected = "
        '"incurred_chain_ladder", or combine this segment with a similar one.'
    )
    yield Finding("warning", "too_few_settlements", message)


def _developed_case_reserves(reviewed: ReviewedReserve) -> Floats:
    """Return D, for the accidents up to the valuation date. Shape (origins,)."""
    incurred = reviewed.triangles.require("incurred")
    ultimate = reviewed.latest(incurred) * reviewed.to_ultimate(average_factors(incurred))
    ultimate *= reviewed.triangles.earned_shares
    return ultimate - reviewed.paid


def _main_origins(gaps: Floats) -> Mask:
    """Mark the origins whose gap is at least a quarter of the largest."""
    return gaps >= np.nanmax(gaps) / 4


def _name_reserves(reviewed: ReviewedReserve, origins: Mask, case_reserves: Floats) -> str:
    """List each origin's reserve and case reserves, with the two latest cells behind the latter."""
    return reviewed.name_amounts(
        origins,
        "has {:z,.0f} against {:z,.0f} (incurred {:z,.0f} less paid {:z,.0f})",
        reviewed.reserve,
        case_reserves,
        reviewed.paid + case_reserves,
        reviewed.paid,
    )
