"""A small log-linear model of grouped counts."""

from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats, ratio

_ITERATIONS = 50
_RIDGE = 1e-4
"""It keeps the coefficient of a group with no events finite."""


@dataclass(frozen=True, eq=False)
class PoissonRegression:
    estimate: Floats
    covariance: Floats
    """For Poisson counts, without the dispersion."""
    deviance: float
    dispersion: float
    """Pearson's, and at least one."""


def fit_poisson(design: Floats, counts: Floats, exposure: Floats) -> PoissonRegression | None:
    """None if it does not converge. The design must span a constant."""
    ridge = _RIDGE * np.eye(design.shape[1])
    mean = (counts + exposure * counts.sum() / exposure.sum()) / 2
    linear, deviance = np.log(mean / exposure), np.inf
    for _ in range(_ITERATIONS):
        information = design.T @ (mean[:, None] * design) + ridge
        estimate = np.linalg.solve(information, design.T @ (mean * linear + counts - mean))
        linear = np.clip(design @ estimate, -200, 200)
        mean, before = exposure * np.exp(linear), deviance
        deviance = 2 * float(scipy.special.kl_div(counts, mean).sum())
        if abs(before - deviance) < 1e-3:
            sizeable = mean >= 1
            pearson = ratio((counts - mean) ** 2, mean).sum(where=sizeable)
            freedom = sizeable.sum() - design.shape[1]
            dispersion = max(float(pearson / freedom), 1.0) if freedom > 5 else 1.0
            return PoissonRegression(estimate, np.linalg.inv(information), deviance, dispersion)
    return None
