"""Reduce a book's claims and payments to the tables of counts that `micro_forecast` is fitted on.

The rows of each table are bins of report dates, and the columns are bands of delay, age or size.
So the cost of a fit does not grow with the number of claims. A time unit is the resolution of the
dates: a day, or a month.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.data.book import Book
from reserving_core.numerics.arrays import Floats, Ints, sum_by

OLDEST_AGE = 100
"""The age bands reach this many years."""
_DAYS_PER_BIN = 30
_DELAY_BAND_GROWTH = 0.25
_AGE_BAND_GROWTH = 0.1


def geometric_edges(last: float, growth: float) -> Ints:
    """Return whole numbers from zero to `last`, in steps of one and then of at most about `growth`.

    Example:
        >>> geometric_edges(30, 0.5).tolist()
        [0, 1, 2, 3, 5, 7, 10, 14, 21, 30]
    """
    count = int(np.log(max(last, 2)) / np.log1p(growth)) + 2
    return np.unique(np.append(0, np.geomspace(1, max(last, 2), count).round())).astype(np.int64)


class ReportBins:
    """The claims' report dates, in bins of about a month, the latest first."""

    def __init__(self, resolution: DateResolution, book: Book) -> None:
        self.resolution = resolution
        self.units_since_report = resolution.units_before_valuation(book.report_date)
        """Time units from each claim's report to the valuation date. Shape (claims,)."""
        self.reports_by_unit = np.bincount(self.units_since_report) * 1.0
        """Entry k is the number of claims reported k time units ago."""
        self.width = 1 if resolution.month_only else _DAYS_PER_BIN
        self.starts = np.arange(0, len(self.reports_by_unit), self.width)
        """The latest time unit of each bin, counted back from the valuation. Shape (bins,)."""
        self.lengths = np.diff(self.starts, append=len(self.reports_by_unit))
        """The time units in each bin. The oldest bin may be short. Shape (bins,)."""
        self.time = -(self.starts + self.lengths / 2) * resolution.time_unit
        """The middle of each bin, in years from the valuation date. Shape (bins,)."""

    def count(self, units_since_report: Ints, band: Ints, bands: int) -> Floats:
        """Count claims or payments by report date and by band. Shape (bins, bands)."""
        cell = units_since_report // self.width * bands + band
        return sum_by(cell, np.ones(len(cell)), len(self.starts) * bands).reshape(-1, bands)


class GroupedDelays(NamedTuple):
    """The reporting delays, by bin of report date and band of delay."""

    counts: Floats
    """Shape (bins, bands)."""
    edges: Floats
    """In years. Shape (bands + 1,)."""
    observable_edges: Floats
    """The edges, cut off at the longest delay that each bin could show. Shape (bins, bands + 1)."""
    typical_delay: float
    """About the mean delay, and always above zero. In years."""


def group_delays(book: Book, reporting: ReportingCounts, bins: ReportBins) -> GroupedDelays:
    """Count the delays that every claim of the same bin could have had.

    A delay cannot exceed the time since the first accident, which truncates those of early reports.
    """
    time_unit, history = bins.resolution.time_unit, len(reporting.accidents)
    reported = bins.units_since_report
    delay = bins.resolution.units_before_valuation(book.accident_date) - reported
    limit = history - bins.starts - bins.lengths + 1
    edges = geometric_edges(history, _DELAY_BAND_GROWTH)
    edges[-1] += 1
    used = (delay < limit[reported // bins.width]) & (reported < reporting.fully_observed_units)
    band = np.searchsorted(edges, delay[used], "right") - 1
    # Two dates that are k time units apart stand for a delay of between k − ½ and k + ½.
    observable_edges = np.maximum(np.minimum(edges, limit[:, None]) - 0.5, 0) * time_unit
    return GroupedDelays(
        bins.count(reported[used], band, len(edges) - 1),
        edges * time_unit,
        observable_edges,
        (delay.mean() + 0.1) * time_unit,
    )


class GroupedPayments(NamedTuple):
    """The payments, by bin of their claim's report date and band of its age."""

    counts: Floats
    """Shape (bins, age bands)."""
    time_at_risk: Floats
    """The years that claims have spent in each band. Shape (bins, age bands)."""
    age_edges: Floats
    """In years. Shape (age bands + 1,)."""
    band: Ints
    """The age band of each payment. Shape (payments,)."""
    units_since_report: Ints
    """Time units from the report of each payment's claim to the valuation. Shape (payments,)."""


def group_payments(book: Book, bins: ReportBins) -> GroupedPayments:
    """Count the payments and the time at risk. A claim is at risk from its report until today."""
    resolution = bins.resolution
    edges_in_units = geometric_edges(OLDEST_AGE / resolution.time_unit, _AGE_BAND_GROWTH)
    edges = np.maximum(edges_in_units - 0.5, 0) * resolution.time_unit
    units_since_report = bins.units_since_report[book.payments.claim]
    age_in_units = units_since_report - resolution.units_before_valuation(book.payments.date)
    band = np.searchsorted(edges_in_units, age_in_units, "right") - 1
    age_today = resolution.age(np.arange(len(bins.reports_by_unit)))
    years_in_band = np.clip(age_today[:, None] - edges[:-1], 0, np.diff(edges))
    return GroupedPayments(
        bins.count(units_since_report, band, len(edges) - 1),
        np.add.reduceat(years_in_band * bins.reports_by_unit[:, None], bins.starts),
        edges,
        band,
        units_since_report,
    )
