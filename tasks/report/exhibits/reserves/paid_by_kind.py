"""The payments to date, split into indemnity, expenses and recoveries."""

from tasks.report.exhibits.exhibit import Exhibit, Table, with_total
from tasks.report.exhibits.scope import Scope

_HEADINGS = {
    "indemnity": "Indemnity",
    "expense": "Expenses",
    "recovery": "Recoveries",
    "paid": "Paid, net of recoveries",
}


def paid_by_kind(scope: Scope) -> Exhibit | None:
    """By segment for the company, and by accident period for a segment."""
    paid = scope["paid_by_kind"]
    if paid.empty or (scope.segment is None and paid["segment"].nunique() == 1):
        return None
    if scope.segment is None:
        labels = paid["segment"].rename("Segment")
    else:
        labels = paid["origin"].map(scope.origin_labels).rename(scope.origin_heading)
    sums = paid[list(_HEADINGS)].groupby(labels, sort=False).sum().rename(columns=_HEADINGS)
    return Exhibit(
        "Paid by kind",
        "The payments to date, by the type that the ledger gives them.",
        [Table(with_total(sums.reset_index()), has_total=True)],
        is_detail=scope.segment is not None,
    )
