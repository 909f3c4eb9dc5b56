"""A finished quarter-end run in brief, for the terminal and for Prefect."""

from functools import lru_cache
from pathlib import Path

import pandas as pd

from tasks.report import markdown
from tasks.report.exhibits import movement
from tasks.report.exhibits.headline import REQUIRED_TABLES, Headline
from tasks.runs.stored import Run
from tasks.text.numbers import amount
from tasks.text.terminal import finding_lines, text_table
from tasks.text.wording import counted

_COMPANY_FIGURES = {"best_estimate": "best estimate", "scr": "SCR", "risk_margin": "risk margin"}


class RunSummary:
    """The booked reserves, the company's capital and the warnings, read from a run's folder."""

    def __init__(self, run_dir: Path) -> None:
        run = Run.open(run_dir)
        self._headline = Headline({name: run.table(name) for name in REQUIRED_TABLES})
        self._reserves = self._headline.text_table()
        self._title = f"Reserves at {run.valuation_date}, undiscounted"
        self._report = run_dir / "report.html"
        self._prior = run.manifest["prior"]
        self.findings = self._headline.tables["findings"]

    @staticmethod
    @lru_cache(1)
    def of(run_dir: Path) -> "RunSummary":
        """A run's summary, read only once although the flow and then the command both show it."""
        return RunSummary(run_dir)

    def text(self) -> str:
        """The summary for the terminal."""
        reserves = self._reserves
        lines = [
            self._title,
            "",
            text_table(reserves.header, reserves.rows, reserves.label_columns),
            "",
            *self._remarks(),
            *finding_lines(self._headline.booked_warnings, ("warning",)),
            "",
            f"Report: {self._report}",
            f"Workbook: {self._report.with_suffix('.xlsx')}",
        ]
        return "\n".join(lines)

    def markdown(self) -> str:
        """The summary for Prefect's artifact, which also has the steps of the movement."""
        headline = self._headline
        tables = [self._reserves]
        if self._prior:
            tables.append(movement.steps_table(headline.tables["movement"], headline.digits))
        return markdown.summary_page(
            self._title, tables, self._remarks(), headline.booked_warnings, self._report
        )

    def _remarks(self) -> list[str]:
        """The sentences below the table: the prior run, the capital and any further warnings."""
        headline = self._headline
        company = headline.company
        lines = [movement.describe_prior(self._prior, self.findings)]
        if pd.notna(company["scr"]):
            figures = ", ".join(
                f"{name} {amount(company[column], headline.digits)}"
                for column, name in _COMPANY_FIGURES.items()
            )
            lines.append(f"Company ({company['discounting']}): {figures}.")
            lines.append("The SCR covers only reserve risk, gross of reinsurance.")
        if headline.other_warning_count:
            warnings = counted(headline.other_warning_count, "warning")
            lines.append(f"The report has {warnings} about methods that are not booked.")
        return lines
