"""Future payments weighted by their date, with every source of their prediction error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.arrays import Floats, ratio, sum_by
from reserving_core.claim_level.experience import TOTAL
from reserving_core.claim_level.inflation import projection_basis
from reserving_core.claim_level.liability import Liability
from reserving_core.claim_level.run_off import Values
from reserving_core.prediction_error import PredictionError

QUARTERS_OF_SYSTEMIC_RISK = 160


@dataclass(frozen=True, eq=False)
class Prediction:
    liability: Liability
    weights: Floats
    """For each step, on top of prices: one for the reserve, and zero outside a window."""

    @classmethod
    def of_everything(cls, liability: Liability) -> "Prediction":
        return cls(liability, np.ones(liability.run_off.steps))

    @classmethod
    def until(cls, liability: Liability, years: float) -> "Prediction":
        run_off = liability.run_off
        return cls(liability, np.clip(years * run_off.per_year - np.arange(run_off.steps), 0, 1))

    @cached_property
    def values(self) -> Values:
        return self.liability.run_off.values(self.weights * self.liability.prices)

    @cached_property
    def open_moments(self) -> tuple[Floats, Floats]:
        return self.liability.open_moments(self.values)

    @cached_property
    def rbns(self) -> Floats:
        return sum_by(self.liability.origin, self.open_moments[0], self.liability.origins)

    @cached_property
    def ibnr(self) -> Floats:
        return self.liability.arriving @ self.liability.at_report(self.values.mean)

    @property
    def total(self) -> float:
        return float(self.rbns.sum() + self.ibnr.sum())

    @cached_property
    def flows(self) -> Floats:
        """Origin by step."""
        return self.liability.flows * self.values.weights

    def process_variance(self) -> Floats:
        """Open claims are independent, and the unreported ones are compound Poisson."""
        own = self.liability
        rbns = sum_by(own.origin, self.open_moments[1], own.origins)
        return rbns + self.unreported_variance()

    def unreported_variance(self) -> Floats:
        own = self.liability
        return own.reports @ own.at_report(self.values.second) * own.model.new_claim[1]

    def derivatives(self, during: slice = slice(None)) -> tuple[Floats, Floats]:
        """Of each origin's payments: in Q, and in the money paid per year."""
        own = self.liability
        return own.run_off.derivatives(own.now, own.arriving, self.values, during)

    @cached_property
    def _derivatives(self) -> tuple[Floats, Floats]:
        return self.derivatives()

    @cached_property
    def influence(self) -> tuple[Floats, Floats]:
        """What one more event, and one more unit paid, in each cell of the past would add.

        The origin is the last axis.
        """
        fit = self.liability.model.development
        by_hazard, by_mean = fit.parameters.by_parameter(*self._derivatives)
        return fit.influence(by_hazard, by_mean, fit.smoothers)

    def development_terms(self) -> list[tuple[Floats, Floats]]:
        """Gradients and variances, for the counts of events, the sums paid and the first states."""
        own, fit = self.liability, self.liability.model.development
        by_state = own.arriving @ self.values.mean[0][: own.reports.shape[1]]
        entries = fit.experience.entries
        by_entry = (by_state - self.ibnr[:, None]) / entries.sum()
        if (effects := own.model.effects) is None:
            return [*fit.error_terms(*self.influence), (by_entry, entries)]
        terms = effects.error_terms(
            fit.parameters, *fit.parameters.by_parameter(*self._derivatives)
        )
        # A mix already holds the uncertainty in which classes the new claims are of.
        return terms + [(by_entry, entries)] * (own.model.occurrence.mix is None)

    def occurrence_terms(self) -> list[tuple[Floats, Floats]]:
        """The same for each period's count of reported claims, and for the delay."""
        own, occurrence = self.liability, self.liability.model.occurrence
        if occurrence.mix is not None:
            return [(self.ibnr[:, None], np.array([occurrence.mix.relative_variance]))]

        def ibnr(log_parameters: Floats) -> Floats:
            curve = occurrence.curve(log_parameters, own.report_ticks)
            return occurrence.accidents(curve) * own.cost_of_accident(curve, self.values)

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
        own, model = self.liability, self.liability.model
        by_age = np.einsum("jgo,jg->oj", self.influence[1], model.development.sums[TOTAL])
        share = np.clip(ratio(self.rbns, self.rbns + self.ibnr), 0, 1)
        gradient = np.hstack(
            [-by_age @ model.paid_when, self.flows @ projection_basis(own.run_off.times)]
        )
        gradient[:, :-1] *= 1 - model.refinements.elasticity * share[:, None]
        return gradient

    def assumed(self) -> Floats:
        """Origin by assumption: the error of what the data cannot confirm.

        The growth of the tail and the uplift for case estimates may be wrong by all they add.
        """
        model = self.liability.model
        structure = model.development.structure
        by_age = (self._derivatives[1] * model.development.parameters.payment_rate).sum(axis=2)
        growth = by_age @ (1 - 1 / structure.growth)
        tail = structure.tail_doubt * by_age[:, len(structure.edges) - 1 :].sum(axis=1)
        late = self.ibnr * model.refinements.late_report_se / model.refinements.late_report_factor
        return np.column_stack([growth, tail, (self.rbns + self.ibnr) * model.prices.uplift, late])

    def by_quarter(self) -> Floats:
        """Origin by future quarter. The last takes all later payments."""
        starts = np.arange(0, self.flows.shape[1], self.liability.run_off.per_year // 4)
        return np.add.reduceat(self.flows, starts[:QUARTERS_OF_SYSTEMIC_RISK], axis=1)

    @cached_property
    def _prices(self) -> tuple[Floats, Floats]:
        """Origin by origin: the error of the trend and assumptions, and of future prices."""
        inflation, quarters = self.liability.model.prices.inflation, self.by_quarter()
        trend = PredictionError.of(
            np.zeros(self.liability.origins), (self.trend_gradient(), inflation.covariance)
        ).estimation
        trend += self.assumed() @ self.assumed().T
        return trend, quarters @ inflation.systemic_covariance(quarters.shape[1]) @ quarters.T

    def price_variance(self) -> float:
        """The part of the error that acts on all payments together."""
        return max(float(np.sum(self._prices)), 0.0)

    @cached_property
    def error(self) -> PredictionError:
        """The sets of parameters are estimated independently of each other."""
        model, nothing = self.liability.model, np.zeros(self.liability.origins)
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
            parts if model.refinements.sought else {},
        )
