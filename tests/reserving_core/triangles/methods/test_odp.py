import numpy as np
import pytest

import reserving_core as rc
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit
from tests.support.triangles import (
    annual_triangles,
    assert_calibrated,
    messages,
    parameter_estimates,
    published_triangle,
    reference_results,
    still_to_pay,
    upper_triangle,
)

MEANS = np.outer(np.linspace(4000, 6000, 10), 0.7 ** np.arange(10))


def poisson_square(seed):
    return 5.0 * np.random.default_rng(seed).poisson(MEANS / 5)


@pytest.mark.parametrize("name", ["genins", "raa", "mw2008", "mw2014"])
def test_the_analytic_error_matches_the_reference(shared, name):
    reference = reference_results(shared)[name]
    odp = reference["odp"]
    result = rc.reserve(annual_triangles(published_triangle(shared, name)), "odp", draws=0)
    assert result.reserve == pytest.approx(reference["chain_ladder"]["reserve_total"], rel=1e-6)
    assert parameter_estimates(result, "paid")[0] == pytest.approx(odp["dispersion"], rel=1e-6)
    assert result.prediction_se == pytest.approx(odp["se_total"], rel=1e-6)
    assert result.process_se == pytest.approx(odp["process_se_total"], rel=1e-6)
    np.testing.assert_allclose(result.by_origin["prediction_se"], odp["se_by_origin"], rtol=1e-6)


def test_the_general_estimator_gives_the_error_of_the_log_linear_model():
    square = poisson_square(1)
    result = rc.reserve(annual_triangles(upper_triangle(square)), "odp", draws=0)
    origin, development = np.indices(square.shape).reshape(2, -1)
    design = np.hstack([np.eye(10)[origin], np.eye(10)[development, 1:]])
    past = origin + development < 10
    values = square.ravel()[past]
    beta = np.linalg.lstsq(design, np.log(MEANS.ravel()))[0]
    for _ in range(20):
        means = np.exp(design @ beta)
        information = design[past].T * means[past] @ design[past]
        beta += np.linalg.solve(information, design[past].T @ (values - means[past]))
    dispersion = ((values - means[past]) ** 2 / means[past]).sum() / (55 - 19)
    gradient = means[~past] @ design[~past]
    expected = dispersion * (means[~past].sum() + gradient @ np.linalg.solve(information, gradient))
    assert result.prediction_se**2 == pytest.approx(expected, rel=1e-9)


def test_both_bootstraps_agree_with_the_analytic_errors():
    triangles = annual_triangles(upper_triangle(poisson_square(1)))
    result = rc.reserve(triangles, "odp", draws=20_000)
    fit = PoissonFit.of(triangles, "paid")
    assert parameter_estimates(result, "mean")[0] == pytest.approx(result.reserve, rel=0.002)
    assert parameter_estimates(result, "sd")[0] == pytest.approx(result.prediction_se, rel=0.02)
    risk = rc.one_year_risk(result, scenarios=20_000)
    assert risk.basis == "simulated"
    assert risk.cdr_sd**2 == pytest.approx(
        fit.prediction_error().variance_released_by(fit.prediction_error(1)), rel=0.04
    )


def test_the_errors_are_those_of_triangles_that_really_run_on():
    total_errors, total_se, one_year_results, one_year_sd = [], [], [], []
    for seed in range(400):
        square = poisson_square(seed)
        triangles = annual_triangles(upper_triangle(square))
        result = rc.reserve(triangles, "odp", draws=0)
        later = rc.reserve(
            annual_triangles(np.vstack([upper_triangle(square, 1), [0] + [np.nan] * 9])),
            "odp",
            draws=0,
        )
        total_errors.append(result.reserve - still_to_pay(square))
        total_se.append(result.prediction_se)
        one_year_results.append(
            result.by_origin["ultimate"].sum() - later.by_origin["ultimate"].sum()
        )
        fit = PoissonFit.of(triangles, "paid")
        one_year_sd.append(
            np.sqrt(fit.prediction_error().variance_released_by(fit.prediction_error(1)))
        )
    assert_calibrated(total_errors, total_se)
    assert_calibrated(one_year_results, one_year_sd)


def test_negative_increments_get_an_answer_from_the_bootstrap_too():
    square = poisson_square(1)
    square[:, 7] = -square[:, 7]
    square[2, 3] = -50
    triangles = annual_triangles(upper_triangle(square))
    result = rc.reserve(triangles, "odp")
    assert result.reserve == pytest.approx(rc.reserve(triangles, "chain_ladder").reserve)
    assert np.isfinite([*result.distribution["amount"], rc.one_year_risk(result).scr]).all()


def test_an_unstable_bootstrap_says_so_and_does_not_feed_capital():
    square = poisson_square(1)
    square[:, 0] = [1, 40, 2, 1, 0.5, 1, 2, 1, 3, 9]
    square[3, 1:] *= np.tile([3, 0.1, 2], 3)
    result = rc.reserve(annual_triangles(upper_triangle(square)), "odp")
    assert "12–24 months" in messages(result)["unstable_bootstrap"]
    assert rc.one_year_risk(result).basis == "two_moments"
