"""The two Gaussian autoregressions of Wahl's thesis (section 2.1).

Let y_ij be what origin i has paid per unit of its volume v_i: cumulative in one model, and
incremental in the other. With independent standard normal shocks ε,

    y_i,j+1 = α_j + β_j y_ij + σ_j ε_ij / √v_i.

The cumulative model has no intercept α. Each link is fitted by least squares with the weights v_i.
A shock adds σ_j √v_i·e_j·ε to the ultimate, where e is 1 for the last link and otherwise

    e_j = β_j+1 e_j+1 (cumulative),    e_j = 1 + β_j+1 e_j+1 (incremental).

So the process variance is Σ σ²_j v_i e_j² over the future cells, and the variance that is resolved
in a year is the same sum over that year's cells.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero
from reserving_core.results.prediction_error import PredictionError
from reserving_core.triangles.development.link_ratios import extrapolate_variances

ORIGINS_FOR_A_SLOPE = 4
"""With fewer origins, the incremental model's slope is noise, and is set to zero."""
_ROUNDING_RESIDUE = 1e-12
"""The regressor counts as constant if its centred sum of squares is this share of the raw one."""


class LinkRegressions(NamedTuple):
    """The fitted regression of each link. Shape (links,), except for the residuals."""

    intercept: Floats
    slope: Floats
    sigma2: Floats
    degrees_of_freedom: Floats
    residuals: Floats
    """Standardised; NaN where there is none. Shape (origins, links)."""


class ParameterVariances(NamedTuple):
    """The variances of each link's line, written as level + slope·(y − centre). Shape (links,).

    In that form the two estimates are uncorrelated.
    """

    level: Floats
    slope: Floats
    centre: Floats


class _RegressorMoments(NamedTuple):
    """Weighted moments of the values at the start of each link. Shape (links,)."""

    total_weight: Floats
    centre: Floats
    """Their mean, or zero in the cumulative model, whose line goes through the origin."""
    sum_of_squares: Floats
    """About the centre. Zero where the link is to have no slope."""


@dataclass(frozen=True, eq=False)
class Autoregression:
    """One of the two models, fitted to the paid triangle.

    Methods that take `periods_ahead` give a quantity as it is expected to stand after that many
    more diagonals.
    """

    triangles: Triangles
    volume: Floats
    """Each origin's premium or exposure. Shape (origins,)."""
    cumulative: bool
    """Whether y is cumulative, and not incremental."""

    @cached_property
    def regressions(self) -> LinkRegressions:
        """α, β and σ² of each link. Mack's rule fills in a σ² that has no degrees of freedom."""
        used = self._used
        start = np.where(used, self._observed[:, :-1], 0.0)
        end = np.where(used, self._observed[:, 1:], 0.0)
        moments = self._regressor_moments(start, used)
        self._require_regressions(moments, end)

        weights = used * self.volume[:, None]
        cross_product = (weights * (start - moments.centre) * end).sum(axis=0)
        slope = ratio_or_zero(cross_product, moments.sum_of_squares)
        has_slope = moments.sum_of_squares > 0
        if self.cumulative:
            slope = np.where(has_slope, slope, 1.0)
            intercept = np.zeros_like(slope)
        else:
            mean_end = ratio_or_zero((weights * end).sum(axis=0), moments.total_weight)
            intercept = mean_end - slope * moments.centre

        scaled = np.sqrt(weights) * (end - intercept - slope * start)
        degrees_of_freedom = used.sum(axis=0) - has_slope - (0.0 if self.cumulative else 1.0)
        sum_of_squares = (scaled**2).sum(axis=0)
        sigma2 = np.where(
            degrees_of_freedom > 0, ratio_or_zero(sum_of_squares, degrees_of_freedom), np.nan
        )
        residuals = np.where(used & (sigma2 > 0), ratio_or_zero(scaled, np.sqrt(sigma2)), np.nan)
        return LinkRegressions(
            intercept, slope, extrapolate_variances(sigma2, "mack"), degrees_of_freedom, residuals
        )

    @cached_property
    def square(self) -> Floats:
        """y, with its future filled in. Shape (origins, developments)."""
        intercept, slope = self.regressions.intercept, self.regressions.slope
        square = self._observed.copy()
        for link, is_future in enumerate(self._periods_until_observed.T > 0):
            square[is_future, link + 1] = intercept[link] + slope[link] * square[is_future, link]
        return square

    def parameter_variances(self, periods_ahead: int = 0) -> ParameterVariances:
        """Return the variances of each link's estimated level and slope."""
        until_observed = self._periods_until_observed
        cells = self._used | ((until_observed > 0) & (until_observed <= periods_ahead))
        moments = self._regressor_moments(self.square[:, :-1], cells)
        sigma2 = self.regressions.sigma2
        return ParameterVariances(
            level=np.zeros_like(sigma2)
            if self.cumulative
            else ratio_or_zero(sigma2, moments.total_weight),
            slope=ratio_or_zero(sigma2, moments.sum_of_squares),
            centre=moments.centre,
        )

    def prediction_error(self, periods_ahead: int = 0) -> PredictionError:
        """Return the process variance and estimation covariance of the origins' reserves."""
        still_future = self._periods_until_observed > periods_ahead
        effect = self._effect_on_ultimate(self.regressions.slope)
        variances = self.parameter_variances(periods_ahead)
        by_level = still_future * self.volume[:, None] * effect
        by_slope = np.where(still_future, by_level * (self.square[:, :-1] - variances.centre), 0.0)
        process = (by_level * effect * self.regressions.sigma2).sum(axis=1, where=still_future)
        return PredictionError.of(process, (by_level, variances.level), (by_slope, variances.slope))

    def variance_by_year_and_link(self, slope: Floats) -> Floats:
        """Return the process variance that each link resolves in each future year, at these slopes.

        Shape (years, links). The sum for year t is Var(R | F_t−1) − Var(R | F_t), where R is the
        total of future payments and F_t is what is known after t years.
        """
        volume = self._volume_by_year_and_link
        variances = volume * self.regressions.sigma2 * self._effect_on_ultimate(slope) ** 2
        return np.where(volume > 0, variances, 0.0)

    @property
    def _periods_until_observed(self) -> Ints:
        """For the cell at each link's end; zero or less if it is past. Shape (origins, links)."""
        return self.triangles.periods_until_observed[:, 1:]

    @cached_property
    def _observed(self) -> Floats:
        """y, with NaN where it is unknown. Shape (origins, developments)."""
        paid = self.triangles.paid
        return ratio_or_zero(
            paid if self.cumulative else np.diff(paid, prepend=0), self.volume[:, None]
        )

    @cached_property
    def _used(self) -> Mask:
        """The pairs of cells to which the regressions are fitted. Shape (origins, links)."""
        both_known = ~np.isnan(self._observed[:, :-1] + self._observed[:, 1:])
        return both_known & (self.volume > 0)[:, None] & (self._periods_until_observed <= 0)

    @cached_property
    def _volume_by_year_and_link(self) -> Floats:
        """The volume of the origins that complete each link in each year. Shape (years, links)."""
        until_observed = self._periods_until_observed
        per_year = self.triangles.periods.per_year
        year_observed = np.where(until_observed > 0, (until_observed - 1) // per_year, -1)
        years = range(year_observed.max() + 1)
        return np.array([self.volume @ (year_observed == year) for year in years])

    def _regressor_moments(self, start: Floats, cells: Mask) -> _RegressorMoments:
        """Return the moments of `start` over the `cells`. Both have shape (origins, links)."""
        weights = cells * self.volume[:, None]
        start = np.where(cells, start, 0.0)
        total_weight = weights.sum(axis=0)
        centre: Floats
        if self.cumulative:
            centre = np.zeros(len(total_weight))
        else:
            centre = ratio_or_zero((weights * start).sum(axis=0), total_weight)
        squares = (weights * (start - centre) ** 2).sum(axis=0)
        enough_origins = self.cumulative or self._used.sum(axis=0) >= ORIGINS_FOR_A_SLOPE
        is_constant = squares <= _ROUNDING_RESIDUE * (weights * start**2).sum(axis=0)
        squares = np.where(enough_origins & ~is_constant, squares, 0.0)
        return _RegressorMoments(total_weight, centre, squares)

    def _require_regressions(self, moments: _RegressorMoments, end: Floats) -> None:
        """Refuse if a link that is needed has no data, or would have to multiply zero."""
        has_no_data = moments.total_weight == 0
        grows_from_zero = self.cumulative & (moments.sum_of_squares == 0) & end.any(axis=0)
        undefined = (has_no_data | grows_from_zero) & (self._periods_until_observed > 0).any(axis=0)
        if not undefined.any():
            return
        link = int(undefined.argmax())
        periods = self.triangles.periods
        if has_no_data[link]:
            cause = "no accident period with a positive volume has both of its cells"
        else:
            cause = f"paid is zero at its start for {periods.name_origins(self._used[:, link])}"
        raise CannotAnswer(
            "no_factor",
            f"The link {periods.link_label(link)} cannot be fitted, because {cause}. The method "
            "gives no reserve. Use a coarser triangles.grain, or another method.",
        )

    def _effect_on_ultimate(self, slope: Floats) -> Floats:
        """Return e, what one more unit at each link's end adds to the ultimate. Shape (links,)."""
        # An increment is itself part of the ultimate. A cumulative amount only leads to the next.
        direct_effect = 0 if self.cumulative else 1
        effect = np.ones(len(slope))
        for link in range(len(slope) - 2, -1, -1):
            effect[link] = direct_effect + slope[link + 1] * effect[link + 1]
        return effect
