"""The ensemble's payments up to any later date, with their prediction variance.

The mean is the weighted sum of the members' payments, each on its own time steps. With s_i the
share of origin i's reserve that falls in the window, P_i its process variance, and E the rest of
the reserves' covariance,

    variance = Σ_i s_i P_i + s′ E s.

Next year releases the one-year variance. What then remains runs off as this formula does for the
payments that are still to come. Both rules are this project's own.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.data.periods import Periods, years_between
from reserving_core.numerics.arrays import Dates, Floats, ratio_or_zero
from reserving_core.results.payment_forecast import WindowForecast
from reserving_core.results.payment_schedule import PaymentSchedule, TotalSchedule
from reserving_core.results.prediction_error import PredictionError


@dataclass(frozen=True, eq=False)
class EnsemblePaymentForecast:
    """The `PaymentForecast` of `ensemble`."""

    periods: Periods
    payments: PaymentSchedule
    error: PredictionError
    one_year_variance: float

    @property
    def schedule(self) -> TotalSchedule:
        """The expected payments of all origins together."""
        return self.payments.total

    def until(self, end: date, observed_until: Dates | None = None) -> WindowForecast:
        """Forecast the payments from the valuation date to `end`.

        `observed_until`, of shape (origins,), closes the window earlier for some origins.
        """
        ends = np.full(len(self.periods), np.datetime64(end))
        if observed_until is not None:
            ends = np.minimum(ends, observed_until)
        in_window = np.zeros(len(ends))
        for day in np.unique(ends):
            years = max(years_between(self.periods.valuation_date, day.item()), 0)
            in_window[ends == day] = self.payments.paid_within(years)[ends == day]
        return WindowForecast(float(in_window.sum()), self._variance_of(in_window), "scaled_error")

    def remaining_variances(self) -> Floats:
        """Return the prediction variance now, and as it is expected to be after each year."""
        amounts, per_year = self.payments.amounts, self.payments.per_year
        year_starts = range(per_year, amounts.shape[1] + per_year, per_year)
        later = np.array([self._variance_of(amounts[:, at:].sum(axis=1)) for at in year_starts])
        after_one_year = max(self.error.total - self.one_year_variance, 0.0)
        return np.append(self.error.total, after_one_year * ratio_or_zero(later, later[0]))

    def _variance_of(self, amounts: Floats) -> float:
        """Return the variance of a part of each origin's reserve, of shape (origins,)."""
        reserves = self.payments.amounts.sum(axis=1)
        share = np.where(reserves == 0, 1.0, np.clip(ratio_or_zero(amounts, reserves), 0, 1))
        return float(self.error.process @ share + share @ self.error.estimation @ share)
