"""Read a ledger: one table of transactions, whose type says what each row is.

`[data.transactions.types]` sorts the claims system's types into payments (indemnity, expenses and
recoveries), case reserves (changes or balances) and rows to ignore. A reversal is a row of the
same type with the opposite sign, so adding up cancels it.
"""

import numpy as np

from reserving_core.data.claim_details import PAYMENT_KINDS
from reserving_core.data.history import DatedAmounts
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Dates, Ints, Mask, sum_by
from schemas.sections.ledger import TransactionsSource, TransactionTypes, type_key
from tasks.ingest.claims import case_reserves
from tasks.ingest.claims.amounts import ClaimAmounts
from tasks.ingest.claims.case_reserves import ReserveChanges
from tasks.ingest.claims.claim_index import ClaimIndex
from tasks.ingest.claims.features import accounts_of
from tasks.ingest.claims.ledger_signs import signs_of_types
from tasks.ingest.claims.linking import LinkedRows, link_to_claims
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.parsing import factorise
from tasks.text.wording import counted, listed, quoted

KINDS = tuple(TransactionTypes.model_fields)
"""What a transaction can be. The kinds of payment come first, in their usual order."""
RECOVERY, RESERVE_CHANGE, RESERVE_BALANCE, IGNORE = map(
    KINDS.index, ("recovery", "reserve_change", "reserve_balance", "ignore")
)
_UNLISTED = -1
_MOST_TYPES_NAMED = 30
_CLOSED_CLAIMS_TO_JUDGE = 5


def read_ledger(table: InputTable, index: ClaimIndex, source: TransactionsSource) -> ClaimAmounts:
    """Sort the transactions into payments and changes in case reserves."""
    names, type_of_row = factorise(table["type"])
    type_names = names.to_pylist()
    kind_of_type = _kinds(table, type_names, type_of_row, source.types)
    kind = kind_of_type[type_of_row]
    ignored = kind == IGNORE if (kind_of_type == IGNORE).any() else None
    linked = link_to_claims(table, index, "date", ignored)
    if ignored is not None and (ignored & table.valid).any():
        table.findings.append(_ignored_rows(table, ignored & table.valid))

    signs, findings = signs_of_types(
        table, type_names, type_of_row, kind_of_type, source.recovery_sign
    )
    table.findings += findings
    paid = np.where(kind_of_type < len(PAYMENT_KINDS), signs, 0.0)[type_of_row]
    paid *= table["amount"]
    rows = np.flatnonzero(table.valid & (kind < len(PAYMENT_KINDS)))
    payments = DatedAmounts(linked.claim, linked.date, paid, kind).take(rows)

    reserves = None
    if np.isin(kind_of_type, (RESERVE_CHANGE, RESERVE_BALANCE)).any():
        reserves = _reserve_changes(linked, kind, bool(source.payments_reduce_reserve), index)
    may_reduce = source.payments_reduce_reserve is None and not source.types.reserve_balance
    if reserves is not None and may_reduce:
        _refuse_reserves_that_payments_reduce(reserves, payments, index)
    invalid_changes = table["amount"][~table.valid & (kind == RESERVE_CHANGE)]
    return ClaimAmounts(
        linked,
        paid,
        payments,
        rows,
        linked,
        reserves,
        invalid_reserves=float(np.nansum(invalid_changes)),
    )


def _kinds(table: InputTable, names: list[str], type_of_row: Ints, types: TransactionTypes) -> Ints:
    """The position in `KINDS` of each type. An unlisted type is an error, even under quarantine."""
    kind_by_key = {key: KINDS.index(kind) for key, kind in types.kind_by_key().items()}
    kinds: np.ndarray = np.array(
        [kind_by_key.get(type_key(name), _UNLISTED) for name in names], np.int8
    )
    if (kinds != _UNLISTED).all():
        return kinds
    # The type of a row that is invalid anyway may be a cell that is out of place.
    is_unlisted = (kinds == _UNLISTED)[type_of_row] & table.valid
    if not is_unlisted.any():
        return np.where(kinds == _UNLISTED, IGNORE, kinds)
    counts = np.bincount(type_of_row[is_unlisted], minlength=len(names))
    totals = sum_by(type_of_row[is_unlisted], table["amount"][is_unlisted], len(names))
    unlisted = np.flatnonzero(counts)
    lines = [
        f"  {quoted(names[code])}: {counted(int(counts[code]), 'row')}, {totals[code]:,.2f} in all"
        f" ({table.name_row(int((is_unlisted & (type_of_row == code)).argmax()))})"
        for code in unlisted[np.argsort(-counts[unlisted], kind="stable")][:_MOST_TYPES_NAMED]
    ]
    raise InputError(
        "unlisted_type",
        "\n".join(
            [
                f"The column {quoted(table.headers['type'])} has "
                f"{counted(len(unlisted), 'type')} of transaction that the configuration does not "
                "list:",
                *lines,
                "No reserve is calculated until it is known what they are. Add each to one of "
                f"{', '.join(KINDS)} in [data.transactions.types].",
            ]
        ),
    )


def _ignored_rows(table: InputTable, ignored: Mask) -> Finding:
    types = sorted(table["type"].filter(ignored).unique().to_pylist())
    message = (
        f"The configuration ignores {counted(int(ignored.sum()), 'transaction')}, of "
        f"{np.nansum(table['amount'][ignored]):,.2f} in all: {listed(map(quoted, types))}."
    )
    return Finding("note", "ignored_transactions", message)


def _reserve_changes(
    linked: LinkedRows, kind: Ints, payments_reduce: bool, index: ClaimIndex
) -> ReserveChanges:
    """Bring the case reserves to changes, in whichever form the ledger has them."""
    table = linked.table
    change = table["amount"]
    changes_reserve = table.valid & (kind == RESERVE_CHANGE)
    is_balance = table.valid & (kind == RESERVE_BALANCE)
    if is_balance.any():
        remedy = "List their types under reserve_change in [data.transactions.types]."
        case_reserves.refuse_changes_given_as_balances(linked, is_balance, "amount", remedy)
        account = accounts_of(linked.claim, table, "feature", "type", "currency")
        rows = np.flatnonzero(is_balance)
        table.findings += case_reserves.same_day_balances(table, rows, account, linked.date)
        if _has_newest_first(account[rows], linked.date[rows]):
            rows = rows[::-1]
        change = change.copy()
        change[rows] = case_reserves.differences(account[rows], linked.date[rows], change[rows])
        changes_reserve |= is_balance
    if payments_reduce and table.valid.any():
        settlement = index.settlement_date[index.row >= 0]
        # A payment that is voided after the claim has closed does not bring its reserve back.
        is_late_void = (change < 0) & (linked.date > settlement.take(linked.claim, mode="wrap"))
        is_cost = table.valid & (kind < RECOVERY) & ~is_late_void
        change = np.where(is_cost, -change, change)
        changes_reserve |= is_cost
    rows = np.flatnonzero(changes_reserve)
    return ReserveChanges(DatedAmounts(linked.claim, linked.date, change).take(rows), rows)


def _has_newest_first(account: Ints, dates: Dates) -> bool:
    """Whether the rows of an account mostly run from the newest to the oldest."""
    order = np.argsort(account, kind="stable")
    steps = np.diff(dates[order].view(np.int64))[np.diff(account[order]) == 0]
    return bool(np.sign(steps).sum() < 0)


def _refuse_reserves_that_payments_reduce(
    reserves: ReserveChanges, payments: DatedAmounts, index: ClaimIndex
) -> None:
    """Stop if the reserve left on closed claims is usually just what they have paid.

    Some systems lower the reserve by each payment without writing a transaction for that.
    """
    assert payments.kind is not None
    is_closed = index.is_closed[index.row >= 0]
    left = sum_by(reserves.changes.claim, reserves.changes.amount, len(is_closed))
    cost = sum_by(payments.claim, payments.amount * (payments.kind != RECOVERY), len(is_closed))
    has_paid = is_closed & (cost > 0.5)
    matches = int((has_paid & (np.abs(left - cost) < 0.005)).sum())
    if matches >= _CLOSED_CLAIMS_TO_JUDGE and matches > has_paid.sum() / 2:
        raise InputError(
            "reserves_include_paid",
            f"On {matches:,} of the {has_paid.sum():,} closed claims that have paid, the changes "
            "in the reserve add up to the amount paid, and not to zero. So payments seem to "
            "lower the reserve without a transaction of their own, and the case reserves would "
            "be far too high. Set payments_reduce_reserve = true in [data.transactions], or "
            "false if they do not.",
        )
