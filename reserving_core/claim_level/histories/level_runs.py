"""Find runs of level payments, such as those of an annuity, in the amounts as they were paid.

A run starts with the third of three payments that are nearly equal and evenly spaced. It goes on
while each payment is roughly like the one before, so that a yearly rise does not break it.
`development.level_payments` models what such claims go on to pay. The rule is the project's own.
"""

from dataclasses import replace

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Mask

TOLERANCE_TO_START, YEARLY_INDEXATION = 0.02, 0.08
"""To start a run, payments may differ by the first share, plus the second for each year between."""
TOLERANCE_TO_CONTINUE = 0.2
INTERVAL_TOLERANCE = 0.35
"""The share by which the time between two payments of a run may differ from that before."""
MIN_PAYMENTS, MIN_SHARE_OF_RESERVE = 50, 0.05
"""Level payments are modelled apart if there are this many, and they make up this share."""
_CLAIMS_TESTED = 100_000


def is_level_payment(histories: ClaimHistories) -> Mask:
    """Mark the events that belong to a run of level payments. Shape (events,)."""
    paid = np.flatnonzero(histories.amount > 0)
    # These three describe the step to each payment from the one before.
    is_same_claim = np.diff(histories.claim[paid]) == 0
    change = np.abs(np.diff(np.log(histories.amount[paid])))
    years = np.diff(histories.time[paid])

    is_equal = change <= TOLERANCE_TO_START + YEARLY_INDEXATION * years
    is_regular = np.abs(np.diff(years)) < INTERVAL_TOLERANCE * years[1:]
    continues = is_same_claim[:-1] & is_same_claim[1:] & is_regular
    continues &= change[1:] <= TOLERANCE_TO_CONTINUE
    starts = continues & is_equal[:-1] & is_equal[1:]

    position = np.arange(1, len(starts) + 1)
    is_level = np.zeros(len(histories.amount), bool)
    last_start, last_break = (np.maximum.accumulate(position * at) for at in (starts, ~continues))
    is_level[paid[2:]] = last_start > last_break
    return is_level


def with_level_payments(histories: ClaimHistories) -> ClaimHistories:
    """Mark the level payments, if their runs last and they matter enough to be modelled apart.

    A payment's share of a steady book's reserve is in proportion to its amount times its age.
    """
    sample = histories.sample(_CLAIMS_TESTED)
    is_level = is_level_payment(sample)
    of_payments = is_level[sample.amount > 0]
    if (of_payments[1:] & of_payments[:-1]).sum() < max(MIN_PAYMENTS, of_payments.sum() / 2):
        return histories
    weight = np.abs(sample.amount) * sample.age
    if weight[is_level].sum() <= MIN_SHARE_OF_RESERVE * weight.sum():
        return histories
    return replace(histories, is_level=is_level_payment(histories))
