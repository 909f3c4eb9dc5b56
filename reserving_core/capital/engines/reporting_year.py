"""Next year's reports of past accidents, and what they teach about those still to come."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.claim_level.occurrence.delay_distributions import DelayDistribution
from reserving_core.claim_level.occurrence.delay_fit import hessian, log_likelihood, reportable
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class ReportingYear:
    occurrence: OccurrenceModel

    @property
    def ticks(self) -> int:
        return self.occurrence.counts.resolution.units_in_next_year

    def due(self, curve: DelayDistribution, claims: Floats) -> Floats:
        """Expected reports in the year, by tick of accident, given each period's past count."""
        own = self.occurrence
        share = np.maximum(curve.unreported[: -self.ticks] - curve.unreported[self.ticks :], 0)
        return (claims * own.rate_per_claim(curve))[own.period] * own.counts.exposure * share

    def place(self, curve: DelayDistribution, due: Floats, shares: Floats) -> tuple[Ints, Ints]:
        """Ticks of accident and of delay, for reports at these pairs of uniform numbers."""
        accident = np.minimum(np.searchsorted(due.cumsum(), shares[0] * due.sum()), len(due) - 1)
        start, end = curve.unreported[accident], curve.unreported[accident + self.ticks]
        delay = np.searchsorted(-curve.unreported, -(start + shares[1] * (end - start)))
        return accident, np.clip(delay, accident + 1, accident + self.ticks)

    def closing(self, accident: Ints, delay: Ints, weight: Floats) -> OccurrenceModel:
        """A year on, with these reports added and the delay not yet refitted."""
        data = self.occurrence.counts
        size, counted = len(data.accidents), weight * (accident < data.fully_observed_units)
        return self.occurrence.one_year_later(
            sum_by(accident, weight, size), sum_by(delay, counted, size + self.ticks)
        )

    @cached_property
    def curve(self) -> DelayDistribution:
        return self.occurrence.delay_distribution(extra_ticks=self.ticks)

    def with_mix(self) -> tuple[float, float]:
        """The year's expected reports; and the claims then left, over those without the mix."""
        own, left = self.occurrence, np.zeros(2)
        for accidents, curve in own.accidents_with_delays(self.ticks):
            left += (
                accidents @ curve.unreported[: -self.ticks],
                accidents @ curve.unreported[self.ticks :],
            )
        plain = own.accidents(self.curve) @ self.curve.unreported[self.ticks :]
        return float(left[0] - left[1]), float(ratio(left[1], plain))

    def learning(self, accident: Ints, delay: Ints, weight: Floats) -> tuple[Floats, Floats]:
        """For each report of a typical year: the claims that it adds to the closing count of the
        unreported; and the derivatives, in the delay's parameters, of its log frequency.

        The first is a Newton step of the delay's likelihood, and the change in its period's rate.
        """
        own, closing = self.occurrence, self.closing(accident, delay, weight)
        data, at = closing.counts, own.delay.log_parameters
        counted, period = accident < own.counts.fully_observed_units, own.period[accident]
        month = own.counts.month[np.where(counted, accident, 0)]

        def curve_at(point: Floats) -> DelayDistribution:
            return own.delay.distribution(data.resolution.time_unit, len(data.delays), point)

        def logarithms(point: Floats) -> Floats:
            curve = curve_at(point)
            values = (
                curve.probability[delay],
                reportable(data, curve)[month],
                own.rate_per_claim(curve)[period],
            )
            return np.log(np.maximum(values, 1e-300))

        by_delay, by_month, by_rate = np.stack(
            [
                (logarithms(at + move) - logarithms(at - move)) / (2 * _STEP)
                for move in _STEP * np.eye(len(at))
            ],
            axis=-1,
        )
        information = hessian(lambda point: -log_likelihood(data, curve_at(point)), at)
        if np.linalg.eigvalsh(information).min() <= 0:
            information = np.linalg.inv(own.delay.covariance)
        step = np.linalg.solve(information, closing.delay_gradients[1].sum(axis=1))
        per_claim = ratio(closing.by_period(closing.unreported(self.curve)), closing.claims)
        return per_claim[period] + counted * ((by_delay - by_month) @ step), by_delay + by_rate
