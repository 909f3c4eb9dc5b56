"""The input tables. Ingest parses each column by its type here, and applies the row rules."""

import pandas as pd
import pandera.pandas as pa

from reserving_core.data.periods import read_period
from schemas.input_rules import DATE, NUMBER, SEGMENT, TEXT, codes, not_before, optional, row_rule
from schemas.triangle_inputs import TRIANGLES

READ_ON_REQUEST = ("feature", "currency", "event", "limit", "inception_date", "reopen_date")
"""The columns that must not change the figures of a configuration that does not ask for them."""

_FEATURE_AND_CURRENCY = {"feature": optional(TEXT), "currency": optional(TEXT)}

CLAIMS = pa.DataFrameSchema(
    {
        "accident_date": pa.Column(DATE),
        "report_date": pa.Column(DATE),
        "claim_id": optional(TEXT, nullable=False),
        "settlement_date": optional(DATE),
        "status": optional(TEXT),
        "segment": SEGMENT,
        "policy_id": optional(TEXT),
        **_FEATURE_AND_CURRENCY,
        "event": optional(TEXT),
        "limit": optional(NUMBER),
        "inception_date": optional(DATE),
        "reopen_date": optional(DATE),
    },
    checks=[
        not_before("report_date", "accident_date"),
        not_before("settlement_date", "report_date"),
        not_before("reopen_date", "report_date"),
        row_rule(
            "limit",
            lambda table: table["limit"] < 0,
            "is negative",
            "Correct it, or leave it empty.",
        ),
    ],
)

CLAIMS_WITH_PAYMENTS = pa.DataFrameSchema(
    CLAIMS.columns
    | {"payment_date": pa.Column(DATE, nullable=True), "amount": pa.Column(NUMBER, nullable=True)},
    checks=[
        *CLAIMS.checks,
        not_before("payment_date", "report_date"),
        row_rule(
            "payment_date",
            lambda table: table["payment_date"].isna() & (table["amount"].fillna(0) != 0),
            "is empty, though the row has an amount",
            "Give its date. If the amount is paid to date, the date of the last payment will do.",
        ),
    ],
)
"""The claims table when there is no payments table: one row per claim, or per payment."""

_VOLUMES = {
    "exposure": optional(NUMBER, nullable=False),
    "segment": SEGMENT,
    "premium": optional(NUMBER),
}
_EXPOSURE_NOT_NEGATIVE = row_rule(
    "exposure", lambda table: table["exposure"] < 0, "is negative", "Net it off."
)

EXPOSURE_BY_ORIGIN = pa.DataFrameSchema(
    {"origin": pa.Column(TEXT), **_VOLUMES}, checks=[_EXPOSURE_NOT_NEGATIVE]
)
"""The other form of the exposure table, with an origin such as 2024 in place of two dates."""

_PERIOD_FORMS = "Write it as 2024, 2024H2, 2024Q3 or 2024-07."


def _is_no_period(table: pd.DataFrame) -> pd.Series:
    # "2011/12" is more likely a financial year than a month, so it is not guessed.
    labels = table["period"].fillna("")
    return labels.map(read_period).isna() | labels.str.fullmatch(r"\d{4}/\d\d")


def _is_an_interest_rate(column: str) -> pa.Check:
    return row_rule(
        column,
        lambda table: (table[column] <= -0.1) | (table[column] >= 0.5),
        "is not between -10% and 50%",
        "Write 2.5% as 0.025, or with its % sign.",
    )


INPUTS = {
    "claims": CLAIMS,
    "payments": pa.DataFrameSchema(
        {
            "payment_date": pa.Column(DATE),
            "claim_id": pa.Column(TEXT),
            "amount": pa.Column(NUMBER),
            **_FEATURE_AND_CURRENCY,
        }
    ),
    "case_estimates": pa.DataFrameSchema(
        {
            "estimate_date": pa.Column(DATE),
            "claim_id": pa.Column(TEXT),
            "outstanding": pa.Column(NUMBER),
            **_FEATURE_AND_CURRENCY,
        }
    ),
    "transactions": pa.DataFrameSchema(
        {
            "date": pa.Column(DATE),
            "claim_id": pa.Column(TEXT),
            "type": codes(required=True),
            "amount": pa.Column(NUMBER),
            "feature": optional(TEXT),
            "currency": codes(required=False),
        }
    ),
    "snapshots": pa.DataFrameSchema(
        {
            "as_at": pa.Column(DATE),
            **CLAIMS.columns,
            "accident_date": optional(DATE, nullable=False),
            "report_date": optional(DATE, nullable=False),
            "claim_id": pa.Column(TEXT),
            "paid": pa.Column(NUMBER, nullable=True),
            "outstanding": optional(NUMBER),
            "incurred": optional(NUMBER),
        },
        checks=CLAIMS.checks,
    ),
    "exchange_rates": pa.DataFrameSchema(
        {
            "rate": pa.Column(NUMBER),
            "currency": pa.Column(TEXT),
            "date": optional(DATE, nullable=False),
        },
        checks=[
            row_rule(
                "rate",
                lambda table: table["rate"] <= 0,
                "is not positive",
                "Give the units of the reporting currency for one unit of this one.",
            )
        ],
    ),
    "exposure": pa.DataFrameSchema(
        {
            "period_start": pa.Column(DATE),
            "period_end": pa.Column(DATE),
            **_VOLUMES,
        },
        checks=[
            not_before("period_end", "period_start"),
            _EXPOSURE_NOT_NEGATIVE,
        ],
    ),
    "policies": pa.DataFrameSchema(
        {
            "start_date": pa.Column(DATE),
            "end_date": pa.Column(DATE, nullable=True),
            "policy_id": pa.Column(TEXT),
            "segment": SEGMENT,
        },
        checks=[not_before("end_date", "start_date")],
    ),
    "triangles": TRIANGLES,
    "yield_curve": pa.DataFrameSchema(
        {
            "maturity": pa.Column(NUMBER),
            "rate": pa.Column(NUMBER, metadata={"percent": True}),
            "basic_rate": pa.Column(NUMBER, required=False, metadata={"percent": True}),
        },
        checks=[
            row_rule(
                "maturity",
                lambda table: (table["maturity"] < 0) | (table["maturity"] > 200),
                "is not between 0 and 200",
                "Give maturities in years.",
            ),
            _is_an_interest_rate("rate"),
            _is_an_interest_rate("basic_rate"),
        ],
    ),
    "ulae_paid": pa.DataFrameSchema(
        {
            "period": pa.Column(TEXT),
            "amount": pa.Column(NUMBER),
            "segment": SEGMENT,
            "claims_paid": optional(NUMBER, nullable=False),
            "claims_incurred": optional(NUMBER, nullable=False),
        },
        checks=[row_rule("period", _is_no_period, "is not a period", _PERIOD_FORMS)],
    ),
}
"""The schema of each input table. Its first column is one that no row of data leaves empty, which
tells such rows from titles and totals.
"""
