import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from tests.support.triangles import annual_triangles, messages, upper_triangle

NAN = np.nan


def payments_by_year(result):
    return result.cash_flows.groupby("period_end")["amount"].sum().to_numpy()


@pytest.mark.parametrize(
    "method",
    [
        "incurred_chain_ladder",
        "incurred_cape_cod",
        "incurred_benktander",
        "munich_chain_ladder",
        "paid_and_incurred",
    ],
)
def test_a_book_that_outlasts_its_triangle_goes_on_paying_at_its_true_rate(method):
    ultimates = np.linspace(1000, 1400, 5)
    paid = upper_triangle(np.outer(ultimates, 0.2 * 0.8 ** np.arange(5)))
    incurred = upper_triangle(np.outer(ultimates, [0.8, 0.15, 0.05, 0, 0]))
    result = rc.reserve(annual_triangles(paid, incurred=incurred, premium=ultimates), method)
    unpaid = ultimates @ 0.8 ** np.arange(5, 0, -1)
    # The lognormal mean of `paid_and_incurred` lies a little above the true, noiseless figure.
    tolerance = 0.02 if method == "paid_and_incurred" else 1e-9
    assert result.reserve == pytest.approx(unpaid, rel=tolerance)
    np.testing.assert_allclose(
        payments_by_year(result)[:10], unpaid * 0.2 * 0.8 ** np.arange(10), rtol=tolerance
    )


def test_the_rates_match_a_hand_calculation():
    paid = [[100, 200, 220], [100, 300, NAN], [200, NAN, NAN]]
    triangles = annual_triangles(paid, incurred=[[200, 240, 228], [300, 360, NAN], [500, NAN, NAN]])
    flows = rc.reserve(triangles, "incurred_chain_ladder").cash_flows
    first, second, tail = 300 / (128 + 242), 20 / 28, 320 / 398
    assert flows.loc[flows["origin"] == "2003-01-01", "amount"].tolist()[:3] == pytest.approx(
        [370 * first, 370 * (1 - first) * second, 370 * (1 - first) * (1 - second) * tail]
    )


def test_with_no_payment_pattern_half_is_paid_each_year_with_a_warning():
    incurred = [[80, 80], [80, NAN]]
    result = rc.reserve(
        annual_triangles([[0, 0], [0, NAN]], incurred=incurred), "incurred_chain_ladder"
    )
    assert payments_by_year(result)[:3] == pytest.approx([80, 40, 20])
    assert "no_timing" in messages(result)


def test_next_years_payments_are_unbiased_on_real_loss_runs(shared):
    runs = pd.read_csv(shared / "real" / "lossrx_loss_runs.csv.gz")
    runs = runs[runs["eval_date"].str.endswith("12-31")]
    origin = runs["loss_date"].str[:4].astype(int)
    runs = runs.assign(origin=origin, age=runs["eval_date"].str[:4].astype(int) - origin)
    errors = []
    for _, claims in runs.groupby("coverage"):
        paid, incurred = (
            claims.pivot_table(column, "origin", "age", "sum").to_numpy()
            for column in ("total_paid", "total_incurred")
        )
        for size in range(4, 9):
            known = [upper_triangle(np.diff(x[:size, :size], prepend=0)) for x in (paid, incurred)]
            triangles = annual_triangles(known[0], incurred=known[1])
            forecast = payments_by_year(rc.reserve(triangles, "incurred_chain_ladder"))[0]
            actual = sum(paid[i, size - i] - paid[i, size - i - 1] for i in range(size))
            errors.append(forecast / actual - 1)
    assert abs(np.mean(errors)) < 0.1
    assert 3 <= np.count_nonzero(np.array(errors) > 0) <= 7
