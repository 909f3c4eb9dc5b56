"""The time unit of the claim-level models: a day, or a month where the dates give no more.

The models count time backward in whole time units. The unit that holds the valuation date is
number 0, the one before it is number 1, and so on. The valuation is at the end of unit 0.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.data.periods import shift_months
from reserving_core.numerics.arrays import Dates, Floats, Ints

DAYS_PER_YEAR = 365.25


@dataclass(frozen=True)
class DateResolution:
    """Converts between dates, time units before the valuation date, and years.

    Example:
        >>> monthly = DateResolution(date(2025, 12, 31), month_only=True)
        >>> units = monthly.units_before_valuation(np.array(["2025-11-01"], "datetime64[D]"))
        >>> units.tolist(), monthly.age(units).tolist()
        ([1], [0.125])
    """

    valuation_date: date
    month_only: bool
    """Whether each date of the extract stands for a whole month."""

    @property
    def time_unit(self) -> float:
        """The length of one time unit, in years."""
        return 1 / 12 if self.month_only else 1 / DAYS_PER_YEAR

    @property
    def _valuation_unit(self) -> np.datetime64:
        """The day or month that holds the valuation date."""
        day = np.datetime64(self.valuation_date)
        return day.astype("datetime64[M]") if self.month_only else day

    def units_before_valuation(self, dates: Dates) -> Ints:
        """Count the time units from each date to the valuation date; negative for later dates."""
        return (self._valuation_unit - dates.astype(self._valuation_unit.dtype)).astype(np.int64)

    def dates(self, units_ago: Ints) -> Dates:
        """Return the first day of each time unit."""
        return (self._valuation_unit - units_ago).astype("datetime64[D]")

    def age(self, units_ago: Ints) -> Floats:
        """Return the years from the middle of each time unit to the end of the valuation date."""
        return (units_ago + 0.5) * self.time_unit

    @property
    def units_in_next_year(self) -> int:
        """The number of time units in the twelve months after the valuation date."""
        anniversary = shift_months(self.valuation_date, np.array([12]))
        return int(-self.units_before_valuation(anniversary)[0])
