import re

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from benchmarks import kinds
from benchmarks.papers import maciak
from reserving_core.claim_level.micro_forecast.intensities import fit_payments, fit_reports
from tests.support.books import END, book_of, portfolio, single_payments


def messages(result):
    return {finding.code: finding.message for finding in result.findings}


@pytest.fixture(scope="module")
def tables():
    return maciak.simulate(seed=100)


@pytest.fixture(scope="module")
def result(tables):
    windows = [
        ["2026-01-01", "2026-03-31"],
        ["2026-04-01", "2026-12-31"],
        ["2026-01-01", "2026-12-31"],
        [END, "2026-01-31"],
    ]
    return rc.reserve(rc.book_as_at(*tables, END), windows=windows, draws=4000)


def test_it_is_the_default_without_settlement_dates_and_says_why(result):
    [finding] = [finding for finding in result.findings if finding.code == "default_method"]
    assert "settlement" in finding.message
    assert "micro_forecast" in finding.message


def test_the_reserve_holds_past_accidents_only(tables, result):
    true = rc.Portfolio(*tables, None).outstanding(END)
    assert abs(result.reserve - true) < 2.5 * result.prediction_se < 0.15 * true
    year = result.forecast.iloc[10:].set_index("part")["mean"]
    assert year["reserve"] == pytest.approx(
        result.cash_flows.groupby("period_end")["amount"].sum().iloc[0], rel=1e-3
    )
    assert year["future_accidents"] > 0.3 * year["reserve"]


def test_windows_add_up_and_their_quantiles_match_the_closed_form(result):
    table = result.forecast
    first, rest, whole = table["mean"].to_numpy().reshape(3, 5)
    np.testing.assert_allclose(first + rest, whole, rtol=1e-6)
    assert ((table["p50"] - table["mean"]).abs() < 0.15 * table["prediction_se"]).all()
    np.testing.assert_allclose(
        table["p95"] - table["p05"], 3.29 * table["prediction_se"], rtol=0.06
    )
    assert "from 2025-12-31 to 2026-01-31" in messages(result)["window_left_out"]


def test_accidents_are_predicted_back_with_the_unreported_ones(tables, result):
    counts = result.accident_counts.set_index("month").iloc[-6:]
    true = tables[0].groupby(tables[0]["accident_date"].dt.to_period("M").dt.start_time).size()
    true = true[counts.index.as_unit("s")].to_numpy()
    np.testing.assert_allclose(counts["reported"] + counts["unreported"], true, rtol=0.12)
    assert counts["reported"].iloc[-1] < 0.4 * true[-1]


@pytest.mark.parametrize("family", ["lognormal", "weibull", "gamma"])
def test_bic_finds_the_family_of_the_amounts(tables, family):
    rng, count = np.random.default_rng(1), len(tables[1])
    amounts = {
        "lognormal": rng.lognormal(0, 1, count),
        "weibull": rng.weibull(0.6, count),
        "gamma": rng.gamma(3, 1, count),
    }
    book = rc.book_as_at(tables[0], tables[1].assign(amount=100 * amounts[family]), END)
    names = rc.reserve(book, draws=2).parameters.query("component == 'amounts'")["parameter"]
    assert names.str.startswith(family).all()
    assert len(names) == 2


def test_payments_that_never_die_out_are_stopped_with_a_warning():
    claims = portfolio(claims_per_year=200).claims.assign(settlement_date=None)
    rng = np.random.default_rng(1)
    claim = claims.loc[claims.index.repeat(rng.poisson(6, len(claims)))]
    dates = claim["report_date"] + pd.to_timedelta(rng.integers(0, 2400, len(claim)), "D")
    payments = claim[["claim_id"]].assign(payment_date=dates, amount=rng.gamma(2, 50, len(claim)))
    result = rc.reserve(rc.book_as_at(claims, payments, END), draws=2)
    codes = {"payments_never_end", "development_unseen"} & set(messages(result))
    assert codes
    for code in codes:
        assert "years after the" in messages(result)[code]
        assert "too low" in messages(result)[code]
    assert np.isfinite(result.reserve)


def test_too_few_claims_and_bad_windows_are_explained(tables):
    with pytest.raises(rc.CannotAnswer, match="needs 30 claims"):
        rc.reserve(book_of(portfolio(claims_per_year=3)), "micro_forecast")
    with pytest.raises(rc.InputError, match="windows starts on 2026-06-30"):
        rc.reserve(rc.book_as_at(*tables, END), windows=[["2026-06-30", "2026-01-01"]])


def test_a_book_that_has_just_gone_into_run_off_is_warned(tables, result):
    claims = tables[0][tables[0]["accident_date"] < "2025-11-15"]
    book = rc.book_as_at(claims, tables[1][tables[1]["claim_id"].isin(claims["claim_id"])], END)
    warning = messages(rc.reserve(book, draws=2))["uneven_recent_accidents"]
    assert "accident year 2025" in warning
    assert "too high" in warning
    assert "uneven_recent_accidents" not in messages(result)


def test_delays_that_no_family_follows_are_warned_of_by_band():
    rng = np.random.default_rng(1)
    delay = np.where(rng.random(3000) < 0.5, 1, rng.uniform(100, 130, 3000))
    simulated = single_payments(rng.uniform(0, 1500, 3000), delay, rng.exponential(50, 3000), 100)
    result = rc.reserve(book_of(simulated), "micro_forecast", draws=2)
    assert re.search(
        r"gap is at \d+–\d+ .* unreported claims may be too", messages(result)["delay_misfit"]
    )


@pytest.mark.parametrize("trends", [(), ("linear",), ("logarithmic",), ("linear", "quadratic")])
@pytest.mark.parametrize("period", [None, 1.0, 0.4])
def test_bic_finds_each_form_of_the_report_intensity(trends, period):
    time = -(np.arange(96) + 0.5) / 12
    terms = {
        "linear": 0.1 * time,
        "logarithmic": 0.5 * np.log(time + 8),
        "quadratic": 0.02 * time**2,
    }
    season = 0.3 * np.sin(2 * np.pi * time / period) if period else 0 * time
    rate = 500 * np.exp(season + sum(terms[name] for name in trends))
    best = fit_reports(time, np.random.default_rng(1).poisson(rate) * 1.0, np.ones(96), 8.0)[0][0]
    assert best.terms.trends == trends
    assert best.terms.periods == pytest.approx((period,) if period else (), rel=0.01)
    np.testing.assert_allclose(best.by_report_date(time), rate, rtol=0.06)


@pytest.mark.parametrize("shape", ["constant", "power", "exponential", "spline"])
def test_bic_finds_each_shape_of_the_payment_intensity(shape):
    time, edges = -(np.arange(48) + 0.5) / 12, np.linspace(0, 3, 31)
    age, exposure = edges[1:] - 0.05, np.full((48, 30), 20.0)
    rates = {"constant": age**0, "power": age**-0.5, "exponential": np.exp(-age)}
    counts = np.random.default_rng(1).poisson(exposure * rates.get(shape, age * np.exp(-age)))
    assert fit_payments(time, edges, counts * 1.0, exposure)[0][0].age_shape == shape


def test_dates_known_to_the_quarter_give_a_warning_and_to_the_year_no_reserve():
    result = rc.reserve(kinds.simulate("quarterly", 0).book, "micro_forecast")
    assert "only to the quarter" in messages(result)["dates_too_coarse"]
    with pytest.raises(rc.CannotAnswer, match="only to the year"):
        rc.reserve(kinds.simulate("yearly", 0).book, "micro_forecast")
