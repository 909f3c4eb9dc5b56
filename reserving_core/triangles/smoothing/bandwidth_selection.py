"""Choose a grain and a bandwidth by how well they predict held-out diagonals."""

import numpy as np

from reserving_core.numerics.arrays import Floats, sum_by
from reserving_core.triangles.smoothing.kernel_smoother import Events, Smoother, developed

HELD_OUT = 3
BANDWIDTHS_TRIED = 20


def candidate_bandwidths(periods: int) -> Floats:
    """None, and then a geometric range up to half the triangle."""
    return np.append(
        0.0, np.unique(np.geomspace(1.25, max(periods / 2, 2), BANDWIDTHS_TRIED).round(2))
    )


def held_out_errors(
    events: Events, size: int, unit: int, bandwidths: Floats, linear: bool
) -> Floats:
    """The root mean square error for each bandwidth; infinite where it gives no factors.

    Each of the last few units of time is predicted from the data before it, for the accidents of
    each earlier unit. A unit is a whole number of periods, so every grain has the same target.
    """
    squares, count, steps = np.zeros(len(bandwidths)), 0, unit // size
    for cut in range(unit, min(HELD_OUT, events.ticks // unit - 2) * unit + 1, unit):
        margins = events.margins(size, cut)
        age = np.arange(len(margins.latest))
        groups = age[-1] // steps + 1
        held = (events.accident >= cut) & (events.happened < cut) & (events.happened >= cut - unit)
        actual = sum_by((events.accident[held] - cut) // unit, events.value[held], groups)
        count += groups
        for index, bandwidth in enumerate(bandwidths):
            shares = developed(
                Smoother(margins.exposure, bandwidth, linear).hazard(margins.occurrences)
            )
            if shares is None:
                squares[index] = np.inf
                continue
            growth = shares.take(age + steps, mode="clip") / shares - 1
            squares[index] += (
                (sum_by(age // steps, margins.latest * growth, groups) - actual) ** 2
            ).sum()
    return np.sqrt(squares / count) if count else np.full(len(bandwidths), np.nan)
