"""The technical provisions, from the gross reserve to the net figure, and the expenses in them."""

import pandas as pd

from tasks.report.exhibits.exhibit import Exhibit, Table, with_total
from tasks.report.exhibits.formats import PERCENT
from tasks.report.exhibits.scope import Scope

_STEPS = {
    "reserve": "Selected reserve, gross",
    "ulae": "Claims handling expenses (ULAE)",
    "discounting": "Discounting",
    "claims_provision": "Gross claims provision",
    "recoverables": "Less reinsurance recoverables",
    "default_adjustment": "Adjustment for reinsurers' default",
    "net_claims_provision": "Net claims provision",
    "risk_margin": "Risk margin",
    "net_technical_provisions": "Net technical provisions for claims",
    "risk_adjustment": "IFRS 17 risk adjustment",
    "ifrs17_liability": "IFRS 17 liability for incurred claims, gross",
}
_TOTALS = (
    "claims_provision",
    "net_claims_provision",
    "net_technical_provisions",
    "ifrs17_liability",
)
_CEDED = ["recoverables", "default_adjustment"]
_MOST_SEGMENTS = 6
"""With more segments than fit across a page, only their total is shown."""
_METHODS = {"given": "Given", "paid_to_paid": "Paid-to-paid", "kittel": "Kittel"}


def technical_provisions(scope: Scope) -> Exhibit | None:
    """The steps from the booked reserve to the balance sheet, with a column for each segment."""
    provisions = scope["technical_provisions"]
    if provisions.empty:
        return None
    amounts = provisions.set_index("segment")[list(_STEPS)]
    amounts[_CEDED] = 0 - amounts[_CEDED]
    if not amounts[_CEDED].any(axis=None):
        amounts = amounts.drop(columns=[*_CEDED, "net_claims_provision"])
    columns = amounts.T if 1 < len(amounts) <= _MOST_SEGMENTS else amounts[:0].T
    frame = pd.concat([columns, amounts.sum(skipna=False).rename("All segments")], axis=1)
    notes = [
        "The IFRS 17 liability is the gross claims provision plus the risk adjustment. The risk "
        "margin is for reserve risk alone, and premium provisions are not included. forms.xlsx has "
        "the Solvency II and IFRS 17 forms."
    ]
    if scope["ulae"].empty:
        notes.append("No handling expenses are reserved, although both regimes require them.")
    subtotals = [row for row, step in enumerate(frame.index) if step in _TOTALS]
    frame = frame.rename(index=_STEPS).rename_axis(" ").reset_index()
    return Exhibit(
        "Technical provisions",
        "From the selected reserve to the Solvency II and IFRS 17 balance sheets.",
        [Table(frame, subtotals=subtotals)],
        notes,
    )


def handling_expenses(scope: Scope) -> Exhibit | None:
    """Each segment's ratio, the reserves to which it applies, and the result."""
    if scope["ulae"].empty:
        return None
    by_segment = scope["ulae"].groupby("segment", sort=False)
    headings = {
        "unreported": "On unreported claims",
        "reported": "On reported claims",
        "ulae": "Expenses",
        "discounted_ulae": "Discounted",
    }
    frame = with_total(by_segment[list(headings)].sum().rename(columns=headings).reset_index())
    frame.insert(1, "Method", frame["segment"].map(by_segment["ulae_method"].first()).map(_METHODS))
    frame.insert(2, "Ratio", frame["segment"].map(by_segment["ratio"].first()))
    return Exhibit(
        "Claims handling expenses",
        "The ratio applies in full to the reserve for unreported claims. On reported claims, the "
        "part that is spent on opening them has been paid already.",
        [Table(frame.rename(columns={"segment": "Segment"}), {"Ratio": PERCENT}, has_total=True)],
    )
