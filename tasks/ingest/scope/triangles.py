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
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Floats, Ints, Mask
from schemas.sections.data import Data
from tasks.ingest.checks.tables import check_control_totals, check_tables
from tasks.ingest.checks.triangle_segments import check_overlap, check_units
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
from tasks.ingest.tables.yield_curve import check_curve_date
from tasks.ingest.triangles.axes import TriangleAxes, first_day, last_day_before
from tasks.ingest.triangles.padding import padding_start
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
            "case_total": self._case_total(),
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
        ends = self._end_by_segment[wanted_segments(self.data, self.all_segments)]
        return last_day_before(ends.min(initial=self._end_month)).item(), ()

    def reconciliation(self) -> pd.DataFrame:
        lines = [
            reconcile_rows(self._table, self._rows_in_scope),
            reconcile_money(self._table, self._rows_in_scope, self._incremental_paid),
        ]
        return pd.DataFrame(lines + self._supporting.reconciliation_lines())

    def findings(self) -> pa.Table:
        overall = [
            *check_tables(self.tables, self._table, self.all_segments),
            *check_curve_date(self.tables.get("yield_curve"), self.scope.valuation_date),
            *check_control_totals(self.totals(), self.data.control),
            *check_overlap(self._paid_by_segment()),
            *check_units(segment.triangles for segment in self._segment_triangles),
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
    def _end_by_segment(self) -> Ints:
        """As `_end_month`, but earlier where zeros pad a segment. Shape (segments,)."""
        ends = np.full(len(self.all_segments), self._end_month)
        paid, axes = self._table["paid"], self.axes
        for position, (_, rows) in enumerate(self._rows_by_segment(self._table.valid)):
            cells = paid[rows], axes.origin_start[rows], axes.cell_end[rows]
            ends[position] = padding_start(*cells, self._is_cumulative) or self._end_month
        return ends

    @cached_property
    def _is_real_cell(self) -> Mask:
        """The valid rows that are not padding, before their origin or after the data end."""
        is_real = self._table.valid & (self.axes.cell_end > self.axes.origin_start)
        segment = self._segments.of_row[is_real]
        is_real[is_real] = self.axes.cell_end[is_real] <= self._end_by_segment[segment]
        return is_real

    @cached_property
    def _rows_in_scope(self) -> Mask:
        """The valid cells of wanted segments and origins, up to the valuation. Shape (rows,)."""
        excluded = np.flatnonzero(~wanted_segments(self.data, self.all_segments))
        # A comparison with NaT is false, so no origin is too old if the setting is absent.
        accidents_from = np.datetime64(self.scope.accidents_from or "NaT", "D")
        is_too_old = first_day(self.axes.origin_start) < accidents_from
        is_known = last_day_before(self.axes.cell_end) <= np.datetime64(self.scope.valuation_date)
        return (
            self._is_real_cell & ~np.isin(self._segments.of_row, excluded) & ~is_too_old & is_known
        )

    @cached_property
    def _incremental_paid(self) -> Floats:
        """What each valid row adds to the paid amount of its origin. Shape (rows,)."""
        return self._increments(self._table["paid"])

    def _paid_by_segment(self) -> pd.DataFrame:
        """The paid cells in scope, with 0 where a segment has none. Shape (cells, segments)."""
        rows = self._rows_in_scope
        keys = [self.axes.origin_start[rows], self.axes.cell_end[rows], self._segments.of_row[rows]]
        paid = pd.Series(self._table["paid"][rows]).groupby(keys).sum().unstack(fill_value=0)
        return paid.rename(columns=dict(enumerate(self.all_segments)))

    def _case_total(self) -> float | None:
        """The latest incurred less paid, or None unless incurred is as complete as paid."""
        if "incurred" not in self._table:
            return None
        rows, incurred = self._is_real_cell, self._table["incurred"]
        if (np.isnan(incurred) & (np.nan_to_num(self._table["paid"]) != 0))[rows].any():
            return None
        total = np.nansum(self._increments(incurred)[rows]) - np.nansum(
            self._incremental_paid[rows]
        )
        return round(float(total), 2)

    def _increments(self, amounts: Floats) -> Floats:
        """A column of the table as increments, whether or not it is cumulative. Shape (rows,)."""
        if not self._is_cumulative:
            return amounts
        cell_end = self.axes.cell_end
        rows = np.flatnonzero(self._is_real_cell & ~np.isnan(amounts))
        rows = rows[np.argsort(cell_end[rows], kind="stable")]
        segment_and_origin = [self._segments.of_row[rows], self.axes.origin_start[rows]]
        previous = pd.Series(amounts[rows]).groupby(segment_and_origin).shift(fill_value=0)
        increments = np.full(len(amounts), np.nan)
        increments[rows] = amounts[rows] - previous.to_numpy()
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
            end_month = int(self._end_by_segment[self._segments.of_row[rows[0]]])
            with errors_prefixed_with(name):
                self._refuse_padding_at_valuation(end_month)
                cells = SegmentCells(
                    self._table,
                    rows,
                    self.axes,
                    self._is_cumulative,
                    self.year_end_month,
                    end_month,
                )
                exposure = self._supporting.exposure(name)
                triangles = cells.to_triangles(self.scope.valuation_date, exposure)
                findings = list(check_triangle(cells, triangles))
            segments.append(_SegmentTriangles(name, triangles, findings))
        return segments

    def _refuse_padding_at_valuation(self, end_month: int) -> None:
        """Refuse a segment whose data end before the valuation, and are followed by zeros."""
        last_day = last_day_before(end_month).item()
        if end_month < self._end_month and last_day < self.scope.valuation_date:
            raise InputError(
                "valuation_off_diagonal",
                f"The triangle has no diagonal that ends on {self.scope.valuation_date}. Its data "
                f"end on {last_day}, and every later cell is zero, which is taken for padding. "
                "Read as data, those zeros would give too low a reserve, or none. Bring the "
                f"triangle up to date, value at {last_day}, or list the segment in "
                "data.exclude_segments.",
            )
