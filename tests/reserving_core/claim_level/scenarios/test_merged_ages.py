"""Pooling narrow age intervals leaves the moments that the simulations draw nearly as they are."""

import pytest

import reserving_core as rc
from benchmarks.kinds import simulate
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.merged_ages import with_merged_ages
from reserving_core.results.prediction_error import PredictionError


def mean_and_errors(prediction):
    error = PredictionError.of(prediction.process_variance(), *prediction.development_error_terms())
    return prediction.total, error.process.sum() ** 0.5, error.estimation.sum() ** 0.5


@pytest.mark.parametrize("kind", ["plain", "limits", "lingering", "batches"])
def test_the_closed_form_errors_hardly_change(kind):
    model = rc.reserve(simulate(kind, 0).book)._capital_basis
    for years in (1, 100):
        fitted = Prediction.until(OutstandingClaims.as_one_origin(model), years)
        merged = with_merged_ages(fitted)
        edges = (one.outstanding_claims.grid.process.edges for one in (merged, fitted))
        assert len(next(edges)) < len(next(edges))
        assert mean_and_errors(merged) == pytest.approx(mean_and_errors(fitted), rel=0.02)
