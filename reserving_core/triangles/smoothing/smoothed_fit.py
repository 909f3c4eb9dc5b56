"""The smoothed chain ladder at one grain and bandwidth, and its prediction error.

β_a is the share of the ultimate that the smoothed factors give at age a. An accident period of that
age, with L_a so far, has the ultimate U_a = L_a / β_a. Its reserve is

    on amounts    U_a (1 − β_a)
    on counts     U_a Σ_j>a c_j,

where c_j is what was paid at development j for each ultimate claim of the periods that reached it.

The prediction error is this project's own. It is that of the over-dispersed Poisson model, with the
dispersion φ. It adds to the process variance the effects of

    Var(L_a) = φ·L_a,    Var(O_j | E_j) = φ·E_j α_j (1 − α_j),

with O, E and α as in `kernel_smoother`, and on counts that of the c_j. With no smoothing, the error
on amounts equals that of `odp`. It leaves out the bias of smoothing and the choice of bandwidth.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, ratio_or_zero, sum_by
from reserving_core.results.prediction_error import PredictionError
from reserving_core.triangles.smoothing.kernel_smoother import (
    Events,
    KernelSmoother,
    TriangleMargins,
    developed_shares,
)

_ROUNDING_RESIDUE = 1e-12
"""A column's mean below this share of the largest is taken as zero."""


@dataclass(frozen=True, eq=False)
class SmoothedFit:
    """The smoothed pattern of some events, and the ultimates that it gives.

    Methods that take `periods_ahead` give a quantity as it is expected to stand after that many
    more periods of this fit's own length.
    """

    events: Events
    period_length: int
    """In time units."""
    units_per_year: int
    bandwidth: float
    """In periods."""
    linear: bool
    """Whether the estimator is local linear, and not local constant."""
    origin_count: int
    """The number of origins in the result's tables."""

    @property
    def periods_per_year(self) -> int:
        return self.units_per_year // self.period_length

    @cached_property
    def margins(self) -> TriangleMargins:
        """The row and column totals at this grain."""
        return self.events.margins(self.period_length)

    @cached_property
    def hazard(self) -> Floats:
        """The smoothed α at each development. Shape (periods,)."""
        smoother = KernelSmoother(self.margins.exposure, self.bandwidth, self.linear)
        return smoother.hazard(self.margins.occurrences)

    @cached_property
    def shares(self) -> Floats:
        """β, the share of the ultimate that is reached by each age. Shape (periods,)."""
        shares = developed_shares(self.hazard)
        if shares is None:
            development = int(self.hazard.argmax())
            raise CannotAnswer(
                "no_factor",
                f"No development factor exists for {self.name_ages(development, development + 1)} "
                f"at a bandwidth of {self.bandwidth:g}, because the cumulative amounts before "
                "then are zero or negative. The method gives no reserve. Set a coarser period, "
                "or a wider bandwidth.",
            )
        return shares

    @cached_property
    def ultimate(self) -> Floats:
        """U, split by the origins of the result's tables. Shape (origins, ages)."""
        age = self.events.cells(self.period_length).age
        age_count = len(self.shares)
        cell = self.events.origin * age_count + age
        latest = sum_by(cell, self.events.value, self.origin_count * age_count)
        return latest.reshape(self.origin_count, age_count) / self.shares

    @cached_property
    def dispersion(self) -> float:
        """φ. A smoothed pattern counts as one parameter for each bandwidth that it spans."""
        pattern_parameters = np.count_nonzero(self.hazard) / max(self.bandwidth, 1)
        ultimate_by_age = self.ultimate.sum(axis=0)
        return _pearson_dispersion(
            self.events,
            self.period_length,
            ultimate_by_age,
            np.diff(self.shares, prepend=0),
            np.count_nonzero(ultimate_by_age) + pattern_parameters,
        )

    def name_ages(self, first: int, last: int) -> str:
        """Name a span of ages in a message, such as "12–24 months". The ages are in periods."""
        if self.units_per_year > 12:
            return f"{first}–{last} days"
        months = 12 // self.periods_per_year
        return f"{first * months}–{last * months} months"

    def shares_after(self, periods_ahead: int) -> Floats:
        """Return the share that each of today's ages will have reached. Shape (ages,)."""
        return self.shares.take(np.arange(len(self.shares)) + periods_ahead, mode="clip")

    def latest_gradient(self, weights: Floats, periods_ahead: int) -> tuple[Floats, Floats]:
        """Return the error that the noise in L causes in each origin's Σ_a weights_a U_a.

        Origins share no L, so the gradient is the identity, paired with each origin's variance.
        It is zero for an origin with nothing to come, because the dispersion may be NaN.
        """
        per_ultimate = weights**2 / self.shares_after(periods_ahead)
        per_dispersion = np.abs(self.ultimate) @ per_ultimate
        return np.diag((per_dispersion != 0) * 1.0), self.dispersion * per_dispersion

    def pattern_gradient(self, weights: Floats, periods_ahead: int) -> tuple[Floats, Floats]:
        """Return the gradient of each origin's Σ_a weights_a U_a by O, and the variances of O.

        Their shapes are (origins, periods) and (periods,).
        """
        age = np.arange(len(self.shares))
        ultimate_younger = np.append(0, self.ultimate.sum(axis=0).cumsum())
        newly_reached = ultimate_younger[age] - ultimate_younger[np.maximum(age - periods_ahead, 0)]
        exposure = self.margins.exposure + self.shares * newly_reached
        smoother = KernelSmoother(exposure, self.bandwidth, self.linear)
        still_to_reach = _total_still_to_reach(self.ultimate * weights, periods_ahead)
        gradient = np.array(
            [smoother.gradient_by_occurrences(row / (1 - self.hazard)) for row in still_to_reach]
        )
        binomial_variance = np.abs(exposure * self.hazard * (1 - self.hazard))
        return gradient, self.dispersion * binomial_variance


class SmoothedProjection(NamedTuple):
    """What a fit's ultimates will pay, and how uncertain that is."""

    cumulative_cost: Floats
    """What a unit of ultimate has paid by each age. Shape (ages,)."""
    error: PredictionError
    error_next_year: PredictionError
    """The prediction error that is expected to remain after a year."""


def project_amounts(fit: SmoothedFit) -> SmoothedProjection:
    """Project a fit to payments, whose ultimates are already amounts."""

    def prediction_error(periods_ahead: int) -> PredictionError:
        unpaid_share = 1 - fit.shares_after(periods_ahead)
        unpaid = np.abs(fit.ultimate) @ np.abs(unpaid_share)
        return PredictionError.of(
            np.where(unpaid > 0, fit.dispersion * unpaid, 0.0),
            fit.latest_gradient(unpaid_share, periods_ahead),
            fit.pattern_gradient(np.ones(len(unpaid_share)), periods_ahead),
        )

    return SmoothedProjection(
        fit.shares, prediction_error(0), prediction_error(fit.periods_per_year)
    )


def project_counts(fit: SmoothedFit, payments: Events) -> SmoothedProjection:
    """Project a fit to reports. Each ultimate claim pays what earlier ones paid at each age."""
    age = np.arange(len(fit.shares))
    claims_by_age = fit.ultimate.sum(axis=0)
    claims_reached = claims_by_age[::-1].cumsum()[::-1]
    cost_per_claim = ratio_or_zero(payments.margins(fit.period_length).occurrences, claims_reached)
    cumulative_cost = cost_per_claim.cumsum()
    parameter_count = int(np.count_nonzero(cost_per_claim))
    payment_dispersion = _pearson_dispersion(
        payments, fit.period_length, claims_by_age, cost_per_claim, parameter_count
    )

    def prediction_error(periods_ahead: int) -> PredictionError:
        unpaid = cumulative_cost[-1] - cumulative_cost.take(age + periods_ahead, mode="clip")
        unreported_share = 1 - fit.shares_after(periods_ahead)
        payment_variance = payment_dispersion * np.abs(fit.ultimate) @ np.abs(unpaid)
        # The number of claims is random too, as far as they are still unreported.
        count_variance = fit.dispersion * np.abs(fit.ultimate * unreported_share) @ unpaid**2
        claims_observed = claims_reached[np.maximum(age - periods_ahead, 0)]
        cost_variance = payment_dispersion * ratio_or_zero(np.abs(cost_per_claim), claims_observed)
        return PredictionError.of(
            payment_variance + count_variance,
            (_total_still_to_reach(fit.ultimate, periods_ahead), cost_variance),
            fit.latest_gradient(unpaid * unreported_share, periods_ahead),
            fit.pattern_gradient(unpaid, periods_ahead),
        )

    return SmoothedProjection(
        cumulative_cost, prediction_error(0), prediction_error(fit.periods_per_year)
    )


def _total_still_to_reach(by_age: Floats, periods_ahead: int) -> Floats:
    """For each development, total the ages that will not have reached it after `periods_ahead`.

    `by_age` and the result both have shape (origins, periods).
    """
    shifted = np.pad(by_age.cumsum(axis=1), ((0, 0), (periods_ahead + 1, 0)))
    return shifted[:, np.arange(by_age.shape[1])]


def _pearson_dispersion(
    events: Events,
    period_length: int,
    row_levels: Floats,
    column_means: Floats,
    parameter_count: float,
) -> float:
    """Return Pearson's φ about the means m = row level × column mean, without building a triangle.

    A cell's term (X − m)²/|m| is X(X − 2m)/|m| + |m|. The first part is zero for an empty cell, and
    the second can be summed from the margins, so only the cells that hold events are visited.
    """
    _, age, development = events.cells(period_length)
    columns = len(column_means)
    cells, cell_of_event = np.unique(age * columns + development, return_inverse=True)
    values = sum_by(cell_of_event, events.value, len(cells))
    not_residue = np.abs(column_means) > _ROUNDING_RESIDUE * np.abs(column_means).max()
    column_means = np.where(not_residue, column_means, 0.0)
    means = row_levels[cells // columns] * column_means[cells % columns]
    chi_square = ratio_or_zero(values * (values - 2 * means), np.abs(means)).sum()
    chi_square += np.abs(row_levels) @ np.abs(column_means).cumsum()
    degrees_of_freedom = (row_levels != 0) @ (column_means != 0).cumsum() - parameter_count
    return float(max(chi_square, 0) / degrees_of_freedom) if degrees_of_freedom > 0 else np.nan
