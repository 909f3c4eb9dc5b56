"""Draft loss runs: each claim's paid to date at several dates, in one file or one for each date."""

from itertools import permutations

import numpy as np

from reserving_core.numerics.arrays import Dates, Mask
from tasks.ingest.tables.file_dates import date_in_name
from tasks.project.draft.header_words import RECOVERIES, TO_DATE, TOTAL, WORDS
from tasks.project.draft.matching import BY_VALUES, Guess, best_of, named_like
from tasks.project.draft.survey import Column, Survey
from tasks.project.draft.tables import claim_keys
from tasks.project.draft.tables.claims import find_claim_dates, find_status, is_period_end
from tasks.project.draft.tables.reserve_form import rises_and_falls
from tasks.project.draft.tables.table_draft import TableDraft, could_be_money
from tasks.project.draft.tables.transaction_types import kinds_named
from tasks.text.wording import listed, quoted

_RISES_TO_BE_SURE = 20
_MOST_FALLS_PER_RISE = 0.25
"""Recoveries lower paid to date now and then. Single payments fall about as often as they rise."""
_AMOUNTS = ("paid", "outstanding", "incurred")


def draft_snapshots(survey: Survey, claim_id: Guess | None = None) -> TableDraft | None:
    """Draft `[data.snapshots]`, if these are loss runs. `claim_id` links them to a claims table."""
    table = TableDraft.from_headers("snapshots", survey)
    table.set("claim_id", claim_id or table.guesses.get("claim_id"))
    _find_as_at(table)
    as_at = snapshot_dates(table)
    if as_at is None or len(np.unique(as_at)) < 2:
        return None
    find_claim_dates(table)
    claim_keys.find_repeating_id(table)
    if "claim_id" not in table or _is_ledger(table):
        return None
    claim_keys.find_feature(table, as_at)
    account = claim_keys.accounts(table)
    if claim_keys.repeated_share(account, as_at) > claim_keys.repeated_share(account) / 2:
        return None
    if not claim_keys.repeated_share(account) or not _find_amounts(table, as_at):
        return None
    find_status(table, _has_reserve(table))
    return table


def snapshot_dates(table: TableDraft) -> Dates | None:
    """The date of each row's snapshot, from its column or its file's name. Shape (rows,)."""
    if "as_at" in table:
        return table["as_at"].dates
    files = table.survey.files
    days = [date_in_name(file.path.name) for file in files]
    if None in days:
        return None
    return np.array(days, "datetime64[D]").repeat([file.row_count for file in files])


def _find_as_at(table: TableDraft) -> None:
    """Find the column of period ends. In one file for each date, it has a single value in each."""
    if "as_at" in table and not table.guesses["as_at"].doubt:
        return
    files = table.survey.files
    file_of_row = np.arange(len(files)).repeat([file.row_count for file in files])
    candidates = [
        column
        for column in table.unused("as_at", "report_date")
        if column.holds_dates
        and column.is_filled.all()
        and (
            claim_keys.repeated_share(file_of_row, column.codes)
            == claim_keys.repeated_share(file_of_row)
            if len(files) > 1 and len(column.counts) == len(files)
            else is_period_end(column.dates) and _varies_within_claims(table, column)
        )
    ]
    named = [column for column in candidates if named_like(column, "as_at")]
    table.set("as_at", best_of(named) or best_of(candidates, BY_VALUES))
    # In a loss run, "Report Date" can be the date of the run itself.
    if "as_at" in table and "report_date" in table and table["as_at"] is table["report_date"]:
        table.set("report_date", None)


def _varies_within_claims(table: TableDraft, column: Column) -> bool:
    if "claim_id" not in table:
        return not named_like(column, "report_date")
    ids = table["claim_id"].codes
    return claim_keys.repeated_share(ids, column.codes) < claim_keys.repeated_share(ids) * 0.7


def _is_ledger(table: TableDraft) -> bool:
    """Whether a column marks some rows as reserves, as in a ledger that is posted at month ends."""
    return any(
        kind.startswith("reserve")
        for column in table.unused()
        if column.holds_codes
        for kind in kinds_named(column)
    )


def _find_amounts(table: TableDraft, as_at: Dates) -> bool:
    """Find paid to date and the case reserve. Returns False if no column is a running total."""
    account = claim_keys.accounts(table)
    money = [
        column
        for column in table.unused(*_AMOUNTS)
        if could_be_money(column)
        or (column.holds_numbers and any(named_like(column, name) for name in _AMOUNTS))
    ]
    steps = {column: rises_and_falls(account, as_at, column.amounts) for column in money}
    if (guess := _guess_paid(steps, "paid" in table)) is None:
        return False
    table.set("paid", guess)
    paid = table["paid"]
    if len(money) == 1 and not paid.says(TO_DATE) and _may_date_payments(table):
        return False
    _find_case_reserve(table, [column for column in money if column is not paid])
    rises, falls = steps[paid]
    if not paid.says(f"{TO_DATE}|{TOTAL}") and rises < max(_RISES_TO_BE_SURE, 8 * falls):
        table.doubt("paid", "this is read as paid to date, and not as paid in the period")
    if recoveries := [quoted(column.header) for column in money if column.says(RECOVERIES)]:
        table.doubt("paid", f"the recoveries in {listed(recoveries)} are not taken off it")
    return True


def _guess_paid(steps: dict[Column, tuple[int, int]], must_be_named: bool) -> Guess | None:
    """The column of paid to date, given how often each column of money rises and falls."""
    rising = [
        column
        for column, (rises, falls) in steps.items()
        if falls <= (1 if column.says(TO_DATE) else _MOST_FALLS_PER_RISE) * rises
        and (rises or named_like(column, "paid"))
        and not any(named_like(column, name) for name in ("outstanding", "incurred"))
        and not column.says(RECOVERIES)
    ]
    named = [column for column in rising if named_like(column, "paid")]
    if named or must_be_named or not rising:
        return best_of(sorted(named, key=lambda c: (not c.says(TOTAL), -c.amounts.sum())))
    steadiest = min(rising, key=lambda column: (steps[column][1], column.amounts.sum()))
    return Guess(steadiest.header, "it seldom falls, as paid to date should")


def _may_date_payments(table: TableDraft) -> bool:
    """Whether the rows could be single payments, which tend to grow too as a claim goes on."""
    if "as_at" in table and not table["as_at"].says(WORDS["as_at"][0]):
        return True
    return any(c.holds_dates and named_like(c, "payment_date") for c in table.unused())


def _find_case_reserve(table: TableDraft, money: list[Column]) -> None:
    """Keep one of outstanding and incurred. Three columns that add up confirm each other."""
    paid = table["paid"].amounts
    for outstanding, incurred in permutations(money, 2):
        adds_up = (
            np.isclose(paid + outstanding.amounts, incurred.amounts, rtol=0, atol=1.0).mean() > 0.98
        )
        if adds_up and not named_like(outstanding, "paid") and outstanding.amounts.any():
            is_whole = incurred.amounts.sum() >= max(
                c.amounts.sum() for c in money if not named_like(c, "limit")
            )
            is_named = named_like(outstanding, "outstanding") or named_like(incurred, "incurred")
            if is_whole and is_named and named_like(table["paid"], "paid"):
                table.confirm("paid")
            table.set("outstanding", Guess(outstanding.header, None if is_named else BY_VALUES))
            table.set(
                "incurred",
                Guess("")
                if "incurred" in table and table["incurred"].header.lower() == "incurred"
                else None,
            )
            return
    if "outstanding" in table and "incurred" in table:
        table.doubt(
            "outstanding", f"with paid, it does not add up to {quoted(table['incurred'].header)}"
        )
        table.set("incurred", None)
    elif "outstanding" in table:
        if (table["outstanding"].amounts >= paid).mean() > 0.98 and np.count_nonzero(
            paid
        ) >= _RISES_TO_BE_SURE:
            table.doubt(
                "outstanding", "it is never below paid; if it includes paid, name it as incurred"
            )
    elif "incurred" in table:
        if (table["incurred"].amounts < paid - 1).mean() > 0.05:
            table.doubt("incurred", "it is often below paid, which gives a negative case reserve")
    elif unnamed := [c for c in money if not named_like(c, "paid") and not c.says(RECOVERIES)]:
        is_incurred = (unnamed[0].amounts >= paid - 1).mean() > 0.98
        table.set("incurred" if is_incurred else "outstanding", best_of(unnamed, BY_VALUES))


def _has_reserve(table: TableDraft) -> Mask | None:
    if "outstanding" in table:
        return table["outstanding"].amounts != 0
    if "incurred" in table:
        return np.abs(table["incurred"].amounts - table["paid"].amounts) > 0.005
    return None
