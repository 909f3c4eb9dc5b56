from dataclasses import replace

import numpy as np
import pytest

import reserving_core as rc
from tests.support.books import book_of, portfolio
from tests.support.triangles import annual_triangles, messages, still_to_pay, upper_triangle

SIZE = 8
PAST_RATES = [0.02, 0.02, 0.02, 0.03, 0.15, 0.15, 0.1, 0.1]
FUTURE = (0.1, 0.04)
SHARES = np.array([0.3, 0.25, 0.2, 0.1, 0.08, 0.05, 0.02, 0.0])
CALENDAR = np.add.outer(np.arange(SIZE), np.arange(SIZE))


def inflated_book(past_rates=PAST_RATES, future=FUTURE):
    """A book with a fixed real pattern, its true reserve, and its index at each year's middle."""
    rates = np.log1p([*past_rates, *np.take(future, range(SIZE), mode="clip")])
    year_end = rates.cumsum()
    # The index is known at the middle of each year, and the valuation is half a year after that.
    mid_year = np.exp(year_end - rates / 2)
    real = 1000 * np.tile(SHARES, (SIZE, 1))
    payments = real * mid_year[CALENDAR]
    case = 0.8 * (1000 - real.cumsum(axis=1)) * np.exp(year_end)[CALENDAR]
    paid = upper_triangle(payments)
    triangles = annual_triangles(
        paid,
        incurred=paid + case,
        premium=1400 * mid_year[:SIZE],
        reported_count=upper_triangle(np.tile([100.0, *[0] * (SIZE - 1)], (SIZE, 1))),
    )
    index = {f"{2001 + year}": mid_year[year] for year in range(SIZE)}
    index |= {f"{2001 + year}-12-31": np.exp(year_end[year]) for year in range(SIZE)}
    return triangles, payments, index


@pytest.mark.parametrize(
    "method",
    [
        "chain_ladder",
        "incurred_chain_ladder",
        "munich_chain_ladder",
        "odp",
        "smoothed_chain_ladder",
        "cape_cod",
        "incurred_cape_cod",
        "benktander",
        "changing_settlement_rate",
        "paid_and_incurred",
        "double_chain_ladder",
        "vnj",
        "collective",
        "gaussian_cumulative",
        "gaussian_incremental",
    ],
)
def test_the_true_index_and_rates_give_the_true_payments(method):
    triangles, payments, index = inflated_book()
    result = rc.reserve(triangles, method, price_index=index, future_inflation=FUTURE)
    by_year = result.cash_flows.groupby("period_end")["amount"].sum().to_numpy()
    truth = [payments[SIZE + year == CALENDAR].sum() for year in range(4)]
    np.testing.assert_allclose(by_year[:4], truth, rtol=0.01)
    assert result.reserve == pytest.approx(still_to_pay(payments), rel=0.005)
    assert "10.0%, then 4.0% a year" in messages(result)["restated_prices"]


def test_steady_inflation_is_what_chain_ladder_projects_anyway():
    triangles, _, index = inflated_book([0.06] * SIZE, [0.06])
    result = rc.reserve(triangles, "chain_ladder", price_index=index)
    assert result.reserve == pytest.approx(rc.reserve(triangles, "chain_ladder").reserve, rel=1e-3)
    assert "6.0% a year, the mean rate of the index" in messages(result)["restated_prices"]


@pytest.mark.parametrize("method", ["bornhuetter_ferguson", "incurred_bornhuetter_ferguson"])
def test_a_given_loss_ratio_already_holds_inflation_at_the_rate_of_the_index(method):
    triangles, payments, index = inflated_book([0.06] * SIZE, [0.06])
    settings = {"loss_ratio": payments[0].sum() / triangles.premium[0], "price_index": index}
    result = rc.reserve(triangles, method, **settings)
    assert result.reserve == pytest.approx(still_to_pay(payments), rel=1e-3)
    higher = rc.reserve(triangles, method, future_inflation=0.08, **settings)
    assert higher.reserve > 1.02 * result.reserve
    fixed = rc.reserve(triangles, "expected_loss_ratio", future_inflation=0.08, **settings)
    assert fixed.reserve == pytest.approx(still_to_pay(payments))
    assert "prices_not_used" in messages(fixed)


def test_future_inflation_alone_comes_on_top_with_a_warning_and_widens_the_errors():
    book = book_of(portfolio())
    plain, inflated = (rc.reserve(book, "chain_ladder", future_inflation=x) for x in (None, 0.1))
    years = plain.cash_flows["period_end"].dt.year - book.valuation_date.year - 0.5
    assert inflated.reserve == pytest.approx((plain.cash_flows["amount"] * 1.1**years).sum())
    assert inflated.prediction_se > 1.04 * plain.prediction_se
    assert rc.one_year_risk(inflated).cdr_sd > 1.04 * rc.one_year_risk(plain).cdr_sd
    far_off = book.valuation_date.replace(year=2100)
    assert inflated._payment_forecast.until(far_off).variance == pytest.approx(
        inflated.prediction_se**2
    )
    assert "set price_index too" in messages(inflated)["inflation_on_top"]


@pytest.mark.parametrize("method", ["chain_ladder", "smoothed_chain_ladder"])
def test_an_index_undoes_the_inflation_of_claims_inside_a_year(method):
    book = book_of(portfolio(), "2025-06-30")
    years = (book.payments.date - np.datetime64("2025-06-30")).astype(float) / 365.25
    payments = replace(book.payments, amount=book.payments.amount * 1.1**years)
    index = {f"{year}-06-30": 1.1**year for year in range(2000, 2026)}
    settings = {"development_grain": "quarter"}
    result = rc.reserve(
        replace(book, payments=payments), method, price_index=index, future_inflation=0, **settings
    )
    assert result.reserve == pytest.approx(rc.reserve(book, method, **settings).reserve, rel=0.005)


def test_bad_settings_and_data_are_refused():
    triangles, _, index = inflated_book()
    with pytest.raises(rc.InputError, match=r"write 3% as 0\.03"):
        rc.reserve(triangles, "cape_cod", future_inflation=3)
    with pytest.raises(rc.CannotAnswer, match="runs only from 2007 to 2008"):
        rc.reserve(triangles, "chain_ladder", price_index={"2007": 100, "2008": 104})
    triangles.paid[1, 2] = np.nan
    with pytest.raises(rc.CannotAnswer, match="lacks past cells for accident year 2002"):
        rc.reserve(triangles, "chain_ladder", price_index=index)
