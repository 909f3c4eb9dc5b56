"""The fitted parameters as a table, and the checks that come with every claim-level fit."""

import numpy as np
import pandas as pd
from scipy import special

from reserving_core.claim_level.delay import FAMILIES
from reserving_core.claim_level.intervals import CANDIDATE_EDGES, pool_backward
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence import Occurrence
from reserving_core.claim_level.statistics import FINAL_PAYMENT
from reserving_core.errors import Finding
from reserving_core.result import Column, parameter_table

EVENTS = ("payment", "settlement_with_payment", "settlement_without_payment")
THIN_BOOK = 30
MISPLACED_SHARE_TO_WARN = 0.10


def parameters(model: ClaimModel) -> pd.DataFrame:
    return parameter_table(_occurrence_blocks(model.occurrence) + _development_blocks(model))


def _occurrence_blocks(occurrence: Occurrence) -> list[dict[str, Column]]:
    delay, values = occurrence.delay, np.exp(occurrence.delay.log_parameters)
    oldest_tick = np.bincount(occurrence.period).cumsum() - 1
    return [
        {
            "component": "occurrence",
            "parameter": "rate",
            "period_start": occurrence.data.clock.dates(oldest_tick)[::-1],
            "estimate": occurrence.rates(occurrence.curve())[::-1],
            "se": occurrence.rate_se()[::-1],
        },
        {
            "component": "delay",
            "parameter": [f"{delay.family}_{name}" for name in FAMILIES[delay.family].parameters],
            "estimate": values,
            "se": values * np.sqrt(np.diag(delay.covariance)),
        },
        {
            "component": "delay_bic",
            "parameter": [fit.family for fit in occurrence.candidates],
            "estimate": [fit.bic - delay.bic for fit in occurrence.candidates],
        },
    ]


def _development_blocks(model: ClaimModel) -> list[dict[str, Column]]:
    fit = model.development
    edges = fit.experience.edges
    ages: dict[str, Column] = {"age_from": edges, "age_to": np.append(edges[1:], np.nan)}
    blocks = [
        ages | {"component": "hazard", "parameter": event, "estimate": hazard, "se": se}
        for event, hazard, se in zip(
            EVENTS, fit.parameters.hazards, np.sqrt(fit.hazard_variance), strict=True
        )
    ]
    mean_se, deviation = np.sqrt(fit.severity_mean_variance), np.sqrt(fit.severity_variance)
    for event, group, counts in zip(
        EVENTS, fit.severity_group, fit.experience.events, strict=False
    ):
        if counts.any():
            mean: dict[str, Column] = {"estimate": fit.severity_mean[group], "se": mean_se[group]}
            spread: dict[str, Column] = {
                "estimate": deviation[group],
                "se": fit.severity_deviation_se[group],
            }
            blocks.append(ages | {"component": "severity_mean", "parameter": event} | mean)
            blocks.append(ages | {"component": "severity_sd", "parameter": event} | spread)
    return blocks


def delay_check(occurrence: Occurrence) -> pd.DataFrame:
    """Reported claims by band of delay, against what the fit expects to have been seen by now."""
    data, curve = occurrence.data, occurrence.curve()
    old_enough = occurrence.accidents(curve)[: data.complete][::-1].cumsum()[::-1]
    expected = curve.probability[: data.complete] * old_enough
    starts = np.unique(np.append(0, np.floor(CANDIDATE_EDGES / data.clock.tick + 1e-9) + 1))
    starts = starts[starts < len(expected)].astype(int)
    starts = starts[pool_backward(np.add.reduceat(expected, starts), 5)]
    return pd.DataFrame(
        {
            "check": "delay",
            "age_from": starts * data.clock.tick,
            "age_to": np.append(starts[1:] * data.clock.tick, np.nan),
            "observed": np.add.reduceat(data.delays, starts),
            "expected": np.add.reduceat(expected, starts),
        }
    )


def findings(model: ClaimModel, delays: pd.DataFrame) -> tuple[Finding, ...]:
    found = [*model.findings, *model.occurrence.findings]
    fit = model.development
    settled, paid = fit.experience.events[FINAL_PAYMENT:].sum(), fit.payment_count.sum()
    if min(settled, paid) < THIN_BOOK:
        message = (
            f"The fit rests on {settled:,.0f} settlements and {paid:,.0f} payments. With so few, "
            "the reserve is rough and its stated error is too small."
        )
        found.append(Finding("warning", "thin_data", message))

    gap = delays["observed"] - delays["expected"]
    misplaced = gap.abs().sum() / (2 * delays["observed"].sum())
    p_value = special.chdtrc(max(len(delays) - 3, 1), (gap**2 / delays["expected"]).sum())
    if misplaced > MISPLACED_SHARE_TO_WARN and p_value < 0.001:
        message = (
            f"The {model.occurrence.delay.family} delay fits poorly: it puts {misplaced:.0%} of "
            "claims in the wrong band of delay. IBNR may be off by more than its stated error."
        )
        found.append(Finding("warning", "delay_misfit", message))

    # Under 1% of the claims that enter the last interval should outlast five mean lifetimes.
    last_edge = fit.experience.edges[-1]
    beyond = model.open_ages[model.open_ages > last_edge] - last_edge
    stale = int((beyond * fit.parameters.settlement_hazard[-1] > 5).sum())
    if stale > max(5, 0.05 * len(model.open_ages)):
        message = (
            f"{stale:,} open claims are far older than the claims that settle. If they are in "
            "fact closed, the reserve is too high: check status and settlement_date."
        )
        found.append(Finding("warning", "stale_open_claims", message))
    return tuple(found)
