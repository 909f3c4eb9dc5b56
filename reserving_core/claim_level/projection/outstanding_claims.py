"""The open and the unreported claims of each origin period, placed on the run-off grid.

An open claim of age a in state s has, in today's money,

    mean     = scale × m(a, s)
    variance = variance factor × (v(a, s) − m(a, s)²)

where m and v are the closed-form mean and second moment of `development/open_claim_reserve.py`,
and the two factors allow for the claim's own size. The grid supplies only the timing: the claim
is shared between the two nearest ages, and weighted so that its mean stays exact.

The unreported claims of an origin period are reported, j time units (days or months) after the
valuation date, at the rate

    ψ(j) = Σₖ A(k) f(k + j)

where A(k) is the expected number of accidents k time units before the valuation date, the sum is
over the time units of that origin period, and f is the probability of each reporting delay. The
model is that of Wahl (2019), with ψ in place of the distribution of report times printed there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.delay_distributions import DelayDistribution
from reserving_core.claim_level.projection.run_off_grid import PaymentMoments, RunOffGrid
from reserving_core.data.book import Book
from reserving_core.data.origin_shares import origin_shares
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

MAX_YEARS_TO_REPORT = 20
POOLED_SHARE_OF_REPORTS = 1e-4
"""Once only this share of the unreported claims is left, they are all taken to be reported."""
_MIN_GRID_WEIGHT, _MAX_GRID_WEIGHT = 0.2, 5
"""The exact mean over the grid's mean leaves this range only if recoveries bring both near zero."""


class OpenClaimMoments(NamedTuple):
    """Each open claim's future payments, in the book's order. Each has shape (open claims,)."""

    mean: Floats
    variance: Floats


class _NearestAges(NamedTuple):
    """The ages of the grid on either side of each open claim. Each has shape (open claims,)."""

    younger: Ints
    older: Ints
    share_of_older: Floats


class _ExactAgeCorrection(NamedTuple):
    """What brings the grid into line with the closed form. Each has shape (open claims,).

    A claim's exact mean is `weight` times its mean on the grid, plus `remainder`.
    """

    weight: Floats
    remainder: Floats
    """Paid in the first step. It is zero unless recoveries bring the mean near zero."""
    variance: Floats
    """The closed-form variance at the claim's exact age."""


@dataclass(frozen=True, eq=False)
class OutstandingClaims:
    """All claims that may still pay, open or unreported, with the origin period of each."""

    model: ClaimModel
    origin: Ints
    """The origin period of each open claim. Shape (open claims,)."""
    origin_by_time_unit: Ints
    """Entry k is the origin period of accidents k time units ago. Shape (past time units,)."""
    origin_shares: Floats | None = None
    """Each origin's share of a time unit's unreported claims, for underwriting or report periods
    and for time units of several months. It overrules `origin_by_time_unit`.
    Shape (past time units, origins)."""

    @classmethod
    def of(cls, book: Book, model: ClaimModel, periods: Periods) -> "OutstandingClaims":
        """Group the claims by the origin periods of `periods`."""
        occurrence = model.occurrence
        resolution = occurrence.counts.resolution
        days = resolution.dates(np.arange(len(occurrence.period)))
        origin = periods.claim_origins(book)[book.is_open]
        if resolution.months > 1:
            # A time unit may span several origins. It goes where its reported claims are dated.
            dated = np.unique(book.accident_date)
            unit = resolution.units_before_valuation(dated)
            days[unit[unit < len(days)]] = dated[unit < len(days)]
        elif periods.basis == "accident":
            return cls(model, origin, periods.nearest_origin(days))
        newest = np.full(len(days), len(periods) - 1)
        return cls(model, origin, newest, origin_shares(book, periods, days))

    @classmethod
    def as_one_origin(cls, model: ClaimModel) -> "OutstandingClaims":
        """Put all claims in a single origin period, for callers that need only totals."""
        return cls(
            model,
            np.zeros(len(model.open_claims.age), np.int64),
            np.zeros(len(model.occurrence.period), np.int64),
        )

    @property
    def origin_count(self) -> int:
        """The number of origin periods."""
        if self.origin_shares is not None:
            return self.origin_shares.shape[1]
        return int(self.origin_by_time_unit.max()) + 1

    def shares_of(self, origin: int) -> Floats:
        """Return an origin's share of each time unit's accidents. Shape (past time units,)."""
        if self.origin_shares is None:
            return 1.0 * (self.origin_by_time_unit == origin)
        return self.origin_shares[:, origin]

    def by_origin(self, values: Floats, column: Ints | None = None) -> Floats:
        """Sum values of shape (past time units,) by origin period. Shape (origins, columns).

        `column` assigns each time unit to a column. Without it there is one column.
        """
        if column is None:
            column = np.zeros_like(self.origin_by_time_unit)
        if self.origin_shares is not None:
            by_column = scipy.sparse.coo_array((values, (column, np.arange(len(values)))))
            return (by_column @ self.origin_shares).T
        shape = (self.origin_count, column.max() + 1)
        cells = (self.origin_by_time_unit, column)
        return scipy.sparse.coo_array((values, cells), shape=shape).toarray()

    @cached_property
    def grid(self) -> RunOffGrid:
        """The grid of ages and future times, long enough for every claim to be reported."""
        years = self.reporting_horizon * self.model.occurrence.counts.resolution.time_unit
        return RunOffGrid(self.model.development.process, years)

    @cached_property
    def price_levels(self) -> Floats:
        """The expected price level in each step, relative to today's. Shape (steps,)."""
        return self.model.prices.future(self.grid.times)

    @cached_property
    def cash_flows(self) -> Floats:
        """The expected payments of all claims, in today's money. Shape (origins, steps)."""
        payments = self.grid.cash_flows(self.open_by_age, self.scaled_reports)
        payments[:, 0] += sum_by(
            self.origin, self._exact_age_correction.remainder, self.origin_count
        )
        return payments

    # The unreported claims.

    @cached_property
    def reporting_horizon(self) -> int:
        """The number of future time units in which claims are reported: a year or more."""
        occurrence = self.model.occurrence
        units_per_year = occurrence.counts.resolution.units_in_next_year
        unreported_after = np.zeros(MAX_YEARS_TO_REPORT)
        longest_horizon = MAX_YEARS_TO_REPORT * units_per_year
        for accidents, delay in occurrence.accidents_with_delays(longest_horizon):
            unreported_after += [
                accidents @ delay.unreported[year * units_per_year :][: len(accidents)]
                for year in range(MAX_YEARS_TO_REPORT)
            ]
        years = int((unreported_after > POOLED_SHARE_OF_REPORTS * unreported_after[0]).sum())
        return units_per_year * max(years, 1)

    @cached_property
    def _time_units_to_steps(self) -> "scipy.sparse.csr_array":
        """A matrix that shares the reports of each future time unit between the two nearest steps.

        Shape (reporting horizon, report steps).
        """
        units = np.arange(self.reporting_horizon)
        time_unit = self.model.occurrence.counts.resolution.time_unit
        earlier, share_of_later = np.divmod((units + 0.5) * time_unit * self.grid.steps_per_year, 1)
        cells = np.tile(units, 2), np.append(earlier, earlier + 1).astype(np.int64)
        shares = np.append(1 - share_of_later, share_of_later)
        return scipy.sparse.csr_array((shares, cells), shape=(len(units), self.grid.report_steps))

    @cached_property
    def reports(self) -> Floats:
        """ψ, the expected number of claims reported in each step. Shape (origins, report steps)."""
        horizon = self.reporting_horizon
        all_unreported = np.zeros(self.origin_count)
        reports = np.zeros((self.origin_count, horizon))
        for accidents, delay in self.model.occurrence.accidents_with_delays(horizon):
            unreported = self.by_origin(accidents * delay.unreported[:-horizon])[:, 0]
            all_unreported += unreported
            probability = delay.probability
            for origin in np.flatnonzero(unreported).tolist():
                shares = self.shares_of(origin)
                first, last = np.flatnonzero(shares)[[0, -1]]
                # Summed directly: a Fourier transform would lose an old origin period's tiny rates
                # in rounding.
                delays = probability[first + 1 : last + 1 + horizon]
                own_accidents = (shares * accidents)[first : last + 1]
                reports[origin] += np.correlate(delays, own_accidents, "valid")
        # Claims that would be reported beyond the horizon are reported at its end.
        reports[:, -1] += np.maximum(all_unreported - reports.sum(axis=1), 0)
        return reports @ self._time_units_to_steps

    @property
    def scaled_reports(self) -> Floats:
        """`reports`, times the mean cost of an unreported claim relative to an average claim."""
        mean_factor = self.model.new_claim_factors.mean
        return self.reports * mean_factor

    def at_report(self, moment: list[Floats]) -> Floats:
        """Return a newly reported claim's moment, by the step of its report.

        `moment` is either list of a `PaymentMoments`. The result is its value at age zero,
        averaged over the states in which claims start. Shape (report steps,).
        """
        initial_state = self.model.development.process.initial_state_probability
        return moment[0][: self.grid.report_steps] @ initial_state

    def cost_of_accident(self, delay: DelayDistribution, moments: PaymentMoments) -> Floats:
        """Return the IBNR per accident, for accidents in each past time unit.

        For an accident k time units ago it is Σⱼ f(k + j) c(j), where c(j) is the mean cost of a
        claim reported j time units from now. Shape (past time units,).
        """
        mean_factor = self.model.new_claim_factors.mean
        cost = self._time_units_to_steps @ self.at_report(moments.mean) * mean_factor
        past, horizon = len(self.origin_by_time_unit), self.reporting_horizon
        length = scipy.fft.next_fast_len(past + horizon, real=True)
        delay_spectrum = scipy.fft.rfft(delay.probability[1 : past + horizon], length)
        correlation = scipy.fft.irfft(delay_spectrum * scipy.fft.rfft(cost, length).conj(), length)
        beyond_horizon = cost[-1] * delay.unreported[horizon : horizon + past]
        return correlation[:past] + beyond_horizon

    # The open claims.

    @cached_property
    def _nearest_ages(self) -> _NearestAges:
        last = len(self.grid.ages) - 1
        age_in_steps = np.minimum(self.model.open_claims.age * self.grid.steps_per_year, last)
        younger, share_of_older = np.divmod(age_in_steps, 1)
        older = np.minimum(younger + 1, last)
        return _NearestAges(younger.astype(np.int64), older.astype(np.int64), share_of_older)

    def _interpolate(self, table: Floats) -> Floats:
        """Read a table of shape (ages, states) at each open claim's age and state."""
        younger, older, share = self._nearest_ages
        state = self.model.open_claims.state
        return (1 - share) * table[younger, state] + share * table[older, state]

    @cached_property
    def _exact_age_correction(self) -> _ExactAgeCorrection:
        claims = self.model.open_claims
        distinct_ages, age_index = np.unique(claims.age, return_inverse=True)
        mean_by_age, second_by_age = self.grid.process.moments(distinct_ages)
        mean = mean_by_age[age_index, claims.state]
        second_moment = second_by_age[age_index, claims.state]
        mean_on_grid = self._interpolate(self.grid.unweighted_moments.mean)
        weight = ratio_or_zero(mean, mean_on_grid)
        usable = (weight > _MIN_GRID_WEIGHT) & (weight < _MAX_GRID_WEIGHT)
        return _ExactAgeCorrection(
            weight=np.where(usable, weight, 1.0) * claims.scale,
            remainder=np.where(usable, 0.0, mean - mean_on_grid) * claims.scale,
            variance=np.maximum(second_moment - mean**2, 0) * claims.variance_factor,
        )

    @cached_property
    def open_by_age(self) -> Floats:
        """The open claims, weighted to give their exact means. Shape (origins, ages, states)."""
        return self.open_on_grid(self._exact_age_correction.weight)

    def open_on_grid(self, weight: Floats) -> Floats:
        """Share a weight for each open claim between its two nearest ages, and add the weights up.

        `weight` has shape (open claims,). The result has shape (origins, ages, states).
        """
        younger, older, share = self._nearest_ages
        state = self.model.open_claims.state
        shape = self.origin_count, len(self.grid.ages), self.grid.process.state_count
        cells = [np.ravel_multi_index((self.origin, age, state), shape) for age in (younger, older)]
        weights = np.append(weight * (1 - share), weight * share)
        return sum_by(np.concatenate(cells), weights, int(np.prod(shape))).reshape(shape)

    def open_claim_moments(self, moments: PaymentMoments) -> OpenClaimMoments:
        """Return the mean and variance of each open claim's weighted payments.

        The variance is the closed form's, times the factor by which the weights change the
        variance on the grid.
        """
        exact, unweighted = self._exact_age_correction, self.grid.unweighted_moments
        mean_today = np.array([by_time[0] for by_time in moments.mean])
        second_today = np.array([by_time[0] for by_time in moments.second_moment])
        weighted_variance = self._interpolate(np.maximum(second_today - mean_today**2, 0))
        unweighted_variance = self._interpolate(
            np.maximum(unweighted.second_moment - unweighted.mean**2, 0)
        )
        return OpenClaimMoments(
            exact.weight * self._interpolate(mean_today) + exact.remainder * moments.weights[0],
            exact.variance * ratio_or_zero(weighted_variance, unweighted_variance),
        )
