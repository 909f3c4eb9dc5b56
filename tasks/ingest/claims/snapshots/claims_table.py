"""Check the rows of the loss runs, and take the claims from them if there is no claims table."""

import numpy as np
import pyarrow.compute as pc

from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Ints, is_last_of_run
from tasks.ingest.claims.features import accounts_of, split_claims_by_segment
from tasks.ingest.claims.repeated_rows import (
    reject_disagreeing_rows,
    reject_repeats,
    reject_rest_of_claims,
)
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.parsing import factorise
from tasks.text.wording import counted, listed

_RESTATABLE = {"accident_date": "accident date", "report_date": "report date", "segment": "segment"}
_OF_A_SNAPSHOT = (
    "as_at",
    "paid",
    "outstanding",
    "incurred",
    "status",
    "settlement_date",
    "reopen_date",
    "feature",
)
"""The columns that describe a claim on one date, and not for good."""


def reject_unusable_snapshots(table: InputTable) -> None:
    """Reject repeated rows, blanks that cannot mean zero, and then all rows of those claims.

    A claim that lacked one of its rows would seem to have paid later, or to have dropped out.
    """
    claim = _claim_numbers(table)
    account = accounts_of(claim, table, "feature")
    paying = table.valid & (np.nan_to_num(table["paid"]) != 0)
    first_paid = np.full(account.max(initial=0) + 1, np.iinfo(np.int64).max)
    np.minimum.at(first_paid, account[paying], table["as_at"][paying].view(np.int64))
    table.reject(
        table.valid
        & np.isnan(table["paid"])
        & (table["as_at"].view(np.int64) > first_paid[account]),
        "paid",
        "is empty, though the claim had paid by an earlier snapshot",
        "Fill in the paid to date.",
    )
    if "incurred" in table:
        has_no_balance = np.isnan(table["incurred"]) & np.isnan(
            table.values.get("outstanding", np.nan)
        )
        table.reject(
            paying & has_no_balance,
            "incurred",
            "is empty, though the claim has paid",
            "Fill it in.",
        )
    reject_disagreeing_rows(table, account, ["currency"])
    days = np.unique(table["as_at"].view(np.int64), return_inverse=True)[1]
    is_copy = reject_repeats(
        table,
        account * (days.max(initial=0) + 1) + days,
        "Keep one row for each claim and snapshot. If the rows are for different claimants or "
        "coverages, give that column as feature.",
    )
    reject_rest_of_claims(table, claim, ~table.valid & ~is_copy)


def claims_in_snapshots(table: InputTable) -> InputTable:
    """A claims table made of each claim's latest row, which corrects whatever earlier rows said."""
    if not table.valid.any():
        raise InputError(
            "no_claims",
            f"{listed(table.files, 2)} has no valid row, so there is nothing to reserve.",
        )
    missing = [name for name in ("accident_date", "report_date") if name not in table]
    if missing:
        raise InputError(
            "missing_column",
            f"{table.files[0]} has no column '{missing[0]}'. Give its header in [data.snapshots], "
            f'as in columns = {{ {missing[0]} = "Your header" }}, or add a [data.claims] table.',
        )
    features = _latest_rows(table, accounts_of(_claim_numbers(table), table, "feature"))
    split_claims_by_segment(table, features, [table])
    claim = _claim_numbers(table)
    latest = _latest_rows(table, claim)
    _report_restatements(table, accounts_of(claim, table, "feature"))

    is_latest = np.zeros(len(table), bool)
    is_latest[latest] = True
    claims = table.filter(is_latest)
    claims.findings = table.findings
    claims.values = {
        name: column for name, column in claims.values.items() if name not in _OF_A_SNAPSHOT
    }
    claims.values["report_date"] = _report_dates(table, claim, features)[claim[is_latest]]
    claims.values["accident_date"] = np.minimum(claims["accident_date"], claims["report_date"])
    return claims


def _claim_numbers(table: InputTable) -> Ints:
    return factorise(table["claim_id"])[1].astype(np.int64)


def _latest_rows(table: InputTable, group: Ints) -> Ints:
    """The valid row of each group with the latest date, and of those the first feature by name."""
    rows = np.flatnonzero(table.valid)
    keys = [table["as_at"][rows], group[rows]]
    if "feature" in table:
        keys.insert(0, pc.rank(table["feature"], "descending", tiebreaker="dense").to_numpy()[rows])
    rows = rows[np.lexsort(keys)]
    return rows[is_last_of_run(group[rows])]


def _report_dates(table: InputTable, claim: Ints, features: Ints) -> np.ndarray:
    """Each claim's report date: that of its first feature, and no later than its first snapshot."""
    stated, first_listed = np.full((2, claim.max(initial=0) + 1), np.iinfo(np.int64).max)
    np.minimum.at(stated, claim[features], table["report_date"][features].view(np.int64))
    np.minimum.at(first_listed, claim[table.valid], table["as_at"][table.valid].view(np.int64))
    early = np.flatnonzero(table.valid & (table["as_at"].view(np.int64) < stated[claim]))
    if len(early):
        message = (
            f"The loss runs list a claim before its report date on {counted(len(early), 'row')} "
            f"({table.name_rows(early)}). Such a claim is taken as reported by its first snapshot."
        )
        table.findings.append(Finding("note", "listed_before_report", message))
    return np.minimum(stated, first_listed).view("datetime64[D]")


def _report_restatements(table: InputTable, account: Ints) -> None:
    latest = _latest_rows(table, account)
    latest_of_account = np.zeros(account.max(initial=0) + 1, np.int64)
    latest_of_account[account[latest]] = latest
    for column, words in _RESTATABLE.items():
        if column in table:
            values = factorise(table[column])[1] if column == "segment" else table[column]
            differs = table.valid & (values != values[latest_of_account[account]])
            restated = np.sort(latest_of_account[np.unique(account[differs])])
            if len(restated):
                message = (
                    f"The {words} changes between snapshots on {counted(len(restated), 'claim')} "
                    f"({table.name_rows(restated)}). The latest one is used at every date."
                )
                table.findings.append(Finding("note", "restated_claims", message))
