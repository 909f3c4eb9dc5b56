"""The properties that every registered method must have."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reserving_core as rc
from reserving_core.methods import METHODS
from tests.support import triangles
from tests.support.books import END, book_of

METHODS_ON_CLAIM_COUNTS = ("double_chain_ladder", "vnj", "collective")


def settings_for(method, loss_ratio):
    if method.endswith(("bornhuetter_ferguson", "expected_loss_ratio")):
        return {"loss_ratio": loss_ratio}
    return {"draws": 200} if method == "odp" else {}


@pytest.fixture(scope="module")
def books():
    line = rc.Line(**vars(rc.SHORT_TAILED) | {"claims_per_year": 8000, "payment_cv": 0.3})
    simulated = rc.simulate(line, start="2018-01-01", years=8)
    first = simulated.claims[["claim_id", "report_date"]].rename(
        columns={"report_date": "estimate_date"}
    )
    tables = {"exposure": simulated.exposure, "case_estimates": first.assign(outstanding=3000)}
    return simulated, {day: book_of(simulated, day, **tables) for day in (END, "2025-06-30")}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("day", [END, "2025-06-30"])
@pytest.mark.parametrize("development_grain", [None, "quarter"])
def test_it_reserves_past_accidents_only_with_cash_flows_errors_and_capital(
    books, method, day, development_grain
):
    simulated, book_by_day = books
    book = book_by_day[day]
    if method in METHODS_ON_CLAIM_COUNTS and day != END and development_grain is None:
        with pytest.raises(rc.CannotAnswer, match="development_grain"):
            rc.reserve(book, method)
        return
    rate = simulated.payments["amount"].sum() / simulated.exposure["exposure"].sum()
    result = rc.reserve(
        book, method, development_grain=development_grain, **settings_for(method, rate)
    )
    # Half a year of further accidents would more than double the reserve.
    assert result.reserve == pytest.approx(
        simulated.outstanding(day), rel=0.4 if method in ("wahl", "wang_liu") else 0.15
    )
    cash_flows = result.cash_flows.groupby("origin")["amount"].sum()
    by_origin = result.by_origin.set_index("origin")
    np.testing.assert_allclose(
        cash_flows.reindex(by_origin.index, fill_value=0), by_origin["reserve"], atol=1e-3
    )
    assert result.cash_flows["period_end"].min() > pd.Timestamp(day)
    assert by_origin["paid"].sum() == pytest.approx(book.payments.amount.sum())
    risk = rc.one_year_risk(result, scenarios=300)
    assert 0.3 * result.prediction_se < risk.cdr_sd < 1.15 * result.prediction_se


CELLS = st.sampled_from([0, 0, 0, 1, 7, 100, 100, -3, -100, 1e6])


@settings(max_examples=400)
@given(st.data(), st.sampled_from(list(METHODS)), st.integers(1, 6))
def test_any_triangle_gets_finite_figures_or_a_reason(data, method, size):
    def draw():
        return triangles.upper_triangle(
            np.reshape(data.draw(st.lists(CELLS, min_size=size**2, max_size=size**2)), (size, size))
        )

    drawn_triangles = triangles.annual_triangles(
        draw(), incurred=draw(), reported_count=np.abs(draw()), premium=np.full(size, 100)
    )
    try:
        result = rc.reserve(drawn_triangles, method, **settings_for(method, 0.7))
    except rc.CannotAnswer:
        return
    assert np.isfinite(result.by_origin[["reserve", "ultimate"]]).all(axis=None)
    assert not np.isinf(result.parameters[["estimate", "se"]]).any(axis=None)
    if result.prediction_se is None:
        assert "no_error" in [finding.code for finding in result.findings]
    else:
        assert np.isfinite(rc.one_year_risk(result, scenarios=20).scr)
