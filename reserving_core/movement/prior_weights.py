"""Today's results of a combination of methods, at the weights that the prior valuation gave them.

The difference from today's own reserve is the effect of the changed weights. Each origin takes the
weights that it had then. Those of a member that no longer answers go to the others in proportion.
"""

from dataclasses import replace

import numpy as np

from reserving_core.judgement.method_blend import MethodBlend
from reserving_core.movement.valuation import Valuation
from reserving_core.numerics.arrays import ratio_or_zero


def with_weights_of(earlier: Valuation, later: Valuation) -> Valuation | None:
    """Return the later valuation with the earlier one's weights, or None if it weighs no methods.

    Only its results' roll-forwards are changed, which is all that the bridge uses.
    """
    reweighted = {}
    row_then = earlier.periods.period_holding(later.periods.origins)
    for name, result in later.results.items():
        now = result._roll_forward
        then = earlier.results[name]._roll_forward if name in earlier.results else None
        if isinstance(now, MethodBlend) and isinstance(then, MethodBlend):
            results, todays = zip(*now.weighted_results, strict=True)
            by_name = dict(zip(then.names, then.weighted_results, strict=True))
            weights = np.array(
                [
                    by_name[member][1][row_then] * (today > 0) if member in by_name else 0 * today
                    for member, today in zip(now.names, todays, strict=True)
                ]
            )
            total = weights.sum(axis=0)
            weights = np.where(total > 0, ratio_or_zero(weights, total), todays)
            blend = replace(now, weighted_results=list(zip(results, weights, strict=True)))
            reweighted[name] = replace(result, _roll_forward=blend)
    return replace(later, results=later.results | reweighted) if reweighted else None
