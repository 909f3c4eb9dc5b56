import numpy as np
import pytest

import reserving_core as rc
from tests.support.books import END, PLAIN, book_of, portfolio

FLAT = {"payment_mean": (1000,) * 4, "final_payment_mean": (1000,) * 4}
BOOKS = 200


@pytest.mark.parametrize(("method", "line", "settings"), [("micro", {}, PLAIN), ("wahl", FLAT, {})])
def test_errors_over_the_prediction_error_are_standard(method, line, settings):
    scores = []
    for seed in range(BOOKS):
        simulated = portfolio(seed, claims_per_year=1000, years=5, **line)
        result = rc.reserve(book_of(simulated), method, delay_family="weibull", **settings)
        scores.append((simulated.outstanding(END) - result.reserve) / result.prediction_se)
    # Three standard errors of each statistic.
    assert abs(np.mean(scores)) < 3 / np.sqrt(BOOKS)
    assert abs(np.std(scores) - 1) < 3 / np.sqrt(2 * BOOKS)
