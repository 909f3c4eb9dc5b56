"""The Poisson intensities of reports in calendar time, and of a claim's payments in its age.

With z the report date and a the claim's age, both in years,

    reports per year:              ψ(z)    = exp(x(z)′ρ)
    a claim's payments per year:   λ(z, a) = exp(x(z)′η + b(a)′ν)

x(z) holds the terms of `time_trends`. The shape in age, b(a), is one of: nothing (constant),
log a (a power), a (exponential decay), or a linear spline. Each form is fitted by Poisson
regression on grouped counts, and the forms are ranked by BIC.

ψ follows Examples 1 to 4 of Maciak, Okhrin and Pešta, and λ their Examples 5 to 7. The spline is
this project's own, for books whose payments first rise with age and then fall.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.micro_forecast.time_trends import ReportDateTerms
from reserving_core.numerics.arrays import Floats
from reserving_core.numerics.poisson_regression import PoissonRegression, fit_poisson

MIN_PAYMENTS_FOR_SPLINE = 200
_KNOT_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95)
"""The spline bends at the ages by which these shares of the payments had been made."""
_REPORT_TRENDS = ((), ("linear",), ("logarithmic",), ("linear", "quadratic"))
_PAYMENT_TRENDS = ((), ("linear",))
_YEARLY_SEASON = ReportDateTerms(periods=(1.0,))
_PARAMETERS_FOR_SEARCHED_PERIOD = 2
"""What BIC charges for a period that was searched for, since the search finds noise too."""
_MAX_CYCLES_PER_YEAR = 4
_MAX_LOG_AGE_FACTOR = 50


@dataclass(frozen=True, eq=False)
class LogLinearIntensity:
    """A fitted ψ or λ: events per year, as a factor by report date times a factor by age."""

    terms: ReportDateTerms
    estimate: Floats
    """The coefficients of the report date's terms, and then those of age."""
    covariance: Floats
    bic: float
    age_shape: str = "constant"
    age_terms: Floats | None = None
    """b(a) at the middle of each age band. Shape (age bands, terms). Reports have none."""

    @property
    def names(self) -> list[str]:
        """The name of each coefficient, for the table of parameters."""
        numbers = range(1, len(self._age_coefficients) + 1)
        return [*self.terms.names, *(f"{self.age_shape}_in_age_{number}" for number in numbers)]

    @property
    def _age_coefficients(self) -> Floats:
        return self.estimate[len(self.terms.names) :]

    def by_report_date(self, time: Floats) -> Floats:
        """Return exp(x(z)′ρ) for each report date, given in years from the valuation date."""
        return np.exp(self.terms.design_matrix(time) @ self.estimate[: len(self.terms.names)])

    def by_age_band(self) -> Floats:
        """Return exp(b(a)′ν). Shape (age bands,)."""
        assert self.age_terms is not None
        return np.exp(np.minimum(self.age_terms @ self._age_coefficients, _MAX_LOG_AGE_FACTOR))

    @property
    def dies_out(self) -> bool:
        """Whether the intensity decays exponentially at the greatest ages."""
        if self.age_terms is None or self.age_shape not in ("exponential", "spline"):
            return False
        return bool(np.diff(self.age_terms[-2:] @ self._age_coefficients)[0] < 0)


class _ReportForm(NamedTuple):
    """One form of the report intensity, with its fit if that converged."""

    terms: ReportDateTerms
    fit: PoissonRegression | None
    extra_parameters: int = 0


def fit_reports(
    time: Floats, counts: Floats, exposure: Floats, history_years: float
) -> tuple[list[LogLinearIntensity], int]:
    """Fit every form of ψ. Return the usable ones, best first, and the number left out.

    The arrays have shape (bins of report date,). `time` and `exposure` are in years. A form is left
    out if its fit does not converge, or if its trend is too steep.
    """
    forms = _fit_report_forms(time, counts, exposure, history_years)
    usable = [
        (terms, fit, extra)
        for terms, fit, extra in forms
        if fit is not None and not terms.is_too_steep(fit.estimate)
    ]
    # All deviances are scaled by the same dispersion, so that their BICs can be compared.
    dispersion = min((fit.dispersion for _, fit, _ in usable), default=1.0)
    cost_per_parameter = np.log(max(len(time), 8))
    intensities = [
        LogLinearIntensity(
            terms,
            fit.estimate,
            fit.dispersion * fit.covariance,
            bic=fit.deviance / dispersion + (len(fit.estimate) + extra) * cost_per_parameter,
        )
        for terms, fit, extra in usable
    ]
    return sorted(intensities, key=lambda intensity: intensity.bic), len(forms) - len(usable)


def _fit_report_forms(
    time: Floats, counts: Floats, exposure: Floats, history_years: float
) -> list[_ReportForm]:
    """Fit each trend alone, with a yearly season, and with the season that its residuals show."""
    years = float(np.ptp(time))
    forms = []
    for trends in _REPORT_TRENDS:
        trend_only = ReportDateTerms(trends, (), history_years)
        if not trend_only.can_be_fitted_on(years) or len(trends) >= len(time) / 3:
            continue
        design = trend_only.design_matrix(time)
        fit = fit_poisson(design, counts, exposure)
        forms.append(_ReportForm(trend_only, fit))
        if fit is None or not _YEARLY_SEASON.can_be_fitted_on(years):
            continue
        searched = _strongest_period(time, counts - exposure * np.exp(design @ fit.estimate))
        for period, extra in ((1.0, 0), (searched, _PARAMETERS_FOR_SEARCHED_PERIOD)):
            terms = ReportDateTerms(trends, (period,), history_years)
            seasonal_fit = fit_poisson(terms.design_matrix(time), counts, exposure)
            forms.append(_ReportForm(terms, seasonal_fit, extra))
    return forms


def _strongest_period(time: Floats, residuals: Floats) -> float:
    """Return the period, in years, at the peak of the residuals' periodogram.

    The search runs from just over two cycles in the whole history to four cycles a year.
    """
    years = float(np.ptp(time))
    frequencies = np.arange(2.02 / years, _MAX_CYCLES_PER_YEAR, 0.05 / years)
    amplitude = np.abs(np.exp(2j * np.pi * frequencies[:, None] * time) @ residuals)
    return float(1 / frequencies[amplitude.argmax()])


def fit_payments(
    time: Floats, age_edges: Floats, counts: Floats, time_at_risk: Floats
) -> tuple[list[LogLinearIntensity], int]:
    """Fit every form of λ. Return the usable ones, best first, and the number left out.

    `counts` and `time_at_risk` have shape (bins of report date, age bands). Times are in years.
    """
    report_bin, band = np.nonzero(time_at_risk)
    forms = [
        ReportDateTerms(trends, periods) for trends in _PAYMENT_TRENDS for periods in ((), (1.0,))
    ]
    intensities = []
    left_out = 0
    for (shape, age_terms), terms in product(_age_shapes(age_edges, counts).items(), forms):
        if not terms.can_be_fitted_on(float(np.ptp(time))):
            continue
        design = np.hstack([terms.design_matrix(time)[report_bin], age_terms[band]])
        fit = fit_poisson(design, counts[report_bin, band], time_at_risk[report_bin, band])
        if fit is None or terms.is_too_steep(fit.estimate):
            left_out += 1
            continue
        bic = fit.deviance + len(fit.estimate) * np.log(counts.sum())
        intensities.append(
            LogLinearIntensity(terms, fit.estimate, fit.covariance, bic, shape, age_terms)
        )
    return sorted(intensities, key=lambda intensity: intensity.bic), left_out


def _age_shapes(age_edges: Floats, counts: Floats) -> dict[str, Floats]:
    """Return b(a) for each shape in age, by name. Each has shape (age bands, terms)."""
    age = (age_edges[1:] + age_edges[:-1]) / 2
    shapes = {
        "constant": np.zeros((len(age), 0)),
        "power": np.log(age)[:, None],
        "exponential": age[:, None],
    }
    if counts.sum() >= MIN_PAYMENTS_FOR_SPLINE:
        share_paid = counts.sum(axis=0).cumsum() / counts.sum()
        knots = np.unique(np.append(0, age[np.searchsorted(share_paid, _KNOT_QUANTILES)]))
        oldest_payment = age[counts.any(axis=0)].max()
        knots = knots[(knots < oldest_payment) & (knots != age[0])]
        # The first band, which is the day or month of the report, has a level of its own.
        shapes["spline"] = np.column_stack([age == age[0], np.maximum(age[:, None] - knots, 0)])
    return shapes
