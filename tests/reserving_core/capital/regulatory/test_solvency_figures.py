"""Discounting, the margins and the aggregation of segments, against hand calculations."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reserving_core as rc
from reserving_core.capital.regulatory import aggregation, risk_margin, solvency_figures
from reserving_core.capital.regulatory.parameters import (
    REGIMES,
    STANDARD_SEGMENTS,
    standard_correlations,
)
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.results.payment_schedule import TotalSchedule
from reserving_core.results.reserve_result import PROBABILITIES
from schemas.sections.capital import Capital, RiskMargin
from tests.support.books import book_of, portfolio

THREE_YEARS = TotalSchedule(np.array([1.0, 2, 3]), np.array([500.0, 300, 200]))


def test_a_curve_returns_its_spot_rates_and_has_constant_forwards_between():
    curve = YieldCurve.of(pd.DataFrame({"maturity": [3, 1, 0], "rate": [0.04, 0.02, 0.01]}))
    expected = [1.02**-0.5, 1 / 1.02, (1.02 * 1.04**3) ** -0.5, 1.04**-3, 1.04**-9]
    np.testing.assert_allclose(curve.discount_factors(np.array([0.5, 1, 2, 3, 9])), expected)


@pytest.mark.parametrize("given", [3, np.nan, pd.DataFrame({"term": [1], "rate": [0.02]})])
def test_a_bad_curve_is_refused(given):
    with pytest.raises(rc.InputError, match=r"0\.025"):
        YieldCurve.of(given)


def test_value_and_duration_match_a_hand_calculation():
    values = np.array([500 / 1.05**0.5, 300 / 1.05**1.5, 200 / 1.05**2.5])
    assert THREE_YEARS.present_value(YieldCurve.of(0.05)) == pytest.approx(values.sum())
    assert THREE_YEARS.duration(YieldCurve.of(0.05)) == pytest.approx(
        values @ [0.5, 1.5, 2.5] / values.sum()
    )


@pytest.mark.parametrize(
    ("regime", "rate", "expected"),
    [
        ("eu", None, 0.06 * (100 + 50 + 20)),
        ("uk", None, 0.04 * (100 + 50 + 20)),
        ("eu_revised", None, 0.0475 * (100 + 0.96 * 50 + 0.96**2 * 20)),
        # Best estimates at 5%: 943.81, 478.66 and 195.18.
        ("eu", 0.05, 0.06 * (100 / 1.05 + 50.7157 / 1.05**2 + 20.6800 / 1.05**3)),
    ],
)
def test_the_risk_margin_matches_a_hand_calculation(regime, rate, expected):
    costs = risk_margin.yearly_costs(100, THREE_YEARS, YieldCurve.of(rate), REGIMES[regime])
    assert costs.sum() == pytest.approx(expected, rel=1e-5)


def test_the_risk_margin_is_the_same_with_a_volatility_adjustment():
    basic = YieldCurve((1.0, 3.0), (0.02, 0.03))
    adjusted = YieldCurve(basic.maturities, (0.03, 0.04), basic.rates)
    # The SCR is a present value, so the adjustment lowers it in step with the best estimate.
    costs = [
        risk_margin.yearly_costs(THREE_YEARS.present_value(one), THREE_YEARS, one, REGIMES["eu"])
        for one in (basic, adjusted)
    ]
    np.testing.assert_allclose(*costs)


def test_the_revised_weights_stop_at_a_half():
    bullet = TotalSchedule(np.array([29.999, 30]), np.array([0.0, 1.0]))
    costs = risk_margin.yearly_costs(1, bullet, YieldCurve.of(None), REGIMES["eu_revised"])
    np.testing.assert_allclose(costs[[16, 17, 29]], 0.0475 * np.array([0.96**16, 0.5, 0.5]))


def test_the_regime_follows_the_date_unless_it_is_chosen():
    days = date(2026, 12, 31), date(2027, 3, 31)
    assert [RiskMargin().on(day)[0] for day in days] == ["eu", "eu_revised"]
    name, regime = RiskMargin(regime="uk", cost_of_capital=0.05).on(days[1])
    assert (name, regime.cost_of_capital) == ("uk, altered", 0.05)


def segment_of(method, rate=None):
    result = rc.reserve(book_of(portfolio()), method)
    risk = rc.one_year_risk(result, rates=rate)
    errors = result.prediction_se, np.nan, 0.1
    return result, solvency_figures.SegmentSolvency(
        result._payment_forecast, *errors, YieldCurve.of(rate), risk, REGIMES["eu"]
    )


def test_the_multi_period_margin_is_the_thesis_constant_times_the_yearly_errors():
    result, segment = segment_of("chain_ladder")
    yearly = result.parameters.query("component == 'cdr'")["estimate"]
    assert segment.row(0.75, None)["multi_period_margin"] == pytest.approx(0.1443105 * yearly.sum())


def test_a_claim_level_methods_yearly_variances_sum_to_its_prediction_variance():
    result, segment = segment_of("micro")
    assert (segment.yearly_standard_deviations**2).sum() == pytest.approx(result.prediction_se**2)


def test_the_risk_adjustment_and_its_implied_level_invert_each_other():
    _, segment = segment_of("micro", 0.03)
    amount = segment.row(0.8, None)["risk_adjustment"]
    assert segment.row(0.75, amount)["implied_confidence"] == pytest.approx(0.8)
    second_moment = 1 + (segment.run_off_sd / segment.best_estimate) ** 2
    distribution = stats.lognorm(
        np.sqrt(np.log(second_moment)), scale=segment.best_estimate / np.sqrt(second_moment)
    )
    assert amount == pytest.approx(distribution.ppf(0.8) - distribution.mean())


def test_the_standard_correlations_are_those_of_annex_iv():
    halves = ["011010101000", "100000111000", "100000011010", "000000011011", "100001101100"]
    halves += ["000010101100", "110011001100", "011100001001", "111111110010", "000011100000"]
    halves += ["001100001000", "000100010000"]
    expected = 0.25 + 0.25 * np.array([list(row) for row in halves], int) + 0.75 * np.eye(12)
    np.testing.assert_array_equal(standard_correlations(), expected)
    aggregation.require_correlation_matrix(expected, list("abcdefghijkl"))


def test_aggregation_matches_a_hand_calculation_and_allocates_in_full():
    amounts, matrix = np.array([30.0, 40]), np.array([[1, 0.25], [0.25, 1]])
    assert aggregation.combine(amounts, matrix) == pytest.approx(3100**0.5)
    np.testing.assert_allclose(
        aggregation.allocate(amounts, matrix), np.array([1200, 1900]) / 3100**0.5
    )


def test_health_has_its_own_deviations_and_is_uncorrelated_with_non_life():
    health = ["medical_expense", "income_protection", "workers_compensation"]
    segments = [STANDARD_SEGMENTS[name] for name in (*health, "non_proportional_health")]
    assert [(one.line, one.reserve_sigma) for one in segments] == [
        (1, 0.057),
        (2, 0.14),
        (3, 0.11),
        (25, 0.17),
    ]
    matrix = standard_correlations([*health[1:], 5])
    combined = aggregation.combine(np.array([30.0, 50, 24]), matrix)
    assert combined == pytest.approx(np.hypot(70, 24))
    aggregation.require_correlation_matrix(
        standard_correlations(list(STANDARD_SEGMENTS)), list("abcdefghijklmnop")
    )
    with pytest.raises(ValueError, match="from 1 to 12, or one of the health segments"):
        Capital(solvency_segment=13)


def test_unclassed_segments_are_added_and_the_others_keep_their_diversification():
    amounts, is_classed = np.array([30.0, 5, 40, 2]), np.array([True, False, True, False])
    classed = np.array([[1, 0.25], [0.25, 1]])
    matrix = aggregation.with_unclassed_segments(classed, is_classed, amounts)
    aggregation.require_correlation_matrix(matrix, list("abcd"))
    assert aggregation.combine(amounts, matrix) == pytest.approx(3100**0.5 + 7)
    assert aggregation.allocate(amounts, matrix)[~is_classed] == pytest.approx([5, 2])


def test_reinsurance_and_expenses_reach_the_margin_and_the_standard_formula():
    _, gross = segment_of("chain_ladder", 0.02)
    kept = TotalSchedule(gross.schedule.ends, 0.6 * gross.schedule.amounts)
    risk = solvency_figures.scale_risk(gross.risk, 0.6)
    ceded = solvency_figures.NetOfReinsurance(kept, risk, 0.4 * gross.best_estimate)
    before, after = (
        one.row(0.75, None) for one in (gross, replace(gross, reinsured=ceded, ulae=50))
    )
    assert (before["net_scr"], before["net_best_estimate"]) == (
        before["scr"],
        before["best_estimate"],
    )
    assert (after["scr"], after["best_estimate"]) == (before["scr"], before["best_estimate"])
    assert after["net_scr"] == pytest.approx(0.6 * before["scr"])
    assert after["risk_margin"] == pytest.approx(0.6 * before["risk_margin"])
    assert after["standard_formula_scr"] == pytest.approx(0.3 * (0.6 * gross.best_estimate + 50))


def test_normal_segments_join_to_the_normal_that_the_formula_gives():
    tables = np.outer([30, 40], stats.norm.ppf(PROBABILITIES))
    joint = aggregation.joint_quantiles(tables, np.array([[1, 0.25], [0.25, 1]]), seed=1)
    np.testing.assert_allclose(joint[[4, 99]], 3100**0.5 * stats.norm.ppf([0.005, 0.1]), rtol=0.015)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 0.5], [0.5, 1]], "3 rows of 3"),
        ([[1, 25, 0], [25, 1, 0], [0, 0, 1]], "of a with b is 25.*between -1 and 1"),
        ([[1, 0, 0], [0, 0.5, 0], [0, 0, 1]], "of b with b is 0.5.*1 on the diagonal"),
        ([[1, 0.5, 0], [0.2, 1, 0], [0, 0, 1]], "of a with b and of b with a differ"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "contradict each other"),
    ],
)
def test_an_invalid_matrix_is_refused(matrix, cause):
    with pytest.raises(rc.InputError, match=cause):
        aggregation.require_correlation_matrix(np.array(matrix), list("abc"))


def test_a_segment_that_is_listed_twice_is_named():
    with pytest.raises(rc.InputError, match="name b more than once"):
        aggregation.require_correlation_matrix(np.eye(3), list("abb"))
