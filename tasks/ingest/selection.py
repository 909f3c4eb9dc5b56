"""Which valid rows a valuation uses, segment by segment, and the account of all the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reserving_core.arrays import Ints, Mask
from reserving_core.errors import InputError
from reserving_core.history import Exposure, History, Scope
from schemas.inputs import MONEY
from tasks.ingest.claims import segments_of
from tasks.ingest.extract import Extract
from tasks.ingest.table import Table
from tasks.wording import quoted, suggest


@dataclass(frozen=True, eq=False)
class Selection:
    extract: Extract
    scope: Scope
    excluded: list[str]

    def __post_init__(self) -> None:
        require_segments(self.excluded, self.extract.segments, "data.exclude_segments")

    @cached_property
    def claims(self) -> Mask:
        wanted = ~np.isin(self.extract.segments, self.excluded)
        return self.scope.claims(self.extract.history) & wanted[self.extract.segment]

    @cached_property
    def payments(self) -> Mask:
        return self.scope.entries(self.extract.history.payments, self.claims)

    @cached_property
    def segments(self) -> list[str]:
        """Those with a claim in scope."""
        present = np.flatnonzero(np.bincount(self.extract.segment[self.claims]))
        return [self.extract.segments[position] for position in present]

    @cached_property
    def last_event(self) -> np.datetime64:
        history = self.extract.history
        dates = (history.report_date, history.settlement_date, history.payments.date)
        return max(column.view(np.int64).max() for column in dates if len(column)).view("M8[D]")

    @cached_property
    def _payments_of_segment(self) -> list[Ints]:
        extract = self.extract
        if len(extract.segments) == 1:
            return [np.arange(len(extract.payment_rows))]
        return _split(extract.segment[extract.history.payments.claim], len(extract.segments))

    def payments_by_segment(self) -> Iterator[tuple[str, Ints]]:
        """Positions of the payments in scope."""
        for name, rows in zip(self.extract.segments, self._payments_of_segment, strict=True):
            yield name, rows if self.payments.all() else rows[self.payments[rows]]

    def histories(self) -> Iterator[tuple[str, History]]:
        """Each of those segments' whole history, later events included."""
        history, segment = self.extract.history, self.extract.segment
        count, estimates = len(self.extract.segments), history.case_estimates
        if count == 1:
            yield from ((name, history) for name in self.segments)
            return
        claims, payments = _split(segment, count), self._payments_of_segment
        balances = [None] * count if estimates is None else _split(segment[estimates.claim], count)
        for name in self.segments:
            at = self.extract.segments.index(name)
            yield name, history.take(claims[at], payments[at], balances[at])

    def exposure(self, segment: str) -> Exposure | None:
        if "exposure" not in self.extract.tables:
            return None
        table = self.extract.tables["exposure"]
        rows = self._belongs(table, [segment]) & self._in_period(
            table, "period_start", "period_end"
        )
        columns = ("period_start", "period_end", "exposure")
        return Exposure(*(table[column][rows] for column in columns)) if rows.any() else None

    def _belongs(self, table: Table, segments: list[str]) -> Mask:
        """A table with no segments serves every segment. Claims with none take all of a table."""
        if "segment" not in table or "segment" not in self.extract.tables["claims"]:
            return table.valid
        names, position = segments_of(table)
        return table.valid & np.isin(position, np.flatnonzero(np.isin(names, segments)))

    def _in_period(self, table: Table, start: str, end: str) -> Mask:
        since = np.datetime64(self.scope.accidents_from or "NaT", "D")
        return (table[start] <= np.datetime64(self.scope.valuation_date)) & ~(table[end] < since)

    @cached_property
    def _paying_rows(self) -> Mask:
        rows = np.zeros(len(self.extract.payments_table), bool)
        rows[self.extract.payment_rows] = self.payments
        return rows

    def _used(self, table: Table) -> Mask:
        extract, used = self.extract, np.zeros(len(table), bool)
        match table.name:
            case "claims":
                used[table.valid] = self.claims[extract.claim_of_row[table.valid]]
                # Where a claim has a row for each payment, a later payment's row is not used.
                if table is extract.payments_table:
                    later = extract.payment_rows[~self.payments]
                    rows = np.bincount(
                        extract.claim_of_row[table.valid], minlength=len(self.claims)
                    )
                    used[later[rows[extract.claim_of_row[later]] > 1]] = False
            case "payments":
                used = self._paying_rows
            case "case_estimates" if extract.history.case_estimates is not None:
                used[table.valid] = self.scope.entries(extract.history.case_estimates, self.claims)
            case "exposure":
                used = self._in_period(table, "period_start", "period_end")
            case "policies":
                used = self._in_period(table, "start_date", "end_date")
            case _:
                used = table.valid
        return used & self._belongs(table, self.segments)

    def reconciliation(self) -> pd.DataFrame:
        """Read = used + quarantined + out of scope, for rows and for money."""
        lines = []
        for name, table in self.extract.tables.items():
            lines.append(_account(table, "rows", np.ones(len(table), np.int8), self._used(table)))
            if table is self.extract.payments_table:
                lines.append(_account(table, "money", table[MONEY[name]], self._paying_rows))
        return pd.DataFrame(lines)


def _account(table: Table, measure: str, values: np.ndarray, used: Mask) -> dict[str, object]:
    parts = {"used": used, "quarantined": ~table.valid, "out_of_scope": table.valid & ~used}
    readable = ~np.isnan(values)
    sums = {"read": values.sum(where=readable)} | {
        part: values.sum(where=rows & readable) for part, rows in parts.items()
    }
    return {"table": table.name, "measure": measure} | sums


def _split(group: Ints, count: int) -> list[Ints]:
    # The limit on segments fits 16 bits, for which NumPy's stable sort takes linear time.
    order = np.argsort(group.astype(np.uint16), kind="stable")
    return np.split(order, np.bincount(group, minlength=count).cumsum()[:-1])[:count]


def require_segments(named: list[str], known: list[str], setting: str) -> None:
    for name in named:
        if name not in known:
            message = (
                f"{setting}: the claims have no segment {quoted(name)}. {suggest(name, known)}"
            )
            raise InputError("bad_setting", message)
