"""The job that sets one segment's predictions at one date beside what was then paid."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from reserving_core.backtesting.comparison import compare
from reserving_core.results.payment_forecast import PAYMENT_FORECAST_MODULES
from tasks.backtest.outcomes import KnownOutcomes
from tasks.reserve import FORECASTS_FILE
from tasks.store.cache import Artifact, CacheEntry, Job
from tasks.store.output_tables import write_part
from tasks.store.packing import unpack


def job(segment: str, reserved: CacheEntry, known: KnownOutcomes) -> Job:
    """The job for one segment and date. `reserved` is the reserve stage's result for them."""
    arguments = {
        "segment": segment,
        "forecasts": reserved[FORECASTS_FILE],
        "outcomes": known.files[segment],
        "complete_until": known.complete_until,
    }
    return Job("compare", segment, build, arguments, PAYMENT_FORECAST_MODULES)


def build(
    folder: Path, segment: str, forecasts: Artifact, outcomes: Artifact, complete_until: date
) -> None:
    """Write a row of the backtest table for each method and each horizon that has ended."""
    periods, by_method = unpack(forecasts.path)
    keys = {"segment": segment, "valuation_date": np.datetime64(periods.valuation_date, "us")}
    rows = compare(dict(by_method), unpack(outcomes.path), periods, complete_until)
    write_part(folder, "backtest", [pd.DataFrame([keys | row for row in rows])])
