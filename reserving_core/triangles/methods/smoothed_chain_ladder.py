"""`smoothed_chain_ladder`: chain ladder with smoothed factors, at any grain down to a day.

The method is that of Hiabu (2017). O_j is the total of the increments at development j, and E_j is
the cumulative total there, over the accident periods that have reached j. With K the Epanechnikov
kernel and h the bandwidth, the local constant estimator is

    α_j = Σ_s K((j − s)/h) O_s / Σ_s K((j − s)/h) E_s,    factor into j = 1 / (1 − α_j),

where the sums leave out development 0. A bandwidth of one period or less gives chain ladder.

The factors project either payments, or reported claims that are then multiplied by a cost per
claim. Unless they are set, the period and the bandwidth are those that best predict held-out
diagonals. That choice and the prediction error are this project's own. The work is done in
`smoothing/`.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from reserving_core.data.periods import MONTHS_BY_GRAIN, Grain, Periods
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice
from reserving_core.numerics.arrays import Floats
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ParameterRows, ReserveResult
from reserving_core.triangles.development.pattern_report import MATERIAL_FACTOR
from reserving_core.triangles.results.inflation import InflationSettings, TrianglePrices
from reserving_core.triangles.results.parameter_rows import origin_rows, scalar_rows
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate, require_development
from reserving_core.triangles.smoothing.bandwidth_selection import (
    candidate_bandwidths,
    held_out_errors,
)
from reserving_core.triangles.smoothing.fine_calendar import FineCalendar
from reserving_core.triangles.smoothing.kernel_smoother import Estimator, Events
from reserving_core.triangles.smoothing.smoothed_fit import (
    SmoothedFit,
    project_amounts,
    project_counts,
)


@dataclass(frozen=True)
class Settings(InflationSettings):
    """What is smoothed, how, and at which grain."""

    estimator: Estimator = "local_constant"
    """The kernel estimator. "histogram" does not smooth, so only the period is chosen."""
    basis: Literal["amounts", "counts"] = "amounts"
    """Whether the factors project payments, or the number of reported claims."""
    period: Literal["auto", Grain, "day"] = "auto"
    """The grain of the fit. "auto" chooses it on held-out diagonals, but never tries days."""
    bandwidth: float | None = None
    """In periods. None chooses it on held-out diagonals."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("estimator", self.estimator, get_args(Estimator))
        require_choice("basis", self.basis, ("amounts", "counts"))
        require_choice("period", self.period, ("auto", *MONTHS_BY_GRAIN, "day"))
        if self.bandwidth is not None and not 0 <= self.bandwidth < np.inf:
            message = f"bandwidth is {self.bandwidth}. Set it to 0 or more, or leave it out."
            raise InputError("bad_setting", message)
        if self.bandwidth and self.period == "auto":
            raise InputError(
                "bad_setting",
                'bandwidth is a number of periods, but period is "auto". Set period too, such as '
                '"quarter", or leave bandwidth out.',
            )
        if self.bandwidth and self.estimator == "histogram":
            raise InputError(
                "bad_setting",
                'bandwidth is set, but the estimator "histogram" does not smooth. Set estimator '
                'to "local_constant" or "local_linear", or leave bandwidth out.',
            )


class _Smoothing(NamedTuple):
    """The grain and the bandwidth to fit with."""

    period_length: int
    """In time units."""
    bandwidth: float
    score_rows: list[ParameterRows]
    """The held-out errors that decided them, if they were not set."""


class _Trial(NamedTuple):
    """One grain and bandwidth that was scored."""

    held_out_error: float
    period_length: int
    bandwidth: float


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Choose the smoothing, fit the factors, and report the reserve by the usual origins."""
    periods = method_input.triangles.periods
    on_counts = settings.basis == "counts"
    prices, book = TrianglePrices(method_input.triangles, settings), method_input.book
    restated = replace(
        method_input,
        book=None if book is None else prices.restated_payments(book),
        triangles=prices.restated_triangles(),
    )
    calendar = FineCalendar(restated, daily=settings.period == "day")
    events = calendar.events(counts=on_counts)
    # No triangle is built, so a single row of the same width stands for it in the two checks.
    require_development(np.full((1, events.history_length), np.abs(events.value).sum()))
    smoothing = _choose_smoothing(calendar, events, settings)
    fit = SmoothedFit(
        events,
        smoothing.period_length,
        calendar.units_per_year,
        smoothing.bandwidth,
        linear=settings.estimator == "local_linear",
        origin_count=len(periods),
    )
    require_development(fit.shares[None])
    if on_counts:
        projection = project_counts(fit, calendar.events(counts=False))
    else:
        projection = project_amounts(fit)

    cumulative = _cumulative_payments(fit, projection.cumulative_cost, periods)
    estimate = TriangleEstimate(
        payments=np.diff(cumulative),
        error=projection.error,
        one_year_variance=projection.error.variance_released_by(projection.error_next_year),
        parameters=smoothing.score_rows + _fit_rows(fit, periods, on_counts),
        # With claims, periods count back from the valuation date and hold no later accident.
        newest_ultimate=float(cumulative[-1, -1]) if method_input.book is None else None,
        findings=_missing_tail_warnings(fit, projection.cumulative_cost),
        proportional_to="reported_count" if on_counts else "paid",
    )
    return prices.inflate(estimate).to_result(method_input.triangles)


def _choose_smoothing(calendar: FineCalendar, events: Events, settings: Settings) -> _Smoothing:
    """Take the period and bandwidth from the settings, or else by the lowest held-out error."""
    period_lengths = _candidate_periods(calendar, settings)
    fixed_bandwidth = 0.0 if settings.estimator == "histogram" else settings.bandwidth
    if fixed_bandwidth is not None and len(period_lengths) == 1:
        return _Smoothing(next(iter(period_lengths.values())), fixed_bandwidth, [])

    step_length = _held_out_step(calendar, events, min(period_lengths.values()))
    linear = settings.estimator == "local_linear"
    trials = []
    score_rows = []
    for grain, length in period_lengths.items():
        if length > step_length:
            continue
        if fixed_bandwidth is None:
            bandwidths = candidate_bandwidths(events.history_length // length)
        else:
            bandwidths = np.array([fixed_bandwidth])
        errors = held_out_errors(events, length, step_length, bandwidths, linear)
        for error, bandwidth in zip(errors, bandwidths, strict=True):
            trials.append(_Trial(error, length, float(bandwidth)))
        scores = {f"{grain}_plain": errors[0], f"{grain}_best": errors.min()}
        finite = {name: score if np.isfinite(score) else None for name, score in scores.items()}
        score_rows.append(scalar_rows("held_out_error", **finite))
    # A tie goes to the coarser grain, and then to the narrower bandwidth.
    best = min(
        trials, key=lambda trial: (trial.held_out_error, -trial.period_length, trial.bandwidth)
    )
    return _Smoothing(best.period_length, best.bandwidth, score_rows)


def _candidate_periods(calendar: FineCalendar, settings: Settings) -> dict[str, int]:
    """Return the length, in time units, of each grain that both the data and the settings allow."""
    period_lengths = calendar.period_lengths()
    if settings.period == "auto":
        return period_lengths
    if settings.period not in period_lengths:
        allowed = " or ".join(f'"{grain}"' for grain in period_lengths)
        raise CannotAnswer(
            "bad_period",
            f"The triangle cannot be regrouped by {settings.period}, so the method gives no "
            f"reserve. Set period to {allowed}, or leave it out.",
        )
    return {settings.period: period_lengths[settings.period]}


def _held_out_step(calendar: FineCalendar, events: Events, shortest_period: int) -> int:
    """Return the longest of a year, half, quarter and month that fits into the history 3 times."""
    for steps_per_year in (1, 2, 4, 12):
        step_length = calendar.units_per_year // steps_per_year
        if shortest_period <= step_length <= events.history_length / 3:
            return step_length
    months = 12 * events.history_length / calendar.units_per_year
    raise CannotAnswer(
        "history_too_short",
        f"The {months:.2g}-month history is too short to choose the smoothing on held-out "
        "diagonals, so the method gives no reserve. Set both period and bandwidth.",
    )


def _cumulative_payments(fit: SmoothedFit, cumulative_cost: Floats, periods: Periods) -> Floats:
    """Return each origin's expected payments to date, now and after each development period.

    Shape (origins, future periods + 1). The periods are those of the result's cash flows. Where
    they are shorter than the fit's, the cost is interpolated linearly.
    """
    age = np.arange(len(fit.shares))
    step = fit.periods_per_year / periods.per_year
    offsets = np.arange(int(np.ceil(len(age) / step)) + 1) * step
    return np.column_stack(
        [fit.ultimate @ np.interp(age + offset, age, cumulative_cost) for offset in offsets]
    )


def _fit_rows(fit: SmoothedFit, periods: Periods, on_counts: bool) -> list[ParameterRows]:
    """Return the rows of the smoothing, of the factors and, on counts, of the ultimate claims."""
    development = np.arange(1, len(fit.shares))
    period_years = fit.period_length / fit.units_per_year
    rows: list[ParameterRows] = [
        scalar_rows("smoothing", period=period_years, bandwidth=fit.bandwidth),
        {
            "component": "link",
            "parameter": "factor",
            "age_from": development / fit.periods_per_year,
            "age_to": (development + 1) / fit.periods_per_year,
            "estimate": 1 / (1 - fit.hazard[1:]),
        },
    ]
    if on_counts:
        rows.append(origin_rows(periods, "counts", "ultimate", fit.ultimate.sum(axis=1)))
    return rows


def _missing_tail_warnings(fit: SmoothedFit, cumulative_cost: Floats) -> list[Finding]:
    """Warn if payments still grow in the last year of development that the data show."""
    year_before = max(len(cumulative_cost) - 1 - fit.periods_per_year, 0)
    if not cumulative_cost[-1] > MATERIAL_FACTOR * cumulative_cost[year_before]:
        return []
    message = (
        f"Payments still grow by more than {MATERIAL_FACTOR - 1:.0%} at "
        f"{fit.name_ages(year_before + 1, len(cumulative_cost))}, where the data end, and this "
        "method has no tail. The reserve is too low if development goes on. Compare it with "
        "chain_ladder, with its tail set to a factor or a curve."
    )
    return [Finding("warning", "no_tail", message)]
