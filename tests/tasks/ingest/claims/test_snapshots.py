"""Loss runs."""

import io

import pandas as pd
import pytest

import reserving_core as rc
from tests.support.ledgers import (
    CLAIMS,
    only_book,
    position,
    totals,
    with_snapshots,
)

HEADER = "as_at,claim_id,accident_date,report_date,status,paid,outstanding\n"
RUNS = (
    HEADER
    + """\
2020-03-31,A,2020-01-15,2020-01-20,Open,100,900
2020-06-30,A,2020-01-15,2020-01-20,Closed,800,0
2020-06-30,B,2020-05-02,2020-05-09,Open,0,500
2020-09-30,A,2020-01-15,2020-01-20,Closed,800,0
2020-09-30,B,2020-05-02,2020-05-09,Open,50,600
2020-12-31,A,2020-01-15,2020-01-20,Reopened,830,200
2020-12-31,B,2020-05-02,2020-05-09,Open,40,600
"""
)


def test_paid_to_date_is_differenced_and_the_snapshots_are_recorded(project):
    book = only_book(with_snapshots(project, RUNS))
    assert book.payments.amount.tolist() == [100, 700, 30, 50, -10]
    assert book.snapshot_dates.astype(str).tolist() == [
        "2020-03-31",
        "2020-06-30",
        "2020-09-30",
        "2020-12-31",
    ]
    assert totals(project) == (870, 800)


def test_a_reopening_is_not_known_before_it_happens(project):
    assert position(only_book(with_snapshots(project, RUNS)))["A"] == (830, 200, True)
    book = only_book(with_snapshots(project, RUNS, valuation_date="2020-09-30"))
    assert position(book)["A"] == (800, 0, False)
    assert (len(book.reopenings.claim), str(book.snapshot_dates[-1])) == (0, "2020-09-30")


def test_incurred_may_stand_for_outstanding(project):
    runs = (
        "as_at,claim_id,accident_date,report_date,paid,incurred\n"
        "2020-12-31,A,2020-01-15,2020-01-20,100,350\n"
    )
    assert totals(with_snapshots(project, runs)) == (100, 250)


@pytest.mark.parametrize("name", ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%b %Y", "%Y_%m"])
def test_the_date_may_be_in_the_name_of_each_file(project, name):
    for day, rows in pd.read_csv(io.StringIO(RUNS), parse_dates=["as_at"]).groupby("as_at"):
        project.write(f"run {day:{name}}.csv", rows.drop(columns="as_at").to_csv(index=False))
    project.setup('data.snapshots.path = "run *.csv"', claims=None, payments=None)
    assert only_book(project).payments.amount.tolist() == [100, 700, 30, 50, -10]


def test_a_file_with_no_date_anywhere_is_refused(project):
    undated = pd.read_csv(io.StringIO(RUNS)).drop(columns="as_at").tail(2)
    assert "no date in its name" in with_snapshots(project, undated).refusal()


def test_a_claim_that_drops_out_keeps_its_paid_and_loses_its_reserve(project):
    with_snapshots(project, RUNS.replace("2020-12-31,B,2020-05-02,2020-05-09,Open,40,600\n", ""))
    assert position(only_book(project))["B"] == (50, 0, False)
    assert "case reserves of 600.00" in project.findings("warning")["dropped_claims"]


def test_a_claim_that_misses_one_snapshot_is_unchanged_in_it(project):
    runs = RUNS.replace("2020-09-30,B,2020-05-02,2020-05-09,Open,50,600\n", "")
    assert position(only_book(with_snapshots(project, runs, valuation_date="2020-09-30")))["B"] == (
        0,
        500,
        True,
    )


def test_the_latest_accident_date_holds(project):
    with_snapshots(project, RUNS.replace("2020-12-31,A,2020-01-15", "2020-12-31,A,2019-12-15"))
    assert str(only_book(project).accident_date[0]) == "2019-12-15"
    assert (
        "accident date changes between snapshots on 1 claim"
        in project.findings()["restated_claims"]
    )


def test_a_valuation_between_snapshots_is_refused(project):
    message = with_snapshots(project, RUNS, valuation_date="2020-10-31").refusal()
    assert "set valuation_date to 2020-09-30 or 2020-12-31" in message


def test_a_diagonal_between_snapshots_is_a_warning(project):
    book = only_book(with_snapshots(project, RUNS))
    codes = {
        grain: {finding.code for finding in rc.build_triangles(book, grain=grain).findings}
        for grain in ("quarter", "month")
    }
    assert "diagonals_between_snapshots" in codes["month"] - codes["quarter"]


def test_a_faulty_row_takes_its_whole_claim_into_quarantine(project):
    with_snapshots(
        project, RUNS.replace("Open,50,600", "Open,fifty,600"), 'data.on_invalid = "quarantine"'
    )
    assert project.check().json["rejected_rows"] == 3
    lines = project.selection().reconciliation().set_index(["table", "measure"])
    assert lines.loc["snapshots", "money"].tolist() == [870, 830, 40, 0]


def test_snapshots_may_stand_beside_a_claims_table(project):
    runs = (
        "as_at,claim_id,paid,outstanding\n2019-06-30,A,10,90\n2019-12-31,A,75,0\n"
        "2020-12-31,B,5,60\n"
    )
    book = only_book(with_snapshots(project, runs, claims=CLAIMS))
    assert position(book) == {"A": (75, 0, False), "B": (5, 60, True)}
    assert book.payments.date.astype(str).tolist() == ["2019-06-30", "2019-09-25", "2020-12-31"]


def test_the_features_of_a_claim_are_added_up(project):
    runs = """as_at,claim_id,feature,accident_date,report_date,status,paid,outstanding
2020-06-30,A,1,2020-01-15,2020-01-20,Open,10,90
2020-12-31,A,1,2020-01-15,2020-01-20,Closed,100,0
2020-12-31,A,2,2020-01-15,2020-08-20,Open,5,45
"""
    assert position(only_book(with_snapshots(project, runs))) == {"A": (105, 45, True)}
    assert (
        "give that column as feature"
        in with_snapshots(project, runs.replace("feature", "No")).refusal()
    )


def test_a_snapshot_that_lacks_a_whole_segment_is_refused(project):
    rows = [
        f"2020-06-30,{n},2020-01-15,2020-01-20,Open,1,9,{'motor' if n else 'home'}"
        for n in range(6)
    ]
    runs = "\n".join([HEADER.strip() + ",segment", *rows, rows[0].replace("06-30", "12-31")])
    assert "'motor' has 5 open claims at 2020-06-30" in with_snapshots(project, runs).refusal()


def test_loss_runs_that_start_years_into_the_book_are_a_warning(project):
    with_snapshots(project, RUNS.replace("2020-01-15,2020-01-20", "2015-01-15,2015-01-20"))
    assert "data.accidents_from = 2019-04-02" in project.findings("warning")["snapshots_start_late"]


def test_a_claim_that_continues_under_a_new_number_is_a_warning(project):
    with_snapshots(project, RUNS.replace("2020-12-31,A,", "2020-12-31,A-01,"))
    assert "800.00 is counted twice" in project.findings("warning")["renumbered_claims"]


def test_a_claim_that_changes_currency_is_refused(project):
    runs = pd.read_csv(io.StringIO(RUNS)).assign(currency=["HRK"] + ["EUR"] * 6)
    assert "snapshots in one currency" in with_snapshots(project, runs).refusal()


def test_a_blank_balance_is_taken_from_incurred_and_both_cannot_be_blank(project):
    runs = pd.read_csv(io.StringIO(RUNS)).eval("incurred = paid + outstanding")
    runs.loc[6, "outstanding"] = None
    assert totals(with_snapshots(project, runs)) == (870, 800)
    runs.loc[6, "incurred"] = None
    assert "incurred is empty" in with_snapshots(project, runs).refusal()


def test_a_closed_claim_that_no_snapshot_lists_stays_closed_with_a_warning(project):
    claims = CLAIMS.replace("settlement_date", "status").replace("2019-09-25", "closed")
    runs = "as_at,claim_id,paid,outstanding\n2020-12-31,B,5,60\n"
    assert position(only_book(with_snapshots(project, runs, claims=claims)))["A"] == (0, 0, False)
    assert "claims.csv row 2" in project.findings("warning")["unlisted_claims"]


def test_paid_may_be_spread_over_several_columns(project):
    runs = pd.read_csv(io.StringIO(RUNS)).rename(columns={"paid": "Loss"})
    runs = runs.assign(**{"Paid ALAE": [None] * 5 + [30, 7], "Recoveries": [0] * 6 + [2]})
    with_snapshots(project, runs, 'data.snapshots.columns.paid = "Loss"')
    assert 'paid = ["Loss", "Paid ALAE"]' in project.findings("warning")["unread_column"]
    with_snapshots(
        project, runs, 'data.snapshots.columns.paid = ["Loss", "Paid ALAE", "-Recoveries"]'
    )
    assert totals(project) == (905, 800)
    assert "unread_column" not in project.findings()
    stored = project.selection().valid_rows()["snapshots"].to_pandas()
    assert totals(with_snapshots(project, stored)) == (905, 800)
    assert "paid 2" not in stored
