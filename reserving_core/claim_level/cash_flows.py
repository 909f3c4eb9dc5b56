"""Expected payments by origin and future period."""

import numpy as np
from scipy import fft

from reserving_core.arrays import Floats, Ints
from reserving_core.claim_level.liability import AT_REPORT, Liability

HORIZONS_IN_YEARS = (5, 20, 80)
NEGLIGIBLE_SHARE = 1e-5


def cash_flows(liability: Liability) -> Floats:
    """Origin by period. The last period also takes all that is left, so rows sum to the reserve.

    The periods run until a negligible share is left, or to the longest horizon.
    """
    periods, clock = liability.periods, liability.model.occurrence.data.clock
    reserve = liability.rbns + liability.ibnr
    negligible = NEGLIGIBLE_SHARE * np.abs(reserve).sum()
    for years in HORIZONS_IN_YEARS:
        ends = -clock.ago(periods.future_ends(years * periods.per_year))
        paid = _rbns_paid_by(liability, ends) + _ibnr_paid_by(liability, ends)
        left = np.abs(reserve[:, None] - paid).sum(axis=0)
        if left[-1] <= negligible:
            break
    count = min(int(np.flatnonzero(left > negligible).max(initial=-1)) + 2, len(ends))
    paid[:, count - 1] = reserve
    amounts = np.diff(paid[:, :count], prepend=0)
    # Differences of nearly equal totals leave crumbs of either sign.
    return np.where(np.abs(amounts) > 1e-13 * np.abs(reserve[:, None]), amounts, 0.0)


def _rbns_paid_by(liability: Liability, ends: Ints) -> Floats:
    development = liability.model.development.parameters
    years = ends * liability.model.occurrence.data.clock.tick
    blocks = np.array_split(years, 1 + len(years) // 20)
    ages = liability.ages[:, None]
    return np.hstack([liability.open_count @ development.paid_within(ages, end) for end in blocks])


def _ibnr_paid_by(liability: Liability, ends: Ints) -> Floats:
    """A new claim's payments, integrated against ψ, the rate of future reports."""
    occurrence, development = liability.model.occurrence, liability.model.development.parameters
    horizon = int(ends[-1])
    curve = occurrence.curve(extra_ticks=horizon)
    accidents, probability = occurrence.accidents(curve), curve.probability
    paid_at_age = development.paid_within(AT_REPORT, occurrence.data.clock.age(np.arange(horizon)))

    size = fft.next_fast_len(2 * horizon, real=True)
    transformed = fft.rfft(paid_at_age, size)

    paid = np.zeros((len(liability.periods), len(ends)))
    for origin in np.flatnonzero(liability.unreported):
        ticks = np.flatnonzero(liability.tick_origin == origin)
        # Summed directly: a transform would drown an old origin's tiny rates in rounding.
        delays = probability[ticks[0] + 1 : ticks[-1] + 1 + horizon]
        reports = np.correlate(delays, accidents[ticks], "valid")
        paid[origin] = fft.irfft(fft.rfft(reports, size) * transformed, size)[ends - 1]
    return paid
