"""Observed against fitted, as a table."""

import numpy as np
import pandas as pd

from reserving_core.claim_level.diagnostics.development_checks import MEASURES
from reserving_core.claim_level.histories.age_intervals import CANDIDATE_EDGES, pool_backward
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.data.periods import DAY, shift_months
from reserving_core.numerics.arrays import Floats


def delay_check(occurrence: OccurrenceModel) -> pd.DataFrame:
    """Reported claims by band of delay, against what the fit expects to have been seen by now."""
    data = occurrence.counts
    expected = [
        curve.probability[: data.fully_observed_units]
        * accidents[: data.fully_observed_units][::-1].cumsum()[::-1]
        for accidents, curve in occurrence.accidents_with_delays(weighted=False)
    ]
    return in_bands("delay", data.delays, np.sum(expected, axis=0), data.resolution.time_unit)


def in_bands(check: str, observed: Floats, expected: Floats, tick: float) -> pd.DataFrame:
    """From values by tick of age, with at least five expected in each band."""
    starts = np.unique(np.append(0, np.floor(CANDIDATE_EDGES / tick + 1e-9) + 1))
    starts = starts[starts < len(expected)].astype(int)
    starts = starts[pool_backward(np.add.reduceat(expected, starts), 5)]
    return by_age(
        check, starts * tick, np.add.reduceat(observed, starts), np.add.reduceat(expected, starts)
    )


def by_age(check: str, edges: Floats, observed: Floats, expected: Floats) -> pd.DataFrame:
    ages = {"age_from": edges, "age_to": np.append(edges[1:], np.nan)}
    return pd.DataFrame({"check": check} | ages | {"observed": observed, "expected": expected})


def development_checks(model: ClaimModel) -> pd.DataFrame:
    assert model.checks is not None
    checks, edges = model.checks, model.development.structure.edges
    back = np.arange(checks.by_year.shape[2], 0, -1)
    starts = shift_months(model.occurrence.counts.resolution.valuation_date, -12 * back) + DAY
    tables = [by_age(name, edges, *checks.by_age[:, at]) for at, name in enumerate(MEASURES)]
    yearly = {
        "check": np.repeat([f"{name}_by_year" for name in MEASURES], len(back)),
        "period_start": np.tile(starts.astype("datetime64[us]"), len(MEASURES)),
        "observed": checks.by_year[0, :, ::-1].ravel(),
        "expected": checks.by_year[1, :, ::-1].ravel(),
    }
    return pd.concat([*tables, pd.DataFrame(yearly)], ignore_index=True)
