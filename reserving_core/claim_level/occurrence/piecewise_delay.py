"""The piecewise delay family, whose hazard rate of reporting is constant on bands of delay.

It can follow a spike of same-day reports and a long tail at once, which the parametric families
cannot. If h(j) is the yearly hazard rate of the band that holds a delay of j time units, and a unit
is Δ years long, then the delay K in whole units has

    P(K > k) = exp(−Δ (h(0) + h(1) + … + h(k))).

The parameters are the logarithms of the bands' hazard rates, and `delay_fit` estimates them. The
family and its bands are this project's own.
"""

import numpy as np

from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.histories.date_resolution import DAYS_PER_YEAR
from reserving_core.claim_level.occurrence.delay_distributions import (
    SMALLEST_PROBABILITY,
    DelayDistribution,
)
from reserving_core.claim_level.occurrence.newton import Derivatives
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.numerics.arrays import Floats, Ints

_CANDIDATE_START_DAYS = np.array([0, 1, 2, 4, 8, 15, 31, 61, 92, 183, 365, 730, 1096, 1826, 3653])
MIN_REPORTS_PER_BAND = 20
LATEST_BAND_START = 0.5
"""As a share of the history's length. A band that starts later could not show its decay."""


def delay_bands(counts: ReportingCounts) -> Ints:
    """Choose the delay at which each band starts. Shape (bands,), in time units.

    The last band has no end.
    """
    in_units = _CANDIDATE_START_DAYS / DAYS_PER_YEAR / counts.resolution.time_unit
    starts = np.unique(np.rint(in_units).astype(np.int64))
    starts = starts[starts <= LATEST_BAND_START * counts.fully_observed_units]
    reports = np.add.reduceat(counts.delays, starts)
    # Thin bands join earlier ones. The first band stays apart if it can, so that a spike of
    # same-day reports is not spread over the lull that follows it.
    if min(reports[0], reports[1:].sum()) >= MIN_REPORTS_PER_BAND:
        return np.append(0, starts[1:][pool_backward(reports[1:], MIN_REPORTS_PER_BAND)])
    return starts[pool_backward(reports, MIN_REPORTS_PER_BAND)]


def piecewise_distribution(
    band_starts: Ints, log_hazards: Floats, time_unit: float, unit_count: int
) -> DelayDistribution:
    """Return the distribution of the delay for k below `unit_count`, from yearly hazard rates."""
    band = np.searchsorted(band_starts, np.arange(unit_count), "right") - 1
    cumulative_hazard = (np.exp(log_hazards)[band] * time_unit).cumsum()
    return DelayDistribution(
        reported=np.maximum(-np.expm1(-cumulative_hazard), SMALLEST_PROBABILITY),
        unreported=np.exp(-cumulative_hazard),
    )


def starting_log_hazards(counts: ReportingCounts, band_starts: Ints) -> Floats:
    """Return starting values for the fit: the estimates that ignore truncation. Shape (bands,)."""
    still_unreported = counts.delays[::-1].cumsum()[::-1]
    units_at_risk = np.add.reduceat(still_unreported, band_starts)
    reports = np.add.reduceat(counts.delays, band_starts)
    report_probability = np.minimum(reports / units_at_risk, 0.99)
    return np.log(-np.log1p(-report_probability) / counts.resolution.time_unit)


def loss_derivatives(
    counts: ReportingCounts, band_starts: Ints, log_hazards: Floats
) -> Derivatives:
    """Differentiate minus the log-likelihood of `delay_fit` by the log hazard rates, exactly."""
    unit_hazard = np.exp(log_hazards) * counts.resolution.time_unit
    units = np.arange(len(counts.delays))
    band_widths = np.diff(band_starts, append=len(units))
    # Shape (time units, bands): each band's part of the cumulative hazard at the end of each unit.
    band_hazard = np.clip(units[:, None] + 1 - band_starts, 0, band_widths) * unit_hazard

    # The first term of the loss, −Σₖ Dₖ log P(K = k). With u the hazard per unit, each unit that a
    # claim waits adds u to it, and the unit of the report adds −log(1 − exp(−u)).
    reports = np.add.reduceat(counts.delays, band_starts)
    report_slope = unit_hazard / np.expm1(np.minimum(unit_hazard, 100))
    hazard_survived = counts.delays @ band_hazard - reports * unit_hazard
    gradient = hazard_survived - reports * report_slope
    hessian = np.diag(hazard_survived - reports * report_slope * (1 - unit_hazard - report_slope))

    # The second term, Σₘ Nₘ log Wₘ, which allows for truncation.
    observed = slice(counts.fully_observed_units)
    band_hazard = band_hazard[observed]
    month = counts.month[observed]
    exposure = counts.exposure[observed]
    cumulative_hazard = band_hazard.sum(axis=1)
    reportable = np.bincount(month, exposure * -np.expm1(-cumulative_hazard))
    reportable = np.maximum(reportable, SMALLEST_PROBABILITY)
    claims = np.bincount(month, counts.accidents[observed])
    # Shape (time units, bands): what each unit adds to the gradient of its month's log Wₘ.
    unit_slope = (exposure * np.exp(-cumulative_hazard) / reportable[month])[:, None] * band_hazard
    month_starts = np.flatnonzero(np.diff(month, prepend=-1))
    month_slope = np.add.reduceat(unit_slope, month_starts)
    month_claims = claims[month[month_starts]]
    truncation_gradient = month_claims @ month_slope
    hessian += np.diag(truncation_gradient) - unit_slope.T @ (claims[month, None] * band_hazard)
    hessian -= month_slope.T @ (month_claims[:, None] * month_slope)
    return Derivatives(gradient + truncation_gradient, hessian)
