"""Select the supplied cells that a valuation uses, and make the triangles of each segment."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.backtesting.outcomes import Outcomes
from reserving_core.data.history import ValuationScope
from reserving_core.data.triangles import Triangles
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints, Mask
from schemas.data_settings import Data
from tasks.ingest.checks.tables import check_control_totals, check_tables
from tasks.ingest.checks.triangles import check_triangle
from tasks.ingest.scope.reconciliation import reconcile_money, reconcile_rows
from tasks.ingest.scope.stored_inputs import copy_of_table
from tasks.ingest.scope.supporting_tables import SupportingTables
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.segments import (
    TableSegments,
    segments_of,
    split_by_segment,
    wanted_segments,
)
from tasks.ingest.triangles.axes import TriangleAxes, first_day, last_day_before
from tasks.ingest.triangles.segment_cells import SegmentCells
from tasks.store.output_tables import findings_table
from tasks.text.wording import errors_prefixed_with


class _SegmentTriangles(NamedTuple):
    """One segment's triangles at the valuation date, and the findings about them."""

    name: str
    triangles: Triangles
    findings: list[Finding]


@dataclass(frozen=True, eq=False)
class TrianglesInScope:
    """A table of supplied triangles as one valuation sees it.

    The protocol in `tasks.ingest.reading` describes the public methods.
    """

    tables: dict[str, InputTable]
    axes: TriangleAxes
    data: Data
    scope: ValuationScope
    year_end_month: int

    @property
    def all_segments(self) -> list[str]:
        return self._segments.names

    @cached_property
    def segments(self) -> list[str]:
        positions = np.unique(self._segments.of_row[self._rows_in_scope])
        return [self.all_segments[position] for position in positions]

    def with_scope(self, scope: ValuationScope) -> "TrianglesInScope":
        return replace(self, scope=scope)

    def totals(self) -> dict[str, object]:
        valid = self._table.valid
        origins = first_day(self.axes.origin_start[valid])
        return {
            "claims": None,
            "open_claims": None,
            "paid_total": round(float(np.nansum(self._incremental_paid[valid])), 2),
            "first_accident_date": str(origins.min()) if valid.any() else None,
            "last_accident_date": str(origins.max()) if valid.any() else None,
        }

    def books(self) -> Iterator[tuple[str, Triangles]]:
        return ((segment.name, segment.triangles) for segment in self._segment_triangles)

    def valid_rows(self) -> dict[str, pa.Table]:
        return {name: copy_of_table(table) for name, table in self.tables.items()}

    def stale_reason(self) -> str | None:
        """Always None, because a triangle that lacks the valuation's diagonal is refused."""
        return None

    def outcomes(self) -> Iterator[tuple[str, Outcomes]]:
        has_amount = self._rows_in_scope & ~np.isnan(self._incremental_paid)
        for name, rows in self._rows_by_segment(has_amount):
            origin_start = self.axes.origin_start[rows]
            outcomes = Outcomes(
                first_accident=first_day(origin_start),
                last_accident=last_day_before(origin_start + self.axes.origin_months),
                paid_on=last_day_before(self.axes.cell_end[rows]),
                amount=self._incremental_paid[rows],
                are_cells=True,
            )
            yield name, outcomes

    def complete_until(self) -> tuple[date, tuple[Finding, ...]]:
        return last_day_before(self._end_month).item(), ()

    def reconciliation(self) -> pd.DataFrame:
        lines = [
            reconcile_rows(self._table, self._rows_in_scope),
            reconcile_money(self._table, self._rows_in_scope, self._incremental_paid),
        ]
        return pd.DataFrame(lines + self._supporting.reconciliation_lines())

    def findings(self) -> pa.Table:
        overall = [
            *check_tables(self.tables, self._table, self.all_segments),
            *check_control_totals(self.totals(), self.data.control),
        ]
        by_segment = [
            findings_table(segment.findings, segment.name) for segment in self._segment_triangles
        ]
        return pa.concat_tables([findings_table(overall), *by_segment])

    @property
    def _table(self) -> InputTable:
        return self.tables["triangles"]

    @property
    def _is_cumulative(self) -> bool:
        assert self.data.triangles is not None
        return self.data.triangles.cumulative

    @cached_property
    def _segments(self) -> TableSegments:
        return segments_of(self._table)

    @cached_property
    def _supporting(self) -> SupportingTables:
        return SupportingTables(self.tables, self._table, self.scope, self.segments)

    @cached_property
    def _end_month(self) -> int:
        """The month after the table's last diagonal, counted from January 1970.

        In a cumulative table, final diagonals of nothing but zeros are padding, and do not count.
        """
        valid = self._table.valid
        paid = self._table["paid"]
        has_data = valid & ~np.isnan(paid)
        if self._is_cumulative:
            has_data &= paid != 0
        return int(self.axes.cell_end[has_data if has_data.any() else valid].max(initial=0))

    @cached_property
    def _rows_in_scope(self) -> Mask:
        """The valid cells of wanted segments and origins, up to the valuation. Shape (rows,)."""
        excluded = np.flatnonzero(~wanted_segments(self.data, self.all_segments))
        # A comparison with NaT is false, so no origin is too old if the setting is absent.
        accidents_from = np.datetime64(self.scope.accidents_from or "NaT", "D")
        is_too_old = first_day(self.axes.origin_start) < accidents_from
        is_known = last_day_before(self.axes.cell_end) <= np.datetime64(self.scope.valuation_date)
        return (
            self._table.valid
            & ~np.isin(self._segments.of_row, excluded)
            & ~is_too_old
            & (self.axes.cell_end <= self._end_month)
            & is_known
        )

    @cached_property
    def _incremental_paid(self) -> Floats:
        """What each valid row adds to the paid amount of its origin. Shape (rows,)."""
        paid = self._table["paid"]
        if not self._is_cumulative:
            return paid
        cell_end = self.axes.cell_end
        rows = np.flatnonzero(self._table.valid & ~np.isnan(paid) & (cell_end <= self._end_month))
        rows = rows[np.argsort(cell_end[rows], kind="stable")]
        segment_and_origin = [self._segments.of_row[rows], self.axes.origin_start[rows]]
        previous = pd.Series(paid[rows]).groupby(segment_and_origin).shift(fill_value=0)
        increments = np.full(len(paid), np.nan)
        increments[rows] = paid[rows] - previous.to_numpy()
        return increments

    def _rows_by_segment(self, selected: Mask) -> Iterator[tuple[str, Ints]]:
        """The name of every segment, with those of the selected rows that belong to it."""
        rows = np.flatnonzero(selected)
        groups = split_by_segment(self._segments.of_row[rows], len(self.all_segments))
        for name, positions in zip(self.all_segments, groups, strict=True):
            yield name, rows[positions]

    @cached_property
    def _segment_triangles(self) -> list[_SegmentTriangles]:
        """The triangles of each segment that has a cell in scope."""
        segments = []
        for name, rows in self._rows_by_segment(self._rows_in_scope):
            if not len(rows):
                continue
            with errors_prefixed_with(name):
                cells = SegmentCells(
                    self._table,
                    rows,
                    self.axes,
                    self._is_cumulative,
                    self.year_end_month,
                    self._end_month,
                )
                exposure = self._supporting.exposure(name)
                triangles = cells.to_triangles(self.scope.valuation_date, exposure)
                findings = list(check_triangle(cells, triangles))
            segments.append(_SegmentTriangles(name, triangles, findings))
        return segments
