"""Write the cells of a workbook: numbers as numbers, dates as dates, and text always as text.

Text is never taken for a formula or a link, because names come from the user's data. A "format" is
an Excel number format, and a "style" is a key of `_STYLES`.
"""

import math
import textwrap
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from tasks.report.workbook.bulk_rows import MAX_CELL_CHARACTERS, BulkRows

DATE_FORMAT = "yyyy-mm-dd"
YEAR_FORMAT = "yyyy"
"""For the first day of an origin period that is a calendar year."""
TEXT_FORMAT = "@"
MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384
"""Excel's own limits. XlsxWriter drops a cell that is beyond the sheet without an error."""
MAX_CELLS_PER_TABLE = 100_000
"""More would make the workbook slow to open, and the table's Parquet file has them all."""
MAX_COLUMN_WIDTH = 70
_MIN_PARAGRAPH_WIDTH = 80
_BULK_FROM_ROWS = 30
_ROWS_MEASURED = 1000
"""The width of a text column is taken from this many of its first rows."""
_WIDEST_PARAGRAPH = 140
_WIDEST_PORTRAIT = 175
_LINE_POINTS = 15
_A4 = 9
"""Excel's code for that size of paper."""
_HEADER: dict[str, object] = {"bold": True, "font_color": "white", "bg_color": "#1f5f8b"}
_STYLES: dict[str, dict[str, object]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 14},
    "bold": {"bold": True},
    "total": {"bold": True, "top": 1},
    "header": _HEADER,
    "flagged": {"bold": True, "bg_color": "#ffe2b0"},
    "heading": {"bold": True, "font_size": 12, "font_color": "#1f5f8b"},
    "note": {"font_size": 9, "font_color": "#55636e"},
    "warning": {"bg_color": "#fff6e5"},
    "row": {"bottom": 1, "bottom_color": "#e3e8ec"},
    "input": {"font_color": "#0000ff"},
    "column_of_labels": _HEADER | {"text_wrap": True, "align": "left", "indent": 1},
    "column_of_figures": _HEADER | {"text_wrap": True, "align": "right", "indent": 0},
}
_ALIGNMENTS: dict[str, dict[str, object]] = {
    "": {},
    "right": {"align": "right", "indent": 0},
    "label": {"align": "left", "indent": 1, "text_wrap": True},
    "paragraph": {"align": "left", "indent": 1, "text_wrap": True, "valign": "top"},
}


class Formula(NamedTuple):
    """A cell's formula, without its equals sign, and the value that it gives."""

    text: str
    value: float | str


class Sheets:
    """Adds sheets to a workbook, and shares its cell formats among them."""

    def __init__(self, book: Workbook) -> None:
        self._book = book
        self.cell_format = cache(self._new_cell_format)
        self.bulk_rows: list[BulkRows] = []
        """For `with_bulk_rows`, once the workbook is closed."""
        self.struck_out = book.add_format({"font_strikeout": True, "font_color": "#b3261e"})

    def add(self, name: str, tab_colour: str = "") -> "Sheet":
        """A new sheet, set up to print one page wide. One with a coloured tab has no gridlines."""
        worksheet = self._book.add_worksheet(name)
        if tab_colour:
            worksheet.set_tab_color(tab_colour)
            worksheet.hide_gridlines(2)
            worksheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        worksheet.set_paper(_A4)
        worksheet.set_margins(left=0.4, right=0.4)
        worksheet.set_landscape()
        worksheet.fit_to_pages(1, 0)
        worksheet.set_footer("&A, page &P")
        return Sheet(self, worksheet, len(self._book.worksheets()))

    def _new_cell_format(self, number_format: str, style: str, alignment: str = "") -> Any:
        options: dict[str, object] = {"num_format": number_format}
        if number_format == TEXT_FORMAT:
            # Excel shows a text of over 255 characters as ### in a cell of that format.
            options = {"indent": 1} if alignment else options | {"indent": 1}
        elif number_format in (DATE_FORMAT, YEAR_FORMAT):
            options["align"] = "left"
        return self._book.add_format(options | _STYLES[style] | _ALIGNMENTS[alignment])


class Sheet:
    """One worksheet, filled from the top down. `formats` always holds one for each column."""

    def __init__(self, sheets: Sheets, worksheet: Any, number: int) -> None:
        self._number, self._bulk_rows = number, sheets.bulk_rows
        self._cell_format = sheets.cell_format
        self._struck_out = sheets.struck_out
        self._page_breaks: list[int] = []
        self._worksheet = worksheet
        self._widths: dict[int, float] = {}
        self._lines = 1
        self.next_row = 0

    def write_text(self, text: str, style: str = "plain") -> None:
        """Write a line of prose, which may run across the columns."""
        self.write_cell(0, text, TEXT_FORMAT, style)
        self.next_row += 1

    def skip_row(self) -> None:
        """Go on to the next row, after making this one high enough for any text that wraps."""
        if self._lines > 1:
            self._worksheet.set_row(self.next_row, _LINE_POINTS * self._lines)
        self._lines = 1
        self.next_row += 1

    def write_paragraph(self, text: str, columns: int) -> None:
        """Write prose in lines that are as wide as the first `columns` columns."""
        width = sum(self._widths.get(column, 0) for column in range(columns))
        line_length = int(max(width, _MIN_PARAGRAPH_WIDTH))
        for line in textwrap.wrap(text, line_length, subsequent_indent="    "):
            self.write_text(line)

    def write_wrapped(self, text: str, style: str = "plain") -> None:
        """Write prose in one cell across the first columns, whose widths must be set already."""
        if not text:
            return
        ends = np.cumsum(list(self._widths.values()))
        last = max(int(np.searchsorted(ends, _WIDEST_PARAGRAPH)) - 1, 1)
        lines = len(textwrap.wrap(text[:MAX_CELL_CHARACTERS], int(ends[last]))) or 1
        cell_format = self._cell_format(TEXT_FORMAT, style, "paragraph")
        self._worksheet.merge_range(self.next_row, 0, self.next_row, last, "", cell_format)
        self._worksheet.set_row(self.next_row, _LINE_POINTS * lines)
        self.write_cell(0, text, TEXT_FORMAT, style, "paragraph")
        self.next_row += 1

    def set_widths(self, widths: Sequence[float]) -> None:
        """Set the widths of the first columns, in characters, and turn the page to suit them."""
        if sum(widths) <= _WIDEST_PORTRAIT:
            self._worksheet.set_portrait()
        for column, width in enumerate(widths):
            self._widths[column] = width
            self._worksheet.set_column(column, column, width)

    def break_page(self) -> None:
        self._page_breaks.append(self.next_row)
        self._worksheet.set_h_pagebreaks(self._page_breaks)

    def strike_out_unless(self, first_row: int, shape: tuple[int, int], first_mark: str) -> None:
        """Strike out each cell of a block in column B onwards whose mark, in a like block, is 0."""
        rule = {"type": "formula", "criteria": f"={first_mark}=0", "format": self._struck_out}
        self._worksheet.conditional_format(first_row, 1, first_row + shape[0] - 1, shape[1], rule)

    def write_header(
        self, titles: Sequence[object], formats: Sequence[str], frozen_columns: int | None = None
    ) -> None:
        """Write a table's headings. With `frozen_columns`, they and those columns stay in view."""
        for column, (title, column_format) in enumerate(zip(titles, formats, strict=True)):
            title_format = TEXT_FORMAT if isinstance(title, str) else "0"
            is_numeric = column_format not in (TEXT_FORMAT, DATE_FORMAT, YEAR_FORMAT)
            self.write_cell(column, title, title_format, "header", "right" * is_numeric)
            self._widen(column, len(str(title)) + 2)
        if frozen_columns is not None:
            self._worksheet.freeze_panes(self.next_row + 1, frozen_columns)
            self._worksheet.repeat_rows(self.next_row)
        self.next_row += 1

    def write_row(
        self, values: Iterable[object], formats: Sequence[str], style: str = "plain"
    ) -> None:
        for column, (value, number_format) in enumerate(zip(values, formats, strict=False)):
            self.write_cell(column, value, number_format, style)
        self.next_row += 1

    def write_rows(
        self, frame: pd.DataFrame, formats: Sequence[str], styles: Iterable[str] | None = None
    ) -> None:
        """Write a table's rows, each in its own style, and widen the columns to hold them."""
        self.fit_columns(frame, formats)
        if styles is None and len(frame) >= _BULK_FROM_ROWS:
            first, last = frame.iloc[[0, -1]].to_numpy(object)
            for column, number_format in enumerate(formats):
                cell_format = self._cell_format(number_format, "plain", "")
                self._worksheet.write_blank(self.next_row, column, None, cell_format)
            self.write_row(first, formats)
            self._bulk_rows.append(BulkRows(self._number, self.next_row, frame.iloc[1:-1]))
            self.next_row += len(frame) - 2
            self.write_row(last, formats)
            return
        row_styles = ["plain"] * len(frame) if styles is None else styles
        for values, style in zip(frame.to_numpy(object), row_styles, strict=True):
            self.write_row(values, formats, style)

    def fit_columns(self, frame: pd.DataFrame, formats: Sequence[str]) -> None:
        """Widen the columns to hold the values of `frame`."""
        for column, (number_format, (_, values)) in enumerate(
            zip(formats, frame.items(), strict=True)
        ):
            if number_format in (DATE_FORMAT, YEAR_FORMAT):
                characters = len(number_format)
            elif number_format == TEXT_FORMAT:
                characters = max(map(len, map(str, set(values.array[:_ROWS_MEASURED]))), default=0)
            else:
                largest = np.fmax.reduce(np.abs(values.to_numpy(float, na_value=np.nan)), initial=0)
                characters = len(f"{largest:+,.0f}") + len(number_format.partition(".")[2][:4])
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

    def write_cell(
        self, column: int, value: Any, number_format: str, style: str, alignment: str = ""
    ) -> None:
        """Write a value as its own type. One that is missing or infinite leaves the cell empty."""
        worksheet, row = self._worksheet, self.next_row
        if isinstance(value, float | int | np.number) and not isinstance(value, bool):
            if math.isfinite(value):
                cell_format = self._cell_format(number_format, style, alignment)
                worksheet.write_number(row, column, value, cell_format)
                return
        elif isinstance(value, str) and value:
            text = value[:MAX_CELL_CHARACTERS]
            cell_format = self._cell_format(TEXT_FORMAT, style, alignment)
            if alignment == "label" or "text_wrap" in _STYLES[style]:
                room = int(self._widths.get(column, MAX_COLUMN_WIDTH)) - 1
                if len(text) > room:
                    self._lines = max(self._lines, len(textwrap.wrap(text, room)))
            if text.startswith("<r>"):  # XlsxWriter would take it for markup of its own.
                worksheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], cell_format)
            else:
                worksheet.write_string(row, column, text, cell_format)
            return
        elif isinstance(value, date) and value is not pd.NaT:
            date_format = YEAR_FORMAT if number_format == YEAR_FORMAT else DATE_FORMAT
            worksheet.write_datetime(row, column, value, self._cell_format(date_format, style))
            return
        elif isinstance(value, Formula):
            cell_format = self._cell_format(number_format, style, alignment)
            worksheet.write_formula(row, column, value.text, cell_format, value.value)
            return
        elif isinstance(value, bool | np.bool_):
            worksheet.write_boolean(row, column, value, self._cell_format("General", style))
            return
        if style != "plain":
            worksheet.write_blank(row, column, None, self._cell_format(number_format, style))
