"""Development factors and variance parameters, estimated from link ratios (Mack, 1993).

C_ij is the cumulative amount of origin i at development j, and C_i,j+1 / C_ij is its link ratio.
Over the n_j origins that are used for link j:

    volume-weighted average   f_j = Σ_i C_i,j+1 / Σ_i C_ij         V_ij = |C_ij|
    simple average            f_j = Σ_i (C_i,j+1 / C_ij) / n_j     V_ij = C_ij²

    σ²_j = Σ_i (C_i,j+1 − f_j C_ij)² / V_ij / (n_j − 1)

Given C_ij, the next cell has mean f_j C_ij and variance σ²_j V_ij. A cell of zero counts in a
volume-weighted factor. It has no link ratio, so it is left out of σ²_j and n_j.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from reserving_core.numerics.arrays import Floats, Mask, ratio_or_zero

LastSigma: TypeAlias = Literal["mack", "log_linear"]

_ROUNDING_RESIDUE = 1e-13
"""A smaller relative deviation is taken as zero, so that equal ratios have a σ of exactly zero."""


@dataclass(frozen=True, eq=False)
class LinkEstimates:
    """What the link ratios give for each link, before any factor is overridden."""

    factors: Floats
    """f_j. Shape (links,). NaN where the cells to divide by sum to zero."""
    sigma2: Floats
    """σ²_j. Shape (links,). NaN where it can be neither estimated nor extrapolated."""
    degrees_of_freedom: Floats
    """n_j − 1. Shape (links,)."""
    residuals: Floats
    """Standardised. Shape (origins, links). NaN where a ratio is unused or its link has no σ."""


def averaging_weights(start: Floats, used: Mask, simple_average: bool) -> Floats:
    """Return the weights w_ij for which f_j = Σ_i w_ij C_i,j+1.

    `start` holds the cells C_ij. All arrays have shape (origins, links).
    """
    if simple_average:
        has_ratio = used & (start != 0)
        return ratio_or_zero(has_ratio * 1.0, start * has_ratio.sum(axis=0))
    return ratio_or_zero(used * 1.0, start.sum(axis=0, where=used))


def variance_function(start: Floats, simple_average: bool) -> Floats:
    """Return V, the next cell's variance per unit of σ². A negative cell counts by its size."""
    return start**2 if simple_average else np.abs(start)


def fit_link_ratios(
    start: Floats, end: Floats, used: Mask, simple_average: bool, last_sigma: LastSigma
) -> LinkEstimates:
    """Estimate f and σ² from the cumulative cells at the start and the end of each link.

    The arrays have shape (origins, links), and only the `used` pairs of cells count.

    Example:
        >>> start = np.array([[100.0], [100.0]])
        >>> end = np.array([[200.0], [300.0]])
        >>> links = fit_link_ratios(start, end, start > 0, False, "mack")
        >>> links.factors, links.sigma2
        (array([2.5]), array([50.]))
    """
    start = np.where(used, start, 0.0)
    end = np.where(used, end, 0.0)
    weights = averaging_weights(start, used, simple_average)
    factors = np.where(weights.any(axis=0), (weights * end).sum(axis=0), np.nan)

    deviations = end - factors * start
    deviations[np.abs(deviations) < _ROUNDING_RESIDUE * np.abs(end)] = 0
    scaled = ratio_or_zero(deviations, np.sqrt(variance_function(start, simple_average)))
    degrees_of_freedom = (start != 0).sum(axis=0) - 1.0
    sum_of_squares = (scaled**2).sum(axis=0)
    sigma2 = np.where(
        degrees_of_freedom > 0, ratio_or_zero(sum_of_squares, degrees_of_freedom), np.nan
    )
    residuals = np.where(
        (start != 0) & (sigma2 > 0), ratio_or_zero(scaled, np.sqrt(sigma2)), np.nan
    )
    return LinkEstimates(
        factors, extrapolate_variances(sigma2, last_sigma), degrees_of_freedom, residuals
    )


def extrapolate_variances(sigma2: Floats, rule: LastSigma) -> Floats:
    """Fill in σ² for the links where it is NaN, because they have fewer than two ratios.

    The rule "log_linear" fits a line to log σ²_j. Mack's rule is
    σ²_j = min(σ⁴_j−1 / σ²_j−2, σ²_j−1, σ²_j−2). It is also used where fewer than two links have a
    positive σ² to fit a line to. A single earlier σ² is carried forward. Under both rules, a link
    that follows one with no scatter has none either.

    Example:
        >>> extrapolate_variances(np.array([16.0, 4.0, np.nan]), "mack")
        array([16.,  4.,  1.])
    """
    filled = sigma2.copy()
    missing = np.flatnonzero(np.isnan(sigma2))
    positive = np.flatnonzero(sigma2 > 0)
    if rule == "log_linear" and len(positive) > 1:
        line = np.polyfit(positive, np.log(sigma2[positive]), 1)
        # The line cannot pass through a zero, and would bring back scatter that has died out.
        for link in missing:
            follows_zero = link > 0 and filled[link - 1] == 0
            filled[link] = 0.0 if follows_zero else np.exp(np.polyval(line, link))
        return filled
    for link in missing:
        last_two = filled[:link][~np.isnan(filled[:link])][-2:]
        if len(last_two) == 2 and last_two[0] > 0:
            filled[link] = min(last_two[1] ** 2 / last_two[0], *last_two)
        elif len(last_two):
            filled[link] = last_two.min()
    return filled
