"""The reserve of the two Gaussian models, and their multi-period cost-of-capital value.

The models are in `autoregression`. With s_t² the variance of the future payments R that year t
resolves, the value of the liability is (Wahl's thesis, section 2.1)

    value = E[R] + c·Σ_t s_t.

The loading c depends on the risk measure, its confidence level and the cost of capital. It comes
from `reserving_core.numerics.cost_of_capital`.

Plugging estimates into Σ s_t biases it. The correction is this project's own, and has two steps:

1. An estimated s_t² is a weighted sum of χ² variables. With ν its Satterthwaite degrees of freedom,
   its square root is too small by the factor Γ((ν + 1)/2) / (Γ(ν/2)·√(ν/2)), which is divided out.
2. The noise in each slope adds half the second derivative times its variance, which is taken off.

The expected reserve needs no correction.
"""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import scipy

from reserving_core.data.triangles import Triangles, VolumeName
from reserving_core.errors import Finding, InputError, require_choice
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.numerics.cost_of_capital import RiskMeasure, cost_of_capital_loading
from reserving_core.results.reserve_result import ParameterRows
from reserving_core.triangles.models.autoregression import Autoregression
from reserving_core.triangles.results.inflation import InflationSettings
from reserving_core.triangles.results.parameter_rows import (
    link_columns,
    scalar_rows,
    sigma_rows,
    yearly_rows,
)
from reserving_core.triangles.results.triangle_estimate import (
    TriangleEstimate,
    by_future_period,
    require_development,
)


@dataclass(frozen=True)
class GaussianSettings(InflationSettings):
    """The settings of `gaussian_cumulative` and `gaussian_incremental`."""

    volume: VolumeName = "auto"
    """Premium or exposure. "auto" takes the first that there is, or else equal volumes."""
    cost_of_capital: float = 0.06
    """The yearly return that the providers of capital require."""
    confidence: float = 0.995
    """The level of the value at risk or expected shortfall that sets each year's capital."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("volume", self.volume, get_args(VolumeName))
        if not 0 <= self.cost_of_capital < 1:
            raise InputError(
                "bad_setting",
                f"cost_of_capital is {self.cost_of_capital}. Set it to at least 0 and below 1, "
                "such as 0.06.",
            )
        if not 0.5 < self.confidence < 1:
            message = f"confidence is {self.confidence}. Set it between 0.5 and 1, such as 0.995."
            raise InputError("bad_setting", message)


def estimate_by_autoregression(
    triangles: Triangles, settings: GaussianSettings, cumulative: bool
) -> TriangleEstimate:
    """Fit the cumulative or the incremental model to the paid triangle, and project it."""
    require_development(triangles.paid)
    named_volume = triangles.volume(settings.volume)
    volume = np.ones(len(triangles.paid)) if named_volume is None else named_volume[1]
    model = Autoregression(triangles, volume, cumulative)
    amounts = model.square * volume[:, None]
    payments = by_future_period(triangles, np.diff(amounts, prepend=0) if cumulative else amounts)
    newest_ultimate = float(triangles.latest(triangles.paid)[-1] + payments[-1].sum())
    reserve = payments.sum() - (1 - triangles.newest_origin_earned_share) * newest_ultimate

    error = model.prediction_error()
    return TriangleEstimate(
        payments=payments,
        error=error,
        one_year_variance=error.variance_released_by(
            model.prediction_error(triangles.periods.per_year)
        ),
        parameters=[*_model_rows(model), _cost_of_capital_rows(model, reserve, settings)],
        newest_ultimate=newest_ultimate,
        residuals=model.regressions.residuals,
        findings=[_equal_volumes_finding(model)] if named_volume is None else [],
        proportional_to="paid" if cumulative else None,
    )


def _equal_volumes_finding(model: Autoregression) -> Finding:
    """Report that there are no volumes. That is a warning where the intercepts depend on them."""
    message = "There is no premium or exposure, so every accident period is given the same volume. "
    if model.cumulative:
        message += "That affects only the weights of the fit."
    else:
        message += (
            "The reserve tends to be too low if the book has grown, and too high if it has shrunk. "
            "Supply [data.exposure], or a premium or exposure column with the triangles."
        )
    return Finding(Finding.level_for(not model.cumulative), "equal_volumes", message)


def _model_rows(model: Autoregression) -> list[ParameterRows]:
    """Return the rows of each link's slope, intercept and σ, and of each year's variance."""
    fit = model.regressions
    variances = model.parameter_variances()
    columns = link_columns(model.triangles)
    rows = [columns | {"parameter": "slope", "estimate": fit.slope, "se": np.sqrt(variances.slope)}]
    if not model.cumulative:
        se = np.sqrt(variances.level + variances.centre**2 * variances.slope)
        rows.append(columns | {"parameter": "intercept", "estimate": fit.intercept, "se": se})
    rows += sigma_rows(columns, fit.sigma2, fit.degrees_of_freedom, fit.residuals)
    yearly_variances = model.variance_by_year_and_link(fit.slope).sum(axis=1)
    return [*rows, yearly_rows("run_off", "variance", yearly_variances)]


def _cost_of_capital_rows(
    model: Autoregression, reserve: float, settings: GaussianSettings
) -> ParameterRows:
    """Return the value under each risk measure, as plugged in and as corrected for bias."""
    variances = model.variance_by_year_and_link(model.regressions.slope)
    sums_of_sd = {
        "": float(np.sqrt(variances.sum(axis=1)).sum()),
        "_bias_corrected": _corrected_sum_of_sd(model, variances),
    }
    values = {}
    for suffix, sum_of_sd in sums_of_sd.items():
        for measure in get_args(RiskMeasure):
            loading = cost_of_capital_loading(
                measure, settings.confidence, settings.cost_of_capital
            )
            values[f"value_{measure}{suffix}"] = reserve + loading * sum_of_sd
    return scalar_rows("cost_of_capital", **values)


def _corrected_sum_of_sd(model: Autoregression, variances: Floats) -> float:
    """Return Σ s_t after both corrections. `variances` has shape (years, links)."""
    fit = model.regressions
    shares = ratio_or_zero(variances, variances.sum(axis=1, keepdims=True))
    inverse_degrees = (shares**2 / np.maximum(fit.degrees_of_freedom, 1)).sum(axis=1)
    half_degrees = np.maximum(ratio_or_zero(np.array(1.0), inverse_degrees), 1) / 2
    log_ratio = scipy.special.gammaln(half_degrees + 0.5) - scipy.special.gammaln(half_degrees)
    root_bias = np.exp(log_ratio) / np.sqrt(half_degrees)

    def sum_of_sd(slope: Floats) -> float:
        yearly_sd = np.sqrt(model.variance_by_year_and_link(slope).sum(axis=1))
        return float((yearly_sd / root_bias).sum())

    # A central difference of one standard error gives ½ × second derivative × variance.
    at_estimates = sum_of_sd(fit.slope)
    steps = np.diag(np.sqrt(np.nan_to_num(model.parameter_variances().slope)))
    slope_bias = sum(
        (sum_of_sd(fit.slope + step) + sum_of_sd(fit.slope - step)) / 2 - at_estimates
        for step in steps
    )
    return float(np.maximum(at_estimates - slope_bias, 0.0))
