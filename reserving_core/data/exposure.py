"""Exposure and premium, earned day by day."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.numerics.arrays import Dates, Floats


@dataclass(frozen=True, eq=False)
class DailyExposure:
    """Up to the valuation date, and no further."""

    days: Dates
    amount: Floats
    premium: Floats | None
    """NaN on the days of a row that gives none."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """Amounts earned evenly from `start` to `end`, both days included. Overlaps add up."""

    start: Dates
    end: Dates
    amount: Floats
    premium: Floats | None = None

    def daily_until(self, last: date) -> DailyExposure:
        end = np.datetime64(last)
        first = np.append(self.start, end).min()
        starts, stops = (self.start - first).astype(int), (self.end - first).astype(int) + 1
        days = np.arange(first, end + 1)

        def earned(amounts: Floats) -> Floats:
            daily = np.zeros(len(days))
            for row in np.lexsort((amounts, stops, starts)):
                daily[starts[row] : stops[row]] += amounts[row] / (stops[row] - starts[row])
            return daily

        premium = None if self.premium is None else earned(self.premium)
        return DailyExposure(days, earned(self.amount), premium)
