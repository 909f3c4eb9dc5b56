"""The parametric families of the reporting delay, and the delay in whole time units.

With x the delay in years divided by the family's first parameter, the distribution functions are

    exponential (mean)           F = 1 − exp(−x)
    weibull (scale, shape a)     F = 1 − exp(−xᵃ)
    gamma (mean, shape a)        F = P(a, ax), the regularised incomplete gamma function
    lognormal (median, sigma σ)  F = Φ(log(x) / σ)

Dates show only K, the report's time unit less the accident's. The accident is equally likely to lie
anywhere in its unit of length Δ, so

    P(K ≤ k) = (1/Δ) ∫ F(u) du, from kΔ to (k + 1)Δ.

A report on the day of the accident therefore has an ordinary probability, and is not a delay of
zero. The integral is numerical. This treatment of dates is this project's own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats

DelayFamilyName: TypeAlias = Literal["exponential", "weibull", "gamma", "lognormal", "piecewise"]
SMALLEST_PROBABILITY = 1e-300
"""A floor on probabilities that keeps their logarithms finite."""
_MAX_EXPONENT = 700.0
"""The exponential of a much larger number overflows."""
_MIN_ACCURATE_COMPLEMENT = 1e-3
"""A probability below this is computed directly, since one minus its complement loses digits."""


@dataclass(frozen=True)
class DelayFamily:
    """A family of continuous distributions whose first parameter is a scale, in years.

    `cdf` and `survival` take the delay divided by that scale, and then the other parameters.
    """

    parameters: tuple[str, ...]
    """The names of the parameters."""
    cdf: Callable[..., Floats]
    survival: Callable[..., Floats]


PARAMETRIC_FAMILIES: dict[DelayFamilyName, DelayFamily] = {
    "exponential": DelayFamily(
        parameters=("mean",),
        cdf=lambda x: -np.expm1(-x),
        survival=lambda x: np.exp(-x),
    ),
    "weibull": DelayFamily(
        parameters=("scale", "shape"),
        cdf=lambda x, shape: -np.expm1(-_capped_power(x, shape)),
        survival=lambda x, shape: np.exp(-_capped_power(x, shape)),
    ),
    "gamma": DelayFamily(
        parameters=("mean", "shape"),
        cdf=lambda x, shape: scipy.special.gammainc(shape, shape * x),
        survival=lambda x, shape: _gamma_survival(shape, shape * x),
    ),
    "lognormal": DelayFamily(
        parameters=("median", "sigma"),
        cdf=lambda x, sigma: scipy.special.ndtr(np.log(x) / sigma),
        survival=lambda x, sigma: scipy.special.ndtr(-np.log(x) / sigma),
    ),
}
"""Every family but the piecewise one, which is in `piecewise_delay`."""


def _gamma_survival(shape: float, x: Floats) -> Floats:
    """Return the survival function of the gamma distribution with unit scale."""
    # Near zero the complement loses no digits, and SciPy computes it far faster.
    near_zero = x < 1.1
    survival = np.empty_like(x)
    survival[near_zero] = 1 - scipy.special.gammainc(shape, x[near_zero])
    survival[~near_zero] = scipy.special.gammaincc(shape, x[~near_zero])
    return survival


def _capped_power(x: Floats, exponent: float) -> Floats:
    """Raise `x` to a power, without overflow."""
    return np.exp(np.minimum(exponent * np.log(x), _MAX_EXPONENT))


@dataclass(frozen=True, eq=False)
class DelayDistribution:
    """The distribution of K, the reporting delay in whole time units.

    Every array has shape (time units,), for k = 0, 1, 2 and so on. Both tails are stored, so that
    each is accurate where it is small.
    """

    reported: Floats
    """P(K ≤ k): the share of the accidents k time units ago that have been reported."""
    unreported: Floats
    """P(K > k): the share that have not."""

    @property
    def probability(self) -> Floats:
        """P(K = k), taken from the smaller tail, whose differences lose fewer digits."""
        from_reported = np.diff(self.reported, prepend=0)
        from_unreported = -np.diff(self.unreported, prepend=1)
        probability = np.where(self.reported < 0.5, from_reported, from_unreported)
        return np.maximum(probability, SMALLEST_PROBABILITY)


class _QuadratureRule(NamedTuple):
    """Points and weights for the mean of a function on the interval from 0 to 1."""

    nodes: Floats
    weights: Floats


def _gauss_legendre(points: int) -> _QuadratureRule:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return _QuadratureRule((nodes + 1) / 2, weights / 2)


def _crowded_near_zero(rule: _QuadratureRule) -> _QuadratureRule:
    """Change the variable to u³, for a function whose slope may be unbounded at zero."""
    return _QuadratureRule(rule.nodes**3, 3 * rule.nodes**2 * rule.weights)


# The first time units need many points. Later, F is nearly straight within a unit. The mean of the
# cubic through its values at the four nearest ends of units then has these weights.
_EARLY_UNITS = 32
_EARLY_RULE = _crowded_near_zero(_gauss_legendre(32))
_LATE_WEIGHTS = np.array([-1, 13, 13, -1]) / 24


def delay_distribution(
    name: DelayFamilyName, log_parameters: Floats, time_unit: float, unit_count: int
) -> DelayDistribution:
    """Return a parametric family's distribution of the delay, for k below `unit_count`.

    The family's first parameter and `time_unit` are in years.

    Example:
        With a mean delay of a month, 37% of claims are reported in the month of the accident.

        >>> monthly = delay_distribution("exponential", np.log([1 / 12]), 1 / 12, 3)
        >>> monthly.reported.round(2).tolist()
        [0.37, 0.77, 0.91]
    """
    family = PARAMETRIC_FAMILIES[name]
    scale, *shape = np.exp(log_parameters)

    def mean_by_unit(function: Callable[..., Floats], count: int) -> Floats:
        early = np.arange(min(count, _EARLY_UNITS))[:, None] + _EARLY_RULE.nodes
        means = function(early * (time_unit / scale), *shape) @ _EARLY_RULE.weights
        if count <= _EARLY_UNITS:
            return means
        at_ends = function(np.arange(_EARLY_UNITS - 1, count + 2) * (time_unit / scale), *shape)
        late = np.convolve(at_ends, _LATE_WEIGHTS, "valid")
        # Where F changes steeply, the cubic can leave the range of the unit's own two ends.
        start, end = at_ends[1:-2], at_ends[2:-1]
        return np.append(means, np.clip(late, np.minimum(start, end), np.maximum(start, end)))

    unreported = mean_by_unit(family.survival, unit_count)
    reported = 1 - unreported
    inaccurate_count = int((reported < _MIN_ACCURATE_COMPLEMENT).sum())
    reported[:inaccurate_count] = mean_by_unit(family.cdf, inaccurate_count)
    return DelayDistribution(np.maximum(reported, SMALLEST_PROBABILITY), unreported)
