"""Exhibits of the methods' fitted parameters, and of the effects of their covariates."""

from typing import Any

import numpy as np
import pandas as pd

from tasks.report.exhibits.exhibit import Exhibit, Table, columns_of
from tasks.report.exhibits.formats import COUNT, FACTOR
from tasks.report.exhibits.period_labels import month_range
from tasks.report.exhibits.scope import Scope

MAX_PARAMETERS_SHOWN = 600
_WHOLE_FROM = 1000
"""An estimate of this size or more is shown without decimals."""
_MAX_LOG_FACTOR = 20
"""A coefficient is capped at this before it is shown as a factor, so that it cannot overflow."""
_BY_LINK = ("link", "link_part_origin")
_BY_FUTURE_YEAR = ("cdr", "run_off", "future_inflation")
"""The components whose ages are years after the valuation date."""
_COEFFICIENT_HEADINGS = {
    "component": "Component",
    "term": "Term",
    "estimate": "Coefficient",
    "se": "Standard error",
    "low": "95% from",
    "high": "95% to",
    "factor": "Factor",
}
_COVARIATE_GAIN_LABELS = {
    "covariate_p_value": "P-value against no effect on {}",
    "covariate_gain": "{}",
    "expected_reserve_interval": "95% interval for the expected reserve, {} end",
}
"""By component, the label of a row. The parameter's name fills the gap."""


def applies_to(parameter: Any) -> str:
    """Name the link, period or ages that a row of the parameters table applies to, if any."""
    if pd.notna(parameter.period_start):
        return f"from {parameter.period_start:%Y-%m-%d}"
    age_from, age_to = parameter.age_from, parameter.age_to
    if pd.isna(age_from):
        return ""
    if parameter.component in _BY_LINK:
        return month_range(age_from, age_to)
    if parameter.component == "payment_delay":
        return f"{month_range(age_from, age_to)} after report"
    if parameter.component in _BY_FUTURE_YEAR:
        return f"future year {age_from + 1:.0f}"
    scale = "delay" if parameter.component == "delay" else "claim age"
    if pd.isna(age_to):
        return f"{scale} {age_from:.2f} years and over"
    return f"{scale} {age_from:.2f}–{age_to:.2f} years"


def fitted_parameters(scope: Scope) -> list[Exhibit]:
    """For each method, every estimate and its standard error."""
    exhibits = []
    for method, rows in scope["parameters"].groupby("method", sort=False):
        shown = rows.head(MAX_PARAMETERS_SHOWN)
        cells = [
            [row.component, row.parameter, applies_to(row), row.estimate, row.se]
            for row in shown.itertuples()
        ]
        header = ["Component", "Parameter", "Applies to", "Estimate", "Standard error"]
        is_large = shown["estimate"].abs() >= _WHOLE_FROM
        table = Table(
            pd.DataFrame(cells, columns=header),
            dict.fromkeys(header, FACTOR),
            row_formats=dict.fromkeys(np.flatnonzero(is_large).tolist(), COUNT),
        )
        notes = ["The rest are in parameters.parquet."] * (len(shown) < len(rows))
        explanation = "What the method estimated. No amount is scaled."
        exhibits.append(
            Exhibit(f"Parameters of {method}", explanation, [table], notes, is_detail=True)
        )
    return exhibits


def covariates(scope: Scope) -> list[Exhibit]:
    """For each method that has covariates, their effects and what they add to its fit."""
    exhibits = []
    for method, rows in scope["coefficients"].groupby("method", sort=False):
        shown = rows.head(MAX_PARAMETERS_SHOWN)
        factors = np.exp(np.minimum(shown["estimate"], _MAX_LOG_FACTOR))
        shown = shown.assign(
            component=shown["component"].str.replace("_", " "),
            factor=factors.mask(shown["term"] == "intercept"),
        )
        formats = dict.fromkeys(_COEFFICIENT_HEADINGS.values(), FACTOR)
        tables = [Table(columns_of(shown, _COEFFICIENT_HEADINGS), formats)]
        tables += _covariate_gains(scope.rows_of("parameters", str(method)))
        explanation = "Each regression coefficient β, its 95% interval, and the factor exp(β)."
        title = f"Covariates of {method}"
        exhibits.append(Exhibit(title, explanation, tables, is_detail=method != scope.model))
    return exhibits


def _covariate_gains(parameters: pd.DataFrame) -> list[Table]:
    """How the fit with covariates compares with the fit without them, if that is known."""
    rows = parameters[parameters["component"].isin(_COVARIATE_GAIN_LABELS)]
    labels = [
        _COVARIATE_GAIN_LABELS[row.component].format(row.parameter.replace("_", " ")).capitalize()
        for row in rows.itertuples()
    ]
    frame = pd.DataFrame({"Comparison with no covariates": labels, "Value": rows["estimate"]})
    is_large = np.flatnonzero(rows["estimate"].abs() >= _WHOLE_FROM).tolist()
    table = Table(frame, {"Value": FACTOR}, row_formats=dict.fromkeys(is_large, COUNT))
    return [table] if len(rows) else []
