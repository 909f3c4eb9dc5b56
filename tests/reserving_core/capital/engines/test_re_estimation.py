"""The fast engine's shortcuts on a model with many thin states."""

import numpy as np
import pytest

import reserving_core as rc
from benchmarks import size_first
from reserving_core.capital.engines import minor_transitions
from reserving_core.capital.engines.fast import FastEngine
from reserving_core.capital.engines.reference import ReferenceEngine
from reserving_core.claim_level.scenarios.claim_simulation import simulate_claims
from reserving_core.claim_level.scenarios.transitions import multiply_first_axis
from reserving_core.data.yield_curve import YieldCurve
from tests.support.books import PLAIN, book_of

UNDISCOUNTED = YieldCurve.of(None)


@pytest.fixture(scope="module")
def model():
    kind = size_first.Kind(claims_per_year=150, duration=1, spread=0.7, delay=0.01)
    simulated, estimates = size_first.simulate(kind, seed=1)
    book = book_of(simulated, "2019-12-31", case_estimates=estimates)
    return rc.reserve(book, **PLAIN | {"claim_state": "case_estimates"})._capital_basis


def test_the_refit_follows_a_full_one_on_the_same_year_where_its_slopes_do_not(model, monkeypatch):
    monkeypatch.setattr(minor_transitions, "VARIANCE_KEPT", 1.0)
    engine, full = (kind(model, UNDISCOUNTED, False) for kind in (FastEngine, ReferenceEngine))
    moves, claims, old = engine.moves, model.open_claims, model.development.process
    rng, losses = np.random.default_rng(1), []
    for _ in range(100):
        lives = simulate_claims(rng, old, claims.age, claims.state, claims.age + 1)
        amount, left = engine.sizes.draw(rng, lives.event_outcome), lives.survivor
        new = full._refit(lives, amount, np.zeros(0, int)).process
        gaps = new.moments(claims.age[left] + 1)[0] - old.moments(claims.age[left] + 1)[0]
        exact = gaps[np.arange(len(left)), lives.survivor_state] @ claims.scale[left]

        events, scaled = (surprise(moves, lives, one) for one in (claims.scale**0, claims.scale))
        beyond = amount - (engine.sizes.shift + engine.sizes.size)[lives.event_outcome]
        amounts = by_cell(moves, lives, beyond)[moves.paying]
        moved, values = (multiply_first_axis(moves.onto_states, one) for one in (events, scaled))
        later = engine.ever.to(values) - engine.this_year.to(values)
        ours = engine.refit.losses(events, amounts, engine.this_year.to(moved), later)
        linear = engine.refit.linear_losses(events, amounts)
        losses.append(np.concatenate([exact * model.prices.future(np.zeros(1)), ours, linear]))
    exact, ours, linear = np.transpose(losses)
    assert np.linalg.norm(exact - ours) < 0.5 * np.linalg.norm(exact - linear)


def by_cell(moves, lives, values):
    hazards = moves.fit.process.hazards
    return moves.take(np.bincount(lives.event_outcome, values, hazards.size).reshape(hazards.shape))


def surprise(moves, lives, weight):
    """Events beyond those due on the time at risk."""
    intervals, states = moves.fit.process.hazards.shape[:2]
    time = np.bincount(
        lives.stay_cell, lives.stay_years * weight[lives.stay_claim], intervals * states
    )
    due = time.reshape(intervals, states).T[moves.state, :, None] * moves.hazards
    return by_cell(moves, lives, weight[lives.event_claim]) - due


def test_minor_moves_drawn_as_one_keep_the_variance_of_their_linear_effect(model, monkeypatch):
    monkeypatch.setattr(minor_transitions, "CELLS_KEPT", 0)
    deviations = []
    for share in (0.1, 1.0):
        monkeypatch.setattr(minor_transitions, "VARIANCE_KEPT", share)
        engine, rng = FastEngine(model, UNDISCOUNTED, True), np.random.default_rng(1)
        engine.curved = False
        losses = np.concatenate([engine.losses(rng, 100) for _ in range(40)])
        deviations.append([*losses[:, :2].std(axis=0), losses[:, :2].sum(axis=1).std()])
    assert deviations[0] == pytest.approx(deviations[1], rel=0.08)
