"""Lay the run's tables out as one HTML page that needs nothing beside it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reserving_core.result import PROBABILITIES
from tasks import progress
from tasks.report import capital_grids, charts, grids
from tasks.report.drawing import styled
from tasks.report.grids import Grid
from tasks.report.headline import (
    COLUMNS,
    MOST_SEGMENTS,
    amount,
    booked,
    decimals,
    headline_rows,
)
from tasks.report.templates import render
from tasks.terminal import merged

SECTIONS_AMONG_MANY = 10
Tables = dict[str, pd.DataFrame]


def render_page(tables: Tables, provenance: dict[str, Any]) -> str:
    headline = booked(tables["reserves"], tables["capital"])
    digits, findings = decimals(headline), tables["findings"]
    count = MOST_SEGMENTS if len(headline) <= MOST_SEGMENTS else SECTIONS_AMONG_MANY
    shown = headline.dropna(subset="reserve").nlargest(count, "reserve").sort_index()
    by_segment = {name: table for name, table in tables.items() if "segment" in table}
    segments = []
    with styled(), progress.bar("report sections", len(shown)) as advance:
        for name, method in shown[["segment", "method"]].itertuples(index=False):
            own = {key: table[table["segment"] == name] for key, table in by_segment.items()}
            segments.append(_segment(name, method, own, digits))
            advance(1)
        company = _company(tables, digits)
    header = ["Segment", "Method", *COLUMNS.values()]
    return render(
        Path(__file__).with_name("report.html"),
        provenance=provenance,
        total=amount(headline["reserve"].sum(), digits),
        headline=Grid(header, headline_rows(headline), 2, len(headline) > 1),
        unanswered=int(headline["reserve"].isna().sum()),
        everyone=Grid(header, headline_rows(headline, None), 2, True)
        if len(headline) > MOST_SEGMENTS
        else None,
        company=company,
        warnings=merged(findings, "warning"),
        notes=merged(findings[findings["segment"].isna()], "note"),
        segments=segments,
        reconciliation=grids.reconciliation(tables["reconciliation"]),
        quarantine=grids.quarantine(tables["quarantine"]),
        inputs=grids.inputs(provenance["inputs"]),
        settings=json.dumps(provenance["settings"], indent=2, ensure_ascii=False),
    )


def _company(tables: Tables, digits: int) -> dict[str, Any]:
    whole, shares = tables["company"].iloc[0], tables["aggregation"]
    several, figures = len(shares) > 1 and pd.notna(whole["scr"]), {}
    if several and (cdr := tables["company_cdr_distribution"]["cdr"]).std() > 0:
        title = "The company's one-year result, under a Gaussian copula"
        figures[title] = charts.cdr_distribution(cdr, -np.interp(0.005, PROBABILITIES, cdr))
    return whole.to_dict() | {
        "table": capital_grids.company(tables["capital"], whole, digits),
        "shares": capital_grids.aggregation(shares, digits) if several else None,
        "figures": figures,
    }


def _fit_figures(of: Callable[[str, str], pd.DataFrame], method: str) -> dict[str, str]:
    parameters, checks, figures = of("parameters", method), of("diagnostics", method), {}
    if len(hazards := parameters[parameters["component"] == "hazard"]):
        figures[f"Hazards by claim age ({method}), ± 2 standard errors"] = charts.hazards(hazards)
    family = parameters.loc[parameters["component"] == "delay", "parameter"].iloc[0].split("_")[0]
    title = f"Reporting delay ({method}, {family}), allowing for truncation"
    figures[title] = charts.delay_fit(checks[checks["check"] == "delay"])
    others = checks[checks["check"] != "delay"]
    for axis, title in (("age_from", "claim age"), ("period_start", "calendar year")):
        if len(rows := others.dropna(subset=axis)) > rows["check"].nunique():
            figures[f"Observed over fitted, by {title} ({method})"] = charts.actual_over_fitted(
                rows, axis
            )
    if (parameters["component"] == "price_index").any():
        figures[f"Claims inflation ({method}), ± 2 standard errors"] = charts.prices(parameters)
    if len(counts := of("accident_counts", method)):
        figures[f"Accidents by month, back-predicted ({method})"] = charts.accident_counts(counts)
    return figures


def _segment(name: str, method: str, tables: Tables, digits: int) -> dict[str, Any]:
    def of(table: str, source: str = method) -> pd.DataFrame:
        return tables[table][tables[table]["method"] == source]

    capital, fitted = tables["capital"].iloc[0], list(tables["diagnostics"]["method"].unique())
    fits = {one: _fit_figures(of, one) for one in sorted(fitted, key=method.__ne__)}
    figures = fits.pop(next(iter(fits))) if fits else {}
    if len(tables["cash_flows"]):
        figures["Expected cash flows"] = charts.cash_flows(tables["cash_flows"], method)
    if len(cdr := tables["cdr_distribution"]["cdr"]) and cdr.std() > 0:
        figures[f"One-year result ({method})"] = charts.cdr_distribution(cdr, capital["scr"])

    for source in (method, *tables["residuals"]["method"].unique()):
        if len(residuals := of("residuals", source)):
            for axis, title in {
                "development": "development",
                "valuation": "calendar period",
                "origin": "origin",
            }.items():
                figures[f"Standardised residuals by {title} ({source})"] = charts.residuals(
                    residuals, axis
                )
            break
    for source, rows in tables["reserve_distribution"].groupby("method", sort=False):
        figures[f"All future payments, simulated ({source})"] = charts.run_off(rows["amount"])

    labels = grids.origin_labels(tables["reserves_by_origin"])
    return {
        "name": name,
        "method": method,
        "methods": grids.methods(tables["reserves"], digits),
        "capital": capital.to_dict()
        | {key: amount(capital[key], digits) for key in ("scr", "scr_se", "cdr_mean", "cdr_sd")},
        "errors": grids.error_parts(tables["reserves"], digits),
        "capital_table": capital_grids.figures([(method, capital)], digits),
        "figures": figures,
        "other_fits": fits,
        "forecast": grids.forecast(tables["forecast"], digits),
        "coefficients": {
            source: grids.coefficients(rows)
            for source, rows in tables["coefficients"].groupby("method", sort=False)
        },
        "gains": {
            source: grids.gains(rows, digits)
            for source, rows in tables["parameters"].groupby("method", sort=False)
        },
        "origins": grids.origins(tables["reserves_by_origin"], method, labels, digits),
        "triangles": grids.triangles(tables["triangles"], labels, digits),
        "claims": grids.largest_claims(of("open_claims"), labels, digits),
        "parameters": {
            source: grids.parameters(rows)
            for source, rows in tables["parameters"].groupby("method", sort=False)
        },
        "notes": merged(tables["findings"].assign(segment=""), "note"),
    }
