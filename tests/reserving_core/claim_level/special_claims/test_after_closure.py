from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.claim_level.special_claims.closures import Closures
from reserving_core.data.claim_details import Reopenings
from reserving_core.results.roll_forward import LaterPosition
from tests.support.books import END, PLAIN, book_of, small_book
from tests.support.special_claims import DAY, ordinary, paid_after_closure, with_later_payments

SETTINGS = PLAIN | {"delay_family": "exponential", "seasonality": False}
YEAR_END = pd.offsets.YearEnd(0)


def lines(result):
    return result.reserve_split.groupby("line")["reserve"].sum()


@pytest.fixture(scope="module")
def simulated():
    return with_later_payments(ordinary(claims_per_year=4000), reopen=0.1, recover=0.3)


@pytest.fixture(scope="module")
def result(simulated):
    return rc.reserve(book_of(simulated), **SETTINGS)


def test_reopenings_and_recoveries_are_reserved_at_what_they_later_cost(simulated, result):
    assert lines(result)["reopenings"] == pytest.approx(paid_after_closure(simulated, 1), rel=0.1)
    assert lines(result)["recoveries"] == pytest.approx(paid_after_closure(simulated, -1), rel=0.1)


def test_their_hazards_and_amounts_are_those_that_were_simulated(result):
    table = result.parameters.set_index(["component", "parameter", "age_from"])["estimate"]
    table = table.sort_index()
    assert table["reopenings", "hazard", 1.0] == pytest.approx(0.1 / (690 / 365.25), rel=0.12)
    assert table["reopenings", "mean_amount", 1.0] == pytest.approx(5000, rel=0.02)
    assert table["reopenings", "proportional_share"].item() < 0.01
    assert table["recoveries", "proportional_share"].item() > 0.9


def test_they_leave_the_development_of_open_claims_as_it_was(result):
    plain = rc.reserve(book_of(ordinary(claims_per_year=4000)), **SETTINGS)
    assert lines(result)["open_claims"] == pytest.approx(plain.rbns)
    assert lines(result)["unreported_claims"] == pytest.approx(plain.ibnr)


def test_next_years_payments_include_them(simulated, result):
    dates = simulated.payments["payment_date"]
    actual = simulated.payments["amount"][dates.between("2026-01-01", "2026-12-31")].sum()
    window = result._payment_forecast.until(date(2026, 12, 31))
    assert abs(window.mean - actual) < 2.5 * window.variance**0.5 < 0.1 * actual
    first_year = result.cash_flows.groupby("period_end")["amount"].sum().iloc[0]
    assert window.mean == pytest.approx(first_year, rel=1e-3)


def test_a_method_that_leaves_them_out_says_so(simulated):
    for method, settings in (("wahl", {}), ("micro", SETTINGS | {"after_closure": False})):
        findings = rc.reserve(book_of(simulated), method, **settings).findings
        assert ("warning", "reopened_claims") in {(one.level, one.code) for one in findings}


def test_recorded_reopenings_give_the_same_cost_and_a_reopened_claim_has_a_reserve():
    simulated = with_later_payments(ordinary(), reopen=0.1)
    inferred = book_of(simulated)
    later = inferred.payments.take(Closures(inferred).is_after_closure)
    closed_on = inferred.recorded_settlement_date[later.claim]
    # The same claims, each recorded as reopened 30 days before its payment. One is still open.
    settlement = inferred.settlement_date.copy()
    still_open = later.claim[later.date.argmax()]
    settlement[still_open] = np.datetime64("NaT")
    recorded = replace(
        inferred,
        settlement_date=settlement,
        recorded_settlement_date=None,
        reopenings=Reopenings(later.claim, closed_on, later.date - 30),
    )
    result = rc.reserve(recorded, **SETTINGS)
    assert lines(result)["reopenings"] == pytest.approx(
        lines(rc.reserve(inferred, **SETTINGS))["reopenings"], rel=0.1
    )
    assert result.open_claims["claim_id"].tolist() == recorded.claim_id[recorded.is_open].tolist()
    assert result.open_claims.set_index("claim_id")["reserve"][recorded.claim_id[still_open]] > 0


def test_a_payment_just_after_closure_is_the_final_payment():
    claims = [(name, "2024-01-01", "2024-01-05", "2024-03-01") for name in "ABC"]
    payments = [("A", "2024-03-20", 10), ("B", "2024-06-01", 10), ("C", "2024-03-20", -10)]
    closures = Closures(small_book(claims, payments, END))
    assert pd.Index(closures.first_closure.astype(str)).tolist() == [
        "2024-03-20",
        "2024-03-01",
        "2024-03-01",
    ]
    assert closures.payments_while_closed.claim.tolist() == [1, 2]


def test_a_cheque_that_is_cancelled_and_issued_again_is_no_recovery_and_no_reopening():
    simulated = ordinary()
    closed = simulated.claims[::10]
    cheques = [
        closed[["claim_id"]].assign(payment_date=closed["settlement_date"] + days * DAY, amount=x)
        for days, x in ((60, -2000.0), (70, 2000.0))
    ]
    is_reissued = cheques[1]["payment_date"] <= END
    payments = pd.concat([simulated.payments, *(one[is_reissued] for one in cheques)])
    result = rc.reserve(book_of(replace(simulated, payments=payments)), **SETTINGS)
    plain = rc.reserve(book_of(simulated), **SETTINGS)
    assert set(lines(result).index) == {"open_claims", "unreported_claims"}
    assert result.prediction_se == pytest.approx(plain.prediction_se)


def test_of_three_payments_that_undo_each_other_the_last_stands():
    claims = [(name, "2024-01-01", "2024-01-05", "2024-03-01") for name in "AB"]
    payments = [("A", f"2024-0{month}-01", 10 * (-1) ** month) for month in (6, 7, 8)]
    closures = Closures(small_book(claims, [*payments, ("B", "2024-06-01", -10)], END))
    assert closures.payments_while_closed.date.astype(str).tolist() == ["2024-08-01", "2024-06-01"]


def test_final_payments_that_closed_claims_have_yet_to_make_are_a_warning_with_their_amount():
    simulated = ordinary(claims_per_year=4000)
    rows = simulated.payments.merge(simulated.claims, on="claim_id")
    is_final = rows["payment_date"] == rows["settlement_date"]
    rows["payment_date"] += is_final * 25 * DAY
    late = replace(simulated, payments=rows[simulated.payments.columns])
    findings = rc.reserve(book_of(late), **SETTINGS).findings
    message = next(one.message for one in findings if "waiting to be paid" in one.message)
    stated = float(message.split("average day, ")[1].split()[0].replace(",", ""))
    waiting = rows["amount"][(rows["settlement_date"] <= END) & (rows["payment_date"] > END)]
    assert stated == pytest.approx(waiting.sum(), rel=0.25)


def test_a_model_with_covariates_reserves_them_too(simulated, result):
    claims = simulated.claims.assign(odd=np.arange(len(simulated.claims)) % 2)
    earlier, later = (
        book_of(replace(simulated, claims=claims), day, covariates=["odd"])
        for day in (END, "2026-06-30")
    )
    with_covariates = rc.reserve(earlier, covariates={"severity": ("odd",)}, **SETTINGS)
    assert lines(with_covariates).to_numpy() == pytest.approx(lines(result).to_numpy(), rel=0.01)
    position = LaterPosition(0.5, later, {}, None)
    assert with_covariates._roll_forward.reserve_at(position).sum() == pytest.approx(
        result._roll_forward.reserve_at(position).sum(), rel=0.01
    )


def test_with_yearly_dates_a_leap_year_leaves_no_reopening_still_to_come():
    simulated = ordinary()
    claims, payments = (
        table.assign(**{name: table[name] + YEAR_END for name in table.select_dtypes("datetime")})
        for table in (simulated.claims, simulated.payments)
    )
    # One claim in ten pays 5,000 in the year after its closure, and nothing comes later than that.
    later = claims[::10][["claim_id"]].assign(
        payment_date=claims["settlement_date"] + pd.offsets.YearEnd(1), amount=5000.0
    )
    yearly = replace(simulated, claims=claims, payments=pd.concat([payments, later]))
    result = rc.reserve(book_of(yearly), **SETTINGS)
    assert lines(result)["reopenings"] == pytest.approx(paid_after_closure(yearly, 1), rel=0.08)
