"""The reserve by class of claim, by line and by kind of payment, and each catastrophe's part."""

import pandas as pd

from tasks.report.exhibits.exhibit import Exhibit, Table, with_total
from tasks.report.exhibits.formats import COUNT, DECIMAL
from tasks.report.exhibits.scope import Scope

_CLASSES = {"attritional": "Attritional", "large": "Large", "catastrophe": "Catastrophe"}
_LINES = {
    "open_claims": "Open claims",
    "unreported_claims": "Unreported claims",
    "reopenings": "Reopenings",
    "recoveries": "Recoveries after closure",
}
_KINDS = {"indemnity": "Indemnity", "expense": "Expenses", "recovery": "Recoveries"}
_EVENTS_SHOWN = 12


def reserve_split(scope: Scope) -> Exhibit | None:
    """By segment for the company. For a segment, by line and by accident period."""
    split = scope["reserve_split"]
    if split.empty:
        return None
    reserves = scope["reserves"]
    booked = reserves[reserves["selected"]].set_index("segment")["reserve"]
    method = split["method"].iloc[0]
    if scope.segment is None:
        tables = [_table(split, split["segment"].rename("Segment"), booked)]
        threshold = "its segment's threshold"
    else:
        lines = pd.Categorical(split["line"].map(_LINES), list(_LINES.values()))
        origins = split["origin"].map(scope.origin_labels).rename(scope.origin_heading)
        tables = [_table(split, pd.Series(lines, split.index, name="Line")), _table(split, origins)]
        threshold = scope.money(split["large_claim_threshold"].iloc[0])
    notes = [
        f"A claim is large if its final cost is above {threshold}, and an open claim counts in "
        "both classes by its chance of that. To change the threshold, set "
        f"methods.{method}.large_claim_threshold."
    ]
    explanation = f"The reserve of the claim-level method, {method}, by class of claim"
    explanation += " and by kind of payment." if split["indemnity"].notna().all() else "."
    difference = booked[split["segment"].unique()].sum() - split["reserve"].sum()
    if abs(difference) >= 1:
        side = "higher" if difference > 0 else "lower"
        explanation += f" The selected reserve is {scope.money(abs(difference))} {side}."
    return Exhibit("What the reserve is made of", explanation, tables, notes)


def _table(split: pd.DataFrame, labels: pd.Series, booked: pd.Series | None = None) -> Table:
    """Sum the split by the labels, with a column for each class and each kind that it has."""
    by_class = split.groupby([labels, "claim_class"], observed=True)["reserve"].sum().unstack()
    classes = [name for name in _CLASSES if name in by_class]
    sums = by_class[classes].fillna(0).rename(columns=_CLASSES)
    sums["Total"] = sums.sum(axis=1)
    if split["indemnity"].notna().all():
        by_kind = split[list(_KINDS)].groupby(labels, observed=True).sum()
        sums = sums.join(by_kind.rename(columns=_KINDS))
    if booked is not None and ((booked[sums.index] - sums["Total"]).abs() >= 1).any():
        sums["Selected"] = booked
    sums.index = sums.index.astype("str")
    return Table(with_total(sums.reset_index().rename_axis(columns=None)), has_total=True)


def catastrophes(scope: Scope) -> Exhibit | None:
    """A segment's events, those with the largest reserves first."""
    events = scope["catastrophes"]
    if events.empty:
        return None
    shown = events.sort_values(["reserve", "first_accident"], ascending=False).head(_EVENTS_SHOWN)
    headings = {
        "event": "Event",
        "first_accident": "From",
        "reported": "Reported claims",
        "unreported": "Unreported",
        "paid": "Paid",
        "reserve": "Reserve",
        "prediction_se": "Prediction error",
        "relative_size": "Size",
        "relative_speed": "Speed",
    }
    formats = {"Reported claims": COUNT, "Unreported": COUNT, "Size": DECIMAL, "Speed": DECIMAL}
    notes = [
        "Size and speed are multiples of those of ordinary claims. A cluster is a run of days with "
        "unusually many accidents and no event code. Reopenings and recoveries are not included."
    ]
    if len(events) > len(shown):
        notes.append(f"catastrophes.parquet has all {len(events):,} events.")
    return Exhibit(
        "Catastrophes",
        f"The method {events['method'].iloc[0]} reserves these apart from the ordinary claims.",
        [Table(shown[list(headings)].rename(columns=headings), formats)],
        notes,
    )
