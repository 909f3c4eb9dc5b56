"""A large book is worked through in batches, which must not change its reserve."""

import numpy as np
import pytest

import reserving_core as rc
from benchmarks.kinds.claims import Line, draw_claims
from benchmarks.kinds.records import History, valued
from reserving_core.claim_level.histories import claim_histories


@pytest.mark.parametrize(
    "settings",
    [{"claim_state": "case_estimates"}, {"claim_state": "payments", "experience_years": 4}],
)
def test_batches_give_the_reserve_of_the_whole(settings, monkeypatch):
    rng, line = np.random.default_rng(1), Line(claims_per_year=150, has_estimates=True)
    book = valued(History.draw(rng, line, draw_claims(rng, line)).records()).book
    whole = rc.reserve(book, **settings)
    monkeypatch.setattr(claim_histories, "CLAIMS_PER_BATCH", 400)
    batched = rc.reserve(book, **settings)
    np.testing.assert_allclose(batched.open_claims["reserve"], whole.open_claims["reserve"], 1e-9)
    assert (batched.reserve, batched.prediction_se) == pytest.approx(
        (whole.reserve, whole.prediction_se), rel=1e-9
    )
