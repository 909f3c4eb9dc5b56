"""A trend in the speed of claims handling.

Faster settlement brings large payments forward, which looks like inflation and leaves the open
claims looking younger than they are. So ages are measured on an operational clock that ran at
exp(trend × time), and that keeps today's pace in future.
"""

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories, operational_age
from reserving_core.numerics.arrays import ratio

CLAIMS_USED = 20_000
SETTLEMENTS_NEEDED = 100
SCORE_NEEDED = 2.5
MOST_CHANGE = np.log(4.0)
"""Over the whole history."""
_INTERVALS = 12


def fit_speed(paths: ClaimHistories) -> tuple[float, float]:
    """The trend, shrunk by its credibility, and its standard error.

    The estimate leaves settlements no earlier or later in the calendar than the time at risk at
    the same operational age: the log-rank estimator of an accelerated failure time model.
    """
    paths = paths.sample(CLAIMS_USED)
    limit = MOST_CHANGE / max(-paths.report_time.min(), 1.0)
    if (~paths.is_open).sum() < SETTLEMENTS_NEEDED:
        return 0.0, np.nan
    score, variance = _score(paths, 0.0)
    slope = (_score(paths, -limit / 10)[0] - _score(paths, limit / 10)[0]) / (limit / 5)
    if slope <= 0:
        return 0.0, np.nan
    se = float(np.sqrt(variance) / slope)
    if score**2 <= SCORE_NEEDED**2 * variance:
        return 0.0, se
    trend = float(np.clip(score / slope, -limit, limit))
    for _ in range(2):
        trend = float(np.clip(trend + _score(paths, trend)[0] / slope, -limit, limit))
    return trend * (1 - SCORE_NEEDED**2 * variance / score**2), se


def _score(paths: ClaimHistories, trend: float) -> tuple[float, float]:
    closed, age = ~paths.is_open, operational_age(paths.report_time, paths.end_age, trend)
    edges = np.unique(np.append(0, np.quantile(age[closed], np.arange(1, _INTERVALS) / _INTERVALS)))
    at_risk = np.maximum(np.minimum(age[:, None], np.append(edges[1:], np.inf)) - edges, 0)
    reported, middle = paths.report_time[:, None], np.minimum(edges + at_risk / 2, age[:, None])
    time = (
        reported + middle
        if trend == 0
        else np.log(np.exp(trend * reported) + trend * middle) / trend
    )
    mean = ratio((at_risk * time).sum(axis=0), at_risk.sum(axis=0))
    # An edge may be an age that many settlements share. They belong with the time before it.
    interval = np.maximum(np.searchsorted(edges, age[closed]) - 1, 0)
    gaps = (paths.report_time + paths.end_age)[closed] - mean[interval]
    return float(gaps.sum()), float(gaps @ gaps)
