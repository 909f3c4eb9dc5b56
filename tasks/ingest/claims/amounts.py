"""The payments and case reserves of the claims, in the one form to which every input is brought.

This module reads them from tables of payments and case estimates. `ledger` reads them from
transactions, and `snapshots` from loss runs.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.data.history import DatedAmounts
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask
from tasks.ingest.claims import case_reserves
from tasks.ingest.claims.case_reserves import RecordedBalances, ReserveChanges
from tasks.ingest.claims.claim_index import ClaimIndex
from tasks.ingest.claims.closures import Statuses
from tasks.ingest.claims.features import accounts_of
from tasks.ingest.claims.linking import LinkedRows, link_to_claims
from tasks.ingest.tables.input_table import InputTable
from tasks.text.wording import counted


@dataclass(frozen=True, eq=False)
class ClaimAmounts:
    """The valid payments and case reserves, each in its own currency, and the rows behind them."""

    payment_source: LinkedRows
    """The table that holds the payments."""
    paid_by_row: Floats
    """What each of its rows pays, valid or not. A recovery is negative. Shape (rows,)."""
    payments: DatedAmounts
    payment_rows: Ints
    """The row of each payment. Shape (payments,)."""
    reserve_source: LinkedRows | None = None
    """The table that holds the case reserves, which may be the same one."""
    reserves: ReserveChanges | RecordedBalances | None = None
    invalid_reserves: float = 0.0
    """The changes in case reserves on invalid rows, added up."""
    statuses: Statuses | None = None
    """What snapshots show of closures and reopenings."""
    snapshot_dates: Dates | None = None
    voided: Mask | None = None
    """The claims that the claims system has since deleted, with nothing paid. Shape (claims,)."""

    @property
    def sources(self) -> list[LinkedRows]:
        """The one or two tables that hold the amounts."""
        if self.reserve_source in (None, self.payment_source):
            return [self.payment_source]
        return [linked for linked in (self.payment_source, self.reserve_source) if linked]


def read_payments(tables: dict[str, InputTable], index: ClaimIndex) -> ClaimAmounts:
    """Read the payments from their own table, or else from the claims table."""
    if "payments" in tables:
        linked = link_to_claims(tables["payments"], index, "payment_date")
        is_payment = linked.table.valid
    else:
        linked = LinkedRows(tables["claims"], index.claim_of_row, tables["claims"]["payment_date"])
        is_payment = _rows_with_payments(linked.table)
    paid = linked.table["amount"]
    payments = DatedAmounts(linked.claim, linked.date, paid)
    if not is_payment.all():
        payments = payments.take(is_payment)
    return ClaimAmounts(linked, paid, payments, np.flatnonzero(is_payment))


def with_case_estimates(
    amounts: ClaimAmounts,
    tables: dict[str, InputTable],
    index: ClaimIndex,
    are_changes: bool | None,
) -> ClaimAmounts:
    """Add the case reserves from the table of case estimates."""
    linked = link_to_claims(tables["case_estimates"], index, "estimate_date")
    has_currencies = any("currency" in table for table in tables.values())
    reserves = _case_estimates(linked, are_changes, has_currencies)
    invalid = np.nansum(linked.table["outstanding"][~linked.table.valid]) if are_changes else 0
    return replace(
        amounts, reserve_source=linked, reserves=reserves, invalid_reserves=float(invalid)
    )


def _rows_with_payments(claims: InputTable) -> Mask:
    """Which valid rows of the claims table have both a payment date and an amount."""
    has_date = claims.valid & ~np.isnat(claims["payment_date"])
    has_amount = ~np.isnan(claims["amount"])
    without_amount = np.flatnonzero(has_date & ~has_amount)
    if len(without_amount):
        message = (
            f"The claims table has {counted(len(without_amount), 'row')} with a payment date but "
            f"no amount ({claims.name_rows(without_amount)}). Such a row is read as no payment. "
            "If something was paid, fill in the amount."
        )
        claims.findings.append(Finding("note", "empty_amounts", message))
    return has_date & has_amount


def _case_estimates(
    linked: LinkedRows, are_changes: bool | None, has_currencies: bool
) -> ReserveChanges | RecordedBalances:
    """The valid case estimates. Balances that conflict on one day are rejected."""
    table = linked.table
    account = accounts_of(linked.claim, table, "feature", "currency")
    if are_changes is None:
        remedy = "Set changes = true in [data.case_estimates], or false if they are balances."
        case_reserves.refuse_changes_given_as_balances(linked, table.valid, "outstanding", remedy)
    if not are_changes:
        conflicts = np.zeros(len(table), bool)
        balances = DatedAmounts(account, linked.date, table["outstanding"])
        conflicts[table.valid] = balances.take(np.flatnonzero(table.valid)).conflicts()
        table.reject(
            conflicts,
            "outstanding",
            "is one of several balances for its claim and day",
            "Keep only the case estimate at the end of the day. If the rows are for different "
            "claimants or coverages, give that column as feature.",
        )
    rows = np.flatnonzero(table.valid)
    amounts = DatedAmounts(linked.claim, linked.date, table["outstanding"]).take(rows)
    if are_changes:
        return ReserveChanges(amounts, rows)
    if "feature" not in table and not has_currencies:
        return RecordedBalances(amounts)
    changes = case_reserves.differences(account[rows], amounts.date, amounts.amount)
    return ReserveChanges(DatedAmounts(amounts.claim, amounts.date, changes), rows)
