import numpy as np
import pytest
from scipy import stats

import reserving_core as rc
from reserving_core.numerics.cost_of_capital import cost_of_capital_loading
from reserving_core.results.prediction_error import variance_bounds
from tests.support.triangles import (
    annual_triangles,
    assert_calibrated,
    parameter_estimates,
    still_to_pay,
    upper_triangle,
)

SIGMA = np.array([1.0, 0.8, 0.6, 0.4, 0.3])
MODELS = {
    "gaussian_cumulative": ([1.0, 0, 0, 0, 0], [0, 1.6, 1.25, 1.1, 1.03]),
    "gaussian_incremental": ([1.0, 0.2, 0.1, 0.05, 0.02], [0, 0.5, 0.4, 0.3, 0.2]),
}


def model_increments(method, volume, shocks):
    """Increments of the model, for shocks that are origin by development in the last two axes."""
    cells, previous = np.empty_like(shocks), 0.0
    for column, (intercept, slope) in enumerate(zip(*MODELS[method], strict=True)):
        previous = (
            intercept + slope * previous + SIGMA[column] * shocks[..., column] / np.sqrt(volume)
        )
        cells[..., column] = previous * volume
    return np.diff(cells, prepend=0) if method == "gaussian_cumulative" else cells


def true_yearly_variances(method, volume):
    """The ultimate is linear in the shocks, so each one's effect is found by applying it."""
    count = len(volume)
    effects = (
        model_increments(method, volume, np.eye(5)[:, None] * np.ones((count, 1))).sum(axis=2).T
    )
    effects -= model_increments(method, volume, np.zeros((count, 5))).sum(axis=1, keepdims=True)
    year = np.add.outer(np.arange(count), np.arange(5)) - count
    return np.array([(effects[year == future] ** 2).sum() for future in range(4)])


def trials(method, origins, count):
    volume = np.linspace(50, 150, origins)
    for seed in range(count):
        square = model_increments(
            method, volume, np.random.default_rng(seed).standard_normal((origins, 5))
        )
        yield (
            volume,
            square,
            rc.reserve(annual_triangles(upper_triangle(square), premium=volume), method),
        )


def test_the_loading_is_the_published_one_and_solves_its_defining_equation():
    assert cost_of_capital_loading("var", 0.995, 0.06) == pytest.approx(0.1443105, abs=5e-8)
    capital = stats.norm.expect(lambda x: x, lb=stats.norm.ppf(0.99), conditional=True)
    surplus = stats.norm.expect(lambda x: capital - x, ub=capital)
    assert 1.06 * (capital - cost_of_capital_loading("es", 0.99, 0.06)) == pytest.approx(surplus)


@pytest.mark.parametrize("method", MODELS)
def test_the_variances_agree_with_simulation_from_the_model(method):
    volumes, squares, results = zip(*trials(method, 25, 500), strict=True)
    errors = [
        result.reserve - still_to_pay(square)
        for square, result in zip(squares, results, strict=True)
    ]
    assert_calibrated(errors, [result.prediction_se for result in results])
    yearly = np.mean([parameter_estimates(result, "variance") for result in results], axis=0)
    np.testing.assert_allclose(yearly, true_yearly_variances(method, volumes[0]), rtol=0.05)
    assert parameter_estimates(results[0], "variance").sum() == pytest.approx(
        results[0].process_se ** 2
    )


@pytest.mark.parametrize("method", MODELS)
def test_the_correction_cuts_the_bias_of_the_cost_of_capital_value(method):
    volumes, _, results = zip(*trials(method, 9, 1500), strict=True)
    true_margin = (
        cost_of_capital_loading("var", 0.995, 0.06)
        * np.sqrt(true_yearly_variances(method, volumes[0])).sum()
    )
    plain, corrected = (
        np.array([parameter_estimates(result, name)[0] - result.reserve for result in results])
        for name in ("value_var", "value_var_bias_corrected")
    )
    assert abs(plain.mean() - true_margin) > 3 * stats.sem(plain)
    assert abs(corrected.mean() - true_margin) < abs(plain.mean() - true_margin) / 2
    assert (
        parameter_estimates(results[0], "value_es")[0]
        > parameter_estimates(results[0], "value_var")[0]
    )


@pytest.mark.parametrize("distribution", [stats.uniform(), stats.norm(), stats.laplace()])
def test_the_variance_of_an_estimated_variance_lies_within_its_bounds(distribution):
    design = np.column_stack([np.ones(6), [0, 1, 2, 3, 5, 20]])
    noise = (
        distribution.rvs((400_000, 6), random_state=1) - distribution.mean()
    ) / distribution.std()
    variance = (((noise - noise @ design @ np.linalg.pinv(design)) ** 2).sum(axis=1) / 4).var()
    low, high = variance_bounds(
        np.ones(1), distribution.stats("k") + 3, np.array([6.0]), np.array([4.0])
    )
    assert 0.99 * low[0] < variance < 1.01 * high[0]
