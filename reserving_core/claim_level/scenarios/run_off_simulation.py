"""Simulate the total of all future payments under a claim-level model.

Each scenario draws the parameters, and then the payments X of the open and unreported claims under
those parameters. Its total is

    (C + √(1 + ρ)·(X − C)) · F        C = RBNS + r·IBNR

Here r is the drawn factor on the number of unreported claims, ρ is the share by which dependence
within claims raises the variance, and F is a lognormal price factor of mean one.

In a small book every claim is simulated to its settlement. In a larger one only the dominant
claims are, and the others are pooled by cell: see `_PooledClaims`, and `merged_ages` for the cells.
The scheme is the project's own.
"""

import numpy as np

from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.scenarios.claim_simulation import PaymentSizes
from reserving_core.claim_level.scenarios.cohort_simulation import (
    TransitionCohorts,
    chunk_size,
    relative_size_sd,
)
from reserving_core.claim_level.scenarios.individual_claims import NO_EVENT, follow_claims
from reserving_core.claim_level.scenarios.inflation_risk import inflation_loss
from reserving_core.claim_level.scenarios.merged_ages import with_merged_ages
from reserving_core.claim_level.scenarios.occupancy import MIN_HAZARD_SHARE, Occupancy
from reserving_core.claim_level.scenarios.parameter_draws import (
    CellDraws,
    CoefficientDraws,
    DrawnParameters,
    ReportDraws,
)
from reserving_core.claim_level.scenarios.time_at_risk import (
    TimeAtRisk,
    dominant_claims,
    total_by_scenario,
)
from reserving_core.claim_level.scenarios.transitions import Transitions
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by
from reserving_core.numerics.compiled import compiled
from reserving_core.numerics.severity_distributions import SeverityDistribution

SMALL_BOOK_CLAIMS = 300
"""With at most this many open and unreported claims, each is simulated individually."""
_MAX_NEW_CLAIMS = 10 * SMALL_BOOK_CLAIMS
"""The cap on the expected number of new claims that one scenario simulates individually."""
_HORIZON_YEARS = 300.0
"""A claim is simulated for at most this long."""
_DRAWS_PER_CLAIM = 3
"""The allowance for one individually simulated claim, in choosing the size of a chunk."""
_MAX_CHUNK_SIZE = 500
MAJOR_NOISE_SHARE = 0.95
"""The transitions whose noise is drawn cell by cell carry at least this share of its variance."""
MAJOR_CELLS = 1000
"""Further transitions are drawn so for as long as they fit within this many fitted cells."""


class RunOffSimulation:
    """Draws scenarios of a model's undiscounted future payments, in total.

    Attributes:
        individual_claims: The indices of the open claims that are simulated one by one.
        pool: All other open claims and the unreported ones, or None in a small book.
        chunk_size: The number of scenarios to draw in one call of `totals`.
    """

    def __init__(self, prediction: Prediction) -> None:
        """`prediction` is that of all payments, for a single origin."""
        self.report_draws = ReportDraws(prediction)
        self.relative_price_sd = np.sqrt(prediction.price_variance()) / (abs(prediction.total) or 1)
        self.prediction = with_merged_ages(prediction)
        self.lost_by_merging = prediction.total - self.prediction.total
        self.outstanding_claims = self.prediction.outstanding_claims
        self.model = model = self.outstanding_claims.model
        self.transitions = Transitions(model.development)
        self.payment_sizes = PaymentSizes.of(model)
        self.parameter_draws = (
            CellDraws(self.transitions)
            if model.effects is None
            else CoefficientDraws(self.transitions, model.effects)
        )

        open_claims = len(model.open_claims.age)
        self.unreported_claims = self.outstanding_claims.reports.sum()
        self.pool: _PooledClaims | None = None
        if open_claims + self.unreported_claims <= SMALL_BOOK_CLAIMS:
            self.individual_claims = np.arange(open_claims)
            simulated_claims = open_claims + int(self.unreported_claims)
        else:
            self.individual_claims = dominant_claims(self.prediction)
            affordable = MAJOR_CELLS // len(prediction.outstanding_claims.grid.process.edges)
            self.pool = _PooledClaims(
                self.prediction, self.transitions, self.individual_claims, affordable
            )
            simulated_claims = len(self.individual_claims)
        draws = self.transitions.hazards.size + _DRAWS_PER_CLAIM * simulated_claims
        self.chunk_size = min(chunk_size(draws), _MAX_CHUNK_SIZE)

    def totals(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw the total future payments in `count` scenarios. Shape (scenarios,)."""
        parameters = self._draw_parameters(rng, count)
        report_factor = self.report_draws.factors(rng, count)
        first_states = self._draw_first_state_probabilities(rng, count)
        expected_reports = self.unreported_claims * report_factor[:, None] * first_states

        if self.pool is None:
            paid = self._individual_totals(rng, parameters, expected_reports)
        else:
            paid = self._individual_totals(rng, parameters, np.zeros_like(expected_reports))
            paid += self.pool.totals(rng, parameters, expected_reports)
        centre = self.prediction.rbns.sum() + self.prediction.ibnr.sum() * report_factor
        paid = centre + (paid - centre) * np.sqrt(1 + self.model.refinements.dependence_loading)
        paid += self.lost_by_merging
        return paid + inflation_loss(rng, self.relative_price_sd, paid)

    def _draw_parameters(self, rng: np.random.Generator, scenarios: int) -> DrawnParameters:
        """Draw hazard rates and severities, with a floor on the rates at the oldest ages."""
        hazards, severity_factors = self.parameter_draws.draw(rng, scenarios)
        oldest = slice(len(self.model.development.structure.edges) - 1, None)
        floor = MIN_HAZARD_SHARE * self.transitions.hazards[:, oldest]
        hazards[:, oldest] = np.maximum(hazards[:, oldest], floor)
        return DrawnParameters(hazards, severity_factors)

    def _draw_first_state_probabilities(self, rng: np.random.Generator, scenarios: int) -> Floats:
        """Draw the probabilities of a new claim's state, as a Dirichlet. Shape (scenarios, states).

        With a mixture of delays, the estimates are returned, in shape (states,): the mixture's
        variance already covers the uncertainty about the classes of the new claims.
        """
        fit = self.model.development
        if self.model.occurrence.mixture is not None:
            return fit.process.initial_state_probability
        counts = rng.standard_gamma(
            fit.experience.initial_state_counts, (scenarios, fit.process.state_count)
        )
        return ratio_or_zero(counts, counts.sum(axis=1, keepdims=True))

    def _individual_totals(
        self, rng: np.random.Generator, parameters: DrawnParameters, expected_reports: Floats
    ) -> Floats:
        """Simulate `individual_claims` and new claims one by one, and total their payments.

        `expected_reports` is the mean number of new claims. Shape (scenarios, states).
        """
        outstanding, open_claims = self.outstanding_claims, self.model.open_claims
        process = self.model.development.process
        scenarios = len(expected_reports)

        # A barely identified delay can draw any number of claims. Beyond the cap, fewer are
        # simulated and each counts for more.
        new_claim_weight = np.maximum(expected_reports.sum(axis=1) / _MAX_NEW_CLAIMS, 1)
        reports = rng.poisson(expected_reports / new_claim_weight[:, None]).ravel()
        new_scenario, new_state = np.divmod(
            np.arange(reports.size).repeat(reports), process.state_count
        )
        report_step = np.searchsorted(
            outstanding.reports[0].cumsum(), self.unreported_claims * rng.random(len(new_state))
        )
        new_scale = self.model.new_claim_factors.mean * new_claim_weight[new_scenario]

        rows = np.tile(self.individual_claims, scenarios)
        scenario = np.append(np.arange(scenarios).repeat(len(self.individual_claims)), new_scenario)
        if not len(scenario):
            return np.zeros(scenarios)
        # A claim that is still to be reported has a negative age at the valuation date.
        age_today = np.append(open_claims.age[rows], -report_step / outstanding.grid.steps_per_year)
        start_age = np.maximum(age_today, 0)
        state = np.append(open_claims.state[rows], new_state)
        scale = np.append(open_claims.scale[rows], new_scale)
        transitions, until = self.transitions, start_age + _HORIZON_YEARS
        stays = follow_claims(
            rng, transitions, parameters.hazards, scenario, start_age, state, until
        )

        pays = (stays.transition != NO_EVENT) & (stays.transition < transitions.paying.stop)
        claim, cell = stays.claim[pays], (stays.transition[pays], stays.interval[pays])
        factor = parameters.severity_factors[*cell, scenario[claim]]
        amounts = self.payment_sizes.draw(rng, transitions.outcome[cell], factor) * scale[claim]
        payment_time = stays.end_age[pays] - age_today[claim]
        amounts *= np.interp(payment_time, outstanding.grid.times, outstanding.price_levels)
        return sum_by(scenario[claim], amounts, scenarios)


class _PooledClaims:
    """The claims that are not simulated individually, drawn cell by cell.

    Their total is their mean under the drawn parameters, plus the effect of process noise:

        mean  = V + Σ T*·(λ − λ̂)·v + Σ T*·λ·(f − 1)·m·u
        noise = k·Σ n·(v − μ·u) + Σ n·μ·u + Σ (f·x + (f − 1)·n)·m·u

    The sums are over cells. V is the reserve at the estimates λ̂, for the drawn number of new
    claims. T* is the scaled time at risk under the drawn hazard rates λ, and f is the drawn factor
    on severity. v and u are the costs of an event and of a unit paid, from `time_at_risk`. μ and m
    are the mean payment with and without its sign, and n and x are the scaled `ProcessNoise` in the
    number of events and in their sizes.

    v − μ·u is the change that an event makes to its claim's reserve, at the estimates. As an
    approximation, it is taken to move with the parameters as the whole pool's cost per claim does.
    That is the factor k.

    In a model with many cells, the noise is drawn cell by cell only for the *major* transitions,
    which cause most of it. That of the others is k times one normal variable, which has their
    variance at the estimates.
    """

    def __init__(
        self,
        prediction: Prediction,
        transitions: Transitions,
        individual_claims: Ints,
        min_major: int,
    ) -> None:
        outstanding = prediction.outstanding_claims
        model = outstanding.model
        is_pooled = np.ones(len(model.open_claims.age))
        is_pooled[individual_claims] = 0
        self.transitions = transitions
        self.new_claim_factors = model.new_claim_factors
        self.at_risk = TimeAtRisk.of(prediction, transitions, is_pooled)
        self.occupancy = Occupancy(transitions, outstanding, is_pooled * model.open_claims.scale)
        claim_reserves, _ = prediction.open_claim_moments
        self.rbns = is_pooled @ claim_reserves
        reports_by_step = outstanding.reports[0]
        cost_at_report = prediction.payment_moments.mean[0][: len(reports_by_step)]
        self.new_claim_cost = ratio_or_zero(reports_by_step @ cost_at_report, reports_by_step.sum())
        """The mean cost of a new claim of scale one, by its first state. Shape (states,)."""
        self.magnitude_cost = transitions.mean_magnitude * self.at_risk.cost_per_unit_paid
        """m·u. Shape (paying transitions, intervals, 1)."""

        # The cost per claim at the estimates is the denominator of k. Claims count by their scale.
        self.open_claims = is_pooled @ model.open_claims.scale
        self.fitted_claims = self.open_claims + outstanding.scaled_reports.sum()
        events = self.at_risk.scaled_time[transitions.state] * transitions.hazards
        self.fitted_cost = total_by_scenario(self.magnitude_cost, events[transitions.paying])
        self._set_up_noise(PaymentSizes.of(model).distribution, min_major)

    def _set_up_noise(self, distribution: SeverityDistribution, min_major: int) -> None:
        """Choose the major transitions, and total the variance of the others."""
        transitions, at_risk = self.transitions, self.at_risk
        square_per_event = at_risk.cost_per_event**2
        size_sd = relative_size_sd(transitions, distribution)
        square_per_event[transitions.paying] += (self.magnitude_cost * size_sd) ** 2
        events = (at_risk.time * at_risk.rms_scale**2)[transitions.state] * transitions.hazards
        variance = (events * square_per_event).sum(axis=(1, 2))

        self.is_major = transitions.most_variable(variance, MAJOR_NOISE_SHARE, min_major)
        self.minor_sd = np.sqrt(variance[~self.is_major].sum())
        self.major = Transitions(transitions.fit, self.is_major)
        self.major_at_risk = at_risk.for_transitions(self.is_major)
        self.cohorts = TransitionCohorts(self.major, self.major_at_risk, distribution)

    def totals(
        self, rng: np.random.Generator, parameters: DrawnParameters, expected_reports: Floats
    ) -> Floats:
        """Draw the pool's total payments. `expected_reports` has shape (scenarios, states)."""
        transitions, at_risk = self.transitions, self.at_risk
        mean_scale = self.new_claim_factors.mean
        variance_factor = self.new_claim_factors.second_moment
        report_noise = rng.poisson(expected_reports) - expected_reports
        reports = mean_scale * expected_reports + np.sqrt(variance_factor) * report_noise
        new_claims = np.maximum(reports, 0)
        relative_time = self.occupancy.relative_time(parameters.hazards, new_claims)
        change_in_mean, cost = _effects_of_parameters(
            transitions.state,
            transitions.hazards[..., 0],
            at_risk.cost_per_event[..., 0],
            self.magnitude_cost[..., 0],
            at_risk.scaled_time * relative_time,
            *parameters,
        )
        mean = self.rbns + reports @ self.new_claim_cost + change_in_mean
        relative_claim_cost = ratio_or_zero(
            cost * self.fitted_claims,
            self.fitted_cost * (self.open_claims + new_claims.sum(axis=1)),
        )
        return mean + self._noise(rng, parameters, relative_time, relative_claim_cost)

    def _noise(
        self,
        rng: np.random.Generator,
        parameters: DrawnParameters,
        relative_time: Floats,
        relative_claim_cost: Floats,
    ) -> Floats:
        """Draw the effect of the process noise. `relative_claim_cost` is k. Shape (scenarios,)."""
        major, at_risk, paying = self.major, self.major_at_risk, self.major.paying
        hazards = parameters.hazards[self.is_major]
        factors = parameters.severity_factors[self.is_major[self.transitions.paying]]
        noise = self.cohorts.draw(rng, (at_risk.time * relative_time)[major.state] * hazards)
        noise = noise.scaled_by(at_risk.rms_scale[major.state])

        from_payment_counts = total_by_scenario(
            major.mean_payment * at_risk.cost_per_unit_paid, noise.events[paying]
        )
        from_claim_reserves = total_by_scenario(at_risk.cost_per_event, noise.events)
        from_claim_reserves -= from_payment_counts
        from_payment_sizes = total_by_scenario(
            major.mean_magnitude * at_risk.cost_per_unit_paid,
            factors * noise.sizes + (factors - 1) * noise.events[paying],
        )
        from_minor_transitions = self.minor_sd * rng.standard_normal(len(relative_claim_cost))
        return (
            relative_claim_cost * (from_claim_reserves + from_minor_transitions)
            + from_payment_counts
            + from_payment_sizes
        )


@compiled
def _effects_of_parameters(
    state: Ints,
    fitted_hazards: Floats,
    cost_per_event: Floats,
    magnitude_cost: Floats,
    time: Floats,
    hazards: Floats,
    severity_factors: Floats,
) -> tuple[Floats, Floats]:
    """Sum over the transitions t and the intervals i, for each scenario s.

    Returns Σ T*·(λ − λ̂)·v + Σ T*·λ·(f − 1)·m·u, and the pool's cost Σ T*·λ·f·m·u.
    """
    transitions, intervals, scenarios = hazards.shape
    change_in_mean, cost = np.zeros(scenarios), np.zeros(scenarios)
    for t in range(transitions):
        source = state[t]
        for i in range(intervals):
            per_event, fitted = cost_per_event[t, i], fitted_hazards[t, i]
            for s in range(scenarios):
                change_in_mean[s] += time[source, i, s] * (hazards[t, i, s] - fitted) * per_event
            if t < len(severity_factors):  # The paying transitions come first.
                per_payment = magnitude_cost[t, i]
                for s in range(scenarios):
                    at_fitted_severity = time[source, i, s] * hazards[t, i, s] * per_payment
                    change_in_mean[s] += at_fitted_severity * (severity_factors[t, i, s] - 1)
                    cost[s] += at_fitted_severity * severity_factors[t, i, s]
    return change_in_mean, cost
