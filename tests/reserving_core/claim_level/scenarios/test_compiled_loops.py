"""The compiled loops, against plain NumPy and closed forms, on a model with many states."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import reserving_core as rc
from benchmarks.support import size_first
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios import (
    cohort_simulation,
    individual_claims,
    run_off_simulation,
)
from reserving_core.claim_level.scenarios.claim_simulation import simulate_claims
from reserving_core.claim_level.scenarios.individual_claims import NO_EVENT, follow_claims
from reserving_core.claim_level.scenarios.occupancy import Occupancy, OccupancyResponse
from reserving_core.claim_level.scenarios.parameter_draws import DrawnParameters
from reserving_core.claim_level.scenarios.transitions import Transitions
from tests.support.books import PLAIN, book_of


@pytest.fixture(scope="module")
def model():
    kind = size_first.Kind(claims_per_year=150, duration=1, spread=0.7, delay=0.01)
    simulated, estimates = size_first.simulate(kind, seed=1)
    book = book_of(simulated, "2019-12-31", case_estimates=estimates)
    return rc.reserve(book, **PLAIN | {"claim_state": "case_estimates"})._capital_basis


def with_hazards(transitions, hazards):
    process = transitions.fit.process
    table = np.zeros(process.hazards.size)
    table[transitions.outcome] = hazards
    return replace(process, hazards=table.reshape(process.hazards.shape))


def test_claims_follow_their_own_scenarios_rates_as_they_do_in_plain_numpy(model, monkeypatch):
    monkeypatch.setattr(individual_claims, "_STAYS_PER_CLAIM", 1)  # So that it runs out of room.
    transitions, rng, count = Transitions(model.development), np.random.default_rng(1), 30_000
    hazards = transitions.hazards * rng.gamma(2, 0.5, (len(transitions.state), 1, 2))
    age, state = (
        np.resize(values, count) for values in (model.open_claims.age, model.open_claims.state)
    )
    for scenario in range(2):
        stays = follow_claims(
            rng, transitions, hazards, np.full(count, scenario), age, state, age + 2
        )
        plain = simulate_claims(
            rng, with_hazards(transitions, hazards[..., scenario]), age, state, age + 2
        )
        ends = stays.transition != NO_EVENT
        outcomes = transitions.outcome[stays.transition[ends], stays.interval[ends]]
        size = transitions.fit.process.hazards.size
        ours, theirs = (np.bincount(one, minlength=size) for one in (outcomes, plain.event_outcome))
        common = ours + theirs > 50
        assert np.std((ours - theirs)[common] / np.sqrt((ours + theirs)[common])) < 1.2
        years = (
            np.bincount(stays.claim, stays.years),
            np.bincount(plain.stay_claim, plain.stay_years),
        )
        assert stats.ks_2samp(*np.round(years, 9)).pvalue > 0.001


def time_by_plain_solves(process, entering, joining):
    """The step in the docstring of `occupancy`, with n̄ and n₁ as the unknowns."""
    identity, times = np.eye(process.state_count), []
    lengths = np.append(np.diff(process.edges), 1000)
    for years, generator, joins in zip(lengths, process.generator, joining, strict=True):
        exits = np.maximum(-years * generator.diagonal(), 1e-4)
        weight = -1 / np.expm1(-exits) - 1 / exits
        system = np.block([[-years * generator.T, identity], [identity, -np.diag(weight)]])
        known = np.append(entering + joins, (1 - weight) * entering)
        mean_open, entering = np.split(np.linalg.solve(system, known), 2)
        times.append(years * mean_open)
    return np.transpose(times)


def test_the_time_at_risk_solves_its_equations_under_each_scenarios_rates(model):
    transitions, rng = Transitions(model.development), np.random.default_rng(1)
    process = model.development.process
    occupancy = Occupancy(
        transitions, OutstandingClaims.as_one_origin(model), model.open_claims.scale
    )
    joining, new_claims = occupancy._already_open, rng.gamma(5, size=(3, process.state_count))
    hazards = transitions.hazards * rng.gamma(4, 0.25, (*transitions.hazards.shape[:2], 3))
    fitted = time_by_plain_solves(process, occupancy._new_claims[:, 0], joining)
    time = occupancy.relative_time(hazards, new_claims) * fitted[..., None]
    added = rng.normal(size=time.shape)
    extra_time = OccupancyResponse(process).extra_time(added)
    for s in range(3):
        drawn = with_hazards(transitions, hazards[..., s])
        expected = time_by_plain_solves(drawn, new_claims[s], joining) * (fitted > 0)
        np.testing.assert_allclose(time[..., s], expected, rtol=1e-6, atol=1e-9)
        expected = time_by_plain_solves(process, 0 * new_claims[s], added[..., s].T)
        np.testing.assert_allclose(extra_time[..., s], expected, rtol=1e-6, atol=1e-9)


def test_the_number_of_large_payments_is_binomial():
    shares, scenarios = np.array([0.0, 0.01, 0.4, 1.0]), 50_000
    payments = np.full((len(shares), scenarios), 7.0)
    ordinary, large = cohort_simulation._separate_large_payments(
        np.random.default_rng(1), payments, shares, np.ones(len(shares))
    )
    counts = np.bincount(large, minlength=payments.size).reshape(payments.shape)
    np.testing.assert_array_equal(ordinary + counts, payments)
    for share, row in zip(shares, counts, strict=True):
        observed = np.bincount(row, minlength=8).cumsum() / scenarios
        assert np.abs(observed - stats.binom.cdf(range(8), 7, share)).max() < 1.95 / scenarios**0.5


def test_the_run_off_keeps_its_distribution_when_minor_noise_is_drawn_as_one(model, monkeypatch):
    monkeypatch.setattr(run_off_simulation, "SMALL_BOOK_CLAIMS", 0)
    monkeypatch.setattr(run_off_simulation, "MAJOR_CELLS", 0)
    monkeypatch.setattr(run_off_simulation, "dominant_claims", lambda prediction: np.arange(0))
    prediction = Prediction.of_all_payments(OutstandingClaims.as_one_origin(model))
    noises = []
    for share in (0.5, 1.0):
        monkeypatch.setattr(run_off_simulation, "MAJOR_NOISE_SHARE", share)
        simulation, rng = run_off_simulation.RunOffSimulation(prediction), np.random.default_rng(1)
        transitions, count = simulation.transitions, 500
        hazards = transitions.hazards.repeat(count, axis=2)
        estimates = DrawnParameters(hazards, np.ones_like(hazards[transitions.paying]))
        first_states = model.development.process.initial_state_probability
        reports = np.tile(simulation.unreported_claims * first_states, (count, 1))
        noises.append(
            np.hstack([simulation.pool.totals(rng, estimates, reports) for _ in range(10)])
        )
    for totals in noises:
        assert abs(totals.mean() - simulation.prediction.total) < 3 * stats.sem(totals)
    assert noises[0].std() == pytest.approx(noises[1].std(), rel=0.05)
