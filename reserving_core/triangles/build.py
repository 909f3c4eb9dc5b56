"""Cumulative triangles from a book."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving_core.arrays import Dates, Floats, Ints, Mask, sum_by
from reserving_core.book import Book
from reserving_core.case_estimates import movements
from reserving_core.history import Entries
from reserving_core.periods import Grain, Periods


@dataclass(frozen=True, eq=False)
class Triangles:
    """Origin by development, cumulative. Zero is an observation; NaN is the future."""

    periods: Periods
    paid: Floats
    incurred: Floats | None
    """Paid plus case estimates, where the book has them."""
    reported_count: Floats
    settled_count: Floats
    paid_like_newest: Floats | None
    """Where the newest origin is incomplete: paid on the same first part of every origin."""

    def to_frame(self) -> pd.DataFrame:
        """One row for each observed cell."""
        origin, development = np.nonzero(~np.isnan(self.paid))
        return pd.DataFrame(
            {
                "origin": self.periods.origins[origin].astype("datetime64[us]"),
                "development": development,
                "valuation": self.periods.diagonals[origin + development].astype("datetime64[us]"),
                "paid": self.paid[origin, development],
                "incurred": np.nan if self.incurred is None else self.incurred[origin, development],
                "reported_count": self.reported_count[origin, development],
                "settled_count": self.settled_count[origin, development],
            }
        )


def build_triangles(book: Book, *, grain: Grain = "year", year_end_month: int = 12) -> Triangles:
    """Paid, incurred and count triangles, by year, half, quarter or month of accident."""
    periods = Periods.spanning(book.first_day, book.valuation_date, grain, year_end_month)
    origin = periods.origin_of(book.accident_date)

    def cumulate(entries: Entries, weight: Mask | float = 1.0) -> Floats:
        return _cumulate(periods, origin[entries.claim], entries.date, entries.amount * weight)

    paid, incurred, like_newest = cumulate(book.payments), None, None
    if book.case_estimates is not None:
        incurred = paid + cumulate(movements(book, book.case_estimates))
    if periods.newest_is_partial:
        early = book.accident_date <= periods.diagonals[origin]
        like_newest = cumulate(book.payments, early[book.payments.claim])
    closed = ~book.is_open
    return Triangles(
        periods,
        paid,
        incurred,
        _cumulate(periods, origin, book.report_date, np.ones(len(origin))),
        _cumulate(periods, origin[closed], book.settlement_date[closed], np.ones(closed.sum())),
        like_newest,
    )


def _cumulate(periods: Periods, origin: Ints, dates: Dates, values: Floats) -> Floats:
    size = len(periods)
    cell = origin * size + periods.diagonal_of(dates) - origin
    cumulative = sum_by(cell, values, size * size).reshape(size, size).cumsum(axis=1)
    cumulative[np.add.outer(np.arange(size), np.arange(size)) >= size] = np.nan
    return cumulative
