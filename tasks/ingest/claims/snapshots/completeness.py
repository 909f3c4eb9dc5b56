"""Checks that a series of loss runs is complete, and follows the same claims throughout."""

import numpy as np
import pandas as pd

from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import (
    Dates,
    Ints,
    Mask,
    sum_by,
)
from tasks.ingest.claims.claim_index import ClaimIndex
from tasks.ingest.claims.snapshots.loss_runs import LossRuns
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


def check_loss_runs(
    runs: LossRuns, claims: InputTable, index: ClaimIndex, voided: Mask
) -> list[Finding]:
    """Refuse a snapshot that lacks a segment, and report the claims that come and go."""
    claim_rows = index.row[index.row >= 0]
    segments = segments_of(claims)
    _require_every_segment(runs, segments.of_row[claim_rows], segments.names)
    return [
        *_report_dropped_claims(runs, voided),
        *_report_renamed_claims(
            runs, claims["accident_date"][claim_rows], claims["report_date"][claim_rows]
        ),
        *_report_unlisted_claims(runs, claims, claim_rows),
        *_report_late_start(runs, index),
    ]


def _require_every_segment(runs: LossRuns, segment_of_claim: Ints, names: list[str]) -> None:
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


def _report_dropped_claims(runs: LossRuns, voided: Mask) -> list[Finding]:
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


def _report_late_start(runs: LossRuns, index: ClaimIndex) -> list[Finding]:
    """Warn if the first snapshot holds years of payments, which all get its one date."""
    first = runs.dates[0]
    report = index.report_date[index.row >= 0][runs.claim]
    is_old = (runs.as_at == first) & (report < first - 366)
    old_claims = len(np.unique(runs.claim[is_old]))
    if old_claims <= LATE_START_SHARE_TO_WARN * runs.claim_count:
        return []
    message = (
        f"The first snapshot is of {first}, but {counted(old_claims, 'claim')} had been "
        f"reported over a year before, from {report[is_old].min()}. It is not known when their "
        f"{runs.paid_to_date[is_old].sum():,.0f} was paid, so those accident years seem to develop "
        "late, and the reserve is probably far too high. Supply earlier loss runs, or set "
        f"data.accidents_from = {first - 364} and reserve the older years separately."
    )
    return [Finding("warning", "snapshots_start_late", message)]


def _report_renamed_claims(runs: LossRuns, accident: Dates, report: Dates) -> list[Finding]:
    """Warn if a claim or feature drops out just as one with its dates and paid appears."""

    def described(positions: Ints, snapshot: Dates) -> pd.DataFrame:
        claim = runs.claim[positions]
        columns = {"snapshot": snapshot, "accident": accident[claim], "report": report[claim]}
        return pd.DataFrame(
            columns | {"paid": runs.paid_to_date[positions], "row": runs.rows[positions]}
        )

    arrivals = np.flatnonzero(runs.is_first)
    gone = described(runs.dropped, runs.next_snapshot(runs.dropped)).query("paid > 0")
    pairs = gone.merge(
        described(arrivals, runs.as_at[arrivals]),
        on=["snapshot", "accident", "report"],
        suffixes=("", "_new"),
    )
    renamed = pairs.query("paid_new >= paid").drop_duplicates("row")
    if renamed.empty:
        return []
    message = (
        f"The loss runs seem to have given a new number to {counted(len(renamed), 'claim')} "
        f"({runs.table.name_rows(np.sort(renamed['row_new']))}): each first appears just as "
        f"another with the same dates drops out. If so, {renamed['paid'].sum():,.2f} is counted "
        "twice, and the reserve is too high. Give a claim and its features the same numbers in "
        "every loss run."
    )
    return [Finding("warning", "renumbered_claims", message)]


def _report_unlisted_claims(runs: LossRuns, claims: InputTable, claim_rows: Ints) -> list[Finding]:
    """Warn of claims in the claims table that the snapshots should list, but never do."""
    is_unlisted = claims["report_date"][claim_rows] <= runs.dates[-1]
    is_unlisted[runs.claim] = False
    if not is_unlisted.any():
        return []
    message = (
        f"No snapshot lists {counted(int(is_unlisted.sum()), 'claim')} of the claims table "
        f"({claims.name_rows(np.sort(claim_rows[is_unlisted]))}), so nothing is taken to have "
        "been paid or reserved on them. If something was, the figures are too low: add them to "
        "the loss runs."
    )
    return [Finding("warning", "unlisted_claims", message)]
