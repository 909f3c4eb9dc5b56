"""Exhibits of the movement, of the experience behind it, and of the actuary's judgements."""

import pandas as pd

from reserving_core.movement.steps import DISCOUNTING_STEPS, STEPS
from tasks.report.exhibits.period_labels import ORIGIN_HEADING, OriginLabels
from tasks.text.numbers import MAX_SEGMENT_COLUMNS, MISSING, TextTable, amount, signed

MAX_CLAIMS_SHOWN = 10
BALANCES = ("opening", "closing")
"""The rows of a movement that are reserves. All the others are changes, and have a sign."""
_HOW_CHOSEN = {
    "booked": "the booked run",
    "latest": "the latest run, as none is booked",
    "named": "the run named in movement.prior",
}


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


def steps_table(movement: pd.DataFrame, digits: int) -> TextTable:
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
    rows = []
    for step in totals.index:
        write = amount if step in BALANCES else signed
        rows.append([STEPS[step], *(write(amounts.get(step), digits) for _, amounts in columns)])
    return TextTable(["", *(heading for heading, _ in columns)], rows, has_total=True)


def describe_run_off_result(
    movement: pd.DataFrame, actual_vs_expected: pd.DataFrame, digits: int
) -> str:
    """State the gain or loss on the prior valuation's accidents; or nothing, if it is not known.

    loss = actual payments − expected payments + experience + re-estimation

    Restated data, changed settings and judgement are not part of it.
    """
    is_payments = actual_vs_expected["measure"] == "payments"
    payments = actual_vs_expected.loc[is_payments, ["actual", "expected"]]
    steps = movement.loc[movement["step"].isin(["experience", "re_estimation"]), "amount"]
    if payments.empty or steps.isna().any():
        return ""
    actual, expected = payments.sum()
    loss = actual - expected + steps.sum()
    return (
        f"On accidents up to the prior date, {amount(actual, digits)} has since been paid, against "
        f"an expected {amount(expected, digits)}. Together with the effect of experience and "
        f"re-estimation on their reserve, they now cost {amount(abs(loss), digits)} "
        f"{'more' if loss > 0 else 'less'} than the model had expected."
    )


def actual_vs_expected_table(table: pd.DataFrame, labels: OriginLabels, digits: int) -> TextTable:
    """By origin, three columns for each measure. An outcome outside its range is flagged."""
    origins = sorted(table["origin"].unique())
    header = [ORIGIN_HEADING]
    columns = [[*(labels.get(origin, f"{origin:%Y-%m}") for origin in origins), "Total"]]
    flagged = set()
    for measure, measure_rows in table.groupby("measure", sort=False):
        by_origin = measure_rows.set_index("origin").reindex(origins)
        header += [f"{str(measure).capitalize()}: expected", "95% range", "Actual"]
        columns += _measure_columns(by_origin, digits if measure == "payments" else None)
        for row, is_outside in enumerate(by_origin["outside"]):
            if is_outside is True:  # It is NaN for an origin that lacks this measure.
                flagged.add((row, len(header) - 1))
    rows = [list(row) for row in zip(*columns, strict=True)] if origins else []
    return TextTable(header, rows, has_total=True, flagged=frozenset(flagged))


def _measure_columns(by_origin: pd.DataFrame, money_digits: int | None) -> list[list[str]]:
    """One measure's columns of expected value, range and outcome, each ending with its total.

    `money_digits` is None for a count, which is whole while its expected value has one decimal.
    """
    digits = money_digits or 0
    expected_digits = 1 if money_digits is None else money_digits
    expected, actual = by_origin["expected"], by_origin["actual"]
    ranges = [
        MISSING if pd.isna(low) else f"{amount(low, digits)} to {amount(high, digits)}"
        for low, high in zip(by_origin["low"], by_origin["high"], strict=True)
    ]
    return [
        [amount(value, expected_digits) for value in (*expected, expected.sum())],
        [*ranges, ""],
        [amount(value, digits) for value in (*actual, actual.sum())],
    ]


def claim_movements_table(claims: pd.DataFrame, digits: int) -> TextTable:
    """The claims whose cost, which is payments plus reserve, changed most."""
    reserve = "case estimate" if (claims["basis"] == "case_estimates").any() else "reserve"
    rows = [
        [
            claim.claim_id,
            f"{claim.accident_date:%Y-%m-%d}",
            claim.status_before,
            claim.status,
            amount(claim.opening_reserve, digits),
            amount(claim.paid, digits),
            amount(claim.closing_reserve, digits),
            signed(claim.change, digits),
        ]
        for claim in claims.head(MAX_CLAIMS_SHOWN).itertuples()
    ]
    labels = ["Claim", "Accident date", "Prior status", "Status now"]
    figures = [f"Opening {reserve}", "Paid since", f"Closing {reserve}", "Change in cost"]
    return TextTable([*labels, *figures], rows, label_columns=len(labels))


def judgement_table(judgement: pd.DataFrame, labels: OriginLabels, digits: int) -> TextTable:
    """From the model's reserve to the booked one, for each origin that has a judgement."""

    def figures(values: pd.Series) -> list[str]:
        return [
            amount(values["model_reserve"], digits),
            signed(values["change_of_method"], digits),
            signed(values["adjustment"], digits),
            amount(values["reserve"], digits),
        ]

    rows = [
        [labels[row["origin"]], row["basis"], row["reason"], *figures(row)]
        for _, row in judgement.fillna({"reason": ""}).iterrows()
    ]
    has_total = len(rows) > 1
    if has_total:
        rows.append(["Total of these", "", "", *figures(judgement.sum(numeric_only=True))])
    headings = ["Model's reserve", "Change of method", "Adjustment", "Selected reserve"]
    header = [ORIGIN_HEADING, "Methods used", "Reason", *headings]
    return TextTable(header, rows, label_columns=3, has_total=has_total)
