"""The movement, the experience behind it and the actuary's judgement, as text."""

from typing import Any

import pandas as pd

from reserving_core.movement.steps import OF_DISCOUNTING, STEPS
from tasks.text.numbers import MISSING, SEGMENTS_SIDE_BY_SIDE, TextTable, amount, signed

CLAIMS_SHOWN = 10
ENDS = ("opening", "closing")
_CHOSEN_AS = {
    "booked": "the booked run",
    "latest": "the latest run, as none is booked",
    "named": "the run named in the settings",
}


def prior_in_words(prior: dict[str, str] | None, findings: pd.DataFrame) -> str:
    if prior is None:
        reasons = findings.loc[findings["code"] == "no_prior", "message"]
        return next(iter(reasons), "No movement is shown.")
    run = f"{_CHOSEN_AS[prior['chosen_as']]} ({prior['run_id']})"
    return f"Movement since {prior['valuation_date']}, from {run}."


def totals(movement: pd.DataFrame) -> pd.DataFrame:
    """Over the segments, by step. There is a row for judgement only if that has changed."""
    sums = movement.groupby("step")[["amount", "discounted_amount"]].sum(min_count=1)
    if not movement.loc[movement["step"] == "judgement", list(sums)].any(axis=None):
        sums = sums.drop("judgement", errors="ignore")
    return sums.reindex([step for step in STEPS if step in sums.index])


def bridge(movement: pd.DataFrame, digits: int) -> TextTable:
    """A column for each of a few segments, then their total, then that discounted."""
    whole, groups = totals(movement), movement.groupby("segment", sort=False)
    columns = []
    if 1 < len(groups) <= SEGMENTS_SIDE_BY_SIDE:
        columns = [(name, rows.set_index("step")["amount"]) for name, rows in groups]
    columns.append(("Total" if len(groups) > 1 else "Undiscounted", whole["amount"]))
    columns = [(title, one.drop(list(OF_DISCOUNTING), errors="ignore")) for title, one in columns]
    if whole["discounted_amount"].notna().any():
        columns.append(("Discounted", whole["discounted_amount"]))
    rows = [
        [
            STEPS[step],
            *((amount if step in ENDS else signed)(one.get(step), digits) for _, one in columns),
        ]
        for step in whole.index
    ]
    return TextTable(["", *(title for title, _ in columns)], rows, has_total=True)


def run_off_in_words(movement: pd.DataFrame, experience: pd.DataFrame, digits: int) -> str:
    """The result on the prior valuation's accidents, before restatements and judgement."""
    paid = experience.loc[experience["measure"] == "payments", ["actual", "expected"]]
    steps = movement.loc[movement["step"].isin(["experience", "re_estimation"]), "amount"]
    if paid.empty or steps.isna().any():
        return ""
    actual, expected = paid.sum()
    loss = actual - expected + steps.sum()
    return (
        f"The earlier accidents paid {amount(actual, digits)}, against an expected "
        f"{amount(expected, digits)}. With experience and re-estimation, they now cost "
        f"{amount(abs(loss), digits)} {'more' if loss > 0 else 'less'} than the model had allowed."
    )


def experience(table: pd.DataFrame, labels: dict[Any, str], digits: int) -> TextTable:
    """By origin: each measure's expectation, range and outcome."""
    header, columns, flagged = ["Origin"], [], set()
    origins = sorted(table["origin"].unique())
    for measure, rows in table.groupby("measure", sort=False):
        money, rows = measure == "payments", rows.set_index("origin").reindex(origins)
        header += [f"{str(measure).capitalize()}: expected", "95% range", "Actual"]
        flagged |= {(at, len(header) - 1) for at, out in enumerate(rows["outside"]) if out is True}
        whole = digits * money
        ranges = [
            MISSING if pd.isna(low) else f"{amount(low, whole)} to {amount(high, whole)}"
            for low, high in zip(rows["low"], rows["high"], strict=True)
        ]
        columns += [
            [
                amount(v, digits if money else 1)
                for v in (*rows["expected"], rows["expected"].sum())
            ],
            [*ranges, ""],
            [amount(v, whole) for v in (*rows["actual"], rows["actual"].sum())],
        ]
    names = [*(labels.get(origin, f"{origin:%Y-%m}") for origin in origins), "Total"]
    cells = [list(row) for row in zip(names, *columns, strict=True)] if origins else []
    return TextTable(header, cells, has_total=True, flagged=frozenset(flagged))


def claims(table: pd.DataFrame, digits: int) -> TextTable:
    reserve = "estimate" if (table["basis"] == "case_estimates").any() else "reserve"
    rows = [
        [row.claim_id, f"{row.accident_date:%Y-%m-%d}", row.status_before, row.status]
        + [amount(value, digits) for value in (row.opening_reserve, row.paid, row.closing_reserve)]
        + [signed(row.change, digits)]
        for row in table.head(CLAIMS_SHOWN).itertuples()
    ]
    money = [f"Opening {reserve}", "Paid since", f"Closing {reserve}", "Change in cost"]
    return TextTable(["Claim", "Accident", "Was", "Is", *money], rows, 4)


def judgement(table: pd.DataFrame, labels: dict[Any, str], digits: int) -> TextTable:
    figures = {
        "model_reserve": amount,
        "change_of_method": signed,
        "adjustment": signed,
        "reserve": amount,
    }
    rows = [
        [
            labels[row["origin"]],
            row["basis"],
            row["reason"],
            *(form(row[key], digits) for key, form in figures.items()),
        ]
        for _, row in table.fillna({"reason": ""}).iterrows()
    ]
    if len(rows) > 1:
        rows.append(
            [
                "These origins",
                "",
                "",
                *(form(table[key].sum(), digits) for key, form in figures.items()),
            ]
        )
    header = [
        "Origin",
        "Basis",
        "Reason",
        "Model's reserve",
        "Change of method",
        "Adjustment",
        "Booked",
    ]
    return TextTable(header, rows, 3, len(rows) > 1)
