"""What every triangle method estimates, and how that becomes a `ReserveResult`.

Most methods project an incomplete newest origin as if it were whole. The accidents that have not
yet happened are then taken out here, by a rule that is this project's own. With R the origin's
projected future payments, U its projected ultimate, and e the share of U that comes from accidents
up to the valuation date,

    reserve = R − (1 − e)·U.

Its estimation standard error is multiplied by e. Its process variance is multiplied by
reserve / R, kept between e² and 1. `origin_basis` adds what underwriting and report periods need.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError, standard_deviation
from reserving_core.results.reserve_result import (
    OneYearMoments,
    ParameterRows,
    ReserveResult,
    assemble_result,
    merge_negligible_tail,
    parameter_table,
)
from reserving_core.triangles.results.origin_basis import PastAccidents, on_origin_basis
from reserving_core.triangles.results.payment_forecast import TrianglePaymentForecast
from reserving_core.triangles.results.roll_forward import TriangleRollForward

RESERVE_TO_PAID_TO_WARN = 20
"""The newest origin is thin if its reserve is more than this many times what it has paid."""
_NEGLIGIBLE_RELATIVE_ERROR = 1e-6
"""A prediction error below this share of the reserve counts as zero."""


@dataclass(frozen=True, eq=False)
class TriangleEstimate:
    """A triangle method's expected payments, their uncertainty, and what it has to report."""

    payments: Floats
    """The expected future payments. Shape (origins, future periods)."""
    error: PredictionError
    """The process variance and estimation covariance of the origins' reserves."""
    one_year_variance: float
    """The variance of next year's claims development result."""
    parameters: list[ParameterRows]
    newest_ultimate: float | None = None
    """The newest origin's ultimate, if `payments` cover its whole period. None if they already
    leave out the accidents after the valuation date."""
    ibnr: Floats | None = None
    """The reserve for unreported claims, if the method can tell it apart. Shape (origins,)."""
    residuals: Floats | None = None
    """Standardised; NaN where there is none. Shape (origins, developments) or (origins, links)."""
    findings: list[Finding] = field(default_factory=list)
    window_variances: Floats | None = None
    """The prediction variance of the total payments of the first 1, 2, … periods."""
    yearly_variances: Floats | None = None
    """The variance of each future year's claims development result. Shape (years,)."""
    proportional_to: str | None = "paid"
    """The measure to which an origin's reserve is proportional, if there is one."""
    incurred_increments: Floats | None = None
    """If the reserve depends on incurred, its expected increments. Shape (origins, future
    periods)."""
    ultimate_response: dict[str, Floats] | None = None
    """For a reserve that is proportional to no measure: by "paid" or "incurred", what one unit more
    than expected adds to the ultimate. Shape (origins, 1 + future periods), from today on."""
    is_up_to_valuation_date: bool = False
    """Whether `up_to_valuation_date` has been applied."""

    def to_result(self, triangles: Triangles) -> ReserveResult:
        """Return the result for the accidents up to the valuation date, with every warning."""
        estimate = self.up_to_valuation_date(triangles)
        estimate._require_finite(triangles)
        reserve = estimate.payments.sum(axis=1)
        findings = [*triangles.findings, *estimate.findings]
        findings += estimate._reliability_warnings(triangles, reserve)
        return estimate._assemble(triangles, reserve, tuple(findings))

    def up_to_valuation_date(
        self, triangles: Triangles, measure: str = "paid"
    ) -> "TriangleEstimate":
        """Make the projection of `measure` that of all accidents to the valuation, and no others.

        It records what it did. A second call does nothing.
        """
        if self.is_up_to_valuation_date:
            return self
        estimate, earned = self, triangles.newest_origin_earned_share
        if earned != 1 and self.newest_ultimate is not None:
            findings = [*self.findings, _part_origin_finding(triangles, self, self.newest_ultimate)]
            estimate = replace(self.for_past_accidents(earned), findings=findings)
        if triangles.periods.basis != "accident":
            projection = PastAccidents(estimate.payments, estimate.error, estimate.ibnr)
            payments, error, ibnr = on_origin_basis(projection, triangles, measure)
            estimate = replace(estimate._with_error(error), payments=payments, ibnr=ibnr)
        return replace(estimate, newest_ultimate=None, is_up_to_valuation_date=True)

    def for_past_accidents(self, earned: float) -> "TriangleEstimate":
        """Take the accidents that have not yet happened out of an incomplete newest origin.

        `earned` is the share of that origin's ultimate from accidents up to the valuation date.
        """
        if earned == 1 or self.newest_ultimate is None:
            return self
        projected = self.payments[-1].sum()
        reserve = projected - (1 - earned) * self.newest_ultimate
        reserve_share = float(ratio_or_zero(np.array(reserve), projected))
        payments = self.payments.copy()
        payments[-1] *= reserve_share

        newest_process = self.error.process[-1] * np.clip(reserve_share, earned**2, 1)
        weights = np.append(np.ones(len(payments) - 1), earned)
        error = PredictionError(
            np.append(self.error.process[:-1], newest_process),
            self.error.estimation * np.outer(weights, weights),
        )
        return replace(self._with_error(error), payments=payments)

    def _with_error(self, error: PredictionError) -> "TriangleEstimate":
        """Replace the prediction error, and scale the variances of its parts in proportion."""
        variance_share = error.total / (self.error.total or 1)

        def scaled(variances: Floats | None) -> Floats | None:
            return None if variances is None else variance_share * variances

        return replace(
            self,
            error=error,
            one_year_variance=variance_share * self.one_year_variance,
            window_variances=scaled(self.window_variances),
            yearly_variances=scaled(self.yearly_variances),
        )

    def _assemble(
        self, triangles: Triangles, reserve: Floats, findings: tuple[Finding, ...]
    ) -> ReserveResult:
        """Build the result's tables, and the objects that later stages of the run work from."""
        periods = triangles.periods
        payments = merge_negligible_tail(self.payments)
        schedule = PaymentSchedule(periods.per_year, payments)
        incurred_schedule = None
        if self.incurred_increments is not None:
            incurred_schedule = PaymentSchedule(periods.per_year, self.incurred_increments)
        return assemble_result(
            periods,
            triangles.latest(triangles.paid),
            payments,
            self.error,
            None if self.ibnr is None else (reserve - self.ibnr, self.ibnr),
            parameters=parameter_table(self.parameters),
            residuals=None
            if self.residuals is None
            else _residual_table(triangles, self.residuals),
            findings=findings,
            _capital_basis=OneYearMoments(
                float(reserve.sum()), standard_deviation(self.one_year_variance)
            ),
            _payment_forecast=TrianglePaymentForecast(
                periods,
                payments,
                self.error.process,
                self.error.estimation,
                self.window_variances,
                self.yearly_variances,
            ),
            _schedule=schedule,
            _roll_forward=TriangleRollForward(
                triangles,
                schedule,
                self.error,
                self.proportional_to,
                incurred_schedule,
                ultimate_response=self.ultimate_response,
            ),
        )

    def _require_finite(self, triangles: Triangles) -> None:
        """Refuse payments that are not finite, or an infinite variance."""
        not_finite = np.flatnonzero(~np.isfinite(self.payments).all(axis=1))
        if len(not_finite):
            subject = f"The projection of {triangles.periods.name_origins(not_finite)}"
        elif np.isinf(self.error.total):
            subject = "The prediction error of the total reserve"
        else:
            return
        raise CannotAnswer(
            "not_finite",
            f"{subject} is not a finite number, so the method gives no reserve. Use a coarser "
            "triangles.grain, or another method.",
        )

    def _reliability_warnings(self, triangles: Triangles, reserve: Floats) -> Iterator[Finding]:
        """Warn of a prediction error that is missing or zero, and of a thin newest origin."""
        periods = triangles.periods
        variances = self.error.process + self.error.estimation.diagonal()
        if np.isnan(self.error.total):
            unknown = np.isnan(variances)
            subject = periods.name_origins(unknown) if unknown.any() else "the total"
            message = (
                f"The triangle has too few cells to estimate the prediction error of {subject}. "
                "The reserve stands, but has no range and no SCR. If the data allow it, use a "
                "finer triangles.grain."
            )
            yield Finding("warning", "no_error", message)
        if self.error.total < (_NEGLIGIBLE_RELATIVE_ERROR * reserve.sum()) ** 2:
            message = (
                f"The prediction error of {periods.name_origins(reserve != 0)} is zero, because "
                "the few cells that it rests on show no scatter. The reserve is not affected, but "
                "its range and its SCR mean nothing. Use another method for those."
            )
            yield Finding("warning", "zero_error", message)

        newest_paid = triangles.latest(triangles.paid)[-1]
        newest_reserve = reserve[-1]
        is_thin = newest_reserve > RESERVE_TO_PAID_TO_WARN * abs(newest_paid)
        is_over_a_quarter = 0 < reserve.sum() < 4 * newest_reserve
        is_known_to_within_half = variances[-1] < (newest_reserve / 2) ** 2
        if (
            self.proportional_to == "paid"
            and is_thin
            and is_over_a_quarter
            and not is_known_to_within_half
        ):
            message = (
                f"The reserve of {newest_reserve:,.0f} for {name_newest_origin(triangles)} is "
                f"projected from only {newest_paid:,.0f} paid. It may be several times too high or "
                "too low. Under [[judgement]], give that period another method, such as cape_cod."
            )
            yield Finding("warning", "thin_newest_origin", message)


def _part_origin_finding(
    triangles: Triangles, whole: TriangleEstimate, newest_ultimate: float
) -> Finding:
    """Record that the newest origin was scaled down, and warn if its reserve became negative."""
    projected = whole.payments[-1].sum()
    turned_negative = (
        projected - (1 - triangles.newest_origin_earned_share) * newest_ultimate < 0 < projected
    )
    message = (
        f"{describe_part_origin(triangles)}. Only "
        f"{triangles.newest_origin_earned_share:.0%} of its projected ultimate is taken to come "
        "from accidents up to that date."
    )
    if turned_negative:
        message += (
            " It has already paid more than that, so its reserve is negative and probably too "
            "low. Under [[judgement]], give it another method or an adjustment."
        )
    return Finding(Finding.level_for(turned_negative), "part_origin", message)


def describe_part_origin(triangles: Triangles) -> str:
    """Say why the newest origin is not complete, as the first sentence of a message."""
    if triangles.periods.basis == "underwriting":
        return f"The policies of {name_newest_origin(triangles)} are still in force"
    return f"The valuation date falls inside {name_newest_origin(triangles)}"


def name_newest_origin(triangles: Triangles) -> str:
    """Name the newest origin in a message, such as "accident year 2025"."""
    return triangles.periods.name_origins(np.array([len(triangles.periods) - 1]))


def require_development(cumulative: Floats) -> None:
    """Refuse a triangle that has a single column, or nothing but zeros."""
    if cumulative.shape[1] < 2:
        raise CannotAnswer(
            "one_period",
            "The triangle has a single development period, so it shows no development and the "
            "method gives no reserve. If the data allow it, use a finer triangles.grain.",
        )
    if not np.nan_to_num(cumulative).any():
        raise CannotAnswer(
            "no_payments",
            "Every cell of the triangle is zero, so there is nothing to project and the method "
            "gives no reserve. Check that the segment's data were read, or leave it out with "
            "data.exclude_segments.",
        )


def by_future_period(triangles: Triangles, increments: Floats) -> Floats:
    """Rearrange the future `increments` by the period after the valuation in which they fall.

    They have shape (origins, developments), and may run past the triangle's last column. The
    result has shape (origins, future periods). An origin that is older than the last column pays
    what is overdue in the first period.
    """
    is_future = np.arange(increments.shape[1]) > triangles.last_column[:, None]
    origin, development = np.nonzero(is_future)
    period = np.maximum(development - triangles.periods.latest_development[origin] - 1, 0)
    payments = np.zeros((len(increments), max(increments.shape[1] - 1, 1)))
    np.add.at(payments, (origin, period), increments[is_future])
    return payments


def _residual_table(triangles: Triangles, residuals: Floats) -> pd.DataFrame:
    """Return one row for each residual. That of a link belongs to the cell at the link's end."""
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
