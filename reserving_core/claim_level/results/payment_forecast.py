"""A claim-level model's payments up to any later date, and the run-off of their variance.

The prediction variance that is expected to remain after t years is

    V(t) = P(t) + (V(0) − P(0)) × (R(t) / R(0))²

P(t) is the process variance of the claims that will then be open or unreported, and R(t) is the
expected amount then unpaid. So all other errors run off in step with the reserve. This
approximation is the project's own.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import ceil

import numpy as np
import pandas as pd

from reserving_core.claim_level.projection.cash_flow_covariances import cash_flow_covariances
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.special_claims.further_costs import (
    WholePrediction,
    development_error_factor,
)
from reserving_core.claim_level.special_claims.model import ExtendedModel
from reserving_core.claim_level.special_claims.scenarios import ExtendedRunOff
from reserving_core.data.periods import Periods
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Dates, Floats, ratio_or_zero, sum_by
from reserving_core.results.payment_forecast import (
    RunOffSimulator,
    WindowForecast,
    covariance_table,
)
from reserving_core.results.payment_schedule import TotalSchedule

MAX_COVARIANCE_PERIODS = 60


@dataclass(frozen=True, eq=False)
class ClaimPaymentForecast:
    """The `PaymentForecast` of `micro`, `wahl` and `wang_liu`, for all origin periods together."""

    model: ExtendedModel
    schedule: TotalSchedule
    periods: Periods

    @cached_property
    def _outstanding_claims(self) -> OutstandingClaims:
        return OutstandingClaims.as_one_origin(self.model)

    @cached_property
    def _reserve(self) -> Prediction:
        return Prediction.of_all_payments(self._outstanding_claims)

    @property
    def _whole_reserve(self) -> WholePrediction:
        return WholePrediction(self._reserve, self.model.further_costs)

    def until(self, end: date, observed_until: Dates | None = None) -> WindowForecast:
        """Return the mean and prediction variance of the payments up to `end`.

        `observed_until` concerns triangles only, and is ignored.
        """
        valuation_date = self.model.occurrence.counts.resolution.valuation_date
        window = self._whole_reserve.until((end - valuation_date).days / 365.25)
        return WindowForecast(window.total, window.error.total)

    def cash_flow_covariances(self) -> pd.DataFrame:
        """Return the process covariance of each pair of future development periods.

        The last period takes all later payments. The further lines of `micro` count as
        independent from one period to the next.
        """
        grid = self._outstanding_claims.grid
        steps_per_period = grid.steps_per_year // self.periods.per_year
        periods = min(ceil(len(self.schedule.ends) / steps_per_period), MAX_COVARIANCE_PERIODS)
        period_of_step = np.minimum(np.arange(grid.steps) // steps_per_period, periods - 1)
        rbns, ibnr = cash_flow_covariances(self._reserve, period_of_step)
        factor = development_error_factor(self.model.further_costs) ** 2
        rbns, ibnr = factor * rbns, factor * ibnr
        for cost in self.model.further_costs:
            steps = np.arange(cost.payments.shape[1])
            period = np.minimum(steps // steps_per_period, periods - 1)
            rbns += np.diag(cost.dispersion * np.abs(sum_by(period, cost.on_reported[0], periods)))
            ibnr += np.diag(
                cost.dispersion * np.abs(sum_by(period, cost.on_unreported[0], periods))
            )
        return covariance_table(self.periods, rbns, ibnr)

    def run_off(self) -> RunOffSimulator:
        """Return a simulator of the total that is still to be paid."""
        return ExtendedRunOff(self._reserve)

    def remaining_variances(self) -> Floats:
        """Return V(t), today and after each further year. Shape (years of run-off + 1,)."""
        factor = development_error_factor(self.model.further_costs) ** 2
        process = factor * self.remaining_process_variances()
        undiscounted = YieldCurve.of(None)
        unpaid = np.array(
            [
                self.schedule.absolute.present_value(undiscounted, year)
                for year in range(len(process))
            ]
        )
        return (
            process
            + (self._whole_reserve.error.total - process[0]) * ratio_or_zero(unpaid, unpaid[0]) ** 2
        )

    def remaining_process_variances(self) -> Floats:
        """Return P(t), today and after each further year. Shape (years of run-off + 1,)."""
        outstanding, moments = self._outstanding_claims, self._reserve.payment_moments
        grid = outstanding.grid
        second_moment_factor = self.model.new_claim_factors.second_moment
        open_claims = outstanding.open_on_grid(self.model.open_claims.variance_factor)
        reports = outstanding.reports * second_moment_factor

        # The claims that will be open at the start of each step.
        by_step = np.zeros(grid.steps)
        for age, claims in enumerate(grid.occupancy(open_claims, reports)):
            span = claims.shape[1]
            variance = moments.second_moment[age][:span] - moments.mean[age][:span] ** 2
            by_step[:span] += (claims[0] * variance).sum(axis=1)
        # The claims that will be reported in later steps, which are compound Poisson.
        by_report_step = reports[0] * outstanding.at_report(moments.second_moment)
        by_step[: len(by_report_step) - 1] += by_report_step[:0:-1].cumsum()[::-1]

        by_year = (1 + self.model.refinements.dependence_loading) * by_step[:: grid.steps_per_year]
        today = self._reserve.error.process
        later = by_year[1 : self.schedule.years]
        return np.concatenate([today, later, np.zeros(max(self.schedule.years - len(later), 1))])
