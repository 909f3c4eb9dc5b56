"""A jump in cost by accident date is told apart from one by payment date."""

from dataclasses import replace

import numpy as np
import pytest

import reserving_core as rc
from benchmarks.kinds.claims import Line, draw_claims
from benchmarks.kinds.records import History, valued
from reserving_core.claim_level.fitting.refined_model import fit_refined_model
from reserving_core.claim_level.projection.other_claims import describe_open_claims
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.inflation_risk import one_year_inflation_sd
from reserving_core.claim_level.settings import RefinementSettings

JUMP_DATE = np.datetime64("2024-01-01")


@pytest.fixture(scope="module")
def records():
    rng, line = np.random.default_rng(1), Line(claims_per_year=1500, duration=1, spread=0.7)
    return History.draw(rng, line, draw_claims(rng, line)).records()


def dearer(records, dates):
    """Raise by 40% each payment whose entry in `dates` is on or after the jump."""
    amount = records.payments.amount * np.where(dates >= JUMP_DATE, 1.4, 1)
    return valued(replace(records, payments=replace(records.payments, amount=amount)))


@pytest.fixture(scope="module")
def by_accident(records):
    return dearer(records, records.accident_date[records.payments.claim])


@pytest.fixture(scope="module")
def model(by_accident):
    return fit_refined_model(by_accident.book, RefinementSettings())


def test_the_jump_is_dated_and_raises_the_reserve_as_it_does_the_outcome(records, by_accident):
    level = valued(records)
    result = rc.reserve(by_accident.book)
    assert result.reserve / rc.reserve(level.book).reserve == pytest.approx(
        by_accident.outcome / level.outcome, rel=0.04
    )
    [note] = [finding for finding in result.findings if finding.code == "accident_cost_changed"]
    assert "from about 2024-01-01" in note.message


def test_a_jump_in_prices_is_not_taken_for_one_by_accident_date(records):
    model = fit_refined_model(dearer(records, records.payments.date).book, RefinementSettings())
    assert abs(model.refinements.accident_levels.whole_change) < 0.05


def test_claims_outside_the_fit_get_the_same_levels(by_accident, model):
    book = by_accident.book
    described = describe_open_claims(model, book, np.flatnonzero(book.is_open))
    np.testing.assert_allclose(described.scale, model.open_claims.scale)


@pytest.mark.parametrize("change", [{"accident_level_se": 0.2}, {"speed_trend": -0.1}])
def test_model_error_reaches_the_run_off_in_full_and_the_year_in_part(model, change):
    def variances(model):
        prediction = Prediction.of_all_payments(OutstandingClaims.as_one_origin(model))
        in_a_year = (one_year_inflation_sd(prediction, True) * prediction.total) ** 2
        return np.array([prediction.error.total, prediction.price_variance(), in_a_year])

    doubtful = replace(model, refinements=replace(model.refinements, **change))
    stated, run_off, one_year = variances(doubtful) - variances(model)
    assert run_off == pytest.approx(stated)
    assert 0.2 * stated < one_year < 0.8 * stated
