"""Find the columns that give a transaction's type, and draft `[data.transactions.types]`.

A type's name suggests its list, and its amounts must bear that out. A type that neither settles is
left out of every list, so that `check` stops until the user has placed it.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Ints
from schemas.sections.ledger import TransactionTypes
from tasks.ingest.tables.stacking import SEGMENT_JOINER
from tasks.ingest.values.vocabulary import kind_of_type, looks_like_currencies, words_of
from tasks.project.draft.header_words import RECOVERIES
from tasks.project.draft.lines import MARK, setting_line
from tasks.project.draft.matching import BY_VALUES, Guess, named_like
from tasks.project.draft.survey import Column
from tasks.project.draft.tables.claim_keys import group_numbers, repeated_share
from tasks.project.draft.tables.reserve_form import Entries, holds_changes
from tasks.project.draft.tables.table_draft import TableDraft
from tasks.text.wording import counted, listed, quoted

CANCELLING = r"\bvoid|revers|cancel|\bstop|storn|annul|anula|reject"
"""The words of a transaction that undoes another, or that never took effect."""
_LOWERING = (
    r"decreas|releas|reduc|take ?down|auflos|minder|senk|baisse|reprise|dismin|libera|vrijval"
)
_NOT_GROSS_CLAIMS = (
    r"reins|\b(ri|r i|xol)\b|ceded|ruckvers|reassur|reaseg|herverz|premium|commission|ibnr"
)
_UNCLEAR = r"deductible|excess|refund|reimburs|incurred|pending|request|authori[sz]|transfer|total"
_COST_OF_RECOVERY = (
    rf"({RECOVERIES}).*(expense|\bfee|\bcost|kosten)|(frais|gastos|spese).*({RECOVERIES})"
)
_COSTS = ("indemnity", "expense")
_ENTRIES_TO_JUDGE = 20
_RESERVES = ("reserve_change", "reserve_balance")


@dataclass(eq=False)
class TransactionType:
    """One of the claims system's types, and the list in which it seems to belong."""

    name: str
    entries: Entries
    kind: str | None = None
    doubt: str | None = None


def type_columns(table: TableDraft) -> list[Column]:
    """The columns that could give the type, with the one that names the most kinds first.

    A column of unknown codes must vary within claims, or else it describes the claim.
    """
    ids = table["claim_id"].codes
    candidates = [
        column
        for column in table.unused("type")
        if column.holds_codes
        and not looks_like_currencies(column.header, list(column.counts.index))
        and (_names_kinds(column) or repeated_share(ids, column.codes) < repeated_share(ids))
    ]

    def rank(column: Column) -> tuple[bool, bool, int, bool]:
        kinds = kinds_named(column)
        has_both = bool(kinds & set(_RESERVES)) and bool(kinds - set(_RESERVES))
        return has_both, bool(kinds & set(_RESERVES)), len(kinds), named_like(column, "type")

    return sorted(candidates, key=rank, reverse=True)


def _names_kinds(column: Column) -> bool:
    """Whether a good share of a column's rows name a kind of transaction."""
    is_named = [kind_of_type(name) is not None for name in column.counts.index]
    return bool(column.counts[is_named].sum() > 0.3 * column.counts.sum())


def kinds_named(column: Column) -> set[str]:
    """The kinds of transaction that a column's values name."""
    kinds = set(map(kind_of_type, column.counts.index)) if _names_kinds(column) else set()
    return {kind for kind in kinds if kind}


def guess_type(first: Column, others: list[Column]) -> Guess:
    """The type's column, joined to a second one if that divides its values into further kinds."""
    dividing = [
        column
        for column in others
        if repeated_share(first.codes, column.codes) < repeated_share(first.codes)
    ]
    named = [
        column
        for column in dividing
        if len(kinds_named(column)) > 1 or kinds_named(column) - {"indemnity"}
    ]
    if not kinds_named(first):
        named += [column for column in dividing if named_like(column, "type")]
    doubt = None if kinds_named(first) or named_like(first, "type") else BY_VALUES
    return Guess(first.header, doubt, named[0].header if named else None)


def further_divisions(
    columns: list[Column], candidates: list[Column], kinds: set[str]
) -> list[str]:
    """Mark each other column that divides the types, and may hide recoveries or reserves."""
    keys = [column.codes for column in columns]
    return [
        f"{MARK} if {quoted(column.header)} ({listed(map(quoted, column.counts.index))}) tells "
        "recoveries or reserves from payments, add it to type, and list the joined types"
        for column in candidates
        if repeated_share(*keys, column.codes) < repeated_share(*keys)
        and (
            kinds_named(column) - set(_COSTS)
            or (named_like(column, "type") and not kinds_named(column) and "recovery" not in kinds)
        )
    ]


def types_of_rows(columns: list[Column]) -> tuple[list[str], Ints]:
    """The distinct types, as the ledger's reader joins them, and each row's position among them."""
    group = group_numbers(*(column.codes for column in columns))
    names = [
        SEGMENT_JOINER.join(filter(None, (column.labels[column.codes[row]] for column in columns)))
        for row in np.unique(group, return_index=True)[1]
    ]
    codes, distinct = pd.factorize(np.array(names, object))
    return list(distinct), codes[group]


def sort_types(columns: list[Column], entries: Entries) -> tuple[list[TransactionType], list[str]]:
    """Sort the types into lists. Also returns any settings that `[data.transactions]` needs."""
    names, type_of_row = types_of_rows(columns)
    types = [
        TransactionType(name, entries.take(type_of_row == code)) for code, name in enumerate(names)
    ]
    for entry in types:
        entry.kind, entry.doubt = _by_name(entry) if kind_of_type(entry.name) else _by_values(entry)
        if re.search(_NOT_GROSS_CLAIMS, words_of(entry.name)):
            entry.kind, entry.doubt = "ignore", "it seems to be no part of gross claims"

    def of_kinds(kinds: tuple[str | None, ...]) -> Entries:
        return entries.take(np.array([entry.kind in kinds for entry in types])[type_of_row])

    reserve_types = [entry for entry in types if entry.kind in _RESERVES]
    settings = (
        _settle_reserves(reserve_types, of_kinds(_RESERVES), of_kinds(_COSTS))
        if reserve_types
        else []
    )
    return [entry for entry in types if entry.name], settings


def _by_name(entry: TransactionType) -> tuple[str | None, str | None]:
    """The list that the name suggests, unless the signs of the amounts contradict it."""
    kind, words = kind_of_type(entry.name), words_of(entry.name)
    is_negative = entry.entries.negative_share > 0.5
    is_positive = not is_negative and entry.entries.amount.sum() > 0
    if kind in _RESERVES and re.search(RECOVERIES, words):
        return "ignore", "expected recoveries are left out of the case reserves"
    if kind in _RESERVES and is_positive and re.search(_LOWERING, words):
        return None, "if these lower the reserve, export them as negative amounts"
    if re.search(CANCELLING, words):
        if kind == "recovery":
            return None, "as a recovery it would lower paid; list it as indemnity if it is positive"
        if is_positive and kind in _COSTS:
            return None, "these are positive, so as payments they would raise paid"
    elif kind in _COSTS and is_negative:
        return None, "most are negative, so as payments they would lower paid"
    if kind == "recovery" and any(
        re.search(_COST_OF_RECOVERY, words_of(part)) for part in entry.name.split(SEGMENT_JOINER)
    ):
        return "expense", "taken for the cost of making a recovery, and not for money recovered"
    if re.search(_UNCLEAR, words) or (
        kind in _RESERVES and re.search(r"\bpay|\bpaid|\bfee", words)
    ):
        return kind, "its name could mean something else"
    if kind == "recovery" and is_positive and not re.search(RECOVERIES, words):
        return (
            (None, None) if re.search(r"\bpay|\bpaid", words) else (kind, "guessed from its name")
        )
    if kind in _COSTS and entry.entries.negative_share > 0.15 and entry.entries.nets_to_zero:
        return "reserve_change", "despite its name, it adds up to zero on closed claims"
    return kind, None


def _by_values(entry: TransactionType) -> tuple[str | None, str | None]:
    """The list for a code that says nothing. Positive amounts could be payments or recoveries."""
    if not entry.entries.amount.any():
        return "ignore", "all are zero; if it sets the reserve to nil, it is a balance"
    changes = holds_changes(entry.entries)
    if changes:
        return "reserve_change", "guessed from its amounts, which go up and down"
    if changes is False:
        return "reserve_balance", "guessed from its amounts, which end at zero"
    return None, None


def _settle_reserves(types: list[TransactionType], reserves: Entries, costs: Entries) -> list[str]:
    """Decide between changes and balances. Types such as "Set" and "Release" only tell together."""
    changes = holds_changes(reserves)
    includes_paid = (
        not reserves.nets_to_zero and changes is not False and reserves.adds_up_to(costs)
    )
    for entry in types:
        own = holds_changes(entry.entries)
        if own is False:
            entry.kind = "reserve_balance"
        elif changes or includes_paid or own:
            entry.kind = "reserve_change"
        else:
            never_falls = len(reserves.amount) >= _ENTRIES_TO_JUDGE and not reserves.negative_share
            entry.kind = "reserve_balance" if changes is False or never_falls else entry.kind
            entry.doubt = (
                entry.doubt or "the amounts do not show whether these are changes or balances"
            )
    balances = [entry for entry in types if entry.kind == "reserve_balance"]
    if (
        len(types) > 1
        and balances
        and (len(balances) < len(types) or not all(e.entries.ends_at_zero for e in balances))
    ):
        for entry in balances:
            entry.kind = None
            entry.doubt = (
                "each type of balance counts as a reserve of its own, and they are added up; "
                "if the types are steps of one reserve, export them under one name"
            )
    if includes_paid:
        doubt = "on closed claims the changes in the reserve add up to the paid, and not to zero"
        return [setting_line("payments_reduce_reserve", True, doubt)]
    if changes is not False and not balances and not reserves.nets_to_zero:
        doubt = "set true if a payment lowers the reserve without a transaction of its own"
        return ["# " + setting_line("payments_reduce_reserve", True, doubt)]
    return []


def type_lines(types: list[TransactionType]) -> Iterator[str]:
    """`[data.transactions.types]`, with each type's count and total."""
    types = sorted(types, key=lambda entry: (-len(entry.entries.amount), entry.name))
    unsorted = [entry for entry in types if entry.kind is None]
    yield "\n[data.transactions.types]  # a type that is in no list stops the run"
    for kind in TransactionTypes.model_fields:
        if members := [entry for entry in types if entry.kind == kind]:
            yield f"{kind} = ["
            yield from (f"    {_type_line(entry, entry.doubt)}" for entry in members)
            yield "]"
        elif unsorted:
            yield setting_line(kind, [], "add any of the types below that belong here")
    for entry in unsorted:
        yield "# " + _type_line(entry, entry.doubt or "move it into one of the lists above")


def _type_line(entry: TransactionType, doubt: str | None) -> str:
    amounts = entry.entries.amount
    figures = f"{counted(len(amounts), 'row')}, {round(amounts.sum(), 2) + 0:,.2f} in all"
    comment = f"{MARK} {figures}; {doubt}" if doubt else f"# {figures}"
    return f"{json.dumps(entry.name, ensure_ascii=False)},  {comment}"
