"""Distributions of a payment's size relative to its mean, for simulating payments.

A simulated payment is its expected amount times a relative size Y with E[Y] = 1. Each standard
family is matched to the coefficient of variation v of the payments:

    lognormal   Y = exp(σZ − σ²/2)    σ² = ln(1 + v²)
    gamma       Y = G / k             k = 1 / v²
    Weibull     Y = Eʳ / Γ(1 + r)     Γ(1 + 2r) / Γ(1 + r)² = 1 + v²

Z is standard normal, G is gamma with shape k and scale one, and E is standard exponential. A fourth
choice resamples the observed relative sizes.

One object holds a distribution for each of many cells. A cell is any group of payments that share
a distribution, such as those of one age interval and claim state.

To add a family, write a class with the methods of `SeverityDistribution`, and name it in
`SeverityFamily` and in `severity_distribution`.
"""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats, Ints

SeverityFamily: TypeAlias = Literal["lognormal", "gamma", "weibull", "resampled"]
MIN_VARIATION = 1e-3
"""A floor on the coefficient of variation, since the formulas divide by it."""
_MAX_EXPONENT = 700
"""The exponential of a little more than this overflows."""


class SeverityDistribution(Protocol):
    """The distribution of the relative size Y in each cell. Arrays have shape (cells,)."""

    def take(self, cells: Ints) -> "SeverityDistribution":
        """Return the distributions of the given cells, which may repeat."""

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw one relative size for each cell."""

    def partial_moment(self, size: Floats, power: int = 0) -> Floats:
        """Return the partial moment E[Y^power · 1(Y > size)]. By default that is P(Y > size)."""

    def inverse_survival(self, probability: Floats) -> Floats:
        """Return the size that Y exceeds with this probability: the inverse survival function."""


@dataclass(frozen=True, eq=False)
class Lognormal:
    """A lognormal `SeverityDistribution`."""

    sigma: Floats
    """σ, the standard deviation of ln Y. Shape (cells,)."""

    def take(self, cells: Ints) -> "Lognormal":
        return Lognormal(self.sigma[cells])

    def draw(self, rng: np.random.Generator) -> Floats:
        return np.exp(self.sigma * (rng.standard_normal(len(self.sigma)) - self.sigma / 2))

    def partial_moment(self, size: Floats, power: int = 0) -> Floats:
        normal_score = np.log(size) / self.sigma + self.sigma / 2
        full_moment = np.exp(power * (power - 1) * self.sigma**2 / 2)
        return full_moment * scipy.special.ndtr(power * self.sigma - normal_score)

    def inverse_survival(self, probability: Floats) -> Floats:
        return np.exp(-self.sigma * (scipy.special.ndtri(probability) + self.sigma / 2))


@dataclass(frozen=True, eq=False)
class Gamma:
    """A gamma `SeverityDistribution`."""

    shape: Floats
    """k, the shape parameter. One value for each cell."""

    def take(self, cells: Ints) -> "Gamma":
        return Gamma(self.shape[cells])

    def draw(self, rng: np.random.Generator) -> Floats:
        return rng.standard_gamma(self.shape) / self.shape

    def partial_moment(self, size: Floats, power: int = 0) -> Floats:
        full_moment = scipy.special.poch(self.shape, power) / self.shape**power
        return full_moment * scipy.special.gammaincc(self.shape + power, self.shape * size)

    def inverse_survival(self, probability: Floats) -> Floats:
        return scipy.special.gammainccinv(self.shape, probability) / self.shape


@dataclass(frozen=True, eq=False)
class Weibull:
    """A Weibull `SeverityDistribution`: a power of a standard exponential, over its mean."""

    inverse_shape: Floats
    """r, that power, which is one over the usual shape parameter. Shape (cells,)."""

    @property
    def _unscaled_mean(self) -> Floats:
        return scipy.special.gamma(1 + self.inverse_shape)

    def take(self, cells: Ints) -> "Weibull":
        return Weibull(self.inverse_shape[cells])

    def draw(self, rng: np.random.Generator) -> Floats:
        exponential = rng.standard_exponential(len(self.inverse_shape))
        return exponential**self.inverse_shape / self._unscaled_mean

    def partial_moment(self, size: Floats, power: int = 0) -> Floats:
        mean = self._unscaled_mean
        order = 1 + power * self.inverse_shape
        threshold = np.exp(np.minimum(np.log(size * mean) / self.inverse_shape, _MAX_EXPONENT))
        full_moment = scipy.special.gamma(order) / mean**power
        return full_moment * scipy.special.gammaincc(order, threshold)

    def inverse_survival(self, probability: Floats) -> Floats:
        return (-np.log(probability)) ** self.inverse_shape / self._unscaled_mean


@dataclass(frozen=True, eq=False)
class Resampled:
    """The empirical `SeverityDistribution` of the observed payments, which all cells share."""

    largest_first: Floats
    """Each observed payment over its own cell's mean, in descending order. Shape (payments,)."""
    cell_count: int

    def take(self, cells: Ints) -> "Resampled":
        return Resampled(self.largest_first, len(cells))

    def draw(self, rng: np.random.Generator) -> Floats:
        return rng.choice(self.largest_first, self.cell_count)

    def partial_moment(self, size: Floats, power: int = 0) -> Floats:
        moments = np.append(0, (self.largest_first**power).cumsum()) / len(self.largest_first)
        return moments[np.searchsorted(-self.largest_first, -size)]

    def inverse_survival(self, probability: Floats) -> Floats:
        rank = np.ceil(probability * len(self.largest_first) - 1e-9).astype(np.int64)
        return self.largest_first.take(rank - 1, mode="clip")


def severity_distribution(
    name: SeverityFamily, variation: Floats, observed: Floats
) -> SeverityDistribution:
    """Build a distribution with mean one for each cell.

    Args:
        name: The family.
        variation: Each cell's coefficient of variation, which resampling ignores. Shape (cells,).
        observed: The observed relative sizes, which only resampling uses. Shape (payments,).
    """
    squared_variation = np.maximum(variation, MIN_VARIATION) ** 2
    if name == "resampled":
        return Resampled(-np.sort(-observed / observed.mean()), len(variation))
    if name == "gamma":
        return Gamma(1 / squared_variation)
    if name == "weibull":
        # The equation for r has no closed solution, so it is read from a table.
        grid = np.geomspace(1e-4, 20, 2000)
        log_moment = scipy.special.gammaln(1 + 2 * grid) - 2 * scipy.special.gammaln(1 + grid)
        return Weibull(np.interp(np.log1p(squared_variation), log_moment, grid))
    return Lognormal(np.sqrt(np.log1p(squared_variation)))
