from dataclasses import replace

import numpy as np
import pytest

from reserving_core.ensemble.uncertainty import assess_uncertainty
from reserving_core.ensemble.weights import Evidence, weigh

NO_DATES = {"past_forecasts": np.zeros((3, 0, 2)), "past_actual": np.zeros((0, 2))}
EQUAL = Evidence(
    is_claim_level=np.zeros(3, bool),
    reserve=np.array([[90.0, 900], [100, 1000], [110, 1100]]),
    origin_se=np.tile([3.0, 4.0], (3, 1)),
    total_se=np.full(3, 5.0),
    past_forecasts=np.full((3, 1, 2), 50.0),
    past_actual=np.full((1, 2), 50.0),
)


def test_equal_evidence_gives_equal_weights():
    np.testing.assert_allclose(weigh(EQUAL).final, 1 / 3)


def test_a_larger_stated_error_costs_weight_in_that_origin_only():
    weights = weigh(replace(EQUAL, origin_se=np.array([[3.0, 4], [3, 4], [3, 16]]))).final
    np.testing.assert_allclose(weights[:, 0], 1 / 3)
    assert weights[2, 1] / weights[0, 1] == pytest.approx((16.1 / 1.1) ** -0.5)


def test_a_perfect_record_and_errors_of_zero_do_not_take_all_the_weight():
    forecasts = np.array([50.0, 40, 60])[:, None, None] * np.ones((1, 2))
    lucky = replace(
        EQUAL,
        origin_se=EQUAL.origin_se * [[0], [1], [1]],
        total_se=np.array([0.0, 5, 5]),
        past_forecasts=forecasts,
    )
    # Each figure counts as √(0.1 / 1.1), and their exponents add up to 2.
    np.testing.assert_allclose(weigh(lucky).final[:, 0], np.array([11, 1, 1]) / 13)


@pytest.mark.parametrize("miss", [-0.02, 0.02])
def test_a_small_miss_by_all_on_a_steady_book_moves_the_reserve_by_about_as_much(miss):
    missed = replace(EQUAL, past_actual=EQUAL.past_actual * (1 + miss))
    reserve = (weigh(missed).final * EQUAL.reserve).sum()
    assert reserve / 1100 - 1 == pytest.approx(miss, rel=0.1)
    noisy = replace(missed, origin_se=100 * EQUAL.origin_se, total_se=100 * EQUAL.total_se)
    assert abs((weigh(noisy).final * EQUAL.reserve).sum() / 1100 - 1) < abs(miss) / 10


def test_more_triangle_methods_do_not_outvote_the_claim_level_one():
    three = replace(EQUAL, is_claim_level=np.array([True, False, False]), **NO_DATES)
    fields = "is_claim_level", "reserve", "origin_se", "total_se", "past_forecasts"
    by_member = {name: getattr(three, name)[:2] for name in fields}
    np.testing.assert_allclose(weigh(replace(three, **by_member)).final[0], weigh(three).final[0])


def test_a_catastrophe_moves_weight_to_the_claim_level_member():
    calm = replace(EQUAL, is_claim_level=np.array([True, False, False]), **NO_DATES)
    storm = replace(calm, catastrophe_reserve=np.array([0.0, 500.0]))
    assert weigh(calm).final[0, 1] == pytest.approx(0.8)
    assert weigh(storm).final[0, 1] > 0.99


def test_the_range_adds_the_stated_error_the_disagreement_and_the_past_misses():
    exact = assess_uncertainty(EQUAL, weigh(EQUAL))
    assert exact.stated.sum() == pytest.approx(25)
    assert exact.disagreement.sum() == pytest.approx(np.var([990, 1100, 1210]))
    assert exact.past_misses.sum() == pytest.approx(0)
    missed = assess_uncertainty(replace(EQUAL, past_actual=np.full((1, 2), 51.0)), weigh(EQUAL))
    assert np.sqrt(missed.past_misses.sum()) == pytest.approx(0.02 * 1100, rel=0.02)
