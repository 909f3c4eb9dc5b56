"""Select the claims and payments that a valuation uses, and make a book for each segment."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.backtesting.extract_end import complete_until
from reserving_core.backtesting.outcomes import Outcomes
from reserving_core.data.book import Book, cut_to_valuation_date
from reserving_core.data.history import ClaimRecords, ValuationScope, check_records
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints, Mask
from schemas.sections.data import Data
from tasks.ingest.checks.case_reserves import check_balances
from tasks.ingest.checks.claims import (
    check_exposure,
    check_payments,
    check_running_totals,
    check_settlements,
)
from tasks.ingest.checks.duplicates import check_duplicates
from tasks.ingest.checks.tables import check_control_totals, check_tables
from tasks.ingest.checks.volumes import check_volumes, stale_extract_reason
from tasks.ingest.claims.currencies import Rates, rates_on
from tasks.ingest.claims.extract import ClaimsExtract
from tasks.ingest.claims.linking import NO_CLAIM, LinkedRows
from tasks.ingest.scope.reconciliation import (
    reconcile_case_reserves,
    reconcile_money,
    reconcile_rows,
)
from tasks.ingest.scope.stored_inputs import copy_of_extract
from tasks.ingest.scope.supporting_tables import SupportingTables
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.segments import split_by_segment, wanted_segments
from tasks.store.output_tables import findings_table
from tasks.text.wording import counted, errors_prefixed_with


class _SegmentRecords(NamedTuple):
    """One segment's part of the extract, including what happened after the valuation date."""

    name: str
    history: ClaimRecords
    payment_positions: Ints | slice
    """Where its payments stand among those of the whole extract."""


@dataclass(frozen=True, eq=False)
class ClaimsInScope:
    """A claims extract as one valuation sees it.

    The protocol in `tasks.ingest.reading` describes the public methods.
    """

    as_read: ClaimsExtract
    """The extract with each amount in its own currency."""
    scope: ValuationScope
    data: Data

    @cached_property
    def extract(self) -> ClaimsExtract:
        """The extract in the reporting currency."""
        rates, _ = self._rates
        return self.as_read.converted(rates) if rates else self.as_read

    @property
    def tables(self) -> dict[str, InputTable]:
        return self.as_read.tables

    @property
    def all_segments(self) -> list[str]:
        return self.as_read.segments

    @property
    def exchange_rates(self) -> Rates:
        """The rates at which the amounts are converted. There are none with a single currency."""
        return self._rates[0]

    @cached_property
    def segments(self) -> list[str]:
        claim_counts = np.bincount(self.as_read.segment_of_claim[self._claims_in_scope])
        return [self.all_segments[position] for position in np.flatnonzero(claim_counts)]

    def with_scope(self, scope: ValuationScope) -> "ClaimsInScope":
        return replace(self, scope=scope)

    def totals(self) -> dict[str, object]:
        history = self.extract.history
        voided = self.extract.amounts.voided
        counted_claims = np.ones(len(history.claim_id), bool) if voided is None else ~voided
        totals = _totals_of(history, counted_claims, self._final_balances)
        if self.scope.accidents_from:
            is_later = history.accident_date >= np.datetime64(self.scope.accidents_from)
            totals["from_accidents_from"] = _totals_of(
                history, counted_claims & is_later, self._final_balances
            )
        return totals

    def books(self) -> Iterator[tuple[str, Book]]:
        for segment in self._segment_records(self.extract.history_with_case_estimates):
            exposure = self._supporting.exposure(segment.name)
            policies = self._supporting.policies(segment.name, self.data.policies)
            book = cut_to_valuation_date(segment.history, self.scope, exposure, policies)
            yield segment.name, book

    def valid_rows(self) -> dict[str, pa.Table]:
        return copy_of_extract(self.as_read, self.data)

    def stale_reason(self) -> str | None:
        return stale_extract_reason(
            self.extract.history_with_case_estimates, self.scope.valuation_date
        )

    def outcomes(self) -> Iterator[tuple[str, Outcomes]]:
        for segment in self._segment_records(self.extract.history):
            in_scope = self.scope.claims_in_scope(segment.history)
            yield segment.name, Outcomes.of_claims(segment.history, in_scope)

    def complete_until(self) -> tuple[date, tuple[Finding, ...]]:
        return complete_until(self.extract.history)

    def reconciliation(self) -> pd.DataFrame:
        amounts = self.extract.amounts
        lines = []
        if "claims" in self.tables:
            lines.append(reconcile_rows(self.tables["claims"], self._claim_rows_used()))
        for linked in amounts.sources:
            if linked.table.name != "claims":
                lines.append(reconcile_rows(linked.table, self._linked_rows_used(linked)))
            if linked is amounts.payment_source:
                used = np.zeros(len(linked.table), bool)
                used[amounts.payment_rows] = self._payments_in_scope
                lines.append(reconcile_money(linked.table, used, amounts.paid_by_row))
        if self._final_balances is not None:
            # A plain table of case estimates leaves its last balance standing on a closed claim.
            is_held = np.isnat(self.extract.history.settlement_date) | self._closes_at_zero
            in_extract = self._final_balances[is_held].sum()
            in_use = self._balances_in_scope[self._is_open].sum()
            lines.append(reconcile_case_reserves(in_extract, in_use, amounts.invalid_reserves))
        return pd.DataFrame(lines + self._supporting.reconciliation_lines())

    def findings(self) -> pa.Table:
        extract = self.extract
        control = self.data.control
        # The search for duplicates runs in a second thread while the other checks are made.
        with ThreadPoolExecutor(1) as background:
            duplicates = background.submit(check_duplicates, extract)
            by_segment = [
                findings_table(self._check_segment(segment), segment.name)
                for segment in self._segment_records(extract.history)
            ]
            overall = [
                *check_tables(self.tables, extract.claims_table, self.all_segments),
                *check_control_totals(self.totals() if control.model_fields_set else {}, control),
                *self._claims_left_out(),
                *self._nothing_in_scope(),
                *self._rates[1],
                *self._supporting.findings(),
                *self._check_case_reserves(),
                *([] if self.data.snapshots else check_running_totals(extract.history.payments)),
                *duplicates.result(),
            ]
        return pa.concat_tables([findings_table(overall), *by_segment])

    @cached_property
    def _claims_in_scope(self) -> Mask:
        """Shape (claims,)."""
        is_wanted = wanted_segments(self.data, self.all_segments)
        return (
            self.scope.claims_in_scope(self.as_read.history)
            & is_wanted[self.as_read.segment_of_claim]
        )

    @cached_property
    def _payments_in_scope(self) -> Mask:
        """Shape (payments,)."""
        return self.scope.entries_in_scope(self.extract.history.payments, self._claims_in_scope)

    @cached_property
    def _supporting(self) -> SupportingTables:
        # A reference back to `self` would keep the extract in memory until the collector next runs.
        history = self.as_read.history
        return SupportingTables(
            self.tables,
            self.as_read.claims_table,
            self.scope,
            self.segments,
            self.data.exposure,
            lambda: complete_until(history)[0],
        )

    @cached_property
    def _rates(self) -> tuple[Rates, list[Finding]]:
        """The exchange rates of this valuation, and the findings about them."""
        currencies = self.as_read.currencies
        if not currencies.need_conversion:
            return {}, []
        fixed = dict(self.scope.exchange_rates)
        return rates_on(self.scope.valuation_date, self.tables["exchange_rates"], currencies, fixed)

    @cached_property
    def _final_balances(self) -> Floats | None:
        """Each claim's case reserve at the end of the extract, open or not. Shape (claims,)."""
        reserves = self.extract.amounts.reserves
        return None if reserves is None else reserves.by_claim(len(self._claims_in_scope))

    @cached_property
    def _balances_in_scope(self) -> Floats:
        """Each claim's case reserve at the valuation date, or 0 if the claim is out of scope."""
        reserves, balances = self.extract.amounts.reserves, self._final_balances
        assert reserves is not None
        assert balances is not None
        day = np.datetime64(self.scope.valuation_date)
        if (reserves.dates > day).any():
            balances = reserves.by_claim(len(balances), day)
        return balances * self._claims_in_scope

    @cached_property
    def _is_open(self) -> Mask:
        """Whether each claim was open at the valuation date. Shape (claims,)."""
        day = self.scope.valuation_date
        return ~(self.as_read.history.settlements_as_at(day) <= np.datetime64(day))

    @cached_property
    def _last_event(self) -> np.datetime64:
        """The date of the latest report, settlement or payment in the whole extract."""
        history = self.extract.history
        columns = (history.report_date, history.settlement_date, history.payments.date)
        return max(dates.view(np.int64).max() for dates in columns if len(dates)).view("M8[D]")

    def _segment_records(self, history: ClaimRecords) -> Iterator[_SegmentRecords]:
        """Split the whole extract's history into the segments that are reserved."""
        count = len(self.all_segments)
        if count <= 1:
            for name in self.segments:
                yield _SegmentRecords(name, history, slice(None))
            return
        segment_of_claim = self.extract.segment_of_claim
        claims = split_by_segment(segment_of_claim, count)
        payments = split_by_segment(segment_of_claim[history.payments.claim], count)
        estimates = None
        if history.case_estimates is not None:
            estimates = split_by_segment(segment_of_claim[history.case_estimates.claim], count)
        for name in self.segments:
            index = self.all_segments.index(name)
            segment_estimates = None if estimates is None else estimates[index]
            segment_history = history.take(claims[index], payments[index], segment_estimates)
            yield _SegmentRecords(name, segment_history, payments[index])

    @property
    def _closes_at_zero(self) -> bool:
        """Whether the input is of a kind that brings a closed claim's reserve to zero."""
        return self.data.case_estimates is None or bool(self.data.case_estimates.changes)

    def _claim_rows_used(self) -> Mask:
        """Which rows of the claims table the valuation uses. Shape (rows,)."""
        table = self.tables["claims"]
        claim_of_row = self.extract.index.claim_of_row
        claim_of_valid_row = claim_of_row[table.valid]
        used = np.zeros(len(table), bool)
        used[table.valid] = self._claims_in_scope[claim_of_valid_row]
        if self.data.claims_carry_payments:
            # The row of a later payment is not used, unless it is the only row of its claim.
            later_rows = self.extract.amounts.payment_rows[~self._payments_in_scope]
            rows_per_claim = np.bincount(claim_of_valid_row, minlength=len(self._claims_in_scope))
            used[later_rows[rows_per_claim[claim_of_row[later_rows]] > 1]] = False
        return used

    def _linked_rows_used(self, linked: LinkedRows) -> Mask:
        """Which rows of a table of amounts the valuation uses. Shape (rows,)."""
        is_past = linked.date <= np.datetime64(self.scope.valuation_date)
        used = linked.table.valid & is_past & (linked.claim != NO_CLAIM)
        if not self._claims_in_scope.all():
            used[used] = self._claims_in_scope[linked.claim[used]]
        return used

    def _check_case_reserves(self) -> Iterator[Finding]:
        if self._final_balances is not None:
            yield from check_balances(
                self.extract.history, self._balances_in_scope, self._is_open, self._closes_at_zero
            )

    def _check_segment(self, segment: _SegmentRecords) -> Iterator[Finding]:
        """The findings about one segment."""
        history = segment.history
        with errors_prefixed_with(segment.name):
            yield from check_records(history, self.scope)
        amounts = history.payments.amount
        rows = self.extract.amounts.payment_rows[segment.payment_positions]
        in_scope = self._payments_in_scope[segment.payment_positions]
        if not in_scope.all():
            amounts = amounts[in_scope]
            rows = rows[in_scope]
        yield from check_payments(self.extract.payments_table, amounts, rows)
        yield from check_settlements(
            history, self.scope, self._last_event, self.extract.claims_table
        )
        yield from check_volumes(history, self.scope)
        if "exposure" in self.tables:
            yield from check_exposure(history, self.scope, self._supporting.exposure(segment.name))

    def _claims_left_out(self) -> Iterator[Finding]:
        """Report the claims that a setting removes. They are still owed, but are in no figure."""
        history = self.extract.history
        valuation_date = np.datetime64(self.scope.valuation_date)
        left_out = (history.report_date <= valuation_date) & ~self._claims_in_scope
        if not left_out.any():
            return
        still_open = int((left_out & self._is_open).sum())
        message = (
            f"Because of {' and '.join(_scope_settings(self.data))}, the run leaves out "
            f"{counted(int(left_out.sum()), 'reported claim')}, of which {still_open:,} "
            f"{'was' if still_open == 1 else 'were'} open at the valuation date. The reserve "
            "holds nothing for claims that are left out."
        )
        if still_open:
            message += " It is too low for the whole portfolio, unless you reserve them elsewhere."
        yield Finding(Finding.level_for(still_open), "claims_left_out", message)

    def _nothing_in_scope(self) -> Iterator[Finding]:
        if not self.segments:
            message = nothing_in_scope_message(self.data, self.scope.valuation_date)
            yield Finding("warning", "no_claims", message)


def nothing_in_scope_message(data: Data, valuation_date: date) -> str:
    """Tell the user that a valuation has nothing to work on, and which settings to check."""
    settings = " and ".join(["valuation_date", *_scope_settings(data)])
    return (
        f"Nothing valid and in scope was reported by {valuation_date}, so no reserve can be "
        f"calculated. Check {settings}, and the dates in the extract."
    )


def _scope_settings(data: Data) -> list[str]:
    """The names of the settings in use that can leave valid data out."""
    names = ("accidents_from", "exclude_segments", "only_segments")
    return [f"data.{name}" for name in names if getattr(data, name)]


def _totals_of(history: ClaimRecords, claims: Mask, balances: Floats | None) -> dict[str, object]:
    """The counts, amounts and accident dates of some claims, as at the end of the extract."""
    is_open = claims & np.isnat(history.settlement_date)
    payments = history.payments
    accidents = history.accident_date[claims]
    paid = payments.amount if claims.all() else payments.amount[claims[payments.claim]]
    return {
        "claims": int(claims.sum()),
        "open_claims": int(is_open.sum()),
        "paid_total": round(float(paid.sum()), 2),
        "case_total": None if balances is None else round(float(balances[is_open].sum()), 2),
        "first_accident_date": str(accidents.min()) if len(accidents) else None,
        "last_accident_date": str(accidents.max()) if len(accidents) else None,
    }
