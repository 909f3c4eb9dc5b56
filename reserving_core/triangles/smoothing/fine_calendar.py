"""Payments or reports as events on a fine calendar, from claims or from a triangle's cells.

Time is counted back from the valuation date, so with claims no period is incomplete. Each event
also keeps its origin on the financial calendar, under which its reserve is shown.
"""

from dataclasses import dataclass

import numpy as np

from reserving_core.data.periods import MONTHS_BY_GRAIN, shift_months
from reserving_core.numerics.arrays import Dates, Floats, Ints, sum_by
from reserving_core.results.method_input import MethodInput
from reserving_core.triangles.smoothing.kernel_smoother import Events

DAYS_PER_YEAR = 365
_DAYS_IN_SHORTEST_MONTH = 28


@dataclass(frozen=True, eq=False)
class FineCalendar:
    """The time unit of one segment's events, and the grains that can be made from it.

    With claims the unit is a month, or a day if `daily`. With triangles it is an origin period.
    """

    method_input: MethodInput
    daily: bool

    @property
    def units_per_year(self) -> int:
        """The number of time units in a year."""
        if self._uses_cells:
            return 12 // self.method_input.triangles.periods.origin_months
        return DAYS_PER_YEAR if self.daily else 12

    def period_lengths(self) -> dict[str, int]:
        """Return the time units in a period of each grain that the data allow, coarsest first."""
        if self.daily:
            return {"day": 1}
        unit_months = 12 // self.units_per_year
        # An incomplete newest origin of a supplied triangle cannot be grouped with whole ones.
        can_group = (
            not self._uses_cells or self.method_input.triangles.newest_origin_earned_share == 1
        )
        return {
            grain: months // unit_months
            for grain, months in MONTHS_BY_GRAIN.items()
            if months == unit_months or (can_group and months > unit_months)
        }

    def events(self, counts: bool) -> Events:
        """Return the reports of claims if `counts`, and otherwise the payments."""
        if self._uses_cells:
            return self._events_from_cells("reported_count" if counts else "paid")
        book = self.method_input.claims()
        accident_ago = self._units_ago(book.accident_date)
        origin = self.method_input.triangles.periods.origin_of(book.accident_date)
        claim = np.arange(len(accident_ago)) if counts else book.payments.claim
        history_length = int(accident_ago.max()) + 1
        return _merge_events(
            accident_ago=accident_ago[claim],
            event_ago=self._units_ago(book.report_date if counts else book.payments.date),
            values=np.ones(len(claim)) if counts else book.payments.amount,
            origin=origin[claim],
            history_length=history_length,
            longest_delay=history_length,
        )

    @property
    def _uses_cells(self) -> bool:
        """Whether events come from a supplied triangle. A daily calendar insists on claims."""
        return self.method_input.book is None and not self.daily

    def _units_ago(self, dates: Dates) -> Ints:
        """Return the whole days or months from each date to the valuation date."""
        valuation_date = self.method_input.triangles.periods.valuation_date
        days_ago = (np.datetime64(valuation_date) - dates).view(np.int64)
        if self.daily:
            return days_ago
        most_days = int(days_ago.max(initial=0))
        months_back = np.arange(1, most_days // _DAYS_IN_SHORTEST_MONTH + 3)
        boundaries = np.datetime64(valuation_date) - shift_months(valuation_date, -months_back)
        # One search for each calendar day, not for each event.
        months_ago = np.searchsorted(boundaries.view(np.int64), np.arange(most_days + 1), "right")
        return months_ago[days_ago]

    def _events_from_cells(self, measure: str) -> Events:
        """Return each past increment of a supplied triangle as an event."""
        triangles = self.method_input.triangles
        increments = triangles.increments(measure)
        origin_count = len(triangles.periods)
        origin, development = np.nonzero(triangles.periods_until_observed <= 0)
        diagonals_per_unit = triangles.periods.origin_months // triangles.periods.development_months
        accident_ago = origin_count - 1 - origin
        event_ago = -triangles.periods_until_observed[origin, development] // diagonals_per_unit
        return _merge_events(
            accident_ago=accident_ago,
            event_ago=event_ago,
            values=increments[origin, development],
            origin=origin,
            history_length=origin_count,
            longest_delay=int((accident_ago - event_ago).max()),
        )


def _merge_events(
    accident_ago: Ints,
    event_ago: Ints,
    values: Floats,
    origin: Ints,
    history_length: int,
    longest_delay: int,
) -> Events:
    """Add together the events that share an origin, an accident time and an event time."""
    # A key holds the three as the digits of a number in base `history_length`.
    base = history_length
    keys, group = np.unique((origin * base + accident_ago) * base + event_ago, return_inverse=True)
    return Events(
        accident_ago=keys // base % base,
        event_ago=keys % base,
        value=sum_by(group, values, len(keys)),
        origin=keys // base**2,
        history_length=history_length,
        longest_delay=longest_delay,
    )
