"""Payments or reports as events on a fine calendar, from claims or from a triangle's cells."""

from dataclasses import dataclass

import numpy as np

from reserving_core.data.periods import MONTHS, shift_months
from reserving_core.numerics.arrays import Dates, Floats, Ints, sum_by
from reserving_core.results.method_input import MethodInput
from reserving_core.triangles.smoothing.kernel_smoother import Events

DAYS_PER_YEAR = 365


@dataclass(frozen=True, eq=False)
class FineCalendar:
    """Periods count back from the valuation date, so with claims none of them is incomplete."""

    evidence: MethodInput
    daily: bool

    @property
    def per_year(self) -> int:
        """Ticks in a year."""
        if self.evidence.book is None and not self.daily:
            return 12 // self.evidence.triangles.periods.months
        return DAYS_PER_YEAR if self.daily else 12

    def sizes(self) -> dict[str, int]:
        """Ticks in a period of each grain that the data allow."""
        if self.daily:
            return {"day": 1}
        tick = 12 // self.per_year
        whole = self.evidence.book is not None or self.evidence.triangles.earned == 1
        return {
            grain: months // tick
            for grain, months in MONTHS.items()
            if months == tick or (whole and months > tick)
        }

    def events(self, counts: bool) -> Events:
        if self.evidence.book is None and not self.daily:
            return self._from_cells("reported_count" if counts else "paid")
        book = self.evidence.claims()
        accident = self._ago(book.accident_date)
        origin = self.evidence.triangles.periods.origin_of(book.accident_date)
        claim = np.arange(len(accident)) if counts else book.payments.claim
        happened = self._ago(book.report_date if counts else book.payments.date)
        values = np.ones(len(claim)) if counts else book.payments.amount
        ticks = int(accident.max()) + 1
        return _merged(accident[claim], happened, values, origin[claim], ticks, ticks)

    def _ago(self, dates: Dates) -> Ints:
        end = self.evidence.triangles.periods.valuation_date
        days = (np.datetime64(end) - dates).view(np.int64)
        if self.daily:
            return days
        longest = int(days.max(initial=0))
        month_ends = np.datetime64(end) - shift_months(end, -np.arange(1, longest // 28 + 3))
        return np.searchsorted(month_ends.view(np.int64), np.arange(longest + 1), "right")[days]

    def _from_cells(self, measure: str) -> Events:
        triangles = self.evidence.triangles
        increments, count = triangles.increments(measure), len(triangles.periods)
        origin, column = np.nonzero(triangles.periods_until_observed <= 0)
        steps = triangles.periods.months // triangles.periods.step
        accident, happened = (
            count - 1 - origin,
            -triangles.periods_until_observed[origin, column] // steps,
        )
        longest = int((accident - happened).max())
        return _merged(accident, happened, increments[origin, column], origin, count, longest)


def _merged(
    accident: Ints, happened: Ints, values: Floats, origin: Ints, ticks: int, longest: int
) -> Events:
    keys, cell = np.unique((origin * ticks + accident) * ticks + happened, return_inverse=True)
    totals = sum_by(cell, values, len(keys))
    return Events(keys // ticks % ticks, keys % ticks, totals, keys // ticks**2, ticks, longest)
