"""What the workbook does at the edge of a sheet."""

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from xlsxwriter import Workbook

import reserving_core as rc
from tasks.report.workbook import table_sheets
from tasks.report.workbook.sheets import Sheets


@pytest.mark.parametrize(("last_row", "shown"), [(10, "aabbcc"), (9, "aabb"), (7, "aa")])
def test_triangles_stop_whole_before_excels_last_row(tmp_path, monkeypatch, last_row, shown):
    monkeypatch.setattr(table_sheets, "MAX_ROWS", last_row)
    triangle = rc.triangles_from_arrays([[100, 150], [110, float("nan")]], first_origin=2024)
    cells = pd.concat(triangle.to_frame().assign(segment=name) for name in "abc")
    with Workbook(tmp_path / "book.xlsx") as book:
        table_sheets._write_triangles(Sheets(book), cells, "0", "yyyy")
    rows = CalamineWorkbook.from_path(tmp_path / "book.xlsx").get_sheet_by_index(0).to_python()
    assert len(rows) <= last_row
    assert "".join(row[0] for row in rows if len(row[0]) == 1) == shown
    assert (f"only {len(shown) // 2} of the 3" in rows[1][0]) == ("c" not in shown)
