"""The trend in the speed of settlement, against the lives that the simulated claims really have."""

import numpy as np
import pytest

from benchmarks.kinds.claims import Line, draw_claims
from benchmarks.kinds.records import History, valued
from reserving_core.claim_level.development.settlement_speed import fit_speed_trend
from reserving_core.claim_level.histories.claim_histories import claim_histories

LINE = Line(claims_per_year=1800, duration=0.6, spread=1.0)


def fitted_trend(rng, claims):
    book = valued(History.draw(rng, LINE, claims).records()).book
    return fit_speed_trend(claim_histories(book)).trend


def trend_of_quantile(claims, level):
    """The yearly fall in the logarithm of a quantile of life, from the uncensored lives."""
    year = claims.accident.astype(int)
    quantiles = [np.quantile(claims.life[year == one], level) for one in range(10)]
    return -np.polyfit(np.arange(10), np.log(quantiles), 1)[0]


@pytest.mark.parametrize("trend", [-0.06, 0.0, 0.06])
def test_a_trend_in_the_life_of_every_claim_is_recovered(trend):
    rng = np.random.default_rng(1)
    claims = draw_claims(rng, LINE)
    claims = claims.scaled(life=np.exp(-trend * (claims.accident - 10)))
    assert fitted_trend(rng, claims) == pytest.approx(trend, abs=0.007)


def test_a_slow_class_that_takes_over_gives_the_trend_of_the_long_claims():
    rng = np.random.default_rng(1)
    claims = draw_claims(rng, LINE)
    is_slow = rng.random(len(claims.life)) < 0.04 * claims.accident
    claims = claims.scaled(life=3.0**is_slow)
    typical, long = trend_of_quantile(claims, 0.5), trend_of_quantile(claims, 0.9)
    assert long < 1.2 * typical < 0
    assert fitted_trend(rng, claims) == pytest.approx(long, rel=0.12)
