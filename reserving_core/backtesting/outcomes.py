"""What was actually paid after a valuation date.

This is the only part of a backtest that sees beyond that date. The methods are given a book or
triangles that have been cut to it.
"""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from reserving_core.data.history import ClaimRecords
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Dates, Floats, Mask


class WindowOutcome(NamedTuple):
    """The payments in a window after a valuation date, on accidents up to that date."""

    paid: float
    observed_until: Dates | None
    """For triangles, the last day up to which each origin's payments are counted. Shape (origins,).
    None for claim-level data, in which every origin is observed to the end of the window."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """All of a segment's payments in the extract. Arrays have shape (entries,).

    An entry is one payment on a claim, or the increment in one cell of a supplied triangle.
    """

    first_accident: Dates
    """The accident date of a payment's claim, or the first day of a cell's origin period."""
    last_accident: Dates
    """The same accident date, or the last day of a cell's origin period."""
    paid_on: Dates
    """The date of a payment, or the last day of a cell's diagonal."""
    amount: Floats
    are_cells: bool
    """Whether the entries are cells of a triangle."""
    snapshot_dates: Dates | None = None
    """If the payments come from loss runs, the only dates on which a window can end."""

    @classmethod
    def of_claims(cls, history: ClaimRecords, claims: Mask) -> "Outcomes":
        """Collect every payment on the marked claims.

        A claim that was reported after a valuation date counts in its outcome, since it was IBNR.
        """
        payments = history.payments.take(claims[history.payments.claim])
        # Sorted by amount, their sums do not depend on the order of the extract's rows.
        order = np.argsort(payments.amount)
        accident = history.accident_date[payments.claim][order]
        return cls(
            accident,
            accident,
            payments.date[order],
            payments.amount[order],
            False,
            history.snapshot_dates,
        )

    def in_window(self, periods: Periods, end: date) -> WindowOutcome | None:
        """Total the payments after the valuation date up to `end`, on accidents up to the former.

        The result is None if the data are triangles or snapshots that cannot show it.
        """
        valuation_date = np.datetime64(periods.valuation_date)
        last_day = np.datetime64(end)
        relevant = (self.first_accident <= valuation_date) & (self.paid_on <= last_day)
        if self.are_cells and periods.basis != "accident":
            return None  # Their later cells hold later accidents too.
        if self.are_cells:
            return self._cells_in_window(periods, last_day, relevant)
        if self.snapshot_dates is not None and last_day not in self.snapshot_dates:
            return None
        paid = self.amount.sum(where=relevant & (self.paid_on > valuation_date))
        return WindowOutcome(float(paid), None)

    def _cells_in_window(
        self, periods: Periods, last_day: np.datetime64, relevant: Mask
    ) -> WindowOutcome | None:
        """Total the `relevant` cells after the valuation date, as far as each origin is observed.

        The result is None if the valuation falls inside an origin period, if the window does not
        end on a diagonal, or if no origin is observed after the valuation.
        """
        valuation_date = np.datetime64(periods.valuation_date)
        has_later_accidents = (self.last_accident[relevant] > valuation_date).any()
        if has_later_accidents or not (self.paid_on == last_day).any():
            return None
        paid_on = self.paid_on[relevant]
        row_starts, row_of_cell = np.unique(self.first_accident[relevant], return_inverse=True)
        row_observed_until = np.full(len(row_starts), valuation_date)
        np.maximum.at(row_observed_until, row_of_cell, paid_on)

        # The valuation may group several of the triangle's rows into one origin, which is then
        # observed only as far as all of them are.
        origin_of_row = np.maximum(np.searchsorted(periods.origins, row_starts, "right") - 1, 0)
        observed_until = np.full(len(periods), last_day)
        np.minimum.at(observed_until, origin_of_row, row_observed_until)
        if (observed_until <= valuation_date).all():
            return None
        cell_limit = observed_until[origin_of_row[row_of_cell]]
        counted = (paid_on > valuation_date) & (paid_on <= cell_limit)
        return WindowOutcome(float(self.amount[relevant].sum(where=counted)), observed_until)
