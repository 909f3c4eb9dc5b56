"""One segment's ceded and net figures, by origin and by treaty.

The adjustment for the reinsurers' default is, for each treaty,

    adjustment = −max((1 − recovery rate) × PD / (1 − PD) × modified duration × best estimate, 0)

where PD is the probability of default in the next twelve months. With a recovery rate of 50%, this
is the simplification in Article 61 of Delegated Regulation 2015/35. The modified duration times the
best estimate is Σ t·A(t)·P(t) / (1 + r(t)), over the recoveries A with discount factors P and spot
rates r.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reserving_core.data.triangles import by_development
from reserving_core.numerics.arrays import Floats
from reserving_core.reinsurance.future import timing
from reserving_core.reinsurance.future.expected_recoveries import FutureRecoveries, SegmentFuture
from reserving_core.reinsurance.gross_segment import GrossSegment, PooledSegment
from reserving_core.reinsurance.net_position import NetPosition
from reserving_core.reinsurance.net_tables import CededByOrigin, net_reserves
from reserving_core.reinsurance.past import PastRecoveries
from reserving_core.reinsurance.treaty import Treaty
from reserving_core.results.payment_schedule import TotalSchedule


@dataclass(frozen=True, eq=False)
class CededSegment:
    """What the treaties owe a segment. Each array's first axis is those that cover the segment."""

    gross: GrossSegment
    treaties: tuple[Treaty, ...]
    paid: Floats
    """Cumulative. Shape (treaties, origins, diagonals)."""
    case_reserve: Floats
    """Shape (treaties, origins, diagonals)."""
    reserve: Floats
    """Undiscounted. Shape (treaties, origins)."""
    schedule: Floats
    """That reserve on the steps of the booked schedule. Shape (treaties, origins, steps)."""

    @classmethod
    def of(
        cls,
        segment: PooledSegment,
        treaties: tuple[Treaty, ...],
        past: PastRecoveries,
        future: FutureRecoveries,
    ) -> "CededSegment":
        """Take one segment's part of what was computed for all that are reinsured together."""
        gross = segment.gross
        own = [number for number, one in enumerate(treaties) if one.covers_segment(gross.name)]
        diagonals = np.searchsorted(past.diagonals, gross.periods.diagonals)

        def by_origin(values: Floats) -> Floats:
            return segment.by_origin(values[..., segment.own][own])

        reserve = by_origin(future.reserve)
        return cls(
            gross,
            tuple(treaties[number] for number in own),
            by_origin(past.paid)[:, diagonals].swapaxes(1, 2),
            by_origin(past.case_reserve)[:, diagonals].swapaxes(1, 2),
            reserve,
            timing.ceded_schedule(gross, by_origin(future.by_interval).swapaxes(1, 2), reserve),
        )

    # Present values.

    @cached_property
    def _times(self) -> Floats:
        """The middle of each step of the schedule, in years."""
        edges = timing.schedule_edges(self.gross.booked._schedule)
        return (edges[:-1] + edges[1:]) / 2

    @cached_property
    def _discount_factors(self) -> Floats:
        return self.gross.curve.discount_factors(self._times)

    @cached_property
    def best_estimate(self) -> Floats:
        """The present value of the recoveries, before default. Shape (treaties, origins)."""
        return self.schedule @ self._discount_factors

    @cached_property
    def default_adjustment(self) -> Floats:
        """Shape (treaties, origins). A treaty's total is zero or negative."""
        times, factors = self._times, self._discount_factors
        # P(t)^(1/t) is 1 / (1 + r(t)).
        duration_times_value = self.schedule @ (times * factors ** (1 + 1 / times))
        loss_rate = np.array(
            [
                (1 - one.recovery_rate) * one.default_probability / (1 - one.default_probability)
                for one in self.treaties
            ]
        )
        is_owed = duration_times_value.sum(axis=1) > 0
        return 0.0 - (loss_rate * is_owed)[:, None] * duration_times_value

    @property
    def total_schedule(self) -> TotalSchedule:
        """The expected recoveries of all treaties and origins."""
        return TotalSchedule(self.gross.booked._schedule.total.ends, self.schedule.sum(axis=(0, 1)))

    def net_position(self, future: SegmentFuture) -> NetPosition:
        """Gather what the regulatory figures need, in present value."""
        gross, ceded, curve = (
            self.gross.booked._schedule.total,
            self.total_schedule,
            self.gross.curve,
        )
        gross_discount, ceded_discount = (one.mean_discount_factor(curve) for one in (gross, ceded))
        return NetPosition(
            TotalSchedule(gross.ends, gross.amounts - ceded.amounts),
            float(self.best_estimate.sum()),
            float(self.default_adjustment.sum()),
            future.risk.discounted(gross_discount, ceded_discount),
        )

    # The tables.

    @property
    def _origins(self) -> np.ndarray:
        return self.gross.periods.origins.astype("datetime64[us]")

    def _treaty_names(self, treaty: np.ndarray) -> pd.api.extensions.ExtensionArray:
        return pd.array([one.name for one in self.treaties], "str").take(treaty)

    @cached_property
    def _figures(self) -> dict[str, Floats]:
        """The fields of `CededByOrigin`, for each treaty. Each has shape (treaties, origins)."""
        return {
            "reserve": self.reserve,
            "paid": self.paid[:, :, -1],
            "case_reserve": self.case_reserve[:, :, -1] + 0 * self.gross.case_reserve,
            "best_estimate": self.best_estimate,
            "default_adjustment": self.default_adjustment,
        }

    def by_origin(self) -> pd.DataFrame:
        """Return the rows of the table `net_reserves`."""
        gross = self.gross
        ceded = CededByOrigin(**{name: one.sum(axis=0) for name, one in self._figures.items()})
        return net_reserves(gross.booked, gross.case_reserve, gross.curve, ceded)

    def by_treaty(self) -> pd.DataFrame:
        """Return the rows of `ceded_reserves`, for each treaty and origin that has any amount."""
        figures = self._figures
        treaty, origin = np.nonzero(np.nan_to_num(list(figures.values())).any(axis=0))
        keys = {"treaty": self._treaty_names(treaty), "origin": self._origins[origin]}
        return pd.DataFrame(keys | {name: one[treaty, origin] for name, one in figures.items()})

    @cached_property
    def _gross_cash_flows(self) -> Floats:
        """The booked cash flows. Shape (origins, future periods)."""
        flows, periods = self.gross.booked.cash_flows, self.gross.periods
        ends = flows["period_end"].to_numpy().astype("M8[M]")
        months = (ends - np.datetime64(periods.valuation_date, "M")).astype(np.int64)
        period = months // periods.development_months - 1
        amounts = np.zeros((len(periods), period.max(initial=0) + 1))
        amounts[np.searchsorted(self._origins, flows["origin"]), period] = flows["amount"]
        return amounts

    @cached_property
    def _cash_flows(self) -> Floats:
        return timing.ceded_cash_flows(self.gross, self.schedule, self._gross_cash_flows)

    def _period_ends(self, period: np.ndarray) -> np.ndarray:
        ends = self.gross.periods.future_ends(self._gross_cash_flows.shape[1])
        return ends[period].astype("datetime64[us]")

    def net_cash_flows(self) -> pd.DataFrame:
        gross, ceded = self._gross_cash_flows, self._cash_flows.sum(axis=0)
        cells = origin, period = np.nonzero((gross != 0) | (ceded != 0))
        keys = {"origin": self._origins[origin], "period_end": self._period_ends(period)}
        amounts = {"gross": gross[cells], "ceded": ceded[cells], "net": (gross - ceded)[cells]}
        return pd.DataFrame(keys | amounts)

    def cash_flows_by_treaty(self) -> pd.DataFrame:
        cells = treaty, origin, period = np.nonzero(self._cash_flows)
        return pd.DataFrame(
            {
                "treaty": self._treaty_names(treaty),
                "origin": self._origins[origin],
                "period_end": self._period_ends(period),
                "amount": self._cash_flows[cells],
            }
        )

    def triangles(self) -> pd.DataFrame:
        """Return the rows of `ceded_triangles`: one for each cell of the gross triangle."""
        gross = self.gross.triangles
        cells = np.nonzero(~np.isnan(gross.paid))
        paid, case_reserve = (
            by_development(gross.periods, values.sum(axis=0))[cells]
            for values in (self.paid, self.case_reserve)
        )
        table = gross.to_frame()
        return table[["origin", "development", "valuation"]].assign(
            ceded_paid=paid, ceded_case_reserve=case_reserve + 0 * table["incurred"]
        )
