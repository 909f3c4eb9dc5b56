"""The output tables of the handling expenses, the technical provisions and the forms."""

import pandera.pandas as pa

from schemas.outputs.columns import (
    COUNT,
    DATE,
    FIGURE,
    OPTIONAL_COUNT,
    OPTIONAL_FIGURE,
    TEXT,
    adds_up,
    output_table,
)

_YEARS = {"origin_year": OPTIONAL_COUNT, "development_year": OPTIONAL_COUNT}

PROVISION_TABLES = {
    "ulae": output_table(
        {"segment": TEXT, "origin": DATE, "ulae_method": TEXT}
        | dict.fromkeys(["ratio", "unreported", "reported", "ulae", "discounted_ulae"], FIGURE),
        key=2,
    ),
    "ulae_cash_flows": output_table(
        {"segment": TEXT, "origin": DATE, "period_end": DATE, "amount": FIGURE}, key=3
    ),
    "ulae_ratios": output_table(
        {"segment": TEXT, "period_start": DATE, "period_end": DATE, "ulae_paid": FIGURE}
        | dict.fromkeys(["claims_paid", "claims_incurred", "ratio"], OPTIONAL_FIGURE)
        | {"used": pa.Column("bool")},
        key=3,
    ),
    "technical_provisions": output_table(
        {"segment": TEXT, "line": OPTIONAL_COUNT}
        | dict.fromkeys(["reserve", "ulae", "discounting", "claims_provision"], FIGURE)
        | dict.fromkeys(["recoverables", "default_adjustment", "net_claims_provision"], FIGURE)
        | dict.fromkeys(["risk_margin", "net_technical_provisions"], OPTIONAL_FIGURE)
        | {"discounted_ulae": FIGURE}
        | dict.fromkeys(["risk_adjustment", "ifrs17_liability"], OPTIONAL_FIGURE),
        adds_up("claims_provision", "reserve", "ulae", "discounting"),
        adds_up("claims_provision", "net_claims_provision", "recoverables", "default_adjustment"),
        adds_up("net_technical_provisions", "net_claims_provision", "risk_margin"),
        adds_up("ifrs17_liability", "claims_provision", "risk_adjustment"),
        key=1,
    ),
    "booked_history": output_table(
        {"valuation_date": DATE, "segment": TEXT, "origin": DATE}
        | {"origin_basis": TEXT, "run_id": TEXT}
        | {"reserve": FIGURE, "ulae": FIGURE, "ceded": OPTIONAL_FIGURE},
        key=3,
    ),
    "s17_01": output_table(
        {"row": TEXT, "column": TEXT, "line": OPTIONAL_COUNT, "amount": FIGURE}, key=2
    ),
    "s19_01": output_table(
        {"line": COUNT, "origin_basis": TEXT, "row": TEXT, "column": TEXT, "block": TEXT}
        | _YEARS
        | {"amount": OPTIONAL_FIGURE},
        key=4,
    ),
    "ifrs17_development": output_table(
        {"segment": TEXT, "item": TEXT} | _YEARS | {"amount": OPTIONAL_FIGURE}
    ),
    "ifrs17_roll_forward": output_table(
        {"segment": TEXT, "item": TEXT, "claims": FIGURE, "ulae": FIGURE}
        | {"risk_adjustment": OPTIONAL_FIGURE, "total": OPTIONAL_FIGURE},
        adds_up("total", "claims", "ulae", "risk_adjustment"),
        key=2,
    ),
}
