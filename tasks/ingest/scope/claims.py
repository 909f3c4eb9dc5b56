"""Which of the valid claims and payments a valuation uses, segment by segment."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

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
from tasks.ingest.checks import claims as claim_checks
from tasks.ingest.checks import tables as table_checks
from tasks.ingest.checks import volumes
from tasks.ingest.checks.duplicates import review_repeats
from tasks.ingest.claims.extract import Extract
from tasks.ingest.scope import stored_inputs
from tasks.ingest.scope.reconciliation import SideTables, account, split, wanted_segments
from tasks.ingest.tables.input_table import InputTable
from tasks.store.output_tables import findings_table
from tasks.text.wording import counted, errors_prefixed_with


@dataclass(frozen=True, eq=False)
class ClaimSelection:
    extract: Extract
    scope: ValuationScope
    data: Data

    @property
    def tables(self) -> dict[str, InputTable]:
        return self.extract.tables

    @property
    def all_segments(self) -> list[str]:
        return self.extract.segments

    @cached_property
    def _claims(self) -> Mask:
        wanted = wanted_segments(self.data, self.all_segments)
        return self.scope.claims(self.extract.history) & wanted[self.extract.segment]

    @cached_property
    def _payments(self) -> Mask:
        return self.scope.entries(self.extract.history.payments, self._claims)

    @cached_property
    def segments(self) -> list[str]:
        present = np.flatnonzero(np.bincount(self.extract.segment[self._claims]))
        return [self.all_segments[position] for position in present]

    @cached_property
    def _side(self) -> SideTables:
        return SideTables(self.tables, self.tables["claims"], self.scope, self.segments)

    def totals(self) -> dict[str, object]:
        history, since = self.extract.history, self.scope.accidents_from
        totals = _totals(history, np.ones(len(history.claim_id), bool))
        if since:
            later = history.accident_date >= np.datetime64(since)
            totals["from_accidents_from"] = _totals(history, later)
        return totals

    def books(self) -> Iterator[tuple[str, Book]]:
        for name, history, _ in self._histories():
            yield (
                name,
                cut_to_valuation_date(
                    history,
                    self.scope,
                    self._side.exposure(name),
                    self._side.policies(name, self.data.policies),
                ),
            )

    def at(self, scope: ValuationScope) -> "ClaimSelection":
        return replace(self, scope=scope)

    def valid_rows(self) -> dict[str, pa.Table]:
        return stored_inputs.of_claims(self.extract)

    def stale(self) -> str | None:
        return volumes.stale(self.extract.history, self.scope.valuation_date)

    def outcomes(self) -> Iterator[tuple[str, Outcomes]]:
        for name, history, _ in self._histories():
            yield name, Outcomes.of_claims(history, self.scope.claims(history))

    def complete_until(self) -> tuple[date, tuple[Finding, ...]]:
        return complete_until(self.extract.history)

    def _histories(self) -> Iterator[tuple[str, ClaimRecords, Ints | slice]]:
        """Each segment's whole history, later events included, and its payments' positions."""
        history, segment = self.extract.history, self.extract.segment
        count, estimates = len(self.all_segments), history.case_estimates
        if count <= 1:
            yield from ((name, history, slice(None)) for name in self.segments)
            return
        claims, payments = split(segment, count), split(segment[history.payments.claim], count)
        balances = [None] * count if estimates is None else split(segment[estimates.claim], count)
        for name in self.segments:
            at = self.all_segments.index(name)
            yield name, history.take(claims[at], payments[at], balances[at]), payments[at]

    def reconciliation(self) -> pd.DataFrame:
        extract, claims, paying = self.extract, self.tables["claims"], self.extract.payments_table
        used, paid = np.zeros(len(claims), bool), np.zeros(len(paying), bool)
        used[claims.valid] = self._claims[extract.claim_of_row[claims.valid]]
        paid[extract.payment_rows] = self._payments
        if paying is claims:
            # Where a claim has a row for each payment, a later payment's row is not used.
            later = extract.payment_rows[~self._payments]
            rows = np.bincount(extract.claim_of_row[claims.valid], minlength=len(self._claims))
            used[later[rows[extract.claim_of_row[later]] > 1]] = False
        lines = [account(claims, used), *([] if paying is claims else [account(paying, paid)])]
        lines.append(account(paying, paid, paying["amount"]))
        if (estimates := extract.history.case_estimates) is not None:
            table = self.tables["case_estimates"]
            used = table.valid.copy()
            used[table.valid] = self.scope.entries(estimates, self._claims)
            lines.append(account(table, used))
        return pd.DataFrame(lines + self._side.accounts())

    def findings(self) -> pa.Table:
        extract, control = self.extract, self.data.control
        with ThreadPoolExecutor(1) as beside:
            payments = extract.history.payments
            repeats = beside.submit(review_repeats, self.tables, payments, extract.payment_rows)
            own = [findings_table(self._review(*each), each[0]) for each in self._histories()]
            overall = [
                *table_checks.review_tables(self.tables, self.tables["claims"], self.all_segments),
                *table_checks.control_totals(
                    self.totals() if control.model_fields_set else {}, control
                ),
                *self._left_out(),
                *claim_checks.running_totals(payments),
                *repeats.result(),
            ]
        return pa.concat_tables([findings_table(overall), *own])

    def _review(
        self, name: str, history: ClaimRecords, payments: Ints | slice
    ) -> Iterator[Finding]:
        with errors_prefixed_with(name):
            yield from check_records(history, self.scope)
        seen, rows = self._payments[payments], self.extract.payment_rows[payments]
        part = slice(None) if seen.all() else seen
        table = self.extract.payments_table
        yield from claim_checks.amounts(table, history.payments.amount[part], rows[part])
        yield from claim_checks.settlements(
            history, self.scope, self._last_event, self.tables["claims"]
        )
        yield from volumes.review_volumes(history, self.scope)
        if "exposure" in self.tables:
            yield from claim_checks.coverage(history, self.scope, self._side.exposure(name))

    @cached_property
    def _last_event(self) -> np.datetime64:
        history = self.extract.history
        dates = (history.report_date, history.settlement_date, history.payments.date)
        return max(column.view(np.int64).max() for column in dates if len(column)).view("M8[D]")

    def _left_out(self) -> Iterator[Finding]:
        """Claims that a setting removes are still owed, and no figure in the run covers them."""
        history, end = self.extract.history, np.datetime64(self.scope.valuation_date)
        if (left_out := (history.report_date <= end) & ~self._claims).any():
            still_open = int((left_out & ~(history.settlement_date <= end)).sum())
            message = (
                "accidents_from and the choice of segments leave out "
                f"{counted(int(left_out.sum()), 'claim')}"
                f", of which {still_open:,} were open at the valuation date. The reserve holds "
                "nothing for them."
            )
            yield Finding(Finding.level_for(still_open), "claims_left_out", message)
        if not self.segments:
            yield Finding("warning", "no_claims", f"No claim in scope was reported by {end}.")


def _totals(history: ClaimRecords, claims: Mask) -> dict[str, object]:
    """Of the given claims, with every payment that they ever made."""
    payments, accidents = history.payments, history.accident_date[claims]
    paid = payments.amount if claims.all() else payments.amount[claims[payments.claim]]
    return {
        "claims": int(claims.sum()),
        "open_claims": int(np.isnat(history.settlement_date[claims]).sum()),
        "paid_total": round(float(paid.sum()), 2),
        "first_accident_date": str(accidents.min()) if len(accidents) else None,
        "last_accident_date": str(accidents.max()) if len(accidents) else None,
    }
