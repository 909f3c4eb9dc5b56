"""The rows of the `diagnostics` table, which sets observed figures against fitted ones.

There are rows for reporting delays, and for development by age and by calendar year. The report
draws its charts of the fit from them.
"""

import numpy as np
import pandas as pd

from reserving_core.claim_level.diagnostics.development_checks import FITTED, MEASURES, OBSERVED
from reserving_core.claim_level.histories.age_intervals import CANDIDATE_EDGES, pool_backward
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.data.periods import DAY, shift_months
from reserving_core.numerics.arrays import Floats

MIN_EXPECTED_IN_BAND = 5
"""Bands are pooled until each expects this many events, as a chi-square test needs."""


def rows_by_age(check: str, starts: Floats, observed: Floats, expected: Floats) -> pd.DataFrame:
    """Return a row for each band of age or delay. `starts` are in years, and the last is open."""
    return pd.DataFrame(
        {
            "check": check,
            "age_from": starts,
            "age_to": np.append(starts[1:], np.nan),
            "observed": observed,
            "expected": expected,
        }
    )


def delay_table(occurrence: OccurrenceModel) -> pd.DataFrame:
    """Return reported claims by band of delay, against those that the fit expects by now.

    A delay of k time units can have been seen only on accidents at least k time units ago.
    """
    counts = occurrence.counts
    units, time_unit = counts.fully_observed_units, counts.resolution.time_unit
    expected = np.sum(
        [
            delay.probability[:units] * accidents[:units][::-1].cumsum()[::-1]
            for accidents, delay in occurrence.accidents_with_delays(weighted=False)
        ],
        axis=0,
    )
    starts = np.unique(np.append(0, np.floor(CANDIDATE_EDGES / time_unit + 1e-9) + 1))
    starts = starts[starts < len(expected)].astype(int)
    starts = starts[pool_backward(np.add.reduceat(expected, starts), MIN_EXPECTED_IN_BAND)]
    return rows_by_age(
        "delay",
        starts * time_unit,
        np.add.reduceat(counts.delays, starts),
        np.add.reduceat(expected, starts),
    )


def development_table(model: ClaimModel) -> pd.DataFrame:
    """Return each measure of development by age interval, and then by calendar year."""
    assert model.checks is not None
    by_age, edges = model.checks.by_age, model.development.structure.edges
    age_rows = [
        rows_by_age(name, edges, by_age[OBSERVED, measure], by_age[FITTED, measure])
        for measure, name in enumerate(MEASURES)
    ]
    oldest_first = model.checks.by_year[..., ::-1]
    years_ago = np.arange(oldest_first.shape[2], 0, -1)
    valuation_date = model.occurrence.counts.resolution.valuation_date
    year_starts = shift_months(valuation_date, -12 * years_ago) + DAY
    year_rows = pd.DataFrame(
        {
            "check": np.repeat([f"{name}_by_year" for name in MEASURES], len(years_ago)),
            "period_start": np.tile(year_starts.astype("datetime64[us]"), len(MEASURES)),
            "observed": oldest_first[OBSERVED].ravel(),
            "expected": oldest_first[FITTED].ravel(),
        }
    )
    return pd.concat([*age_rows, year_rows], ignore_index=True)
