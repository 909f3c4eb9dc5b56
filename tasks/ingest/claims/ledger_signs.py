"""Work out which way round a ledger writes its recoveries, and its types for reversals."""

import re

import numpy as np

from reserving_core.data.claim_details import PAYMENT_KINDS
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints
from schemas.sections.ledger import TransactionTypes, type_key
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values import vocabulary
from tasks.text.wording import listed, quoted

_RECOVERY = PAYMENT_KINDS.index("recovery")
_RESERVE_CHANGE = list(TransactionTypes.model_fields).index("reserve_change")
_FALL = re.compile("decreas|releas|reduc|takedown")
"""Matches the key of a type that lowers a case reserve."""


def signs_of_types(
    table: InputTable, names: list[str], type_of_row: Ints, kinds: Ints, recovery_sign: str | None
) -> tuple[Floats, list[Finding]]:
    """The factor, 1 or −1, that turns each type's amounts into payments. Shape (types,).

    Unless `recovery_sign` says otherwise, a type of recovery is written as most of its rows are,
    and the others are its reversals. A type that is itself a reversal has the opposite effect. A
    finding records each reading.
    """
    keys = np.array([type_key(name) for name in names], str)
    signs = np.ones(len(names))
    findings = []
    conventions = {}
    for key in np.unique(keys[kinds <= _RESERVE_CHANGE]):
        spellings = np.flatnonzero(keys == key)
        name, is_reversal = names[spellings[0]], vocabulary.is_reversal(names[spellings[0]])
        is_recovery = kinds[spellings[0]] == _RECOVERY
        if not (is_recovery or is_reversal or _FALL.search(key)):
            continue
        rows = np.flatnonzero((keys == key)[type_of_row] & table.valid)
        amounts = table["amount"][rows]
        if not amounts.any():
            continue
        if not is_recovery:
            # The reversal of a change in a reserve can rightly go either way.
            if kinds[spellings[0]] != _RESERVE_CHANGE or _FALL.search(key):
                findings += _reversals_that_add(name, amounts)
            continue
        is_positive = _is_mostly_positive(amounts, table["date"][rows]) != is_reversal
        written = recovery_sign or ("positive" if is_positive else "negative")
        signs[spellings] = -1 if written == "positive" else 1
        if not is_reversal:
            conventions[name] = written
        for inferred in table.inferred_by_file:
            inferred[name] = written
        findings.append(_reading(name, written, signs[spellings[0]] * amounts.sum(), is_reversal))
    if len(set(conventions.values())) > 1:
        findings.append(_mixed_conventions(conventions))
    return signs, findings


def _is_mostly_positive(amounts: Floats, dates: np.ndarray) -> bool:
    """Judge by the number of rows; in a tie by their total; and then by the earliest of them."""
    earliest = amounts[dates == dates.min()].sum()
    return bool((np.sign(amounts).sum() or round(amounts.sum(), 2) or earliest) > 0)


def _reading(name: str, written: str, effect_on_paid: float, is_reversal: bool) -> Finding:
    message = (
        f"For the type {quoted(name)}, money that comes back is read as written {written}. It "
        f"{'raises' if effect_on_paid > 0 else 'reduces'} paid by {abs(effect_on_paid):,.2f} "
        "before any conversion of currencies. data.transactions.recovery_sign can overrule this."
    )
    is_unexpected = effect_on_paid < 0 if is_reversal else effect_on_paid > 0
    return Finding(Finding.level_for(is_unexpected), "recovery_sign", message)


def _mixed_conventions(conventions: dict[str, str]) -> Finding:
    readings = listed(f"{quoted(name)} {written}" for name, written in conventions.items())
    message = (
        f"The types of recovery are not written alike: {readings}. Each is taken off paid. If one "
        "of them undoes another, paid is too low: set data.transactions.recovery_sign."
    )
    return Finding("warning", "recovery_sign", message)


def _reversals_that_add(name: str, amounts: Floats) -> list[Finding]:
    if amounts.sum() <= 0:
        return []
    message = (
        f"The type {quoted(name)} sounds like a reversal or a decrease, but its amounts are "
        f"positive, and add {amounts.sum():,.2f}. If they should be taken off, paid or the case "
        "reserves are too high: make them negative in the extract."
    )
    return [Finding("warning", "reversal_sign", message)]
