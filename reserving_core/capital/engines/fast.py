"""The fast engine: next year's loss, drawn for each cell of the model instead of for each claim.

`reference` defines the result: draw the true parameters, simulate a year of every claim,
re-estimate the model and reserve again. This engine approximates the same distribution in a time
that does not grow with the number of claims. The method is this project's own. The tests and
`benchmarks.capital_agreement` compare the two engines.

The decomposition
-----------------
The loss is minus the claims development result, in present value at the valuation date:

    loss = paid in the year + closing reserve − opening reserve V₀
         = √(1 + ρ)·(P + R) + S

    P = P_development + P_reports + P_minor      process
    R = R_development + R_reports + R_minor      re-estimation
    S = (V₀ + √(1 + ρ)·(P + R))·(F − 1)          systemic

P is the loss if the closing reserve keeps the opening estimates, and R is the further loss from
re-estimating them. ρ is the share by which dependence within claims raises the variance. F is a
lognormal price factor of mean one, from `scenarios.inflation_risk`. The terms for reports come from
`new_reports`, and the minor terms from `minor_transitions`.

The development terms
---------------------
A *cell* is one transition (a state, a destination, and whether there is a payment) in one interval
of age. A *surprise* is the year's experience less what the opening estimates predict. In each cell:

    λ̂, λ   the estimated and the drawn hazard rate
    m, f   the estimated mean absolute payment, and the drawn factor on it
    T      the expected time at risk in the year, of open claims and of those reported in it
    n      the noise in the number of events: Poisson(T·λ) − T·λ
    x      the noise in their sizes: Σ (Z − 1), over payments of relative size Z with mean one

An event can move a claim to another state, or settle it. So the unexpected events, n + T·(λ − λ̂),
change the time at risk: by ΔT within the year and by ΔU after it. Then

    ΔN = n + (T + ΔT)·(λ − λ̂)         events beyond those that λ̂ gives on the time at risk
    M  = ΔN + (T + ΔT)·λ̂              the number of payments, in a paying cell
    ΔX = m·(f·(M + x) − M)            the amount paid beyond the estimated mean of M payments

Each surprise is computed twice. The fit counts every claim once. The cost weights every claim by
its scale, the factor on all its payments; a star marks those versions. Summing over cells,

    P_development = Σ v·ΔN* + Σ u·ΔX*
    R_development = Σ U·(v′·Δλ + u′·(λ̂ + Δλ)·Δm)

v is the cost of an event in the year: its mean payment plus the change in its claim's reserve. u is
the cost of a unit paid: the price level times the discount factor. v′ and u′ are the same after the
year (see `scenarios.time_at_risk`). Δλ and Δm are the changes in the estimates, roughly ΔN over all
time at risk to date and ΔX over all payments to date. U is the scaled time at risk after the year:
its expected value plus ΔU*, adjusted to the new hazard rates (see `re_estimation`).

The approximations
------------------
1. Poisson counts. The cells' counts are independent Poisson variables on the expected time at risk.
   So a very small cohort can settle more claims than it has. To limit this, every open claim of a
   small book, and each dominant claim of a larger one, is simulated individually. A count with a
   large mean is drawn by an expansion (`numerics.poisson_and_gamma`).
2. Individual claims at the estimates. Their n is their events less λ̂ times their simulated time at
   risk. The drawn parameters act on them only through the formulas above, as on all other claims.
3. Average costs. An event costs its cell's average v, whenever in the year it happens. For pooled
   claims, n* and x* are n and x times the root mean square scale, which keeps their variance.
4. Gamma sums. A cell's ordinary payments are drawn as one gamma variable, and only the largest are
   drawn individually (`scenarios.cohort_simulation`).
5. Linear response of the time at risk. ΔT and ΔU are linear in the events, at the estimated hazard
   rates, with one step for each age interval (`scenarios.occupancy`). The year's end is represented
   by an exponential weight whose mean is half a year.
6. Updated estimates. Δλ and Δm come from a formula with fixed smoothing weights, and not from a new
   fit (`re_estimation`).
7. Linearised reports. New reports are grouped, are independent of the development terms, and change
   the accident rates and the reporting delay to first order only (`new_reports`).
8. Fewer cells. In a model with many, narrow age intervals are pooled (`scenarios.merged_ages`), and
   the transitions that add least variance become one bivariate normal (`minor_transitions`).
9. First order with covariates. There ΔT = ΔU = 0, and R_development is linear in ΔN and ΔX.

Both engines keep the model's form (its intervals, states and delay family), allow for dependence
by the factor √(1 + ρ), and treat prices as one factor. With covariates, both draw and re-estimate
the rates of each class of claims and not the coefficients, which somewhat overstates R.
"""

import numpy as np

from reserving_core.capital.engines.minor_transitions import MinorTransitions
from reserving_core.capital.engines.new_reports import NewReports
from reserving_core.capital.engines.re_estimation import ReEstimation
from reserving_core.capital.engines.surprises import add_individual_noise, surprises
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.claim_simulation import PaymentSizes
from reserving_core.claim_level.scenarios.cohort_simulation import (
    ProcessNoise,
    TransitionCohorts,
    chunk_size,
)
from reserving_core.claim_level.scenarios.individual_claims import NO_EVENT, follow_claims
from reserving_core.claim_level.scenarios.inflation_risk import (
    inflation_loss,
    one_year_inflation_sd,
)
from reserving_core.claim_level.scenarios.merged_ages import with_merged_ages
from reserving_core.claim_level.scenarios.occupancy import OccupancyResponse
from reserving_core.claim_level.scenarios.parameter_draws import CellDraws, DrawnParameters
from reserving_core.claim_level.scenarios.time_at_risk import (
    TimeAtRisk,
    dominant_claims,
    total_by_scenario,
)
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats

SMALL_BOOK_OPEN_CLAIMS = 200
"""With at most this many open claims, each is simulated individually."""
_YEAR_END_RATE = 2.0
"""The rate of the exponential weight that stands for the year's end. On average, half of the year
is left after an event."""
_DRAWS_PER_CLAIM = 10
"""The allowance for one individually simulated claim, in choosing the size of a chunk."""


class FastEngine:
    """Draws next year's process, re-estimation and systemic losses for a claim-level model.

    Attributes:
        opening_reserve: V₀, in present value.
        model: The model whose cells are drawn, with any narrow age intervals pooled.
        all_transitions: Every transition that the model allows.
        transitions: The transitions that are drawn cell by cell: all but the minor ones.
        this_year: T, T*, v and u, for all claims.
        pooled_this_year: The same without the `individual_claims`.
        individual_claims: The indices of the open claims that are simulated one by one.
        nonlinear: Whether to go beyond first order. It is false with covariates, where the cells
            far outnumber the coefficients that they stand for. Their curvature would then give a
            loss that the real model does not make.
    """

    def __init__(self, model: ClaimModel, curve: YieldCurve, draw_parameters: bool) -> None:
        outstanding = OutstandingClaims.as_one_origin(model)
        prediction = Prediction(outstanding, curve.discount_factors(outstanding.grid.times))
        self.opening_reserve = prediction.total
        self.relative_inflation_sd = one_year_inflation_sd(prediction, draw_parameters)
        self.new_reports = NewReports(prediction, draw_parameters)

        self._fitted_intervals = len(model.development.process.edges)
        prediction = with_merged_ages(prediction)
        self.model = model = prediction.outstanding_claims.model
        self.payment_sizes = PaymentSizes.of(model)
        self.nonlinear = model.effects is None

        self._set_up_transitions(prediction, draw_parameters)
        self._set_up_cohorts(prediction)
        self.parameter_draws = CellDraws(self.transitions) if draw_parameters else None
        process = model.development.process
        self.response_to_settlement = OccupancyResponse(process)
        self.response_this_year = OccupancyResponse(process, _YEAR_END_RATE)

    def _set_up_transitions(self, prediction: Prediction, draw_parameters: bool) -> None:
        """Measure every transition's effect, and keep the major ones to be drawn cell by cell."""
        outstanding, fit = prediction.outstanding_claims, self.model.development
        year_end = outstanding.grid.steps_per_year
        all_transitions = Transitions(fit)
        all_claims = np.ones(len(self.model.open_claims.age))
        this_year = TimeAtRisk.of(prediction, all_transitions, all_claims, slice(year_end))
        later = TimeAtRisk.of(prediction, all_transitions, all_claims, slice(year_end, None))
        self.minor_transitions = MinorTransitions(
            this_year,
            ReEstimation(outstanding, all_transitions, this_year.time, later),
            self.payment_sizes.distribution,
            draw_parameters,
            self._fitted_intervals,
        )

        is_major = self.minor_transitions.is_major
        self.all_transitions = all_transitions
        self.transitions = Transitions(fit, is_major)
        self.this_year = this_year.for_transitions(is_major)
        self.re_estimation = ReEstimation(
            outstanding, self.transitions, this_year.time, later.for_transitions(is_major)
        )

    def _set_up_cohorts(self, prediction: Prediction) -> None:
        """Choose the claims to simulate individually, and pool the others by cell."""
        claims = np.arange(len(self.model.open_claims.age))
        is_small_book = len(claims) <= SMALL_BOOK_OPEN_CLAIMS
        self.individual_claims = claims if is_small_book else dominant_claims(prediction)
        self.pooled_this_year = self.this_year
        if len(self.individual_claims):
            is_pooled = np.where(np.isin(claims, self.individual_claims), 0.0, 1.0)
            year = slice(prediction.outstanding_claims.grid.steps_per_year)
            self.pooled_this_year = TimeAtRisk.of(prediction, self.transitions, is_pooled, year)
        self.cohorts = TransitionCohorts(
            self.transitions,
            self.pooled_this_year,
            self.payment_sizes.distribution,
            self.re_estimation.gradient.per_unit_paid,
        )

    @property
    def name(self) -> str:
        """The value of `engine` in the output. It says how the open claims are simulated."""
        if len(self.individual_claims) == len(self.model.open_claims.age):
            return "claim_by_claim"
        return "cohorts_and_large_claims" if len(self.individual_claims) else "cohorts"

    @property
    def chunk_size(self) -> int:
        """The number of scenarios to draw in one call of `losses`."""
        cells = self.transitions.hazards.size
        return chunk_size(cells + _DRAWS_PER_CLAIM * len(self.individual_claims))

    def losses(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw √(1 + ρ)·P, √(1 + ρ)·R and S in `count` scenarios. Shape (scenarios, 3)."""
        losses = self._development_losses(rng, count) + self.new_reports.draw(rng, count)
        losses += self.minor_transitions.draw(rng, count)
        losses *= np.sqrt(1 + self.model.refinements.dependence_loading)
        paid_and_reserved = self.opening_reserve + losses.sum(axis=0)
        systemic = inflation_loss(rng, self.relative_inflation_sd, paid_and_reserved)
        process, re_estimation = losses
        return np.column_stack([process, re_estimation, systemic])

    def _development_losses(self, rng: np.random.Generator, scenarios: int) -> Floats:
        """Draw P_development and R_development. Shape (2, scenarios)."""
        transitions, this_year, pooled = self.transitions, self.this_year, self.pooled_this_year
        if self.parameter_draws is None:
            hazards = transitions.hazards.repeat(scenarios, axis=2)
            severity_factors = np.ones_like(hazards[transitions.paying])
        else:
            hazards, severity_factors = self.parameter_draws.draw(rng, scenarios)

        noise = self.cohorts.draw(rng, pooled.time[transitions.state] * hazards)
        scaled_noise = noise.scaled_by(pooled.rms_scale[transitions.state])
        if len(self.individual_claims):
            self._add_individual_claims(rng, noise, scaled_noise)

        parameters = DrawnParameters(hazards, severity_factors)
        response = self.response_this_year if self.nonlinear else None
        scaled = surprises(transitions, this_year.scaled_time, scaled_noise, parameters, response)
        process = total_by_scenario(this_year.cost_per_event, scaled.events)
        process += total_by_scenario(this_year.cost_per_unit_paid, scaled.amounts)

        counted = surprises(transitions, this_year.time, noise, parameters, response)
        if self.nonlinear:
            later_time = self.response_to_settlement.extra_time(scaled.added_claims) - scaled.time
            re_estimation = self.re_estimation.losses(
                counted.events, counted.amounts, counted.time, later_time
            )
        else:
            re_estimation = self.re_estimation.linear_losses(counted.events, counted.amounts)
        return np.array([process, re_estimation])

    def _add_individual_claims(
        self, rng: np.random.Generator, noise: ProcessNoise, scaled_noise: ProcessNoise
    ) -> None:
        """Simulate a year of each individual claim, and add its n and x to both noises in place.

        The claims are simulated at the estimates, because `surprises` adds the effect of the drawn
        parameters for all claims.
        """
        claims, transitions = self.model.open_claims, self.transitions
        scenarios = noise.events.shape[-1]
        rows = np.tile(self.individual_claims, scenarios)
        age, estimates = claims.age[rows], self.all_transitions.hazards
        stays = follow_claims(
            rng, self.all_transitions, estimates, 0 * rows, age, claims.state[rows], age + 1
        )

        # Events of the minor transitions are dropped, since `MinorTransitions` stands in for them.
        is_major = self.minor_transitions.is_major
        counts = (stays.transition != NO_EVENT) & is_major[stays.transition]
        transition = np.where(counts, is_major.cumsum()[stays.transition] - 1, NO_EVENT)
        stays = stays._replace(transition=transition)
        pays = counts & (transition < transitions.paying.stop)
        outcome = transitions.outcome[transition[pays], stays.interval[pays]]
        size_noise = np.zeros(len(pays))
        size_noise[pays] = self.payment_sizes.distribution.take(outcome).draw(rng) - 1

        scenario = stays.claim // len(self.individual_claims)
        scale = claims.scale[rows[stays.claim]]
        for total, weight in (noise, np.ones(len(scale))), (scaled_noise, scale):
            add_individual_noise(total, transitions, stays, scenario, size_noise, weight)
