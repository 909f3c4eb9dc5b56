"""`incurred_chain_ladder`: chain ladder on incurred amounts, less what has been paid.

I_ij is origin i's payments plus case estimates at development j, and d is its latest development.
With C_id its payments so far and F the tail factor, by default

    f_j = Σ_i I_i,j+1 / Σ_i I_ij
    reserve_i = I_id·F·Π_j≥d f_j − C_id.

The errors are those of Mack (1993) and of Merz and Wüthrich (2008), on the incurred triangle.
Incurred says nothing about when claims are paid, so each origin's reserve is spread over the future
in proportion to the positive steps of the paid chain ladder pattern.
"""

from dataclasses import replace

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.chain_ladder_estimate import estimate_by_chain_ladder
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.mack_projection import MackProjection
from reserving_core.triangles.results.triangle_estimate import by_future_period

Settings = FactorSelections


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve the case estimates plus the projected change in incurred."""
    triangles = method_input.triangles
    incurred = estimate_by_chain_ladder(triangles, "incurred", settings)
    case_estimates = triangles.latest(triangles.require("incurred") - triangles.paid)
    reserves = case_estimates + incurred.payments.sum(axis=1)
    findings = list(incurred.findings)
    try:
        payment_shares = _payment_shares(triangles)
    except CannotAnswer:
        payment_shares = np.ones((len(reserves), 1))
        message = (
            "Chain ladder finds no payment pattern in the paid triangle, so the cash flows put "
            "the whole reserve in the first future period. The undiscounted reserve is not "
            "affected, but it is discounted too little. A coarser triangles.grain may give a "
            "pattern."
        )
        findings.append(Finding("warning", "no_timing", message))
    estimate = replace(
        incurred,
        payments=reserves[:, None] * payment_shares,
        findings=findings,
        # Those variances are of the changes in incurred, and not of payments.
        window_variances=None,
        proportional_to="incurred",
        incurred_increments=incurred.for_past_accidents(
            triangles.newest_origin_earned_share
        ).payments,
    )
    return estimate.to_result(triangles)


def _payment_shares(triangles: Triangles) -> Floats:
    """Return the share of each reserve that is paid in each period. Shape (origins, periods).

    An origin for which the paid pattern has run out pays everything in the first period.
    """
    factors = MackProjection(triangles, triangles.paid, FactorSelections()).factors
    pattern = np.append(1.0, factors).cumprod()
    increments = np.maximum(np.diff(pattern, prepend=0), 0)
    weights = by_future_period(triangles, np.broadcast_to(increments, triangles.paid.shape))
    weights[~weights.any(axis=1), 0] = 1
    return ratio_or_zero(weights, weights.sum(axis=1, keepdims=True))
