"""Volume-weighted development factors and Mack's variance parameters."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from reserving_core.arrays import Floats, ratio

LastSigma: TypeAlias = Literal["mack", "log_linear"]


@dataclass(frozen=True, eq=False)
class LinkRatios:
    """Link j takes development j to j + 1."""

    factor: Floats
    """NaN where the cells to divide by sum to zero."""
    sigma2: Floats
    """σ². NaN where it can be neither estimated nor extrapolated."""
    factor_variance: Floats


def fit_link_ratios(start: Floats, end: Floats, last_sigma: LastSigma) -> LinkRatios:
    """Fit to pairs of cumulative cells, origin by link. A pair with no `end` is unobserved.

    A zero cell counts in the factor. It has no ratio, so it is left out of σ² and its degrees
    of freedom. A negative cell has the variance of its absolute value.
    """
    observed = ~np.isnan(end)
    start, end = np.where(observed, start, 0.0), np.where(observed, end, 0.0)
    volume = start.sum(axis=0)
    factor = np.where(volume != 0, ratio(end.sum(axis=0), volume), np.nan)

    freedom = (start != 0).sum(axis=0) - 1.0
    squares = ratio((end - factor * start) ** 2, np.abs(start)).sum(axis=0)
    sigma2 = _extrapolate(np.where(freedom > 0, ratio(squares, freedom), np.nan), last_sigma)
    return LinkRatios(factor, sigma2, sigma2 * ratio(np.abs(start).sum(axis=0), volume**2))


def _extrapolate(sigma2: Floats, rule: LastSigma) -> Floats:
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
