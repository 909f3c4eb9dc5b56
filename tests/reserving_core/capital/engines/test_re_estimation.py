"""The fast engine's approximations on a model with many thin states."""

import numpy as np
import pytest

import reserving_core as rc
from benchmarks.support import size_first
from reserving_core.capital.engines import minor_transitions
from reserving_core.capital.engines.fast import FastEngine
from reserving_core.capital.engines.reference import ReferenceEngine
from reserving_core.claim_level.fitting import refined_model
from reserving_core.claim_level.scenarios.claim_simulation import simulate_claims
from reserving_core.data.yield_curve import YieldCurve
from tests.support.books import PLAIN, book_of

UNDISCOUNTED = YieldCurve.of(None)


def fitted_model():
    kind = size_first.Kind(claims_per_year=150, duration=1, spread=0.7, delay=0.01)
    simulated, estimates = size_first.simulate(kind, seed=1)
    book = book_of(simulated, "2019-12-31", case_estimates=estimates)
    return rc.reserve(book, **PLAIN | {"claim_state": "case_estimates"})._capital_basis


@pytest.fixture(scope="module")
def model():
    return fitted_model()


def sum_by_cell(transitions, histories, values):
    hazards = transitions.fit.process.hazards
    sums = np.bincount(histories.event_outcome, values, hazards.size)
    return transitions.from_model_layout(sums.reshape(hazards.shape))


def event_surprise(transitions, histories, weight):
    """The weighted events, less those that the estimates give on the simulated time at risk."""
    intervals, states = transitions.fit.process.hazards.shape[:2]
    years = histories.stay_years * weight[histories.stay_claim]
    time = np.bincount(histories.stay_interval_state, years, intervals * states)
    expected = time.reshape(intervals, states).T[transitions.state, :, None] * transitions.hazards
    return sum_by_cell(transitions, histories, weight[histories.event_claim]) - expected


def added_claims(transitions, events):
    """The events that enter each open state, less those that leave it."""
    one_hot = np.eye(transitions.fit.process.state_count + 1)[:-1]
    return np.tensordot(
        one_hot[:, transitions.destination] - one_hot[:, transitions.state], events, 1
    )


@pytest.mark.parametrize(("smoothing", "bound"), [(2.0, 0.5), (refined_model.SMOOTHING, 1.0)])
def test_the_update_follows_a_full_re_estimation_better_than_its_linear_part(
    smoothing, bound, monkeypatch
):
    """With less smoothing, thin cells respond less evenly, and the update gains less."""
    monkeypatch.setattr(refined_model, "SMOOTHING", smoothing)
    model = fitted_model()
    monkeypatch.setattr(minor_transitions, "MAJOR_VARIANCE_SHARE", 1.0)
    engine = FastEngine(model, UNDISCOUNTED, False)
    reference = ReferenceEngine(model, UNDISCOUNTED, False)
    transitions, sizes = engine.transitions, engine.payment_sizes
    claims, opening = model.open_claims, model.development.process
    rng, losses = np.random.default_rng(1), []
    for _ in range(100):
        histories = simulate_claims(rng, opening, claims.age, claims.state, claims.age + 1)
        paid = sizes.draw(rng, histories.event_outcome)
        closing = reference.re_estimate_development(histories, paid, np.zeros(0, int)).process
        survivor = histories.survivor
        age = claims.age[survivor] + 1
        change = closing.moments(age)[0] - opening.moments(age)[0]
        exact = change[np.arange(len(survivor)), histories.survivor_state] @ claims.scale[survivor]

        events = event_surprise(transitions, histories, np.ones_like(claims.scale))
        scaled_events = event_surprise(transitions, histories, claims.scale)
        above_mean = paid - (sizes.shift + sizes.magnitude)[histories.event_outcome]
        amounts = sum_by_cell(transitions, histories, above_mean)[transitions.paying]
        added = added_claims(transitions, events)
        scaled_added = added_claims(transitions, scaled_events)
        time = engine.response_this_year.extra_time(added)
        later_time = engine.response_to_settlement.extra_time(scaled_added)
        later_time -= engine.response_this_year.extra_time(scaled_added)
        updated = engine.re_estimation.losses(events, amounts, time, later_time)
        linear = engine.re_estimation.linear_losses(events, amounts)
        losses.append(np.concatenate([exact * model.prices.future(np.zeros(1)), updated, linear]))
    exact, updated, linear = np.transpose(losses)
    assert np.linalg.norm(exact - updated) < bound * np.linalg.norm(exact - linear)


def test_minor_transitions_drawn_as_one_keep_the_variance_of_their_linear_effect(
    model, monkeypatch
):
    monkeypatch.setattr(minor_transitions, "MAJOR_CELLS", 0)
    sds = []
    for share in (0.1, 1.0):
        monkeypatch.setattr(minor_transitions, "MAJOR_VARIANCE_SHARE", share)
        engine, rng = FastEngine(model, UNDISCOUNTED, True), np.random.default_rng(1)
        engine.nonlinear = False
        losses = np.concatenate([engine.losses(rng, 100) for _ in range(40)])
        sds.append([*losses[:, :2].std(axis=0), losses[:, :2].sum(axis=1).std()])
    assert sds[0] == pytest.approx(sds[1], rel=0.08)
