"""Layers on a claim-level model, against plain simulations of that model."""

from dataclasses import replace

import numpy as np
import pytest
import scipy

import reserving_core as rc
from benchmarks.reinsurance.net_scr import ClaimByClaim, long_tailed_book
from reserving_core.reinsurance.future.cost_distribution import CostDistribution
from tests.support.books import PLAIN, book_of, portfolio
from tests.support.reinsurance import layer, quota_share

BOOK = long_tailed_book(40)


@pytest.fixture(scope="module")
def result():
    return rc.reserve(BOOK)


@pytest.fixture(scope="module")
def gross(result):
    return rc.one_year_risk(result, scenarios=2000)


def net_risk(result, gross, *treaties):
    return rc.reinsure(BOOK, result, treaties).one_year_risk(gross)


@pytest.mark.parametrize("cap", [np.inf, 400, 110])
def test_a_claim_that_may_close_unpaid_keeps_its_reserve(cap):
    costs = CostDistribution.of(np.array([100.0]), np.array([2e4]), np.array([cap]), 0.5)
    draws = costs.exceeded_with((np.arange(400_000) + 0.5) / 400_000)
    assert draws.mean() == pytest.approx(100, rel=0.002)
    assert draws.min() == 0
    assert cap < np.inf or draws.var() == pytest.approx(2e4, rel=0.01)
    assert costs.probability_above(np.array([80.0])) == pytest.approx((draws > 80).mean(), abs=1e-4)
    below = draws[draws <= 80]
    moments = np.ravel(costs.moments_below(np.array([80.0])))
    assert moments == pytest.approx([below.mean(), below.var()], rel=0.01, abs=1e-3)


def test_a_layer_has_its_value_under_the_model_where_many_claims_close_without_payment():
    book = book_of(portfolio())
    result = rc.reserve(book, **PLAIN)
    reference = ClaimByClaim(book, result, [(20_000, 60_000)])
    expected = reference.opening[1] - (reference.paid - 20_000).clip(0, 60_000).sum()
    ceded = rc.reinsure(book, result, [layer(20_000, 60_000)]).ceded
    assert ceded == pytest.approx(expected, rel=0.07)


def test_the_net_risk_under_a_low_unlimited_layer_is_that_of_simulated_years(result, gross):
    """`benchmarks.reinsurance.net_scr` has these figures from 5,000 years of every claim."""
    net = net_risk(result, gross, layer(20_000, 1e8))
    assert net.cdr_sd == pytest.approx(78_400, rel=0.06)
    assert net.scr == pytest.approx(221_000, rel=0.08)


def test_a_layer_without_a_limit_takes_the_skewness_and_one_with_a_limit_leaves_it(result, gross):
    unlimited, limited = (
        scipy.stats.skew(-net_risk(result, gross, layer(50_000, limit)).cdr)
        for limit in (None, 200_000)
    )
    assert unlimited < 0.3 < 1 < limited


def test_a_quota_share_after_a_layer_takes_its_share_of_the_net_scr(result, gross):
    alone = net_risk(result, gross, layer(100_000))
    both = net_risk(result, gross, layer(100_000), quota_share(0.25))
    assert both.scr == pytest.approx(0.75 * alone.scr, rel=0.02)


def test_an_aggregate_deductible_that_is_never_reached_leaves_the_scr_gross(result, gross):
    treaty = replace(layer(20_000), aggregate_deductible=1e12)
    assert net_risk(result, gross, treaty).scr == pytest.approx(gross.scr)
