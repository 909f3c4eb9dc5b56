"""The tables that may accompany the claims or triangles: exposure, policies and the yield curve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.data.covariates import Policies
from reserving_core.data.exposure import Exposure
from reserving_core.data.history import ValuationScope
from reserving_core.numerics.arrays import Mask
from schemas.data_settings import WithCovariates
from tasks.ingest.claims.covariates import policies_of
from tasks.ingest.scope.reconciliation import reconcile_rows
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.segments import TableSegments, segments_of

_PERIOD_COLUMNS = {
    "exposure": ("period_start", "period_end"),
    "policies": ("start_date", "end_date"),
}
"""The columns that give the first and the last day of each row's period."""


@dataclass(frozen=True, eq=False)
class SupportingTables:
    """The rows of the exposure, the policies and the yield curve that a valuation uses."""

    tables: dict[str, InputTable]
    """Every input table, by name."""
    main: InputTable
    """The table of claims or of triangles."""
    scope: ValuationScope
    segments: list[str]
    """The segments that are reserved."""

    def reconciliation_lines(self) -> list[dict[str, object]]:
        """A line of the reconciliation for each supporting table that is supplied."""
        return [
            reconcile_rows(self.tables[name], self._rows_used(name, self.segments))
            for name in ("exposure", "policies", "yield_curve")
            if name in self.tables
        ]

    def exposure(self, segment: str) -> Exposure | None:
        """A segment's exposure and premium, or None if no row applies to it."""
        if "exposure" not in self.tables:
            return None
        rows = self._rows_used("exposure", [segment])
        if not rows.any():
            return None
        table = self.tables["exposure"]
        return Exposure(
            start=table["period_start"][rows],
            end=table["period_end"][rows],
            amount=table["exposure"][rows],
            premium=table["premium"][rows] if "premium" in table else None,
        )

    def policies(self, segment: str, source: WithCovariates | None) -> Policies | None:
        """A segment's policies, or None if the configuration has no `[data.policies]`."""
        if source is None:
            return None
        rows = np.flatnonzero(self._rows_used("policies", [segment]))
        return policies_of(self.tables["policies"], source, rows)

    @cached_property
    def _segments_by_table(self) -> dict[str, TableSegments]:
        return {
            name: segments_of(table)
            for name, table in self.tables.items()
            if name in _PERIOD_COLUMNS
        }

    def _rows_used(self, name: str, segments: list[str]) -> Mask:
        """Which valid rows of a table belong to these segments and overlap the period valued.

        Segments are ignored unless both this table and the main table have them.
        """
        table = self.tables[name]
        used = table.valid.copy()
        if name in _PERIOD_COLUMNS:
            start_column, end_column = _PERIOD_COLUMNS[name]
            # A comparison with NaT is false, so an open end or an unset date excludes nothing.
            accidents_from = np.datetime64(self.scope.accidents_from or "NaT", "D")
            has_started = table[start_column] <= np.datetime64(self.scope.valuation_date)
            used &= has_started & ~(table[end_column] < accidents_from)
        if "segment" in table and "segment" in self.main:
            names, segment_of_row = self._segments_by_table[name]
            used &= np.isin(segment_of_row, np.flatnonzero(np.isin(names, segments)))
        return used


def premium_owners(tables: dict[str, InputTable], segments: list[str]) -> dict[str, str]:
    """For each segment, the name under which its premium was given, or "" if all share one."""
    is_shared = "exposure" in tables and "segment" not in tables["exposure"]
    return {segment: "" if is_shared else segment for segment in segments}
