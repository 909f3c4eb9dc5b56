"""The copy of its inputs that a run keeps, from which it can be reproduced.

The copy holds the valid rows of the whole extract under the standard column names. Columns that
were not read are not kept. A ledger or snapshots stay as such, in their own currencies. Reading the
copy gives the same books as reading the user's files.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from reserving_core.data.covariates import Covariate
from reserving_core.data.history import DatedAmounts
from schemas.inputs import READ_ON_REQUEST
from schemas.sections.data import Data
from tasks.ingest.claims.extract import ClaimsExtract
from tasks.ingest.formats.parquet import WIDE_TRIANGLE_KEY
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.summed_columns import is_term


def copy_of_table(table: InputTable) -> pa.Table:
    """The valid rows of a table, with their parsed values."""
    columns = {
        name: _to_arrow(values)
        for name, values in table.values.items()
        if table.name == "triangles" or (name in table.raw and not is_term(name))
    }
    metadata = {WIDE_TRIANGLE_KEY: b""} if table.is_wide_triangle else None
    return pa.table(columns, metadata=metadata).filter(table.valid)


def copy_of_extract(extract: ClaimsExtract, data: Data) -> dict[str, pa.Table]:
    """The tables of a claims extract by name."""
    has_further_columns = any(
        column in table and column not in data.claim_covariates and name != "policies"
        for name, table in extract.tables.items()
        for column in READ_ON_REQUEST
    )
    has_changes = data.case_estimates is not None and data.case_estimates.changes
    if not (data.transactions or data.snapshots or has_changes or has_further_columns):
        return _plain_tables(extract)
    copies = {name: copy_of_table(table) for name, table in extract.tables.items()}
    claims = extract.claims_table
    if "claim_id" not in claims:
        row_names = extract.index.ids.ids.take(extract.index.ids.position_of_row[claims.valid])
        copies["claims"] = copies["claims"].append_column("claim_id", row_names)
    if data.claims_carry_payments and "status" not in claims and "settlement_date" in claims:
        # An empty status lets the rows of one claim differ in their settlement date, as they may
        # have.
        copies["claims"] = copies["claims"].append_column(
            "status", pa.repeat("", len(copies["claims"]))
        )
    return copies


def _plain_tables(extract: ClaimsExtract) -> dict[str, pa.Table]:
    """One row for each claim, with the payments in a table of their own wherever they came from."""
    history = extract.history_with_case_estimates
    claim_ids = pa.array(history.claim_id, pa.large_string())

    def with_claim_ids(entries: DatedAmounts, date_column: str, amount_column: str) -> pa.Table:
        return pa.table(
            {
                "claim_id": claim_ids.take(entries.claim),
                date_column: _to_arrow(entries.date),
                amount_column: entries.amount,
            }
        )

    copies = {
        "claims": _claims_table(extract, claim_ids),
        "payments": with_claim_ids(history.payments, "payment_date", "amount"),
    }
    if (estimates := history.case_estimates) is not None:
        copies["case_estimates"] = with_claim_ids(estimates, "estimate_date", "outstanding")
    for name, table in extract.tables.items():
        if name not in copies:
            copies[name] = copy_of_table(table)
    return copies


def _claims_table(extract: ClaimsExtract, claim_ids: pa.Array) -> pa.Table:
    """One row for each claim. It needs no status, since every closed claim now has a date."""
    history = extract.history
    columns = {
        "claim_id": claim_ids,
        "accident_date": _to_arrow(history.accident_date),
        "report_date": _to_arrow(history.report_date),
        "settlement_date": _to_arrow(history.settlement_date),
    }
    if "segment" in extract.tables["claims"]:
        columns["segment"] = pa.array(extract.segments, pa.string()).take(extract.segment_of_claim)
    if history.policy_id is not None:
        columns["policy_id"] = pa.array(history.policy_id, pa.large_string())
    for covariate in history.covariates:
        columns[covariate.name] = _covariate_column(covariate)
    return pa.table(columns)


def _to_arrow(values: Any) -> pa.Array | pa.ChunkedArray:
    """A parsed column as an Arrow array, in which NaN and NaT become null."""
    return pa.array(values, from_pandas=True) if isinstance(values, np.ndarray) else values


def _covariate_column(covariate: Covariate) -> pa.Array:
    """A covariate's numbers, or the names of its categories."""
    values = _to_arrow(covariate.values)
    if covariate.levels is None:
        return values
    return pa.array(covariate.levels, pa.string()).take(values.cast(pa.int64()))
