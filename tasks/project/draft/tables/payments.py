"""Draft a file of dated amounts on claims: as a ledger, as payments, or as case estimates."""

import re
from dataclasses import replace

import numpy as np

from tasks.ingest.values.vocabulary import kind_of_type, words_of
from tasks.project.draft.header_words import RECOVERIES, TO_DATE, TOTAL, WORDS
from tasks.project.draft.lines import MARK, setting_line
from tasks.project.draft.matching import BY_NAME, BY_VALUES, Guess, best_of, named_like
from tasks.project.draft.survey import Column, Survey
from tasks.project.draft.tables import transaction_types
from tasks.project.draft.tables.claim_keys import (
    accounts,
    group_numbers,
    link_to_claims,
    link_to_features,
    repeated_share,
)
from tasks.project.draft.tables.claims import closed_claim_ids
from tasks.project.draft.tables.reserve_form import Entries, holds_changes, rises_and_falls
from tasks.project.draft.tables.table_draft import TableDraft, could_be_money
from tasks.text.wording import listed, quoted

_CHANGE = r"change|movement|\b(mvt|mov|chg|delta)\b|adjust|anderung|bewegung|variat|mutatie"
_DEBIT_OR_CREDIT = [{"d", "c"}, {"dr", "cr"}, {"debit", "credit"}, {"s", "h"}, {"soll", "haben"}]
_DATE_OF_TABLE = {
    "payments": "payment_date",
    "case_estimates": "estimate_date",
    "transactions": "date",
}
_CLAIM_DATES = ("accident_date", "report_date", "settlement_date", "inception_date", "reopen_date")


def kind_in_name(survey: Survey) -> str | None:
    """The kind of transaction that the name of a sheet or a file suggests."""
    words = words_of(survey.sheet or survey.path.name.partition(".")[0]).replace("reserving", "")
    kind = kind_of_type(words)
    return None if re.search(WORDS["paid"][0], words) and kind != "indemnity" else kind


def draft_amounts(survey: Survey, claims: TableDraft) -> list[TableDraft]:
    """The tables that a file gives. One with a column for each can give payments and estimates."""
    ledger = _start("transactions", survey, claims)
    if "claim_id" not in ledger or "date" not in ledger:
        return []
    money = [column for column in ledger.unused("amount") if _is_amount(column)]
    reserves = [column for column in money if named_like(column, "outstanding")]
    paid = [
        column for column in money if column not in reserves and not named_like(column, "incurred")
    ]
    named = [column for column in paid if named_like(column, "amount")]
    paid = sorted(
        named or paid * (not reserves),
        key=lambda column: (column.says(TO_DATE), not column.says(TOTAL)),
    )

    tables = []
    if guess := best_of(paid, None if named else BY_VALUES):
        ledger.set("amount", guess)
        if _find_types(ledger, claims, has_reserve_column=bool(reserves)):
            return [ledger]
        entries = _entries(ledger, "amount", claims)
        is_reserve = (
            (kind_in_name(survey) or "").startswith("reserve")
            or entries.nets_to_zero
            or holds_changes(entries) is False
        )
        if is_reserve and not reserves and not paid[0].says(WORDS["paid"][0]):
            return [
                _case_estimates(
                    survey, claims, replace(guess, doubt="taken for case reserves, not payments")
                )
            ]
        tables.append(as_payments(ledger, claims))
    if guess := best_of(reserves):
        tables.append(_case_estimates(survey, claims, guess))
    return tables


def _is_amount(column: Column) -> bool:
    is_named = named_like(column, "amount") or named_like(column, "outstanding")
    return column.holds_numbers if is_named else could_be_money(column)


def _start(name: str, survey: Survey, claims: TableDraft) -> TableDraft:
    """A draft with the claim, the feature and the date."""
    table = TableDraft.from_headers(name, survey)
    table.set("claim_id", link_to_claims(survey, claims) or table.guesses.get("claim_id"))
    if "claim_id" not in table:
        return table
    link_to_features(table, claims)
    if "feature" in table and "feature" not in claims and table.guesses["feature"].doubt:
        table.set("feature", None)

    our_name = _DATE_OF_TABLE[name]
    dates = [column for column in table.unused(our_name) if column.holds_dates]
    of_claim = {claims[date].header for date in _CLAIM_DATES if date in claims}
    own = [c for c in dates if c.header not in of_claim and not c.says(WORDS["accident_date"][0])]
    own = own or dates * (survey is not claims.survey)
    if len(own) == 1 or our_name not in table or table[our_name] not in own:
        table.set(our_name, best_of(own))
    return table


def _entries(table: TableDraft, amount: str, claims: TableDraft) -> Entries:
    ids = table["claim_id"]
    is_closed = ids.is_among(closed_claim_ids(claims))[ids.codes]
    return Entries(
        accounts(table), table[_DATE_OF_TABLE[table.name]].dates, table[amount].amounts, is_closed
    )


def _find_types(ledger: TableDraft, claims: TableDraft, has_reserve_column: bool) -> bool:
    """Complete the draft of a ledger. Returns False if no column gives its types."""
    entries = _entries(ledger, "amount", claims)
    candidates = transaction_types.type_columns(ledger)
    for column in candidates:
        guess = transaction_types.guess_type(column, [c for c in candidates if c is not column])
        columns = [ledger.survey.columns[header] for header in guess.headers]
        types, settings = transaction_types.sort_types(columns, entries)
        kinds = {entry.kind or "" for entry in types}
        has_reserves = any(kind.startswith("reserve") for kind in kinds) and len(types) > 1
        # Codes that say nothing, such as ways to pay, do not make a table of payments a ledger.
        is_coded = (
            named_like(column, "type")
            and len(types) > 1
            and not (
                ledger["amount"].says(WORDS["paid"][0])
                or kind_in_name(ledger.survey)
                or has_reserve_column
            )
        )
        named = transaction_types.kinds_named(column)
        if has_reserves or is_coded or (len(named) > 1 and not has_reserve_column):
            ledger.set("type", guess)
            ledger.settings += settings
            ledger.has_reserves = has_reserves
            balances = [entry.name for entry in types if entry.kind == "reserve_balance"]
            if balances:
                names, type_of_row = transaction_types.types_of_rows(columns)
                by_type = replace(entries, account=group_numbers(entries.account, type_of_row))
                _find_separate_reserves(ledger, by_type, np.isin(names, balances)[type_of_row])
            ledger.closing_lines += transaction_types.further_divisions(columns, candidates, kinds)
            ledger.closing_lines += [*_unread_signs(ledger), *transaction_types.type_lines(types)]
            _mark_other_amounts(ledger)
            return True
    ledger.set("type", None)
    return False


def _find_separate_reserves(table: TableDraft, entries: Entries, is_balance: np.ndarray) -> None:
    """Find a column that divides a claim's balances into several reserves, each ending at zero."""
    if "feature" not in table.schema.columns:
        return
    balances = entries.take(is_balance)
    for column in table.unused():
        if column.holds_dates or could_be_money(column):
            continue
        divided = replace(
            balances, account=group_numbers(balances.account, column.codes[is_balance])
        )
        is_divided = repeated_share(divided.account) < repeated_share(balances.account)
        if is_divided and divided.closed["ends_at_zero"].mean() > 0.98:
            if "feature" in table:
                table.doubt(
                    "feature", f"{quoted(column.header)} seems to divide the reserves further"
                )
            else:
                doubt = "each of its values seems to have a balance of its own, so these are added"
                table.set("feature", Guess(column.header, doubt))
            return


def as_payments(ledger: TableDraft, claims: TableDraft) -> TableDraft:
    """Draft a file as plain payments, and mark whatever suggests that they cannot be added up."""
    table = _start("payments", ledger.survey, claims)
    table.set("amount", ledger.guesses["amount"])
    entries = _entries(table, "amount", claims)
    rises, falls = rises_and_falls(entries.account, entries.date, entries.amount)
    if table["amount"].says(TO_DATE) or (rises >= 20 and falls < 0.03 * rises):
        table.doubt("amount", "it looks like paid to date, but each row will count as a payment")
    elif entries.negative_share > 0.2:
        table.doubt("amount", f"{entries.negative_share:.0%} are negative; is every row a payment?")
    if any(kind_in_name(file) == "recovery" for file in table.survey.files) or table["amount"].says(
        RECOVERIES
    ):
        table.doubt("amount", "recoveries must be negative here, or they will raise paid")
    _mark_other_amounts(table)
    table.closing_lines += [*_unread_signs(table), *unread_types(table)]
    return table


def unread_types(table: TableDraft) -> list[str]:
    """Mark each column that may say that some of the rows are not payments."""
    return [
        f"{MARK} every row will count as a payment, whatever its {quoted(column.header)}: "
        f"{listed(map(quoted, column.counts.index))}"
        for column in table.unused()
        if column.holds_codes
        and len(column.counts) > 1
        and (
            transaction_types.kinds_named(column) - {"indemnity", "expense"}
            or (
                table.name == "payments"
                and named_like(column, "type")
                and not transaction_types.kinds_named(column)
            )
        )
    ]


def _unread_signs(table: TableDraft) -> list[str]:
    """Mark each column that may reverse an amount's sign, or cancel its row."""
    lines = []
    for column in (column for column in table.unused() if column.holds_codes):
        words = column.counts.index.map(words_of)
        is_flag = column.says(transaction_types.CANCELLING) and len(column.labels) > 1
        if (
            is_flag
            or set(words) in _DEBIT_OR_CREDIT
            or words.str.contains(transaction_types.CANCELLING).any()
        ):
            lines.append(
                f"{MARK} each amount counts as it is written, whatever its "
                f"{quoted(column.header)}: {listed(map(quoted, column.counts.index))}"
            )
    return lines


def _mark_other_amounts(table: TableDraft) -> None:
    """Mark the amount if another column holds money that may belong in paid as well."""
    others = [
        column.header
        for column in table.unused()
        if column.holds_numbers
        and quoted(column.header) not in (table.guesses["amount"].doubt or "")
        and (
            kind_of_type(column.header) in ("indemnity", "expense", "recovery")
            or (table.name == "transactions" and named_like(column, "outstanding"))
        )
        and could_be_money(column)
    ]
    if others:
        table.doubt("amount", f"the amounts in {listed(map(quoted, others))} are not read")


def _case_estimates(survey: Survey, claims: TableDraft, outstanding: Guess) -> TableDraft:
    """Draft case estimates, with `changes = true` if they are changes and not balances."""
    table = _start("case_estimates", survey, claims)
    table.set("outstanding", outstanding)
    if not outstanding.doubt and not table["outstanding"].says(WORDS["outstanding"][0]):
        table.doubt("outstanding", BY_NAME)
    entries = _entries(table, "outstanding", claims)
    changes, named_changes = holds_changes(entries), table["outstanding"].says(_CHANGE)
    if changes:
        doubt = "the amounts go up and down, so they are taken for changes and not balances"
        is_sure = named_changes and entries.nets_to_zero
        table.settings.append(setting_line("changes", True, None if is_sure else doubt))
    elif named_changes or entries.negative_share > 0.02 or (changes is None and outstanding.doubt):
        doubt = "set true if each row is a change in the reserve, or false if it is the balance"
        line = setting_line("changes", changes is None, doubt)
        table.settings.append(line if named_changes else f"# {line}")
    if not changes:
        _find_separate_reserves(table, entries, np.ones(survey.row_count, bool))
    return table
