"""The job that writes the technical provisions, the forms' tables and `forms.xlsx`.

S.17.01 and the roll-forward are made at any date. The two development tables are annual, and are
made at the end of a financial year.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np
import pandas as pd

from reserving_core.capital.regulatory.parameters import STANDARD_SEGMENTS
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats
from schemas.settings import Settings
from tasks.forms import ifrs17, provisions
from tasks.forms.annual_figures import AnnualFigures, FinancialYears, annual_figures
from tasks.forms.booked_history import YEARS_SHOWN, BookedHistory, booked_rows, is_year_end
from tasks.forms.s19_01 import s19_01
from tasks.runs.stored import Run
from tasks.store.cache import Artifact, CacheEntry, Job
from tasks.store.output_tables import findings_table, join_parts, parts_by_table, write_part
from tasks.store.packing import read_table, unpack
from tasks.text.numbers import Tables
from tasks.text.wording import listed

WORKBOOK_FILE = "forms.xlsx"
_BY_ORIGIN = ("reserves_by_origin", "triangles", "net_reserves", "ceded_triangles", "ulae")
_TABLES_READ = (*_BY_ORIGIN, "reserves", "capital", "company", "aggregation", "movement")


@dataclass(frozen=True)
class Reporting:
    """The settings that the forms depend on."""

    valuation_date: date
    year_end_month: int
    currency: str | None
    lines: dict[str, int | None]
    """Each reserved segment's line of business, if it has one."""
    origin_bases: dict[str, str]
    own_risk_adjustments: dict[str, float]
    left_out: list[str]
    """The segments that the settings leave out of the run."""


@dataclass(frozen=True)
class Opening:
    """What the roll-forward needs beside the movement."""

    valuation_date: date
    """That of the prior run."""
    tables: dict[str, Artifact]
    """Its `technical_provisions`, or else, from an earlier release, `capital` and `aggregation`."""
    own_risk_adjustments: dict[str, float]
    books: dict[str, Artifact]
    """Today's data by segment, for the payments since."""

    @classmethod
    def of(cls, prior: Run, books: dict[str, Artifact]) -> "Opening":
        has_provisions = "technical_provisions.parquet" in prior.manifest["outputs"]
        names = ("technical_provisions",) if has_provisions else ("capital", "aggregation")
        return cls(
            date.fromisoformat(prior.manifest["valuation_date"]),
            {name: prior.file(f"{name}.parquet") for name in names},
            provisions.own_risk_adjustments(prior.manifest["settings"]),
            books,
        )

    def balances(self) -> pd.DataFrame:
        """Its `discounted_ulae` and `risk_adjustment`, indexed by segment."""
        tables = {name: read_table(file.path).to_pandas() for name, file in self.tables.items()}
        if "technical_provisions" in tables:
            return tables["technical_provisions"].set_index("segment")
        best_estimates = tables["capital"].set_index("segment")["best_estimate"].dropna()
        amounts = provisions.risk_adjustments(
            tables["aggregation"], best_estimates, self.own_risk_adjustments
        )
        return pd.DataFrame({"discounted_ulae": 0.0, "risk_adjustment": amounts})


def job(
    settings: Settings,
    valuation_date: date,
    segments: tuple[list[str], list[str]],
    entries: list[CacheEntry],
    history: BookedHistory,
    opening: Opening | None,
) -> Job:
    """The job. `segments` are those reserved and all those in the data, and `entries` the run's."""
    reserved, in_data = segments
    own = {name: settings.for_segment(name) for name in reserved}
    classes = {name: one.capital.solvency_segment for name, one in own.items()}
    reporting = Reporting(
        valuation_date,
        settings.triangles.year_end_month,
        settings.data.currency,
        {name: STANDARD_SEGMENTS[one].line if one else None for name, one in classes.items()},
        {name: one.triangles.origin_basis for name, one in own.items()},
        provisions.own_risk_adjustments(settings.recorded()),
        [name for name in in_data if not settings.data.wants(name)],
    )
    parts = parts_by_table(entries)
    arguments = {
        "parts": {name: parts.get(name, []) for name in _TABLES_READ},
        "reporting": reporting,
        "history": history,
        "opening": opening,
    }
    return Job("forms", None, build, arguments)


def build(
    folder: Path,
    parts: dict[str, list[Artifact]],
    reporting: Reporting,
    history: BookedHistory,
    opening: Opening | None,
) -> None:
    """Write the parts of the forms' tables, and their workbook."""
    # Imported here so that a cached run need not wait for their libraries to load.
    from schemas.outputs import conform
    from tasks.forms.workbook import workbook

    tables = {name: join_parts(name, files) for name, files in parts.items()}
    tables["reserves_by_origin"] = booked_rows(tables["reserves_by_origin"], tables["reserves"])
    tables["booked_history"] = conform("booked_history", history.table())
    provided = provisions.technical_provisions(
        tables, reporting.lines, reporting.own_risk_adjustments
    )
    findings = [*history.findings, *_incomplete_forms(provided, reporting)]
    forms = {
        "technical_provisions": provided,
        "booked_history": tables["booked_history"],
        "s17_01": provisions.s17_01(provided),
        "ifrs17_roll_forward": _roll_forward(tables["movement"], provided, opening, findings),
        **_annual_forms(tables, provided, reporting, findings),
    }
    forms = {name: conform(name, rows) for name, rows in forms.items()}
    for name, rows in forms.items():
        write_part(folder, name, [rows])
    write_part(folder, "findings", [findings_table(findings)])
    content = workbook(
        forms | {"company": tables["company"]},
        reporting.valuation_date,
        None if opening is None else opening.valuation_date,
        reporting.currency,
        findings,
    )
    (folder / WORKBOOK_FILE).write_bytes(content)


def _incomplete_forms(provided: pd.DataFrame, reporting: Reporting) -> Iterator[Finding]:
    """Report the segments that the forms' totals lack."""
    no_reserve = sorted(set(reporting.lines) - set(provided["segment"]))
    if missing := [*reporting.left_out, *no_reserve]:
        message = (
            f"The run has no reserve for {listed(missing)}, so the totals of the forms are not "
            "those of the whole company."
        )
        yield Finding("note", "forms_incomplete", message)
    unclassed = provided[provided["line"].isna()]
    if 0 < len(unclassed) < len(provided):
        message = (
            f"S.17.01 and S.19.01 leave out {listed(unclassed['segment'])}, with a claims "
            f"provision of {unclassed['claims_provision'].sum():,.0f}, for want of a line of "
            "business. Set capital.solvency_segment there."
        )
        yield Finding("warning", "no_line_of_business", message)


def _roll_forward(
    movement: pd.DataFrame, provided: pd.DataFrame, opening: Opening | None, findings: list[Finding]
) -> pd.DataFrame:
    """The table `ifrs17_roll_forward`. It is left empty unless it can hold every segment."""
    if opening is None or movement.empty:
        return pd.DataFrame()
    segments = movement["segment"].unique()
    before, now = (
        balances[["discounted_ulae", "risk_adjustment"]].reindex(segments, fill_value=0.0)
        for balances in (opening.balances(), provided.set_index("segment"))
    )
    tables = []
    for name, steps in movement.groupby("segment", sort=False):
        paid: Floats = np.zeros(2)
        if name in opening.books:
            paid = ifrs17.paid_since(unpack(opening.books[name].path), opening.valuation_date)
        if np.isnan(paid).any():
            message = (
                f"The triangles of {name} do not show what had been paid by "
                f"{opening.valuation_date}, so there is no IFRS 17 roll-forward. Name a run at the "
                "end of one of their diagonals in movement.prior."
            )
            findings.append(Finding("note", "no_roll_forward", message))
            return pd.DataFrame()
        rows = ifrs17.roll_forward(steps, paid, before.loc[name], now.loc[name])
        tables.append(rows.assign(segment=name))
    return pd.concat(tables)


def _annual_forms(
    tables: Tables, provided: pd.DataFrame, reporting: Reporting, findings: list[Finding]
) -> dict[str, pd.DataFrame]:
    """The tables `s19_01` and `ifrs17_development`, which are empty except at a year end."""
    empty = {"s19_01": pd.DataFrame(), "ifrs17_development": pd.DataFrame()}
    if provided.empty or not is_year_end(reporting.valuation_date, reporting.year_end_month):
        return empty
    by_origin = tables["reserves_by_origin"]
    years = FinancialYears.spanning(by_origin["origin"], reporting.valuation_date)
    if unfit := [
        name for name, rows in by_origin.groupby("segment") if not years.fit(rows["origin"])
    ]:
        message = (
            f"The origin periods of {listed(unfit)} straddle the company's financial years, so "
            "there is no S.19.01 and no IFRS 17 development table. Give every segment the same "
            "triangles.year_end_month."
        )
        findings.append(Finding("note", "no_annual_forms", message))
        return empty

    names = (*_BY_ORIGIN, "booked_history")
    rows_of = {name: dict(iter(tables[name].groupby("segment"))) for name in names}
    by_line: dict[tuple[int, str], list[AnnualFigures]] = {}
    development, unbooked, by_report = [], np.zeros(len(years), bool), []
    for _, provision in provided.iterrows():
        segment = provision["segment"]
        line, basis = reporting.lines[segment], reporting.origin_bases[segment]
        own = {name: rows_of[name].get(segment, tables[name][:0]) for name in names}
        figures = annual_figures(own, years, basis)
        unbooked |= np.isnan(figures.reserve).any(axis=0)
        development.append(ifrs17.development(figures, years, provision).assign(segment=segment))
        if line and basis == "report":
            by_report.append(segment)
        elif line:
            by_line.setdefault((line, basis), []).append(figures)
    if by_report:
        message = (
            f"S.19.01 is by accident or underwriting year, so it leaves out {listed(by_report)}, "
            "and is lower than S.17.01. Change triangles.origin_basis there."
        )
        findings.append(Finding("warning", "s19_by_report_year", message))
    if missing := [years.first + at for at in range(len(years))[-YEARS_SHOWN:] if unbooked[at]]:
        message = (
            f"The forms' estimates are empty for the year ends {', '.join(map(str, missing))}. "
            "Each needs a booked run at that date, with the same segments and origin basis."
        )
        findings.append(Finding("note", "years_not_booked", message))
    sheets = [
        s19_01(reduce(add, figures), years).assign(line=line, origin_basis=basis)
        for (line, basis), figures in sorted(by_line.items())
    ]
    return {
        "s19_01": pd.concat(sheets) if sheets else pd.DataFrame(),
        "ifrs17_development": pd.concat(development),
    }
