"""What was in fact paid: the only part of a backtest that sees beyond a valuation date."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.data.history import ClaimRecords
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Dates, Floats


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Every payment in the extract, or every cell's increment."""

    first_accident: Dates
    last_accident: Dates
    """The two differ for a cell, whose accidents lie anywhere in its origin."""
    paid_on: Dates
    amount: Floats
    are_cells: bool

    @classmethod
    def of_claims(cls, history: ClaimRecords, claims: np.ndarray) -> "Outcomes":
        """A claim that was reported after a valuation date counts: it was IBNR."""
        payments = history.payments.take(claims[history.payments.claim])
        accident = history.accident_date[payments.claim]
        # Sums then do not depend on the order of the rows.
        order = np.argsort(payments.amount)
        return cls(
            accident[order], accident[order], payments.date[order], payments.amount[order], False
        )

    def paid(self, periods: Periods, end: date) -> tuple[float, Dates | None] | None:
        """From the valuation to `end`, on accidents up to the valuation; None if that is not known.

        For a triangle, also the date up to which each origin is seen.
        """
        start, stop = np.datetime64(periods.valuation_date), np.datetime64(end)
        past = (self.first_accident <= start) & (self.paid_on <= stop)
        if not self.are_cells:
            return float(self.amount.sum(where=past & (self.paid_on > start))), None
        if (self.last_accident[past] > start).any() or not (self.paid_on == stop).any():
            return None
        starts, cell = np.unique(self.first_accident[past], return_inverse=True)
        seen = np.full(len(starts), start)
        np.maximum.at(seen, cell, self.paid_on[past])
        # Where origins are regrouped, each is seen as far as all of its parts are.
        origin = np.maximum(np.searchsorted(periods.origins, starts, "right") - 1, 0)
        until = np.full(len(periods), stop)
        np.minimum.at(until, origin, seen)
        if (until <= start).all():
            return None
        inside = (self.paid_on[past] > start) & (self.paid_on[past] <= until[origin[cell]])
        return float(self.amount[past].sum(where=inside)), until
