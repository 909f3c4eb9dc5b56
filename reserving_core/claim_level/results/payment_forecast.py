"""A claim-level model's payments up to any later date, with their error."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.cash_flow_covariances import cash_flow_covariances
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.run_off_simulation import RunOffSimulation
from reserving_core.data.periods import Periods
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Dates, Floats, ratio
from reserving_core.results.payment_forecast import WindowForecast, covariance_table
from reserving_core.results.payment_schedule import TotalSchedule

MOST_PERIODS = 60


@dataclass(frozen=True, eq=False)
class ClaimPaymentForecast:
    model: ClaimModel
    schedule: TotalSchedule
    periods: Periods

    @cached_property
    def _liability(self) -> OutstandingClaims:
        return OutstandingClaims.as_one_origin(self.model)

    def until(self, end: date, seen_until: Dates | None = None) -> WindowForecast:
        years = (end - self.model.occurrence.counts.resolution.valuation_date).days / 365.25
        prediction = Prediction.until(self._liability, years)
        return WindowForecast(prediction.total, prediction.error.total)

    @cached_property
    def _whole(self) -> Prediction:
        return Prediction.of_all_payments(self._liability)

    def cash_flow_covariances(self) -> pd.DataFrame:
        """The last period takes all later payments."""
        run_off, periods = self._liability.grid, self.periods
        steps = run_off.per_year // periods.per_year
        count = min(-(-len(self.schedule.ends) // steps), MOST_PERIODS)
        rbns, ibnr = cash_flow_covariances(
            self._whole, np.minimum(np.arange(run_off.steps) // steps, count - 1)
        )
        return covariance_table(periods, rbns, ibnr)

    def run_off(self) -> RunOffSimulation:
        return RunOffSimulation(self.model)

    def remaining_variances(self) -> Floats:
        """Apart from the claims' own process variance, errors run off in step with the reserve."""
        process = self.remaining_process_variances()
        left = np.array(
            [
                self.schedule.absolute.present_value(YieldCurve.of(None), year)
                for year in range(len(process))
            ]
        )
        return process + (self._whole.error.total - process[0]) * ratio(left, left[0]) ** 2

    def remaining_process_variances(self) -> Floats:
        """The variance of the claims that will still be open or unreported after each year."""
        own, values = self._liability, self._whole.payment_moments
        left, squared = (
            np.zeros(own.grid.steps),
            own.open_on_grid(self.model.open_claims.variance_factor),
        )
        reports = own.reports * self.model.new_claim_factors[1]
        for age, held in enumerate(own.grid.occupancy(squared, reports)):
            span = held.shape[1]
            variance = values.second[age][:span] - values.mean[age][:span] ** 2
            left[:span] += (held[0] * variance).sum(axis=1)
        arriving = reports[0] * own.at_report(values.second)
        left[: len(arriving) - 1] += arriving[:0:-1].cumsum()[::-1]
        later = (1 + self.model.refinements.dependence) * left[:: own.grid.per_year]
        return np.concatenate([self._whole.error.process, later[1 : self.schedule.years], [0.0]])
