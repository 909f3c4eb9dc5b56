"""Exhibits of one method's fitted parameters, and of the effects of its covariates."""

from typing import Any

import numpy as np
import pandas as pd

from tasks.report.exhibits.period_labels import month_range
from tasks.text.numbers import MISSING, TextTable, amount

MAX_PARAMETERS_SHOWN = 600
_MAX_LOG_FACTOR = 20
"""A coefficient is capped at this before it is shown as a factor, so that it cannot overflow."""
_BY_LINK = ("link", "link_part_origin")
_BY_FUTURE_YEAR = ("cdr", "run_off", "future_inflation")
"""The components whose ages are years after the valuation date."""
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


def parameters_table(parameters: pd.DataFrame) -> TextTable:
    """Each estimate and its standard error."""

    def figure(value: float) -> str:
        return amount(value, 0 if abs(value) >= 1000 else 4)

    header = ["Component", "Parameter", "Applies to", "Estimate", "Standard error"]
    rows = [
        [row.component, row.parameter, applies_to(row), figure(row.estimate), figure(row.se)]
        for row in parameters.head(MAX_PARAMETERS_SHOWN).itertuples()
    ]
    if len(parameters) > MAX_PARAMETERS_SHOWN:
        rows.append(["The rest are in parameters.parquet", *[""] * (len(header) - 1)])
    return TextTable(header, rows, label_columns=3)


def coefficients_table(coefficients: pd.DataFrame) -> TextTable:
    """Each regression coefficient β with its 95% interval, and the factor exp(β)."""

    def factor(row: Any) -> str:
        if row.term == "intercept":
            return MISSING
        return f"{np.exp(min(row.estimate, _MAX_LOG_FACTOR)):,.3f}"

    rows = [
        [
            row.component.replace("_", " "),
            row.term,
            *(f"{value:z.4f}" for value in (row.estimate, row.se, row.low, row.high)),
            factor(row),
        ]
        for row in coefficients.head(MAX_PARAMETERS_SHOWN).itertuples()
    ]
    header = ["Component", "Term", "Coefficient", "Standard error", "95% from", "95% to", "Factor"]
    return TextTable(header, rows, label_columns=2)


def covariate_gains_table(parameters: pd.DataFrame, digits: int) -> TextTable:
    """How the fit with covariates compares with the fit without them."""
    rows = []
    for row in parameters[parameters["component"].isin(_COVARIATE_GAIN_LABELS)].itertuples():
        label = _COVARIATE_GAIN_LABELS[row.component].format(row.parameter.replace("_", " "))
        is_money = abs(row.estimate) >= 10
        rows.append([label.capitalize(), amount(row.estimate, digits if is_money else 4)])
    return TextTable(["Comparison with no covariates", ""], rows)
