"""A table that is too wide for the page is split, and loses nothing."""

import re

from tasks.report.html.tables import columns_by_part, table_html
from tasks.text.numbers import TextTable


def test_a_wide_table_is_split_evenly_and_repeats_its_labels():
    figures = [f"{1_000_000_000 + column:,}" for column in range(12)]
    table = TextTable(["Year", *"abcdefghijkl"], [["2024", *figures], ["2025", "1", *[""] * 11]])
    assert list(columns_by_part(table)) == [[0, *range(1, 7)], [0, *range(7, 13)]]
    cells = re.findall(r"<td[^>]*>([^<]+)", table_html(table))
    assert cells == ["2024", *figures[:6], "2025", "1", "2024", *figures[6:]]


def test_a_narrow_table_and_one_of_labels_alone_stay_whole():
    assert list(columns_by_part(TextTable(["a", "b"], [["x", "1"]]))) == [[0, 1]]
    assert list(columns_by_part(TextTable(["a", "b"], [["x" * 300] * 2], 2))) == [[0, 1]]
