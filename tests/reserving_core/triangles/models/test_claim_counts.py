import numpy as np
import pytest

import reserving_core as rc
from tests.support.triangles import (
    annual_triangles,
    assert_calibrated,
    parameter_estimates,
    published_triangle,
    reference_results,
    upper_triangle,
)

REPORTS = np.outer(np.linspace(2000, 3000, 10), [0.6, 0.25, 0.1, 0.05, 0, 0, 0, 0, 0, 0])
DELAY = np.array([0.4, 0.3, 0.2, 0.1])


def motor(shared):
    return annual_triangles(
        published_triangle(shared, "dcl_motor_paid"),
        reported_count=published_triangle(shared, "dcl_motor_counts"),
    )


@pytest.mark.parametrize("tail", [True, False])
@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("model0", {"delay": "raw", "counts": "fitted"}),
        ("model1", {"delay": "raw"}),
        ("model2", {}),
    ],
)
def test_double_chain_ladder_matches_r_dcl(shared, model, settings, tail):
    reference = reference_results(shared)["dcl_motor"][f"{model}_{'tail' if tail else 'no_tail'}"]
    result = rc.reserve(motor(shared), "double_chain_ladder", tail=tail, **settings)
    for part in ("rbns", "ibnr"):
        np.testing.assert_allclose(
            result.by_origin[part], reference[f"{part}_by_origin"], rtol=1e-6, atol=1e-6
        )
    by_year = np.add(reference["rbns_by_future_year"], reference["ibnr_by_future_year"])
    flows = result.cash_flows.groupby("period_end")["amount"].sum()
    np.testing.assert_allclose(flows[:-1], by_year[: len(flows) - 1], rtol=1e-6)
    assert result.reserve == pytest.approx(reference["total"], rel=1e-6)


def test_its_parameters_match_r_dcl_and_its_error_is_near_that_packages_bootstrap(shared):
    reference = reference_results(shared)["dcl_motor"]
    result = rc.reserve(motor(shared), "double_chain_ladder")
    for ours, theirs in {
        "probability": "pj",
        "inflation": "inflat",
        "mean": "mu.adj",
        "paid": "phi",
    }.items():
        np.testing.assert_allclose(
            parameter_estimates(result, ours), reference["parameters"][theirs], rtol=1e-6
        )
    assert result.prediction_se == pytest.approx(
        reference["bootstrap_indicative"]["total_sd"], rel=0.15
    )


@pytest.mark.parametrize(("name", "inflation"), [("dcl", "paid"), ("bdcl", "incurred")])
def test_the_large_triangle_matches_r_dcl(shared, name, inflation):
    paid, counts, incurred = (
        published_triangle(shared, f"bdcl_{measure}") for measure in ("paid", "counts", "incurred")
    )
    result = rc.reserve(
        annual_triangles(paid, reported_count=counts, incurred=incurred),
        "double_chain_ladder",
        inflation=inflation,
    )
    reference = reference_results(shared)["bdcl_19x19"][name]
    assert (result.rbns, result.ibnr) == pytest.approx(
        (reference["rbns"], reference["ibnr"]), rel=1e-6
    )


@pytest.mark.parametrize("method", ["vnj", "collective"])
def test_vnj_and_collective_match_the_reference(shared, method):
    both_models = reference_results(shared)["vnj_crm_motor"]
    reference = both_models["max_delay_7"]
    for key, tail in (("no_tail", False), ("tail", True)):
        result = rc.reserve(motor(shared), method, max_delay=7, tail=tail)
        assert (result.rbns, result.ibnr) == pytest.approx(
            (reference[key]["rbns"], reference[key]["ibnr"]), rel=1e-6
        )
    np.testing.assert_allclose(
        parameter_estimates(result, "cost_per_claim"), reference["psi"], rtol=1e-6
    )
    np.testing.assert_allclose(
        result.by_origin["ibnr"], reference["ibnr_by_origin_tail"], rtol=1e-6
    )
    ours = [parameter_estimates(result, name)[0] for name in ("paid", "dispersion", "unreported")]
    theirs = [
        reference["dispersion"],
        both_models["count_dispersion"],
        both_models["ibnr_claim_count"],
    ]
    assert ours == pytest.approx(theirs, rel=1e-6)


def test_a_cost_that_would_be_negative_is_fixed_at_zero(shared):
    result = rc.reserve(motor(shared), "vnj")
    assert parameter_estimates(result, "cost_per_claim").min() == 0
    assert result.reserve == pytest.approx(
        reference_results(shared)["vnj_crm_motor"]["max_delay_9"]["tail"]["total"], rel=0.01
    )


def simulate(seed, pays_once):
    """Triangles, and what is still to be paid, from gamma payments with mean 100 and shape 2."""
    rng = np.random.default_rng(seed)
    counts = 3 * rng.poisson(REPORTS / 3)
    numbers = (
        rng.multinomial(counts, DELAY) if pays_once else rng.poisson(counts[..., None] * DELAY)
    )
    paid = np.zeros((10, 13))
    for delay in range(4):
        paid[:, delay : delay + 10] += rng.gamma(2 * numbers[..., delay], 50)
    future = paid[np.isnan(upper_triangle(paid))].sum()
    return annual_triangles(
        upper_triangle(paid[:, :10]), reported_count=upper_triangle(counts * 1.0)
    ), future


@pytest.mark.parametrize(("method", "pays_once"), [("collective", False), ("vnj", True)])
def test_the_variances_agree_with_simulation_from_the_methods_own_model(method, pays_once):
    errors, stated, outcomes, process = [], [], [], []
    for seed in range(500):
        triangles, future = simulate(seed, pays_once)
        result = rc.reserve(triangles, method, max_delay=3)
        errors.append(result.reserve - future)
        stated.append(result.prediction_se)
        known = np.where(
            triangles.periods_until_observed > 0,
            REPORTS,
            np.diff(triangles.reported_count, prepend=0),
        )
        expected = 100 * np.array([np.convolve(row, DELAY) for row in known])
        outcomes.append(future - expected[np.isnan(upper_triangle(expected))].sum())
        process.append(result.process_se)
    assert_calibrated(outcomes, process)
    assert_calibrated(errors, stated)


def test_with_raw_delays_fitted_counts_and_no_tail_it_is_chain_ladder():
    triangles, _ = simulate(1, True)
    double = rc.reserve(triangles, "double_chain_ladder", delay="raw", counts="fitted", tail=False)
    plain = rc.reserve(triangles, "chain_ladder")
    np.testing.assert_allclose(double.by_origin["reserve"], plain.by_origin["reserve"], atol=1e-6)
