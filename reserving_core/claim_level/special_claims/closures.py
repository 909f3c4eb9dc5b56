"""Divide each claim's history at its first closure, and at any reopenings after that.

A claim's first spell runs from its report to its first closure. A later spell runs from a
recorded reopening to the next closure. A payment on a claim that is recorded as closed is a spell
of no length, since many systems keep only the first closing date. A payment on a closed claim that
the next one undoes, as when a cheque is cancelled and issued again, is no spell at all.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from reserving_core.data.book import Book
from reserving_core.data.claim_details import Reopenings
from reserving_core.data.covariates import dated_key
from reserving_core.data.history import DatedAmounts
from reserving_core.numerics.arrays import NO_DATE, Dates, Ints, Mask, is_last_of_run

DAYS_FOR_FINAL_PAYMENT = 31
"""A payment this soon after a closure is the final payment, made late. The claim closes with it."""
_HALF_A_CENT = 0.005


@dataclass(frozen=True, eq=False)
class Closures:
    """The spells of a book's claims."""

    book: Book

    @cached_property
    def _last_closure(self) -> Dates:
        """Each claim's latest recorded closure, or NaT if it is open. Shape (claims,)."""
        recorded = self.book.recorded_settlement_date
        return self.book.settlement_date if recorded is None else recorded

    @property
    def has_later_history(self) -> bool:
        """Whether any claim has been reopened, or has a payment after its recorded closure."""
        return self.book.recorded_settlement_date is not None or len(self.reopened_claim) > 0

    @cached_property
    def _first_reopenings(self) -> Reopenings:
        """The first reopening of each claim that has one."""
        reopenings = self.book.reopenings
        if reopenings is None or not len(reopenings.claim):
            no_dates = self.book.report_date[:0]
            return Reopenings(np.arange(0), no_dates, no_dates)
        return reopenings.take(np.flatnonzero(np.roll(is_last_of_run(reopenings.claim), 1)))

    @cached_property
    def recorded_first_closure(self) -> Dates:
        """Each claim's first closure as recorded, or NaT if it has none. Shape (claims,)."""
        closure = self._last_closure.copy()
        closure[self._first_reopenings.claim] = self._first_reopenings.closed_on
        return closure

    @cached_property
    def late_final_payments(self) -> DatedAmounts:
        """The payments that came soon enough after that closure to belong to the first spell."""
        payments, closure = self.book.payments, self.recorded_first_closure
        first, deadline = self._first_reopenings, closure + DAYS_FOR_FINAL_PAYMENT
        deadline[first.claim] = np.minimum(deadline[first.claim], first.reopened_on - 1)
        is_late = (payments.date > closure[payments.claim]) & (payments.amount > 0)
        return payments.take(is_late & (payments.date <= deadline[payments.claim]))

    @cached_property
    def first_closure(self) -> Dates:
        """The end of each claim's first spell, or NaT if it has never closed. Shape (claims,)."""
        if not self.has_later_history:
            return self._last_closure
        closure, final = self.recorded_first_closure.copy(), self.late_final_payments
        np.maximum.at(closure.view(np.int64), final.claim, final.date.view(np.int64))
        return closure

    @cached_property
    def is_after_closure(self) -> Mask:
        """Whether each payment comes after its claim's first spell. Shape (payments,)."""
        payments = self.book.payments
        if not self.has_later_history:
            return np.zeros(len(payments.date), bool)
        return payments.date > self.first_closure[payments.claim]

    @cached_property
    def first_spells(self) -> Book:
        """The book as it would be if no claim's history went on after its first closure."""
        return replace(
            self.book,
            settlement_date=self.first_closure,
            payments=self.book.payments.take(~self.is_after_closure),
            recorded_settlement_date=None,
            reopenings=None,
            payments_by_kind=None,
        )

    @cached_property
    def reopened_claim(self) -> Ints:
        """The claim of each recorded reopening. Shape (reopenings,), in order of claim and date."""
        reopenings = self.book.reopenings
        return np.arange(0) if reopenings is None else reopenings.claim

    @cached_property
    def later_spells(self) -> Book:
        """A book in which each recorded reopening is a new claim, reported when it was reopened.

        A book with no recorded reopenings has no such book: test `reopened_claim` first.
        """
        book, estimates = self.book, self.book.case_estimates
        assert book.reopenings is not None
        claim = self.reopened_claim
        return replace(
            book.take_claims(np.arange(0)),
            claim_id=pd.Index(book.claim_id[claim]),
            accident_date=book.accident_date[claim],
            report_date=book.reopenings.reopened_on,
            settlement_date=self._spell_ends,
            payments=self._within_spells(book.payments),
            case_estimates=None if estimates is None else self._within_spells(estimates),
            details=None if book.details is None else book.details.take(claim),
        )

    @cached_property
    def payments_while_closed(self) -> DatedAmounts:
        """The payments after a first closure that fall in no recorded later spell, and stand."""
        later = self.later_payments
        return later.take(self._spell_of(later) < 0) if len(self.reopened_claim) else later

    @cached_property
    def later_payments(self) -> DatedAmounts:
        """All payments after a first closure, except for pairs that cancel outside any spell."""
        later = self.book.payments.take(self.is_after_closure)
        is_closed = self._spell_of(later) < 0 if len(self.reopened_claim) else later.claim >= 0
        undoes_previous = np.zeros(len(later.claim) + 1, bool)
        undoes_previous[1:-1] = (
            (later.claim[1:] == later.claim[:-1])
            & (np.abs(later.amount[1:] + later.amount[:-1]) < _HALF_A_CENT)
            & is_closed[1:]
            & is_closed[:-1]
        )
        # In a longer run, such as out, in and out again, each payment belongs to only one pair.
        position = np.arange(len(undoes_previous))
        run_start = np.maximum.accumulate(np.where(undoes_previous, 0, position))
        is_second = (position - run_start) % 2 == 1
        return later.take(~(is_second[:-1] | is_second[1:]))

    @cached_property
    def _spell_ends(self) -> Dates:
        """The closure after each recorded reopening, or NaT if the claim is still open."""
        reopenings, claim = self.book.reopenings, self.reopened_claim
        assert reopenings is not None
        next_closure = np.append(reopenings.closed_on[1:], NO_DATE)
        return np.where(is_last_of_run(claim), self._last_closure[claim], next_closure)

    def _spell_of(self, entries: DatedAmounts) -> Ints:
        """Return the recorded later spell in which each entry falls, or −1. Shape (entries,)."""
        assert self.book.reopenings is not None
        starts = dated_key(self.reopened_claim, self.book.reopenings.reopened_on)
        spell = np.searchsorted(starts, entries.sort_key(), "right") - 1
        has_ended = entries.date > self._spell_ends[spell]
        return np.where((self.reopened_claim[spell] == entries.claim) & ~has_ended, spell, -1)

    def _within_spells(self, entries: DatedAmounts) -> DatedAmounts:
        """Keep the entries that fall in a recorded later spell, with the spell as their claim."""
        spell = self._spell_of(entries)
        return replace(entries, claim=spell).take(spell >= 0)
