"""The moments of an open claim, against reference values, numerical solutions and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from reserving_core.claim_level.projection.run_off_grid import RunOffGrid
from tests.support.books import CASE_A, CASE_B, HAZARDS, MEANS, THREE_STATES, one_state, portfolio

AGES = np.array([0, 0.75, 3])


def by_differential_equation(model, age, weight=lambda years: 1.0):
    """Solve Thiele's equations for the first two moments numerically, backward from age 70."""

    def slope(time, moments):
        interval = np.searchsorted(model.edges, time, "right") - 1
        price = weight(time - age)
        mean, second = np.pad(moments.reshape(2, -1), ((0, 0), (0, 1)))
        with_payment, without_payment = model.hazards[interval].swapaxes(0, 1)
        hazard = with_payment + without_payment
        size = price * model.severity_mean[interval]
        square = price**2 * model.severity_second_moment[interval]
        of_mean = hazard * (mean - mean[:-1, None]) + with_payment * size
        of_second = hazard * (second - second[:-1, None]) + with_payment * (
            square + 2 * size * mean
        )
        return -np.append(of_mean.sum(axis=1), of_second.sum(axis=1))

    start = np.zeros(2 * model.state_count)
    return solve_ivp(slope, (70, age), start, rtol=1e-10, atol=1e-8, max_step=0.1).y[:, -1]


@pytest.mark.parametrize(
    ("model", "means", "variances"),
    [
        (CASE_A, [2381.71256, 1898.62492, 1600], [9_907_196.73, 7_032_330.65, 5_840_000]),
        (CASE_B, [5411.36117, 9820.95483, 16000], [119_384_650.25, 220_631_235.49, 404_000_000]),
    ],
)
def test_moments_match_the_reference_values(model, means, variances):
    mean, second = (moment[:, 0] for moment in model.moments(AGES))
    np.testing.assert_allclose(mean, means, rtol=1e-8)
    np.testing.assert_allclose(second - mean**2, variances, rtol=1e-8)


@pytest.mark.parametrize("settlement", [1, 1e-6, 1e-9, 0])
def test_moments_solve_thieles_equations_even_where_nothing_settles(settlement):
    hazards = HAZARDS.copy()
    hazards[1:, 1] *= settlement
    model = one_state(hazards, MEANS, 3 * MEANS**2)
    for age in (0.2, 0.75):
        closed_form = np.ravel(model.moments(np.array([age])))
        np.testing.assert_allclose(closed_form, by_differential_equation(model, age), rtol=1e-6)


@pytest.mark.parametrize("speed", [1, 40])
def test_moments_with_states_solve_thieles_equations(speed):
    model = replace(
        THREE_STATES, hazards=THREE_STATES.hazards * [[[[speed]]], [[[1]]], [[[1]]], [[[1]]]]
    )
    for age in (0.21, 1.3):
        closed_form = np.ravel(model.moments(np.array([age])))
        np.testing.assert_allclose(closed_form, by_differential_equation(model, age), rtol=1e-6)


def test_moments_under_changing_prices_solve_thieles_equations():
    grid = RunOffGrid(replace(THREE_STATES, edges=np.array([0, 0.004, 0.01, 2.03])), 1)

    def prices(years):
        return 1.1 ** np.minimum(np.floor(years), 4)

    values = grid.payment_moments(prices(grid.times))
    for step in (0, 30):
        exact = by_differential_equation(grid.process, grid.ages[step], prices)
        np.testing.assert_allclose(
            np.append(values.mean[step][0], values.second_moment[step][0]), exact, rtol=1e-6
        )


def test_moments_and_timing_agree_with_simulated_claims():
    simulated = portfolio(claims_per_year=200_000, years=1)
    claims = simulated.claims.set_index("claim_id")
    paid = simulated.payments.join(claims["report_date"], on="claim_id")
    paid["age"] = (paid["payment_date"] - paid["report_date"]).dt.days
    days_open = (claims["settlement_date"] - claims["report_date"]).dt.days
    grid = RunOffGrid(one_state(HAZARDS, MEANS, 2 * MEANS**2), 1)
    all_years, first_year = (
        grid.payment_moments(1.0 * (grid.times < years)) for years in (np.inf, 1)
    )
    for days, age in ((-1, 0), (273, 0.75), (730, 2)):
        step = int(age * grid.steps_per_year)
        later = paid[paid["age"] > days]
        for values, rows in ((all_years, later), (first_year, later[later["age"] <= days + 365])):
            total = rows.groupby("claim_id")["amount"].sum()
            total = total.reindex(days_open.index[days_open > days], fill_value=0)
            for sample, exact in ((total, values.mean), (total**2, values.second_moment)):
                assert abs(sample.mean() - exact[step][0, 0]) < 3.5 * sample.sem()


def test_derivatives_agree_with_finite_differences():
    model = replace(THREE_STATES, edges=np.array([0, 0.004, 0.01, 1.03]))
    grid = RunOffGrid(model, 1)
    rng = np.random.default_rng(1)
    open_claims = rng.random((1, len(grid.ages), 3))
    reports = rng.random((1, grid.report_steps))
    weights = 1.05**grid.times

    def reserve(perturbed):
        perturbed_grid = RunOffGrid(perturbed, 1)
        perturbed_grid.steps = grid.steps
        return (perturbed_grid.cash_flows(open_claims, reports) * weights).sum()

    derivatives = model.parameter_derivatives(
        *grid.derivatives(open_claims, reports, grid.payment_moments(weights))
    )
    for field, derivative in zip(["hazards", "severity_mean"], derivatives, strict=True):
        values = getattr(model, field)
        for interval in range(4):
            step = np.zeros(values.shape)
            step[interval] = 1e-4 * values[interval] * rng.random(values[interval].shape)
            up, down = (
                reserve(replace(model, **{field: values + change})) for change in (step, -step)
            )
            assert (derivative[0] * step).sum() == pytest.approx((up - down) / 2, rel=1e-4)
