"""Pages for Prefect's artifacts. Every value is escaped."""

import base64
import re
from pathlib import Path

import pandas as pd

from tasks.text.numbers import TextTable
from tasks.text.terminal import MOST_FINDINGS, merged

MOST_ROWS = 500


def page(
    title: str, grids: list[TextTable], remarks: list[str], findings: pd.DataFrame, report: Path
) -> str:
    warnings = [
        f"- **Warning** {_escape(place)}: {_escape(message)}"
        for place, message in merged(findings, "warning")[:MOST_FINDINGS]
    ]
    parts = [f"# {title}", *map(_table, grids), *map(_escape, remarks), "\n".join(warnings)]
    return "\n\n".join([*parts, f"Report: {_escape(str(report))}"])


def findings_page(findings: pd.DataFrame) -> str:
    rows = [[level, *one] for level in ("warning", "note") for one in merged(findings, level)]
    more = f"\n\n{len(rows) - MOST_ROWS:,} more are in findings.parquet." * (len(rows) > MOST_ROWS)
    table = _table(TextTable(["Level", "Where", "Finding"], rows[:MOST_ROWS], 3))
    return f"# Findings\n\n{table if rows else 'There are none.'}{more}"


def charts_page(charts: dict[str, str]) -> str:
    parts = ["# Charts"]
    for title, svg in charts.items():
        look = "background:#fff;font-family:sans-serif;stroke-linejoin:round"
        alone = svg.replace("<svg", f'<svg xmlns="http://www.w3.org/2000/svg" style="{look}"', 1)
        data = base64.b64encode(alone.encode()).decode()
        parts += [f"### {_escape(title)}", f"![chart](data:image/svg+xml;base64,{data})"]
    return "\n\n".join(parts)


def _table(grid: TextTable) -> str:
    cells = [[_escape(cell) for cell in row] for row in (grid.header, *grid.rows)]
    cells.insert(1, ["---"] * grid.labels + ["---:"] * (len(grid.header) - grid.labels))
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def _escape(text: str) -> str:
    return re.sub(r"([\\`*_{}\[\]<>()#+!|~&$])", r"\\\1", " ".join(text.split()))
