"""The standard sensitivities of the booked reserve, for the company and for a segment."""

import pandas as pd

from reserving_core.diagnostics import sensitivities as sizes
from tasks.report.exhibits.exhibit import Exhibit, Table
from tasks.report.exhibits.formats import CHANGE, PERCENT_CHANGE
from tasks.report.exhibits.scope import Scope
from tasks.text.numbers import MAX_SEGMENT_COLUMNS
from tasks.text.wording import listed

_INFLATION = f"Future inflation {100 * sizes.INFLATION_CHANGE:g} point"
_RATES = f"Discount rates {100 * sizes.DISCOUNT_RATE_CHANGE:g} point"
SENSITIVITY_LABELS = {
    "inflation_up": f"{_INFLATION} higher",
    "inflation_down": f"{_INFLATION} lower",
    "heavier_tail": f"Tail factor {sizes.TAIL_INCREASE:.0%} higher",
    "loss_ratios_up": f"Prior loss ratios × {1 + sizes.LOSS_RATIO_CHANGE:g}",
    "loss_ratios_down": f"Prior loss ratios × {1 - sizes.LOSS_RATIO_CHANGE:g}",
    "discount_rates_up": f"{_RATES} higher",
    "discount_rates_down": f"{_RATES} lower",
}
_SHARE = "Share of the reserve"


def sensitivities(scope: Scope) -> Exhibit | None:
    """The change under each assumption and under each other method, summed over the segments."""
    rows = scope["sensitivities"]
    if rows.empty or scope.repeats_company:
        return None
    if scope.segment is not None:  # Its other methods are already shown side by side.
        rows = rows[rows["method"].isna()]
    is_loss_ratio = rows["sensitivity"].str.startswith("loss_ratios")
    if not rows.loc[is_loss_ratio, "change"].any():
        rows = rows[~is_loss_ratio]
    booked = scope["reserves"].query("selected")
    reserve = booked["reserve"].sum()
    labels = rows["sensitivity"].map(SENSITIVITY_LABELS).fillna("By " + rows["method"])
    order = [label for label in SENSITIVITY_LABELS.values() if label in set(labels)]
    order = list(dict.fromkeys([*order, *labels]))
    # A segment that is not discounted counts at its undiscounted amount.
    discounted = rows["discounted_change"].fillna(rows["change"])
    change = rows["change"].groupby(labels).sum().reindex(order)

    columns: list[tuple[str, pd.Series]] = [("Sensitivity", change.index.to_series())]
    if 1 < rows["segment"].nunique() <= MAX_SEGMENT_COLUMNS:
        by_segment = rows["change"].set_axis(labels).groupby(rows["segment"].to_numpy())
        columns += [(str(segment), own.reindex(order)) for segment, own in by_segment]
    columns += [("Change in the reserve", change), (_SHARE, change / (reserve or float("nan")))]
    if rows["discounted_change"].notna().any():
        columns.append(("Change, discounted", discounted.groupby(labels).sum().reindex(order)))
    headings = [heading for heading, _ in columns]
    frame = pd.concat([values for _, values in columns], axis=1).set_axis(headings, axis=1)
    return Exhibit(
        "Sensitivities of the reserve",
        f"What each change, taken alone, would do to the selected reserve of {scope.money(reserve)}"
        ", gross of reinsurance.",
        [Table(frame, dict.fromkeys(headings, CHANGE) | {_SHARE: PERCENT_CHANGE})],
        [" ".join(_notes(rows, booked))] if scope.segment is None else [],
    )


def _notes(rows: pd.DataFrame, booked: pd.DataFrame) -> list[str]:
    notes = [
        "A higher tail factor raises the ultimate of every period, however old. The weights of the "
        "methods and any adjustment by judgement stay as they are."
    ]
    if not (rows["sensitivity"] == "loss_ratios_up").any():
        notes.append("The selected reserve rests on no prior loss ratio.")
    if rows["discounted_change"].isna().all():
        notes.append("The run is not discounted, so it has no sensitivity to discount rates.")
    methods = pd.concat([rows["method"].dropna(), booked.dropna(subset="reserve")["method"]])
    counts = methods.value_counts().reindex(rows["method"].dropna().unique())
    if len(partial := counts.index[counts < rows["segment"].nunique()]):
        notes.append(
            f"Some segments have no reserve by {listed(partial)}, and keep the selected one in "
            "those rows."
        )
    return notes
