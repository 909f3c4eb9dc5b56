"""Read loss runs: snapshots of every claim's paid to date, case reserve and status.

The change in paid to date from one snapshot to the next becomes a payment, and likewise for the
case reserve. It is dated at the later snapshot, or at the claim's closing date if that lies between
the two. The true dates are unknown, so the book records the dates of the snapshots.

A claim that is missing from a snapshot is unchanged, if it appears again later. If it does not, it
keeps what it has paid, and is closed with no reserve from the first snapshot that lacks it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from reserving_core.data.covariates import dated_key
from reserving_core.data.history import DatedAmounts
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import (
    NO_DATE,
    Dates,
    Floats,
    Ints,
    Mask,
    is_last_of_run,
    sum_by,
)
from tasks.ingest.claims.amounts import ClaimAmounts
from tasks.ingest.claims.case_reserves import ReserveChanges, differences, running_totals
from tasks.ingest.claims.claim_index import ClaimIndex
from tasks.ingest.claims.closures import Statuses
from tasks.ingest.claims.features import accounts_of
from tasks.ingest.claims.linking import LinkedRows, link_to_claims
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.segments import segments_of
from tasks.text.wording import counted, quoted

OPEN_CLAIMS_TO_MISS_A_SEGMENT = 5
"""A segment with this many open claims cannot be absent from the next snapshot by chance."""
RELEASED_SHARE_TO_WARN = 0.01
"""Claims that drop out open are a warning if they had over this share of the latest case reserves.
"""
LATE_START_SHARE_TO_WARN = 0.05
"""The first snapshot is too late if more than this share of claims is over a year older."""


def read_snapshots(table: InputTable, index: ClaimIndex, claims: InputTable) -> ClaimAmounts:
    """Difference the snapshots into payments, changes in case reserves and changes of status."""
    linked = link_to_claims(table, index, "as_at", ignored=~table.valid)
    if not table.valid.any():
        raise InputError(
            "no_claims", f"{table.files[0]} has no valid row, so there is nothing to reserve."
        )
    runs = _LossRuns.of(linked, index)
    segments = segments_of(claims)
    _require_every_segment(runs, segments.of_row[index.row[index.row >= 0]], segments.names)

    paid = differences(runs.account, runs.as_at, runs.paid_to_date)
    paid_by_row = _paid_on_invalid_claims(table)
    paid_by_row[runs.rows] = paid
    is_payment = paid != 0
    payments = DatedAmounts(runs.claim, runs.event_date, paid).take(is_payment)

    voided = _voided_claims(runs, payments)
    table.findings += [*_report_dropped_claims(runs, voided), *_report_late_start(runs, index)]
    return ClaimAmounts(
        linked,
        paid_by_row,
        payments,
        runs.rows[is_payment],
        linked,
        _reserve_changes(runs),
        statuses=_statuses(runs),
        snapshot_dates=runs.dates,
        voided=voided,
    )


@dataclass(frozen=True, eq=False)
class _LossRuns:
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
    has_closing_dates: bool

    @classmethod
    def of(cls, linked: LinkedRows, index: ClaimIndex) -> "_LossRuns":
        table = linked.table
        account = accounts_of(linked.claim, table, "feature")
        rows = np.flatnonzero(table.valid)
        rows = rows[np.lexsort((linked.date[rows], account[rows]))]
        claim, settlement = linked.claim[rows], index.settlement_date[index.row >= 0]
        closing = (
            table["settlement_date"][rows] if "settlement_date" in table else settlement[claim]
        )
        closing = np.maximum(closing, index.report_date[index.row >= 0][claim])
        has_dates = bool((~np.isnat(closing)).any())
        return cls(
            table,
            rows,
            claim,
            account[rows],
            linked.date[rows],
            closing,
            len(settlement),
            has_dates,
        )

    def column(self, name: str) -> Floats:
        """A column of amounts, in which a blank is nothing."""
        return np.nan_to_num(self.table[name][self.rows])

    @cached_property
    def dates(self) -> Dates:
        """The date of each snapshot, in order. Shape (snapshots,)."""
        return np.unique(self.as_at)

    @cached_property
    def is_last(self) -> Mask:
        return is_last_of_run(self.account)

    @cached_property
    def paid_to_date(self) -> Floats:
        return self.column("paid")

    @cached_property
    def outstanding(self) -> Floats | None:
        if "outstanding" in self.table:
            return self.column("outstanding")
        if "incurred" in self.table:
            return np.nan_to_num(self.table["incurred"][self.rows] - self.paid_to_date).round(6)
        return None

    @cached_property
    def is_closed(self) -> Mask:
        """By the status; or else by the closing date; or else by having no case reserve."""
        is_closed = self.recorded_closing <= self.as_at
        if "status" in self.table:
            status = self.table["status"].take(self.rows)
            is_stated = pc.not_equal(status, "").to_numpy()
            return np.where(is_stated, pc.equal(status, "closed").to_numpy(), is_closed)
        if not self.has_closing_dates and self.outstanding is not None:
            return self.outstanding == 0
        return is_closed

    @cached_property
    def event_date(self) -> Dates:
        """The date that is given to whatever has changed since the account's previous row."""
        previous = np.where(np.roll(self.is_last, 1), NO_DATE, np.roll(self.as_at, 1))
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


def _paid_on_invalid_claims(table: InputTable) -> Floats:
    """The latest paid to date of each account that has no valid row, on its row. Shape (rows,)."""
    paid = np.zeros(len(table))
    if not table.valid.all():
        keys = [name for name in ("claim_id", "feature") if name in table]
        frame = (
            table.to_frame(*keys, "as_at").assign(valid=table.valid).sort_values(["valid", "as_at"])
        )
        latest = frame.drop_duplicates(keys, keep="last")
        rows = latest.index[~latest["valid"]]
        paid[rows] = table["paid"][rows]
    return paid


def _reserve_changes(runs: _LossRuns) -> ReserveChanges | None:
    if runs.outstanding is None:
        return None
    change = differences(runs.account, runs.as_at, runs.outstanding)
    changed = np.flatnonzero(change)
    released = runs.dropped[runs.outstanding[runs.dropped] != 0]
    positions = np.append(changed, released)
    changes = DatedAmounts(
        runs.claim[positions],
        np.append(runs.event_date[changed], runs.next_snapshot(released)),
        np.append(change[changed], -runs.outstanding[released]),
    )
    return ReserveChanges.sorted(changes, runs.rows[positions])


def _statuses(runs: _LossRuns) -> Statuses:
    """The status of each claim whenever it may have changed. It is closed once all features are."""
    opened = differences(runs.account, runs.as_at, 1.0 * ~runs.is_closed)
    changed = np.flatnonzero((opened != 0) | np.roll(runs.is_last, 1))
    dropped_open = runs.dropped[~runs.is_closed[runs.dropped]]
    changes = DatedAmounts(
        runs.claim[np.append(changed, dropped_open)],
        np.append(runs.event_date[changed], runs.next_snapshot(dropped_open)),
        np.append(opened[changed], np.full(len(dropped_open), -1.0)),
    )
    # A feature that is still open keeps its claim open, though its row is dated at the snapshot.
    is_still_open = np.zeros(len(changes.claim), bool)
    is_still_open[: len(changed)] = opened[changed] > 0
    snapshot = runs.dates[np.searchsorted(runs.dates, changes.date)]
    order = np.lexsort((changes.date, ~is_still_open, snapshot, changes.claim))
    changes, snapshot = changes.take(order), snapshot[order]
    open_features = running_totals(changes.claim, changes.amount)
    decides = is_last_of_run(dated_key(changes.claim, snapshot))
    is_closed = open_features[decides] == 0
    dates = np.where(is_closed, changes.date[decides], snapshot[decides])
    return Statuses(changes.claim[decides], dates, is_closed)


def _require_every_segment(runs: _LossRuns, segment_of_claim: Ints, names: list[str]) -> None:
    """Refuse a snapshot that lacks a whole segment, whose claims would all seem to have closed."""
    shape = len(names), len(runs.dates)
    cell = segment_of_claim[runs.claim] * shape[1] + np.searchsorted(runs.dates, runs.as_at)
    row_counts, open_counts = (
        sum_by(cell, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (np.ones(len(cell)), 1.0 * ~runs.is_closed)
    )
    is_missing = (open_counts[:, :-1] >= OPEN_CLAIMS_TO_MISS_A_SEGMENT) & (row_counts[:, 1:] == 0)
    for segment, snapshot in np.argwhere(is_missing):
        raise InputError(
            "incomplete_snapshot",
            f"The segment {quoted(names[segment])} has {open_counts[segment, snapshot]:,.0f} open "
            f"claims at {runs.dates[snapshot]}, and no row at all at {runs.dates[snapshot + 1]}. "
            "Its reserve would be far too low. Add the missing loss run, correct any mistyped date "
            "of a snapshot, or give segments whose loss runs have other dates their own "
            "configuration.",
        )


def _voided_claims(runs: _LossRuns, payments: DatedAmounts) -> Mask:
    """The claims that drop out with nothing paid, where closed claims usually stay on the list."""
    is_listed = np.zeros(runs.claim_count, bool)
    is_listed[runs.claim[runs.is_last]] = True
    is_dropped = is_listed.copy()
    is_dropped[np.delete(runs.claim, runs.dropped)[np.delete(runs.is_last, runs.dropped)]] = False
    has_paid = np.abs(sum_by(payments.claim, payments.amount, runs.claim_count)) > 0.005
    closed_claims = (runs.is_closed & runs.is_last).sum()
    drops_closed_claims = (is_dropped & has_paid).sum() > closed_claims / 100
    return is_dropped & ~has_paid & ~drops_closed_claims


def _report_dropped_claims(runs: _LossRuns, voided: Mask) -> list[Finding]:
    if not len(runs.dropped):
        return []
    table = runs.table
    message = (
        f"The loss runs stop listing {counted(len(np.unique(runs.claim[runs.dropped])), 'claim')} "
        "before the last snapshot. Whatever such a claim had paid is kept."
    )
    if voided.any():
        message += f" The count of claims leaves out the {voided.sum():,} that had paid nothing."
    still_open = runs.dropped[~runs.is_closed[runs.dropped]]
    at_stake = np.abs(runs.paid_to_date[still_open]).sum()
    if len(still_open):
        rows = table.name_rows(runs.rows[still_open])
        message += f" Of those that dropped out, {len(still_open):,} were open ({rows})"
        if runs.outstanding is not None:
            at_stake = np.abs(runs.outstanding[still_open]).sum()
            message += f", with case reserves of {runs.outstanding[still_open].sum():,.2f}"
        message += (
            ", and are taken to have closed with no further payment. If they are still open, or "
            "paid more as they closed, the reserve is too low: export every claim in each loss run."
        )
    latest = runs.is_last & (runs.as_at == runs.dates[-1])
    scale = runs.paid_to_date[latest] if runs.outstanding is None else runs.outstanding[latest]
    is_material = at_stake > RELEASED_SHARE_TO_WARN * np.abs(scale).sum()
    return [Finding(Finding.level_for(is_material), "dropped_claims", message)]


def _report_late_start(runs: _LossRuns, index: ClaimIndex) -> list[Finding]:
    """Warn if the first snapshot holds years of payments, which all get its one date."""
    first = runs.dates[0]
    report = index.report_date[index.row >= 0][runs.claim]
    is_old = (runs.as_at == first) & (report < first - 366)
    if is_old.sum() <= LATE_START_SHARE_TO_WARN * runs.claim_count:
        return []
    message = (
        f"The first snapshot is of {first}, but {counted(int(is_old.sum()), 'claim')} had been "
        f"reported over a year before, from {report[is_old].min()}. It is not known when their "
        f"{runs.paid_to_date[is_old].sum():,.0f} was paid, so those accident years seem to develop "
        "late, and the reserve is probably far too high. Supply earlier loss runs, or set "
        f"data.accidents_from = {first - 364} and reserve the older years separately."
    )
    return [Finding("warning", "snapshots_start_late", message)]
