from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from reserving_core.claim_level.moments import mean_in_scenarios
from tests.support.books import CASE_A, CASE_B, EDGES, HAZARDS, MEANS, portfolio

AGES = np.array([0, 0.75, 3])


def by_differential_equation(model, age):
    """Thiele's equations for the first two moments, solved numerically from a great age."""

    def slope(time, moments):
        at = np.searchsorted(model.edges, time, "right") - 1
        (pay, final, nil), (mean, second) = model.hazards[:, at], moments
        size, square = model.severity_mean[:, at], model.severity_second_moment[:, at]
        return [
            -(pay * size[0] + final * (size[1] - mean) - nil * mean),
            -(pay * (square[0] + 2 * size[0] * mean) + final * (square[1] - second) - nil * second),
        ]

    return solve_ivp(slope, (70, age), [0, 0], rtol=1e-10, atol=1e-8, max_step=0.1).y[:, -1]


@pytest.mark.parametrize(
    ("model", "means", "variances"),
    [
        (CASE_A, [2381.71256, 1898.62492, 1600], [9_907_196.73, 7_032_330.65, 5_840_000]),
        (CASE_B, [5411.36117, 9820.95483, 16000], [119_384_650.25, 220_631_235.49, 404_000_000]),
    ],
)
def test_moments_match_the_reference_values(model, means, variances):
    mean, second = model.moments(AGES)
    np.testing.assert_allclose(mean, means, rtol=1e-8)
    np.testing.assert_allclose(second - mean**2, variances, rtol=1e-8)


@pytest.mark.parametrize("settlement", [1, 1e-6, 1e-9, 0])
def test_moments_solve_thieles_equations_even_where_nothing_settles(settlement):
    hazards = HAZARDS.copy()
    hazards[1:, 1] *= settlement
    model = replace(CASE_B, hazards=hazards)
    for age in (0.2, 0.75):
        closed_form = np.ravel(model.moments(np.array([age])))
        np.testing.assert_allclose(closed_form, by_differential_equation(model, age), rtol=1e-6)


def test_moments_and_timing_agree_with_simulated_claims():
    simulated = portfolio(claims_per_year=400_000, years=1)
    claims = simulated.claims.set_index("claim_id")
    paid = simulated.payments.join(claims["report_date"], on="claim_id")
    paid["age"] = (paid["payment_date"] - paid["report_date"]).dt.days
    lifetime = (claims["settlement_date"] - claims["report_date"]).dt.days
    model = replace(CASE_B, severity_second_moment=2 * MEANS**2)
    for days in (-1, 273, 1000):
        age, later = np.array([max(days + 0.5, 0) / 365.25]), paid[paid["age"] > days]
        alive = lifetime.index[lifetime > days]
        total = later.groupby("claim_id")["amount"].sum().reindex(alive, fill_value=0)
        soon = later[later["age"] <= days + 365].groupby("claim_id")["amount"].sum()
        year = (days + 365.5) / 365.25 - age
        expected = [*model.moments(age), model.paid_within(age, year)]
        for sample, exact in zip(
            [total, total**2, soon.reindex(alive, fill_value=0)], expected, strict=True
        ):
            assert abs(sample.mean() - exact[0]) < 3.5 * sample.sem()


def test_gradients_agree_with_finite_differences():
    ages = np.array([0, 0.3, 0.5, 1.7, 4])
    for field, gradient in zip(
        ["hazards", "severity_mean"], CASE_B.mean_gradient(ages), strict=True
    ):
        values = getattr(CASE_B, field)
        for cell in np.ndindex(values.shape):
            step = np.zeros(values.shape)
            step[cell] = 1e-5 * values[cell]
            up, down = (
                replace(CASE_B, **{field: values + move}).mean(ages) for move in (step, -step)
            )
            numeric = (up - down) / (2 * step[cell])
            np.testing.assert_allclose(gradient[:, *cell], numeric, rtol=1e-6, atol=1e-8)


def test_the_mean_for_many_scenarios_is_each_scenarios_own():
    models = [CASE_A, replace(CASE_B, hazards=HAZARDS[::-1])]
    together = mean_in_scenarios(
        EDGES,
        np.array([model.settlement_hazard for model in models]),
        np.array([model.payment_rate for model in models]),
        np.repeat([0, 1], 3),
        np.tile(AGES, 2),
    )
    np.testing.assert_allclose(together, np.concatenate([model.mean(AGES) for model in models]))
