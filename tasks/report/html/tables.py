"""Write a table as HTML. One that is wider than a printed page becomes several."""

import math
import re
from collections.abc import Iterator
from html import escape

from tasks.text.numbers import TextTable

PAGE_CHARACTERS = 112
"""The digits that fit across an A4 page, in the widest of the usual fonts."""
_PADDING = 1.6
"""The space beside a cell's text, in characters."""
_LONGEST_UNWRAPPED_LABEL = 18
_LONGEST_UNBROKEN_WORD = 30
_WORD_BREAKS = re.compile(r"[\s_]")


def table_html(table: TextTable) -> str:
    """The table, with every text escaped."""
    return "".join(_part(table, columns) for columns in columns_by_part(table))


def columns_by_part(table: TextTable) -> Iterator[list[int]]:
    """Share the columns of figures evenly among parts that fit. Each part repeats the labels."""
    labels = list(range(table.label_columns))
    widths = [_width(table, column) for column in range(len(table.header))]
    room = max(PAGE_CHARACTERS - sum(widths[: len(labels)]), PAGE_CHARACTERS / 3)
    figures = list(range(len(labels), len(widths)))
    for size in (math.ceil(len(figures) / count) for count in range(1, len(figures) + 1)):
        parts = [figures[start : start + size] for start in range(0, len(figures), size)]
        if size == 1 or all(sum(widths[column] for column in part) <= room for part in parts):
            yield from (labels + part for part in parts)
            return
    yield labels


def _width(table: TextTable, column: int) -> float:
    """The characters that a column needs, if its heading and any long texts wrap."""
    needed = 1 + max(map(len, _WORD_BREAKS.split(table.header[column])))
    for text in (row[column] for row in table.rows):
        if len(text) > _LONGEST_UNWRAPPED_LABEL:
            longest_word = min(max(map(len, text.split()), default=0), _LONGEST_UNBROKEN_WORD)
            needed = max(needed, _LONGEST_UNWRAPPED_LABEL, longest_word)
        else:
            needed = max(needed, len(text))
    return _PADDING + needed


def _part(table: TextTable, columns: list[int]) -> str:
    def opening_tag(tag: str, row: int | None, column: int, text: str) -> str:
        classes = ["label"] * (column < table.label_columns)
        classes += ["flagged"] * ((row, column) in table.flagged)
        if row is not None and len(text) > _LONGEST_UNWRAPPED_LABEL:
            is_broken = any(len(word) > _LONGEST_UNBROKEN_WORD for word in text.split())
            classes.append("broken" if is_broken else "long")
        return f'<{tag} class="{" ".join(classes)}">' if classes else f"<{tag}>"

    header = "".join(
        opening_tag("th", None, column, table.header[column])
        + escape(table.header[column]).replace("_", "_<wbr>")
        + "</th>"
        for column in columns
    )
    figures = columns[table.label_columns :]
    is_split = len(columns) < len(table.header)
    rows = []
    for number, row in enumerate(table.rows):
        if is_split and not any(row[column] for column in figures):
            continue  # The newest origins of a triangle have nothing at its later ages.
        is_bold = number in table.subtotals
        is_total = table.has_total and number == len(table.rows) - 1
        cells = "".join(
            f"{opening_tag('td', number, column, row[column])}{escape(row[column])}</td>"
            for column in columns
        )
        rows.append(f"<tr{' class=total' if is_total else ' class=bold' * is_bold}>{cells}</tr>\n")
    return (
        f'<div class="scroll"><table><thead><tr>{header}</tr></thead>\n'
        f"<tbody>\n{''.join(rows)}</tbody></table></div>\n"
    )
