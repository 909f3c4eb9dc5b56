"""Estimate a trend in the speed at which claims are handled.

Faster settlement brings large payments forward. That looks like inflation, and it makes the open
claims seem less developed than they are. So ages are measured in operational time. At calendar
time t, in years from the valuation date, claims were handled at exp(κ t) times today's speed. A
claim that was reported at time r and is a years old has the operational age

    ∫ exp(κ t) dt, from r to r + a.

Today's speed is assumed to hold in future. The trend κ is the log-rank estimator of an accelerated
failure time model. It is the root of the score

    U(κ) = Σ over settled claims of (settlement time − mean calendar time of the time at risk
                                     at the same operational age)

so that, at the estimate, settlements fall no earlier or later in the calendar than the time at
risk does. With z = U(0) / sd(U(0)), the estimate is used only if |z| > 2.5, and is then multiplied
by the credibility 1 − (2.5 / z)².

If a slow class of business is taking over, the long claims slow down more than the typical one, and
it is they that make up the reserve. So a trend to slower settlement is estimated again, with each
settlement weighted by a power of its age. Any further slowing that this shows is added, under the
same test and credibility. This refinement is the project's own: see docs/methods/micro.md.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories, operational_age
from reserving_core.numerics.arrays import ratio_or_zero

MAX_CLAIMS = 20_000
"""The trend is estimated on an evenly spaced sample of at most this many claims."""
MIN_SETTLEMENTS = 100
MIN_Z_SCORE = 2.5
MAX_LOG_CHANGE = np.log(4.0)
"""Over the whole history, the speed may change by a factor of four at most."""
_AGE_INTERVALS = 12
"""The score compares claims within this many intervals of age, with equal settlements in each."""
_FURTHER_NEWTON_STEPS = 2
AGE_WEIGHT_POWER = 1.5
"""A settlement's effect on the reserve grows about as this power of the claim's age."""
MAX_FURTHER_SLOWING = 0.5
"""The long claims add at most this share to the trend of all claims."""
_OLD_AGE_LEVELS = (0.945, 0.965, 0.98, 0.99, 0.996)
"""The weighted score has further intervals from these quantiles of the age at settlement."""
_OLDEST_WEIGHTED_LEVEL = 0.965
"""The weight stops growing at this quantile, so that a few very old claims cannot decide it."""


class SpeedTrend(NamedTuple):
    """The yearly growth κ in the logarithm of the speed of handling, and its standard error."""

    trend: float
    se: float


NO_SPEED_TREND = SpeedTrend(0.0, np.nan)
"""The result where a trend is not, or cannot be, estimated."""


def fit_speed_trend(histories: ClaimHistories) -> SpeedTrend:
    """Estimate the trend, and shrink it toward zero by its credibility."""
    histories = histories.sample(MAX_CLAIMS)
    max_trend = MAX_LOG_CHANGE / max(-histories.report_time.min(), 1.0)
    if (~histories.is_open).sum() < MIN_SETTLEMENTS:
        return NO_SPEED_TREND

    score, score_variance = _log_rank_score(histories, 0.0)
    # The slope −dU/dκ, by a central difference.
    score_below, _ = _log_rank_score(histories, -max_trend / 10)
    score_above, _ = _log_rank_score(histories, max_trend / 10)
    slope = (score_below - score_above) / (max_trend / 5)
    if slope <= 0:
        return NO_SPEED_TREND
    se = float(np.sqrt(score_variance) / slope)
    if score**2 <= MIN_Z_SCORE**2 * score_variance:
        return SpeedTrend(0.0, se)

    trend = float(np.clip(score / slope, -max_trend, max_trend))
    for _ in range(_FURTHER_NEWTON_STEPS):
        remaining_score = _log_rank_score(histories, trend)[0]
        trend = float(np.clip(trend + remaining_score / slope, -max_trend, max_trend))
    if trend < 0:
        trend += _further_slowing_of_long_claims(histories, trend, se, max_trend / 5)
    return SpeedTrend(trend * _credibility(score, score_variance), se)


def _credibility(estimate: float, variance: float) -> float:
    return max(1 - MIN_Z_SCORE**2 * variance / estimate**2, 0.0)


def _further_slowing_of_long_claims(
    histories: ClaimHistories, trend: float, se: float, step: float
) -> float:
    """Return the credible part of one Newton step on the weighted score. It is zero or negative."""
    (below, _), (score, score_variance), (above, _) = (
        _log_rank_score(histories, trend + change, by_age=True) for change in (-step, 0, step)
    )
    slope = (below - above) / (2 * step)
    if slope <= 0 or score >= 0:
        return 0.0
    # The unweighted estimate is the efficient one, so the variance of the difference is the
    # difference of the variances (Hausman 1978).
    variance = max(score_variance / slope**2 - se**2, (se / 2) ** 2)
    further = score / slope
    return max(further * _credibility(further, variance), MAX_FURTHER_SLOWING * trend)


def _log_rank_score(
    histories: ClaimHistories, trend: float, by_age: bool = False
) -> tuple[float, float]:
    """Return the score U at this trend, and its variance. `by_age` weights the settlements."""
    is_settled = ~histories.is_open
    end_age = operational_age(histories.report_time, histories.end_age, trend)
    levels = np.arange(1, _AGE_INTERVALS) / _AGE_INTERVALS
    if by_age:
        levels = np.append(levels, _OLD_AGE_LEVELS)
    edges = np.unique(np.append(0, np.quantile(end_age[is_settled], levels)))

    # Each claim's time at risk in each interval, and the calendar time at the middle of it.
    interval_ends = np.append(edges[1:], np.inf)
    at_risk = np.maximum(np.minimum(end_age[:, None], interval_ends) - edges, 0)
    middle_age = np.minimum(edges + at_risk / 2, end_age[:, None])
    report_time = histories.report_time[:, None]
    if trend == 0:
        calendar_time = report_time + middle_age
    else:
        calendar_time = np.log(np.exp(trend * report_time) + trend * middle_age) / trend
    mean_time = ratio_or_zero((at_risk * calendar_time).sum(axis=0), at_risk.sum(axis=0))

    # An edge may be an age that many settlements share. They belong to the interval before it.
    interval = np.maximum(np.searchsorted(edges, end_age[is_settled]) - 1, 0)
    settlement_time = (histories.report_time + histories.end_age)[is_settled]
    residuals = settlement_time - mean_time[interval]
    if by_age:
        median, oldest = np.quantile(end_age[is_settled], [0.5, _OLDEST_WEIGHTED_LEVEL])
        residuals *= (np.minimum(edges, oldest) + median / 4)[interval] ** AGE_WEIGHT_POWER
    return float(residuals.sum()), float(residuals @ residuals)
