"""The movement of the SCR, as a table of steps and as a waterfall."""

import pandas as pd

from reserving_core.movement.scr_steps import SCR_STEPS
from tasks.report.charts.shapes import waterfall
from tasks.report.exhibits.exhibit import Exhibit
from tasks.report.exhibits.movement.reserve_steps import BALANCES, bridge_table
from tasks.report.exhibits.scope import Scope
from tasks.text.numbers import MAX_SEGMENT_COLUMNS

_CAUSES = {
    "run_off": "the run-off of earlier claims",
    "new_accidents": "new accidents",
    "other_reserve_changes": "other changes in the reserve",
    "risk_per_unit": "the change in the risk per unit of reserve",
    "changed_scope": "segments that were added or removed",
    "diversification": "the change in diversification",
}
_DEFINITIONS = (
    "The steps for the reserve are its own, times the prior SCR per unit of reserve. “Risk per "
    "unit of reserve” is the rest of a segment's change. It comes from the mix of open claims, the "
    "parameters, the method and the simulation's own error."
)


def scr_movement(scope: Scope) -> Exhibit | None:
    """The company's steps, beside each segment's if there are only a few."""
    company = company_scr_steps(scope)
    if company.empty:
        return None
    segments = scope["scr_movement"].groupby("segment", sort=False)
    columns = []
    if 1 < len(segments) <= MAX_SEGMENT_COLUMNS:
        columns = [(str(name), rows.set_index("step")["amount"]) for name, rows in segments]
    labels = {step: SCR_STEPS[step] for step in company.index}
    notes = [_DEFINITIONS]
    if (error := scope["company"]["scr_se"].iloc[0]) > 0:
        notes.append(
            f"The SCR has a Monte Carlo standard error of {scope.money(error)}. A change of less "
            "than three times that may be chance."
        )
    return Exhibit(
        "Change in the SCR",
        describe_scr_change(scope),
        [bridge_table(labels, [*columns, ("Company", company)])],
        notes,
        charts={"Why the SCR moved": waterfall(company.rename(labels).to_dict(), "SCR")},
    )


def company_scr_steps(scope: Scope) -> pd.Series:
    """The company's amounts by step. It is empty unless both valuations have an SCR."""
    rows = scope["scr_movement"]
    return rows[rows["segment"].isna()].set_index("step")["amount"]


def describe_scr_change(scope: Scope) -> str:
    """The change in the company's SCR and its largest causes; or nothing, if it is not known."""
    steps = company_scr_steps(scope)
    if steps.empty:
        return ""
    causes = steps.drop(list(BALANCES)).rename(_CAUSES)
    name = "The gross SCR" if scope.has_treaties else "The SCR"
    return f"{name} {describe_change(scope, steps['opening'], steps['closing'], causes)}"


def describe_change(scope: Scope, opening: float, closing: float, causes: pd.Series) -> str:
    """Say how a figure moved, in words that follow its name. `causes` has the amounts by phrase."""
    change = closing - opening
    if abs(change) <= 1e-9 * abs(opening):
        text = "is unchanged."
    else:
        share = f" ({abs(change) / opening:.1%})" if opening > 0 else ""
        text = (
            f"{'rose' if change > 0 else 'fell'} by {scope.money(abs(change))}{share} from "
            f"{scope.money(opening)}."
        )
    largest = causes[causes.abs().nlargest(3).index]
    effects = [
        f"{cause} {'added' if amount > 0 else 'took off'} {scope.money(abs(amount))}"
        for cause, amount in largest.items()
        if abs(amount) > 1e-6 * abs(opening)
    ]
    if not effects:
        return text
    sentence = ", and ".join(filter(None, [", ".join(effects[:-1]), effects[-1]]))
    return f"{text} Chiefly, {sentence}."
