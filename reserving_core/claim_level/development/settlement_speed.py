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
by the credibility 1 − (2.5 / z)². This refinement is the project's own: see docs/methods/micro.md.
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
    credibility = 1 - MIN_Z_SCORE**2 * score_variance / score**2
    return SpeedTrend(trend * credibility, se)


def _log_rank_score(histories: ClaimHistories, trend: float) -> tuple[float, float]:
    """Return the score U at this trend, and its variance."""
    is_settled = ~histories.is_open
    end_age = operational_age(histories.report_time, histories.end_age, trend)
    levels = np.arange(1, _AGE_INTERVALS) / _AGE_INTERVALS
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
    return float(residuals.sum()), float(residuals @ residuals)
