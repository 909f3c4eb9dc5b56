"""`odp`: chain ladder's reserve with the over-dispersed Poisson error, and its bootstrap."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving_core.errors import Finding, InputError
from reserving_core.numerics.random_numbers import simulate_in_chunks
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import PROBABILITIES, ReserveResult, quantiles
from reserving_core.triangles.development.chain_ladder_estimate import (
    pattern_findings,
    unpaid_origins,
)
from reserving_core.triangles.models.bootstrap import Bootstrap, Resampling
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit
from reserving_core.triangles.results.triangle_estimate import (
    TriangleEstimate,
    by_period,
    link_ages,
    scalars,
)

UNSTABLE_RATIO = 2


@dataclass(frozen=True)
class Settings:
    draws: int = 10_000
    """Of the whole run-off; 0 skips it."""
    seed: int = 1

    def __post_init__(self) -> None:
        if not (self.draws == 0 or 2 <= self.draws <= 10_000_000) or self.seed < 0:
            raise InputError("bad_setting", "draws must be 0 or from 2 up, and seed from 0 up.")


def reserve(evidence: MethodInput, settings: Settings) -> ReserveResult:
    triangles = evidence.triangles
    fit = PoissonFit.of(triangles, "paid")
    projection, error = fit.projection, fit.error()
    factors = link_ages(triangles) | {"component": "link", "parameter": "factor"}
    forecast = TriangleEstimate(
        by_period(triangles, fit.future_means),
        error,
        error.resolved_by(fit.error(triangles.periods.per_year)),
        [
            factors | {"estimate": projection.factor, "se": np.sqrt(fit.factor_variance())},
            scalars("dispersion", paid=fit.dispersion),
        ],
        newest_cost=float(projection.square[-1, -1]),
        residuals=fit.pearson / np.sqrt(fit.dispersion or np.nan),
        findings=[*pattern_findings(projection), *unpaid_origins(projection)],
        window_variances=fit.window_variances(),
    )
    if np.isnan(fit.dispersion):
        return forecast.result(triangles)
    data, distribution = resampling(fit), None
    if settings.draws:
        engine = Bootstrap(data)
        totals = simulate_in_chunks(
            engine.run_off, settings.draws, engine.chunk_size, settings.seed, evidence.segment
        )
        spread = float(totals.std(ddof=1))
        forecast.parameters.append(scalars("bootstrap", mean=float(totals.mean()), sd=spread))
        distribution = pd.DataFrame({"probability": PROBABILITIES, "amount": quantiles(totals)})
        if spread > UNSTABLE_RATIO * np.sqrt(error.total) + 1e-6:
            message = (
                "The bootstrap is far wider than the analytic error, because some resampled "
                "columns sum to nearly zero. Its quantiles are unreliable, and capital uses the "
                "analytic error in its place."
            )
            forecast.findings.append(Finding("warning", "unstable_bootstrap", message))
            return replace(forecast.result(triangles), distribution=distribution)
    return replace(forecast.result(triangles), _capital_basis=data, distribution=distribution)


def resampling(fit: PoissonFit) -> Resampling:
    triangles, paid = fit.projection.triangles, fit.projection.cumulative
    cells = ~np.isnan(fit.pearson)
    # A cell that is alone in its row or column is fitted exactly, and says nothing of the noise.
    informative = cells & (cells.sum(axis=0) > 1) & (cells.sum(axis=1, keepdims=True) > 1)
    residuals = fit.pearson[informative if informative.any() else cells]
    residuals = residuals - residuals.mean()
    used = fit.observed[:, :-1] & fit.observed[:, 1:]
    return Resampling(
        fit.past_means,
        residuals * np.sqrt(fit.dispersion) / (residuals.std() or 1),
        fit.dispersion,
        used,
        triangles.last_column,
        paid[:, :-1].sum(axis=0, where=used),
        paid[:, 1:].sum(axis=0, where=used),
        triangles.latest(paid),
        triangles.periods.per_year,
        np.append(np.ones(len(paid) - 1), triangles.earned),
    )
