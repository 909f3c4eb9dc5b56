"""`incurred_chain_ladder`: the ultimate from incurred, less what has been paid."""

from dataclasses import replace

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development import chain_ladder_estimate
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.mack_projection import MackProjection
from reserving_core.triangles.results.triangle_estimate import by_period

Settings = FactorSelections


def reserve(evidence: MethodInput, settings: Settings) -> ReserveResult:
    triangles = evidence.triangles
    incurred = chain_ladder_estimate.estimate_by_chain_ladder(triangles, "incurred", settings)
    cases = triangles.latest(triangles.require("incurred") - triangles.paid)
    owed = cases + incurred.payments.sum(axis=1)
    findings = list(incurred.findings)
    try:
        timing = _timing(triangles)
    except CannotAnswer:
        timing = np.ones((len(owed), 1))
        message = "Paid shows no pattern, so the cash flows put the whole reserve in one period."
        findings.append(Finding("warning", "no_timing", message))
    payments = owed[:, None] * timing
    paid = replace(incurred, payments=payments, findings=findings, window_variances=None)
    growth = incurred.for_past_accidents(triangles.earned).payments
    return replace(paid, follows="incurred", growth=growth).result(triangles)


def _timing(triangles: Triangles) -> Floats:
    """Each origin's shares by future period, from the paid pattern; at once if that has run out."""
    pattern = np.append(
        1.0, MackProjection(triangles, triangles.paid, FactorSelections()).factor
    ).cumprod()
    steps = np.maximum(np.diff(pattern, prepend=0), 0)
    shares = by_period(triangles, np.broadcast_to(steps, triangles.paid.shape))
    shares[~shares.any(axis=1), 0] = 1
    return ratio(shares, shares.sum(axis=1, keepdims=True))
