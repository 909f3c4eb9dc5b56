"""The rules for rows, and the reconciliation of the rows read with the rows used."""

import pandas as pd
import pytest

from tests.support.project import CLAIMS, PAYMENTS

SINGLE = """\
claim_id,accident_date,report_date,settlement_date,segment,payment_date,amount
A1,2019-01-15,2019-01-20,2019-03-25,motor,2019-03-25,-250
A2,2019-06-30,2019-07-14,,motor,2020-01-31,12000.25
A1,2019-01-15,2019-01-20,,motor,2019-02-17,1234.5
A3,2020-02-29,2020-03-13,2020-03-13,home,,
"""
ESTIMATES = "claim_id,estimate_date,outstanding\nA2,2019-07-14,500\n"
EXPOSURE = "period_start,period_end,exposure\n2019-01-01,2020-12-31,100\n"
POLICIES = "policy_id,start_date,end_date\nP1,2019-01-01,9999-12-31\n"
CURVE = "maturity,rate\n1,0.02\n2,2.5%\n"
BASE = {"claims": CLAIMS, "payments": PAYMENTS, "case_estimates": ESTIMATES}
BASE |= {"exposure": EXPOSURE, "policies": POLICIES, "yield_curve": CURVE}


def test_check_gives_the_totals_of_the_whole_extract(project):
    assert project.setup(valuation_date="2019-12-31", **BASE).check().json == {
        "claims": 3,
        "open_claims": 1,
        "paid_total": 12984.75,
        "case_total": 500.0,
        "first_accident_date": "2019-01-15",
        "last_accident_date": "2020-02-29",
        "rejected_rows": 0,
    }


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "reason"),
    [
        ("claims", "B,0200-01-15,2019-01-20,,x", "accident_date", "0200-01-15", "not between 1930"),
        (
            "claims",
            "B,2019-02-15,2019-01-20,,x",
            "report_date",
            "2019-01-20",
            "before the accident",
        ),
        (
            "claims",
            "B,2019-01-15,2019-01-20,2019-01-19,x",
            "settlement_date",
            "2019-01-19",
            "before the report",
        ),
        ("claims", "B,2019-01-15,2019-01-20,,", "segment", "", "is empty"),
        ("claims", ",2019-01-15,2019-01-20,,x", "claim_id", "", "is empty"),
        ("claims", "A2,2019-06-30,2019-07-14,,motor", "claim_id", "A2", "repeats an earlier row"),
        ("payments", "A1,2019-01-19,5", "payment_date", "2019-01-19", "before the claim's report"),
        ("payments", "a1,2019-02-19,5", "claim_id", "a1", "not in the claims table"),
        ("payments", "A1,2019-02-19,five", "amount", "five", "is not an amount"),
        ("payments", "A1,2019-02-19,", "amount", "", "is empty"),
        (
            "case_estimates",
            "A2,2019-07-13,5",
            "estimate_date",
            "2019-07-13",
            "before the claim's report",
        ),
        (
            "exposure",
            "2021-01-01,2020-12-31,5",
            "period_end",
            "2020-12-31",
            "before the period start",
        ),
        ("exposure", "2021-01-01,2021-12-31,-5", "exposure", "-5", "is negative"),
        ("policies", "P1,2019-01-01,9999-12-31", "policy_id", "P1", "is repeated"),
        ("yield_curve", "3,2.5", "rate", "2.5", "not between -10% and 50%"),
    ],
)
def test_an_invalid_row_is_named_by_file_row_column_and_value(
    project, table, row, column, value, reason
):
    project.setup(**BASE | {table: f"{BASE[table]}{row}\n"})
    message, number = project.refusal(), BASE[table].count("\n") + 1
    assert f"{table}.csv row {number}, column {column!r}: {value!r}" in message
    assert reason in message
    reply = project.check("--set", "data.on_invalid=quarantine")
    assert (reply.code, reply.json["rejected_rows"], reply.json["paid_total"]) == (0, 1, 12984.75)


def test_all_problems_are_grouped_at_once_and_listed_in_full(project):
    payments = PAYMENTS + "=cmd,2019-02-19,5\n" * 50
    project.setup(claims=CLAIMS.replace("2019-06-30", "x"), payments=payments)
    message = project.refusal()
    assert "claim_id is not in the claims table (50 rows)" in message
    assert "belongs to an invalid claim (1 row)" in message
    assert message.count("=cmd") == 3
    listed = pd.read_csv(project.folder / "runs" / "invalid_rows.csv")
    assert (len(listed), listed["value"].iloc[-1]) == (52, "'=cmd")
    project.setup().check()
    assert not (project.folder / "runs" / "invalid_rows.csv").exists()


def test_problems_of_different_kinds_in_different_tables_come_together(project):
    claims, payments = (
        CLAIMS.replace("2019-06-30", "x"),
        "claim_id,payment_date,amount\nA1,1/2/2019,1.234\n",
    )
    message = project.setup(claims=claims, payments=payments, exposure="a,b\n1,2\n").refusal()
    for part in ("Set dayfirst", "Set decimal", "no column 'period_start'", "is not a date"):
        assert part in message


def test_rows_and_money_read_are_used_quarantined_or_out_of_scope(project):
    claims = CLAIMS + "B,2019-03-15,2019-01-20,,motor\nC,2018-01-15,2019-01-20,,motor\n"
    payments = PAYMENTS + "B,2019-05-01,70\nC,2019-05-01,800\nA1,2019-05-01,x\n"
    project.setup(
        "data.accidents_from = 2019-01-01",
        valuation_date="2019-12-31",
        claims=claims,
        payments=payments,
    )
    assert project.selection().reconciliation().to_numpy().tolist() == [
        ["claims", "rows", 5, 2, 1, 2],
        ["payments", "rows", 6, 2, 2, 2],
        ["payments", "money", 13854.75, 984.5, 70, 12800.25],
    ]


def test_a_single_file_gives_the_same_book_as_two_tables(project):
    expected = project.setup().content()
    assert project.setup(claims=SINGLE, payments=None).content() == expected
    reconciliation = (
        project.setup(valuation_date="2019-02-28", claims=SINGLE, payments=None)
        .selection()
        .reconciliation()
    )
    assert reconciliation[["used", "out_of_scope"]].to_numpy().tolist() == [
        [1, 3],
        [1234.5, 11750.25],
    ]


def test_rows_of_one_claim_that_disagree_are_all_invalid(project):
    project.setup(claims=SINGLE.replace("2019-01-15", "2019-01-16", 1), payments=None)
    assert "accident_date differs between the rows of one claim (2 rows)" in project.refusal()
    project.setup(claims=CLAIMS + "A1,2019-01-16,2019-01-20,,motor\n")
    assert "is on several rows that differ (2 rows)" in project.refusal()
    project.setup(case_estimates=ESTIMATES + "A2,2019-07-14,600\n")
    assert "one of several balances for its claim and day (2 rows)" in project.refusal()


def test_in_a_transaction_list_the_latest_row_gives_the_status(project):
    rows = [
        "a,2019-03-20,Closed",
        "a,2019-02-20,Open",
        "b,2019-02-20,Closed",
        "b,2019-03-20,Reopened",
    ]
    header = "claim_id,payment_date,status,accident_date,report_date,amount\n"
    project.setup(
        claims=header + "".join(f"{row},2019-01-15,2019-01-20,5\n" for row in rows), payments=None
    )
    assert [claim[3] for claim in project.content()[0]] == ["2019-03-20", "NaT"]


@pytest.mark.parametrize(
    ("claim", "settled"),
    [
        ("2019-05-01,Open", "NaT"),
        ("1999-01-01,RE-OPENED", "NaT"),
        ("tba,open", "NaT"),
        ("2019-05-01,", "2019-05-01"),
        ("9999-12-31,", "NaT"),
        (",Closed - no payment", "2019-03-25"),
        ("2019-05-01,erledigt", "2019-05-01"),
    ],
)
def test_status_and_settlement_date_combine(project, claim, settled):
    claims = "claim_id,accident_date,report_date,settlement_date,status\n"
    claims += f"A1,2019-01-15,2019-01-20,{claim}\n"
    payments = PAYMENTS.rpartition("A2")[0]
    project.setup("data.claims.closed_statuses = ['Erledigt']", claims=claims, payments=payments)
    assert project.content()[0][0][3] == settled


def test_an_unknown_status_is_not_guessed(project):
    claims = "claim_id,accident_date,report_date,status\nA1,2019-01-15,2019-01-20,Approved\n"
    assert "open_statuses or closed_statuses" in project.setup(claims=claims).refusal()


def test_a_segment_may_be_several_columns(project):
    project.setup("data.claims.columns.segment = ['segment', 'claim_id']")
    assert project.selection().segments == ["home / A3", "motor / A1", "motor / A2"]


def test_identical_payments_both_count(project):
    project.setup(payments=PAYMENTS + "A1,2019-02-17,1234.50\n")
    assert project.check().json["paid_total"] == 12984.75 + 1234.5
    assert "1,234.50 (payments.csv row 5)" in project.findings()["identical_rows"]


def test_an_extract_with_no_valid_claim_is_summarised(project):
    project.setup(claims=CLAIMS.replace("motor", "").replace("home", ""))
    assert "segment is empty (3 rows)" in project.refusal()


def test_check_lists_its_findings_in_a_file(project):
    project.setup("data.control.claims = 4").check()
    listed = pd.read_csv(project.folder / "runs" / "findings.csv")
    assert "a difference of -1" in listed.set_index("code").loc["control_total", "message"]


def test_the_warning_of_quarantined_rows_names_them(project):
    project.setup(claims=CLAIMS.replace("2019-06-30", "x"))
    message = project.findings("warning")["quarantined_rows"]
    assert "The claims table has 1 invalid row out of 3 (claims.csv row 3)" in message
    assert "with payments of 12,000.25 (payments.csv row 4)" in message
