"""Gather the exhibits and charts of one segment, by the names that the templates use.

Throughout, `tables` holds only this segment's rows of the output tables. Charts are SVG, by title.
"""

from typing import Any

import pandas as pd

from tasks.report.charts import diagnostics, projections
from tasks.report.charts.waterfall import waterfall
from tasks.report.exhibits import movement, parameters, standard
from tasks.report.exhibits.capital import figures as capital
from tasks.report.exhibits.period_labels import OriginLabels
from tasks.report.exhibits.reserves import methods as reserves
from tasks.text.numbers import Tables, amount
from tasks.text.terminal import distinct_messages

BRIEF_SECTION_TABLES = ("reserves", "reserves_by_origin", "movement", "judgement", "findings")
"""The output tables that a brief section reads."""
_RESIDUAL_AXES = {
    "development": "development age",
    "valuation": "calendar period",
    "origin": "accident period",
}


def brief_section(
    segment: str, exhibit: standard.StandardExhibit, tables: Tables, labels: OriginLabels
) -> dict[str, Any]:
    """What every segment gets: its standard exhibit, methods, movement, judgement and findings."""
    digits = exhibit.headline.digits
    # The section's heading names the segment, so its findings need not.
    findings = tables["findings"].assign(segment="")
    steps, judged = tables["movement"], tables["judgement"]
    by_period = exhibit.segments.get(segment)
    return {
        "exhibit": None if by_period is None else standard.exhibit_table(by_period, digits),
        "exhibit_notes": [] if by_period is None else exhibit.segment_notes(segment),
        "methods": reserves.methods_table(tables["reserves"], digits),
        "movement": movement.steps_table(steps, digits) if len(steps) else None,
        "judgement": movement.judgement_table(judged, labels, digits) if len(judged) else None,
        "warnings": distinct_messages(findings, "warning"),
        "notes": distinct_messages(findings, "note"),
    }


def further_exhibits(
    booked_method: str, model: str, tables: Tables, labels: OriginLabels, digits: int
) -> dict[str, Any]:
    """What a full section, `section.html`, shows besides the exhibits of a brief one.

    `model` is the same as `booked_method`, unless judgements start from it.
    """
    capital_row = tables["capital"].iloc[0]
    in_words = ("scr", "scr_se", "cdr_mean", "cdr_sd")
    capital_text = {figure: amount(capital_row[figure], digits) for figure in in_words}
    open_claims = _rows_of(tables["open_claims"], model)
    return {
        "method": f"{model} with judgement" if booked_method != model else model,
        "other_exhibits": {
            method: standard.exhibit_table(standard.by_period(rows, labels), digits)
            for method, rows in tables["reserves_by_origin"].groupby("method", sort=False)
            if method != booked_method
        },
        "error_sources": reserves.error_sources_table(tables["reserves"], digits),
        "capital": capital_row.to_dict() | capital_text,
        "capital_table": capital.figures_table([(booked_method, capital_row)], digits),
        "waterfall": waterfall(tables["movement"]) if len(tables["movement"]) else None,
        "actual_vs_expected": movement.actual_vs_expected_table(
            tables["actual_vs_expected"], labels, digits
        ),
        "claim_movements": movement.claim_movements_table(tables["claim_movements"], digits),
        "by_origin": reserves.by_origin_table(
            tables["reserves_by_origin"], booked_method, labels, digits
        ),
        "projection_charts": _projection_charts(tables, booked_method),
        "forecast": reserves.forecast_table(tables["forecast"], digits),
        "triangles": reserves.triangle_tables(tables["triangles"], labels, digits),
        "largest_claims": reserves.largest_claims_table(open_claims, labels, digits),
        **_diagnostics(tables, model),
        **_parameter_tables(tables, digits),
    }


def _rows_of(table: pd.DataFrame, method: str) -> pd.DataFrame:
    return table[table["method"] == method]


def _methods_in(table: pd.DataFrame, first: str) -> list[str]:
    """The methods that have rows in the table, starting with `first` if it is among them."""
    return sorted(table["method"].unique(), key=lambda method: method != first)


def _projection_charts(tables: Tables, booked_method: str) -> dict[str, str]:
    """The charts of the cash flows, the one-year result and the run-off."""
    charts = {}
    if len(tables["cash_flows"]):
        charts["Expected cash flows"] = projections.cash_flows(tables["cash_flows"], booked_method)
    cdr = tables["cdr_distribution"]["cdr"]
    if len(cdr) and cdr.std() > 0:
        scr = tables["capital"]["scr"].iloc[0]
        charts[f"One-year result ({booked_method})"] = projections.cdr_distribution(cdr, scr)
    for method, rows in tables["reserve_distribution"].groupby("method", sort=False):
        title = f"All future payments, simulated ({method})"
        charts[title] = projections.run_off_distribution(rows["amount"])
    return charts


def _parameter_tables(tables: Tables, digits: int) -> dict[str, Any]:
    """The exhibits of parameters and covariates, each by method."""
    estimates = tables["parameters"].groupby("method", sort=False)
    coefficients = tables["coefficients"].groupby("method", sort=False)
    return {
        "parameters": {method: parameters.parameters_table(rows) for method, rows in estimates},
        "covariate_gains": {
            method: parameters.covariate_gains_table(rows, digits) for method, rows in estimates
        },
        "coefficients": {
            method: parameters.coefficients_table(rows) for method, rows in coefficients
        },
    }


def _diagnostics(tables: Tables, model: str) -> dict[str, Any]:
    """The diagnostic charts: those in view, and by method those that are folded away.

    In view are the model's charts of each kind, or else those of the first method that has any.
    """
    methods = _methods_in(tables["diagnostics"], model)
    by_method = {method: _claim_level_charts(tables, method) for method in methods}
    in_view = by_method.pop(methods[0]) if methods else {}
    if with_residuals := _methods_in(tables["residuals"], model):
        in_view |= _residual_charts(tables, with_residuals[0])
    return {"diagnostics": in_view, "other_diagnostics": by_method}


def _residual_charts(tables: Tables, method: str) -> dict[str, str]:
    """A triangle method's residuals, along each of the triangle's three directions."""
    cells = _rows_of(tables["residuals"], method)
    return {
        f"Standardised residuals by {direction} ({method})": diagnostics.residuals(cells, column)
        for column, direction in _RESIDUAL_AXES.items()
    }


def _claim_level_charts(tables: Tables, method: str) -> dict[str, str]:
    """A claim-level method's fitted components, and its checks against the data."""
    estimates = _rows_of(tables["parameters"], method)
    checks = _rows_of(tables["diagnostics"], method)
    charts = {}
    hazards = estimates[estimates["component"] == "hazard"]
    if len(hazards):
        title = f"Hazards by claim age ({method}), ± 2 standard errors"
        charts[title] = diagnostics.hazard_rates(hazards)

    # The name of each of the delay's parameters starts with that of its distribution.
    delay_parameter = estimates.loc[estimates["component"] == "delay", "parameter"].iloc[0]
    family = delay_parameter.split("_")[0]
    title = f"Reporting delay ({method}, {family}), allowing for claims not yet reported"
    charts[title] = diagnostics.reporting_delay(checks[checks["check"] == "delay"])

    for column, direction in (("age_from", "claim age"), ("period_start", "calendar year")):
        rows = checks[checks["check"] != "delay"].dropna(subset=column)
        if len(rows) > rows["check"].nunique():  # With one band for each check, there is no line.
            title = f"Observed against fitted, by {direction} ({method})"
            charts[title] = diagnostics.observed_over_fitted(rows, column)
    if (estimates["component"] == "price_index").any():
        title = f"Claims inflation ({method}), ± 2 standard errors"
        charts[title] = diagnostics.price_index(estimates)
    counts = _rows_of(tables["accident_counts"], method)
    if len(counts):
        title = f"Accidents by month, including those not yet reported ({method})"
        charts[title] = diagnostics.accident_counts(counts)
    return charts
