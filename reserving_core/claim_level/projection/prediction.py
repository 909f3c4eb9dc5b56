"""Future payments weighted by their date, with every source of their prediction error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.claim_level.development.experience import TOTAL
from reserving_core.claim_level.inflation.calendar_effects import projection_basis
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.run_off_grid import PaymentMoments
from reserving_core.numerics.arrays import Floats, ratio, sum_by
from reserving_core.results.prediction_error import PredictionError

QUARTERS_OF_SYSTEMIC_RISK = 160


@dataclass(frozen=True, eq=False)
class Prediction:
    outstanding_claims: OutstandingClaims
    weights: Floats
    """For each step, on top of prices: one for the reserve, and zero outside a window."""

    @classmethod
    def of_all_payments(cls, liability: OutstandingClaims) -> "Prediction":
        return cls(liability, np.ones(liability.grid.steps))

    @classmethod
    def until(cls, liability: OutstandingClaims, years: float) -> "Prediction":
        run_off = liability.grid
        return cls(liability, np.clip(years * run_off.per_year - np.arange(run_off.steps), 0, 1))

    @cached_property
    def payment_moments(self) -> PaymentMoments:
        return self.outstanding_claims.grid.payment_moments(
            self.weights * self.outstanding_claims.prices
        )

    @cached_property
    def open_claim_moments(self) -> tuple[Floats, Floats]:
        return self.outstanding_claims.open_claim_moments(self.payment_moments)

    @cached_property
    def rbns(self) -> Floats:
        return sum_by(
            self.outstanding_claims.origin,
            self.open_claim_moments[0],
            self.outstanding_claims.origins,
        )

    @cached_property
    def ibnr(self) -> Floats:
        return self.outstanding_claims.scaled_reports @ self.outstanding_claims.at_report(
            self.payment_moments.mean
        )

    @property
    def total(self) -> float:
        return float(self.rbns.sum() + self.ibnr.sum())

    @cached_property
    def cash_flows(self) -> Floats:
        """Origin by step."""
        return self.outstanding_claims.cash_flows * self.payment_moments.weights

    def process_variance(self) -> Floats:
        """Open claims are independent, and the unreported ones are compound Poisson."""
        own = self.outstanding_claims
        rbns = sum_by(own.origin, self.open_claim_moments[1], own.origins)
        return rbns + self.unreported_variance()

    def unreported_variance(self) -> Floats:
        own = self.outstanding_claims
        return (
            own.reports
            @ own.at_report(self.payment_moments.second)
            * own.model.new_claim_factors[1]
        )

    def derivatives(self, during: slice = slice(None)) -> tuple[Floats, Floats]:
        """Of each origin's payments: in Q, and in the money paid per year."""
        own = self.outstanding_claims
        return own.grid.derivatives(
            own.open_by_age, own.scaled_reports, self.payment_moments, during
        )

    @cached_property
    def _derivatives(self) -> tuple[Floats, Floats]:
        return self.derivatives()

    @cached_property
    def influence(self) -> tuple[Floats, Floats]:
        """What one more event, and one more unit paid, in each cell of the past would add.

        The origin is the last axis.
        """
        fit = self.outstanding_claims.model.development
        by_hazard, by_mean = fit.process.by_parameter(*self._derivatives)
        return fit.influence(by_hazard, by_mean, fit.smoothers)

    def development_terms(self) -> list[tuple[Floats, Floats]]:
        """Gradients and variances, for the counts of events, the sums paid and the first states."""
        own, fit = self.outstanding_claims, self.outstanding_claims.model.development
        by_state = own.scaled_reports @ self.payment_moments.mean[0][: own.reports.shape[1]]
        entries = fit.experience.entries
        by_entry = (by_state - self.ibnr[:, None]) / entries.sum()
        if (effects := own.model.effects) is None:
            return [*fit.error_terms(*self.influence), (by_entry, entries)]
        terms = effects.error_terms(fit.process, *fit.process.by_parameter(*self._derivatives))
        # A mix already holds the uncertainty in which classes the new claims are of.
        return terms + [(by_entry, entries)] * (own.model.occurrence.mixture is None)

    def occurrence_terms(self) -> list[tuple[Floats, Floats]]:
        """The same for each period's count of reported claims, and for the delay."""
        own, occurrence = self.outstanding_claims, self.outstanding_claims.model.occurrence
        if occurrence.mixture is not None:
            return [(self.ibnr[:, None], np.array([occurrence.mixture.relative_variance]))]

        def ibnr(log_parameters: Floats) -> Floats:
            curve = occurrence.delay_distribution(log_parameters, own.reporting_horizon)
            return occurrence.accidents(curve) * own.cost_of_accident(curve, self.payment_moments)

        step, at = 1e-4, occurrence.delay.log_parameters
        moves = [
            own.by_origin(ibnr(at + move) - ibnr(at - move)) for move in step * np.eye(len(at))
        ]
        by_count = ratio(own.by_origin(ibnr(at), occurrence.period), occurrence.claims)
        return [
            (by_count, occurrence.claims),
            (np.hstack(moves) / (2 * step), occurrence.delay.covariance),
        ]

    def trend_gradient(self) -> Floats:
        """Origin by the unknowns of inflation.

        Had past prices been higher, the same payments would show a lower real severity. As far
        as open claims are valued by their own size, that and a steady rate have no effect.
        """
        own, model = self.outstanding_claims, self.outstanding_claims.model
        by_age = np.einsum("jgo,jg->oj", self.influence[1], model.development.sums[TOTAL])
        share = np.clip(ratio(self.rbns, self.rbns + self.ibnr), 0, 1)
        gradient = np.hstack(
            [
                -by_age @ model.payment_share_by_quarter,
                self.cash_flows @ projection_basis(own.grid.times),
            ]
        )
        gradient[:, :-1] *= 1 - model.refinements.elasticity * share[:, None]
        return gradient

    def assumption_errors(self) -> Floats:
        """Origin by assumption: the error of what the data cannot confirm.

        The growth of the tail and the uplift for case estimates may be wrong by all they add.
        """
        model = self.outstanding_claims.model
        structure = model.development.structure
        by_age = (self._derivatives[1] * model.development.process.payment_rate).sum(axis=2)
        growth = by_age @ (1 - 1 / structure.severity_growth)
        tail = structure.tail_relative_error * by_age[:, len(structure.edges) - 1 :].sum(axis=1)
        late = self.ibnr * model.refinements.late_report_se / model.refinements.late_report_factor
        return np.column_stack([growth, tail, (self.rbns + self.ibnr) * model.prices.uplift, late])

    def by_quarter(self) -> Floats:
        """Origin by future quarter. The last takes all later payments."""
        starts = np.arange(0, self.cash_flows.shape[1], self.outstanding_claims.grid.per_year // 4)
        return np.add.reduceat(self.cash_flows, starts[:QUARTERS_OF_SYSTEMIC_RISK], axis=1)

    @cached_property
    def _prices(self) -> tuple[Floats, Floats]:
        """Origin by origin: the error of the trend and assumptions, and of future prices."""
        inflation, quarters = self.outstanding_claims.model.prices.inflation, self.by_quarter()
        trend = PredictionError.of(
            np.zeros(self.outstanding_claims.origins), (self.trend_gradient(), inflation.covariance)
        ).estimation
        trend += self.assumption_errors() @ self.assumption_errors().T
        return trend, quarters @ inflation.systemic_covariance(quarters.shape[1]) @ quarters.T

    def price_variance(self) -> float:
        """The part of the error that acts on all payments together."""
        return max(float(np.sum(self._prices)), 0.0)

    @cached_property
    def error(self) -> PredictionError:
        """The sets of parameters are estimated independently of each other."""
        model, nothing = self.outstanding_claims.model, np.zeros(self.outstanding_claims.origins)
        extra = model.refinements.dependence
        claims = PredictionError.of(self.process_variance(), *self.development_terms())
        reports = PredictionError.of(nothing, *self.occurrence_terms()).estimation
        trend, systemic = self._prices
        parts = {
            "dependence": extra * claims.total,
            "trend": trend.sum(),
            "systemic": systemic.sum(),
        }
        return PredictionError(
            (1 + extra) * claims.process,
            (1 + extra) * claims.estimation + reports + trend,
            systemic,
            parts if model.refinements.were_tested else {},
        )
