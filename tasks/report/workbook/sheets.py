"""Write the cells of a workbook: numbers as numbers, dates as dates, and text always as text.

Text is never taken for a formula or a link, because names come from the user's data. A "format" is
an Excel number format, and a "style" is a key of `_STYLES`.
"""

import math
import textwrap
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

DATE_FORMAT = "yyyy-mm-dd"
TEXT_FORMAT = "@"
MAX_ROWS, MAX_COLUMNS, MAX_CELL_CHARACTERS = 1_048_576, 16_384, 32_767
"""Excel's own limits. XlsxWriter drops a cell that is beyond the sheet without an error."""
MAX_CELLS_PER_TABLE = 100_000
"""Writing this many takes three seconds, and the table's Parquet file has them all."""
MAX_COLUMN_WIDTH = 70
_MIN_PARAGRAPH_WIDTH = 80
_ROWS_MEASURED = 1000
"""The width of a text column is taken from this many of its first rows."""
_STYLES: dict[str, dict[str, object]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 14},
    "bold": {"bold": True},
    "total": {"bold": True, "top": 1},
    "header": {"bold": True, "font_color": "white", "bg_color": "#1f5f8b"},
    "flagged": {"bold": True, "bg_color": "#ffe2b0"},
}


class Sheets:
    """Adds sheets to a workbook, and shares its cell formats among them."""

    def __init__(self, book: Workbook) -> None:
        self._book = book
        self.cell_format = cache(self._new_cell_format)

    def add(self, name: str) -> "Sheet":
        """A new sheet, set up to print in landscape and one page wide."""
        worksheet = self._book.add_worksheet(name)
        worksheet.set_landscape()
        worksheet.fit_to_pages(1, 0)
        worksheet.set_footer("&A, page &P")
        return Sheet(self, worksheet)

    def _new_cell_format(self, number_format: str, style: str, align_right: bool = False) -> Any:
        is_indented = number_format == TEXT_FORMAT and not align_right
        options = {"num_format": number_format, "indent": int(is_indented), **_STYLES[style]}
        if align_right:
            options["align"] = "right"
        elif number_format == DATE_FORMAT:
            options["align"] = "left"
        return self._book.add_format(options)


class Sheet:
    """One worksheet, filled from the top down. `formats` always holds one for each column."""

    def __init__(self, sheets: Sheets, worksheet: Any) -> None:
        self._cell_format = sheets.cell_format
        self._worksheet = worksheet
        self._widths: dict[int, float] = {}
        self.next_row = 0

    def write_text(self, text: str, style: str = "plain") -> None:
        """Write a line of prose, which may run across the columns."""
        self._write_cell(0, text, TEXT_FORMAT, style)
        self.next_row += 1

    def skip_row(self) -> None:
        self.next_row += 1

    def write_paragraph(self, text: str, columns: int) -> None:
        """Write prose in lines that are as wide as the first `columns` columns."""
        width = sum(self._widths.get(column, 0) for column in range(columns))
        line_length = int(max(width, _MIN_PARAGRAPH_WIDTH))
        for line in textwrap.wrap(text, line_length, subsequent_indent="    "):
            self.write_text(line)

    def write_header(
        self, titles: Sequence[object], formats: Sequence[str], frozen_columns: int | None = None
    ) -> None:
        """Write a table's headings. With `frozen_columns`, they and those columns stay in view."""
        for column, (title, column_format) in enumerate(zip(titles, formats, strict=True)):
            title_format = TEXT_FORMAT if isinstance(title, str) else "0"
            is_numeric = column_format not in (TEXT_FORMAT, DATE_FORMAT)
            self._write_cell(column, title, title_format, "header", align_right=is_numeric)
            self._widen(column, len(str(title)) + 2)
        if frozen_columns is not None:
            self._worksheet.freeze_panes(self.next_row + 1, frozen_columns)
            self._worksheet.repeat_rows(self.next_row)
        self.next_row += 1

    def write_row(
        self, values: Iterable[object], formats: Sequence[str], style: str = "plain"
    ) -> None:
        for column, (value, number_format) in enumerate(zip(values, formats, strict=False)):
            self._write_cell(column, value, number_format, style)
        self.next_row += 1

    def write_rows(
        self, frame: pd.DataFrame, formats: Sequence[str], styles: Iterable[str] | None = None
    ) -> None:
        """Write a table's rows, each in its own style, and widen the columns to hold them."""
        self.fit_columns(frame, formats)
        row_styles = ["plain"] * len(frame) if styles is None else styles
        for values, style in zip(frame.itertuples(index=False), row_styles, strict=True):
            self.write_row(values, formats, style)

    def fit_columns(self, frame: pd.DataFrame, formats: Sequence[str]) -> None:
        """Widen the columns to hold the values of `frame`."""
        for column, number_format in enumerate(formats):
            values = frame.iloc[:, column].dropna()
            if values.empty:
                characters = 0
            elif number_format in (TEXT_FORMAT, DATE_FORMAT):
                characters = values.head(_ROWS_MEASURED).astype(str).str.len().max()
            else:
                decimals = number_format.partition(".")[2][:4]
                characters = len(f"{values.abs().max():+,.0f}") + len(decimals)
            self._widen(column, characters)

    def add_note(self, row: int, column: int, text: str) -> None:
        """Attach a note to a cell, which Excel shows when the pointer is over it."""
        self._worksheet.write_comment(row, column, text)

    def add_filter(self, header_row: int, columns: int) -> None:
        """Put Excel's filter buttons on the table that runs from `header_row` to the last row."""
        self._worksheet.autofilter(header_row, 0, self.next_row - 1, columns - 1)

    def _widen(self, column: int, characters: float) -> None:
        width = min(characters + 3, MAX_COLUMN_WIDTH)
        if width > self._widths.get(column, 0):
            self._widths[column] = width
            self._worksheet.set_column(column, column, width)

    def _write_cell(
        self, column: int, value: Any, number_format: str, style: str, align_right: bool = False
    ) -> None:
        """Write a value as its own type. One that is missing or infinite leaves the cell empty."""
        worksheet = self._worksheet
        cell = (self.next_row, column)
        if isinstance(value, str) and value:
            text = value[:MAX_CELL_CHARACTERS]
            cell_format = self._cell_format(TEXT_FORMAT, style, align_right)
            if text.startswith("<r>"):  # XlsxWriter would take it for markup of its own.
                worksheet.write_rich_string(*cell, text[:1], text[1:2], text[2:], cell_format)
            else:
                worksheet.write_string(*cell, text, cell_format)
        elif isinstance(value, bool):
            worksheet.write_boolean(*cell, value, self._cell_format("General", style))
        elif isinstance(value, date) and value is not pd.NaT:
            worksheet.write_datetime(*cell, value, self._cell_format(DATE_FORMAT, style))
        elif isinstance(value, int | float | np.number) and math.isfinite(value):
            cell_format = self._cell_format(number_format, style, align_right)
            worksheet.write_number(*cell, value, cell_format)
        elif style != "plain":
            worksheet.write_blank(*cell, None, self._cell_format(number_format, style))
