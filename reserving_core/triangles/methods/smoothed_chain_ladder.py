"""`smoothed_chain_ladder`: chain ladder at any grain down to a day, with smoothed factors."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from reserving_core.data.periods import MONTHS, Grain
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.method_input import MethodInput
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ParameterRows, ReserveResult
from reserving_core.triangles.development.chain_ladder_estimate import FACTOR_TO_WARN
from reserving_core.triangles.results.triangle_estimate import (
    TriangleEstimate,
    require_development,
    scalars,
)
from reserving_core.triangles.smoothing.bandwidth_selection import (
    candidate_bandwidths,
    held_out_errors,
)
from reserving_core.triangles.smoothing.fine_calendar import FineCalendar
from reserving_core.triangles.smoothing.kernel_smoother import Estimator, Events
from reserving_core.triangles.smoothing.smoothed_fit import SmoothedFit, pearson


@dataclass(frozen=True)
class Settings:
    estimator: Estimator = "local_constant"
    basis: Literal["amounts", "counts"] = "amounts"
    period: Literal["auto", Grain, "day"] = "auto"
    bandwidth: float | None = None
    """In periods. None chooses it on held-out diagonals."""

    def __post_init__(self) -> None:
        require_choice("estimator", self.estimator, get_args(Estimator))
        require_choice("basis", self.basis, ("amounts", "counts"))
        require_choice("period", self.period, ("auto", *MONTHS, "day"))
        if self.bandwidth is not None and not 0 <= self.bandwidth < np.inf:
            raise InputError("bad_setting", "bandwidth must be 0 or more.")
        if self.bandwidth and (self.period == "auto" or self.estimator == "histogram"):
            message = "A bandwidth counts periods: set period too, and an estimator that smooths."
            raise InputError("bad_setting", message)


def reserve(evidence: MethodInput, settings: Settings) -> ReserveResult:
    triangles, calendar = evidence.triangles, FineCalendar(evidence, settings.period == "day")
    events = calendar.events(counts=settings.basis == "counts")
    require_development(np.full((1, events.ticks), np.abs(events.value).sum()))
    size, bandwidth, blocks = _choose(calendar, events, settings)
    fit = SmoothedFit(
        events, size, bandwidth, settings.estimator == "local_linear", len(triangles.paid)
    )
    per_year, age = calendar.per_year // size, np.arange(len(fit.shares))
    require_development(fit.shares[None])
    on_counts = settings.basis == "counts"
    cost, error, later = (
        _per_claim(fit, calendar.events(False), per_year) if on_counts else _direct(fit, per_year)
    )

    step = per_year / triangles.periods.per_year
    times = np.arange(int(np.ceil(len(age) / step)) + 1) * step
    paid_by = np.column_stack([fit.ultimate @ np.interp(age + time, age, cost) for time in times])
    links: ParameterRows = {
        "component": "link",
        "parameter": "factor",
        "estimate": 1 / (1 - fit.hazard[1:]),
    }
    blocks += [
        scalars("smoothing", period=size / calendar.per_year, bandwidth=bandwidth),
        links | {"age_from": age[1:] / per_year, "age_to": (age[1:] + 1) / per_year},
    ]
    if on_counts:
        counts: ParameterRows = {"component": "counts", "parameter": "ultimate"}
        blocks.append(
            counts
            | {"period_start": triangles.periods.origins, "estimate": fit.ultimate.sum(axis=1)}
        )
    findings = []
    if cost[-1] > FACTOR_TO_WARN * cost[max(len(cost) - 1 - per_year, 0)]:
        message = "Payments still grow in the last year that the data show, and there is no tail."
        findings.append(Finding("warning", "no_tail", message))
    newest = float(paid_by[-1, -1]) if evidence.book is None else None
    forecast = TriangleEstimate(
        np.diff(paid_by), error, error.resolved_by(later), blocks, newest, findings=findings
    )
    return replace(forecast, follows="reported_count" if on_counts else "paid").result(triangles)


def _choose(
    calendar: FineCalendar, events: Events, settings: Settings
) -> tuple[int, float, list[ParameterRows]]:
    """Ticks in a period, the bandwidth, and the held-out errors that decided them."""
    sizes = calendar.sizes()
    if settings.period != "auto":
        if settings.period not in sizes:
            message = (
                f"The triangle cannot be regrouped by {settings.period}. Set period otherwise."
            )
            raise CannotAnswer("bad_period", message)
        sizes = {settings.period: sizes[settings.period]}
    fixed = 0.0 if settings.estimator == "histogram" else settings.bandwidth
    if fixed is not None and len(sizes) == 1:
        return next(iter(sizes.values())), fixed, []

    units = [calendar.per_year // parts for parts in (1, 2, 4, 12)]
    units = [unit for unit in units if min(sizes.values()) <= unit <= events.ticks / 3]
    if not units:
        message = "The history is too short to hold diagonals out. Set period and bandwidth."
        raise CannotAnswer("history_too_short", message)
    trials: list[tuple[float, int, float]] = []
    blocks: list[ParameterRows] = []
    for grain, size in ((grain, size) for grain, size in sizes.items() if size <= units[0]):
        widths = candidate_bandwidths(events.ticks // size) if fixed is None else np.array([fixed])
        errors = held_out_errors(
            events, size, units[0], widths, settings.estimator == "local_linear"
        )
        trials += [(error, -size, width) for error, width in zip(errors, widths, strict=True)]
        plain, best = np.where(
            np.isfinite([errors[0], errors.min()]), [errors[0], errors.min()], np.nan
        )
        blocks.append(scalars("held_out_error", **{f"{grain}_plain": plain, f"{grain}_best": best}))
    _, coarsest, bandwidth = min(trials)
    return -coarsest, float(bandwidth), blocks


def _direct(fit: SmoothedFit, per_year: int) -> tuple[Floats, PredictionError, PredictionError]:
    """The cumulative cost per unit of ultimate, today's error, and next year's."""

    def error(periods: int) -> PredictionError:
        unpaid = 1 - fit.after(periods)
        return PredictionError.of(
            fit.dispersion * np.abs(fit.ultimate) @ np.abs(unpaid),
            (np.eye(fit.origins), fit.level_variance(unpaid, periods)),
            fit.through_pattern(np.ones(len(unpaid)), periods),
        )

    return fit.shares, error(0), error(per_year)


def _per_claim(
    fit: SmoothedFit, payments: Events, per_year: int
) -> tuple[Floats, PredictionError, PredictionError]:
    """The same for counts. Each ultimate claim pays what earlier ones paid at each development."""
    claims, age = fit.ultimate.sum(axis=0), np.arange(len(fit.shares))
    reached = claims[::-1].cumsum()[::-1]
    steps = ratio(payments.margins(fit.size).occurrences, reached)
    dispersion, cost = (
        pearson(payments, fit.size, claims, steps, int(np.count_nonzero(steps))),
        steps.cumsum(),
    )

    def error(periods: int) -> PredictionError:
        unpaid = cost[-1] - cost.take(age + periods, mode="clip")
        pending = np.pad(fit.ultimate.cumsum(axis=1), ((0, 0), (periods + 1, 0)))[:, age]
        seen = reached[np.maximum(age - periods, 0)]
        # The count also strays from its expectation, by as much as is still unreported.
        strays = fit.dispersion * np.abs(fit.ultimate * (1 - fit.after(periods))) @ unpaid**2
        return PredictionError.of(
            dispersion * np.abs(fit.ultimate) @ np.abs(unpaid) + strays,
            (pending, dispersion * ratio(np.abs(steps), seen)),
            (np.eye(fit.origins), fit.level_variance(unpaid * (1 - fit.after(periods)), periods)),
            fit.through_pattern(unpaid, periods),
        )

    return cost, error(0), error(per_year)
