"""Layers on claims whose final costs are uncertain, against integration and plain simulation."""

import numpy as np
import pytest
import scipy

from reserving_core.capital.one_year_risk import summarise_cdr
from tests.support.project import ROOT
from tests.support.reinsurance import Ceded, claim, layer, segment


def lognormal(mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return scipy.stats.lognorm(variance**0.5, scale=mean * np.exp(-variance / 2))


def in_layer(future, paid, retention, limit):
    """The layer's expected future payments: the integral of the survival function over it."""
    bounds = max(retention - paid, 0), max(retention + limit - paid, 0)
    return scipy.integrate.quad(future.sf, *bounds)[0]


def test_a_claim_at_four_fifths_of_the_retention_has_the_ceded_reserve_that_the_manual_gives():
    ceded = Ceded(segment(claim("2025-02-01", estimate=4e5, sd=3e5)), layer(5e5, 1e6))
    [reserve] = ceded.totals("ceded")
    assert reserve == pytest.approx(in_layer(lognormal(4e5, 3e5), 0, 5e5, 1e6), rel=0.003)
    assert ceded.totals("ceded_case_reserve") == [0]
    manual = (ROOT / "docs" / "methods" / "reinsurance.md").read_text(encoding="utf-8")
    assert f"**{round(reserve, -3):,.0f}**" in manual
    [listed] = ceded["layer_claims"].itertuples()
    assert listed.probability == pytest.approx(lognormal(4e5, 3e5).sf(5e5))
    assert listed.ceded_reserve == pytest.approx(reserve)


@pytest.mark.parametrize(("retention", "limit"), [(500, 1000), (5000, 500)])
def test_a_layer_on_many_claims_is_the_sum_of_their_integrals(retention, limit):
    rng = np.random.default_rng(1)
    paid, mean = rng.lognormal(5, 1, (2, 300)).round()
    claims = [claim("2025-02-01", p, m, sd=1.5 * m) for p, m in zip(paid, mean, strict=True)]
    score = (np.log(np.maximum([retention - paid, retention + limit - paid], 1e-9) / mean)) / (
        sigma := np.sqrt(np.log1p(1.5**2))
    )
    above = scipy.stats.norm.sf(score - sigma / 2) - np.exp(sigma * score) * scipy.stats.norm.sf(
        score + sigma / 2
    )
    expected = (above[0] - above[1]) @ mean
    assert Ceded(segment(*claims), layer(retention, limit)).totals("ceded") == pytest.approx(
        [expected], rel=0.01
    )


def test_aggregate_terms_act_on_the_distribution_of_the_sum():
    claims = 8 * [claim("2025-02-01", paid=100, estimate=400, sd=400)] + [claim("2025-03-01", 800)]
    ceded = Ceded(
        segment(*claims), layer(500, 1000, aggregate_deductible=1300, aggregate_limit=1000)
    )
    costs = 100 + lognormal(400, 400).rvs((200_000, 8), random_state=1)
    to_layer = 300 + (costs - 500).clip(0, 1000).sum(axis=1)
    assert to_layer.mean() < 1300  # So the treaty on the expected losses would pay nothing.
    assert ceded.totals("ceded") == pytest.approx(
        [(to_layer - 1300).clip(0, 1000).mean()], rel=0.04
    )
    [year] = ceded["layer_erosion"].itertuples()
    assert year.probability_exhausted == pytest.approx((to_layer > 2300).mean(), abs=0.01)
    assert year.ultimate == pytest.approx(to_layer.mean(), rel=0.003)


def test_an_event_of_small_claims_may_reach_its_layer():
    claims = 30 * [claim("2025-02-01", paid=10, estimate=100, sd=80, event="storm")]
    totals = 300 + lognormal(100, 80).rvs((100_000, 30), random_state=1).sum(axis=1)
    ceded = Ceded(segment(*claims), layer(3500, 2000, kind="catastrophe"))
    assert ceded.totals("ceded") == pytest.approx([(totals - 3500).clip(0, 2000).mean()], rel=0.03)


def test_a_policy_limit_keeps_a_claim_out_of_a_higher_layer_and_keeps_its_mean():
    limited = segment(claim("2025-02-01", paid=200, estimate=500, sd=500, limit=1000))
    assert Ceded(limited, layer(1000)).totals("ceded") == [0]
    assert Ceded(limited, layer(100)).totals("ceded") == pytest.approx([500], rel=0.002)


@pytest.mark.parametrize("aggregate_limit", [None, 4000])
def test_the_net_scr_agrees_with_a_simulation_of_every_claim(aggregate_limit):
    """The claims all settle within the year, at prices that are uncertain too."""
    rng = np.random.default_rng(2)
    mean = rng.lognormal(5, 0.8, 100).round()
    claims = [claim("2025-02-01", paid=50, estimate=one, sd=one) for one in mean]
    prices = lognormal(1, 0.05).rvs((50_000, 1), random_state=rng)
    costs = 50 + mean * prices * lognormal(1, 1).rvs((50_000, 100), random_state=rng)
    ceded = (costs - 500).clip(0, 2000).sum(axis=1).clip(max=aggregate_limit)
    gross, net = (
        summarise_cdr(total.mean() - total) for total in (costs.sum(1), costs.sum(1) - ceded)
    )
    treaty = layer(500, 2000, aggregate_limit=aggregate_limit)
    ours = Ceded(segment(*claims), treaty).cession.positions["all"].one_year_risk(gross)
    assert ours.cdr_sd == pytest.approx(net.cdr_sd, rel=0.03)
    assert ours.scr == pytest.approx(net.scr, rel=0.05)
