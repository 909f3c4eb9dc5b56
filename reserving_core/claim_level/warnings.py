"""Signs that a claim-level fit does not suit its book."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from reserving_core.arrays import product_after, ratio
from reserving_core.claim_level.delay import DelayCurve
from reserving_core.claim_level.intervals import pool_backward
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence import Occurrence
from reserving_core.claim_level.statistics import FINAL_PAYMENT
from reserving_core.errors import Finding

THIN_BOOK = 30
MATERIAL_SHARE = 0.10
SURPRISING_SCORE = 3


def review_fit(model: ClaimModel, delays: pd.DataFrame) -> tuple[Finding, ...]:
    checks = {
        "thin_data": _thin_data(model),
        "development_unseen": _unseen_ages(model),
        "stale_open_claims": _stale_claims(model),
        "delay_misfit": _delay_bands(model.occurrence, delays),
        "delay_tail_misfit": _delay_tail(model.occurrence),
        "uneven_recent_accidents": _recent_accidents(model.occurrence),
    }
    found = [Finding("warning", code, text) for code, check in checks.items() for text in check]
    return (*model.findings, *model.occurrence.findings, *found)


def _thin_data(model: ClaimModel) -> Iterator[str]:
    fit = model.development
    settled, paid = fit.experience.events[FINAL_PAYMENT:].sum(), fit.payment_count.sum()
    if min(settled, paid) < THIN_BOOK:
        yield (
            f"The fit rests on {settled:,.0f} settlements and {paid:,.0f} payments. With so few, "
            "the reserve is rough and its stated error is too small."
        )


def _unseen_ages(model: ClaimModel) -> Iterator[str]:
    if not len(ages := model.open_ages):
        return
    development, data = model.development.parameters, model.occurrence.data
    oldest, sample = data.complete * data.clock.tick, ages[:: 1 + len(ages) // 2000]
    reserve = development.mean(sample).sum()
    share = 1 - float(
        ratio(development.paid_within(sample, np.maximum(oldest - sample, 0)).sum(), reserve)
    )
    if reserve > 0 and share > MATERIAL_SHARE:
        yield (
            f"{share:.0%} of RBNS falls due at ages over {oldest:.1f} years, which few or no "
            "claims "
            "have reached. It is priced like younger claims. Late payments are usually larger, "
            "so the "
            "reserve may be far too low."
        )


def _stale_claims(model: ClaimModel) -> Iterator[str]:
    """Under 1% of the claims that enter the last interval should outlast five mean lifetimes."""
    development = model.development.parameters
    beyond = (model.open_ages - development.edges[-1]) * development.settlement_hazard[-1]
    if (stale := int((beyond > 5).sum())) > max(5, 0.05 * len(model.open_ages)):
        yield (
            f"{stale:,} open claims are far older than the claims that settle. If they are in "
            "fact closed, the reserve is too high: check status and settlement_date."
        )


def _delay_bands(occurrence: Occurrence, bands: pd.DataFrame) -> Iterator[str]:
    gap = bands["observed"] - bands["expected"]
    misplaced = gap.abs().sum() / (2 * bands["observed"].sum())
    p_value = special.chdtrc(max(len(bands) - 3, 1), (gap**2 / bands["expected"]).sum())
    if misplaced > MATERIAL_SHARE and p_value < 0.001:
        yield (
            f"The {occurrence.delay.family} delay fits poorly: it puts {misplaced:.0%} of claims "
            "in the wrong band of delay. IBNR may be off by more than its stated error."
        )


def _delay_tail(occurrence: Occurrence) -> Iterator[str]:
    """IBNR hangs on the few long delays. Chain ladder on ticks counts them with no family."""
    data, fitted = occurrence.data, occurrence.curve()
    seen = np.where(np.arange(len(data.delays)) < data.complete, data.accidents, 0)
    at_risk = data.delays.cumsum() - np.append(0, seen.cumsum()[:-1])
    free = product_after(1 - ratio(data.delays, at_risk))
    within = np.minimum(fitted.reported / fitted.reported[data.complete - 1], 1)
    own, other = (occurrence.unreported(DelayCurve(one, 1 - one)).sum() for one in (within, free))
    gradient = occurrence.delay_gradients[1].sum(axis=1)
    noise = np.sqrt(max(own, other) + gradient @ occurrence.delay.covariance @ gradient)
    if abs(own - other) > max(2 * MATERIAL_SHARE * own, SURPRISING_SCORE * noise):
        yield (
            f"The {occurrence.delay.family} delay gives {own:,.0f} unreported claims, where the "
            f"observed delays alone give {other:,.0f}. IBNR may be wrong in that proportion."
        )


def _recent_accidents(occurrence: Occurrence) -> Iterator[str]:
    """A storm, a season or a run-off inside the periods whose rate is held constant."""
    curve = occurrence.curve()
    expected = occurrence.accidents(curve) * curve.reported
    newest_last = len(expected) - 1 - np.arange(len(expected))
    starts = pool_backward(expected[newest_last], THIN_BOOK)
    expected, observed, unreported = (
        np.add.reduceat(values[newest_last], starts)
        for values in (expected, occurrence.data.accidents, occurrence.unreported(curve))
    )
    own, other = unreported.sum(), unreported @ ratio(observed, expected)
    noise = np.sqrt(ratio(unreported**2, expected).sum())
    if abs(own - other) > max(MATERIAL_SHARE * own, SURPRISING_SCORE * noise, 1):
        yield (
            f"Recent accidents are not evenly spread. The fit expects {own:,.0f} unreported "
            f"claims, but the latest reports point to {other:,.0f}. Supply exposure that follows "
            "the seasons and the volume of business, or reserve a large event as its own segment."
        )
