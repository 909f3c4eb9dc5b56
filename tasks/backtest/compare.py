"""One segment's predictions at one date, beside what was then paid."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from reserving_core.backtesting.comparison import compare
from reserving_core.results.payment_forecast import PAYMENT_FORECAST_MODULES
from tasks.backtest.outcomes import KnownOutcomes
from tasks.reserve import OUTLOOKS
from tasks.store.cache import Artifact, CacheEntry, Job
from tasks.store.output_tables import write_part
from tasks.store.packing import unpack


def job(segment: str, reserved: CacheEntry, known: KnownOutcomes) -> Job:
    arguments = {
        "segment": segment,
        "outlooks": reserved[OUTLOOKS],
        "outcomes": known.files[segment],
    }
    return Job(
        "compare",
        segment,
        build,
        arguments | {"end": known.complete_until},
        PAYMENT_FORECAST_MODULES,
    )


def build(folder: Path, segment: str, outlooks: Artifact, outcomes: Artifact, end: date) -> None:
    periods, by_method = unpack(outlooks.path)
    labels = {"segment": segment, "valuation_date": np.datetime64(periods.valuation_date, "us")}
    rows = compare(dict(by_method), unpack(outcomes.path), periods, end)
    write_part(folder, "backtest", [pd.DataFrame([labels | row for row in rows])])
