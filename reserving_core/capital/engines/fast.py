"""The fast engine: a year's result from its surprises in each cell of the model.

An event pays, moves its claim to another state, and adds to the sufficient statistics. The first
two change the expected cost by a known amount, and the third changes the estimates. Each surprise
also changes the time for which claims stay at risk, on which the others act. The tests compare it
with `reference`, which lives every claim and refits in full.
"""

import numpy as np

from reserving_core.capital.engines.minor_transitions import MinorTransitions
from reserving_core.capital.engines.new_reports import NewReports
from reserving_core.capital.engines.re_estimation import ReEstimation
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.claim_simulation import PaymentSizes, simulate_claims
from reserving_core.claim_level.scenarios.cohort_simulation import TransitionCohorts, chunk_size
from reserving_core.claim_level.scenarios.inflation_risk import (
    inflation_loss,
    one_year_inflation_sd,
)
from reserving_core.claim_level.scenarios.occupancy import OccupancyResponse
from reserving_core.claim_level.scenarios.parameter_draws import CellDraws
from reserving_core.claim_level.scenarios.time_at_risk import (
    TimeAtRisk,
    dominant_claims,
    total_by_scenario,
)
from reserving_core.claim_level.scenarios.transitions import Transitions, multiply_first_axis
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, sum_by

SMALL_BOOK = 200
"""With no more open claims than this, each is simulated by itself."""
_YEAR_ENDS = 2.0
"""As a rate: an event has half of the year left, on average."""


class FastEngine:
    """Its two figures are the loss with the parameters as they were, and that from refitting."""

    def __init__(self, model: ClaimModel, curve: YieldCurve, draw_parameters: bool) -> None:
        self.model, liability = model, OutstandingClaims.as_one_origin(model)
        prediction = Prediction(liability, curve.factors(liability.grid.times))
        self.opening_reserve = prediction.total
        self.calendar = one_year_inflation_sd(prediction, draw_parameters)
        self.sizes, self.reports = PaymentSizes.of(model), NewReports(prediction, draw_parameters)

        every, steps = Transitions(model.development), liability.grid.per_year
        claims = len(model.open_claims.age)
        year, later = (
            TimeAtRisk.of(prediction, every, np.ones(claims), during)
            for during in (slice(steps), slice(steps, None))
        )
        refit = ReEstimation(liability, every, year.time, later)
        self.minor = MinorTransitions(year, refit, self.sizes.distribution, draw_parameters)
        self.moves = Transitions(model.development, kept := self.minor.kept)
        self.year = self.pool = year.only(kept)
        self.refit = ReEstimation(liability, self.moves, year.time, later.only(kept))
        self.parameters = CellDraws(self.moves) if draw_parameters else None

        self.singly = np.arange(claims) if claims <= SMALL_BOOK else dominant_claims(prediction)
        if len(self.singly):
            pooled = 1.0 * ~np.isin(np.arange(claims), self.singly)
            self.pool = TimeAtRisk.of(prediction, self.moves, pooled, slice(steps))
        self.cohorts = TransitionCohorts(self.moves, self.pool, self.sizes.distribution)
        development = model.development.process
        self.ever, self.this_year = (
            OccupancyResponse(development),
            OccupancyResponse(development, _YEAR_ENDS),
        )
        self.curved = model.effects is None
        """With covariates the cells are far more than the coefficients that they stand for, and
        their curvature would be a loss that the real model does not make."""

    @property
    def name(self) -> str:
        if len(self.singly) == len(self.model.open_claims.age):
            return "claim_by_claim"
        return "cohorts_and_large_claims" if len(self.singly) else "cohorts"

    @property
    def chunk_size(self) -> int:
        return chunk_size(self.moves.hazards.size + 10 * len(self.singly))

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """Scenario by driver: process, re-estimation, systemic."""
        figures = self._development(rng, count) + self.reports.draw(rng, count)
        figures += self.minor.draw(rng, count)
        figures *= np.sqrt(1 + self.model.refinements.dependence)
        systemic = inflation_loss(rng, self.calendar, self.opening_reserve + figures.sum(axis=0))
        return np.column_stack([*figures, systemic])

    def _development(self, rng: np.random.Generator, count: int) -> Floats:
        """The fit counts each claim once, and the payments count it by its scale."""
        moves, year = self.moves, self.year
        if self.parameters is None:
            hazards, factors = moves.hazards.repeat(count, axis=2), np.ones_like(moves.size)
        else:
            hazards, factors = self.parameters.draw(rng, count)
        events, excess = self.cohorts.draw(rng, self.pool.time[moves.state] * hazards)
        typical = self.pool.typical[moves.state]
        plain, scaled = (events, excess), (events * typical, excess * typical[moves.paying])
        if len(self.singly):
            self._add_single_claims(rng, plain, scaled)

        drawn = hazards - moves.hazards, factors
        events, amounts, moved, longer = self._surprises(year.scaled, *scaled, *drawn)
        process = total_by_scenario(year.per_event, events) + total_by_scenario(
            year.per_unit, amounts
        )
        events, amounts, _, unscaled = self._surprises(year.time, *plain, *drawn)
        if not self.curved:
            return np.array([process, self.refit.linear_losses(events, amounts)])
        left = self.ever.to(moved) - longer
        return np.array([process, self.refit.losses(events, amounts, unscaled, left)])

    def _surprises(
        self, time: Floats, events: Floats, excess: Floats, error: Floats, factors: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Add to chance what the drawn parameters do. Gives the events and amounts beyond the
        estimates' due, the claims that those move, and the year's further time at risk."""
        moves, paying = self.moves, self.moves.paying
        events = events + time[moves.state] * error
        moved = multiply_first_axis(moves.onto_states, events)
        longer = self.this_year.to(moved) if self.curved else np.zeros_like(moved)
        events += longer[moves.state] * error
        payments = events[paying] + (time + longer)[moves.state[paying]] * moves.hazards[paying]
        return events, moves.size * (factors * (excess + payments) - payments), moved, longer

    def _add_single_claims(
        self, rng: np.random.Generator, plain: tuple[Floats, Floats], scaled: tuple[Floats, Floats]
    ) -> None:
        """They live at the estimates, since the drawn parameters' part is added for all claims."""
        claims, moves, count = self.model.open_claims, self.moves, plain[0].shape[-1]
        rows, scenario = np.tile(self.singly, count), np.arange(count).repeat(len(self.singly))
        age, development = claims.age[rows], self.model.development.process
        lives = simulate_claims(rng, development, age, claims.state[rows], age + 1)

        kept = moves.place[lives.event_outcome] >= 0
        claim, outcome = lives.event_claim[kept], lives.event_outcome[kept]
        place = moves.place[outcome] * count + scenario[claim]
        pays = place < plain[1].size
        beyond = self.sizes.distribution.take(outcome[pays]).draw(rng) - 1
        interval, state = np.divmod(lives.stay_cell, development.states)
        shape = development.states, *plain[0].shape[1:]
        stay = np.ravel_multi_index((state, interval, scenario[lives.stay_claim]), shape)
        for (events, excess), weight in ((plain, np.ones(len(rows))), (scaled, claims.scale[rows])):
            time = sum_by(stay, lives.stay_years * weight[lives.stay_claim], int(np.prod(shape)))
            events -= time.reshape(shape)[moves.state] * moves.hazards
            events += sum_by(place, weight[claim], events.size).reshape(events.shape)
            sizes = beyond * weight[claim[pays]]
            excess += sum_by(place[pays], sizes, excess.size).reshape(excess.shape)
