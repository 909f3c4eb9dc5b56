"""The reserve of a claim-level model, or any weighted part of it, and its prediction error.

For each origin period,

    RBNS             = Σᵢ mᵢ
    IBNR             = Σₜ ψ(t) m₀(t)
    process variance = Σᵢ σᵢ² + Σₜ ψ(t) v₀(t)

Open claim i has future payments with mean mᵢ and variance σᵢ². In future step t, ψ(t) claims are
expected to be reported, and each has payments with mean m₀(t) and second moment v₀(t). Open claims
are independent, and the unreported ones are compound Poisson (Wahl 2019).

Each set of parameters θ adds an estimation variance of ∇R′ Cov(θ̂) ∇R to the reserve R. This is
the delta method (Wahl's thesis, equation 2.2). The sets are estimated independently of each other,
so the mean squared error of prediction is

    (1 + d) × (process variance + estimation variance of development)
    + estimation variance of the accident rates and the reporting delay
    + estimation variance of inflation + variance of the assumptions that data cannot confirm
    + variance of future prices

where d is the loading for dependence between a claim's payments. That loading and the last two
lines are this project's own, and are zero except in `micro`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.development.experience import TOTAL
from reserving_core.claim_level.inflation.calendar_effects import projection_basis
from reserving_core.claim_level.projection.outstanding_claims import (
    OpenClaimMoments,
    OutstandingClaims,
)
from reserving_core.claim_level.projection.run_off_grid import PaymentMoments
from reserving_core.numerics.arrays import Floats, ratio_or_zero, sum_by
from reserving_core.results.prediction_error import PredictionError

QUARTERS_OF_SYSTEMIC_RISK = 160
"""Future prices are modelled quarter by quarter for this long. Later payments join the last."""
_DELAY_STEP = 1e-4
"""The step of the central differences in the logarithms of the delay's parameters."""


class _PriceCovariances(NamedTuple):
    """Errors that act on all claims together. Each has shape (origins, origins)."""

    trend: Floats
    """From the estimate of inflation, and from the assumptions that the data cannot confirm."""
    systemic: Floats
    """From the future swings of inflation, and the effects of single future quarters."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """The future payments of the outstanding claims, each weighted by its date."""

    outstanding_claims: OutstandingClaims
    weights: Floats
    """Applied on top of the expected price level. They are one for the undiscounted reserve,
    discount factors for a present value, and zero outside a window. Shape (steps,)."""

    @classmethod
    def of_all_payments(cls, outstanding: OutstandingClaims) -> "Prediction":
        """Predict the whole run-off, undiscounted."""
        return cls(outstanding, np.ones(outstanding.grid.steps))

    @classmethod
    def until(cls, outstanding: OutstandingClaims, years: float) -> "Prediction":
        """Predict the payments of the next `years`. A step that is cut counts in proportion."""
        grid = outstanding.grid
        return cls(outstanding, np.clip(years * grid.steps_per_year - np.arange(grid.steps), 0, 1))

    # The expected payments.

    @cached_property
    def payment_moments(self) -> PaymentMoments:
        """One claim's moments at every age and future time, with inflation and the weights."""
        outstanding = self.outstanding_claims
        return outstanding.grid.payment_moments(self.weights * outstanding.price_levels)

    @cached_property
    def open_claim_moments(self) -> OpenClaimMoments:
        """Each open claim's reserve and process variance."""
        return self.outstanding_claims.open_claim_moments(self.payment_moments)

    @cached_property
    def rbns(self) -> Floats:
        """The expected payments on open claims. Shape (origins,)."""
        outstanding = self.outstanding_claims
        return sum_by(outstanding.origin, self.open_claim_moments.mean, outstanding.origin_count)

    @cached_property
    def ibnr(self) -> Floats:
        """The expected payments on unreported claims. Shape (origins,)."""
        outstanding = self.outstanding_claims
        return outstanding.scaled_reports @ outstanding.at_report(self.payment_moments.mean)

    @property
    def total(self) -> float:
        """RBNS plus IBNR, over all origin periods."""
        return float(self.rbns.sum() + self.ibnr.sum())

    @cached_property
    def cash_flows(self) -> Floats:
        """The expected payments, with inflation and the weights. Shape (origins, steps)."""
        return self.outstanding_claims.cash_flows * self.payment_moments.weights

    def cash_flows_by_quarter(self) -> Floats:
        """Sum `cash_flows` by future quarter. Shape (origins, quarters).

        The last quarter takes all later payments.
        """
        steps_per_quarter = self.outstanding_claims.grid.steps_per_year // 4
        starts = np.arange(0, self.cash_flows.shape[1], steps_per_quarter)
        return np.add.reduceat(self.cash_flows, starts[:QUARTERS_OF_SYSTEMIC_RISK], axis=1)

    # The process variance.

    def process_variance(self) -> Floats:
        """Return the process variance, before the loading for dependence. Shape (origins,)."""
        outstanding = self.outstanding_claims
        of_rbns = sum_by(
            outstanding.origin, self.open_claim_moments.variance, outstanding.origin_count
        )
        return of_rbns + self.unreported_variance()

    def unreported_variance(self) -> Floats:
        """Return the compound Poisson variance of the unreported claims. Shape (origins,)."""
        outstanding = self.outstanding_claims
        second_moment_factor = outstanding.model.new_claim_factors.second_moment
        second_moment = outstanding.at_report(self.payment_moments.second_moment)
        return outstanding.reports @ second_moment * second_moment_factor

    # The estimation error. A "term" is one set of parameters, as `PredictionError.of` takes it:
    # the gradient, of shape (origins, parameters), and the parameters' covariance or variances.

    @cached_property
    def _rate_derivatives(self) -> tuple[Floats, Floats]:
        """Each origin period's derivatives in the generator Q, and in the amount paid per year."""
        outstanding = self.outstanding_claims
        return outstanding.grid.derivatives(
            outstanding.open_by_age, outstanding.scaled_reports, self.payment_moments
        )

    @cached_property
    def influence(self) -> tuple[Floats, Floats]:
        """The change in the prediction if the past data held one more event, or one more unit paid.

        The first has shape (intervals, states, kinds of event, destinations, origins), and the
        second (intervals, severity groups, origins).
        """
        fit = self.outstanding_claims.model.development
        by_hazard, by_severity = fit.process.parameter_derivatives(*self._rate_derivatives)
        return fit.influence(by_hazard, by_severity, fit.smoothers)

    def development_error_terms(self) -> list[tuple[Floats, Floats]]:
        """Return the error terms of the hazards, the severities and the claims' initial states."""
        outstanding = self.outstanding_claims
        model = outstanding.model
        fit = model.development
        mean_at_report = self.payment_moments.mean[0][: outstanding.reports.shape[1]]
        ibnr_if_all_in_state = outstanding.scaled_reports @ mean_at_report
        claims_by_initial_state = fit.experience.initial_state_counts
        gradient = (ibnr_if_all_in_state - self.ibnr[:, None]) / claims_by_initial_state.sum()
        initial_state_term = (gradient, claims_by_initial_state)
        if model.effects is None:
            return [*fit.error_terms(*self.influence), initial_state_term]
        by_hazard, by_severity = fit.process.parameter_derivatives(*self._rate_derivatives)
        terms = model.effects.error_terms(fit.process, by_hazard, by_severity)
        if model.occurrence.mixture is not None:
            # The mixture's own variance already covers the classes that new claims fall into.
            return terms
        return [*terms, initial_state_term]

    def occurrence_error_terms(self) -> list[tuple[Floats, Floats]]:
        """Return two error terms: of each period's count of reported claims, and of the delay.

        A model with a drifting delay, or with covariates of frequency or delay, has a single
        term instead: one relative error on all of IBNR.
        """
        outstanding = self.outstanding_claims
        occurrence = outstanding.model.occurrence
        if occurrence.mixture is not None:
            return [(self.ibnr[:, None], np.array([occurrence.mixture.relative_variance]))]

        def ibnr_by_time_unit(log_parameters: Floats) -> Floats:
            delay = occurrence.delay_distribution(log_parameters, outstanding.reporting_horizon)
            cost = outstanding.cost_of_accident(delay, self.payment_moments)
            return occurrence.accidents(delay) * cost

        estimate = occurrence.delay.log_parameters
        differences = [
            outstanding.by_origin(
                ibnr_by_time_unit(estimate + step) - ibnr_by_time_unit(estimate - step)
            )
            for step in _DELAY_STEP * np.eye(len(estimate))
        ]
        # A period's IBNR is proportional to its count of reported claims, which is Poisson.
        ibnr_by_period = outstanding.by_origin(ibnr_by_time_unit(estimate), occurrence.period)
        return [
            (ratio_or_zero(ibnr_by_period, occurrence.reported_claims), occurrence.reported_claims),
            (np.hstack(differences) / (2 * _DELAY_STEP), occurrence.delay.covariance),
        ]

    def inflation_gradient(self) -> Floats:
        """Return the gradient in the parameters of inflation. Shape (origins, parameters).

        The parameters are each past quarter's price level, then the seasons, the lasting rate and
        its swing. Had past prices been higher, the same payments would show a lower severity in
        today's money. To the extent that open claims are valued by their own size, neither that
        nor a steady rate has any effect, so all but the swing are scaled down.
        """
        outstanding = self.outstanding_claims
        model = outstanding.model
        _, by_unit_paid = self.influence
        by_interval = np.einsum("jgo,jg->oj", by_unit_paid, model.development.payment_sums[TOTAL])
        past_prices = -by_interval @ model.payment_share_by_quarter
        future_prices = self.cash_flows @ projection_basis(outstanding.grid.times)
        gradient = np.hstack([past_prices, future_prices])
        rbns_share = np.clip(ratio_or_zero(self.rbns, self.rbns + self.ibnr), 0, 1)
        gradient[:, :-1] *= 1 - model.refinements.elasticity * rbns_share[:, None]
        return gradient

    def assumption_errors(self) -> Floats:
        """Return the standard errors of what the data cannot confirm. Shape (origins, 6).

        The columns are independent assumptions: the growth of severity in the tail, that claims in
        the last age interval are all alike, the uplift for a shift in case estimates, the cost of
        late-reported claims, the cost of each accident date, and the reach of slower settlement.
        The growth and the uplift may be wrong by all that they add.
        """
        model = self.outstanding_claims.model
        structure, refinements = model.development.structure, model.refinements
        paid_by_interval = self._paid_by_interval
        tail_growth = paid_by_interval @ (1 - 1 / structure.severity_growth)
        paid_in_last_interval = paid_by_interval[:, len(structure.edges) - 1 :].sum(axis=1)
        last_interval = structure.tail_relative_error * paid_in_last_interval
        uplift = (self.rbns + self.ibnr) * model.prices.uplift
        late_reports = self.ibnr * refinements.late_report_se / refinements.late_report_factor
        accident_dates = (self.rbns + self.ibnr) * refinements.accident_level_se
        return np.column_stack(
            [tail_growth, last_interval, uplift, late_reports, accident_dates, self.slowing_error()]
        )

    def slowing_error(self) -> Floats:
        """Return the standard error that comes from a trend to slower settlement. (origins,).

        The trend may lie in the handling of all claims, as fitted, or in the business that is being
        written. Then the experience at age a comes from claims that are a years out of date, and
        it is stretched too little by about the trend times a.
        """
        model = self.outstanding_claims.model
        edges = model.development.process.edges
        middles = (edges + np.append(edges[1:], 1.5 * edges[-1])) / 2
        return max(-model.refinements.speed_trend, 0.0) * self._paid_by_interval @ middles

    @cached_property
    def _paid_by_interval(self) -> Floats:
        """The expected payments in each interval of age. Shape (origins, intervals)."""
        _, by_payment_rate = self._rate_derivatives
        payment_rate = self.outstanding_claims.model.development.process.payment_rate
        return (by_payment_rate * payment_rate).sum(axis=2)

    @cached_property
    def _price_covariances(self) -> _PriceCovariances:
        outstanding = self.outstanding_claims
        inflation = outstanding.model.prices.inflation
        inflation_term = (self.inflation_gradient(), inflation.covariance)
        trend = PredictionError.of(np.zeros(outstanding.origin_count), inflation_term).estimation
        trend += self.assumption_errors() @ self.assumption_errors().T
        quarterly = self.cash_flows_by_quarter()
        systemic = quarterly @ inflation.systemic_covariance(quarterly.shape[1]) @ quarterly.T
        return _PriceCovariances(trend, systemic)

    def price_variance(self) -> float:
        """Return the variance that acts on all payments together: trend plus systemic."""
        return max(float(np.sum(self._price_covariances)), 0.0)

    @cached_property
    def error(self) -> PredictionError:
        """The whole prediction error, as in the formula at the top of this module."""
        outstanding = self.outstanding_claims
        refinements = outstanding.model.refinements
        dependence = refinements.dependence_loading
        development = PredictionError.of(self.process_variance(), *self.development_error_terms())
        occurrence = PredictionError.of(
            np.zeros(outstanding.origin_count), *self.occurrence_error_terms()
        )
        trend, systemic = self._price_covariances
        parts = {
            "dependence": dependence * development.total,
            "trend": trend.sum(),
            "systemic": systemic.sum(),
        }
        return PredictionError(
            (1 + dependence) * development.process,
            (1 + dependence) * development.estimation + occurrence.estimation + trend,
            systemic,
            parts if refinements.were_tested else {},
        )
