"""Poisson regression with a log link, for small tables of grouped counts.

The count Nᵢ of group i has the mean μᵢ = wᵢ exp(xᵢ′β), where wᵢ is the group's exposure and xᵢ its
row of the design matrix X. This is the standard generalised linear model. It is fitted by
iteratively reweighted least squares, with a tiny ridge penalty ε:

    β ← (X′ diag(μ) X + εI)⁻¹ X′ (μ ∘ Xβ + N − μ),

where ∘ multiplies element by element. The inverse matrix is also the covariance of β̂.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats, ratio_or_zero

_MAX_ITERATIONS = 50
_DEVIANCE_TOLERANCE = 1e-3
"""The fit has converged when an iteration changes the deviance by less than this."""
_RIDGE = 1e-4
"""ε, which keeps the coefficient of a group with no events finite."""
_MAX_LOG_RATE = 200
"""A bound on the linear predictor, so that its exponential cannot overflow."""
_MIN_DEGREES_OF_FREEDOM = 6
"""With fewer, the dispersion is not estimated and is taken as one."""


@dataclass(frozen=True, eq=False)
class PoissonRegression:
    """A fitted Poisson regression."""

    estimate: Floats
    """The coefficients β̂. Shape (terms,)."""
    covariance: Floats
    """Their covariance for Poisson counts, not scaled by `dispersion`. Shape (terms, terms)."""
    deviance: float
    dispersion: float
    """Pearson's estimate of the counts' variance over their mean, but at least one."""


def fit_poisson(design: Floats, counts: Floats, exposure: Floats) -> PoissonRegression | None:
    """Fit the regression, or return None if it does not converge.

    `design` has shape (groups, terms), and its columns must span a constant. `counts` and
    `exposure` have shape (groups,).

    Example:
        >>> fit = fit_poisson(np.ones((2, 1)), np.array([30.0, 50.0]), np.array([10.0, 30.0]))
        >>> np.exp(fit.estimate).round(3).tolist()
        [2.0]
    """
    ridge = _RIDGE * np.eye(design.shape[1])
    # Start halfway between the counts and the pooled rate, so that no mean is zero.
    mean = (counts + exposure * counts.sum() / exposure.sum()) / 2
    log_rate = np.log(mean / exposure)
    deviance = np.inf
    for _ in range(_MAX_ITERATIONS):
        information = design.T @ (mean[:, None] * design) + ridge
        estimate = np.linalg.solve(information, design.T @ (mean * log_rate + counts - mean))
        log_rate = np.clip(design @ estimate, -_MAX_LOG_RATE, _MAX_LOG_RATE)
        mean = exposure * np.exp(log_rate)
        previous_deviance = deviance
        deviance = 2 * float(scipy.special.kl_div(counts, mean).sum())
        if abs(previous_deviance - deviance) < _DEVIANCE_TOLERANCE:
            dispersion = _pearson_dispersion(counts, mean, design.shape[1])
            return PoissonRegression(estimate, np.linalg.inv(information), deviance, dispersion)
    return None


def _pearson_dispersion(counts: Floats, mean: Floats, term_count: int) -> float:
    """Return Pearson's χ² per degree of freedom, over groups that expect at least one event."""
    included = mean >= 1
    chi_square = ratio_or_zero((counts - mean) ** 2, mean).sum(where=included)
    degrees_of_freedom = included.sum() - term_count
    if degrees_of_freedom < _MIN_DEGREES_OF_FREEDOM:
        return 1.0
    return max(float(chi_square / degrees_of_freedom), 1.0)
