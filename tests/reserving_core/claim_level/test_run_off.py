"""The simulated run-off, and the covariances of cash flows."""

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from benchmarks.papers import wang_liu
from reserving_core.severity import size_law
from tests.support.books import END, PLAIN, book_of, portfolio


def moments(table):
    weight = np.gradient(table["probability"])
    mean = np.average(table["amount"], weights=weight)
    return mean, np.sqrt(np.average((table["amount"] - mean) ** 2, weights=weight))


@pytest.mark.parametrize("name", ["lognormal", "gamma", "weibull", "resampled"])
def test_each_law_has_its_moments_and_its_tail(name):
    rng = np.random.default_rng(1)
    law = size_law(name, np.array([0.8]), rng.gamma(1 / 0.64, 7, 200_000))
    drawn = law.take(np.zeros(400_000, int)).draw(rng)
    assert (drawn.mean(), drawn.std()) == pytest.approx((1, 0.8), rel=0.01)
    for power in range(3):
        assert law.above(np.array([2.0]), power) == pytest.approx(
            np.mean(drawn**power * (drawn > 2)), rel=0.03
        )
    assert law.exceeded_with(np.array([0.01])) == pytest.approx(np.quantile(drawn, 0.99), rel=0.02)


@pytest.mark.parametrize("severity", ["lognormal", "gamma", "weibull", "resampled"])
@pytest.mark.parametrize("claims_per_year", [40, 1500])
def test_the_run_off_has_the_reserves_mean_and_error(severity, claims_per_year):
    result = rc.reserve(
        book_of(portfolio(claims_per_year=claims_per_year, payment_cv=0.8)), severity=severity
    )
    mean, deviation = moments(result.run_off_distribution(draws=4000))
    assert abs(mean - result.reserve) < 0.07 * result.prediction_se
    assert deviation == pytest.approx(result.prediction_se, rel=0.08)


@pytest.mark.parametrize("method", ["wahl", "wang_liu", "micro_forecast"])
def test_so_has_that_of_every_other_claim_level_method(method):
    result = rc.reserve(
        wang_liu.simulate(wang_liu.CASES["I"] * [1, 0.5, 0.5], 2000, 1).book(), method
    )
    table = result.run_off_distribution(draws=3000)
    mean, deviation = moments(table)
    assert abs(mean - result.reserve) < 0.08 * result.prediction_se
    assert deviation == pytest.approx(result.prediction_se, rel=0.1)
    pd.testing.assert_frame_equal(table, result.run_off_distribution(draws=3000))


def test_cash_flow_covariances_are_those_of_the_claims_that_were_simulated():
    simulated = portfolio(claims_per_year=25_000, payment_cv=0.3)
    result = rc.reserve(book_of(simulated), **PLAIN, age_edges=(0, 0.5, 1, 2))
    table = result.cash_flow_covariances()
    twice = np.where(table["period_end"] == table["later_period_end"], 1, 2)
    assert twice @ table["covariance"] == pytest.approx(result.process_se**2, rel=1e-6)

    later = simulated.payments[simulated.payments["payment_date"] > END]
    flows = (
        later.groupby(["claim_id", later["payment_date"].dt.year])["amount"]
        .sum()
        .unstack(fill_value=0)
    )
    claims = simulated.claims.set_index("claim_id").query("settlement_date > @END")
    flows = flows.reindex(claims.index, fill_value=0)[[2026, 2027, 2028]]
    reported = claims["report_date"] <= END
    # Open claims vary about the mean for their age; the unreported ones are a Poisson sum.
    month = claims.loc[reported, "report_date"].dt.to_period("M")
    rbns = flows[reported] - flows[reported].groupby(month).transform("mean")
    rows = table[table["later_period_end"].dt.year <= 2028].sort_values(
        ["period_end", "later_period_end"]
    )
    for part, own in (("rbns", rbns), ("ibnr", flows[~reported])):
        products = (own.T @ own).to_numpy()
        scale = np.sqrt(np.outer(products.diagonal(), products.diagonal()))[np.triu_indices(3)]
        np.testing.assert_allclose(
            rows[part] / scale, products[np.triu_indices(3)] / scale, atol=0.08
        )
