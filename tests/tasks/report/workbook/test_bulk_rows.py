"""Rows that are written in bulk read back as those written one cell at a time."""

import io

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook
from xlsxwriter import Workbook

from tasks.report.workbook.bulk_rows import with_bulk_rows
from tasks.report.workbook.sheets import DATE_FORMAT, TEXT_FORMAT, Sheets


def test_every_kind_of_value_reads_back_the_same():
    block = pd.DataFrame(
        {
            "text": [None, "=1+1", " a <b> & ", "_x0041_", "bell\x07 é𝄞", ""],
            "day": pd.to_datetime([None, "2024-02-29", "1999-12-31", None, "2300-01-01", None]),
            "amount": [np.nan, 0.125, -1e-7, 1e21, np.inf, 0],
            "count": pd.array([None, 1, 2, None, -4, 5], "Int64"),
            "flag": [True, False] * 3,
        }
    )
    frame = pd.concat([block] * 6)
    formats = [TEXT_FORMAT, DATE_FORMAT, "0.00", "0", TEXT_FORMAT]
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        sheets = Sheets(book)
        for name, styles in (("by cell", ["plain"] * len(frame)), ("in bulk", None)):
            sheet = sheets.add(name)
            sheet.write_header(list(frame), formats)
            sheet.write_rows(frame, formats, styles)
            sheet.write_text("The end")
    assert len(sheets.bulk_rows) == 1
    read = CalamineWorkbook.from_filelike(
        io.BytesIO(with_bulk_rows(content.getvalue(), sheets.bulk_rows))
    )
    by_cell, in_bulk = (read.get_sheet_by_index(index).to_python() for index in (0, 1))
    assert in_bulk == by_cell
    assert [row[0] for row in in_bulk[2:4]] == ["=1+1", " a <b> & "]
