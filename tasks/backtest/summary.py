"""The backtest's scores, as the report, the terminal and Prefect's artifact all show them."""

from pathlib import Path

import pandas as pd

from tasks.report import markdown
from tasks.text.numbers import MISSING, TextTable
from tasks.text.terminal import finding_lines, text_table

_SHARES = {
    "weighted_absolute_error": "Total error",
    "mean_absolute_error": "Mean error",
    "bias": "Bias",
    "mean_relative_se": "Stated error",
    "coverage": "90% covers",
    "mean_percentile": "Percentile",
}


def scores(table: pd.DataFrame, labels: list[str]) -> TextTable:
    def share(row: pd.Series, column: str) -> str:
        form = {"bias": "+z,.1%", "coverage": ".0%", "mean_percentile": ".0%"}.get(column, ",.1%")
        return MISSING if pd.isna(row[column]) else format(row[column], form)

    rows = [
        [*row[labels], MISSING if pd.isna(row["rank"]) else str(row["rank"]), f"{row['cases']:,}"]
        + [share(row, column) for column in _SHARES]
        for _, row in table.iterrows()
    ]
    header = [*(label.capitalize() for label in labels), "Rank", "Cases", *_SHARES.values()]
    return TextTable(header, rows, len(labels))


class BacktestSummary:
    """A finished backtest in brief."""

    def __init__(self, run_dir: Path) -> None:
        ranking = pd.read_parquet(run_dir / "backtest_ranking.parquet")
        self.grid = scores(ranking, ["horizon", "method"])
        self.findings = pd.read_parquet(run_dir / "findings.parquet")
        self.title, self.report = "Predictions against what was then paid", run_dir / "report.html"

    def text(self) -> str:
        table = text_table(self.grid.header, self.grid.rows, self.grid.labels)
        warnings = finding_lines(self.findings, ("warning",))
        return "\n".join([self.title, "", table, *warnings, "", f"Report: {self.report}"])

    def markdown(self) -> str:
        return markdown.page(self.title, [self.grid], [], self.findings, self.report)
