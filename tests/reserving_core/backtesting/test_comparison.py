from datetime import date

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.backtesting.comparison import summarise
from reserving_core.backtesting.extract_end import complete_until
from tests.support import triangles
from tests.support.books import END, PLAIN, book_of, portfolio

WINDOW_ENDS = [date(2026, 3, 31), date(2026, 12, 31), date(2028, 12, 31)]


@pytest.mark.parametrize("method", ["micro", "chain_ladder", "odp", "cape_cod"])
@pytest.mark.parametrize("day", [END, "2025-06-30"])
def test_a_window_holds_its_cash_flows_and_a_long_one_the_whole_reserve(method, day):
    simulated = portfolio()
    settings = {"tail": 1.1} if method == "chain_ladder" else {}
    result = rc.reserve(book_of(simulated, day, exposure=simulated.exposure), method, **settings)
    first = result.cash_flows["period_end"].min()
    year = result._payment_forecast.until(first.date())
    everything = result._payment_forecast.until(date(2190, 1, 1))
    assert year.mean == pytest.approx(
        result.cash_flows.query("period_end == @first")["amount"].sum()
    )
    assert year.variance < everything.variance
    assert (everything.mean, everything.variance) == pytest.approx(
        (result.reserve, result.prediction_se**2), rel=1e-4
    )


def test_macks_error_for_a_window_is_that_of_triangles_from_his_model():
    rng = np.random.default_rng(1)
    factors = np.linspace(1.5, 1.02, 6)
    sigma = 3
    errors, stated_variances = [], []
    for _ in range(500):
        square = np.full((10, 7), 10_000.0)
        for link, factor in enumerate(factors):
            square[:, link + 1] = rng.normal(
                factor * square[:, link], sigma * square[:, link] ** 0.5
            )
        observed = np.where(np.add.outer(range(10), range(7)) < 10, square, np.nan)
        result = rc.reserve(rc.triangles_from_arrays(observed, first_origin=2016), "chain_ladder")
        window = result._payment_forecast.until(date(2027, 12, 31))
        latest = np.minimum(np.arange(10)[::-1], 6)
        paid = square[range(10), np.minimum(latest + 2, 6)] - square[range(10), latest]
        errors.append(window.mean - paid.sum())
        stated_variances.append(window.variance)
    assert np.sqrt(np.mean(stated_variances)) == pytest.approx(np.std(errors), rel=0.1)


def test_the_poisson_error_for_a_window_is_that_of_poisson_triangles():
    rng = np.random.default_rng(1)
    means = np.outer(np.linspace(1, 2, 6), 900 * 0.6 ** np.arange(6))
    errors, stated_variances = [], []
    for _ in range(500):
        cells = 10.0 * rng.poisson(means)
        observed_triangles = triangles.annual_triangles(triangles.upper_triangle(cells))
        end = observed_triangles.periods.future_ends(1)[0].item()
        window = rc.reserve(observed_triangles, "odp", draws=0)._payment_forecast.until(end)
        errors.append(window.mean - np.fliplr(cells).diagonal(-1).sum())
        stated_variances.append(window.variance)
    assert np.sqrt(np.mean(stated_variances)) == pytest.approx(np.std(errors), rel=0.1)


def test_claim_level_windows_are_calibrated():
    scores = []
    for seed in range(80):
        simulated = portfolio(seed, claims_per_year=1000, years=4, payment_cv=0.5)
        forecast = rc.reserve(book_of(simulated), delay_family="weibull", **PLAIN)._payment_forecast
        windows = [forecast.until(end) for end in WINDOW_ENDS]
        paid = [simulated.outstanding(END) - simulated.outstanding(end) for end in WINDOW_ENDS]
        scores.append([(p - w.mean) / w.variance**0.5 for p, w in zip(paid, windows, strict=True)])
    assert np.abs(np.mean(scores, axis=0)).max() < 3 / np.sqrt(80)
    assert np.abs(np.std(scores, axis=0) - 1).max() < 3 / np.sqrt(160)


def test_scores_match_a_hand_calculation_and_declining_a_hard_case_gains_no_rank():
    table = pd.DataFrame(
        [
            ("a", "bold", 110, 100, 10),
            ("b", "bold", 100, 200, 20),
            ("a", "shy", 80, 100, 20),
            ("b", "shy", None, 200, None),
            ("a", "mute", None, 100, None),
            ("b", "mute", None, 200, None),
        ],
        columns=["segment", "method", "predicted", "actual", "prediction_se"],
    ).assign(valuation_date=END, horizon="to_date", percentile=0.5)
    scores = summarise(table, []).set_index("method")
    figures = ["rank", "bias", "mean_absolute_error", "coverage", "weighted_absolute_error"]
    assert scores.loc["bold", figures].tolist() == pytest.approx([1, -0.2, 0.3, 0.5, 0.1])
    assert scores.loc["shy", ["rank", "cases", "unanswered"]].tolist() == [2, 1, 1]
    assert scores.loc["mute", figures].isna().all()


def test_a_stray_late_date_does_not_extend_the_extract():
    simulated = portfolio(years=4)
    assert complete_until(book_of(simulated)) == (date(2025, 12, 31), ())
    claims = simulated.claims.query("report_date <= @END").copy()
    claims["settlement_date"] = claims["settlement_date"].where(lambda days: days <= END)
    payments = simulated.payments.query("payment_date <= @END").copy()
    payments.loc[payments.index[-1], "payment_date"] = pd.Timestamp("2052-03-01")
    end, [warning] = complete_until(rc.book_as_at(claims, payments, "2060-01-01"))
    assert (end, warning.code) == (date(2025, 12, 31), "stray_late_events")
    # The stray payment reopens its claim, so the settlement moves to that date too.
    assert "2 reports, payments or settlements are dated later, up to 2052-03-01" in warning.message
