import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reserving_core as rc
from tests.support.books import book_of, portfolio
from tests.support.triangles import (
    annual_triangles,
    messages,
    parameter_estimates,
    published_triangle,
    reference_results,
)

NAN = np.nan


def chain_ladder(rows, last_sigma="mack", **settings):
    return rc.reserve(annual_triangles(rows), "chain_ladder", last_sigma=last_sigma, **settings)


@pytest.mark.parametrize("name", ["genins", "raa", "mw2008", "mw2014"])
@pytest.mark.parametrize("rule", ["mack", "log_linear"])
def test_results_match_r_chainladder(shared, name, rule):
    reference = reference_results(shared)[name]
    ladder = reference["chain_ladder"]
    mack = reference[f"mack_sigma_{rule}"]
    result = chain_ladder(published_triangle(shared, name), rule)
    for ours, theirs in [
        (parameter_estimates(result, "factor"), ladder["factors"]),
        (result.by_origin["reserve"], ladder["reserve_by_origin"]),
        (result.reserve, ladder["reserve_total"]),
        (parameter_estimates(result, "sigma"), mack["sigma"]),
        (result.by_origin["prediction_se"], mack["se_by_origin"]),
        (result.prediction_se, mack["se_total"]),
        (result.process_se, mack["process_se_total"]),
        (result.estimation_se, mack["parameter_se_total"]),
        (rc.one_year_risk(result).cdr_sd, reference[f"merz_wuthrich_sigma_{rule}"]["cdr_se_total"]),
    ]:
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_a_book_in_run_off_has_the_known_error(shared):
    paid = published_triangle(shared, "raa")
    paid[-1, 0] = 0
    assert chain_ladder(paid, "log_linear").prediction_se == pytest.approx(10_008, abs=1)


def test_a_small_triangle_matches_a_hand_calculation():
    result = chain_ladder([[100, 200, 220], [100, 300, NAN], [200, NAN, NAN]])
    assert result.by_origin["reserve"].tolist() == pytest.approx([0, 30, 350])
    assert result.cash_flows["amount"].tolist() == pytest.approx([30, 300, 50])
    # σ² is 50 for the first link, and is carried over to the second.
    assert result.process_se**2 == pytest.approx(50 * 300 + 50 * 200 * 1.1**2 + 50 * 500)
    assert result.estimation_se**2 == pytest.approx(50 / 200 * 220**2 + 50 / 200 * 800**2)
    assert (result.rbns, result.ibnr) == (None, None)


def test_a_zero_is_an_observation():
    result = chain_ladder([[0, 100, 100], [50, 100, NAN], [10, NAN, NAN]])
    assert parameter_estimates(result, "factor")[0] == 4


def test_columns_that_never_move_have_a_sigma_of_zero():
    rows = [[10, 20, 20, 20, 20], [0, 15, 15, 15, NAN], [12, 30, 30, NAN, NAN], [9, 17] + [NAN] * 3]
    result = chain_ladder([*rows, [11] + [NAN] * 4])
    assert parameter_estimates(result, "sigma")[1:].tolist() == [0, 0, 0]
    assert result.prediction_se > 0


def test_a_first_column_of_zeros_has_no_factor():
    with pytest.raises(
        rc.CannotAnswer, match=r"link 12–24 months.* 2001, 2002\..*factors = \{ .12-24. ="
    ):
        chain_ladder([[0, 10, 12], [0, 11, NAN], [0, NAN, NAN]])


def test_too_small_a_triangle_gives_a_null_error_and_no_capital():
    result = chain_ladder([[10, 20], [30, NAN]])
    assert (result.reserve, result.prediction_se) == (30, None)
    assert {finding.code for finding in result.findings} == {"no_error", "no_tail"}
    assert "of accident year 2002." in messages(result)["no_error"]
    assert "100.0% at 12–24 months" in messages(result)["no_tail"]
    with pytest.raises(rc.CannotAnswer):
        rc.one_year_risk(result)


def test_a_part_year_is_not_projected_to_a_whole_year_even_in_a_seasonal_book():
    simulated = rc.simulate(rc.SHORT_TAILED, years=10)
    winter = simulated.claims["accident_date"].dt.month > 6
    claims = simulated.claims[winter | (simulated.claims["claim_id"] % 2 == 0)]
    payments = simulated.payments[simulated.payments["claim_id"].isin(claims["claim_id"])]
    seasonal = rc.Portfolio(claims, payments, simulated.exposure)
    result = rc.reserve(book_of(seasonal, "2025-06-30"), "chain_ladder")
    assert result.reserve == pytest.approx(seasonal.outstanding("2025-06-30"), rel=0.2)
    assert result.cash_flows["period_end"].min() == pd.Timestamp("2026-06-30")


def test_the_errors_at_mid_year_match_the_spread_of_outcomes():
    quick = {
        "settlement_without_payment_hazard": (2, 2, 2, 2),
        "delay_mean": 0.1,
        "payment_cv": 0.3,
    }
    flat = {"payment_mean": (1000,) * 4, "final_payment_mean": (1000,) * 4}
    errors, stated, one_year = [], [], []
    for seed in range(200):
        simulated = portfolio(seed, years=12, claims_per_year=300, **quick, **flat)
        result = rc.reserve(book_of(simulated, "2025-06-30"), "chain_ladder")
        errors.append(result.reserve - simulated.outstanding("2025-06-30"))
        stated.append(result.prediction_se)
        one_year.append(rc.one_year_risk(result).cdr_sd)
    assert abs(np.mean(errors)) < 3 * stats.sem(errors)
    assert np.std(errors) == pytest.approx(np.sqrt(np.mean(np.square(stated))), rel=0.15)
    assert np.less_equal(one_year, stated).all()


def test_every_future_years_error_matches_r_chainladder(shared):
    for name in ("genins", "raa", "mw2008", "mw2014"):
        expected = reference_results(shared)[name]["merz_wuthrich_sigma_mack"][
            "cdr_se_total_by_future_year"
        ]
        np.testing.assert_allclose(
            parameter_estimates(chain_ladder(published_triangle(shared, name)), "se"),
            expected[:-1],
            rtol=1e-6,
        )


def test_macks_two_tests_give_the_figures_in_his_paper(shared):
    tests = (
        chain_ladder(published_triangle(shared, "raa"))
        .parameters.set_index(["component", "parameter"])
        .sort_index()
    )
    calendar, correlation = (tests.loc[name] for name in ("calendar_year_test", "correlation_test"))
    assert calendar["estimate"].to_dict() == {"statistic": 14, "expected": 12.875}
    assert calendar.loc["statistic", "se"] ** 2 == pytest.approx(3.9785, abs=5e-5)
    assert correlation.loc["statistic", "estimate"] == pytest.approx(0.070, abs=5e-4)
    assert correlation.loc["statistic", "se"] ** 2 == pytest.approx(1 / 28)


def test_a_calendar_shock_is_a_warning():
    rng = np.random.default_rng(1)
    calendar = np.add.outer(np.arange(14), np.arange(14))
    paid = (rng.gamma(400, size=(14, 14)) * np.where(calendar % 3, 1, 1.5)).cumsum(axis=1)
    warning = messages(chain_ladder(np.where(calendar < 14, paid, NAN)))["calendar_year_test"]
    assert "diagonal ends on 2013-12-31" in warning  # The last of the years with a shock.


FOUR_YEARS = [[100, 200, 220, 231], [100, 300, 360, NAN], [200, 300, NAN, NAN], [50, NAN, NAN, NAN]]


@pytest.mark.parametrize(
    ("settings", "factor", "sigma2"),
    [
        ({}, 2, 75),
        ({"average": "simple"}, 6.5 / 3, np.var([2, 3, 1.5], ddof=1)),
        ({"last_n": 2}, 2, 150),
        ({"exclude": [{"origin": 2002, "development": 0}]}, 5 / 3, 50 / 3),
        ({"exclude_diagonals": [2003], "factors": {1: 1.2}}, 5 / 3, 50 / 3),
        ({"exclude_diagonals": ["2002-12-31"]}, 2, 150),
        ({"factors": {0: 2.5}}, 2.5, 75),
    ],
)
def test_a_selection_changes_the_factor_and_its_degrees_of_freedom(settings, factor, sigma2):
    result = chain_ladder(FOUR_YEARS, **settings)
    assert parameter_estimates(result, "factor")[0] == pytest.approx(factor)
    assert parameter_estimates(result, "sigma")[0] ** 2 == pytest.approx(sigma2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"exclude": [{"origin": 1990, "development": 0}]},
            r"origin 1990, development 0 \(12–24 months\) matches no .* years 2001 to 2004",
        ),
        (
            {"exclude": [{"origin": 2004, "development": 0}]},
            r"origin 2004, development 0 \(12–24 months\) matches no",
        ),
        (
            {"exclude": [{"origin": 2001, "development": 2}]},
            r"origin 2001, development 2 \(36–48 months\) leaves no",
        ),
        ({"exclude_diagonals": [2030]}, "diagonal 2030 matches no"),
        (
            {"exclude_diagonals": [2004]},
            r"diagonal 2004 leaves no link ratio at 36–48 months.*factors = \{ .36-48. =",
        ),
        ({"factors": {3: 1.1}}, r"factors.3 matches no link.* to 2 \(36–48 months\)"),
    ],
)
def test_a_selection_that_matches_nothing_or_leaves_nothing_is_named(settings, message):
    with pytest.raises(rc.InputError, match=message):
        chain_ladder(FOUR_YEARS, **settings)


@pytest.mark.parametrize("tail", [1.1, "exponential", "inverse_power"])
def test_a_tail_adds_to_reserve_error_and_cash_flows(tail):
    plain = chain_ladder(FOUR_YEARS)
    result = chain_ladder(FOUR_YEARS, tail=tail)
    factor = parameter_estimates(result, "factor")[-1]
    np.testing.assert_allclose(result.by_origin["ultimate"], plain.by_origin["ultimate"] * factor)
    assert result.prediction_se > factor * plain.prediction_se
    assert result.cash_flows["amount"].sum() == pytest.approx(result.reserve)
    assert (parameter_estimates(result, "se") ** 2).sum() == pytest.approx(result.prediction_se**2)


def test_a_tails_given_error_is_used():
    plain = chain_ladder(FOUR_YEARS)
    result = chain_ladder(FOUR_YEARS, tail=1.1, tail_se=0.05, tail_sigma=2)
    ultimate = plain.by_origin["ultimate"].sum()
    expected = 1.1**2 * plain.prediction_se**2 + (0.05 * ultimate) ** 2 + 4 * ultimate
    assert result.prediction_se**2 == pytest.approx(expected)


def test_more_origins_than_lags_leave_the_old_origins_closed():
    result = chain_ladder([[100, 150], [100, 170], [100, 160], [200, NAN]])
    assert result.by_origin["reserve"].tolist() == pytest.approx([0, 0, 0, 120])
    assert result.prediction_se**2 == pytest.approx(200 + 200**2 / 300)


@pytest.mark.parametrize("method", ["chain_ladder", "odp"])
def test_after_missing_diagonals_the_first_amount_seen_is_not_an_increment(method):
    rows = np.array(FOUR_YEARS)
    rows[0, :2] = rows[1, 0] = NAN
    result = rc.reserve(annual_triangles(rows), method)
    assert parameter_estimates(result, "factor").tolist() == pytest.approx([1.5, 1.2, 1.05])


def test_incurred_chain_ladder_owes_its_ultimate_less_paid():
    paid = [[100, 200, 220], [100, 300, NAN], [200, NAN, NAN]]
    triangles = annual_triangles(paid, incurred=[[200, 240, 228], [300, 360, NAN], [500, NAN, NAN]])
    result = rc.reserve(triangles, "incurred_chain_ladder")
    assert result.by_origin["reserve"].tolist() == pytest.approx([8, 42, 370])


def test_a_book_that_opens_late_in_its_first_year_is_a_warning():
    def findings(start):
        simulated = rc.simulate(rc.SHORT_TAILED, start=start, years=3)
        return messages(rc.reserve(book_of(simulated), "chain_ladder"))

    assert "accident year 2023," in findings("2023-10-01")["uneven_origin"]
    assert "uneven_origin" not in findings("2023-01-01")


@pytest.mark.parametrize(
    ("first_column", "code"),
    [([100, 200, 400, 300], "zero_error"), ([1, 40, 3, 50], "thin_newest_origin")],
)
def test_an_error_of_zero_and_a_thin_newest_origin_are_warnings(first_column, code):
    paid = np.outer([100, 200, 400, 300], [1.0, 20, 30, 31])
    paid[:, 0] = first_column
    paid[np.add.outer(range(4), range(4)) > 3] = np.nan
    result = rc.reserve(rc.triangles_from_arrays(paid, first_origin=2020), "chain_ladder")
    assert messages(result).keys() & {"zero_error", "thin_newest_origin"} == {code}
    assert "2023" in messages(result)[code]


def test_empty_years_and_empty_links_are_named():
    unpaid = messages(chain_ladder([[100, 200, 220], [0, 0, NAN], [0, NAN, NAN]]))
    assert "accident years 2002, 2003" in unpaid["unpaid_origins"]
    empty = messages(chain_ladder([[0, 0, 0], [10, 20, NAN], [5, NAN, NAN]]))["unobserved_factors"]
    assert "At 24–36 months the paid triangle sums to zero for accident year 2001" in empty
    assert 'factors = { "24-36" = ... }' in empty
