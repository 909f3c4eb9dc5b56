"""The time unit of the claim-level models: a day, or whole months where the dates give no more.

The models count time backward in whole time units. The unit that holds the valuation date is
number 0, the one before it is number 1, and so on. The valuation is at the end of unit 0.

A column of dates is known only to the quarter, say, if nearly all of them fall on the same day of
their quarter. A book has two time units. Accidents and reports are counted in one. The histories
of reported claims are in the other, which is longer if the payments come from loss runs.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.periods import DAY, is_month_end, is_month_start, shift_months
from reserving_core.numerics.arrays import Dates, Floats, Ints

DAYS_PER_YEAR = 365.25
UNIT_NAMES = {
    12: "year",
    6: "half-year",
    4: "four-month period",
    3: "quarter",
    2: "two-month period",
    1: "month",
}
"""The time units that are longer than a day, by their number of months, the longest first."""
MIN_SHARE_ON_ONE_DAY = 0.9
"""Dates stand for whole periods if this share of them fall on the same day of their period."""
_MIN_ENTRIES, _MIN_PERIODS = 20, 3
_MAX_DATES_READ = 50_000


@dataclass(frozen=True)
class DateResolution:
    """Converts between dates, time units before the valuation date, and years.

    Example:
        >>> monthly = DateResolution(date(2025, 12, 31), months=1)
        >>> units = monthly.units_before_valuation(np.array(["2025-11-01"], "datetime64[D]"))
        >>> units.tolist(), monthly.age(units).tolist()
        ([1], [0.125])
    """

    valuation_date: date
    months: int
    """The number of months for which each date stands, or 0 if dates are known to the day."""

    @classmethod
    def of_reporting(cls, book: Book) -> "DateResolution":
        """Return the time unit to which a book's accidents and reports are known."""
        months = _months_of(book, book.accident_date, book.report_date)
        return cls(book.valuation_date, months)

    @classmethod
    def of_development(cls, book: Book) -> "DateResolution":
        """Return the time unit to which a book's reports and payments are known."""
        months = _months_of(book, book.report_date, book.payments.date)
        return cls(book.valuation_date, max(months, _months_between_snapshots(book)))

    @property
    def month_only(self) -> bool:
        """Whether each date stands for one or more whole months."""
        return self.months > 0

    @property
    def unit_name(self) -> str:
        """The time unit in words, such as "quarter"."""
        return UNIT_NAMES.get(self.months, "day")

    @property
    def time_unit(self) -> float:
        """The length of one time unit, in years."""
        return self.months / 12 if self.months else 1 / DAYS_PER_YEAR

    def units_before_valuation(self, dates: Dates) -> Ints:
        """Count the time units from each date to the valuation date; negative for later dates."""
        if not self.months:
            today = np.datetime64(self.valuation_date, "D").astype(np.int64)
            return today - dates.astype("M8[D]", copy=False).view(np.int64)
        months_ago = np.datetime64(self.valuation_date, "M") - dates.astype("M8[M]")
        return months_ago.astype(np.int64) // self.months

    def dates(self, units_ago: Ints) -> Dates:
        """Return the first day of each time unit."""
        if not self.months:
            return np.datetime64(self.valuation_date) - units_ago
        months_ago = (units_ago + 1) * self.months - 1
        return (np.datetime64(self.valuation_date, "M") - months_ago).astype("datetime64[D]")

    def age(self, units_ago: Ints) -> Floats:
        """Return the years from the middle of each time unit to the end of the valuation date."""
        return (units_ago + 0.5) * self.time_unit

    @property
    def units_in_next_year(self) -> int:
        """The number of time units in the twelve months after the valuation date."""
        anniversary = shift_months(self.valuation_date, np.array([12]))
        return int(-self.units_before_valuation(anniversary)[0])


def _months_of(book: Book, *columns: Dates) -> int:
    """Return the longest period for which the dates of any of these columns stand, in months.

    Time units end at the valuation date, so there are no whole months unless it ends a month.
    """
    if not is_month_end(book.valuation_date):
        return 0
    return max(int(book.month_only), *map(months_per_date, columns))


def months_per_date(dates: Dates) -> int:
    """Return the number of months for which each of these dates stands, or 0 for exact dates.

    Example:
        >>> quarter_ends = np.array(["2025-03-31", "2025-06-30", "2025-09-30"], "datetime64[D]")
        >>> months_per_date(quarter_ends.repeat(10))
        3
    """
    if len(dates) < _MIN_ENTRIES:
        return 0
    days, count = np.unique(dates[:: 1 + len(dates) // _MAX_DATES_READ], return_counts=True)
    month = days.astype("datetime64[M]")
    day_of_month = np.where(is_month_start(days + DAY), 30, (days - month).astype(np.int64))
    for months in UNIT_NAMES:
        day_of_period = month.astype(np.int64) % months * 31 + day_of_month
        is_usual = day_of_period == np.bincount(day_of_period, count).argmax()
        share = count[is_usual].sum() / count.sum()
        if share >= MIN_SHARE_ON_ONE_DAY and is_usual.sum() >= _MIN_PERIODS:
            return months
    return 0


def _months_between_snapshots(book: Book) -> int:
    """Return the usual time between a book's loss runs, or 0 if it has none or they are weekly.

    It is the time unit nearest to the gap that half of the history lies in, or in a shorter one.
    """
    snapshots = book.snapshot_dates
    if snapshots is None or len(snapshots) < 2 or not is_month_end(book.valuation_date):
        return 0
    gaps = np.sort(np.diff(snapshots).astype(float)) * 12 / DAYS_PER_YEAR
    usual_gap = gaps[np.searchsorted(gaps.cumsum(), gaps.sum() / 2)]
    return min([*UNIT_NAMES, 0], key=lambda months: abs(months - usual_gap))
