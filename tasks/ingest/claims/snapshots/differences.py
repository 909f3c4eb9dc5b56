"""Turn the changes between snapshots into payments, case reserves and closures.

The change in paid to date from one snapshot to the next becomes a payment, and likewise for the
case reserve. It is dated at the later snapshot, or at the claim's closing date if that lies between
the two. The true dates are unknown, so the book records the dates of the snapshots.

A claim that is missing from a snapshot is unchanged, if it appears again later. If it does not, it
keeps what it has paid, and is closed with no reserve from the first snapshot that lacks it.
"""

import numpy as np
import pandas as pd

from reserving_core.data.history import DatedAmounts
from reserving_core.errors import InputError
from reserving_core.numerics.arrays import (
    Floats,
    Mask,
    sum_by,
)
from tasks.ingest.claims.amounts import ClaimAmounts
from tasks.ingest.claims.case_reserves import ReserveChanges, differences
from tasks.ingest.claims.claim_index import ClaimIndex
from tasks.ingest.claims.closures import Statuses
from tasks.ingest.claims.linking import link_to_claims
from tasks.ingest.claims.snapshots.completeness import check_loss_runs
from tasks.ingest.claims.snapshots.loss_runs import LossRuns
from tasks.ingest.tables.input_table import InputTable

_SHARE_THAT_DROPS_BY_ACCIDENT = 0.01
"""If more of the closed claims drop out with payments, the loss runs do not keep closed claims."""


def read_snapshots(table: InputTable, index: ClaimIndex, claims: InputTable) -> ClaimAmounts:
    """Difference the snapshots into payments, changes in case reserves and changes of status."""
    linked = link_to_claims(table, index, "as_at", ignored=~table.valid)
    if not table.valid.any():
        raise InputError(
            "no_claims", f"{table.files[0]} has no valid row, so there is nothing to reserve."
        )
    runs = LossRuns.of(linked, index)

    paid = differences(runs.account, runs.as_at, runs.paid_to_date)
    paid_by_row = _paid_on_invalid_claims(table)
    paid_by_row[runs.rows] = paid
    is_payment = paid != 0
    payments = DatedAmounts(runs.claim, runs.event_date, paid).take(is_payment)

    voided = _voided_claims(runs, payments)
    table.findings += check_loss_runs(runs, claims, index, voided)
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


def _reserve_changes(runs: LossRuns) -> ReserveChanges | None:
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
    return ReserveChanges(changes, runs.rows[positions])


def _statuses(runs: LossRuns) -> Statuses:
    """The status of each claim at every snapshot at which it may have changed.

    A claim is closed while it has no open feature. It then closed with the last of them.
    """
    opened = differences(runs.account, runs.as_at, 1.0 * ~runs.is_closed)
    changed = np.flatnonzero((opened != 0) | runs.is_first)
    dropped_open = runs.dropped[~runs.is_closed[runs.dropped]]
    dropped_on = runs.next_snapshot(dropped_open)
    changes = pd.DataFrame(
        {
            "claim": runs.claim[np.append(changed, dropped_open)],
            "snapshot": np.append(runs.as_at[changed], dropped_on),
            "date": np.append(runs.event_date[changed], dropped_on),
            "opened": np.append(opened[changed], np.full(len(dropped_open), -1.0)),
        }
    )
    by_snapshot = changes.groupby(["claim", "snapshot"], as_index=False).agg(
        {"opened": "sum", "date": "max"}
    )
    is_closed = by_snapshot.groupby("claim")["opened"].cumsum() == 0
    dates = by_snapshot["date"].where(is_closed, by_snapshot["snapshot"])
    return Statuses(by_snapshot["claim"].to_numpy(), dates.to_numpy("M8[D]"), is_closed.to_numpy())


def _voided_claims(runs: LossRuns, payments: DatedAmounts) -> Mask:
    """The claims that drop out with nothing paid, where closed claims usually stay on the list."""
    is_dropped = np.zeros(runs.claim_count, bool)
    is_dropped[runs.claim] = True
    is_dropped[runs.claim[runs.as_at == runs.dates[-1]]] = False
    has_paid = np.abs(sum_by(payments.claim, payments.amount, runs.claim_count)) > 0.005
    closed_count = (runs.is_closed & runs.is_last).sum()
    if (is_dropped & has_paid).sum() > _SHARE_THAT_DROPS_BY_ACCIDENT * closed_count:
        return np.zeros(runs.claim_count, bool)
    return is_dropped & ~has_paid
