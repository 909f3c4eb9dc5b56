"""Parts of the mean of a lognormal amount X, which is given by its mean and its variation.

With m the mean, v the coefficient of variation, σ² = log(1 + v²) and d = log(L / m) / σ,

    P(X > L) = Φ(−d − σ/2),    E[X; X > L] = m Φ(σ/2 − d),
    E[min(X, L)] = m − E[X; X > L] + L P(X > L).

Source: Klugman, Panjer and Willmot, Loss Models, appendix A. The arguments broadcast together.
"""

from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats

_TINY = 1e-12


class Exceedance(NamedTuple):
    """The outcomes above a threshold."""

    probability: Floats
    share_of_mean: Floats
    """E[X; X > L] / m."""


def exceedance(
    mean: Floats | float, variation: Floats | float, threshold: Floats | float
) -> Exceedance:
    """Return the probability that X is above the threshold, and those outcomes' share of m."""
    sigma = np.maximum(np.sqrt(np.log1p(np.square(variation))), _TINY)
    log_ratio = np.log(np.maximum(threshold, _TINY)) - np.log(np.maximum(mean, 2 * _TINY))
    score = log_ratio / sigma
    return Exceedance(scipy.special.ndtr(-score - sigma / 2), scipy.special.ndtr(sigma / 2 - score))


def limited_mean(mean: Floats | float, variation: Floats | float, limit: Floats) -> Floats:
    """Return E[min(X, L)]. The limit may be infinite.

    Example:
        >>> limited_mean(100.0, 1.0, np.array([0.0, 100.0, np.inf])).round(1).tolist()
        [0.0, 67.7, 100.0]
    """
    above = exceedance(mean, variation, limit)
    at_limit = np.where(np.isfinite(limit), limit, 0.0) * above.probability
    return mean * (1 - above.share_of_mean) + at_limit


def limited_variance(mean: Floats, variation: Floats, limit: Floats) -> Floats:
    """Return Var[min(X, L)]. The limit may be infinite."""
    # The outcomes' shares of E[X²] are the shares of the mean of a lognormal that is 1 + v² higher.
    growth = 1 + np.square(variation)
    share_above = exceedance(mean * growth, variation, limit).share_of_mean
    at_limit = np.where(np.isfinite(limit), limit, 0.0) ** 2
    second_moment = mean**2 * growth * (1 - share_above)
    second_moment += at_limit * exceedance(mean, variation, limit).probability
    return np.maximum(second_moment - limited_mean(mean, variation, limit) ** 2, 0)
