"""Families for the delay from accident to report, as seen through whole ticks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats

DelayFamilyName: TypeAlias = Literal["exponential", "weibull", "gamma", "lognormal", "piecewise"]
SMALLEST_PROBABILITY = 1e-300


@dataclass(frozen=True)
class DelayFamily:
    """`cdf` and `survival` take the delay over the first parameter, then the others."""

    parameters: tuple[str, ...]
    cdf: Callable[..., Floats]
    survival: Callable[..., Floats]


FAMILIES: dict[DelayFamilyName, DelayFamily] = {
    "exponential": DelayFamily(("mean",), lambda x: -np.expm1(-x), lambda x: np.exp(-x)),
    "weibull": DelayFamily(
        ("scale", "shape"),
        lambda x, shape: -np.expm1(-_power(x, shape)),
        lambda x, shape: np.exp(-_power(x, shape)),
    ),
    "gamma": DelayFamily(
        ("mean", "shape"),
        lambda x, shape: scipy.special.gammainc(shape, shape * x),
        lambda x, shape: _gamma_survival(shape, shape * x),
    ),
    "lognormal": DelayFamily(
        ("median", "sigma"),
        lambda x, sigma: scipy.special.ndtr(np.log(x) / sigma),
        lambda x, sigma: scipy.special.ndtr(-np.log(x) / sigma),
    ),
}


def _gamma_survival(shape: float, x: Floats) -> Floats:
    # Near zero the complement loses no digits, and SciPy computes it far faster.
    survival, near = np.empty_like(x), x < 1.1
    survival[near] = 1 - scipy.special.gammainc(shape, x[near])
    survival[~near] = scipy.special.gammaincc(shape, x[~near])
    return survival


def _power(x: Floats, shape: float) -> Floats:
    return np.exp(np.minimum(shape * np.log(x), 700.0))


@dataclass(frozen=True, eq=False)
class DelayDistribution:
    """The law of K, the report's tick less the accident's tick."""

    reported: Floats
    """P(K ≤ k)"""
    unreported: Floats
    """P(K > k)"""

    @property
    def probability(self) -> Floats:
        """P(K = k), from whichever side keeps its digits."""
        rising, falling = np.diff(self.reported, prepend=0), -np.diff(self.unreported, prepend=1)
        return np.maximum(np.where(self.reported < 0.5, rising, falling), SMALLEST_PROBABILITY)


def _gauss(points: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


_EARLY_TICKS = 32
_NODES, _WEIGHTS = _gauss(32)
# The change of variable u³ crowds the nodes near zero, where a density may be unbounded.
_EARLY_RULE = (_NODES**3, 3 * _NODES**2 * _WEIGHTS)
_LATE_RULE = _gauss(2)


def delay_distribution(
    name: DelayFamilyName, log_parameters: Floats, tick: float, size: int
) -> DelayDistribution:
    """The curve for k below `size`, for a delay whose first parameter is in years.

    The accident lies anywhere in its tick, so P(K ≤ k) is the mean of the distribution function
    from k to k + 1 ticks. A same-day report thus has an ordinary probability.
    """
    family = FAMILIES[name]
    scale, *shape = np.exp(log_parameters)

    def mean_over(function: Callable[..., Floats], count: int) -> Floats:
        early, late = np.split(np.arange(count), [_EARLY_TICKS])
        return np.concatenate(
            [
                function((ticks[:, None] + nodes) * (tick / scale), *shape) @ weights
                for ticks, (nodes, weights) in ((early, _EARLY_RULE), (late, _LATE_RULE))
            ]
        )

    unreported = mean_over(family.survival, size)
    reported = 1 - unreported
    small = int((reported < 1e-3).sum())
    reported[:small] = mean_over(family.cdf, small)
    return DelayDistribution(np.maximum(reported, SMALLEST_PROBABILITY), unreported)
