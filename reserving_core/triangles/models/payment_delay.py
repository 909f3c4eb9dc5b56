"""Fit E[X_ij | N] = Σ ψ_k N_i,j−k by quasi-Poisson with an identity link and ψ ≥ 0."""

from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding, InputError
from reserving_core.numerics.arrays import Floats, Mask, ratio
from reserving_core.results.prediction_error import PredictionError
from reserving_core.triangles.models.claim_counts import Counts
from reserving_core.triangles.results.triangle_estimate import (
    TriangleEstimate,
    require_development,
    scalars,
)

_ITERATIONS = 500
_SMALLEST_MEAN = 1e-6
"""Of the average cell. It bounds the weight of a cell that is expected to be zero."""


@dataclass(frozen=True)
class DelaySettings:
    max_delay: int | None = None
    """Periods from report to the last payment. None allows as many as the triangle shows."""
    tail: bool = True

    def __post_init__(self) -> None:
        if self.max_delay is not None and self.max_delay < 0:
            raise InputError("bad_setting", "max_delay must be 0 or more.")


def forecast(triangles: Triangles, settings: DelaySettings, pays_once: bool) -> TriangleEstimate:
    require_development(triangles.paid)
    counts, columns = Counts(triangles, settings.tail), triangles.paid.shape[1]
    delays = columns if settings.max_delay is None else settings.max_delay + 1
    if delays > columns:
        message = f"max_delay is {delays - 1}, but the triangle shows only {columns - 1} periods."
        raise CannotAnswer("delay_too_long", message)
    increments = np.diff(triangles.paid, prepend=0)
    design = _lagged(counts.reported + counts.unreported, delays)
    seen = ~np.isnan(increments) & design.any(axis=2)
    per_claim = _fit(design[seen], increments[seen])

    means = design @ per_claim
    fitted = seen & (means > _SMALLEST_MEAN * np.abs(increments[seen]).mean())
    freedom = fitted.sum() - np.count_nonzero(per_claim)
    pearson = np.where(fitted, ratio(increments - means, np.sqrt(np.abs(means))), np.nan)
    dispersion = float(np.nansum(pearson**2) / freedom) if freedom > 0 else np.nan
    # A claim that pays once has multinomial cells, which scatter less than its payments do.
    shortfall = ratio(design[fitted] @ per_claim**2, means[fitted]).mean() if fitted.any() else 0.0
    size = dispersion + pays_once * shortfall

    def covariance(periods: int) -> Floats:
        cells: Mask = fitted | (
            (triangles.periods_until_observed > 0)
            & (triangles.periods_until_observed <= periods)
            & (means > 0)
        )
        information = design[cells].T @ (design[cells] / means[cells, None])
        # A ψ that is held at zero is not free to vary.
        free = np.outer(per_claim > 0, per_claim > 0)
        return dispersion * np.linalg.pinv(information * free, hermitian=True)

    def error(periods: int) -> PredictionError:
        claims = counts.reported + counts.unreported
        gradient = np.column_stack(
            [(claims * counts.unpaid(unit, periods)).sum(axis=1) for unit in np.eye(delays)]
        )
        pair = (gradient, covariance(periods))
        return counts.error(per_claim, np.ones(len(claims)), size, pays_once, periods, pair)

    se = np.sqrt(np.maximum(np.diag(covariance(0)), 0))
    blocks = [
        counts.by_delay("payment_delay", "cost_per_claim", per_claim) | {"se": se},
        scalars("dispersion", paid=dispersion),
    ]
    errors = error(0), error(triangles.periods.per_year)
    result = counts.forecast(per_claim, np.ones(len(means)), errors, blocks)
    if stray := np.nansum(np.abs(increments[~fitted])):
        message = f"Cells worth {stray:,.0f} follow from no reported claim, and are not in the fit."
        share = stray / np.nansum(np.abs(increments))
        result.findings.append(
            Finding(Finding.level_for(share > 0.01), "unexplained_cells", message)
        )
    return result


def _lagged(counts: Floats, delays: int) -> Floats:
    """Origin by development by delay: the claims that were reported that long before."""
    padded = np.pad(counts, ((0, 0), (delays - 1, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, delays, axis=1)[:, :, ::-1]


def _fit(design: Floats, paid: Floats) -> Floats:
    """Weighted least squares under ψ ≥ 0, with the weights renewed until they settle."""
    if not (paid.sum() > 0 and design.sum() > 0):
        raise CannotAnswer("no_payments", "The reported claims have paid nothing, on balance.")
    per_claim = np.full(design.shape[1], paid.sum() / design.sum())
    floor = _SMALLEST_MEAN * np.abs(paid).mean()
    for _ in range(_ITERATIONS):
        weighted = design / np.maximum(design @ per_claim, floor)[:, None]
        values, vectors = np.linalg.eigh(weighted.T @ design)
        roots = np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        target = scipy.optimize.nnls(
            (vectors * roots).T, vectors.T @ (weighted.T @ paid) / roots, maxiter=10_000
        )[0]
        if np.abs(target - per_claim).max() <= 1e-9 * per_claim.sum():
            return target
        # Half steps keep every mean positive on the way.
        per_claim = (per_claim + target) / 2
    message = "The fit of payments to counts did not converge. Use a smaller max_delay."
    raise CannotAnswer("not_converged", message)
