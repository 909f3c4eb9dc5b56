"""The clock, and claims reduced to counts of accidents and of reporting delays.

Time is counted in ticks: days, or months where the dates give no more. An event lies anywhere in
its tick, so two events k ticks apart are taken to be between k − ½ and k + ½ ticks apart.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.arrays import Dates, Floats, Ints, ratio, sum_by
from reserving_core.book import Book
from reserving_core.errors import CannotAnswer
from reserving_core.history import late_start
from reserving_core.periods import shift_months

LARGE_BOOK = 500


@dataclass(frozen=True)
class Clock:
    valuation_date: date
    month_only: bool

    @property
    def tick(self) -> float:
        """Length of a tick in years."""
        return 1 / 12 if self.month_only else 1 / 365.25

    @property
    def _now(self) -> np.datetime64:
        day = np.datetime64(self.valuation_date)
        return day.astype("datetime64[M]") if self.month_only else day

    def ago(self, dates: Dates) -> Ints:
        """Ticks from each date to the valuation's own tick; negative in the future."""
        return (self._now - dates.astype(self._now.dtype)).astype(np.int64)

    def dates(self, ago: Ints) -> Dates:
        """First day of each tick."""
        return (self._now - ago).astype("datetime64[D]")

    def age(self, ago: Ints) -> Floats:
        """Years from the middle of a tick to the end of the valuation date."""
        return (ago + 0.5) * self.tick

    @property
    def ticks_next_year(self) -> int:
        return int(-self.ago(shift_months(self.valuation_date, np.array([12])))[0])


@dataclass(frozen=True, eq=False)
class Reporting:
    """Entry k of each array is about accidents k ticks ago, or about delays of k ticks."""

    clock: Clock
    accidents: Floats
    delays: Floats
    exposure: Floats
    """In the user's unit, or in years where the book has no exposure."""
    month: Ints
    """Whole months from the accident to the valuation date."""
    complete: int
    """The newest ticks, whose accidents could be seen at any delay. `delays` counts only those."""
    starts_late: bool
    drift_score: float = 0.0
    """Standard normal if accident date and delay are independent; positive if delays lengthen."""

    def a_year_on(self, accidents: Floats, delays: Floats) -> "Reporting":
        """With these further reports, by tick of accident and of delay, and no new accidents."""
        year = self.clock.ticks_next_year
        day = shift_months(self.clock.valuation_date, np.array([12]))[0].item()
        return Reporting(
            Clock(day, self.clock.month_only),
            np.pad(self.accidents + accidents, (year, 0)),
            np.pad(self.delays, (0, year)) + delays,
            np.pad(self.exposure, (year, 0)),
            np.pad(self.month, (year, 0)),
            self.complete + year,
            self.starts_late,
        )


def count_reporting(book: Book) -> Reporting:
    clock = Clock(book.valuation_date, book.month_only)
    accident = clock.ago(book.accident_date)
    accidents = np.bincount(accident).astype(float)
    size = len(accidents)
    if book.exposure is None:
        exposure = np.full(size, clock.tick)
    else:
        exposure = sum_by(clock.ago(book.exposure.days), book.exposure.amount, size)[:size]
    if (uncovered := np.flatnonzero((accidents > 0) & (exposure == 0))).size:
        first, last = clock.dates(uncovered[[-1, 0]])
        raise CannotAnswer(
            "accidents_without_exposure",
            f"{accidents[uncovered].sum():,.0f} accidents between {first} and {last} fall on dates "
            "with no exposure. Extend the exposure table, set accidents_from, or leave the "
            "table out.",
        )
    months = np.arange(1, int(size * clock.tick * 12) + 3)
    month_ends = clock.ago(shift_months(book.valuation_date, -months))
    month = np.searchsorted(month_ends, np.arange(size), side="right")
    # An extract may hold only the claims reported since some date. Accidents before that show
    # only their longer delays, so a large book's delay is fitted without them.
    start = late_start(book.accident_date, book.accident_date, book.report_date)
    first = clock.ago(np.array([book.report_date.min() if start is None else start]))[0] + 1
    complete = int(first) if start is not None or (accident < first).sum() >= LARGE_BOOK else size
    delay = (accident - clock.ago(book.report_date))[accident < complete]
    delays = np.bincount(delay, minlength=size).astype(float)
    drift = _drift_score(accident[accident < complete], delay, size)
    return Reporting(clock, accidents, delays, exposure, month, complete, start is not None, drift)


def _drift_score(accident: Ints, delay: Ints, size: int) -> float:
    """The log-rank test in reversed time, which allows for truncation. The claims with a delay of
    k are compared with all that waited no longer, and whose accidents are old enough to show k."""
    ticks, reports = np.arange(size), np.bincount(delay, minlength=size)
    counts, ago = np.bincount(accident, minlength=size), accident * 1.0
    held, total, squares = (
        sum_by(delay, ago**power, size).cumsum()
        - np.append(0, (counts * (ticks * 1.0) ** power).cumsum()[:-1])
        for power in range(3)
    )
    mean = ratio(total, held)
    variance = (
        np.maximum(ratio(squares, held) - mean**2, 0) * reports * ratio(held - reports, held - 1)
    )
    return float(ratio(reports @ mean - ago.sum(), np.sqrt(variance.sum())))
