"""Turn changes in case reserves into balances, and balances into changes.

One claim can have several reserves: by claimant, by kind of cost, or by currency. Their changes
can simply be added, so every form of input is first brought to changes.

Amounts are added as whole millionths. A reserve that has been fully released is then exactly zero,
and neither the order of the rows nor a later transaction can change a balance's last digit.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reserving_core.data.history import DatedAmounts
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask, is_last_of_run
from tasks.ingest.claims.linking import LinkedRows
from tasks.ingest.tables.input_table import InputTable
from tasks.text.wording import counted, quoted

_UNITS_PER_ONE = 1e6
NEGATIVE_SHARE_OF_CHANGES = 0.2
"""If more than this share of the "balances" are negative, they may really be changes."""


@dataclass(frozen=True, eq=False)
class ReserveChanges:
    """Every change in a case reserve, in any order. Arrays have shape (changes,)."""

    changes: DatedAmounts
    """In the currency of each."""
    rows: Ints
    """The row of each in its table."""
    rates: Floats | None = None
    """What converts each to the reporting currency, if any needs it."""

    def balances(self, claims: Mask | None = None) -> DatedAmounts:
        """The whole reserve of these claims, or of all, at the end of each day on which it changes.

        The result is sorted by claim and date. That is slow for millions, and totals do not need
        it.
        """
        if claims is None:
            order = self.changes.order_by_claim_and_date()
        else:
            chosen = np.flatnonzero(claims.take(self.changes.claim))
            order = chosen[self.changes.take(chosen).order_by_claim_and_date()]
        ordered = self.changes.take(order)
        day_ends = np.flatnonzero(is_last_of_run(ordered.sort_key()))
        balance = sum(
            rate * _running_totals(ordered.claim, amounts[order])[day_ends]
            for rate, amounts in self._by_rate()
        )
        return DatedAmounts(
            ordered.claim[day_ends], ordered.date[day_ends], np.zeros(len(day_ends)) + balance
        )

    def by_claim(self, claim_count: int, day: np.datetime64 | None = None) -> Floats:
        """Each claim's case reserve at the end of a day, or of the extract. Shape (claims,)."""
        balance = np.zeros(claim_count)
        for rate, amounts in self._by_rate():
            if day is not None:
                amounts = np.where(self.changes.date <= day, amounts, 0.0)
            units = np.zeros(claim_count, np.int64)
            np.add.at(units, self.changes.claim, _as_units(amounts))
            balance += rate * (units / _UNITS_PER_ONE)
        return balance

    @property
    def dates(self) -> Dates:
        return self.changes.date

    def _by_rate(self) -> Iterator[tuple[float, Floats]]:
        """Each rate, and the changes that it converts. The other changes are zero."""
        if self.rates is None:
            yield 1.0, self.changes.amount
            return
        for rate in np.unique(self.rates):
            yield rate, np.where(self.rates == rate, self.changes.amount, 0.0)


@dataclass(frozen=True, eq=False)
class RecordedBalances:
    """Case estimates that need neither adding up nor converting. The methods are as above."""

    entries: DatedAmounts

    def balances(self) -> DatedAmounts:
        return self.entries

    def by_claim(self, claim_count: int, day: np.datetime64 | None = None) -> Floats:
        entries = self.entries if day is None else self.entries.take(self.dates <= day)
        days = entries.date.view(np.int64)
        last_day = np.full(claim_count, np.iinfo(np.int64).min)
        np.maximum.at(last_day, entries.claim, days)
        latest = np.flatnonzero(days == last_day[entries.claim])
        balance = np.zeros(claim_count)
        balance[entries.claim[latest]] = entries.amount[latest]
        return balance

    @property
    def dates(self) -> Dates:
        return self.entries.date


def _running_totals(group: Ints, amounts: Floats) -> Floats:
    """Add up the amounts within each run of equal `group`. All have shape (entries,)."""
    units = _as_units(amounts)
    # An integer total that overflows wraps around, which leaves every difference right.
    total = units.cumsum()
    starts = np.flatnonzero(np.roll(is_last_of_run(group), 1))
    total -= (total[starts] - units[starts]).repeat(np.diff(starts, append=len(group)))
    return total / _UNITS_PER_ONE


def differences(account: Ints, dates: Dates, balances: Floats) -> Floats:
    """The change that each balance makes to the one before it in its account.

    Of an account's balances on one day, the last entry holds. All have shape (entries,).
    """
    order = np.lexsort((dates, account))
    units = _as_units(balances[order])
    is_first = np.roll(is_last_of_run(account[order]), 1)
    changes = np.empty(len(balances))
    changes[order] = np.where(is_first, units, units - np.roll(units, 1)) / _UNITS_PER_ONE
    return changes


def _as_units(amounts: Floats) -> Ints:
    units = amounts * _UNITS_PER_ONE
    return np.rint(units, out=units).astype(np.int64)


def refuse_changes_given_as_balances(
    linked: LinkedRows, is_balance: Mask, column: str, remedy: str
) -> None:
    """Stop if many "balances" are negative, while adding them up by claim gives none that is."""
    table = linked.table
    rows = np.flatnonzero(is_balance)
    amounts = table[column][rows]
    negative = rows[amounts < 0]
    if len(negative) < max(2, NEGATIVE_SHARE_OF_CHANGES * np.count_nonzero(amounts)):
        return
    totals = np.bincount(linked.claim[rows], amounts)[np.unique(linked.claim[negative])]
    if (totals < -0.5).mean() < NEGATIVE_SHARE_OF_CHANGES:
        raise InputError(
            "reserve_changes_as_balances",
            f"Of the {len(rows):,} case reserves in the column {quoted(table.headers[column])}, "
            f"{len(negative):,} are negative ({table.name_rows(negative)}), though they add up to "
            "zero or more on each claim. They look like changes in the reserve. Read as balances, "
            f"they would give far too low a case reserve. {remedy}",
        )


def same_day_balances(table: InputTable, rows: Ints, account: Ints, dates: Dates) -> list[Finding]:
    """Report the `rows` that give another balance for an account and day than another row does."""
    balances = DatedAmounts(account[rows], dates[rows], table["amount"][rows])
    conflicts = rows[balances.conflicts()]
    if not len(conflicts):
        return []
    message = (
        f"{counted(len(conflicts), 'row')} give several balances for one reserve on one day "
        f"({table.name_rows(conflicts)}). The order of the rows is taken to say which came last. "
        "If it does not, those case reserves are wrong: sort the extract by the time of entry."
    )
    return [Finding("warning", "same_day_balances", message)]
