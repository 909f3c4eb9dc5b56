import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from benchmarks.papers import hiabu
from reserving_core.triangles.smoothing.kernel_smoother import KernelSmoother
from tests.support.books import END, book_of, portfolio
from tests.support.triangles import (
    annual_triangles,
    assert_calibrated,
    parameter_estimates,
    still_to_pay,
    upper_triangle,
)

METHOD = "smoothed_chain_ladder"


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize(
    "settings", [{"estimator": "histogram"}, {"bandwidth": 0}, {"bandwidth": 1}]
)
def test_with_no_bandwidth_it_is_chain_ladder_with_the_poisson_error(grain, settings):
    book = book_of(portfolio())
    smooth = rc.reserve(book, METHOD, grain=grain, period=grain, **settings)
    plain = rc.reserve(book, "odp", grain=grain, draws=0)
    pd.testing.assert_frame_equal(smooth.by_origin, plain.by_origin, atol=1e-6)
    pd.testing.assert_frame_equal(smooth.cash_flows, plain.cash_flows)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("bandwidth", [2.5, 70])
def test_the_hazard_is_a_kernel_weighted_regression(linear, bandwidth):
    rng = np.random.default_rng(1)
    exposure = rng.uniform(500, 900, 120)
    occurrences = rng.uniform(0, 50, 120)
    gradient = rng.random(120)
    smoother = KernelSmoother(exposure, bandwidth, linear)
    column = np.arange(1, 120)
    hazard = smoother.hazard(occurrences)
    for development in (1, 2, 60, 119):
        weights = np.maximum(1 - ((column - development) / bandwidth) ** 2, 0) * exposure[1:]
        fit = np.polyfit(
            column - development, (occurrences / exposure)[1:], int(linear), w=np.sqrt(weights)
        )
        assert hazard[development] == pytest.approx(fit[-1])
    assert smoother.gradient_by_occurrences(gradient) @ occurrences == pytest.approx(
        gradient @ hazard
    )


def test_coarse_periods_overstate_a_growing_book_as_hiabu_found():
    np.testing.assert_allclose(hiabu.overstatement(2_000_000, [20, 10], 1), [0.1, 0.03], atol=0.01)


def test_validation_prefers_a_fine_grain_for_a_large_book_whose_growth_is_uneven():
    simulated = portfolio(claims_per_year=30_000, years=8, payment_cv=0.3)
    dates = simulated.claims["accident_date"].dt
    claims = simulated.claims[(dates.month > 6) == (dates.year % 3 == 0)]
    uneven = rc.Portfolio(
        claims, simulated.payments[simulated.payments["claim_id"].isin(claims["claim_id"])], None
    )
    chosen = rc.reserve(book_of(uneven), METHOD, estimator="histogram")
    assert parameter_estimates(chosen, "period")[0] < 1
    yearly = rc.reserve(book_of(uneven), "chain_ladder")
    outstanding = uneven.outstanding(END)
    assert abs(chosen.reserve - outstanding) < abs(yearly.reserve - outstanding) / 2


@pytest.mark.parametrize("basis", ["amounts", "counts"])
@pytest.mark.parametrize("estimator", ["local_constant", "local_linear"])
def test_a_daily_grain_gets_near_the_truth_and_reports_calendar_origins(basis, estimator):
    simulated = rc.simulate(rc.SHORT_TAILED, seed=2)
    day = "2025-08-14"
    result = rc.reserve(
        book_of(simulated, day), METHOD, period="day", basis=basis, estimator=estimator
    )
    assert result.reserve == pytest.approx(simulated.outstanding(day), rel=0.15)
    assert result.by_origin["origin"].dt.year.tolist() == list(range(2016, 2026))


def test_the_error_of_a_smoothed_fit_agrees_with_simulation():
    pattern = np.diff(1.06 ** np.arange(16), prepend=0)  # A constant hazard, which smoothing keeps.
    errors, stated = [], []
    for seed in range(400):
        square = 4.0 * np.random.default_rng(seed).poisson(500 * pattern, (16, 16))
        result = rc.reserve(
            annual_triangles(upper_triangle(square)), METHOD, period="year", bandwidth=4
        )
        errors.append(result.reserve - still_to_pay(square))
        stated.append(result.prediction_se)
    assert_calibrated(errors, stated)
