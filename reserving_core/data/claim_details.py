"""What a claims system may record beyond a claim's dates and amounts.

All of it is optional, and none of it changes a figure unless the configuration asks for it.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Dates, Floats, Ints

PAYMENT_KINDS = ("indemnity", "expense", "recovery")
"""The kinds of payment in a ledger. A payment's `kind` is a position in this tuple."""


@dataclass(frozen=True, eq=False)
class ClaimDetails:
    """Further columns of the claims table. Each has shape (claims,), or is None if not given."""

    event: pd.Index | None = None
    """The catastrophe code, or "" for an ordinary claim."""
    limit: Floats | None = None
    """The policy limit, or NaN where there is none."""
    inception_date: Dates | None = None
    """The start of the policy, or NaT where it is not known."""

    def take(self, claims: Ints) -> "ClaimDetails":
        """Return the details of the given claims, in the given order."""
        given = {name: values for name, values in vars(self).items() if values is not None}
        return replace(self, **{name: values[claims] for name, values in given.items()})


@dataclass(frozen=True, eq=False)
class Reopenings:
    """Each time that a closed claim was opened again. Arrays have shape (reopenings,).

    A claim's `settlement_date` is only its last closure. These are the earlier ones, which a
    valuation between `closed_on` and `reopened_on` must see as settlements.
    """

    claim: Ints
    closed_on: Dates
    reopened_on: Dates

    def take(self, rows: Ints) -> "Reopenings":
        return Reopenings(self.claim[rows], self.closed_on[rows], self.reopened_on[rows])

    def of_claims(self, new_position: Ints) -> "Reopenings":
        """Renumber the claims, and leave out those whose `new_position` is −1."""
        renumbered = replace(self, claim=new_position[self.claim])
        order = np.lexsort((renumbered.reopened_on, renumbered.claim))
        return renumbered.take(order[renumbered.claim[order] >= 0])

    def until(self, day: date) -> "Reopenings":
        """Return the reopenings that had happened by the end of a day."""
        return self.take(np.flatnonzero(self.reopened_on <= np.datetime64(day)))

    def settlements_as_at(self, day: date, final_settlement: Dates) -> Dates:
        """Each claim's settlement date, given that any reopening after `day` is not yet known."""
        was_closed = (self.closed_on <= np.datetime64(day)) & (
            np.datetime64(day) < self.reopened_on
        )
        settlement = final_settlement.copy()
        settlement[self.claim[was_closed]] = self.closed_on[was_closed]
        return settlement
