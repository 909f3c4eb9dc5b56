"""The two Gaussian models of Wahl's thesis (section 2.1), and their cost-of-capital value.

With y the amount per unit of volume v, each column is y_j = α_j + β_j y_j−1 + σ_j ε / √v.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np
import scipy

from reserving_core.data.triangles import Triangles, VolumeName
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice
from reserving_core.numerics.arrays import Floats, Mask, ratio
from reserving_core.numerics.cost_of_capital import RiskMeasure, cost_of_capital_loading
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ParameterRows
from reserving_core.triangles.development.link_ratios import extrapolate_variances
from reserving_core.triangles.results import triangle_estimate as forecasts
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate

ORIGINS_FOR_A_SLOPE = 4
"""With fewer, an increment's slope is noise, and is set to zero."""


@dataclass(frozen=True)
class GaussianSettings:
    volume: VolumeName = "auto"
    cost_of_capital: float = 0.06
    confidence: float = 0.995

    def __post_init__(self) -> None:
        require_choice("volume", self.volume, get_args(VolumeName))
        if not (0 <= self.cost_of_capital < 1 and 0.5 < self.confidence < 1):
            message = "cost_of_capital must be from 0 to 1, and confidence between 0.5 and 1."
            raise InputError("bad_setting", message)


@dataclass(frozen=True, eq=False)
class Autoregression:
    """Arrays by link are origin by link. The cumulative model has no α."""

    triangles: Triangles
    volume: Floats
    cumulative: bool

    @cached_property
    def _observed(self) -> Floats:
        paid = self.triangles.paid
        return ratio(paid if self.cumulative else np.diff(paid, prepend=0), self.volume[:, None])

    @cached_property
    def used(self) -> Mask:
        pairs = ~np.isnan(self._observed[:, :-1] + self._observed[:, 1:])
        return (
            pairs & (self.volume > 0)[:, None] & (self.triangles.periods_until_observed[:, 1:] <= 0)
        )

    def _moments(self, x: Floats, cells: Mask) -> tuple[Floats, Floats, Floats]:
        """Total weight, the centre of x, and its weighted sum of squares about that centre."""
        weight, x = cells * self.volume[:, None], np.where(cells, x, 0.0)
        centre = ratio((weight * x).sum(axis=0), weight.sum(axis=0)) * (not self.cumulative)
        squares = (weight * (x - centre) ** 2).sum(axis=0)
        has_slope = self.cumulative or self.used.sum(axis=0) >= ORIGINS_FOR_A_SLOPE
        flat = squares <= 1e-12 * (weight * x**2).sum(axis=0)
        return weight.sum(axis=0), centre, np.where(has_slope & ~flat, squares, 0.0)

    @cached_property
    def estimates(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """α, β, σ², its degrees of freedom, and the standardised residuals."""
        x, y = (
            np.where(self.used, cells, 0.0)
            for cells in (self._observed[:, :-1], self._observed[:, 1:])
        )
        total, centre, squares = self._moments(x, self.used)
        weight = self.used * self.volume[:, None]
        slope = ratio((weight * (x - centre) * y).sum(axis=0), squares)
        needed = (self.triangles.periods_until_observed[:, 1:] > 0).any(axis=0)
        blind = (total == 0) | (self.cumulative & (squares == 0) & y.any(axis=0))
        if (blind & needed).any():
            link = int((blind & needed).argmax())
            message = f"No origin shows how development {link + 1} follows from development {link}."
            raise CannotAnswer("no_factor", message)
        if self.cumulative:
            slope, intercept = np.where(squares > 0, slope, 1.0), np.zeros_like(slope)
        else:
            intercept = ratio((weight * y).sum(axis=0), total) - slope * centre
        scaled = np.sqrt(weight) * (y - intercept - slope * x)
        freedom = self.used.sum(axis=0) - (squares > 0) - float(not self.cumulative)
        sigma2 = np.where(freedom > 0, ratio((scaled**2).sum(axis=0), freedom), np.nan)
        residuals = np.where(self.used & (sigma2 > 0), ratio(scaled, np.sqrt(sigma2)), np.nan)
        return intercept, slope, extrapolate_variances(sigma2, "mack"), freedom, residuals

    @cached_property
    def square(self) -> Floats:
        intercept, slope, *_ = self.estimates
        square = self._observed.copy()
        for link, future in enumerate(self.triangles.periods_until_observed[:, 1:].T > 0):
            square[future, link + 1] = intercept[link] + slope[link] * square[future, link]
        return square

    def onward(self, slope: Floats) -> Floats:
        """What a unit's shock at the end of each link adds to the ultimate."""
        effect = np.ones(len(slope))
        for link in range(len(slope) - 2, -1, -1):
            effect[link] = (not self.cumulative) + slope[link + 1] * effect[link + 1]
        return effect

    def variances(self, periods: int = 0) -> tuple[Floats, Floats, Floats]:
        """Of each column's level and slope, which are uncorrelated; and the centre of x."""
        wait, sigma2 = self.triangles.periods_until_observed[:, 1:], self.estimates[2]
        cells = self.used | ((wait > 0) & (wait <= periods))
        total, centre, squares = self._moments(self.square[:, :-1], cells)
        return ratio(sigma2, total * (not self.cumulative)), ratio(sigma2, squares), centre

    def error(self, periods: int = 0) -> PredictionError:
        _, slope, sigma2, *_ = self.estimates
        ahead = self.triangles.periods_until_observed[:, 1:] > periods
        by_level = ahead * self.volume[:, None] * self.onward(slope)
        level_variance, slope_variance, centre = self.variances(periods)
        by_slope = np.where(ahead, by_level * (self.square[:, :-1] - centre), 0.0)
        process = (by_level * self.onward(slope) * sigma2).sum(axis=1, where=ahead)
        return PredictionError.of(process, (by_level, level_variance), (by_slope, slope_variance))

    @cached_property
    def _revealed(self) -> Floats:
        """Year by link: the volume whose shock is seen in that year."""
        wait = self.triangles.periods_until_observed[:, 1:]
        year = np.where(wait > 0, (wait - 1) // self.triangles.periods.per_year, -1)
        return np.array([self.volume @ (year == one) for one in range(year.max() + 1)])

    def variance_parts(self, slope: Floats) -> Floats:
        """Year by link. A year's sum is Var(R | F_t−1) − Var(R | F_t)."""
        parts = self._revealed * self.estimates[2] * self.onward(slope) ** 2
        return np.where(self._revealed > 0, parts, 0.0)

    def summed_deviations(self) -> tuple[float, float]:
        """Σ √(yearly variance): as plugged in, and corrected for the bias of plugging in.

        A year's variance is a weighted sum of χ² variables, whose root is too small by the factor
        for its Satterthwaite degrees of freedom. The slopes' noise adds half the second
        derivative times their variance. The expected reserve needs no correction.
        """
        _, slope, _, freedom, _ = self.estimates
        parts = self.variance_parts(slope)
        shares = ratio(parts, parts.sum(axis=1, keepdims=True))
        degrees = ratio(np.array(1.0), (shares**2 / np.maximum(freedom, 1)).sum(axis=1))
        half = np.maximum(degrees, 1) / 2
        shortfall = np.exp(
            scipy.special.gammaln(half + 0.5) - scipy.special.gammaln(half)
        ) / np.sqrt(half)

        def total(at: Floats) -> float:
            return float((np.sqrt(self.variance_parts(at).sum(axis=1)) / shortfall).sum())

        centre, moves = total(slope), np.diag(np.sqrt(np.nan_to_num(self.variances()[1])))
        curvature = sum((total(slope + move) + total(slope - move)) / 2 - centre for move in moves)
        return float(np.sqrt(parts.sum(axis=1)).sum()), float(np.maximum(centre - curvature, 0.0))


def forecast(
    triangles: Triangles, settings: GaussianSettings, cumulative: bool
) -> TriangleEstimate:
    forecasts.require_development(triangles.paid)
    findings, found = [], triangles.volume(settings.volume)
    if found is None:
        message = "With no premium or exposure, every origin is given the same volume."
        findings.append(Finding(Finding.level_for(not cumulative), "equal_volumes", message))
    volume = np.ones(len(triangles.paid)) if found is None else found[1]
    model = Autoregression(triangles, volume, cumulative)
    intercept, slope, sigma2, freedom, residuals = model.estimates
    cells = model.square * volume[:, None]
    payments = forecasts.by_period(triangles, np.diff(cells, prepend=0) if cumulative else cells)
    cost = float(triangles.latest(triangles.paid)[-1] + payments[-1].sum())
    reserve = payments.sum() - (1 - triangles.earned) * cost

    level_variance, slope_variance, centre = model.variances()
    shared = forecasts.link_ages(triangles) | {"component": "link"}
    blocks = [shared | {"parameter": "slope", "estimate": slope, "se": np.sqrt(slope_variance)}]
    if not cumulative:
        se = np.sqrt(level_variance + centre**2 * slope_variance)
        blocks.append(shared | {"parameter": "intercept", "estimate": intercept, "se": se})
    blocks += forecasts.sigma_blocks(shared, sigma2, freedom, residuals)
    blocks.append(forecasts.yearly("run_off", "variance", model.variance_parts(slope).sum(axis=1)))
    blocks.append(_values(model, reserve, settings))
    error = model.error()
    one_year = error.resolved_by(model.error(triangles.periods.per_year))
    return TriangleEstimate(
        payments,
        error,
        one_year,
        blocks,
        cost,
        residuals=residuals,
        findings=findings,
        follows="paid" if cumulative else None,
    )


def _values(model: Autoregression, reserve: float, settings: GaussianSettings) -> ParameterRows:
    values = {}
    for suffix, spread in zip(("", "_bias_corrected"), model.summed_deviations(), strict=True):
        for measure in get_args(RiskMeasure):
            margin = (
                cost_of_capital_loading(measure, settings.confidence, settings.cost_of_capital)
                * spread
            )
            values[f"value_{measure}{suffix}"] = reserve + margin
    return forecasts.scalars("cost_of_capital", **values)
