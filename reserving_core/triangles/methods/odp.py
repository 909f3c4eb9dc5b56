"""`odp`: chain ladder's reserve, with the over-dispersed Poisson error and its bootstrap.

The paid increments of origin i at development j are independent, with

    E[X_ij] = x_i y_j,    Var(X_ij) = φ·x_i y_j.

The fitted means are chain ladder's (Renshaw and Verrall, 1998), and the reserve R is the sum of the
future ones. With θ the parameters, its prediction variance is

    φ·R + ∇R′ Cov(θ) ∇R.

That error and the bootstrap follow England and Verrall (1999). The bootstrap gives the distribution
of the run-off, and the one-year risk. The work is done in `models/over_dispersed_poisson` and
`models/bootstrap`.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving_core.errors import Finding, InputError
from reserving_core.numerics.random_numbers import simulate_in_chunks
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import PROBABILITIES, ReserveResult, quantiles
from reserving_core.triangles.development.pattern_report import (
    empty_origin_warnings,
    pattern_warnings,
)
from reserving_core.triangles.models.bootstrap import Bootstrap, BootstrapInput
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit
from reserving_core.triangles.results.inflation import InflationSettings, TrianglePrices
from reserving_core.triangles.results.parameter_rows import link_columns, scalar_rows
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate, by_future_period

MOST_DRAWS = 10_000_000
UNSTABLE_RATIO = 2
"""The bootstrap is unstable if its standard deviation is this many times the analytic error."""
_ROUNDING_RESIDUE = 1e-6
"""An allowance on that limit, for a triangle whose analytic error is zero."""


@dataclass(frozen=True)
class Settings(InflationSettings):
    """The settings of the run-off bootstrap."""

    draws: int = 10_000
    """The number of simulated run-offs. Zero skips them."""
    seed: int = 1
    """With the segment's name, it fixes the random numbers."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.draws == 0 or 2 <= self.draws <= MOST_DRAWS):
            raise InputError(
                "bad_setting",
                f"draws is {self.draws}. Set it from 2 to {MOST_DRAWS:,}, or to 0 to skip the "
                "bootstrap.",
            )
        if self.seed < 0:
            raise InputError("bad_setting", f"seed is {self.seed}. Set it to 0 or more.")


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Fit the model to the paid triangle, and bootstrap it if it has a dispersion."""
    triangles = method_input.triangles
    if triangles.unreported is not None:  # The bootstrap would leave out their uncertainty.
        triangles.periods.require_accident_basis()
    prices = TrianglePrices(triangles, settings)
    fit = PoissonFit.of(prices.restated_triangles(), "paid")
    at_todays_prices = _analytic_estimate(fit).up_to_valuation_date(fit.triangles)
    estimate = prices.inflate(at_todays_prices)
    if np.isnan(fit.dispersion):
        return estimate.to_result(triangles)
    resampling = BootstrapInput.of(fit)

    def with_simulated_capital(result: ReserveResult) -> ReserveResult:
        # The one-year bootstrap knows no prices, so with inflation the analytic error serves.
        return result if prices.future_rates else replace(result, _capital_basis=resampling)

    if not settings.draws:
        return with_simulated_capital(estimate.to_result(triangles))

    bootstrap = Bootstrap(resampling)
    totals = simulate_in_chunks(
        bootstrap.run_off, settings.draws, bootstrap.chunk_size, settings.seed, method_input.segment
    )
    if prices.future_rates and (real_reserve := at_todays_prices.payments.sum()):
        totals *= estimate.payments.sum() / real_reserve
    sd = float(totals.std(ddof=1))
    estimate.parameters.append(scalar_rows("bootstrap", mean=float(totals.mean()), sd=sd))
    distribution = pd.DataFrame({"probability": PROBABILITIES, "amount": quantiles(totals)})
    analytic_se = np.sqrt(estimate.error.total)
    if sd > UNSTABLE_RATIO * analytic_se + _ROUNDING_RESIDUE:
        estimate.findings.append(_unstable_bootstrap_warning(fit, resampling, sd, analytic_se))
        return replace(estimate.to_result(triangles), distribution=distribution)
    return with_simulated_capital(replace(estimate.to_result(triangles), distribution=distribution))


def _analytic_estimate(fit: PoissonFit) -> TriangleEstimate:
    """Return the expected payments and their errors, with no simulation."""
    triangles, projection = fit.triangles, fit.projection
    error = fit.prediction_error()
    factor_rows = link_columns(triangles) | {
        "parameter": "factor",
        "estimate": projection.factors,
        "se": np.sqrt(fit.factor_variance()),
    }
    return TriangleEstimate(
        payments=by_future_period(triangles, fit.future_means),
        error=error,
        one_year_variance=error.variance_released_by(
            fit.prediction_error(triangles.periods.per_year)
        ),
        parameters=[factor_rows, scalar_rows("dispersion", paid=fit.dispersion)],
        newest_ultimate=float(projection.square[-1, -1]),
        residuals=fit.pearson_residuals / np.sqrt(fit.dispersion or np.nan),
        findings=pattern_warnings(projection, "paid") + empty_origin_warnings(projection, "paid"),
        window_variances=fit.window_variances(),
    )


def _unstable_bootstrap_warning(
    fit: PoissonFit, resampling: BootstrapInput, sd: float, analytic_se: float
) -> Finding:
    """Warn of a bootstrap that is far too wide, and name the link with the least to divide by."""
    totals = np.abs(resampling.start_totals)
    thinnest = int(np.where(totals > 0, totals, np.inf).argmin())
    message = (
        f"The bootstrap's standard deviation is {sd:,.0f}, against an analytic prediction error of "
        f"{analytic_se:,.0f}. Some resampled factors divide by nearly zero, and the link with the "
        f"least paid at its start is {fit.triangles.periods.link_label(thinnest)}. The reserve is "
        "not affected and the SCR uses the analytic error, but the quantiles are unreliable. If "
        "you need them, try a coarser triangles.grain."
    )
    return Finding("warning", "unstable_bootstrap", message)
