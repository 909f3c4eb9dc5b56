"""Exhibits that set a segment's methods side by side, and its judgements."""

import numpy as np
import pandas as pd

from tasks.report.exhibits.exhibit import MOST_OPEN_ROWS, Exhibit, Table, columns_of, with_total
from tasks.report.exhibits.formats import CHANGE, PERCENT_CHANGE
from tasks.report.exhibits.scope import Scope

_GAP = "Against selected"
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
_ORIGIN_FIGURES = ("reserve", "rbns", "ibnr", "prediction_se")
_JUDGEMENT_HEADINGS = {
    "basis": "Methods used",
    "reason": "Reason",
    "model_reserve": "Model's reserve",
    "change_of_method": "Change of method",
    "adjustment": "Adjustment",
    "reserve": "Selected reserve",
}


def methods_side_by_side(scope: Scope) -> Exhibit:
    """Each method's reserve and standard errors, and how far it is from the selected one."""
    reserves = scope["reserves"]
    is_booked, amounts = reserves["selected"].to_numpy(), reserves["reserve"].to_numpy()
    remarks = np.select([is_booked, np.isnan(amounts)], [" (selected)", " (no reserve)"], "")
    frame = columns_of(reserves, _METHOD_HEADINGS)
    frame.insert(0, "Method", reserves["method"] + remarks)
    frame[_GAP] = np.where(is_booked, np.nan, amounts / (amounts[is_booked][0] or np.nan) - 1)
    explanation = "The errors are standard errors of the reserve."
    if "RBNS" in frame:
        explanation += " RBNS is the reserve for reported claims that are still open."
    table = Table(frame, {_GAP: PERCENT_CHANGE}, subtotals=np.flatnonzero(is_booked).tolist())
    return Exhibit("Methods side by side", explanation, [table])


def error_sources(scope: Scope) -> Exhibit | None:
    """The prediction error by source, for each method that separates the sources.

    The part for independent claims is what the other three leave.
    """
    rows = scope["reserves"].dropna(subset=list(_ERROR_SOURCE_HEADINGS))
    if rows.empty:
        return None
    variance = rows["prediction_se"] ** 2 - (rows[list(_ERROR_SOURCE_HEADINGS)] ** 2).sum(axis=1)
    headings = {"method": "Method", "independent": "Independent claims"} | _ERROR_SOURCE_HEADINGS
    frame = columns_of(
        rows.assign(independent=np.sqrt(variance.clip(lower=0))),
        headings | {"prediction_se": "Prediction error"},
    )
    explanation = "The squares of the parts add up to the square of the prediction error."
    return Exhibit("Prediction error by source", explanation, [Table(frame)], is_detail=True)


def reserves_by_origin(scope: Scope) -> list[Exhibit]:
    """Each method's reserve by origin, and then the parts and the error of the booked one."""
    booked = scope.rows_of("reserves_by_origin", scope.booked)
    if booked.empty:
        return []
    origins = {scope.origin_heading: booked["origin"].map(scope.origin_labels).to_numpy()}
    by_method = {
        method: rows["reserve"].to_numpy()
        for method, rows in scope["reserves_by_origin"].groupby("method", sort=False)
    }
    reserves = pd.DataFrame(origins | {f"{scope.booked} (selected)": by_method.pop(scope.booked)})
    parts = columns_of(booked, {figure: _METHOD_HEADINGS[figure] for figure in _ORIGIN_FIGURES})
    parts = with_total(pd.DataFrame(origins).join(parts.reset_index(drop=True)))
    if "Prediction error" in parts:  # Standard errors do not add up.
        total_error = scope.rows_of("reserves", scope.booked)["prediction_se"].iloc[0]
        parts.loc[len(booked), "Prediction error"] = total_error
    period = scope.origin_heading.lower()
    comparison = Exhibit(
        f"Reserve by {period} and method",
        "",
        [Table(with_total(reserves.assign(**by_method)), has_total=True)],
        is_detail=len(booked) >= MOST_OPEN_ROWS,
    )
    detail = Exhibit(
        f"The selected reserve and its error, by {period}",
        "",
        [Table(parts, has_total=True)],
        is_detail=True,
    )
    return [comparison, detail] if by_method else [detail]


def judgements(scope: Scope) -> Exhibit | None:
    """From the model's reserve to the booked one, for each origin that has a judgement."""
    rows = scope["judgement"]
    if rows.empty:
        return None
    frame = columns_of(rows.fillna({"reason": ""}), _JUDGEMENT_HEADINGS)
    frame.insert(0, scope.origin_heading, rows["origin"].map(scope.origin_labels))
    has_total = len(frame) > 1
    table = Table(
        with_total(frame, "Total of these") if has_total else frame,
        dict.fromkeys(["Change of method", "Adjustment"], CHANGE),
        has_total=has_total,
    )
    explanation = f"From the reserve by {scope.model} to the selected reserve."
    return Exhibit("Judgement", explanation, [table])
