"""The table of supplied triangles, in the long layout to which every other is converted."""

import pandera.pandas as pa

from schemas.input_rules import NUMBER, SEGMENT, TEXT, optional, row_rule

TRIANGLES = pa.DataFrameSchema(
    {
        "origin": pa.Column(TEXT),
        "paid": pa.Column(NUMBER, nullable=True),
        "development": optional(NUMBER, nullable=False),
        "valuation": optional(TEXT, nullable=False),
        "segment": SEGMENT,
        **{
            name: optional(NUMBER) for name in ("incurred", "reported_count", "premium", "exposure")
        },
    },
    checks=[
        row_rule(
            "development",
            lambda table: (table["development"] % 1 > 0) | ~table["development"].between(0, 1200),
            "is not a whole number from 0 to 1200",
            "Give lags or ages in months. Map calendar years or dates to valuation.",
        )
    ],
)
