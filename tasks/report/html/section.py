"""One segment's part of the report."""

from typing import Any

import pandas as pd

from tasks.report.charts import segment_charts
from tasks.report.charts.waterfall import waterfall
from tasks.report.exhibits import capital as capital_grids
from tasks.report.exhibits import movement, reserves
from tasks.text.numbers import Tables, amount
from tasks.text.terminal import merged

BRIEF = ("reserves", "movement", "judgement", "findings")
"""The tables that a brief section reads."""


def brief(tables: Tables, digits: int, labels: dict[Any, str] | None = None) -> dict[str, Any]:
    """What every segment gets, however many there are."""
    findings, judged = tables["findings"].assign(segment=""), tables["judgement"]
    labels = labels or (reserves.origin_labels(judged) if len(judged) else {})
    return {
        "methods": reserves.methods(tables["reserves"], digits),
        "bridge": movement.bridge(tables["movement"], digits) if len(tables["movement"]) else None,
        "judgement": movement.judgement(judged, labels, digits) if len(judged) else None,
        "warnings": merged(findings, "warning"),
        "notes": merged(findings, "note"),
    }


def full(method: str, model: str, tables: Tables, digits: int) -> dict[str, Any]:
    """`model` is the booked method, or the one that judgement starts from."""
    capital, labels = (
        tables["capital"].iloc[0],
        reserves.origin_labels(tables["reserves_by_origin"]),
    )
    fitted = sorted(tables["diagnostics"]["method"].unique(), key=model.__ne__)
    fits = {one: _fit_figures(tables, one) for one in fitted}
    figures = fits.pop(fitted[0]) if fits else {}
    outlook = {}
    if len(tables["cash_flows"]):
        outlook["Expected cash flows"] = segment_charts.cash_flows(tables["cash_flows"], method)
    if len(cdr := tables["cdr_distribution"]["cdr"]) and cdr.std() > 0:
        outlook[f"One-year result ({method})"] = segment_charts.cdr_distribution(
            cdr, capital["scr"]
        )
    for source, rows in tables["reserve_distribution"].groupby("method", sort=False):
        outlook[f"All future payments, simulated ({source})"] = segment_charts.run_off(
            rows["amount"]
        )
    parameters = dict(list(tables["parameters"].groupby("method", sort=False)))
    return brief(tables, digits, labels) | {
        "method": method,
        "capital": capital.to_dict()
        | {key: amount(capital[key], digits) for key in ("scr", "scr_se", "cdr_mean", "cdr_sd")},
        "errors": reserves.error_parts(tables["reserves"], digits),
        "capital_table": capital_grids.figures([(method, capital)], digits),
        "waterfall": waterfall(tables["movement"]) if len(tables["movement"]) else None,
        "experience": movement.experience(tables["actual_vs_expected"], labels, digits),
        "movers": movement.claims(tables["claim_movements"], digits),
        "outlook": outlook,
        "figures": figures | _residual_figures(tables["residuals"], model),
        "other_fits": fits,
        "forecast": reserves.forecast(tables["forecast"], digits),
        "coefficients": {
            source: reserves.coefficients(rows)
            for source, rows in tables["coefficients"].groupby("method", sort=False)
        },
        "gains": {source: reserves.gains(rows, digits) for source, rows in parameters.items()},
        "origins": reserves.origins(tables["reserves_by_origin"], method, labels, digits),
        "triangles": reserves.triangles(tables["triangles"], labels, digits),
        "claims": reserves.largest_claims(_of(tables["open_claims"], model), labels, digits),
        "parameters": {source: reserves.parameters(rows) for source, rows in parameters.items()},
    }


def _of(table: pd.DataFrame, method: str) -> pd.DataFrame:
    return table[table["method"] == method]


def _residual_figures(residuals: pd.DataFrame, model: str) -> dict[str, str]:
    """The model's, or else those of the first method that has any."""
    if not (sources := sorted(residuals["method"].unique(), key=model.__ne__)):
        return {}
    axes = {"development": "development", "valuation": "calendar period", "origin": "origin"}
    return {
        f"Standardised residuals by {title} ({sources[0]})": segment_charts.residuals(
            _of(residuals, sources[0]), axis
        )
        for axis, title in axes.items()
    }


def _fit_figures(tables: Tables, method: str) -> dict[str, str]:
    parameters, checks, figures = (
        _of(tables["parameters"], method),
        _of(tables["diagnostics"], method),
        {},
    )
    if len(hazards := parameters[parameters["component"] == "hazard"]):
        figures[f"Hazards by claim age ({method}), ± 2 standard errors"] = segment_charts.hazards(
            hazards
        )
    family = parameters.loc[parameters["component"] == "delay", "parameter"].iloc[0].split("_")[0]
    title = f"Reporting delay ({method}, {family}), allowing for truncation"
    figures[title] = segment_charts.delay_fit(checks[checks["check"] == "delay"])
    others = checks[checks["check"] != "delay"]
    for axis, title in (("age_from", "claim age"), ("period_start", "calendar year")):
        if len(rows := others.dropna(subset=axis)) > rows["check"].nunique():
            figures[f"Observed over fitted, by {title} ({method})"] = (
                segment_charts.actual_over_fitted(rows, axis)
            )
    if (parameters["component"] == "price_index").any():
        figures[f"Claims inflation ({method}), ± 2 standard errors"] = segment_charts.prices(
            parameters
        )
    if len(counts := _of(tables["accident_counts"], method)):
        figures[f"Accidents by month, back-predicted ({method})"] = segment_charts.accident_counts(
            counts
        )
    return figures
