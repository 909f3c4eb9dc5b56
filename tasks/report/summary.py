"""A finished quarter-end run in brief, for the terminal, for Prefect and for `reserving book`."""

import textwrap
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from reserving_core.errors import InputError
from tasks.report import markdown
from tasks.report.exhibits.formats import Units
from tasks.report.exhibits.headline import REQUIRED_TABLES, Headline
from tasks.report.exhibits.movement import reserve_steps
from tasks.runs import booking, listing
from tasks.runs.booked_report import BOOKED_PAGE, BOOKED_WORKBOOK, booked_status
from tasks.runs.stored import Run
from tasks.text.numbers import amount
from tasks.text.terminal import LINE_WIDTH, distinct_messages, finding_lines, text_table
from tasks.text.wording import counted, currency_statement

_FORMS = "forms.xlsx"
_COMPANY_FIGURES = {"best_estimate": "best estimate", "scr": "SCR", "risk_margin": "risk margin"}


class RunSummary:
    """The selected reserves, the company's capital and the warnings, read from a run's folder."""

    def __init__(self, run_dir: Path) -> None:
        self._run = run = Run.open(run_dir)
        self._headline = Headline({name: run.table(name) for name in REQUIRED_TABLES})
        self._reserves = self._headline.text_table()
        self._title = f"Reserves at {run.valuation_date}, undiscounted"
        self._currency = listing.currency_of(run)
        self._prior = run.manifest["prior"]
        self.findings = self._headline.tables["findings"]

    @staticmethod
    @lru_cache(1)
    def of(run_dir: Path) -> "RunSummary":
        """A run's summary, read only once although the flow and then the command both show it."""
        return RunSummary(run_dir)

    def text(self) -> str:
        """The summary for the terminal."""
        lines = [
            *self._figure_lines(),
            *map(_wrapped, self._remarks()),
            *finding_lines(self._headline.booked_warnings, ("warning",)),
            "",
            _wrapped(self._status()),
            *self._file_lines(),
        ]
        return "\n".join(lines)

    def markdown(self) -> str:
        """The summary for Prefect's artifact, which also has the steps of the movement."""
        headline = self._headline
        tables = [self._reserves]
        if self._prior:
            steps = reserve_steps.steps_table(headline.tables["movement"])
            tables.append(steps.as_text(Units(digits=headline.digits)))
        remarks = [self._status(), currency_statement(self._currency), *self._remarks()]
        return markdown.summary_page(
            self._title, tables, remarks, headline.booked_warnings, self._files()["Report"]
        )

    def booking_text(self, other_runs: list[listing.Row]) -> str:
        """What is booked: its amounts, reasons and warnings, and the date's other runs."""
        warnings = finding_lines(self._headline.booked_warnings, ("warning",))
        count = len(distinct_messages(self._headline.booked_warnings, "warning"))
        lines = [
            *self._figure_lines(),
            _wrapped(
                f"Reason for this run: {self._run.manifest.get('reason') or 'none was given.'}"
            ),
            _wrapped(self._status()),
            "",
            f"It has {counted(count, 'open warning')}:" if count else "It has no open warnings.",
            *warnings[1:],
            "",
        ]
        if other_runs:
            table = listing.runs_text(other_runs, self._run.folder.parent)
            lines += ["The other runs of this date are not booked:", table, ""]
        return "\n".join([*lines, *self._file_lines()])

    def booking_data(self) -> dict[str, Any]:
        """The same figures and warnings, for `--json`."""
        reserve = self._headline.company["reserve"]
        warnings = self._headline.booked_warnings[["segment", "method", "code", "message"]]
        return {
            "reserve": None if pd.isna(reserve) else float(reserve),
            "currency": self._currency,
            "reason": self._run.manifest.get("reason"),
            "warnings": warnings.astype(object).where(warnings.notna(), None).to_dict("records"),
        }

    def _status(self) -> str:
        """Whether the run is booked. This is read afresh, because it can change at any time."""
        try:
            in_force = booking.booking_in_force(self._run)
        except InputError as damaged:
            return damaged.message
        if in_force:
            return booked_status(in_force)
        return f"Draft. To sign it off, use `reserving book {self._run.id}`."

    def _files(self) -> dict[str, Path]:
        """The report and the workbook to read, which for a booked run are its booked copies."""
        folder = self._run.folder
        files = {"Report": folder / "report.html", "Workbook": folder / "report.xlsx"}
        if _FORMS in self._run.manifest["outputs"]:
            files["Forms"] = folder / _FORMS
        with suppress(InputError):
            if booking.booking_in_force(self._run):
                for kind, name in (("Report", BOOKED_PAGE), ("Workbook", BOOKED_WORKBOOK)):
                    if (folder.parent / name).is_file():
                        files[kind] = folder.parent / name
        return files

    def _file_lines(self) -> list[str]:
        return [f"{kind}: {path}" for kind, path in self._files().items()]

    def _figure_lines(self) -> list[str]:
        """The title, the currency and the table of reserves."""
        reserves = self._reserves
        table = text_table(reserves.header, reserves.rows, reserves.label_columns)
        return [self._title, currency_statement(self._currency), "", table, ""]

    def _case_reserves(self) -> str:
        """The company's reserve as case reserves plus IBNR, or why it cannot be split."""
        company, digits = self._headline.company, self._headline.digits
        if pd.isna(company["case_reserve"]):
            which = "Some" if "case_reserve" in self._headline.figures else "The"
            return f"{which} case reserves are not known, so there is no total IBNR."
        text = (
            f"The reserve of {amount(company['reserve'], digits)} is case reserves of "
            f"{amount(company['case_reserve'], digits)} plus IBNR of "
            f"{amount(company['total_ibnr'], digits)}."
        )
        if pd.notna(company["ibnr"]):
            text += (
                f" The reserve includes {amount(company['ibnr'], digits)} for unreported claims."
            )
        return text

    def _net_figures_and_expenses(self) -> list[str]:
        """A sentence on each, if the run has any. A run of an earlier release has no such table."""
        if "technical_provisions.parquet" not in self._run.manifest["outputs"]:
            return []
        company, digits = self._headline.company, self._headline.digits
        lines = []
        if len(self._run.table("ceded_triangles")):
            net = amount(self._run.table("net_reserves")["net"].sum(), digits)
            line = f"Net of reinsurance, the reserve is {net}"
            if pd.notna(company["net_scr"]):
                line += f" and the SCR {amount(company['net_scr'], digits)}. The risk margin is net"
            lines.append(f"{line}.")
        if expenses := self._run.table("technical_provisions")["ulae"].sum():
            lines.append(f"Claims handling expenses of {amount(expenses, digits)} come on top.")
        return lines

    def _remarks(self) -> list[str]:
        """The sentences below the table: the prior run, the capital and any further warnings."""
        headline = self._headline
        company = headline.company
        lines = [self._case_reserves(), reserve_steps.describe_prior(self._prior, self.findings)]
        if pd.notna(company["scr"]):
            figures = ", ".join(
                f"{name} {amount(company[column], headline.digits)}"
                for column, name in _COMPANY_FIGURES.items()
            )
            lines.append(f"Company ({company['discounting']}): {figures}.")
            lines.append("The SCR covers only reserve risk, gross of reinsurance.")
        lines += self._net_figures_and_expenses()
        if headline.other_warning_count:
            warnings = counted(headline.other_warning_count, "warning")
            lines.append(f"The report has {warnings} about methods that are not selected.")
        return lines


def _wrapped(text: str) -> str:
    return textwrap.fill(text, LINE_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
