"""`micro_forecast`: the model of Maciak, Okhrin and Pešta, for claims with no settlement dates."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.arrays import ratio
from reserving_core.book import Book
from reserving_core.claim_level.forecast.course import (
    YEARS_OF_CASH_FLOWS,
    ForecastCourse,
    by_origin,
    monthly,
)
from reserving_core.claim_level.forecast.densities import Density
from reserving_core.claim_level.forecast.fit import Fitted, fit_forecast
from reserving_core.claim_level.forecast.intensities import Intensity
from reserving_core.claim_level.forecast.model import ForecastModel
from reserving_core.claim_level.forecast.outlook import (
    FOREVER,
    PARTS,
    ForecastOutlook,
    WindowSimulation,
)
from reserving_core.claim_level.forecast.projection import Projection
from reserving_core.claim_level.forecast.warnings import recent, review
from reserving_core.errors import CannotAnswer, InputError
from reserving_core.evidence import Evidence
from reserving_core.periods import Periods, shift_months
from reserving_core.prediction_error import deviation
from reserving_core.result import (
    Block,
    OneYearMoments,
    ReserveResult,
    assemble,
    parameter_table,
    quantiles,
    without_crumbs,
)
from reserving_core.seeds import in_chunks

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


def reserve(evidence: Evidence, settings: Settings) -> ReserveResult:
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
    outlook = ForecastOutlook(whole, timing.schedule, periods)
    owed, left = projection.totals(np.array([0, FOREVER]))[:, 0], outlook.variances_left()
    accidents = _accident_counts(book, fitted.model)
    return assemble(
        periods,
        evidence.triangles.latest(evidence.triangles.paid),
        without_crumbs(flows),
        error,
        (owed[:count], owed[count:-1]),
        parameters=parameter_table(_blocks(fitted.model)),
        _capital_basis=OneYearMoments(float(owed[:-1].sum()), deviation(float(left[0] - left[1]))),
        _outlook=outlook,
        _timing=timing,
        _course=ForecastCourse(book, periods, projection),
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
    today = whole.model.clock.valuation_date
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
        draws = in_chunks(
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
            row |= {"mean": simulation.mean @ weight, "prediction_se": deviation(float(variance))}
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
    time, gaps = -model.clock.age(ago), projection.bounds - ago[:, None] - 0.5
    shares = -np.diff(model.delay.below(time, np.maximum(gaps, 0) * model.clock.tick))
    fitted = model.reports.at(time) * model.clock.tick @ shares + unreported
    counts = {"reported": reported, "unreported": unreported, "fitted": fitted}
    return pd.DataFrame({"month": months.origins.astype("datetime64[us]")} | counts)


def _blocks(model: ForecastModel) -> list[Block]:
    parts: dict[str, Intensity | Density] = {
        "report_intensity": model.reports,
        "delay": model.delay,
        "payment_intensity": model.payments,
        "amounts": model.amounts.density,
    }
    blocks: list[Block] = [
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
    sizes: Block = {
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
