"""`micro_forecast`: the model of Maciak, Okhrin and Pešta, for claims with no settlement dates."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.claim_level.micro_forecast.densities import Density
from reserving_core.claim_level.micro_forecast.fit import Fitted, fit_forecast
from reserving_core.claim_level.micro_forecast.intensities import Intensity
from reserving_core.claim_level.micro_forecast.model import ForecastModel
from reserving_core.claim_level.micro_forecast.payment_forecast import (
    FOREVER,
    PARTS,
    MicroPaymentForecast,
    WindowSimulation,
)
from reserving_core.claim_level.micro_forecast.projection import Projection
from reserving_core.claim_level.micro_forecast.roll_forward import (
    YEARS_OF_CASH_FLOWS,
    MicroForecastRollForward,
    by_origin,
    monthly,
)
from reserving_core.claim_level.micro_forecast.warnings import recent, review
from reserving_core.data.book import Book
from reserving_core.data.periods import Periods, shift_months
from reserving_core.errors import CannotAnswer, InputError
from reserving_core.numerics.arrays import ratio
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

LEVELS = {
    "p005": 0.005,
    "p05": 0.05,
    "p25": 0.25,
    "p50": 0.5,
    "p75": 0.75,
    "p95": 0.95,
    "p995": 0.995,
}


@dataclass(frozen=True)
class Settings:
    windows: tuple[tuple[date, date], ...] | None = None
    """First and last day of each. None is the year after the valuation."""
    draws: int = 10_000
    seed: int = 1
    severity_by_age: bool = True
    """Where a test finds it. The paper has no such effect."""

    def __post_init__(self) -> None:
        if not 2 <= self.draws <= 10_000_000 or self.seed < 0:
            raise InputError("bad_setting", "draws must be from 2 up, and seed from 0 up.")
        try:
            windows = [
                (date.fromisoformat(str(a)), date.fromisoformat(str(b)))
                for a, b in self.windows or ()
            ]
        except (ValueError, TypeError):
            windows = [(date.max, date.min)]
        if any(last < first for first, last in windows):
            message = (
                "windows must be pairs of a first and a last day, as [[2026-01-01, 2026-06-30]]."
            )
            raise InputError("bad_setting", message)
        object.__setattr__(self, "windows", tuple(windows) or None)


def fit(book: Book, settings: Settings) -> Fitted:
    return fit_forecast(book, settings.severity_by_age)


def reserve(evidence: MethodInput, settings: Settings) -> ReserveResult:
    book, fitted, periods = evidence.claims(), evidence.model, evidence.triangles.periods
    projection, count = by_origin(book, fitted.model, periods.origins), len(periods)
    error = projection.origin_error(0, FOREVER)
    if not np.isfinite(error.total):
        raise CannotAnswer("not_finite", "The forecast is not finite. Use a triangle method.")
    days = periods.future_ends(YEARS_OF_CASH_FLOWS * periods.per_year) - np.datetime64(
        periods.valuation_date
    )
    years = np.concatenate([[0], days.astype(float) / 365.25, [FOREVER]])
    flows = projection.to_origins @ projection.totals(years)
    whole, timing = projection.merged(), monthly(projection)
    outlook = MicroPaymentForecast(whole, timing.total, periods)
    owed, left = projection.totals(np.array([0, FOREVER]))[:, 0], outlook.remaining_variances()
    accidents = _accident_counts(book, fitted.model)
    return assemble_result(
        periods,
        evidence.triangles.latest(evidence.triangles.paid),
        merge_negligible_tail(flows),
        error,
        (owed[:count], owed[count:-1]),
        parameters=parameter_table(_blocks(fitted.model)),
        _capital_basis=OneYearMoments(
            float(owed[:-1].sum()), standard_deviation(float(left[0] - left[1]))
        ),
        _payment_forecast=outlook,
        _schedule=timing,
        _roll_forward=MicroForecastRollForward(book, periods, projection),
        diagnostics=fitted.diagnostics(),
        forecast=pd.DataFrame(_windows(whole, settings, evidence.segment)),
        accident_counts=accidents,
        findings=(
            *fitted.findings,
            *review(fitted, whole, settings.windows or ()),
            *recent(fitted, accidents),
        ),
    )


def _windows(whole: Projection, settings: Settings, segment: str) -> Iterator[dict[str, object]]:
    today = whole.model.resolution.valuation_date
    next_year = (
        date.fromordinal(today.toordinal() + 1),
        shift_months(today, np.array([12]))[0].item(),
    )
    weights = dict(zip(PARTS, np.eye(3), strict=True)) | {
        "reserve": np.array([1, 1, 0]),
        "total": np.ones(3),
    }
    for first, last in (one for one in settings.windows or [next_year] if one[0] > today):
        simulation = WindowSimulation(
            whole, ((first - today).days - 1) / 365.25, (last - today).days / 365.25
        )
        draws = simulate_in_chunks(
            simulation.parts, settings.draws, simulation.chunk_size, settings.seed, segment
        )
        for part, weight in weights.items():
            variance = (
                simulation.error.process @ weight + weight @ simulation.error.estimation @ weight
            )
            row = {
                "window_start": np.datetime64(first, "us"),
                "window_end": np.datetime64(last, "us"),
                "part": part,
            }
            row |= {
                "mean": simulation.mean @ weight,
                "prediction_se": standard_deviation(float(variance)),
            }
            yield row | dict(
                zip(
                    LEVELS,
                    quantiles((draws * weight).sum(axis=1), np.array(list(LEVELS.values()))),
                    strict=True,
                )
            )


def _accident_counts(book: Book, model: ForecastModel) -> pd.DataFrame:
    """Procedure 2, by month of accident."""
    months = Periods.spanning(book.first_day, book.valuation_date, "month")
    projection = by_origin(book, model, months.origins)
    reported, unreported = projection.reported.sum(axis=1), projection.arriving[:-1].sum(axis=1)
    ago = np.arange(projection.reported.shape[1])
    time, gaps = -model.resolution.age(ago), projection.bounds - ago[:, None] - 0.5
    shares = -np.diff(model.delay.below(time, np.maximum(gaps, 0) * model.resolution.time_unit))
    fitted = model.reports.at(time) * model.resolution.time_unit @ shares + unreported
    counts = {"reported": reported, "unreported": unreported, "fitted": fitted}
    return pd.DataFrame({"month": months.origins.astype("datetime64[us]")} | counts)


def _blocks(model: ForecastModel) -> list[ParameterRows]:
    parts: dict[str, Intensity | Density] = {
        "report_intensity": model.reports,
        "delay": model.delay,
        "payment_intensity": model.payments,
        "amounts": model.amounts.density,
    }
    blocks: list[ParameterRows] = [
        {
            "component": name,
            "parameter": fit.names,
            "estimate": fit.estimate,
            "se": np.sqrt(np.abs(fit.covariance.diagonal())),
        }
        for name, fit in parts.items()
    ]
    amounts = model.amounts
    first = np.flatnonzero(np.diff(amounts.group, prepend=-1))
    by_date, by_band = amounts.moment(np.zeros(1), 1)
    mean, ages = by_date * by_band[first], model.edges[first]
    sizes: ParameterRows = {
        "estimate": mean,
        "se": np.abs(mean * ratio(np.sqrt(amounts.total_variances), amounts.totals)),
    }
    blocks.append(
        {
            "component": "severity_mean",
            "parameter": "payment",
            "age_from": ages,
            "age_to": np.append(ages[1:], np.nan),
        }
        | sizes
    )
    return [
        *blocks,
        {"component": "trend", "parameter": "dependence", "estimate": [model.dependence]},
    ]
