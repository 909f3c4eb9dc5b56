"""The run's tables as text, ready to print."""

from typing import Any

import numpy as np
import pandas as pd

from tasks.text.numbers import MISSING, TextTable, amount

LARGEST_TRIANGLE = 60
"""A larger triangle shows its newest origins only."""
LARGEST_CLAIMS = 10
MOST_PARAMETERS = 600
TRIANGLES = {
    "paid": "Paid",
    "incurred": "Incurred",
    "reported_count": "Claims reported",
    "settled_count": "Claims settled",
}


def methods(reserves: pd.DataFrame, digits: int) -> TextTable:
    chosen = reserves.loc[reserves["selected"], "reserve"].iloc[0]
    figures = ["reserve", "rbns", "ibnr", "process_se", "estimation_se", "prediction_se"]
    rows = []
    for row in reserves.to_dict("records"):
        comparable = row["status"] == "ok" and chosen != 0 and not row["selected"]
        state = " (booked)" if row["selected"] else "" if row["status"] == "ok" else " (no answer)"
        gap = f"{row['reserve'] / chosen - 1:+z.1%}" if comparable else MISSING
        rows.append([row["method"] + state, *(amount(row[key], digits) for key in figures), gap])
    errors = ["Process error", "Estimation error", "Prediction error"]
    return TextTable(["Method", "Reserve", "RBNS", "IBNR", *errors, "Against booked"], rows)


def error_parts(reserves: pd.DataFrame, digits: int) -> TextTable:
    """For the methods that tell the sources apart. Their squares add up."""
    titles = {"dependence_se": "Dependence within claims", "trend_se": "Trends and tail"}
    titles |= {"systemic_se": "Systemic calendar risk"}
    rows = []
    for _, row in reserves.dropna(subset=list(titles)).iterrows():
        parts = row[list(titles)].to_numpy(float)
        rest = np.sqrt(max(row["prediction_se"] ** 2 - parts @ parts, 0))
        rows.append(
            [row["method"], *(amount(v, digits) for v in (rest, *parts, row["prediction_se"]))]
        )
    header = ["Sources of error", "Independent claims", *titles.values(), "Prediction error"]
    return TextTable(header, rows)


def origin_labels(by_origin: pd.DataFrame) -> dict[pd.Timestamp, str]:
    """Years and quarters by their usual names; any other period by its first month."""
    origins = pd.DatetimeIndex(by_origin["origin"].unique())
    months = round((origins[1] - origins[0]).days / 30.4) if len(origins) > 1 else 0
    if months == 12 and origins[0].month == 1:
        return dict(zip(origins, origins.strftime("%Y"), strict=True))
    if months == 3 and origins[0].month % 3 == 1:
        return {origin: f"{origin.year} Q{origin.quarter}" for origin in origins}
    return dict(zip(origins, origins.strftime("%Y-%m"), strict=True))


def origins(table: pd.DataFrame, method: str, labels: dict[Any, str], digits: int) -> TextTable:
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
    return TextTable(["Origin", *frame.columns], rows, has_total=True)


def ages_in_months(cells: pd.DataFrame) -> pd.Series:
    return np.rint(((cells["valuation"] - cells["origin"]).dt.days + 1) * 12 / 365.25).astype(int)


def triangles(table: pd.DataFrame, labels: dict[Any, str], digits: int) -> dict[str, TextTable]:
    cells = table.drop_duplicates("development").sort_values("development")
    ages = ages_in_months(cells)
    size = LARGEST_TRIANGLE
    cropped = " (in part; see triangles.parquet)" * (max(len(ages), len(labels)) > size)
    grids = {}
    for column, title in TRIANGLES.items():
        if table[column].notna().any():
            square = table.pivot(index="origin", columns="development", values=column)
            places = 0 if column.endswith("count") else digits
            rows = [
                [labels[origin], *("" if np.isnan(v) else amount(v, places) for v in values)]
                for origin, *values in square.iloc[-size:, :size].itertuples()
            ]
            header = ["Origin", *(f"{age:.0f}" for age in ages.iloc[:size])]
            grids[f"{title}, cumulative, by months of development{cropped}"] = TextTable(
                header, rows
            )
    return grids


def largest_claims(claims: pd.DataFrame, labels: dict[Any, str], digits: int) -> TextTable:
    money = {"paid": "Paid", "case_estimate": "Case estimate"}
    money |= {"reserve": "Reserve", "process_se": "Process error"}
    shown = [column for column in money if claims[column].notna().any()]
    rows = [
        [row["claim_id"], labels[row["origin"]], row["state"], f"{row['age']:.2f}"]
        + [amount(row[column], digits) for column in shown]
        for _, row in claims.nlargest(LARGEST_CLAIMS, ["reserve", "paid"]).iterrows()
    ]
    return TextTable(
        ["Claim", "Origin", "State", "Years since report", *map(money.__getitem__, shown)], rows, 3
    )


def parameters(table: pd.DataFrame) -> TextTable:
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
        for row in table.head(MOST_PARAMETERS).itertuples()
    ]
    if len(table) > MOST_PARAMETERS:
        rows.append(["The rest are in parameters.parquet", *[""] * 4])
    return TextTable(["Component", "Parameter", "Applies", "Estimate", "Standard error"], rows, 3)


def coefficients(table: pd.DataFrame) -> TextTable:
    rows = [
        [
            row.component.replace("_", " "),
            row.term,
            *(f"{value:z.4f}" for value in (row.estimate, row.se, row.low, row.high)),
            MISSING if row.term == "intercept" else f"{np.exp(min(row.estimate, 20)):,.3f}",
        ]
        for row in table.head(MOST_PARAMETERS).itertuples()
    ]
    header = ["Component", "Term", "Coefficient", "Standard error", "95% from", "95% to", "Factor"]
    return TextTable(header, rows, 2)


def gains(parameters: pd.DataFrame, digits: int) -> TextTable:
    """What the covariates gained over the fit without them."""
    titles = {
        "covariate_p_value": "Chance of so good a fit with no effect on {}",
        "covariate_gain": "{}",
        "expected_reserve_interval": "95% interval for the expected reserve, {} end",
    }
    rows = [
        [
            titles[row.component].format(row.parameter.replace("_", " ")).capitalize(),
            amount(row.estimate, digits if abs(row.estimate) >= 10 else 4),
        ]
        for row in parameters[parameters["component"].isin(titles)].itertuples()
    ]
    return TextTable(["What the covariates gain", ""], rows)


def forecast(table: pd.DataFrame, digits: int) -> TextTable:
    names = {"rbns": "RBNS", "ibnr": "IBNR", "reserve": "RBNS and IBNR", "total": "All"}
    figures = {
        "mean": "Mean",
        "prediction_se": "Prediction error",
        "p05": "5%",
        "p50": "Median",
        "p95": "95%",
        "p995": "99.5%",
    }
    rows = [
        [
            f"{row['window_start']:%Y-%m-%d} to {row['window_end']:%Y-%m-%d}",
            names.get(row["part"], "Future accidents"),
        ]
        + [amount(row[key], digits) for key in figures]
        for _, row in table.iterrows()
    ]
    return TextTable(["Window", "Part", *figures.values()], rows, 2)


def reconciliation(table: pd.DataFrame) -> TextTable:
    rows = [
        [name, measure, *(amount(value, 2 * (measure == "money")) for value in values)]
        for name, measure, *values in table.itertuples(index=False)
    ]
    return TextTable(["Table", "Measure", "Read", "Used", "Quarantined", "Out of scope"], rows, 2)


def quarantine(table: pd.DataFrame) -> TextTable:
    rows = [
        [name, reason, f"{group['file'].iloc[0]} row {group['row'].iloc[0]}", f"{len(group):,}"]
        for (name, reason), group in table.groupby(["table", "reason"], sort=False)
    ]
    return TextTable(["Table", "Reason", "First at", "Rows"], rows, 3)


def inputs(inputs: list[dict[str, Any]]) -> TextTable:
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
    return TextTable(["Table", "File", "Read as", "SHA-256 (start)", "Rows"], rows, 4)
