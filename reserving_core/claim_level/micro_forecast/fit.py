"""Fit the four parts of `micro_forecast` to a book, each in the form with the lowest BIC.

The delay comes first, because the reports need it: a claim reported at z is in the data only if
its accident came after the first one, so the time at risk of reports is scaled by that probability.
The payments and their amounts follow.

Last comes a loading for dependence between a claim's payments, which is this project's own:

    d = max(Σ eᵢ − 2 se, 0) / Σ vᵢ        eᵢ = (Pᵢ − mᵢ)² − Σⱼ Xᵢⱼ²

Claim i has paid Pᵢ to date, in payments Xᵢⱼ, and the model gives Pᵢ the mean mᵢ and variance vᵢ.
If payments are compound Poisson, eᵢ has mean zero. se is the standard error of its sum.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from reserving_core.claim_level.development.model_selection import (
    SEVERITY_SIGNIFICANCE,
    log_size_p_value,
)
from reserving_core.claim_level.diagnostics.observed_vs_fitted import (
    MIN_EXPECTED_IN_BAND,
    rows_by_age,
)
from reserving_core.claim_level.diagnostics.wording import counted
from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.claim_level.micro_forecast.distributions import (
    TrendingDistribution,
    fit_distributions,
)
from reserving_core.claim_level.micro_forecast.grouping import (
    OLDEST_AGE,
    GroupedDelays,
    GroupedPayments,
    ReportBins,
    group_delays,
    group_payments,
)
from reserving_core.claim_level.micro_forecast.intensities import (
    LogLinearIntensity,
    fit_payments,
    fit_reports,
)
from reserving_core.claim_level.micro_forecast.model import (
    AMOUNT,
    SQUARED_AMOUNT,
    MicroForecastModel,
    PaymentAmountModel,
)
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts, count_reporting
from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

MONTHS_TOO_COARSE = 6
"""There is no reserve if a date stands for this many months or more."""
MIN_CLAIMS_AND_PAYMENTS = 30
MIN_PAYMENTS_PER_GROUP = 30
RECENT_SPANS = {"year": 1, "quarter": 0.25, "month": 1 / 12}
"""The spans, in years, over which the latest reports are set against their fitted trend."""
_SIZE_EDGES = 30
_BALANCING_ROUNDS = 10
Form = TypeVar("Form", TrendingDistribution, LogLinearIntensity)


@dataclass(frozen=True, eq=False)
class BandComparison:
    """Observed against fitted, in bands of delay or of age. Each array has shape (bands,)."""

    starts: Floats
    """The start of each band, in years. The last band has no end."""
    observed: Floats
    fitted: Floats

    @classmethod
    def pooled(
        cls, edges: Floats, observed: Floats, fitted: Floats, pools: Ints
    ) -> "BandComparison":
        """Merge finer bands. `pools` gives the first fine band of each merged one."""
        return cls(edges[pools], np.add.reduceat(observed, pools), np.add.reduceat(fitted, pools))


@dataclass(frozen=True, eq=False)
class MicroForecastFit:
    """The fitted model, with the evidence on how well it fits. A run caches this."""

    model: MicroForecastModel
    delay_check: BandComparison
    """The number of claims, by reporting delay."""
    payment_check: BandComparison
    """The number of payments, by age."""
    severity_check: BandComparison
    """The amount of those payments, by age."""
    recent_reports: Floats
    """The number of claims reported in each of `RECENT_SPANS`, to the nearest bin."""
    fitted_recent_reports: Floats
    findings: tuple[Finding, ...]

    def diagnostics(self) -> pd.DataFrame:
        """Return the three comparisons as rows of the `diagnostics` table."""
        checks = {
            "delay": self.delay_check,
            "payment": self.payment_check,
            "severity": self.severity_check,
        }
        tables = [
            rows_by_age(name, check.starts, check.observed, check.fitted)
            for name, check in checks.items()
        ]
        return pd.concat(tables, ignore_index=True)


class _FormChooser:
    """Takes the best form of each part, and collects a note where some forms were left out."""

    def __init__(self, book: Book) -> None:
        self.report_dates = f"{book.report_date.min()} to {book.report_date.max()}"
        self.findings: list[Finding] = []

    def best(self, part: str, best_first: list[Form], left_out: int) -> Form:
        if not best_first:
            raise CannotAnswer(
                "not_converged",
                f"No form of the {part} could be fitted to the claims reported from "
                f"{self.report_dates}, so micro_forecast gives no reserve. Use a triangle method, "
                "such as chain_ladder.",
            )
        if left_out:
            message = (
                f"{counted(left_out, 'candidate form')} of the {part} "
                f"{'was' if left_out == 1 else 'were'} left out, because the fit did not converge "
                "or its trend would move more than threefold in two years. The reserve uses the "
                "best of the others."
            )
            self.findings.append(Finding("note", "forms_left_out", message))
        return best_first[0]


def fit_forecast(book: Book, severity_by_age: bool) -> MicroForecastFit:
    """Fit the model. With `severity_by_age`, amounts vary by age if a test finds that they do."""
    _require_enough_data(book)
    about_dates = _check_dates(book)
    reporting = count_reporting(replace(book, exposure=None))
    resolution = reporting.resolution
    history_years = len(reporting.accidents) * resolution.time_unit
    bins = ReportBins(resolution, book)
    chooser = _FormChooser(book)

    delays = group_delays(book, reporting, bins)
    forms = fit_distributions(
        bins.time, delays.observable_edges, delays.counts, delays.typical_delay
    )
    delay = chooser.best("reporting delay", *forms)
    reports, recent, fitted_recent = _fit_report_rate(reporting, bins, delay, chooser)

    payments = group_payments(book, bins)
    payment_rate = chooser.best(
        "rate of payments",
        *fit_payments(bins.time, payments.age_edges, payments.counts, payments.time_at_risk),
    )
    amounts = _fit_amounts(book.payments.amount, bins, payments, severity_by_age, chooser)

    oldest_claim = resolution.age(bins.units_since_report.max())
    last_age = float(OLDEST_AGE if payment_rate.dies_out else oldest_claim)
    model = MicroForecastModel(
        resolution,
        reports,
        delay,
        payment_rate,
        amounts,
        payments.age_edges,
        last_age,
        history_years,
    )
    payment_check, severity_check = _check_payments(model, book.payments.amount, bins, payments)
    return MicroForecastFit(
        replace(model, dependence=_dependence_loading(model, book, bins.units_since_report)),
        _check_delays(delay, bins, delays),
        payment_check,
        severity_check,
        recent,
        fitted_recent,
        (*about_dates, *chooser.findings),
    )


def _require_enough_data(book: Book) -> None:
    claims = len(book.claim_id)
    payments = int((book.payments.amount > 0).sum())
    if min(claims, payments) < MIN_CLAIMS_AND_PAYMENTS:
        raise CannotAnswer(
            "thin_data",
            f"micro_forecast needs {MIN_CLAIMS_AND_PAYMENTS} claims and "
            f"{MIN_CLAIMS_AND_PAYMENTS} positive payments. Up to {book.valuation_date} this book "
            f"has {counted(claims, 'claim')} and {counted(payments, 'positive payment')}, so the "
            "method gives no reserve. Combine this segment with a similar one, or use a triangle "
            "method.",
        )


def _check_dates(book: Book) -> tuple[Finding, ...]:
    """Warn of dates that stand for more than a month, and refuse those of half a year or more."""
    resolution = DateResolution.of_development(book)
    if resolution.months <= 1:
        return ()
    cause = (
        f"The reports or payments are dated only to the {resolution.unit_name}, but micro_forecast "
        "takes each date as exact"
    )
    remedy = "Supply exact dates, or use a triangle method such as chain_ladder."
    if resolution.months >= MONTHS_TOO_COARSE:
        raise CannotAnswer("dates_too_coarse", f"{cause}, so it gives no reserve. {remedy}")
    message = f"{cause}, so its reserve may be too high, by a tenth or more. {remedy}"
    return (Finding("warning", "dates_too_coarse", message),)


def _fit_report_rate(
    reporting: ReportingCounts, bins: ReportBins, delay: TrendingDistribution, chooser: _FormChooser
) -> tuple[LogLinearIntensity, Floats, Floats]:
    """Return the intensity of reports, and the observed and fitted reports in `RECENT_SPANS`."""
    time_unit = bins.resolution.time_unit
    history_years = len(reporting.accidents) * time_unit
    # Only bins that the extract covers in full are used, and always the latest.
    used = bins.starts + bins.lengths <= max(reporting.fully_observed_units, bins.lengths[0])
    time = bins.time[used]
    counts = np.add.reduceat(bins.reports_by_unit, bins.starts)[used]
    accident_in_data = delay.cdf(bins.time, (history_years + bins.time)[:, None])[:, 0]
    exposure = (bins.lengths * time_unit * accident_in_data)[used]
    forms = fit_reports(time, counts, exposure + 1e-12, history_years)
    reports = chooser.best("rate of reports", *forms)
    is_recent = time[:, None] > -np.array(list(RECENT_SPANS.values()))
    observed, fitted = np.array([counts, exposure * reports.by_report_date(time)]) @ is_recent
    return reports, observed, fitted


def _fit_amounts(
    amount: Floats,
    bins: ReportBins,
    payments: GroupedPayments,
    severity_by_age: bool,
    chooser: _FormChooser,
) -> PaymentAmountModel:
    """Fit the distribution to the positive payments, each over its age group's relative size.

    Recoveries are left out of the distribution, but count in the totals that set its level.
    """
    report_year = (payments.units_since_report * bins.resolution.time_unit).astype(np.int64)
    group_of_band, relative_size = _age_groups(payments, report_year, amount, severity_by_age)
    group, groups = group_of_band[payments.band], len(relative_size)

    is_positive = amount > 0
    size = (amount / relative_size[group])[is_positive]
    smallest, largest = np.quantile(size, [0.002, 0.998])
    edges = np.union1d([0, np.inf], np.geomspace(0.99 * smallest, 1.01 * largest, _SIZE_EDGES))
    counts = bins.count(
        payments.units_since_report[is_positive], np.searchsorted(edges, size) - 1, len(edges) - 1
    )
    forms = fit_distributions(bins.time, edges, counts, float(np.median(size)))
    return PaymentAmountModel(
        chooser.best("distribution of payment amounts", *forms),
        bins.time,
        counts=bins.count(payments.units_since_report, group, groups),
        totals=sum_by(group, amount, groups),
        squares=sum_by(group, amount**2, groups),
        group_of_band=group_of_band,
    )


def _age_groups(
    payments: GroupedPayments, report_year: Ints, amount: Floats, severity_by_age: bool
) -> tuple[Ints, Floats]:
    """Return the age group of each age band, and the relative size of each group's payments.

    Sizes are relative to other payments of the same report year. There is a single group unless
    `severity_by_age` is set and an F test finds that the groups differ.
    """
    counts = payments.counts.sum(axis=0)
    starts = pool_backward(counts, max(MIN_PAYMENTS_PER_GROUP, counts.sum() / 12))
    # The last group stands for all later ages, so it is cut finer.
    finer = pool_backward(counts[starts[-1] :], max(MIN_PAYMENTS_PER_GROUP, counts.sum() / 50))
    starts = np.append(starts[:-1], starts[-1] + finer)
    group_of_band = np.searchsorted(starts, np.arange(len(counts)), "right") - 1
    group = group_of_band[payments.band]
    if (
        not severity_by_age
        or log_size_p_value(amount, report_year, group) > SEVERITY_SIGNIFICANCE / 5
    ):
        return np.zeros_like(group_of_band), np.ones(1)
    # Fit size = level of the report year × relative size of the age group, by marginal totals.
    size = np.abs(amount)
    relative_size = np.ones(len(starts))
    for _ in range(_BALANCING_ROUNDS):
        level = ratio_or_zero(
            np.bincount(report_year, size), np.bincount(report_year, relative_size[group])
        )
        relative_size = np.bincount(group, size) / np.bincount(group, level[report_year])
    return group_of_band, relative_size


def _check_delays(
    delay: TrendingDistribution, bins: ReportBins, delays: GroupedDelays
) -> BandComparison:
    """Compare the observed and fitted numbers of claims, in at most 25 bands of delay."""
    probabilities = delay.band_probabilities(bins.time, delays.observable_edges)
    fitted = delays.counts.sum(axis=1) @ probabilities
    pools = pool_backward(fitted, max(MIN_EXPECTED_IN_BAND, fitted.sum() / 25))
    return BandComparison.pooled(delays.edges, delays.counts.sum(axis=0), fitted, pools)


def _check_payments(
    model: MicroForecastModel, amount: Floats, bins: ReportBins, payments: GroupedPayments
) -> tuple[BandComparison, BandComparison]:
    """Compare the number of payments, and then their amount, in at most 20 bands of age."""
    counts = payments.counts.sum(axis=0)
    rate = model.payments
    fitted_counts = rate.by_report_date(bins.time) @ payments.time_at_risk * rate.by_age_band()
    totals = sum_by(payments.band, amount, len(counts))
    mean_by_date = model.amounts.distribution.moment(bins.time, AMOUNT)
    fitted_totals = mean_by_date @ payments.counts * model.amounts.age_factor(AMOUNT)
    pools = pool_backward(counts, max(MIN_PAYMENTS_PER_GROUP, payments.counts.sum() / 20))
    return (
        BandComparison.pooled(payments.age_edges, counts, fitted_counts, pools),
        BandComparison.pooled(payments.age_edges, totals, fitted_totals, pools),
    )


def _dependence_loading(model: MicroForecastModel, book: Book, units_since_report: Ints) -> float:
    """Return d, as defined at the top of this module."""
    ages = model.resolution.age(np.arange(units_since_report.max() + 1))
    mean, variance = (
        (model.date_factor(-ages, power) * model.age_integral(ages, power))[units_since_report]
        for power in (AMOUNT, SQUARED_AMOUNT)
    )
    squares = sum_by(book.payments.claim, book.payments.amount**2, len(units_since_report))
    excess = (book.paid - mean) ** 2 - squares
    se = np.linalg.norm(excess - excess.mean())
    return max(float(excess.sum() - 2 * se) / variance.sum(), 0.0)
