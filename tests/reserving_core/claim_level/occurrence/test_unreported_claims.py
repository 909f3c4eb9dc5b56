"""The unreported claims, where delays or accidents are not as simple as in the papers."""

import numpy as np
import pytest

import reserving_core as rc
from tests.support.books import END, book_of, portfolio, single_payments, to_months, warnings


def unreported_count(simulated):
    return (simulated.claims["report_date"] > END).sum()


def test_a_same_day_spike_gets_the_piecewise_delay():
    rng = np.random.default_rng(1)
    delay = (rng.random(40_000) < 0.4) * rng.lognormal(4, 1, 40_000)
    simulated = single_payments(rng.uniform(0, 2500, 40_000), delay, 30, 100)
    result = rc.reserve(book_of(simulated), "wahl")
    assert (
        result.parameters.query("component == 'delay_bic' and estimate == 0")["parameter"].item()
        == "piecewise"
    )
    assert result.ibnr == pytest.approx(100 * unreported_count(simulated), rel=0.08)


@pytest.mark.parametrize("coarsen", [lambda simulated: simulated, to_months])
def test_delays_that_drift_are_modelled_or_else_warned_of(coarsen):
    rng = np.random.default_rng(1)
    accident = rng.uniform(0, 2500, 40_000)
    delay = rng.exponential(120 * np.exp(-0.12 * accident / 365.25))
    simulated = coarsen(single_payments(accident, delay, 30, 100))
    result = rc.reserve(book_of(simulated), "wahl", delay_drift=True)
    assert result.coefficients["estimate"].iloc[-1] == pytest.approx(0.12, abs=0.015)
    assert (
        abs(result.ibnr - 100 * unreported_count(simulated))
        < 3 * result.prediction_se
        < 0.15 * result.ibnr
    )
    assert "delay_drifts" in warnings(simulated, "wahl") - warnings(simulated)


def test_seasons_are_found_where_rates_are_pooled_over_many_months():
    rng = np.random.default_rng(1)
    accident = rng.uniform(0, 2922, 60_000)
    accident = accident[2 * rng.random(60_000) < 1 + 0.9 * np.cos(2 * np.pi * accident / 365.25)]
    simulated = single_payments(accident, rng.exponential(300, len(accident)), 30, 100)
    result = rc.reserve(book_of(simulated), "wahl")
    assert "season" in set(result.parameters["component"])
    true_ibnr = 100 * unreported_count(simulated)
    without_seasons = rc.reserve(book_of(simulated), "wahl", seasonality=False)
    assert (
        abs(result.ibnr - true_ibnr)
        < 3 * result.prediction_se
        < abs(without_seasons.ibnr - true_ibnr) / 2
    )
    assert "season" not in set(rc.reserve(book_of(portfolio()), "wahl").parameters["component"])


@pytest.mark.parametrize("factor", [0.5, 2])
def test_ibnr_follows_what_late_reports_have_cost(factor):
    rng = np.random.default_rng(1)
    delay = rng.exponential(150, 30_000)
    amount = rng.gamma(4, 25, 30_000) * np.where(delay > 200, factor, 1)
    simulated = single_payments(rng.uniform(0, 2500, 30_000), delay, 30, amount)
    true_ibnr = amount[simulated.claims["report_date"] > END].sum()
    assert rc.reserve(book_of(simulated)).ibnr == pytest.approx(true_ibnr, rel=0.08)
