"""The tables of a finished run. Their names and columns are a public contract."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from schemas.validation import validate

_TEXT, _DATE, _COUNT = pa.Column("str"), pa.Column("datetime64[us]"), pa.Column("int64")
_OPTIONAL_TEXT = pa.Column("str", nullable=True)
_OPTIONAL_COUNT = pa.Column("Int64", nullable=True)
_FINITE = pa.Check(np.isfinite, name="finite")
_FIGURE = pa.Column("float64", _FINITE)
_OPTIONAL_FIGURE = pa.Column("float64", _FINITE, nullable=True)
_NON_NEGATIVE = pa.Column("float64", [_FINITE, pa.Check.ge(0)], nullable=True)

_BY_METHOD = {"segment": _TEXT, "method": _TEXT}
_SPLIT = {"rbns": _OPTIONAL_FIGURE, "ibnr": _OPTIONAL_FIGURE}
_STANDARD_ERRORS = {
    "process_se": _NON_NEGATIVE,
    "estimation_se": _NON_NEGATIVE,
    "prediction_se": _NON_NEGATIVE,
}
_RANGE = {"reserve_low": _OPTIONAL_FIGURE, "reserve_high": _OPTIONAL_FIGURE}
_AGES = {"age_from": _OPTIONAL_FIGURE, "age_to": _OPTIONAL_FIGURE}
_CAPITAL = (
    {"scr": _OPTIONAL_FIGURE, "scr_se": _NON_NEGATIVE}
    | dict.fromkeys(["scr_low", "scr_high", "expected_shortfall", "cdr_mean"], _OPTIONAL_FIGURE)
    | dict.fromkeys(["cdr_sd", "process_sd", "re_estimation_sd", "systemic_sd"], _NON_NEGATIVE)
    | dict.fromkeys(["merz_wuthrich_sd", "standard_formula_scr"], _NON_NEGATIVE)
    | {
        "discounting": _OPTIONAL_TEXT,
        "best_estimate": _OPTIONAL_FIGURE,
        "duration": _OPTIONAL_FIGURE,
    }
    | {
        "risk_margin_regime": _TEXT,
        "risk_margin": _NON_NEGATIVE,
        "multi_period_margin": _OPTIONAL_FIGURE,
    }
    | dict.fromkeys(["risk_adjustment", "confidence", "implied_confidence"], _OPTIONAL_FIGURE)
)
_SCORES = (
    {
        "horizon": _TEXT,
        "method": _TEXT,
        "rank": _OPTIONAL_COUNT,
        "cases": _COUNT,
        "unanswered": _COUNT,
    }
    | {"bias": _OPTIONAL_FIGURE}
    | dict.fromkeys(
        ["mean_absolute_error", "median_absolute_error", "weighted_absolute_error"], _NON_NEGATIVE
    )
    | dict.fromkeys(["mean_relative_se", "coverage", "mean_percentile"], _NON_NEGATIVE)
)


def _adds_up(total: str, *parts: str) -> pa.Check:
    """A check that the column `total` is the sum of the `parts`, in every row that has them."""

    def holds(table: pd.DataFrame) -> pd.Series:
        gap = table[total] - table[list(parts)].sum(axis=1, skipna=False)
        return ~(gap.abs() > 1e-9 * table[list(parts)].abs().sum(axis=1) + 1e-6)

    return pa.Check(holds, name=f"{total} = {' + '.join(parts)}", ignore_na=False)


def _table(columns: dict[str, pa.Column], *checks: pa.Check, key: int = 0) -> pa.DataFrameSchema:
    """A schema with exactly these columns. The first `key` of them identify a row."""
    unique = list(columns)[:key] or None
    return pa.DataFrameSchema(columns, list(checks), strict=True, ordered=True, unique=unique)


OUTPUTS = {
    "reserves": _table(
        _BY_METHOD
        | {"selected": pa.Column("bool"), "reserve": _OPTIONAL_FIGURE}
        | _SPLIT
        | _STANDARD_ERRORS
        | dict.fromkeys(["dependence_se", "trend_se", "systemic_se"], _NON_NEGATIVE)
        | _RANGE
        | {"discounted_reserve": _OPTIONAL_FIGURE, "duration": _OPTIONAL_FIGURE, "status": _TEXT}
        | dict.fromkeys(["case_reserve", "total_ibnr"], _OPTIONAL_FIGURE),
        _adds_up("reserve", "rbns", "ibnr"),
        _adds_up("reserve", "case_reserve", "total_ibnr"),
        key=2,
    ),
    "reserves_by_origin": _table(
        _BY_METHOD
        | {"origin": _DATE, "paid": _FIGURE, "reserve": _FIGURE}
        | _SPLIT
        | {"ultimate": _FIGURE}
        | _STANDARD_ERRORS
        | dict.fromkeys(
            ["premium", "case_reserve", "incurred", "total_ibnr", "loss_ratio"], _OPTIONAL_FIGURE
        ),
        _adds_up("reserve", "rbns", "ibnr"),
        _adds_up("reserve", "case_reserve", "total_ibnr"),
        _adds_up("incurred", "paid", "case_reserve"),
        _adds_up("ultimate", "paid", "reserve"),
        key=3,
    ),
    "paid_by_kind": _table(
        {"segment": _TEXT, "origin": _DATE}
        | dict.fromkeys(["indemnity", "expense", "recovery", "paid"], _FIGURE),
        _adds_up("paid", "indemnity", "expense", "recovery"),
        key=2,
    ),
    "cash_flows": _table(
        _BY_METHOD | {"origin": _DATE, "period_end": _DATE, "amount": _FIGURE}, key=4
    ),
    "judgement": _table(
        {"segment": _TEXT, "origin": _DATE, "model": _TEXT, "basis": _TEXT}
        | dict.fromkeys(["model_reserve", "change_of_method", "adjustment", "reserve"], _FIGURE)
        | {"reason": _OPTIONAL_TEXT},
        _adds_up("reserve", "model_reserve", "change_of_method", "adjustment"),
        key=2,
    ),
    "movement": _table(
        {
            "segment": _TEXT,
            "step": _TEXT,
            "amount": _OPTIONAL_FIGURE,
            "discounted_amount": _OPTIONAL_FIGURE,
        },
        key=2,
    ),
    "actual_vs_expected": _table(
        {"segment": _TEXT, "measure": _TEXT, "origin": _DATE}
        | {
            "expected": _FIGURE,
            "actual": _FIGURE,
            "low": _OPTIONAL_FIGURE,
            "high": _OPTIONAL_FIGURE,
        }
        | {"outside": pa.Column("bool")},
        key=3,
    ),
    "claim_movements": _table(
        {"segment": _TEXT, "claim_id": _TEXT, "accident_date": _DATE}
        | {"status_before": _TEXT, "status": _TEXT, "paid": _FIGURE}
        | {"opening_reserve": _OPTIONAL_FIGURE, "closing_reserve": _OPTIONAL_FIGURE}
        | {"change": _FIGURE, "basis": _TEXT},
        key=2,
    ),
    "open_claims": _table(
        _BY_METHOD
        | {"claim_id": _TEXT, "origin": _DATE, "age": _FIGURE, "paid": _FIGURE, "reserve": _FIGURE}
        | {"process_se": _NON_NEGATIVE, "case_estimate": _OPTIONAL_FIGURE}
        | {"initial_reserve_category": _OPTIONAL_COUNT, "state": _TEXT}
    ),
    "parameters": _table(
        _BY_METHOD
        | {"component": _TEXT, "parameter": _TEXT}
        | {"period_start": pa.Column("datetime64[us]", nullable=True)}
        | _AGES
        | {"estimate": _OPTIONAL_FIGURE, "se": _NON_NEGATIVE}
    ),
    "diagnostics": _table(
        _BY_METHOD
        | {"check": _TEXT, "period_start": pa.Column("datetime64[us]", nullable=True)}
        | _AGES
        | {"observed": _FIGURE, "expected": _FIGURE}
    ),
    "coefficients": _table(
        _BY_METHOD
        | {"component": _TEXT, "term": _TEXT}
        | dict.fromkeys(["estimate", "se", "low", "high"], _FIGURE)
    ),
    "policy_reserves": _table(
        _BY_METHOD
        | {"policy_id": _OPTIONAL_TEXT}
        | dict.fromkeys(["reserve", "rbns", "ibnr", "process_se"], _FIGURE)
    ),
    "cash_flow_covariances": _table(
        _BY_METHOD
        | {"period_end": _DATE, "later_period_end": _DATE}
        | dict.fromkeys(["covariance", "rbns", "ibnr"], _FIGURE)
    ),
    "forecast": _table(
        _BY_METHOD
        | {
            "window_start": _DATE,
            "window_end": _DATE,
            "part": _TEXT,
            "mean": _FIGURE,
            "prediction_se": _NON_NEGATIVE,
        }
        | dict.fromkeys(["p005", "p05", "p25", "p50", "p75", "p95", "p995"], _FIGURE)
    ),
    "accident_counts": _table(
        _BY_METHOD
        | {"month": _DATE}
        | dict.fromkeys(["reported", "unreported", "fitted"], _FIGURE),
        key=3,
    ),
    "triangles": _table(
        {"segment": _TEXT, "origin": _DATE, "development": _COUNT, "valuation": _DATE}
        | {"paid": _FIGURE, "incurred": _OPTIONAL_FIGURE}
        | {"reported_count": _OPTIONAL_FIGURE, "settled_count": _OPTIONAL_FIGURE},
        key=3,
    ),
    "residuals": _table(
        _BY_METHOD
        | {"origin": _DATE, "development": _COUNT, "valuation": _DATE, "residual": _FIGURE}
    ),
    "reserve_distribution": _table(_BY_METHOD | {"probability": _FIGURE, "amount": _FIGURE}),
    "capital": _table(
        _BY_METHOD
        | _CAPITAL
        | {"scenarios": _COUNT, "basis": _OPTIONAL_TEXT, "engine": _OPTIONAL_TEXT, "status": _TEXT},
        key=1,
    ),
    "company": _table(
        {"reserve": _OPTIONAL_FIGURE, "prediction_se": _NON_NEGATIVE}
        | _RANGE
        | _CAPITAL
        | dict.fromkeys(["undiversified_scr", "diversification_benefit"], _OPTIONAL_FIGURE)
        | {"correlations": _TEXT, "status": _TEXT}
    ),
    "aggregation": _table(
        {"segment": _TEXT}
        | dict.fromkeys(
            ["standalone_scr", "diversification_benefit", "allocated_scr"], _OPTIONAL_FIGURE
        )
        | dict.fromkeys(["allocated_risk_margin", "allocated_risk_adjustment"], _OPTIONAL_FIGURE),
        key=1,
    ),
    "company_cdr_distribution": _table({"probability": _FIGURE, "cdr": _FIGURE}),
    "cdr_distribution": _table({"segment": _TEXT, "probability": _FIGURE, "cdr": _FIGURE}),
    "findings": _table(
        {"segment": _OPTIONAL_TEXT, "method": _OPTIONAL_TEXT}
        | {"level": pa.Column("str", pa.Check.isin(["warning", "note"]))}
        | {"code": _TEXT, "message": _TEXT}
    ),
    "reconciliation": _table(
        {"table": _TEXT, "measure": pa.Column("str", pa.Check.isin(["rows", "money"]))}
        | dict.fromkeys(["read", "used", "quarantined", "out_of_scope"], _FIGURE),
        _adds_up("read", "used", "quarantined", "out_of_scope"),
        key=2,
    ),
    "quarantine": _table(
        {
            "table": _TEXT,
            "file": _TEXT,
            "row": _COUNT,
            "column": _OPTIONAL_TEXT,
            "value": _OPTIONAL_TEXT,
        }
        | {"reason": _TEXT, "remedy": _TEXT, "record": _TEXT}
    ),
}
BACKTEST_OUTPUTS = {
    "backtest": _table(
        _BY_METHOD
        | {"valuation_date": _DATE, "horizon": _TEXT, "window_end": _DATE}
        | {"predicted": _OPTIONAL_FIGURE, "actual": _FIGURE, "prediction_se": _NON_NEGATIVE}
        | {"percentile": _NON_NEGATIVE, "basis": _OPTIONAL_TEXT, "status": _TEXT},
        key=4,
    ),
    "backtest_by_segment": _table({"segment": _TEXT} | _SCORES, key=3),
    "backtest_ranking": _table(_SCORES, key=2),
    "findings": OUTPUTS["findings"],
}


def conform(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Give `frame` the table's columns, in order and typed, and validate it."""
    schema = (OUTPUTS | BACKTEST_OUTPUTS)[name]
    if extra := set(frame.columns) - set(schema.columns):
        raise ValueError(f"{name} has no columns {sorted(extra)}")
    types = {column: spec.dtype.type for column, spec in schema.columns.items()}
    # Pandera accepts any unit of time, and names nanoseconds, which end in 2262.
    types |= {column: "datetime64[us]" for column, kind in types.items() if kind.kind == "M"}
    return validate(schema, frame.reindex(columns=list(types)).astype(types).reset_index(drop=True))
