"""An exhibit: a title, a sentence of explanation, and tables of plain numbers.

The report and the workbook both show it, and each writes the numbers in the pack's units.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tasks.report.exhibits.formats import AMOUNT, Format, Units
from tasks.text.numbers import TextTable

MOST_OPEN_ROWS = 41
"""A longer table by origin may start folded. These are ten years of quarters and a total."""


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of labels and figures.

    Example:
        >>> from tasks.report.exhibits.formats import PERCENT
        >>> frame = pd.DataFrame({"Treaty": ["XL"], "Ceded": [1_250_400.0], "Share": [0.25]})
        >>> Table(frame, {"Share": PERCENT}).as_text(Units("thousands")).rows
        [['XL', '1,250', '25.0%']]
    """

    frame: pd.DataFrame
    """Its columns' names are the headings, and its index is not shown. Columns of text or dates
    come first. Amounts are in the reporting currency, neither scaled nor rounded."""
    formats: Mapping[str, Format] = field(default_factory=dict)
    """By heading, the format of each column of figures that are not amounts."""
    caption: str = ""
    has_total: bool = False
    """Whether the last row is a total."""
    subtotals: Sequence[int] = ()
    """The positions of any other rows to set in bold."""
    row_formats: Mapping[int, Format] = field(default_factory=dict)
    """By position, the format of each row that does not follow its columns' formats."""
    flagged: frozenset[tuple[int, int]] = frozenset()
    """The cells to highlight, as (row, column)."""

    @cached_property
    def _values(self) -> np.ndarray:
        return self.frame.to_numpy(object)

    @cached_property
    def label_columns(self) -> int:
        """How many of the first columns hold no figures."""
        for position, values in enumerate(self._values.T):
            is_label = [isinstance(value, str | date) for value in values if not pd.isna(value)]
            if not (is_label and all(is_label)):
                return position
        return len(self.frame.columns)

    def cells(self) -> Iterator[list[tuple[Any, Format]]]:
        """Each row's values, with the format that each has if it is a figure."""
        formats = [self.formats.get(heading, AMOUNT) for heading in self.frame.columns]
        for position, values in enumerate(self._values):
            own = self.row_formats.get(position)
            yield [(value, own or usual) for value, usual in zip(values, formats, strict=True)]

    @cached_property
    def shows_amounts(self) -> bool:
        """Whether any figure is in the pack's units."""
        cells = (cell for row in self.cells() for cell in row[self.label_columns :])
        return any(one.digits is None and not isinstance(value, str) for value, one in cells)

    def as_text(self, units: Units) -> TextTable:
        """The table with every cell written out."""

        def text(column: int, value: Any, figure_format: Format) -> str:
            if isinstance(value, str):
                return value
            if pd.isna(value) and column < self.label_columns:
                return ""
            if isinstance(value, date) and value is not pd.NaT:
                return f"{value:%Y-%m-%d}"
            return figure_format.text(value, units)

        rows = [[text(column, *cell) for column, cell in enumerate(row)] for row in self.cells()]
        header = [str(heading) for heading in self.frame.columns]
        return TextTable(
            header, rows, self.label_columns, self.has_total, self.flagged, tuple(self.subtotals)
        )


@dataclass(frozen=True, eq=False)
class Exhibit:
    """One titled part of the pack."""

    title: str
    explanation: str
    """A sentence or two above the tables, which say what they show."""
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    """Small print below the tables."""
    is_detail: bool = False
    """A detail is folded away on screen, and is printed only if the reader has opened it."""
    charts: Mapping[str, str] = field(default_factory=dict)
    """The SVG of each chart, by its title. They stand above the tables, in the report alone."""
    warnings: Sequence[str] = ()
    """Messages that are set off in a box."""

    @property
    def shows_amounts(self) -> bool:
        """Whether any figure is in the pack's units."""
        return any(table.shows_amounts for table in self.tables)


def columns_of(rows: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """The columns that `headings` names, under those headings, without any that has no value."""
    columns = {heading: rows[name] for name, heading in headings.items()}
    filled = {heading: column for heading, column in columns.items() if column.count()}
    return pd.DataFrame(filled, rows.index)


def with_total(frame: pd.DataFrame, label: str = "Total") -> pd.DataFrame:
    """The rows and then the sum of each column of numbers, which is unknown if any part is.

    Example:
        >>> with_total(pd.DataFrame({"Year": ["2024", "2025"], "Paid": [1, 2]})).values.tolist()
        [['2024', 1], ['2025', 2], ['Total', 3]]
    """
    total = frame.select_dtypes("number").sum(skipna=False).to_dict()
    return pd.concat([frame, pd.DataFrame([total | {frame.columns[0]: label}])], ignore_index=True)
