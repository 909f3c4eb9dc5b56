"""Measure the ratio of handling expenses to claims, on `[data.ulae_paid]` and the claims data.

Expenses are set against the claims of all the segments that they cover. That is the whole company
if the table has no segment column.
"""

import unicodedata
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.capital.regulatory.ulae import claims_handled
from reserving_core.data.book import Book
from reserving_core.data.case_estimates import case_estimate_movements
from reserving_core.data.history import DatedAmounts
from reserving_core.data.periods import read_period, shift_months
from reserving_core.data.triangles import Triangles
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Dates, Floats
from schemas.sections.ulae import Ulae
from tasks.store.cache import Artifact
from tasks.store.packing import unpack
from tasks.text.wording import listed, quoted

HIGHEST_USUAL_RATIO = 0.3
"""A measured ratio above this is a warning."""
_WHOLE_COMPANY = ""
_GIVEN_CLAIMS = ("claims_paid", "claims_incurred")


@dataclass
class ExpenseHistory:
    """The expenses paid up to a valuation date, and the claims that they were spent on."""

    paid: pd.DataFrame
    """The valid rows of `[data.ulae_paid]`."""
    books: dict[str, Artifact]
    """The data of each reserved segment."""
    all_segments: list[str]
    """Every segment of the data, reserved or not."""
    valuation_date: date
    year_end_month: int
    findings: list[Finding] = field(default_factory=list)
    _periods_by_owner: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __post_init__(self) -> None:
        names = self.paid.get("segment", pd.Series(_WHOLE_COMPANY, self.paid.index, dtype="str"))
        self.paid = self.paid.assign(segment=[unicodedata.normalize("NFC", one) for one in names])
        owners = {self._owner(segment) for segment in self.all_segments}
        if unmatched := sorted(set(self.paid["segment"]) - owners):
            message = (
                f"data.ulae_paid has expenses for {listed(map(quoted, unmatched))}, which the "
                "claims do not have. They are in no ratio, so the reserve for handling expenses "
                "may be too low. Spell the segments alike, or share those expenses among them."
            )
            self.findings.append(Finding("warning", "ulae_unmatched", message))

    def ratio(self, segment: str, settings: Ulae) -> tuple[float, pd.DataFrame]:
        """Return a segment's ratio, and its rows of the table `ulae_ratios`."""
        owner = self._owner(segment)
        if owner is None:
            raise InputError(
                "no_ulae",
                "data.ulae_paid has no row for this segment, so its handling expenses cannot be "
                "reserved. Add its expenses, or set ulae.ratio for it.",
            )
        if owner not in self._periods_by_owner:
            self._periods_by_owner[owner] = self._periods(owner)
        periods = self._periods_by_owner[owner]
        method = settings.method or "paid_to_paid"
        paid, incurred = (periods[name].to_numpy() for name in _GIVEN_CLAIMS)
        handled = claims_handled(method, paid, incurred, settings.opening_share)
        years_back = np.array([-12 * settings.years])
        window_start = shift_months(periods["period_end"].max().date(), years_back)[0]
        used = (periods["period_end"] > window_start).to_numpy()
        expenses, claims = periods["ulae_paid"][used].sum(), handled[used].sum()
        if np.isnan(claims):
            missing = "claims_paid" if np.isnan(paid[used]).any() else "claims_incurred"
            raise InputError(
                "no_ulae",
                f"The data cannot show the {missing.replace('_', ' ')} in each period of "
                f"data.ulae_paid, so {method} gives no ratio. That needs case reserves for "
                "incurred, and periods that end on the diagonals of supplied triangles. Add the "
                f"column {missing} to that table, or set ulae.ratio.",
            )
        if not 0 <= expenses < claims:
            raise InputError(
                "no_ulae",
                f"data.ulae_paid shows {expenses:,.0f} of expenses against {claims:,.0f} of "
                "claims, which gives no usable ratio. Give the expenses as positive amounts, in "
                "the unit of the claims, or set ulae.ratio.",
            )
        ratios = periods["ulae_paid"] / np.where(handled > 0, handled, np.nan)
        return expenses / claims, periods.assign(ratio=ratios, used=used)

    def _owner(self, segment: str) -> str | None:
        """The name under which the table lists a segment's expenses, if it does."""
        # Imported here so that a cached run need not load the readers of input tables.
        from tasks.ingest.tables.segments import parent_segment

        names = list(self.paid["segment"].unique())
        return _WHOLE_COMPANY if names == [_WHOLE_COMPANY] else parent_segment(segment, names)

    def _periods(self, owner: str) -> pd.DataFrame:
        """The expenses and claims of each period that has ended by the valuation date."""
        rows = self.paid[self.paid["segment"] == owner]
        bounds = [read_period(label, self.year_end_month) for label in rows["period"]]
        months = np.array([(first, first + length) for first, length in filter(None, bounds)])
        start, next_start = months.astype("M8[D]").T
        rows = rows.assign(period_start=start, period_end=next_start - 1)
        rows = rows[rows["period_end"] <= pd.Timestamp(self.valuation_date)]
        if rows.empty:
            raise InputError(
                "no_ulae",
                f"No period of data.ulae_paid has ended by {self.valuation_date}, so there is no "
                "ratio. Add earlier periods, or set ulae.ratio.",
            )
        amounts = ["amount", *(name for name in _GIVEN_CLAIMS if name in rows)]
        periods = rows.sort_values(amounts).groupby(["period_start", "period_end"])[amounts].sum()
        periods = periods.rename(columns={"amount": "ulae_paid"}).reset_index()
        self._warn_if_stale(owner, periods["period_end"].max().date())
        if all(name in periods for name in _GIVEN_CLAIMS):
            return periods

        covered = [name for name in self.all_segments if self._owner(name) == owner]
        if "claims_paid" not in periods:
            self._warn_of_unreserved([name for name in covered if name not in self.books])
        before = periods["period_start"].to_numpy().astype("M8[D]") - 1
        ends = periods["period_end"].to_numpy().astype("M8[D]")
        paid, case_change = sum(
            _claims_between(unpack(self.books[name].path), before, ends)
            for name in covered
            if name in self.books
        )  # type: ignore[misc]
        paid = periods.get("claims_paid", paid)
        incurred = periods.get("claims_incurred", paid + case_change)
        return periods.assign(claims_paid=paid, claims_incurred=incurred)

    def _warn_if_stale(self, owner: str, last_day: date) -> None:
        if np.datetime64(last_day) <= shift_months(self.valuation_date, np.array([-24]))[0]:
            message = (
                f"The expenses{f' of {quoted(owner)}' if owner else ''} in data.ulae_paid end on "
                f"{last_day}, so the ratio for handling expenses may be out of date. Add the "
                "later periods."
            )
            self.findings.append(Finding("warning", "ulae_stale", message))

    def _warn_of_unreserved(self, segments: list[str]) -> None:
        if segments:
            message = (
                f"The expenses in data.ulae_paid also cover {listed(segments)}, whose claims are "
                "not in this run. The ratio, and the reserve for handling expenses, are too high. "
                "Give the expenses by segment, or add the column claims_paid."
            )
            self.findings.append(Finding("warning", "ulae_wider_than_claims", message))


def _claims_between(data: Book | Triangles, before: Dates, ends: Dates) -> Floats:
    """The payments, and the change in case reserves, after each day `before` up to its end.

    Shape (2, periods), with NaN where the data cannot show it.
    """
    days = np.append(before, ends)
    if isinstance(data, Book):
        paid, case_reserves = _total_by(data.payments, days), np.full(len(days), np.nan)
        if data.case_estimates is not None:
            case_reserves = _total_by(case_estimate_movements(data, data.case_estimates), days)
    else:
        paid = _diagonal_totals(data, data.paid, days)
        incurred = np.nan * data.paid if data.incurred is None else data.incurred
        case_reserves = _diagonal_totals(data, incurred, days) - paid
    return np.diff(np.reshape([paid, case_reserves], (2, 2, -1)), axis=1)[:, 0]


def _total_by(entries: DatedAmounts, days: Dates) -> Floats:
    """The total of the entries up to and including each day."""
    distinct, position = np.unique(days, return_inverse=True)
    between = np.searchsorted(distinct, entries.date)
    return np.bincount(between, entries.amount, len(distinct) + 1).cumsum()[position]


def _diagonal_totals(triangles: Triangles, cumulative: Floats, days: Dates) -> Floats:
    """The total of a cumulative triangle on each day, or NaN if no diagonal ends on it."""
    periods = triangles.periods
    development = np.searchsorted(periods.diagonals, days) - periods.first_diagonal[:, None]
    cells = np.take_along_axis(cumulative, development.clip(0, cumulative.shape[1] - 1), axis=1)
    totals = np.where(development < 0, 0.0, cells).sum(axis=0)
    totals = np.where(np.isin(days, periods.diagonals), totals, np.nan)
    return np.where(days < periods.origins[0], 0.0, totals)
