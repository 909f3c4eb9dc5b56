"""Lay out a backtest as one HTML page, with a section for each horizon."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from tasks.backtest import charts
from tasks.backtest.summary import scores_table
from tasks.report.exhibits.data import inputs_table
from tasks.report.html.templates import RenderedPage, render
from tasks.text.numbers import MISSING, Tables, TextTable, amount, decimal_places
from tasks.text.terminal import distinct_messages
from tasks.text.wording import currency_statement

MAX_METHODS_CHARTED = 4
MAX_TABLE_ROWS = 500
_HORIZON_TITLES = {
    "to_date": "All payments to date",
    "next_year": "The next year",
    "next_quarter": "The next quarter",
}


def render_page(tables: Tables, provenance: dict[str, Any]) -> RenderedPage:
    """The backtest's report, from its output tables and its record of settings and inputs."""
    sections = [
        _horizon_section(horizon, tables)
        for horizon in _HORIZON_TITLES
        if (tables["backtest"]["horizon"] == horizon).any()
    ]
    html = render(
        Path(__file__).with_name("backtest.html"),
        provenance=provenance,
        currency=currency_statement(provenance["settings"]["data"]["currency"]),
        horizons=sections,
        max_rows=MAX_TABLE_ROWS,
        warnings=distinct_messages(tables["findings"], "warning"),
        notes=distinct_messages(tables["findings"], "note"),
        inputs=inputs_table(provenance["inputs"]),
        settings=json.dumps(provenance["settings"], indent=2, ensure_ascii=False),
    )
    all_charts = {
        f"{section['title']}: {title}": svg
        for section in sections
        for title, svg in section["charts"].items()
    }
    return RenderedPage(html, all_charts)


def _horizon_section(horizon: str, tables: Tables) -> dict[str, Any]:
    """The tables and charts of one horizon, by the names that the template uses."""

    def rows_of(name: str) -> pd.DataFrame:
        return tables[name][tables[name]["horizon"] == horizon]

    cases = rows_of("backtest")
    ranking = rows_of("backtest_ranking")
    answered = cases.dropna(subset="predicted")
    best_methods = ranking.loc[ranking["cases"] > 0, "method"].head(MAX_METHODS_CHARTED)
    by_method = {method: answered[answered["method"] == method] for method in best_methods}
    svgs = {}
    if by_method:
        svgs["Predicted against actual"] = charts.predicted_against_actual(by_method)
        title = "Calibration: a well-calibrated method follows the diagonal"
        svgs[title] = charts.calibration(by_method)
    if answered["valuation_date"].nunique() > 1:
        svgs["Error in the total, by valuation date"] = charts.errors_by_date(by_method)
    by_segment = rows_of("backtest_by_segment").head(MAX_TABLE_ROWS)
    return {
        "title": _HORIZON_TITLES[horizon],
        "ranking": scores_table(ranking, ["method"]),
        "charts": svgs,
        "segments": scores_table(by_segment, ["segment", "method"]),
        "cases": _cases_table(cases.head(MAX_TABLE_ROWS)),
    }


def _cases_table(cases: pd.DataFrame) -> TextTable:
    """Each prediction beside its outcome."""
    digits = decimal_places(cases["actual"])
    rows = [
        [
            row.segment,
            f"{row.valuation_date:%Y-%m-%d}",
            row.method,
            *(amount(value, digits) for value in (row.predicted, row.prediction_se, row.actual)),
            MISSING if pd.isna(row.percentile) else f"{row.percentile:.1%}",
        ]
        for row in cases.itertuples()
    ]
    figures = ["Predicted", "Prediction error", "Actual", "Percentile"]
    return TextTable(["Segment", "Valuation date", "Method", *figures], rows, label_columns=3)
