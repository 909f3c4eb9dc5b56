"""Exhibits of one segment's reserves: by method, by accident period and by claim."""

import numpy as np
import pandas as pd

from tasks.report.exhibits.period_labels import ORIGIN_HEADING, OriginLabels, ages_in_months
from tasks.text.numbers import MISSING, TextTable, amount

MAX_TRIANGLE_SIZE = 60
"""A larger triangle shows only this many of its newest origins and its first ages."""
MAX_CLAIMS_SHOWN = 10
TRIANGLE_TITLES = {
    "paid": "Paid",
    "incurred": "Incurred",
    "reported_count": "Claims reported",
    "settled_count": "Claims settled",
}
"""The title of each measure in the triangles table. The workbook names its sheets after them."""
_METHOD_HEADINGS = {
    "reserve": "Reserve",
    "total_ibnr": "IBNR",
    "rbns": "RBNS",
    "ibnr": "Unreported claims",
    "process_se": "Process error",
    "estimation_se": "Estimation error",
    "prediction_se": "Prediction error",
}
_ERROR_SOURCE_HEADINGS = {
    "dependence_se": "Dependence within claims",
    "trend_se": "Trends and tail",
    "systemic_se": "Systemic calendar risk",
}
_ORIGIN_HEADINGS = {
    "reserve": "Reserve",
    "rbns": "RBNS",
    "ibnr": "Unreported claims",
    "prediction_se": "Prediction error",
}
_CLAIM_HEADINGS = {
    "paid": "Paid",
    "case_estimate": "Case estimate",
    "reserve": "Reserve",
    "process_se": "Process error",
}
_FORECAST_HEADINGS = {
    "mean": "Mean",
    "prediction_se": "Prediction error",
    "p05": "5%",
    "p50": "Median",
    "p95": "95%",
    "p995": "99.5%",
}
_FORECAST_PARTS = {
    "rbns": "RBNS",
    "ibnr": "Unreported claims",
    "reserve": "RBNS and unreported claims",
    "total": "All",
}


def methods_table(reserves: pd.DataFrame, digits: int) -> TextTable:
    """Each method's reserve and standard errors, and how far it is from the selected one."""
    booked_reserve = reserves.loc[reserves["selected"], "reserve"].iloc[0]
    rows = []
    for row in reserves.to_dict("records"):
        label, gap = row["method"], MISSING
        if row["selected"]:
            label += " (selected)"
        elif row["status"] != "ok":
            label += " (no reserve)"
        elif booked_reserve != 0:
            gap = f"{row['reserve'] / booked_reserve - 1:+z.1%}"
        rows.append([label, *(amount(row[figure], digits) for figure in _METHOD_HEADINGS), gap])
    return TextTable(["Method", *_METHOD_HEADINGS.values(), "Against selected"], rows)


def error_sources_table(reserves: pd.DataFrame, digits: int) -> TextTable:
    """The prediction error by source, for each method that separates the sources.

    The squares of the parts add up to the square of the prediction error. The part for
    independent claims is what the other three leave.
    """
    sources = list(_ERROR_SOURCE_HEADINGS)
    rows = []
    for _, row in reserves.dropna(subset=sources).iterrows():
        source_se = row[sources].to_numpy(float)
        independent_se = np.sqrt(max(row["prediction_se"] ** 2 - source_se @ source_se, 0))
        values = (independent_se, *source_se, row["prediction_se"])
        rows.append([row["method"], *(amount(value, digits) for value in values)])
    headings = ["Independent claims", *_ERROR_SOURCE_HEADINGS.values(), "Prediction error"]
    return TextTable(["Prediction error by source", *headings], rows)


def by_origin_table(
    by_origin: pd.DataFrame, method: str, labels: OriginLabels, digits: int
) -> TextTable:
    """One method's figures by origin, followed by each other method's reserve."""
    method_rows = by_origin[by_origin["method"] == method].set_index("origin")
    columns = {heading: method_rows[figure] for figure, heading in _ORIGIN_HEADINGS.items()}
    for other_method, rows in by_origin[by_origin["method"] != method].groupby(
        "method", sort=False
    ):
        columns[f"Reserve by {other_method}"] = rows.set_index("origin")["reserve"]
    frame = pd.DataFrame(columns)
    # Standard errors do not add up, so that column has no total.
    totals = frame.sum(skipna=False).mask(frame.columns == _ORIGIN_HEADINGS["prediction_se"])
    cells = [
        [labels[origin], *(amount(value, digits) for value in values)]
        for origin, *values in frame.itertuples()
    ]
    cells.append(["Total", *(amount(value, digits) for value in totals)])
    return TextTable([ORIGIN_HEADING, *frame.columns], cells, has_total=True)


def triangle_tables(cells: pd.DataFrame, labels: OriginLabels, digits: int) -> dict[str, TextTable]:
    """The cumulative triangle of each measure that the data have, by its title."""
    ages = ages_in_months(cells.drop_duplicates("development").sort_values("development"))
    header = [ORIGIN_HEADING, *(f"{age:.0f}" for age in ages.iloc[:MAX_TRIANGLE_SIZE])]
    subtitle = "cumulative, by months of development"
    if max(len(ages), len(labels)) > MAX_TRIANGLE_SIZE:
        subtitle += " (in part; triangles.parquet has every cell)"
    tables = {}
    for measure, title in TRIANGLE_TITLES.items():
        if cells[measure].isna().all():
            continue
        triangle = cells.pivot(index="origin", columns="development", values=measure)
        shown = triangle.iloc[-MAX_TRIANGLE_SIZE:, :MAX_TRIANGLE_SIZE]
        places = 0 if measure.endswith("count") else digits
        rows = [
            [labels[origin], *("" if np.isnan(cell) else amount(cell, places) for cell in values)]
            for origin, *values in shown.itertuples()
        ]
        tables[f"{title}, {subtitle}"] = TextTable(header, rows)
    return tables


def largest_claims_table(claims: pd.DataFrame, labels: OriginLabels, digits: int) -> TextTable:
    """The open claims with the largest reserves."""
    figures = [figure for figure in _CLAIM_HEADINGS if claims[figure].notna().any()]
    rows = [
        [claim["claim_id"], labels[claim["origin"]], claim["state"], f"{claim['age']:.2f}"]
        + [amount(claim[figure], digits) for figure in figures]
        for _, claim in claims.nlargest(MAX_CLAIMS_SHOWN, ["reserve", "paid"]).iterrows()
    ]
    header = ["Claim", ORIGIN_HEADING, "State", "Years since report"]
    header += [_CLAIM_HEADINGS[figure] for figure in figures]
    return TextTable(header, rows, label_columns=3)


def forecast_table(forecast: pd.DataFrame, digits: int) -> TextTable:
    """The distribution of the payments in each forecast window, by kind of claim."""
    rows = [
        [
            f"{row['window_start']:%Y-%m-%d} to {row['window_end']:%Y-%m-%d}",
            _FORECAST_PARTS.get(row["part"], "Future accidents"),
            *(amount(row[figure], digits) for figure in _FORECAST_HEADINGS),
        ]
        for _, row in forecast.iterrows()
    ]
    return TextTable(
        ["Payment period", "Claims", *_FORECAST_HEADINGS.values()], rows, label_columns=2
    )
