"""The validated inputs that a run keeps.

They are the valid rows under our own column names. Columns that were not read are not kept.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from reserving_core.data.covariates import Covariate
from reserving_core.data.history import DatedAmounts
from tasks.ingest.claims.extract import Extract
from tasks.ingest.formats.parquet import WAS_WIDE
from tasks.ingest.tables.input_table import InputTable


def as_read(table: InputTable) -> pa.Table:
    columns = {name: _array(values) for name, values in table.values.items()}
    metadata = {WAS_WIDE: b""} if "layout" in table.layouts[0] else None
    return pa.table(columns, metadata=metadata).filter(table.valid)


def of_claims(extract: Extract) -> dict[str, pa.Table]:
    """One row for each claim, with its status resolved into its settlement date."""
    history, ids = extract.history, pa.array(extract.history.claim_id, pa.large_string())
    claims = {"claim_id": ids} | {
        name: _array(getattr(history, name))
        for name in ("accident_date", "report_date", "settlement_date")
    }
    if "segment" in extract.tables["claims"]:
        claims["segment"] = pa.array(extract.segments, pa.string()).take(extract.segment)
    if history.policy_id is not None:
        claims["policy_id"] = pa.array(history.policy_id, pa.large_string())
    claims |= {one.name: _covariate(one) for one in history.covariates}

    def dated(entries: DatedAmounts, day: str, amount: str) -> pa.Table:
        columns = {day: _array(entries.date), amount: entries.amount}
        return pa.table({"claim_id": ids.take(entries.claim)} | columns)

    tables = {
        "claims": pa.table(claims),
        "payments": dated(history.payments, "payment_date", "amount"),
    }
    if history.case_estimates is not None:
        tables["case_estimates"] = dated(history.case_estimates, "estimate_date", "outstanding")
    others = {name: table for name, table in extract.tables.items() if name not in tables}
    return tables | {name: as_read(table) for name, table in others.items()}


def _array(values: Any) -> pa.Array | pa.ChunkedArray:
    return pa.array(values, from_pandas=True) if isinstance(values, np.ndarray) else values


def _covariate(covariate: Covariate) -> pa.Array:
    values = _array(covariate.values)
    if covariate.levels is None:
        return values
    return pa.array(covariate.levels, pa.string()).take(values.cast(pa.int64()))
