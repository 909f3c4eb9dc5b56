"""`micro_forecast`'s payments up to any later date, and the run-off of their variance.

The prediction variance that is expected to remain after t years is

    V(t) = P(t) + E × (R(t) / R(0))² × h / (h + t)

P(t) is the process variance of the payments after t, R(t) is their mean, and E is today's
estimation variance. The history is h years long, and each further year is taken to add as much
information as the average past year did. This approximation is the project's own.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.claim_level.micro_forecast.model import AMOUNT, SQUARED_AMOUNT
from reserving_core.claim_level.micro_forecast.projection import (
    END_OF_RUN_OFF,
    IBNR,
    PAST_ACCIDENTS,
    RBNS,
    MicroForecastProjection,
)
from reserving_core.claim_level.micro_forecast.window_simulation import WindowSimulation
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Dates, Floats, ratio_or_zero
from reserving_core.results.payment_forecast import WindowForecast, covariance_table
from reserving_core.results.payment_schedule import TotalSchedule

MAX_COVARIANCE_PERIODS = 60


@dataclass(frozen=True, eq=False)
class MicroPaymentForecast:
    """The `PaymentForecast` of `micro_forecast`. It covers past accidents only."""

    projection: MicroForecastProjection
    """With all origin periods merged into one."""
    schedule: TotalSchedule
    periods: Periods

    @property
    def _unreported_claims(self) -> Floats:
        """The expected reports of past accidents. Shape (future bins,)."""
        return self.projection.future_reports[0]

    def until(self, end: date, observed_until: Dates | None = None) -> WindowForecast:
        """Return the mean and prediction variance of the payments up to `end`.

        `observed_until` concerns triangles only, and is ignored.
        """
        years = (end - self.periods.valuation_date).days / 365.25
        mean = self.projection.payments_in(0, years)[PAST_ACCIDENTS].sum()
        process, estimation = self._variances_until(years)
        return WindowForecast(float(mean), process + estimation)

    def _variances_until(self, years: float) -> tuple[float, float]:
        """Return the process variance and the estimation variance of the next `years`."""
        error = self.projection.error(0, years)
        return (
            float(error.process[PAST_ACCIDENTS].sum()),
            float(error.estimation[PAST_ACCIDENTS, PAST_ACCIDENTS].sum()),
        )

    def remaining_variances(self) -> Floats:
        """Return V(t), today and after each further year. Shape (years of run-off + 1,)."""
        projection, model = self.projection, self.projection.model
        years = np.arange(self.schedule.years + 1.0)

        def after_each_year(power: int) -> Floats:
            by_year = projection.payments_between(np.append(years, END_OF_RUN_OFF), power)
            return by_year[PAST_ACCIDENTS].sum(axis=0)[::-1].cumsum()[::-1]

        # The variance that comes from the number of new claims is resolved as they are reported.
        from_claim_counts = (
            self._unreported_claims * projection.new_claim_mean(0, END_OF_RUN_OFF) ** 2
        )
        is_unreported = projection.report_times > years[:, None]
        from_payments = (1 + model.dependence) * after_each_year(SQUARED_AMOUNT)
        process = from_payments + is_unreported @ from_claim_counts

        unpaid = after_each_year(AMOUNT)
        _, estimation_today = self._variances_until(END_OF_RUN_OFF)
        share_not_yet_learnt = model.history_years / (model.history_years + years)
        estimation = estimation_today * ratio_or_zero(unpaid, unpaid[0]) ** 2 * share_not_yet_learnt
        return np.append((process + estimation)[:-1], 0.0)

    def cash_flow_covariances(self) -> pd.DataFrame:
        """Return the process covariance of each pair of future development periods.

        A reported claim's payments in different periods are uncorrelated. Those of the unreported
        claims are correlated through their number. The last period takes all later payments.
        """
        projection, per_year = self.projection, self.periods.per_year
        count = min(self.schedule.years * per_year, MAX_COVARIANCE_PERIODS)
        times = np.append(np.arange(count) / per_year, END_OF_RUN_OFF)
        loading = 1 + projection.model.dependence
        variances = loading * projection.payments_between(times, SQUARED_AMOUNT)
        per_new_claim = np.diff(projection.paid_per_new_claim(times), axis=0)
        from_claim_counts = per_new_claim * self._unreported_claims @ per_new_claim.T
        return covariance_table(
            self.periods, np.diag(variances[RBNS]), np.diag(variances[IBNR]) + from_claim_counts
        )

    def run_off(self) -> WindowSimulation:
        """Return a simulator of the total that is still to be paid."""
        return WindowSimulation(self.projection, 0, END_OF_RUN_OFF)
