"""One segment's claims as they were known at the valuation date.

`cut_to_valuation_date` is the only place where later events are removed from claim-level data. The
methods see only the `Book` that it returns, so they cannot use hindsight. It also puts the rows in
a fixed order, so that the order of the extract cannot change any figure.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from reserving_core.data.claim_details import PAYMENT_KINDS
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
from reserving_core.numerics.arrays import (
    NO_DATE,
    Dates,
    Floats,
    Ints,
    Mask,
    is_last_of_run,
    sum_by,
)
from reserving_core.numerics.batches import gather

_ROUNDING_RESIDUE = 1e-12
"""A day's net payment is taken as zero if it is at most this share of the day's gross amounts."""


@dataclass(frozen=True, eq=False)
class Book(ClaimRecords):
    """One segment's claims, as they were known at the end of `valuation_date`.

    Build one with `book_as_at`. Only `valuation_date` is public.

    Claims are sorted by id, or by their dates if the extract had no ids. Payments and case
    estimates are sorted by claim and then by date. A claim's payments on one day are netted into
    one, and a net payment of zero is left out.

    Example:
        >>> import reserving_core as rc
        >>> portfolio = rc.simulate(rc.SHORT_TAILED, start="2020-01-01", years=2)
        >>> rc.book_as_at(portfolio.claims, portfolio.payments, "2021-06-30").valuation_date
        datetime.date(2021, 6, 30)
    """

    valuation_date: date
    month_only: bool
    """Whether the dates give only the month, so that each stands for a whole month."""
    exposure: DailyExposure | None
    findings: tuple[Finding, ...]
    """The warnings and notes from cutting the records to the valuation date."""
    policies: Policies | None = None
    policy_row: Ints | None = None
    """Each claim's row in `policies`, or −1 if none covers it. Shape (claims,). A claim's
    covariates include those of its policy."""
    payments_by_kind: tuple[DatedAmounts, ...] | None = None
    """The payments of each of `PAYMENT_KINDS`, if they came from a ledger. Recoveries are negative,
    so together they add up to `payments`."""
    recorded_settlement_date: Dates | None = None
    """The closing dates as recorded, if some claim has paid after its own. `settlement_date` is
    then the day of that claim's last payment."""

    @property
    def first_day(self) -> date:
        """The date of the earliest accident, or the start of its month if dates are months."""
        first_accident: date = self.accident_date.min().item()
        return first_accident.replace(day=1) if self.month_only else first_accident

    @property
    def is_open(self) -> Mask:
        """Whether each claim is open at the valuation date. Shape (claims,)."""
        return np.isnat(self.settlement_date)

    @property
    def paid(self) -> Floats:
        """The amount paid to date on each claim. Shape (claims,)."""
        return self._paid.copy()

    @cached_property
    def _paid(self) -> Floats:
        return sum_by(self.payments.claim, self.payments.amount, len(self.claim_id))

    def take_claims(self, rows: Ints) -> "Book":
        """Return a book of the claims at `rows`, which must rise, with their net payments."""
        is_taken = np.zeros(len(self.claim_id), bool)
        is_taken[rows] = True
        estimates, recorded = self.case_estimates, self.recorded_settlement_date
        records = self.take(
            rows,
            np.flatnonzero(is_taken[self.payments.claim]),
            None if estimates is None else np.flatnonzero(is_taken[estimates.claim]),
        )
        return replace(
            self,
            **vars(records),
            policy_row=None if self.policy_row is None else self.policy_row[rows],
            payments_by_kind=None,
            recorded_settlement_date=None if recorded is None else recorded[rows],
        )


def cut_to_valuation_date(
    history: ClaimRecords,
    scope: ValuationScope,
    exposure: Exposure | None = None,
    policies: Policies | None = None,
) -> Book:
    """Build a book from the records, leaving out everything dated after the valuation date."""
    findings = check_records(history, scope)
    valuation_date = scope.valuation_date
    records = _records_in_scope(history, scope)
    payments = _net_by_day(replace(records.payments, kind=None))
    recorded = records.settlements_as_at(valuation_date)
    recorded = np.where(recorded <= np.datetime64(valuation_date), recorded, NO_DATE)
    settlement = _after_last_payments(recorded, payments)
    snapshots = records.snapshot_dates

    estimates = records.case_estimates
    if estimates is not None:
        # This sorts them by claim and date, and keeps one balance for each claim and day.
        estimates = estimates.take(np.unique(estimates.sort_key(), return_index=True)[1])

    covariates = tuple(covariate.without_unused_levels() for covariate in records.covariates)
    policy_row = None
    if policies is not None:
        policies = policies.until(valuation_date)
        policy_row = np.full(len(records.claim_id), -1)
        if records.policy_id is not None:
            policy_row = policies.covering(records.policy_id, records.accident_date)
        covariates = policies.for_claims(policy_row) + covariates

    return Book(
        claim_id=records.claim_id,
        accident_date=records.accident_date,
        report_date=records.report_date,
        settlement_date=settlement,
        payments=payments,
        case_estimates=estimates,
        valuation_date=valuation_date,
        month_only=dates_are_months(records.accident_date, records.report_date),
        exposure=None if exposure is None else exposure.daily_until(valuation_date),
        findings=findings,
        policies=policies,
        policy_row=policy_row,
        covariates=covariates,
        details=records.details,
        reopenings=None if records.reopenings is None else records.reopenings.until(valuation_date),
        snapshot_dates=None
        if snapshots is None
        else snapshots[snapshots <= np.datetime64(valuation_date)],
        payments_by_kind=_split_by_kind(records.payments),
        recorded_settlement_date=recorded if (settlement > recorded).any() else None,
    )


def _split_by_kind(payments: DatedAmounts) -> tuple[DatedAmounts, ...] | None:
    """The payments of each of `PAYMENT_KINDS`, netted by day, or None if they have no kinds."""
    if payments.kind is None:
        return None
    plain = replace(payments, kind=None)
    return tuple(
        _net_by_day(plain.take(payments.kind == kind)) for kind in range(len(PAYMENT_KINDS))
    )


def _records_in_scope(history: ClaimRecords, scope: ValuationScope) -> ClaimRecords:
    """Keep the claims, payments and case estimates that are in scope, and sort the claims."""
    in_scope = scope.claims_in_scope(history)
    if in_scope.all() and _is_past_and_sorted(history, scope.valuation_date):
        return history  # A large extract is spared a copy.
    claim_rows = np.flatnonzero(in_scope)
    payment_rows = np.flatnonzero(scope.entries_in_scope(history.payments, in_scope))
    estimate_rows = None
    if history.case_estimates is not None:
        estimate_rows = np.flatnonzero(scope.entries_in_scope(history.case_estimates, in_scope))
    order = _claim_order(history, claim_rows, scope.valuation_date)
    return history.take(claim_rows[order], payment_rows, estimate_rows)


def _is_past_and_sorted(history: ClaimRecords, valuation_date: date) -> bool:
    """Whether no amount is dated after the valuation, and the claims are in the order of a book."""
    ids, last_day = history.claim_id, np.datetime64(valuation_date)
    amounts = filter(None, (history.payments, history.case_estimates))
    return (
        all((entries.date <= last_day).all() for entries in amounts)
        and not ids_are_row_numbers(ids)
        and bool((ids[:-1] < ids[1:]).all())
    )


def _claim_order(history: ClaimRecords, rows: Ints, valuation_date: date) -> Ints:
    """Return an order for the claims in `rows` that the extract's own order cannot change.

    Claims with no ids of their own are sorted by what was known of them at the valuation date, so
    that a later event cannot change the order either.
    """
    if not ids_are_row_numbers(history.claim_id):
        return history.claim_id[rows].argsort()
    last_day = np.datetime64(valuation_date)
    claim_count = len(history.claim_id)
    payments = history.payments.take(history.payments.date <= last_day)
    # `lexsort` sorts by its last key first.
    keys: list[np.ndarray] = [covariate.values for covariate in history.covariates]
    if history.policy_id is not None:
        keys.append(history.policy_id.fillna("").to_numpy(str))
    keys += [
        sum_by(payments.claim, payments.amount, claim_count),
        sum_by(payments.claim, payments.date.astype(float), claim_count),
        np.fmin(history.settlement_date, last_day + 1),
        history.report_date,
        history.accident_date,
    ]
    return np.lexsort([key[rows] for key in keys])


def _after_last_payments(recorded: Dates, payments: DatedAmounts) -> Dates:
    """Return the settlement dates, with each moved to its claim's last payment if that is later."""
    settlement = recorded.copy()
    last = payments.take(np.flatnonzero(is_last_of_run(payments.claim)))
    is_late = last.date > settlement[last.claim]
    settlement[last.claim[is_late]] = last.date[is_late]
    return settlement


def _net_by_day(payments: DatedAmounts) -> DatedAmounts:
    """Sort payments by claim and date, net those of one claim and day, and drop the zeros."""
    if not len(payments.amount):
        return payments
    order = payments.order_by_claim_and_date()
    claim, day, amount = (
        gather(column, order) for column in (payments.claim, payments.date, payments.amount)
    )
    del order
    is_last = is_last_of_run(claim) | is_last_of_run(day)
    is_first = np.roll(is_last, 1)
    same_day_rows = np.flatnonzero(~(is_first & is_last))
    # A day's payments are added in order of size, so row order cannot change the last digit.
    by_size = np.lexsort((amount[same_day_rows], is_first[same_day_rows].cumsum()))
    amounts = amount[same_day_rows[by_size]]
    day_starts = np.flatnonzero(is_first[same_day_rows])
    net = np.add.reduceat(amounts, day_starts)
    # A payment and its reversals can leave a rounding residue in place of zero.
    net[np.abs(net) <= _ROUNDING_RESIDUE * np.add.reduceat(np.abs(amounts), day_starts)] = 0
    amount[same_day_rows[day_starts]] = net

    # One column at a time, so that a large book is never held twice.
    is_kept = is_first & (amount != 0)
    claim = claim[is_kept]
    day = day[is_kept]
    amount = amount[is_kept]
    return DatedAmounts(claim, day, amount)
