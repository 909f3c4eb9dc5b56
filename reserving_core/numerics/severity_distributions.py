"""Laws for the size of a payment over its mean. Each holds one law for every cell."""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats, Ints

SeverityFamily: TypeAlias = Literal["lognormal", "gamma", "weibull", "resampled"]
LEAST_VARIATION = 1e-3


class SeverityDistribution(Protocol):
    def take(self, cells: Ints) -> "SeverityDistribution": ...
    def draw(self, rng: np.random.Generator) -> Floats: ...
    def above(self, size: Floats, power: int = 0) -> Floats:
        """The mean of the size to this power, counting only outcomes above `size`."""

    def exceeded_with(self, probability: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Lognormal:
    sigma: Floats

    def take(self, cells: Ints) -> "Lognormal":
        return Lognormal(self.sigma[cells])

    def draw(self, rng: np.random.Generator) -> Floats:
        return np.exp(self.sigma * (rng.standard_normal(len(self.sigma)) - self.sigma / 2))

    def above(self, size: Floats, power: int = 0) -> Floats:
        score = np.log(size) / self.sigma + self.sigma / 2
        whole = np.exp(power * (power - 1) * self.sigma**2 / 2)
        return whole * scipy.special.ndtr(power * self.sigma - score)

    def exceeded_with(self, probability: Floats) -> Floats:
        return np.exp(-self.sigma * (scipy.special.ndtri(probability) + self.sigma / 2))


@dataclass(frozen=True, eq=False)
class Gamma:
    shape: Floats

    def take(self, cells: Ints) -> "Gamma":
        return Gamma(self.shape[cells])

    def draw(self, rng: np.random.Generator) -> Floats:
        return rng.standard_gamma(self.shape) / self.shape

    def above(self, size: Floats, power: int = 0) -> Floats:
        whole = scipy.special.poch(self.shape, power) / self.shape**power
        return whole * scipy.special.gammaincc(self.shape + power, self.shape * size)

    def exceeded_with(self, probability: Floats) -> Floats:
        return scipy.special.gammainccinv(self.shape, probability) / self.shape


@dataclass(frozen=True, eq=False)
class Weibull:
    """A standard exponential to the power `root`, which is one over the usual shape."""

    root: Floats

    def take(self, cells: Ints) -> "Weibull":
        return Weibull(self.root[cells])

    def draw(self, rng: np.random.Generator) -> Floats:
        return rng.standard_exponential(len(self.root)) ** self.root / scipy.special.gamma(
            1 + self.root
        )

    def above(self, size: Floats, power: int = 0) -> Floats:
        mean, order = scipy.special.gamma(1 + self.root), 1 + power * self.root
        limit = np.exp(np.minimum(np.log(size * mean) / self.root, 700))
        return scipy.special.gamma(order) / mean**power * scipy.special.gammaincc(order, limit)

    def exceeded_with(self, probability: Floats) -> Floats:
        return (-np.log(probability)) ** self.root / scipy.special.gamma(1 + self.root)


@dataclass(frozen=True, eq=False)
class Resampled:
    """All cells share the observed sizes, each relative to its own cell's mean."""

    largest_first: Floats
    cells: int

    def take(self, cells: Ints) -> "Resampled":
        return Resampled(self.largest_first, len(cells))

    def draw(self, rng: np.random.Generator) -> Floats:
        return rng.choice(self.largest_first, self.cells)

    def above(self, size: Floats, power: int = 0) -> Floats:
        totals = np.append(0, (self.largest_first**power).cumsum()) / len(self.largest_first)
        return totals[np.searchsorted(-self.largest_first, -size)]

    def exceeded_with(self, probability: Floats) -> Floats:
        position = np.ceil(probability * len(self.largest_first) - 1e-9).astype(np.int64) - 1
        return self.largest_first.take(position, mode="clip")


def severity_distribution(
    name: SeverityFamily, variation: Floats, observed: Floats
) -> SeverityDistribution:
    """Of mean one, and with this coefficient of variation unless it is resampled."""
    squared = np.maximum(variation, LEAST_VARIATION) ** 2
    if name == "resampled":
        return Resampled(-np.sort(-observed / observed.mean()), len(variation))
    if name == "gamma":
        return Gamma(1 / squared)
    if name == "weibull":
        roots = np.geomspace(1e-4, 20, 2000)
        table = scipy.special.gammaln(1 + 2 * roots) - 2 * scipy.special.gammaln(1 + roots)
        return Weibull(np.interp(np.log1p(squared), table, roots))
    return Lognormal(np.sqrt(np.log1p(squared)))
