"""The over-dispersed Poisson model behind chain ladder's figures.

Its parameters are taken to be each origin's expected latest amount, and the factors. Given a row's
total its cells are multinomial, so these are all uncorrelated and their variances are closed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats, Mask, ratio
from reserving_core.results.prediction_error import PredictionError
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.mack_projection import MackProjection


@dataclass(frozen=True, eq=False)
class PoissonFit:
    projection: MackProjection

    @classmethod
    def of(cls, triangles: Triangles, measure: str) -> "PoissonFit":
        return cls(MackProjection(triangles, triangles.require(measure), FactorSelections()))

    @cached_property
    def fitted(self) -> Floats:
        """Cumulative: the future projected, and the past worked back from the latest diagonal."""
        own = self.projection
        since = np.where(own.wait > 0, 1.0, own.factor)[:, ::-1].cumprod(axis=1)[:, ::-1]
        latest = own.latest[:, None]
        past = np.hstack([ratio(latest, since), latest])
        return np.where(own.triangles.periods_until_observed > 0, own.square, past)

    @cached_property
    def observed(self) -> Mask:
        return ~np.isnan(self.projection.cumulative)

    def steps(self, cumulative: Floats) -> Floats:
        """Increments between observed cells. After a gap, one spans several periods."""
        column = np.where(self.observed, np.arange(cumulative.shape[1]) + 1, 0)
        padded = np.column_stack([np.zeros(len(cumulative)), cumulative])
        carried = np.take_along_axis(padded, np.maximum.accumulate(column, axis=1), axis=1)
        return np.diff(carried, prepend=0)

    @cached_property
    def past_means(self) -> Floats:
        means = self.steps(self.fitted)
        return np.where(np.abs(means) > 1e-12 * np.abs(self.fitted), means, 0.0)

    @cached_property
    def future_means(self) -> Floats:
        return np.where(
            self.projection.triangles.periods_until_observed > 0,
            np.diff(self.fitted, prepend=0),
            0.0,
        )

    @cached_property
    def pearson(self) -> Floats:
        """NaN where a cell is unobserved or has a mean of zero. A negative mean counts by size."""
        gaps = self.steps(self.projection.cumulative) - self.past_means
        return np.where(self.past_means != 0, ratio(gaps, np.sqrt(np.abs(self.past_means))), np.nan)

    @cached_property
    def freedom(self) -> int:
        cells = self.past_means != 0
        return int(cells.sum() - cells.any(axis=0).sum() - cells.any(axis=1).sum() + 1)

    @cached_property
    def dispersion(self) -> float:
        """φ"""
        return float(np.nansum(self.pearson**2) / self.freedom) if self.freedom > 0 else np.nan

    def latest(self, periods: int = 0) -> Floats:
        """Each origin's expected latest amount after some more periods."""
        column = np.minimum(
            self.projection.triangles.last_column + periods, self.fitted.shape[1] - 1
        )
        return self.fitted[np.arange(len(column)), column]

    def factor_variance(self, periods: int = 0) -> Floats:
        own = self.projection
        inverse_volume = np.abs(own.factor_weights(periods)).max(axis=0)
        return self.dispersion * np.abs(own.factor * (own.factor - 1)) * inverse_volume

    def gradients(self, periods: int = 0) -> list[tuple[Floats, Floats]]:
        """Of each origin's reserve, with the variances of the parameters."""
        by_level = np.diag(self.projection.to_ultimate(periods) - 1)
        return [
            (by_level, self.dispersion * np.abs(self.latest(periods))),
            (self.projection.gradient(periods), self.factor_variance(periods)),
        ]

    def error(self, periods: int = 0) -> PredictionError:
        """Now, or as it is expected to be after some more periods."""
        later = self.projection.triangles.periods_until_observed > periods
        process = self.dispersion * np.abs(self.future_means).sum(axis=1, where=later)
        return PredictionError.of(process, *self.gradients(periods))

    def window_variances(self) -> Floats:
        """Of the payments in the first 1, 2, … periods."""
        own, by_factor, variances = self.projection, self.factor_variance(), []
        for periods in range(1, max(int(own.wait.max()), 1) + 1):
            cells = np.abs(self.future_means).sum(
                axis=1, where=own.triangles.periods_until_observed <= periods
            )
            growth = np.where((own.wait > 0) & (own.wait <= periods), own.factor, 1.0).prod(axis=1)
            error = PredictionError.of(
                self.dispersion * cells,
                (np.diag(growth - 1), self.dispersion * np.abs(self.latest())),
                (own.volume * own.onward_within(periods), by_factor),
            )
            variances.append(error.total)
        return np.array(variances)
