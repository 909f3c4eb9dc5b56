"""Accident rates and the reporting delay: how many claims are still to be reported."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from reserving_core.claim_level.occurrence.delay_distributions import (
    DelayDistribution,
    DelayFamilyName,
)
from reserving_core.claim_level.occurrence.delay_fit import DelayFit, fit_delay, has_enough_claims
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.claim_level.occurrence.seasonality import seasonal_factors
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

CLAIMS_PER_PERIOD = 20
"""Rates are monthly, quarterly or yearly: the finest with this many claims on average."""
REPORTED_SHARE_TO_STAND_ALONE = 0.25
OLDEST_SHARE_TO_ANSWER = 0.5
OLDEST_SHARE_TO_WARN = 0.95


@dataclass(frozen=True, eq=False)
class DelayMixture:
    """Accidents whose delays differ, by shift of the delay and by tick."""

    delay: DelayFit
    shifts: Floats
    accidents: Floats
    weighted: Floats
    """By their cost, and scaled so that the unreported ones keep their number."""
    relative_variance: float
    """Of the estimated IBNR."""


@dataclass(frozen=True, eq=False)
class OccurrenceModel:
    """Accidents are Poisson at rate exposure × λ, with λ constant on each period.

    The free parameters are the delay's, and each period's expected number of reported claims.
    The two sets are estimated independently of each other, and λ follows from both.
    """

    counts: ReportingCounts
    delay: DelayFit
    period: Ints
    """The period of each tick, newest first."""
    candidates: tuple[DelayFit, ...]
    findings: tuple[Finding, ...]
    seasons: Floats | None = None
    """Factors by tick, which the exposure already includes."""
    mixture: DelayMixture | None = None
    """With covariates or drift, this gives the unreported claims. The rest then only says how
    much a year's reports would teach."""

    def accidents_with_delays(
        self, extra_ticks: int = 0, weighted: bool = True
    ) -> list[tuple[Floats, DelayDistribution]]:
        """Expected accidents by tick, with their delay."""
        if (mix := self.mixture) is None:
            curve = self.delay_distribution(extra_ticks=extra_ticks)
            return [(self.accidents(curve), curve)]
        size, tick = len(self.period) + extra_ticks, self.counts.resolution.time_unit
        curves = [mix.delay.distribution(tick, size, shift=shift) for shift in mix.shifts]
        return list(zip(mix.weighted if weighted else mix.accidents, curves, strict=True))

    def delay_distribution(
        self, log_parameters: Floats | None = None, extra_ticks: int = 0
    ) -> DelayDistribution:
        return self.delay.distribution(
            self.counts.resolution.time_unit, len(self.period) + extra_ticks, log_parameters
        )

    def by_period(self, values: Floats) -> Floats:
        return sum_by(self.period, values, self.period[-1] + 1)

    @cached_property
    def claims(self) -> Floats:
        return self.by_period(self.counts.accidents)

    def rate_per_claim(self, curve: DelayDistribution) -> Floats:
        """What each reported claim adds to its period's λ: 1 / w∫F."""
        seen = self.by_period(self.counts.exposure * curve.reported[: len(self.period)])
        return ratio(np.ones_like(seen), seen)

    def rates(self, curve: DelayDistribution) -> Floats:
        return self.claims * self.rate_per_claim(curve)

    def accidents(self, curve: DelayDistribution) -> Floats:
        """Expected accidents in each tick, reported or not."""
        return self.rates(curve)[self.period] * self.counts.exposure

    def unreported(self, curve: DelayDistribution) -> Floats:
        return self.accidents(curve) * curve.unreported[: len(self.period)]

    @cached_property
    def delay_gradients(self) -> tuple[Floats, Floats]:
        """Derivatives of `rates` and of `unreported`, with one row per delay parameter."""
        step, at = 1e-5, self.delay.log_parameters
        pairs = [
            (self.delay_distribution(at + move), self.delay_distribution(at - move))
            for move in step * np.eye(len(at))
        ]
        rates = np.array([self.rates(up) - self.rates(down) for up, down in pairs])
        unreported = np.array([self.unreported(up) - self.unreported(down) for up, down in pairs])
        return rates / (2 * step), unreported / (2 * step)

    def one_year_later(self, accidents: Floats, delays: Floats) -> "OccurrenceModel":
        """With further reports, as in `ReportingCounts.a_year_on`, and the delay as it was."""
        period = np.pad(self.period, (self.counts.resolution.units_in_next_year, 0))
        return replace(
            self, counts=self.counts.one_year_later(accidents, delays), period=period, mixture=None
        )

    def rate_se(self) -> Floats:
        gradient = self.delay_gradients[0]
        through_delay = (gradient * (self.delay.covariance @ gradient)).sum(axis=0)
        return np.sqrt(
            self.claims * self.rate_per_claim(self.delay_distribution()) ** 2 + through_delay
        )


def fit_occurrence(
    data: ReportingCounts,
    family: DelayFamilyName | Literal["auto"],
    seasonality: bool | Literal["auto"] = False,
) -> OccurrenceModel:
    """Fit the given delay family, or every one and keep that with the lowest BIC."""
    names = list(get_args(DelayFamilyName)) if family == "auto" else [family]
    fits = {name: fit_delay(data, name) for name in names if has_enough_claims(data, name)}
    candidates = tuple(fit for fit in fits.values() if fit is not None)
    if not candidates:
        raise CannotAnswer(
            "delay_not_identified",
            f"The reporting delay cannot be estimated from these {data.delays.sum():,.0f} claims "
            f"(tried: {', '.join(names)}). The history is too short for its delays, or too thin.",
        )
    best = min(candidates, key=lambda fit: fit.bic)
    curve = best.distribution(data.resolution.time_unit, len(data.delays))
    findings = _history_findings(data, best, curve)
    if data.starts_late:
        first = data.resolution.dates(np.array(data.fully_observed_units - 1))
        message = (
            f"The delay is fitted on accidents from {first}"
            ", since the early reports of older ones seem to be missing from the extract."
        )
        findings += (Finding("note", "delay_from_later_accidents", message),)
    if failed := [name for name, fit in fits.items() if fit is None]:
        message = (
            f"Delay families left out because their fit did not converge: {', '.join(failed)}."
        )
        findings += (Finding("note", "delay_not_converged", message),)
    seasons = seasonal_factors(data, curve.reported, seasonality is True) if seasonality else None
    if seasons is not None:
        data = replace(data, exposure=data.exposure * seasons)
    elif seasonality is True:
        message = "Seasons need two years of accidents and a fit that converges, so none are used."
        findings += (Finding("warning", "no_seasons", message),)
    return OccurrenceModel(data, best, _periods(data, curve), candidates, findings, seasons)


def _periods(data: ReportingCounts, curve: DelayDistribution) -> Ints:
    """Group the months, and pool the newest until enough of them can have been reported."""
    per_month = data.accidents.sum() / (data.month[-1] + 1)
    width = next((months for months in (1, 3) if months * per_month >= CLAIMS_PER_PERIOD), 12)
    period = data.month // width
    exposed = np.bincount(period, data.exposure).cumsum()
    share = ratio(np.bincount(period, data.exposure * curve.reported).cumsum(), exposed)
    enough = np.flatnonzero(share >= REPORTED_SHARE_TO_STAND_ALONE)
    return np.maximum(period - (enough[0] if len(enough) else period[-1]), 0)


def _history_findings(
    data: ReportingCounts, fit: DelayFit, curve: DelayDistribution
) -> tuple[Finding, ...]:
    """Delays longer than the history are never seen: only the family's shape speaks for them."""
    oldest = curve.reported[data.fully_observed_units - 1]
    cause = (
        f"By the fitted {fit.family} delay, only {oldest:.0%} of even the oldest accidents have "
        "been reported, so IBNR rests on delays longer than any that the data could show."
    )
    if oldest < OLDEST_SHARE_TO_ANSWER:
        raise CannotAnswer(
            "history_too_short", f"{cause} Supply a longer history, or set delay_family."
        )
    if oldest < OLDEST_SHARE_TO_WARN:
        return (Finding("warning", "history_short", cause),)
    if not data.delays[1:].any():
        message = (
            "Every claim was reported on its accident date, so IBNR is next to nothing. Check "
            "that report_date is the right column."
        )
        return (Finding("warning", "no_delay", message),)
    return ()
