"""Each origin's expected payments, on the finest steps that a method has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, ratio


@dataclass(frozen=True, eq=False)
class TotalSchedule:
    """Expected payments, each spread evenly over a period."""

    ends: Floats
    """In years from the valuation date."""
    amounts: Floats

    def present_value(self, curve: YieldCurve, after: float = 0.0) -> float:
        """Of what is paid after so many years, as it will be valued then."""
        starts = np.append(0, self.ends[:-1])
        begin = np.clip(after, starts, self.ends)
        share = (self.ends - begin) / (self.ends - starts)
        factors = curve.factors((begin + self.ends) / 2) / curve.factors(np.array(after))
        return float(self.amounts @ (share * factors))

    @property
    def absolute(self) -> "TotalSchedule":
        """With recoveries counted by their size, so that ratios of its values stay sensible."""
        return TotalSchedule(self.ends, np.abs(self.amounts))

    def mean_discount_factor(self, curve: YieldCurve, after: float = 0.0) -> float:
        """The mean discount factor, to today, of what is paid after so many years."""
        whole = self.absolute.present_value(YieldCurve.of(None), after)
        value = self.absolute.present_value(curve, after) * float(curve.factors(np.array(after)))
        return value / whole if whole else 1.0

    def duration(self, curve: YieldCurve) -> float:
        """Macaulay's."""
        middles = self.ends - np.diff(self.ends, prepend=0) / 2
        values = self.amounts * curve.factors(middles)
        return float(ratio(values @ middles, values.sum())) if values.sum() else np.nan

    @property
    def years(self) -> int:
        return int(np.ceil(self.ends[-1] - 1e-9))


@dataclass(frozen=True, eq=False)
class PaymentSchedule:
    per_year: int
    amounts: Floats
    """Origin by step."""
    within_step_pattern: "PaymentSchedule | None" = None
    """It shows only how each step is spread."""
    parts: "tuple[PaymentSchedule, ...]" = ()
    """Of a sum. They know better when it is paid."""

    @classmethod
    def sum_of(cls, parts: Sequence["PaymentSchedule"]) -> "PaymentSchedule":
        """On steps that divide all of theirs."""
        per_year = math.lcm(*(part.per_year for part in parts))
        splits = [per_year // part.per_year for part in parts]
        fine = [
            p.amounts.repeat(split, axis=1) / split for p, split in zip(parts, splits, strict=True)
        ]
        return cls(per_year, padded_sum(fine), parts=tuple(parts))

    @property
    def total(self) -> TotalSchedule:
        return TotalSchedule(self._edges[1:], self.amounts.sum(axis=0))

    @property
    def _edges(self) -> Floats:
        return np.arange(self.amounts.shape[1] + 1) / self.per_year

    def weighted_by_origin(self, weights: Floats) -> "PaymentSchedule":
        parts = tuple(part.weighted_by_origin(weights) for part in self.parts)
        return PaymentSchedule(
            self.per_year, self.amounts * weights[:, None], self.within_step_pattern, parts
        )

    def paid_within(self, years: float) -> Floats:
        """By origin. A monotone curve, since payments may fall off steeply within a step."""
        if self.parts:
            return np.sum([part.paid_within(years) for part in self.parts], axis=0)
        edges, paid = self._edges, np.pad(self.amounts, ((0, 0), (1, 0))).cumsum(axis=1)
        smooth = scipy.interpolate.PchipInterpolator(edges, paid, axis=1)(min(years, edges[-1]))
        if (
            self.within_step_pattern is None
            or (step := int(years * self.per_year)) >= len(edges) - 1
        ):
            return smooth
        before, by_then, after = map(
            self.within_step_pattern.paid_within, (edges[step], years, edges[step + 1])
        )
        share = ratio(by_then - before, after - before)
        sound = (after != before) & (share >= 0) & (share <= 1 + 1e-9)
        return np.where(sound, paid[:, step] + share * self.amounts[:, step], smooth)

    def unpaid_after(self, years: float, curve: YieldCurve, elapsed: float = 0.0) -> Floats:
        """What is paid after so many years, by origin: undiscounted, and as valued then.

        The curve is that of `elapsed` years before the valuation, so its forward rates apply.
        """
        edges, left = np.maximum(self._edges, years), self.amounts * (self._edges[:-1] >= years)
        if years:
            step = min(int(years * self.per_year), left.shape[1] - 1)
            left[:, step] += self.amounts.sum(axis=1) - self.paid_within(years) - left.sum(axis=1)
        factors = curve.factors(elapsed + (edges[:-1] + edges[1:]) / 2)
        return np.array(
            [left.sum(axis=1), left @ factors / curve.factors(np.array(elapsed + years))]
        )


def padded_sum(tables: Sequence[Floats]) -> Floats:
    """Of tables whose rows agree, and which may end at different columns."""
    total = np.zeros((len(tables[0]), max(table.shape[1] for table in tables)))
    for table in tables:
        total[:, : table.shape[1]] += table
    return total
