"""Development factors and Mack's variance parameters."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from reserving_core.numerics.arrays import Floats, Mask, ratio

LastSigma: TypeAlias = Literal["mack", "log_linear"]


@dataclass(frozen=True, eq=False)
class LinkRatios:
    """Link j takes development j to j + 1."""

    factor: Floats
    """NaN where the cells to divide by sum to zero."""
    sigma2: Floats
    """σ². NaN where it can be neither estimated nor extrapolated."""
    freedom: Floats
    residuals: Floats
    """Standardised, origin by link; NaN where a ratio is unused or is its link's only one."""


def weights(start: Floats, used: Mask, simple: bool) -> Floats:
    """Each factor is the sum of the cells at the link's end times these."""
    if simple:
        counted = used & (start != 0)
        return ratio(counted * 1.0, start * counted.sum(axis=0))
    return ratio(used * 1.0, start.sum(axis=0, where=used))


def spread(start: Floats, simple: bool) -> Floats:
    """The next cell's variance over σ². A negative cell counts by its absolute value."""
    return start**2 if simple else np.abs(start)


def fit_link_ratios(
    start: Floats, end: Floats, used: Mask, simple: bool, last_sigma: LastSigma
) -> LinkRatios:
    """Fit to pairs of cumulative cells, origin by link.

    A zero cell counts in a volume-weighted factor. It has no ratio, so it is left out of σ² and
    its degrees of freedom.
    """
    start, end = np.where(used, start, 0.0), np.where(used, end, 0.0)
    weight = weights(start, used, simple)
    factor = np.where(weight.any(axis=0), (weight * end).sum(axis=0), np.nan)

    freedom = (start != 0).sum(axis=0) - 1.0
    gaps = end - factor * start
    gaps[np.abs(gaps) < 1e-13 * np.abs(end)] = 0  # Equal ratios have a σ of exactly zero.
    scaled = ratio(gaps, np.sqrt(spread(start, simple)))
    sigma2 = np.where(freedom > 0, ratio((scaled**2).sum(axis=0), freedom), np.nan)
    residuals = np.where((start != 0) & (sigma2 > 0), ratio(scaled, np.sqrt(sigma2)), np.nan)
    return LinkRatios(factor, extrapolate_variances(sigma2, last_sigma), freedom, residuals)


def extrapolate_variances(sigma2: Floats, rule: LastSigma) -> Floats:
    """Fill the links that have fewer than two ratios."""
    filled = sigma2.copy()
    missing, positive = np.flatnonzero(np.isnan(sigma2)), np.flatnonzero(sigma2 > 0)
    if rule == "log_linear" and len(positive) > 1:
        line = np.polyfit(positive, np.log(sigma2[positive]), 1)
        filled[missing] = np.exp(np.polyval(line, missing))
        return filled
    # Mack's rule is also all that is left when there is no line to draw.
    for link in missing:
        earlier = filled[:link][~np.isnan(filled[:link])][-2:]
        if len(earlier) == 2 and earlier[0] > 0:
            filled[link] = min(earlier[1] ** 2 / earlier[0], *earlier)
        elif len(earlier):
            filled[link] = earlier.min()
    return filled
