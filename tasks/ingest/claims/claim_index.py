"""From the rows of the claims table to claims: their identity, status and settlement date.

The claims table has one row for each claim, or for each of its claimants or coverages. If there is
no payments table, it may instead have one row for each payment, and the rows of one claim must then
agree with each other.
"""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import NO_DATE, Dates, Ints, Mask, is_last_of_run
from reserving_core.numerics.id_index import IdIndex
from schemas.sections.data import ClaimsSource
from tasks.ingest.claims.features import accounts_of
from tasks.ingest.claims.repeated_rows import (
    reject_disagreeing_rows,
    reject_repeats,
    reject_rest_of_claims,
)
from tasks.ingest.formats.header import normalise
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.parsing import factorise
from tasks.text.wording import listed

OPEN_STATUSES = ("open", "o", "opened", "reopen", "reopened", "pending", "active", "outstanding")
CLOSED_STATUSES = (
    *("closed", "settled", "finalised", "finalized", "reclosed"),
    *("denied", "declined", "rejected", "repudiated", "withdrawn", "cancelled", "canceled"),
    *("c", "cwp"),
)
_CLEAR_OPENING_WORDS = re.compile(
    r"(?P<open>(re-?)?open(ed)?|in (review|litigation|progress))\b|closed\b"
)
UNKNOWN_STATUS = -1
"""The code of a status that is not known to mean open or closed."""
UNSTATED = 0
"""The code of an empty status."""
OPEN = 1
CLOSED = 2
_STANDARD_STATUSES = ["", "open", "closed"]
"""The standard word for UNSTATED, OPEN and CLOSED, each at the position of its code."""


@dataclass(frozen=True, eq=False)
class ClaimIndex:
    """Every distinct claim id in the claims table, valid or not, and what its valid rows say.

    The arrays have shape (claim ids,), unless they say otherwise.
    """

    ids: IdIndex
    row: Ints
    """The valid row that describes the claim, or −1 if it has none and so is invalid."""
    feature_rows: Ints
    """The valid row that describes each feature, by claim and then by report date. Shape
    (features,). Without features, a claim is one.
    """
    report_date: Dates
    settlement_date: Dates
    """The latest closing date of a closed claim's features. NaT if it is open, or they have none.
    """
    is_closed: Mask
    closed_without_date: Mask

    @property
    def claim_of_row(self) -> Ints:
        """For each valid row of the claims table, its position among the valid claims."""
        return (np.cumsum(self.row >= 0) - 1)[self.ids.position_of_row]


def require_claims(table: InputTable, needs_ids: bool) -> None:
    """Refuse a claims table that is empty, or lacks the ids to which other tables refer."""
    if not len(table):
        raise InputError(
            "no_claims",
            f"There is a header but no claims in {listed(table.files)}, so there is nothing to "
            "reserve. Export the claims again.",
        )
    if needs_ids and "claim_id" not in table:
        raise InputError(
            "missing_column",
            f"{table.files[0]} has no column 'claim_id', which links payments and case estimates "
            "to their claims. Give the header of your claim numbers in [data.claims], as in "
            'columns = { claim_id = "Your header" }.',
        )


def status_code(word: str, source: ClaimsSource) -> int:
    """The code of a status: OPEN, CLOSED, UNSTATED or UNKNOWN. The user's own lists come first."""
    for known_words, code in [
        (source.open_statuses, OPEN),
        (source.closed_statuses, CLOSED),
        (OPEN_STATUSES, OPEN),
        (CLOSED_STATUSES, CLOSED),
        ([""], UNSTATED),
    ]:
        if normalise(word) in map(normalise, known_words):
            return code
    # "Closed, no payment" is closed, but the user must say what "Closed, reopened" means.
    phrase = word.strip().lower()
    opening = _CLEAR_OPENING_WORDS.match(phrase)
    if opening and not re.search("open|clos", phrase[opening.end() :]):
        return OPEN if opening["open"] else CLOSED
    return UNKNOWN_STATUS


def standardise_statuses(table: InputTable, source: ClaimsSource) -> None:
    """Replace each status by "open", "closed" or "", and reject the rows with an unknown one.

    An open claim's settlement date is dropped here, before any row rule can object to it.
    """
    if "status" not in table:
        return
    words, word_of_row = factorise(table["status"])
    status = np.array([status_code(word, source) for word in words.to_pylist()], int)[word_of_row]
    table.reject(
        status == UNKNOWN_STATUS,
        "status",
        "is not known to mean open or closed",
        f"List the status under open_statuses or closed_statuses in [data.{table.name}].",
    )
    if "settlement_date" in table:
        is_open = status == OPEN
        if "reopen_date" in table and "feature" not in table and table.name == "claims":
            # A date before the reopening is that of the first closure, which is worth keeping.
            is_open &= ~(table["settlement_date"] < table["reopen_date"])
        table.values["settlement_date"] = np.where(is_open, NO_DATE, table["settlement_date"])
        table.withdraw_problems(is_open, "settlement_date")
    standard = pa.array(_STANDARD_STATUSES).take(np.maximum(status, UNSTATED))
    table.values["status"] = pa.chunked_array([standard])


def index_claims(table: InputTable) -> ClaimIndex:
    """Find the distinct claims, rejecting rows that repeat or contradict another of their claim."""
    status = np.full(len(table), UNSTATED)
    if "status" in table:
        status = pc.index_in(table["status"], pa.array(_STANDARD_STATUSES)).to_numpy()
    has_dates = "settlement_date" in table
    settlement = table["settlement_date"] if has_dates else np.full(len(table), NO_DATE)
    ids = IdIndex(table["claim_id"] if "claim_id" in table else _ids_from_row_numbers(table))
    id_of_row = ids.position_of_row

    if len(ids.ids) == len(table) and table.valid.all():
        # Each row is a claim, so the table's own columns serve, with no copy.
        is_dated = ~np.isnat(settlement)
        is_closed = is_dated | (status == CLOSED)
        dates = table["report_date"], settlement
        return ClaimIndex(ids, id_of_row, id_of_row, *dates, is_closed, is_closed & ~is_dated)
    if len(ids.ids) == len(table):
        rows = np.flatnonzero(table.valid)
    else:
        feature_of_row = accounts_of(id_of_row, table, "feature")
        _reject_conflicting_rows(table, id_of_row, feature_of_row)
        rows = _deciding_rows(table, feature_of_row, status, settlement)
    if "feature" in table:
        by_name = pc.rank(table["feature"], tiebreaker="dense").to_numpy().astype(np.int64)
        rows = rows[np.lexsort((by_name[rows], table["report_date"][rows], id_of_row[rows]))]
    return _merge_features(table, ids, rows, status == CLOSED, settlement)


def _merge_features(
    table: InputTable, ids: IdIndex, feature_rows: Ints, says_closed: Mask, settlement: Dates
) -> ClaimIndex:
    """Make one claim of each id's features. The first to be reported describes the claim.

    `feature_rows` has each claim's features together, in order of report. The last two arguments
    have shape (rows,).
    """
    claim = ids.position_of_row[feature_rows]
    is_first = np.roll(is_last_of_run(claim), 1)
    row_of_id = np.full(len(ids.ids), -1)
    row_of_id[claim[is_first]] = feature_rows[is_first]

    # A claim is closed once all of its features are, and on the last of their dates.
    dates = settlement[feature_rows]
    is_closed = row_of_id >= 0
    is_closed[claim[~says_closed[feature_rows] & np.isnat(dates)]] = False
    lacks_a_date = np.zeros(len(row_of_id), bool)
    lacks_a_date[claim[np.isnat(dates)]] = True
    last_date = np.full(len(row_of_id), NO_DATE)
    np.maximum.at(last_date.view(np.int64), claim, dates.view(np.int64))
    return ClaimIndex(
        ids=ids,
        row=row_of_id,
        feature_rows=feature_rows,
        report_date=table["report_date"][row_of_id],
        settlement_date=np.where(is_closed, last_date, NO_DATE),
        is_closed=is_closed,
        closed_without_date=is_closed & lacks_a_date,
    )


def _reject_conflicting_rows(table: InputTable, id_of_row: Ints, feature_of_row: Ints) -> None:
    """Reject the rows of a claim, or of one of its features, that do not fit together."""
    if "amount" in table:
        columns = ["accident_date", "report_date", "segment"]
        # With a row for each payment, the settlement date may change from row to row if there is a
        # status, or if it is simply the date of the latest transaction.
        settles_at_payment = table.headers.get("settlement_date") == table.headers["payment_date"]
        if "status" not in table and not settles_at_payment:
            columns.append("settlement_date")
        reject_disagreeing_rows(table, feature_of_row, columns)
        return
    remedy = "Keep one row for each claim and feature."
    if "feature" not in table:
        remedy = (
            "Keep one row for each claim. If the rows are for different claimants or coverages, "
            "give that column as feature."
        )
    is_copy = reject_repeats(table, feature_of_row, remedy)
    if "feature" in table:
        reject_disagreeing_rows(table, id_of_row, ["accident_date", "currency"])
        reject_rest_of_claims(table, id_of_row, ~table.valid & ~is_copy)


def _deciding_rows(table: InputTable, id_of_row: Ints, status: Ints, settlement: Dates) -> Ints:
    """For each claim, the valid row that says whether it is open. The inputs have shape (rows,).

    That is the latest row with a status or a settlement date. A row with no date at all counts as
    the latest, and of two rows on one day, the closed one wins.
    """
    is_informative = (status > UNSTATED) | ~np.isnat(settlement)
    paid_on = table.values.get("payment_date", settlement)
    day = np.where(np.isnat(paid_on), settlement, np.fmax(paid_on, settlement)).view(np.int64)
    day = np.where(day == NO_DATE.view(np.int64), np.iinfo(np.int64).max, day)
    # np.lexsort sorts by the last key first.
    keys = (settlement.view(np.int64), status != OPEN, day, is_informative, id_of_row)
    rows = np.flatnonzero(table.valid)
    rows = rows[np.lexsort([key[rows] for key in keys])]
    return rows[is_last_of_run(id_of_row[rows])]


def _ids_from_row_numbers(table: InputTable) -> pa.ChunkedArray:
    """Ids such as "row 7" for a table that has none, with the file's name if there are several."""
    prefixes = [f"{name} row " if len(table.files) > 1 else "row " for name in table.files]
    numbers = pa.array(table.row_number).cast(pa.string())
    ids = pc.binary_join_element_wise(pa.array(prefixes).take(table.file_index), numbers, "")
    return pa.chunked_array([ids])
