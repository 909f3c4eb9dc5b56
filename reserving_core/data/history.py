"""Claims as an extract records them, and what can be said of them before any cut."""

import re
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.data.covariates import Covariate
from reserving_core.data.periods import DAY, is_month_end, is_month_start
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask

MAX_SPAN_YEARS = 100
REOPENED_SHARE_TO_WARN = 0.01
EVENTS_TO_JUDGE_A_START = 100
DAYS_OF_A_LATE_START = 90
_DATES_TO_INFER_MONTHS = 3


@dataclass(frozen=True, eq=False)
class DatedAmounts:
    """Dated amounts, such as payments. `claim` is the position of each one's claim."""

    claim: Ints
    date: Dates
    amount: Floats

    def take(self, rows: Ints | Mask, new_position: Ints | None = None) -> "DatedAmounts":
        claim = self.claim[rows] if new_position is None else new_position[self.claim[rows]]
        return DatedAmounts(claim, self.date[rows], self.amount[rows])

    def sort_key(self) -> Ints:
        """Rises with claim, then with date."""
        return (self.claim << 20) + self.date.view(np.int64)

    def conflicts(self) -> Mask:
        """Entries whose claim has another amount on the same day."""
        key = self.sort_key()
        order = np.argsort(key)
        clash = (np.diff(key[order]) == 0) & (np.diff(self.amount[order]) != 0)
        return np.isin(key, key[order[1:][clash]])


@dataclass(frozen=True, eq=False)
class ClaimRecords:
    claim_id: pd.Index
    accident_date: Dates
    report_date: Dates
    settlement_date: Dates
    payments: DatedAmounts
    case_estimates: DatedAmounts | None
    """Each amount is the outstanding balance at the end of its day."""
    covariates: tuple[Covariate, ...] = field(default=(), kw_only=True)
    policy_id: pd.Index | None = field(default=None, kw_only=True)

    def take(self, claims: Ints, payments: Ints, case_estimates: Ints | None) -> "ClaimRecords":
        """The given rows, in the given order. The entries must belong to those claims."""
        position = np.empty(len(self.claim_id), np.int64)
        position[claims] = np.arange(len(claims))
        estimates = None
        if self.case_estimates is not None and case_estimates is not None:
            estimates = self.case_estimates.take(case_estimates, position)
        return ClaimRecords(
            self.claim_id[claims],
            self.accident_date[claims],
            self.report_date[claims],
            self.settlement_date[claims],
            self.payments.take(payments, position),
            estimates,
            covariates=tuple(one.take(claims) for one in self.covariates),
            policy_id=None if self.policy_id is None else self.policy_id[claims],
        )


@dataclass(frozen=True)
class ValuationScope:
    """What a valuation may see."""

    valuation_date: date
    accidents_from: date | None = None

    def claims(self, history: ClaimRecords) -> Mask:
        seen = history.report_date <= np.datetime64(self.valuation_date)
        if self.accidents_from is not None:
            seen &= history.accident_date >= np.datetime64(self.accidents_from)
        return seen

    def entries(self, entries: DatedAmounts, seen_claims: Mask) -> Mask:
        seen = entries.date <= np.datetime64(self.valuation_date)
        return seen if seen_claims.all() else seen & seen_claims[entries.claim]


def ids_are_row_numbers(claim_id: pd.Index) -> bool:
    """Claims that had no ids. Their names change with the order of the extract."""
    return bool(len(claim_id) and re.search(r"(^| )row \d+$", claim_id[0]))


def dates_are_months(accident_date: Dates, report_date: Dates) -> bool:
    """Whether either column holds only first days of months, or only last days."""

    def only_months(dates: Dates) -> bool:
        distinct = pd.unique(dates.view(np.int64)).view("datetime64[D]")
        return len(distinct) >= _DATES_TO_INFER_MONTHS and bool(
            is_month_start(distinct).all() or is_month_start(distinct + DAY).all()
        )

    return only_months(accident_date) or only_months(report_date)


def late_extract_start(accidents: Dates, causes: Dates, events: Dates) -> np.datetime64 | None:
    """When the events begin, if that is too long after the first accidents to be a mere delay.

    `causes` are the accident dates of the events. Too long is longer than nine in ten of the
    events of later accidents take. It marks an extract that is cut by report or payment date.
    """
    if len(events) < EVENTS_TO_JUDGE_A_START:
        return None
    first_accident, start = (
        np.quantile(dates.view(np.int64), 0.01, method="lower").view("M8[D]")
        for dates in (accidents, events)
    )
    gap = (start - first_accident).astype(int)
    if gap <= DAYS_OF_A_LATE_START:
        return None
    waits = (events - causes)[causes >= start].astype(int)
    enough = len(waits) >= EVENTS_TO_JUDGE_A_START / 3
    return start if enough and gap > np.quantile(waits, 0.9) else None


def check_records(history: ClaimRecords, scope: ValuationScope) -> tuple[Finding, ...]:
    """Refuse a history that cannot be valued at this date, and say which rules its cut applies."""
    seen, valuation_date = scope.claims(history), scope.valuation_date
    if not seen.any():
        raise InputError(
            "no_claims", f"No claim was reported by {valuation_date}. Check the valuation date."
        )
    first: date = history.accident_date[seen].min().item()
    if valuation_date.year - first.year > MAX_SPAN_YEARS:
        raise InputError(
            "limit",
            f"The first accident ({first}) is over {MAX_SPAN_YEARS} years before the valuation "
            f"date ({valuation_date}). Correct the date that is wrong, or set accidents_from.",
        )
    findings = _reopenings(history, scope.entries(history.payments, seen))
    if dates_are_months(history.accident_date[seen], history.report_date[seen]):
        if not is_month_end(valuation_date):
            raise InputError(
                "valuation_inside_month",
                f"The dates give only the month, so what had happened by {valuation_date} is "
                "unknown. Value at the last day of a month.",
            )
        findings += (Finding("note", "month_only_dates", "Dates are read as whole months."),)
    return findings


def _reopenings(history: ClaimRecords, seen: Mask) -> tuple[Finding, ...]:
    payments = history.payments
    late = (
        seen
        & (payments.date > history.settlement_date.take(payments.claim))
        & (payments.amount != 0)
    )
    if not late.any():
        return ()
    share = np.abs(payments.amount[late]).sum() / np.abs(payments.amount[seen]).sum()
    count = len(np.unique(payments.claim[late]))
    message = (
        f"Claims with payments after their settlement date: {count:,} "
        f"({payments.amount[late].sum():,.2f}, or {share:.1%} of all money moved). Each counts as "
        "open until its last payment. Claim-level methods hold nothing for closed claims that may "
        "still reopen."
    )
    level = Finding.level_for(share > REOPENED_SHARE_TO_WARN)
    return (Finding(level, "reopened_claims", message),)
