"""The account of every row, and the tables that stand beside the claims or the triangles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.data.covariates import Policies
from reserving_core.data.exposure import Exposure
from reserving_core.data.history import ValuationScope
from reserving_core.numerics.arrays import Floats, Ints, Mask
from schemas.data_settings import Data, WithCovariates
from tasks.ingest.claims.claim_index import segments_of
from tasks.ingest.claims.covariates import policies_of
from tasks.ingest.tables.input_table import InputTable
from tasks.text.wording import require_segments

_PERIODS = {"exposure": ("period_start", "period_end"), "policies": ("start_date", "end_date")}


def account(table: InputTable, used: Mask, money: Floats | None = None) -> dict[str, object]:
    """Read = used + quarantined + out of scope, in rows or in money."""
    parts: dict[str, Mask] = {
        "read": np.ones(len(table), bool),
        "used": used,
        "quarantined": ~table.valid,
        "out_of_scope": table.valid & ~used,
    }
    if money is None:
        sums = {name: int(np.count_nonzero(rows)) for name, rows in parts.items()}
        return {"table": table.name, "measure": "rows", **sums}
    readable = ~np.isnan(money)
    totals = {name: money.sum(where=readable & rows) for name, rows in parts.items()}
    return {"table": table.name, "measure": "money"} | totals


@dataclass(frozen=True, eq=False)
class SideTables:
    """Exposure, policies and the yield curve."""

    tables: dict[str, InputTable]
    main: InputTable
    scope: ValuationScope
    segments: list[str]

    def accounts(self) -> list[dict[str, object]]:
        names = [name for name in (*_PERIODS, "yield_curve") if name in self.tables]
        return [account(self.tables[name], self._used(name, self.segments)) for name in names]

    def exposure(self, segment: str) -> Exposure | None:
        if "exposure" not in self.tables or not (rows := self._used("exposure", [segment])).any():
            return None
        table, columns = self.tables["exposure"], (*_PERIODS["exposure"], "exposure", "premium")
        return Exposure(*(table[column][rows] for column in columns if column in table))

    def policies(self, segment: str, source: WithCovariates | None) -> Policies | None:
        if source is None:
            return None
        return policies_of(
            self.tables["policies"], source, np.flatnonzero(self._used("policies", [segment]))
        )

    @cached_property
    def _segment_codes(self) -> dict[str, tuple[list[str], Ints]]:
        return {name: segments_of(table) for name, table in self.tables.items() if name in _PERIODS}

    def _used(self, name: str, segments: list[str]) -> Mask:
        """A table with no segments serves every segment. Claims with none take all of a table."""
        table = self.tables[name]
        used = table.valid.copy()
        if name in _PERIODS:
            start, end = (table[column] for column in _PERIODS[name])
            since = np.datetime64(self.scope.accidents_from or "NaT", "D")
            used &= (start <= np.datetime64(self.scope.valuation_date)) & ~(end < since)
        if "segment" in table and "segment" in self.main:
            names, position = self._segment_codes[name]
            used &= np.isin(position, np.flatnonzero(np.isin(names, segments)))
        return used


def split(group: Ints, count: int) -> list[Ints]:
    """The positions of each group's members."""
    # The limit on segments fits 16 bits, for which NumPy's stable sort takes linear time.
    order = np.argsort(group.astype(np.uint16), kind="stable")
    return np.split(order, np.bincount(group, minlength=count).cumsum()[:-1])[:count]


def wanted_segments(data: Data, known: list[str]) -> Mask:
    require_segments(data.exclude_segments, known, "data.exclude_segments")
    require_segments(data.only_segments, known, "data.only_segments")
    return np.array([data.wants(name) for name in known], bool)
