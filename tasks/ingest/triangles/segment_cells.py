"""Arrange the rows of one segment as triangles, and decide what a cell with no row means.

- An origin with no rows at all had no claims, so its cells are zero.
- In a long table of increments, a cell with no row is zero, since such lists leave out their zeros.
- Any other cell with no row is unknown (NaN). So a blank in a wide table is not a zero.

The first two rules do not apply to the time before the data begin, if the data begin long after
the first origin: by two origin periods or more, and by at least a year. That history is unknown.
"""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from reserving_core.data.exposure import Exposure
from reserving_core.data.periods import GRAIN_BY_MONTHS, Periods
from reserving_core.data.triangles import MEASURES, Triangles
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.triangles.from_claims import premium_and_exposure
from reserving_core.triangles.supplied import VOLUMES, cut_triangles
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.triangles.axes import TriangleAxes, first_day, last_day_before
from tasks.ingest.triangles.padding import padding_start


class SegmentCells:
    """Where the rows of one segment fall in its triangle, and which cells have none.

    Args:
        table: The long table of all segments.
        rows: The segment's rows in it that are in scope.
        axes: The place of each of the table's rows on the calendar.
        cumulative: Whether the cells are cumulative, not increments.
        year_end_month: The last month of the financial year.
        end_month: The month after the table's last diagonal, counted from January 1970.

    Attributes:
        periods: The calendar, from the segment's first origin to the table's last diagonal.
        origin: The origin of each of `rows`. Shape (rows,).
        development: The development period of each of `rows`. Shape (rows,).
        has_row: Which cells have a row. Shape (origins, developments).
        first_diagonal_given: The earliest diagonal on which any cell has a row.
        origin_is_absent: The origins that have no rows, and so had no claims. Shape (origins,).
        omits_zeros: Whether the table is a long list of increments.
        is_zero_if_missing: Where no row means zero, not unknown. Shape (origins, developments).
    """

    def __init__(
        self,
        table: InputTable,
        rows: Ints,
        axes: TriangleAxes,
        cumulative: bool,
        year_end_month: int,
        end_month: int,
    ) -> None:
        self.table = table
        self.rows = rows
        self.cumulative = cumulative
        origin_start = axes.origin_start[rows]
        first_month = origin_start.min()
        periods = Periods.spanning(
            first_day(first_month).item(),
            last_day_before(end_month).item(),
            GRAIN_BY_MONTHS[axes.origin_months],
            year_end_month,
            GRAIN_BY_MONTHS[axes.development_months],
        )
        # An origin that has not yet reached the age of the first column is not in the triangle.
        origins = periods.origins[: len(periods) - axes.skipped_periods]
        self.periods = replace(periods, origins=origins)
        self.origin = (origin_start - first_month) // axes.origin_months
        age = axes.cell_end[rows] - origin_start
        self.development = (age - 1) // axes.development_months - axes.skipped_periods
        self.has_row = np.zeros((len(self.periods), int(self.development.max()) + 1), bool)
        self.has_row[self.origin, self.development] = True

        diagonal = self.periods.first_diagonal[:, None] + np.arange(self.has_row.shape[1])
        self.first_diagonal_given = diagonal[self.has_row].min()
        months_without_data = self.first_diagonal_given * axes.development_months
        data_begin_late = months_without_data >= max(2 * axes.origin_months, 12)
        before_the_data = (diagonal < self.first_diagonal_given) & data_begin_late
        self.origin_is_absent = ~self.has_row.any(axis=1) & ~before_the_data.all(axis=1)
        self.omits_zeros = not cumulative and not table.is_wide_triangle
        omitted = self.omits_zeros & ~before_the_data
        self.is_zero_if_missing = self.origin_is_absent[:, None] | omitted

    def to_triangles(self, valuation_date: date, exposure: Exposure | None) -> Triangles:
        """The segment's cumulative triangles, cut to the valuation date.

        Premium and exposure come from the triangle's own columns, or else from `exposure`.
        """
        supplied: dict[str, Floats] = {}
        for measure in MEASURES:
            if measure not in self.table:
                continue
            values = self.table[measure][self.rows]
            if measure == "paid" or not np.isnan(values).all():
                supplied[measure] = self._cumulative_cells(self._without_padding(measure, values))
        for volume in VOLUMES:
            if volume in self.table:
                supplied[volume] = self._volume_by_origin(volume)
        uncut = Triangles(self.periods, **supplied)  # type: ignore[arg-type]
        triangles = cut_triangles(uncut, valuation_date)
        if exposure is None:
            return triangles
        daily = exposure.daily_until(triangles.periods.last_accident_date)
        earned = premium_and_exposure(daily, triangles.periods)
        from_exposure = {
            volume: by_origin
            for volume, by_origin in zip(VOLUMES, earned, strict=True)
            if volume not in supplied
        }
        return replace(triangles, **from_exposure)  # type: ignore[arg-type]

    def _without_padding(self, measure: str, values: Floats) -> Floats:
        """Blank the zeros of a cumulative measure that stops before paid does."""
        if measure == "paid" or not self.cumulative:
            return values
        diagonal = self.periods.first_diagonal[self.origin] + self.development
        last = padding_start(values, self.origin, diagonal, cumulative=True)
        return values if last is None else np.where(diagonal > last, np.nan, values)

    def _cumulative_cells(self, values: Floats) -> Floats:
        """The rows' values as a cumulative triangle. Shape (origins, developments)."""
        cells = np.where(self.is_zero_if_missing, 0.0, np.nan)
        cells[self.origin, self.development] = values
        return cells if self.cumulative else cells.cumsum(axis=1)

    def _volume_rows(self, volume: str) -> SeriesGroupBy:
        """The premium or exposure on each origin's rows, from the earliest development on."""
        values = pd.Series(self.table[volume][self.rows], self.origin)
        return values.iloc[np.argsort(self.development, kind="stable")].groupby(level=0)

    def volume_varies(self, volume: str) -> bool:
        """Whether the rows of some origin give different values of premium or exposure."""
        return bool((self._volume_rows(volume).nunique() > 1).any())

    def volume_looks_incremental(self, volume: str) -> bool:
        """Whether, in most origins where it varies, the volume falls to under half of its peak.

        A volume that is earned to date rises, and is later revised only a little.
        """
        rows = self._volume_rows(volume)
        collapses = (rows.last() < rows.max() / 2)[rows.nunique() > 1]
        return bool(2 * collapses.sum() > len(collapses))

    def _volume_by_origin(self, volume: str) -> Floats:
        """Each origin's premium or exposure, or 0 if it has no rows. Shape (origins,)."""
        rows = self._volume_rows(volume)
        adds_up = not self.cumulative and self.volume_looks_incremental(volume)
        by_origin = rows.sum(min_count=1) if adds_up else rows.last()
        return by_origin.reindex(range(len(self.periods)), fill_value=0).to_numpy()
