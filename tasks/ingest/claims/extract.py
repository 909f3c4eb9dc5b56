"""Link payments and case estimates to their claims, and reject those that fit no valid claim."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from reserving_core.data.history import ClaimRecords, DatedAmounts
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Dates, Ints, Mask
from schemas.data_settings import ClaimsSource
from tasks.ingest.claims.claim_index import ClaimIndex
from tasks.ingest.claims.covariates import covariates_of, policy_ids
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.segments import segments_of
from tasks.text.wording import counted


@dataclass(frozen=True, eq=False)
class ClaimsExtract:
    """All the valid claims of all segments with their payments, whatever their dates."""

    tables: dict[str, InputTable]
    """Every input table by name, with its invalid rows."""
    history: ClaimRecords
    segments: list[str]
    segment_of_claim: Ints
    """Each claim's position in `segments`. Shape (claims,)."""
    claim_of_row: Ints
    """The claim that each valid row of the claims table belongs to. Shape (rows,)."""
    payment_rows: Ints
    """Each payment's row in `payments_table`. Shape (payments,)."""

    @property
    def payments_table(self) -> InputTable:
        """The table that holds the payments: the claims table, if they have none of their own."""
        return self.tables.get("payments", self.tables["claims"])


def join_tables(
    tables: dict[str, InputTable], index: ClaimIndex, source: ClaimsSource
) -> ClaimsExtract:
    """Join the claims to their payments and case estimates, numbering the valid claims from 0."""
    claims = tables["claims"]
    segments = segments_of(claims)
    is_valid_id = index.row >= 0
    valid_ids = np.flatnonzero(is_valid_id)
    claim_rows = index.row[valid_ids]
    claim_of_row = (np.cumsum(is_valid_id) - 1)[index.ids.position_of_row]
    payments, payment_rows = _payments(tables, index, claim_of_row)

    has_policies = "policies" in tables and "policy_id" in claims
    history = ClaimRecords(
        pd.Index(pd.array(index.ids.ids.take(valid_ids), dtype="str")),
        claims["accident_date"][claim_rows],
        claims["report_date"][claim_rows],
        _settlement_dates(claims, index, valid_ids, payments),
        payments,
        _case_estimates(tables.get("case_estimates"), claims, index),
        covariates=covariates_of(claims, source, claim_rows),
        policy_id=policy_ids(claims, claim_rows) if has_policies else None,
    )
    segment = segments.of_row[claim_rows]
    return ClaimsExtract(tables, history, segments.names, segment, claim_of_row, payment_rows)


def _payments(
    tables: dict[str, InputTable], index: ClaimIndex, claim_of_row: Ints
) -> tuple[DatedAmounts, Ints]:
    """The valid payments, and the row of each in the table that holds them."""
    if "payments" in tables:
        table = tables["payments"]
        claim = _link_to_claims(table, tables["claims"], index, "payment_date")
        is_payment = table.valid
    else:
        table = tables["claims"]
        claim = claim_of_row
        is_payment = _rows_with_payments(table)
    rows = np.flatnonzero(is_payment)
    payments = DatedAmounts(claim, table["payment_date"], table["amount"])
    if len(rows) < len(table):
        payments = payments.take(is_payment)
    return payments, rows


def _link_to_claims(
    table: InputTable, claims: InputTable, index: ClaimIndex, date_column: str
) -> Ints:
    """The valid claim that each row of payments or case estimates belongs to. Shape (rows,).

    A row is rejected if its claim is unknown or invalid, or was not yet reported on its date.
    """
    id_of_row = index.ids.find(table["claim_id"])
    table.reject(
        (id_of_row < 0) & pc.not_equal(table["claim_id"], "").to_numpy(),
        "claim_id",
        "is not in the claims table",
        "Add the claim, or check that both files write its id alike: 7, 007 and 7.0 all differ.",
    )
    is_invalid_id = index.row < 0
    if is_invalid_id.any():
        table.reject(
            is_invalid_id[id_of_row] & table.valid,
            "claim_id",
            "belongs to an invalid claim",
            "Correct the claim's row in the claims table.",
            knock_on=True,
        )
    report_day = claims["report_date"].view(np.int64)[index.row].astype(np.int32).take(id_of_row)
    table.reject(
        (table[date_column].view(np.int64) < report_day) & table.valid,
        date_column,
        "is before the claim's report date",
        "Correct one of the two dates. A date that stands for a whole month must be its last day.",
    )
    if is_invalid_id.any():
        return (np.cumsum(~is_invalid_id) - 1)[id_of_row]
    return id_of_row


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


def _settlement_dates(
    claims: InputTable, index: ClaimIndex, valid_ids: Ints, payments: DatedAmounts
) -> Dates:
    """Each valid claim's settlement date, or NaT if it is open. Shape (claims,).

    A claim that is closed without a date settles at its last payment, or else at its report.
    """
    settlement = index.settlement_date[valid_ids]
    undated = index.closed_without_date[valid_ids]
    if not undated.any():
        return settlement
    rows = index.row[valid_ids]
    last_event = claims["report_date"][rows]
    relevant = undated[payments.claim] & (payments.amount != 0)
    payment_days = payments.date[relevant].view(np.int64)
    np.maximum.at(last_event.view(np.int64), payments.claim[relevant], payment_days)
    settlement[undated] = last_event[undated]
    message = (
        f"The claims table has {counted(int(undated.sum()), 'closed claim')} without a settlement "
        f"date ({claims.name_rows(rows[undated])}). Such a claim is taken to have settled at its "
        "last payment, or on its report date if nothing was paid."
    )
    claims.findings.append(Finding("note", "closed_without_date", message))
    return settlement


def _case_estimates(
    table: InputTable | None, claims: InputTable, index: ClaimIndex
) -> DatedAmounts | None:
    """The valid case estimates, if any are supplied. Those that conflict on a day are rejected."""
    if table is None:
        return None
    claim = _link_to_claims(table, claims, index, "estimate_date")
    estimates = DatedAmounts(claim, table["estimate_date"], table["outstanding"])
    conflicts = np.zeros(len(table), bool)
    conflicts[table.valid] = estimates.take(np.flatnonzero(table.valid)).conflicts()
    table.reject(
        conflicts,
        "outstanding",
        "is one of several balances for its claim and day",
        "Keep only the case estimate at the end of the day.",
    )
    return estimates.take(np.flatnonzero(table.valid))
