import numpy as np
import pytest

import reserving_core as rc
from reserving_core.triangles.results.partial_answer import answer_where_possible
from tests.support.triangles import annual_triangles, upper_triangle

RNG = np.random.default_rng(1)
PAID = upper_triangle(RNG.gamma(50, np.array([0, 8, 4, 2, 1, 0.5, 0.1, 0.01]), (8, 8)))
INCURRED = PAID * RNG.normal(1 + 0.4 ** np.arange(8), 0.01 * 0.5 ** np.arange(8), (8, 8))
PREMIUM = np.full(8, 1000.0)


def answer(method, triangles):
    return answer_where_possible(lambda cut: rc.reserve(cut, method), triangles)


@pytest.mark.parametrize(
    "method",
    ["chain_ladder", "odp", "incurred_benktander", "munich_chain_ladder"],
)
def test_an_empty_first_column_costs_only_the_newest_origin(method):
    triangles = annual_triangles(PAID, incurred=INCURRED, premium=PREMIUM)
    result, answered = answer(method, triangles)
    older = annual_triangles(PAID[:-1, 1:], incurred=INCURRED[:-1, 1:], premium=PREMIUM[:-1])
    expected = rc.reserve(older, method)
    assert answered.tolist() == [True] * 7 + [False]
    assert result.by_origin["reserve"].tolist() == pytest.approx([*expected.by_origin.reserve, 0])
    assert result.prediction_se == pytest.approx(expected.prediction_se)
    assert 0 < rc.one_year_risk(result).cdr_sd < result.prediction_se
    assert result.cash_flows["period_end"].min().year == 2009


def test_an_origin_with_nothing_to_multiply_is_unanswered_only_by_a_method_that_multiplies():
    paid = PAID + 50
    paid[-1, 0] = 0
    triangles = annual_triangles(paid, premium=PREMIUM)
    assert answer("chain_ladder", triangles).answered.tolist() == [True] * 7 + [False]
    assert answer("cape_cod", triangles).answered.all()


def test_a_refusal_that_no_origin_escapes_is_raised():
    with pytest.raises(rc.CannotAnswer, match="needs premium or exposure"):
        answer("cape_cod", annual_triangles(PAID))
    with pytest.raises(rc.CannotAnswer, match="link 60–72 months"):
        answer("chain_ladder", annual_triangles(PAID * (np.arange(8) > 4)))
