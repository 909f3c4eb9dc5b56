"""The statistics of the one-year result, and the messages that come with them."""

import numpy as np
import pytest
from scipy import stats

import reserving_core as rc
from reserving_core.capital.one_year_risk import ScenarioBlock, assess_one_year_risk, summarise_cdr
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer
from reserving_core.results.payment_schedule import TotalSchedule
from reserving_core.results.reserve_result import OneYearMoments
from tests.support.books import book_of, portfolio

ONE_YEAR = TotalSchedule(np.array([1.0]), np.array([1000.0]))
UNDISCOUNTED = YieldCurve.of(None)


def test_the_scr_its_error_and_the_shortfall_are_right_for_a_known_distribution():
    rng, distribution = np.random.default_rng(1), stats.lognorm(0.5)
    risks = [summarise_cdr(-rng.lognormal(0, 0.5, 10_000)) for _ in range(400)]
    scrs, true = [risk.scr for risk in risks], distribution.ppf(0.995)
    assert np.mean(scrs) == pytest.approx(true, rel=0.005)
    assert np.mean([risk.scr_se for risk in risks]) == pytest.approx(np.std(scrs), rel=0.12)
    assert 0.92 < np.mean([risk.scr_low < true < risk.scr_high for risk in risks]) < 0.98
    shortfall = np.mean([risk.expected_shortfall for risk in risks])
    assert shortfall == pytest.approx(distribution.expect(lb=true, conditional=True), rel=0.01)


def test_a_triangle_method_gets_a_lognormal_and_says_so():
    result = rc.reserve(book_of(portfolio()), "chain_ladder")
    risk = rc.one_year_risk(result)
    second_moment = 1 + (risk.cdr_sd / result.reserve) ** 2
    distribution = stats.lognorm(np.sqrt(np.log(second_moment)), scale=1 / np.sqrt(second_moment))
    assert (distribution.mean(), distribution.std()) == pytest.approx(
        (1, risk.cdr_sd / result.reserve)
    )
    assert risk.scr / result.reserve == pytest.approx(distribution.ppf(0.995) - 1)
    beyond = distribution.expect(lb=distribution.ppf(0.995), conditional=True)
    assert risk.expected_shortfall / result.reserve == pytest.approx(beyond - 1)
    assert (risk.basis, risk.scenarios, risk.scr_se) == ("two_moments", 0, None)


def test_few_scenarios_and_a_large_mean_loss_each_give_a_warning_that_names_a_setting():
    block = ScenarioBlock("reference", 1000.0, np.array([[200.0], [400.0]]))
    few, unstable = assess_one_year_risk(None, [block], ONE_YEAR, UNDISCOUNTED).findings
    assert (few.code, unstable.code) == ("few_scenarios", "unstable_capital")
    assert few.message.startswith("2 scenarios are too few")
    assert "capital.scenarios" in few.message
    assert "lose 300 on average, against an opening reserve of 1,000" in unstable.message
    assert "capital.parameter_uncertainty" in unstable.message


def test_a_method_without_a_one_year_standard_error_gets_no_scr():
    with pytest.raises(CannotAnswer, match=r"no one-year standard error.*methods\.selected"):
        assess_one_year_risk(OneYearMoments(1000.0, None), [], ONE_YEAR, UNDISCOUNTED)
