"""Claims that are reported late may cost more than the others, or less. IBNR is made of them."""

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

SCORE_NEEDED = 2.0
CLAIMS_PER_BAND = 40
_SHARES = np.array([0.4, 0.7, 0.85, 0.95, 0.985])


def late_report_factor(
    paths: ClaimHistories, delay: Ints, occurrence: OccurrenceModel
) -> tuple[float, float]:
    """An unreported claim's cost over a reported one's, shrunk by its credibility; and its error.

    Within a band of delay, paid is set against that of all claims reported at about the same time.
    """
    shares = _SHARES[(1 - _SHARES) * len(delay) >= CLAIMS_PER_BAND]
    starts = np.unique(np.append(0, np.quantile(delay, shares, method="lower") + 1))
    starts = starts[(delay >= starts[:, None]).sum(axis=1) >= CLAIMS_PER_BAND]
    if len(starts) < 2:
        return 1.0, 0.0
    band, paid = (
        np.searchsorted(starts, delay, "right") - 1,
        sum_by(paths.claim, paths.amount, len(delay)),
    )
    cohort = (np.sqrt(-paths.report_time / -paths.report_time.min()) * 12).astype(np.int64)
    relative: Floats = np.ones(len(starts))
    for _ in range(10):
        expected = ratio(np.bincount(cohort, paid), np.bincount(cohort, relative[band]))[cohort]
        relative = ratio(np.bincount(band, paid), np.bincount(band, expected))

    # A delay of k ticks leaves unreported the accidents of the last k ticks.
    longer = np.zeros(len(starts))
    for accidents, curve in occurrence.accidents_with_delays(weighted=False):
        ticks = np.maximum(np.arange(len(accidents)), starts[:, None] - 1)
        longer += curve.unreported[ticks] @ accidents
    unreported = -np.diff(longer, append=0) / (longer[0] or 1)
    reported = np.bincount(band) / len(band)
    if (relative <= 0).any() or not unreported.any():
        return 1.0, 0.0
    factor = float(unreported @ relative / (reported @ relative))
    lever = ratio(unreported - factor * reported, np.bincount(band, expected)) / (
        reported @ relative
    )
    # The spread of the whole book steadies that of a band which has had no large claim yet.
    scatter = ratio((paid - expected * relative[band]) ** 2, (expected * relative[band]) ** 2)
    spread = np.average(scatter, weights=expected**2 + 1e-300)
    se = float(
        np.sqrt(spread * ((lever[band] * expected * np.maximum(relative[band], 1)) ** 2).sum())
    )
    if abs(factor - 1) <= SCORE_NEEDED * se:
        return 1.0, 0.0
    return 1 + (factor - 1) * (1 - (se / (factor - 1)) ** 2), se
