"""Tell changes in a case reserve from its balances, and single payments from paid to date.

A reserve is nil once its claim has closed. So changes add up to zero on a closed claim, and many
are negative, whereas balances are hardly ever negative, and the last one is zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask, is_last_of_run

_ROUNDING = 0.5
_MOST = 0.8


@dataclass(frozen=True, eq=False)
class Entries:
    """Dated amounts on accounts, such as claims. Arrays have shape (entries,)."""

    account: Ints
    date: Dates
    amount: Floats
    is_closed: Mask
    """Whether the entry's claim is known to be closed."""

    def take(self, rows: Mask) -> "Entries":
        return Entries(self.account[rows], self.date[rows], self.amount[rows], self.is_closed[rows])

    @cached_property
    def by_account(self) -> pd.DataFrame:
        """Each account's `total`, whether it `ends_at_zero`, and whether it `is_closed`."""
        frame = pd.DataFrame({"total": self.amount, "date": self.date, "is_closed": self.is_closed})
        is_last_day = frame["date"] == frame.groupby(self.account)["date"].transform("max")
        frame["ends_at_zero"] = is_last_day & (self.amount == 0)
        return frame.groupby(self.account).agg(
            {"total": "sum", "ends_at_zero": "any", "is_closed": "all"}
        )

    @property
    def closed(self) -> pd.DataFrame:
        """The rows of `by_account` for the closed claims."""
        return self.by_account[self.by_account["is_closed"]]

    @property
    def negative_share(self) -> float:
        """The share of the amounts other than zero that are negative."""
        return int((self.amount < 0).sum()) / max(int(np.count_nonzero(self.amount)), 1)

    @property
    def nets_to_zero(self) -> bool:
        """Whether the amounts add up to zero on most closed claims."""
        return bool(self.amount.any() and (self.closed["total"].abs() < _ROUNDING).mean() >= _MOST)

    @property
    def ends_at_zero(self) -> bool:
        """Whether most closed claims end with a zero; or half of all, if none is closed."""
        if self.closed.empty:
            return bool(self.by_account["ends_at_zero"].mean() >= 0.5)
        return bool(self.closed["ends_at_zero"].mean() >= _MOST)

    def adds_up_to(self, payments: "Entries") -> bool:
        """Whether the amounts add up to the paid, on most closed claims that have paid."""
        paid = payments.closed["total"]
        paid = paid[paid > _ROUNDING]
        left = self.closed["total"].reindex(paid.index, fill_value=0.0)
        return bool(((left - paid).abs() < _ROUNDING).mean() > 0.5)


def holds_changes(reserves: Entries) -> bool | None:
    """True for changes in a reserve, False for its balances, and None if the values cannot tell."""
    if reserves.negative_share < 0.02:
        return False if reserves.ends_at_zero and reserves.amount.any() else None
    stays_positive = (reserves.by_account["total"] < -_ROUNDING).mean() < 0.05
    return (
        True
        if reserves.nets_to_zero or (reserves.negative_share > 0.15 and stays_positive)
        else None
    )


def rises_and_falls(account: Ints, date: Dates, amount: Floats) -> tuple[int, int]:
    """How often an amount is above, and below, the one before it. Paid to date seldom falls.

    Only amounts of the same account are compared. All arrays have shape (entries,).
    """
    order = np.lexsort((date, account))
    steps = np.diff(amount[order])[~is_last_of_run(account[order])[:-1]]
    return int((steps > 0.005).sum()), int((steps < -0.005).sum())
