import numpy as np
import pytest
from numpy import inf, nan

import reserving_core as rc
from reserving_core.triangles.development.age_interpolation import AgeRange
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.link_ratio_exhibit import LinkRatioExhibit

# The first link's ratios are 2, 3, 1.5, 4 and 2.5.
PAID = [
    [100, 200, 260, 286, 300, 303],
    [200, 600, 720, 828, 860, nan],
    [400, 600, 840, 900, nan, nan],
    [100, 400, 500, nan, nan, nan],
    [200, 500, nan, nan, nan, nan],
    [300, nan, nan, nan, nan, nan],
]
TRIANGLES = rc.triangles_from_arrays(PAID, first_origin=2020)


def exhibit(**selections):
    return LinkRatioExhibit(TRIANGLES, TRIANGLES.paid, FactorSelections(**selections))


def first_averages(one):
    rows = one.average(), one.average(simple=True), one.average(last_n=2)
    return [row[0] for row in (*rows, one.average_excluding_high_and_low())]


def test_the_averages_are_those_worked_by_hand():
    assert first_averages(exhibit()) == pytest.approx([2300 / 1000, 13 / 5, 900 / 300, 7.5 / 3])
    assert np.isnan(exhibit().average_excluding_high_and_low()).tolist() == [0, 0, 0, 1, 1]


def test_every_average_leaves_out_an_excluded_ratio():
    without = exhibit(exclude=[{"origin": 2023, "development": "12-24"}])
    assert first_averages(without) == pytest.approx([1900 / 900, 9 / 4, 2.5, 4.5 / 2])
    np.testing.assert_array_equal(without.standardised_ratios(), exhibit().standardised_ratios())


def test_the_heat_of_a_ratio_is_its_distance_from_the_median():
    expected = (np.array([2, 3, 1.5, 4, 2.5]) - 2.5) / (1.4826 * 0.5)
    assert exhibit().standardised_ratios()[:5, 0] == pytest.approx(expected)


@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
def test_cumulative_factors_and_tails_give_chain_ladders_ultimates(curve):
    selections = {"factors": {"24-36": 1.3}, "last_n": 3}
    result = rc.reserve(TRIANGLES, "chain_ladder", tail=curve, **selections).by_origin
    to_ultimate = exhibit(tail=curve, **selections).cumulative_factors()[::-1]
    assert (result["paid"] * to_ultimate).tolist() == pytest.approx(result["ultimate"].tolist())
    assert exhibit(**selections).fitted_tails()[curve].factor == pytest.approx(to_ultimate[0])


def test_another_valuations_factors_keep_their_values_at_the_same_ages():
    earlier = {AgeRange(12, 24): 2.2, AgeRange(24, 36): 1.4}
    np.testing.assert_allclose(exhibit().at_these_ages(earlier), [2.2, 1.4, nan, nan, nan, 1])
    assert exhibit().at_these_ages({AgeRange(72, inf): 1.05})[-1] == pytest.approx(1.05)
