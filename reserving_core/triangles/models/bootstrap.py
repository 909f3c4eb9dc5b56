"""The over-dispersed Poisson bootstrap, of the whole run-off and of one year.

Origins are the leading axis and draws the last, so each step works on long contiguous rows.
"""

from dataclasses import dataclass

import numpy as np

from reserving_core.numerics.arrays import Floats, Ints, Mask

CELLS_PER_CHUNK = 1_000_000


@dataclass(frozen=True, eq=False)
class Resampling:
    means: Floats
    """Fitted increments, origin by development; zero in the future."""
    residuals: Floats
    """Pearson's, centred, and scaled up for the degrees of freedom."""
    dispersion: float
    used: Mask
    """Origin by link: the pairs of cells behind the factors."""
    last_column: Ints
    starts: Floats
    ends: Floats
    """The observed sums that give each factor."""
    latest: Floats
    per_year: int
    weights: Floats
    """The share of each origin's ultimate that comes from past accidents."""


class Bootstrap:
    name = "bootstrap"

    def __init__(self, data: Resampling, draw_parameters: bool = True) -> None:
        self.data, self.draw_parameters = data, draw_parameters
        self.chunk_size = int(np.clip(CELLS_PER_CHUNK // data.means.size, 1, 2000))
        self._factors = _factors(data.ends, data.starts)[:, None]
        self._opening = self._ultimate(data.latest[:, None], self._factors, data.last_column)
        self.opening_reserve = float(self._opening[0] - data.latest.sum())

    def run_off(self, rng: np.random.Generator, count: int) -> Floats:
        """All future payments. An origin's future cells add up to one gamma draw."""
        data, (latest, factors) = self.data, self._parameters(rng, count)
        future = self._pay(rng, latest * (_to_ultimate(factors)[data.last_column] - 1))
        return data.weights @ (data.latest[:, None] + future) - data.latest.sum()

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """A year of payments is added to the real triangle, and chain ladder is run again."""
        data, (expected, factors) = self.data, self._parameters(rng, count)
        latest, starts, ends = (
            np.repeat(values[:, None], count, axis=1)
            for values in (data.latest, data.starts, data.ends)
        )
        column = data.last_column.copy()
        for _ in range(data.per_year):
            rows = np.flatnonzero(column < len(factors))
            link = column[rows]
            due = expected[rows] * (factors[link] - 1)
            expected[rows] += due
            starts[link] += latest[rows]
            latest[rows] += self._pay(rng, due)
            ends[link] += latest[rows]
            column[rows] += 1
        return (self._ultimate(latest, _factors(ends, starts), column) - self._opening)[:, None]

    def _parameters(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """The latest amounts and the factors of triangles rebuilt from resampled residuals."""
        data = self.data
        if not self.draw_parameters:
            return np.repeat(data.latest[:, None], count, 1), np.repeat(self._factors, count, 1)
        latest = np.empty((len(data.latest), count))
        starts, ends = np.zeros((2, len(data.starts), count))
        for origin, last in enumerate(data.last_column):
            means = data.means[origin, : last + 1, None]
            cells = data.residuals.take(rng.integers(len(data.residuals), size=(last + 1, count)))
            cumulative = (cells * np.sqrt(np.abs(means)) + means).cumsum(axis=0)
            used = data.used[origin, :last, None]
            starts[:last] += cumulative[:-1] * used
            ends[:last] += cumulative[1:] * used
            latest[origin] = cumulative[-1]
        return latest, _factors(ends, starts)

    def _pay(self, rng: np.random.Generator, means: Floats) -> Floats:
        """Gamma with variance φ times the mean. A negative mean gives a recovery."""
        if (dispersion := self.data.dispersion) < 1e-12:
            return means
        return np.sign(means) * dispersion * rng.standard_gamma(np.abs(means) / dispersion)

    def _ultimate(self, latest: Floats, factors: Floats, column: Ints) -> Floats:
        return self.data.weights @ (latest * _to_ultimate(factors)[column])


def _factors(ends: Floats, starts: Floats) -> Floats:
    return np.divide(ends, starts, out=np.ones_like(ends), where=starts != 0)


def _to_ultimate(factors: Floats) -> Floats:
    return np.vstack([factors[::-1].cumprod(axis=0)[::-1], np.ones(factors.shape[1])])
