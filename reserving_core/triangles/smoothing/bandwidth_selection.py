"""Scores for a grain and a bandwidth, by how well they predict held-out diagonals.

Time is cut into steps, usually of a year. Each of the last three steps is predicted from the data
before it, separately for the accidents of each earlier step. The score is

    √(mean of (predicted − actual)²)

over all those predictions. A step is a whole number of periods at every grain that is tried, so
all grains predict the same amounts. Hiabu (2017) leaves the choice of bandwidth open, and this
rule is this project's own.
"""

import numpy as np

from reserving_core.numerics.arrays import Floats, sum_by
from reserving_core.triangles.smoothing.kernel_smoother import (
    Events,
    KernelSmoother,
    developed_shares,
)

HELD_OUT_STEPS = 3
BANDWIDTHS_TRIED = 20
SMALLEST_BANDWIDTH = 1.25
"""In periods. A bandwidth of one or less does not smooth."""


def candidate_bandwidths(period_count: int) -> Floats:
    """Return zero, for no smoothing, and then a geometric range up to half the triangle."""
    widest = max(period_count / 2, 2)
    bandwidths = np.geomspace(SMALLEST_BANDWIDTH, widest, BANDWIDTHS_TRIED)
    return np.append(0.0, np.unique(bandwidths.round(2)))


def held_out_errors(
    events: Events, period_length: int, step_length: int, bandwidths: Floats, linear: bool
) -> Floats:
    """Return the root mean square error of prediction for each bandwidth. Shape (bandwidths,).

    Both lengths are in time units. The score is infinite for a bandwidth that gives no factors,
    and NaN if the history is too short to hold a step out.
    """
    squared_errors = np.zeros(len(bandwidths))
    prediction_count = 0
    periods_per_step = step_length // period_length
    # At least two steps must remain to fit the factors to.
    steps_held_out = min(HELD_OUT_STEPS, events.history_length // step_length - 2)
    for step in range(1, steps_held_out + 1):
        cut = step * step_length
        margins = events.margins(period_length, cut)
        age = np.arange(len(margins.latest))
        group_count = age[-1] // periods_per_step + 1
        in_step = (events.event_ago < cut) & (events.event_ago >= cut - step_length)
        held_out = (events.accident_ago >= cut) & in_step
        accident_step = (events.accident_ago[held_out] - cut) // step_length
        actual = sum_by(accident_step, events.value[held_out], group_count)
        prediction_count += group_count
        for index, bandwidth in enumerate(bandwidths):
            smoother = KernelSmoother(margins.exposure, bandwidth, linear)
            shares = developed_shares(smoother.hazard(margins.occurrences))
            if shares is None:
                squared_errors[index] = np.inf
                continue
            growth = shares.take(age + periods_per_step, mode="clip") / shares - 1
            predicted = sum_by(age // periods_per_step, margins.latest * growth, group_count)
            squared_errors[index] += ((predicted - actual) ** 2).sum()
    if not prediction_count:
        return np.full(len(bandwidths), np.nan)
    return np.sqrt(squared_errors / prediction_count)
