"""Find the columns that say to which claim a row belongs, and to which claimant or coverage."""

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Ints
from tasks.project.draft.header_words import WORDS
from tasks.project.draft.matching import BY_VALUES, Guess, best_of, named_like
from tasks.project.draft.survey import Column, Survey
from tasks.project.draft.tables.table_draft import TableDraft, could_be_money

_SHARE_TO_LINK = 0.7
"""A column refers to another if this share of its distinct values are found there."""
_REPEATS_BY_MISTAKE = 0.01
"""A key may repeat on this share of the rows, which `check` then reports as invalid."""


def share_found(column: Column, among: Column) -> float:
    """The share of a column's distinct values that the other column has too."""
    return int(column.is_among(among.counts.index).sum()) / max(len(column.counts), 1)


def group_numbers(*keys: np.ndarray) -> Ints:
    """A number for each distinct combination of the keys. All have shape (rows,)."""
    groups = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        codes, distinct = pd.factorize(key, use_na_sentinel=False)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def repeated_share(*keys: np.ndarray) -> float:
    """The share of the rows whose keys are those of an earlier row."""
    return 1 - (int(group_numbers(*keys).max()) + 1) / len(keys[0]) if len(keys[0]) else 0.0


def accounts(table: TableDraft) -> Ints:
    """A number for each row's claim, or for its feature if there are features. Shape (rows,)."""
    return group_numbers(*(table[name].codes for name in ("claim_id", "feature") if name in table))


def find_claim_id(claims: TableDraft, others: list[Survey]) -> None:
    """Find or confirm the claim number, as the column to which the other files refer."""
    if "claim_id" in claims and not claims.guesses["claim_id"].doubt:
        return
    candidates = [
        column
        for column in claims.unused("claim_id")
        if _could_be_id(column) and len(column.counts) >= claims.survey.row_count / 4
    ]
    candidates.sort(key=lambda column: (not named_like(column, "claim_id"), -len(column.counts)))
    for candidate in candidates:
        if any(_referring_columns(other, candidate) for other in others):
            is_sure = named_like(candidate, "claim_id") or not candidate.holds_numbers
            claims.set("claim_id", Guess(candidate.header, None if is_sure else BY_VALUES))
            return


def link_to_claims(survey: Survey, claims: TableDraft) -> Guess | None:
    """The column of another file that holds the claim numbers of the claims table, if any."""
    if "claim_id" not in claims:
        return None
    ids = claims["claim_id"]
    columns = _referring_columns(survey, ids)
    named = [c for c in columns if c.header == ids.header or named_like(c, "claim_id")]
    # Small whole numbers are found among the claim numbers by chance.
    return best_of(named) or best_of(columns, BY_VALUES if ids.holds_numbers else None)


def _could_be_id(column: Column) -> bool:
    if column.holds_dates or named_like(column, "policy_id") or not column.is_filled.any():
        return False
    return column.is_filled.mean() > 0.95 and not (
        column.holds_numbers and (column.amounts % 1).any()
    )


def _referring_columns(survey: Survey, ids: Column) -> list[Column]:
    columns = [
        column
        for column in survey.columns.values()
        if _could_be_id(column) and share_found(column, ids) >= _SHARE_TO_LINK
    ]
    columns = [c for c in columns if len(c.counts) >= min(len(ids.counts), survey.row_count) / 20]
    return sorted(columns, key=lambda column: -len(column.counts))


def find_repeating_id(table: TableDraft) -> None:
    """Find or confirm the claim number of loss runs: it repeats, with the same accident date."""
    if "accident_date" not in table or (
        "claim_id" in table and not table.guesses["claim_id"].doubt
    ):
        return
    candidates = [
        column
        for column in table.unused("claim_id")
        if _could_be_id(column)
        and repeated_share(column.codes) > _REPEATS_BY_MISTAKE
        and repeated_share(column.codes, table["accident_date"].codes)
        > 0.95 * repeated_share(column.codes)
    ]
    named = [column for column in candidates if named_like(column, "claim_id")]
    table.set(
        "claim_id",
        best_of(named) or best_of(candidates, BY_VALUES) or table.guesses.get("claim_id"),
    )


def find_feature(table: TableDraft, *other_keys: np.ndarray) -> None:
    """Where a claim has several rows with the same `other_keys`, find what tells them apart."""
    keys = (table["claim_id"].codes, *other_keys)
    repeats = repeated_share(*keys)
    if not repeats:
        table.set("feature", None)
        return
    candidates = [
        column
        for column in table.unused("feature", "segment")
        if not column.holds_dates
        and (named_like(column, "feature") or not could_be_money(column))
        and repeated_share(*keys, column.codes) <= min(_REPEATS_BY_MISTAKE, repeats / 10)
    ]
    candidates.sort(key=lambda column: (not column.says(WORDS["feature"][0]), len(column.labels)))
    named = [column for column in candidates if named_like(column, "feature")]
    if named:
        table.set("feature", Guess(named[0].header))
    elif candidates:
        doubt = "a claim has several rows, which are taken for its claimants or coverages"
        table.set("feature", Guess(candidates[0].header, doubt))
    elif "feature" in table:
        table.doubt("feature", "some rows have the same claim and feature")


def link_to_features(table: TableDraft, claims: TableDraft) -> None:
    """Find the column of a table of amounts that holds the features of the claims table."""
    if "feature" not in claims or "feature" not in table.schema.columns:
        return
    features = claims["feature"]
    columns = [c for c in table.unused("feature") if share_found(c, features) >= _SHARE_TO_LINK]
    same_name = [column for column in columns if column.header == features.header]
    named = [column for column in columns if named_like(column, "feature")]
    table.set("feature", best_of(same_name) or best_of(named) or best_of(columns, BY_VALUES))
