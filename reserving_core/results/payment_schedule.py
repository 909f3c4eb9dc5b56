"""Expected payments over time, and their present values.

A `PaymentSchedule` holds each origin's expected payments on the finest time steps that its method
has. A `TotalSchedule` holds their total over the origins.

Each step's payments Aₖ are discounted from the middle of the step, mₖ:

    present value = Σₖ Aₖ P(mₖ),        Macaulay duration = Σₖ mₖ Aₖ P(mₖ) / Σₖ Aₖ P(mₖ),

where P is the yield curve's discount factor. A value at a later time t is taken at the curve's
forward rates, with P(mₖ) / P(t) in place of P(mₖ). These conventions are this project's own. All
times are in years from the valuation date.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, ratio_or_zero

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class TotalSchedule:
    """A segment's expected payments in consecutive steps, each spread evenly over its step.

    Example:
        >>> schedule = TotalSchedule(ends=np.array([1.0, 2.0]), amounts=np.array([110.0, 133.1]))
        >>> round(schedule.present_value(YieldCurve.of(0.21)), 2)  # 110 / 1.1 + 133.1 / 1.1³
        200.0
    """

    ends: Floats
    """The end of each step. Shape (steps,), in years from the valuation date."""
    amounts: Floats
    """The undiscounted payments in each step. Shape (steps,)."""

    def present_value(self, curve: YieldCurve, after: float = 0.0) -> float:
        """Return the value, `after` years from now, of the payments that are then still to come."""
        starts = np.append(0, self.ends[:-1])
        unpaid_from = np.clip(after, starts, self.ends)
        unpaid_share = (self.ends - unpaid_from) / (self.ends - starts)
        factors = curve.discount_factors((unpaid_from + self.ends) / 2) / curve.discount_factors(
            np.array(after)
        )
        return float(self.amounts @ (unpaid_share * factors))

    @property
    def absolute(self) -> "TotalSchedule":
        """The schedule with net recoveries made positive, so that ratios of values are stable."""
        return TotalSchedule(self.ends, np.abs(self.amounts))

    def mean_discount_factor(self, curve: YieldCurve, after: float = 0.0) -> float:
        """Return the average factor that discounts to today the payments beyond `after` years."""
        undiscounted = self.absolute.present_value(YieldCurve.of(None), after)
        value_then = self.absolute.present_value(curve, after)
        value_today = value_then * float(curve.discount_factors(np.array(after)))
        return value_today / undiscounted if undiscounted else 1.0

    def duration(self, curve: YieldCurve) -> float:
        """Return the Macaulay duration in years, or NaN if the present value is zero."""
        midpoints = self.ends - np.diff(self.ends, prepend=0) / 2
        values = self.amounts * curve.discount_factors(midpoints)
        return float(ratio_or_zero(values @ midpoints, values.sum())) if values.sum() else np.nan

    @property
    def years(self) -> int:
        """The number of years that the schedule spans, rounded up."""
        return int(np.ceil(self.ends[-1] - _ROUNDING))


class UnpaidAmounts(NamedTuple):
    """What each origin has still to pay at some date. Both arrays have shape (origins,)."""

    undiscounted: Floats
    discounted: Floats
    """Discounted to that date."""


@dataclass(frozen=True, eq=False)
class PaymentSchedule:
    """Each origin's expected payments, in equal steps from the valuation date.

    A method gives the first two fields, as in `PaymentSchedule(4, payments_by_quarter)`. Each row
    must add up to that origin's reserve. The movement analysis and judgements set the other two.
    """

    per_year: int
    """The number of steps in a year."""
    amounts: Floats
    """The undiscounted payments. Shape (origins, steps)."""
    within_step_pattern: "PaymentSchedule | None" = None
    """Another schedule, usually a finer one, that shows how payments are spread within each step.
    Only its proportions are used."""
    parts: "tuple[PaymentSchedule, ...]" = ()
    """The schedules that were added to make this one, kept for their own timing within a step."""

    @classmethod
    def sum_of(cls, parts: Sequence["PaymentSchedule"]) -> "PaymentSchedule":
        """Add schedules of the same origins, on steps short enough to divide all of theirs."""
        per_year = math.lcm(*(part.per_year for part in parts))
        subdivided = []
        for part in parts:
            pieces = per_year // part.per_year
            subdivided.append(part.amounts.repeat(pieces, axis=1) / pieces)
        return cls(per_year, padded_sum(subdivided), parts=tuple(parts))

    @property
    def total(self) -> TotalSchedule:
        """The payments of all origins together."""
        return TotalSchedule(self._edges[1:], self.amounts.sum(axis=0))

    @property
    def _edges(self) -> Floats:
        """The times at which steps start and end. Shape (steps + 1,), in years."""
        return np.arange(self.amounts.shape[1] + 1) / self.per_year

    def weighted_by_origin(self, weights: Floats) -> "PaymentSchedule":
        """Multiply each origin's payments by its weight. `weights` has shape (origins,)."""
        parts = tuple(part.weighted_by_origin(weights) for part in self.parts)
        return PaymentSchedule(
            self.per_year, self.amounts * weights[:, None], self.within_step_pattern, parts
        )

    def paid_within(self, years: float) -> Floats:
        """Return the expected payments in the next `years`. Shape (origins,).

        Inside a step, an origin follows `within_step_pattern` if that gives it a share between
        zero and one. Otherwise its cumulative payments are interpolated by a monotone cubic, and
        not by a straight line, since payments may fall off steeply within a step.
        """
        if self.parts:
            return np.sum([part.paid_within(years) for part in self.parts], axis=0)
        edges = self._edges
        cumulative = np.pad(self.amounts, ((0, 0), (1, 0))).cumsum(axis=1)
        cubic = scipy.interpolate.PchipInterpolator(edges, cumulative, axis=1)
        interpolated = cubic(min(years, edges[-1]))
        step = int(years * self.per_year)
        pattern = self.within_step_pattern
        if pattern is None or step >= len(edges) - 1:
            return interpolated

        by_step_start = pattern.paid_within(edges[step])
        by_step_end = pattern.paid_within(edges[step + 1])
        share = ratio_or_zero(
            pattern.paid_within(years) - by_step_start, by_step_end - by_step_start
        )
        usable = (by_step_end != by_step_start) & (share >= 0) & (share <= 1 + _ROUNDING)
        return np.where(usable, cumulative[:, step] + share * self.amounts[:, step], interpolated)

    def unpaid_after(self, years: float, curve: YieldCurve, elapsed: float = 0.0) -> UnpaidAmounts:
        """Return what each origin is expected still to owe, `years` from the valuation date.

        Args:
            years: The time at which the remaining payments are valued.
            curve: The yield curve for the discounted amounts.
            elapsed: The years from the curve's own date to the valuation date. An older curve is
                applied through its forward rates.
        """
        unpaid = self.amounts * (self._edges[:-1] >= years)
        if years:
            # The step in which that time falls gets whatever is neither paid nor in a later step.
            step = min(int(years * self.per_year), unpaid.shape[1] - 1)
            total_unpaid = self.amounts.sum(axis=1) - self.paid_within(years)
            unpaid[:, step] += total_unpaid - unpaid.sum(axis=1)
        edges = np.maximum(self._edges, years)
        factors = curve.discount_factors(elapsed + (edges[:-1] + edges[1:]) / 2)
        discounted = unpaid @ factors / curve.discount_factors(np.array(elapsed + years))
        return UnpaidAmounts(unpaid.sum(axis=1), discounted)


def padded_sum(tables: Sequence[Floats]) -> Floats:
    """Add tables that have the same rows, padding the narrower ones with zeros on the right."""
    total = np.zeros((len(tables[0]), max(table.shape[1] for table in tables)))
    for table in tables:
        total[:, : table.shape[1]] += table
    return total
