"""What a method expects of the future, in more detail than its tables hold."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from reserving_core.arrays import Dates, Floats, ratio
from reserving_core.discounting import Curve
from reserving_core.periods import Periods

OUTLOOK_MODULES = (
    "reserving_core.claim_level.outlook",
    "reserving_core.claim_level.forecast.outlook",
    "reserving_core.triangles.outlook",
)
"""A stage that unpacks an outlook runs this code, without importing it."""


@dataclass(frozen=True)
class Window:
    """Payments from the valuation date to some later one, on accidents up to the valuation."""

    mean: float
    variance: float
    """NaN if the method has none."""
    basis: Literal["exact", "scaled_error", "interpolated"] = "exact"
    """A scaled error is a share of the reserve's. An interpolated window ends inside a period."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Expected payments, each spread evenly over a period."""

    ends: Floats
    """In years from the valuation date."""
    amounts: Floats

    def value(self, curve: Curve, after: float = 0.0) -> float:
        """Of what is paid after so many years, as it will be valued then."""
        starts = np.append(0, self.ends[:-1])
        begin = np.clip(after, starts, self.ends)
        share = (self.ends - begin) / (self.ends - starts)
        factors = curve.factors((begin + self.ends) / 2) / curve.factors(np.array(after))
        return float(self.amounts @ (share * factors))

    @property
    def gross(self) -> "Schedule":
        """With recoveries counted by their size, so that ratios of its values stay sensible."""
        return Schedule(self.ends, np.abs(self.amounts))

    def discount(self, curve: Curve, after: float = 0.0) -> float:
        """The mean discount factor, to today, of what is paid after so many years."""
        whole = self.gross.value(Curve.of(None), after)
        value = self.gross.value(curve, after) * float(curve.factors(np.array(after)))
        return value / whole if whole else 1.0

    def duration(self, curve: Curve) -> float:
        """Macaulay's."""
        middles = self.ends - np.diff(self.ends, prepend=0) / 2
        values = self.amounts * curve.factors(middles)
        return float(ratio(values @ middles, values.sum())) if values.sum() else np.nan

    @property
    def years(self) -> int:
        return int(np.ceil(self.ends[-1] - 1e-9))


class Outlook(Protocol):
    @property
    def schedule(self) -> Schedule: ...

    def until(self, end: date, seen_until: Dates | None = None) -> Window:
        """`seen_until` closes the window earlier for some origins: a triangle's old ones."""

    def variances_left(self) -> Floats:
        """The prediction variance now, and as it is expected to be after each further year."""


class Simulation(Protocol):
    @property
    def chunk_size(self) -> int: ...
    def totals(self, rng: np.random.Generator, count: int) -> Floats: ...


@runtime_checkable
class OfClaims(Protocol):
    """What the outlook of a claim-level method also gives."""

    def cash_flow_covariances(self) -> pd.DataFrame: ...
    def run_off(self) -> Simulation: ...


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
