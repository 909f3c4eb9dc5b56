"""`reserving init` on one book, as several claims systems would export its loss runs."""

import numpy as np
import pandas as pd
import pytest

from tests.support.claims_system import Draft, export, simulate_book

BOOK = simulate_book()
TOTALS = pytest.approx(BOOK.totals())
RUNS = BOOK.loss_runs()
RUNS["incurred"] = (RUNS["paid"] + RUNS["reserve"]).round(2)
CLAIMS = {"claim": "File No", "accident": "DOL", "report": "Date Reported", "closed": "Date Closed"}
AMOUNTS = {"paid": "Paid", "reserve": "O/S Reserve"}


@pytest.mark.parametrize("amounts", [AMOUNTS, {"incurred": "Incurred", "paid": "Net Paid"}])
def test_one_long_file_stands_alone(project, amounts):
    export(project, "runs.csv", RUNS, {"as_at": "Valued"} | CLAIMS | amounts)
    draft = Draft(project)
    assert "claims" not in draft.data
    assert "\nvaluation_date = 2023-12-31" in draft.text
    assert draft.marks == []
    assert draft.totals() == TOTALS


@pytest.mark.parametrize("beside_claims", [False, True])
@pytest.mark.parametrize("name", ["run_%Y%m%d.csv", "%b %Y losses.csv"])
def test_one_file_for_each_date(project, name, beside_claims):
    for day, run in RUNS.groupby("as_at"):
        export(
            project,
            day.strftime(name),
            run,
            ({"claim": "File No"} if beside_claims else CLAIMS) | AMOUNTS,
        )
    if beside_claims:
        export(project, "register.csv", BOOK.claims, CLAIMS)
    draft = Draft(project)
    assert ("claims" in draft.data) == beside_claims
    assert draft.marks == []
    assert draft.totals() == TOTALS


def test_coverages_and_a_systems_own_statuses(project):
    runs = BOOK.loss_runs(by=("claim", "feature"))
    runs = runs.assign(
        feature=runs["feature"].map({1: "PD", 2: "BI"}),
        state=np.where(runs["closed"].isna(), "L", "T"),
    )
    headers = {"as_at": "As Of", "feature": "Coverage", "state": "Phase"} | CLAIMS | AMOUNTS
    del headers["closed"]
    export(project, "runs.csv", runs, headers)
    draft = Draft(project)
    snapshots = draft.data["snapshots"]
    assert (snapshots["open_statuses"], snapshots["closed_statuses"]) == (["L"], ["T"])
    assert snapshots["columns"]["feature"] == "Coverage"
    assert draft.totals() == TOTALS


def test_unknown_headers_are_found_by_value_and_marked(project):
    order = ["incurred", "report", "reserve", "as_at", "claim", "paid", "closed", "accident"]
    export(project, "runs.csv", RUNS, {name: f"V{number}" for number, name in enumerate(order)})
    draft = Draft(project)
    assert {"paid", "outstanding", "accident_date", "report_date"} <= set(draft.marked)
    assert draft.totals() == TOTALS


def test_the_total_is_preferred_to_its_parts_and_a_part_alone_is_marked(project):
    runs = RUNS.assign(loss=(0.8 * RUNS["paid"]).round(2))
    runs["fees"] = (runs["paid"] - runs["loss"]).round(2)
    parts = (
        {"as_at": "As Of"}
        | CLAIMS
        | {"fees": "Expense Paid", "loss": "Loss Paid", "incurred": "Incurred"}
    )
    export(project, "runs.csv", runs, parts)
    assert "paid" in Draft(project).marked
    project.config.unlink()
    export(project, "runs.csv", runs, parts | {"paid": "Total Paid", "reserve": "Reserve"})
    draft = Draft(project)
    assert draft.marks == []
    assert draft.totals() == TOTALS


def test_paid_in_each_period_is_not_differenced(project):
    runs = RUNS.assign(
        paid=RUNS["paid"].sub(RUNS.groupby("claim")["paid"].shift(fill_value=0)).round(2)
    )
    export(project, "register.csv", BOOK.claims, CLAIMS)
    export(project, "bordereau.csv", runs, {"claim": "File No", "as_at": "Period End"} | AMOUNTS)
    draft = Draft(project)
    assert "snapshots" not in draft.data
    assert draft.totals() == TOTALS


def test_growing_payments_at_month_ends_are_not_taken_for_loss_runs(project):
    rows = BOOK.of_kinds("indemnity").sort_values("date")
    rows["date"] += pd.offsets.MonthEnd(0)
    rows["amount"] = 100.0 * (1 + rows.groupby("claim").cumcount())
    export(project, "register.csv", BOOK.claims, CLAIMS)
    export(project, "cash.csv", rows, {"claim": "File No", "date": "Month", "amount": "Paid"})
    draft = Draft(project)
    assert draft.marked == ["amount"]
    assert "snapshots" not in draft.data


def test_loss_runs_that_are_converted_already_need_only_marked_edits(project):
    claims = BOOK.claims.assign(unit=np.resize(["NOK", "NOK", "SEK"], len(BOOK.claims)))
    export(project, "register.csv", claims, CLAIMS | {"unit": "Valuta"})
    export(project, "runs.csv", RUNS, {"claim": "File No", "as_at": "As At"} | AMOUNTS)
    draft = Draft(project)
    assert "no exchange rates" in project.refusal()
    draft.edit('currency = "Valuta"', 'currency = ""')
    draft.edit("# ignore_columns", "ignore_columns")
    assert draft.totals() == TOTALS


def test_the_public_loss_runs_need_no_editing(project, shared):
    draft = Draft(project, shared / "real" / "lossrx_loss_runs.csv.gz")
    assert draft.marked == ["open_statuses", "closed_statuses", "segment"]
    assert draft.totals(pd.Timestamp("2019-12-31")) == pytest.approx(
        (52_897_073.03, 10_857_058.16), abs=0.01
    )
    assert project.check().json["open_claims"] == 327
