"""Checks of the development factors behind a reserve, and of the cells that distort them.

The checks of cells apply only to supplied triangles. In a triangle that is built from claims, a
zero or a fall is known to be real.
"""

from collections.abc import Iterator

import numpy as np

from reserving_core.errors import Finding
from reserving_core.judgement.method_blend import MethodBlend, leading_result
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.plausibility.reviewed_reserve import ReviewedReserve, average_factors

LOWEST_SHARE_KEPT = 0.5
"""Cumulative paid is questioned if it falls below this share of the cell before it."""


def factor_not_positive(reviewed: ReviewedReserve, origins: Mask) -> Iterator[Finding]:
    """Refuse a development factor at or below zero that projects one of `origins`."""
    if isinstance(reviewed.result._roll_forward, MethodBlend):
        return  # Each method in it has been tested for the origins in which it has a weight.
    factors = np.tile(_selected_factors(reviewed, "link"), (len(origins), 1))
    newest_factors = _selected_factors(reviewed, "link_part_origin")
    if not np.isnan(newest_factors).all():
        factors[-1] = newest_factors
    is_future = reviewed.triangles.periods_until_observed[:, 1:] > 0
    is_unusable = (factors <= 0) & is_future & (origins & (reviewed.reserve != 0))[:, None]
    if not is_unusable.any():
        return
    origin, link = np.argwhere(is_unusable)[0]
    affected = is_unusable.any(axis=1)
    message = (
        f"The development factor for {reviewed.periods.link_label(link)} is "
        f"{factors[origin, link]:z.3g}.{_cells_behind(reviewed, link)} A factor at or below zero "
        f"makes the projection of {reviewed.periods.name_origins(affected)} meaningless (it comes "
        f"to {reviewed.reserve[affected].sum():z,.0f}), so the method gives no reserve. Correct "
        "the cells, or select a method with the settings exclude and factors, such as "
        "chain_ladder, and leave out those link ratios or give the factor."
    )
    yield Finding("warning", "factor_not_positive", message)


def _selected_factors(reviewed: ReviewedReserve, component: str) -> Floats:
    """Read the factors from the parameter table. Shape (links,), with NaN where it has none.

    A blended reserve has no factors of its own, so those of its leading method are read.
    """
    table = leading_result(reviewed.result).parameters
    is_factor = (table["component"].to_numpy() == component) & (
        table["parameter"].to_numpy() == "factor"
    )
    links = reviewed.triangles.paid.shape[1] - 1
    if is_factor.sum() != links:
        return np.full(links, np.nan)
    return table["estimate"].to_numpy()[is_factor]


def _cells_behind(reviewed: ReviewedReserve, link: int) -> str:
    """Return a sentence that names the cells at or below zero at either end of a link, if any."""
    for measure in ("paid", "incurred"):
        cumulative = getattr(reviewed.triangles, measure)
        if cumulative is None:
            continue
        pair = cumulative[:, link : link + 2]
        cells = np.zeros(cumulative.shape, bool)
        cells[:, link : link + 2] = (pair <= 0) & (np.abs(pair).sum(axis=1, keepdims=True) > 0)
        if cells.any():
            named = reviewed.name_cells(cumulative, cells, with_previous=True)
            return f" Cumulative {measure} is zero or negative in these cells: {named}."
    return ""


def paid_falls(reviewed: ReviewedReserve) -> Iterator[Finding]:
    """Warn of cumulative paid that falls by a material amount, to under half or below zero."""
    if reviewed.book is not None:
        return
    paid = reviewed.triangles.paid
    fall = -np.diff(paid, prepend=0)
    cells = (paid < LOWEST_SHARE_KEPT * (paid + fall)) & (fall > 0)
    # Early in an origin's life a small fall is multiplied by all the later factors.
    later_factors = np.append(average_factors(paid)[::-1].cumprod()[::-1], 1.0)
    cells &= fall * np.maximum(later_factors, 1) > reviewed.material_amount
    if cells.any():
        message = (
            "Cumulative paid loses over half its amount, or turns negative, in "
            f"{reviewed.periods.name_origins(np.nonzero(cells)[0])}: "
            f"{reviewed.name_cells(paid, cells, with_previous=True)}. That distorts the factors on "
            "both sides, and the reserve may be far too high or too low. If a cell is wrong, "
            "correct it. If it is a real recovery that will not recur, make sure that the method's "
            "setting exclude leaves out its link ratios."
        )
        yield Finding("warning", "paid_falls", message)


def zeros_in_factors(reviewed: ReviewedReserve) -> Iterator[Finding]:
    """Warn of zeros that raise the factors materially, as they may stand for "not recorded".

    A link is passed over if the method's own factor is nearer to the average without the zeros,
    because the actuary has then dealt with them.
    """
    if reviewed.book is not None:
        return
    selected = _selected_factors(reviewed, "link")
    for measure in ("paid", "incurred"):
        cumulative = getattr(reviewed.triangles, measure)
        if cumulative is None:
            continue
        from_zero = (cumulative[:, :-1] == 0) & (cumulative[:, 1:] > 0)
        with_zeros = average_factors(cumulative)
        from_zero &= ~(selected < (with_zeros + average_factors(cumulative, ~from_zero)) / 2)
        without_zeros = average_factors(cumulative, ~from_zero)
        gaps = reviewed.to_ultimate(with_zeros) - reviewed.to_ultimate(without_zeros)
        effect = np.nan_to_num(reviewed.latest(cumulative) * gaps)
        if effect.sum() > reviewed.material_amount:
            cells = np.pad(from_zero, ((0, 0), (0, 1)))
            message = (
                f"Zeros in the {measure} triangle enter the development factors: "
                f"{reviewed.name_cells(cumulative, cells)}. They count as real amounts, and add "
                f"{effect.sum():,.0f} to a chain ladder projection of "
                f"{reviewed.periods.name_origins(effect != 0)}. If they mean that nothing was "
                "recorded, the reserve is too high. In that case leave those cells blank, or leave "
                "out their link ratios with the method's setting exclude."
            )
            yield Finding("warning", "zeros_in_factors", message)
            return
