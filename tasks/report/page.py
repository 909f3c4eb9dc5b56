"""Lay the run's tables out as one HTML page that needs nothing beside it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from tasks import progress
from tasks.report import charts
from tasks.report.headline import COLUMNS, MISSING, amount, booked, decimals, headline_rows
from tasks.terminal import merged

LARGEST_TRIANGLE = 60
"""A larger triangle shows its newest origins only."""
LARGEST_CLAIMS = 10
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Grid:
    """A table of text, ready to print."""

    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    has_total: bool = False


def render_page(tables: Tables, provenance: dict[str, Any]) -> str:
    headline = booked(tables["reserves"], tables["capital"])
    digits, findings = decimals(headline), tables["findings"]
    grouped = {
        name: dict(iter(table.groupby("segment", sort=False)))
        for name, table in tables.items()
        if "segment" in table
    }
    segments = []
    with charts.styled(), progress.bar("report sections", len(headline)) as advance:
        for name, method in headline[["segment", "method"]].itertuples(index=False):
            own = {key: grouped[key].get(name, tables[key].iloc[:0]) for key in grouped}
            segments.append(_segment(name, method, own, digits))
            advance(1)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    header = ["Segment", "Method", *COLUMNS.values()]
    return environment.get_template("report.html").render(
        provenance=provenance,
        total=amount(headline["reserve"].sum(), digits),
        headline=Grid(header, headline_rows(headline), 2, len(headline) > 1),
        warnings=merged(findings, "warning"),
        notes=merged(findings[findings["segment"].isna()], "note"),
        segments=segments,
        reconciliation=_reconciliation(tables["reconciliation"]),
        quarantine=_quarantine(tables["quarantine"]),
        inputs=_inputs(provenance["inputs"]),
        settings=json.dumps(provenance["settings"], indent=2, ensure_ascii=False),
    )


def _segment(name: str, method: str, tables: Tables, digits: int) -> dict[str, Any]:
    def of(table: str, source: str = method) -> pd.DataFrame:
        return tables[table][tables[table]["method"] == source]

    # Fit charts come from the booked method if it has them, and else from the first that does.
    fitted = list(tables["diagnostics"]["method"].unique())
    fit = method if method in fitted else next(iter(fitted), method)
    parameters, capital = of("parameters", fit), tables["capital"].iloc[0]
    figures = {}
    if len(hazards := parameters[parameters["component"] == "hazard"]):
        figures[f"Hazards by claim age ({fit}), ± 2 standard errors"] = charts.hazards(hazards)
    if len(delays := of("diagnostics", fit).query("check == 'delay'")):
        families = parameters[parameters["component"] == "delay_bic"].sort_values("estimate")
        title = f"Reporting delay ({families['parameter'].iloc[0]}), allowing for truncation"
        figures[title] = charts.delay_fit(delays)
    if len(tables["cash_flows"]):
        figures["Expected cash flows"] = charts.cash_flows(tables["cash_flows"])
    if len(cdr := tables["cdr_distribution"]["cdr"]) and cdr.std() > 0:
        figures[f"One-year result ({method})"] = charts.cdr_distribution(cdr, capital["scr"])

    labels = _origin_labels(tables["triangles"])
    return {
        "name": name,
        "method": method,
        "methods": _methods(tables["reserves"], digits),
        "capital": capital.to_dict()
        | {key: amount(capital[key], digits) for key in ("scr", "scr_se", "cdr_mean", "cdr_sd")},
        "figures": figures,
        "origins": _origins(tables["reserves_by_origin"], method, labels, digits),
        "triangles": _triangles(tables["triangles"], labels, digits),
        "claims": _largest_claims(of("open_claims"), labels, digits),
        "parameters": {
            source: _parameters(rows)
            for source, rows in tables["parameters"].groupby("method", sort=False)
        },
        "notes": merged(tables["findings"].assign(segment=""), "note"),
    }


def _methods(reserves: pd.DataFrame, digits: int) -> Grid:
    chosen = reserves.loc[reserves["selected"], "reserve"].iloc[0]
    figures = ["reserve", "rbns", "ibnr", "process_se", "estimation_se", "prediction_se"]
    rows = []
    for _, row in reserves.iterrows():
        comparable = row["status"] == "ok" and chosen != 0 and not row["selected"]
        state = " (booked)" if row["selected"] else "" if row["status"] == "ok" else " (no answer)"
        gap = f"{row['reserve'] / chosen - 1:+z.1%}" if comparable else MISSING
        rows.append([row["method"] + state, *(amount(row[key], digits) for key in figures), gap])
    errors = ["Process error", "Estimation error", "Prediction error"]
    return Grid(["Method", "Reserve", "RBNS", "IBNR", *errors, "Against booked"], rows)


def _origin_labels(triangles: pd.DataFrame) -> dict[pd.Timestamp, str]:
    """Years and quarters by their usual names; any other period by its first month."""
    origins = pd.DatetimeIndex(triangles["origin"].unique())
    months = round((origins[1] - origins[0]).days / 30.4) if len(origins) > 1 else 0
    if months == 12 and origins[0].month == 1:
        return dict(zip(origins, origins.strftime("%Y"), strict=True))
    if months == 3 and origins[0].month % 3 == 1:
        return {origin: f"{origin.year} Q{origin.quarter}" for origin in origins}
    return dict(zip(origins, origins.strftime("%Y-%m"), strict=True))


def _origins(table: pd.DataFrame, method: str, labels: dict[Any, str], digits: int) -> Grid:
    own = table[table["method"] == method].set_index("origin")
    columns = {"Paid": own["paid"], "Reserve": own["reserve"], "RBNS": own["rbns"]}
    columns |= {"IBNR": own["ibnr"], "Ultimate": own["ultimate"]}
    columns |= {"Prediction error": own["prediction_se"]}
    for other, rows in table[table["method"] != method].groupby("method", sort=False):
        columns[f"Reserve by {other}"] = rows.set_index("origin")["reserve"]
    frame = pd.DataFrame(columns)
    total = frame.sum(skipna=False).mask(frame.columns == "Prediction error")
    rows = [
        [labels[at], *(amount(v, digits) for v in values)] for at, *values in frame.itertuples()
    ]
    rows.append(["Total", *(amount(value, digits) for value in total)])
    return Grid(["Origin", *frame.columns], rows, has_total=True)


def _triangles(table: pd.DataFrame, labels: dict[Any, str], digits: int) -> dict[str, Grid]:
    titles = {"paid": "Paid", "incurred": "Incurred"}
    titles |= {"reported_count": "Claims reported", "settled_count": "Claims settled"}
    oldest = table[table["origin"] == table["origin"].min()]
    ages = np.rint(((oldest["valuation"] - oldest["origin"]).dt.days + 1) * 12 / 365.25)
    size = min(len(ages), LARGEST_TRIANGLE)
    cropped = f" (newest {size} origins; all are in triangles.parquet)" if size < len(ages) else ""
    grids = {}
    for column, title in titles.items():
        if table[column].notna().any():
            square = table.pivot(index="origin", columns="development", values=column)
            places = 0 if column.endswith("count") else digits
            rows = [
                [labels[origin], *("" if np.isnan(v) else amount(v, places) for v in values)]
                for origin, *values in square.iloc[-size:, :size].itertuples()
            ]
            header = ["Origin", *(f"{age:.0f}" for age in ages[:size])]
            grids[f"{title}, cumulative, by months of development{cropped}"] = Grid(header, rows)
    return grids


def _largest_claims(claims: pd.DataFrame, labels: dict[Any, str], digits: int) -> Grid:
    money = {"paid": "Paid", "case_estimate": "Case estimate"}
    money |= {"reserve": "Reserve", "process_se": "Process error"}
    shown = [column for column in money if claims[column].notna().any()]
    rows = [
        [row["claim_id"], labels[row["origin"]], f"{row['age']:.2f}"]
        + [amount(row[column], digits) for column in shown]
        for _, row in claims.nlargest(LARGEST_CLAIMS, ["reserve", "paid"]).iterrows()
    ]
    return Grid(["Claim", "Origin", "Years since report", *map(money.__getitem__, shown)], rows, 2)


def _parameters(table: pd.DataFrame) -> Grid:
    def figure(value: float) -> str:
        return amount(value, 0 if abs(value) >= 1000 else 4)

    def span(row: Any) -> str:
        if pd.notna(row.period_start):
            return f"from {row.period_start:%Y-%m-%d}"
        if pd.isna(row.age_from):
            return ""
        end = "on" if pd.isna(row.age_to) else f"to {row.age_to:.2f}"
        return f"age {row.age_from:.2f} {end}"

    rows = [
        [row.component, row.parameter, span(row), figure(row.estimate), figure(row.se)]
        for row in table.itertuples()
    ]
    return Grid(["Component", "Parameter", "Applies", "Estimate", "Standard error"], rows, 3)


def _reconciliation(table: pd.DataFrame) -> Grid:
    rows = [
        [name, measure, *(amount(value, 2 * (measure == "money")) for value in values)]
        for name, measure, *values in table.itertuples(index=False)
    ]
    return Grid(["Table", "Measure", "Read", "Used", "Quarantined", "Out of scope"], rows, 2)


def _quarantine(table: pd.DataFrame) -> Grid:
    rows = [
        [name, reason, f"{group['file'].iloc[0]} row {group['row'].iloc[0]}", f"{len(group):,}"]
        for (name, reason), group in table.groupby(["table", "reason"], sort=False)
    ]
    return Grid(["Table", "Reason", "First at", "Rows"], rows, 3)


def _inputs(inputs: list[dict[str, Any]]) -> Grid:
    rows = [
        [
            file["table"],
            file["file"],
            ", ".join(f"{key} {value!r}" for key, value in file["inferred"].items()),
            file["sha256"][:16],
            f"{file['rows']:,}",
        ]
        for file in inputs
    ]
    return Grid(["Table", "File", "Read as", "SHA-256 (start)", "Rows"], rows, 4)
