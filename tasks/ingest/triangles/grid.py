"""One segment's cells laid out as triangles, with the rules for those that are missing."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.data.exposure import Exposure
from reserving_core.data.periods import GRAINS, Periods
from reserving_core.data.triangles import MEASURES, Triangles
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.triangles.from_claims import volumes
from reserving_core.triangles.supplied import VOLUMES, cut_triangles
from schemas.data_settings import TriangleSource
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.triangles.axes import Axes
from tasks.text.wording import counted

WHOLE_PERIOD_VOLUME = 1.4
"""Times the volume that an incomplete origin should have earned so far."""


class Grid:
    def __init__(
        self,
        table: InputTable,
        axes: Axes,
        source: TriangleSource,
        year_end: int,
        end: int,
        rows: Ints,
    ) -> None:
        self.table, self.rows, self.cumulative = table, rows, source.cumulative
        first = axes.origin[rows].min()
        grains = GRAINS[axes.months], year_end, GRAINS[axes.step]
        self.periods = Periods.spanning(_day(first), _day(end, -1), *grains)
        self.origin = (axes.origin[rows] - first) // axes.months
        self.column = (axes.end[rows] - axes.origin[rows] - 1) // axes.step
        self.has_row = np.zeros((len(self.periods), int(self.column.max()) + 1), bool)
        self.has_row[self.origin, self.column] = True

        self.diagonal = self.periods.first_diagonal[:, None] + np.arange(self.has_row.shape[1])
        self.begins = self.diagonal[self.has_row].min()
        long_before = self.begins * axes.step >= max(2 * axes.months, 12)
        before_the_data = (self.diagonal < self.begins) & long_before
        self.absent = ~self.has_row.any(axis=1) & ~before_the_data.all(axis=1)
        # A list of increments leaves out its zeros. A blank in a wide table is not a zero.
        self.sparse = not source.cumulative and "layout" not in table.layouts[0]
        self.zero = self.absent[:, None] | (self.sparse & ~before_the_data)

    def triangles(self, valuation_date: date, exposure: Exposure | None) -> Triangles:
        table, rows = self.table, self.rows
        parts: dict[str, Floats] = {}
        for measure in (one for one in MEASURES if one in table):
            cells = np.where(self.zero, 0.0, np.nan)
            cells[self.origin, self.column] = table[measure][rows]
            if measure == "paid" or not np.isnan(table[measure][rows]).all():
                parts[measure] = cells if self.cumulative else cells.cumsum(axis=1)
        for volume in (one for one in VOLUMES if one in table):
            given = pd.Series(table[volume][rows], self.origin).iloc[np.argsort(self.column)]
            latest = given.groupby(level=0).last()
            parts[volume] = latest.reindex(range(len(self.periods)), fill_value=0).to_numpy()
        cut = cut_triangles(Triangles(self.periods, **parts), valuation_date)  # type: ignore[arg-type]
        if exposure is None:
            return cut
        earned = zip(
            VOLUMES, volumes(exposure.daily_until(valuation_date), cut.periods), strict=True
        )
        return replace(cut, **{key: one for key, one in earned if key not in parts})  # type: ignore[arg-type]

    def review(self, triangles: Triangles) -> Iterator[Finding]:
        count, width = triangles.paid.shape
        if (absent := self.absent[:count]).any():
            message = (
                f"{counted(int(absent.sum()), 'origin')} with no cells, the latest from "
                f"{triangles.periods.origins[absent][-1]}: taken to have had no claims."
            )
            yield Finding("warning", "absent_origins", message)
        has_row = self.has_row[:count, :width]
        if gaps := int(
            (~has_row & ~absent[:, None] & (triangles.periods_until_observed <= 0)).sum()
        ):
            edge = self.begins > 0 or not has_row[triangles.periods_until_observed == 0].any()
            rule = "taken as zero" if self.sparse else "unknown, not zero"
            message = f"{counted(gaps, 'past cell')} with no value: {rule}."
            message += " They include the whole first or latest diagonal." * bool(edge)
            yield Finding(Finding.level_for(edge or not self.sparse), "absent_cells", message)
        if self.sparse and width <= triangles.periods.latest_development[0]:
            message = (
                f"No row lies beyond development {width - 1}, so the triangle ends there and any "
                "tail starts there. If later cells are known to be zero, give one of them a row."
            )
            yield Finding("note", "last_development", message)
        yield from _plausibility(triangles, self.cumulative)


def _day(month: int, shift: int = 0) -> date:
    return (np.datetime64(int(month), "M").astype("datetime64[D]") + shift).item()


def _plausibility(triangles: Triangles, cumulative: bool) -> Iterator[Finding]:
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
