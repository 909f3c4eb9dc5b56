"""The input tables. Ingest parses each column by its type here, and applies the row rules.

A row rule names the column at fault in `title`, the cause in `error` and the remedy in
`description`.
"""

from collections.abc import Callable

import pandas as pd
import pandera.pandas as pa

TEXT, DATE, NUMBER = "str", "datetime64[us]", "float64"


def _optional(dtype: str, nullable: bool = True) -> pa.Column:
    return pa.Column(dtype, required=False, nullable=nullable)


def _rule(
    column: str, broken: Callable[[pd.DataFrame], pd.Series], cause: str, remedy: str
) -> pa.Check:
    """A row rule. `broken` marks the invalid rows, if the table has that column at all."""

    def holds(table: pd.DataFrame) -> pd.Series:
        return ~broken(table) if column in table else pd.Series(True, table.index)

    return pa.Check(holds, title=column, error=cause, description=remedy, ignore_na=False)


def _not_before(column: str, earlier: str) -> pa.Check:
    return _rule(
        column,
        lambda table: table[column] < table[earlier],
        f"is before the {earlier.replace('_', ' ')}",
        "Correct one of the two dates.",
    )


_SEGMENT = _optional(TEXT, nullable=False)

CLAIMS = pa.DataFrameSchema(
    {
        "accident_date": pa.Column(DATE),
        "report_date": pa.Column(DATE),
        "claim_id": _optional(TEXT, nullable=False),
        "settlement_date": _optional(DATE),
        "status": _optional(TEXT),
        "segment": _SEGMENT,
        "policy_id": _optional(TEXT),
    },
    checks=[
        _not_before("report_date", "accident_date"),
        _not_before("settlement_date", "report_date"),
    ],
)

CLAIMS_WITH_PAYMENTS = pa.DataFrameSchema(
    CLAIMS.columns
    | {"payment_date": pa.Column(DATE, nullable=True), "amount": pa.Column(NUMBER, nullable=True)},
    checks=[
        *CLAIMS.checks,
        _not_before("payment_date", "report_date"),
        _rule(
            "payment_date",
            lambda table: table["payment_date"].isna() & (table["amount"].fillna(0) != 0),
            "is empty, though the row has an amount",
            "Give its date. If the amount is paid to date, the date of the last payment will do.",
        ),
    ],
)
"""The claims table when there is no payments table: one row per claim, or per payment."""

INPUTS = {
    "claims": CLAIMS,
    "payments": pa.DataFrameSchema(
        {"payment_date": pa.Column(DATE), "claim_id": pa.Column(TEXT), "amount": pa.Column(NUMBER)}
    ),
    "case_estimates": pa.DataFrameSchema(
        {
            "estimate_date": pa.Column(DATE),
            "claim_id": pa.Column(TEXT),
            "outstanding": pa.Column(NUMBER),
        }
    ),
    "exposure": pa.DataFrameSchema(
        {
            "period_start": pa.Column(DATE),
            "period_end": pa.Column(DATE),
            "exposure": pa.Column(NUMBER),
            "segment": _SEGMENT,
            "premium": _optional(NUMBER),
        },
        checks=[
            _not_before("period_end", "period_start"),
            _rule("exposure", lambda table: table["exposure"] < 0, "is negative", "Net it off."),
        ],
    ),
    "policies": pa.DataFrameSchema(
        {
            "start_date": pa.Column(DATE),
            "end_date": pa.Column(DATE, nullable=True),
            "policy_id": pa.Column(TEXT),
            "segment": _SEGMENT,
        },
        checks=[_not_before("end_date", "start_date")],
    ),
    "triangles": pa.DataFrameSchema(
        {
            "origin": pa.Column(TEXT),
            "paid": pa.Column(NUMBER, nullable=True),
            "development": _optional(NUMBER, nullable=False),
            "valuation": _optional(TEXT, nullable=False),
            "segment": _SEGMENT,
            **{
                name: _optional(NUMBER)
                for name in ("incurred", "reported_count", "premium", "exposure")
            },
        },
        checks=[
            _rule(
                "development",
                lambda table: (
                    (table["development"] % 1 > 0) | ~table["development"].between(0, 1200)
                ),
                "is not a whole number from 0 to 1200",
                "Give lags or ages in months. Map calendar years or dates to valuation.",
            )
        ],
    ),
    "yield_curve": pa.DataFrameSchema(
        {"maturity": pa.Column(NUMBER), "rate": pa.Column(NUMBER, metadata={"percent": True})},
        checks=[
            _rule(
                "maturity",
                lambda table: (table["maturity"] < 0) | (table["maturity"] > 200),
                "is not between 0 and 200",
                "Give maturities in years.",
            ),
            _rule(
                "rate",
                lambda table: (table["rate"] <= -0.1) | (table["rate"] >= 0.5),
                "is not between -10% and 50%",
                "Write 2.5% as 0.025, or with its % sign.",
            ),
        ],
    ),
}
"""The schema of each input table. Its first column is one that no row of data leaves empty, which
tells such rows from titles and totals.
"""


def kind_of(column: pa.Column) -> str:
    """Whether a column holds `DATE`, `NUMBER` or `TEXT` values."""
    return {"M": DATE, "f": NUMBER}.get(column.dtype.type.kind, TEXT)
