import numpy as np
import pytest

import reserving_core as rc
from reserving_core.triangles.models.log_development import LogDevelopment
from tests.support.triangles import (
    annual_triangles,
    assert_calibrated,
    messages,
    parameter_estimates,
    upper_triangle,
)

PREMIUM = np.linspace(1000, 1500, 12)
PAID_PATTERN = np.log([0.2, 0.45, 0.65, 0.8, 0.9, 0.96, 0.99, 1])
INCURRED_PATTERN = np.log([0.7, 0.9, 0.97, 1, 1, 1, 1, 1])
SIGMA = np.append(0.06 * 0.6 ** np.arange(7), 0)


def simulate(seed, gamma=0.0):
    """Full squares of paid and incurred, from the model's own assumptions."""
    rng = np.random.default_rng(seed)
    log_loss_ratio = -0.4 + rng.normal(0, 0.14, 12) + rng.normal(0, 0.1, 12).cumsum()
    speed = np.exp(-gamma * (np.arange(12) - 5.5))

    def square(pattern, sigma):
        noise = (sigma * rng.standard_t(4, (12, 8)))[:, ::-1].cumsum(axis=1)[:, ::-1]
        return PREMIUM[:, None] * np.exp(log_loss_ratio[:, None] + pattern + noise)

    return square(np.outer(speed, PAID_PATTERN), SIGMA), square(INCURRED_PATTERN, 0.8 * SIGMA)


def known(square):
    return upper_triangle(np.diff(square, prepend=0))


def triangles_of(paid, incurred, **volume):
    volume = volume or {"premium": PREMIUM[: len(paid)]}
    volume = {name: values for name, values in volume.items() if values is not None}
    return annual_triangles(known(paid), incurred=known(incurred), **volume)


def total_ultimate(result):
    return result.by_origin["ultimate"].sum()


def test_a_faster_settlement_is_found_and_does_not_inflate_the_reserve_as_in_chain_ladder():
    ratios, changes = [], []
    for seed in range(20):
        paid, incurred = simulate(seed, gamma=0.04)
        triangles = triangles_of(paid, incurred)
        truth = paid[:, -1].sum() - triangles.latest(triangles.paid).sum()
        ours = rc.reserve(triangles, "changing_settlement_rate")
        ratios.append([ours.reserve / truth, rc.reserve(triangles, "chain_ladder").reserve / truth])
        changes.append(parameter_estimates(ours, "yearly_change")[0])
    ours, chain_ladder = np.mean(ratios, axis=0)
    assert chain_ladder > 1.25
    assert ours == pytest.approx(1, abs=0.06)
    assert np.mean(changes) == pytest.approx(0.04, abs=0.006)


@pytest.mark.parametrize("method", ["changing_settlement_rate", "paid_and_incurred"])
def test_the_prediction_error_and_the_one_year_error_agree_with_simulation(method):
    errors, revisions = [], []
    for seed in range(100):
        gamma = np.random.default_rng([seed, 1]).normal(0, 0.025) * (method != "paid_and_incurred")
        paid, incurred = simulate(seed, gamma)
        now = rc.reserve(triangles_of(paid[:11], incurred[:11]), method)
        later = rc.reserve(triangles_of(paid, incurred), method)
        errors.append((total_ultimate(now) - paid[:11, -1].sum()) / now.prediction_se)
        revision = later.by_origin["ultimate"][:11].sum() - total_ultimate(now)
        revisions.append(revision / now._capital_basis.cdr_sd)
    assert_calibrated(errors, np.ones(100))
    assert_calibrated(revisions, np.ones(100))


def test_the_posterior_agrees_with_importance_sampling_at_the_fitted_variances():
    """The density is written here from the model's equations, with γ not linearised."""
    triangles = triangles_of(*simulate(3, gamma=0.03))
    log_cells = np.log(triangles.paid / PREMIUM[:, None])
    model = LogDevelopment(triangles, [log_cells], has_volume=True, speed_sd=0.05)
    [paid] = model.parts
    rng = np.random.default_rng(1)
    normals = rng.normal(size=(20_000, len(model.mean)))
    draws = model.mean + 1.1 * normals @ np.linalg.cholesky(model.covariance).T
    u, beta, gamma = draws[:, :12], draws[:, 12:20], draws[:, 20]

    speed = np.exp(-np.outer(gamma, np.arange(12) - 5.5))
    gaps = log_cells - u[:, :, None] - speed[:, :, None] * beta[:, None, :]
    deviance = np.nansum(np.diff(gaps) ** 2 * paid.weights[:, :-1] / paid.sigma2[:-1], axis=(1, 2))
    latest_variance = np.array([2 * paid.sigma2[column:].sum() for column in triangles.last_column])
    deviance += (gaps[:, np.arange(12), triangles.last_column] ** 2 / latest_variance).sum(axis=1)
    deviance += ((u @ model.loss_ratio_precision) * u).sum(axis=1) + (gamma / 0.05) ** 2
    deviance += 1e12 * beta[:, -1] ** 2
    log_weights = ((normals**2).sum(axis=1) - deviance) / 2
    weights = np.exp(log_weights - log_weights.max())

    sd = np.sqrt(model.covariance.diagonal())
    mean = np.average(draws, axis=0, weights=weights)
    sampled_sd = np.sqrt(np.average((draws - mean) ** 2, axis=0, weights=weights))
    assert np.abs((mean - model.mean) / sd).max() < 0.1
    np.testing.assert_allclose(sampled_sd, sd, rtol=0.06)


def test_two_triangles_predict_better_than_either_chain_ladder():
    methods = ("paid_and_incurred", "chain_ladder", "incurred_chain_ladder")
    squared_errors = np.zeros(3)
    for seed in range(40):
        paid, incurred = simulate(seed)
        results = [rc.reserve(triangles_of(paid, incurred), method) for method in methods]
        squared_errors += [((r.by_origin["ultimate"] - paid[:, -1]) ** 2).sum() for r in results]
    assert squared_errors[0] < 0.85 * squared_errors[1:].min()


def test_the_currency_unit_does_not_matter_and_a_tail_multiplies_the_ultimates():
    paid, incurred = simulate(1)
    plain = rc.reserve(triangles_of(paid, incurred, premium=None), "paid_and_incurred")
    scaled = triangles_of(1e6 * paid, 1e6 * incurred, premium=None)
    result = rc.reserve(scaled, "paid_and_incurred", tail=1.1)
    np.testing.assert_allclose(
        result.by_origin["ultimate"], 1.1e6 * plain.by_origin["ultimate"], rtol=1e-5
    )
    assert "equal_volumes" in messages(result)


def test_an_origin_with_no_payments_gets_the_future_share_of_its_expected_cost():
    paid, incurred = simulate(1)
    paid[[4, 11]] = 0
    result = rc.reserve(triangles_of(paid, incurred), "changing_settlement_rate")
    reserves = result.by_origin["reserve"].to_numpy()
    assert reserves[4] == 0
    assert 0.3 * PREMIUM[11] < reserves[11] < PREMIUM[11]
    assert "accident years 2005, 2012" in messages(result)["cells_left_out"]


@pytest.mark.parametrize("method", ["changing_settlement_rate", "paid_and_incurred"])
def test_first_columns_that_are_mostly_empty_are_left_out(method):
    paid, incurred = simulate(1)
    whole = rc.reserve(triangles_of(paid, incurred), method)
    paid[1:, :2] = 0
    result = rc.reserve(triangles_of(paid, incurred), method)
    gap = (result.by_origin["ultimate"] - whole.by_origin["ultimate"]).abs()
    assert (gap <= 2 * result.by_origin["prediction_se"] + 1e-6).all()
    assert result.prediction_se > whole.prediction_se
    assert (result.cash_flows.query("origin == '2012-01-01'")["amount"][:4] > 0).all()


def test_refusals_give_their_cause():
    paid, incurred = simulate(1)
    with pytest.raises(rc.CannotAnswer, match="needs 4 origin periods"):
        rc.reserve(triangles_of(paid[:3, :3], incurred[:3, :3]), "paid_and_incurred")
    with pytest.raises(rc.InputError, match=r"write 5% a year as 0\.05"):
        rc.reserve(triangles_of(paid, incurred), "paid_and_incurred", speed_change_sd=5)
    paid *= np.tile([1, 1e-3], 6)[:, None]
    paid[-1] = 0
    with pytest.raises(rc.CannotAnswer, match="accident year 2012 could be several times"):
        rc.reserve(triangles_of(paid, incurred), "changing_settlement_rate")
    paid[:, :4] = 0
    with pytest.raises(rc.CannotAnswer, match="At 48 months, cumulative paid is above zero"):
        rc.reserve(triangles_of(paid, incurred), "changing_settlement_rate")
