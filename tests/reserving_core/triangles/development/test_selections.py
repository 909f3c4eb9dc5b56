"""Selections by age in months, and the rules for links with few ratios."""

from datetime import date
from itertools import pairwise

import numpy as np
import pytest

import reserving_core as rc
from reserving_core.triangles.development.age_interpolation import AgeRange, select_pattern
from reserving_core.triangles.development.link_ratios import extrapolate_variances
from tests.support.triangles import (
    MARCH,
    YEAR_END,
    annual_triangles,
    messages,
    parameter_estimates,
    share_paid,
    triangles_at,
)

NAN = np.nan
TRUE_FACTORS = {
    f"{start}-{end}": share_paid(end) / share_paid(start)
    for start, end in pairwise(range(12, 73, 12))
} | {"72-ult": 1 / share_paid(72)}


def ladder(triangles, **settings):
    return rc.reserve(triangles, "chain_ladder", **settings)


def factors_of(result):
    return parameter_estimates(result, "factor")


def test_at_their_own_ages_selections_by_age_are_those_by_number():
    triangles = triangles_at(YEAR_END, noise=0.2)
    by_age = ladder(
        triangles,
        factors={"12-24": 2.5, 2: 1.2, "72-ult": 1.04},
        exclude=[{"origin": 2020, "development": "24–36"}],
    )
    by_number = ladder(
        triangles, factors={0: 2.5, 2: 1.2}, tail=1.04, exclude=[{"origin": 2020, "development": 1}]
    )
    assert by_age.prediction_se == pytest.approx(by_number.prediction_se, rel=1e-12)
    np.testing.assert_allclose(by_age.cash_flows["amount"], by_number.cash_flows["amount"], 1e-6)
    assert by_age.reserve == pytest.approx(by_number.reserve, rel=1e-12)
    assert messages(by_age) == messages(by_number)


@pytest.mark.parametrize("day", [MARCH, date(2025, 6, 30), date(2025, 9, 30)])
@pytest.mark.parametrize("delay", [(2, 1), (6, 0.8), (18, 1), (26, 1.5), (40, 2)])
def test_year_end_factors_recover_a_smooth_pattern_as_closely_as_the_manual_says(day, delay):
    periods = triangles_at(day).periods
    ages = 12 * periods.ages(9)
    true = share_paid(ages, *delay)
    spans = [AgeRange(*pair) for pair in pairwise(range(12, 85, 12))]
    year_end = {s: share_paid(s.end, *delay) / share_paid(s.start, *delay) for s in spans}
    factors = select_pattern(true[1:] / true[:-1], year_end, periods, 100).factors
    errors = np.abs(factors[::-1].cumprod()[::-1] * true[:-1] / true[-1] - 1)
    assert (errors < [0.1, 0.07, *[0.01] * 6]).all(), errors


@pytest.mark.parametrize("development", ["year", "quarter"])
def test_a_whole_selected_pattern_overrules_the_data_at_other_ages(development):
    triangles = triangles_at(MARCH, development, lambda months: share_paid(months, scale=9))
    result = ladder(triangles, factors=TRUE_FACTORS)
    ages = 12 * triangles.periods.ages(triangles.paid.shape[1])
    to_ultimate = factors_of(result)[::-1].cumprod()[::-1]
    selected = ages >= 12
    # The data pay twice as fast, and still shape the curve where it joins them at 12 months.
    np.testing.assert_allclose(to_ultimate[selected], 1 / share_paid(ages[selected]), rtol=0.03)
    assert "is interpolated" in messages(result)["interpolated_factors"]


def test_one_factor_changes_only_the_links_that_it_overlaps():
    triangles = triangles_at(MARCH)
    fitted = factors_of(ladder(triangles))
    low, high = (factors_of(ladder(triangles, factors={"12-24": f})) for f in (2.0, 2.2))
    assert high.prod() / low.prod() == pytest.approx(1.1)
    assert (high[:2] > low[:2]).all()
    assert high[2:].tolist() == fitted[2:].tolist()


def test_any_selection_is_met_exactly_by_the_links_inside_it():
    rng = np.random.default_rng(2)
    periods = triangles_at(MARCH, "quarter").periods
    for _ in range(50):
        fitted = rng.uniform(0.9, 1.6, 24)
        cuts = np.sort(rng.choice(25, 4, replace=False)).reshape(2, 2)
        chosen = rng.uniform(0.7, 4, 2)
        spans = {AgeRange(*(3.0 + 3 * cut)): f for cut, f in zip(cuts, chosen, strict=True)}
        factors = select_pattern(fitted, spans, periods, 100).factors
        outside = np.ones(24, bool)
        for (first, last), factor in zip(cuts, chosen, strict=True):
            assert factors[first:last].prod() == pytest.approx(factor)
            if first >= 3:  # Once the accident year is over, the pattern is monotone.
                assert (np.sign(factors[first:last] - 1) == np.sign(factor - 1)).all()
            outside[first:last] = False
        assert factors[outside].tolist() == fitted[outside].tolist()


def test_a_factor_to_ultimate_keeps_its_age_as_the_triangle_grows():
    *_, last_link, tail = factors_of(
        ladder(triangles_at(date(2025, 12, 31)), factors={"72-ult": 1.1})
    )
    assert (last_link, last_link * tail) == pytest.approx((1.05, 1.1))
    tail_in_march = factors_of(ladder(triangles_at(MARCH), factors={"72-ult": 1.1}))[-1]
    assert tail_in_march == pytest.approx(1.1 / (1.1 - 0.1 * 0.5**0.25))


def test_selections_beyond_the_last_column_make_up_the_tail():
    triangles = triangles_at(YEAR_END)
    assert factors_of(ladder(triangles, factors={"72-84": 1.02, "84-96": 1.01}))[
        -1
    ] == pytest.approx(1.02 * 1.01)
    result = ladder(triangles, factors={"78-ult": 1.01})
    assert factors_of(result)[-1] == pytest.approx(TRUE_FACTORS["60-72"] ** 0.5 * 1.01)
    assert "from 72 months" in messages(result)["interpolated_factors"]


def test_an_exclusion_by_age_takes_every_ratio_that_overlaps_it():
    triangles = triangles_at(MARCH, noise=0.2)
    by_age = ladder(triangles, exclude=[{"origin": 2021, "development": "12-24"}])
    both = ladder(triangles, exclude=[{"origin": 2021, "development": link} for link in (0, 1)])
    assert by_age.reserve == both.reserve != ladder(triangles).reserve
    assert "from 3 to 27 months" in messages(by_age)["widened_exclusion"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"factors": {"24-12": 2}}, "two rising ages"),
        ({"factors": {"0-12": 2}}, "both above zero"),
        ({"exclude": [{"origin": 2020, "development": "first"}]}, 'development has "first"'),
        ({"exclude": [{"origin": 2024, "development": "12-24"}]}, "12-24 matches no link ratio"),
        ({"factors": {12: 2}}, 'write them as "12-24"'),
        ({"factors": {"12-24": 2, "15-27": 2}}, "both cover .* 15 months"),
        ({"factors": {"12-24": 2, 0: 2}}, "factors.12-24 and factors.0"),
        ({"factors": {"72-ult": 1.1}, "tail": 1.1}, "Remove one of the two"),
        ({"factors": {"72-84": 1.1}, "tail": 1.1}, '"84-ult"'),
        ({"factors": {"120-ult": 1.1}}, 'ends at 72 months.*"72-120"'),
    ],
)
def test_a_selection_with_no_clear_meaning_is_refused(settings, message):
    with pytest.raises((rc.InputError, rc.CannotAnswer), match=message):
        ladder(triangles_at(YEAR_END), **settings)


def test_a_link_with_no_fitted_factor_must_be_selected_whole():
    triangles = annual_triangles([[0, 10, 12], [0, 11, NAN], [5, NAN, NAN]])
    with pytest.raises(rc.CannotAnswer, match="only a part of 12–24 months"):
        ladder(triangles, factors={"15-24": 2})
    result = ladder(triangles, factors={"12-15": 3, "15-24": 2})
    assert result.reserve == pytest.approx(11 * 0.2 + 5 * (6 * 1.2 - 1))


def test_last_n_is_named_when_it_counts_quarters_of_accident_years():
    triangles = triangles_at(YEAR_END, "quarter", noise=0.2)
    with pytest.raises(rc.CannotAnswer, match=r"last_n = 2 leaves no .* set last_n = 8"):
        ladder(triangles, last_n=2)
    assert "set last_n = 20" in messages(ladder(triangles, last_n=5))["last_n_counts_diagonals"]
    two_years = ladder(triangles, last_n=8)
    start, end = triangles.paid[-2:, :2].sum(axis=0)
    assert factors_of(two_years)[0] == pytest.approx(end / start)
    assert "last_n_counts_diagonals" not in messages(two_years)


@pytest.mark.parametrize(
    ("sigma2", "last"), [([16, 4, 0, 0, NAN], 0), ([64, 0, 4, NAN], 1), ([16, 4, 0, NAN, NAN], 0)]
)
def test_a_log_linear_sigma_does_not_revive_scatter_that_has_ended(sigma2, last):
    assert extrapolate_variances(np.array(sigma2), "log_linear")[-1] == pytest.approx(last)


@pytest.mark.parametrize(
    "method",
    [
        "chain_ladder",
        "odp",
        "cape_cod",
        "gaussian_cumulative",
        "gaussian_incremental",
        "smoothed_chain_ladder",
    ],
)
def test_a_fully_developed_year_has_no_error_even_if_sigma_is_unknown(method):
    settings = {"period": "year", "bandwidth": 1} if method == "smoothed_chain_ladder" else {}
    triangles = annual_triangles([[10, 20], [30, NAN]], premium=[50, 70])
    result = rc.reserve(triangles, method, **settings)
    np.testing.assert_array_equal(result.by_origin["prediction_se"], [0, NAN])
