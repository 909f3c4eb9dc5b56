"""What a method expects of the future, in more detail than its tables hold."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Dates, Floats
from reserving_core.results.payment_schedule import TotalSchedule

PAYMENT_FORECAST_MODULES = (
    "reserving_core.claim_level.results.payment_forecast",
    "reserving_core.claim_level.micro_forecast.payment_forecast",
    "reserving_core.triangles.results.payment_forecast",
)
"""A stage that unpacks an outlook runs this code, without importing it."""


@dataclass(frozen=True)
class WindowForecast:
    """Payments from the valuation date to some later one, on accidents up to the valuation."""

    mean: float
    variance: float
    """NaN if the method has none."""
    basis: Literal["exact", "scaled_error", "interpolated"] = "exact"
    """A scaled error is a share of the reserve's. An interpolated window ends inside a period."""


class PaymentForecast(Protocol):
    @property
    def schedule(self) -> TotalSchedule: ...

    def until(self, end: date, seen_until: Dates | None = None) -> WindowForecast:
        """`seen_until` closes the window earlier for some origins: a triangle's old ones."""

    def remaining_variances(self) -> Floats:
        """The prediction variance now, and as it is expected to be after each further year."""


class RunOffSimulator(Protocol):
    @property
    def chunk_size(self) -> int: ...
    def totals(self, rng: np.random.Generator, count: int) -> Floats: ...


@runtime_checkable
class ClaimLevelForecast(Protocol):
    """What the outlook of a claim-level method also gives."""

    def cash_flow_covariances(self) -> pd.DataFrame: ...
    def run_off(self) -> RunOffSimulator: ...


def covariance_table(periods: Periods, rbns: Floats, ibnr: Floats) -> pd.DataFrame:
    """Each pair of periods once, the earlier first."""
    pairs, ends = (
        np.triu_indices(len(rbns)),
        periods.future_ends(len(rbns)).astype("datetime64[us]"),
    )
    figures = {"covariance": (rbns + ibnr)[pairs], "rbns": rbns[pairs], "ibnr": ibnr[pairs]}
    return pd.DataFrame(
        {"period_end": ends[pairs[0]], "later_period_end": ends[pairs[1]]} | figures
    )
