"""A roll-forward must move with the latest amounts as the method itself does."""

from dataclasses import replace

import numpy as np
import pytest

import reserving_core as rc
from reserving_core.results.roll_forward import LaterPosition
from tests.support.triangles import (
    MARCH,
    annual_triangles,
    share_paid,
    triangles_at,
    upper_triangle,
)

RNG = np.random.default_rng(2)
PAID = upper_triangle(RNG.gamma(40, np.array([6, 6, 4, 2, 1]), (30, 5)))
INCURRED = PAID + RNG.gamma(40, np.array([8, 5, 2, 1, 0.2]), (30, 5))


def reserve(method, paid=PAID, incurred=INCURRED):
    settings = {"loss_ratio": 0.8} if "_and_" not in method and "rate" not in method else {}
    triangles = annual_triangles(paid, incurred=incurred, premium=np.full(30, 1000.0))
    return triangles, rc.reserve(triangles, method, **({} if "munich" in method else settings))


@pytest.mark.parametrize("measure", ["paid", "incurred"])
@pytest.mark.parametrize(
    "method",
    [
        "bornhuetter_ferguson",
        "incurred_bornhuetter_ferguson",
        "benktander",
        "incurred_benktander",
        "expected_loss_ratio",
        "munich_chain_ladder",
        "changing_settlement_rate",
        "paid_and_incurred",
    ],
)
def test_a_surprise_in_the_newest_origin_moves_its_reserve_as_a_new_fit_does(method, measure):
    _, before = reserve(method)
    cells = {"paid": PAID.copy(), "incurred": INCURRED.copy()}
    cells[measure][-1, 0] += 5
    triangles, after = reserve(method, **cells)
    latest = {name: triangles.latest(values) for name, values in cells.items()}
    rolled = before._roll_forward.reserve_at(LaterPosition(0.0, None, latest, None))
    np.testing.assert_allclose(rolled[:-1], before.by_origin["reserve"][:-1], atol=0.05)
    # A new fit also re-estimates the parameters a little, which a roll-forward must not.
    assert rolled[-1] == pytest.approx(after.by_origin["reserve"].iloc[-1], abs=0.5)


def test_benktander_a_year_on_applies_the_old_pattern_to_the_new_amount():
    paid = [[40, 80, 100], [60, 120, np.nan], [60, np.nan, np.nan]]
    result = rc.reserve(
        annual_triangles(paid, premium=[200, 250, 250]), "benktander", loss_ratio=0.6
    )
    later = LaterPosition(1.0, None, {"paid": np.array([100, 150, 200.0])}, None)
    expected = [0, 0, 0.2 * (200 + 0.2 * 150)]
    assert result._roll_forward.reserve_at(later).tolist() == pytest.approx(expected)


def test_a_surprise_in_an_incomplete_origin_is_not_grossed_up_for_later_accidents():
    paid = triangles_at(MARCH, noise=0.02)
    incurred = triangles_at(MARCH, pattern=lambda months: share_paid(months, scale=4), noise=0.05)
    triangles = replace(paid, incurred=incurred.paid, newest_origin_earned_share=0.25)
    result = rc.reserve(triangles, "munich_chain_ladder")
    latest = {name: triangles.latest(triangles.require(name)) for name in ("paid", "incurred")}
    latest["incurred"][-1] += 10
    rolled = result._roll_forward.reserve_at(LaterPosition(0.0, None, latest, None))
    assert 0 < rolled.sum() - result.reserve < 20
