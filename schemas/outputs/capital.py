"""The output tables of the SCR and the margins."""

from schemas.outputs.columns import (
    BY_METHOD,
    COUNT,
    FIGURE,
    NON_NEGATIVE,
    OPTIONAL_FIGURE,
    OPTIONAL_TEXT,
    RANGE,
    TEXT,
    output_table,
)

_CAPITAL = (
    {"scr": OPTIONAL_FIGURE, "scr_se": NON_NEGATIVE}
    | dict.fromkeys(["scr_low", "scr_high", "expected_shortfall", "cdr_mean"], OPTIONAL_FIGURE)
    | dict.fromkeys(["cdr_sd", "process_sd", "re_estimation_sd", "systemic_sd"], NON_NEGATIVE)
    | dict.fromkeys(["merz_wuthrich_sd", "standard_formula_scr"], NON_NEGATIVE)
    | {
        "discounting": OPTIONAL_TEXT,
        "best_estimate": OPTIONAL_FIGURE,
        "duration": OPTIONAL_FIGURE,
    }
    | {
        "risk_margin_regime": TEXT,
        "risk_margin": NON_NEGATIVE,
        "multi_period_margin": OPTIONAL_FIGURE,
    }
    | dict.fromkeys(["risk_adjustment", "confidence", "implied_confidence"], OPTIONAL_FIGURE)
)
_NET = dict.fromkeys(["net_scr", "net_best_estimate"], OPTIONAL_FIGURE)

CAPITAL_TABLES = {
    "capital": output_table(
        BY_METHOD
        | _CAPITAL
        | {"scenarios": COUNT, "basis": OPTIONAL_TEXT, "engine": OPTIONAL_TEXT, "status": TEXT}
        | _NET,
        key=1,
    ),
    "company": output_table(
        {"reserve": OPTIONAL_FIGURE, "prediction_se": NON_NEGATIVE}
        | RANGE
        | _CAPITAL
        | dict.fromkeys(["undiversified_scr", "diversification_benefit"], OPTIONAL_FIGURE)
        | {"correlations": TEXT, "status": TEXT}
        | _NET
    ),
    "aggregation": output_table(
        {"segment": TEXT}
        | dict.fromkeys(
            ["standalone_scr", "diversification_benefit", "allocated_scr"], OPTIONAL_FIGURE
        )
        | dict.fromkeys(["allocated_risk_margin", "allocated_risk_adjustment"], OPTIONAL_FIGURE),
        key=1,
    ),
    "company_cdr_distribution": output_table({"probability": FIGURE, "cdr": FIGURE}),
    "cdr_distribution": output_table({"segment": TEXT, "probability": FIGURE, "cdr": FIGURE}),
}
