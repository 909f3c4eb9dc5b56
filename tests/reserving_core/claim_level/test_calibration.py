"""Over many simulated books, the stated prediction error matches how far the reserve misses."""

import numpy as np
import pytest

import reserving_core as rc
from tests.support.books import END, PLAIN, book_of, portfolio

CONSTANT_SEVERITY = {"payment_mean": (1000,) * 4, "final_payment_mean": (1000,) * 4}
BOOKS = 200


@pytest.mark.parametrize(
    ("method", "line", "settings"), [("micro", {}, PLAIN), ("wahl", CONSTANT_SEVERITY, {})]
)
def test_standardised_reserve_errors_have_mean_zero_and_sd_one(method, line, settings):
    scores = []
    for seed in range(BOOKS):
        simulated = portfolio(seed, claims_per_year=1000, years=5, **line)
        result = rc.reserve(book_of(simulated), method, delay_family="weibull", **settings)
        scores.append((simulated.outstanding(END) - result.reserve) / result.prediction_se)
    # Each bound is three standard errors of its statistic.
    assert abs(np.mean(scores)) < 3 / np.sqrt(BOOKS)
    assert abs(np.std(scores) - 1) < 3 / np.sqrt(2 * BOOKS)
