"""Checks of a reserve's sign, of its size beside the neighbouring origins, and of its range."""

from collections.abc import Iterator

import numpy as np

from reserving_core.data.claim_details import PAYMENT_KINDS
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Mask, ratio_or_zero, sum_by
from reserving_core.plausibility.reviewed_reserve import ReviewedReserve, average_factors

RECOVERY_MARGIN = 2
"""Future recoveries are believable up to this multiple of the share recovered in the past."""
HIGHEST_RECOVERED_SHARE = 0.5
"""Without a ledger, an origin that loses more than this share of its payments is no evidence."""
UNUSABLE_REFUND_SHARE = 0.1
"""An unexplained negative total is refused if it takes back over this share of all payments."""
NEIGHBOURS = 4
"""An origin is compared with the median of this many nearest origins."""
LOSS_RATIO_MULTIPLE = 2
"""A loss ratio is far from its neighbours' if it is this many times higher or lower."""
ULTIMATE_MULTIPLE = 3
"""With no premium or exposure, an ultimate must be this many times higher, to allow for growth."""
SCATTER_MULTIPLE = 1.5
"""It must also be this many times beyond every neighbour, since a small book scatters widely."""
HIGHEST_MULTIPLE_OF_PAID = 5
"""Only a new and slow line has a reserve of more than this many times all its payments."""
NARROWEST_RELATIVE_ERROR = 0.01
"""The smallest believable prediction error, as a share of the reserve."""


def negative_reserve(reviewed: ReviewedReserve) -> Iterator[Finding]:
    """Warn of negative reserves that are material together, and that recoveries do not explain."""
    origins = _unexplained_negatives(reviewed)
    if -reviewed.reserve[origins].sum() > reviewed.material_amount:
        message = (
            f"{_describe_negatives(reviewed, origins)} The reserve is probably too low. Correct "
            "any wrong cell, leave out its link ratio with the method's setting exclude, or give "
            "those periods another method under [[judgement]]."
        )
        yield Finding("warning", "negative_reserve", message)


def negative_total(reviewed: ReviewedReserve, origins: Mask) -> Iterator[Finding]:
    """Refuse a reserve for `origins` that expects much of what was paid to come back."""
    unexplained = _unexplained_negatives(reviewed) & origins
    refund = -max(reviewed.reserve[origins].sum(), reviewed.reserve[unexplained].sum())
    if refund > UNUSABLE_REFUND_SHARE * np.abs(reviewed.paid).sum():
        message = (
            f"{_describe_negatives(reviewed, unexplained)} Only {reviewed.paid.sum():z,.0f} has "
            "been paid, so that cannot be booked, and the method gives no reserve. Correct any "
            "wrong cell, leave out its link ratio with the method's setting exclude, or select "
            "another method."
        )
        yield Finding("warning", "negative_total", message)


def _unexplained_negatives(reviewed: ReviewedReserve) -> Mask:
    """Mark the origins whose reserve is further below zero than recoveries could take it."""
    is_negative = reviewed.reserve < -1e-9 * np.abs(reviewed.paid).sum()
    if not is_negative.any():
        return is_negative
    recovered, from_ledger = _past_recoveries(reviewed)
    gross_paid = np.maximum(reviewed.paid + recovered, 0)
    shares = ratio_or_zero(recovered, gross_paid)
    is_evidence = from_ledger | (shares <= HIGHEST_RECOVERED_SHARE)
    shares = np.sort(np.append(0.0, shares * is_evidence))
    # A wrong cell looks like a recovery too. Without a ledger, a second origin must show as much.
    past_share = shares[-1 if from_ledger else -2]
    return is_negative & (-reviewed.reserve > RECOVERY_MARGIN * past_share * gross_paid)


def _past_recoveries(reviewed: ReviewedReserve) -> tuple[Floats, bool]:
    """Return each origin's recoveries as positive amounts, and whether a ledger marks them so.

    Without a ledger they are the negative payments, or else the falls in the paid triangle.
    """
    book, periods = reviewed.book, reviewed.periods
    if book is None:
        return np.nansum(np.maximum(-np.diff(reviewed.triangles.paid), 0), axis=1), False
    if book.payments_by_kind is None:
        entries = book.payments.take(book.payments.amount < 0)
    else:
        entries = book.payments_by_kind[PAYMENT_KINDS.index("recovery")]
    origin = periods.claim_origins(book)[entries.claim]
    return sum_by(origin, -entries.amount, len(periods)), book.payments_by_kind is not None


def _describe_negatives(reviewed: ReviewedReserve, origins: Mask) -> str:
    """Say which reserves are negative, and where the triangle falls at the ages ahead of them."""
    text = (
        f"The reserve is negative for {reviewed.periods.name_origins(origins)}, and past "
        "recoveries do not explain it: "
        f"{reviewed.name_amounts(origins, 'has {:z,.0f}', reviewed.reserve)}. In total it is "
        f"{reviewed.result.reserve:z,.0f}."
    )
    triangles = reviewed.triangles
    is_ahead = np.arange(triangles.paid.shape[1]) >= triangles.last_column[origins].min()
    for measure, cumulative in (("Paid", triangles.paid), ("Incurred", triangles.incurred)):
        if cumulative is None:
            continue
        falls = is_ahead & (np.diff(cumulative, prepend=0) < 0)
        if falls.any():
            cells = reviewed.name_cells(cumulative, falls, with_previous=True)
            return f"{text} {measure} falls in these cells: {cells}."
    return text


def unlike_neighbours(reviewed: ReviewedReserve) -> Iterator[Finding]:
    """Warn of an ultimate loss ratio that is far from those of the nearest origins.

    It counts only if the reserve differs materially from the Bornhuetter–Ferguson reserve at the
    neighbours' ratio. A bad year that is already paid is therefore not questioned. The level of the
    ratios is never judged, because the premium may be that of a wider segment.
    """
    volume_name, volume = _volume(reviewed)
    ultimate = reviewed.paid + reviewed.reserve
    ratio = np.divide(ultimate, volume, out=np.full(len(volume), np.nan), where=volume > 0)
    lowest, usual, highest = _ratios_of_neighbours(ratio)
    unpaid_share = 1 - 1 / reviewed.to_ultimate(average_factors(reviewed.triangles.paid))
    excess = reviewed.reserve - usual * volume * np.maximum(unpaid_share, 0)
    multiple = LOSS_RATIO_MULTIPLE if volume_name else ULTIMATE_MULTIPLE
    is_high = ratio > np.maximum(multiple * usual, SCATTER_MULTIPLE * highest)
    is_high &= excess > reviewed.material_amount
    # With no volume, a small origin may only mean that less business was written.
    is_low = (ratio < np.minimum(usual / multiple, lowest / SCATTER_MULTIPLE)) & bool(volume_name)
    is_low &= -excess > reviewed.material_amount
    figure, form = {
        "premium": ("ultimate loss ratio", "{:z.1%}"),
        "exposure": ("ultimate cost per unit of exposure", "{:z,.2f}"),
        "": ("ultimate cost for a whole period", "{:z,.0f}"),
    }[volume_name]
    template = f"has {form} against {form} (paid {{:z,.0f}}, reserve {{:z,.0f}})"
    for origins, side, effect in ((is_high, "above", "high"), (is_low, "below", "low")):
        if origins.any():
            amounts = (ratio, usual, reviewed.paid, reviewed.reserve)
            message = (
                f"The {figure} of {reviewed.periods.name_origins(origins)} is far {side} that of "
                f"the neighbouring periods: {reviewed.name_amounts(origins, template, *amounts)}. "
                f"Unless the claims or the business explain that, the reserve is too {effect}. "
                f"Check the latest cells{f' and the {volume_name}' if volume_name else ''}, or "
                "give those periods another method under [[judgement]]."
            )
            yield Finding("warning", "unlike_neighbours", message)


def _volume(reviewed: ReviewedReserve) -> tuple[str, Floats]:
    """Return the premium or exposure with its name, or else "" and each origin's earned share."""
    for name in ("premium", "exposure"):
        volume = getattr(reviewed.triangles, name)
        if volume is not None and (volume > 0).any():
            return name, volume
    return "", reviewed.triangles.earned_shares


def _ratios_of_neighbours(ratios: Floats) -> Floats:
    """Return the lowest, median and highest of each origin's nearest positive ratios.

    Shape (3, origins), with NaN where an origin has fewer than two neighbours.
    """
    candidates = np.flatnonzero(ratios > 0)
    figures = np.full((3, len(ratios)), np.nan)
    for origin in range(len(ratios)):
        others = candidates[candidates != origin]
        nearest = ratios[others[np.argsort(np.abs(others - origin), kind="stable")[:NEIGHBOURS]]]
        if len(nearest) >= 2:
            figures[:, origin] = nearest.min(), np.median(nearest), nearest.max()
    return figures


def far_above_paid(reviewed: ReviewedReserve) -> Iterator[Finding]:
    """Where there are no case reserves to compare with, warn of a total many times all payments."""
    total, paid = reviewed.result.reserve, reviewed.paid.sum()
    if reviewed.case_reserves is None and total > HIGHEST_MULTIPLE_OF_PAID * abs(paid):
        origins = reviewed.reserve >= reviewed.reserve.max() / 4
        amounts = reviewed.name_amounts(
            origins, "has {:z,.0f} on {:z,.0f} paid", reviewed.reserve, reviewed.paid
        )
        message = (
            f"The reserve of {total:,.0f} is over {HIGHEST_MULTIPLE_OF_PAID} times the "
            f"{paid:z,.0f} paid so far. Most of it is in {reviewed.periods.name_origins(origins)}: "
            f"{amounts}. Unless the business is new and slow to pay, it is too high. Look for very "
            "large factors in the parameters table, and compare it with another method."
        )
        yield Finding("warning", "far_above_paid", message)


def narrow_range(reviewed: ReviewedReserve) -> Iterator[Finding]:
    """Warn of a prediction error that is too small to believe, by origin or in total."""
    result = reviewed.result
    # A triangle method has already said so if its error is exactly zero, and why.
    if result.prediction_se is None or any(one.code == "zero_error" for one in result.findings):
        return
    size, errors = np.abs(reviewed.reserve), reviewed.column("prediction_se")
    origins = (errors < NARROWEST_RELATIVE_ERROR * size) & (size > reviewed.material_amount)
    if result.prediction_se < NARROWEST_RELATIVE_ERROR * abs(result.reserve):
        origins = size >= size.max() / 4
    if origins.any():
        amounts = reviewed.name_amounts(
            origins, "has {:,.1f} on {:z,.0f}", errors, reviewed.reserve
        )
        message = (
            f"The prediction error is too small to believe for "
            f"{reviewed.periods.name_origins(origins)}: {amounts}. In total it is "
            f"{result.prediction_se:,.1f} on a reserve of {result.reserve:z,.0f}. Future claims "
            f"are rarely known to within {NARROWEST_RELATIVE_ERROR:.0%}, so the range, the SCR and "
            "the margins are too low. Check that the data are actual and not smoothed or "
            "projected, and compare the range with that of another method."
        )
        yield Finding("warning", "narrow_range", message)
