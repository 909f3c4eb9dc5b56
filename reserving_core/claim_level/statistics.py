"""Claims reduced to counts, times at risk and sums. Every fit starts from these.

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

PAYMENT, FINAL_PAYMENT, NIL_SETTLEMENT = range(3)
"""The three events in a claim's life: Wahl's p, sep and se."""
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


@dataclass(frozen=True, eq=False)
class Experience:
    """What happened to claims at each age since report. The last axis is the age interval."""

    edges: Floats
    """Start of each interval, in years. The last interval has no end."""
    time: Floats
    """Years at risk."""
    nil_settlements: Floats
    payments: Floats
    """Sums of |amount| to the powers 0 to 4: event by sign (paid, recovered) by power."""

    @property
    def events(self) -> Floats:
        """Number of each of the three events."""
        return np.vstack([self.payments[:, :, 0].sum(axis=1), self.nil_settlements])

    def regroup(self, edges: Floats) -> "Experience":
        """Add up to wider intervals. An interval that an edge cuts is shared in proportion."""
        start, end = self.edges[:-1, None], self.edges[1:, None]
        overlap = np.minimum(end, np.append(edges[1:], np.inf)) - np.maximum(start, edges)
        share = np.round(np.maximum(overlap, 0) / (end - start), 9)
        return Experience(
            edges,
            self.time[:-1] @ share,
            self.nil_settlements[:-1] @ share,
            self.payments[..., :-1] @ share,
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
    return Reporting(clock, accidents, delays, exposure, month, complete, start is not None)


def count_experience(book: Book) -> Experience:
    """Experience tick by tick. The last interval lies beyond every claim, and is empty."""
    clock = Clock(book.valuation_date, book.month_only)
    reported, closed = clock.ago(book.report_date), ~book.is_open
    last_age = reported.copy()
    last_age[closed] -= clock.ago(book.settlement_date[closed])
    size = int(last_age.max()) + 2
    edges = np.append(0.0, np.arange(size - 1) + 0.5) * clock.tick

    reached = np.bincount(last_age, minlength=size)[::-1].cumsum()[::-1]
    settlements = np.bincount(last_age[closed], minlength=size)
    # The time at risk under which a constant hazard settles just these claims. When few settle it
    # is half a tick for each; when most do, as on the day of report, it is less.
    hazard = -np.log1p(-ratio(np.minimum(settlements, reached - 0.5), reached * 1.0))
    at_risk = np.where(
        settlements > 0, np.minimum(ratio(settlements * 1.0, hazard), reached), reached
    )
    time = at_risk * np.diff(edges, append=edges[-1])

    age = reported[book.payments.claim] - clock.ago(book.payments.date)
    final = book.payments.date == book.settlement_date[book.payments.claim]
    cell = (final * 2 + (book.payments.amount < 0)) * size + age
    magnitude = np.abs(book.payments.amount)
    payments = np.stack(
        [sum_by(cell, magnitude**power, 4 * size).reshape(2, 2, size) for power in range(5)], axis=2
    )
    return Experience(edges, time, settlements - payments[FINAL_PAYMENT, :, 0].sum(0), payments)
