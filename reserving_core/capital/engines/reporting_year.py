"""Next year's reports of past accidents, and what they reveal about those still to come.

Time is counted in time units: days, or months where the dates give no more. Of the accidents k time
units before the valuation date, the expected number reported in the next Y time units is

    λ·w(k)·(S(k) − S(k + Y))

where λ is the accident rate of their period, w is the exposure, and S(k) is the probability that
the reporting delay exceeds k. This follows from the model in `claim_level.occurrence`.

One more report changes the estimated number U of claims that are still unreported a year from now:

    ΔU = Uₚ/Nₚ + sᵀ·I⁻¹·∇U

The first term comes from the accident rate of its period p, which will have Nₚ reported and Uₚ
unreported claims. The second is one Newton step for the delay's parameters: s is the report's score
and I is the information matrix. This first-order update is the project's own.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.claim_level.occurrence.delay_distributions import DelayDistribution
from reserving_core.claim_level.occurrence.delay_fit import (
    hessian,
    log_likelihood,
    reportable_exposure,
)
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

_DIFFERENCE_STEP = 1e-4
"""The step of the central differences, in the logarithms of the delay's parameters."""


class Reports(NamedTuple):
    """Claims that are reported next year. Both arrays have shape (reports,), in time units."""

    accident: Ints
    """The time from the accident to the valuation date."""
    delay: Ints
    """The time from the accident to the report."""


class MixtureAdjustment(NamedTuple):
    """What changes when reporting delays differ between claims, through covariates or drift."""

    reports: float
    """The expected number of reports next year."""
    later_factor: float
    """The expected number still unreported after it, over that under one common delay."""


@dataclass(frozen=True, eq=False)
class ReportingYear:
    """The year after the valuation date, as the model of accidents and delays sees it."""

    occurrence: OccurrenceModel

    @property
    def time_units(self) -> int:
        """Y, the number of time units in the year."""
        return self.occurrence.counts.resolution.units_in_next_year

    @cached_property
    def fitted_delay(self) -> DelayDistribution:
        """The estimated delay distribution, tabulated as far as the year's end."""
        return self.occurrence.delay_distribution(None, self.time_units)

    def expected_reports(self, distribution: DelayDistribution, claims: Floats) -> Floats:
        """Return the year's expected reports by accident date. Shape (past time units,).

        `claims` is the number of claims reported so far. Shape (accident periods,).
        """
        occurrence, year = self.occurrence, self.time_units
        share = np.maximum(distribution.unreported[:-year] - distribution.unreported[year:], 0)
        accident_rate = claims * occurrence.rate_per_claim(distribution)
        return accident_rate[occurrence.period] * occurrence.counts.exposure * share

    def reports_at(
        self, distribution: DelayDistribution, expected: Floats, uniforms: Floats
    ) -> Reports:
        """Turn pairs of uniform numbers, of shape (2, reports), into reports by inversion.

        The first of a pair picks the accident date in proportion to the `expected` reports. The
        second picks the delay, given that the report falls within the year.
        """
        for_accident, for_delay = uniforms
        accident = np.searchsorted(expected.cumsum(), for_accident * expected.sum())
        accident = np.minimum(accident, len(expected) - 1)
        unreported = distribution.unreported
        start, end = unreported[accident], unreported[accident + self.time_units]
        delay = np.searchsorted(-unreported, -(start + for_delay * (end - start)))
        return Reports(accident, np.clip(delay, accident + 1, accident + self.time_units))

    def closing_model(self, reports: Reports, weight: Floats) -> OccurrenceModel:
        """Return the model a year later, with these weighted reports but the same delay fit."""
        counts = self.occurrence.counts
        past_units = len(counts.accidents)
        # The delay is fitted only on accidents whose reports could be seen at any delay.
        delay_weight = weight * (reports.accident < counts.fully_observed_units)
        return self.occurrence.one_year_later(
            sum_by(reports.accident, weight, past_units),
            sum_by(reports.delay, delay_weight, past_units + self.time_units),
        )

    def mixture_adjustment(self) -> MixtureAdjustment:
        """Return the expected reports in and after the year, under the model's mix of delays."""
        occurrence, year = self.occurrence, self.time_units
        unreported_now = unreported_later = 0.0
        for accidents, distribution in occurrence.accidents_with_delays(year):
            unreported_now += float(accidents @ distribution.unreported[:-year])
            unreported_later += float(accidents @ distribution.unreported[year:])
        common = self.fitted_delay
        later_with_common_delay = occurrence.accidents(common) @ common.unreported[year:]
        return MixtureAdjustment(
            reports=unreported_now - unreported_later,
            later_factor=float(ratio_or_zero(np.array(unreported_later), later_with_common_delay)),
        )

    def influence(self, reports: Reports, weight: Floats) -> tuple[Floats, Floats]:
        """Return two arrays for the reports which, so weighted, make up an average year.

        The first is ΔU, in claims. Shape (reports,). The second is the gradient of the logarithm of
        each report's expected frequency. Shape (reports, parameters of the delay).
        """
        occurrence = self.occurrence
        closing = self.closing_model(reports, weight)
        in_delay_fit = reports.accident < occurrence.counts.fully_observed_units
        period = occurrence.period[reports.accident]
        month = occurrence.counts.month[np.where(in_delay_fit, reports.accident, 0)]

        def log_terms(log_parameters: Floats) -> Floats:
            distribution = _delay_at(closing, log_parameters)
            delay_probability = distribution.probability[reports.delay]
            truncation = reportable_exposure(closing.counts, distribution)[month]
            accident_rate = occurrence.rate_per_claim(distribution)[period]
            return np.log(np.maximum((delay_probability, truncation, accident_rate), 1e-300))

        estimate = occurrence.delay.log_parameters
        differences = [
            (log_terms(estimate + step) - log_terms(estimate - step)) / (2 * _DIFFERENCE_STEP)
            for step in _DIFFERENCE_STEP * np.eye(len(estimate))
        ]
        of_probability, of_truncation, of_rate = np.stack(differences, axis=-1)
        score = of_probability - of_truncation

        unreported = closing.by_period(closing.unreported(self.fitted_delay))
        through_rate = ratio_or_zero(unreported, closing.reported_claims)[period]
        through_delay = in_delay_fit * (score @ _unreported_per_unit_score(closing))
        return through_rate + through_delay, of_probability + of_rate


def _delay_at(model: OccurrenceModel, log_parameters: Floats) -> DelayDistribution:
    """Return the model's delay distribution at other values of its parameters."""
    counts = model.counts
    return model.delay.distribution(counts.resolution.time_unit, len(counts.delays), log_parameters)


def _unreported_per_unit_score(closing: OccurrenceModel) -> Floats:
    """Return I⁻¹·∇U. Shape (parameters of the delay,).

    If the closing information matrix is not positive definite, the opening one takes its place.
    """
    information = hessian(
        lambda point: -log_likelihood(closing.counts, _delay_at(closing, point)),
        closing.delay.log_parameters,
    )
    if np.linalg.eigvalsh(information).min() <= 0:
        information = np.linalg.inv(closing.delay.covariance)
    _, unreported_gradient = closing.delay_gradients
    return np.linalg.solve(information, unreported_gradient.sum(axis=1))
