"""The technical provisions of each segment, and the claims-provision rows of S.17.01.

    claims provision      = booked reserve + handling expenses + discounting
    net claims provision  = claims provision − (recoverables + default adjustment)
    IFRS 17 liability     = claims provision + risk adjustment

The discounting and the default adjustment are negative. The risk margin and the risk adjustment are
each segment's share of the company's, so every column adds up to the company's figure.
"""

from typing import Any

import numpy as np
import pandas as pd

from tasks.text.numbers import Tables

LINES = (*range(1, 13), *range(25, 29))
"""The non-life lines of business. The last four are accepted non-proportional reinsurance."""
S17_COLUMNS = {line: f"C{20 + 10 * position:04}" for position, line in enumerate(LINES)}
S17_TOTAL_COLUMN = "C0180"
S17_ROWS = {
    "R0160": "Gross - Total",
    "R0170": "Gross - direct business",
    "R0180": "Gross - accepted proportional reinsurance business",
    "R0190": "Gross - accepted non-proportional reinsurance business",
    "R0200": "Total recoverable before the adjustment for counterparty default",
    "R0210": "Recoverables from reinsurance (except SPV and finite) before that adjustment",
    "R0240": "Total recoverable after the adjustment for counterparty default",
    "R0250": "Net best estimate of claims provisions",
    "R0360": "Claims provisions - number of homogeneous risk groups",
    "R0410": "Cash out-flows: future benefits and claims",
    "R0420": "Cash out-flows: future expenses and other cash out-flows",
}


def own_risk_adjustments(settings: dict[str, Any]) -> dict[str, float]:
    """The amounts of `[risk_adjustment]` in a run's recorded settings. The company's is at ""."""
    sections = {"": settings} | settings["segments"]
    amounts = {name: section["risk_adjustment"]["amount"] for name, section in sections.items()}
    return {name: amount for name, amount in amounts.items() if amount is not None}


def risk_adjustments(
    aggregation: pd.DataFrame, best_estimates: pd.Series, own_amounts: dict[str, float]
) -> pd.Series:
    """Each segment's risk adjustment: its share of the company's, unless the user gives her own."""
    allocated = aggregation.set_index("segment")["allocated_risk_adjustment"]
    allocated = allocated.reindex(best_estimates.index)
    amounts = pd.Series(own_amounts, dtype=float).reindex(allocated.index).fillna(allocated)
    if "" not in own_amounts:
        return amounts
    weights = amounts if amounts.sum(skipna=False) > 0 else best_estimates.abs()
    return own_amounts[""] * weights / weights.sum()


def technical_provisions(
    tables: Tables, lines: dict[str, int | None], own_amounts: dict[str, float]
) -> pd.DataFrame:
    """The table `technical_provisions`, with a row for each segment that has a reserve."""
    booked = tables["reserves"].query("selected").dropna(subset="reserve").set_index("segment")
    segments = booked.index

    def total(table: str, column: str) -> pd.Series:
        return tables[table].groupby("segment")[column].sum().reindex(segments, fill_value=0.0)

    best_estimate = total("capital", "best_estimate")
    rows = pd.DataFrame({"line": pd.Series(lines, dtype="Int64").reindex(segments)})
    rows["reserve"] = booked["reserve"]
    rows["ulae"] = total("ulae", "ulae")
    rows["discounted_ulae"] = total("ulae", "discounted_ulae")
    rows["claims_provision"] = best_estimate + rows["discounted_ulae"]
    rows["discounting"] = rows["claims_provision"] - rows["reserve"] - rows["ulae"]
    rows["recoverables"] = total("net_reserves", "ceded_best_estimate")
    rows["default_adjustment"] = total("net_reserves", "default_adjustment")
    rows["net_claims_provision"] = (
        rows["claims_provision"] - rows["recoverables"] - rows["default_adjustment"]
    )
    rows["risk_margin"] = tables["aggregation"].set_index("segment")["allocated_risk_margin"]
    rows["net_technical_provisions"] = rows["net_claims_provision"] + rows["risk_margin"]
    rows["risk_adjustment"] = risk_adjustments(tables["aggregation"], best_estimate, own_amounts)
    rows["ifrs17_liability"] = rows["claims_provision"] + rows["risk_adjustment"]
    return rows.reset_index()


def s17_01(provisions: pd.DataFrame) -> pd.DataFrame:
    """The table `s17_01`, of the segments that have a line of business."""
    classed = provisions.dropna(subset="line")
    if classed.empty:
        return pd.DataFrame()
    by_line = classed.drop(columns="segment").groupby("line").sum()
    gross, is_accepted = by_line["claims_provision"], (by_line.index > 12).astype(bool)
    rows = {
        "R0160": gross,
        "R0170": gross[~is_accepted],
        "R0190": gross[is_accepted],
        "R0200": by_line["recoverables"],
        "R0210": by_line["recoverables"],
        "R0240": by_line["recoverables"] + by_line["default_adjustment"],
        "R0250": by_line["net_claims_provision"],
        "R0360": classed.groupby("line").size(),
        "R0410": gross - by_line["discounted_ulae"],
        "R0420": by_line["discounted_ulae"],
    }
    cells = []
    for row, amounts in rows.items():
        cells += [(row, S17_COLUMNS[line], line, amount) for line, amount in amounts.items()]
        if len(amounts) and row != "R0360":  # The form has no total of the risk groups.
            cells.append((row, S17_TOTAL_COLUMN, np.nan, amounts.sum()))
    return pd.DataFrame(cells, columns=["row", "column", "line", "amount"])
