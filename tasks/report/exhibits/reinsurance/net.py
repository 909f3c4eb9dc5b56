"""The reserves before and after reinsurance, with their movement and their cash flows."""

import pandas as pd

from reserving_core.reinsurance.net_movement import NET_STEPS
from tasks.report.exhibits.exhibit import Exhibit, Table, with_total
from tasks.report.exhibits.formats import AMOUNT, CHANGE, PERCENT
from tasks.report.exhibits.scope import Scope

_BASES = {"gross": "Gross", "ceded": "Ceded", "net": "Net"}
_YEARS_OF_CASH_FLOWS = 10


def net_reserves(scope: Scope) -> Exhibit | None:
    """By segment for the company, and by origin for a segment."""
    if scope["ceded_triangles"].empty:
        return None
    rows = scope["net_reserves"]
    if scope.segment is None:
        labels = rows["segment"].rename("Segment")
    else:
        labels = rows["origin"].map(scope.origin_labels).rename(scope.origin_heading)

    def summed(headings: dict[str, str]) -> pd.DataFrame:
        figures = rows[list(headings)]
        sums = figures.groupby(labels, sort=False).sum()
        sums = sums.mask(figures.isna().groupby(labels, sort=False).any())
        return with_total(sums.rename(columns=headings).reset_index())

    reserves = summed({basis: f"{heading} reserve" for basis, heading in _BASES.items()})
    gross = reserves["Gross reserve"]
    reserves["Share ceded"] = reserves["Ceded reserve"] / gross.where(gross != 0)
    so_far = summed(
        {
            f"{basis}_{figure}": f"{heading} {name}"
            for figure, name in (("paid", "paid"), ("case_reserve", "case reserves"))
            for basis, heading in _BASES.items()
        }
    )
    best_estimates = summed(
        {
            "gross_best_estimate": "Gross",
            "ceded_best_estimate": "Ceded, before default",
            "default_adjustment": "Adjustment for default",
            "net_best_estimate": "Net",
        }
    )
    total = reserves.iloc[-1]
    return Exhibit(
        "Net of reinsurance",
        f"The treaties are expected to pay {scope.money(total['Ceded reserve'])} of the selected "
        f"reserve, which leaves {scope.money(total['Net reserve'])} net.",
        [
            Table(reserves, {"Share ceded": PERCENT}, "Undiscounted reserves", has_total=True),
            Table(so_far.dropna(axis=1, how="all"), caption="To date", has_total=True),
            Table(best_estimates, caption="Best estimates, discounted", has_total=True),
        ],
        notes=[
            "Ceded paid is what the treaties owe on the payments so far, whether or not it has "
            "been collected. Reinstatement premiums and commissions are left out."
        ],
    )


def net_movement(scope: Scope) -> Exhibit | None:
    """The steps from the prior run's reserves to today's."""
    rows = scope["net_movement"]
    if not rows["ceded"].any():
        return None
    tables = []
    for prefix, caption in (("", "Undiscounted"), ("discounted_", "Discounted, before default")):
        headings = {prefix + basis: heading for basis, heading in _BASES.items()}
        sums = rows.dropna(subset=list(headings)).groupby("step")[list(headings)].sum()
        steps = [
            step
            for step in NET_STEPS
            if step in sums.index and (step in ("opening", "closing") or sums.loc[step].any())
        ]
        if steps:
            frame = sums.loc[steps].rename(index=NET_STEPS, columns=headings)
            tables.append(
                Table(
                    frame.rename_axis("Step").reset_index(),
                    dict.fromkeys(_BASES.values(), CHANGE),
                    caption,
                    has_total=True,
                    row_formats={0: AMOUNT, len(steps) - 1: AMOUNT},
                )
            )
    return Exhibit(
        "Net movement",
        "How the gross, ceded and net reserves have moved since the prior valuation.",
        tables,
        notes=[
            "Changed estimates gathers the gross movement's steps for experience, restated data, "
            "parameters, settings, judgement and exchange rates."
        ],
    )


def net_cash_flows(scope: Scope) -> Exhibit | None:
    """The expected payments in each year from the valuation date."""
    if scope["ceded_triangles"].empty:
        return None
    rows, today = scope["net_cash_flows"], scope.valuation_date
    ends = rows["period_end"].dt
    months = 12 * (ends.year - today.year) + ends.month - today.month
    year = ((months + 11) // 12).clip(upper=_YEARS_OF_CASH_FLOWS + 1)
    sums = rows[list(_BASES)].groupby(year).sum().rename(columns=_BASES)
    labels = [str(one) if one <= _YEARS_OF_CASH_FLOWS else "Later" for one in sums.index]
    frame = with_total(sums.set_axis(labels).rename_axis("Year from now").reset_index())
    frame["Share ceded"] = frame["Ceded"] / frame["Gross"].where(frame["Gross"] != 0)
    return Exhibit(
        "Net cash flows",
        "The expected payments, undiscounted. A layer pays later than the claims do, because their "
        "first payments go to the retention.",
        [Table(frame, {"Share ceded": PERCENT}, has_total=True)],
        is_detail=True,
    )
