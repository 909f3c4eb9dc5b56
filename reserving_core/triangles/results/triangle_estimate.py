"""What a triangle method works out, and how that becomes the common result."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import (
    PredictionError,
    standard_deviation,
    variance_bounds,
)
from reserving_core.results.reserve_result import (
    OneYearMoments,
    ParameterRows,
    ReserveResult,
    assemble_result,
    merge_negligible_tail,
    parameter_table,
)
from reserving_core.triangles.results.payment_forecast import TrianglePaymentForecast
from reserving_core.triangles.results.roll_forward import TriangleRollForward

MOST_GEARING = 20
"""An origin's reserve over its paid."""


@dataclass(frozen=True, eq=False)
class TriangleEstimate:
    payments: Floats
    """Origin by future period."""
    error: PredictionError
    one_year_variance: float
    parameters: list[ParameterRows]
    newest_cost: float | None = None
    """The newest origin's expected cost over its whole period, if `payments` cover all of it."""
    ibnr: Floats | None = None
    residuals: Floats | None = None
    """Standardised, origin by development; NaN where there is none."""
    findings: list[Finding] = field(default_factory=list)
    window_variances: Floats | None = None
    """Of the payments in the first 1, 2, … periods."""
    yearly_variances: Floats | None = None
    """Of each future year's result."""
    follows: str | None = "paid"
    """The measure to which an origin's reserve is proportional, if there is one."""
    growth: Floats | None = None
    """If that is incurred: its expected increments."""

    def result(self, triangles: Triangles) -> ReserveResult:
        own = self.for_past_accidents(triangles.earned)
        if not np.isfinite(own.payments).all() or np.isinf(own.error.total):
            message = "The projection is not finite. Use a coarser grain, or another method."
            raise CannotAnswer("not_finite", message)
        reserve, findings = own.payments.sum(axis=1), [*triangles.findings, *own.findings]
        if np.isnan(own.error.total):
            message = "The triangle is too small to estimate the error. Use a finer grain."
            findings.append(Finding("warning", "no_error", message))
        findings += own._doubts(triangles, reserve)
        payments, error = merge_negligible_tail(own.payments), own.error
        variances = own.window_variances, own.yearly_variances
        timing = PaymentSchedule(triangles.periods.per_year, payments)
        growth = None if own.growth is None else PaymentSchedule(timing.per_year, own.growth)
        return assemble_result(
            triangles.periods,
            triangles.latest(triangles.paid),
            payments,
            error,
            None if own.ibnr is None else (reserve - own.ibnr, own.ibnr),
            parameters=parameter_table(own.parameters),
            _capital_basis=OneYearMoments(
                float(reserve.sum()), standard_deviation(own.one_year_variance)
            ),
            _payment_forecast=TrianglePaymentForecast(
                triangles.periods, payments, error.process, error.estimation, *variances
            ),
            _schedule=timing,
            _roll_forward=TriangleRollForward(triangles, timing, error, own.follows, growth),
            residuals=None if own.residuals is None else _residual_table(triangles, own.residuals),
            findings=tuple(findings),
        )

    def _doubts(self, triangles: Triangles, reserve: Floats) -> Iterator[Finding]:
        if self.error.total < (1e-6 * reserve.sum()) ** 2:
            message = (
                "The stated error is zero, since the few cells that it rests on show no scatter. "
                "The range and the SCR mean nothing: use another method for them."
            )
            yield Finding("warning", "zero_error", message)
        paid, owed = triangles.latest(triangles.paid)[-1], reserve[-1]
        variance = self.error.process[-1] + self.error.estimation[-1, -1]
        geared = self.follows == "paid" and owed > MOST_GEARING * abs(paid)
        if geared and 0 < reserve.sum() < 4 * owed and not variance < (owed / 2) ** 2:
            message = (
                f"The newest origin's reserve of {owed:,.0f} is projected from only {paid:,.0f} "
                "paid, and may be out by a multiple. Give that origin another method, such as "
                "cape_cod, under [[judgement]]."
            )
            yield Finding("warning", "thin_newest_origin", message)

    def for_past_accidents(self, earned: float) -> "TriangleEstimate":
        """Take the accidents that have not yet happened out of an incomplete newest origin."""
        if earned == 1 or self.newest_cost is None:
            return self
        whole = self.payments[-1].sum()
        owed = whole - (1 - earned) * self.newest_cost
        share, payments = float(ratio(np.array(owed), whole)), self.payments.copy()
        payments[-1] *= share
        weights = np.append(np.ones(len(payments) - 1), earned)
        error = PredictionError(
            np.append(
                self.error.process[:-1], self.error.process[-1] * np.clip(share, earned**2, 1)
            ),
            self.error.estimation * np.outer(weights, weights),
        )
        message = (
            f"The newest origin is incomplete, so only {earned:.0%} of its projected cost is "
            "taken to be from accidents up to the valuation date."
        )
        if owed < 0 < whole:
            message += " It has paid more than that already, so its reserve is negative."
        kept = error.total / (self.error.total or 1)
        return replace(
            self,
            payments=payments,
            error=error,
            one_year_variance=kept * self.one_year_variance,
            window_variances=None
            if self.window_variances is None
            else kept * self.window_variances,
            yearly_variances=None
            if self.yearly_variances is None
            else kept * self.yearly_variances,
            findings=[
                *self.findings,
                Finding(Finding.level_for(owed < 0 < whole), "part_origin", message),
            ],
        )


def require_development(cumulative: Floats) -> None:
    if cumulative.shape[1] < 2:
        message = "The triangle has a single period, so it shows no development. Use a finer grain."
        raise CannotAnswer("one_period", message)
    if not np.nan_to_num(cumulative).any():
        raise CannotAnswer(
            "no_payments", "The triangle is all zero, so there is nothing to project."
        )


def by_period(triangles: Triangles, cells: Floats) -> Floats:
    """Future cells, origin by development (which may run past the triangle), by future period.

    An origin that is past the triangle's last column pays what is overdue in the first period.
    """
    future = np.arange(cells.shape[1]) > triangles.last_column[:, None]
    origin, column = np.nonzero(future)
    payments = np.zeros((len(cells), max(cells.shape[1] - 1, 1)))
    period = np.maximum(column - triangles.periods.latest_development[origin] - 1, 0)
    np.add.at(payments, (origin, period), cells[future])
    return payments


def scalars(component: str, **values: float | None) -> ParameterRows:
    estimates = [np.nan if value is None else value for value in values.values()]
    return {"component": component, "parameter": list(values), "estimate": estimates}


def link_ages(triangles: Triangles) -> ParameterRows:
    ages = triangles.periods.ages(triangles.paid.shape[1])
    return {"age_from": ages[:-1], "age_to": ages[1:]}


def yearly(component: str, parameter: str, values: Floats) -> ParameterRows:
    """Ages here are years after the valuation date."""
    years = np.arange(len(values), dtype=float)
    names: ParameterRows = {"component": component, "parameter": parameter}
    return names | {"age_from": years, "age_to": years + 1, "estimate": values}


def sigma_blocks(
    shared: ParameterRows, sigma2: Floats, freedom: Floats, residuals: Floats
) -> list[ParameterRows]:
    """σ, with bounds on the variance of σ̂² at the kurtosis of all the residuals together."""
    seen = residuals[~np.isnan(residuals)]
    kurtosis = (seen**4).mean() / (seen**2).mean() ** 2 if seen.any() else 3.0
    count = (~np.isnan(residuals)).sum(axis=0).astype(float)
    low, high = variance_bounds(sigma2, kurtosis, np.maximum(count, freedom + 1), freedom)
    rows = {"sigma": np.sqrt(sigma2), "sigma2_variance_low": low, "sigma2_variance_high": high}
    return [shared | {"parameter": name, "estimate": values} for name, values in rows.items()]


def _residual_table(triangles: Triangles, residuals: Floats) -> pd.DataFrame:
    periods = triangles.periods
    origin, column = np.nonzero(~np.isnan(residuals))
    development = column + triangles.paid.shape[1] - residuals.shape[1]
    valuation = periods.diagonals[periods.first_diagonal[origin] + development]
    return pd.DataFrame(
        {
            "origin": periods.origins[origin].astype("datetime64[us]"),
            "development": development,
            "valuation": valuation.astype("datetime64[us]"),
            "residual": residuals[origin, column],
        }
    )
