"""Each treaty's terms and figures, the erosion of its layer, and the claims and events in it."""

from typing import Any

import pandas as pd

from tasks.report.exhibits.exhibit import Exhibit, Table, with_total
from tasks.report.exhibits.formats import COUNT, PERCENT
from tasks.report.exhibits.scope import Scope

MOST_ROWS = 20
"""A longer list of claims or events shows only this many, the largest."""
_KINDS = {
    "quota_share": "Quota share",
    "excess_of_loss": "Each claim",
    "catastrophe": "Each event",
}


def by_treaty(scope: Scope) -> Exhibit | None:
    """For the company: the terms of every treaty, and what it owes."""
    treaties = scope.settings.get("reinsurance")
    if not treaties:
        return None
    headings = {
        "paid": "Paid",
        "case_reserve": "Case reserves",
        "reserve": "Reserve",
        "best_estimate": "Best estimate",
        "default_adjustment": "Adjustment for default",
    }
    rows = scope["ceded_reserves"]
    figures = rows[list(headings)]
    sums = figures.groupby(rows["treaty"]).sum().mask(figures.isna().groupby(rows["treaty"]).any())
    sums = sums.reindex([treaty["name"] for treaty in treaties], fill_value=0.0)
    ceded = with_total(sums.rename(columns=headings).rename_axis("Treaty").reset_index())
    terms = pd.DataFrame([_terms(treaty) for treaty in treaties])
    return Exhibit(
        "Treaties",
        "They apply in this order, each to what the earlier ones leave. Layers of one programme "
        "apply to the same loss.",
        [
            Table(terms, {"Share": PERCENT}, "Terms, with amounts in full"),
            Table(ceded, caption="Ceded", has_total=True),
        ],
    )


def _terms(treaty: dict[str, Any]) -> dict[str, object]:
    first, last = treaty["accidents_from"], treaty["accidents_to"]
    dates = " ".join(filter(None, [first and f"from {first}", last and f"to {last}"]))
    cover = _KINDS[treaty["kind"]]
    if treaty["kind"] != "quota_share":
        limit = f"{treaty['limit']:,.0f}" if treaty["limit"] else "unlimited"
        cover += f": {limit} over {treaty['retention']:,.0f}"
    for term in ("deductible", "limit"):
        if amount := treaty[f"aggregate_{term}"]:
            cover += f", aggregate {term} {amount:,.0f}"
    return {
        "Treaty": treaty["name"],
        "Cover": cover,
        "Segments": ", ".join(treaty["segments"]) or "All",
        "Accidents": dates.capitalize() or "All",
        "Share": treaty["share"],
    }


def erosion(scope: Scope) -> Exhibit | None:
    """For the company: the losses to each layer by treaty year, against its aggregate terms."""
    rows = scope["layer_erosion"]
    if rows.empty:
        return None
    headings = {
        "treaty": "Treaty",
        "year_start": "Year from",
        "losses_in_layer": "Losses in layer",
        "paid": "Paid",
        "incurred": "Incurred",
        "ultimate": "Expected ultimate",
        "aggregate_deductible": "Aggregate deductible",
        "aggregate_limit": "Aggregate limit",
        "limit_remaining": "Limit left",
        "probability_exhausted": "Chance of exhaustion",
    }
    frame = rows[list(headings)].astype({"losses_in_layer": float}).dropna(axis=1, how="all")
    if not frame["aggregate_deductible"].any():
        frame = frame.drop(columns="aggregate_deductible")
    formats = {"Losses in layer": COUNT, "Chance of exhaustion": PERCENT}
    return Exhibit(
        "Erosion of the layers",
        "The losses to 100% of each layer, before any aggregate deductible or limit.",
        [Table(frame.rename(columns=headings), formats)],
        notes=["The count of losses and the limit that is left go by incurred amounts."],
    )


def claims_in_layers(scope: Scope) -> Exhibit | None:
    """The open claims that have the largest ceded reserves."""
    rows = scope["layer_claims"]
    rows = rows[rows["is_open"]]
    if rows.empty:
        return None
    headings = {
        "segment": "Segment",
        "claim_id": "Claim",
        "accident_date": "Accident",
        "paid": "Paid",
        "case_estimate": "Case estimate",
        "reserve": "Reserve",
        "probability": "Chance of passing retention",
        "ceded_paid": "Ceded paid",
        "ceded_reserve": "Ceded reserve",
    }
    shown = rows.nlargest(MOST_ROWS, "ceded_reserve")[list(headings)].dropna(axis=1, how="all")
    return Exhibit(
        "Claims in or near a layer",
        f"Of {len(rows):,} open claims that are in a layer or near one, these have the largest "
        "ceded reserves. A claim below its retention has one too, since it may yet pass it.",
        [Table(shown.rename(columns=headings), {"Chance of passing retention": PERCENT})],
        notes=[
            "The ceded amounts leave out quota shares and catastrophe cover. The table "
            "layer_claims lists all these claims, with the closed ones in a layer."
        ],
    )


def events(scope: Scope) -> Exhibit | None:
    """For the company: the largest events under each catastrophe treaty."""
    rows = scope["layer_events"]
    if rows.empty:
        return None
    headings = {
        "treaty": "Treaty",
        "event": "Event",
        "first_accident": "First accident",
        "claims": "Claims",
        "paid": "Paid",
        "reserve": "Reserve",
        "ceded_paid": "Ceded paid",
        "ceded_reserve": "Ceded reserve",
    }
    largest = (rows["paid"] + rows["reserve"]).nlargest(MOST_ROWS).index
    shown = rows.loc[largest.sort_values(), list(headings)]
    return Exhibit(
        "Events under catastrophe cover",
        "The largest events, with their gross amounts in all the segments that a treaty covers.",
        [Table(shown.rename(columns=headings), {"Claims": COUNT})],
    )
