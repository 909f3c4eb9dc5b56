"""The output tables that explain the change since the prior valuation."""

import pandera.pandas as pa

from schemas.outputs.columns import (
    DATE,
    FIGURE,
    OPTIONAL_FIGURE,
    TEXT,
    output_table,
)

MOVEMENT_TABLES = {
    "movement": output_table(
        {
            "segment": TEXT,
            "step": TEXT,
            "amount": OPTIONAL_FIGURE,
            "discounted_amount": OPTIONAL_FIGURE,
        },
        key=2,
    ),
    "actual_vs_expected": output_table(
        {"segment": TEXT, "measure": TEXT, "origin": DATE}
        | {
            "expected": FIGURE,
            "actual": FIGURE,
            "low": OPTIONAL_FIGURE,
            "high": OPTIONAL_FIGURE,
        }
        | {"outside": pa.Column("bool")},
        key=3,
    ),
    "claim_movements": output_table(
        {"segment": TEXT, "claim_id": TEXT, "accident_date": DATE}
        | {"status_before": TEXT, "status": TEXT, "paid": FIGURE}
        | {"opening_reserve": OPTIONAL_FIGURE, "closing_reserve": OPTIONAL_FIGURE}
        | {"change": FIGURE, "basis": TEXT},
        key=2,
    ),
}
