"""The bootstrap of the over-dispersed Poisson model (England and Verrall, 1999).

Each draw rebuilds the past increments from their fitted means m and resampled Pearson residuals r,

    X* = m + r·√|m|,

and re-estimates chain ladder on them. That gives the estimation error. Future payments are then
drawn from a gamma distribution, with the new projection as its mean and φ times that as its
variance. That gives the process variance.

For the one-year risk, only a year of payments is drawn. It is added to the real triangle, and the
loss is the rise in chain ladder's ultimate.

Draws are the last axis of every array, so that each step works on long contiguous rows.
"""

from dataclasses import dataclass

import numpy as np

from reserving_core.numerics.arrays import Floats, Ints, Mask
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit

CELLS_PER_CHUNK = 1_000_000
MOST_DRAWS_PER_CHUNK = 2000
_NEGLIGIBLE_DISPERSION = 1e-12


@dataclass(frozen=True, eq=False)
class BootstrapInput:
    """What the bootstrap needs from a fit. It is stored with the result, for the capital stage."""

    means: Floats
    """The fitted increments; zero in the future. Shape (origins, developments)."""
    residuals: Floats
    """Pearson residuals, centred and scaled to a variance of φ. Shape (residuals,)."""
    dispersion: float
    """φ, an increment's variance over its mean."""
    used: Mask
    """The pairs of cells behind the factors. Shape (origins, links)."""
    last_column: Ints
    """The column of each origin's latest cell. Shape (origins,)."""
    start_totals: Floats
    """The denominator of each observed factor. Shape (links,)."""
    end_totals: Floats
    """The numerator of each observed factor. Shape (links,)."""
    latest: Floats
    """What each origin has paid. Shape (origins,)."""
    periods_per_year: int
    earned_shares: Floats
    """The share of each origin's ultimate that comes from past accidents. Shape (origins,)."""

    @classmethod
    def of(cls, fit: PoissonFit) -> "BootstrapInput":
        """Collect the residuals and the totals of a fit to the paid triangle."""
        triangles = fit.triangles
        paid = fit.projection.cumulative
        cells = ~np.isnan(fit.pearson_residuals)
        # A cell that is alone in its row or column is fitted exactly, so it shows no noise.
        informative = cells & (cells.sum(axis=0) > 1) & (cells.sum(axis=1, keepdims=True) > 1)
        residuals = fit.pearson_residuals[informative if informative.any() else cells]
        residuals = residuals - residuals.mean()
        used = fit.observed[:, :-1] & fit.observed[:, 1:]
        return cls(
            means=fit.past_means,
            residuals=residuals * np.sqrt(fit.dispersion) / (residuals.std() or 1),
            dispersion=fit.dispersion,
            used=used,
            last_column=triangles.last_column,
            start_totals=paid[:, :-1].sum(axis=0, where=used),
            end_totals=paid[:, 1:].sum(axis=0, where=used),
            latest=triangles.latest(paid),
            periods_per_year=triangles.periods.per_year,
            earned_shares=triangles.earned_shares,
        )


class Bootstrap:
    """Simulates the run-off for `odp`, and is the capital stage's engine for that method.

    Without `draw_parameters` nothing is resampled, and payments are drawn about the real fit.
    """

    name = "bootstrap"

    def __init__(self, data: BootstrapInput, draw_parameters: bool = True) -> None:
        self.data = data
        self.draw_parameters = draw_parameters
        self.chunk_size = int(np.clip(CELLS_PER_CHUNK // data.means.size, 1, MOST_DRAWS_PER_CHUNK))
        self._factors = _factors(data.end_totals, data.start_totals)[:, None]
        self._opening_ultimate = self._total_ultimate(
            data.latest[:, None], self._factors, data.last_column
        )
        self.opening_reserve = float(self._opening_ultimate[0] - data.latest.sum())

    def run_off(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw the total of all future payments, `count` times. Shape (draws,)."""
        data = self.data
        latest, factors = self._resample(rng, count)
        # Gamma variables of one scale add up to a gamma variable, so each origin needs one draw.
        future = self._draw_payments(rng, latest * (_to_ultimate(factors)[data.last_column] - 1))
        return data.earned_shares @ (data.latest[:, None] + future) - data.latest.sum()

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw the rise in the total ultimate over one year, `count` times. Shape (draws, 1)."""
        data = self.data
        expected_latest, factors = self._resample(rng, count)
        latest = np.repeat(data.latest[:, None], count, axis=1)
        start_totals = np.repeat(data.start_totals[:, None], count, axis=1)
        end_totals = np.repeat(data.end_totals[:, None], count, axis=1)
        column = data.last_column.copy()
        for _ in range(data.periods_per_year):
            developing = np.flatnonzero(column < len(factors))
            link = column[developing]
            expected_payments = expected_latest[developing] * (factors[link] - 1)
            expected_latest[developing] += expected_payments
            start_totals[link] += latest[developing]
            latest[developing] += self._draw_payments(rng, expected_payments)
            end_totals[link] += latest[developing]
            column[developing] += 1
        closing_ultimate = self._total_ultimate(latest, _factors(end_totals, start_totals), column)
        return (closing_ultimate - self._opening_ultimate)[:, None]

    def _resample(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Rebuild `count` triangles from resampled residuals.

        Returns their latest amounts, of shape (origins, draws), and their factors, of shape
        (links, draws).
        """
        data = self.data
        if not self.draw_parameters:
            return np.repeat(data.latest[:, None], count, 1), np.repeat(self._factors, count, 1)
        latest = np.empty((len(data.latest), count))
        start_totals, end_totals = np.zeros((2, len(data.start_totals), count))
        for origin, last in enumerate(data.last_column):
            means = data.means[origin, : last + 1, None]
            picks = rng.integers(len(data.residuals), size=(last + 1, count))
            increments = data.residuals.take(picks) * np.sqrt(np.abs(means)) + means
            cumulative = increments.cumsum(axis=0)
            used = data.used[origin, :last, None]
            start_totals[:last] += cumulative[:-1] * used
            end_totals[:last] += cumulative[1:] * used
            latest[origin] = cumulative[-1]
        return latest, _factors(end_totals, start_totals)

    def _draw_payments(self, rng: np.random.Generator, means: Floats) -> Floats:
        """Draw gamma amounts with variance φ times their mean. A negative mean gives a recovery."""
        dispersion = self.data.dispersion
        if dispersion < _NEGLIGIBLE_DISPERSION:
            return means
        return np.sign(means) * dispersion * rng.standard_gamma(np.abs(means) / dispersion)

    def _total_ultimate(self, latest: Floats, factors: Floats, column: Ints) -> Floats:
        """Return the ultimate of past accidents, from the amounts in each origin's `column`."""
        return self.data.earned_shares @ (latest * _to_ultimate(factors)[column])


def _factors(end_totals: Floats, start_totals: Floats) -> Floats:
    """Return volume-weighted factors, taken as 1 where there is nothing to divide by."""
    return np.divide(
        end_totals, start_totals, out=np.ones_like(end_totals), where=start_totals != 0
    )


def _to_ultimate(factors: Floats) -> Floats:
    """Return the cumulative factor from each column to the last. Shape (developments, draws)."""
    return np.vstack([factors[::-1].cumprod(axis=0)[::-1], np.ones(factors.shape[1])])
