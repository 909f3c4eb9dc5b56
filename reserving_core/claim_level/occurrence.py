"""Accident rates and the reporting delay: how many claims are still to be reported."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from reserving_core.arrays import Floats, Ints, ratio, sum_by
from reserving_core.claim_level.delay import DelayCurve, FamilyName
from reserving_core.claim_level.delay_fit import DelayFit, fit_delay, has_enough_claims
from reserving_core.claim_level.seasonality import seasonal_factors
from reserving_core.claim_level.statistics import Reporting
from reserving_core.errors import CannotAnswer, Finding

CLAIMS_PER_PERIOD = 20
"""Rates are monthly, quarterly or yearly: the finest with this many claims on average."""
REPORTED_SHARE_TO_STAND_ALONE = 0.25
OLDEST_SHARE_TO_ANSWER = 0.5
OLDEST_SHARE_TO_WARN = 0.95


@dataclass(frozen=True, eq=False)
class Mix:
    """Accidents whose delays differ, by shift of the delay and by tick."""

    delay: DelayFit
    shifts: Floats
    accidents: Floats
    weighted: Floats
    """By their cost, and scaled so that the unreported ones keep their number."""
    relative_variance: float
    """Of the estimated IBNR."""


@dataclass(frozen=True, eq=False)
class Occurrence:
    """Accidents are Poisson at rate exposure × λ, with λ constant on each period.

    The free parameters are the delay's, and each period's expected number of reported claims.
    The two sets are estimated independently of each other, and λ follows from both.
    """

    data: Reporting
    delay: DelayFit
    period: Ints
    """The period of each tick, newest first."""
    candidates: tuple[DelayFit, ...]
    findings: tuple[Finding, ...]
    seasons: Floats | None = None
    """Factors by tick, which the exposure already includes."""
    mix: Mix | None = None
    """With covariates or drift, this gives the unreported claims. The rest then only says how
    much a year's reports would teach."""

    def parts(self, extra_ticks: int = 0, weighted: bool = True) -> list[tuple[Floats, DelayCurve]]:
        """Expected accidents by tick, with their delay."""
        if (mix := self.mix) is None:
            curve = self.curve(extra_ticks=extra_ticks)
            return [(self.accidents(curve), curve)]
        size, tick = len(self.period) + extra_ticks, self.data.clock.tick
        curves = [mix.delay.curve(tick, size, shift=shift) for shift in mix.shifts]
        return list(zip(mix.weighted if weighted else mix.accidents, curves, strict=True))

    def curve(self, log_parameters: Floats | None = None, extra_ticks: int = 0) -> DelayCurve:
        return self.delay.curve(
            self.data.clock.tick, len(self.period) + extra_ticks, log_parameters
        )

    def by_period(self, values: Floats) -> Floats:
        return sum_by(self.period, values, self.period[-1] + 1)

    @cached_property
    def claims(self) -> Floats:
        return self.by_period(self.data.accidents)

    def rate_per_claim(self, curve: DelayCurve) -> Floats:
        """What each reported claim adds to its period's λ: 1 / w∫F."""
        seen = self.by_period(self.data.exposure * curve.reported[: len(self.period)])
        return ratio(np.ones_like(seen), seen)

    def rates(self, curve: DelayCurve) -> Floats:
        return self.claims * self.rate_per_claim(curve)

    def accidents(self, curve: DelayCurve) -> Floats:
        """Expected accidents in each tick, reported or not."""
        return self.rates(curve)[self.period] * self.data.exposure

    def unreported(self, curve: DelayCurve) -> Floats:
        return self.accidents(curve) * curve.unreported[: len(self.period)]

    @cached_property
    def delay_gradients(self) -> tuple[Floats, Floats]:
        """Derivatives of `rates` and of `unreported`, with one row per delay parameter."""
        step, at = 1e-5, self.delay.log_parameters
        pairs = [(self.curve(at + move), self.curve(at - move)) for move in step * np.eye(len(at))]
        rates = np.array([self.rates(up) - self.rates(down) for up, down in pairs])
        unreported = np.array([self.unreported(up) - self.unreported(down) for up, down in pairs])
        return rates / (2 * step), unreported / (2 * step)

    def a_year_on(self, accidents: Floats, delays: Floats) -> "Occurrence":
        """With further reports, as in `Reporting.a_year_on`, and the delay as it was."""
        period = np.pad(self.period, (self.data.clock.ticks_next_year, 0))
        return replace(self, data=self.data.a_year_on(accidents, delays), period=period, mix=None)

    def rate_se(self) -> Floats:
        gradient = self.delay_gradients[0]
        through_delay = (gradient * (self.delay.covariance @ gradient)).sum(axis=0)
        return np.sqrt(self.claims * self.rate_per_claim(self.curve()) ** 2 + through_delay)


def fit_occurrence(
    data: Reporting,
    family: FamilyName | Literal["auto"],
    seasonality: bool | Literal["auto"] = False,
) -> Occurrence:
    """Fit the given delay family, or every one and keep that with the lowest BIC."""
    names = list(get_args(FamilyName)) if family == "auto" else [family]
    fits = {name: fit_delay(data, name) for name in names if has_enough_claims(data, name)}
    candidates = tuple(fit for fit in fits.values() if fit is not None)
    if not candidates:
        raise CannotAnswer(
            "delay_not_identified",
            f"The reporting delay cannot be estimated from these {data.delays.sum():,.0f} claims "
            f"(tried: {', '.join(names)}). The history is too short for its delays, or too thin.",
        )
    best = min(candidates, key=lambda fit: fit.bic)
    curve = best.curve(data.clock.tick, len(data.delays))
    findings = _history_findings(data, best, curve)
    if data.starts_late:
        message = (
            f"The delay is fitted on accidents from {data.clock.dates(np.array(data.complete - 1))}"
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
    return Occurrence(data, best, _periods(data, curve), candidates, findings, seasons)


def _periods(data: Reporting, curve: DelayCurve) -> Ints:
    """Group the months, and pool the newest until enough of them can have been reported."""
    per_month = data.accidents.sum() / (data.month[-1] + 1)
    width = next((months for months in (1, 3) if months * per_month >= CLAIMS_PER_PERIOD), 12)
    period = data.month // width
    exposed = np.bincount(period, data.exposure).cumsum()
    share = ratio(np.bincount(period, data.exposure * curve.reported).cumsum(), exposed)
    enough = np.flatnonzero(share >= REPORTED_SHARE_TO_STAND_ALONE)
    return np.maximum(period - (enough[0] if len(enough) else period[-1]), 0)


def _history_findings(data: Reporting, fit: DelayFit, curve: DelayCurve) -> tuple[Finding, ...]:
    """Delays longer than the history are never seen: only the family's shape speaks for them."""
    oldest = curve.reported[data.complete - 1]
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
