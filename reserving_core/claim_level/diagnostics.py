"""The fitted parameters as a table, and observed against fitted delays."""

import numpy as np
import pandas as pd

from reserving_core.claim_level.delay import FAMILIES
from reserving_core.claim_level.intervals import CANDIDATE_EDGES, pool_backward
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence import Occurrence
from reserving_core.result import Block, parameter_table

EVENTS = ("payment", "settlement_with_payment", "settlement_without_payment")


def parameters(model: ClaimModel) -> pd.DataFrame:
    return parameter_table(_occurrence_blocks(model.occurrence) + _development_blocks(model))


def _occurrence_blocks(occurrence: Occurrence) -> list[Block]:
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


def _development_blocks(model: ClaimModel) -> list[Block]:
    fit = model.development
    edges = fit.experience.edges
    ages: Block = {"age_from": edges, "age_to": np.append(edges[1:], np.nan)}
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
            mean: Block = {"estimate": fit.severity_mean[group], "se": mean_se[group]}
            spread: Block = {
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
