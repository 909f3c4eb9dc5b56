"""The fitted model of `micro_forecast`: reports, their delays, payments and their amounts.

Claims are reported as a Poisson process. A claim reported at z then makes payments as a Poisson
process in its age a, with intensity λ(z, a) and independent amounts X(z, a). It never settles:
its payments only become rarer. This is the model of Maciak, Okhrin and Pešta.

The sum of the k-th powers of a claim's payments between ages a₁ and a₂ has the mean

    ∫ λ(z, a) E[X(z, a)ᵏ] da = Dₖ(z) × (Aₖ(a₂) − Aₖ(a₁))

because both λ and the moments of X are a factor by report date times a factor by age. Dₖ is the
product of the factors by date, and Aₖ is the integral of those by age. The payments are compound
Poisson, so k = 0 gives their expected number, k = 1 their mean and k = 2 their variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.claim_level.micro_forecast.distributions import TrendingDistribution
from reserving_core.claim_level.micro_forecast.intensities import LogLinearIntensity
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero

COUNT, AMOUNT, SQUARED_AMOUNT = range(3)
"""The powers k."""
PERTURBATIONS_PER_SE = 1e3
"""A gradient is measured by moving the parameters by one standard error over this."""


@dataclass(frozen=True, eq=False)
class PaymentAmountModel:
    """The mean and second moment of a payment, by report date and by the claim's age.

    The fitted distribution gives only their trend and seasons. Their level in each group of ages is
    the observed one, since a fitted family's own mean can be far out on real payments. This, and
    the groups of ages, are departures from the paper.
    """

    distribution: TrendingDistribution
    bin_times: Floats
    """The middle of each bin of report dates, in years from the valuation date. Shape (bins,)."""
    counts: Floats
    """The number of payments. Shape (bins, age groups)."""
    totals: Floats
    """The sum of the payments. Shape (age groups,)."""
    squares: Floats
    """The sum of their squares. Shape (age groups,)."""
    group_of_band: Ints
    """The age group of each age band. Shape (age bands,)."""

    def age_factor(self, power: int) -> Floats:
        """Return the factor on `distribution.moment` that reproduces the observed sums.

        `power` is `AMOUNT` or `SQUARED_AMOUNT`. Shape (age bands,).
        """
        observed = self.totals if power == AMOUNT else self.squares
        fitted = self.distribution.moment(self.bin_times, power) @ self.counts
        return ratio_or_zero(observed, fitted)[self.group_of_band]

    @property
    def variance_of_totals(self) -> Floats:
        """The variance of each of `totals`, given its number of payments. Shape (age groups,)."""
        count = self.counts.sum(axis=0)
        about_the_mean = np.maximum(self.squares - self.totals**2 / count, 0)
        return np.where(count > 1, about_the_mean, self.squares)


@dataclass(frozen=True, eq=False)
class MicroForecastModel:
    """The four fitted parts. Report dates are in years from the valuation date, ages in years."""

    resolution: DateResolution
    reports: LogLinearIntensity
    delay: TrendingDistribution
    """The time back from a report to its accident, given the report date."""
    payments: LogLinearIntensity
    amounts: PaymentAmountModel
    age_edges: Floats
    """The edges of the age bands. Shape (age bands + 1,)."""
    last_age: float
    """No payment is expected after this age."""
    history_years: float
    """The time since the first accident."""
    dependence: float = 0.0
    """The share by which a claim's variance exceeds that of independent payments."""

    def date_factor(self, time: Floats, power: int) -> Floats:
        """Return Dₖ for each report date."""
        intensity = self.payments.by_report_date(time)
        if power == COUNT:
            return intensity
        return intensity * self.amounts.distribution.moment(time, power)

    @cached_property
    def _age_integral_at_edges(self) -> Floats:
        """Aₖ at each edge of the age bands. Shape (3 powers, age bands + 1)."""
        band_lengths = np.diff(np.minimum(self.age_edges, self.last_age))
        count = self.payments.by_age_band() * band_lengths
        amount = count * self.amounts.age_factor(AMOUNT)
        squared_amount = count * self.amounts.age_factor(SQUARED_AMOUNT)
        return np.pad(np.array([count, amount, squared_amount]).cumsum(axis=1), ((0, 0), (1, 0)))

    def age_integral(self, age: Floats, power: int) -> Floats:
        """Return Aₖ for each age. It is zero at negative ages, before the claim is reported."""
        return np.interp(age, self.age_edges, self._age_integral_at_edges[power])

    def mean_age_integral(self, youngest: Floats, oldest: Floats, power: int) -> Floats:
        """Return the mean of Aₖ over each range of ages, by the midpoint rule on four points."""
        shares = (np.arange(4) + 0.5) / 4
        values = [
            self.age_integral(youngest + (oldest - youngest) * share, power) for share in shares
        ]
        return sum(values[1:], start=values[0]) / len(values)

    def with_perturbed_reporting(self) -> Iterator["MicroForecastModel"]:
        """Yield a model for each independent direction of error in the reports and the delay."""
        for estimate in _perturbations(self.reports.estimate, self.reports.covariance):
            yield replace(self, reports=replace(self.reports, estimate=estimate))
        for estimate in _perturbations(self.delay.estimate, self.delay.covariance):
            yield replace(self, delay=replace(self.delay, estimate=estimate))

    def with_perturbed_payments(self) -> Iterator["MicroForecastModel"]:
        """Yield a model for each independent direction of error in the payments and amounts."""
        amounts, distribution = self.amounts, self.amounts.distribution
        for estimate in _perturbations(self.payments.estimate, self.payments.covariance):
            yield replace(self, payments=replace(self.payments, estimate=estimate))
        for estimate in _perturbations(distribution.estimate, distribution.covariance):
            perturbed = replace(distribution, estimate=estimate)
            yield replace(self, amounts=replace(amounts, distribution=perturbed))
        for totals in _perturbations(amounts.totals, np.diag(amounts.variance_of_totals)):
            yield replace(self, amounts=replace(amounts, totals=totals))


def _perturbations(estimate: Floats, covariance: Floats) -> Iterator[Floats]:
    """Yield the estimate, moved a little along each principal axis of its covariance."""
    variances, axes = np.linalg.eigh(covariance)
    for one_standard_error in (axes * np.sqrt(np.maximum(variances, 0))).T:
        yield estimate + (1 / PERTURBATIONS_PER_SE) * one_standard_error
