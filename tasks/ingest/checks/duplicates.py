"""Find rows and files that appear twice.

Two identical payments may both be real, so both count and the user is told. A file that mostly
repeats another stops the run. A repeated policy term or maturity is an invalid row.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from reserving_core.data.history import DatedAmounts
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Ints
from tasks.ingest.claims.extract import ClaimsExtract
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.parsing import factorise, take_rows
from tasks.text.wording import counted

REPEATED_SHARE_TO_WARN = 0.02
"""If more than this share of a table's valid rows are repeats, the note becomes a warning."""
REPEATED_SHARE_OF_A_FILE = 0.5
"""Two files are taken for copies if they share more than this part of the smaller one's rows."""
_UNIQUE_KEYS = {
    "policies": ["policy_id", "start_date"],
    "yield_curve": ["maturity"],
    "exchange_rates": ["currency"],
}
_BLOCK_PAYMENTS = 2**15
_HASH_ROUNDS = 4
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def reject_repeated_keys(table: InputTable) -> None:
    """Reject repeated rows of the policies, the yield curve and the rates, in which a key must be
    unique.

    Of exact copies the first row stands. If rows with the same key differ, all are rejected.
    """
    key = _UNIQUE_KEYS.get(table.name)
    if key is None:
        return
    key = [*key, *(column for column in ("segment", "date") if column in table)]
    frame = table.to_frame()
    if "currency" in frame:
        frame["currency"] = frame["currency"].str.upper()
    distinct_rows = frame[table.valid].drop_duplicates()
    repeated = table.valid.copy()
    repeated[distinct_rows.index[~distinct_rows.duplicated(key, keep=False)]] = False
    table.reject(repeated, key[0], "is repeated", f"Keep one row for each {' and '.join(key)}.")


def check_duplicates(extract: ClaimsExtract) -> list[Finding]:
    """Report identical payments, identical rows of exposure, and identical claims with no ids."""
    findings = []
    for name, table in extract.tables.items():
        if name == "exposure" or (name == "claims" and "claim_id" not in table):
            rows = np.flatnonzero(table.valid)
            findings += _report_identical(table, rows, table.to_frame().iloc[rows], "row")
    table, payments = extract.payments_table, extract.amounts.payments
    if "claim_id" in table and table.name != "snapshots":
        candidates = _possibly_repeated(payments)
        rows = extract.amounts.payment_rows[candidates]
        values = pd.DataFrame(
            {name: getattr(payments, name)[candidates] for name in ("claim", "date", "amount")}
        )
        for column in ("type", "feature", "currency"):
            if column in table:
                values[column] = factorise(take_rows(table[column], rows))[1]
        findings += _report_identical(table, rows, values, "payment")
    return findings


def _possibly_repeated(payments: DatedAmounts) -> Ints:
    """Narrow millions of payments to the few that may be identical to another, missing none.

    Identical payments have the same hash. Each round keeps the payments whose hashes collide, and
    hashes those again, so that chance collisions drop out.

    Most extracts are in order of date or of claim. Identical payments are then neighbours, and the
    search can go in blocks that fit the processor's cache.
    """
    edges = [0, len(payments.amount)]
    for key in (payments.date.view(np.int64), payments.claim):
        if (key[1:] >= key[:-1]).all():
            edges += np.searchsorted(key, key[::_BLOCK_PAYMENTS]).tolist()
            break
    candidates = [np.zeros(0, np.int64)]
    for start, end in pairwise(sorted(set(edges))):
        positions = np.arange(start, end)
        hashes = payments.amount[start:end].view(np.uint64)
        for column in (payments.claim, payments.date):
            hashes = _scramble(hashes ^ column[start:end].view(np.uint64))
        for _ in range(_HASH_ROUNDS):
            colliding = _colliding(hashes)
            hashes = _scramble(hashes[colliding])
            positions = positions[colliding]
        candidates.append(positions)
    return np.concatenate(candidates)


def _scramble(values: np.ndarray) -> np.ndarray:
    """Hash unsigned 64-bit integers, so that every bit of a value affects the leading bits."""
    return ((values >> np.uint64(29)) ^ values) * _HASH_MULTIPLIER


def _colliding(hashes: np.ndarray) -> Ints:
    """The positions of the hashes that share a slot of a hash table with another."""
    slot_bits = len(hashes).bit_length() + 2
    slot = (hashes >> np.uint64(64 - slot_bits)).view(np.int64)
    positions = np.arange(len(hashes), dtype=np.int32)
    hash_table = np.empty(2**slot_bits, np.int32)
    hash_table[slot] = positions
    occupant = hash_table.take(slot)
    collides = occupant != positions
    collides[occupant[collides]] = True
    return np.flatnonzero(collides)


def _report_identical(
    table: InputTable, rows: Ints, values: pd.DataFrame, noun: str
) -> list[Finding]:
    """Report those of `rows` whose `values` repeat an earlier row's. `noun` says what a row is."""
    if not len(rows):
        return []
    group = values.groupby(list(values), dropna=False, sort=False).ngroup().to_numpy()
    first_of_group = rows[np.unique(group, return_index=True)[1][group]]
    is_copy = rows != first_of_group
    copies = rows[is_copy]
    if not len(copies):
        return []

    copy_file = table.file_index[copies]
    original_file = table.file_index[first_of_group[is_copy]]
    across_files = copy_file != original_file
    rows_per_file = np.bincount(table.file_index[table.valid], minlength=len(table.files))
    file_pairs = np.column_stack([copy_file[across_files], original_file[across_files]])
    _refuse_repeated_file(table, file_pairs, rows_per_file, noun)

    worth = f", worth {np.nansum(table['amount'][copies]):,.2f}" if "amount" in table else ""
    if table.name == "exposure":
        consequence = "overstates the exposure of its period"
    else:
        consequence = "overstates the amount paid, and usually the reserve"
    message = (
        f"The {table.name} table has {counted(len(copies), noun)} identical to an earlier "
        f"one{worth} ({table.name_rows(copies)}). Every repeat is counted, so one that is a "
        f"mistake {consequence}. Remove any that is not real."
    )
    # In the claims table, a repeat is as likely to be the same claim twice as a second payment.
    may_repeat_a_claim = table.name == "claims" and noun == "payment"
    is_common = len(copies) > REPEATED_SHARE_TO_WARN * rows_per_file.sum()
    level = Finding.level_for(across_files.any() or may_repeat_a_claim or is_common)
    return [Finding(level, "identical_rows", message)]


def _refuse_repeated_file(
    table: InputTable, file_pairs: Ints, rows_per_file: Ints, noun: str
) -> None:
    """Refuse two files that share most of their rows.

    `file_pairs` holds the file of each copy and the file of its original. Shape (copies, 2).
    """
    pairs, counts = np.unique(file_pairs, axis=0, return_counts=True)
    for (copy, original), count in zip(pairs, counts, strict=True):
        if count > REPEATED_SHARE_OF_A_FILE * min(rows_per_file[copy], rows_per_file[original]):
            raise InputError(
                "repeated_file",
                f"{table.files[copy]} repeats {counted(int(count), noun)} of "
                f"{table.files[original]}, which would be counted twice. Remove one of the two "
                f"files, or narrow data.{table.name}.path so that it matches only one.",
            )
