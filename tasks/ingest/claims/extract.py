"""Join the tables into one history of claims, whichever shape the extract has.

Payments, a ledger and snapshots all end here as the same `ClaimRecords`. No later stage needs to
know which it was.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.data.claim_details import ClaimDetails
from reserving_core.data.history import ClaimRecords
from reserving_core.numerics.arrays import Floats, Ints
from schemas.sections.data import Data
from tasks.ingest.claims.amounts import ClaimAmounts, read_payments, with_case_estimates
from tasks.ingest.claims.case_reserves import ReserveChanges
from tasks.ingest.claims.claim_index import ClaimIndex
from tasks.ingest.claims.closures import find_closures
from tasks.ingest.claims.covariates import covariates_of, policy_ids
from tasks.ingest.claims.currencies import Currencies, Rates, find_currencies
from tasks.ingest.claims.ledger import read_ledger
from tasks.ingest.claims.snapshots.differences import read_snapshots
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.segments import segments_of


@dataclass(frozen=True, eq=False)
class ClaimsExtract:
    """All the valid claims of all segments with their payments, whatever their dates.

    Each amount is in its own currency, until `converted` is called.
    """

    tables: dict[str, InputTable]
    """Every input table by name, with its invalid rows."""
    claims_table: InputTable
    """The table of claims; or, if there is none, each claim's latest row in the snapshots."""
    index: ClaimIndex
    amounts: ClaimAmounts
    currencies: Currencies
    history: ClaimRecords
    """Without the case estimates, which take long to put in order and which no check needs."""
    segments: list[str]
    segment_of_claim: Ints
    """Each claim's position in `segments`. Shape (claims,)."""

    @property
    def payments_table(self) -> InputTable:
        """The table that holds the payments."""
        return self.amounts.payment_source.table

    @cached_property
    def history_with_case_estimates(self) -> ClaimRecords:
        reserves = self.amounts.reserves
        return (
            self.history
            if reserves is None
            else replace(self.history, case_estimates=reserves.balances())
        )

    def converted(self, rates: Rates) -> "ClaimsExtract":
        """The same extract with every amount in the reporting currency."""
        amounts, history = self.amounts, self.history
        factors = self.currencies.factors(rates)

        def rate_by_row(table: InputTable) -> Floats:
            return factors[self.currencies.of_row[table.name]]

        paid = amounts.paid_by_row * rate_by_row(self.payments_table)
        history = replace(
            history, payments=replace(history.payments, amount=paid[amounts.payment_rows])
        )
        if amounts.reserve_source and isinstance(amounts.reserves, ReserveChanges):
            reserve_rates = rate_by_row(amounts.reserve_source.table)[amounts.reserves.rows]
            amounts = replace(amounts, reserves=replace(amounts.reserves, rates=reserve_rates))
        if history.details and history.details.limit is not None:
            limit = history.details.limit * factors[self.currencies.of_claim]
            history = replace(history, details=replace(history.details, limit=limit))
        return replace(self, amounts=replace(amounts, paid_by_row=paid), history=history)


def join_tables(
    tables: dict[str, InputTable], claims: InputTable, index: ClaimIndex, data: Data
) -> ClaimsExtract:
    """Join the claims to their payments and case reserves, numbering the valid claims from 0."""
    segments = segments_of(claims)
    valid_ids = np.flatnonzero(index.row >= 0)
    claim_rows = index.row[valid_ids]
    amounts = _read_amounts(tables, claims, index, data)
    currencies = find_currencies(
        claims, claim_rows, amounts.sources, data.currency, "exchange_rates" in tables
    )

    ledger_reserves = None
    if (
        data.transactions
        and not data.case_estimates
        and isinstance(amounts.reserves, ReserveChanges)
    ):
        ledger_reserves = amounts.reserves
    closures = find_closures(claims, index, amounts.payments, ledger_reserves, amounts.statuses)
    # Where every row is a claim, the table's own columns serve, with no copy.
    is_row_a_claim = len(claim_rows) == len(claims)
    rows = slice(None) if is_row_a_claim else claim_rows
    claim_ids = index.ids.ids if is_row_a_claim else index.ids.ids.take(valid_ids)
    has_policies = "policies" in tables and "policy_id" in claims
    history = ClaimRecords(
        pd.Index(pd.array(claim_ids, dtype="str")),
        claims["accident_date"][rows],
        claims["report_date"][rows],
        closures.settlement_date,
        amounts.payments,
        case_estimates=None,
        covariates=covariates_of(claims, data.claim_covariates, claim_rows),
        policy_id=policy_ids(claims, claim_rows) if has_policies else None,
        details=_details(claims, index, data),
        reopenings=closures.reopenings,
        snapshot_dates=amounts.snapshot_dates,
    )
    return ClaimsExtract(
        tables,
        claims,
        index,
        amounts,
        currencies,
        history,
        segments.names,
        segments.of_row[rows],
    )


def _read_amounts(
    tables: dict[str, InputTable], claims: InputTable, index: ClaimIndex, data: Data
) -> ClaimAmounts:
    if data.snapshots:
        return read_snapshots(tables["snapshots"], index, claims)
    if data.transactions:
        amounts = read_ledger(tables["transactions"], index, data.transactions)
    else:
        amounts = read_payments(tables, index)
    if data.case_estimates:
        return with_case_estimates(amounts, tables, index, data.case_estimates.changes)
    return amounts


def _details(claims: InputTable, index: ClaimIndex, data: Data) -> ClaimDetails | None:
    """The further columns that the claims have. Of a claim's features, the greatest value holds."""
    names = [
        name
        for name in vars(ClaimDetails())
        if name in claims and name not in data.claim_covariates
    ]
    if not names:
        return None
    rows = index.feature_rows
    by_claim = pa.table(
        {"claim": index.claim_of_row[rows]} | {name: _cells(claims, name, rows) for name in names}
    )
    greatest = (
        by_claim.group_by("claim").aggregate([(name, "max") for name in names]).sort_by("claim")
    )
    values = {name: greatest[f"{name}_max"].to_numpy() for name in names}
    if "event" in values:
        values["event"] = pd.Index(values["event"], dtype="str")
    return ClaimDetails(**values)


def _cells(table: InputTable, column: str, rows: Ints) -> pa.Array | pa.ChunkedArray:
    cells = table[column].take(rows)
    return pa.array(cells, from_pandas=True) if isinstance(cells, np.ndarray) else cells
