"""Seasons in the accident rate. They matter where a rate is held constant for over a month."""

import numpy as np

from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.numerics.arrays import Floats, sum_by
from reserving_core.numerics.poisson_regression import fit_poisson

MONTHS_NEEDED = 24
_HARMONICS = np.array([1, 2])


def seasonal_factors(data: ReportingCounts, reported: Floats, always: bool) -> Floats | None:
    """A factor for each tick, from two yearly harmonics; None unless BIC prefers them, or `always`.

    Each year has its own level and all share a slope, so that growth is not taken for a season.
    """
    month, years = (
        data.month[: data.fully_observed_units],
        np.arange(len(data.month)) * data.resolution.time_unit,
    )
    angle = 2 * np.pi * years[:, None] * _HARMONICS
    waves = np.hstack([np.cos(angle), np.sin(angle)])
    weight = (data.exposure * reported)[: data.fully_observed_units]
    claims, seen = (
        sum_by(month, data.accidents[: data.fully_observed_units], 0),
        sum_by(month, weight, 0),
    )
    if len(used := np.flatnonzero(seen > 0)) < MONTHS_NEEDED:
        return None
    means = np.array(
        [sum_by(month, weight * wave[: data.fully_observed_units], 0)[used] for wave in waves.T]
    ).T
    year = np.unique(np.minimum(used // 12, (used[-1] + 1) // 12 - 1), return_inverse=True)[1]
    levels = np.column_stack([np.eye(year.max() + 1)[year], used % 12 / 12])
    plain, seasonal = (
        fit_poisson(design, claims[used], seen[used])
        for design in (levels, np.hstack([levels, means / seen[used, None]]))
    )
    if plain is None or seasonal is None:
        return None
    gain = (plain.deviance - seasonal.deviance) / seasonal.dispersion
    if not always and gain < waves.shape[1] * np.log(len(used)):
        return None
    factors = np.exp(waves @ seasonal.estimate[-waves.shape[1] :])
    return factors / factors[: data.resolution.units_in_next_year].mean()
