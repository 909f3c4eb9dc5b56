"""Ledgers of typed transactions."""

import io

import pandas as pd
import pytest

from tests.support.ledgers import (
    CLAIMS,
    LEDGER,
    TYPES,
    only_book,
    position,
    totals,
    with_ledger,
)


def test_payments_recoveries_and_reserves_are_told_apart(project):
    assert totals(with_ledger(project)) == (850, 4000)
    book = only_book(project)
    assert position(book) == {"A": (600, 0, False), "B": (250, 4000, True)}
    assert [kind.amount.sum() for kind in book.payments_by_kind] == [700, 250, -100]


@pytest.mark.parametrize(
    ("written", "setting", "paid"),
    [
        ("100", None, 850),
        ("-100", None, 850),
        ("100", "negative", 1050),
        ("-100", "positive", 1050),
    ],
)
def test_the_sign_of_recoveries_is_inferred_unless_it_is_set(project, written, setting, paid):
    settings = [f'data.transactions.recovery_sign = "{setting}"'] if setting else []
    with_ledger(
        project, *settings, transactions=LEDGER.replace("Salvage,100", f"Salvage,{written}")
    )
    assert totals(project)[0] == paid
    assert "recovery_sign" in project.findings("warning" if setting else "note")


def test_a_reversed_recovery_nets_out(project):
    more = "B,2020-09-01,Salvage,40\nB,2020-09-02,Salvage,-40\n"
    assert totals(with_ledger(project, transactions=LEDGER + more)) == (850, 4000)


def test_an_unlisted_type_stops_the_run_even_under_quarantine(project):
    more = "B,2020-09-01,Interest,12.5\nB,2020-10-01,Interest,10\n"
    with_ledger(project, 'data.on_invalid = "quarantine"', transactions=LEDGER + more)
    assert "'Interest': 2 rows, 22.50 in all (transactions.csv row 12)" in project.refusal()
    with_ledger(
        project, 'data.transactions.types.ignore = ["interest"]', transactions=LEDGER + more
    )
    assert totals(project) == (850, 4000)
    assert "2 transactions, of 22.50" in project.findings()["ignored_transactions"]


def test_a_type_may_be_spread_over_two_columns(project):
    ledger = """claim_id,date,Kind,Cost,amount
B,2020-07-14,Reserve,,900
B,2020-08-01,Payment,Loss,300
B,2020-08-02,Payment,Legal,20
"""
    types = (
        'data.transactions.types = { indemnity = ["Payment / Loss"], '
        'expense = ["Payment/Legal"], reserve_change = ["Reserve"] }'
    )
    with_ledger(
        project,
        'data.transactions.columns.type = ["Kind", "Cost"]',
        types=[types],
        transactions=ledger,
    )
    assert totals(project) == (320, 900)


def test_balances_are_kept_for_each_type_and_feature(project):
    ledger = """claim_id,feature,date,type,amount
B,1,2020-07-14,Loss reserve,900
B,1,2020-07-14,Fee reserve,50
B,2,2020-08-01,Loss reserve,400
B,1,2020-09-01,Loss reserve,600
"""
    types = ['data.transactions.types.reserve_balance = ["Loss reserve", "Fee reserve"]']
    assert totals(with_ledger(project, types=types, transactions=ledger)) == (0, 1050)


def test_changes_that_are_listed_as_balances_are_refused(project):
    types = [line.replace("reserve_change", "reserve_balance") for line in TYPES]
    assert "look like changes in the reserve" in with_ledger(project, types=types).refusal()


def test_a_ledger_whose_payments_lower_the_reserve_unseen_is_noticed(project):
    claims = CLAIMS.splitlines()[0] + "".join(
        f"\n{n},2020-01-02,2020-01-03,2020-03-04" for n in range(6)
    )
    claims += "\n6,2020-01-02,2020-01-03,\n"
    rows = "".join(
        f"{n},2020-01-03,Reserve,{500 if n == 6 else 80}\n{n},2020-03-04,Pay,80\n" for n in range(7)
    )
    tables = {"claims": claims, "transactions": "claim_id,date,type,amount\n" + rows}
    assert "payments_reduce_reserve = true" in with_ledger(project, **tables).refusal()
    assert totals(
        with_ledger(project, "data.transactions.payments_reduce_reserve = true", **tables)
    ) == (560, 420)


def test_a_reserve_that_is_raised_after_closure_reopens_the_claim_from_that_day(project):
    ledger = LEDGER + "A,2020-05-01,Reserve,80\n"
    assert position(only_book(with_ledger(project, transactions=ledger)))["A"] == (600, 80, True)
    with_ledger(project, transactions=ledger, valuation_date="2020-03-31")
    assert position(only_book(project))["A"] == (600, 0, False)


def test_a_reserve_left_on_a_closed_claim_is_released_and_reconciled(project):
    with_ledger(
        project,
        "data.control.case_total = 4300",
        transactions=LEDGER.replace("A,2019-09-25,Reserve,-300\n", ""),
    )
    line = project.selection().reconciliation().set_index("table").loc["case_reserves"]
    assert line[["read", "used", "quarantined", "out_of_scope"]].tolist() == [4300, 4000, 0, 300]
    warnings = project.findings("warning")
    assert "1 claim (A), 300.00" in warnings["reserves_on_closed_claims"]
    assert "a difference of -300.00" in warnings["control_total"]


def test_every_row_and_amount_is_accounted_for_at_an_earlier_date(project):
    with_ledger(
        project,
        'data.on_invalid = "quarantine"',
        transactions=LEDGER + "Z,2020-01-01,Pay,9\n",
        valuation_date="2019-06-30",
    )
    lines = project.selection().reconciliation().set_index(["table", "measure"])
    assert lines.loc["transactions", "rows"].tolist() == [11, 5, 1, 5]
    assert lines.loc["transactions", "money"].tolist() == [859, 700, 9, 150]
    assert lines.loc["case_reserves", "money"].tolist() == [4000, 300, 0, 3700]


def test_a_ledger_of_payments_alone_may_have_case_estimates_beside_it(project):
    ledger = "".join(line for line in LEDGER.splitlines(True) if "Reserve" not in line)
    estimates = "claim_id,estimate_date,outstanding\nB,2020-07-14,70\n"
    assert totals(
        with_ledger(project, types=TYPES[:3], transactions=ledger, case_estimates=estimates)
    ) == (850, 70)
    assert "takes the place of" in with_ledger(project, case_estimates=estimates).refusal()


def test_a_table_of_case_estimates_may_hold_changes(project):
    changes = pd.read_csv(io.StringIO(LEDGER)).query("type == 'Reserve'")
    changes = changes.drop(columns="type").rename(
        columns={"date": "estimate_date", "amount": "outstanding"}
    )
    tables = {
        "claims": CLAIMS,
        "payments": "claim_id,payment_date,amount\nA,2019-03-02,7\n",
        "case_estimates": changes,
    }
    assert "Set changes = true" in project.setup(**tables).refusal()
    assert totals(project.setup("data.case_estimates.changes = true", **tables)) == (7, 4000)


@pytest.mark.parametrize(
    "reversal", ["Salvage,-100", "Salvage reversal,-100", "Salvage reversal,100"]
)
def test_a_recovery_that_is_reversed_later_counts_until_then(project, reversal):
    types = [line.replace('"Salvage"', '"Salvage", "Salvage reversal"') for line in TYPES]
    with_ledger(project, types=types, transactions=f"{LEDGER}A,2021-01-05,{reversal}\n")
    assert (totals(project)[0], only_book(project).paid.sum()) == (950, 850)


def test_a_reversal_of_payments_that_is_written_positive_is_a_warning(project):
    types = [line.replace('"Pay"', '"Pay", "Void"') for line in TYPES]
    with_ledger(project, types=types, transactions=LEDGER.replace("Pay,-55", "Void,55"))
    assert "positive, and add 55.00" in project.findings("warning")["reversal_sign"]


@pytest.mark.parametrize("step", [1, -1])
def test_the_latest_balance_holds_whatever_its_spelling_or_the_direction_of_the_file(project, step):
    rows = ["B,2020-07-14,Reserve,1000", "B,2020-08-01,RESERVE,900", "B,2020-08-01,Reserve,800"]
    ledger = "\n".join(["claim_id,date,type,amount", *rows[::step], "A,2019-09-25,Reserve,0"])
    types = ['data.transactions.types.reserve_balance = ["Reserve"]']
    assert totals(with_ledger(project, types=types, transactions=ledger)) == (0, 800)
    with_ledger(project, "data.transactions.payments_reduce_reserve = true", types=types)
    assert "already allows for the payments" in project.refusal()
