"""From rows of the claims table to claims: identity, status, segment and settlement."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import NO_DATE, Dates, Ints, Mask, is_last_of_run
from reserving_core.numerics.id_index import IdIndex
from schemas.data_settings import ClaimsSource
from tasks.ingest.formats import limits
from tasks.ingest.formats.header import normalise
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.parsing import distinct
from tasks.text.wording import listed, quoted

ONLY_SEGMENT = "all"
OPEN_STATUSES = ("open", "o", "opened", "reopen", "reopened", "pending", "active", "outstanding")
CLOSED_STATUSES = (
    *("closed", "settled", "finalised", "finalized", "reclosed"),
    *("denied", "declined", "rejected", "repudiated", "withdrawn", "cancelled", "canceled"),
    *("c", "cwp"),
)
_SURE_BEGINNINGS = re.compile(r"(?P<open>(re-?)?open|in (review|litigation|progress))\b|closed\b")
UNKNOWN, UNSTATED, OPEN, CLOSED = -1, 0, 1, 2
_STATES = ["", "open", "closed"]


@dataclass(frozen=True, eq=False)
class ClaimIndex:
    """Every different claim id in the table, valid or not, and what the valid rows say of it."""

    ids: IdIndex
    row: Ints
    """For each id, a valid row that describes the claim; −1 if there is none."""
    settlement_date: Dates
    closed_without_date: Mask


def require_claims(table: InputTable, linked: bool) -> None:
    if not len(table):
        message = f"{listed(table.files)} has a header but no claims. Export it again."
        raise InputError("no_claims", message)
    if linked and "claim_id" not in table:
        raise InputError(
            "missing_column",
            f"{listed(table.files)} has no column 'claim_id', which the other tables refer to. "
            'Name it in [data.claims], as in columns = { claim_id = "Their Name" }.',
        )


def meaning_of(word: str, source: ClaimsSource) -> int:
    """The user's own lists come first."""
    for words, state in [
        (source.open_statuses, OPEN),
        (source.closed_statuses, CLOSED),
        (OPEN_STATUSES, OPEN),
        (CLOSED_STATUSES, CLOSED),
        ([""], UNSTATED),
    ]:
        if normalise(word) in map(normalise, words):
            return state
    # "Closed, no payment" is closed. "Closed, reopened" must be asked about.
    word = word.strip().lower()
    if (match := _SURE_BEGINNINGS.match(word)) and not re.search("open|clos", word[match.end() :]):
        return OPEN if match["open"] else CLOSED
    return UNKNOWN


def read_status(table: InputTable, source: ClaimsSource) -> None:
    """Put each status in our words. An open claim's settlement date is dropped, before any rule."""
    if "status" not in table:
        return
    words, codes = distinct(table["status"])
    status = np.array([meaning_of(word, source) for word in words.to_pylist()], int)[codes]
    remedy = "List it under open_statuses or closed_statuses in [data.claims]."
    table.reject(status == UNKNOWN, "status", "is not known to mean open or closed", remedy)
    if "settlement_date" in table:
        table.values["settlement_date"] = np.where(
            status == OPEN, NO_DATE, table["settlement_date"]
        )
        table.forgive(status == OPEN, "settlement_date")
    table.values["status"] = pa.chunked_array([pa.array(_STATES).take(np.maximum(status, 0))])


def segments_of(table: InputTable) -> tuple[list[str], Ints]:
    """The names on valid rows, in order, and each valid row's position among them."""
    if "segment" not in table:
        return [ONLY_SEGMENT], np.zeros(len(table), np.int64)
    values, codes = distinct(table["segment"])
    used = np.flatnonzero(np.bincount(codes[table.valid], minlength=len(values)))
    if len(used) > limits.SEGMENTS:
        raise InputError(
            "limit",
            f"{table.files[0]}, column {quoted(table.headers['segment'])}, has {len(used):,} "
            f"different values, and the limit is {limits.SEGMENTS:,} segments. Map segment to a "
            "coarser column.",
        )
    spelt = [unicodedata.normalize("NFC", name) for name in values.take(used).to_pylist()]
    names, position = sorted(set(spelt)), np.zeros(len(values), np.int64)
    position[used] = pd.Index(names).get_indexer(spelt)
    return names, position[codes]


def index_claims(table: InputTable) -> ClaimIndex:
    status = np.full(len(table), UNSTATED)
    if "status" in table:
        status = pc.index_in(table["status"], pa.array(_STATES)).to_numpy()
    ids = IdIndex(table["claim_id"] if "claim_id" in table else _ids_from_rows(table))
    of_row, count = ids.of_row, len(ids.ids)
    settlement = table.values.get("settlement_date", np.full(len(table), NO_DATE))
    rows = np.flatnonzero(table.valid)
    if count < len(table):
        if "amount" in table:
            _reject_disagreements(table, of_row)
        else:
            _reject_repeats(table, of_row)
        rows = np.flatnonzero(table.valid)
        # Of a claim's rows, the latest that says anything gives its state; on one day, closed.
        says = (status > 0) | ~np.isnat(settlement)
        paid_on = table.values.get("payment_date", settlement)
        when = np.where(np.isnat(paid_on), settlement, np.fmax(paid_on, settlement)).view(np.int64)
        when = np.where(when == NO_DATE.view(np.int64), np.iinfo(np.int64).max, when)
        keys = (settlement.view(np.int64), status != OPEN, when, says, of_row)
        rows = rows[np.lexsort([key[rows] for key in keys])]
        rows = rows[is_last_of_run(of_row[rows])]
    row = np.full(count, -1)
    row[of_row[rows]] = rows
    dates = settlement[row]
    return ClaimIndex(ids, row, dates, (status[row] == CLOSED) & np.isnat(dates))


def _ids_from_rows(table: InputTable) -> pa.ChunkedArray:
    prefixes = [f"{name} row " if len(table.files) > 1 else "row " for name in table.files]
    numbers = pa.array(table.row).cast(pa.string())
    ids = pc.binary_join_element_wise(pa.array(prefixes).take(table.file), numbers, "")
    return pa.chunked_array([ids])


def _reject_repeats(table: InputTable, of_row: Ints) -> None:
    """An exact copy is dropped and the claim stands. Of rows that differ, none can be trusted."""
    named = pc.not_equal(table["claim_id"], "").to_numpy()
    shared = (np.bincount(of_row)[of_row] > 1) & named
    copy = np.zeros(len(table), bool)
    copy[shared] = table.frame()[shared].duplicated().to_numpy()
    differs = shared & (np.bincount(of_row[~copy], minlength=len(table))[of_row] > 1)
    remedy = "Keep one row for each claim."
    table.reject(copy & ~differs, "claim_id", "repeats an earlier row", remedy)
    table.reject(differs, "claim_id", "is on several rows that differ", remedy)


def _reject_disagreements(table: InputTable, of_row: Ints) -> None:
    """With one row for each payment, a claim's rows must tell the same story of the claim."""
    columns = ["accident_date", "report_date", "segment", "settlement_date"]
    # A last-transaction date, or a status, may move on from row to row.
    if "status" in table or table.headers.get("settlement_date") == table.headers["payment_date"]:
        columns.pop()
    for column in (column for column in columns if column in table):
        values = table.frame(column)[column][table.valid]
        counts = values.groupby(of_row[table.valid]).nunique()
        differs = np.isin(of_row, counts.index[counts > 1]) & table.valid
        remedy = "Make the claim's rows agree, or give different claims different numbers."
        table.reject(differs, column, "differs between the rows of one claim", remedy)
