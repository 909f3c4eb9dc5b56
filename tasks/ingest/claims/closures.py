"""Work out when each claim closed and reopened, from everything that shows its status."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from reserving_core.data.claim_details import Reopenings
from reserving_core.data.covariates import dated_key
from reserving_core.data.history import DatedAmounts
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import NO_DATE, Dates, Ints, Mask, is_last_of_run
from tasks.ingest.claims.case_reserves import ReserveChanges
from tasks.ingest.claims.claim_index import ClaimIndex
from tasks.ingest.tables.input_table import InputTable
from tasks.text.wording import counted

_NEVER = np.datetime64("9999-12-31")


class Statuses(NamedTuple):
    """Days from which a claim is known to be open or closed. Arrays have shape (entries,)."""

    claim: Ints
    date: Dates
    is_closed: Mask

    @classmethod
    def on(cls, dates: Dates, is_closed: bool) -> "Statuses":
        """One entry for each claim that has a date. `dates` has shape (claims,)."""
        claims = np.flatnonzero(~np.isnat(dates))
        return cls(claims, dates[claims], np.full(len(claims), is_closed))


class Closures(NamedTuple):
    settlement_date: Dates
    """Each claim's last closure, or NaT if it is open in the end. Shape (claims,)."""
    reopenings: Reopenings | None


def find_closures(
    claims: InputTable,
    index: ClaimIndex,
    payments: DatedAmounts,
    ledger_reserves: ReserveChanges | None,
    from_snapshots: Statuses | None,
) -> Closures:
    """Combine what the claims table, and a ledger or snapshots, say of each claim's status."""
    if from_snapshots is not None:
        # The claims table decides only for the claims that are in no snapshot.
        undated = np.where(index.closed_without_date, index.report_date, NO_DATE)
        settlement = np.fmax(index.settlement_date, undated)[index.row >= 0]
        settlement[from_snapshots.claim] = NO_DATE
        return _follow_statuses(len(settlement), Statuses.on(settlement, True), from_snapshots)
    settlement = _settlement_dates(claims, index, payments)
    sources = []
    if len(index.feature_rows) > len(settlement):
        sources += _gaps_between_features(claims, index)
    if "reopen_date" in claims:
        activity = [payments] if ledger_reserves is None else [payments, ledger_reserves.changes]
        sources += _recorded_reopenings(claims, index, settlement, activity)
    sources.append(Statuses.on(settlement, is_closed=True))
    if ledger_reserves is not None:
        sources.append(_reserves_after_closure(settlement, ledger_reserves))
    if sum(len(source.claim) for source in sources) == np.count_nonzero(~np.isnat(settlement)):
        return Closures(settlement, None)
    return _follow_statuses(len(settlement), *sources)


def _settlement_dates(claims: InputTable, index: ClaimIndex, payments: DatedAmounts) -> Dates:
    """Each valid claim's settlement date by the claims table, or NaT if it is open there.

    A claim that is closed without a date settles at its last payment, or else at its report.
    """
    is_valid = index.row >= 0
    if is_valid.all() and not index.closed_without_date.any():
        return index.settlement_date
    settlement, undated = index.settlement_date[is_valid], index.closed_without_date[is_valid]
    if not undated.any():
        return settlement
    last_event = np.fmax(index.report_date[is_valid], settlement)
    if "reopen_date" in claims:
        last_event = np.fmax(last_event, claims["reopen_date"][index.row[is_valid]])
    _raise_to_latest(last_event, payments.take(undated[payments.claim] & (payments.amount != 0)))
    settlement[undated] = last_event[undated]
    message = (
        f"The claims table has {counted(int(undated.sum()), 'closed claim')} without a settlement "
        f"date ({claims.name_rows(index.row[is_valid][undated])}). Such a claim is taken to have "
        "settled at its last payment, or on its report date if nothing was paid."
    )
    claims.findings.append(Finding("note", "closed_without_date", message))
    return settlement


def _raise_to_latest(dates: Dates, entries: DatedAmounts) -> None:
    """Move each claim's date forward to that of its latest entry."""
    np.maximum.at(dates.view(np.int64), entries.claim, entries.date.view(np.int64))


def _gaps_between_features(claims: InputTable, index: ClaimIndex) -> list[Statuses]:
    """A claim whose features had all closed is reopened by the report of a further one."""
    if "settlement_date" not in claims:
        return []
    rows = index.feature_rows
    claim, report = index.claim_of_row[rows], claims["report_date"][rows]
    days = np.where(
        np.isnat(claims["settlement_date"][rows]), _NEVER, claims["settlement_date"][rows]
    )
    all_closed_on = pd.Series(days.view(np.int64)).groupby(claim).cummax().to_numpy().view("M8[D]")
    gaps = np.flatnonzero(~is_last_of_run(claim) & (all_closed_on < np.roll(report, -1)))
    return [
        Statuses(claim[gaps], all_closed_on[gaps], np.ones(len(gaps), bool)),
        Statuses(claim[gaps], report[gaps + 1], np.zeros(len(gaps), bool)),
    ]


def _recorded_reopenings(
    claims: InputTable, index: ClaimIndex, settlement: Dates, activity: list[DatedAmounts]
) -> list[Statuses]:
    """Each `reopen_date`, and the closure before it. One of several features reopens nothing.

    If the claim has closed again, or its closing date was cleared, the date of the first closure is
    lost. It is then taken as the last `activity` before the reopening, or else as the report.
    """
    rows = index.row[index.row >= 0]
    has_one_feature = np.bincount(index.claim_of_row[index.feature_rows], minlength=len(rows)) == 1
    reopen = np.where(has_one_feature, claims["reopen_date"][rows], NO_DATE)
    keeps_first_closure = settlement < reopen
    first_closure = np.where(np.isnat(reopen), NO_DATE, claims["report_date"][rows])
    for entries in activity:
        _raise_to_latest(first_closure, entries.take(entries.date < reopen[entries.claim]))
    first_closure[keeps_first_closure] = NO_DATE
    sources = [Statuses.on(first_closure, is_closed=True), Statuses.on(reopen, is_closed=False)]
    if "status" in claims:
        # Such a claim has closed again, on a date that is not recorded.
        says_closed = pc.equal(claims["status"], "closed").to_numpy()[rows]
        closed_again = np.where(keeps_first_closure & says_closed, reopen, NO_DATE)
        for entries in activity:
            _raise_to_latest(closed_again, entries.take(entries.date > closed_again[entries.claim]))
        sources.append(Statuses.on(closed_again, is_closed=True))
    return sources


def _reserves_after_closure(settlement: Dates, reserves: ReserveChanges) -> Statuses:
    """A case reserve that is raised after a closure reopens the claim, until it is zero."""
    changes = reserves.changes
    has_late_change = np.zeros(len(settlement), bool)
    has_late_change[changes.claim[changes.date > settlement.take(changes.claim)]] = True
    balances = reserves.balances(has_late_change)
    late = np.flatnonzero(balances.date > settlement[balances.claim])
    claim, balance = balances.claim[late], balances.amount[late]
    previous = np.where(
        (late > 0) & (balances.claim[late - 1] == claim), balances.amount[late - 1], 0
    )
    is_raised = balance > np.maximum(previous, 0)
    shows_status = is_raised | ((balance <= 0) & np.isin(claim, claim[is_raised]))
    return Statuses(
        claim[shows_status], balances.date[late][shows_status], ~is_raised[shows_status]
    )


def _follow_statuses(claim_count: int, *sources: Statuses) -> Closures:
    """Follow each claim's status in order of date. On one day, the last source decides."""
    claim, dates, is_closed = (np.concatenate(column) for column in zip(*sources, strict=True))
    order = np.lexsort((dates, claim))
    order = order[is_last_of_run(dated_key(claim, dates)[order])]
    claim, dates, is_closed = claim[order], dates[order], is_closed[order]

    # Every claim starts open, so the changes of its status alternate: closed, open, closed.
    was_closed = np.roll(is_closed & ~is_last_of_run(claim), 1)
    changes = is_closed != was_closed
    claim, dates, is_closed = claim[changes], dates[changes], is_closed[changes]

    settlement = np.full(claim_count, NO_DATE)
    is_final = is_last_of_run(claim) & is_closed
    settlement[claim[is_final]] = dates[is_final]
    reopened = np.flatnonzero(~is_closed)
    reopenings = Reopenings(claim[reopened], dates[reopened - 1], dates[reopened])
    return Closures(settlement, reopenings if len(reopened) else None)
