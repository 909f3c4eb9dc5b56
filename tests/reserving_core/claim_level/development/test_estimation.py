"""The experience, the estimates of hazard rates and severities, and the age intervals."""

from dataclasses import replace

import numpy as np
import pytest

import reserving_core as rc
from reserving_core.claim_level import micro, wahl
from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.experience import TOTAL, count_experience
from reserving_core.claim_level.diagnostics.parameter_table import fitted_parameter_table
from reserving_core.claim_level.histories.claim_histories import claim_histories
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from tests.support.books import EDGES, HAZARDS, MEANS, PLAIN, book_of, portfolio, small_book

TRUE_FORM = micro.Settings(delay_family="weibull", age_edges=tuple(EDGES), **PLAIN)


def test_experience_matches_a_count_by_hand():
    book = small_book(
        [
            ("paid", "2020-01-02", "2020-01-10", "2020-01-20"),
            ("nil", "2020-01-03", "2020-01-05", "2020-01-05"),
            ("open", "2020-01-04", "2020-01-25", None),
        ],
        [("paid", "2020-01-12", 30), ("paid", "2020-01-20", 70), ("open", "2020-01-31", -5)],
        "2020-01-31",
    )
    histories = claim_histories(book)
    edges = np.array([0, 4.5 / 365.25])
    assignment = StateAssignment.single_state(histories)
    experience = count_experience(histories, assignment, edges, histories.amount)
    # One of three claims settles in the first half day. The only claim to reach an eleventh day
    # settles in it. These are the days at risk that those two stretches are given.
    first_half_day = 0.5 / np.log(3 / 2)
    eleventh_day = 1
    np.testing.assert_allclose(
        experience.time_at_risk[:, 0] * 365.25, [first_half_day + 4 + 4, 5 + eleventh_day + 2]
    )
    np.testing.assert_allclose(experience.counts_by_event_kind[..., 0], [[1, 1], [0, 1], [1, 0]])
    np.testing.assert_allclose(experience.payment_sums[TOTAL, :, 0], [[30, 0], [-5, 70]])


def test_estimates_scatter_around_the_truth_as_their_standard_errors_say():
    # Payments on one day are one event. They are made rare, so that this does not move the truth.
    hazards = HAZARDS * [[0.1], [1], [1]]
    line = {"claims_per_year": 8000, "payment_hazard": tuple(hazards[0]), "payment_cv": 0.4}
    truth = {"hazard": hazards, "severity_mean": MEANS, "severity_sd": 0.4 * MEANS}
    scores = []
    for seed in range(60):
        fit = micro.fit(book_of(portfolio(seed, years=5, **line)), TRUE_FORM)
        table = fitted_parameter_table(
            Prediction.of_all_payments(OutstandingClaims.as_one_origin(fit))
        ).set_index("component")
        scores.append(
            [
                (table.loc[component, "estimate"] - values.ravel()) / table.loc[component, "se"]
                for component, values in truth.items()
            ]
        )
    for component_scores in zip(*scores, strict=True):
        assert abs(np.mean(component_scores)) < 0.3
        assert 0.85 < np.std(component_scores) < 1.2


@pytest.mark.parametrize("claims_per_year", [15, 100, 2000])
def test_chosen_intervals_hold_enough_events(claims_per_year):
    book = book_of(portfolio(claims_per_year=claims_per_year))
    model = micro.fit(book, micro.Settings(delay_family="exponential"))
    events = model.development.experience.counts_by_event_kind.sum(axis=2)
    assert events.sum(axis=0).min() >= 30
    assert events[1:, -1].sum() >= 30
    assert events[1:].sum() == (~book.is_open).sum()


def test_given_edges_are_kept_unless_no_claim_settles_beyond_them():
    result = rc.reserve(book_of(portfolio()), age_edges=[0, 0.5, 1, 30, np.inf])
    hazards = result.parameters.query("component == 'hazard' and parameter == 'payment'")
    assert hazards["age_from"].tolist() == [0, 0.5, 1]
    assert "edges_merged" in [finding.code for finding in result.findings]


def test_smoothing_by_the_noise_of_payments_beats_the_opposite_choice():
    """Precise payments that jump with age need little smoothing, and noisy level ones need much."""
    level = (3000.0,) * len(EDGES)
    lines = {
        "precise": ({"payment_cv": 0.1}, MEANS),
        "noisy": ({"payment_cv": 3, "payment_mean": level, "final_payment_mean": level}, 3000.0),
    }
    for line, truth in lines.values():
        errors = []
        for seed in range(8):
            book = book_of(portfolio(seed, claims_per_year=40, **line))
            fit = micro.fit(book, TRUE_FORM).development
            form = replace(fit.structure, severity_by_age=True)
            opposite = replace(form, severity_smoothing=0.6 / form.severity_smoothing)
            means = [replace(fit, structure=one).severity_mean.T for one in (form, opposite)]
            errors.append([np.abs(mean / truth - 1).mean() for mean in means])
        chosen, other = np.mean(errors, axis=0)
        assert chosen < other


def test_wahl_is_micro_with_one_severity_and_no_smoothing():
    book = book_of(portfolio())
    settings = wahl.Settings(delay_family="weibull", age_edges=tuple(EDGES))
    restricted = wahl.fit(book, settings).development.process
    full = micro.fit(book, TRUE_FORM).development.process
    np.testing.assert_allclose(restricted.hazards, full.hazards, rtol=0.02)
    np.testing.assert_allclose(restricted.severity_mean, book.payments.amount.mean())
    assert len(np.unique(full.severity_mean)) == 8


@pytest.mark.parametrize(
    "settings",
    [{"age_edges": [1, 2]}, {"age_edges": [0, 2, 1]}, {"delay_family": "pareto"}, {"edges": [0]}],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(rc.InputError, match=next(iter(settings))):
        rc.reserve(book_of(portfolio(claims_per_year=20)), **settings)
