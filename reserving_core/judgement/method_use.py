"""The origins in which the booked reserve still rests on a method, after the judgements."""

from typing import NamedTuple

import numpy as np

from reserving_core.data.periods import Periods
from reserving_core.judgement.booked_reserve import Judgement
from reserving_core.numerics.arrays import Mask


class MethodUse(NamedTuple):
    """Where a method's figures enter the booked reserve. Both masks have shape (origins,)."""

    used: Mask
    """The origins in which the method has a weight."""
    unadjusted: Mask
    """Those of them that have no adjustment."""


def use_of_method(
    method: str, is_model: bool, judgements: tuple[Judgement, ...], periods: Periods
) -> MethodUse | None:
    """Return where a method is used, or None if it is only run for comparison.

    `is_model` says whether it serves wherever no judgement chooses another method.
    """
    chosen, any_chosen, adjusted = np.zeros((3, len(periods)), bool)
    for judgement in judgements:
        # A label that matches no origin is reported when the judgements are applied.
        named = [periods.find_origin(label) for label in judgement.origins]
        origins = np.array([not named or origin in named for origin in range(len(periods))])
        chosen |= origins & bool(dict(judgement.weights).get(method))
        any_chosen |= origins & bool(judgement.weights)
        adjusted |= origins & bool(judgement.adjustment)
    if not is_model and not chosen.any():
        return None
    used = chosen | (~any_chosen & is_model)
    return MethodUse(used, used & ~adjusted)
