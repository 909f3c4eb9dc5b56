"""The Markdown pages that Prefect shows as a run's artifacts.

Every value is escaped, because the names of segments and claims come from the user's data.
"""

import base64
import math
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import pandas as pd

from tasks.text.numbers import TextTable
from tasks.text.terminal import MAX_FINDINGS_SHOWN, distinct_messages

MAX_FINDING_ROWS = 500
MOST_COLUMNS = 6
"""A table with more does not fit the column in which Prefect shows an artifact."""
_STANDALONE_SVG = (
    '<svg xmlns="http://www.w3.org/2000/svg" '
    'style="background:#fff;font-family:sans-serif;stroke-linejoin:round"'
)
"""Outside the HTML report, a chart needs its namespace and a style of its own."""


def summary_page(
    title: str, tables: list[TextTable], remarks: list[str], findings: pd.DataFrame, report: Path
) -> str:
    """A page of tables, remarks and warnings, which ends with the path of the HTML report."""
    warnings = [
        f"- **Warning** {_escape(place)}: {_escape(message)}"
        for place, message in distinct_messages(findings, "warning")[:MAX_FINDINGS_SHOWN]
    ]
    narrow = [_table(part) for table in tables for part in _narrow_tables(table)]
    blocks = [f"## {title}", *narrow, *map(_escape, remarks), "\n".join(warnings)]
    return "\n\n".join([*blocks, f"The report's file is {_escape(str(report))}"])


def _narrow_tables(table: TextTable) -> Iterator[TextTable]:
    """Split a table by its columns, so that each part fits the column of Prefect's UI."""
    labels, rows = table.label_columns, [table.header, *table.rows]
    figure_count = len(table.header) - labels
    parts = math.ceil(figure_count / max(MOST_COLUMNS - labels, 1)) or 1
    edges = [labels + figure_count * part // parts for part in range(parts + 1)]
    for start, end in pairwise(edges):
        header, *body = ([*row[:labels], *row[start:end]] for row in rows)
        yield TextTable(header, body, labels)


def findings_page(findings: pd.DataFrame) -> str:
    """A page that lists the warnings and then the notes."""
    rows = [
        [level, place, message]
        for level in ("warning", "note")
        for place, message in distinct_messages(findings, level)
    ]
    table = TextTable(["Level", "Where", "Finding"], rows[:MAX_FINDING_ROWS], label_columns=3)
    blocks = ["# Findings", _table(table) if rows else "There are none."]
    if len(rows) > MAX_FINDING_ROWS:
        blocks.append(f"findings.parquet has these and {len(rows) - MAX_FINDING_ROWS:,} more.")
    return "\n\n".join(blocks)


def charts_page(charts: dict[str, str]) -> str:
    """A page with each chart embedded as an image. `charts` holds their SVG, by title."""
    blocks = ["# Charts"]
    for title, svg in charts.items():
        encoded = base64.b64encode(svg.replace("<svg", _STANDALONE_SVG, 1).encode()).decode()
        blocks += [f"### {_escape(title)}", f"![chart](data:image/svg+xml;base64,{encoded})"]
    return "\n\n".join(blocks)


def _table(table: TextTable) -> str:
    header, *rows = ([_escape(cell) for cell in row] for row in (table.header, *table.rows))
    alignment = ["---"] * table.label_columns + ["---:"] * (len(header) - table.label_columns)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, alignment, *rows))


def _escape(text: str) -> str:
    """The text on one line, with a backslash before each character that Markdown would act on."""
    return re.sub(r"([\\`*_{}\[\]<>()#+!|~&$])", r"\\\1", " ".join(text.split()))
