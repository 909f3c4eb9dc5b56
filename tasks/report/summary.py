"""A finished run in brief, for the terminal and for Prefect."""

from functools import lru_cache
from pathlib import Path

import pandas as pd

from tasks.report import markdown
from tasks.report.exhibits import movement
from tasks.report.exhibits.headline import NEEDS, Headline
from tasks.runs.stored import Run
from tasks.text.numbers import amount
from tasks.text.terminal import finding_lines, text_table
from tasks.text.wording import counted


class RunSummary:
    def __init__(self, run_dir: Path) -> None:
        run = Run.open(run_dir)
        self._headline = Headline({name: run.table(name) for name in NEEDS})
        self._title, self._report = (
            f"Reserves at {run.valuation_date}, undiscounted",
            run_dir / "report.html",
        )
        self._prior, self.findings = run.manifest["prior"], self._headline.tables["findings"]

        self._grid = self._headline.grid()

    @staticmethod
    @lru_cache(1)
    def of(run_dir: Path) -> "RunSummary":
        """The flow and then the command both show it, and a run never changes."""
        return RunSummary(run_dir)

    def text(self) -> str:
        own, grid = self._headline, self._grid
        lines = [
            self._title,
            "",
            text_table(grid.header, grid.rows, grid.labels),
            "",
            *self._remarks(),
        ]
        lines += finding_lines(own.attention, ("warning",))
        return "\n".join(
            [
                *lines,
                "",
                f"Report: {self._report}",
                f"Workbook: {self._report.with_suffix('.xlsx')}",
            ]
        )

    def markdown(self) -> str:
        own = self._headline
        grids = [self._grid]
        if self._prior:
            grids.append(movement.bridge(own.tables["movement"], own.digits))
        return markdown.page(self._title, grids, self._remarks(), own.attention, self._report)

    def _remarks(self) -> list[str]:
        own, row = self._headline, self._headline.company
        lines = [movement.prior_in_words(self._prior, self.findings)]
        if pd.notna(row["scr"]):
            figures = {"best estimate": "best_estimate", "SCR": "scr", "risk margin": "risk_margin"}
            listed = ", ".join(
                f"{name} {amount(row[key], own.digits)}" for name, key in figures.items()
            )
            lines += [
                f"Company ({row['discounting']}): {listed}.",
                "The SCR is gross reserve risk alone.",
            ]
        if own.other_warnings:
            lines.append(
                f"The report has {counted(own.other_warnings, 'warning')} on methods that are not "
                "booked."
            )
        return lines
