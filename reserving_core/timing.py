"""Each origin's expected payments, on the finest steps that a method has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from reserving_core.arrays import Floats, ratio
from reserving_core.discounting import Curve
from reserving_core.outlook import Schedule


@dataclass(frozen=True, eq=False)
class Timing:
    per_year: int
    amounts: Floats
    """Origin by step."""
    pace: "Timing | None" = None
    """It shows only how each step is spread."""
    parts: "tuple[Timing, ...]" = ()
    """Of a sum. They know better when it is paid."""

    @classmethod
    def sum_of(cls, parts: Sequence["Timing"]) -> "Timing":
        """On steps that divide all of theirs."""
        per_year = math.lcm(*(part.per_year for part in parts))
        splits = [per_year // part.per_year for part in parts]
        fine = [
            p.amounts.repeat(split, axis=1) / split for p, split in zip(parts, splits, strict=True)
        ]
        return cls(per_year, padded_sum(fine), parts=tuple(parts))

    @property
    def schedule(self) -> Schedule:
        return Schedule(self._edges[1:], self.amounts.sum(axis=0))

    @property
    def _edges(self) -> Floats:
        return np.arange(self.amounts.shape[1] + 1) / self.per_year

    def times(self, weights: Floats) -> "Timing":
        parts = tuple(part.times(weights) for part in self.parts)
        return Timing(self.per_year, self.amounts * weights[:, None], self.pace, parts)

    def until(self, years: float) -> Floats:
        """By origin. A monotone curve, since payments may fall off steeply within a step."""
        if self.parts:
            return np.sum([part.until(years) for part in self.parts], axis=0)
        edges, paid = self._edges, np.pad(self.amounts, ((0, 0), (1, 0))).cumsum(axis=1)
        smooth = scipy.interpolate.PchipInterpolator(edges, paid, axis=1)(min(years, edges[-1]))
        if self.pace is None or (step := int(years * self.per_year)) >= len(edges) - 1:
            return smooth
        before, by_then, after = map(self.pace.until, (edges[step], years, edges[step + 1]))
        share = ratio(by_then - before, after - before)
        sound = (after != before) & (share >= 0) & (share <= 1 + 1e-9)
        return np.where(sound, paid[:, step] + share * self.amounts[:, step], smooth)

    def after(self, years: float, curve: Curve, elapsed: float = 0.0) -> Floats:
        """What is paid after so many years, by origin: undiscounted, and as valued then.

        The curve is that of `elapsed` years before the valuation, so its forward rates apply.
        """
        edges, left = np.maximum(self._edges, years), self.amounts * (self._edges[:-1] >= years)
        if years:
            step = min(int(years * self.per_year), left.shape[1] - 1)
            left[:, step] += self.amounts.sum(axis=1) - self.until(years) - left.sum(axis=1)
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
