"""Estimate the accident rates, and from them the number of claims that are not yet reported.

Accidents are Poisson, with mean wₜ λₚ in time unit t of rate period p, where wₜ is the exposure and
t counts back from the valuation date. With Nₚ reported claims in the period, and the reporting
delay K from `delay_fit`,

    λₚ = Nₚ / Σₜ wₜ P(K ≤ t),   summed over the time units of the period,
    expected number of unreported claims = Σₜ wₜ λₚ P(K > t),   summed over all time units.

A rate period is a month, a quarter or a year, by the size of the book. The newest periods are
pooled, because so few of their accidents have been reported that their own rates would be unstable.

The model is that of Wahl (2019). The choice and pooling of the periods are this project's own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from reserving_core.claim_level.occurrence.delay_distributions import (
    DelayDistribution,
    DelayFamilyName,
)
from reserving_core.claim_level.occurrence.delay_fit import DelayFit, choose_delay
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.claim_level.occurrence.seasonality import MIN_MONTHS, seasonal_factors
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

MIN_CLAIMS_PER_PERIOD = 20
"""Rates are monthly, quarterly or yearly: the finest of these that averages this many claims."""
MIN_REPORTED_SHARE = 0.25
"""The newest periods are pooled until this share of their accidents should have been reported."""
_DIFFERENCE_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class DelayMixture:
    """The expected accidents in groups with different reporting delays.

    `covariates.unreported_claims` builds it when there are covariates, or the delay drifts.
    """

    delay: DelayFit
    """The delay of a group whose shift is zero."""
    shifts: Floats
    """Each group's `shift`, as in `DelayFit.distribution`. Shape (groups,)."""
    accidents: Floats
    """The expected number of accidents, reported or not. Shape (groups, time units)."""
    cost_weighted_accidents: Floats
    """The same weighted by expected cost, and scaled to give the same number unreported."""
    relative_variance: float
    """The estimation variance of IBNR that comes from frequency and delay, over IBNR squared."""


class DelayGradients(NamedTuple):
    """Derivatives by the logarithms of the delay's parameters."""

    rates: Floats
    """Of the accident rates. Shape (delay parameters, periods)."""
    unreported: Floats
    """Of the expected unreported claims. Shape (delay parameters, time units)."""


@dataclass(frozen=True, eq=False)
class OccurrenceModel:
    """The fitted accident rates and reporting delay. Time units and periods run newest first.

    The free parameters are those of the delay, and each period's expected number of reported
    claims. The two sets are estimated independently, and the rates follow from both. Several
    methods take a delay distribution, so that they can be evaluated away from the estimate.
    """

    counts: ReportingCounts
    delay: DelayFit
    period: Ints
    """The rate period to which each time unit belongs. Shape (time units,)."""
    candidates: tuple[DelayFit, ...]
    """The fit of every delay family that converged."""
    findings: tuple[Finding, ...]
    seasonal_factors: Floats | None = None
    """The seasonal factors, which `counts.exposure` already includes. Shape (time units,)."""
    mixture: DelayMixture | None = None
    """With covariates or a drifting delay, this gives the unreported claims. The other fields then
    serve only to measure how far a year of new reports would move the estimate."""

    def accidents_with_delays(
        self, extra_units: int = 0, weighted: bool = True
    ) -> list[tuple[Floats, DelayDistribution]]:
        """Return the expected accidents by time unit, and their delay, for each group of accidents.

        There is one group unless the model has a mixture, whose accidents are weighted by their
        cost if `weighted`. Each distribution runs `extra_units` time units beyond the history.
        """
        mixture = self.mixture
        if mixture is None:
            distribution = self.delay_distribution(extra_units=extra_units)
            return [(self.accidents(distribution), distribution)]
        time_unit = self.counts.resolution.time_unit
        unit_count = len(self.period) + extra_units
        distributions = [
            mixture.delay.distribution(time_unit, unit_count, shift=shift)
            for shift in mixture.shifts
        ]
        accidents = mixture.cost_weighted_accidents if weighted else mixture.accidents
        return list(zip(accidents, distributions, strict=True))

    def delay_distribution(
        self, log_parameters: Floats | None = None, extra_units: int = 0
    ) -> DelayDistribution:
        """Return the distribution of the delay, at the estimates or at other `log_parameters`.

        It covers the length of the history, and `extra_units` more time units.
        """
        return self.delay.distribution(
            self.counts.resolution.time_unit, len(self.period) + extra_units, log_parameters
        )

    def by_period(self, values: Floats) -> Floats:
        """Sum values of shape (time units,) to shape (periods,)."""
        return sum_by(self.period, values, self.period[-1] + 1)

    @cached_property
    def reported_claims(self) -> Floats:
        """Nₚ, the number of reported claims. Shape (periods,)."""
        return self.by_period(self.counts.accidents)

    def rate_per_claim(self, distribution: DelayDistribution) -> Floats:
        """Return λₚ / Nₚ, which each reported claim adds to its period's rate. Shape (periods,)."""
        reported_share = distribution.reported[: len(self.period)]
        reportable_exposure = self.by_period(self.counts.exposure * reported_share)
        return ratio_or_zero(np.ones_like(reportable_exposure), reportable_exposure)

    def rates(self, distribution: DelayDistribution) -> Floats:
        """Return λₚ, in accidents per unit of exposure. Shape (periods,)."""
        return self.reported_claims * self.rate_per_claim(distribution)

    def accidents(self, distribution: DelayDistribution) -> Floats:
        """Return the expected number of accidents, reported or not. Shape (time units,)."""
        return self.rates(distribution)[self.period] * self.counts.exposure

    def unreported(self, distribution: DelayDistribution) -> Floats:
        """Return the expected number of accidents not yet reported. Shape (time units,)."""
        return self.accidents(distribution) * distribution.unreported[: len(self.period)]

    @cached_property
    def delay_gradients(self) -> DelayGradients:
        """How the rates and the unreported claims vary with the delay, by central differences."""
        estimate = self.delay.log_parameters
        rate_changes = []
        unreported_changes = []
        for step in _DIFFERENCE_STEP * np.eye(len(estimate)):
            above = self.delay_distribution(estimate + step)
            below = self.delay_distribution(estimate - step)
            rate_changes.append(self.rates(above) - self.rates(below))
            unreported_changes.append(self.unreported(above) - self.unreported(below))
        return DelayGradients(
            rates=np.array(rate_changes) / (2 * _DIFFERENCE_STEP),
            unreported=np.array(unreported_changes) / (2 * _DIFFERENCE_STEP),
        )

    def one_year_later(self, accidents: Floats, delays: Floats) -> "OccurrenceModel":
        """Add a year of reports, as in `ReportingCounts.one_year_later`.

        The rates follow the new counts. The delay is not re-estimated, and any mixture is dropped.
        """
        period = np.pad(self.period, (self.counts.resolution.units_in_next_year, 0))
        counts = self.counts.one_year_later(accidents, delays)
        return replace(self, counts=counts, period=period, mixture=None)

    def rate_se(self) -> Floats:
        """Return the standard error of each rate, by the delta method. Shape (periods,)."""
        gradient = self.delay_gradients.rates
        delay_variance = (gradient * (self.delay.covariance @ gradient)).sum(axis=0)
        count_variance = self.reported_claims * self.rate_per_claim(self.delay_distribution()) ** 2
        return np.sqrt(count_variance + delay_variance)


def fit_occurrence(
    counts: ReportingCounts,
    family: DelayFamilyName | Literal["auto"],
    seasonality: bool | Literal["auto"] = False,
) -> OccurrenceModel:
    """Fit the reporting delay, then any seasonal factors, and then choose the rate periods.

    `family` and `seasonality` are the settings `delay_family` and `seasonality`.
    """
    delay = choose_delay(counts, family)
    findings = delay.findings
    seasons = None
    if seasonality:
        seasons = seasonal_factors(counts, delay.distribution.reported, always=seasonality is True)
    if seasons is not None:
        counts = replace(counts, exposure=counts.exposure * seasons)
    elif seasonality is True:
        findings += (_no_seasons_warning(counts),)
    period = _rate_periods(counts, delay.distribution)
    return OccurrenceModel(counts, delay.best, period, delay.candidates, findings, seasons)


def _rate_periods(counts: ReportingCounts, distribution: DelayDistribution) -> Ints:
    """Assign each time unit to a rate period, numbered from the newest. Shape (time units,)."""
    months_per_unit = max(counts.resolution.months, 1)
    claims_per_month = counts.accidents.sum() / (counts.month[-1] + 1) / months_per_unit
    if claims_per_month >= MIN_CLAIMS_PER_PERIOD:
        months_per_period = 1
    elif 3 * claims_per_month >= MIN_CLAIMS_PER_PERIOD:
        months_per_period = 3
    else:
        months_per_period = 12
    period = counts.month // max(months_per_period // months_per_unit, 1)

    pooled_exposure = np.bincount(period, counts.exposure).cumsum()
    pooled_reportable = np.bincount(period, counts.exposure * distribution.reported).cumsum()
    has_enough = np.flatnonzero(
        ratio_or_zero(pooled_reportable, pooled_exposure) >= MIN_REPORTED_SHARE
    )
    oldest_pooled = has_enough[0] if len(has_enough) else period[-1]
    return np.maximum(period - oldest_pooled, 0)


def _no_seasons_warning(counts: ReportingCounts) -> Finding:
    month_count = counts.month[: counts.fully_observed_units].max(initial=0) + 1
    month_count *= max(counts.resolution.months, 1)
    months = "1 month" if month_count == 1 else f"{month_count} months"
    message = (
        f"Seasonal factors could not be fitted to {months} of accidents: they need {MIN_MONTHS} "
        "months with exposure, dates that give the month, and a fit that converges. The reserve "
        "for unreported claims ignores the seasons, so it may be too high or too low. Supply a "
        "longer history, or leave the seasonality setting out."
    )
    return Finding("warning", "no_seasons", message)
