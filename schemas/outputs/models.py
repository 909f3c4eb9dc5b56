"""The output tables that show the fitted models and their detailed results."""

import pandera.pandas as pa

from schemas.outputs.columns import (
    AGES,
    BY_METHOD,
    COUNT,
    DATE,
    FIGURE,
    NON_NEGATIVE,
    OPTIONAL_COUNT,
    OPTIONAL_FIGURE,
    OPTIONAL_TEXT,
    TEXT,
    output_table,
)

MODEL_TABLES = {
    "open_claims": output_table(
        BY_METHOD
        | {"claim_id": TEXT, "origin": DATE, "age": FIGURE, "paid": FIGURE, "reserve": FIGURE}
        | {"process_se": NON_NEGATIVE, "case_estimate": OPTIONAL_FIGURE}
        | {"initial_reserve_category": OPTIONAL_COUNT, "state": TEXT}
        | {"event": OPTIONAL_TEXT}
    ),
    "riskiest_claims": output_table(
        BY_METHOD
        | {"claim_id": TEXT, "origin": DATE, "paid": FIGURE, "case_estimate": OPTIONAL_FIGURE}
        | {"reserve": FIGURE, "limit": OPTIONAL_FIGURE}
        | dict.fromkeys(["share_of_variance", "one_year_sd", "one_year_loss"], FIGURE),
        key=3,
    ),
    "parameters": output_table(
        BY_METHOD
        | {"component": TEXT, "parameter": TEXT}
        | {"period_start": pa.Column("datetime64[us]", nullable=True)}
        | AGES
        | {"estimate": OPTIONAL_FIGURE, "se": NON_NEGATIVE}
    ),
    "diagnostics": output_table(
        BY_METHOD
        | {"check": TEXT, "period_start": pa.Column("datetime64[us]", nullable=True)}
        | AGES
        | {"observed": FIGURE, "expected": FIGURE}
    ),
    "coefficients": output_table(
        BY_METHOD
        | {"component": TEXT, "term": TEXT}
        | dict.fromkeys(["estimate", "se", "low", "high"], FIGURE)
    ),
    "policy_reserves": output_table(
        BY_METHOD
        | {"policy_id": OPTIONAL_TEXT}
        | dict.fromkeys(["reserve", "rbns", "ibnr", "process_se"], FIGURE)
    ),
    "cash_flow_covariances": output_table(
        BY_METHOD
        | {"period_end": DATE, "later_period_end": DATE}
        | dict.fromkeys(["covariance", "rbns", "ibnr"], FIGURE)
    ),
    "forecast": output_table(
        BY_METHOD
        | {
            "window_start": DATE,
            "window_end": DATE,
            "part": TEXT,
            "mean": FIGURE,
            "prediction_se": NON_NEGATIVE,
        }
        | dict.fromkeys(["p005", "p05", "p25", "p50", "p75", "p95", "p995"], FIGURE)
    ),
    "accident_counts": output_table(
        BY_METHOD | {"month": DATE} | dict.fromkeys(["reported", "unreported", "fitted"], FIGURE),
        key=3,
    ),
    "triangles": output_table(
        {"segment": TEXT, "origin": DATE, "development": COUNT, "valuation": DATE}
        | {"paid": FIGURE, "incurred": OPTIONAL_FIGURE}
        | {"reported_count": OPTIONAL_FIGURE, "settled_count": OPTIONAL_FIGURE},
        key=3,
    ),
    "residuals": output_table(
        BY_METHOD | {"origin": DATE, "development": COUNT, "valuation": DATE, "residual": FIGURE}
    ),
    "reserve_distribution": output_table(BY_METHOD | {"probability": FIGURE, "amount": FIGURE}),
}
