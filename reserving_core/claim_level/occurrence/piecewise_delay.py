"""A delay whose hazard is constant on bands of ticks: for same-day spikes and long tails."""

import numpy as np

from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.occurrence.delay_distributions import (
    SMALLEST_PROBABILITY,
    DelayDistribution,
)
from reserving_core.claim_level.occurrence.reporting_counts import ReportingCounts
from reserving_core.numerics.arrays import Floats, Ints

_DAYS = np.array([0, 1, 2, 4, 8, 15, 31, 61, 92, 183, 365, 730, 1096, 1826, 3653])
REPORTS_PER_BAND = 20
LAST_BAND_WITHIN = 0.5
"""The last band must start this early in the history, for its decay to show."""


def delay_bands(data: ReportingCounts) -> Ints:
    """The first tick of each. The last has no end."""
    starts = np.unique(np.rint(_DAYS / 365.25 / data.resolution.time_unit).astype(np.int64))
    starts = starts[starts <= LAST_BAND_WITHIN * data.fully_observed_units]
    reports = np.add.reduceat(data.delays, starts)
    # Thin bands join earlier ones, but a spike must not be spread over the lull that follows it.
    if min(reports[0], reports[1:].sum()) >= REPORTS_PER_BAND:
        return np.append(0, starts[1:][pool_backward(reports[1:], REPORTS_PER_BAND)])
    return starts[pool_backward(reports, REPORTS_PER_BAND)]


def piecewise_curve(starts: Ints, log_hazards: Floats, tick: float, size: int) -> DelayDistribution:
    """The hazards are per year."""
    hazard = np.exp(log_hazards)[np.searchsorted(starts, np.arange(size), "right") - 1] * tick
    total = hazard.cumsum()
    return DelayDistribution(np.maximum(-np.expm1(-total), SMALLEST_PROBABILITY), np.exp(-total))


def first_guess(data: ReportingCounts, starts: Ints) -> Floats:
    """As if no delay were cut off."""
    waited = np.add.reduceat(data.delays[::-1].cumsum()[::-1], starts)
    share = np.minimum(np.add.reduceat(data.delays, starts) / waited, 0.99)
    return np.log(-np.log1p(-share) / data.resolution.time_unit)


def loss_derivatives(
    data: ReportingCounts, starts: Ints, log_hazards: Floats
) -> tuple[Floats, Floats]:
    """Gradient and Hessian of minus the log-likelihood in `delay_fit`."""
    hazard, ticks = np.exp(log_hazards) * data.resolution.time_unit, np.arange(len(data.delays))
    # The cumulative hazard that each band has contributed by the end of each tick.
    spent = np.clip(ticks[:, None] + 1 - starts, 0, np.diff(starts, append=len(ticks))) * hazard
    reports = np.add.reduceat(data.delays, starts)
    odds = hazard / np.expm1(np.minimum(hazard, 100))
    survived = data.delays @ spent - reports * hazard
    gradient = survived - reports * odds
    hessian = np.diag(survived - reports * odds * (1 - hazard - odds))

    spent, month = spent[: data.fully_observed_units], data.month[: data.fully_observed_units]
    exposure, total = data.exposure[: data.fully_observed_units], spent.sum(axis=1)
    seen = np.maximum(np.bincount(month, exposure * -np.expm1(-total)), SMALLEST_PROBABILITY)
    claims = np.bincount(month, data.accidents[: data.fully_observed_units])
    pull = (exposure * np.exp(-total) / seen[month])[:, None] * spent
    firsts = np.flatnonzero(np.diff(month, prepend=-1))
    by_month, claims_by_month = np.add.reduceat(pull, firsts), claims[month[firsts]]
    truncation = claims_by_month @ by_month
    hessian += np.diag(truncation) - pull.T @ (claims[month, None] * spent)
    return gradient + truncation, hessian - by_month.T @ (claims_by_month[:, None] * by_month)
