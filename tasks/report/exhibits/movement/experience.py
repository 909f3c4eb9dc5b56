"""Exhibits of what happened in a segment since the prior valuation, against what was expected."""

import numpy as np

from tasks.report.exhibits.exhibit import Exhibit, Table, columns_of, with_total
from tasks.report.exhibits.formats import CHANGE, COUNT, Format
from tasks.report.exhibits.scope import Scope

MAX_CLAIMS_SHOWN = 10
_HEADINGS = {"expected": "Expected", "low": "95% from", "high": "95% to", "actual": "Actual"}
_DIFFERENCE = "Actual less expected"
_COUNT_FORMATS = dict.fromkeys(_HEADINGS.values(), COUNT) | {
    "Expected": Format(1),
    _DIFFERENCE: Format(1, has_sign=True),
}


def actual_vs_expected(scope: Scope) -> list[Exhibit]:
    """By origin, for each measure. The counts are folded away unless one is outside its range."""
    exhibits = []
    for measure, rows in scope["actual_vs_expected"].groupby("measure", sort=False):
        frame = columns_of(rows, _HEADINGS)
        labels = [scope.origin_labels.get(origin, f"{origin:%Y-%m}") for origin in rows["origin"]]
        frame.insert(0, scope.origin_heading, labels)
        frame[_DIFFERENCE] = rows["actual"] - rows["expected"]
        frame = with_total(frame)
        frame.loc[len(rows), frame.columns.intersection(["95% from", "95% to"])] = np.nan
        column = list(frame).index("Actual")
        flagged = frozenset((row, column) for row in np.flatnonzero(rows["outside"]).tolist())
        is_money = measure == "payments"
        formats = {_DIFFERENCE: CHANGE} if is_money else _COUNT_FORMATS
        note = (
            "Marked figures lie outside their 95% range. One in twenty does so by chance, even if "
            "the model is right."
        )
        exhibits.append(
            Exhibit(
                f"Actual against expected {measure}",
                "For accidents up to the prior valuation date.",
                [Table(frame, formats, has_total=True, flagged=flagged)],
                [note] * bool(flagged),
                is_detail=not (is_money or flagged),
            )
        )
    return exhibits


def claim_movements(scope: Scope) -> Exhibit | None:
    """The claims whose cost changed most."""
    claims = scope["claim_movements"].head(MAX_CLAIMS_SHOWN)
    if claims.empty:
        return None
    reserve = "case estimate" if (claims["basis"] == "case_estimates").any() else "reserve"
    headings = {
        "claim_id": "Claim",
        "accident_date": "Accident date",
        "status_before": "Prior status",
        "status": "Status now",
        "opening_reserve": f"Opening {reserve}",
        "paid": "Paid since",
        "closing_reserve": f"Closing {reserve}",
        "change": "Change in cost",
    }
    formats = dict.fromkeys(headings.values(), COUNT) | {"Change in cost": Format(0, has_sign=True)}
    return Exhibit(
        "Claims whose cost changed most",
        f"A claim's cost is its payments plus its {reserve}. These amounts are not scaled.",
        [Table(columns_of(claims, headings), formats)],
    )
