"""A triangle method's payments up to any later date, with their error."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import scipy

from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Dates, Floats, ratio
from reserving_core.results.payment_forecast import WindowForecast
from reserving_core.results.payment_schedule import TotalSchedule


@dataclass(frozen=True, eq=False)
class TrianglePaymentForecast:
    periods: Periods
    payments: Floats
    """Origin by future period."""
    process: Floats
    estimation: Floats
    window_variances: Floats | None
    """Of the payments in the first 1, 2, … periods, if the method has a formula for it."""
    yearly_variances: Floats | None
    """Of each future year's result, likewise."""

    @property
    def schedule(self) -> TotalSchedule:
        count = self.payments.shape[1]
        return TotalSchedule(
            np.arange(1, count + 1) / self.periods.per_year, self.payments.sum(axis=0)
        )

    def until(self, end: date, seen_until: Dates | None = None) -> WindowForecast:
        count = self.payments.shape[1]
        days = self.periods.future_ends(count) - np.datetime64(self.periods.valuation_date)

        def position(dates: Dates) -> Floats:
            later = (dates - np.datetime64(self.periods.valuation_date)).astype(float)
            return np.interp(later, np.append(0, days.astype(float)), np.arange(count + 1))

        at = float(position(np.array(end, "datetime64[D]")))
        own = np.full(len(self.payments), at)
        if seen_until is not None:
            own = np.minimum(own, position(seen_until))
        paid = np.pad(self.payments, ((0, 0), (1, 0))).cumsum(axis=1)
        # A monotone curve, since payments fall off steeply within a period of a short tail.
        within = scipy.interpolate.PchipInterpolator(np.arange(count + 1), paid, axis=1)(
            own
        ).diagonal()
        variance = self._scaled(within)
        if self.window_variances is None:
            return WindowForecast(
                float(within.sum()), variance, "interpolated" if at % 1 else "scaled_error"
            )
        whole = max(int(np.ceil(at)), 1)
        exact = self.window_variances.take(whole - 1 if whole < count else -1, mode="wrap")
        variance = float(exact * ratio(np.array(variance), np.array(self._scaled(paid[:, whole]))))
        return WindowForecast(float(within.sum()), variance, "interpolated" if at % 1 else "exact")

    def _scaled(self, part: Floats) -> float:
        """Process variance in proportion to each origin's part of its reserve; estimation error
        likewise."""
        share = np.clip(ratio(part, self.payments.sum(axis=1)), 0, 1)
        return float(self.process @ share + share @ self.estimation @ share)

    def remaining_variances(self) -> Floats:
        if self.yearly_variances is not None:
            return np.append(self.yearly_variances[::-1].cumsum()[::-1], 0.0)
        starts = range(0, self.payments.shape[1] + self.periods.per_year, self.periods.per_year)
        return np.array([self._scaled(self.payments[:, start:].sum(axis=1)) for start in starts])
