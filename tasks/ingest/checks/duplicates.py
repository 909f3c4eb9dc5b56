"""Rows and files that appear twice."""

from itertools import pairwise

import numpy as np
import pandas as pd

from reserving_core.data.history import DatedAmounts
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Ints
from tasks.ingest.tables.input_table import InputTable
from tasks.text.wording import counted

REPEATED_SHARE_TO_WARN = 0.02
REPEATED_SHARE_OF_A_FILE = 0.5
_BLOCK, _ROUNDS, _MIXER = 2**15, 4, np.uint64(0x9E3779B97F4A7C15)
_KEYS = {"policies": ["policy_id", "start_date"], "yield_curve": ["maturity"]}


def review_repeats(
    tables: dict[str, InputTable], payments: DatedAmounts, payment_rows: Ints
) -> list[Finding]:
    found = []
    for name, table in tables.items():
        if name == "exposure" or (name == "claims" and "claim_id" not in table):
            rows = np.flatnonzero(table.valid)
            found += _report(table, rows, table.frame().iloc[rows], "row")
    if "claim_id" in tables["claims"]:
        table, suspects = tables.get("payments", tables["claims"]), _possibly_repeated(payments)
        frame = pd.DataFrame(vars(payments.take(suspects)))
        found += _report(table, payment_rows[suspects], frame, "payment")
    return found


def _possibly_repeated(payments: DatedAmounts) -> Ints:
    """Narrows millions of payments to the few that share their hashes with another.

    Most extracts are in order of date or of claim. Identical payments are then neighbours, and
    the search can go in blocks that fit the processor's cache.
    """
    edges = [0, len(payments.amount)]
    for key in (payments.date.view(np.int64), payments.claim):
        if (key[1:] >= key[:-1]).all():
            edges += np.searchsorted(key, key[::_BLOCK]).tolist()
            break
    found = [np.zeros(0, np.int64)]
    for start, end in pairwise(sorted(set(edges))):
        mixed, rows = payments.amount[start:end].view(np.uint64), np.arange(start, end)
        for column in (payments.claim, payments.date):
            mixed = _mix(mixed ^ column[start:end].view(np.uint64))
        for _ in range(_ROUNDS):
            shared = _share_a_slot(mixed)
            mixed, rows = _mix(mixed[shared]), rows[shared]
        found.append(rows)
    return np.concatenate(found)


def _mix(values: np.ndarray) -> np.ndarray:
    return ((values >> np.uint64(29)) ^ values) * _MIXER


def _share_a_slot(hashes: np.ndarray) -> Ints:
    bits, own = len(hashes).bit_length() + 2, np.arange(len(hashes), dtype=np.int32)
    slot, table = (hashes >> np.uint64(64 - bits)).view(np.int64), np.empty(2**bits, np.int32)
    table[slot] = own
    holder = table.take(slot)
    shared = holder != own
    shared[holder[shared]] = True
    return np.flatnonzero(shared)


def reject_repeated_keys(table: InputTable) -> None:
    if (key := _KEYS.get(table.name)) is None:
        return
    key = key + ["segment"] * ("segment" in table)
    frame, repeated = table.frame()[table.valid], np.zeros(len(table), bool)
    versions = frame.drop_duplicates()
    repeated[table.valid] = True
    repeated[versions.index[~versions.duplicated(key, keep=False)]] = False
    table.reject(repeated, key[0], "is repeated", f"Keep one row for each {' and '.join(key)}.")


def _report(table: InputTable, rows: Ints, values: pd.DataFrame, noun: str) -> list[Finding]:
    """Identical rows all count, unless they make up most of a file that another already holds."""
    group = values.groupby(list(values), dropna=False, sort=False).ngroup().to_numpy()
    original = rows[np.unique(group, return_index=True)[1][group]]
    original, copy = original[rows != original], rows[rows != original]
    if not len(copy):
        return []

    across = table.file[copy] != table.file[original]
    sizes = np.bincount(table.file[table.valid], minlength=len(table.files))
    pairs = np.column_stack([table.file[copy[across]], table.file[original[across]]])
    for (file, other), shared in zip(*np.unique(pairs, axis=0, return_counts=True), strict=True):
        if shared > REPEATED_SHARE_OF_A_FILE * min(sizes[file], sizes[other]):
            raise InputError(
                "repeated_file",
                f"{table.files[file]} repeats {counted(int(shared), noun)} of "
                f"{table.files[other]}, so they would count twice. Remove one of the two files.",
            )
    money = f", worth {np.nansum(table['amount'][copy]):,.2f}" if "amount" in table else ""
    message = (
        f"{counted(len(copy), noun)} identical to an earlier one{money} ({table.places(copy)}). "
        "All of them count: remove any that is a mistake."
    )
    # Among claims, a repeat is as likely to be the same claim twice as a second payment.
    serious = (
        across.any()
        or (table.name, noun) == ("claims", "payment")
        or len(copy) > REPEATED_SHARE_TO_WARN * sizes.sum()
    )
    return [Finding(Finding.level_for(serious), "identical_rows", message)]
