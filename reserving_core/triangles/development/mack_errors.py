"""Chain ladder's prediction errors, as sums over the cells of the triangle.

To first order, any quantity of interest differs from its prediction by Σ a_ij ε_ij, where ε_ij is
a cell's deviation from its development factor (see `mack_projection`). So its variance is

    Σ_ij a_ij² Var(ε_ij).

For the ultimate this is the formula of Mack (1993). For the change in the predicted ultimate over
one year, the claims development result, it is that of Merz and Wüthrich (2008).

An incomplete newest origin is projected from a second triangle, which holds the same first part of
every origin. Its claims are among those of the whole triangle, so the covariance of a cell's two
deviations is taken to be the variance of the part's. That extension is this project's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reserving_core.numerics.arrays import Floats
from reserving_core.results.prediction_error import PredictionError
from reserving_core.triangles.development.mack_projection import MackProjection, weighted


@dataclass(frozen=True)
class ChainLadderFit:
    """The one or two projections that together reserve every origin, without the tail."""

    whole: MackProjection
    """The projection of the triangle of whole origins."""
    part: MackProjection | None = None
    """The projection of an incomplete newest origin, from the same part of the earlier ones."""

    @property
    def square(self) -> Floats:
        """The cumulative triangle with its future filled in. Shape (origins, developments)."""
        square = self.whole.square
        return square if self.part is None else np.vstack([square[:-1], self.part.square[-1]])

    def prediction_error(self) -> PredictionError:
        """Return Mack's process variance and estimation covariance of the origins' reserves."""
        whole, part = self.whole, self.part
        if part is None:
            return PredictionError.of(
                whole.process_variance(), (whole.ultimate_gradient(), whole.factor_variance())
            )
        both_weights = whole.factor_weights() * part.factor_weights()
        cross = np.diag(weighted(both_weights, self._cell_covariance(part)).sum(axis=0))
        covariance = np.block(
            [[np.diag(whole.factor_variance()), cross], [cross, np.diag(part.factor_variance())]]
        )
        gradient = np.hstack([whole.ultimate_gradient(), part.ultimate_gradient()])
        return PredictionError.of(
            whole.process_variance() + part.process_variance(), (gradient, covariance)
        )

    def window_variances(self) -> Floats:
        """Return the prediction variance of the total payments of the first 1, 2, … periods."""
        whole, part = self.whole, self.part
        effects = _effects_on_windows(whole)
        if part is None:
            return np.array([weighted(effect**2, whole.cell_variance).sum() for effect in effects])
        variances = []
        for whole_effect, part_effect in zip(effects, _effects_on_windows(part), strict=True):
            by_cell = weighted(whole_effect**2, whole.cell_variance)
            by_cell += weighted(part_effect**2, part.cell_variance)
            by_cell += weighted(2 * whole_effect * part_effect, self._cell_covariance(part))
            variances.append(by_cell.sum())
        return np.array(variances)

    def yearly_variances(self) -> Floats:
        """Return the variance of each future year's claims development result. Shape (years,).

        They add up to Mack's variance, unless `last_n` makes the factors' window roll on.
        """
        whole, part = self.whole, self.part
        per_year = whole.triangles.periods.per_year
        year_ends = range(0, int(whole.periods_until_observed.max()) + per_year, per_year)
        whole_effects = np.diff([whole.effect_on_ultimate(end) for end in year_ends], axis=0)
        variances = weighted(whole_effects**2, whole.cell_variance)
        if part is not None:
            part_effects = np.diff([part.effect_on_ultimate(end) for end in year_ends], axis=0)
            part_variances = weighted(part_effects**2, part.cell_variance)
            cross_terms = weighted(2 * part_effects * whole_effects, self._cell_covariance(part))
            variances += part_variances + cross_terms
        return variances.sum(axis=(1, 2))

    def _cell_covariance(self, part: MackProjection) -> Floats:
        """Return the covariance of each cell's two deviations, capped at a correlation of 1."""
        variance = part.cell_variance
        return np.minimum(variance, np.sqrt(variance * self.whole.cell_variance))


def _effects_on_windows(projection: MackProjection) -> Iterator[Floats]:
    """Yield the a_ij for the payments of the first 1, 2, … periods. Shape (origins, links)."""
    factor_weights = projection.factor_weights()
    run_off_periods = max(int(projection.periods_until_observed.max()), 1)
    for window_periods in range(1, run_off_periods + 1):
        direct = projection.effect_on_window(window_periods)
        by_factor = weighted(direct, projection.link_start).sum(axis=0)
        yield direct + by_factor * factor_weights
