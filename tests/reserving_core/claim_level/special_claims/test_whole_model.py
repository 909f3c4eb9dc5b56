"""A book with reopenings, recoveries and a storm: its parts add up in every stage."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import reserving_core as rc
from reserving_core.data.history import DatedAmounts
from reserving_core.results.roll_forward import LaterPosition
from tests.support.books import PLAIN, book_of
from tests.support.special_claims import ordinary, with_later_payments, with_storms

SETTINGS = PLAIN | {"delay_family": "exponential", "seasonality": False}


@pytest.fixture(scope="module")
def simulated():
    stormy = with_storms(ordinary(), ["2022-03-01", "2025-12-15"], 300, size=1.5, slowness=1.2)
    return with_later_payments(stormy, reopen=0.1, recover=0.3)


@pytest.fixture(scope="module")
def result(simulated):
    return rc.reserve(book_of(simulated), large_claim_threshold=12_000, **SETTINGS)


def test_the_parts_add_up_in_every_origin(result):
    split, by_origin = result.reserve_split, result.by_origin.set_index("origin")["reserve"]
    assert split["line"].nunique() == 4
    assert split.groupby("origin")["reserve"].sum().to_numpy() == pytest.approx(by_origin)
    assert result.cash_flows.groupby("origin")["amount"].sum().to_numpy() == pytest.approx(
        by_origin
    )
    of_events = split.query("claim_class == 'catastrophe' and line.str.endswith('claims')")
    assert of_events["reserve"].sum() == pytest.approx(result.catastrophes["reserve"].sum())
    whole = result._payment_forecast.until(date(2190, 1, 1))
    assert (whole.mean, whole.variance) == pytest.approx((result.reserve, result.prediction_se**2))


def test_the_large_claims_share_is_what_such_claims_later_pay():
    simulated = ordinary(claims_per_year=20_000)
    result = rc.reserve(book_of(simulated), large_claim_threshold=12_000, **SETTINGS)
    payments = simulated.payments
    is_large = payments.groupby("claim_id")["amount"].transform("sum") > 12_000
    later = payments["amount"].where(payments["payment_date"] > "2025-12-31", 0)
    split = result.reserve_split.groupby("claim_class")["reserve"].sum()
    assert split["large"] / result.reserve == pytest.approx(
        later[is_large].sum() / later.sum(), abs=0.04
    )


def test_a_ledger_splits_the_reserve_by_kind_of_payment(simulated):
    book = book_of(simulated)
    payments = book.payments
    paid, recovered = payments.take(payments.amount > 0), payments.take(payments.amount < 0)
    indemnity, expense = (DatedAmounts(paid.claim, paid.date, s * paid.amount) for s in (0.8, 0.2))
    ledger = replace(book, payments_by_kind=(indemnity, expense, recovered))
    split = rc.reserve(ledger, **SETTINGS).reserve_split
    assert split["indemnity"].to_numpy() == pytest.approx(4 * split["expense"].to_numpy())
    assert split["recovery"].sum() == pytest.approx(
        split.query("line == 'recoveries'").reserve.sum()
    )


def test_the_roll_forward_follows_the_same_model(simulated, result):
    forward, reserves = result._roll_forward, result.by_origin["reserve"].to_numpy()
    assert forward.reserve_at(LaterPosition(0.0, forward.book, {}, None)) == pytest.approx(reserves)
    earlier, later = forward.split_by_accident_date(date(2025, 9, 30), 0.5)
    assert earlier.amounts.sum(axis=1) + later.amounts.sum(axis=1) == pytest.approx(reserves)

    end = date(2026, 6, 30)
    expected = forward.expected(end)
    then = forward.reserve_at(LaterPosition(0.5, book_of(simulated, end), {}, None))
    assert then.sum() == pytest.approx(result.reserve - expected["payments"].mean.sum(), rel=0.1)
    reports = simulated.claims["report_date"].between("2026-01-01", "2026-06-30").sum()
    assert expected["reports"].mean.sum() == pytest.approx(reports, rel=0.25)


def test_the_run_off_has_the_reserve_and_its_error(result):
    totals = result._payment_forecast.run_off().totals(np.random.default_rng(1), 5000)
    assert totals.mean() == pytest.approx(result.reserve, rel=0.01)
    assert totals.std() == pytest.approx(result.prediction_se, rel=0.05)


def test_the_capital_engines_agree(result):
    fast = rc.one_year_risk(result, scenarios=20_000)
    reference = rc.one_year_risk(result, scenarios=300, engine="reference")
    assert abs(fast.cdr_mean - reference.cdr_mean) < 3 * fast.cdr_sd / 300**0.5
    assert fast.cdr_sd == pytest.approx(reference.cdr_sd, rel=3 / 600**0.5)
    # Nearly all of this book's uncertainty is resolved within a year.
    assert fast.cdr_sd == pytest.approx(result.prediction_se, rel=0.1)


def test_a_threshold_must_be_positive(simulated):
    with pytest.raises(rc.InputError, match="large_claim_threshold must be an amount above zero"):
        rc.reserve(book_of(simulated), large_claim_threshold=-5)
