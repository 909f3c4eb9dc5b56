"""Quick versions of the published simulation studies."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.papers import maciak, wahl, wang_liu


def test_the_hazards_have_the_bias_of_wahls_table_2():
    bias, monte_carlo_se = wahl.bias(*wahl.INJURY, claims=90, runs=10_000)
    # The paper's figures have Monte Carlo standard errors of 0.1 to 0.35.
    np.testing.assert_allclose(bias, [0.009, 6.6, 7.0], atol=1)
    assert monte_carlo_se.max() < 0.5


@pytest.mark.parametrize("case", wang_liu.CASES)
def test_wang_liu_recovers_table_1_with_calibrated_standard_errors_and_gains_from_covariates(case):
    runs = pd.DataFrame([wang_liu.replicate(case, 2000, seed) for seed in range(12)])
    scores = (np.stack(runs["estimate"]) - wang_liu.CASES[case].ravel()) / np.stack(runs["se"])
    # A claim's payments on one day count as one, which moves some coefficients by up to 0.008.
    bias = np.stack(runs["estimate"]).mean(axis=0) - wang_liu.CASES[case].ravel()
    assert (np.abs(bias) < 0.008 + 3 * np.stack(runs["se"]).mean(axis=0) / 12**0.5).all()
    assert scores.std() == pytest.approx(1, abs=0.15)
    assert np.mean(np.stack(runs["accuracy"]) < 1) > 0.5
    assert np.mean(np.abs(np.stack(runs["score"])) < 1.96) >= 0.8


def test_the_corrected_standard_deviation_matches_simulation_and_the_printed_one_does_not():
    result, study = wang_liu.simulate(wang_liu.CASES["I"] * [1, 0.3, 0.3], 300, 1).at_estimates()
    totals = study.run_off(np.random.default_rng(1), 20_000)
    assert totals.mean() == pytest.approx(result.reserve, rel=0.005)
    assert totals.std() == pytest.approx(result.process_se, rel=0.02)
    assert study.true_moments(corrected=False)[1] ** 0.5 < 0.92 * totals.std()


def test_micro_forecast_recovers_its_parameters_and_covers_next_year():
    estimate, se, covered = map(pd.DataFrame, zip(*map(maciak.replicate, range(10)), strict=True))
    truth = [value for terms in maciak.TRUTH.values() for value in terms.values()]
    assert estimate.notna().to_numpy().mean() > 0.95
    assert ((estimate - truth) / se.to_numpy()).mean().abs().max() < 1.3
    assert 0.78 <= covered.to_numpy().mean() < 1
