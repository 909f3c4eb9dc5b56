"""Exhibits of the SCR, the margins and the diversification between segments."""

import pandas as pd

from tasks.report.exhibits.exhibit import Exhibit, Table, columns_of, with_total
from tasks.report.exhibits.formats import DECIMAL, PERCENT
from tasks.report.exhibits.headline import MOST_SEGMENTS
from tasks.report.exhibits.reserves.future_payments import one_year_result
from tasks.report.exhibits.scope import Scope
from tasks.text.numbers import MAX_SEGMENT_COLUMNS

_FIGURE_LABELS = {
    "best_estimate": "Best estimate",
    "duration": "Duration in years",
    "scr": "SCR: the 1-in-200 loss over one year",
    "scr_low": "SCR: lower end of the 95% Monte Carlo interval",
    "scr_high": "SCR: upper end of the 95% Monte Carlo interval",
    "expected_shortfall": "Expected shortfall: the mean loss beyond the SCR",
    "cdr_sd": "Standard deviation of the one-year result",
    "process_sd": "Standard deviation from process risk alone",
    "re_estimation_sd": "Standard deviation from re-estimation alone",
    "systemic_sd": "Standard deviation from systemic risk alone",
    "merz_wuthrich_sd": "Merz–Wüthrich standard error (paid chain ladder, undiscounted)",
    "net_best_estimate": "Best estimate, net of reinsurance",
    "net_scr": "SCR, net of reinsurance",
    "standard_formula_scr": "SCR by the standard formula",
    "risk_margin": "Risk margin",
    "multi_period_margin": "Multi-period cost-of-capital margin",
    "risk_adjustment": "IFRS 17 risk adjustment",
    "confidence": "Confidence level of the risk adjustment",
    "implied_confidence": "Confidence level implied by risk_adjustment.amount",
}
_FORMATS = {"duration": DECIMAL, "confidence": PERCENT, "implied_confidence": PERCENT}
_LIMITS = (
    "The one-year result is the claims development result: the opening reserve, less the next "
    "year's payments, less the reserve at that year's end. The SCR here is reserve risk "
    "alone, not a whole Solvency II SCR. Premium, catastrophe, counterparty and operational risk "
    "are left out of it. Confirm the regulatory parameters against the rules in force."
)
_AGGREGATION_HEADINGS = {
    "standalone_scr": "Stand-alone SCR",
    "diversification_benefit": "Diversification benefit",
    "allocated_scr": "Allocated SCR",
    "allocated_risk_margin": "Allocated risk margin",
    "allocated_risk_adjustment": "Allocated risk adjustment",
}


def capital_and_margins(scope: Scope) -> Exhibit:
    """The company's capital figures, beside each segment's if there are only a few."""
    company, capital = scope["company"].iloc[0], scope["capital"]
    columns = []
    if 1 < len(capital) <= MAX_SEGMENT_COLUMNS:
        columns = [(row["segment"], row) for _, row in capital.iterrows()]
    table = _figures_table(scope, [*columns, ("Company", company)])
    has_figures = not table.frame.empty
    regime = company["risk_margin_regime"]
    basis = f"Discounting: {company['discounting']}. The risk margin follows the regime “{regime}”."
    if scope.has_treaties:
        basis += (
            " The risk margin and the SCR by the standard formula are net of reinsurance. Any "
            "other figure is gross unless it says that it is net."
        )
    return Exhibit(
        "SCR and margins",
        basis if has_figures else "",
        [table] * has_figures,
        [_LIMITS],
        warnings=[company["status"]] * (company["status"] not in ("ok", "skipped")),
    )


def segment_capital(scope: Scope) -> Exhibit | None:
    if scope.repeats_company:
        return None
    capital = scope["capital"].iloc[0]
    table = _figures_table(scope, [(scope.booked, capital)])
    explanation = f"Discounting: {capital['discounting']}."
    return Exhibit("SCR and margins", explanation, [table], is_detail=True)


def diversification(scope: Scope) -> Exhibit | None:
    """The largest segments' stand-alone SCRs, and their shares of the company's SCR and margins."""
    aggregation, company = scope["aggregation"], scope["company"].iloc[0]
    if len(aggregation) < 2 or pd.isna(company["scr"]):
        return None
    frame = columns_of(aggregation, {"segment": "Segment"} | _AGGREGATION_HEADINGS)
    is_shown = frame.index.isin(aggregation.nlargest(MOST_SEGMENTS, "standalone_scr").index)
    if not is_shown.all():
        rest = with_total(frame[~is_shown], f"{(~is_shown).sum():,} more").tail(1)
        frame = pd.concat([frame[is_shown], rest])
    charts, notes = {}, []
    cdr = scope["company_cdr_distribution"]["cdr"]
    if cdr.std() > 0:
        charts["The company's one-year result"] = one_year_result(cdr, company["scr"])
        notes.append(
            "The SCR combines the segments' SCRs by their correlations. The chart joins their "
            "distributions by a Gaussian copula with the same correlations, so the share of it "
            "that lies beyond the SCR need not be exactly 1 in 200."
        )
    return Exhibit(
        "Diversification",
        f"Correlations between segments: {company['correlations']}.",
        [Table(with_total(frame, "Company"), has_total=True)],
        notes,
        charts=charts,
    )


def _figures_table(scope: Scope, columns: list[tuple[str, pd.Series]]) -> Table:
    """The capital figures, one to a line, without those that no column has.

    Each of `columns` is a heading and a row of the capital or the company table.
    """
    figures = [
        figure
        for figure in _FIGURE_LABELS
        if any(pd.notna(values[figure]) for _, values in columns)
        and (scope.has_treaties or not figure.startswith("net_"))
    ]
    rows = [[_FIGURE_LABELS[key], *(values[key] for _, values in columns)] for key in figures]
    return Table(
        pd.DataFrame(rows, columns=["Figure", *(heading for heading, _ in columns)]),
        subtotals=[row for row, figure in enumerate(figures) if figure in ("scr", "net_scr")],
        row_formats={row: _FORMATS[key] for row, key in enumerate(figures) if key in _FORMATS},
    )
