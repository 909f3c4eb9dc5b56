"""The resolution of the dates: days, or months where the extract gives no more."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.data.periods import shift_months
from reserving_core.numerics.arrays import Dates, Floats, Ints


@dataclass(frozen=True)
class DateResolution:
    valuation_date: date
    month_only: bool

    @property
    def time_unit(self) -> float:
        """Length of a tick in years."""
        return 1 / 12 if self.month_only else 1 / 365.25

    @property
    def _now(self) -> np.datetime64:
        day = np.datetime64(self.valuation_date)
        return day.astype("datetime64[M]") if self.month_only else day

    def units_before_valuation(self, dates: Dates) -> Ints:
        """Ticks from each date to the valuation's own tick; negative in the future."""
        return (self._now - dates.astype(self._now.dtype)).astype(np.int64)

    def dates(self, ago: Ints) -> Dates:
        """First day of each tick."""
        return (self._now - ago).astype("datetime64[D]")

    def age(self, ago: Ints) -> Floats:
        """Years from the middle of a tick to the end of the valuation date."""
        return (ago + 0.5) * self.time_unit

    @property
    def units_in_next_year(self) -> int:
        return int(
            -self.units_before_valuation(shift_months(self.valuation_date, np.array([12])))[0]
        )
