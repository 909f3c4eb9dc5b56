"""Reject the rows that repeat or contradict another row of the same claim."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from reserving_core.numerics.arrays import Ints, Mask
from tasks.ingest.tables.input_table import InputTable


def without_copies(table: InputTable) -> InputTable:
    """The claims of a file that repeats each claim's details on every one of its transactions."""
    return table.filter(
        ~(table.to_frame().assign(valid=table.valid).duplicated().to_numpy() & table.valid)
    )


def reject_repeats(table: InputTable, key: Ints, remedy: str) -> Mask:
    """Reject repeats in a table that should have one row for each `key`, of shape (rows,).

    An exact copy is rejected and the first row stands. If the rows differ, none can be trusted.
    Returns which rows were such copies.
    """
    key = pd.factorize(key)[0]
    has_id = pc.not_equal(table["claim_id"], "").to_numpy()
    shares_key = (np.bincount(key)[key] > 1) & has_id
    is_copy = np.zeros(len(table), bool)
    if not shares_key.any():
        return is_copy
    is_copy[shares_key] = table.to_frame()[shares_key].duplicated().to_numpy()
    versions = np.bincount(key[~is_copy], minlength=len(table))[key]
    differs = shares_key & (versions > 1)
    table.reject(is_copy & ~differs, "claim_id", "repeats an earlier row", remedy)
    table.reject(differs, "claim_id", "is on several rows that differ", remedy)
    return is_copy & ~differs


def reject_disagreeing_rows(table: InputTable, key: Ints, columns: list[str]) -> None:
    """Reject the rows that share a `key` but differ in any of `columns` that the table has."""
    for column in columns:
        if column not in table:
            continue
        values = table.to_frame(column)[column][table.valid]
        distinct_values = values.groupby(key[table.valid]).nunique()
        remedy = "Make the claim's rows agree, or give different claims different numbers."
        if column == "currency" and table.name == "snapshots":
            remedy = "Give all of a claim's snapshots in one currency."
        elif column == "currency":
            remedy = 'Give the currency on each transaction, and map currency = "" for the claims.'
        table.reject(
            np.isin(key, distinct_values.index[distinct_values > 1]) & table.valid,
            column,
            "differs between the rows of one claim",
            remedy,
        )


def reject_rest_of_claims(table: InputTable, claim: Ints, is_faulty: Mask) -> None:
    """Reject the valid rows of each claim that has a faulty one, where a part would mislead."""
    if is_faulty.any():
        table.reject(
            np.isin(claim, claim[is_faulty]) & table.valid,
            "claim_id",
            "has another row that is invalid",
            "Correct the claim's other row.",
            knock_on=True,
        )
