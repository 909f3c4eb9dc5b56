"""Claims as an extract records them, and the checks that are made before they become a book.

`ClaimRecords` may hold events after the valuation date. `ValuationScope` says which of its rows a
valuation may use, and `book.py` removes the rest.
"""

import re
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
import scipy

from reserving_core.data.claim_details import ClaimDetails, Reopenings
from reserving_core.data.covariates import Covariate, dated_key
from reserving_core.data.periods import DAY, is_month_end, is_month_start
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask
from reserving_core.numerics.batches import gather

MAX_SPAN_YEARS = 100
"""The longest time that is accepted from the first accident to the valuation date."""
REOPENED_SHARE_TO_WARN = 0.25
"""Above this share of all payments, those after settlement suggest that its date is wrong."""
_CLAIMS_TO_NAME = 3
_MIN_EVENTS_FOR_LATE_START = 100
_MIN_DAYS_FOR_LATE_START = 90
_MIN_DATES_TO_INFER_MONTHS = 3
_DATES_SAMPLED = 1000


@dataclass(frozen=True, eq=False)
class DatedAmounts:
    """Payments or case estimates, with one entry for each. Arrays have shape (entries,)."""

    claim: Ints
    """The position of each entry's claim in the arrays of claims."""
    date: Dates
    amount: Floats
    kind: Ints | None = None
    """For payments from a ledger, the position of each in `PAYMENT_KINDS`."""

    def take(self, rows: Ints | Mask, new_position: Ints | None = None) -> "DatedAmounts":
        """Return the given entries. `new_position` maps old positions of claims to new ones."""
        claim = self.claim[rows] if new_position is None else new_position[self.claim[rows]]
        kind = None if self.kind is None else self.kind[rows]
        return DatedAmounts(claim, self.date[rows], self.amount[rows], kind)

    def order_by_claim_and_date(self) -> Ints:
        """Return the order that sorts the entries by claim and then by date.

        A sparse matrix groups its entries by row in linear time. So the first matrix, with a row
        for each claim, groups them by claim. The second swaps its columns and values, which makes
        the date the column, and sorts the few columns within each row.
        """
        if not len(self.claim):
            return np.arange(0)
        days = self.date.view(np.int64)
        one_in_each_column = np.arange(len(days) + 1, dtype=np.int32)
        entries = (
            (days - days.min()).astype(np.int32),
            self.claim.astype(np.int32),
            one_in_each_column,
        )
        by_claim = scipy.sparse.csc_array(entries).tocsr()
        if (days[1:] >= days[:-1]).all():
            return by_claim.indices.astype(np.int64)
        by_date = scipy.sparse.csr_array((by_claim.indices, by_claim.data, by_claim.indptr))
        by_date.sort_indices()
        return by_date.data.astype(np.int64)

    def sort_key(self) -> Ints:
        """Return an integer for each entry that sorts them by claim and then by date."""
        return dated_key(self.claim, self.date)

    def conflicts(self) -> Mask:
        """Mark the entries whose claim also has a different amount on the same day."""
        key = self.sort_key()
        order = np.argsort(key)
        differs = (np.diff(key[order]) == 0) & (np.diff(self.amount[order]) != 0)
        return np.isin(key, key[order[1:][differs]])


@dataclass(frozen=True, eq=False)
class ClaimRecords:
    """Claims with their payments and case estimates. Ids and dates have shape (claims,)."""

    claim_id: pd.Index
    accident_date: Dates
    report_date: Dates
    settlement_date: Dates
    """NaT for an open claim."""
    payments: DatedAmounts
    case_estimates: DatedAmounts | None
    """Each amount is the claim's outstanding balance at the end of that day."""
    covariates: tuple[Covariate, ...] = field(default=(), kw_only=True)
    policy_id: pd.Index | None = field(default=None, kw_only=True)
    details: ClaimDetails | None = field(default=None, kw_only=True)
    reopenings: Reopenings | None = field(default=None, kw_only=True)
    snapshot_dates: Dates | None = field(default=None, kw_only=True)
    """If the records come from loss runs, the dates of those, in order. Each payment and case
    estimate is then known only to lie between the snapshot before its date and the one on or after
    it.
    """

    def settlements_as_at(self, day: date) -> Dates:
        """Each claim's settlement date, given that a reopening after `day` is not yet known."""
        if self.reopenings is None:
            return self.settlement_date
        return self.reopenings.settlements_as_at(day, self.settlement_date)

    def take(self, claims: Ints, payments: Ints, case_estimates: Ints | None) -> "ClaimRecords":
        """Return the given rows of each table, in the given order.

        The chosen payments and case estimates must belong to the chosen claims.
        """
        new_position = np.full(len(self.claim_id), -1)
        new_position[claims] = np.arange(len(claims))
        estimates = None
        if self.case_estimates is not None and case_estimates is not None:
            estimates = self.case_estimates.take(case_estimates, new_position)
        return ClaimRecords(
            self.claim_id[claims],
            self.accident_date[claims],
            self.report_date[claims],
            self.settlement_date[claims],
            self.payments.take(payments, new_position),
            estimates,
            covariates=tuple(covariate.take(claims) for covariate in self.covariates),
            policy_id=None if self.policy_id is None else self.policy_id[claims],
            details=None if self.details is None else self.details.take(claims),
            reopenings=None if self.reopenings is None else self.reopenings.of_claims(new_position),
            snapshot_dates=self.snapshot_dates,
        )


@dataclass(frozen=True)
class ValuationScope:
    """Which records a valuation may use, and at which rates it converts them."""

    valuation_date: date
    accidents_from: date | None = None
    """If this is set, claims with earlier accidents are left out."""
    exchange_rates: tuple[tuple[str, float], ...] = ()
    """Rates by currency to use in place of those of the valuation date. A comparison between dates
    sets them, so that both sides are in the same money.
    """

    def claims_in_scope(self, history: ClaimRecords) -> Mask:
        """Mark the claims reported by the valuation date, from `accidents_from` on."""
        in_scope = history.report_date <= np.datetime64(self.valuation_date)
        if self.accidents_from is not None:
            in_scope &= history.accident_date >= np.datetime64(self.accidents_from)
        return in_scope

    def entries_in_scope(self, entries: DatedAmounts, claims_in_scope: Mask) -> Mask:
        """Mark the payments or case estimates of the claims in scope, up to the valuation date."""
        is_past = entries.date <= np.datetime64(self.valuation_date)
        return is_past if claims_in_scope.all() else is_past & claims_in_scope[entries.claim]


def ids_are_row_numbers(claim_id: pd.Index) -> bool:
    """Whether the claims had no ids, and were named for their rows, as in "row 17".

    Such names change with the order of the extract, so they cannot match claims between extracts.
    """
    return bool(len(claim_id) and re.search(r"(^| )row \d+$", claim_id[0]))


def dates_are_months(accident_date: Dates, report_date: Dates) -> bool:
    """Whether the dates give only the month.

    They do if either column holds only first days of months, or only last days.
    """

    def only_months(dates: Dates) -> bool:
        first_dates = dates[:_DATES_SAMPLED]  # They nearly always settle it.
        if not (is_month_start(first_dates) | is_month_start(first_dates + DAY)).all():
            return False
        distinct = pd.unique(dates.view(np.int64)).view("datetime64[D]")
        return len(distinct) >= _MIN_DATES_TO_INFER_MONTHS and bool(
            is_month_start(distinct).all() or is_month_start(distinct + DAY).all()
        )

    return only_months(accident_date) or only_months(report_date)


def late_extract_start(
    accidents: Dates, event_accidents: Dates, events: Dates
) -> np.datetime64 | None:
    """Detect an extract that lacks its early reports or payments, and return when they begin.

    An extract that was selected by report or payment date holds old accidents, but none of their
    early events. The sign is a gap between the first accidents and the first events that is over
    90 days, and longer than nine in ten of the events of later accidents take to happen. Without
    that sign, or with too few events to judge, the result is None.

    Args:
        accidents: The accident date of each claim. Shape (claims,).
        event_accidents: The accident date of each event's claim. Shape (events,).
        events: The dates of the reports, or of the payments. Shape (events,).
    """
    if len(events) < _MIN_EVENTS_FOR_LATE_START:
        return None
    events_begin = _first_percentile(events)
    gap_days = (events_begin - _first_percentile(accidents)).astype(int)
    if gap_days <= _MIN_DAYS_FOR_LATE_START:
        return None
    later_delays = (events - event_accidents)[event_accidents >= events_begin].astype(int)
    enough_delays = len(later_delays) >= _MIN_EVENTS_FOR_LATE_START / 3
    return events_begin if enough_delays and gap_days > np.quantile(later_delays, 0.9) else None


def _first_percentile(dates: Dates) -> np.datetime64:
    """Return when the dates begin, disregarding the earliest 1% of them."""
    return np.quantile(dates.view(np.int64), 0.01, method="lower").view("M8[D]")


def check_records(history: ClaimRecords, scope: ValuationScope) -> tuple[Finding, ...]:
    """Refuse records that cannot be valued at this date, and report the rules applied to others."""
    valuation_date = scope.valuation_date
    in_scope = scope.claims_in_scope(history)
    if not in_scope.any():
        raise InputError(
            "no_claims",
            f"No claim was reported by {valuation_date}, so there is nothing to reserve. Check "
            f"valuation_date{' and data.accidents_from' if scope.accidents_from else ''}.",
        )
    first_accident: date = history.accident_date[in_scope].min().item()
    if valuation_date.year - first_accident.year > MAX_SPAN_YEARS:
        raise InputError(
            "limit",
            f"The first accident ({first_accident}) is over {MAX_SPAN_YEARS} years before the "
            f"valuation date ({valuation_date}), which is too long a history to reserve. Correct "
            "the date that is wrong, or leave out the earliest accidents with data.accidents_from.",
        )
    if history.snapshot_dates is not None:
        _require_snapshot(history.snapshot_dates, valuation_date)
    findings = _reopened_claims_finding(history, scope.entries_in_scope(history.payments, in_scope))
    if dates_are_months(history.accident_date[in_scope], history.report_date[in_scope]):
        if not is_month_end(valuation_date):
            raise InputError(
                "valuation_inside_month",
                "The accident or report dates give only the month, so it is not known what had "
                f"happened by {valuation_date}, and there is no reserve at that date. Set "
                "valuation_date to the last day of a month.",
            )
        message = (
            "The accident or report dates all fall on the first day of a month, or all on the "
            "last. Every date is therefore read as a whole month, or as a longer period if "
            "the dates give no more."
        )
        findings += (Finding("note", "month_only_dates", message),)
    return findings


def _require_snapshot(snapshots: Dates, valuation_date: date) -> None:
    """Refuse a valuation between two loss runs, since the payments up to it are not known."""
    day = np.datetime64(valuation_date)
    if day not in snapshots:
        after = int(np.searchsorted(snapshots, day))
        nearest = " or ".join(map(str, snapshots[max(after - 1, 0) : after + 1]))
        raise InputError(
            "valuation_off_snapshot",
            f"There is no snapshot at {valuation_date}, so it is not known what had been paid by "
            "then, and there is no reserve at that date. Add that loss run, or set "
            f"valuation_date to {nearest}.",
        )


def _reopened_claims_finding(history: ClaimRecords, payments_in_scope: Mask) -> tuple[Finding, ...]:
    """Report the claims that have payments after their settlement date, if there are any."""
    payments = history.payments
    after_settlement = (
        payments_in_scope
        & (payments.date > gather(history.settlement_date, payments.claim))
        & (payments.amount != 0)
    )
    if not after_settlement.any():
        return ()
    late_amounts = payments.amount[after_settlement]
    share = np.abs(late_amounts).sum() / np.abs(payments.amount[payments_in_scope]).sum()
    claim_ids = history.claim_id[np.unique(payments.claim[after_settlement])].sort_values()
    named = ", ".join(claim_ids[:_CLAIMS_TO_NAME])
    if len(claim_ids) > _CLAIMS_TO_NAME:
        named += f" and {len(claim_ids) - _CLAIMS_TO_NAME:,} more"
    subject = f"{len(claim_ids):,} claims ({named}) have payments after their"
    if len(claim_ids) == 1:
        subject = f"1 claim ({named}) has payments after its"
    message = (
        f"{subject} settlement date: {late_amounts.sum():,.2f} in all, or {share:.1%} of "
        "payments. The method micro reserves for such reopenings and recoveries. For the other "
        "methods and in the counts, such a claim is open until its last payment. Correct "
        "settlement_date if it is wrong."
    )
    return (Finding(Finding.level_for(share > REOPENED_SHARE_TO_WARN), "reopened_claims", message),)
