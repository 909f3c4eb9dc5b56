"""Lay a backtest out as one HTML page."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from tasks.backtest import charts
from tasks.backtest.summary import scores
from tasks.report.charts.drawing import styled
from tasks.report.exhibits import reserves
from tasks.report.html.templates import render
from tasks.text.numbers import MISSING, TextTable, amount, decimals
from tasks.text.terminal import merged

MOST_METHODS_DRAWN = 4
MOST_ROWS = 500
_TITLES = {
    "to_date": "All payments to date",
    "next_year": "The next year",
    "next_quarter": "The next quarter",
}


def render_page(
    tables: dict[str, pd.DataFrame], provenance: dict[str, Any]
) -> tuple[str, dict[str, str]]:
    """The page, and its charts by title."""
    with styled():
        horizons = [
            _horizon(
                horizon,
                {name: t[t["horizon"] == horizon] for name, t in tables.items() if "horizon" in t},
            )
            for horizon in _TITLES
            if (tables["backtest"]["horizon"] == horizon).any()
        ]
    page = render(
        Path(__file__).with_name("backtest.html"),
        provenance=provenance,
        horizons=horizons,
        most_rows=MOST_ROWS,
        warnings=merged(tables["findings"], "warning"),
        notes=merged(tables["findings"], "note"),
        inputs=reserves.inputs(provenance["inputs"]),
        settings=json.dumps(provenance["settings"], indent=2, ensure_ascii=False),
    )
    return page, {
        f"{one['title']}: {title}": svg for one in horizons for title, svg in one["figures"].items()
    }


def _horizon(horizon: str, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    cases, ranking = tables["backtest"], tables["backtest_ranking"]
    answered = cases.dropna(subset="predicted")
    best = ranking.loc[ranking["cases"] > 0, "method"].head(MOST_METHODS_DRAWN)
    methods = {name: answered[answered["method"] == name] for name in best}
    figures = {}
    if methods:
        figures["Predicted against actual"] = charts.predicted_against_actual(methods)
        figures["Calibration: honest errors follow the diagonal"] = charts.calibration(methods)
    if answered["valuation_date"].nunique() > 1:
        figures["Error of the total, by date"] = charts.errors_by_date(methods)
    return {
        "title": _TITLES[horizon],
        "ranking": scores(ranking, ["method"]),
        "figures": figures,
        "segments": scores(tables["backtest_by_segment"].head(MOST_ROWS), ["segment", "method"]),
        "cases": _cases(cases.head(MOST_ROWS)),
    }


def _cases(table: pd.DataFrame) -> TextTable:
    digits = decimals(table["actual"])
    rows = [
        [row.segment, f"{row.valuation_date:%Y-%m-%d}", row.method]
        + [amount(value, digits) for value in (row.predicted, row.prediction_se, row.actual)]
        + [MISSING if pd.isna(row.percentile) else f"{row.percentile:.1%}"]
        for row in table.itertuples()
    ]
    figures = ["Predicted", "Prediction error", "Actual", "Percentile"]
    return TextTable(["Segment", "Valuation date", "Method", *figures], rows, 3)
