from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.data import case_estimates
from reserving_core.data.periods import last_quarter_end, shift_months
from tests.support.books import book_of, known_at, portfolio, small_book, to_months

CLAIM = ("a", "2020-01-10", "2020-01-15", "2020-03-02")
TABLES = ["by_origin", "cash_flows", "parameters", "open_claims"]


def assert_same_figures(first_book, second_book, method):
    first, second = rc.reserve(first_book, method), rc.reserve(second_book, method)
    assert (first.reserve, first.prediction_se) == (second.reserve, second.prediction_se)
    for name in TABLES:
        if getattr(first, name) is not None:
            pd.testing.assert_frame_equal(
                getattr(first, name), getattr(second, name), check_exact=True
            )
    assert rc.one_year_risk(first, scenarios=50).scr == rc.one_year_risk(second, scenarios=50).scr


@pytest.mark.parametrize("method", ["micro", "wahl", "chain_ladder"])
def test_later_events_change_no_figure(method):
    day = "2024-06-30"
    simulated = portfolio(claims_per_year=200)
    closed = simulated.claims.loc[simulated.claims["settlement_date"] < day, "claim_id"]
    reopened = pd.DataFrame(
        {"claim_id": closed, "payment_date": pd.Timestamp("2024-07-01"), "amount": 9e6}
    )
    ancient = simulated.claims.iloc[[-1]].assign(
        claim_id=-1, accident_date=pd.Timestamp("1999-01-01")
    )
    altered = replace(
        simulated,
        claims=pd.concat([simulated.claims, ancient]),
        payments=pd.concat([simulated.payments, reopened]),
    )
    assert_same_figures(
        rc.book_as_at(*known_at(simulated, day), day), book_of(altered, day), method
    )


def test_row_order_changes_no_digit():
    simulated = portfolio(claims_per_year=200)
    simulated = replace(
        simulated,
        payments=pd.concat(
            [simulated.payments.assign(amount=lambda t, k=k: t["amount"] / k) for k in (1, 3, 7)]
        ),
    )
    shuffled = replace(
        simulated,
        claims=simulated.claims.sample(frac=1, random_state=1),
        payments=simulated.payments.sample(frac=1, random_state=2),
    )
    assert_same_figures(book_of(simulated), book_of(shuffled), "micro")


def test_the_valuation_is_at_the_end_of_its_day():
    payments = [("a", "2020-03-02", 5), ("a", "2020-03-03", 7)]
    book = small_book([CLAIM], payments, "2020-03-02")
    assert (book.paid[0], book.is_open[0]) == (5, False)
    assert small_book([CLAIM], payments, "2020-03-01").is_open[0]


def test_a_days_payments_are_one_event_and_a_zero_is_none():
    amounts = {"2020-02-03": [100, 100], "2020-02-04": [0.1, 0.2, -0.3], "2020-02-05": [0, -40]}
    payments = [
        ("a", day, amount) for day, day_amounts in amounts.items() for amount in day_amounts
    ]
    assert small_book([CLAIM], payments, "2020-12-31").payments.amount.tolist() == [200, -40]


def test_a_reopened_claim_is_open_until_its_last_payment_so_far():
    payments = [("a", "2020-03-02", 5), ("a", "2020-08-09", 7), ("a", "2021-02-03", 9)]
    book = small_book([CLAIM], payments, "2020-12-31")
    assert (str(book.settlement_date[0]), book.paid[0]) == ("2020-08-09", 12)
    assert [finding.code for finding in book.findings] == ["reopened_claims"]
    assert book.findings[0].message.startswith(
        "1 claim (a) has payments after its settlement date: 7.00 in all, or 58.3% of payments."
    )


def test_month_only_dates_are_noticed_and_need_a_month_end():
    monthly = to_months(portfolio(claims_per_year=50))
    assert book_of(monthly).month_only
    assert not book_of(portfolio(claims_per_year=50)).month_only
    with pytest.raises(rc.InputError, match="last day of a month"):
        book_of(monthly, "2025-12-15")


@pytest.mark.parametrize(
    ("claims", "payments", "message"),
    [
        ([CLAIM, CLAIM], [], "index 1, column claim_id: 'a' is empty or repeated"),
        ([("a", "2020-02-01", "2020-01-15", None)], [], "report_date: '2020-01-15' is before"),
        ([("a", "01/02/2020", "2020-03-15", None)], [], "'01/02/2020' is not a date"),
        ([CLAIM], [("b", "2020-02-01", 1)], "'b' is not among the claims"),
        ([CLAIM], [("a", "2020-01-14", 1)], "before the claim's report"),
        ([CLAIM], [("a", "2020-02-01", np.inf)], "is not a number"),
        ([("a", "1820-01-10", "2020-01-15", None)], [], "over 100 years"),
        ([("a", "2021-01-10", "2021-01-15", None)], [], "No claim was reported by 2020-12-31"),
    ],
)
def test_bad_frames_are_refused_with_their_place(claims, payments, message):
    with pytest.raises(rc.InputError, match=message):
        small_book(claims, payments, "2020-12-31")


def test_categories_are_quartiles_of_each_claims_first_positive_estimate():
    claims = [(f"c{n}", "2020-01-10", "2020-01-15", None) for n in range(9)]
    estimates = [(f"c{n}", "2020-01-20", 100 * (n + 1)) for n in range(8)]
    estimates += [("c0", "2020-01-15", 0), ("c0", "2020-06-01", 9999), ("c8", "2021-01-01", 5)]
    book = small_book(claims, [], "2020-12-31", estimates)
    categories = case_estimates.initial_reserve_category(book, book.case_estimates)
    assert categories.tolist() == [1, 1, 2, 2, 3, 3, 4, 4, 0]
    balances = case_estimates.latest_case_estimates(book, book.case_estimates)
    np.testing.assert_array_equal(balances[[0, 1, 8]], [9999, 200, np.nan])


def test_month_ends_stay_month_ends():
    steps = np.array([-12, 1, 2])
    assert shift_months(date(2021, 2, 28), steps).astype(str).tolist() == [
        "2020-02-29",
        "2021-03-31",
        "2021-04-30",
    ]
    assert shift_months(date(2021, 1, 30), steps).astype(str).tolist() == [
        "2020-01-30",
        "2021-02-28",
        "2021-03-30",
    ]


@pytest.mark.parametrize(
    ("today", "expected"),
    [("2026-01-01", "2025-12-31"), ("2026-03-31", "2025-12-31"), ("2026-08-09", "2026-06-30")],
)
def test_the_last_quarter_end_is_one_that_has_passed(today, expected):
    assert str(last_quarter_end(date.fromisoformat(today))) == expected


def test_claims_that_are_named_by_their_row_give_one_book_in_any_order():
    simulated = rc.simulate(rc.SHORT_TAILED, years=1)
    rows = simulated.claims.merge(simulated.payments.groupby("claim_id", as_index=False).last())
    books = []
    for seed in (1, 2):
        names = [f"row {number}" for number in range(len(rows))]
        table = rows.sample(frac=1, random_state=seed).assign(claim_id=names)
        books.append(rc.book_as_at(table, table, rows["payment_date"].median().date()))
    for column in ("accident_date", "report_date", "settlement_date", "paid"):
        np.testing.assert_array_equal(*(getattr(book, column) for book in books))
