"""The calendar: origin periods, and development periods that end with the valuation date."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

import numpy as np

from reserving_core.arrays import Dates, Ints
from reserving_core.errors import InputError

Grain: TypeAlias = Literal["year", "half", "quarter", "month"]
MONTHS: dict[Grain, int] = {"year": 12, "half": 6, "quarter": 3, "month": 1}
DAY = np.timedelta64(1, "D")


def is_month_start(dates: Dates) -> np.ndarray:
    return dates == dates.astype("datetime64[M]")


def is_month_end(day: date) -> bool:
    return bool(is_month_start(np.array([day], "datetime64[D]") + DAY)[0])


def shift_months(day: date, months: Ints) -> Dates:
    """The same day of the month, `months` later. A month's last day stays a last day."""
    month = np.datetime64(day, "M") + months.astype("timedelta64[M]")
    last = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - DAY
    if is_month_end(day):
        return last
    return np.minimum(month.astype("datetime64[D]") + (day.day - 1) * DAY, last)


def last_quarter_end(today: date) -> date:
    """The last calendar quarter end strictly before `today`."""
    start = date(today.year, today.month - (today.month - 1) % 3, 1)
    return date.fromordinal(start.toordinal() - 1)


@dataclass(frozen=True, eq=False)
class Periods:
    """Origins follow the financial calendar; development steps back from the valuation date.

    So every diagonal is a whole period, also when the valuation falls inside the newest origin.
    """

    valuation_date: date
    months: int
    origins: Dates
    """First day of each origin period, oldest first, with no gaps."""

    @classmethod
    def spanning(
        cls, first: date, valuation_date: date, grain: Grain = "year", year_end_month: int = 12
    ) -> "Periods":
        if grain not in MONTHS or year_end_month not in range(1, 13):
            raise InputError(
                "bad_setting",
                f"The grain must be one of {', '.join(MONTHS)} and year_end_month from 1 to 12, "
                f"not {grain!r} and {year_end_month!r}.",
            )
        months = MONTHS[grain]
        oldest, newest = np.array([first, valuation_date], "datetime64[M]").astype(np.int64)
        starts = np.arange(oldest - (oldest - year_end_month) % months, newest + 1, months)
        return cls(valuation_date, months, starts.astype("datetime64[M]").astype("datetime64[D]"))

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def diagonals(self) -> Dates:
        """Last day of each diagonal. Origin i holds the end of diagonal i."""
        return shift_months(self.valuation_date, np.arange(1 - len(self), 1) * self.months)

    @property
    def newest_is_partial(self) -> bool:
        following = self.origins[-1].astype("datetime64[M]") + np.timedelta64(self.months, "M")
        return bool(np.datetime64(self.valuation_date) + DAY < following)

    def future_ends(self, count: int) -> Dates:
        return shift_months(self.valuation_date, np.arange(1, count + 1) * self.months)

    def origin_of(self, dates: Dates) -> Ints:
        return self._look_up(dates, self.origins[1:] - DAY)

    def diagonal_of(self, dates: Dates) -> Ints:
        return self._look_up(dates, self.diagonals)

    def _look_up(self, dates: Dates, last_days: Dates) -> Ints:
        # One search per calendar day, not per event.
        days = np.arange(self.origins[0], np.datetime64(self.valuation_date) + DAY)
        return np.searchsorted(last_days, days)[(dates - self.origins[0]).astype(np.int64)]
