"""What a claims system would hold of simulated claims, and the book that is cut from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from benchmarks.kinds.claims import Claims, Entries, Line, draw_estimates, draw_payments
from benchmarks.support import size_first
from reserving_core.data.book import Book, cut_to_valuation_date
from reserving_core.data.claim_details import ClaimDetails, Reopenings
from reserving_core.data.history import ClaimRecords, DatedAmounts, ValuationScope
from reserving_core.numerics.arrays import Dates, Floats, is_last_of_run

VALUATION_DATE = date(2025, 12, 31)


@dataclass(frozen=True)
class Case:
    """A simulated book at the valuation date, and what it went on to pay."""

    book: Book
    outcome: float
    """All later payments, net of recoveries."""
    records: ClaimRecords
    """The whole history, run off in full, which can be cut at any other date."""


@dataclass(frozen=True)
class History:
    """Claims that have run off. Amounts are before inflation until `inflated` is called."""

    claims: Claims
    payments: Entries
    estimates: Entries | None

    @classmethod
    def draw(
        cls, rng: np.random.Generator, line: Line, claims: Claims, payments: Entries | None = None
    ) -> "History":
        """Give the claims payments, unless they have them, and case estimates if the line does."""
        payments = draw_payments(rng, line, claims) if payments is None else payments
        estimates = draw_estimates(rng, line, claims, payments) if line.has_estimates else None
        return cls(claims, payments, estimates)

    def with_entries(self, change: Callable[[Entries], Entries]) -> "History":
        """Apply one change to the payments and to the case estimates."""
        estimates = None if self.estimates is None else change(self.estimates)
        return History(self.claims, change(self.payments), estimates)

    def inflated(self, rng: np.random.Generator, line: Line) -> "History":
        prices = size_first.draw_prices(rng, line)
        return self.with_entries(
            lambda own: replace(own, amount=own.amount * prices[(own.time * 12).astype(int)])
        )

    def records(
        self, details: ClaimDetails | None = None, reopenings: Reopenings | None = None
    ) -> ClaimRecords:
        claims = self.claims
        return ClaimRecords(
            pd.Index([f"C{number:06}" for number in range(len(claims.cost))], dtype="str"),
            days(claims.accident),
            days(claims.report),
            days(claims.closure),
            _dated(self.payments),
            None if self.estimates is None else last_of_each_day(_dated(self.estimates)),
            details=details,
            reopenings=reopenings,
        )


def days(years: Floats) -> Dates:
    return size_first.to_dates(years).astype("datetime64[D]")


def _dated(entries: Entries) -> DatedAmounts:
    ordered = entries.take(np.lexsort((entries.time, entries.claim)))
    return DatedAmounts(ordered.claim, days(ordered.time), ordered.amount.round(2))


def last_of_each_day(estimates: DatedAmounts) -> DatedAmounts:
    """Keep one balance for each claim and day, of estimates that are in order."""
    return estimates.take(np.flatnonzero(is_last_of_run(estimates.sort_key())))


def valued(records: ClaimRecords) -> Case:
    """Cut the records at the valuation date, and add up what is paid after it."""
    is_later = records.payments.date > np.datetime64(VALUATION_DATE)
    book = cut_to_valuation_date(records, ValuationScope(VALUATION_DATE))
    return Case(book, float(records.payments.amount[is_later].sum()), records)


def coarsened(records: ClaimRecords, months: int, style: str) -> ClaimRecords:
    """Keep only the period of each date, where a period has this many months.

    With the style "end" or "start", every date moves to that day of its period. With "movements",
    accidents and reports keep their days, and the other dates move to the period's end.
    "snapshots" is the same, and also says that the records come from loss runs.
    """

    def moved(dates: Dates) -> Dates:
        start = dates.astype("datetime64[M]").astype(int) // months * months
        first_day = (start + months * (style != "start")).astype("datetime64[M]")
        return first_day.astype("datetime64[D]") - int(style != "start")

    estimates = records.case_estimates
    if estimates is not None:
        estimates = last_of_each_day(replace(estimates, date=moved(estimates.date)))
    records = replace(
        records,
        settlement_date=moved(records.settlement_date),
        payments=replace(records.payments, date=moved(records.payments.date)),
        case_estimates=estimates,
    )
    if style == "snapshots":
        return replace(records, snapshot_dates=np.unique(moved(records.report_date)))
    if style == "movements":
        return records
    return replace(
        records, accident_date=moved(records.accident_date), report_date=moved(records.report_date)
    )
