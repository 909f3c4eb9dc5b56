"""A table of triangle cells as each segment's triangles, cut to the valuation date."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.arrays import Floats, Ints, Mask
from reserving_core.errors import Finding
from reserving_core.history import Scope
from reserving_core.periods import GRAINS, Periods
from reserving_core.triangles.build import volumes
from reserving_core.triangles.data import MEASURES, Triangles
from reserving_core.triangles.given import VOLUMES, cut_triangles
from schemas.data_settings import Data
from tasks.ingest import table_checks
from tasks.ingest.accounts import SideTables, account, require_segments, split
from tasks.ingest.claims import segments_of
from tasks.ingest.table import Table
from tasks.ingest.triangles.axes import Axes, read_axes
from tasks.tables import findings_table
from tasks.wording import counted, naming

WHOLE_PERIOD_VOLUME = 1.4
"""Times the volume that an incomplete origin should have earned so far."""


@dataclass(frozen=True, eq=False)
class TriangleSelection:
    tables: dict[str, Table]
    axes: Axes
    data: Data
    scope: Scope
    year_end: int

    @classmethod
    def of(
        cls, tables: dict[str, Table], data: Data, scope: Scope, year_end: int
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
    def _table(self) -> Table:
        return self.tables["triangles"]

    @cached_property
    def _segment(self) -> tuple[list[str], Ints]:
        return segments_of(self._table)

    @property
    def all_segments(self) -> list[str]:
        return self._segment[0]

    @cached_property
    def _wanted(self) -> Mask:
        """Valid rows of the segments and origins that are reserved, whatever their diagonal."""
        require_segments(self.data.exclude_segments, self.all_segments, "data.exclude_segments")
        excluded = np.flatnonzero(np.isin(self.all_segments, self.data.exclude_segments))
        since = np.datetime64(self.scope.accidents_from or "NaT", "D")
        starts = self.axes.origin.astype("datetime64[M]")
        return self._table.valid & ~np.isin(self._segment[1], excluded) & ~(starts < since)

    @cached_property
    def _used(self) -> Mask:
        return self._wanted & (
            self.axes.end.astype("M8[M]") <= np.datetime64(self.scope.valuation_date) + 1
        )

    @cached_property
    def segments(self) -> list[str]:
        return [self.all_segments[at] for at in np.unique(self._segment[1][self._used])]

    @cached_property
    def _paid_in_cell(self) -> Floats:
        """What each valid row adds to its origin."""
        paid = self._table["paid"]
        if not (self.data.triangles and self.data.triangles.cumulative):
            return paid
        rows = np.flatnonzero(self._table.valid & ~np.isnan(paid))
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

    @cached_property
    def _built(self) -> list[tuple[str, Triangles, list[Finding]]]:
        rows = np.flatnonzero(self._used)
        groups = split(self._segment[1][rows], len(self.all_segments))
        built = []
        for name, own in zip(self.all_segments, groups, strict=True):
            if len(own):
                with naming(name):
                    built.append((name, *self._build(name, rows[own])))
        return built

    def _build(self, name: str, rows: Ints) -> tuple[Triangles, list[Finding]]:
        axes, table, source = self.axes, self._table, self.data.triangles
        assert source is not None
        first, last = axes.origin[rows].min(), axes.end[table.valid].max()
        grains = GRAINS[axes.months], self.year_end, GRAINS[axes.step]
        periods = Periods.spanning(_day(first), _day(last, -1), *grains)
        origin = (axes.origin[rows] - first) // axes.months
        column = (axes.end[rows] - axes.origin[rows] - 1) // axes.step
        shape = (len(periods), int(column.max()) + 1)
        has_row = np.zeros(shape, bool)
        has_row[origin, column] = True
        # A missing increment is zero, unless whole early diagonals are missing with it.
        diagonal = periods.first_diagonal[:, None] + np.arange(shape[1])
        begins = diagonal[has_row].min()
        unknown = (diagonal < begins) & (begins * axes.step >= max(2 * axes.months, 12))
        absent = ~has_row.any(axis=1) & ~unknown.all(axis=1)

        parts: dict[str, Floats] = {}
        for measure in (one for one in MEASURES if one in table):
            cells = np.where(
                absent[:, None] if source.cumulative else ~unknown, np.zeros(shape), np.nan
            )
            cells[origin, column] = table[measure][rows]
            if measure == "paid" or not np.isnan(table[measure][rows]).all():
                parts[measure] = cells if source.cumulative else cells.cumsum(axis=1)
        for volume in (one for one in VOLUMES if one in table):
            given = pd.Series(table[volume][rows], origin).iloc[np.argsort(column)]
            parts[volume] = (
                given.groupby(level=0).last().reindex(range(shape[0]), fill_value=0).to_numpy()
            )
        triangles = cut_triangles(Triangles(periods, **parts), self.scope.valuation_date)  # type: ignore[arg-type]
        if (exposure := self._side.exposure(name)) is not None:
            earned = volumes(exposure.daily_until(self.scope.valuation_date), triangles.periods)
            extra = {key: one for key, one in zip(VOLUMES, earned, strict=True) if key not in parts}
            triangles = replace(triangles, **extra)  # type: ignore[arg-type]
        count, width = triangles.paid.shape
        gaps = (~has_row & ~absent[:, None])[:count, :width] & (triangles.wait <= 0)
        return triangles, list(
            _review(triangles, absent[:count], int(gaps.sum()), source.cumulative)
        )


def _day(month: int, shift: int = 0) -> date:
    return (np.datetime64(int(month), "M").astype("datetime64[D]") + shift).item()


def _review(triangles: Triangles, absent: Mask, gaps: int, cumulative: bool) -> Iterator[Finding]:
    if absent.any():
        message = (
            f"{counted(int(absent.sum()), 'origin')} with no rows, the latest from "
            f"{triangles.periods.origins[absent][-1]}: taken to have had no claims."
        )
        yield Finding("warning", "absent_origins", message)
    if gaps:
        rule = "They are unknown, not zero." if cumulative else "They are taken as zero."
        yield Finding(
            Finding.level_for(cumulative),
            "absent_cells",
            f"{counted(gaps, 'past cell')} with no row. {rule}",
        )
    changes = np.diff(triangles.paid, 1 if cumulative else 2)
    changes = changes[np.nan_to_num(changes) != 0]
    if len(changes) >= 10 and (
        (changes < 0).mean() > 0.5 if cumulative else (changes > 0).mean() > 0.9
    ):
        message = (
            f"The cells look {'incremental' if cumulative else 'cumulative'}. Check the setting "
            "cumulative."
        )
        yield Finding("warning", "check_cumulative", message)
    for name in VOLUMES:
        volume, share = getattr(triangles, name), triangles.earned
        if (
            share < 1
            and volume is not None
            and len(volume) > 1
            and volume[-1] > min(WHOLE_PERIOD_VOLUME * share, 0.95) * volume[-2]
        ):
            message = (
                f"The newest origin's {name} looks like a whole period's. Give what is earned so "
                "far."
            )
            yield Finding("warning", "unearned_volume", message)
