"""The cost per claim at each delay after its report, for `vnj` and `collective`.

The paid increments X are regressed on the counts N of the claims reported before them,

    m_ij = E[X_ij | N] = Σ_k ψ_k N_i,j−k,    Var(X_ij | N) = φ·m_ij,

by quasi-Poisson likelihood with an identity link (Verrall, Nielsen and Jessen, 2010; Wahl's thesis,
Paper IV), under the constraint ψ_k ≥ 0. With D the matrix of lagged counts, the covariance of the
estimated ψ is φ·(D′ diag(1/m) D)⁻¹. `claim_counts` turns ψ into reserves and their variances.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding, InputError
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.prediction_error import PredictionError
from reserving_core.triangles.models.claim_counts import ClaimCost, ClaimCounts
from reserving_core.triangles.results.inflation import InflationSettings
from reserving_core.triangles.results.parameter_rows import payment_delay_rows, scalar_rows
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate, require_development

_MOST_ITERATIONS = 500
_TOLERANCE = 1e-9
"""The fit has converged when no ψ moves by more than this share of their sum."""
_SMALLEST_MEAN = 1e-6
"""As a share of the average cell. It bounds the weight of a cell that is expected to be zero."""
_SMALLEST_EIGENVALUE = 1e-14
"""As a share of the largest. It keeps the least-squares problem from being singular."""
_UNEXPLAINED_SHARE_TO_WARN = 0.01


@dataclass(frozen=True)
class DelaySettings(InflationSettings):
    """The settings of `vnj` and `collective`."""

    max_delay: int | None = None
    """Periods from report to the last payment. None allows as many as the triangle shows."""
    tail: bool = True
    """Whether to reserve the payments that fall beyond the triangle's last column."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_delay is not None and self.max_delay < 0:
            message = f"max_delay is {self.max_delay}. Set it to 0 or more, or leave it out."
            raise InputError("bad_setting", message)


def estimate_from_payment_delay(
    triangles: Triangles, settings: DelaySettings, pays_once: bool
) -> TriangleEstimate:
    """Fit ψ and reserve the reported and unreported claims. `pays_once` affects only variances."""
    require_development(triangles.paid)
    counts = ClaimCounts(triangles, settings.tail)
    regression = _DelayRegression(counts, _delay_count(triangles, settings.max_delay))
    cost = regression.claim_cost(pays_once)

    def prediction_error(periods_ahead: int) -> PredictionError:
        by_cost = (regression.reserve_gradient(periods_ahead), regression.covariance(periods_ahead))
        return counts.prediction_error(cost, periods_ahead, by_cost)

    se = np.sqrt(np.maximum(np.diag(regression.covariance(0)), 0))
    parameters = [
        payment_delay_rows(triangles.periods, "cost_per_claim", cost.by_delay) | {"se": se},
        scalar_rows("dispersion", paid=regression.dispersion),
    ]
    error_next_year = prediction_error(triangles.periods.per_year)
    estimate = counts.estimate(
        cost, counts.reported, prediction_error(0), error_next_year, parameters
    )
    estimate.findings.extend(regression.unexplained_payments())
    return estimate


def _delay_count(triangles: Triangles, max_delay: int | None) -> int:
    """Return the number of ψ to fit, the first being for the period of the report."""
    columns = triangles.paid.shape[1]
    if max_delay is None:
        return columns
    if max_delay >= columns:
        raise CannotAnswer(
            "delay_too_long",
            f"max_delay is {max_delay}, but the triangle ends at "
            f"{triangles.periods.link_label(columns - 2)} and shows no delay above {columns - 1}. "
            f"The method gives no reserve. Set max_delay to {columns - 1} or less, or leave it "
            "out.",
        )
    return max_delay + 1


class _DelayRegression:
    """The fit of paid increments to lagged counts. Cells have shape (origins, developments)."""

    def __init__(self, counts: ClaimCounts, delays: int) -> None:
        self.counts = counts
        self.increments = np.diff(counts.triangles.paid, prepend=0)
        self.claims = counts.reported + counts.unreported
        self.design = _lagged_counts(self.claims, delays)
        usable = ~np.isnan(self.increments) & self.design.any(axis=2)
        self.cost_by_delay = _fit_cost_by_delay(self.design[usable], self.increments[usable])
        self.means = self.design @ self.cost_by_delay

        smallest_mean = _SMALLEST_MEAN * np.abs(self.increments[usable]).mean()
        self.in_fit = usable & (self.means > smallest_mean)
        residuals = ratio_or_zero(self.increments - self.means, np.sqrt(np.abs(self.means)))
        chi_square = np.nansum(np.where(self.in_fit, residuals, np.nan) ** 2)
        degrees_of_freedom = self.in_fit.sum() - np.count_nonzero(self.cost_by_delay)
        self.dispersion = np.nan
        if degrees_of_freedom > 0:
            self.dispersion = float(chi_square / degrees_of_freedom)

    def claim_cost(self, pays_once: bool) -> ClaimCost:
        """Return the fitted cost of a claim, which is the same in every origin."""
        dispersion = self.dispersion
        if pays_once and self.in_fit.any():
            # A claim that pays once has multinomial cells, which scatter less than its payments do.
            squares = self.design[self.in_fit] @ self.cost_by_delay**2
            dispersion += ratio_or_zero(squares, self.means[self.in_fit]).mean()
        return ClaimCost(self.cost_by_delay, np.ones(len(self.claims)), dispersion, pays_once)

    def covariance(self, periods_ahead: int) -> Floats:
        """Return the covariance of ψ after `periods_ahead` diagonals. Shape (delays, delays)."""
        until_observed = self.counts.triangles.periods_until_observed
        newly_observed = (until_observed > 0) & (until_observed <= periods_ahead)
        cells = self.in_fit | (newly_observed & (self.means > 0))
        information = self.design[cells].T @ (self.design[cells] / self.means[cells, None])
        # A ψ that the constraint holds at zero is not free to vary.
        is_free = np.outer(self.cost_by_delay > 0, self.cost_by_delay > 0)
        return self.dispersion * np.linalg.pinv(information * is_free, hermitian=True)

    def reserve_gradient(self, periods_ahead: int) -> Floats:
        """Return the derivative of each origin's reserve by each ψ. Shape (origins, delays)."""
        return np.column_stack(
            [
                (self.claims * self.counts.unpaid_per_claim(unit_cost, periods_ahead)).sum(axis=1)
                for unit_cost in np.eye(len(self.cost_by_delay))
            ]
        )

    def unexplained_payments(self) -> list[Finding]:
        """Report the payments in cells where the model expects none."""
        amount = np.nansum(np.abs(self.increments[~self.in_fit]))
        if not amount:
            return []
        share = amount / np.nansum(np.abs(self.increments))
        origins = (~self.in_fit & (np.abs(self.increments) > 0)).any(axis=1)
        message = (
            f"Payments of {amount:,.0f} ({share:.1%} of all) in "
            f"{self.counts.triangles.periods.name_origins(origins)} follow from no reported claim "
            "at any fitted delay. They are left out of the fit, so the reserve may be too low. "
            "Raise max_delay if it is set, and check that counts and payments cover the same "
            "claims."
        )
        level = Finding.level_for(share > _UNEXPLAINED_SHARE_TO_WARN)
        return [Finding(level, "unexplained_cells", message)]


def _lagged_counts(counts: Floats, delays: int) -> Floats:
    """Return N_i,j−k for each cell and delay k. Shape (origins, developments, delays)."""
    padded = np.pad(counts, ((0, 0), (delays - 1, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, delays, axis=1)[:, :, ::-1]


def _fit_cost_by_delay(design: Floats, paid: Floats) -> Floats:
    """Estimate ψ ≥ 0 by iteratively reweighted least squares.

    `design` has shape (cells, delays), and `paid` has shape (cells,).
    """
    if not (paid.sum() > 0 and design.sum() > 0):
        raise CannotAnswer(
            "no_payments",
            "Over all accident periods, the payments that follow reported claims total "
            f"{paid.sum():,.0f}. A cost per claim needs payments and counts that are both above "
            "zero, so the method gives no reserve. Check both triangles, or use another method.",
        )
    cost_by_delay = np.full(design.shape[1], paid.sum() / design.sum())
    smallest_mean = _SMALLEST_MEAN * np.abs(paid).mean()
    for _ in range(_MOST_ITERATIONS):
        weighted_design = design / np.maximum(design @ cost_by_delay, smallest_mean)[:, None]
        # A square root of the normal equations gives the solver one row for each delay.
        eigenvalues, eigenvectors = np.linalg.eigh(weighted_design.T @ design)
        roots = np.sqrt(np.maximum(eigenvalues, _SMALLEST_EIGENVALUE * eigenvalues[-1]))
        response = eigenvectors.T @ (weighted_design.T @ paid) / roots
        solution, _ = scipy.optimize.nnls((eigenvectors * roots).T, response, maxiter=10_000)
        if np.abs(solution - cost_by_delay).max() <= _TOLERANCE * cost_by_delay.sum():
            return solution
        # Half steps keep every mean positive on the way.
        cost_by_delay = (cost_by_delay + solution) / 2
    raise CannotAnswer(
        "not_converged",
        "The fit of payments to claim counts did not converge, so the method gives no reserve. "
        f"Set max_delay below {design.shape[1] - 1}, or use another method.",
    )
