"""The protocol by which a method forecasts payments up to any later date, with their variance.

A result's tables give expected payments by whole periods, and a standard error only for the whole
reserve. The backtest needs both for a shorter window, and the margins need to know how the
uncertainty runs off. Every method therefore supplies a `PaymentForecast`. A claim-level method's
forecast also follows `ClaimLevelForecast`.

A forecast is cached between stages. It must be a frozen dataclass in `reserving_core`, whose fields
are arrays, plain tuples, dates, numbers, text or other such dataclasses. Its module must be listed
in `PAYMENT_FORECAST_MODULES`.
"""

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
    "reserving_core.ensemble.payment_forecast",
)
"""The modules that implement `PaymentForecast`. A stage that loads a forecast from the cache runs
their code without importing them, so it names them to be rerun when they change."""


@dataclass(frozen=True)
class WindowForecast:
    """The forecast of total payments in a window that starts at the valuation date.

    It is undiscounted, and covers only the accidents up to the valuation date.
    """

    mean: float
    variance: float
    """The prediction variance, process and estimation together. NaN if the method has none."""
    basis: Literal["exact", "scaled_error", "interpolated"] = "exact"
    """How the figures were obtained:

    - "exact": by the method's own formula for this window.
    - "scaled_error": the variance is the reserve's, scaled to the share that falls in the window.
    - "interpolated": the window ends inside a development period, so the mean is interpolated.
    """


class PaymentForecast(Protocol):
    """A method's forecast of a segment's future payments, on accidents up to the valuation date."""

    @property
    def schedule(self) -> TotalSchedule:
        """The expected payments of all origins together. They add up to the reserve."""

    def until(self, end: date, observed_until: Dates | None = None) -> WindowForecast:
        """Forecast the payments after the valuation date, up to and including `end`.

        For a distant `end`, the mean must be the reserve and the variance the square of its
        prediction error.

        Args:
            end: The last day of the window.
            observed_until: The day on which the window ends for each origin, where that is before
                `end`. Shape (origins,). Only a backtest on supplied triangles passes it, because
                their old origins are not observed beyond the last column.
        """

    def remaining_variances(self) -> Floats:
        """Return the reserve's prediction variance today, and as expected after 1, 2, … years.

        Shape (future years + 1,). The fall from one entry to the next is the variance of that
        year's claims development result, on which the multi-period margin is based.
        """


class RunOffSimulator(Protocol):
    """A simulator of the total of all future payments, which gives the run-off distribution."""

    @property
    def chunk_size(self) -> int:
        """The number of scenarios to ask for in each call to `totals`."""

    def totals(self, rng: np.random.Generator, count: int) -> Floats:
        """Simulate the undiscounted total in each of `count` scenarios. Shape (count,).

        Several threads call this at once, so it must take all its random numbers from `rng`.
        """


@runtime_checkable
class ClaimLevelForecast(Protocol):
    """What the `PaymentForecast` of a claim-level method offers in addition.

    It is optional. A run writes the two further tables for any forecast that has these methods.
    """

    def cash_flow_covariances(self) -> pd.DataFrame:
        """Return the process covariances of future periods' payments, from `covariance_table`."""

    def run_off(self) -> RunOffSimulator:
        """Return a simulator of all future payments."""


def covariance_table(periods: Periods, rbns: Floats, ibnr: Floats) -> pd.DataFrame:
    """Tabulate the covariances of payments, with one row for each pair of future periods.

    `rbns` and `ibnr` are the covariance matrices of the payments on open and on unreported claims,
    with shape (future periods, future periods). Each pair is listed once, the earlier period first.
    """
    earlier, later = np.triu_indices(len(rbns))
    period_ends = periods.future_ends(len(rbns)).astype("datetime64[us]")
    return pd.DataFrame(
        {
            "period_end": period_ends[earlier],
            "later_period_end": period_ends[later],
            "covariance": (rbns + ibnr)[earlier, later],
            "rbns": rbns[earlier, later],
            "ibnr": ibnr[earlier, later],
        }
    )
