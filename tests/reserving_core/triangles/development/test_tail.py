from typing import get_args

import numpy as np
import pytest

import reserving_core as rc
from reserving_core.triangles.development.tail import TAIL_CURVES, TailCurveName
from tests.support.triangles import annual_triangles, parameter_estimates

NAN = np.nan


def test_the_settings_accept_exactly_the_curves_in_the_table():
    assert get_args(TailCurveName) == tuple(TAIL_CURVES)


def test_a_curve_that_is_added_to_the_table_is_used(monkeypatch):
    def one_percent_a_period(links, excess, tail_links):
        return np.full(len(tail_links), 0.01)

    monkeypatch.setitem(TAIL_CURVES, "flat", one_percent_a_period)
    triangles = annual_triangles([[100, 200, 220], [100, 300, NAN], [200, NAN, NAN]])
    result = rc.reserve(triangles, "chain_ladder", tail="flat", tail_years=2)
    assert parameter_estimates(result, "factor")[-1] == pytest.approx(1.01**2)


@pytest.mark.parametrize("curve", TAIL_CURVES)
def test_no_curve_is_fitted_to_factors_that_rise_with_age(curve):
    triangles = annual_triangles([[100, 110, 220], [100, 120, NAN], [200, NAN, NAN]])
    with pytest.raises(rc.CannotAnswer, match="over 12–36 months those above 1 do not fall"):
        rc.reserve(triangles, "chain_ladder", tail=curve)
