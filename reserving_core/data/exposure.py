"""Exposure and premium, and how they are earned day by day up to the valuation date."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.numerics.arrays import Dates, Floats


@dataclass(frozen=True, eq=False)
class DailyExposure:
    """What was earned on each day up to the valuation date. Arrays have shape (days,)."""

    days: Dates
    """Consecutive days, of which the last is the valuation date."""
    amount: Floats | None
    """The exposure, in the user's own unit. None if only premium was given."""
    premium: Floats | None
    """NaN on any day that is covered by a row of the exposure table with no premium."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """The exposure table as it was supplied. Arrays have shape (rows,).

    Each row's exposure (`amount`) and premium are earned evenly from `start` to `end`, with both
    days included. Rows that overlap add up.
    """

    start: Dates
    end: Dates
    amount: Floats | None
    premium: Floats | None = None

    def daily_until(self, last: date) -> DailyExposure:
        """Spread each row over its days, and keep the days up to and including `last`."""
        last_day = np.datetime64(last)
        first_day = np.append(self.start, last_day).min()
        days = np.arange(first_day, last_day + 1)
        starts = (self.start - first_day).astype(int)
        stops = (self.end - first_day).astype(int) + 1

        def earned_by_day(amounts: Floats) -> Floats:
            daily = np.zeros(len(days))
            # Rows are added in a fixed order, so the table's order cannot change the last digit.
            for row in np.lexsort((amounts, stops, starts)):
                daily[starts[row] : stops[row]] += amounts[row] / (stops[row] - starts[row])
            return daily

        premium = None if self.premium is None else earned_by_day(self.premium)
        amount = None if self.amount is None else earned_by_day(self.amount)
        return DailyExposure(days, amount, premium)
