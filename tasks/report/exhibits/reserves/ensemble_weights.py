"""The weights that the ensemble gives its members, the evidence for them, and its range."""

import pandas as pd

from tasks.report.exhibits.exhibit import Exhibit, Table
from tasks.report.exhibits.formats import PERCENT
from tasks.report.exhibits.scope import Scope

_MOST_ORIGINS = 20
_PARTS_OF_RANGE = {
    "stated_se": "The members' own stated errors",
    "disagreement_se": "Disagreement between the members",
    "past_miss_se": "Misses at earlier dates",
}


def ensemble_weights(scope: Scope) -> Exhibit | None:
    """For a segment: why each member has its weight, and those weights by origin."""
    rows = scope["ensemble_weights"]
    if scope.segment is None or rows.empty:
        return None
    is_used = rows.groupby("member")["weight"].transform("any")
    used = rows[is_used]
    notes = [
        f"{', '.join(members)}: left out. {reason}"
        for reason, members in rows[~is_used].drop_duplicates("member").groupby("reason")["member"]
    ]
    for (member, reason), origins in used[used["weight"] == 0].groupby(["member", "reason"]):
        labels = ", ".join(origins["origin"].map(scope.origin_labels))
        notes.append(f"{member} has no weight in {labels}. {reason}")
    parameters = scope["parameters"]
    own = parameters[parameters["method"] == rows["method"].iloc[0]]
    figures = own.set_index("parameter")["estimate"]
    if miss := figures["latest_miss"]:
        side, favoured = ("above", "higher") if miss > 0 else ("below", "lower")
        notes.insert(
            0,
            f"The last year's payments were {abs(miss):.1%} {side} what the triangle methods "
            f"forecast a year ago, which moves some weight to the {favoured} of them.",
        )
    tables = [_evidence(used), _by_origin(used, scope), _range(figures)]
    return Exhibit(
        "Weights in the ensemble",
        "Each period's reserve is a weighted average of the members' reserves. A member gains on "
        "its prior weight where its stated error is smaller than the others', and if it missed by "
        "less when it was run one, two and three years ago. A claim-level model is not run at "
        "earlier dates. The table ensemble_weights gives the reason for every weight.",
        tables,
        notes,
    )


def _evidence(rows: pd.DataFrame) -> Table:
    """A row for each member. Its weights are averaged over the origins by their reserves."""
    size = (rows["weight"] * rows["reserve"].abs()).groupby(rows["origin"]).transform("sum")
    share = size / (size.groupby(rows["origin"]).first().sum() or 1)
    weighted = rows.assign(weight=rows["weight"] * share, prior_weight=rows["prior_weight"] * share)
    by_member = weighted.groupby("member", sort=False)
    frame = pd.DataFrame(
        {
            "Reserve": by_member["reserve"].sum(),
            "Of which borrowed tail": by_member["borrowed_tail"].sum(),
            "Stated errors, summed": by_member["prediction_se"].sum(min_count=1),
            "Past misses": by_member["past_miss"].first(),
            "Prior weight": by_member["prior_weight"].sum(),
            "Weight": by_member["weight"].sum(),
        }
    )
    if not rows["borrowed_tail"].any():
        frame = frame.drop(columns="Of which borrowed tail")
    formats = dict.fromkeys(["Past misses", "Prior weight", "Weight"], PERCENT)
    caption = "The evidence. Past misses are a share of the actual payments"
    return Table(frame.reset_index(names="Member"), formats, caption)


def _by_origin(rows: pd.DataFrame, scope: Scope) -> Table:
    """A row for each of the latest origins, and a column for each member."""
    weights = rows.pivot_table("weight", "origin", "member", sort=False).tail(_MOST_ORIGINS)
    weights.columns = weights.columns.str.replace("_", " ")
    labels = weights.index.map(scope.origin_labels).rename(scope.origin_heading)
    caption = "Weights by period"
    if len(weights) < rows["origin"].nunique():
        caption += f", for the latest {_MOST_ORIGINS}"
    formats = dict.fromkeys(weights.columns, PERCENT)
    return Table(weights.set_axis(labels).reset_index(), formats, caption)


def _range(errors: pd.Series) -> Table:
    """The parts of the prediction error."""
    parts = errors[list(_PARTS_OF_RANGE)].rename(_PARTS_OF_RANGE)
    parts["Prediction error"] = (parts**2).sum(skipna=False) ** 0.5
    frame = parts.rename("Standard error").rename_axis("Source").reset_index()
    return Table(frame, caption="The range. The parts add as squares", has_total=True)
