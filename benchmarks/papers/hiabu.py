"""The second study of Hiabu (2017): chain ladder's bias on a growing book, by length of period."""

import numpy as np

from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.triangles.smoothing.kernel_smoother import (
    Events,
    KernelSmoother,
    developed_shares,
)

TIME_UNITS = 100


def overstatement(claims: int, sizes: list[int], seed: int) -> Floats:
    """Of the unreported count, for periods of so many hundredths of the history."""
    rng = np.random.default_rng(seed)
    accident = np.sqrt(rng.random(claims))
    report = accident + rng.beta(2, 5, claims)
    seen = report < 1

    def ago(time: Floats) -> Ints:
        return ((1 - time[seen]) * TIME_UNITS).astype(np.int64)

    events, reserves = (
        Events(
            ago(accident), ago(report), np.ones(seen.sum()), 0 * ago(report), TIME_UNITS, TIME_UNITS
        ),
        [],
    )
    for margins in map(events.margins, sizes):
        shares = developed_shares(
            KernelSmoother(margins.exposure, 0, False).hazard(margins.occurrences)
        )
        assert shares is not None
        reserves.append(margins.latest[shares > 0] @ (1 / shares[shares > 0] - 1))
    return np.array(reserves) / (~seen).sum() - 1
