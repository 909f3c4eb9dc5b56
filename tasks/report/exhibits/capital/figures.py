"""Exhibits of the SCR, the margins and the diversification between segments."""

import pandas as pd

from tasks.report.exhibits.headline import MOST_SEGMENTS
from tasks.text.numbers import MAX_SEGMENT_COLUMNS, MISSING, TextTable, amount

_FIGURE_LABELS = {
    "best_estimate": "Best estimate",
    "duration": "Duration in years",
    "scr": "SCR: the 1-in-200 loss over one year",
    "scr_low": "SCR: lower end of the 95% Monte Carlo interval",
    "scr_high": "SCR: upper end of the 95% Monte Carlo interval",
    "expected_shortfall": "Expected shortfall: the mean loss beyond the SCR",
    "standard_formula_scr": "SCR by the standard formula",
    "cdr_sd": "Standard deviation of the one-year result",
    "process_sd": "Standard deviation from process risk alone",
    "re_estimation_sd": "Standard deviation from re-estimation alone",
    "systemic_sd": "Standard deviation from systemic risk alone",
    "merz_wuthrich_sd": "Merz–Wüthrich standard error (paid chain ladder, undiscounted)",
    "risk_margin": "Risk margin",
    "multi_period_margin": "Multi-period cost-of-capital margin",
    "risk_adjustment": "IFRS 17 risk adjustment",
    "confidence": "Confidence level of the risk adjustment",
    "implied_confidence": "Confidence level implied by risk_adjustment.amount",
}
_AGGREGATION_HEADINGS = {
    "standalone_scr": "Stand-alone SCR",
    "diversification_benefit": "Diversification benefit",
    "allocated_scr": "Allocated SCR",
    "allocated_risk_margin": "Allocated risk margin",
    "allocated_risk_adjustment": "Allocated risk adjustment",
}


def figures_table(columns: list[tuple[str, pd.Series]], digits: int) -> TextTable:
    """The capital figures, one to a line, without those that no column has.

    Each of `columns` is a heading and a row of the capital or the company table.
    """

    def cell(figure: str, value: float) -> str:
        if figure.endswith("confidence"):
            return MISSING if pd.isna(value) else f"{value:.1%}"
        return amount(value, 2 if figure == "duration" else digits)

    rows = [
        [label, *(cell(figure, values[figure]) for _, values in columns)]
        for figure, label in _FIGURE_LABELS.items()
        if any(pd.notna(values[figure]) for _, values in columns)
    ]
    return TextTable(["", *(heading for heading, _ in columns)], rows)


def company_table(capital: pd.DataFrame, company: pd.Series, digits: int) -> TextTable:
    """The company's capital figures, beside each segment's if there are only a few."""
    columns = []
    if 1 < len(capital) <= MAX_SEGMENT_COLUMNS:
        columns = [(row["segment"], row) for _, row in capital.iterrows()]
    return figures_table([*columns, ("Company", company)], digits)


def diversification_table(aggregation: pd.DataFrame, digits: int) -> TextTable:
    """The largest segments' stand-alone SCRs, and their shares of the company's SCR and margins."""
    figures = list(_AGGREGATION_HEADINGS)
    shown = aggregation.nlargest(MOST_SEGMENTS, "standalone_scr").sort_index()
    rows = [
        [row["segment"], *(amount(row[figure], digits) for figure in figures)]
        for _, row in shown.iterrows()
    ]
    if len(shown) < len(aggregation):
        rows.append([f"{len(aggregation) - len(shown):,} more", *[""] * len(figures)])
    totals = [amount(aggregation[figure].sum(skipna=False), digits) for figure in figures]
    rows.append(["Company", *totals])
    return TextTable(["Segment", *_AGGREGATION_HEADINGS.values()], rows, has_total=True)
