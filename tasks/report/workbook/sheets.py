"""Write cells of a workbook: numbers as numbers, dates as dates, and text always as text."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

LONGEST_TEXT = 32_767
WIDEST_COLUMN = 70
DATE, TEXT = "yyyy-mm-dd", "@"
_LOOKS: dict[str, dict[str, object]] = {
    "": {},
    "title": {"bold": True, "font_size": 14},
    "total": {"bold": True, "top": 1},
    "header": {"bold": True, "font_color": "white", "bg_color": "#1f5f8b"},
    "flagged": {"bold": True, "bg_color": "#ffe2b0"},
}


class Sheets:
    def __init__(self, book: Workbook) -> None:
        self._book, self.style = book, cache(self._style)

    def _style(self, form: str, look: str, right: bool = False) -> Any:
        align = "right" if right else "left" if form == DATE else None
        options = {"num_format": form, "indent": int(form == TEXT and not right)}
        return self._book.add_format(options | _LOOKS[look] | ({"align": align} if align else {}))

    def add(self, name: str) -> "Sheet":
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&A, page &P")
        return Sheet(self, sheet)


class Sheet:
    """Filled from the top down."""

    def __init__(self, sheets: Sheets, sheet: Any) -> None:
        self._style, self._sheet, self.row = sheets.style, sheet, 0
        self._widths: dict[int, float] = {}

    def say(self, text: str = "", look: str = "") -> None:
        """A line of prose, which may run over the columns."""
        self._write(0, text, TEXT, look)
        self.row += 1

    def paragraph(self, text: str, columns: int) -> None:
        """Broken into lines as wide as the first so many columns."""
        width = int(max(sum(self._widths.get(column, 0) for column in range(columns)), 80))
        for line in textwrap.wrap(text, width, subsequent_indent="    "):
            self.say(line)

    def header(
        self, titles: Sequence[object], forms: Sequence[str], freeze: int | None = None
    ) -> None:
        """`freeze` is the number of columns that stay in view with it."""
        for column, (title, form) in enumerate(zip(titles, forms, strict=True)):
            kind = TEXT if isinstance(title, str) else "0"
            self._write(column, title, kind, "header", right=form not in (TEXT, DATE))
            self._fit(column, len(str(title)) + 2)
        if freeze is not None:
            self._sheet.freeze_panes(self.row + 1, freeze)
            self._sheet.repeat_rows(self.row)
        self.row += 1

    def line(self, values: Iterable[object], forms: Sequence[str], look: str = "") -> None:
        for column, (value, form) in enumerate(zip(values, forms, strict=False)):
            self._write(column, value, form, look)
        self.row += 1

    def fit(self, frame: pd.DataFrame, forms: Sequence[str]) -> None:
        """Widen the columns to hold it."""
        for column, form in enumerate(forms):
            values = frame.iloc[:, column].dropna()
            if form in (TEXT, DATE) or values.empty:
                self._fit(
                    column, values.head(1000).astype(str).str.len().max() if len(values) else 0
                )
            else:
                self._fit(
                    column, len(f"{values.abs().max():+,.0f}") + len(form.partition(".")[2][:4])
                )

    def body(
        self, frame: pd.DataFrame, forms: Sequence[str], looks: Iterable[str] | None = None
    ) -> None:
        self.fit(frame, forms)
        own = [""] * len(frame) if looks is None else looks
        for values, look in zip(frame.itertuples(index=False), own, strict=True):
            self.line(values, forms, look)

    def filter(self, first_row: int, columns: int) -> None:
        self._sheet.autofilter(first_row, 0, self.row - 1, columns - 1)

    def _fit(self, column: int, characters: float) -> None:
        if (width := min(characters + 3, WIDEST_COLUMN)) > self._widths.get(column, 0):
            self._widths[column] = width
            self._sheet.set_column(column, column, width)

    def _write(self, column: int, value: Any, form: str, look: str, right: bool = False) -> None:
        sheet, at = self._sheet, (self.row, column)
        if isinstance(value, str) and value:
            text, style = value[:LONGEST_TEXT], self._style(TEXT, look, right)
            if text.startswith("<r>"):  # The library would take it for markup of its own.
                sheet.write_rich_string(*at, text[:1], text[1:2], text[2:], style)
            else:
                sheet.write_string(*at, text, style)
        elif isinstance(value, bool):
            sheet.write_boolean(*at, value, self._style("General", look))
        elif isinstance(value, date) and value is not pd.NaT:
            sheet.write_datetime(*at, value, self._style(DATE, look))
        elif isinstance(value, int | float | np.number) and math.isfinite(value):
            sheet.write_number(*at, value, self._style(form, look, right))
        elif look:
            sheet.write_blank(*at, None, self._style(form, look))
