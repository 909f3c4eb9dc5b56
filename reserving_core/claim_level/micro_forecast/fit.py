"""From a book to grouped counts, and from those to the model that BIC prefers."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from reserving_core.claim_level.development.model_selection import SEVERITY_LEVEL, p_value
from reserving_core.claim_level.diagnostics.observed_vs_fitted import by_age
from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.claim_level.micro_forecast.densities import Density, fit_densities
from reserving_core.claim_level.micro_forecast.intensities import (
    Intensity,
    fit_payments,
    fit_reports,
)
from reserving_core.claim_level.micro_forecast.model import Amounts, ForecastModel
from reserving_core.claim_level.occurrence.reporting_counts import count_reporting
from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

FEWEST = 30
"""Claims, and payments, that the method needs."""
OLDEST_AGE = 100
RECENT = {"year": 1, "quarter": 0.25, "month": 1 / 12}
_AMOUNT_BANDS = 30
Fit = TypeVar("Fit", Density, Intensity)


@dataclass(frozen=True, eq=False)
class Fitted:
    model: ForecastModel
    checks: tuple[tuple[str, Floats, Floats, Floats], ...]
    """Name, the start of each band, observed and fitted."""
    latest: Floats
    """Observed and fitted reports, by each of the recent spans."""
    findings: tuple[Finding, ...]

    def diagnostics(self) -> pd.DataFrame:
        return pd.concat([by_age(*check) for check in self.checks], ignore_index=True)


def growing_ticks(last: float, growth: float) -> Ints:
    """From zero, in steps of one and then of a constant share."""
    count = int(np.log(max(last, 2)) / np.log1p(growth)) + 2
    return np.unique(np.append(0, np.geomspace(1, max(last, 2), count).round())).astype(np.int64)


class _Bins:
    """Report dates in bins of about a month, the latest first."""

    def __init__(self, clock: DateResolution, reported: Ints) -> None:
        self.resolution, self.width = clock, 1 if clock.month_only else 30
        self.by_tick = np.bincount(reported) * 1.0
        self.starts = np.arange(0, len(self.by_tick), self.width)
        self.ticks = np.diff(self.starts, append=len(self.by_tick))
        self.time = -(self.starts + self.ticks / 2) * clock.time_unit

    def table(
        self, reported: Ints, column: Ints, columns: int, values: Floats | None = None
    ) -> Floats:
        cell, size = reported // self.width * columns + column, len(self.starts) * columns
        return sum_by(cell, np.ones(len(cell)) if values is None else values, size).reshape(
            -1, columns
        )


def fit_forecast(book: Book, severity_by_age: bool) -> Fitted:
    claims, positive = len(book.claim_id), int((book.payments.amount > 0).sum())
    if min(claims, positive) < FEWEST:
        message = (
            f"This needs {FEWEST} claims and {FEWEST} payments, and there are {claims} and "
            f"{positive}."
        )
        raise CannotAnswer("thin_data", message)
    data = count_reporting(replace(book, exposure=None))
    findings: list[Finding] = []
    clock, reported = data.resolution, data.resolution.units_before_valuation(book.report_date)
    bins, history = _Bins(clock, reported), len(data.accidents) * clock.time_unit

    def best(part: str, fits: tuple[list[Fit], int]) -> Fit:
        if not fits[0]:
            raise CannotAnswer(
                "not_converged", f"No form of the {part} converged. Use a triangle method."
            )
        if fits[1]:
            message = (
                f"Forms of the {part} left out, for a fit that did not converge or a trend that "
                f"explodes: {fits[1]}."
            )
            findings.append(Finding("note", "forms_left_out", message))
        return fits[0][0]

    # A delay cannot exceed the time since the first accident, which cuts off early reports.
    waited, limit = (
        clock.units_before_valuation(book.accident_date) - reported,
        len(data.accidents) - bins.starts - bins.ticks + 1,
    )
    steps = growing_ticks(len(data.accidents), 0.25)
    steps[-1] += 1
    seen = (waited < limit[reported // bins.width]) & (reported < data.fully_observed_units)
    delays = bins.table(
        reported[seen], np.searchsorted(steps, waited[seen], "right") - 1, len(steps) - 1
    )
    bounds = np.maximum(np.minimum(steps, limit[:, None]) - 0.5, 0) * clock.time_unit
    delay = best(
        "delay", fit_densities(bins.time, bounds, delays, (waited.mean() + 0.1) * clock.time_unit)
    )

    whole = bins.starts + bins.ticks <= max(data.fully_observed_units, bins.ticks[0])
    counts = np.add.reduceat(bins.by_tick, bins.starts)[whole]
    exposure = (
        bins.ticks * clock.time_unit * delay.below(bins.time, (history + bins.time)[:, None])[:, 0]
    )[whole]
    reports = best(
        "report intensity", fit_reports(bins.time[whole], counts, exposure + 1e-12, history)
    )

    starts = growing_ticks(OLDEST_AGE / clock.time_unit, 0.1)
    edges, paid_by = np.maximum(starts - 0.5, 0) * clock.time_unit, reported[book.payments.claim]
    band = (
        np.searchsorted(starts, paid_by - clock.units_before_valuation(book.payments.date), "right")
        - 1
    )
    lived = np.clip(
        clock.age(np.arange(len(bins.by_tick)))[:, None] - edges[:-1], 0, np.diff(edges)
    )
    at_risk = np.add.reduceat(lived * bins.by_tick[:, None], bins.starts)
    paid = bins.table(paid_by, band, len(edges) - 1)
    payments = best("payment intensity", fit_payments(bins.time, edges, paid, at_risk))

    amount = book.payments.amount
    group, relative = _age_groups(
        paid.sum(axis=0),
        band,
        (paid_by * clock.time_unit).astype(np.int64),
        amount,
        severity_by_age,
    )
    real = (amount / relative[group[band]])[amount > 0]
    least, most = np.quantile(real, [0.002, 0.998])
    sizes = np.union1d([0, np.inf], np.geomspace(0.99 * least, 1.01 * most, _AMOUNT_BANDS))
    table = bins.table(paid_by[amount > 0], np.searchsorted(sizes, real) - 1, len(sizes) - 1)
    density = best("amounts", fit_densities(bins.time, sizes, table, float(np.median(real))))
    totals, squares = (sum_by(group[band], amount**power, len(relative)) for power in (1, 2))
    by_group = bins.table(paid_by, group[band], len(relative))
    amounts = Amounts(density, bins.time, by_group, totals, squares, group)

    last_age = OLDEST_AGE if payments.dies_out else clock.age(reported.max())
    model = ForecastModel(clock, reports, delay, payments, amounts, edges, float(last_age), history)
    shares = np.diff(below := delay.below(bins.time, bounds)) / np.maximum(below[:, -1:], 1e-300)
    by_date, by_band = amounts.moment(bins.time, 1)
    pools = pool_backward(paid.sum(axis=0), max(FEWEST, paid.sum() / 20))
    checks = (
        _check("delay", steps * clock.time_unit, delays.sum(axis=0), delays.sum(axis=1) @ shares),
        _check(
            "payment",
            edges,
            paid.sum(axis=0),
            payments.at(bins.time) @ at_risk * payments.by_band(),
            pools,
        ),
        _check(
            "severity", edges, sum_by(band, amount, len(by_band)), by_date @ paid * by_band, pools
        ),
    )
    recent = bins.time[whole, None] > -np.array(list(RECENT.values()))
    latest = np.array([counts, exposure * reports.at(bins.time[whole])]) @ recent
    return Fitted(
        replace(model, dependence=_dependence(model, book, reported)),
        checks,
        latest,
        tuple(findings),
    )


def _age_groups(
    counts: Floats, band: Ints, year: Ints, amount: Floats, wanted: bool
) -> tuple[Ints, Floats]:
    """Each band's group, and each group's size relative to others of its report year."""
    starts = pool_backward(counts, max(FEWEST, counts.sum() / 12))
    # The last group stands for all later ages, so it is cut finer.
    starts = np.append(
        starts[:-1],
        starts[-1] + pool_backward(counts[starts[-1] :], max(FEWEST, counts.sum() / 50)),
    )
    group = np.searchsorted(starts, np.arange(len(counts)), "right") - 1
    if not wanted or p_value(amount, year, group[band]) > SEVERITY_LEVEL / 5:
        return 0 * group, np.ones(1)
    own, size, relative = group[band], np.abs(amount), np.ones(len(starts))
    for _ in range(10):
        level = ratio(np.bincount(year, size), np.bincount(year, relative[own]))[year]
        relative = np.bincount(own, size) / np.bincount(own, level)
    return group, relative


def _check(
    name: str, edges: Floats, observed: Floats, fitted: Floats, pools: Ints | None = None
) -> tuple[str, Floats, Floats, Floats]:
    pools = pool_backward(fitted, max(5, fitted.sum() / 25)) if pools is None else pools
    return name, edges[pools], np.add.reduceat(observed, pools), np.add.reduceat(fitted, pools)


def _dependence(model: ForecastModel, book: Book, reported: Ints) -> float:
    """From the scatter of each claim's paid to date, less two of its standard errors."""
    ages = model.resolution.age(np.arange(reported.max() + 1))
    mean, variance = (
        (model.by_date(-ages, power) * model.up_to(ages, power))[reported] for power in (1, 2)
    )
    squares = sum_by(book.payments.claim, book.payments.amount**2, len(reported))
    excess = (book.paid - mean) ** 2 - squares
    return max(
        float(excess.sum() - 2 * np.linalg.norm(excess - excess.mean())) / variance.sum(), 0.0
    )
