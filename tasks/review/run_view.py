"""Lay out a finished run for the review page, and two runs side by side."""

import math
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from reserving_core.errors import InputError
from schemas.sections.selections import SelectionEntry
from tasks.project.configuration import read_selections
from tasks.project.saved_selections import in_force
from tasks.report.exhibits.diagnostics.development import development_charts
from tasks.report.exhibits.headline import REQUIRED_TABLES, Headline
from tasks.report.exhibits.period_labels import origin_labels
from tasks.report.exhibits.scope import Scope
from tasks.review import choices
from tasks.runs import booking, diff, listing, lookup
from tasks.runs.booked_report import booked_status
from tasks.runs.stored import Run
from tasks.text.numbers import TextTable, amount, decimal_places, signed
from tasks.text.terminal import distinct_messages

_COMPANY_FIGURES = {
    "reserve": "Reserve",
    "best_estimate": "Best estimate",
    "net_best_estimate": "Net best estimate",
    "scr": "SCR",
    "net_scr": "Net SCR",
    "risk_margin": "Risk margin",
}
_SEGMENT_FIGURES = {
    "case_reserve": "Case reserves",
    "total_ibnr": "IBNR",
    "reserve": "Reserve",
    "prediction_se": "Prediction error",
}


class PreviewCheck(NamedTuple):
    """A segment's reserve in a run, beside the figure that the page showed before the save."""

    segment: str
    reserve: str
    previewed: str
    agrees: bool


class RunView:
    """One run. A backtest has only the attributes that are set here, and no figures."""

    def __init__(self, run: Run, config: Path) -> None:
        self.run, self._config = run, config
        self.id, self.valuation_date = run.id, run.valuation_date
        self.created = run.manifest["created_at"]
        self.reason = run.manifest.get("reason") or ""
        self.currency = listing.currency_of(run) or ""
        self.bookings = booking.bookings(run.folder.parent)
        self.booked_id = self.bookings[-1]["run_id"] if self.bookings else None
        self.is_booked = self.booked_id == run.id
        self.status = booked_status(self.bookings[-1]) if self.is_booked else ""

    @cached_property
    def company(self) -> dict[str, float]:
        """The company's figures that the run has, by their titles. Net ones need a treaty."""
        row = self.run.table("company").iloc[0]
        if not self.run.manifest["settings"].get("reinsurance"):
            row = row[~row.index.str.startswith("net_")]
        return {title: row[c] for c, title in _COMPANY_FIGURES.items() if pd.notna(row.get(c))}

    @cached_property
    def segments(self) -> pd.DataFrame:
        """The booked row of the reserves table, by segment."""
        reserves = self.run.table("reserves")
        booked = reserves[reserves["selected"]].set_index("segment")
        return booked.reindex(columns=["method", *_SEGMENT_FIGURES])

    @cached_property
    def digits(self) -> int:
        return decimal_places(self.segments["reserve"])

    def segment_table(self) -> TextTable:
        """A row for each segment, which starts with its name."""
        models = self.run.table("judgement").groupby("segment")["model"].first()
        rows = [
            [
                str(segment),
                choices.method_title(models.get(segment, row["method"]))
                + " with judgement" * (segment in models),
                *(amount(row[column], self.digits) for column in _SEGMENT_FIGURES),
            ]
            for segment, row in self.segments.iterrows()
        ]
        return TextTable(["Segment", "Method", *_SEGMENT_FIGURES.values()], rows, 2)

    def diagnostics(self, segment: str) -> dict[str, str]:
        """The SVG of the charts that a reviewer asks for, by title, as in the report."""
        if segment not in self.segments.index:
            return {}
        return development_charts(Scope.of_run(self.run, segment))

    def warnings(self) -> list[Any]:
        """The warnings about the data and the booked methods, each with its place."""
        headline = Headline({name: self.run.table(name) for name in REQUIRED_TABLES})
        return list(distinct_messages(headline.booked_warnings, "warning"))

    @cached_property
    def selections(self) -> list[SelectionEntry]:
        """The entries of the selections file that the run used."""
        return list(map(SelectionEntry.model_validate, self.run.manifest.get("selections", [])))

    def picks_in(self, entry: SelectionEntry) -> list[tuple[str, str]]:
        """An entry's picks in words."""
        items = choices.with_picks({}, entry)
        return [choices.describe(k, items[k]) for k in sorted(items, key=choices.reading_order)]

    def saved_since(self) -> list[SelectionEntry]:
        """The selections that a run of this date would use now, and that this one lacks."""
        with suppress(InputError):
            if self.valuation_date:
                entries = in_force(read_selections(self._config), self.valuation_date)
                used = {entry.segment: entry.picks for entry in self.selections}
                return [one for name, one in entries.items() if used.get(name) != one.picks]
        return []

    def outdated_runs(self) -> list[Run]:
        """The later runs whose movement starts from another run of this date."""
        return lookup.runs_outdated_by(self.run) if self.is_booked else []

    def against_preview(self, segment: str, previewed: float) -> PreviewCheck:
        reserve = self.segments["reserve"].get(segment, math.nan)
        agrees = math.isclose(reserve, previewed, rel_tol=diff.RELATIVE_TOLERANCE)
        texts = amount(reserve, self.digits), amount(previewed, self.digits)
        return PreviewCheck(segment, *texts, agrees)

    def ultimates(self) -> pd.DataFrame:
        """The booked `ultimate` of each `segment` and `origin`."""
        booked = self.segments[["method"]].reset_index()
        return self.run.table("reserves_by_origin").merge(booked)[["segment", "origin", "ultimate"]]


class Comparison:
    """What differs between two runs, as tables whose columns are the first run and the second."""

    def __init__(self, first: RunView, second: RunView) -> None:
        self._first, self._second = first, second
        self._differences = diff.Differences.between(first.run, second.run)

    def headline_tables(self) -> dict[str, TextTable]:
        """The company's figures and each segment's reserve, by title. Backtests have none."""
        first, second = self._first, self._second
        if first.valuation_date is None:
            return {}
        return {
            "Company": self._table("Figure", pd.Series(first.company), pd.Series(second.company)),
            "Reserve by segment": self._table(
                "Segment", first.segments["reserve"], second.segments["reserve"]
            ),
        }

    def ultimate_tables(self) -> dict[str, TextTable]:
        """The booked ultimates by origin, for each segment in which they differ."""
        if (day := self._second.valuation_date) is None:
            return {}
        both = self._first.ultimates().merge(
            self._second.ultimates(), "outer", ["segment", "origin"], suffixes=("_1", "_2")
        )
        tables = {}
        for segment, rows in both.groupby("segment"):
            rows = rows.set_index(rows["origin"].map(origin_labels(rows[["origin"]], day)))
            if not rows["ultimate_1"].round(2).equals(rows["ultimate_2"].round(2)):
                tables[str(segment)] = self._table("Origin", rows["ultimate_1"], rows["ultimate_2"])
        return tables

    def basis_tables(self) -> dict[str, TextTable]:
        """The settings and the input files that differ. A table may have no rows."""
        differences = self._differences
        return {
            f"{noun.capitalize()}s": TextTable(
                [noun.capitalize(), "First", "Second"],
                [[row[noun], diff.cell(row["first"]), diff.cell(row["second"])] for row in rows],
                label_columns=3,
            )
            for noun, rows in (("setting", differences.settings), ("input", differences.inputs))
        }

    @property
    def figure_count(self) -> int:
        """How many figures differ in all the tables that `reserving diff` compares."""
        return len(self._differences.figures)

    def _table(self, heading: str, first: pd.Series, second: pd.Series) -> TextTable:
        digits, rows = self._second.digits, []
        for label in dict.fromkeys([*first.index, *second.index]):
            old, new = first.get(label, math.nan), second.get(label, math.nan)
            ratio = f"{(new - old) / abs(old):+z.1%}" if old and abs(new - old) > 0 else ""
            figures = amount(old, digits), amount(new, digits), signed(new - old, digits)
            rows.append([str(label), *figures, ratio])
        return TextTable([heading, "First", "Second", "Change", "%"], rows)
