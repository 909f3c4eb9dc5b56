"""A triangle method's payments up to any later date, with their prediction variance.

Inside a development period, cumulative payments are interpolated by a monotone cubic curve.

Some methods have a formula for the variance of the payments in a window of whole periods. For the
others the reserve's variance is scaled. With s_i the share of origin i's reserve that falls in the
window, P_i its process variance, and E the estimation covariance of the reserves,

    variance = Σ_i s_i P_i + s′ E s.

The same scaling adapts an exact variance to a window that ends inside a period. Both rules are
this project's own.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import scipy

from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Dates, Floats, ratio_or_zero
from reserving_core.results.payment_forecast import WindowForecast
from reserving_core.results.payment_schedule import TotalSchedule


@dataclass(frozen=True, eq=False)
class TrianglePaymentForecast:
    """The `PaymentForecast` of a triangle method."""

    periods: Periods
    payments: Floats
    """The expected future payments. Shape (origins, future periods)."""
    process_variance: Floats
    """The process variance of each origin's reserve. Shape (origins,)."""
    estimation_covariance: Floats
    """The estimation covariance of the reserves. Shape (origins, origins)."""
    window_variances: Floats | None
    """The variance of the first 1, 2, … periods' payments, if the method has a formula for it."""
    yearly_variances: Floats | None
    """The variance of each future year's claims development result, if it has one for that."""

    @property
    def schedule(self) -> TotalSchedule:
        """The expected payments of all origins together, by future period."""
        period_ends = np.arange(1, self.payments.shape[1] + 1) / self.periods.per_year
        return TotalSchedule(period_ends, self.payments.sum(axis=0))

    def until(self, end: date, observed_until: Dates | None = None) -> WindowForecast:
        """Forecast the payments from the valuation date to `end`.

        `observed_until`, of shape (origins,), closes the window earlier for some origins.
        """
        origin_count, period_count = self.payments.shape
        window = float(self._periods_until(np.array(end, "datetime64[D]")))
        window_by_origin = np.full(origin_count, window)
        if observed_until is not None:
            window_by_origin = np.minimum(window_by_origin, self._periods_until(observed_until))
        cumulative = np.pad(self.payments, ((0, 0), (1, 0))).cumsum(axis=1)
        # A monotone curve, since a short-tailed line's payments fall off steeply within a period.
        curve = scipy.interpolate.PchipInterpolator(np.arange(period_count + 1), cumulative, axis=1)
        in_window = curve(window_by_origin).diagonal()
        mean = float(in_window.sum())
        variance = self._scaled_variance(in_window)
        ends_inside_period = bool(window % 1)
        if self.window_variances is None:
            return WindowForecast(
                mean, variance, "interpolated" if ends_inside_period else "scaled_error"
            )

        whole_periods = max(int(np.ceil(window)), 1)
        # The last period also holds the negligible far tail, so it takes the last variance.
        index = whole_periods - 1 if whole_periods < period_count else -1
        exact = self.window_variances.take(index, mode="wrap")
        scaled = self._scaled_variance(cumulative[:, whole_periods])
        variance = float(exact * ratio_or_zero(np.array(variance), np.array(scaled)))
        return WindowForecast(mean, variance, "interpolated" if ends_inside_period else "exact")

    def remaining_variances(self) -> Floats:
        """Return the prediction variance now, and as it is expected to be after each year."""
        if self.yearly_variances is not None:
            return np.append(self.yearly_variances[::-1].cumsum()[::-1], 0.0)
        per_year = self.periods.per_year
        year_starts = range(0, self.payments.shape[1] + per_year, per_year)
        return np.array(
            [self._scaled_variance(self.payments[:, start:].sum(axis=1)) for start in year_starts]
        )

    def _periods_until(self, dates: Dates) -> Floats:
        """Convert dates to fractional periods after the valuation, up to the last payment."""
        valuation = np.datetime64(self.periods.valuation_date)
        period_count = self.payments.shape[1]
        days_to_period_ends = (self.periods.future_ends(period_count) - valuation).astype(float)
        days = (dates - valuation).astype(float)
        return np.interp(days, np.append(0, days_to_period_ends), np.arange(period_count + 1))

    def _scaled_variance(self, amounts: Floats) -> float:
        """Return the variance of a part of each origin's reserve, by the scaling above."""
        share = np.clip(ratio_or_zero(amounts, self.payments.sum(axis=1)), 0, 1)
        return float(self.process_variance @ share + share @ self.estimation_covariance @ share)
