"""The open and unreported claims of each origin, and what they will pay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.delay_distributions import DelayDistribution
from reserving_core.claim_level.projection.run_off_grid import PaymentMoments, RunOffGrid
from reserving_core.data.book import Book
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

MOST_YEARS_TO_REPORT = 20
LATE_REPORTS_POOLED = 1e-4
"""The last share of the unreported claims is taken to arrive at once."""


@dataclass(frozen=True, eq=False)
class OutstandingClaims:
    model: ClaimModel
    origin: Ints
    """Of each open claim."""
    origin_by_time_unit: Ints
    """The origin of accidents k ticks ago."""

    @classmethod
    def of(cls, book: Book, model: ClaimModel, periods: Periods) -> "OutstandingClaims":
        days = model.occurrence.counts.resolution.dates(np.arange(len(model.occurrence.period)))
        origins = (book.accident_date[book.is_open], np.maximum(days, periods.origins[0]))
        return cls(model, *map(periods.origin_of, origins))

    @classmethod
    def as_one_origin(cls, model: ClaimModel) -> "OutstandingClaims":
        """With all origins as one."""
        sizes = len(model.open_claims.age), len(model.occurrence.period)
        return cls(model, *(np.zeros(size, np.int64) for size in sizes))

    @property
    def origins(self) -> int:
        return int(self.origin_by_time_unit.max()) + 1

    def by_origin(self, by_tick: Floats, column: Ints | None = None) -> Floats:
        column = np.zeros_like(self.origin_by_time_unit) if column is None else column
        shape = (self.origins, column.max() + 1)
        return scipy.sparse.coo_array(
            (by_tick, (self.origin_by_time_unit, column)), shape=shape
        ).toarray()

    @cached_property
    def reporting_horizon(self) -> int:
        """The horizon for new reports: whole years, and one at least."""
        occurrence = self.model.occurrence
        year = occurrence.counts.resolution.units_in_next_year
        left = np.zeros(MOST_YEARS_TO_REPORT)
        for accidents, curve in occurrence.accidents_with_delays(MOST_YEARS_TO_REPORT * year):
            left += [
                accidents @ curve.unreported[at * year :][: len(accidents)]
                for at in range(len(left))
            ]
        return year * max(int((left > LATE_REPORTS_POOLED * left[0]).sum()), 1)

    @cached_property
    def grid(self) -> RunOffGrid:
        years = self.reporting_horizon * self.model.occurrence.counts.resolution.time_unit
        return RunOffGrid(self.model.development.process, years)

    @cached_property
    def prices(self) -> Floats:
        """The expected level in each step."""
        return self.model.prices.future(self.grid.times)

    @cached_property
    def _onto_steps(self) -> "scipy.sparse.csr_array":
        """Tick of report by step: each report is shared between the two nearest steps."""
        ticks, tick = (
            np.arange(self.reporting_horizon),
            self.model.occurrence.counts.resolution.time_unit,
        )
        low, share = np.divmod((ticks + 0.5) * tick * self.grid.per_year, 1)
        place = np.tile(ticks, 2), np.append(low, low + 1).astype(np.int64)
        shape = len(ticks), self.grid.report_steps
        return scipy.sparse.csr_array((np.append(1 - share, share), place), shape=shape)

    @cached_property
    def reports(self) -> Floats:
        """ψ: expected new claims, origin by step."""
        horizon, unreported = self.reporting_horizon, np.zeros(self.origins)
        reports = np.zeros((self.origins, horizon))
        for accidents, curve in self.model.occurrence.accidents_with_delays(horizon):
            own, probability = (
                self.by_origin(accidents * curve.unreported[:-horizon])[:, 0],
                curve.probability,
            )
            unreported += own
            for origin in np.flatnonzero(own):
                ticks = np.flatnonzero(self.origin_by_time_unit == origin)
                # Summed directly: a transform would drown an old origin's tiny rates in rounding.
                delays = probability[ticks[0] + 1 : ticks[-1] + 1 + horizon]
                reports[origin] += np.correlate(delays, accidents[ticks], "valid")
        reports[:, -1] += np.maximum(unreported - reports.sum(axis=1), 0)
        return reports @ self._onto_steps

    @property
    def scaled_reports(self) -> Floats:
        """The same, each counted by its scale."""
        return self.reports * self.model.new_claim_factors[0]

    def cost_of_accident(self, curve: DelayDistribution, values: PaymentMoments) -> Floats:
        """What an accident in each past tick will add by being reported later."""
        cost = self._onto_steps @ self.at_report(values.mean) * self.model.new_claim_factors[0]
        size, horizon = len(self.origin_by_time_unit), self.reporting_horizon
        length = scipy.fft.next_fast_len(size + horizon, real=True)
        delays = scipy.fft.rfft(curve.probability[1 : size + horizon], length)
        within = scipy.fft.irfft(delays * scipy.fft.rfft(cost, length).conj(), length)[:size]
        return within + cost[-1] * curve.unreported[horizon : horizon + size]

    def at_report(self, moment: list[Floats]) -> Floats:
        """A new claim's moment, by the step of its report."""
        return (
            moment[0][: self.grid.report_steps]
            @ self.model.development.process.initial_state_probability
        )

    @cached_property
    def _between(self) -> tuple[Ints, Ints, Floats]:
        """The grid's ages on either side of each open claim, and the share of the later."""
        last = len(self.grid.ages) - 1
        low, share = np.divmod(np.minimum(self.model.open_claims.age * self.grid.per_year, last), 1)
        return low.astype(np.int64), np.minimum(low + 1, last).astype(np.int64), share

    def _interpolate(self, table: Floats) -> Floats:
        (low, high, share), state = self._between, self.model.open_claims.state
        return (1 - share) * table[low, state] + share * table[high, state]

    @cached_property
    def _exact(self) -> tuple[Floats, Floats, Floats]:
        """The grid gives only the timing: a claim's weight on it, its rest, and its variance.

        Weight and rest make up the mean at the claim's exact age. The rest is paid at once. It
        is zero unless recoveries bring the mean near zero.
        """
        claims = self.model.open_claims
        ages, cohort = np.unique(claims.age, return_inverse=True)
        mean, second = (one[cohort, claims.state] for one in self.grid.development.moments(ages))
        on_grid = self._interpolate(self.grid.unweighted_moments[0])
        weight = ratio(mean, on_grid)
        sound = (weight > 0.2) & (weight < 5)
        return (
            np.where(sound, weight, 1.0) * claims.scale,
            np.where(sound, 0.0, mean - on_grid) * claims.scale,
            np.maximum(second - mean**2, 0) * claims.variance_factor,
        )

    @cached_property
    def open_by_age(self) -> Floats:
        return self.open_on_grid(self._exact[0])

    def open_on_grid(self, weight: Floats) -> Floats:
        """Open claims, each with a weight: origin by age by state."""
        (low, high, share), state = self._between, self.model.open_claims.state
        shape = self.origins, len(self.grid.ages), self.grid.development.states
        cells = [np.ravel_multi_index((self.origin, age, state), shape) for age in (low, high)]
        weights = np.append(weight * (1 - share), weight * share)
        return sum_by(np.concatenate(cells), weights, int(np.prod(shape))).reshape(shape)

    def open_claim_moments(self, values: PaymentMoments) -> tuple[Floats, Floats]:
        """Mean and variance of each open claim's weighted payments."""
        weight, rest, variance = self._exact
        mean, second = (np.array([age[0] for age in one]) for one in (values.mean, values.second))
        spread, flat = (
            self._interpolate(np.maximum(squares - first**2, 0))
            for first, squares in ((mean, second), self.grid.unweighted_moments)
        )
        return (
            weight * self._interpolate(mean) + rest * values.weights[0],
            variance * ratio(spread, flat),
        )

    @cached_property
    def cash_flows(self) -> Floats:
        """Expected payments in today's money, origin by step."""
        flows = self.grid.cash_flows(self.open_by_age, self.scaled_reports)
        flows[:, 0] += sum_by(self.origin, self._exact[1], self.origins)
        return flows
