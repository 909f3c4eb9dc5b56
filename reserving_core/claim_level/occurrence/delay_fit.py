"""Fit the reporting delay, the time from accident to report, by maximum likelihood.

The data are right-truncated: a claim is seen only if it was reported by the valuation date, so
recent accidents show only their short delays. The delay is therefore fitted together with the
accident rates. Accidents are Poisson, and each month m has its own rate λₘ per unit of exposure.
Time is in whole time units (days, or months where the dates give no more). Write

    K    the delay, whose distribution has parameters α,
    Dₖ   the number of claims that were reported with a delay of k,
    Nₘ   the number of reported claims whose accident was in month m,
    wₜ   the exposure t units before the valuation date,
    Wₘ = Σ wₜ P(K ≤ t), over the units t of month m: its exposure, times the share reported.

For any α the best rate is λₘ = Nₘ / Wₘ. Putting that in leaves the profile log-likelihood

    ℓ(α) = Σₖ Dₖ log P(K = k) − Σₘ Nₘ log Wₘ,

whose second term is the allowance for truncation.

`choose_delay` is the entry point. It maximises ℓ for the family in the setting `delay_family`. By
default it does so for the exponential, Weibull, gamma and lognormal (`delay_distributions`) and for
a piecewise constant hazard rate (`piecewise_delay`), and keeps the one with the lowest

    BIC = −2ℓ + (number of parameters) × log(number of claims).

The search is Newton's method on the logarithms of the parameters, with Nelder–Mead as a fallback
for the parametric families. Their covariance is the inverse of the Hessian of −ℓ.

The joint likelihood of accidents and delays is that of Wahl (2019). The choice by BIC and the
checks on the fit are this project's own. `covariates.delay_regression` starts from this fit when
the delay depends on covariates or drifts with the accident date.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, get_args

import numpy as np
import scipy

from reserving_core.claim_level.occurrence import newton, piecewise_delay
from reserving_core.claim_level.occurrence.delay_distributions import (
    PARAMETRIC_FAMILIES,
    DelayDistribution,
    DelayFamilyName,
    delay_distribution,
)
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, Ints, sum_by

OLDEST_REPORTED_SHARE_TO_ANSWER = 0.5
"""The method refuses to answer if the fit has a smaller share of the oldest accidents reported."""
OLDEST_REPORTED_SHARE_TO_WARN = 0.95
"""There is a warning if that share is below this."""

_MIN_CLAIMS_FOR_TWO_PARAMETERS = 10
_MIN_DISTINCT_DELAYS_FOR_TWO_PARAMETERS = 3
_MIN_BANDS = 3
_LOG_SCALE_BOUNDS = np.log([1e-9, 200.0])
_LOG_SHAPE_BOUNDS = np.log([0.02, 50.0])
_MIN_PARAMETRIC_INFORMATION = 0.1
"""With less information, a parameter is not known to within a factor of twenty."""
_MIN_PIECEWISE_INFORMATION = 3
"""With less information, the last band's hazard rate is not known to within a factor of three."""


@dataclass(frozen=True, eq=False)
class DelayFit:
    """One family's maximum likelihood fit of the reporting delay."""

    family: DelayFamilyName
    log_parameters: Floats
    """The logarithms of the family's parameters, or of the bands' yearly hazard rates."""
    covariance: Floats
    """Of `log_parameters`. Shape (parameters, parameters)."""
    bic: float
    bands: Ints | None = None
    """For the piecewise family, the delay at which each band starts, in time units."""

    def distribution(
        self,
        time_unit: float,
        unit_count: int,
        log_parameters: Floats | None = None,
        shift: float = 0.0,
    ) -> DelayDistribution:
        """Return the distribution of the delay, at the estimates or at other `log_parameters`.

        A positive `shift` lengthens the delay. It multiplies a parametric delay by exp(shift), and
        divides the piecewise hazard rates by that.
        """
        if log_parameters is None:
            log_parameters = self.log_parameters
        if self.bands is not None:
            return piecewise_delay.piecewise_distribution(
                self.bands, log_parameters - shift, time_unit, unit_count
            )
        shifted = np.append(log_parameters[0] + shift, log_parameters[1:])
        return delay_distribution(self.family, shifted, time_unit, unit_count)


class DelayChoice(NamedTuple):
    """The fitted reporting delay, and the fits among which it was chosen."""

    best: DelayFit
    distribution: DelayDistribution
    """The distribution of the best fit, over the length of the history."""
    candidates: tuple[DelayFit, ...]
    """Every fit that converged, including the best."""
    findings: tuple[Finding, ...]


def choose_delay(counts: ReportingCounts, family: DelayFamilyName | Literal["auto"]) -> DelayChoice:
    """Fit the given family; or, with "auto", fit every family and keep the lowest BIC.

    Raises `CannotAnswer` if no family can be fitted, or if the history is too short for its delays.
    """
    families = list(get_args(DelayFamilyName)) if family == "auto" else [family]
    fits = {name: fit_delay(counts, name) for name in families if _has_enough_claims(counts, name)}
    candidates = tuple(fit for fit in fits.values() if fit is not None)
    if not candidates:
        raise _delay_not_identified(counts, families)
    best = min(candidates, key=lambda fit: fit.bic)
    distribution = best.distribution(counts.resolution.time_unit, len(counts.delays))

    findings = _check_history(counts, best.family, distribution)
    if counts.starts_late:
        findings.append(_late_start_note(counts))
    failed = [name for name, fit in fits.items() if fit is None]
    if failed:
        findings.append(_not_converged_note(failed, best.family))
    return DelayChoice(best, distribution, candidates, tuple(findings))


def log_likelihood(counts: ReportingCounts, distribution: DelayDistribution) -> float:
    """Return the profile log-likelihood ℓ of the module's docstring."""
    observed = slice(counts.fully_observed_units)
    delay_term = counts.delays @ np.log(distribution.probability[: len(counts.delays)])
    claims_by_month = np.bincount(counts.month[observed], counts.accidents[observed])
    truncation_term = scipy.special.xlogy(
        claims_by_month, reportable_exposure(counts, distribution)
    ).sum()
    return float(delay_term - truncation_term)


def reportable_exposure(counts: ReportingCounts, distribution: DelayDistribution) -> Floats:
    """Return Wₘ: each month's exposure, weighted by the share of accidents reported by now.

    Shape (months,), newest first.
    """
    observed = slice(counts.fully_observed_units)
    weighted_exposure = counts.exposure[observed] * distribution.reported[observed]
    return sum_by(counts.month[observed], weighted_exposure, 0)


def fit_delay(
    counts: ReportingCounts, family: DelayFamilyName, near: DelayFit | None = None
) -> DelayFit | None:
    """Maximise ℓ for one family, or return None if it has no clear maximum.

    `near` is a fit of the same family to nearly the same counts, from which the search starts.
    """
    if family == "piecewise":
        return _fit_piecewise(counts, near)
    return _fit_parametric(counts, family, near)


def hessian(loss: Callable[[Floats], float], log_parameters: Floats) -> Floats:
    """Return the Hessian of a loss by central differences. For −ℓ it is the information matrix."""
    return newton.central_differences(loss, log_parameters, loss(log_parameters)).hessian


def _has_enough_claims(counts: ReportingCounts, family: DelayFamilyName) -> bool:
    """Whether there are enough claims, and different delays, to try this family."""
    if family == "piecewise":
        return len(piecewise_delay.delay_bands(counts)) >= _MIN_BANDS
    if len(PARAMETRIC_FAMILIES[family].parameters) == 1:
        return True
    return bool(
        counts.delays.sum() >= _MIN_CLAIMS_FOR_TWO_PARAMETERS
        and np.count_nonzero(counts.delays) >= _MIN_DISTINCT_DELAYS_FOR_TWO_PARAMETERS
    )


def _fit_parametric(
    counts: ReportingCounts, family: DelayFamilyName, near: DelayFit | None
) -> DelayFit | None:
    """Fit a family that has a scale and at most one shape parameter."""
    time_unit = counts.resolution.time_unit
    unit_count = len(counts.delays)
    claim_count = counts.delays.sum()
    parameter_count = len(PARAMETRIC_FAMILIES[family].parameters)

    def loss(log_parameters: Floats) -> float:
        distribution = delay_distribution(family, log_parameters, time_unit, unit_count)
        return -log_likelihood(counts, distribution)

    def fit_at(log_parameters: Floats, covariance: Floats) -> DelayFit:
        bic = _bic(counts, loss(log_parameters), parameter_count)
        return DelayFit(family, log_parameters, covariance, bic)

    mean_delay = counts.delays @ np.arange(unit_count) / claim_count  # In time units.
    if mean_delay == 0 and parameter_count == 1 and unit_count > 1:
        # The maximum is at no delay at all. Stop at the mean that would give the whole book about
        # half a claim reported after the time unit of its accident.
        return fit_at(np.log([time_unit / (2 * claim_count + 2)]), np.eye(1))

    # The search starts from the mean of the observed delays, and from a shape of 1.
    first_guess = np.array([np.log(max(mean_delay, 0.1) * time_unit), 0.0])[:parameter_count]
    start = first_guess if near is None else near.log_parameters
    bounds = np.array([_LOG_SCALE_BOUNDS, _LOG_SHAPE_BOUNDS])[:parameter_count]
    minimum = newton.minimise(loss, partial(newton.central_differences, loss), start, bounds)
    if minimum is None:
        minimum = _nelder_mead(loss, first_guess, bounds)
    if minimum is None:
        return None
    is_on_a_bound = (np.abs(minimum.point[:, None] - bounds) < 0.01).any()
    if is_on_a_bound or np.linalg.eigvalsh(minimum.hessian).min() < _MIN_PARAMETRIC_INFORMATION:
        return None
    return fit_at(minimum.point, scipy.linalg.inv(minimum.hessian))


def _nelder_mead(
    loss: Callable[[Floats], float], start: Floats, bounds: Floats
) -> newton.Minimum | None:
    """Minimise a loss without derivatives. This is slower than Newton's method, but more robust."""
    simplex = np.vstack([start, start + 0.3 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-3, "maxfev": 1000}
    search = scipy.optimize.minimize(
        loss, start, method="Nelder-Mead", bounds=bounds, options=options
    )
    return newton.Minimum(search.x, hessian(loss, search.x)) if search.success else None


def _fit_piecewise(counts: ReportingCounts, near: DelayFit | None) -> DelayFit | None:
    """Fit a hazard rate for each band of delay. With `near`, keep that fit's bands."""
    time_unit = counts.resolution.time_unit
    if near is None or near.bands is None:
        bands = piecewise_delay.delay_bands(counts)
    else:
        bands = near.bands

    def loss(log_hazards: Floats) -> float:
        distribution = piecewise_delay.piecewise_distribution(
            bands, log_hazards, time_unit, len(counts.delays)
        )
        return -log_likelihood(counts, distribution)

    def derivatives(log_hazards: Floats, _loss: float) -> newton.Derivatives:
        return piecewise_delay.loss_derivatives(counts, bands, log_hazards)

    if near is None:
        start = piecewise_delay.starting_log_hazards(counts, bands)
    else:
        start = near.log_parameters
    # A hazard rate may run from 0.001 a year to 20 a time unit.
    bounds = np.tile(np.log([1e-3, 20 / time_unit]), (len(bands), 1))
    minimum = newton.minimise(loss, derivatives, start, bounds)
    if minimum is None or np.linalg.eigvalsh(minimum.hessian).min() < _MIN_PIECEWISE_INFORMATION:
        return None
    bic = _bic(counts, loss(minimum.point), len(bands))
    return DelayFit("piecewise", minimum.point, scipy.linalg.inv(minimum.hessian), bic, bands)


def _bic(counts: ReportingCounts, loss: float, parameter_count: int) -> float:
    """Return the Bayesian information criterion of a fit whose −ℓ is `loss`."""
    return 2 * loss + parameter_count * float(np.log(counts.delays.sum()))


def _check_history(
    counts: ReportingCounts, family: DelayFamilyName, distribution: DelayDistribution
) -> list[Finding]:
    """Warn, or refuse, if the delays outlast the history. Warn also if there are no delays.

    A delay longer than the history is never seen, so only the family's shape speaks for it.
    """
    oldest_share = distribution.reported[counts.fully_observed_units - 1]
    cause = (
        f"By the fitted {family} reporting delay, only {oldest_share:.0%} of even the oldest "
        f"accidents (those of {_first_accident_date(counts)}) have been reported. The reserve for "
        "unreported claims depends on delays longer than the history can show"
    )
    remedy = "Supply a longer history, or try another delay_family."
    if oldest_share < OLDEST_REPORTED_SHARE_TO_ANSWER:
        message = f"{cause}, so this method gives no reserve. {remedy}"
        raise CannotAnswer("history_too_short", message)
    if oldest_share < OLDEST_REPORTED_SHARE_TO_WARN:
        message = f"{cause}, so it may be much too high or too low. {remedy}"
        return [Finding("warning", "history_short", message)]
    if not counts.delays[1:].any():
        when = f"{'in' if counts.resolution.months else 'on'} the {counts.resolution.unit_name}"
        message = (
            f"Every claim was reported {when} of its accident, so the reserve for unreported "
            "claims is almost zero. If claims are in fact reported later, the reserve is too low. "
            "Check that report_date and accident_date are mapped to the right columns."
        )
        return [Finding("warning", "no_delay", message)]
    return []


def _first_accident_date(counts: ReportingCounts) -> str:
    """Name the first day, or month, of the accidents to which the delay is fitted."""
    day = counts.resolution.dates(np.array(counts.fully_observed_units - 1))
    return str(day.astype("datetime64[M]") if counts.resolution.month_only else day)


def _delay_not_identified(counts: ReportingCounts, families: list[str]) -> CannotAnswer:
    claim_count = counts.delays.sum()
    claims = "1 claim" if claim_count == 1 else f"{claim_count:,.0f} claims"
    remedy = "Supply a longer history" if len(families) > 1 else 'Set delay_family = "auto"'
    return CannotAnswer(
        "delay_not_identified",
        f"The reporting delay cannot be estimated from the {claims} with an accident date from "
        f"{_first_accident_date(counts)} on (tried: {', '.join(families)}). There are too few "
        "claims, or the history is too short for its delays, so this method gives no reserve. "
        f"{remedy}, or use a triangle method.",
    )


def _late_start_note(counts: ReportingCounts) -> Finding:
    message = (
        f"The reporting delay is fitted only to accidents from {_first_accident_date(counts)} on. "
        "The extract seems to lack the early reports of older accidents, which would make the "
        "delay look too long and the reserve for unreported claims too high."
    )
    return Finding("note", "delay_from_later_accidents", message)


def _not_converged_note(failed: list[str], chosen: DelayFamilyName) -> Finding:
    families = "family" if len(failed) == 1 else "families"
    message = (
        f"The fit of the reporting delay did not converge for the {', '.join(failed)} {families}. "
        f"The reserve for unreported claims uses the {chosen} family, which has the lowest BIC of "
        "those that converged."
    )
    return Finding("note", "delay_not_converged", message)
