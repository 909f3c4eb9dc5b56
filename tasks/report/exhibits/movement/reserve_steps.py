"""The movement of the reserve, as a table of steps and as a waterfall."""

import numpy as np
import pandas as pd

from reserving_core.movement.steps import DISCOUNTING_STEPS, STEPS
from tasks.report.charts.shapes import waterfall
from tasks.report.exhibits.exhibit import Exhibit, Table
from tasks.report.exhibits.formats import AMOUNT, CHANGE
from tasks.report.exhibits.scope import Scope
from tasks.text.numbers import MAX_SEGMENT_COLUMNS

BALANCES = ("opening", "closing")
"""The rows of a movement that are balances. All the others are changes, and have a sign."""
_RUN_OFF_STEPS = ("experience", "re_estimation", "changed_weights")
_HOW_CHOSEN = {
    "booked": "the booked run",
    "latest": "the latest run, as none is booked",
    "named": "the run named in movement.prior",
}
_DEFINITIONS = (
    "“Expected payments” are those that the prior run predicted for this period. “Actual against "
    "expected” is the effect on the reserve of the payments, reports and settlements that did "
    "occur, valued with the prior parameters. It is not the difference between actual and expected "
    "payments, which each segment's section shows. Every step is calculated directly, and none is "
    "a balancing item."
)


def company_movement(scope: Scope) -> Exhibit:
    """The company's steps and waterfalls, or the reason why there are none."""
    title, movement = "Change in the reserve", scope["movement"]
    prior = describe_prior(scope.provenance["prior"], scope["findings"])
    if movement.empty:
        return Exhibit(title, prior)
    totals = step_totals(movement)
    charts = {"Why the reserve moved": _waterfall(without_discount_steps(totals["amount"]))}
    if totals["discounted_amount"].notna().any():
        charts["Why the discounted reserve moved"] = _waterfall(totals["discounted_amount"])
    explanation = f"{prior} {describe_run_off_result(scope)}"
    return Exhibit(title, explanation, [steps_table(movement)], [_DEFINITIONS], charts=charts)


def segment_movement(scope: Scope) -> Exhibit | None:
    movement = scope["movement"]
    if movement.empty or scope.repeats_company:
        return None
    return Exhibit("Change in the reserve", describe_run_off_result(scope), [steps_table(movement)])


def describe_prior(prior: dict[str, str] | None, findings: pd.DataFrame) -> str:
    """Say which run the movement starts from, or why there is no movement."""
    if prior is None:
        reasons = findings.loc[findings["code"] == "no_prior", "message"]
        return next(iter(reasons), "No movement is shown.")
    run = f"{_HOW_CHOSEN[prior['chosen_as']]} ({prior['run_id']})"
    return f"The movement since {prior['valuation_date']} starts from {run}."


def step_totals(movement: pd.DataFrame) -> pd.DataFrame:
    """Each step summed over the segments, in order. Judgement has a row only if it has changed."""
    totals = movement.groupby("step")[["amount", "discounted_amount"]].sum(min_count=1)
    if not movement.loc[movement["step"] == "judgement", list(totals)].any(axis=None):
        totals = totals.drop("judgement", errors="ignore")
    return totals.reindex([step for step in STEPS if step in totals.index])


def without_discount_steps(amounts: pd.Series) -> pd.Series:
    """Amounts by step, without the steps that only a discounted movement has."""
    return amounts.drop(list(DISCOUNTING_STEPS), errors="ignore")


def steps_table(movement: pd.DataFrame) -> Table:
    """The steps, with columns for each of a few segments, their total, and the discounted total."""
    totals = step_totals(movement)
    segments = movement.groupby("segment", sort=False)
    columns = []
    if 1 < len(segments) <= MAX_SEGMENT_COLUMNS:
        for segment, steps in segments:
            columns.append((segment, without_discount_steps(steps.set_index("step")["amount"])))
    total_heading = "Total" if len(segments) > 1 else "Undiscounted"
    columns.append((total_heading, without_discount_steps(totals["amount"])))
    if totals["discounted_amount"].notna().any():
        columns.append(("Discounted", totals["discounted_amount"]))
    return bridge_table({step: STEPS[step] for step in totals.index}, columns)


def bridge_table(labels: dict[str, str], columns: list[tuple[str, pd.Series]]) -> Table:
    """A row for each step in `labels`. Each of `columns` is a heading and its amounts by step."""
    rows = [
        [label, *(amounts.get(step, np.nan) for _, amounts in columns)]
        for step, label in labels.items()
    ]
    return Table(
        pd.DataFrame(rows, columns=["Step", *(heading for heading, _ in columns)]),
        has_total=True,
        subtotals=[0],
        row_formats={at: AMOUNT if step in BALANCES else CHANGE for at, step in enumerate(labels)},
    )


def run_off_loss(scope: Scope) -> float | None:
    """The loss on the prior valuation's accidents, or None if it is not known.

    loss = actual payments − expected payments + experience + re-estimation

    Re-estimation includes that of an ensemble's weights. Restated data, changed settings and
    judgement are not part of it.
    """
    movement, payments = scope["movement"], _payments(scope)
    steps = movement.loc[movement["step"].isin(_RUN_OFF_STEPS), "amount"]
    if payments.empty or steps.isna().any():
        return None
    return float(payments["actual"].sum() - payments["expected"].sum() + steps.sum())


def describe_run_off_result(scope: Scope) -> str:
    """State the gain or loss on the prior valuation's accidents; or nothing, if it is not known."""
    if (loss := run_off_loss(scope)) is None:
        return ""
    actual, expected = map(scope.money, _payments(scope)[["actual", "expected"]].sum())
    return (
        f"On accidents up to the prior date, {actual} has since been paid, against an expected "
        f"{expected}. Together with the effect of experience and re-estimation on their reserve, "
        f"they now cost {scope.money(abs(loss))} {'more' if loss > 0 else 'less'} than the model "
        "had expected."
    )


def _payments(scope: Scope) -> pd.DataFrame:
    rows = scope["actual_vs_expected"]
    return rows[rows["measure"] == "payments"]


def _waterfall(amounts: pd.Series) -> str:
    return waterfall(amounts.dropna().rename(STEPS).to_dict(), "Reserve")
