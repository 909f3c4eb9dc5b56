"""The output tables of the reserves and their cash flows."""

import pandera.pandas as pa

from schemas.outputs.columns import (
    BY_METHOD,
    DATE,
    FIGURE,
    NON_NEGATIVE,
    OPTIONAL_FIGURE,
    OPTIONAL_TEXT,
    RANGE,
    SPLIT,
    STANDARD_ERRORS,
    TEXT,
    adds_up,
    output_table,
)

RESERVE_TABLES = {
    "reserves": output_table(
        BY_METHOD
        | {"selected": pa.Column("bool"), "reserve": OPTIONAL_FIGURE}
        | SPLIT
        | STANDARD_ERRORS
        | dict.fromkeys(["dependence_se", "trend_se", "systemic_se"], NON_NEGATIVE)
        | RANGE
        | {"discounted_reserve": OPTIONAL_FIGURE, "duration": OPTIONAL_FIGURE, "status": TEXT}
        | dict.fromkeys(["case_reserve", "total_ibnr"], OPTIONAL_FIGURE),
        adds_up("reserve", "rbns", "ibnr"),
        adds_up("reserve", "case_reserve", "total_ibnr"),
        key=2,
    ),
    "reserves_by_origin": output_table(
        BY_METHOD
        | {"origin": DATE, "paid": FIGURE, "reserve": FIGURE}
        | SPLIT
        | {"ultimate": FIGURE}
        | STANDARD_ERRORS
        | dict.fromkeys(
            ["premium", "case_reserve", "incurred", "total_ibnr", "loss_ratio"], OPTIONAL_FIGURE
        ),
        adds_up("reserve", "rbns", "ibnr"),
        adds_up("reserve", "case_reserve", "total_ibnr"),
        adds_up("incurred", "paid", "case_reserve"),
        adds_up("ultimate", "paid", "reserve"),
        key=3,
    ),
    "paid_by_kind": output_table(
        {"segment": TEXT, "origin": DATE}
        | dict.fromkeys(["indemnity", "expense", "recovery", "paid"], FIGURE),
        adds_up("paid", "indemnity", "expense", "recovery"),
        key=2,
    ),
    "reserve_split": output_table(
        BY_METHOD
        | {"origin": DATE, "claim_class": TEXT, "line": TEXT, "reserve": FIGURE}
        | dict.fromkeys(["indemnity", "expense", "recovery"], OPTIONAL_FIGURE)
        | {"large_claim_threshold": FIGURE},
        adds_up("reserve", "indemnity", "expense", "recovery"),
        key=5,
    ),
    "catastrophes": output_table(
        BY_METHOD
        | {"event": TEXT, "is_coded": pa.Column("bool")}
        | dict.fromkeys(["origin", "first_accident", "last_accident"], DATE)
        | dict.fromkeys(["reported", "unreported", "paid", "reserve", "rbns", "ibnr"], FIGURE)
        | dict.fromkeys(["process_se", "prediction_se", "relative_size", "relative_speed"], FIGURE),
        adds_up("reserve", "rbns", "ibnr"),
        key=3,
    ),
    "cash_flows": output_table(
        BY_METHOD | {"origin": DATE, "period_end": DATE, "amount": FIGURE}, key=4
    ),
    "judgement": output_table(
        {"segment": TEXT, "origin": DATE, "model": TEXT, "basis": TEXT}
        | dict.fromkeys(["model_reserve", "change_of_method", "adjustment", "reserve"], FIGURE)
        | {"reason": OPTIONAL_TEXT},
        adds_up("reserve", "model_reserve", "change_of_method", "adjustment"),
        key=2,
    ),
}
