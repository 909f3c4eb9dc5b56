import numpy as np
import pytest

import reserving_core as rc
from tests.support.triangles import annual_triangles, assert_calibrated, messages, upper_triangle


def simulate(seed, origins=40):
    """Squares that follow the method's own recursion, with correlated noise."""
    rng = np.random.default_rng(seed)
    incurred = [rng.normal(1000, 100, origins)]
    paid = [incurred[0] * rng.normal(0.4, 0.06, origins)]
    mean_ratio = 0.4
    for paid_factor, incurred_factor, sigma in [(2, 1.2, 2), (1.3, 1.05, 1.2), (1.15, 1, 0.6)]:
        p, i = paid[-1], incurred[-1]
        noise = sigma * rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], origins).T
        paid.append(paid_factor * p + 0.2 * (i - p / mean_ratio) + np.sqrt(p) * noise[0])
        incurred.append(incurred_factor * i + 0.3 * (p - mean_ratio * i) + np.sqrt(i) * noise[1])
        mean_ratio *= paid_factor / incurred_factor
    return np.column_stack(paid), np.column_stack(incurred)


def triangles_of(paid, incurred, extra_diagonals=0):
    paid, incurred = (
        upper_triangle(np.diff(square, prepend=0), extra_diagonals) for square in (paid, incurred)
    )
    return annual_triangles(paid, incurred=incurred)


def test_the_prediction_error_and_the_one_year_error_agree_with_simulation():
    errors, stated, revisions, stated_one_year = [], [], [], []
    for seed in range(200):
        paid, incurred = simulate(seed, origins=41)
        now = rc.reserve(triangles_of(paid[:40], incurred[:40]), "munich_chain_ladder")
        later = rc.reserve(triangles_of(paid, incurred), "munich_chain_ladder")
        ultimate = now.by_origin["ultimate"].sum()
        errors.append(ultimate - incurred[:40, -1].sum())
        stated.append(now.prediction_se)
        revisions.append(later.by_origin["ultimate"][:40].sum() - ultimate)
        stated_one_year.append(now._capital_basis.cdr_sd)
    assert_calibrated(errors, stated)
    assert_calibrated(revisions, stated_one_year)


def test_ratios_with_no_scatter_leave_incurred_chain_ladder_with_its_selections():
    _, incurred = simulate(1, origins=8)
    triangles = triangles_of(incurred * [0.4, 0.7, 0.9, 0.95], incurred)
    selections = {"tail": 1.02, "last_n": 3, "factors": {"12-24": 1.3}}
    munich, plain = (
        rc.reserve(triangles, method, **selections)
        for method in ("munich_chain_ladder", "incurred_chain_ladder")
    )
    assert munich.reserve == pytest.approx(plain.reserve)
    assert munich.prediction_se == pytest.approx(plain.prediction_se)


def test_a_column_with_hardly_any_scatter_does_not_blow_up_the_projection():
    paid, incurred = simulate(2, origins=8)
    ordinary = rc.reserve(triangles_of(paid, incurred), "munich_chain_ladder")
    paid[:, 2] = incurred[:, 2] * (0.83 + 1e-7 * np.arange(8))
    result = rc.reserve(triangles_of(paid, incurred), "munich_chain_ladder")
    assert "36–48 months" in messages(result)["correction_limited"]
    assert result.reserve == pytest.approx(ordinary.reserve, rel=0.15)
