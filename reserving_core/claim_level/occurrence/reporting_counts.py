"""The clock, and claims reduced to counts of accidents and of reporting delays.

Time is counted in ticks: days, or months where the dates give no more. An event lies anywhere in
its tick, so two events k ticks apart are taken to be between k − ½ and k + ½ ticks apart.
"""

from dataclasses import dataclass

import numpy as np

from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.data.book import Book
from reserving_core.data.history import late_extract_start
from reserving_core.data.periods import shift_months
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

DRIFT_SCORE = 3.3

LARGE_BOOK = 500


@dataclass(frozen=True, eq=False)
class ReportingCounts:
    """Entry k of each array is about accidents k ticks ago, or about delays of k ticks."""

    resolution: DateResolution
    accidents: Floats
    delays: Floats
    exposure: Floats
    """In the user's unit, or in years where the book has no exposure."""
    month: Ints
    """Whole months from the accident to the valuation date."""
    fully_observed_units: int
    """The newest ticks, whose accidents could be seen at any delay. `delays` counts only those."""
    starts_late: bool
    drift_score: float = 0.0
    """Standard normal if accident date and delay are independent; positive if delays lengthen."""

    def one_year_later(self, accidents: Floats, delays: Floats) -> "ReportingCounts":
        """With these further reports, by tick of accident and of delay, and no new accidents."""
        year = self.resolution.units_in_next_year
        day = shift_months(self.resolution.valuation_date, np.array([12]))[0].item()
        return ReportingCounts(
            DateResolution(day, self.resolution.month_only),
            np.pad(self.accidents + accidents, (year, 0)),
            np.pad(self.delays, (0, year)) + delays,
            np.pad(self.exposure, (year, 0)),
            np.pad(self.month, (year, 0)),
            self.fully_observed_units + year,
            self.starts_late,
        )


def count_reporting(book: Book) -> ReportingCounts:
    clock = DateResolution(book.valuation_date, book.month_only)
    accident = clock.units_before_valuation(book.accident_date)
    accidents = np.bincount(accident).astype(float)
    size = len(accidents)
    if book.exposure is None:
        exposure = np.full(size, clock.time_unit)
    else:
        exposure = sum_by(
            clock.units_before_valuation(book.exposure.days), book.exposure.amount, size
        )[:size]
    if (uncovered := np.flatnonzero((accidents > 0) & (exposure == 0))).size:
        first, last = clock.dates(uncovered[[-1, 0]])
        raise CannotAnswer(
            "accidents_without_exposure",
            f"{accidents[uncovered].sum():,.0f} accidents between {first} and {last} fall on dates "
            "with no exposure. Extend the exposure table, set accidents_from, or leave the "
            "table out.",
        )
    months = np.arange(1, int(size * clock.time_unit * 12) + 3)
    month_ends = clock.units_before_valuation(shift_months(book.valuation_date, -months))
    month = np.searchsorted(month_ends, np.arange(size), side="right")
    # An extract may hold only the claims reported since some date. Accidents before that show
    # only their longer delays, so a large book's delay is fitted without them.
    start = late_extract_start(book.accident_date, book.accident_date, book.report_date)
    first = (
        clock.units_before_valuation(
            np.array([book.report_date.min() if start is None else start])
        )[0]
        + 1
    )
    complete = int(first) if start is not None or (accident < first).sum() >= LARGE_BOOK else size
    delay = (accident - clock.units_before_valuation(book.report_date))[accident < complete]
    delays = np.bincount(delay, minlength=size).astype(float)
    drift = _drift_score(accident[accident < complete], delay, size)
    return ReportingCounts(
        clock, accidents, delays, exposure, month, complete, start is not None, drift
    )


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
