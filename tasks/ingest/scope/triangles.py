"""A table of triangle cells as each segment's triangles, cut to the valuation date."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.backtesting.outcomes import Outcomes
from reserving_core.data.history import ValuationScope
from reserving_core.data.triangles import Triangles
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints, Mask
from schemas.data_settings import Data, TriangleSource
from tasks.ingest.checks import tables as table_checks
from tasks.ingest.claims.claim_index import segments_of
from tasks.ingest.scope import stored_inputs
from tasks.ingest.scope.reconciliation import SideTables, account, split, wanted_segments
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.triangles.axes import Axes, read_axes
from tasks.ingest.triangles.grid import Grid
from tasks.store.output_tables import findings_table
from tasks.text.wording import errors_prefixed_with


@dataclass(frozen=True, eq=False)
class TriangleSelection:
    tables: dict[str, InputTable]
    axes: Axes
    data: Data
    scope: ValuationScope
    year_end: int

    @classmethod
    def of(
        cls, tables: dict[str, InputTable], data: Data, scope: ValuationScope, year_end: int
    ) -> "TriangleSelection":
        table = tables["triangles"]
        assert data.triangles is not None
        axes = read_axes(table, data.triangles, year_end)
        keys = pd.DataFrame(
            {"segment": segments_of(table)[1], "origin": axes.origin, "end": axes.end}
        )
        repeated = np.zeros(len(table), bool)
        repeated[table.valid] = keys[table.valid].duplicated(keep=False)
        remedy = "Keep one row for each cell, or map segment to the columns that tell them apart."
        table.reject(repeated, "origin", "is on several rows for one development", remedy)
        return cls(tables, axes, data, scope, year_end)

    @property
    def _table(self) -> InputTable:
        return self.tables["triangles"]

    @property
    def _source(self) -> TriangleSource:
        assert self.data.triangles is not None
        return self.data.triangles

    @cached_property
    def _end(self) -> int:
        """The month after the last diagonal. A cumulative one of nothing but zeros is padding."""
        valid, paid = self._table.valid, self._table["paid"]
        real = valid & ~np.isnan(paid) & ((paid != 0) | (not self._source.cumulative))
        return int(self.axes.end[real if real.any() else valid].max(initial=0))

    @cached_property
    def _segment(self) -> tuple[list[str], Ints]:
        return segments_of(self._table)

    @property
    def all_segments(self) -> list[str]:
        return self._segment[0]

    @cached_property
    def _wanted(self) -> Mask:
        """Valid rows of the segments and origins that are reserved, whatever their diagonal."""
        excluded = np.flatnonzero(~wanted_segments(self.data, self.all_segments))
        since = np.datetime64(self.scope.accidents_from or "NaT", "D")
        starts = self.axes.origin.astype("datetime64[M]")
        return self._table.valid & ~np.isin(self._segment[1], excluded) & ~(starts < since)

    @cached_property
    def _used(self) -> Mask:
        return (
            self._wanted
            & (self.axes.end <= self._end)
            & (self.axes.end.astype("M8[M]") <= np.datetime64(self.scope.valuation_date) + 1)
        )

    @cached_property
    def segments(self) -> list[str]:
        return [self.all_segments[at] for at in np.unique(self._segment[1][self._used])]

    @cached_property
    def _paid_in_cell(self) -> Floats:
        """What each valid row adds to its origin."""
        paid = self._table["paid"]
        if not self._source.cumulative:
            return paid
        rows = np.flatnonzero(self._table.valid & ~np.isnan(paid) & (self.axes.end <= self._end))
        rows = rows[np.argsort(self.axes.end[rows], kind="stable")]
        before = (
            pd.Series(paid[rows])
            .groupby([self._segment[1][rows], self.axes.origin[rows]])
            .shift(fill_value=0)
        )
        added = np.full(len(paid), np.nan)
        added[rows] = paid[rows] - before.to_numpy()
        return added

    def totals(self) -> dict[str, object]:
        valid = self._table.valid
        origins = self.axes.origin[valid].astype("datetime64[M]").astype("datetime64[D]")
        return {
            "claims": None,
            "open_claims": None,
            "paid_total": round(float(np.nansum(self._paid_in_cell[valid])), 2),
            "first_accident_date": str(origins.min()) if valid.any() else None,
            "last_accident_date": str(origins.max()) if valid.any() else None,
        }

    @cached_property
    def _side(self) -> SideTables:
        return SideTables(self.tables, self._table, self.scope, self.segments)

    def reconciliation(self) -> pd.DataFrame:
        table = self._table
        lines = [account(table, self._used), account(table, self._used, self._paid_in_cell)]
        return pd.DataFrame(lines + self._side.accounts())

    def findings(self) -> pa.Table:
        overall = [
            *table_checks.review_tables(self.tables, self._table, self.all_segments),
            *table_checks.control_totals(self.totals(), self.data.control),
        ]
        own = [findings_table(found, name) for name, _, found in self._built]
        return pa.concat_tables([findings_table(overall), *own])

    def books(self) -> Iterator[tuple[str, Triangles]]:
        return ((name, triangles) for name, triangles, _ in self._built)

    def at(self, scope: ValuationScope) -> "TriangleSelection":
        return replace(self, scope=scope)

    def valid_rows(self) -> dict[str, pa.Table]:
        return {name: stored_inputs.as_read(table) for name, table in self.tables.items()}

    def stale(self) -> str | None:
        """A triangle that lacks the valuation's diagonal is refused."""
        return None

    def outcomes(self) -> Iterator[tuple[str, Outcomes]]:
        rows = np.flatnonzero(self._used & ~np.isnan(self._paid_in_cell))
        groups = split(self._segment[1][rows], len(self.all_segments))
        origin, end = self.axes.origin, self.axes.end
        first, after, paid = (
            one.astype("M8[M]").astype("M8[D]") for one in (origin, origin + self.axes.months, end)
        )
        for name, own in zip(self.all_segments, groups, strict=True):
            at = rows[own]
            yield (
                name,
                Outcomes(first[at], after[at] - 1, paid[at] - 1, self._paid_in_cell[at], True),
            )

    def complete_until(self) -> tuple[date, tuple[Finding, ...]]:
        return (np.datetime64(self._end, "M").astype("M8[D]") - 1).item(), ()

    @cached_property
    def _built(self) -> list[tuple[str, Triangles, list[Finding]]]:
        rows = np.flatnonzero(self._used)
        groups = split(self._segment[1][rows], len(self.all_segments))
        built = []
        for name, own in zip(self.all_segments, groups, strict=True):
            if len(own):
                with errors_prefixed_with(name):
                    grid = Grid(
                        self._table, self.axes, self._source, self.year_end, self._end, rows[own]
                    )
                    triangles = grid.triangles(self.scope.valuation_date, self._side.exposure(name))
                    built.append((name, triangles, list(grid.review(triangles))))
        return built
