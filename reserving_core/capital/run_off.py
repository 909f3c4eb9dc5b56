"""The distribution of everything that a claim-level model has still to pay."""

import numpy as np

from reserving_core.arrays import Floats, Ints, ratio, sum_by
from reserving_core.capital.calendar import calendar_loss
from reserving_core.capital.cohorts import MoveCohorts, chunk_size
from reserving_core.capital.exposure import Exposure, dominant_claims, worth
from reserving_core.capital.lives import Sizes, live
from reserving_core.capital.moves import Moves
from reserving_core.capital.occupancy import LEAST_HAZARD, Occupancy
from reserving_core.capital.parameter_draws import CellDraws, CoefficientDraws, ReportDraws
from reserving_core.claim_level.liability import Liability
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.prediction import Prediction

FEW_CLAIMS = 300
"""With no more open and unreported claims than this, every one is followed to its settlement."""
_MOST_REPORTS = 10 * FEW_CLAIMS
_LIFETIME = 300.0


class RunOffSimulation:
    """Each scenario draws its own parameters and prices, and runs the claims off under them."""

    def __init__(self, model: ClaimModel) -> None:
        self.model, self.liability = model, Liability.whole(model)
        self.prediction = prediction = Prediction.of_everything(self.liability)
        self.moves, self.sizes = Moves(model.development), Sizes.of(model)
        self.development = (
            CellDraws(self.moves)
            if model.effects is None
            else CoefficientDraws(self.moves, model.effects)
        )
        self.reports = ReportDraws(prediction)
        self.price_deviation = np.sqrt(prediction.price_variance()) / (abs(prediction.total) or 1)

        claims, self.unreported = len(model.open_claims.age), self.liability.reports.sum()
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
        return paid + calendar_loss(rng, self.price_deviation, paid)

    def _entry(self, rng: np.random.Generator, count: int) -> Floats:
        """Scenario by first state. A mix already holds the doubt about the new claims' classes."""
        fit = self.model.development
        if self.model.occurrence.mix is not None:
            return fit.parameters.entry
        counts = rng.standard_gamma(fit.experience.entries, (count, fit.parameters.states))
        return ratio(counts, counts.sum(axis=1, keepdims=True))

    def _claim_by_claim(
        self, rng: np.random.Generator, hazards: Floats, factors: Floats, due: Floats
    ) -> Floats:
        """The open claims that stand alone, and new ones at the rates `due`."""
        model, known, count = self.model, self.model.open_claims, len(due)
        development, run_off = model.development.parameters, self.liability.run_off
        # A barely identified delay can draw any number of claims: each then counts for more.
        each = np.maximum(due.sum(axis=1) / _MOST_REPORTS, 1)
        arrivals = rng.poisson(due / each[:, None]).ravel()
        arrived, entry = np.divmod(np.arange(due.size).repeat(arrivals), development.states)
        step = np.searchsorted(
            self.liability.reports[0].cumsum(), self.unreported * rng.random(len(entry))
        )
        rows = np.tile(self.singly, count)
        scenario = np.append(np.arange(count).repeat(len(self.singly)), arrived)
        if not len(scenario):
            return np.zeros(count)
        # A claim's age less the time, so a new claim's is negative.
        offset = np.append(known.age[rows], -step / run_off.per_year)
        state, age = np.append(known.state[rows], entry), np.maximum(offset, 0)
        scale = np.append(known.scale[rows], model.new_claim[0] * each[arrived])
        drawn = self.moves.spread(hazards), scenario
        lives = live(rng, development, age, state, age + _LIFETIME, drawn)

        claim, outcome = lives.event_claim, lives.event_outcome
        factor = self.moves.spread(factors).reshape(count, -1)[scenario[claim], outcome]
        amounts = self.sizes.draw(rng, outcome, factor) * scale[claim]
        amounts *= np.interp(lives.event_age - offset[claim], run_off.times, self.liability.prices)
        return sum_by(scenario[claim], amounts, count)


class _Pool:
    """The claims that are not followed singly: their mean under the drawn parameters, and then
    what their events, drawn by cell, add to it or take from it."""

    def __init__(self, prediction: Prediction, moves: Moves, singly: Ints) -> None:
        own, model = prediction.liability, prediction.liability.model
        pooled = np.ones(len(model.open_claims.age))
        pooled[singly] = 0
        self.moves, self.new_claim = moves, model.new_claim
        self.exposure = Exposure.of(prediction, moves, pooled)
        self.occupancy = Occupancy(moves, own, pooled * model.open_claims.scale)
        self.cohorts = MoveCohorts(moves, self.exposure, Sizes.of(model).law)
        self.open_value = pooled @ prediction.open_moments[0]
        timing = own.reports[0]
        self.new_value = ratio(timing @ prediction.values.mean[0][: len(timing)], timing.sum())
        """By first state."""
        self.open_claims = pooled @ model.open_claims.scale
        self.usual_claims = self.open_claims + own.arriving.sum()
        payments = (self.exposure.scaled[moves.state] * moves.hazards)[moves.paying]
        self.usual_cost = worth(moves.size * self.exposure.per_unit, payments)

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
        mean += worth(own.per_event, time * (hazards - moves.hazards))
        mean += worth(sizes, (time * hazards)[paying] * (factors - 1))

        events, excess = self.cohorts.draw(rng, (own.time * relative)[moves.state] * hazards)
        typical = own.typical[moves.state]
        events, excess = events * typical, excess * typical[paying]
        payments = moves.mean * own.per_unit
        paid = worth(payments, events[paying])
        # What a claim has left to pay is taken to move with the parameters as the whole pool does.
        level = ratio(
            worth(sizes, (time * hazards)[paying] * factors) * self.usual_claims,
            self.usual_cost * (self.open_claims + entering.sum(axis=1)),
        )
        revised = level * (worth(own.per_event, events) - paid)
        return (
            mean + revised + paid + worth(sizes, factors * excess + (factors - 1) * events[paying])
        )
