"""Join the claims to their payments and case estimates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from reserving_core.data.history import ClaimRecords, DatedAmounts
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Ints, Mask
from schemas.data_settings import ClaimsSource
from tasks.ingest.claims.claim_index import ClaimIndex, segments_of
from tasks.ingest.claims.covariates import covariates_of, policy_ids
from tasks.ingest.tables.input_table import InputTable
from tasks.text.wording import counted


@dataclass(frozen=True, eq=False)
class Extract:
    """The valid rows of the whole extract, whatever their dates."""

    tables: dict[str, InputTable]
    history: ClaimRecords
    segments: list[str]
    segment: Ints
    """Each claim's position in `segments`."""
    claim_of_row: Ints
    """For each valid row of the claims table, its claim's position in the history."""
    payment_rows: Ints
    """Each payment's row in `payments_table`."""

    @property
    def payments_table(self) -> InputTable:
        return self.tables.get("payments", self.tables["claims"])


def join(tables: dict[str, InputTable], index: ClaimIndex, source: ClaimsSource) -> Extract:
    table = tables["claims"]
    segments, segment = segments_of(table)
    kept = np.flatnonzero(index.row >= 0)
    rows, claim_of_row = index.row[kept], (np.cumsum(index.row >= 0) - 1)[index.ids.of_row]

    if (paying := tables.get("payments")) is not None:
        claim = _link(paying, table, index, "payment_date")
        pays = paying.valid
    else:
        paying, claim, pays = table, claim_of_row, _rows_with_payments(table)
    payment_rows = np.flatnonzero(pays)
    payments = DatedAmounts(claim, paying["payment_date"], paying["amount"])
    if len(payment_rows) < len(paying):
        payments = payments.take(pays)

    report = table["report_date"][rows]
    history = ClaimRecords(
        pd.Index(pd.array(index.ids.ids.take(kept), dtype="str")),
        table["accident_date"][rows],
        report,
        _settlement_dates(table, index, kept, payments),
        payments,
        _case_estimates(tables.get("case_estimates"), table, index),
        covariates=covariates_of(table, source, rows),
        policy_id=policy_ids(table, rows)
        if "policies" in tables and "policy_id" in table
        else None,
    )
    return Extract(tables, history, segments, segment[rows], claim_of_row, payment_rows)


def _link(table: InputTable, claims: InputTable, index: ClaimIndex, date_column: str) -> Ints:
    """Each row's position among the valid claims, after rejecting the rows that fit no claim."""
    found = index.ids.find(table["claim_id"])
    table.reject(
        (found < 0) & pc.not_equal(table["claim_id"], "").to_numpy(),
        "claim_id",
        "is not in the claims table",
        "Add the claim, or check that both files write it alike: 7, 007 and 7.0 all differ.",
    )
    if (invalid := index.row < 0).any():
        cause, remedy = "belongs to an invalid claim", "Correct the claim's row."
        table.reject(invalid[found] & table.valid, "claim_id", cause, remedy, knock_on=True)
    reported = claims["report_date"].view(np.int64)[index.row].astype(np.int32).take(found)
    early = (table[date_column].view(np.int64) < reported) & table.valid
    table.reject(
        early,
        date_column,
        "is before the claim's report",
        "Correct one of the two dates. A date that stands for a whole month must be its last day.",
    )
    return (np.cumsum(~invalid) - 1)[found] if invalid.any() else found


def _rows_with_payments(table: InputTable) -> Mask:
    dated, priced = table.valid & ~np.isnat(table["payment_date"]), ~np.isnan(table["amount"])
    if len(unpriced := np.flatnonzero(dated & ~priced)):
        message = f"A payment date with no amount is read as no payment: {table.places(unpriced)}."
        table.findings.append(Finding("note", "empty_amounts", message))
    return dated & priced


def _settlement_dates(
    table: InputTable, index: ClaimIndex, kept: Ints, payments: DatedAmounts
) -> np.ndarray:
    """A claim that is closed with no date settled at its last payment, or else at its report."""
    settlement, undated = index.settlement_date[kept], index.closed_without_date[kept]
    if undated.any():
        rows = index.row[kept]
        last = table["report_date"][rows]
        real = undated[payments.claim] & (payments.amount != 0)
        np.maximum.at(last.view(np.int64), payments.claim[real], payments.date[real].view(np.int64))
        settlement[undated] = last[undated]
        message = (
            f"{counted(int(undated.sum()), 'closed claim')} without a settlement date "
            f"({table.places(rows[undated])}). Each is taken to have settled at its last payment, "
            "or at its report if it paid nothing."
        )
        table.findings.append(Finding("note", "closed_without_date", message))
    return settlement


def _case_estimates(
    table: InputTable | None, claims: InputTable, index: ClaimIndex
) -> DatedAmounts | None:
    if table is None:
        return None
    claim = _link(table, claims, index, "estimate_date")
    entries = DatedAmounts(claim, table["estimate_date"], table["outstanding"])
    clash = np.zeros(len(table), bool)
    clash[table.valid] = entries.take(np.flatnonzero(table.valid)).conflicts()
    remedy = "Keep only the balance at the end of the day."
    table.reject(clash, "outstanding", "is one of several balances for its claim and day", remedy)
    return entries.take(np.flatnonzero(table.valid))
