"""Bring a projection by underwriting or report period to the accidents up to the valuation date.

**Underwriting periods** are projected with accidents that their policies have still to suffer. With
R an origin's projected future payments, U its ultimate and e its earned share,

    reserve = R − (1 − e)·U.

`TriangleEstimate` does this for the newest origin, on any basis. Here it is done for the older ones
whose policies are still in force, with the same rule for the errors.

**Report periods** are projected without the claims that are not yet reported. Their cost, from
`reserving_core/data/unreported_claims.py`, is added to the newest origin.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.data.unreported_claims import UnreportedClaims
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.payment_schedule import padded_sum
from reserving_core.results.prediction_error import PredictionError


class PastAccidents(NamedTuple):
    """A projection for the accidents up to the valuation date, reported or not."""

    payments: Floats
    """Shape (origins, future periods)."""
    error: PredictionError
    ibnr: Floats | None
    """The part for unreported claims, if it is known. Shape (origins,)."""


def on_origin_basis(projection: PastAccidents, triangles: Triangles, measure: str) -> PastAccidents:
    """Correct the projected increments of `measure` for the triangles' origin basis."""
    ultimate = triangles.latest(triangles.require(measure)) + projection.payments.sum(axis=1)
    if triangles.unreported is not None:
        return _with_unreported_claims(projection, ultimate, triangles.unreported, measure)
    return _without_unearned_part(projection, ultimate, np.append(triangles.earned_shares[:-1], 1))


def _without_unearned_part(
    projection: PastAccidents, ultimate: Floats, earned: Floats
) -> PastAccidents:
    payments, error, ibnr = projection
    unearned = (1 - earned) * ultimate
    reserve_share = 1 - ratio_or_zero(unearned, payments.sum(axis=1))
    return PastAccidents(
        payments * reserve_share[:, None],
        PredictionError(
            error.process * np.clip(reserve_share, earned**2, 1),
            error.estimation * np.outer(earned, earned),
        ),
        # Accidents that have not happened were all among the unreported claims.
        None if ibnr is None else np.minimum(ibnr, np.maximum(ibnr - unearned, 0)),
    )


def _with_unreported_claims(
    projection: PastAccidents, ultimate: Floats, unreported: UnreportedClaims, measure: str
) -> PastAccidents:
    if measure == "settled_count":
        raise CannotAnswer(
            "needs_accident_periods",
            "A triangle by report period cannot say when unreported claims will settle.",
        )
    is_newest = np.eye(len(ultimate))[-1]
    count = unreported.reports.sum()
    amount = count if measure == "reported_count" else unreported.cost_shares @ ultimate
    timing = unreported.payment_shares
    if measure != "paid":
        timing = ratio_or_zero(unreported.reports, count)
    # The newest origin's reserve now also moves with the ultimates that give the mean cost.
    gradient = np.eye(len(ultimate)) + np.outer(is_newest, unreported.cost_shares)
    estimation = gradient @ projection.error.estimation @ gradient.T
    estimation[-1, -1] += amount**2 * unreported.estimation_variance
    process = projection.error.process.copy()
    process[-1] += amount**2 * unreported.process_variance
    return PastAccidents(
        padded_sum([projection.payments, np.outer(is_newest, amount * timing)]),
        PredictionError(process, estimation),
        amount * is_newest,
    )
