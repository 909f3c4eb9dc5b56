"""The booked figures, as the report, the terminal and Prefect's artifact all show them."""

import re
from pathlib import Path

import pandas as pd

from tasks.terminal import MOST_FINDINGS, finding_lines, merged, text_table

COLUMNS = {
    "reserve": "Reserve",
    "rbns": "RBNS",
    "ibnr": "IBNR",
    "prediction_se": "Prediction error",
    "scr": "SCR",
    "scr_se": "Monte Carlo error",
}
_ADDITIVE = ("reserve", "rbns", "ibnr")
MOST_SEGMENTS = 25
"""Of more than this, only the largest are shown in full."""
MISSING = "–"


def amount(value: float | None, digits: int = 0) -> str:
    return MISSING if pd.isna(value) else f"{value:z,.{digits}f}"


def booked(reserves: pd.DataFrame, capital: pd.DataFrame) -> pd.DataFrame:
    """One row for each segment."""
    chosen = reserves[reserves["selected"]]
    return chosen.merge(capital[["segment", "scr", "scr_se"]])[["segment", "method", *COLUMNS]]


def decimals(reserves: pd.DataFrame) -> int:
    """Whole units, unless the amounts are so small that they must be in thousands or millions."""
    return 0 if reserves["reserve"].abs().max() >= 1000 else 2


def headline_rows(table: pd.DataFrame, most: int | None = MOST_SEGMENTS) -> list[list[str]]:
    """With several segments, the last row is their total. Errors and capital do not add."""
    digits = decimals(table)
    shown = table if most is None or len(table) <= most else table.nlargest(most, "reserve")
    rows = [
        [segment, method, *(amount(value, digits) for value in values)]
        for segment, method, *values in shown.itertuples(index=False)
    ]
    if len(shown) < len(table):
        rows.append([f"{len(table) - len(shown):,} more", *[""] * (1 + len(COLUMNS))])
    if len(rows) > 1:
        answered = table.dropna(subset="reserve")
        sums = [answered[name].sum(skipna=False) if name in _ADDITIVE else None for name in COLUMNS]
        rows.append(
            [
                "Total" if len(answered) == len(table) else "Total (incomplete)",
                "",
                *(amount(value, digits) for value in sums),
            ]
        )
    return rows


class Summary:
    """A finished run in brief."""

    _HEADER = ("Segment", "Method", *COLUMNS.values())

    def __init__(self, run_dir: Path) -> None:
        reserves, capital, findings = (
            pd.read_parquet(run_dir / f"{name}.parquet")
            for name in ("reserves", "capital", "findings")
        )
        self.table = booked(reserves, capital)
        self.findings, self.company = findings, pd.read_parquet(run_dir / "company.parquet").iloc[0]
        self.title = f"Reserves at {run_dir.parent.name.partition('=')[2]}, undiscounted"
        self.report = run_dir / "report.html"

    def text(self) -> str:
        table = text_table(list(self._HEADER), headline_rows(self.table), labels=2)
        lines = [
            self.title,
            "",
            table,
            *self._company_lines(),
            *finding_lines(self.findings, ("warning",)),
            "",
            f"Report: {self.report}",
        ]
        return "\n".join(lines)

    def markdown(self) -> str:
        rows = headline_rows(self.table)
        return markdown_page(self.title, list(self._HEADER), rows, self.findings, self.report)

    def _company_lines(self) -> list[str]:
        row, digits = self.company, decimals(self.table)
        if pd.isna(row["scr"]):
            return []
        figures = {"best estimate": "best_estimate", "SCR": "scr", "risk margin": "risk_margin"}
        listed = ", ".join(f"{name} {amount(row[key], digits)}" for name, key in figures.items())
        return [
            "",
            f"Company ({row['discounting']}): {listed}.",
            "The SCR is gross reserve risk alone.",
        ]


def markdown_page(
    title: str, header: list[str], rows: list[list[str]], findings: pd.DataFrame, report: Path
) -> str:
    """The table's first two columns are labels."""
    cells = [[_escape(cell) for cell in row] for row in (header, *rows)]
    cells.insert(1, ["---", "---", *["---:"] * (len(header) - 2)])
    lines = [f"# {title}", "", *(f"| {' | '.join(row)} |" for row in cells), ""]
    for place, message in merged(findings, "warning")[:MOST_FINDINGS]:
        lines.append(f"- **Warning** {_escape(place)}: {_escape(message)}")
    return "\n".join([*lines, "", f"Report: {_escape(str(report))}"])


def _escape(text: str) -> str:
    return re.sub(r"([\\`*_{}\[\]<>()#+!|~&])", r"\\\1", " ".join(text.split()))
