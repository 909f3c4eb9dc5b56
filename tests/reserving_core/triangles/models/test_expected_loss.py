import numpy as np
import pytest

import reserving_core as rc
from tests.support.triangles import (
    annual_triangles,
    assert_calibrated,
    messages,
    still_to_pay,
    upper_triangle,
)

NAN = np.nan
PAID = [[40, 80, 100], [60, 120, NAN], [30, NAN, NAN]]


def test_both_methods_match_a_hand_calculation():
    triangles = annual_triangles(PAID, premium=[200, 250, 250])
    fixed = rc.reserve(
        triangles, "bornhuetter_ferguson", loss_ratio={"2001": 1, "2002": 0.8, "2003": 0.6}
    )
    assert fixed.by_origin["reserve"].tolist() == pytest.approx([0, 40, 90])
    assert fixed.cash_flows["amount"].tolist() == pytest.approx([40, 60, 30])
    assert rc.reserve(triangles, "cape_cod").by_origin["reserve"].tolist() == pytest.approx(
        [0, 25, 75]
    )
    by_exposure = rc.reserve(annual_triangles(PAID, exposure=[4, 5, 5]), "cape_cod")
    assert by_exposure.reserve == pytest.approx(100)


@pytest.mark.parametrize(
    ("method", "volumes", "reason"),
    [
        ("cape_cod", {}, "premium or exposure"),
        ("cape_cod", {"premium": [5, 0, 5]}, "no positive premium for accident year 2002"),
        ("bornhuetter_ferguson", {"premium": [5, 5, 5]}, "loss_ratio"),
    ],
)
def test_a_refusal_names_the_missing_input(method, volumes, reason):
    with pytest.raises(rc.CannotAnswer, match=reason):
        rc.reserve(annual_triangles(PAID, **volumes), method)


@pytest.mark.parametrize("scatter", [0, 0.08])
def test_cape_cods_error_agrees_with_simulation(scatter):
    premium = np.linspace(8000, 12_000, 20)
    errors, stated = [], []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        means = np.outer(
            premium * rng.normal(0.7, 0.7 * scatter, 20), [0.2, 0.3, 0.2, 0.15, 0.1, 0.05]
        )
        square = 10.0 * rng.poisson(means / 10)
        result = rc.reserve(annual_triangles(upper_triangle(square), premium=premium), "cape_cod")
        errors.append(result.reserve - still_to_pay(square))
        stated.append(result.prediction_se)
    assert_calibrated(errors, stated)


def test_a_loss_ratio_given_as_a_percentage_is_a_warning():
    result = rc.reserve(
        annual_triangles(PAID, premium=[200, 250, 250]), "bornhuetter_ferguson", loss_ratio=70
    )
    assert "accident years 2001 to 2003" in messages(result)["loss_ratio_far_off"]
    assert "too high" in messages(result)["loss_ratio_far_off"]


def test_the_years_that_have_no_loss_ratio_are_named():
    triangles = annual_triangles(PAID, premium=[200, 250, 250])
    with pytest.raises(rc.InputError, match="no entry for accident years 2002, 2003"):
        rc.reserve(triangles, "bornhuetter_ferguson", loss_ratio={"2001": 0.7})
