"""The mean squared error of prediction (MSEP), by the one estimator that every method uses.

For a reserve R that depends on estimated parameters θ̂,

    MSEP = process variance + ∇R′ Cov(θ̂) ∇R,

where ∇R is the gradient of the reserve in the parameters. The second term is the estimation
variance. With the development factors as θ this gives Mack's formula, and with the parameters of
the over-dispersed Poisson model it gives that model's. The prediction error is √MSEP.

Source: Wahl's thesis, equation 2.2.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from reserving_core.numerics.arrays import Floats

_RELATIVE_STEP = 1e-4
"""The step of a numerical derivative, as a share of the parameter's scale."""


@dataclass(frozen=True, eq=False)
class PredictionError:
    """The components of the MSEP, by origin.

    All are variances, not standard errors. They are NaN where they cannot be estimated.

    Example:
        Two origins depend on one parameter, whose estimate has a variance of 0.01.

        >>> gradient = np.array([[10.0], [20.0]])
        >>> error = PredictionError.of(np.array([3.0, 4.0]), (gradient, np.array([0.01])))
        >>> round(error.total, 6)  # 3 + 4 + (10 + 20)² × 0.01
        16.0
    """

    process: Floats
    """The process variance that is independent between origins. Shape (origins,)."""
    estimation: Floats
    """The covariance that comes from the parameters, which the origins share. Shape (origins,
    origins)."""
    common_process: Floats | float = 0.0
    """The covariance from process risk that strikes the origins together, such as future
    inflation. Shape (origins, origins), or zero if there is none."""
    parts: dict[str, float] = field(default_factory=dict)
    """Variances that are already included in the total, by their source: "dependence", "trend" or
    "systemic". A method gives those that it can tell apart."""

    @classmethod
    def of(cls, process: Floats, *parameters: tuple[Floats, Floats]) -> "PredictionError":
        """Apply the formula, for any number of independently estimated sets of parameters.

        Args:
            process: Each origin's process variance. Shape (origins,).
            parameters: A pair (gradient, covariance) for each set. The gradient of the reserves
                has shape (origins, parameters). The covariance has shape (parameters,
                parameters), or (parameters,) for the variances of uncorrelated estimates.
        """
        estimation = np.zeros((len(process), len(process)))
        for gradient, covariance in parameters:
            # A variance may be NaN, so leave out the parameters on which no reserve depends, and
            # the origins that depend on no parameter.
            matters, depends = gradient.any(axis=0), gradient.any(axis=1)
            gradient = gradient[np.ix_(depends, matters)]
            if covariance.ndim == 1:
                term = gradient * covariance[matters] @ gradient.T
            else:
                term = gradient @ covariance[np.ix_(matters, matters)] @ gradient.T
            estimation[np.ix_(depends, depends)] += term
        return cls(process, estimation)

    @property
    def total(self) -> float:
        """The MSEP of the total of all origins."""
        return float(self.process.sum() + np.sum(self.common_process) + self.estimation.sum())

    def variance_released_by(self, later: "PredictionError") -> float:
        """Return the variance of the claims development result from now to a later date.

        It is the fall in the MSEP, from this one to the one that is expected at that date.
        """
        return float(np.maximum(self.total - later.total, 0.0))


def standard_deviation(variance: float) -> float | None:
    """Return the square root of a variance, or None if it is NaN. A negative one counts as zero."""
    return None if np.isnan(variance) else float(np.sqrt(max(variance, 0.0)))


def numeric_gradient(function: Callable[[Floats], Floats], point: Floats, scale: Floats) -> Floats:
    """Differentiate a function at `point` by central differences. Shape (outputs, parameters).

    `scale` is a typical change in each parameter, such as its standard error, and sets the step.
    The gradient is left at zero for a parameter whose scale is not positive.
    """
    gradient = np.zeros((len(function(point)), len(point)))
    for index in np.flatnonzero(scale > 0):
        step = np.zeros(len(point))
        step[index] = _RELATIVE_STEP * scale[index]
        gradient[:, index] = (function(point + step) - function(point - step)) / (2 * step[index])
    return gradient


def variance_bounds(sigma2: Floats, kurtosis: float, count: Floats, freedom: Floats) -> Floats:
    """Return the lower and upper bounds on the variance of σ̂² in a linear model.

    With n observations (`count`), ν degrees of freedom (`freedom`) and errors of kurtosis κ, that
    variance lies between σ⁴ (2/ν + (κ − 3)/n) and σ⁴ (κ − 1)/ν. Source: Wahl's thesis, Paper III.

    The arrays have one entry for each σ². The result unpacks as `low, high`, which are NaN where
    there are no degrees of freedom.
    """
    count, freedom = np.where(freedom > 0, [count, freedom], np.nan)
    bounds = [2 / freedom + (kurtosis - 3) / count, (kurtosis - 1) / freedom]
    return sigma2**2 * np.sort(bounds, axis=0)
