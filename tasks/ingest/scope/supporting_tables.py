"""The tables that may accompany the claims or triangles: exposure, policies and the yield curve."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from reserving_core.data.covariates import Policies
from reserving_core.data.exposure import Exposure
from reserving_core.data.history import ValuationScope
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Dates, Mask
from schemas.sections.data import ExposureSource, WithCovariates
from tasks.ingest.claims.covariates import policies_of
from tasks.ingest.scope.reconciliation import reconcile_rows
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.origin_periods import earning_ends
from tasks.ingest.tables.segments import TableSegments, parent_segment, segments_of
from tasks.ingest.tables.yield_curve import check_curve_date
from tasks.text.wording import listed, quoted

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
    exposure_source: ExposureSource | None = None
    extract_end: Callable[[], date] | None = None
    """Gives the last day of the extract. By default that is the valuation date."""

    def reconciliation_lines(self) -> list[dict[str, object]]:
        """A line of the reconciliation for each supporting table that is supplied."""
        return [
            reconcile_rows(self.tables[name], self._rows_used(name, self.segments))
            for name in ("exposure", "policies", "yield_curve", "exchange_rates", "ulae_paid")
            if name in self.tables
        ]

    def findings(self) -> list[Finding]:
        """Check the yield curve's date, and say how premium was read and who shares it."""
        findings = [*check_curve_date(self.tables.get("yield_curve"), self.scope.valuation_date)]
        if "exposure" not in self.tables:
            return findings
        findings += self._earning_ends[1]
        owners = premium_owners(self.tables, self.segments)
        if split := [segment for segment, owner in owners.items() if owner not in ("", segment)]:
            message = (
                f"The exposure table has no rows of their own for {listed(map(quoted, split))}, "
                "so each has the whole premium of the segment that it was split from. Its loss "
                "ratio is its part of that segment's. A loss_ratio for bornhuetter_ferguson must "
                "be only that part too, or the reserve is too high."
            )
            findings.append(Finding("note", "shared_premium", message))
        return findings

    def exposure(self, segment: str) -> Exposure | None:
        """A segment's exposure and premium, or None if no row applies to it."""
        if "exposure" not in self.tables:
            return None
        rows = self._rows_used("exposure", [segment])
        if not rows.any():
            return None
        table = self.tables["exposure"]
        amount = table["exposure"][rows] if "exposure" in table else None
        premium = table["premium"][rows] if "premium" in table else None
        if "origin" not in table and self._owner("exposure", segment) != segment:
            # Release 0.1.0 fitted a split segment without dated exposure, and its figures stand.
            amount = None
        if amount is None and premium is None:
            return None
        return Exposure(table["period_start"][rows], self._earning_ends[0][rows], amount, premium)

    @cached_property
    def _earning_ends(self) -> tuple[Dates, list[Finding]]:
        table = self.tables["exposure"]
        if "origin" not in table:
            return table["period_end"], []
        day = self.scope.valuation_date
        extract_end = self.extract_end() if self.extract_end else day
        to_date = self.exposure_source.earned_to_date if self.exposure_source else None
        return earning_ends(table, np.datetime64(day), np.datetime64(extract_end), to_date)

    def _owner(self, name: str, segment: str) -> str:
        """The segment under which a table lists this one's rows."""
        if name != "exposure" or "segment" not in self.tables[name]:
            return segment
        return parent_segment(segment, self._segments_by_table[name].names) or segment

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
        if name in _PERIOD_COLUMNS and "segment" in table and "segment" in self.main:
            owners = [self._owner(name, segment) for segment in segments]
            names, segment_of_row = self._segments_by_table[name]
            used &= np.isin(segment_of_row, np.flatnonzero(np.isin(names, owners)))
        return used


def premium_owners(tables: dict[str, InputTable], segments: list[str]) -> dict[str, str]:
    """For each segment, the name under which its premium was given, or "" if all share one."""
    if "exposure" not in tables:
        return {segment: segment for segment in segments}
    if "segment" not in tables["exposure"]:
        return dict.fromkeys(segments, "")
    names = segments_of(tables["exposure"]).names
    return {segment: parent_segment(segment, names) or segment for segment in segments}
