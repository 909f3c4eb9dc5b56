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
from reserving_core.numerics.arrays import Ints, Mask
from schemas.data_settings import Data
from tasks.ingest.checks.claims import (
    check_exposure,
    check_payments,
    check_running_totals,
    check_settlements,
)
from tasks.ingest.checks.duplicates import check_duplicates
from tasks.ingest.checks.tables import check_control_totals, check_tables
from tasks.ingest.checks.volumes import check_volumes, stale_extract_reason
from tasks.ingest.claims.extract import ClaimsExtract
from tasks.ingest.scope.reconciliation import reconcile_money, reconcile_rows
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

    extract: ClaimsExtract
    scope: ValuationScope
    data: Data

    @property
    def tables(self) -> dict[str, InputTable]:
        return self.extract.tables

    @property
    def all_segments(self) -> list[str]:
        return self.extract.segments

    @cached_property
    def segments(self) -> list[str]:
        claim_counts = np.bincount(self.extract.segment_of_claim[self._claims_in_scope])
        return [self.all_segments[position] for position in np.flatnonzero(claim_counts)]

    def with_scope(self, scope: ValuationScope) -> "ClaimsInScope":
        return replace(self, scope=scope)

    def totals(self) -> dict[str, object]:
        history = self.extract.history
        totals = _totals_of(history, np.ones(len(history.claim_id), bool))
        if self.scope.accidents_from:
            is_later = history.accident_date >= np.datetime64(self.scope.accidents_from)
            totals["from_accidents_from"] = _totals_of(history, is_later)
        return totals

    def books(self) -> Iterator[tuple[str, Book]]:
        for segment in self._segment_records():
            exposure = self._supporting.exposure(segment.name)
            policies = self._supporting.policies(segment.name, self.data.policies)
            book = cut_to_valuation_date(segment.history, self.scope, exposure, policies)
            yield segment.name, book

    def valid_rows(self) -> dict[str, pa.Table]:
        return copy_of_extract(self.extract)

    def stale_reason(self) -> str | None:
        return stale_extract_reason(self.extract.history, self.scope.valuation_date)

    def outcomes(self) -> Iterator[tuple[str, Outcomes]]:
        for segment in self._segment_records():
            in_scope = self.scope.claims_in_scope(segment.history)
            yield segment.name, Outcomes.of_claims(segment.history, in_scope)

    def complete_until(self) -> tuple[date, tuple[Finding, ...]]:
        return complete_until(self.extract.history)

    def reconciliation(self) -> pd.DataFrame:
        extract = self.extract
        lines = [reconcile_rows(self.tables["claims"], self._claim_rows_used())]

        payments = extract.payments_table
        payment_rows_used = np.zeros(len(payments), bool)
        payment_rows_used[extract.payment_rows] = self._payments_in_scope
        if "payments" in self.tables:
            lines.append(reconcile_rows(payments, payment_rows_used))
        lines.append(reconcile_money(payments, payment_rows_used, payments["amount"]))

        if (estimates := extract.history.case_estimates) is not None:
            table = self.tables["case_estimates"]
            used = table.valid.copy()
            used[table.valid] = self.scope.entries_in_scope(estimates, self._claims_in_scope)
            lines.append(reconcile_rows(table, used))
        return pd.DataFrame(lines + self._supporting.reconciliation_lines())

    def findings(self) -> pa.Table:
        payments = self.extract.history.payments
        control = self.data.control
        # The search for duplicates runs in a second thread while the other checks are made.
        with ThreadPoolExecutor(1) as background:
            duplicates = background.submit(
                check_duplicates, self.tables, payments, self.extract.payment_rows
            )
            by_segment = [
                findings_table(self._check_segment(segment), segment.name)
                for segment in self._segment_records()
            ]
            overall = [
                *check_tables(self.tables, self.tables["claims"], self.all_segments),
                *check_control_totals(self.totals() if control.model_fields_set else {}, control),
                *self._claims_left_out(),
                *self._nothing_in_scope(),
                *check_running_totals(payments),
                *duplicates.result(),
            ]
        return pa.concat_tables([findings_table(overall), *by_segment])

    @cached_property
    def _claims_in_scope(self) -> Mask:
        """Shape (claims,)."""
        is_wanted = wanted_segments(self.data, self.all_segments)
        return (
            self.scope.claims_in_scope(self.extract.history)
            & is_wanted[self.extract.segment_of_claim]
        )

    @cached_property
    def _payments_in_scope(self) -> Mask:
        """Shape (payments,)."""
        return self.scope.entries_in_scope(self.extract.history.payments, self._claims_in_scope)

    @cached_property
    def _supporting(self) -> SupportingTables:
        return SupportingTables(self.tables, self.tables["claims"], self.scope, self.segments)

    @cached_property
    def _last_event(self) -> np.datetime64:
        """The date of the latest report, settlement or payment in the whole extract."""
        history = self.extract.history
        columns = (history.report_date, history.settlement_date, history.payments.date)
        return max(dates.view(np.int64).max() for dates in columns if len(dates)).view("M8[D]")

    def _segment_records(self) -> Iterator[_SegmentRecords]:
        """The records of each segment that is reserved."""
        history = self.extract.history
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

    def _claim_rows_used(self) -> Mask:
        """Which rows of the claims table the valuation uses. Shape (rows,)."""
        extract = self.extract
        table = self.tables["claims"]
        claim_of_valid_row = extract.claim_of_row[table.valid]
        used = np.zeros(len(table), bool)
        used[table.valid] = self._claims_in_scope[claim_of_valid_row]
        if "payments" not in self.tables:
            # The row of a later payment is not used, unless it is the only row of its claim.
            later_rows = extract.payment_rows[~self._payments_in_scope]
            rows_per_claim = np.bincount(claim_of_valid_row, minlength=len(self._claims_in_scope))
            used[later_rows[rows_per_claim[extract.claim_of_row[later_rows]] > 1]] = False
        return used

    def _check_segment(self, segment: _SegmentRecords) -> Iterator[Finding]:
        """The findings about one segment."""
        history = segment.history
        with errors_prefixed_with(segment.name):
            yield from check_records(history, self.scope)
        amounts = history.payments.amount
        rows = self.extract.payment_rows[segment.payment_positions]
        in_scope = self._payments_in_scope[segment.payment_positions]
        if not in_scope.all():
            amounts = amounts[in_scope]
            rows = rows[in_scope]
        yield from check_payments(self.extract.payments_table, amounts, rows)
        yield from check_settlements(history, self.scope, self._last_event, self.tables["claims"])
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
        still_open = int((left_out & ~(history.settlement_date <= valuation_date)).sum())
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


def _totals_of(history: ClaimRecords, claims: Mask) -> dict[str, object]:
    """The counts, paid total and accident dates of some claims, with all that they ever paid."""
    payments = history.payments
    accidents = history.accident_date[claims]
    paid = payments.amount if claims.all() else payments.amount[claims[payments.claim]]
    return {
        "claims": int(claims.sum()),
        "open_claims": int(np.isnat(history.settlement_date[claims]).sum()),
        "paid_total": round(float(paid.sum()), 2),
        "first_accident_date": str(accidents.min()) if len(accidents) else None,
        "last_accident_date": str(accidents.max()) if len(accidents) else None,
    }
