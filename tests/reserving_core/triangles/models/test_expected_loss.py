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


def test_one_ratio_can_stand_for_the_other_years_but_hides_no_misspelt_one():
    triangles = annual_triangles(PAID, premium=[200, 250, 250])
    ratios = {"2003": 0.6, "2009": 5.0, "other": 0.8}
    result = rc.reserve(triangles, "bornhuetter_ferguson", loss_ratio=ratios)
    assert result.by_origin["reserve"].tolist() == pytest.approx([0, 40, 90])
    for label in ("203", "2003Q1"):
        with pytest.raises(rc.InputError, match=f'"{label}", which names no origin'):
            rc.reserve(triangles, "benktander", loss_ratio={label: 0.6, "other": 0.8})


def test_the_expected_loss_ratio_owes_the_expected_cost_less_paid_and_has_a_one_year_risk():
    paid = [[40, 80, 100], [60, 130, NAN], [30, NAN, NAN]]
    triangles = annual_triangles(paid, premium=[200, 250, 250])
    result = rc.reserve(triangles, "expected_loss_ratio", loss_ratio=0.6)
    assert result.by_origin["reserve"].tolist() == pytest.approx([20, 20, 120])
    assert 0.5 * result.prediction_se < rc.one_year_risk(result).cdr_sd < result.prediction_se
    with pytest.raises(rc.CannotAnswer, match=r"methods\.expected_loss_ratio\.loss_ratio"):
        rc.reserve(triangles, "expected_loss_ratio")


@pytest.mark.parametrize("method", ["benktander", "incurred_cape_cod", "incurred_benktander"])
def test_the_errors_of_the_other_methods_agree_with_simulation(method):
    premium = np.linspace(8000, 12_000, 20)
    errors, stated = [], []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        cost = premium * rng.normal(0.7, 0.05, 20)
        payments = 10.0 * rng.poisson(np.outer(cost, [0.2, 0.3, 0.2, 0.15, 0.1, 0.05]) / 10)
        # The later changes in incurred have a mean of zero or less, which no Poisson model allows.
        noise = np.sqrt(np.outer(cost, [2, 8, 4, 2, 1, 0.5]))
        changes = rng.normal(np.outer(cost, [0.6, 0.3, 0.12, 0, -0.02, 0]), noise)
        triangles = annual_triangles(
            upper_triangle(payments), incurred=upper_triangle(changes), premium=premium
        )
        result = rc.reserve(triangles, method)
        ultimate = (changes if "incurred" in method else payments).sum()
        errors.append(result.by_origin["ultimate"].sum() - ultimate)
        stated.append(result.prediction_se)
    assert_calibrated(errors, stated)
