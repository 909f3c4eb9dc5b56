"""The over-dispersed Poisson model, whose fitted values are chain ladder's.

The increments X_ij are independent, with mean m_ij = x_i y_j and variance φ·m_ij (Renshaw and
Verrall, 1998). The dispersion is Pearson's, from n cells and p parameters:

    φ = Σ (X_ij − m_ij)² / |m_ij| / (n − p)

Here the parameters are taken to be each origin's expected latest amount L_i, and the development
factors f_j. Given a row's total its cells are multinomial, so these are all uncorrelated:

    Var(L_i) = φ·L_i,    Var(f_j) = φ·f_j (f_j − 1) / Σ_i C_ij

The prediction variance of the reserve R is φ·R + ∇R′ Cov ∇R. It equals that of the log-linear
model (England and Verrall, 1999), with no matrix to invert. A negative mean counts by its size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats, Mask, ratio_or_zero
from reserving_core.results.prediction_error import PredictionError
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.mack_projection import MackProjection, weighted

_ROUNDING_RESIDUE = 1e-12
"""A fitted increment below this share of its cumulative amount is taken as zero."""


@dataclass(frozen=True, eq=False)
class PoissonFit:
    """The model at the factors of a chain ladder projection.

    Arrays have shape (origins, developments) unless they say otherwise. Methods that take
    `periods_ahead` give a quantity as it is expected to stand after that many more diagonals.
    """

    projection: MackProjection

    @classmethod
    def of(cls, triangles: Triangles, measure: str) -> "PoissonFit":
        """Fit the triangle of `measure`, with plain volume-weighted factors."""
        return cls(MackProjection(triangles, triangles.require(measure), FactorSelections()))

    @property
    def triangles(self) -> Triangles:
        return self.projection.triangles

    @cached_property
    def fitted(self) -> Floats:
        """Cumulative means. The past is worked back from the latest diagonal by the factors."""
        projection = self.projection
        past_factors = np.where(projection.periods_until_observed > 0, 1.0, projection.factors)
        to_latest = past_factors[:, ::-1].cumprod(axis=1)[:, ::-1]
        latest = projection.latest[:, None]
        past = np.hstack([ratio_or_zero(latest, to_latest), latest])
        return np.where(self.triangles.periods_until_observed > 0, projection.square, past)

    @property
    def ultimate(self) -> Floats:
        """Each origin's projection to the last column. Shape (origins,)."""
        return self.fitted[:, -1]

    @cached_property
    def observed(self) -> Mask:
        """The cells whose cumulative amount is known."""
        return ~np.isnan(self.projection.cumulative)

    @cached_property
    def past_means(self) -> Floats:
        """The fitted increments of the observed cells, and zero elsewhere."""
        means = self._observed_increments(self.fitted)
        return np.where(np.abs(means) > _ROUNDING_RESIDUE * np.abs(self.fitted), means, 0.0)

    @cached_property
    def future_means(self) -> Floats:
        """The projected increments of the future cells, and zero elsewhere."""
        is_future = self.triangles.periods_until_observed > 0
        return np.where(is_future, np.diff(self.fitted, prepend=0), 0.0)

    @cached_property
    def pearson_residuals(self) -> Floats:
        """(X − m) / √|m|. NaN where a cell is unobserved or has a mean of zero."""
        deviations = self._observed_increments(self.projection.cumulative) - self.past_means
        residuals = ratio_or_zero(deviations, np.sqrt(np.abs(self.past_means)))
        return np.where(self.past_means != 0, residuals, np.nan)

    @cached_property
    def degrees_of_freedom(self) -> int:
        """n − p, counting only the cells, rows and columns whose means are not zero."""
        cells = self.past_means != 0
        return int(cells.sum() - cells.any(axis=0).sum() - cells.any(axis=1).sum() + 1)

    @cached_property
    def dispersion(self) -> float:
        """φ, an increment's variance over its mean. NaN if there are no degrees of freedom."""
        if self.degrees_of_freedom <= 0:
            return np.nan
        return float(np.nansum(self.pearson_residuals**2) / self.degrees_of_freedom)

    def latest_variance(self, periods_ahead: int = 0) -> Floats:
        """Return Var(L_i), the variance of each origin's latest amount. Shape (origins,)."""
        column = np.minimum(self.triangles.last_column + periods_ahead, self.fitted.shape[1] - 1)
        return self.dispersion * np.abs(self.fitted[np.arange(len(column)), column])

    def factor_variance(self, periods_ahead: int = 0) -> Floats:
        """Return Var(f_j), the variance of each estimated factor. Shape (links,)."""
        factors = self.projection.factors
        # In a volume-weighted factor, every cell that is used has the weight 1 / Σ_i C_ij.
        inverse_volume = np.abs(self.projection.factor_weights(periods_ahead)).max(axis=0)
        return self.dispersion * np.abs(factors * (factors - 1)) * inverse_volume

    def reserve_gradients(self, periods_ahead: int = 0) -> list[tuple[Floats, Floats]]:
        """Return the reserves' gradient and the parameters' variances, for L and then for f.

        A gradient has shape (origins, parameters), as `PredictionError.of` takes it.
        """
        by_latest = np.diag(self.projection.to_ultimate(periods_ahead) - 1)
        by_factor = self.projection.ultimate_gradient(periods_ahead)
        return [
            (by_latest, self.latest_variance(periods_ahead)),
            (by_factor, self.factor_variance(periods_ahead)),
        ]

    def prediction_error(self, periods_ahead: int = 0) -> PredictionError:
        """Return the process variance and estimation covariance of the origins' reserves."""
        still_future = self.triangles.periods_until_observed > periods_ahead
        process = weighted(
            np.abs(self.future_means).sum(axis=1, where=still_future), self.dispersion
        )
        return PredictionError.of(process, *self.reserve_gradients(periods_ahead))

    def window_variances(self) -> Floats:
        """Return the prediction variance of the total payments of the first 1, 2, … periods."""
        projection = self.projection
        until_link = projection.periods_until_observed
        latest_variance = self.latest_variance()
        factor_variance = self.factor_variance()
        variances = []
        for window in range(1, max(int(until_link.max()), 1) + 1):
            cells_in_window = self.triangles.periods_until_observed <= window
            payments = np.abs(self.future_means).sum(axis=1, where=cells_in_window)
            links_in_window = (until_link > 0) & (until_link <= window)
            window_factor = np.where(links_in_window, projection.factors, 1.0).prod(axis=1)
            error = PredictionError.of(
                self.dispersion * payments,
                (np.diag(window_factor - 1), latest_variance),
                (projection.link_start * projection.effect_on_window(window), factor_variance),
            )
            variances.append(error.total)
        return np.array(variances)

    def _observed_increments(self, cumulative: Floats) -> Floats:
        """Return the increments between observed cells. After a gap, one spans several periods."""
        padded = np.column_stack([np.zeros(len(cumulative)), cumulative])
        column = np.where(self.observed, np.arange(cumulative.shape[1]) + 1, 0)
        last_observed = np.take_along_axis(padded, np.maximum.accumulate(column, axis=1), axis=1)
        return np.diff(last_observed, prepend=0)
