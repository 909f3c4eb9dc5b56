"""The backtest's table of scores, and its summary for the terminal and for Prefect."""

from pathlib import Path

import pandas as pd

from tasks.report import markdown
from tasks.runs.listing import currency_of
from tasks.runs.stored import Run
from tasks.text.numbers import MISSING, TextTable
from tasks.text.terminal import finding_lines, text_table
from tasks.text.wording import currency_statement

_SCORE_HEADINGS = {
    "weighted_absolute_error": "Total error",
    "mean_absolute_error": "Mean error",
    "bias": "Bias",
    "mean_relative_se": "Prediction error",
    "coverage": "In 90% range",
    "mean_percentile": "Percentile",
}
_SCORE_FORMATS = {"bias": "+z,.1%", "coverage": ".0%", "mean_percentile": ".0%"}
_DEFAULT_FORMAT = ",.1%"


def scores_table(table: pd.DataFrame, key_columns: list[str]) -> TextTable:
    """The rows of a ranking as text: the key columns, the rank, the cases and each score."""

    def score(row: pd.Series, column: str) -> str:
        if pd.isna(row[column]):
            return MISSING
        return format(row[column], _SCORE_FORMATS.get(column, _DEFAULT_FORMAT))

    rows = [
        [
            *row[key_columns],
            MISSING if pd.isna(row["rank"]) else str(row["rank"]),
            f"{row['cases']:,}",
            *(score(row, column) for column in _SCORE_HEADINGS),
        ]
        for _, row in table.iterrows()
    ]
    header = [*map(str.capitalize, key_columns), "Rank", "Cases", *_SCORE_HEADINGS.values()]
    return TextTable(header, rows, label_columns=len(key_columns))


class BacktestSummary:
    """The ranking and the warnings of a finished backtest, read from its folder."""

    def __init__(self, run_dir: Path) -> None:
        ranking = pd.read_parquet(run_dir / "backtest_ranking.parquet")
        self.findings = pd.read_parquet(run_dir / "findings.parquet")
        self._scores = scores_table(ranking, ["horizon", "method"])
        self._title = "Predictions against what was then paid"
        self._currency = currency_statement(currency_of(Run.open(run_dir)))
        self._report = run_dir / "report.html"

    def text(self) -> str:
        """The summary for the terminal."""
        table = text_table(self._scores.header, self._scores.rows, self._scores.label_columns)
        warnings = finding_lines(self.findings, ("warning",))
        return "\n".join(
            [self._title, self._currency, "", table, *warnings, "", f"Report: {self._report}"]
        )

    def markdown(self) -> str:
        """The summary for Prefect's artifact."""
        return markdown.summary_page(
            self._title, [self._scores], [self._currency], self.findings, self._report
        )
