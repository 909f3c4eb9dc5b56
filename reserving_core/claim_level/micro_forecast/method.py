"""The method `micro_forecast`: its settings, its two stages and its output tables.

`fit` estimates the model from the claims, and a run caches it. `reserve` projects it by origin
period. Besides the usual result it gives the two procedures of Maciak, Okhrin and Pešta: the
`forecast` table of payments in chosen windows, and the `accident_counts` table.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from reserving_core.claim_level.diagnostics.parameter_table import age_columns
from reserving_core.claim_level.micro_forecast.distributions import TrendingDistribution
from reserving_core.claim_level.micro_forecast.fit import MicroForecastFit, fit_forecast
from reserving_core.claim_level.micro_forecast.intensities import LogLinearIntensity
from reserving_core.claim_level.micro_forecast.model import AMOUNT, MicroForecastModel
from reserving_core.claim_level.micro_forecast.payment_forecast import MicroPaymentForecast
from reserving_core.claim_level.micro_forecast.projection import (
    END_OF_RUN_OFF,
    YEARS_OF_CASH_FLOWS,
    MicroForecastProjection,
)
from reserving_core.claim_level.micro_forecast.roll_forward import MicroForecastRollForward
from reserving_core.claim_level.micro_forecast.warnings import review_fit
from reserving_core.claim_level.micro_forecast.window_simulation import PARTS, WindowSimulation
from reserving_core.data.book import Book
from reserving_core.data.periods import Periods, shift_months
from reserving_core.errors import CannotAnswer, InputError
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.numerics.random_numbers import simulate_in_chunks
from reserving_core.results.method_input import MethodInput
from reserving_core.results.prediction_error import standard_deviation
from reserving_core.results.reserve_result import (
    OneYearMoments,
    ParameterRows,
    ReserveResult,
    assemble_result,
    merge_negligible_tail,
    parameter_table,
    quantiles,
)

MAX_DRAWS = 10_000_000
QUANTILE_COLUMNS = {
    "p005": 0.005,
    "p05": 0.05,
    "p25": 0.25,
    "p50": 0.5,
    "p75": 0.75,
    "p95": 0.95,
    "p995": 0.995,
}
_PART_WEIGHTS = {
    **dict(zip(PARTS, np.eye(len(PARTS)), strict=True)),
    "reserve": np.array([1, 1, 0]),
    "total": np.ones(len(PARTS)),
}
"""Each row of a window's forecast, as weights on RBNS, IBNR and future accidents."""


@dataclass(frozen=True)
class Settings:
    """The table `[methods.micro_forecast]` of the configuration."""

    windows: tuple[tuple[date, date], ...] | None = None
    """The first and last day of each window to forecast. None is the year after the valuation."""
    draws: int = 10_000
    """The number of simulations of each window."""
    seed: int = 1
    severity_by_age: bool = True
    """Let amounts vary with the claim's age, if a test finds it. The paper has no such effect."""

    def __post_init__(self) -> None:
        if not 2 <= self.draws <= MAX_DRAWS:
            message = f"draws is {self.draws}. Set it to a number from 2 to {MAX_DRAWS:,}."
            raise InputError("bad_setting", message)
        if self.seed < 0:
            raise InputError("bad_setting", f"seed is {self.seed}. Set it to 0 or more.")
        object.__setattr__(self, "windows", _parse_windows(self.windows or ()) or None)


def _parse_windows(windows: tuple[tuple[date, date], ...]) -> tuple[tuple[date, date], ...]:
    """Check the setting `windows`, whose days may be dates or ISO text, and return it as dates."""
    remedy = "Write each as its first and last day, such as [[2026-01-01, 2026-06-30]]."
    try:
        parsed = tuple(
            (date.fromisoformat(str(first)), date.fromisoformat(str(last)))
            for first, last in windows
        )
    except (ValueError, TypeError) as error:
        message = f"windows is not a list of pairs of dates ({error}). {remedy}"
        raise InputError("bad_setting", message) from None
    for first, last in parsed:
        if last < first:
            message = f"One of the windows starts on {first}, after it ends on {last}. {remedy}"
            raise InputError("bad_setting", message)
    return parsed


def fit(book: Book, settings: Settings) -> MicroForecastFit:
    """Estimate the model from the claims."""
    return fit_forecast(book, settings.severity_by_age)


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Project the fit that `method_input` holds, and gather its figures, tables and warnings."""
    book, fitted, triangles = method_input.claims(), method_input.model, method_input.triangles
    periods = triangles.periods
    periods.require_accident_basis()
    projection = MicroForecastProjection.of(book, fitted.model, periods.origins)
    error = projection.error_by_origin(0, END_OF_RUN_OFF)
    if not np.isfinite(error.total):
        raise CannotAnswer(
            "not_finite",
            f"The model fitted at {periods.valuation_date} projects payments with no finite "
            "prediction error, so micro_forecast gives no reserve. Use a triangle method, such as "
            "chain_ladder.",
        )
    merged = projection.as_one_origin()
    schedule = projection.monthly_schedule()
    payment_forecast = MicroPaymentForecast(merged, schedule.total, periods)
    unpaid = projection.payments_in(0, END_OF_RUN_OFF)
    # The variance of the one-year result is the variance that the next year resolves.
    variances = payment_forecast.remaining_variances()
    one_year_sd = standard_deviation(float(variances[0] - variances[1]))
    accident_counts = _accident_count_table(book, fitted.model)
    return assemble_result(
        periods,
        triangles.latest(triangles.paid),
        merge_negligible_tail(_cash_flows_by_period(projection, periods)),
        error,
        (unpaid[projection.rbns_rows], unpaid[projection.ibnr_rows]),
        parameters=parameter_table(_parameter_rows(fitted.model)),
        _capital_basis=OneYearMoments(float(unpaid[:-1].sum()), one_year_sd),
        _payment_forecast=payment_forecast,
        _schedule=schedule,
        _roll_forward=MicroForecastRollForward(book, periods, projection),
        diagnostics=fitted.diagnostics(),
        forecast=pd.DataFrame(_forecast_rows(merged, settings, method_input.segment)),
        accident_counts=accident_counts,
        findings=review_fit(fitted, projection, periods, settings.windows or (), accident_counts),
    )


def _cash_flows_by_period(projection: MicroForecastProjection, periods: Periods) -> Floats:
    """Return the expected payments by future development period. Shape (origins, periods)."""
    period_ends = periods.future_ends(YEARS_OF_CASH_FLOWS * periods.per_year)
    days = (period_ends - np.datetime64(periods.valuation_date)).astype(float)
    times = np.concatenate([[0], days / 365.25, [END_OF_RUN_OFF]])
    return projection.rows_to_origins @ projection.payments_between(times)


def _forecast_rows(
    merged: MicroForecastProjection, settings: Settings, segment: str
) -> Iterator[dict[str, object]]:
    """Yield the rows of the `forecast` table, by window and part: the paper's Procedure 1.

    The mean and prediction error are in closed form, and the quantiles are simulated.
    """
    today = merged.model.resolution.valuation_date
    next_year = today + timedelta(days=1), shift_months(today, np.array([12]))[0].item()
    levels = np.array(list(QUANTILE_COLUMNS.values()))
    for first, last in settings.windows or [next_year]:
        if first <= today:
            continue
        # The valuation is at the end of its day, and a window opens at the start of its first.
        start = ((first - today).days - 1) / 365.25
        simulation = WindowSimulation(merged, start, (last - today).days / 365.25)
        draws = simulate_in_chunks(
            simulation.parts, settings.draws, simulation.chunk_size, settings.seed, segment
        )
        error = simulation.error
        for part, weights in _PART_WEIGHTS.items():
            variance = error.process @ weights + weights @ error.estimation @ weights
            part_quantiles = quantiles((draws * weights).sum(axis=1), levels)
            yield {
                "window_start": np.datetime64(first, "us"),
                "window_end": np.datetime64(last, "us"),
                "part": part,
                "mean": simulation.mean @ weights,
                "prediction_se": standard_deviation(float(variance)),
                **dict(zip(QUANTILE_COLUMNS, part_quantiles, strict=True)),
            }


def _accident_count_table(book: Book, model: MicroForecastModel) -> pd.DataFrame:
    """Return each month's reported, unreported and fitted accidents: the paper's Procedure 2."""
    months = Periods.spanning(book.first_day, book.valuation_date, "month")
    projection = MicroForecastProjection.of(book, model, months.origins)
    unreported = projection.future_reports[:-1].sum(axis=1)

    # The fitted delay shares the fitted reports of each past time unit among the accident months.
    time_unit, report_time = model.resolution.time_unit, -projection.claim_ages
    units_since_report = np.arange(len(report_time))
    units_to_month_edges = projection.origin_edges - units_since_report[:, None] - 0.5
    cdf = model.delay.cdf(report_time, np.maximum(units_to_month_edges, 0) * time_unit)
    fitted_reports = model.reports.by_report_date(report_time) * time_unit
    return pd.DataFrame(
        {
            "month": months.origins.astype("datetime64[us]"),
            "reported": projection.reported.sum(axis=1),
            "unreported": unreported,
            "fitted": fitted_reports @ -np.diff(cdf) + unreported,
        }
    )


def _parameter_rows(model: MicroForecastModel) -> Iterator[ParameterRows]:
    """Yield the four parts' coefficients, today's mean payment by age, and the dependence."""
    amounts = model.amounts
    parts: dict[str, LogLinearIntensity | TrendingDistribution] = {
        "report_intensity": model.reports,
        "delay": model.delay,
        "payment_intensity": model.payments,
        "amounts": amounts.distribution,
    }
    for name, part in parts.items():
        yield {
            "component": name,
            "parameter": part.names,
            "estimate": part.estimate,
            "se": np.sqrt(np.abs(part.covariance.diagonal())),
        }
    first_bands = np.flatnonzero(np.diff(amounts.group_of_band, prepend=-1))
    mean_today = amounts.distribution.moment(np.zeros(1), AMOUNT)
    mean = mean_today * amounts.age_factor(AMOUNT)[first_bands]
    yield {
        "component": "severity_mean",
        "parameter": "payment",
        **age_columns(model.age_edges[first_bands]),
        "estimate": mean,
        "se": np.abs(mean * ratio_or_zero(np.sqrt(amounts.variance_of_totals), amounts.totals)),
    }
    yield {"component": "trend", "parameter": "dependence", "estimate": [model.dependence]}
