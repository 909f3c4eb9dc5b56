"""A claim-level model's payments up to any later date, with their error."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from reserving_core.arrays import Dates, Floats, ratio
from reserving_core.capital.run_off import RunOffSimulation
from reserving_core.claim_level.covariances import cash_flow_covariances
from reserving_core.claim_level.liability import Liability
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.prediction import Prediction
from reserving_core.discounting import Curve
from reserving_core.outlook import Schedule, Window, covariance_table
from reserving_core.periods import Periods

MOST_PERIODS = 60


@dataclass(frozen=True, eq=False)
class ClaimOutlook:
    model: ClaimModel
    schedule: Schedule
    periods: Periods

    @cached_property
    def _liability(self) -> Liability:
        return Liability.whole(self.model)

    def until(self, end: date, seen_until: Dates | None = None) -> Window:
        years = (end - self.model.occurrence.data.clock.valuation_date).days / 365.25
        prediction = Prediction.until(self._liability, years)
        return Window(prediction.total, prediction.error.total)

    @cached_property
    def _whole(self) -> Prediction:
        return Prediction.of_everything(self._liability)

    def cash_flow_covariances(self) -> pd.DataFrame:
        """The last period takes all later payments."""
        run_off, periods = self._liability.run_off, self.periods
        steps = run_off.per_year // periods.per_year
        count = min(-(-len(self.schedule.ends) // steps), MOST_PERIODS)
        rbns, ibnr = cash_flow_covariances(
            self._whole, np.minimum(np.arange(run_off.steps) // steps, count - 1)
        )
        return covariance_table(periods, rbns, ibnr)

    def run_off(self) -> RunOffSimulation:
        return RunOffSimulation(self.model)

    def variances_left(self) -> Floats:
        """Apart from the claims' own process variance, errors run off in step with the reserve."""
        process = self.process_variances_left()
        left = np.array(
            [self.schedule.gross.value(Curve.of(None), year) for year in range(len(process))]
        )
        return process + (self._whole.error.total - process[0]) * ratio(left, left[0]) ** 2

    def process_variances_left(self) -> Floats:
        """The variance of the claims that will still be open or unreported after each year."""
        own, values = self._liability, self._whole.values
        left, squared = (
            np.zeros(own.run_off.steps),
            own.open_on_grid(self.model.open_claims.spreads),
        )
        reports = own.reports * self.model.new_claim[1]
        for age, held in enumerate(own.run_off.occupancy(squared, reports)):
            span = held.shape[1]
            variance = values.second[age][:span] - values.mean[age][:span] ** 2
            left[:span] += (held[0] * variance).sum(axis=1)
        arriving = reports[0] * own.at_report(values.second)
        left[: len(arriving) - 1] += arriving[:0:-1].cumsum()[::-1]
        later = (1 + self.model.refinements.dependence) * left[:: own.run_off.per_year]
        return np.concatenate([self._whole.error.process, later[1 : self.schedule.years], [0.0]])
