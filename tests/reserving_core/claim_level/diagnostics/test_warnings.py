from dataclasses import replace

import numpy as np
import pytest

import reserving_core as rc
from tests.support.books import END, PLAIN, book_of, portfolio, single_payments, warnings


@pytest.mark.parametrize("seed", range(5))
def test_a_book_from_the_model_raises_no_warning(seed):
    assert warnings(portfolio(seed, years=12, claims_per_year=3000)) == set()


def test_claims_that_mostly_settle_on_the_day_of_report_get_the_right_ibnr():
    rng = np.random.default_rng(1)
    quick = rng.random(200_000) < 0.9
    accident, delay = rng.uniform(0, 1500, len(quick)), rng.exponential(90, len(quick))
    simulated = single_payments(
        accident, delay, ~quick * rng.exponential(60, len(quick)), np.where(quick, 200, 10_000)
    )
    assert rc.reserve(book_of(simulated)).reserve == pytest.approx(
        simulated.outstanding(END), rel=0.06
    )


def test_a_young_long_tailed_book_is_told_that_it_has_not_seen_its_tail():
    assert "development_unseen" in warnings(
        rc.simulate(rc.LONG_TAILED, start="2024-01-01", years=2)
    )


def test_a_few_very_slow_reports_get_a_piecewise_delay_or_else_a_warning():
    rng = np.random.default_rng(1)
    delay = np.where(
        rng.random(30_000) < 0.05, rng.exponential(400, 30_000), rng.lognormal(2, 1, 30_000)
    )
    simulated = single_payments(rng.uniform(0, 2500, 30_000), delay, 30, 100)
    assert "delay_tail_misfit" in warnings(simulated, delay_family="lognormal")
    late = simulated.claims["report_date"] > END
    assert rc.reserve(book_of(simulated)).ibnr == pytest.approx(100 * late.sum(), rel=0.12)


def test_a_storm_just_before_the_valuation_is_noticed():
    rng = np.random.default_rng(1)
    accident = np.append(rng.uniform(0, 1500, 50_000), rng.uniform(3, 4, 600))
    assert "uneven_recent_accidents" in warnings(
        single_payments(accident, rng.exponential(15, 50_600), 30, 100)
    )


def test_wahl_is_told_when_late_payments_are_larger_or_depend_on_earlier_ones():
    simulated = portfolio(claims_per_year=2000, payment_cv=0.3)
    assert "severity_misfit" in warnings(simulated, "wahl")
    frailty = np.random.default_rng(1).gamma(1, 1, len(simulated.claims) + 1)
    payments = simulated.payments.assign(amount=lambda t: 100 * frailty[t["claim_id"]])
    assert "dependent_payments" in warnings(replace(simulated, payments=payments), "wahl")


def test_fitted_counts_match_the_observed_ones_on_a_book_from_the_model():
    table = rc.reserve(book_of(portfolio(claims_per_year=2000))).diagnostics
    assert {"delay", "payment", "severity", "severity_by_year"} <= set(table["check"])
    counts = table[~table["check"].str.startswith("severity")]
    assert ((counts["observed"] - counts["expected"]).abs() < 4 * counts["expected"] ** 0.5).all()


def test_closures_that_stop_being_recorded_are_noticed():
    simulated = portfolio(claims_per_year=2000)
    claims = simulated.claims.assign(
        settlement_date=lambda t: t["settlement_date"].where(t["settlement_date"] < "2025-10-15")
    )
    assert "recent_development" in warnings(replace(simulated, claims=claims))


def test_a_lasting_change_in_payments_is_noticed_and_the_remedy_works():
    simulated = portfolio(claims_per_year=4000, payment_cv=0.3)
    paid = simulated.payments
    kept = (paid["payment_date"] < "2024-01-01") | (
        np.random.default_rng(1).random(len(paid)) < 0.5
    )
    changed = replace(simulated, payments=paid[kept])
    assert "recent_development" in warnings(changed, **PLAIN)
    assert rc.reserve(book_of(changed), experience_years=2, **PLAIN).reserve == pytest.approx(
        changed.outstanding(END), rel=0.07
    )
