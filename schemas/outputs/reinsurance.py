"""The output tables of the ceded and net figures."""

import pandera.pandas as pa

from schemas.outputs.columns import (
    COUNT,
    DATE,
    FIGURE,
    NON_NEGATIVE,
    OPTIONAL_COUNT,
    OPTIONAL_FIGURE,
    TEXT,
    adds_up,
    output_table,
)


def _gross_ceded_net(name: str, column: pa.Column = FIGURE) -> dict[str, pa.Column]:
    """Three columns, whose names are `name` with each basis in place of its braces."""
    return {name.format(basis): column for basis in ("gross", "ceded", "net")}


def _is_split(name: str) -> pa.Check:
    return adds_up(*_gross_ceded_net(name))


REINSURANCE_TABLES = {
    "net_reserves": output_table(
        {"segment": TEXT, "origin": DATE}
        | _gross_ceded_net("{}")
        | _gross_ceded_net("{}_paid")
        | _gross_ceded_net("{}_case_reserve", OPTIONAL_FIGURE)
        | _gross_ceded_net("{}_best_estimate")
        | {"default_adjustment": FIGURE},
        _is_split("{}"),
        _is_split("{}_paid"),
        _is_split("{}_case_reserve"),
        adds_up(*_gross_ceded_net("{}_best_estimate"), "default_adjustment"),
        key=2,
    ),
    "net_cash_flows": output_table(
        {"segment": TEXT, "origin": DATE, "period_end": DATE} | _gross_ceded_net("{}"),
        _is_split("{}"),
        key=3,
    ),
    "net_movement": output_table(
        {"segment": TEXT, "step": TEXT}
        | _gross_ceded_net("{}")
        | _gross_ceded_net("discounted_{}", OPTIONAL_FIGURE),
        _is_split("{}"),
        _is_split("discounted_{}"),
        key=2,
    ),
    "ceded_reserves": output_table(
        {"segment": TEXT, "treaty": TEXT, "origin": DATE}
        | {"paid": FIGURE, "case_reserve": OPTIONAL_FIGURE}
        | dict.fromkeys(["reserve", "best_estimate", "default_adjustment"], FIGURE),
        key=3,
    ),
    "ceded_cash_flows": output_table(
        {"segment": TEXT, "treaty": TEXT, "origin": DATE, "period_end": DATE, "amount": FIGURE},
        key=4,
    ),
    "ceded_triangles": output_table(
        {"segment": TEXT, "origin": DATE, "development": COUNT, "valuation": DATE}
        | {"ceded_paid": FIGURE, "ceded_case_reserve": OPTIONAL_FIGURE},
        key=3,
    ),
    "layer_erosion": output_table(
        {"treaty": TEXT, "year_start": DATE, "losses_in_layer": OPTIONAL_COUNT}
        | {"paid": FIGURE, "incurred": OPTIONAL_FIGURE, "ultimate": FIGURE}
        | {"ceded_paid": FIGURE, "ceded_reserve": FIGURE}
        | dict.fromkeys(
            ["aggregate_deductible", "aggregate_limit", "limit_remaining", "probability_exhausted"],
            NON_NEGATIVE,
        ),
        key=2,
    ),
    "layer_claims": output_table(
        {"segment": TEXT, "claim_id": TEXT, "origin": DATE, "accident_date": DATE}
        | {"is_open": pa.Column("bool"), "paid": FIGURE, "case_estimate": OPTIONAL_FIGURE}
        | dict.fromkeys(["reserve", "attachment", "probability", "ceded_paid"], FIGURE)
        | {"ceded_case_reserve": OPTIONAL_FIGURE, "ceded_reserve": FIGURE},
        key=2,
    ),
    "layer_events": output_table(
        {"treaty": TEXT, "event": TEXT, "first_accident": DATE, "claims": COUNT}
        | {"paid": FIGURE, "case_reserve": OPTIONAL_FIGURE}
        | dict.fromkeys(["reserve", "ceded_paid", "ceded_reserve"], FIGURE),
        key=2,
    ),
}
