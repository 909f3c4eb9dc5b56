"""Claims that have several claimants or coverages, which claims systems call features.

The features of a claim are added up to one claim, which is reported with the first of them and
closed with the last. Features that lie in different segments cannot be added, so such a claim
becomes one claim in each segment.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Ints
from schemas.sections.ledger import type_key
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import SEGMENT_JOINER
from tasks.ingest.values.parsing import factorise
from tasks.text.wording import counted, quoted


def accounts_of(claim: Ints, table: InputTable, *columns: str) -> Ints:
    """Number the accounts within the claims, each of which has a balance of its own.

    Rows share an account if they agree in `claim` and in each of the `columns` that the table has,
    whatever their case and spacing.
    """
    account = claim
    for column in columns:
        if column in table:
            values, codes = factorise(table[column])
            spelling = pd.factorize(pd.Index(map(type_key, values.to_pylist()), dtype="str"))[0]
            account = pd.factorize(account * len(values) + spelling[codes])[0]
    return account


def split_claims_by_segment(features: InputTable, rows: Ints, tables: Iterable[InputTable]) -> None:
    """Give a claim whose features are in several segments an id for each, as in "C7 / injury".

    `rows` of `features` give each feature's segment. The ids are changed in all the `tables`.
    """
    if "feature" not in features or "segment" not in features:
        return
    frame = features.to_frame("claim_id", "feature", "segment").iloc[rows]
    by_segment = frame.drop_duplicates(["claim_id", "segment"])
    split_ids = by_segment.loc[by_segment["claim_id"].duplicated(), "claim_id"].unique()
    if not len(split_ids):
        return
    parts = frame[frame["claim_id"].isin(split_ids)].drop_duplicates(["claim_id", "feature"])
    new_id = parts["claim_id"] + SEGMENT_JOINER + parts["segment"]
    new_id.index = pd.MultiIndex.from_frame(parts[["claim_id", "feature"]])
    for table in tables:
        _change_ids(table, list(split_ids), new_id)
    message = (
        f"{counted(len(split_ids), 'claim')}, such as {quoted(split_ids[0])}, "
        f"{'has' if len(split_ids) == 1 else 'have'} features in several segments. Each counts as "
        "one claim in each of its segments."
    )
    features.findings.append(Finding("note", "claims_split_by_segment", message))


def _change_ids(table: InputTable, split_ids: list[str], new_id: pd.Series) -> None:
    is_split = pc.is_in(table["claim_id"], pa.array(split_ids)).to_numpy()
    if not is_split.any():
        return
    if "feature" not in table:
        raise InputError(
            "missing_column",
            f"Claim {quoted(split_ids[0])} has features in several segments, but {table.files[0]} "
            "does not say to which feature a row belongs, so its amounts cannot be put in the "
            f"right segment. Give the header in [data.{table.name}], as in "
            'columns = { feature = "Your header" }.',
        )
    keys = pd.MultiIndex.from_frame(table.to_frame("claim_id", "feature")[is_split])
    ids = new_id.reindex(keys)
    is_unknown = np.zeros(len(table), bool)
    is_unknown[is_split] = ids.isna().to_numpy()
    table.reject(
        is_unknown & table.valid,
        "feature",
        "is not one of its claim's features, so its segment is not known",
        "Add the feature to the claims table, or correct it here.",
    )
    # The row is invalid already. Any part of its claim keeps it from being reported twice.
    fallback = new_id.groupby(level="claim_id").first().reindex(keys.get_level_values("claim_id"))
    replacements = pa.array(np.where(ids.isna(), fallback, ids), pa.string())
    column = table["claim_id"].cast(pa.string()).combine_chunks()
    table.values["claim_id"] = pa.chunked_array(
        [pc.replace_with_mask(column, is_split, replacements)]
    )
