"""One segment's claims, and the one place where they are cut to a valuation date."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import scipy

from reserving_core.data.covariates import Policies
from reserving_core.data.exposure import DailyExposure, Exposure
from reserving_core.data.history import (
    ClaimRecords,
    DatedAmounts,
    ValuationScope,
    check_records,
    dates_are_months,
    ids_are_row_numbers,
)
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import NO_DATE, Floats, Ints, Mask, is_last_of_run, sum_by


@dataclass(frozen=True, eq=False)
class Book(ClaimRecords):
    """What was known at the end of `valuation_date`. Build one with `book_as_at`.

    Claims are in order of their id, or with none of their dates. Entries are in order of claim and
    date. A claim's payments on one day are netted into one event, and an event of zero is left out.
    """

    valuation_date: date
    month_only: bool
    """Dates stand for whole months."""
    exposure: DailyExposure | None
    findings: tuple[Finding, ...]
    policies: Policies | None = None
    policy: Ints | None = None
    """Each claim's row among the policies, or −1. Its covariates are also the claim's."""

    @property
    def first_day(self) -> date:
        first: date = self.accident_date.min().item()
        return first.replace(day=1) if self.month_only else first

    @property
    def is_open(self) -> Mask:
        return np.isnat(self.settlement_date)

    @property
    def paid(self) -> Floats:
        """Paid to date on each claim."""
        return sum_by(self.payments.claim, self.payments.amount, len(self.claim_id))


def cut_to_valuation_date(
    history: ClaimRecords,
    scope: ValuationScope,
    exposure: Exposure | None = None,
    policies: Policies | None = None,
) -> Book:
    """Forget everything after the valuation date."""
    findings, end = check_records(history, scope), scope.valuation_date
    in_scope, estimates = scope.claims(history), history.case_estimates
    rows = np.flatnonzero(in_scope)
    seen = history.take(
        rows[_order(history, rows, scope)],
        np.flatnonzero(scope.entries(history.payments, in_scope)),
        None if estimates is None else np.flatnonzero(scope.entries(estimates, in_scope)),
    )
    payments = _net_by_day(seen.payments)
    settled = np.where(seen.settlement_date <= np.datetime64(end), seen.settlement_date, NO_DATE)
    # A claim that pays after its settlement was reopened, and counts as open until it last paid.
    reopened = is_last_of_run(payments.claim) & (payments.date > settled[payments.claim])
    settled[payments.claim[reopened]] = payments.date[reopened]

    if (estimates := seen.case_estimates) is not None:
        estimates = estimates.take(np.unique(estimates.sort_key(), return_index=True)[1])
    month_only = dates_are_months(seen.accident_date, seen.report_date)
    covariates, policy = tuple(one.compact() for one in seen.covariates), None
    if policies is not None:
        policies, policy = policies.until(end), np.full(len(rows), -1)
        if seen.policy_id is not None:
            policy = policies.covering(seen.policy_id, seen.accident_date)
        covariates = policies.for_claims(policy) + covariates
    return Book(
        seen.claim_id,
        seen.accident_date,
        seen.report_date,
        settled,
        payments,
        estimates,
        end,
        month_only,
        None if exposure is None else exposure.daily_until(end),
        findings,
        policies,
        policy,
        covariates=covariates,
    )


def _order(history: ClaimRecords, rows: Ints, scope: ValuationScope) -> Ints:
    """One that neither the extract's own order nor a later event can change."""
    if not ids_are_row_numbers(history.claim_id):
        return history.claim_id[rows].argsort()
    end, count = np.datetime64(scope.valuation_date), len(history.claim_id)
    paid = history.payments.take(history.payments.date <= end)
    keys = [
        *(one.values for one in history.covariates),
        *(() if history.policy_id is None else [history.policy_id.fillna("").to_numpy(str)]),
        *(sum_by(paid.claim, values, count) for values in (paid.amount, paid.date.astype(float))),
        np.fmin(history.settlement_date, end + 1),
        history.report_date,
        history.accident_date,
    ]
    return np.lexsort([key[rows] for key in keys])


def _net_by_day(payments: DatedAmounts) -> DatedAmounts:
    if not len(payments.amount):
        return payments
    ordered = payments.take(_by_claim_and_date(payments))
    key = ordered.sort_key()
    last = is_last_of_run(key)
    first = np.roll(last, 1)
    # A day's payments are added in order of size, so row order cannot change the last digit.
    shared = np.flatnonzero(~(first & last))
    amounts = ordered.amount[shared[np.lexsort((ordered.amount[shared], key[shared]))]]
    starts = np.flatnonzero(first[shared])
    net = np.add.reduceat(amounts, starts)
    # A payment and its reversals can leave a rounding crumb.
    net[np.abs(net) <= 1e-12 * np.add.reduceat(np.abs(amounts), starts)] = 0
    ordered.amount[shared[starts]] = net
    return ordered.take(np.flatnonzero(first & (ordered.amount != 0)))


def _by_claim_and_date(entries: DatedAmounts) -> Ints:
    """The order that sorts them. A sparse matrix groups its rows in linear time."""
    days, rows = entries.date.view(np.int64), np.arange(len(entries.claim))
    by_claim = scipy.sparse.csr_array((days - days.min(), (entries.claim, rows)))
    by_date = scipy.sparse.csr_array((by_claim.indices, by_claim.data, by_claim.indptr))
    by_date.sort_indices()
    return by_date.data
