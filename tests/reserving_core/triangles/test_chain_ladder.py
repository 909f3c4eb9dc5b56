import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reserving_core as rc
from reserving_core.periods import Periods
from reserving_core.triangles.chain_ladder import Settings, chain_ladder
from tests.support.books import book_of, portfolio

NAN = np.nan


def run(rows, last_sigma="mack"):
    paid = np.array(rows, float)
    periods = Periods.spanning(date(2021 - len(paid), 1, 1), date(2020, 12, 31))
    return chain_ladder(paid, periods, Settings(last_sigma))


def estimates(result, parameter):
    return result.parameters.loc[result.parameters["parameter"] == parameter, "estimate"].to_numpy()


def published(shared, name):
    table = pd.read_csv(shared / "triangles" / f"{name}.csv")
    return table.pivot(index="origin", columns="development", values="cumulative").to_numpy(
        copy=True
    )


@pytest.mark.parametrize("name", ["genins", "raa", "mw2008", "mw2014"])
@pytest.mark.parametrize("rule", ["mack", "log_linear"])
def test_results_match_r_chainladder(shared, name, rule):
    reference = json.loads((shared / "triangles" / "reference_values.json").read_text())[name]
    ladder, mack = reference["chain_ladder"], reference[f"mack_sigma_{rule}"]
    result = run(published(shared, name), rule)
    for ours, theirs in [
        (estimates(result, "factor"), ladder["factors"]),
        (result.by_origin["reserve"], ladder["reserve_by_origin"]),
        (result.reserve, ladder["reserve_total"]),
        (estimates(result, "sigma"), mack["sigma"]),
        (result.by_origin["prediction_se"], mack["se_by_origin"]),
        (result.prediction_se, mack["se_total"]),
        (result.process_se, mack["process_se_total"]),
        (result.estimation_se, mack["parameter_se_total"]),
        (rc.one_year_risk(result).cdr_sd, reference[f"merz_wuthrich_sigma_{rule}"]["cdr_se_total"]),
    ]:
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_a_book_in_run_off_has_the_known_error(shared):
    paid = published(shared, "raa")
    paid[-1, 0] = 0
    assert run(paid, "log_linear").prediction_se == pytest.approx(10_008, abs=1)


def test_a_small_triangle_matches_a_hand_calculation():
    result = run([[100, 200, 220], [100, 300, NAN], [200, NAN, NAN]])
    assert result.by_origin["reserve"].tolist() == pytest.approx([0, 30, 350])
    assert result.cash_flows["amount"].tolist() == pytest.approx([30, 300, 50])
    # σ² is 50 for the first link, and is carried over to the second.
    assert result.process_se**2 == pytest.approx(50 * 300 + 50 * 200 * 1.1**2 + 50 * 500)
    assert result.estimation_se**2 == pytest.approx(50 / 200 * 220**2 + 50 / 200 * 800**2)
    assert (result.rbns, result.ibnr) == (None, None)


def test_a_zero_is_an_observation():
    result = run([[0, 100, 100], [50, 100, NAN], [10, NAN, NAN]])
    assert estimates(result, "factor")[0] == 4


def test_columns_that_never_move_have_a_sigma_of_zero():
    rows = [[10, 20, 20, 20, 20], [0, 15, 15, 15, NAN], [12, 30, 30, NAN, NAN], [9, 17] + [NAN] * 3]
    result = run([*rows, [11] + [NAN] * 4])
    assert estimates(result, "sigma")[1:].tolist() == [0, 0, 0]
    assert result.prediction_se > 0


def test_a_first_column_of_zeros_has_no_factor():
    with pytest.raises(rc.CannotAnswer, match="No factor exists from development 0 to 1"):
        run([[0, 10, 12], [0, 11, NAN], [0, NAN, NAN]])


def test_too_small_a_triangle_gives_a_null_error_and_no_capital():
    result = run([[10, 20], [30, NAN]])
    assert (result.reserve, result.prediction_se) == (30, None)
    assert {finding.code for finding in result.findings} == {"no_error", "no_tail"}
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
