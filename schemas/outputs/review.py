"""The output tables with which a reviewer challenges the reserve."""

from schemas.outputs.columns import (
    COUNT,
    DATE,
    FIGURE,
    OPTIONAL_FIGURE,
    OPTIONAL_TEXT,
    TEXT,
    output_table,
)

REVIEW_TABLES = {
    "development_diagnostics": output_table(
        {"segment": TEXT, "origin": DATE, "development": COUNT, "valuation": DATE}
        | dict.fromkeys(["paid_to_incurred", "closure_rate"], OPTIONAL_FIGURE)
        | dict.fromkeys(["average_case_reserve", "average_incurred"], OPTIONAL_FIGURE)
        | dict.fromkeys(
            ["average_paid", "frequency", "claims_per_million_premium"], OPTIONAL_FIGURE
        ),
        key=3,
    ),
    "ultimate_history": output_table(
        {"segment": TEXT, "origin": DATE, "valuation_date": DATE, "ultimate": FIGURE}, key=3
    ),
    "sensitivities": output_table(
        {"segment": TEXT, "sensitivity": TEXT, "method": OPTIONAL_TEXT}
        | {"reserve": FIGURE, "change": FIGURE}
        | dict.fromkeys(["discounted_reserve", "discounted_change"], OPTIONAL_FIGURE)
    ),
    "scr_movement": output_table({"segment": OPTIONAL_TEXT, "step": TEXT, "amount": FIGURE}),
}
