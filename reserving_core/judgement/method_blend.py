"""A weighted average of several methods' results, with a weight for each method and origin.

With the weight wₘᵢ for method m in origin i, reserves and cash flows are averaged: Rᵢ = Σₘ wₘᵢ Rₘᵢ.
Methods on the same data err together, so their prediction errors are averaged in the same way, with
no credit for diversification: sᵢ = Σₘ wₘᵢ sₘᵢ. The total's prediction error S is then given by

    S² = (1 − ρ) Σᵢ sᵢ² + ρ (Σᵢ sᵢ)²,

with one correlation ρ between all origins. Each method's own errors imply such a correlation ρₘ by
the same equation, and ρ is the mean of the ρₘ, weighted by Σᵢ wₘᵢ sₘᵢ. This rule is the project's
own.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.payment_schedule import PaymentSchedule, padded_sum
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.results.roll_forward import PAYMENTS, Expectation, LaterPosition


@dataclass(frozen=True, eq=False)
class MethodBlend:
    """Several methods' results, weighted by origin. It also serves as their `RollForward`."""

    model: ReserveResult
    """The result that supplies whatever the blended methods lack. For a judgement it is the
    selected method's. For `ensemble` it is the claim-level member's, or else the first member's."""
    weighted_results: list[tuple[ReserveResult, Floats]]
    """Each method's result with its weights, of shape (origins,). An origin's weights sum to 1."""
    names: tuple[str, ...]
    """The methods' names, in the same order."""

    def column(self, name: str) -> Floats:
        """Blend one column of the results' `by_origin` tables. Shape (origins,).

        A method's NaN counts only in the origins where that method has a weight.
        """
        terms = [
            np.where(weights > 0, weights * result.by_origin[name], 0.0)
            for result, weights in self.weighted_results
        ]
        return np.sum(terms, axis=0)

    @property
    def schedule(self) -> PaymentSchedule:
        """The blended payment schedule."""
        return PaymentSchedule.sum_of(
            [
                result._schedule.weighted_by_origin(weights)
                for result, weights in self.weighted_results
            ]
        )

    def cash_flows(self, periods: Periods) -> Floats:
        """Return the blended expected payments. Shape (origins, future periods)."""
        return padded_sum(
            [
                cash_flow_array(result, periods) * weights[:, None]
                for result, weights in self.weighted_results
            ]
        )

    def prediction_errors(self) -> tuple[Floats, float]:
        """Return the prediction errors by origin, of shape (origins,), and that of the total.

        A method with no prediction error of its own takes the selected method's.
        """
        weighted_errors = []
        correlations = []
        for result, weights in self.weighted_results:
            source = self.model if result.prediction_se is None else result
            method_se = source.by_origin["prediction_se"].to_numpy()
            weighted_errors.append(weights * method_se)
            correlations.append(implied_correlation(method_se, source.prediction_se))
        contributions = [errors.sum() for errors in weighted_errors]
        correlation = ratio_or_zero(np.dot(contributions, correlations), np.sum(contributions))
        origin_se = np.sum(weighted_errors, axis=0)
        variance = (1 - correlation) * (origin_se @ origin_se) + correlation * origin_se.sum() ** 2
        return origin_se, float(np.sqrt(np.maximum(variance, 0)))

    def expected(self, end: date) -> dict[str, Expectation]:
        """Blend the payments expected up to `end`. Claim counts are the selected method's."""
        means = []
        process_sds = []
        covariances = []
        for result, weights in self.weighted_results:
            payments = result._roll_forward.expected(end)[PAYMENTS]
            means.append(weights * payments.mean)
            process_sds.append(weights * np.sqrt(payments.error.process))
            shared_covariance = payments.error.estimation + payments.error.common_process
            covariances.append(np.outer(weights, weights) * shared_covariance)
        error = PredictionError(np.sum(process_sds, axis=0) ** 2, np.sum(covariances, axis=0))
        blended = Expectation(np.sum(means, axis=0), error)
        return self.model._roll_forward.expected(end) | {PAYMENTS: blended}

    def reserve_at(self, later: LaterPosition) -> Floats:
        """Blend the methods' reserves at a later date, at their old parameters."""
        reserves = [
            weights * result._roll_forward.reserve_at(later)
            for result, weights in self.weighted_results
        ]
        return np.sum(reserves, axis=0)

    def split_by_accident_date(
        self, day: date, share: float | Floats
    ) -> tuple[PaymentSchedule, PaymentSchedule]:
        """Blend the methods' payments on accidents up to `day`, and on those after it."""
        earlier_parts = []
        later_parts = []
        for result, weights in self.weighted_results:
            earlier, later = result._roll_forward.split_by_accident_date(day, share)
            earlier_parts.append(earlier.weighted_by_origin(weights))
            later_parts.append(later.weighted_by_origin(weights))
        return PaymentSchedule.sum_of(earlier_parts), PaymentSchedule.sum_of(later_parts)


def underlying_weights(result: ReserveResult, name: str) -> dict[str, Floats]:
    """Resolve the result of method `name` into single methods, through a judgement or `ensemble`.

    Returns each one's weights by name, with shape (origins,).
    """
    blend = result._roll_forward
    if not isinstance(blend, MethodBlend):
        return {name: np.ones(len(result.by_origin))}
    totals: dict[str, Floats] = {}
    for part_name, (part, weights) in zip(blend.names, blend.weighted_results, strict=True):
        for method, within_part in underlying_weights(part, part_name).items():
            totals[method] = totals.get(method, 0.0) + weights * within_part
    return totals


def leading_result(result: ReserveResult) -> ReserveResult:
    """Return the single method's result that supplies the detail which a blended one lacks."""
    blend = result._roll_forward
    return leading_result(blend.model) if isinstance(blend, MethodBlend) else result


def implied_correlation(origin_se: Floats, total_se: float | None) -> Floats:
    """Return the one correlation between origins under which their errors add up to `total_se`."""
    variance_if_independent = origin_se @ origin_se
    variance_if_fully_correlated = origin_se.sum() ** 2
    return ratio_or_zero(
        np.array(total_se, float) ** 2 - variance_if_independent,
        variance_if_fully_correlated - variance_if_independent,
    )


def cash_flow_array(result: ReserveResult, periods: Periods) -> Floats:
    """Turn a result's table of cash flows back into an array of shape (origins, future periods)."""
    table = result.cash_flows
    end_month = table["period_end"].to_numpy().astype("M8[M]")
    months_ahead = (end_month - np.datetime64(periods.valuation_date, "M")).astype(int)
    period = months_ahead // periods.development_months - 1
    origin = periods.period_holding(table["origin"].to_numpy().astype("M8[D]"))
    cash_flows = np.zeros((len(periods), period.max(initial=0) + 1))
    cash_flows[origin, period] = table["amount"]
    return cash_flows
