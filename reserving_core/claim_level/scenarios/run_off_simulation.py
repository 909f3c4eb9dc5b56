"""The distribution of everything that a claim-level model has still to pay."""

import numpy as np

from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.claim_simulation import PaymentSizes, simulate_claims
from reserving_core.claim_level.scenarios.cohort_simulation import TransitionCohorts, chunk_size
from reserving_core.claim_level.scenarios.inflation_risk import inflation_loss
from reserving_core.claim_level.scenarios.occupancy import LEAST_HAZARD, Occupancy
from reserving_core.claim_level.scenarios.parameter_draws import (
    CellDraws,
    CoefficientDraws,
    ReportDraws,
)
from reserving_core.claim_level.scenarios.time_at_risk import (
    TimeAtRisk,
    dominant_claims,
    total_by_scenario,
)
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

FEW_CLAIMS = 300
"""With no more open and unreported claims than this, every one is followed to its settlement."""
_MOST_REPORTS = 10 * FEW_CLAIMS
_LIFETIME = 300.0


class RunOffSimulation:
    """Each scenario draws its own parameters and prices, and runs the claims off under them."""

    def __init__(self, model: ClaimModel) -> None:
        self.model, self.outstanding_claims = model, OutstandingClaims.as_one_origin(model)
        self.prediction = prediction = Prediction.of_all_payments(self.outstanding_claims)
        self.moves, self.sizes = Transitions(model.development), PaymentSizes.of(model)
        self.development = (
            CellDraws(self.moves)
            if model.effects is None
            else CoefficientDraws(self.moves, model.effects)
        )
        self.reports = ReportDraws(prediction)
        self.price_deviation = np.sqrt(prediction.price_variance()) / (abs(prediction.total) or 1)

        claims, self.unreported = len(model.open_claims.age), self.outstanding_claims.reports.sum()
        few = claims + self.unreported <= FEW_CLAIMS
        self.singly = np.arange(claims) if few else dominant_claims(prediction)
        self.pool = None if few else _Pool(prediction, self.moves, self.singly)
        followed = len(self.singly) + few * int(self.unreported)
        self.chunk_size = min(chunk_size(self.moves.hazards.size + 3 * followed), 500)

    def totals(self, rng: np.random.Generator, count: int) -> Floats:
        model, prediction = self.model, self.prediction
        hazards, factors = self.development.draw(rng, count)
        last = slice(len(model.development.structure.edges) - 1, None)
        hazards[:, last] = np.maximum(hazards[:, last], LEAST_HAZARD * self.moves.hazards[:, last])
        reporting = self.reports.factors(rng, count)
        due = self.unreported * reporting[:, None] * self._entry(rng, count)

        paid = self._claim_by_claim(rng, hazards, factors, due * (self.pool is None))
        if self.pool is not None:
            paid += self.pool.totals(rng, hazards, factors, due)
        centre = prediction.rbns.sum() + prediction.ibnr.sum() * reporting
        paid = centre + (paid - centre) * np.sqrt(1 + model.refinements.dependence)
        return paid + inflation_loss(rng, self.price_deviation, paid)

    def _entry(self, rng: np.random.Generator, count: int) -> Floats:
        """Scenario by first state. A mix already holds the doubt about the new claims' classes."""
        fit = self.model.development
        if self.model.occurrence.mixture is not None:
            return fit.process.initial_state_probability
        counts = rng.standard_gamma(fit.experience.entries, (count, fit.process.states))
        return ratio(counts, counts.sum(axis=1, keepdims=True))

    def _claim_by_claim(
        self, rng: np.random.Generator, hazards: Floats, factors: Floats, due: Floats
    ) -> Floats:
        """The open claims that stand alone, and new ones at the rates `due`."""
        model, known, count = self.model, self.model.open_claims, len(due)
        development, run_off = model.development.process, self.outstanding_claims.grid
        # A barely identified delay can draw any number of claims: each then counts for more.
        each = np.maximum(due.sum(axis=1) / _MOST_REPORTS, 1)
        arrivals = rng.poisson(due / each[:, None]).ravel()
        arrived, entry = np.divmod(np.arange(due.size).repeat(arrivals), development.states)
        step = np.searchsorted(
            self.outstanding_claims.reports[0].cumsum(), self.unreported * rng.random(len(entry))
        )
        rows = np.tile(self.singly, count)
        scenario = np.append(np.arange(count).repeat(len(self.singly)), arrived)
        if not len(scenario):
            return np.zeros(count)
        # A claim's age less the time, so a new claim's is negative.
        offset = np.append(known.age[rows], -step / run_off.per_year)
        state, age = np.append(known.state[rows], entry), np.maximum(offset, 0)
        scale = np.append(known.scale[rows], model.new_claim_factors[0] * each[arrived])
        drawn = self.moves.spread(hazards), scenario
        lives = simulate_claims(rng, development, age, state, age + _LIFETIME, drawn)

        claim, outcome = lives.event_claim, lives.event_outcome
        factor = self.moves.spread(factors).reshape(count, -1)[scenario[claim], outcome]
        amounts = self.sizes.draw(rng, outcome, factor) * scale[claim]
        amounts *= np.interp(
            lives.event_age - offset[claim], run_off.times, self.outstanding_claims.prices
        )
        return sum_by(scenario[claim], amounts, count)


class _Pool:
    """The claims that are not followed singly: their mean under the drawn parameters, and then
    what their events, drawn by cell, add to it or take from it."""

    def __init__(self, prediction: Prediction, moves: Transitions, singly: Ints) -> None:
        own, model = prediction.outstanding_claims, prediction.outstanding_claims.model
        pooled = np.ones(len(model.open_claims.age))
        pooled[singly] = 0
        self.moves, self.new_claim = moves, model.new_claim_factors
        self.exposure = TimeAtRisk.of(prediction, moves, pooled)
        self.occupancy = Occupancy(moves, own, pooled * model.open_claims.scale)
        self.cohorts = TransitionCohorts(moves, self.exposure, PaymentSizes.of(model).distribution)
        self.open_value = pooled @ prediction.open_claim_moments[0]
        timing = own.reports[0]
        self.new_value = ratio(
            timing @ prediction.payment_moments.mean[0][: len(timing)], timing.sum()
        )
        """By first state."""
        self.open_claims = pooled @ model.open_claims.scale
        self.usual_claims = self.open_claims + own.scaled_reports.sum()
        payments = (self.exposure.scaled[moves.state] * moves.hazards)[moves.paying]
        self.usual_cost = total_by_scenario(moves.size * self.exposure.per_unit, payments)

    def totals(
        self, rng: np.random.Generator, hazards: Floats, factors: Floats, due: Floats
    ) -> Floats:
        """`due` is the expected number of new claims: scenario by first state."""
        moves, own, paying = self.moves, self.exposure, self.moves.paying
        reported = self.new_claim[0] * due + np.sqrt(self.new_claim[1]) * (rng.poisson(due) - due)
        entering = np.maximum(reported, 0)
        relative = self.occupancy.relative(hazards, entering)
        time = (own.scaled * relative)[moves.state]
        sizes = moves.size * own.per_unit
        mean = self.open_value + reported @ self.new_value
        mean += total_by_scenario(own.per_event, time * (hazards - moves.hazards))
        mean += total_by_scenario(sizes, (time * hazards)[paying] * (factors - 1))

        events, excess = self.cohorts.draw(rng, (own.time * relative)[moves.state] * hazards)
        typical = own.typical[moves.state]
        events, excess = events * typical, excess * typical[paying]
        payments = moves.mean * own.per_unit
        paid = total_by_scenario(payments, events[paying])
        # What a claim has left to pay is taken to move with the parameters as the whole pool does.
        level = ratio(
            total_by_scenario(sizes, (time * hazards)[paying] * factors) * self.usual_claims,
            self.usual_cost * (self.open_claims + entering.sum(axis=1)),
        )
        revised = level * (total_by_scenario(own.per_event, events) - paid)
        return (
            mean
            + revised
            + paid
            + total_by_scenario(sizes, factors * excess + (factors - 1) * events[paying])
        )
