"""The one estimator of prediction error that every method uses.

It is process variance plus ∇R′ Cov(θ̂) ∇R (Wahl's thesis, equation 2.2). With Mack's factors as θ
it gives Mack's formula, and with the Poisson model's parameters that model's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from reserving_core.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class PredictionError:
    """Variances. They are NaN where they cannot be estimated."""

    process: Floats
    """By origin; origins develop independently."""
    estimation: Floats
    """Origin by origin, since they share their parameters."""
    common: Floats | float = 0.0
    """Origin by origin: process risk that strikes them together."""
    parts: dict[str, float] = field(default_factory=dict)
    """Named shares of the total, for the methods that can tell them apart."""

    @classmethod
    def of(cls, process: Floats, *parameters: tuple[Floats, Floats]) -> "PredictionError":
        """Each independent set of parameters is a pair: the gradient, origin by parameter, and
        the covariance, or the variances if the parameters are uncorrelated."""
        estimation = np.zeros((len(process), len(process)))
        for gradient, covariance in parameters:
            # A parameter on which nothing depends may have no variance at all.
            used = gradient.any(axis=0)
            gradient = gradient[:, used]
            if covariance.ndim == 1:
                estimation += gradient * covariance[used] @ gradient.T
            else:
                estimation += gradient @ covariance[np.ix_(used, used)] @ gradient.T
        return cls(process, estimation)

    @property
    def total(self) -> float:
        return float(self.process.sum() + np.sum(self.common) + self.estimation.sum())

    def resolved_by(self, later: "PredictionError") -> float:
        """The variance of the revision between two dates is the error that it removes."""
        return float(np.maximum(self.total - later.total, 0.0))


def standard_deviation(variance: float) -> float | None:
    return None if np.isnan(variance) else float(np.sqrt(max(variance, 0.0)))


def numeric_gradient(function: Callable[[Floats], Floats], at: Floats, scale: Floats) -> Floats:
    """Output by parameter, for a function with no handy derivative. `scale` sizes the steps."""
    gradient = np.zeros((len(function(at)), len(at)))
    for index in np.flatnonzero(scale > 0):
        move = np.zeros(len(at))
        move[index] = 1e-4 * scale[index]
        gradient[:, index] = (function(at + move) - function(at - move)) / (2 * move[index])
    return gradient


def variance_bounds(sigma2: Floats, kurtosis: float, count: Floats, freedom: Floats) -> Floats:
    """Lower and upper bounds on the variance of σ̂² in a linear model (the thesis, Paper III)."""
    count, freedom = np.where(freedom > 0, [count, freedom], np.nan)
    ends = [2 / freedom + (kurtosis - 3) / count, (kurtosis - 1) / freedom]
    return sigma2**2 * np.sort(ends, axis=0)
