"""The capital figures as text, ready to print."""

import pandas as pd

from tasks.report.exhibits.headline import MOST_SEGMENTS
from tasks.text.numbers import MISSING, SEGMENTS_SIDE_BY_SIDE, TextTable, amount

_LINES = {
    "best_estimate": "Best estimate",
    "duration": "Duration in years",
    "scr": "SCR: the 1-in-200 loss in a year",
    "scr_low": "Its 95% interval, from",
    "scr_high": "Its 95% interval, to",
    "expected_shortfall": "Expected shortfall: the mean loss beyond it",
    "standard_formula_scr": "Standard formula",
    "cdr_sd": "Deviation of the one-year result",
    "process_sd": "From process risk alone",
    "re_estimation_sd": "From re-estimation alone",
    "systemic_sd": "From systemic risk alone",
    "merz_wuthrich_sd": "Merz–Wüthrich, on paid chain ladder, undiscounted",
    "risk_margin": "Risk margin",
    "multi_period_margin": "Multi-period cost-of-capital margin",
    "risk_adjustment": "IFRS 17 risk adjustment",
    "confidence": "Its confidence level",
    "implied_confidence": "The level implied by the given amount",
}


def figures(columns: list[tuple[str, pd.Series]], digits: int) -> TextTable:
    """One column for each named row of the capital or company table."""

    def text(key: str, value: float) -> str:
        if key.endswith("confidence"):
            return MISSING if pd.isna(value) else f"{value:.1%}"
        return amount(value, 2 if key == "duration" else digits)

    rows = [
        [label, *(text(key, row[key]) for _, row in columns)]
        for key, label in _LINES.items()
        if any(pd.notna(row[key]) for _, row in columns)
    ]
    return TextTable(["", *(name for name, _ in columns)], rows)


def company(capital: pd.DataFrame, whole: pd.Series, digits: int) -> TextTable:
    few = 1 < len(capital) <= SEGMENTS_SIDE_BY_SIDE
    columns = [(row["segment"], row) for _, row in capital.iterrows()] if few else []
    return figures([*columns, ("Company", whole)], digits)


def aggregation(table: pd.DataFrame, digits: int) -> TextTable:
    titles = {
        "standalone_scr": "SCR alone",
        "diversification_benefit": "Diversification",
        "allocated_scr": "Share of SCR",
        "allocated_risk_margin": "Share of risk margin",
        "allocated_risk_adjustment": "Share of risk adjustment",
    }
    shown = table.nlargest(MOST_SEGMENTS, "standalone_scr").sort_index()
    rows = [
        [row["segment"], *(amount(row[key], digits) for key in titles)]
        for _, row in shown.iterrows()
    ]
    if len(shown) < len(table):
        rows.append([f"{len(table) - len(shown):,} more", *[""] * len(titles)])
    rows.append(["Company", *(amount(table[key].sum(skipna=False), digits) for key in titles)])
    return TextTable(["Segment", *titles.values()], rows, has_total=True)
