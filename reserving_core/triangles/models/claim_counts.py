"""Payments that follow from claim counts, as in `double_chain_ladder`, `vnj` and `collective`.

N_ij claims of origin i are reported at development j, and chain ladder projects the future ones.
On average a claim pays γ_i ψ_k in the k-th period after its report, where γ_i is the origin's
severity inflation. So the expected payments are

    E[X_ij | N] = γ_i Σ_k ψ_k N_i,j−k

(Verrall, Nielsen and Jessen, 2010; Wahl's thesis, Paper IV). Future payments on the observed counts
are the RBNS reserve, and those on the projected counts are the IBNR reserve.

Let Ψ be the sum of the ψ_k that a claim has still to pay, and φ a payment's second moment over its
mean. In units of γ_i², the claim's process variance is φΨ if it pays as a Poisson process, and
φΨ − Ψ² if it pays once. An unreported claim adds φ_N Ψ², where φ_N is the dispersion of the counts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ParameterRows
from reserving_core.triangles.development.pattern_report import pattern_warnings
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit
from reserving_core.triangles.results.parameter_rows import scalar_rows
from reserving_core.triangles.results.triangle_estimate import (
    TriangleEstimate,
    by_future_period,
    name_newest_origin,
)


@dataclass(frozen=True, eq=False)
class ClaimCost:
    """What one claim pays after its report."""

    by_delay: Floats
    """ψ_k, the mean payment k periods after the report. Shape (delays,)."""
    inflation: Floats
    """γ_i, the multiple of ψ that applies to each origin. Shape (origins,)."""
    dispersion: float
    """φ, a payment's second moment over its mean."""
    pays_once: bool
    """Whether a claim makes a single payment, and not a Poisson number of them."""


@dataclass(frozen=True, eq=False)
class ClaimCounts:
    """The reported and the projected claims of a triangle, and the payments that they lead to.

    Counts are increments, of shape (origins, developments). Methods that take `periods_ahead` give
    a quantity as it is expected to stand after that many more diagonals.
    """

    triangles: Triangles
    with_tail: bool
    """Whether payments beyond the triangle's last column are reserved."""

    def __post_init__(self) -> None:
        # On another basis, claims are not reported evenly within each development period.
        self.triangles.periods.require_accident_basis()
        periods = self.triangles.periods
        first_months = max(round(periods.ages(1)[0] * 12), 1)
        if first_months != periods.development_months:
            raise CannotAnswer(
                "uneven_periods",
                f"At this valuation date the first development period is 0–{first_months} months, "
                f"and the next is {periods.link_label(0)}. This method needs periods of equal "
                "length, so it gives no reserve. Set a finer triangles.development_grain, such as "
                f'"{"month" if first_months % 3 else "quarter"}".',
            )

    @cached_property
    def fit(self) -> PoissonFit:
        """Chain ladder on the reported counts."""
        return PoissonFit.of(self.triangles, "reported_count")

    @cached_property
    def reported(self) -> Floats:
        """The claims reported in each past cell; zero in the future."""
        return self.triangles.increments("reported_count")

    @cached_property
    def unreported(self) -> Floats:
        """The expected reports in each future cell, from accidents up to the valuation date."""
        newest_future = self.fit.future_means[-1].sum()
        later_accidents = (1 - self.triangles.newest_origin_earned_share) * self.fit.ultimate[-1]
        newest_share = ratio_or_zero(np.array(newest_future - later_accidents), newest_future)
        shares = np.append(np.ones(len(self.reported) - 1), max(float(newest_share), 0.0))
        return self.fit.future_means * shares[:, None]

    def expected_payments(self, counts: Floats, cost_by_delay: Floats) -> Floats:
        """Return Σ_k ψ_k N_i,j−k for each cell. With a tail, it runs past the last column."""
        payments = np.array([np.convolve(row, cost_by_delay) for row in counts])
        return payments if self.with_tail else payments[:, : counts.shape[1]]

    def unpaid_per_claim(self, cost_by_delay: Floats, periods_ahead: int = 0) -> Floats:
        """Return Ψ, what a claim reported in each cell has still to pay."""
        triangles = self.triangles
        cumulative_cost = np.append(0.0, cost_by_delay.cumsum())
        report = np.arange(triangles.paid.shape[1])
        development = triangles.last_column
        if periods_ahead:
            development = triangles.periods.latest_development + periods_ahead
        delays = len(cost_by_delay)
        delays_reserved = delays if self.with_tail else np.minimum(len(report) - report, delays)
        delays_paid = np.clip(development[:, None] - report + 1, 0, delays_reserved)
        return cumulative_cost[delays_reserved] - cumulative_cost[delays_paid]

    def prediction_error(
        self, cost: ClaimCost, periods_ahead: int, *cost_gradients: tuple[Floats, Floats]
    ) -> PredictionError:
        """Return the process variance and estimation covariance of the origins' reserves.

        Each of `cost_gradients` pairs the reserves' gradient by some parameters of `cost` with
        their covariance. The estimation error of the counts is added here.
        """
        unpaid = self.unpaid_per_claim(cost.by_delay, periods_ahead)
        claim_variance = cost.dispersion * np.abs(unpaid)
        if cost.pays_once:
            claim_variance = np.maximum(claim_variance - unpaid**2, 0)
        still_future = self.triangles.periods_until_observed > periods_ahead
        unreported = np.abs(self.unreported) * still_future
        process = np.abs(self.reported + self.unreported) * claim_variance
        process += np.where(unreported > 0, self.fit.dispersion * unreported * unpaid**2, 0.0)

        mean_unpaid = ratio_or_zero((unreported * unpaid).sum(axis=1), unreported.sum(axis=1))
        cost_per_unreported = cost.inflation * mean_unpaid
        cost_per_unreported[-1] *= self.triangles.newest_origin_earned_share
        count_gradients = [
            (cost_per_unreported[:, None] * gradient, variances)
            for gradient, variances in self.fit.reserve_gradients(periods_ahead)
        ]
        return PredictionError.of(
            cost.inflation**2 * process.sum(axis=1), *count_gradients, *cost_gradients
        )

    def estimate(
        self,
        cost: ClaimCost,
        reported: Floats,
        error: PredictionError,
        error_next_year: PredictionError,
        parameters: list[ParameterRows],
    ) -> TriangleEstimate:
        """Return the RBNS and IBNR payments. `reported` holds the counts behind the RBNS part."""

        def future_payments(counts: Floats) -> Floats:
            payments = self.expected_payments(counts, cost.by_delay)
            return cost.inflation[:, None] * by_future_period(self.triangles, payments)

        rbns = future_payments(reported)
        ibnr = future_payments(self.unreported)
        findings = pattern_warnings(self.fit.projection, "reported_count")
        if self.triangles.newest_origin_earned_share < 1:
            message = (
                f"The valuation date falls inside {name_newest_origin(self.triangles)}. Its "
                "future reports are scaled down, to leave out accidents after that date."
            )
            findings.append(Finding("note", "part_origin", message))
        count_rows = scalar_rows(
            "counts", unreported=self.unreported.sum(), dispersion=self.fit.dispersion
        )
        return TriangleEstimate(
            payments=rbns + ibnr,
            error=error,
            one_year_variance=error.variance_released_by(error_next_year),
            parameters=[*parameters, count_rows],
            ibnr=ibnr.sum(axis=1),
            findings=findings,
            proportional_to="reported_count",
        )
