"""Rows and files that appear twice."""

import numpy as np
import pandas as pd

from reserving_core.arrays import Ints
from reserving_core.errors import Finding, InputError
from reserving_core.history import Entries
from tasks.ingest.table import Table
from tasks.wording import counted

REPEATED_SHARE_TO_WARN = 0.02
REPEATED_SHARE_OF_A_FILE = 0.5
_KEYS = {"policies": ["policy_id", "start_date"], "yield_curve": ["maturity"]}


def review_repeats(tables: dict[str, Table], payments: Entries, payment_rows: Ints) -> None:
    for name, table in tables.items():
        if name in _KEYS:
            _reject_repeated_keys(table, _KEYS[name])
        elif name == "exposure" or (name == "claims" and "claim_id" not in table):
            rows = np.flatnonzero(table.valid)
            hashes = pd.util.hash_pandas_object(table.frame().iloc[rows], index=False)
            _report(table, rows, hashes.to_numpy(), "row")
    if "claim_id" in tables["claims"]:
        fingerprint = pd.util.hash_array(payments.amount) ^ payments.sort_key().view(np.uint64)
        _report(tables.get("payments", tables["claims"]), payment_rows, fingerprint, "payment")


def _reject_repeated_keys(table: Table, key: list[str]) -> None:
    frame, repeated = table.frame()[table.valid], np.zeros(len(table), bool)
    versions = frame.drop_duplicates()
    repeated[table.valid] = True
    repeated[versions.index[~versions.duplicated(key, keep=False)]] = False
    table.reject(repeated, key[0], "is repeated", f"Keep one row for each {' and '.join(key)}.")


def _report(table: Table, rows: Ints, fingerprint: np.ndarray, noun: str) -> None:
    """Identical rows all count, unless they make up most of a file that another already holds."""
    ordered = np.sort(fingerprint)
    if not len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
        return
    suspects = np.flatnonzero(pd.Series(fingerprint).isin(twice))
    _, first, group = np.unique(fingerprint[suspects], return_index=True, return_inverse=True)
    original, copy = rows[suspects[first[group]]], rows[suspects]
    original, copy = original[copy != original], copy[copy != original]

    across = table.file[copy] != table.file[original]
    sizes = np.bincount(table.file[rows], minlength=len(table.files))
    for file, other in {*zip(table.file[copy[across]], table.file[original[across]], strict=True)}:
        shared = ((table.file[copy] == file) & (table.file[original] == other)).sum()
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
    serious = across.any() or len(copy) > REPEATED_SHARE_TO_WARN * len(rows)
    table.findings.append(Finding(Finding.level_for(serious), "identical_rows", message))
