"""The rows of the snapshots in order, and what each says of its claim at its date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from reserving_core.numerics.arrays import (
    NO_DATE,
    Dates,
    Floats,
    Ints,
    Mask,
    is_last_of_run,
)
from tasks.ingest.claims.claim_index import ClaimIndex
from tasks.ingest.claims.features import accounts_of
from tasks.ingest.claims.linking import LinkedRows
from tasks.ingest.tables.input_table import InputTable


@dataclass(frozen=True, eq=False)
class LossRuns:
    """The valid rows, sorted by account and date. An account is a claim, or one of its features.

    Arrays have shape (valid rows,), unless they say otherwise.
    """

    table: InputTable
    rows: Ints
    claim: Ints
    account: Ints
    as_at: Dates
    recorded_closing: Dates
    """The closing date on the row, or else in the claims table. NaT if neither has one."""
    claim_count: int

    @classmethod
    def of(cls, linked: LinkedRows, index: ClaimIndex) -> "LossRuns":
        table = linked.table
        account = accounts_of(linked.claim, table, "feature")
        rows = np.flatnonzero(table.valid)
        rows = rows[np.lexsort((linked.date[rows], account[rows]))]
        claim, settlement = linked.claim[rows], index.settlement_date[index.row >= 0]
        closing = (
            table["settlement_date"][rows] if "settlement_date" in table else settlement[claim]
        )
        closing = np.maximum(closing, index.report_date[index.row >= 0][claim])
        return cls(table, rows, claim, account[rows], linked.date[rows], closing, len(settlement))

    @cached_property
    def dates(self) -> Dates:
        """The date of each snapshot, in order. Shape (snapshots,)."""
        return np.unique(self.as_at)

    @cached_property
    def is_last(self) -> Mask:
        """Whether a row is the last of its account."""
        return is_last_of_run(self.account)

    @cached_property
    def is_first(self) -> Mask:
        return np.roll(self.is_last, 1)

    @cached_property
    def paid_to_date(self) -> Floats:
        return np.nan_to_num(self.table["paid"][self.rows])

    @cached_property
    def outstanding(self) -> Floats | None:
        """As it is given, or else incurred less paid. A blank is nothing."""
        if "outstanding" not in self.table and "incurred" not in self.table:
            return None
        given, incurred = (
            self.table[name][self.rows] if name in self.table else np.nan
            for name in ("outstanding", "incurred")
        )
        return np.nan_to_num(
            np.where(np.isnan(given), (incurred - self.paid_to_date).round(6), given)
        )

    @cached_property
    def is_closed(self) -> Mask:
        """By the status; or else by the closing date; or, if no row has one, by a nil reserve."""
        is_closed = self.recorded_closing <= self.as_at
        if np.isnat(self.recorded_closing).all() and self.outstanding is not None:
            is_closed = self.outstanding == 0
        if "status" not in self.table:
            return is_closed
        status = self.table["status"].take(self.rows)
        is_stated = pc.not_equal(status, "").to_numpy()
        return np.where(is_stated, pc.equal(status, "closed").to_numpy(), is_closed)

    @cached_property
    def event_date(self) -> Dates:
        """The date that is given to whatever has changed since the account's previous row."""
        previous = np.where(self.is_first, NO_DATE, np.roll(self.as_at, 1))
        closing = self.recorded_closing
        closed_between = self.is_closed & (closing <= self.as_at) & ~(closing <= previous)
        # A claim that the loss runs pick up late must not change the snapshots that lacked it.
        earlier_snapshot = np.append(NO_DATE, self.dates)[np.searchsorted(self.dates, self.as_at)]
        return np.where(closed_between & ~(closing <= earlier_snapshot), closing, self.as_at)

    @cached_property
    def dropped(self) -> Ints:
        """The position of the last row of each account that is not in the last snapshot."""
        return np.flatnonzero(self.is_last & (self.as_at < self.dates[-1]))

    def next_snapshot(self, positions: Ints) -> Dates:
        return self.dates[np.searchsorted(self.dates, self.as_at[positions], "right")]
