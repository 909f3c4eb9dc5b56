"""Fit seasonal factors on the accident rate.

They matter where one rate covers several months, as it does for the newest accidents when delays
are long. At t years before the valuation date, the factor is proportional to

    exp(a₁ cos 2πt + a₂ cos 4πt + b₁ sin 2πt + b₂ sin 4πt).

The coefficients come from a Poisson regression of each month's reported claims, with the month's
reportable exposure as offset. Each year has its own level and all years share a slope, so that
growth is not taken for a season. BIC prefers the factors if the deviance that they save, divided
by the dispersion, is at least 4 log(number of months). The method is this project's own.
"""

import numpy as np

from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.numerics.arrays import Floats, Ints, sum_by
from reserving_core.numerics.poisson_regression import fit_poisson

MIN_MONTHS = 24
_CYCLES_PER_YEAR = np.array([1, 2])


def seasonal_factors(
    counts: ReportingCounts, reported_share: Floats, always: bool
) -> Floats | None:
    """Return a factor for each time unit, which averages 1 over the latest year.

    `reported_share` is the share of each unit's accidents that should have been reported by now.
    The result is None if there are too few months, if a regression does not converge, or if BIC
    prefers no seasons and `always` is false.
    """
    years_ago = np.arange(len(counts.month)) * counts.resolution.time_unit
    angle = 2 * np.pi * years_ago[:, None] * _CYCLES_PER_YEAR
    harmonics = np.hstack([np.cos(angle), np.sin(angle)])
    harmonic_count = harmonics.shape[1]

    observed = slice(counts.fully_observed_units)
    month = counts.month[observed]
    weight = (counts.exposure * reported_share)[observed]
    reportable_exposure = sum_by(month, weight, 0)
    months_used = np.flatnonzero(reportable_exposure > 0)
    if len(months_used) < MIN_MONTHS or counts.resolution.months > 1:
        return None
    reportable_exposure = reportable_exposure[months_used]
    claims = sum_by(month, counts.accidents[observed], 0)[months_used]
    weighted_sums = [sum_by(month, weight * wave[observed], 0)[months_used] for wave in harmonics.T]
    monthly_harmonics = np.array(weighted_sums).T / reportable_exposure[:, None]

    trend = _trend_columns(months_used)
    without_seasons = fit_poisson(trend, claims, reportable_exposure)
    with_seasons = fit_poisson(np.hstack([trend, monthly_harmonics]), claims, reportable_exposure)
    if without_seasons is None or with_seasons is None:
        return None
    deviance_saved = (without_seasons.deviance - with_seasons.deviance) / with_seasons.dispersion
    if not always and deviance_saved < harmonic_count * np.log(len(months_used)):
        return None
    factors = np.exp(harmonics @ with_seasons.estimate[-harmonic_count:])
    return factors / factors[: counts.resolution.units_in_next_year].mean()


def _trend_columns(months_ago: Ints) -> Floats:
    """Return an indicator of each year and a slope within the year. Shape (months, years + 1).

    An incomplete oldest year shares the level of the year after it.
    """
    oldest_whole_year = (months_ago[-1] + 1) // 12 - 1
    _, year = np.unique(np.minimum(months_ago // 12, oldest_whole_year), return_inverse=True)
    return np.column_stack([np.eye(year.max() + 1)[year], months_ago % 12 / 12])
