"""`incurred_chain_ladder`: the ultimate from incurred, less what has been paid."""

from dataclasses import replace

import numpy as np

from reserving_core.arrays import Floats, ratio
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.evidence import Evidence
from reserving_core.result import ReserveResult
from reserving_core.triangles import chain_ladder
from reserving_core.triangles.choices import Choices
from reserving_core.triangles.data import Triangles
from reserving_core.triangles.forecast import by_period
from reserving_core.triangles.projection import Projection

Settings = Choices


def reserve(evidence: Evidence, settings: Settings) -> ReserveResult:
    triangles = evidence.triangles
    incurred = chain_ladder.forecast(triangles, "incurred", settings)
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
    pattern = np.append(1.0, Projection(triangles, triangles.paid, Choices()).factor).cumprod()
    steps = np.maximum(np.diff(pattern, prepend=0), 0)
    shares = by_period(triangles, np.broadcast_to(steps, triangles.paid.shape))
    shares[~shares.any(axis=1), 0] = 1
    return ratio(shares, shares.sum(axis=1, keepdims=True))
